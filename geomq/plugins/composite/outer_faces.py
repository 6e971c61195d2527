"""A compound of blocks that share their corners, such as voxels, as the solid mesh of the faces that are not shared.

A block's faces wind once round its inside, and two that coincide with opposite sides out cancel. So what is left winds
round the points that are inside some block, and no others.
"""

import functools
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, fractions
from geomq.plugins.composite.compound_index import remembered
from geomq.primitives.box import Box
from geomq.primitives.composite import chain_of
from geomq.primitives.compound import Compound, stock_of
from geomq.primitives.hulls import ConvexHull
from geomq.primitives.meshes import Mesh
from geomq.primitives.posed import Posed, exactly_at
from geomq.primitives.shape import Shape, arguments_of

# A block's corners, by the end of each of its three edges that they are at.
_ENDS = np.indices((2, 2, 2)).reshape(3, -1).T
# Its lower faces and then its upper ones. Each goes round the way that makes an upper one face out.
_LOWER = np.array([[0, 2, 3, 1], [0, 1, 5, 4], [0, 4, 6, 2]])
_FACES = np.vstack([_LOWER, _LOWER + np.array([[4], [2], [1]])])
# Cells are taken to be on a grid within this share of one. Nothing but the choice of a method rests on it.
_ON_GRID = 2.0**-20


def outer_mesh(compound: Any) -> Shape | None:
    """Exactly the same set as a solid mesh, if the parts are aligned boxes or translates of one block."""
    mesh = _own_mesh(compound)
    return mesh and functools.reduce(exactly_at, chain_of(compound)[1].steps, mesh)


@remembered
def is_grid(compound: Compound) -> bool:
    """Whether the parts look like several cells of one even grid, whose mesh then has no inner face."""
    if (found := _blocks(compound)) is None or len(corners := found[0]) < 2:
        return False
    with np.errstate(all="ignore"):
        edges = corners[0, [4, 2, 1]] - corners[0, 0]
        sizes = np.abs(edges).max(axis=1)
        if not np.isfinite(sizes).all():
            return False
        ends = (corners[:, [0, 7]] - corners[0, 0]) @ np.linalg.pinv(edges / sizes[:, None]) / sizes
        return bool(np.abs(ends - np.round(ends[:, :1]) - [[0], [1]]).max() < _ON_GRID)


def _blocks(compound: Compound) -> tuple[Array, Array | None] | None:
    """The corners of all parts, and a pose that they share."""
    batches, pose = stock_of(compound).batches, None
    if len(batches) == 1 and isinstance(only := batches[0], Posed) and only.pose.ndim == 2:
        batches, pose = (only.shape,), only.pose
    with np.errstate(all="ignore"):
        found = [corners for batch in batches if compound.dim == 3 and (corners := _corners(batch)) is not None]
    return (np.concatenate(found), pose) if len(found) == len(batches) else None


@remembered
def _own_mesh(compound: Compound) -> Shape | None:
    from geomq.kernels.bvh.topology import merged

    if (found := _blocks(compound)) is None:
        return None
    vertices, pose = found[0].reshape(-1, 3) + 0.0, found[1]
    blocks = merged(vertices).reshape(-1, 8)
    blocks = blocks[merged(blocks) == np.arange(len(blocks))]
    quads, sides = blocks[:, _FACES].reshape(-1, 4), np.tile([-1, -1, -1, 1, 1, 1], len(blocks))
    counts = np.bincount(merged(quads), sides)
    if np.abs(counts).max() > 1:  # a mesh takes faces with the same corners for one
        return None
    quads = np.vstack([quads[: len(counts)][counts > 0], quads[: len(counts)][counts < 0, ::-1]])
    used, faces = np.unique(quads[:, [0, 1, 2, 0, 2, 3]], return_inverse=True)
    mesh = Mesh(vertices[used], faces.reshape(-1, 3), solid=True)
    return mesh if pose is None else exactly_at(mesh, pose)


def _corners(batch: Any) -> Array | None:
    """The exact corners, (n, 8, 3), of blocks that have an inside."""
    fields = arguments_of(batch) if isinstance(batch, Box | ConvexHull) else {}
    if not fields or not type(batch).__module__.startswith("geomq.") or any(x.dtype == object for x in fields.values()):
        return None
    if isinstance(batch, ConvexHull):
        return _translates(batch.points.reshape(-1, 8, 3)) if batch.points.shape[-2] == 8 else None
    if "lower" in fields:
        lower, upper = batch.lower, batch.upper
    else:
        centre, half = batch.center, batch.half_extents
        lower, upper = centre - half, centre + half
        if not (_is_sum(centre, -half, lower) and _is_sum(centre, half, upper) and (batch.rotation == np.eye(3)).all()):
            return None
    lower, upper = (np.broadcast_to(end, (*batch.batch_shape, 3)).reshape(-1, 1, 3) for end in (lower, upper))
    return np.where(_ENDS, upper, lower) if (lower < upper).all() else None


def _translates(corners: Array) -> Array | None:
    """The corners of hulls, if they are those of one parallelepiped at several places, in their order."""
    offsets = corners[0] - corners[0, 0]
    if not (_is_sum(corners[0], -corners[0, 0], offsets) and _is_sum(corners[:, :1], offsets, corners)):
        return None
    x, y, z = fractions(offsets[[4, 2, 1]])
    volume = sum(x[i] * (y[i - 2] * z[i - 1] - y[i - 1] * z[i - 2]) for i in range(3))
    if not volume or (_ENDS @ np.array([x, y, z]) != fractions(offsets)).any():
        return None
    return corners if volume > 0 else corners[:, ::-1]


def _is_sum(first: Array, second: Array, total: Array) -> bool:
    """Whether no rounding is in it. Taking the larger term from a rounded sum is exact, and would show one."""
    return bool(((first + second == total) & (total - first == second) & (total - second == first)).all())

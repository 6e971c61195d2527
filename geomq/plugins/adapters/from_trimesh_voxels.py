"""trimesh's `VoxelGrid` as a compound of its filled cells. Neighbours share their corners exactly, under any matrix."""

import math
import weakref
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.errors import InvalidValueError
from geomq.primitives.box import Box
from geomq.primitives.compound import Compound
from geomq.primitives.hulls import ConvexHull
from geomq.primitives.poses import are_rigid
from geomq.primitives.shape import Shape

# The last conversion of each live grid, by identity, with the cells and the matrix that it was made from.
_CONVERTED: dict[int, tuple[Array, Array, Compound]] = {}


def voxels(source: Any, matrix: Array) -> Compound:
    """The matrix takes a cell's indices to its centre."""
    cells, known = _filled(source.encoding), _CONVERTED.get(id(source))
    if known is not None and np.array_equal(known[0], cells) and np.array_equal(known[1], matrix):
        return known[2]
    if not len(cells):
        raise InvalidValueError("the trimesh VoxelGrid is empty: it has no filled cells")
    with np.errstate(all="ignore"):  # the shapes report an overflow
        fresh = Compound([_blocks(cells, matrix[:3, :3], matrix[:3, 3])])
    _CONVERTED[id(source)] = cells, matrix, fresh
    if known is None:
        weakref.finalize(source, _CONVERTED.pop, id(source), None)
    return fresh


def _filled(encoding: Any) -> Array:
    """`sparse_indices` lists a sparse encoding's false values too, and is wrong for a transposed or flipped one."""
    from trimesh.voxel.encoding import SparseEncoding

    if isinstance(encoding, SparseEncoding):
        return np.asarray(encoding.sparse_indices)[np.asarray(encoding.sparse_values, dtype=bool)].astype(np.int64)
    return np.argwhere(np.asarray(encoding.dense))


def _blocks(cells: Array, linear: Array, shift: Array) -> Shape:
    """A wall between two cells is computed from the same numbers for both."""
    used, walls = linear != 0, (cells - 0.5, cells + 0.5)
    if (used.sum(axis=0) == 1).all() and (used.sum(axis=1) == 1).all():  # axes stay axes
        return _boxes(*(wall[:, used.argmax(axis=1)] * linear[used] + shift for wall in walls))
    pose, lengths = np.eye(4), np.hypot.reduce(linear, axis=0)
    lengths[0] *= np.linalg.slogdet(linear)[0]  # a mirror is no pose
    pose[:3, :3], pose[:3, 3] = linear / lengths, shift
    if lengths.all() and are_rigid(pose):
        return _boxes(*(wall * lengths for wall in walls)).at(pose)
    # As multiples of a power of two that is a few roundings of the whole grid, all corners are exact.
    reach = (np.abs(linear) @ (np.abs(cells).max(axis=0) + 1.0) + np.abs(shift)).max()
    unit = max(math.ldexp(1.0, math.frexp(reach)[1] - 52), math.ulp(0.0))
    steps = 2 * cells[:, None] + (2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1)
    return ConvexHull((steps @ np.round(linear.T / (2 * unit)) + np.round(shift / unit)) * unit)


def _boxes(first: Array, second: Array) -> Box:
    return Box.from_bounds(np.minimum(first, second), np.maximum(first, second))

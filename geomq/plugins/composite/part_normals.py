"""The normal of a signed distance at points on the parts of a general composite."""

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.core.queries import ask
from geomq.plugins.composite.descent import Descent, Leaves, Side, above
from geomq.plugins.composite.normals import surface_normals, unit
from geomq.plugins.composite.table import Pairs
from geomq.plugins.composite.walls import walls_of
from geomq.primitives.composite import Composite, is_solid, part_set, unposed
from geomq.primitives.hulls import Point

# Parts that are within this share of the shape's size from a point may bear on its normal.
_AROUND = 2.0**-20


def part_normals(shape: Composite, poses: Array, points: Array, indices: Array, workers: int | None) -> Array:
    """Unit directions out of a shape, at (n, d) points on these parts, under its flattened poses at `poses`."""
    if not (chain := part_set(shape).chain).steps:
        return _own_normals(shape, points, indices, workers)
    matrices, dim = chain.taken(poses).rounded(), shape.dim
    with np.errstate(all="ignore"):
        inverse = np.linalg.pinv(matrices[..., :dim, :dim])
        local = np.nan_to_num((inverse @ (floats(points) - matrices[..., :dim, dim])[..., None])[..., 0])
    normals = _own_normals(unposed(shape), local, indices, workers)
    return unit((inverse * normals[:, :, None]).sum(axis=1)) + 0.0


def _own_normals(shape: Composite, points: Array, indices: Array, workers: int | None) -> Array:
    parts, probes = part_set(shape), Point(points)
    pairs = Pairs(shape, probes)
    descent = Descent(pairs, Side(pairs, shape, True), Side(pairs, probes, False), workers)
    descent.cutoffs[:] = above(_AROUND * parts.tree.extent)
    near = np.union1d(indices, Leaves.joined(list(descent.leaves(at_once=True))).indices[:, 0])
    inside = parts.encloses_unmoved if is_solid(shape) else None
    if (walls := walls_of(shape, near)) is not None:
        cells = ask("distance", walls.cells, probes, descent.options).face_a
        return surface_normals(walls.cells, np.zeros(len(points), dtype=np.intp), points, cells, workers, inside)
    normals = np.empty(points.shape)
    for places, some in parts.unmoved(indices):
        normals[places] = ask("penetration", some, probes[places], descent.options).normal
    if inside is not None:  # a part's own way out may lead into the solid
        steps = floats(points) + _AROUND * parts.tree.extent * normals
        rows = np.flatnonzero(ask("intersection", shape, Point(steps), descent.options).intersects)
        normals[rows] = 0.0 - normals[rows]
    return normals

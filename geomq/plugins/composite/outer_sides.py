"""Which side of a solid's cell is the outer one. A point a short step to each side of it tells."""

import numpy as np

from geomq.arithmetic.rational import Array, floats, fractions
from geomq.primitives.cell_set import GENERALIZED, CellSet

# The step, as a share of the cell's size: about the least at which floats still place its ends. Fractions and winding
# numbers need a longer one.
_STEP, _LONG_STEP = 2.0**-40, 2.0**-24
# It is at least this share of the coordinates, which is twice what rounding can move its ends.
_SHORTEST = 2.0**-49
# The least weight of a corner, which keeps a place clear of the cell's neighbours.
_CLEAR = 2.0**-16


def outer_sides(cells: CellSet, faces: Array, normals: Array, weights: Array) -> Array:
    """At these weights of its corners, 1 where a cell's normal leads out of the solid, −1 where in, and otherwise 0."""
    corners = cells.vertices[cells.cells[faces]]
    is_exact = corners.dtype == object
    halves = floats(corners / 2 - corners[:, :1] / 2)
    steps = 2 * (_LONG_STEP if is_exact or cells.rule == GENERALIZED else _STEP) * np.abs(halves).max(axis=(1, 2))
    if is_exact:
        places = corners[:, 0] + (fractions(weights[:, 1:, None]) * (corners[:, 1:] - corners[:, :1])).sum(axis=1)
        moves = fractions(steps[:, None] * normals)
        probes = np.concatenate([places + moves, places - moves])
    else:
        with np.errstate(over="ignore"):
            places = 2 * (corners[:, 0] / 2 + (weights[:, :, None] * halves).sum(axis=1))
            moves = np.maximum(steps, _SHORTEST * np.abs(corners).max(axis=(1, 2)) + 2.0**-1070)[:, None] * normals
            probes = np.nan_to_num(np.concatenate([places + moves, places - moves]))
    ahead, behind = cells.inside(probes).reshape(2, -1)
    return behind.astype(np.int8) - ahead


def has_fixed_sides(cells: CellSet, sides: Array) -> Array:
    """Whether the sides at the middles of some cells hold all over them.

    One that is covered there may be bare elsewhere. And where outlines cross, or bodies that are not wound alike, the
    outside passes from one side of a cell to the other.
    """
    if cells.rule == GENERALIZED:  # a sheet has no inner side anywhere
        return np.ones(len(sides), dtype=bool)
    if (key := ("sides may change", cells.rule)) not in cells.facts:
        may_be_joined = cells.dim == 3 and (cells.derived.closure.is_crowded or cells.derived.has_near_bodies)
        cells.facts[key] = cells.dim == 2 or (may_be_joined and not _are_wound_alike(cells))
    return (sides != 0) & (not cells.facts[key])


def _are_wound_alike(cells: CellSet) -> bool:
    """Whether the volumes of a mesh's bodies have one sign."""
    from geomq.kernels.bvh.incidence import least_connected
    from geomq.kernels.bvh.topology import merged_cells
    from geomq.kernels.rays.locate import WINDING

    if cells.rule != WINDING:
        return False
    faces, points = merged_cells(cells.vertices, cells.counted), floats(cells.vertices) / 2
    roots = least_connected(faces, len(points))[faces[:, 0]]
    a, b, c = ((points.take(faces[:, k], axis=0) - points.take(roots, axis=0)) / cells.unit for k in range(3))
    volumes = np.bincount(roots, np.einsum("ij,ij->i", a, np.cross(b, c)))
    return not volumes.min() < 0 < volumes.max()


def weights_at(cells: CellSet, poses: Array | None, faces: Array, points: Array) -> Array:
    """The weights of each cell's corners for a place beside a point in the world, and clear of the cell's rim."""
    corners = floats(cells.vertices[cells.cells[faces]])
    with np.errstate(all="ignore"):
        if cells.pose is not None:
            matrices = floats(cells.matrix).reshape(-1, cells.dim + 1, cells.dim + 1)
            own = matrices[:, None] if poses is None or len(matrices) == 1 else matrices[poses, None]
            corners = (own[..., :-1, :-1] * corners[:, :, None]).sum(axis=3) + own[..., :-1, -1]
        spokes = corners / 2 - points[:, None] / 2
        spokes /= np.abs(spokes).max(axis=(1, 2), keepdims=True)
        if cells.dim == 2:
            weights = (spokes[:, ::-1] * (spokes[:, ::-1] - spokes)).sum(axis=2)
        else:
            areas = np.cross(spokes[:, [1, 2, 0]], spokes[:, [2, 0, 1]])
            weights = (areas * areas.sum(axis=1, keepdims=True)).sum(axis=2)
        weights = np.fmin(np.fmax(weights / weights.sum(axis=1, keepdims=True), _CLEAR), 1.0)
    return weights / weights.sum(axis=1, keepdims=True)

"""The normals of the cells that rays have hit. A cell of −1 is a miss, and has NaN."""

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.plugins.composite.normals import surface_normals, unit
from geomq.plugins.composite.outer_sides import has_fixed_sides, outer_sides, weights_at
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.cell_set import CellSet

# A triangle whose sine is less has no normal of its own.
_NEEDLE = 2.0**-40


def outward_normals(shape: Complex, poses: Array | None, faces: Array, points: Array, workers: int | None) -> Array:
    """Out of a solid, and otherwise by the right-hand rule. `poses` are places in the shape's flattened batch."""
    cells = cell_set(shape)
    normals, is_fixed = _own_normals(cells, faces, bool(cells.rule))
    if len(rows := np.flatnonzero(~is_fixed)):
        weights = weights_at(cells, None if poses is None else poses[rows], faces[rows], points[rows])
        normals[rows[outer_sides(cells, faces[rows], normals[rows], weights) < 0]] *= -1
        normals += 0.0
    normals = _in_world(cells, poses, normals, not cells.rule)
    if len(rows := np.flatnonzero(~normals.any(axis=1))):  # the faces around a cell with no area speak for it
        places = np.zeros(len(rows), dtype=np.intp) if poses is None else poses[rows]
        normals[rows] = surface_normals(shape, places, points[rows], faces[rows], workers)
    return normals


def facing_normals(shape: Complex, poses: Array | None, faces: Array, directions: Array) -> Array:
    """Square to each cell, and as nearly against its ray as that allows. A ray along a cell gets its own reverse."""
    cells, rows = cell_set(shape), np.flatnonzero(faces >= 0)
    normals, poses = np.full((len(faces), cells.dim), np.nan), None if poses is None else poses[rows]
    back = -unit(_scaled(np.broadcast_to(directions, normals.shape)[rows]))
    if cells.cells.shape[1] == cells.dim:
        across = _in_world(cells, poses, _own_normals(cells, faces[rows], False)[0], True)
        across *= np.sign((across * back).sum(axis=1, keepdims=True))
    else:
        edges = unit(_turned(_linear(cells, poses), unit(_edges(cells, faces[rows])[:, 0])))
        across = unit(np.cross(np.cross(edges, back), edges)) if cells.dim == 3 else edges
    normals[rows] = np.where(across.any(axis=1, keepdims=True), across, back) + 0.0
    return normals


def _scaled(values: Array) -> Array:
    """Each row over its largest entry, in floats. No length of those overflows, or loses digits to underflow."""
    sizes = np.abs(values).max(axis=tuple(range(1, values.ndim)), keepdims=True)
    return floats(values / np.where(sizes != 0, sizes, 1))


def _edges(cells: CellSet, faces: Array) -> Array:
    """From each corner to the next, in a unit of each cell's own. Fractions are subtracted before they are rounded."""
    corners = cells.vertices[cells.cells[faces]]
    if corners.dtype != object:
        corners[np.abs(corners).max(axis=(1, 2)) > 2.0**1022] /= 2
    return _scaled(np.roll(corners, -1, axis=1) - corners)


def _linear(cells: CellSet, poses: Array | None) -> Array:
    """The linear parts of some poses, scaled to entries of at most one."""
    linear = floats(cells.matrix).reshape(-1, cells.dim + 1, cells.dim + 1)[:, :-1, :-1]
    linear = linear if poses is None or len(linear) == 1 else linear[poses]
    return linear / np.abs(linear).max(axis=(1, 2), keepdims=True)


def _turned(linear: Array, vectors: Array) -> Array:
    # Summed in one order, so that a ray gets the same bits in any batch.
    return sum(
        (linear[:, :, j] * vectors[:, j, None] for j in range(1, vectors.shape[1])), linear[:, :, 0] * vectors[:, :1]
    )


def _in_world(cells: CellSet, poses: Array | None, normals: Array, follows_corners: bool) -> Array:
    """Normals go by the cofactors, under which a mirror turns them round just as it does the corners."""
    if cells.pose is None:
        return normals
    is_shared = poses is not None and 1 < cells.pose[..., 0, 0].size < len(poses)  # each pose serves several rays
    m = _linear(cells, None if is_shared else poses)
    cofactors = np.cross(m[:, [1, 2, 0]], m[:, [2, 0, 1]]) if cells.dim == 3 else m[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
    if not follows_corners:
        cofactors = cofactors * np.sign((cofactors[:, 0] * m[:, 0]).sum(axis=1))[:, None, None]
    turned = _turned(cofactors.take(poses, axis=0) if is_shared else cofactors, normals)  # type: ignore[arg-type]
    lengths = np.sqrt((turned * turned).sum(axis=1, keepdims=True))
    return turned / np.where(lengths, lengths, 1) + 0.0


def _own_normals(cells: CellSet, faces: Array, is_outward: bool) -> tuple[Array, Array]:
    """Before the pose, and zero where a cell has none; and whether that holds all over the cell.

    Each is worked out when it is first hit, and kept.
    """
    key, size = ("normals", cells.rule * is_outward), len(cells.cells) + 1
    if key not in cells.facts:
        table, is_known = np.zeros((size, cells.dim)), np.zeros(size, dtype=bool)
        table[-1], is_known[-1] = np.nan, True
        cells.facts[key] = table, is_known, np.ones(size, dtype=bool)
    table, is_known, is_fixed = cells.facts[key]
    if len(new := faces[~is_known[faces]]):
        new = np.flatnonzero(np.bincount(new)) if len(new) > size // 16 else np.unique(new)
        normals = _by_corners(_edges(cells, new))
        if is_outward:
            sides = outer_sides(cells, new, normals, np.full((len(new), cells.dim), 1 / cells.dim))
            normals[sides < 0] *= -1
            is_fixed[new] = has_fixed_sides(cells, sides) | ~normals.any(axis=1)
        table[new] = normals + 0.0
        is_known[new] = True
    return table.take(faces, axis=0), is_fixed.take(faces)


def _by_corners(edges: Array) -> Array:
    if edges.shape[2] == 2:
        return unit(edges[:, 0, ::-1] * [1, -1])
    # The two shorter edges meet at the widest angle, and so lose the fewest digits.
    each, longest, ways = np.arange(len(edges)), (edges * edges).sum(axis=2).argmax(axis=1), unit(edges)
    normals = np.cross(ways[each, longest - 2], ways[each, longest - 1])
    return unit(normals) * (np.hypot.reduce(normals, axis=1) > _NEEDLE)[:, None]

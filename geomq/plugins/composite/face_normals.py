"""The normals of the cells that rays have hit. A cell of −1 is a miss, and has NaN."""

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.plugins.composite.normals import surface_normals, unit
from geomq.primitives.cell_set import CellSet
from geomq.primitives.meshes import Complex, cell_set

# The step off a cell that tells its outer side: this share of its width, but at least this share of its coordinates.
_STEP, _SHORTEST = 2.0**-16, 2.0**-46
# A triangle whose sine is less has no normal of its own.
_NEEDLE = 2.0**-40


def outward_normals(shape: Complex, poses: Array | None, faces: Array, points: Array, workers: int | None) -> Array:
    """Out of a solid, and otherwise by the right-hand rule. `poses` are places in the shape's flattened batch."""
    cells = cell_set(shape)
    normals = _in_world(cells, poses, _own_normals(cells, faces), not cells.rule)
    if len(rows := np.flatnonzero(~normals.any(axis=1))):  # the faces around a cell with no area speak for it
        places = np.zeros(len(rows), dtype=np.intp) if poses is None else poses[rows]
        normals[rows] = surface_normals(shape, places, points[rows], faces[rows], workers)
    return normals


def facing_normals(shape: Complex, poses: Array | None, faces: Array, directions: Array) -> Array:
    """Square to each cell, and as nearly against its ray as that allows. A ray along a cell gets its own reverse."""
    cells, rows = cell_set(shape), np.flatnonzero(faces >= 0)
    normals, poses = np.full((len(faces), cells.dim), np.nan), None if poses is None else poses[rows]
    back = -unit(np.broadcast_to(directions, normals.shape)[rows])
    if cells.cells.shape[1] == cells.dim:
        across = _in_world(cells, poses, _own_normals(cells, faces[rows]), True)
        across *= np.sign((across * back).sum(axis=1, keepdims=True))
    else:
        ends = floats(cells.vertices[cells.cells[faces[rows]]]) / 2
        edges = unit(_turned(_linear(cells, poses), unit(ends[:, -1] - ends[:, 0])))
        across = unit(np.cross(np.cross(edges, back), edges)) if cells.dim == 3 else edges
    normals[rows] = np.where(across.any(axis=1, keepdims=True), across, back) + 0.0
    return normals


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
    m = _linear(cells, poses)
    cofactors = np.cross(m[:, [1, 2, 0]], m[:, [2, 0, 1]]) if cells.dim == 3 else m[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
    if not follows_corners:
        cofactors = cofactors * np.sign((cofactors[:, 0] * m[:, 0]).sum(axis=1))[:, None, None]
    turned = _turned(cofactors, normals)
    lengths = np.sqrt((turned * turned).sum(axis=1, keepdims=True))
    return turned / np.where(lengths, lengths, 1) + 0.0


def _own_normals(cells: CellSet, faces: Array) -> Array:
    """Before the pose, and zero where a cell has none. Each is worked out when it is first hit, and kept."""
    key, size = ("normals", cells.rule), len(cells.cells) + 1
    if key not in cells.facts:
        table, is_known = np.zeros((size, cells.dim)), np.zeros(size, dtype=bool)
        table[-1], is_known[-1] = np.nan, True
        cells.facts[key] = table, is_known
    table, is_known = cells.facts[key]
    if len(new := faces[~is_known[faces]]):
        new = np.flatnonzero(np.bincount(new)) if len(new) > size // 16 else np.unique(new)
        table[new] = _worked_out(cells, floats(cells.vertices[cells.cells[new]]))
        is_known[new] = True
    return table.take(faces, axis=0)


def _worked_out(cells: CellSet, corners: Array) -> Array:
    edges = np.roll(corners, -1, axis=1) / 2 - corners / 2
    lengths = np.hypot.reduce(edges, axis=2)
    if cells.dim == 2:
        normals, widths = unit(edges[:, 0, ::-1] * [1, -1]), lengths[:, 0]
    else:  # the two shorter edges meet at the widest angle, and so lose the fewest digits
        each, longest, ways = np.arange(len(edges)), lengths.argmax(axis=1), unit(edges)
        normals = np.cross(ways[each, longest - 2], ways[each, longest - 1])
        sines = np.hypot.reduce(normals, axis=1)
        normals, widths = unit(normals) * (sines > _NEEDLE)[:, None], sines * lengths.min(axis=1)
    if cells.rule:
        middles = (corners / corners.shape[1]).sum(axis=1)
        steps = np.maximum(_STEP * widths, _SHORTEST * np.abs(corners).max(axis=(1, 2)))[:, None] * normals
        with np.errstate(over="ignore"):
            ahead, behind = cells.inside(np.nan_to_num(np.concatenate([middles + steps, middles - steps]))).reshape(
                2, -1
            )
        normals[ahead & ~behind] *= -1
    return normals + 0.0

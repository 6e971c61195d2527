"""Finds a large hull's furthest vertex by looking the direction up, in place of a scan.

Directions are sorted by the face of a cube that they pass through, and each face is cut into square cells. A cell lists
the vertices that may be the furthest along some direction in it. A vertex is left out only if one other is clearly
higher at all four corners, and so throughout. The lookup therefore gives the very vertex that a scan would, for any
points at all: nothing rests on a hull's faces or edges, which floats cannot be trusted to find.

A table is integers: the depth of its grid, a pair for each cell, and the lists. A pair is where a list starts and ends.
If the end is 0, the start is that of the pairs of the cell's four quarters.
"""

import math

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, dot, load
from geomq.programs.descriptions.layout import OF_SCANS, OF_TABLE, OF_VERTICES
from geomq.runtime.jit import FLOAT, jit, kernel, reads, writes
from geomq.runtime.lanes import select
from geomq.runtime.pointers import Pointer, as_integers, floats_at, pointer, short_integers_at, stack
from geomq.runtime.threads import aside, stop_if_abandoned

# The bits of a direction's two coordinates on a face.
_BITS = 24
_HALF = 2.0 ** (_BITS - 1)
_DEPTH, _GRID = 0, 1
# As a share of the size. The heights' rounding, and a direction's falling into the next cell, are 16 times less.
_CLEARLY = 2.0**-44
# Within these, no height loses anything that counts to underflow, or overflows.
_SIZES, _LENGTHS = (2.0**-600, 2.0**600), (2.0**-200, 2.0**200)
# A cell with no more vertices is not quartered, and lists are filled up to a multiple of this.
_RUN = 4
# Entries for each vertex, and in all. Flat faces with many corners would otherwise take their square.
_ROOM, _MOST_ROOM = 96, 2**24
_MANY = 20_000
_FACE, _U, _V, _START, _END = range(5)  # a cell while the table is built


@jit
def _highest_listed(vertices: Pointer, table: Pointer, start: int, end: int, direction: Vec) -> int:
    best, highest = table[start], -math.inf
    for run in range(start, end, _RUN):
        for k in range(_RUN):
            at = table[run + k]
            height = dot(load(vertices, at), direction)
            best, highest = select(height > highest, at, best), max(highest, height)
    return best


@jit(inline=False)
def listed_vertex(address: int, count: int, direction: Vec) -> Vec:
    """The first of the highest vertices of the hull whose entry is at this address."""
    entry = as_integers(floats_at(address))
    vertices, (x, y, z) = floats_at(entry[OF_VERTICES]), direction
    is_x, is_y = (abs(x) >= abs(y)) & (abs(x) >= abs(z)), abs(y) >= abs(z)
    axis, main, u, v = select(is_x, (0, x, y, z), select(is_y, (1, y, z, x), (2, z, x, y)))
    length = abs(x) + abs(y) + abs(z)
    if entry[OF_TABLE] and _LENGTHS[0] < length < _LENGTHS[1]:
        table, half = short_integers_at(entry[OF_TABLE]), _HALF
        scale, depth = half / abs(main), table[_DEPTH]
        i, j = int(min(u * scale + half, 2.0 * half - 1.0)), int(min(v * scale + half, 2.0 * half - 1.0))
        rest = _BITS - depth
        cell = _GRID + 2 * (((((2 * axis + (main < 0.0)) << depth) + (i >> rest)) << depth) + (j >> rest))
        while table[cell + 1] == 0:
            rest -= 1
            cell = table[cell] + 4 * (i >> rest & 1) + 2 * (j >> rest & 1)
        return load(vertices, _highest_listed(vertices, table, table[cell], table[cell + 1], direction))
    if length == 0.0:
        return load(vertices, 0)
    entry[OF_SCANS] += 1  # threads may lose a count, which only puts the table off
    best, highest = 0, dot(load(vertices, 0), direction)
    for at in range(3, 3 * count, 3):
        height = dot(load(vertices, at), direction)
        best, highest = select(height > highest, at, best), max(highest, height)
    return load(vertices, best)


@jit(inline=False)
def _heights(vertex: Pointer, at: int, face: int, u: float, v: float, width: float, heights: Pointer) -> None:
    """Along the four corners of a cell, and then its middle."""
    axis = face >> 1
    main = -vertex[at + axis] if face & 1 else vertex[at + axis]
    along_u, along_v = vertex[at + (axis + 1) % 3], vertex[at + (axis + 2) % 3]
    for k in range(4):
        heights[k] = main + (u + width * (k >> 1)) * along_u + (v + width * (k & 1)) * along_v
    heights[4] = heights[0] + heights[3]


@kernel(reads(), FLOAT, FLOAT, reads("int32"), writes("int64", 2), writes("int32"))
def _narrow(vertices: Array, width: float, margin: float, wider: Array, cells: Array, lists: Array) -> int:
    """Replace each cell's list, which is in `wider`, by its own, in `lists`. Returns their length in all."""
    points, own, rivals, used = pointer(vertices), stack(5), stack(25), 0
    numbers = as_integers(stack(5))
    for cell in range(len(cells)):
        face, u, v = cells[cell, _FACE], cells[cell, _U] * width - 1.0, cells[cell, _V] * width - 1.0
        start, end = cells[cell, _START], cells[cell, _END]
        for k in range(start, end):
            _heights(points, wider[k], face, u, v, width, own)
            for rival in range(5):
                if k == start or own[rival] > rivals[5 * rival + rival]:
                    numbers[rival] = wider[k]
                    for corner in range(5):
                        rivals[5 * rival + corner] = own[corner]
        cells[cell, _START] = used
        for k in range(start, end):
            at, is_out = wider[k], False
            _heights(points, at, face, u, v, width, own)
            for rival in range(5):
                is_lower, is_repeat = True, numbers[rival] < at
                for corner in range(4):
                    is_lower &= rivals[5 * rival + corner] - own[corner] > margin
                for i in range(3):
                    is_repeat &= points[numbers[rival] + i] == points[at + i]
                is_out |= is_lower | is_repeat
            lists[used] = at
            used += not is_out
        cells[cell, _END] = used
    return used


def build_table(vertices: Array, size: float) -> Array | None:
    """The table of vertices that are given end to end, with 1-norms up to `size`. None if they are beyond its range."""
    count = len(vertices) // 3
    if not (_SIZES[0] < size < _SIZES[1] and 6 * count < _MOST_ROOM):
        return None
    try:
        return aside(lambda: _assembled(_levels(vertices, size)), long=count > _MANY)
    except MemoryError:  # scans give the same answers
        return None


def _levels(vertices: Array, size: float) -> list[tuple[Array, Array, Array]]:
    """For each depth: its cells, their lists, and which of them are quartered."""
    count = len(vertices) // 3
    room = min(_ROOM * count + 1024, _MOST_ROOM)
    cells, lists = np.zeros((6, 5), dtype=np.int64), np.arange(0, 3 * count, 3, dtype=np.int32)
    cells[:, _FACE], cells[:, _END] = range(6), count
    levels: list[tuple[Array, Array, Array]] = []
    while len(cells):
        stop_if_abandoned()
        wider, lists = lists, np.empty((cells[:, _END] - cells[:, _START]).sum(), dtype=np.int32)
        lists = lists[: _narrow(vertices, 2.0 ** (1 - len(levels)), _CLEARLY * size, wider, cells, lists)].copy()
        lengths = cells[:, _END] - cells[:, _START]
        # A lookup skips the levels that are whole, and a cell of its own is worth it where most have many vertices.
        is_whole = len(cells) == 6 * 4 ** len(levels) and 4 * np.count_nonzero(lengths > _RUN) > len(cells)
        is_split = (lengths > 2 * _RUN) | is_whole
        room -= 2 * len(cells) + (lengths[~is_split] + _RUN).sum()
        if (4 * lengths[is_split] + 8 * _RUN).sum() > room or len(levels) == _BITS:
            is_split[:] = False
        levels.append((cells, lists, is_split))
        cells = np.repeat(cells[is_split], 4, axis=0)
        cells[:, _U : _V + 1] = 2 * cells[:, _U : _V + 1] + np.resize([[0, 0], [0, 1], [1, 0], [1, 1]], (len(cells), 2))
    return levels


def _assembled(levels: list[tuple[Array, Array, Array]]) -> Array:
    depth = next(k for k, (_, _, is_split) in enumerate(levels) if not is_split.all())
    levels = levels[depth:]
    firsts = _GRID + 2 * np.cumsum([0, *(len(cells) for cells, _, _ in levels)])
    all_pairs, all_lists, used = [], [], firsts[-1]
    for (cells, lists, is_split), below in zip(levels, firsts[1:], strict=True):
        starts, ends = cells[~is_split, _START].astype(np.int32), cells[~is_split, _END].astype(np.int32)
        lengths = -((starts - ends) // _RUN) * _RUN
        places = np.cumsum(lengths, dtype=np.int32) - lengths
        picks = np.arange(lengths.sum(), dtype=np.int32) + np.repeat(starts - places, lengths)
        all_lists.append(lists[np.minimum(picks, np.repeat(ends - 1, lengths))])
        pairs = np.zeros((len(cells), 2), dtype=np.int32)
        pairs[is_split, 0] = below + 8 * np.arange(np.count_nonzero(is_split))
        pairs[~is_split] = used + np.column_stack([places, places + lengths])
        all_pairs.append(pairs)
        used += lengths.sum()
    grid = levels[0][0]
    all_pairs[0] = all_pairs[0][np.lexsort((grid[:, _V], grid[:, _U], grid[:, _FACE]))]
    return np.concatenate([[depth], *(pairs.ravel() for pairs in all_pairs), *all_lists], dtype=np.int32)

"""Lists the cells that may come within a margin of points or balls."""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.kernels.bvh.ball_batch import Searched
from geomq.kernels.bvh.ball_view import MAP, Target, view_of
from geomq.kernels.bvh.nearest_cell import list_cells
from geomq.kernels.wide_tree import WIDE_TYPE, wide_cells_of
from geomq.programs.descriptions.layout import RADIUS
from geomq.runtime.jit import BOOL, FLOAT, INT, kernel, reads, writes
from geomq.runtime.pointers import advance, pointer, stack

# The leaves after which the kernel returns, so that Ctrl-C is seen.
_STEPS = 2**20


def cells_near_balls(shape: Searched, rows: Array, margin: float) -> tuple[Array, Array] | None:
    """Pairs of a ball's number and a cell's, for the rows of some balls and a pose for each. None if out of range."""
    given = shape.tree, shape.measures, shape.is_posed, *map(np.ascontiguousarray, (shape.poses, rows)), margin
    counts, parts, start, room = np.empty(len(rows), dtype=np.int64), [], 0, 8 * len(rows) + 64
    while start < len(rows):
        cells = np.empty(room, dtype=np.int64)
        stop, used = _list_from(*given, start, counts, cells)
        if stop < 0:
            return None
        parts.append(cells[:used])
        start, room = stop, room if stop > start else 4 * room
    return np.repeat(np.arange(len(rows)), counts), np.concatenate([counts[:0], *parts])


@kernel(WIDE_TYPE, reads(), BOOL, reads(ndim=2), reads(ndim=2), FLOAT, INT, writes("int64"), writes("int64"))
def _list_from(
    tree: Any,
    measures: Array,
    is_posed: bool,
    poses: Array,
    rows: Array,
    margin: float,
    start: int,
    counts: Array,
    cells: Array,
) -> tuple[int, int]:
    """Returns the first ball that it has not listed, or −1 on failure, and the number of cells that it has."""
    target, spare, used, steps = Target(wide_cells_of(tree), pointer(measures), is_posed), stack(MAP), 0, 0
    for k in range(start, len(rows)):
        ball = advance(pointer(rows), k * rows.shape[1])
        view = view_of(target, advance(pointer(poses), k * poses.shape[1]), ball, spare)
        if not view.is_sound:
            return -1, 0
        within = (ball[RADIUS] + margin) * view.scale + 2.0 * view.error
        counts[k], taken = list_cells(target.tree, view, within, advance(pointer(cells), used), len(cells) - used)
        if used + counts[k] > len(cells):
            return k, used
        used, steps = used + counts[k], steps + taken
        if steps > _STEPS:
            return k + 1, used
    return len(rows), used

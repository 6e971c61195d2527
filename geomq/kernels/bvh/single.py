"""One search. A point has a kernel of its own, and anything else a batch's, with little Python around it."""

import math
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.kernels.bvh.batch import KERNELS, search_room, solve_point
from geomq.kernels.bvh.nearest import CELL_A, STEPS
from geomq.kernels.bvh.obb_tree import TREE_TYPE, Hierarchy, cells_of
from geomq.kernels.goal import Goal
from geomq.kernels.single import goal_of, opened
from geomq.programs.descriptions.layout import DISTANCE, FIRST_VERTEX, RECORD
from geomq.runtime.jit import BOOL, FLOAT, INT, kernel, reads
from geomq.runtime.packed_floats import GIVEN, as_bytes
from geomq.runtime.pointers import advance, as_integers, pointer, stack

_AXES, _CHOSEN = np.array([[1, 0, 0]], dtype=np.int64), np.zeros(1, dtype=np.int64)
_VERDICTS, _CELLS = np.dtype(np.int8), np.dtype(np.int32)
_POINT_ROOM = search_room(FIRST_VERTEX + 3)
# A search fails after so many steps, which take a tenth of a second at worst. That of a batch can be interrupted.
_STEPS = 2**15
_BUDGET = np.array([_STEPS], dtype=np.int64)


@kernel(TREE_TYPE, reads(), INT, GIVEN, FLOAT, FLOAT, BOOL, nogil=False)
def search_point(
    tree: Any, pose: Array, rule: int, given: bytes, tolerance: float, margin: float, signed: bool
) -> tuple[float, bytes, int, int, int]:
    """As `search_single`, for a point or a ball that travels as in `geomq.kernels.single`."""
    (point, _, dim, verdict), record, budget = opened(given, given), stack(_POINT_ROOM), as_integers(stack(1))
    cells, found, goal = cells_of(tree), as_integers(advance(record, RECORD)), goal_of(tolerance, margin, signed, 0)
    found[CELL_A], found[STEPS], budget[0] = -1, 0, _STEPS
    if dim:
        verdict = solve_point(cells, pointer(pose), rule, cells, point, 0, dim, goal, record, budget)
    return record[DISTANCE], as_bytes(record, RECORD), verdict, found[CELL_A], -1


def search_single(
    mode: str,
    a: Hierarchy,
    pose: Array,
    rule_a: int,
    b: Hierarchy,
    other: Array,
    rule_b: int,
    dim: int,
    tolerance: float,
    margin: float,
) -> tuple[float, bytes, int, int, int]:
    """The distance, record, verdict and nearest cells of one pair. `other` is b's pose, or a convex row."""
    # A named tuple's own constructor is written in Python.
    goal = tuple.__new__(Goal, (tolerance, margin, margin, False, tolerance / 2 if tolerance < math.inf else 0.0, 0))
    record, verdict, cells = np.empty((1, RECORD)), np.empty(1, _VERDICTS), np.empty((1, 2), _CELLS)
    space = np.empty(search_room(len(other)))
    KERNELS[mode].unchecked(
        a.arrays,
        b.arrays,
        pose,
        other,
        _AXES,
        dim,
        goal,
        rule_a,
        rule_b,
        _BUDGET,
        _CHOSEN,
        space,
        record,
        verdict,
        cells,
    )
    return record.item(DISTANCE), record.tobytes(), verdict.item(), cells.item(0), cells.item(1)

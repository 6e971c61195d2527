"""One search, by a batch's kernel, with little Python around it."""

import math

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.kernels.bvh.batch import KERNELS, search_room
from geomq.kernels.bvh.obb_tree import Hierarchy
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import DISTANCE, RECORD

_AXES, _CHOSEN = np.array([[1, 0, 0]], dtype=np.int64), np.zeros(1, dtype=np.int64)
_VERDICTS, _CELLS = np.dtype(np.int8), np.dtype(np.int32)
# A search fails after so many steps, which take a tenth of a second at worst. That of a batch can be interrupted.
_STEPS = 2**15
_BUDGET = np.array([_STEPS], dtype=np.int64)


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

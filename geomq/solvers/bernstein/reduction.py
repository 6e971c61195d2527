"""Shrinks boxes: the least and greatest value of each wanted variable on the box's polytope."""

import threading

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.programs.lifting import QuadraticSystem
from geomq.runtime.jit import BOOL, FLOAT, INT, jit, kernel, reads, writes
from geomq.runtime.threads import run_chunks, stop_if_abandoned
from geomq.solvers.backend import Settings
from geomq.solvers.bernstein import polytope, simplex
from geomq.solvers.bernstein.duals import proven_bound, shrink
from geomq.solvers.bernstein.polytope import FRAME_TYPE, LOWER, RADIUS, ROWS_TYPE, SYSTEM_TYPE, Arrays, relax
from geomq.solvers.bernstein.simplex import (
    ALPHA,
    DUALS,
    FEASIBLE,
    INFEASIBLE,
    POINT,
    VERTEX_TYPE,
    find_vertex,
    improve,
    most_pivots,
)

# Roughly the operations between two looks at the clock and at Ctrl-C, and those worth a thread.
_WORK, _CHUNK = 2 * 10**8, 2 * 10**6
# An optimum this far from what its multipliers prove shows that the edges have gathered error.
_DRIFT = 1e-3


class Reducer:
    """Reduction by the compiled simplex method. A side that could gain less than `least_gain` radii is left."""

    def __init__(
        self, system: QuadraticSystem, auxiliary: bool, least_gain: float, settings: Settings, workers: int | None
    ) -> None:
        self._system, self._rule, self._settings, self._workers = system, (auxiliary, least_gain), settings, workers
        self._own = threading.local()

    def __call__(self, boxes: Array, wanted: Array) -> Array:
        """Shrink (k, variables, 2) boxes in place where `wanted` is set. Gives a mask of those that are not empty."""
        count, alive = boxes.shape[1], np.ones(len(boxes), dtype=bool)
        columns = count + len(self._system.products)
        cost = (columns + 10) ** 3
        # Each stride of variables gets a polytope of its own. In a large system that is worth its cold start, since the
        # box has shrunk in between.
        stride = max(4, _WORK // cost)

        def task(start: int, stop: int) -> None:
            if not hasattr(self._own, "room"):
                rows, frame = polytope.room(self._system, count)
                self._own.room = rows, frame, simplex.room(len(rows[LOWER]), columns), np.empty((count, 2))
            part = boxes[start:stop], wanted[start:stop], alive[start:stop]
            for first in range(0, count, stride):
                stop_if_abandoned()
                if self._settings.seconds_left():
                    _reduce(tuple(self._system), *part, first, min(first + stride, count), *self._rule, *self._own.room)

        run_chunks(task, len(boxes), max(1, _CHUNK // (cost * count)), self._workers, long=4 * cost > _WORK)
        return alive


@jit
def _note(t: Array, reached: Array) -> None:
    for i in range(len(reached)):
        reached[i, 0], reached[i, 1] = min(reached[i, 0], t[i]), min(reached[i, 1], -t[i])


@jit(inline=False)
def _reduce_box(
    box: Array,
    wanted: Array,
    span: tuple[int, int],
    gain: float,
    rows: Arrays,
    frame: Arrays,
    vertex: Arrays,
    reached: Array,
) -> bool:
    t, scratch, y = vertex[POINT], vertex[ALPHA], vertex[DUALS]
    for i in range(len(box)):
        reached[i, 0] = reached[i, 1] = 1.0
    fresh = True
    for side in range(2):
        sign = 1.0 - 2.0 * side
        for i in range(span[0], span[1]):
            if fresh:
                outcome, fresh = find_vertex(rows, vertex), False
                if outcome != FEASIBLE:
                    return not (outcome == INFEASIBLE and proven_bound(rows, y, 0, 0.0, scratch) > 0)
                _note(t, reached)
            # Any vertex on the way shows how little its sides can gain, which spares their programs.
            for _ in range(most_pivots(rows) if wanted[i] and frame[RADIUS][i] else 0):
                if reached[i, side] <= gain - 1:
                    break
                if not improve(rows, vertex, i, sign):
                    bound = proven_bound(rows, y, i, sign, scratch)
                    if not shrink(box, frame, i, sign, bound):
                        return False
                    fresh = not abs(sign * t[i] - bound) < _DRIFT
                    break
                _note(t, reached)
    return True


@kernel(
    *(SYSTEM_TYPE, writes(ndim=3), reads("boolean", 2), writes("boolean"), INT, INT, BOOL, FLOAT),
    *(ROWS_TYPE, FRAME_TYPE, VERTEX_TYPE, writes(ndim=2)),
)
def _reduce(
    system: Arrays,
    boxes: Array,
    wanted: Array,
    alive: Array,
    first: int,
    last: int,
    auxiliary: bool,
    gain: float,
    rows: Arrays,
    frame: Arrays,
    vertex: Arrays,
    reached: Array,
) -> None:
    for k in range(len(boxes)):
        needed = False
        for i in range(first, last):
            needed |= wanted[k, i]
        if alive[k] and (needed or first == 0):
            alive[k] = relax(system, boxes[k], auxiliary, rows, frame) and _reduce_box(
                boxes[k], wanted[k], (first, last), gain, rows, frame, vertex, reached
            )

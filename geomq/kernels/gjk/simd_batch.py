"""Solves flat pairs several at a time, one in each lane."""

from typing import Any

from geomq.arithmetic.rational import Array
from geomq.kernels.certificate import GOAL_TYPE, unsigned
from geomq.kernels.gjk.spatial import solve_flat, solve_hulls
from geomq.kernels.gjk.support import row_length
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import DISTANCE, RECORD
from geomq.runtime.jit import INT, Kernel, jit, kernel, reads, writes
from geomq.runtime.lane_types import LANES
from geomq.runtime.lanes import in_lanes, room, transpose
from geomq.runtime.pointers import Pointer, advance, as_floats, as_integers, pointer, stack

# The floats that the rows of a pair may have together. Longer ones cost more to copy than the lanes save.
LONGEST = 192
# The arguments of every kernel over a broadcast batch, as `solve_in_lanes` names them.
BATCH_TYPES = reads(), reads(), reads("int64", 2), INT, GOAL_TYPE, INT, INT, writes(), writes(ndim=2), writes("int8")
# A row of `axes` is an axis of the batch: its length, and the step that it takes in a and in b.
LENGTH, STEP_A, STEP_B = range(3)
_ANSWER = RECORD + 1  # with the verdict
_STRIDES = 0, LANES, 2 * LANES, 3 * LANES


@jit
def _spread(rows: Pointer, starts: Pointer, length: int, target: Pointer) -> None:
    """Copy the rows with these starts into the lanes."""
    own = starts[0], starts[1], starts[2], starts[3]
    for tile in range(0, length, LANES):
        at = min(tile, length - LANES)
        transpose(advance(rows, at), own, as_floats(advance(target, at)), _STRIDES)


def _in_lanes(name: str, solve: Any) -> Kernel:
    def loop(
        a: Array,
        b: Array,
        axes: Array,
        dim: int,
        goal: Goal,
        start: int,
        stop: int,
        work: Array,
        records: Array,
        verdicts: Array,
    ) -> None:
        """Solve the pairs from start to stop. Spare lanes repeat the last one."""
        goal, kept, last = unsigned(goal), records.shape[1], axes.shape[0] - 1
        length_a, length_b = row_length(pointer(a), 3), row_length(pointer(b), 3)
        first, record = room(in_lanes(0.0), LONGEST), room(in_lanes(0.0), _ANSWER)
        second, answers = advance(first, length_a), as_floats(record)
        starts_a, starts_b, places = as_integers(stack(LANES)), as_integers(stack(LANES)), as_integers(stack(LANES))
        at_a = at_b = left = 0
        for block in range(start, stop, LANES):
            count = min(LANES, stop - block)
            for lane in range(LANES):
                if lane < count and left:
                    at_a, at_b, left = at_a + axes[last, STEP_A], at_b + axes[last, STEP_B], left - 1
                elif lane < count:
                    at_a, at_b = row_starts(axes, block + lane)
                    left = axes[last, LENGTH] - 1 - (block + lane) % axes[last, LENGTH]
                starts_a[lane], starts_b[lane], places[lane] = at_a, at_b, RECORD * (block + min(lane, count - 1))
            _spread(pointer(a), starts_a, length_a, first)
            _spread(pointer(b), starts_b, length_b, second)
            record[RECORD] = solve(first, second, dim, goal, record, record)
            for lane in range(count):
                verdicts[block + lane] = int(answers[RECORD * LANES + lane])
                if kept == 1:
                    records[block + lane, DISTANCE] = answers[DISTANCE * LANES + lane]
            own = places[0], places[1], places[2], places[3]
            for at in range(0, RECORD if kept == RECORD else 0, LANES):
                transpose(advance(answers, at * LANES), _STRIDES, advance(pointer(records), at), own)

    loop.__qualname__ = name
    return kernel(*BATCH_TYPES)(loop)


@jit
def row_starts(axes: Array, flat: int) -> tuple[int, int]:
    """Where the two rows of a pair start."""
    at_a = at_b = 0
    for axis in range(axes.shape[0] - 1, -1, -1):
        at_a += flat % axes[axis, LENGTH] * axes[axis, STEP_A]
        at_b += flat % axes[axis, LENGTH] * axes[axis, STEP_B]
        flat //= axes[axis, LENGTH]
    return at_a, at_b


solve_in_lanes, solve_hulls_in_lanes = _in_lanes("flat", solve_flat), _in_lanes("hulls", solve_hulls)

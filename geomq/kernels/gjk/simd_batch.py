"""Places and solves bounded pairs several at a time, one in each lane."""

from typing import Any

from geomq.arithmetic.rational import Array
from geomq.kernels.certificate import GOAL_TYPE, unsigned
from geomq.kernels.gjk.spatial import measure_any, measure_hulls, measure_in_place
from geomq.kernels.gjk.support import row_length
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import DISTANCE, FRAME, RECORD
from geomq.programs.descriptions.placing import place_here
from geomq.runtime.jit import INT, Kernel, jit, kernel, reads, writes
from geomq.runtime.lane_types import LANES
from geomq.runtime.lanes import in_lanes, room, transpose
from geomq.runtime.pointers import Pointer, advance, as_floats, as_integers, pointer, stack

# The most floats in the two rows of a pair.
LONGEST = 512
# For each axis of a batch: its length, and the steps in the rows of a and of b. Those in their frames may follow.
LENGTH, STEP_A, STEP_B = range(3)
_STRIDES = tuple(range(0, LANES * LANES, LANES))
_ANSWER = RECORD + 1


@jit
def row_starts(axes: Array, flat: int) -> tuple[int, int]:
    """Where the rows of a pair start."""
    at_a = at_b = 0
    for axis in range(axes.shape[0] - 1, -1, -1):
        at_a += flat % axes[axis, LENGTH] * axes[axis, STEP_A]
        at_b += flat % axes[axis, LENGTH] * axes[axis, STEP_B]
        flat //= axes[axis, LENGTH]
    return at_a, at_b


@jit
def _seek(axes: Array, block: int, count: int, starts: Pointer) -> int:
    """For each column of steps, where the lanes' entries start. Returns how many pairs the last axis has left."""
    for k in range(4 * LANES):
        starts[k] = 0
    for lane in range(LANES):
        rest = block + min(lane, count - 1)
        for axis in range(axes.shape[0] - 1, -1, -1):
            at, rest = rest % axes[axis, LENGTH], rest // axes[axis, LENGTH]
            for column in range(4):
                starts[LANES * column + lane] += at * axes[axis, STEP_A + column]
    length = axes[axes.shape[0] - 1, LENGTH]
    return length - block % length


@jit
def _spread(rows: Pointer, starts: Pointer, length: int, target: Pointer) -> None:
    """Copy a row to each lane. The last run overlaps the one before, so as not to pass the row's end."""
    own = starts[0], starts[1], starts[2], starts[3]
    for at in range(0, length, LANES):
        at = min(at, length - LANES)
        transpose(advance(rows, at), own, as_floats(advance(target, at)), _STRIDES)


def _in_lanes(name: str, measure: Any) -> Kernel:
    def loop(
        a: Array,
        b: Array,
        frames_a: Array,
        frames_b: Array,
        axes: Array,
        dim: int,
        goal: Goal,
        start: int,
        stop: int,
        records: Array,
        verdicts: Array,
    ) -> None:
        """Solve the pairs from start to stop. Spare lanes repeat the last one. A side with no frames stays put."""
        goal, kept, steps = unsigned(goal), records.shape[1], advance(pointer(axes), axes.size - 4)
        lengths = row_length(pointer(a), 3), row_length(pointer(b), 3)
        own, placed = room(in_lanes(0.0), LONGEST), room(in_lanes(0.0), LONGEST)
        frame, record = room(in_lanes(0.0), FRAME), room(in_lanes(0.0), _ANSWER)
        first, second = placed if len(frames_a) else own, advance(placed if len(frames_b) else own, lengths[0])
        answers, starts, left = as_floats(record), as_integers(stack(16)), 0
        for block in range(start, stop, LANES):
            count, is_run = min(LANES, stop - block), min(left, stop - block) >= LANES
            if is_run:
                for k in range(4 * LANES):
                    starts[k] += LANES * steps[k // LANES]
            else:
                left = _seek(axes, block, count, starts)
            left -= LANES
            for side in range(2):
                rows, frames, at = (b, frames_b, lengths[0]) if side else (a, frames_a, 0)
                if steps[side] or not is_run:
                    _spread(pointer(rows), advance(starts, LANES * side), lengths[side], advance(own, at))
                if len(frames):
                    _spread(pointer(frames), advance(starts, LANES * (2 + side)), FRAME, frame)
                    place_here(advance(own, at), frame, advance(placed, at))
            record[RECORD] = measure(first, second, dim, goal, kept == RECORD, record)
            for lane in range(count):
                verdicts[block + lane] = int(answers[RECORD * LANES + lane])
                if kept == 1:
                    records[block + lane, DISTANCE] = answers[DISTANCE * LANES + lane]
            places = 0, RECORD * min(1, count - 1), RECORD * min(2, count - 1), RECORD * (count - 1)
            for at in range(0, RECORD if kept == RECORD else 0, LANES):
                transpose(
                    advance(answers, at * LANES), _STRIDES, advance(pointer(records), RECORD * block + at), places
                )

    loop.__qualname__ = name
    given = *[reads()] * 4, reads("int64", 2), INT, GOAL_TYPE, INT, INT
    return kernel(*given, writes(ndim=2), writes("int8"))(loop)


# By what the rows have, so that a first query compiles only what it needs.
IN_LANES = {
    name: _in_lanes(name, measure)
    for name, measure in (("flat", measure_in_place), ("listed", measure_hulls), ("curved", measure_any))
}

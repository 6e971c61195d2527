"""The time of impact by conservative advancement, in floats.

Along a certified direction the gap is at least `lower`, and it closes no faster than the velocity's part along that
direction. So the time may advance by their ratio, and never passes the true one. An overlap of b's path with a, ending
just after that time, then proves that the impact is real. The velocity follows b's row.
"""

import math
from typing import Any

from geomq.arithmetic.vectors import accumulate, assign, clear, inner
from geomq.kernels.certificate import UNIT
from geomq.kernels.gjk.clipping import widened
from geomq.kernels.gjk.support import row_length
from geomq.kernels.goal import ANY_WIDTH, Goal
from geomq.programs.descriptions.layout import (
    APART,
    CURVED,
    DIAMETER,
    DISTANCE,
    FAILED,
    HEADER,
    LOWER,
    MEET,
    POINTS,
    SIZE,
    UNBOUNDED,
    UPPER,
)
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance

_STEPS = 100
# Curved sets are iterated to this share of their size, so that the time is good to about as much.
_MEASURING = Goal(ANY_WIDTH, precision=2.0**-43)
_DECIDING = Goal(math.inf)
# A time that grows by no more than this has come as near as its own rounding lets it.
_STALLED = 1.0 + 8.0 * UNIT


@jit
def _place(moved: Pointer, size: float, start: Pointer, velocity: Pointer, time: float, width: int) -> None:
    """Put the anchor where it is at `time`. Its rounding is counted in the size."""
    moved[SIZE] = size
    for i in range(width):
        moved[HEADER + i] = start[i] + time * velocity[i]
        moved[SIZE] += abs(start[i]) + 2.0 * abs(time * velocity[i])


def advancing(solve: Any) -> Any:
    """The impact of a pair whose distance `solve` finds. The verdict is MEET, APART for never, or FAILED."""

    @jit(inline=False)
    def solve_impact(a: Pointer, b: Pointer, dim: int, goal: Goal, work: Pointer, record: Pointer) -> int:
        width = max(dim, 3)
        length_a, length_b, is_plane = row_length(a, width), row_length(b, width), a[UNBOUNDED] < 0.0
        velocity, start, still = advance(b, length_b), work, advance(work, width)
        moved = advance(still, length_a)
        trial = advance(moved, length_b + width)
        rest, normal = advance(trial, POINTS + 3 * width), advance(trial, POINTS + 2 * width)
        assign(still, 1.0, a, length_a)
        assign(moved, 1.0, b, length_b)
        # A point and a plane have no diameter, and bounds of any width would be too wide as they touch.
        moved[DIAMETER] = max(b[DIAMETER], 2.0**-700)
        assign(start, 1.0, advance(b, HEADER), width)
        if not is_plane:
            accumulate(start, -1.0, advance(a, HEADER), width)
            clear(advance(still, HEADER), width)
        speed = 0.0
        for i in range(width):
            speed += abs(velocity[i])
        if not (speed == 0.0 or 2.0**-300 < speed < 2.0**300):
            return FAILED
        clear(record, POINTS + 3 * width)
        time, seen, verdict, diameter = 0.0, 0.0, FAILED, max(a[DIAMETER], b[DIAMETER])
        # Curved sets are hard to bound as they touch, so the last look is from this far.
        aside = goal.tolerance * diameter / 16.0 if a[CURVED] + b[CURVED] else 0.0
        for _ in range(_STEPS):
            _place(moved, b[SIZE], start, velocity, time, width)
            seen = time
            verdict = solve(still, moved, dim, _MEASURING, rest, trial)
            if verdict != APART:
                break
            closing = (width + 4.0) * UNIT * speed - inner(normal, velocity, width)
            if closing <= 0.0:
                return APART
            assign(advance(record, POINTS + 2 * width), 1.0, normal, width)
            # The point is that of the last look, so b may not slide far after it, however slowly the gap closes.
            kept = aside * min(4.0 * closing / speed, 1.0)
            is_last = trial[LOWER] <= 2.0 * kept
            time = (time + (trial[LOWER] - (0.0 if is_last else kept)) / closing) * (1.0 - (width + 8.0) * UNIT)
            if is_last or time <= seen * _STALLED:
                break
        astray = trial[UPPER] + max(time - seen, 0.0) * speed
        if verdict == FAILED or astray > goal.tolerance * (diameter + time * speed):
            return FAILED
        record[DISTANCE] = time
        assign(advance(record, POINTS), 1.0, advance(trial, POINTS), width)
        if not is_plane:
            accumulate(advance(record, POINTS), 1.0, advance(a, HEADER), width)
        if time == 0.0:
            return MEET if verdict == MEET or solve(still, moved, dim, _DECIDING, rest, trial) == MEET else FAILED
        # Two curved surfaces overlap too little, so soon after, for floats to prove it.
        share = 1.0 if a[CURVED] + b[CURVED] else 0.5 * goal.tolerance
        lapse = share * (time + diameter / speed)
        # A short piece of the path makes a well-shaped simplex, where the whole of it would make a needle.
        begin, end = max(time - lapse, 0.0), time + lapse
        assign(widened(b, 1, width, moved), 0.5 * (end - begin), velocity, width)
        _place(moved, b[SIZE], start, velocity, 0.5 * (end + begin), width)
        return MEET if solve(still, moved, dim, _DECIDING, rest, trial) == MEET else FAILED

    return solve_impact

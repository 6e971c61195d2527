"""The certified distance of two sets, of which one at least is a support function.

The upper bound is the ordinary certificate's, for points that the function gave. The lower bound is the gap along the
very direction that it was asked for. docs/proofs.md has the argument.
"""

import math
from typing import Any

from geomq.arithmetic.vectors import accumulate, assign, clear, inner
from geomq.kernels.certificate import conclude, error_bound, in_range
from geomq.kernels.gjk.hyperplane import solve_hyperplane
from geomq.kernels.gjk.witness import finish_points
from geomq.kernels.goal import ANY_WIDTH, Goal
from geomq.kernels.support.model import Side, ellipsoid, is_smooth, most_calls, opened, probe, tip
from geomq.kernels.support.rows import normalize, slack_of
from geomq.programs.descriptions.layout import (
    APART,
    DIAMETER,
    FAILED,
    HALF_SPACE,
    HEADER,
    MEET,
    POINTS,
    RADIUS,
    SIZE,
    UNBOUNDED,
    UNDECIDED,
    UPPER,
)
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance

# What is asked of the hulls and models: all the digits, and bounds however wide.
_FULLY = Goal(ANY_WIDTH)
# The share of the allowed gap that is aimed for. The rest is for the function's own error.
_AMPLE = 0.25
# Models stay this share of a diameter apart, so that their normal keeps its digits.
_CLEARANCE = 2.0**-10
# After so many steps on models that gained too little, so many are taken on the hulls.
_STRIKES, _PAUSE = 3, 4
# Steps on the hulls that may fail to shorten the distance.
_STALLS = 4
# A symmetric overlap leaves the origin on a face of the simplex, which proves nothing. More points may cure that.
_NUDGES = 3
_GOLDEN = 0.6180339887498949


@jit(inline=False)
def _against_plane(a: Pointer, b: Pointer, width: int, goal: Goal, work: Pointer, record: Pointer) -> int:
    """The hull of the lowest and the highest point is as far from a plane as the set is."""
    plane, row = (a, b) if a[UNBOUNDED] < 0.0 else (b, a)
    normal, point = work, advance(work, width)
    side, rest = opened(row, width, advance(point, width))
    assign(normal, 1.0, advance(plane, HEADER), width)
    normalize(normal, width)
    probe(side, -1.0, normal, width, point)
    if plane[UNBOUNDED] != HALF_SPACE:
        probe(side, 1.0, normal, width, point)
    side.hull[SIZE] *= 2.0  # the function was asked along a rounded normal
    first, second = (plane, side.hull) if a[UNBOUNDED] < 0.0 else (side.hull, plane)
    return solve_hyperplane(first, second, width, goal, rest, record)


@jit(inline=False)
def _probe_askew(first: Side, second: Side, number: int, dim: int, direction: Pointer, point: Pointer) -> None:
    """Probe along one of a series of directions that no symmetric scene shares."""
    width = max(dim, 3)
    for i in range(dim):
        turns = (number + 1) * (i + 1) ** 2 * _GOLDEN
        direction[i] = turns - math.floor(turns) - 0.5
    normalize(direction, width)
    probe(first, 1.0, direction, width, point)
    probe(second, -1.0, direction, width, point)


@jit
def _extent(first: Side, second: Side, width: int) -> float:
    extent = first.hull[SIZE] + second.hull[SIZE]
    for i in range(width):
        extent += abs(first.hull[HEADER + i])
    return extent


@jit(inline=False)
def _askew(start: Pointer, end: Pointer, normal: Pointer, width: int) -> float:
    """The largest coordinate of the part of end − start that is across the normal."""
    along = largest = 0.0
    for i in range(width):
        along += (end[i] - start[i]) * normal[i]
    for i in range(width):
        largest = max(largest, abs(end[i] - start[i] - along * normal[i]))
    return largest


def searching(solve: Any) -> Any:
    """The distance of a pair with a function in it, by a `solve` for ordinary bounded rows."""

    @jit(inline=False)
    def measure(a: Pointer, b: Pointer, dim: int, extent: float, work: Pointer, record: Pointer) -> int:
        # Against two points, which have no diameter, no tolerance would be wide enough.
        diameter, a[DIAMETER] = a[DIAMETER], extent
        verdict = solve(a, b, dim, _FULLY, work, record)
        a[DIAMETER] = diameter
        return verdict

    @jit(inline=False)
    def search(a: Pointer, b: Pointer, dim: int, goal: Goal, work: Pointer, record: Pointer) -> int:
        width = max(dim, 3)
        if a[UNBOUNDED] < 0.0 or b[UNBOUNDED] < 0.0:
            return _against_plane(a, b, width, goal, work, record)
        normal, on_a, on_b, trial = work, advance(work, width), advance(work, 2 * width), advance(work, 3 * width)
        first, rest = opened(a, width, advance(trial, POINTS + 3 * width))
        second, rest = opened(b, width, rest)
        # Points are measured from b's anchor, so that they keep their digits far from the origin.
        offset = advance(first.hull, HEADER)
        accumulate(offset, -1.0, advance(b, HEADER), width)
        clear(advance(second.hull, HEADER), width)
        clear(normal, width)
        signed, only_verdict, radii = goal.signed, goal.tolerance == math.inf, a[RADIUS] + b[RADIUS]
        within = -math.inf if signed else radii + goal.margin_below if only_verdict else radii
        beyond = max(radii + goal.margin_above, 0.0) if only_verdict else math.inf
        aim, slack = _AMPLE * goal.precision * max(a[DIAMETER], b[DIAMETER]), slack_of(a, width) + slack_of(b, width)

        gap, shortest, surprise, is_apart = -math.inf, math.inf, math.inf, False
        strikes = stalls = nudges = 0
        pause, extent = 2, _extent(first, second, width)
        error = error_bound(a, b, width, extent)
        for step in range(most_calls(width)):
            verdict = measure(first.hull, second.hull, dim, extent, rest, record)
            if verdict == FAILED:
                return FAILED
            is_last, is_near = step + 1 == most_calls(width), record[UPPER] + error <= within
            if verdict == UNDECIDED and nudges < _NUDGES and not (is_near or is_last or signed):
                _probe_askew(first, second, nudges, dim, normal, on_a)
                nudges, pause, extent = nudges + 1, _PAUSE, _extent(first, second, width)
                error = error_bound(a, b, width, extent)
                continue
            if verdict != APART or is_near:
                gap = 0.0
                break

            smooth_a, smooth_b = is_smooth(first, width), is_smooth(second, width)
            # An overlap is found soonest on the hulls.
            is_modelled = (smooth_a or smooth_b) and pause <= 0 and (is_apart or step > dim + 1) and not is_last
            if is_modelled:
                clearance = _CLEARANCE * max(first.hull[DIAMETER], second.hull[DIAMETER])
                shrunk = max(clearance - min(gap, 2.0 * gap), 0.0) / (2.0 if smooth_a and smooth_b else 1.0)
                model_a = ellipsoid(first, shrunk, dim) if smooth_a else first.hull
                model_b = ellipsoid(second, shrunk, dim) if smooth_b else second.hull
                is_modelled = measure(model_a, model_b, dim, extent, rest, trial) == APART
            assign(normal, 1.0, advance(trial if is_modelled else record, POINTS + 2 * width), dim)
            normalize(normal, width)
            if not abs(normal[0]) <= 1.0:
                return FAILED

            probe(first, 1.0, normal, width, on_a)
            probe(second, -1.0, normal, width, on_b)
            gap, extent = 0.0, _extent(first, second, width)
            for i in range(width):
                gap -= normal[i] * (offset[i] + (on_a[i] - on_b[i]))
            gap /= math.sqrt(inner(normal, normal, width))
            error = error_bound(a, b, width, extent)
            is_apart |= gap > error
            # Of a line that was cut short, only a direction that is best for some points separates the whole.
            if gap > beyond + 2.0 * error and not (is_modelled and a[UNBOUNDED] + b[UNBOUNDED] > 0.0):
                break
            enough = aim + 1.5 * error
            if not is_modelled:
                stalls += record[UPPER] >= shortest
                shortest, pause = min(shortest, record[UPPER]), pause - 1
                if record[UPPER] - max(gap, 0.0) <= enough or stalls > _STALLS:
                    break
                continue

            # How far the function's points are from the models' tells how good the normal is.
            accumulate(on_a, 1.0, offset, width)
            previous = surprise
            surprise = _askew(on_a, advance(trial, POINTS), normal, width) if smooth_a else 0.0
            surprise += _askew(on_b, advance(trial, POINTS + width), normal, width) if smooth_b else 0.0
            if surprise <= enough + slack:
                tip_a, tip_b = (
                    tip(first, width) if smooth_a else first.hull,
                    tip(second, width) if smooth_b else second.hull,
                )
                verdict = measure(tip_a, tip_b, dim, extent, rest, trial)
                askew = _askew(advance(trial, POINTS), advance(trial, POINTS + width), normal, width)
                if verdict != FAILED and trial[UPPER] - max(gap, 0.0) <= enough and askew <= enough + slack:
                    assign(record, 1.0, trial, POINTS + 2 * width)
                    break
            strikes += not surprise < 0.5 * previous
            if strikes == _STRIKES:
                strikes, pause, surprise = 0, _PAUSE, math.inf
        if not in_range(extent):
            return FAILED

        # `conclude` adds the error back. A function's rounding may put the gap above the distance of its points.
        length = max(record[UPPER] - error, 0.0)
        gap = min(gap, length + 0.5 * error)
        verdict = conclude(a, b, gap, -math.inf if verdict == MEET else length, error, 1.0, goal, record)
        chord, square = on_a, 0.0
        for i in range(width):
            chord[i] = record[POINTS + i] - record[POINTS + width + i]
            square += (chord[i] / extent) ** 2
            record[POINTS + i] -= offset[i]
        assign(advance(record, POINTS + 2 * width), 1.0, normal, width)
        finish_points(a, b, chord, math.sqrt(square) * extent, width, signed, verdict, record)
        return verdict

    return search

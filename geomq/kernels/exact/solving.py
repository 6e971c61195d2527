"""One pair in integers: its unit, the length of its lines, and the start that floats give it."""

import math

from geomq.arithmetic import vectors
from geomq.arithmetic.limbs import BITS
from geomq.arithmetic.long_integers import (
    COUNT,
    Long,
    Span,
    cross,
    dot,
    heading,
    joined,
    negate,
    span_of,
    vector_span,
)
from geomq.arithmetic.vectors import load, one_norm, store
from geomq.kernels.certificate import in_range
from geomq.kernels.exact.integer_wolfe import BODY_A, BODY_B, HEIGHT, ROOM, SPARE, V, descend, weigh
from geomq.kernels.exact.planes import above_plane, plane_span
from geomq.kernels.exact.poses import convert_turn, turn_unit
from geomq.kernels.exact.record import verdict_of, write_record
from geomq.kernels.exact.sets import EDGES, WIDEST, clipped_body, direction, direction_bits, set_span, slot, turn_of
from geomq.kernels.gjk.descent import HISTORY, NOISE, descend_flat
from geomq.kernels.gjk.newton import DIRECTION
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import APART, FAILED, GENERATORS, HEADER, MEET, RADIUS, SIZE, UNBOUNDED
from geomq.runtime.jit import jit
from geomq.runtime.lanes import binade
from geomq.runtime.pointers import Pointer, as_integers, stack

# A point of a − b sums fewer than 2⁵ terms in each coordinate, so its length is below 2⁶ times the largest term.
_GROWTH = 6


@jit(inline=False)
def solve_exactly(a: Pointer, b: Pointer, goal: Goal, wants_record: bool, record: Pointer) -> int:
    """APART or MEET, for two rows of `unrounded` or posed copies. FAILED if the pair is beyond this stage.

    If the goal is signed, sets whose radii only just close the gap between their cores count as apart.
    """
    margin, work = goal.margin_below, as_integers(stack(ROOM))
    is_flipped = b[UNBOUNDED] < 0.0
    if is_flipped:
        a, b = b, a
    if b[UNBOUNDED] < 0.0 or max(a[GENERATORS] + a[UNBOUNDED], b[GENERATORS] + b[UNBOUNDED]) > EDGES:
        return FAILED
    span = joined(joined(set_span(b), span_of(margin)), plane_span(a) if a[UNBOUNDED] < 0.0 else set_span(a))
    unit, top = span if span.low < span.top else Span(0, 1)
    if max(top - unit, -turn_unit(a), -turn_unit(b)) > WIDEST:
        return FAILED
    if a[UNBOUNDED] < 0.0:
        a, b, is_flipped = b, a, not is_flipped
    convert_turn(turn_of(slot(work, BODY_A)), a)
    convert_turn(turn_of(slot(work, BODY_B)), b)
    if b[UNBOUNDED] < 0.0:
        is_solved = above_plane(a, b, unit, work)
    else:
        is_sharp = not (wants_record or margin or a[RADIUS] or b[RADIUS])
        is_solved, unit = _between_sets(a, b, unit, top, is_sharp, wants_record, work)
    if not is_solved:
        return FAILED
    verdict = verdict_of(a, b, margin, unit, work)
    if goal.signed and verdict == MEET and slot(work, HEIGHT)[COUNT] and not slot(work, SPARE)[COUNT]:
        return APART
    if verdict != FAILED and wants_record and not write_record(a, b, goal, unit, top, is_flipped, work, record):
        return FAILED
    return verdict


@jit
def _between_sets(
    a: Pointer, b: Pointer, unit: int, top: int, is_sharp: bool, wants_point: bool, work: Long
) -> tuple[bool, int]:
    """Whether V, HEIGHT, POINT and TOTAL are filled, and their unit."""
    count, of_a, reach, widest = int(a[UNBOUNDED] + b[UNBOUNDED]), int(a[UNBOUNDED]), top, 0
    if count > 2:
        return False, unit
    for j in range(count):
        widest = max(widest, direction_bits(a, j) if j < of_a else direction_bits(b, j - of_a))
        if widest > WIDEST:
            return False, unit
        _direction(slot(work, j), a, b, j, work)
    if count:
        # The best step along the directions is no longer than a point of a − b. Each takes at most 1/sin θ of it.
        reach += _GROWTH + 1 + (_skew(work, slot(work, 1), slot(work, 2)) if count == 2 else 0)
        unit = min(unit, reach - widest)
    if reach - unit > WIDEST:
        return False, unit
    # Parallel steps could cancel, and put the points at the cut ends. One direction alone does as well as both.
    idle = 1 if count == 2 and wants_point and not slot(work, 2)[COUNT] else -1
    hints = stack(12)
    while True:
        first = clipped_body(a, slot(work, BODY_A), unit, reach, of_a, idle, work)
        second = clipped_body(b, slot(work, BODY_B), unit, reach, count - of_a, idle - of_a, work)
        newest, face = descend(first, second, _hinted(a, b, hints), hints, work, is_sharp)
        if newest < 0 or idle != 1 or not _leads_nearer(a, b, idle, work):
            break
        idle = 0
    if newest >= 0 and wants_point:
        weigh(work, newest, face)
    return newest >= 0, unit


@jit(inline=False)
def _direction(out: Long, a: Pointer, b: Pointer, index: int, work: Long) -> bool:
    """Write an unbounded direction of a − b. Returns whether it is a line's."""
    if index < a[UNBOUNDED]:
        return direction(out, a, slot(work, BODY_A), index, work)
    is_line = direction(out, b, slot(work, BODY_B), index - int(a[UNBOUNDED]), work)
    negate(out)
    return is_line


@jit
def _leads_nearer(a: Pointer, b: Pointer, index: int, work: Long) -> bool:
    """Whether a step along this direction would shorten V."""
    is_line = _direction(work, a, b, index, work)
    slope = dot(slot(work, 1), work, slot(work, V))
    return slope < 0 or (is_line and slope > 0)


@jit(inline=False)
def _hinted(a: Pointer, b: Pointer, hints: Pointer) -> int:
    """How many corners the method in floats ends with. `hints` gets the directions that found them."""
    offset, history = vectors.sub(load(a, HEADER), load(b, HEADER)), stack(HISTORY)
    extent = one_norm(offset) + a[SIZE] + b[SIZE]
    store(hints, 0, (0.0, 0.0, 0.0))
    if not in_range(extent):
        return 1
    is_bounded = a[UNBOUNDED] + b[UNBOUNDED] == 0.0
    end = descend_flat(a, b, offset, binade(extent)[1], NOISE, math.inf, is_bounded, history)
    for k, corner in enumerate((end.newest, end.feature.p, end.feature.q, end.fourth)):
        store(hints, 3 * k, load(history, int(corner.at) + DIRECTION))
    return 4 if end.is_inside else 1 + int(end.feature.others)


@jit
def _skew(first: Long, second: Long, across: Long) -> int:
    """An exponent that bounds 1/sin θ, or zero for parallel directions, of which one alone takes the step."""
    cross(across, first, second)
    if not across[COUNT]:
        return 0
    return max(_exponent(first) + _exponent(second) - _exponent(across) + 4, 0)


@jit(inline=False)
def _exponent(vector: Long) -> int:
    """e such that the largest entry is between 2ᵉ⁻¹ and 2ᵉ, but for a rounding."""
    return vector_span(heading(vector)).top + BITS * (vector[COUNT] - 1)

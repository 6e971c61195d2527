"""The part of a line that a tape's set holds, for four rays at a time. Every decision is exact."""

import math
from typing import Any, NamedTuple

from geomq.kernels.casting.layout import EQUATION, IS_LAST, KIND, LINEAR, SIDE, SLAB, SPREAD, A, B, C
from geomq.kernels.casting.roots import LIMIT, Roots, constraint, order, quotient, signs
from geomq.kernels.casting.tape import TINY, ball
from geomq.runtime.jit import jit
from geomq.runtime.lanes import fused, in_lanes, select, some
from geomq.runtime.pointers import Pointer

_UNIT = 2.0**-53


class Interval(NamedTuple):
    """In each lane, the t of a line's points in a convex set."""

    meets: Any
    start: Roots
    end: Roots
    is_through: Any  # whether it passes through the interior
    along: Any  # the number of a constraint that is tight all along it, or −1


@jit
def limit(time: Any) -> Roots:
    """Times that are given."""
    return Roots(in_lanes(time), in_lanes(0.0), in_lanes(LIMIT))


@jit
def _quadratic_roots(machine: Pointer, registers: Pointer, row: Pointer, code: Any) -> tuple[Roots, Roots]:
    """(−b − √spread)/a and (−b + √spread)/a, by the forms in which nothing cancels."""
    (a, off_a), (b, off_b) = ball(machine, registers, row[A]), ball(machine, registers, row[B])
    (c, off_c), (spread, off) = ball(machine, registers, row[C]), ball(machine, registers, row[SPREAD])
    root = math.sqrt(max(spread, 0.0))
    is_whole = (off == 0.0) & (fused(root, root, -spread) == 0.0) & ((spread > TINY) | (spread == 0.0))
    off = select(is_whole, 0.0, select(spread > off, off / root, math.sqrt(2.0 * off)) + 2 * _UNIT * root + TINY)
    total = abs(b) + root
    off = off + off_b + abs(min(abs(b), root) - (total - max(abs(b), root)))
    is_rising = b < 0.0
    total = select(is_rising, total, -total)
    large = quotient(total, off, a, off_a, select(is_rising, code + 1.0, code))
    small = quotient(c, off_c, total, off, select(is_rising, code, code + 1.0))
    return select(is_rising, (small, large), (large, small))


@jit
def _within(machine: Pointer, registers: Pointer, number: int, wanted: Any) -> Interval:
    """The interval of one constraint. An end that it does not have is infinite."""
    row, code = constraint(machine, number), in_lanes(2.0 * number)
    start, end, along, meets, is_flat = limit(-math.inf), limit(math.inf), in_lanes(-1.0), wanted, wanted
    if row[KIND] >= SLAB:
        bend = signs(machine, registers, row[A], wanted)
        is_flat, is_bent = wanted & (bend == 0.0), wanted & (bend != 0.0)
        spread = signs(machine, registers, row[SPREAD], is_bent)
        meets = wanted & ~(is_bent & (spread < 0.0))
        if some(is_bent & meets):
            enters, leaves = _quadratic_roots(machine, registers, row, code)
            side = signs(machine, registers, row[SIDE], is_bent & (bend < 0.0))
            start = select(is_bent & ((bend > 0.0) | (side > 0.0)), enters, start)
            end = select(is_bent & ((bend > 0.0) | (side < 0.0)), select(spread == 0.0, enters, leaves), end)
    if some(is_flat):
        slope, is_both = signs(machine, registers, row[B], is_flat), row[KIND] == EQUATION
        (b, off_b), (c, off_c) = ball(machine, registers, row[B]), ball(machine, registers, row[C])
        twice = 2.0 if row[KIND] >= SLAB else 1.0
        root = quotient(-c, off_c, twice * b, twice * off_b, code)
        is_crossed, is_level = is_flat & (slope != 0.0), is_flat & (slope == 0.0)
        start = select(is_crossed & ((slope < 0.0) | is_both), root, start)
        end = select(is_crossed & ((slope > 0.0) | is_both), root, end)
        if some(is_level):
            level = signs(machine, registers, row[C], is_level)
            meets = meets & ~(is_level & ((level > 0.0) | ((level < 0.0) & is_both)))
            along = select(is_level & (level == 0.0), float(number), along)
    return Interval(meets, start, end, meets, along)


@jit
def clipped(machine: Pointer, registers: Pointer, count: int, wanted: Any) -> Interval:
    """The interval of the union of a tape's pieces, which is convex. Of equal roots, the first listed is kept."""
    whole = Interval(wanted, limit(-math.inf), limit(math.inf), wanted, in_lanes(-1.0))
    found = Interval(wanted & False, limit(math.inf), limit(-math.inf), wanted & False, in_lanes(-1.0))
    meets, start, end, _, along = whole
    for number in range(count):
        if some(meets):
            row = constraint(machine, number)
            slope, error = ball(machine, registers, row[B])
            if row[KIND] == LINEAR and not some(meets & ~(abs(slope) > error)):  # each line just enters or leaves
                level, off = ball(machine, registers, row[C])
                root, enters = quotient(-level, off, slope, error, in_lanes(2.0 * number)), slope < 0.0
                is_tighter = order(machine, root, select(enters, start, end), meets) * slope < 0.0
                start = select(enters & is_tighter, root, start)
                end = select(~enters & is_tighter, root, end)
            else:
                own = _within(machine, registers, number, meets)
                meets, along = own.meets, select(along < 0.0, own.along, along)
                start = select(order(machine, own.start, start, meets) > 0.0, own.start, start)
                end = select(order(machine, own.end, end, meets) < 0.0, own.end, end)
            # Once the ends have plainly crossed, no tie needs settling.
            meets = meets & ~(start.time - end.time > 2.0 * (start.error + end.error))
        if constraint(machine, number)[IS_LAST]:
            if some(meets):
                length = order(machine, end, start, meets)
                meets = meets & (length >= 0.0)
                found = Interval(
                    found.meets | meets,
                    select(meets & (order(machine, start, found.start, meets) < 0.0), start, found.start),
                    select(meets & (order(machine, end, found.end, meets) > 0.0), end, found.end),
                    found.is_through | (meets & (length > 0.0) & (along < 0.0)),
                    select(meets & (length > 0.0) & (found.along < 0.0), along, found.along),
                )
            meets, start, end, _, along = whole
    return found

"""The times at which a ray meets a constraint: in floats with a bound, and exactly where that settles nothing."""

import math
import sys
from typing import Any, NamedTuple

from geomq.arithmetic.long_floats import ZERO, approximated, combined, from_float, product, sign, surd_sign
from geomq.kernels.casting.layout import KIND, SLAB, SPREAD, A, B, C
from geomq.kernels.casting.tape import CONSTRAINTS, GROWTH, STRIDE, TINY, ball, exact, words_at
from geomq.runtime.jit import jit
from geomq.runtime.lanes import fused, select, some
from geomq.runtime.pointers import Pointer, advance, stack
from geomq.runtime.singles import bits, lane, load_vector, lowest_bit, store_vector

# The code of a time that is its float, and may be infinite.
LIMIT = -1.0
_UNIT, _LARGEST = 2.0**-53, sys.float_info.max


class Roots(NamedTuple):
    """A time in each lane. Its code is twice the number of its constraint, plus 1 where it leaves a quadric."""

    time: Any
    error: Any
    code: Any


class Root(NamedTuple):
    """(side·√square − negated) / divisor, in long numbers."""

    negated: int
    side: int
    square: int
    divisor: int


@jit
def constraint(machine: Pointer, number: int) -> Pointer:
    return advance(words_at(machine[CONSTRAINTS]), number * machine[STRIDE])


@jit
def quotient(top: Any, off_top: Any, bottom: Any, off_bottom: Any, code: Any) -> Roots:
    """The roots top / bottom, where neither is off by more than its bound."""
    time, room = top / bottom, abs(bottom) - off_bottom
    is_exact = (off_top + off_bottom == 0.0) & (fused(time, bottom, -top) == 0.0) & ((abs(top) > TINY) | (top == 0.0))
    error = ((off_top + abs(time) * off_bottom + TINY) / room + _UNIT * abs(time) + TINY) * GROWTH
    is_sound = (room > off_bottom) & (room + error < math.inf)
    is_exact = is_sound & (is_exact | ((top == 0.0) & (off_top == 0.0)))
    return Roots(select(is_sound, time, 0.0), select(is_exact, 0.0, select(is_sound, error, math.inf)), code)


@jit
def signs(machine: Pointer, registers: Pointer, node: int, wanted: Any) -> Any:
    """A node's sign in each lane that wants it."""
    value, error = ball(machine, registers, node)
    found = select(value > 0.0, 1.0, select(value < 0.0, -1.0, 0.0))
    is_open = wanted & ~((abs(value) > error) | (error == 0.0))
    return _exact_signs(machine, node, bits(is_open), found) if some(is_open) else found


@jit(inline=False)
def _exact_signs(machine: Pointer, node: int, lanes: int, found: Any) -> Any:
    each = stack(4)
    store_vector(each, 0, found)
    while lanes:
        j = lowest_bit(lanes)
        each[j], lanes = sign(machine, exact(machine, node, j)), lanes & (lanes - 1)
    return load_vector(each, 0)


@jit
def order(machine: Pointer, x: Roots, y: Roots, wanted: Any) -> Any:
    """The sign of x − y in each lane that wants it."""
    slack, is_same = (x.error + y.error) * GROWTH, (x.code == y.code) & (x.code >= 0.0)
    found = select(is_same, 0.0, select(x.time > y.time, 1.0, select(x.time < y.time, -1.0, 0.0)))
    gap = abs(x.time - y.time)
    is_open = wanted & ~((gap > slack) | (slack == 0.0) | is_same | (max(abs(x.time), abs(y.time)) == math.inf))
    return _exact_order(machine, x, y, bits(is_open), found) if some(is_open) else found


@jit(inline=False)
def _exact_order(machine: Pointer, x: Roots, y: Roots, lanes: int, found: Any) -> Any:
    each = stack(4)
    store_vector(each, 0, found)
    while lanes:
        j = lowest_bit(lanes)
        first = exact_root(machine, j, lane(x.code, j), lane(x.time, j))
        second = exact_root(machine, j, lane(y.code, j), lane(y.time, j))
        each[j], lanes = compared(machine, first, second), lanes & (lanes - 1)
    return load_vector(each, 0)


@jit(inline=False)
def exact_root(machine: Pointer, j: int, code: float, time: float) -> Root:
    """The finite root that has this code in lane j."""
    if code == LIMIT:
        return Root(from_float(machine, -time), 0, ZERO, from_float(machine, 1.0))
    row = constraint(machine, int(code) >> 1)
    b = exact(machine, row[B], j)
    if row[KIND] >= SLAB:
        a = exact(machine, row[A], j)
        if sign(machine, a):
            return Root(b, 2 * (int(code) & 1) - 1, exact(machine, row[SPREAD], j), a)
        b = combined(machine, b, 1, b)
    return Root(exact(machine, row[C], j), 0, ZERO, b)


@jit(inline=False)
def compared(arena: Pointer, x: Root, y: Root) -> int:
    """The sign of x − y. Times both divisors, that is rest + own·√first − other·√second."""
    rest = combined(arena, product(arena, y.negated, x.divisor), -1, product(arena, x.negated, y.divisor))
    turn = sign(arena, x.divisor) * sign(arena, y.divisor)
    own = x.side * sign(arena, y.divisor) * sign(arena, x.square)
    other = y.side * sign(arena, x.divisor) * sign(arena, y.square)
    first = product(arena, product(arena, y.divisor, x.square), y.divisor) if own else ZERO
    left = surd_sign(arena, rest, own, first)
    if left != other or not left:
        return turn * (left if left else -other)
    second, square = product(arena, product(arena, x.divisor, y.square), x.divisor), product(arena, rest, rest)
    mixed = combined(arena, ZERO, 4, product(arena, square, first))
    excess = combined(arena, combined(arena, square, 1, first), -1, second)
    return turn * left * surd_sign(arena, excess, own * sign(arena, rest), mixed)


@jit(inline=False)
def approximated_root(arena: Pointer, x: Root) -> tuple[float, int]:
    """m and e with x ≈ m·2ᵉ within 2⁻⁴⁸ of it. Unless x is zero, |m| is within 2^±130."""
    (top, up), (bottom, down) = approximated(arena, x.negated), approximated(arena, x.divisor)
    top = -top
    if x.side and sign(arena, x.square):
        square, twice = approximated(arena, x.square)
        root, half = x.side * math.sqrt(square * (1 + (twice & 1))), twice >> 1
        most = max(up, half)
        top, root = math.ldexp(top, up - most), math.ldexp(root, half - most)
        if top * x.side >= 0.0:
            top, up = top + root, most
        else:  # terms that cancel are replaced by their norm over their difference
            bottom, down = bottom * (top - root), down + most
            top, up = approximated(arena, combined(arena, product(arena, x.negated, x.negated), -1, x.square))
    return top / bottom, up - down


@jit(inline=False)
def rounded(arena: Pointer, x: Root) -> float:
    """The same in one float, as far as their range allows."""
    value, exponent = approximated_root(arena, x)
    return max(-_LARGEST, min(math.ldexp(value, max(exponent, -4096)), _LARGEST))

"""Exact vectors of three long integers, for compiled code. A scalar is the first coordinate of one.

A vector is its number of limbs, and then a triple for each, lowest first. The last triple is not zero, so zero has
none. Limbs are signed, and a number's sign is that of its highest nonzero limb. Nothing checks for room: callers keep
every result within `LIMBS`, and the shorter factor of a product within 42.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from geomq.arithmetic.double_double import Double, add, two_sum
from geomq.arithmetic.limbs import BITS, HALF, decomposed, empty_sum, plus, short_loops, split
from geomq.arithmetic.vectors import Vec
from geomq.runtime.jit import jit
from geomq.runtime.lanes import fused
from geomq.runtime.pointers import Pointer, advance

Long: TypeAlias = Pointer
Triple: TypeAlias = tuple[int, int, int]


class Span(NamedTuple):
    """Two exponents: some numbers are all multiples of 2^low, and below 2^top in size."""

    low: int
    top: int


LIMBS = 68
WORDS = 1 + 3 * LIMBS
COUNT = 0  # where a vector has its number of limbs
NOTHING = Span(1 << 20, -(1 << 20))  # the span of zero
_BASE = 2.0**BITS


@jit
def joined(first: Span, second: Span) -> Span:
    return Span(min(first.low, second.low), max(first.top, second.top))


@jit
def span_of(value: float) -> Span:
    # By its bits, as `_placed` reads it. Comparing it with zero would depend on the floating-point mode.
    odd, low, top = decomposed(value)
    return Span(low, top) if odd else NOTHING


@jit
def vector_span(a: Vec) -> Span:
    return joined(joined(span_of(a[0]), span_of(a[1])), span_of(a[2]))


@jit
def _trim(out: Long, count: int) -> None:
    while count and not (out[3 * count - 2] | out[3 * count - 1] | out[3 * count]):
        count -= 1
    out[COUNT] = count


@jit
def _clear(out: Long, count: int) -> None:
    for i in range(1, 10):  # nearly always enough, and a constant count takes no loop
        out[i] = 0
    for i in range(10, 3 * count + 1):
        out[i] = 0


@jit
def _placed(value: float, unit: int) -> tuple[int, int, int]:
    """Which limb a float starts in, that limb, and the next."""
    odd, exponent, _ = decomposed(value)
    shift = np.uint32(exponent - unit if odd else 0)
    at, bits = int(shift // np.uint32(BITS)), int(shift % np.uint32(BITS))
    low = odd << (bits + 64 - BITS) >> (64 - BITS)
    return at, low, (odd >> (BITS - bits)) + (low < 0)


@jit(inline=False)
def convert(out: Long, a: Vec, unit: int) -> None:
    """out = a / 2^unit, which must be whole."""
    short_loops()
    x, y, z = _placed(a[0], unit), _placed(a[1], unit), _placed(a[2], unit)
    count = max(max(x[0], y[0]), z[0]) + 2
    _clear(out, count)
    out[3 * x[0] + 1], out[3 * y[0] + 2], out[3 * z[0] + 3] = x[1], y[1], z[1]
    out[3 * x[0] + 4], out[3 * y[0] + 5], out[3 * z[0] + 6] = x[2], y[2], z[2]
    _trim(out, count)


@jit
def convert_scalar(out: Long, value: float, unit: int) -> None:
    """The same for one number."""
    at, low, high = _placed(value, unit)
    _clear(out, at + 2)
    out[3 * at + 1], out[3 * at + 4] = low, high
    out[COUNT] = at + 2 if high else at + 1 if low else 0


@jit
def _triple(a: Long, k: int) -> Triple:
    return a[3 * k + 1], a[3 * k + 2], a[3 * k + 3]


@jit
def _carried(out: Long, k: int, x: int, y: int, z: int) -> Triple:
    """Write three sums as limbs, and return what they carry."""
    carries = (x + HALF) >> BITS, (y + HALF) >> BITS, (z + HALF) >> BITS
    out[3 * k + 1] = x - (carries[0] << BITS)
    out[3 * k + 2] = y - (carries[1] << BITS)
    out[3 * k + 3] = z - (carries[2] << BITS)
    return carries


@jit(inline=False)
def combine(out: Long, a: Long, factor: int, b: Long) -> None:
    """out = a + factor·b, for a factor of at most 4 in size. `out` may be a or b."""
    short_loops()
    own, other = a[COUNT], b[COUNT]
    count, x, y, z = max(own, other), 0, 0, 0
    if own == other == 2:  # the usual length of a coordinate, which is worth straight code
        (p, q), (r, s) = (_triple(a, 0), _triple(a, 1)), (_triple(b, 0), _triple(b, 1))
        x, y, z = _carried(out, 0, p[0] + factor * r[0], p[1] + factor * r[1], p[2] + factor * r[2])
        x, y, z = _carried(out, 1, x + q[0] + factor * s[0], y + q[1] + factor * s[1], z + q[2] + factor * s[2])
    else:
        for k in range(count):
            p, q = _triple(a, k) if k < own else (0, 0, 0), _triple(b, k) if k < other else (0, 0, 0)
            x, y, z = _carried(out, k, x + p[0] + factor * q[0], y + p[1] + factor * q[1], z + p[2] + factor * q[2])
    if x | y | z:
        out[COUNT], out[3 * count + 1], out[3 * count + 2], out[3 * count + 3] = count + 1, x, y, z
    else:
        _trim(out, count)


@jit
def copy(out: Long, a: Long) -> None:
    combine(out, a, 0, a)


@jit
def negate(a: Long) -> None:
    combine(a, a, -2, a)


@jit
def _plus_dot(total: Any, p: Triple, q: Triple) -> Any:
    return plus(plus(plus(total, p[0], q[0]), p[1], q[1]), p[2], q[2])


@jit
def _emit(out: Long, k: int, total: Any) -> Any:
    """Write a sum's lowest limb to a scalar, and return its carry."""
    out[3 * k + 1], carry = split(total)
    out[3 * k + 2] = out[3 * k + 3] = 0
    return carry


@jit(inline=False)
def dot(out: Long, a: Long, b: Long) -> int:
    """out = a·b, and its sign. This is also the product of two scalars."""
    short_loops()
    if a[COUNT] < b[COUNT]:
        a, b = b, a
    own, other, total = a[COUNT], b[COUNT], empty_sum()
    if other == 2:  # as in `combine`
        total = _emit(out, 0, _plus_dot(total, _triple(a, 0), _triple(b, 0)))
        for k in range(1, own):
            total = _plus_dot(total, _triple(a, k - 1), _triple(b, 1))
            total = _emit(out, k, _plus_dot(total, _triple(a, k), _triple(b, 0)))
        total = _emit(out, own, _plus_dot(total, _triple(a, own - 1), _triple(b, 1)))
    else:
        for k in range(own + other - 1):
            for i in range(max(k - other + 1, 0), min(k + 1, own)):
                total = _plus_dot(total, _triple(a, i), _triple(b, k - i))
            total = _emit(out, k, total)
    count = max(own + other - 1, 0)
    _emit(out, count + 1, _emit(out, count, total))
    _trim(out, count + 2)
    return sign(out)


@jit(inline=False)
def cross(out: Long, a: Long, b: Long) -> None:
    """out = a × b"""
    short_loops()
    own, other = a[COUNT], b[COUNT]
    x = y = z = empty_sum()
    for k in range(own + other):
        for i in range(max(k - other + 1, 0), min(k + 1, own)):
            p, q = 3 * i + 1, 3 * (k - i) + 1
            x = plus(plus(x, a[p + 1], b[q + 2]), -a[p + 2], b[q + 1])
            y = plus(plus(y, a[p + 2], b[q]), -a[p], b[q + 2])
            z = plus(plus(z, a[p], b[q + 1]), -a[p + 1], b[q])
        (out[3 * k + 1], x), (out[3 * k + 2], y), (out[3 * k + 3], z) = split(x), split(y), split(z)
    at = 3 * (own + other) + 1
    out[at], out[at + 1], out[at + 2] = split(x)[0], split(y)[0], split(z)[0]
    _trim(out, own + other + 1)


@jit(inline=False)
def times(out: Long, scalar: Long, a: Long) -> None:
    """out = scalar·a"""
    short_loops()
    own, other = scalar[COUNT], a[COUNT]
    x = y = z = empty_sum()
    for k in range(own + other):
        for i in range(max(k - other + 1, 0), min(k + 1, own)):
            factor, q = scalar[3 * i + 1], 3 * (k - i) + 1
            x, y, z = plus(x, factor, a[q]), plus(y, factor, a[q + 1]), plus(z, factor, a[q + 2])
        (out[3 * k + 1], x), (out[3 * k + 2], y), (out[3 * k + 3], z) = split(x), split(y), split(z)
    _trim(out, own + other)


@jit(inline=False)
def transform(a: Long, rows: Long, spare: Long) -> None:
    """a = M·a, for a matrix whose three rows are a run of vectors."""
    short_loops()
    second, third, own = advance(rows, WORDS), advance(rows, 2 * WORDS), a[COUNT]
    if rows[COUNT] == second[COUNT] == third[COUNT] == 1:  # as nearly all rotations are
        x = y = z = empty_sum()
        for k in range(own + 2):
            if k < own:
                limb = _triple(a, k)
                x, y = _plus_dot(x, _triple(rows, 0), limb), _plus_dot(y, _triple(second, 0), limb)
                z = _plus_dot(z, _triple(third, 0), limb)
            (a[3 * k + 1], x), (a[3 * k + 2], y), (a[3 * k + 3], z) = split(x), split(y), split(z)
        _trim(a, own + 2)
        return
    count = max(max(rows[COUNT], second[COUNT]), third[COUNT]) + own + 1
    copy(spare, a)
    for axis in range(3):
        row, total = advance(rows, axis * WORDS), empty_sum()
        for k in range(count):
            for i in range(max(k - own + 1, 0), min(k + 1, row[COUNT])):
                total = _plus_dot(total, _triple(row, i), _triple(spare, k - i))
            a[3 * k + 1 + axis], total = split(total)
    _trim(a, count)


@jit
def sign(scalar: Long) -> int:
    return 0 if not scalar[COUNT] else 1 if scalar[3 * scalar[COUNT] - 2] > 0 else -1


@jit
def heading(a: Long) -> Vec:
    """A nonzero vector over 2^(61·(limbs − 1)). Each entry is within 2⁻⁵¹ of the largest, which is ½ or more."""
    at = 3 * a[COUNT] - 2
    if at == 1:
        return float(a[1]), float(a[2]), float(a[3])
    return a[at] + a[at - 3] / _BASE, a[at + 1] + a[at - 2] / _BASE, a[at + 2] + a[at - 1] / _BASE


@jit(inline=False)
def _leading(a: Long, axis: int) -> tuple[Double, int]:
    """One coordinate to about 100 bits, and the exponent that goes with it."""
    count = a[COUNT]
    while count and not a[3 * count - 2 + axis]:
        count -= 1
    total, weight = (0.0, 0.0), 1.0
    for k in range(count - 1, max(count - 4, -1), -1):
        limb = a[3 * k + 1 + axis]
        total = add(total, two_sum((limb & ~0xFFFFFFFF) * weight, (limb & 0xFFFFFFFF) * weight))
        weight /= _BASE
    return total, BITS * count


@jit(inline=False)
def ratio(a: Long, axis: int, scalar: Long, shift: int) -> float:
    """2^shift·a[axis]/scalar, rounded to nearest but for 2⁻⁹⁰ of it."""
    (top, up), (bottom, down) = _leading(a, axis), _leading(scalar, 0)
    first = top[0] / bottom[0]
    rest = fused(-first, bottom[0], top[0]) + (top[1] - first * bottom[1])
    return math.ldexp(first + rest / bottom[0], up - down + shift)

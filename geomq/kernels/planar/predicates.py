"""Exact tests of a point against an edge.

What floats leave open is worked out in expansions: sums of floats that share no bits, smallest first and with no zeros.
All numbers must be `is_tame`, so that no product of four differences overflows or loses a bit.
"""

from typing import TypeAlias

from geomq.arithmetic.double_double import two_product, two_sum
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, stack

Place: TypeAlias = tuple[float, float]

_LEAST, _MOST = 2.0**-150, 2.0**150
_FILTER = 2.0**-51
# An expansion has no more terms than were added to it: in a dot product, in a reach's square, and in a comparison.
_DOT, _SQUARE = 16, 18
_COMPARISON = 2 * _DOT * (_DOT + _SQUARE)


@jit
def is_tame(value: float) -> bool:
    return ((abs(value) >= _LEAST) & (abs(value) <= _MOST)) | (value == 0.0)


@jit(inline=False)
def _grow(terms: Pointer, count: int, value: float) -> int:
    """Add a float to an expansion, and return its new length."""
    if value == 0.0:
        return count
    kept = 0
    for k in range(count):
        value, terms[kept] = two_sum(value, terms[k])
        kept += terms[kept] != 0.0
    terms[kept] = value
    return kept + (value != 0.0)


@jit(inline=False)
def _add_product(terms: Pointer, count: int, sign: float, a: Pointer, in_a: int, b: Pointer, in_b: int) -> int:
    for i in range(in_a):
        for j in range(in_b):
            high, low = two_product(sign * a[i], b[j])
            count = _grow(terms, _grow(terms, count, low), high)
    return count


@jit(inline=False)
def _dot(terms: Pointer, p: Place, q: Place, s: Place, t: Place) -> int:
    """(p − q)·(s − t) as an expansion."""
    first, second, count = stack(2), stack(2), 0
    for k in range(2):
        first[1], first[0] = two_sum(p[k], -q[k])
        second[1], second[0] = two_sum(s[k], -t[k])
        count = _add_product(terms, count, 1.0, first, 2, second, 2)
    return count


@jit
def _cross(terms: Pointer, s: Place, t: Place, p: Place) -> int:
    return _dot(terms, p, s, (s[1], t[0]), (t[1], s[0]))


@jit
def _is_positive(terms: Pointer, count: int) -> bool:
    return count > 0 and terms[count - 1] > 0.0


@jit(inline=False)
def accurate_side(s: Place, t: Place, p: Place) -> float:
    """(t − s) × (p − s) to within a few roundings of itself, and so with its true sign."""
    terms, total = stack(_DOT), 0.0
    for k in range(_cross(terms, s, t, p)):
        total += terms[k]
    return total


@jit
def side(s: Place, t: Place, p: Place) -> float:
    """A number that is positive if p is left of the way from s to t, zero if it is in line, and otherwise negative."""
    left, right = (t[0] - s[0]) * (p[1] - s[1]), (t[1] - s[1]) * (p[0] - s[0])
    if abs(left - right) >= _FILTER * (abs(left) + abs(right)):
        return left - right
    return 0.0 if (p[0] == t[0]) & (p[1] == t[1]) else accurate_side(s, t, p)


@jit(inline=False)
def is_within(s: Place, t: Place, p: Place, lengths: tuple[float, float, float]) -> bool:
    """Whether p is no further from the edge than the sum of some lengths, none of which is negative."""
    reach, square, dot, excess = stack(3), stack(_SQUARE), stack(_DOT), stack(_COMPARISON)
    count = 0
    for k in range(3):
        count = _grow(reach, count, lengths[k])
    in_square = _add_product(square, 0, 1.0, reach, count, reach, count)
    for _ in range(2):
        if not _is_positive(dot, _dot(dot, p, s, t, s)):  # this end is the nearest point
            return not _is_positive(
                excess, _add_product(excess, _dot(excess, p, s, p, s), -1.0, reach, count, reach, count)
            )
        s, t = t, s
    in_dot = _cross(dot, s, t, p)
    count = _add_product(excess, 0, 1.0, dot, in_dot, dot, in_dot)
    return not _is_positive(excess, _add_product(excess, count, -1.0, square, in_square, dot, _dot(dot, t, s, t, s)))

"""Sums of the solid angles of triangles, four at a time, with a bound on the error.

Half of a triangle's solid angle is the argument of a complex number, by Van Oosterom and Strackee's formula. So the
numbers are multiplied, whole half turns are counted, and only the product needs an arctangent.
"""

import math
from typing import Any, NamedTuple

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, cross, dot, sub, times
from geomq.runtime.jit import jit
from geomq.runtime.lanes import LANES, in_lanes, select
from geomq.runtime.pointers import Pointer, advance, pointer
from geomq.runtime.singles import lane, load_vector

# Covers every underflow in a length, for coordinates that are scaled to about one.
LEAST_BLUR = 2.0**-200
# More than rounding changes a triangle's number by, as a share of the product of its corners' distances.
_ROUNDING = 2.0**-47
# More than one product turns by in rounding, and than the arctangents are wrong by, in radians.
_PER_PRODUCT, _ARCTANGENT = 2.0**-50, 2.0**-46


class Angles(NamedTuple):
    """In each lane, the angle π·turns + arg(x + iy), where x ≥ 0. It is within `error` of the true one."""

    x: Any
    y: Any
    turns: Any
    error: Any


class Blur(NamedTuple):
    """How far corners may be from where they are computed to be."""

    own: float  # the angles are taken on the branch that they have within this
    spread: float  # and are followed continuously, as far as this


@jit
def no_angles() -> Angles:
    return Angles(in_lanes(1.0), in_lanes(0.0), in_lanes(0.0), in_lanes(0.0))


@jit
def offsets(corner: Pointer, point: Vec, scale: float) -> Vec:
    """Four corners, with each coordinate in the lanes, as they are seen from a point."""
    own = load_vector(corner, 0), load_vector(corner, LANES), load_vector(corner, 2 * LANES)
    return times(sub(own, point), scale)


@jit
def _change(p: Any, q: Any, r: Any, blur: float, last: float) -> Any:
    """The most that a triangle's number changes by, if its corners, at these distances, move by so much."""
    return ((p + blur) * (q + blur) * last + (p + q + blur) * r * blur) * 5.0 + p * q * r * _ROUNDING


@jit
def with_triangles(sum_: Angles, a: Vec, b: Vec, c: Vec, blur: Blur, last: Blur, counts: Any) -> Angles:
    """Add the half angles of four triangles, in the lanes where each `counts`. `last` is the third corner's blur."""
    p, q, r = math.sqrt(dot(a, a)), math.sqrt(dot(b, b)), math.sqrt(dot(c, c))
    x = select(counts, (p * q + dot(a, b)) * r + dot(b, c) * p + dot(c, a) * q, 1.0)
    y = select(counts, dot(cross(a, b), c), 0.0)
    own, wide = _change(p, q, r, blur.own, last.own), _change(p, q, r, blur.spread, last.spread)
    size = abs(x) + abs(y)
    # On the triangle itself the angle jumps, and on its edges it has no value.
    is_clear = ((x > own) | (abs(y) > own)) & (size > wide * 2.0)
    share = 1.0 / size
    error = select(counts, select(is_clear, wide * share * 2.5, math.inf), 0.0) + _PER_PRODUCT
    turns, share = select(x < 0.0, math.copysign(in_lanes(1.0), y), 0.0), select(x < 0.0, -share, share)
    x, y = x * share, y * share
    u, v = sum_.x * x - sum_.y * y, sum_.x * y + sum_.y * x
    turns += select(u < 0.0, math.copysign(in_lanes(1.0), y), 0.0)
    # The product shrinks by at most half at each step. A power of two makes that up, and rounds nothing.
    growth = select(abs(u) + abs(v) < 2.0**-32, in_lanes(2.0**32), 1.0)
    growth = select(u < 0.0, -growth, growth)
    return Angles(u * growth, v * growth, sum_.turns + turns, sum_.error + error)


@jit
def winding_of(sum_: Angles) -> tuple[float, float]:
    """The sum over the lanes as a share of the whole sphere, and a bound on its error."""
    turns = angle = error = 0.0
    for j in range(LANES):
        x, y = lane(sum_.x, j), lane(sum_.y, j)
        angle += math.atan2(y, abs(x)) if y else 0.0
        turns, error = turns + lane(sum_.turns, j), error + lane(sum_.error, j)
    value = 0.5 * turns + angle / (2.0 * math.pi)
    return value, (error + _ARCTANGENT) / 6.0 + 2.0**-52 * abs(value)


@jit(inline=False)
def rim_winding(rim: Array, point: Vec, scale: float, blur: float, away: Vec, turn: float) -> tuple[float, float]:
    """The winding number, less the signed crossings of a ray, from the edges of the rim alone.

    Each edge spans a triangle with the point at infinity behind the ray. `away` is the unit vector to there, within
    `turn`. A row of `rim` has the starts and the ends of four edges. An edge of no length adds nothing.
    """
    sum_, apex = no_angles(), (in_lanes(away[0]), in_lanes(away[1]), in_lanes(away[2]))
    for row in range(len(rim)):
        edges = advance(pointer(rim), 6 * LANES * row)
        a, b = offsets(edges, point, scale), offsets(advance(edges, 3 * LANES), point, scale)
        sum_ = with_triangles(sum_, a, b, apex, Blur(blur, blur), Blur(turn, turn), in_lanes(0.0) == 0.0)
    return winding_of(sum_)

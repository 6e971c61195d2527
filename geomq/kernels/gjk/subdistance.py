"""The step of Wolfe's method in three dimensions: the nearest feature of a simplex that holds its newest corner.

Directions come from cross products and not from the difference of two near points, so that they stay accurate as the
gap closes. Everything here serves one pair, or several in lanes.
"""

import math
from typing import NamedTuple

from geomq.arithmetic.vectors import Vec, add, along, cross, dot, sub, times
from geomq.runtime.jit import jit
from geomq.runtime.lanes import like, select, some

# A triangle whose normal has a smaller square counts as an edge, since dividing by it could overflow.
_THINNEST = 2.0**-900


class Corner(NamedTuple):
    """A point of the difference a − b."""

    point: Vec
    at: float  # where the history has it


class Feature(NamedTuple):
    """A vertex, edge or triangle at the newest corner. Its counts are floats, so that each lane has its own."""

    others: float  # how many of p and q it has
    p: Corner
    q: Corner
    weight_p: float  # as shares of the total
    weight_q: float
    total: float
    nearest: Vec  # to the origin


@jit
def at_vertex(w: Vec, spare: Corner) -> Feature:
    zero = like(w[0], 0.0)
    return Feature(zero, spare, spare, zero, zero, like(zero, 1.0), w)


@jit
def on_edge(w: Vec, p: Corner) -> Feature:
    edge, feature = sub(p.point, w), at_vertex(w, p)
    share = -dot(w, edge)
    if some(share > 0.0):
        square = dot(edge, edge)
        nearest = times(cross(edge, cross(w, edge)), 1.0 / square)
        feature = select(share > 0.0, Feature(1.0, p, p, share, 0.0, square, nearest), feature)
    return feature


@jit
def on_triangle(w: Vec, p: Corner, q: Corner) -> Feature:
    first, second = sub(p.point, w), sub(q.point, w)
    normal = cross(first, second)
    sweep = cross(w, normal)
    s, t = dot(second, sweep), -dot(first, sweep)
    square, feature = dot(normal, normal), at_vertex(w, p)
    is_within = (s > 0.0) & (t > 0.0) & (square > _THINNEST)
    if some(~is_within):
        feature = on_edge(w, select((t <= 0.0) & (dot(w, first) < 0.0), p, q))
    if some(is_within):
        feature = select(is_within, Feature(2.0, p, q, s, t, square, times(normal, dot(normal, w) / square)), feature)
    return feature


@jit
def on_faces(w: Vec, p: Corner, q: Corner, r: Corner, facing: tuple[bool, bool, bool]) -> Feature:
    """The nearest on those of the triangles wpq, wqr and wrp that face the origin."""
    feature, shortest = at_vertex(w, p), like(w[0], math.inf)
    first, second, third = facing
    while some(first | second | third):
        rival = on_triangle(w, select(first, p, select(second, q, r)), select(first, q, select(second, r, p)))
        square = dot(rival.nearest, rival.nearest)
        is_better = (first | second | third) & (square < shortest)
        feature, shortest = select(is_better, (rival, square), (feature, shortest))
        first, second, third = first & False, first & second, (first | second) & third
    return feature


@jit
def weights_in_tetrahedron(w: Vec, p: Vec, q: Vec, r: Vec, target: Vec) -> Vec:
    """The weights on p − w, q − w and r − w that sum to `target`."""
    first, second, third = sub(p, w), sub(q, w), sub(r, w)
    across = cross(second, third)
    shares = dot(target, across), dot(target, cross(third, first)), dot(target, cross(first, second))
    return times(shares, 1.0 / dot(first, across))


@jit
def mix(w: Vec, p: Vec, q: Vec, r: Vec, weights: Vec) -> Vec:
    """A point of the corners' hull. It is summed from differences, so a coordinate that they share is kept."""
    shift = along(times(sub(p, w), weights[0]), weights[1], sub(q, w))
    return add(w, along(shift, weights[2], sub(r, w)))

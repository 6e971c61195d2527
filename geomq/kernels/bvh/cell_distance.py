"""The distance from the origin to a triangle or a segment, in closed form. Cells may come in lanes.

Corners are within a length of two. However thin the cell, the distance is then right to within some dozens of
roundings, which docs/proofs.md counts.
"""

import math
from typing import NamedTuple

from geomq.arithmetic.double_double import minor
from geomq.arithmetic.vectors import Vec, along, cross, dot, sub, times
from geomq.runtime.jit import jit
from geomq.runtime.lanes import select

FACE = 3
# The square of how far within each edge the origin must seem to lie, and what keeps that test clear of underflow.
_WITHIN, _FAINT = 2.0**-98, 2.0**-700


class Foot(NamedTuple):
    """A cell's nearest point, and its direction and distance from the origin."""

    point: Vec
    way: Vec
    length: float


@jit
def segment_square(start: Vec, end: Vec) -> float:
    """The square of the distance."""
    edge = sub(end, start)
    share = -dot(start, edge) / dot(edge, edge)
    nearest = along(start, min(select(share > 0.0, share, 0.0), 1.0), edge)  # of an edge with no length, the start
    return dot(nearest, nearest)


@jit
def _beside(start: Vec, end: Vec, normal: Vec, margin: float) -> tuple[float, bool]:
    """The same for an edge of a triangle, and whether the line along the normal is proven to pass within it."""
    edge = sub(end, start)
    area = dot(normal, cross(start, edge))
    return segment_square(start, end), area * abs(area) > margin * dot(edge, edge) + _FAINT


@jit
def _normal(a: Vec, b: Vec, c: Vec) -> Vec:
    (x, y, z), (u, v, w) = sub(b, a), sub(c, b)
    return minor(y, w, z, v), minor(z, u, x, w), minor(x, v, y, u)


@jit
def triangle_square(a: Vec, b: Vec, c: Vec) -> tuple[float, float]:
    """The square of the distance, and where it is reached: on the edge from corner 0, 1 or 2 on, or on the `FACE`."""
    normal = _normal(a, b, c)
    height, square = dot(normal, b), dot(normal, normal)
    above, margin = height * (height / square), _WITHIN * square
    first, within_first = _beside(a, b, normal, margin)
    second, within_second = _beside(b, c, normal, margin)
    third, within_third = _beside(c, a, normal, margin)
    around = min(min(first, second), third)
    edge = select(first == around, 0.0, select(second == around, 1.0, 2.0))
    return select(within_first & within_second & within_third, (above, FACE), (around, edge))


@jit
def _divided(vector: Vec) -> tuple[Vec, float]:
    """Its direction and its length. Both are exact along an axis."""
    length = math.sqrt(dot(vector, vector))
    return (vector[0] / length, vector[1] / length, vector[2] / length), length


@jit
def nearest_on_face(a: Vec, b: Vec, c: Vec) -> Foot:
    """That on a triangle's plane."""
    way = _divided(_normal(a, b, c))[0]
    height = dot(way, b)
    return Foot(times(way, height), times(way, math.copysign(1.0, height)), abs(height))


@jit
def nearest_on_edge(start: Vec, end: Vec) -> Foot:
    """That on a segment."""
    edge = sub(end, start)
    reach, square = -dot(start, edge), dot(edge, edge)
    nearest = start if reach <= 0.0 else end
    if 0.0 < reach < square:
        nearest = along(start, reach / square, edge)
        # Close to the edge, what rounding leaves along it would turn the direction.
        nearest = along(nearest, -dot(nearest, edge) / square, edge)
    way, length = _divided(nearest)
    return Foot(nearest, way, length)

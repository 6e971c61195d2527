"""Planes and points in long integers. A form is a vector and a scalar: n·x = d for a plane, and X/w for a point.

Each point is a given one, or is where three given planes meet, so that numbers do not grow from cut to cut.
"""

import math

from geomq.arithmetic import long_integers as integers
from geomq.arithmetic.limbs import BITS
from geomq.arithmetic.long_integers import COUNT, WORDS, Long, combine, convert, convert_scalar, cross, dot, heading
from geomq.arithmetic.vectors import Vec, load, store, times
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance, as_floats

# The words of a form. A point's last three are floats that are within `ROUGH` of its 1-norm.
FORM, ROUGH = 2 * WORDS + 3, 2.0**-47
# The bits of a coordinate. The longest product has twelve such factors.
WIDEST = 320
# A pool of forms starts with the three axes and some spare room.
_SPARE, FIRST_FREE = 3, 5
# A simplex takes so many forms: three corners, its plane, and three sides.
SIMPLEX, PLANE, SIDES = 7, 3, 4


@jit
def form(pool: Pointer, number: int) -> Long:
    return advance(pool, FORM * number)


@jit
def scalar(vector: Long) -> Long:
    """The other half of a form."""
    return advance(vector, WORDS)


@jit
def rough(point: Long) -> Vec:
    return load(as_floats(point), 2 * WORDS)


@jit(inline=False)
def start_pool(pool: Pointer) -> None:
    for i in range(3):
        convert(form(pool, i), (1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2)), 0)


@jit(inline=False)
def make_whole(point: Long) -> None:
    """Give a vector the denominator one."""
    convert_scalar(scalar(point), 1.0, 0)


@jit(inline=False)
def set_point(point: Long, value: Vec, unit: int) -> None:
    convert(point, value, unit)
    make_whole(point)
    store(as_floats(point), 2 * WORDS, value)


@jit(inline=False)
def side(pool: Pointer, plane: int, point: int) -> int:
    """The sign of n·x − d."""
    normal, vector, height = form(pool, plane), form(pool, point), form(pool, _SPARE)
    dot(height, normal, vector)
    dot(scalar(height), scalar(normal), scalar(vector))
    combine(height, height, -1, scalar(height))
    return integers.sign(height)


@jit(inline=False)
def facing(pool: Pointer, vector: Long, axis: int) -> int:
    """The sign of one coordinate."""
    return dot(form(pool, _SPARE), vector, form(pool, axis))


@jit(inline=False)
def steepest(vector: Long) -> int:
    """An axis along which a nonzero vector is about longest."""
    x, y, z = heading(vector)
    return 0 if abs(x) >= max(abs(y), abs(z)) else 1 if abs(y) >= abs(z) else 2


@jit(inline=False)
def flip(plane: Long) -> None:
    integers.negate(plane)
    integers.negate(scalar(plane))


@jit(inline=False)
def meet(pool: Pointer, out: int, first: int, second: int, third: int, unit: int) -> None:
    """The one point of three planes, by Cramer's rule."""
    point, across, term = form(pool, out), form(pool, _SPARE), form(pool, _SPARE + 1)
    a, b, c = form(pool, first), form(pool, second), form(pool, third)
    point[COUNT] = 0
    for _ in range(3):
        a, b, c = b, c, a
        cross(across, b, c)
        integers.times(term, scalar(a), across)
        combine(point, point, 1, term)
    if dot(scalar(point), a, across) < 0:
        flip(point)
    value = 0.0, 0.0, 0.0
    if point[COUNT]:
        exponent = BITS * (point[COUNT] - scalar(point)[COUNT]) + unit
        x, y, z = times(heading(point), 1.0 / heading(scalar(point))[0])
        value = math.ldexp(x, exponent), math.ldexp(y, exponent), math.ldexp(z, exponent)
    store(as_floats(point), 2 * WORDS, value)


@jit(inline=False)
def span_plane(pool: Pointer, out: int, first: int, second: int, third: int) -> bool:
    """The plane through three whole points, or an upright one through two if the third is −1. False if none."""
    plane, start, edge = form(pool, out), form(pool, first), form(pool, _SPARE + 1)
    combine(edge, form(pool, second), -1, start)
    if not edge[COUNT]:
        return False
    if third < 0:
        cross(plane, edge, form(pool, 0 if steepest(edge) == 2 else 2))
    else:
        combine(scalar(edge), form(pool, third), -1, start)
        cross(plane, edge, scalar(edge))
    dot(scalar(plane), plane, start)
    return plane[COUNT] != 0


@jit
def simplex_plane(pool: Pointer, at: int, corners: int) -> bool:
    """Give a triangle or a segment of whole points its plane. False if it has no area or length."""
    return span_plane(pool, at + PLANE, at, at + 1, at + 2 if corners == 3 else -1)


@jit(inline=False)
def simplex_sides(pool: Pointer, at: int, corners: int, axis: int) -> None:
    """Give it the planes through its rim, facing outwards and parallel to an axis that its own plane is not.

    A segment's third is another plane that holds it.
    """
    edge, way = form(pool, _SPARE + 1), facing(pool, form(pool, at + PLANE), axis)
    if corners == 2:
        combine(edge, form(pool, at + 1), -1, form(pool, at))
        longest = steepest(edge)
        upright = 0 if longest == 2 else 2
        cross(form(pool, at + SIDES + 2), edge, form(pool, 3 - longest - upright))
        dot(scalar(form(pool, at + SIDES + 2)), form(pool, at + SIDES + 2), form(pool, at))
        axis = 3 - upright - axis
        way = facing(pool, edge, axis)
    for k in range(corners):
        plane = form(pool, at + SIDES + k)
        if corners == 2:
            integers.copy(plane, form(pool, axis))
        else:
            combine(edge, form(pool, at + (k + 1) % 3), -1, form(pool, at + k))
            cross(plane, edge, form(pool, axis))
        if (way if corners == 3 or k else -way) < 0:
            integers.negate(plane)
        dot(scalar(plane), plane, form(pool, at + k))

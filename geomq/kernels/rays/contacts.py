"""Where a ray meets one cell, in long integers and in the world.

A cell is a triangle, whose corners may repeat or lie on a line. The ray meets it in a point, or along a stretch if the
two lie in one plane. A time is a fraction of two long scalars, times a power of two that all of one ray's times share.
"""

import math
from typing import NamedTuple

from geomq.arithmetic import long_integers as long
from geomq.arithmetic.limbs import short_loops
from geomq.arithmetic.long_integers import COUNT, NOTHING, WORDS, Long, Span, joined, span_of, vector_span
from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec
from geomq.kernels.rays.local_ray import Poses, step_of
from geomq.kernels.wide_tree import CORNER, WideCells
from geomq.runtime.jit import jit, kernel, reads
from geomq.runtime.pointers import Pointer, advance

# The vectors of the workspace. Each step of a pose adds four: its rows and its shift.
_ORIGIN, _DIRECTION, _CORNERS, _ACROSS, _SIDES, _HEIGHTS, _SPEED, _SPARE, _VECTORS = 0, 1, 2, 5, 8, 11, 14, 15, 19
# A time is a numerator and a positive denominator, one after the other, and takes at most this many words.
TIME = 2 * WORDS
# The bits of a coordinate and of a direction together, for which the product of two times' terms has room.
_MOST_BITS = 720
# How a line meets a cell. It crosses the interior from one side or the other, or touches the rim; or it lies in the
# cell's plane, and passes between the corners or through one.
NOWHERE, FORWARDS, BACKWARDS, ON_RIM, BETWEEN_CORNERS, THROUGH_CORNER = 0, 1, -1, 2, 3, 4


class ExactRay(NamedTuple):
    work: Pointer
    steps: int
    unit: int  # of the shape's own coordinates
    shift: int  # a time is its fraction times 2^shift
    fits: bool  # if not, nothing was converted


@jit
def _slot(work: Pointer, number: int) -> Long:
    return advance(work, WORDS * number)


@jit
def _rows_span(p: Vec, q: Vec, r: Vec) -> Span:
    return joined(joined(vector_span(p), vector_span(q)), vector_span(r))


@kernel(reads())
def span_of_all(numbers: Array) -> tuple[int, int]:
    """The `Span` of some floats."""
    span = NOTHING
    for value in numbers:
        span = joined(span, span_of(value))
    return span.low, span.top


def room_for(steps: int) -> int:
    """The words of the workspace."""
    return WORDS * (_VECTORS + 4 * steps)


@jit(inline=False)
def exact_ray(cells: Span, poses: Poses, shape: int, origin: Vec, direction: Vec, work: Pointer) -> ExactRay:
    """Convert a ray and a shape's poses, in a unit that suits all cells."""
    unit, top, gained = min(cells.low, 1100), max(cells.top, -1100), 0
    for step in range(poses.steps):
        p, q, r, shift = step_of(poses, shape, step)
        rows, moved = _rows_span(p, q, r), vector_span(shift)
        gained += rows.low
        unit, top = min(unit, moved.low - gained), max(top + rows.top + 2, moved.top) + 1
    start, heading = vector_span(origin), vector_span(direction)
    unit = min(unit, start.low - gained)
    size = max(max(top, start.top) + 1 - unit - gained, 0) + heading.top - heading.low
    fits = size <= _MOST_BITS and poses.rounding == 0.0
    world = unit
    for step in range(poses.steps if fits else 0):
        p, q, r, shift = step_of(poses, shape, step)
        rows, at = _rows_span(p, q, r), _VECTORS + 4 * step
        fits = fits and rows.top - rows.low <= _MOST_BITS
        world += rows.low
        for i, row in enumerate((p, q, r)):
            long.convert(_slot(work, at + i), row if fits else (0.0, 0.0, 0.0), rows.low)
        long.convert(_slot(work, at + 3), shift, world)
    if fits:
        long.convert(_slot(work, _ORIGIN), origin, world)
        long.convert(_slot(work, _DIRECTION), direction, heading.low)
    return ExactRay(work, poses.steps, unit, world - heading.low, fits)


@jit
def denominator(time: Pointer) -> Long:
    return advance(time, 1 + 3 * time[COUNT])


@jit
def following(time: Pointer) -> Pointer:
    """The first word after a time."""
    return denominator(denominator(time))


@jit(inline=False)
def _write_time(time: Pointer, top: Long, bottom: Long) -> None:
    short_loops()
    if long.sign(bottom) < 0:
        long.combine(time, top, -2, top)
        long.combine(denominator(time), bottom, -2, bottom)
        return
    for word in range(1 + 3 * top[COUNT]):
        time[word] = top[word]
    for word in range(1 + 3 * bottom[COUNT]):
        denominator(time)[word] = bottom[word]


@jit(inline=False)
def _compare_products(ray: ExactRay, a: Long, b: Long, c: Long, d: Long) -> int:
    """The sign of a·b − c·d."""
    first, second = _slot(ray.work, _SPARE), _slot(ray.work, _SPARE + 1)
    long.dot(first, a, b)
    long.dot(second, c, d)
    long.combine(first, first, -1, second)
    return long.sign(first)


@jit
def compare(ray: ExactRay, a: Pointer, b: Pointer) -> int:
    """The sign of a − b, for two times."""
    return _compare_products(ray, a, denominator(b), b, denominator(a))


@jit
def rounded(ray: ExactRay, time: Pointer) -> float:
    """The nearest float, or one beside it. It is NaN where floats have too little range."""
    if not time[COUNT]:
        return 0.0
    value = long.ratio(time, 0, denominator(time), ray.shift)
    return value if 2.0**-1000 < abs(value) < 2.0**1000 else math.nan


@jit(inline=False)
def compare_with(ray: ExactRay, time: Pointer, estimate: float, value: float) -> int:
    """The sign of a time less a float. `estimate` is what `rounded` gave, and no NaN."""
    if not estimate or abs(estimate - value) > 2.0**-50 * abs(estimate):
        return (estimate > value) - (estimate < value)
    power, other = _slot(ray.work, _SPARE + 2), _slot(ray.work, _SPARE + 3)
    unit = min(span_of(value).low, ray.shift)
    long.convert_scalar(power, 1.0, unit - ray.shift)
    long.convert_scalar(other, value, unit)
    return _compare_products(ray, time, power, other, denominator(time))


@jit(inline=False)
def meet(ray: ExactRay, tree: WideCells, leaf: int, j: int, first: Pointer) -> int:
    """How the ray's whole line meets a cell. The time goes to `first`, and after it the last one of a stretch."""
    work, direction = ray.work, _slot(ray.work, _DIRECTION)
    for k in range(3):
        own = advance(tree.leaves, CORNER * (tree.corners * leaf + min(k, tree.corners - 1)) + j)
        corner = _slot(work, _CORNERS + k)
        long.convert(corner, (own[0], own[4], own[8]), ray.unit)
        for step in range(ray.steps):
            long.transform(corner, _slot(work, _VECTORS + 4 * step), _slot(work, _SPARE))
            long.combine(corner, corner, 1, _slot(work, _VECTORS + 4 * step + 3))
        long.combine(corner, corner, -1, _slot(work, _ORIGIN))
        long.cross(_slot(work, _ACROSS + k), direction, corner)
    least, most, zeros = 1, -1, 0
    for k in range(3):
        side = long.dot(_slot(work, _SIDES + k), _slot(work, _ACROSS + k), _slot(work, _CORNERS + (k + 1) % 3))
        least, most, zeros = min(least, side), max(most, side), zeros + (side == 0)
        if least < 0 < most:
            return NOWHERE
    if zeros == 3:
        return _meet_in_plane(ray, first)
    total, normal, volume = _slot(work, _SIDES), _slot(work, _SPARE), _slot(work, _SPARE + 1)
    for k in range(1, 3):
        long.combine(total, total, 1, _slot(work, _SIDES + k))
    long.cross(normal, _slot(work, _CORNERS), _slot(work, _CORNERS + 1))
    long.dot(volume, normal, _slot(work, _CORNERS + 2))
    _write_time(first, volume, total)
    return ON_RIM if zeros else most


@jit(inline=False)
def _coordinate(out: Long, a: Long, axis: int) -> int:
    """out = a[axis], as a scalar, and its sign."""
    short_loops()
    count = a[COUNT]
    while count and not a[3 * count - 2 + axis]:
        count -= 1
    out[COUNT] = count
    for k in range(count):
        out[3 * k + 1], out[3 * k + 2], out[3 * k + 3] = a[3 * k + 1 + axis], 0, 0
    return long.sign(out)


@jit(inline=False)
def _meet_in_plane(ray: ExactRay, first: Pointer) -> int:
    """The stretch runs between the points where the line meets a corner or passes between two."""
    work, least, most = ray.work, 0, 0
    top, bottom, spare, speed = (
        _slot(work, _SPARE),
        _slot(work, _SPARE + 1),
        _slot(work, _SPARE + 2),
        _slot(work, _SPEED),
    )
    for axis in range(3):  # the corners' offsets from the line are parallel, and any coordinate tells their ratios
        least, most = 1, -1
        for k in range(3):
            sign = _coordinate(_slot(work, _SIDES + k), _slot(work, _ACROSS + k), axis)
            least, most = min(least, sign), max(most, sign)
        if least or most:
            break
    if least > 0 or most < 0:
        return NOWHERE
    axis = 0
    while not _coordinate(speed, _slot(work, _DIRECTION), axis):
        axis += 1
    for k in range(3):
        _coordinate(_slot(work, _HEIGHTS + k), _slot(work, _CORNERS + k), axis)
    # The corners and their offsets are spent, and their room holds three times.
    begins = ends = new = _slot(work, _CORNERS)
    outcome = NOWHERE
    for k in range(3):
        side, height = _slot(work, _SIDES + k), _slot(work, _HEIGHTS + k)
        next_side, next_height = _slot(work, _SIDES + (k + 1) % 3), _slot(work, _HEIGHTS + (k + 1) % 3)
        if not side[COUNT]:
            _write_time(new, height, speed)
        elif long.sign(side) == -long.sign(next_side):
            long.combine(top, next_side, -1, side)
            long.dot(bottom, top, speed)
            long.dot(top, next_side, height)
            long.dot(spare, side, next_height)
            long.combine(top, top, -1, spare)
            _write_time(new, top, bottom)
        else:
            continue
        if outcome != NOWHERE and compare(ray, new, begins) < 0:
            begins = new
        elif outcome != NOWHERE and compare(ray, new, ends) > 0:
            ends = new
        outcome, new = max(outcome, BETWEEN_CORNERS if side[COUNT] else THROUGH_CORNER), advance(new, TIME)
    _write_time(first, begins, denominator(begins))
    _write_time(following(first), ends, denominator(ends))
    return outcome

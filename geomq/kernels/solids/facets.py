"""A small polytope in integers: its corners in the world, and its facets in the coordinates of some posed cells."""

import math

import numpy as np

from geomq.arithmetic import long_integers as integers
from geomq.arithmetic.double_double import two_sum
from geomq.arithmetic.long_integers import COUNT, NOTHING, Span, combine, convert, dot, joined, transform, vector_span
from geomq.arithmetic.vectors import load
from geomq.kernels.exact.poses import convert_turn, numbers, turn_unit
from geomq.kernels.exact.sets import (
    BODY,
    FROM,
    SCRATCH,
    TO,
    bounded_body,
    generator_of,
    set_span,
    slot,
    turn_of,
    vertex_of,
)
from geomq.kernels.solids.forms import FIRST_FREE, WIDEST, flip, form, make_whole, scalar, side, span_plane
from geomq.programs.descriptions.layout import GENERATORS, VERTICES
from geomq.programs.descriptions.placing import column
from geomq.programs.descriptions.unrounded import MAPPED, ORIGIN, POSED, TERMS
from geomq.runtime.jit import jit
from geomq.runtime.lanes import room
from geomq.runtime.pointers import Pointer

MOST_CORNERS = 32
_MOST_FACETS = 2 * MOST_CORNERS
# The forms that a polytope takes. Runs of long vectors hold the columns of the cells' frame, a body and its scratch.
_FRAME = FIRST_FREE
_BODY = _FRAME + 2
_SCRATCH = _BODY + (BODY + 1) // 2
CORNERS = _SCRATCH + (SCRATCH + 1) // 2


@jit(inline=False)
def convert_corners(pool: Pointer, row: Pointer, frame: Pointer, cells: Span) -> int:
    """Write an unrounded row's corners, and the cells' frame. Returns their count, or zero if they are too long."""
    linear = NOTHING
    for j in range(3):
        linear = joined(linear, vector_span(column(frame, j)))
    posed = Span(cells.low + linear.low, cells.top + linear.top)
    unit, top = joined(joined(set_span(row), posed), vector_span(column(frame, 3)))
    if max(top + 4 - unit, -turn_unit(row)) > WIDEST:
        return 0
    for j in range(4):
        convert(slot(form(pool, _FRAME), j), column(frame, j), unit - cells.low * (j < 3))
    base, work, count = form(pool, _BODY), form(pool, _SCRATCH), int(row[VERTICES])
    convert_turn(turn_of(base), row)
    body = bounded_body(row, base, unit, work)
    for k in range(count):
        vertex_of(form(pool, CORNERS + k), body, k, work)
        combine(form(pool, CORNERS + k), form(pool, CORNERS + k), 1, base)
    for j in range(body.edges):
        if slot(base, 1 + j)[COUNT]:
            for k in range(count):
                combine(form(pool, CORNERS + count + k), form(pool, CORNERS + k), 1, slot(base, 1 + j))
            count *= 2
    for k in range(count):
        make_whole(form(pool, CORNERS + k))
    return count


@jit(inline=False)
def pull_back(pool: Pointer, number: int) -> None:
    """Turn a plane in the world into the same plane in the cells' coordinates."""
    plane, work = form(pool, number), form(pool, _SCRATCH)
    dot(work, plane, slot(form(pool, _FRAME), 3))
    combine(scalar(plane), scalar(plane), -1, work)
    transform(plane, form(pool, _FRAME), work)


@jit
def _of_parallelepiped(pool: Pointer, dim: int, first: int) -> int:
    for j in range(dim):
        at, beyond = first + 2 * j, CORNERS + (1 << j)
        third = CORNERS + (1 << (j + 2) % 3) if dim == 3 else -1
        if not span_plane(pool, at, CORNERS, CORNERS + (1 << (j + 1) % dim), third):
            return 0
        sign = side(pool, at, beyond)
        if not sign:
            return 0
        integers.copy(form(pool, at + 1), form(pool, at))
        dot(scalar(form(pool, at + 1)), form(pool, at), form(pool, beyond))
        flip(form(pool, at + (sign < 0)))
    return 2 * dim


@jit
def _of_hull(pool: Pointer, dim: int, count: int, first: int) -> int:
    """Try the plane of every few corners that share no facet yet."""
    holds, found = room(0, _MOST_FACETS), 0
    for pair in range(count * count):
        i, j = pair // count, pair % count
        for k in range(j + 1, count) if dim == 3 else range(j, j + 1):
            own, is_new = 1 << i | 1 << j | 1 << k, i < j
            for other in range(found * is_new):
                is_new &= holds[other] & own != own
            if not (
                is_new and span_plane(pool, first + found, CORNERS + i, CORNERS + j, CORNERS + k if dim == 3 else -1)
            ):
                continue
            least = most = m = 0
            while m < count and most - least < 2:
                sign = 0 if own >> m & 1 else side(pool, first + found, CORNERS + m)
                least, most, own, m = min(least, sign), max(most, sign), own | (sign == 0) << m, m + 1
            if least == most:
                return 0
            if most - least == 1:
                if most:
                    flip(form(pool, first + found))
                holds[found], found = own, found + 1
    return found


@jit(inline=False)
def find_facets(pool: Pointer, row: Pointer, dim: int, count: int) -> int:
    """Write the facets after the corners, facing outwards. Returns their count, or zero if there is no interior."""
    first = CORNERS + count
    if row[VERTICES] == 1.0 and count == 1 << dim:
        found = _of_parallelepiped(pool, dim, first)
    else:
        found = _of_hull(pool, dim, count, first)
    for number in range(first, first + found):
        pull_back(pool, number)
    return found


@jit
def _exact_ends(row: Pointer, axis: int) -> tuple[bool, float, float]:
    """Whether a set's ends along an axis are its origin plus one float each, and those floats."""
    own = numbers(row)
    low, high, terms = math.inf, -math.inf, 0
    for k in range(int(row[VERTICES])):
        low, high = min(low, own[TERMS + 3 * k + axis]), max(high, own[TERMS + 3 * k + axis])
    for j in range(int(row[GENERATORS])):
        generator = generator_of(row, j)
        step = load(generator, 0)[axis]
        if step:
            start, stop = generator[FROM], generator[TO]
            terms += 1 + (abs(step) != 1.0 or low != 0.0 or high != 0.0)
            low, high = min(step * start, step * stop), max(step * start, step * stop)
    return terms <= 1 and not (own[MAPPED] or own[POSED]), low, high


@jit(inline=False)
def tighten(row: Pointer, frame: Pointer, is_open: bool, box: Pointer) -> None:
    """Shrink a box around a set to the floats within its exact bounds, if neither it nor the cells are posed.

    If it `is_open`, the bounds themselves are left out, along each axis where they differ.
    """
    for i in range(3):
        if frame[5 * i] != 1.0 or frame[4 * i + (i + 1) % 3] or frame[4 * i + (i + 2) % 3] or frame[4 * i + 3]:
            return
    for i in range(3):
        is_exact, start, stop = _exact_ends(row, i)
        if is_exact:
            (low, below), (high, above) = (
                two_sum(numbers(row)[ORIGIN + i], start),
                two_sum(numbers(row)[ORIGIN + i], stop),
            )
            is_left_out = is_open and start < stop
            box[i] = np.nextafter(low, math.inf) if below > 0.0 or (is_left_out and not below) else low
            box[3 + i] = np.nextafter(high, -math.inf) if above < 0.0 or (is_left_out and not above) else high

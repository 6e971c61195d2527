"""A set in integers, and its pricing.

All lengths of a pair are whole multiples of one power of two, its unit. A set is then a base point, plus a vertex, plus
any share of each edge. Vertices are converted when they are priced, and floats rule most of them out first.
"""

import math
from typing import NamedTuple

from geomq.arithmetic import long_integers as integers
from geomq.arithmetic.limbs import BITS, short_loops
from geomq.arithmetic.long_integers import (
    COUNT,
    NOTHING,
    WORDS,
    Long,
    Span,
    combine,
    convert,
    convert_scalar,
    joined,
    span_of,
    vector_span,
)
from geomq.arithmetic.vectors import Vec, dot, load, times
from geomq.kernels.certificate import error_bound, in_range
from geomq.kernels.gjk.support import unbounded_part
from geomq.programs.descriptions.layout import FIRST_VERTEX, GENERATORS, HEADER, RADIUS, SIZE, UNBOUNDED, VERTICES
from geomq.programs.descriptions.unrounded import GENERATOR, MAPPED, MATRIX, ORIGIN, TERMS
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance

# The bits of a coordinate. With those that sums add, it has eight limbs, and no product has more than eight factors.
WIDEST = 8 * BITS - 12
# The generators and unbounded directions that a body has room for.
EDGES = 8
# The long vectors that the routines here use as scratch.
SCRATCH = 4
# After an unrounded generator's direction, the bounds on its factor. After an unbounded direction, 1 for a line.
_FROM, _TO, _IS_LINE = 3, 4, 3


class Body(NamedTuple):
    """A bounded set, as far as it is converted."""

    row: Pointer  # of `unrounded`
    base: Long  # the base point, which the edges follow
    edges: int
    unit: int  # its exponent


@jit
def slot(first: Long, index: int) -> Long:
    """One of a run of long vectors."""
    return advance(first, index * WORDS)


@jit
def numbers(row: Pointer) -> Pointer:
    """Where a row's unrounded numbers start."""
    if row[UNBOUNDED] < 0.0:
        return advance(row, HEADER + 4)
    return advance(unbounded_part(row, 3), 4 * int(row[UNBOUNDED]))


@jit
def _generator(row: Pointer, index: int) -> Pointer:
    return advance(numbers(row), TERMS + 3 * int(row[VERTICES]) + GENERATOR * index)


@jit
def direction(row: Pointer, index: int) -> tuple[Vec, bool]:
    """An unbounded direction, and whether it is a line's."""
    return load(_generator(row, int(row[GENERATORS])), 3 * index), unbounded_part(row, 3)[4 * index + _IS_LINE] != 0.0


@jit
def _product_span(first: Span, second: Span) -> Span:
    if first.low > first.top or second.low > second.top:
        return NOTHING
    return Span(first.low + second.low, first.top + second.top)


@jit(inline=False)
def set_span(row: Pointer) -> Span:
    """The span of the radius, and of each term that a bounded point is summed from."""
    short_loops()
    own, span = numbers(row), NOTHING
    for k in range(int(row[VERTICES])):
        span = joined(span, vector_span(load(own, TERMS + 3 * k)))
    if own[MAPPED]:
        columns = NOTHING
        for j in range(3):
            columns = joined(columns, vector_span(load(own, MATRIX + 3 * j)))
        span = _product_span(span, columns)
    for j in range(int(row[GENERATORS])):
        generator = _generator(row, j)
        bounds = joined(span_of(generator[_FROM]), span_of(generator[_TO]))
        span = joined(span, _product_span(bounds, vector_span(load(generator, 0))))
    return joined(joined(span, vector_span(load(own, ORIGIN))), span_of(row[RADIUS]))


@jit(inline=False)
def _multiple(out: Long, factor: float, vector: Vec, unit: int, work: Long) -> None:
    """out = factor·vector"""
    low, top = vector_span(vector)
    out[COUNT] = 0
    if factor and low < top:
        convert_scalar(work, factor, unit - low)
        convert(slot(work, 1), vector, low)
        integers.times(out, work, slot(work, 1))


@jit(inline=False)
def bounded_body(row: Pointer, base: Long, unit: int, work: Long) -> Body:
    """The set without its unbounded directions."""
    convert(base, load(numbers(row), ORIGIN), unit)
    count, start = int(row[GENERATORS]), slot(work, 2)
    for j in range(count):
        generator, edge = _generator(row, j), slot(base, 1 + j)
        _multiple(edge, generator[_TO], load(generator, 0), unit, work)
        if generator[_FROM] == -generator[_TO]:
            combine(base, base, -1, edge)
            combine(edge, edge, 1, edge)
        else:
            _multiple(start, generator[_FROM], load(generator, 0), unit, work)
            combine(base, base, 1, start)
            combine(edge, edge, -1, start)
    return Body(row, base, count, unit)


@jit(inline=False)
def clipped_body(row: Pointer, base: Long, unit: int, reach: int, idle: int, work: Long) -> Body:
    """The set with each unbounded direction cut where its largest entry is between 2^(reach − 1) and 2^reach.

    The direction numbered `idle`, if there is one, is left out.
    """
    count = bounded_body(row, base, unit, work).edges
    for j in range(int(row[UNBOUNDED])):
        (vector, is_line), edge = direction(row, j), slot(base, 1 + count + j)
        convert(edge, vector, unit - reach + vector_span(vector).top)
        if j == idle:
            edge[COUNT] = 0
        elif is_line:
            combine(base, base, -1, edge)
            combine(edge, edge, 1, edge)
    return Body(row, base, count + int(row[UNBOUNDED]), unit)


@jit(inline=False)
def _vertex(out: Long, row: Pointer, index: int, unit: int, work: Long) -> None:
    own = numbers(row)
    point = load(own, TERMS + 3 * index)
    if not own[MAPPED]:
        convert(out, point, unit)
        return
    out[COUNT] = 0
    for j in range(3):
        _multiple(slot(work, 2), point[j], load(own, MATRIX + 3 * j), unit, work)
        combine(out, out, 1, slot(work, 2))


@jit
def furthest(out: Long, body: Body, way: int, v: Long, work: Long) -> None:
    """The point of a body that is furthest along way·v, for a way of ±1 and a nonzero v."""
    row, heading = body.row, times(integers.heading(v), float(way))
    # Heights in floats that differ by more than this are in their true order.
    doubt = error_bound(row, row, 3, row[SIZE]) * max(max(abs(heading[0]), abs(heading[1])), abs(heading[2]))
    _priced(out, body, heading, doubt if in_range(row[SIZE]) else math.inf, way, v, work)


@jit
def as_floats_chose(out: Long, body: Body, heading: Vec, work: Long) -> None:
    """The point of a body that pricing in floats takes for the furthest."""
    _priced(out, body, heading, 0.0, 0, work, work)


@jit(inline=False)
def _priced(out: Long, body: Body, heading: Vec, doubt: float, way: int, v: Long, work: Long) -> None:
    short_loops()
    (row, base, edges, unit), rival = body, slot(work, 3)
    first, count, highest = advance(row, FIRST_VERTEX), int(row[VERTICES]), -math.inf
    for k in range(count):
        highest = max(highest, dot(load(first, 3 * k), heading))
    is_first = True
    for k in range(count):
        if (is_first or way) and not dot(load(first, 3 * k), heading) < highest - doubt:
            _vertex(out if is_first else rival, row, k, unit, work)
            if not is_first:
                combine(work, rival, -1, out)
                if way * integers.dot(slot(work, 1), work, v) > 0:
                    integers.copy(out, rival)
            is_first = False
    combine(out, out, 1, base)
    for j in range(edges):
        height = dot(load(first, 3 * (count + j)), heading) if j < row[GENERATORS] else 0.0
        if way and not abs(height) > doubt:
            height = float(way * integers.dot(work, slot(base, 1 + j), v))
        if math.copysign(1.0, height) > 0.0:
            combine(out, out, 1, slot(base, 1 + j))

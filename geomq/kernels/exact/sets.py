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
from geomq.kernels.exact.poses import numbers, posed_span, shift, turn, turn_unit
from geomq.kernels.gjk.support import unbounded_part
from geomq.programs.descriptions.layout import FIRST_VERTEX, GENERATORS, RADIUS, SIZE, VERTICES
from geomq.programs.descriptions.unrounded import GENERATOR, MAPPED, MATRIX, ORIGIN, TERMS
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance

# The bits of a coordinate. With those that sums add, it has eight limbs, and no product has more than eight factors.
WIDEST = 8 * BITS - 12
# The generators and unbounded directions that a body has room for.
EDGES = 8
# The long vectors of a body: its base point, its edges, and the rows of its pose's R.
BODY = 1 + EDGES + 3
# The long vectors that the routines here use as scratch.
SCRATCH = 4
# After an unrounded generator's direction, the bounds on its factor. After an unbounded direction, 1 for a line.
FROM, TO, _IS_LINE = 3, 4, 3


class Body(NamedTuple):
    """A bounded set, as far as it is converted."""

    row: Pointer  # of `unrounded`
    base: Long  # the base point, which the edges follow
    edges: int
    unit: int  # the exponent of its unit, in its own frame


@jit
def slot(first: Long, index: int) -> Long:
    """One of a run of long vectors."""
    return advance(first, index * WORDS)


@jit
def turn_of(base: Long) -> Long:
    """Where a body has the rows of R."""
    return slot(base, 1 + EDGES)


@jit
def generator_of(row: Pointer, index: int) -> Pointer:
    """Where an unrounded generator starts."""
    return advance(numbers(row), TERMS + 3 * int(row[VERTICES]) + GENERATOR * index)


@jit
def _direction(row: Pointer, index: int) -> tuple[Vec, bool]:
    """An unbounded direction in the set's own frame, and whether it is a line's."""
    return load(generator_of(row, int(row[GENERATORS])), 3 * index), unbounded_part(row, 3)[4 * index + _IS_LINE] != 0.0


@jit(inline=False)
def direction_bits(row: Pointer, index: int) -> int:
    """How many bits an unbounded direction takes in the world, but for one that a pose may add."""
    low, top = vector_span(_direction(row, index)[0])
    return top - low - turn_unit(row)


@jit(inline=False)
def direction(out: Long, row: Pointer, base: Long, index: int, work: Long) -> bool:
    """Write a positive multiple of an unbounded direction in the world. Returns whether it is a line's."""
    vector, is_line = _direction(row, index)
    convert(out, vector, vector_span(vector).low)
    turn(out, row, turn_of(base), slot(work, 2))
    return is_line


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
        generator = generator_of(row, j)
        bounds = joined(span_of(generator[FROM]), span_of(generator[TO]))
        span = joined(span, _product_span(bounds, vector_span(load(generator, 0))))
    return joined(posed_span(row, joined(span, vector_span(load(own, ORIGIN)))), span_of(row[RADIUS]))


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
def clipped_body(row: Pointer, base: Long, unit: int, reach: int, cut: int, idle: int, work: Long) -> Body:
    """The set with `cut` of its unbounded directions. Each ends where its own largest entry is ½ to 1 times 2^reach.

    The direction numbered `idle`, if there is one, is left out.
    """
    short_loops()
    own_unit, count, start = unit - turn_unit(row), int(row[GENERATORS]), slot(work, 2)
    convert(base, load(numbers(row), ORIGIN), own_unit)
    for j in range(count):
        generator, edge = generator_of(row, j), slot(base, 1 + j)
        _multiple(edge, generator[TO], load(generator, 0), own_unit, work)
        if generator[FROM] == -generator[TO]:
            combine(base, base, -1, edge)
            combine(edge, edge, 1, edge)
        else:
            _multiple(start, generator[FROM], load(generator, 0), own_unit, work)
            combine(base, base, 1, start)
            combine(edge, edge, -1, start)
    for j in range(cut):
        (vector, is_line), edge = _direction(row, j), slot(base, 1 + count + j)
        convert(edge, vector, own_unit - reach + vector_span(vector).top)
        if j == idle:
            edge[COUNT] = 0
        elif is_line:
            combine(base, base, -1, edge)
            combine(edge, edge, 1, edge)
    for j in range(1 + count + cut):
        turn(slot(base, j), row, turn_of(base), start)
    shift(base, row, unit, start)
    return Body(row, base, count + cut, own_unit)


@jit
def bounded_body(row: Pointer, base: Long, unit: int, work: Long) -> Body:
    """The set without its unbounded directions."""
    return clipped_body(row, base, unit, 0, 0, -1, work)


@jit(inline=False)
def vertex_of(out: Long, body: Body, index: int, work: Long) -> None:
    """Write a vertex, as it is added to the base point."""
    own = numbers(body.row)
    point = load(own, TERMS + 3 * index)
    if own[MAPPED]:
        out[COUNT] = 0
        for j in range(3):
            _multiple(slot(work, 2), point[j], load(own, MATRIX + 3 * j), body.unit, work)
            combine(out, out, 1, slot(work, 2))
    else:
        convert(out, point, body.unit)
    turn(out, body.row, turn_of(body.base), slot(work, 2))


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
    (row, base, edges, _), rival = body, slot(work, 3)
    first, count, highest = advance(row, FIRST_VERTEX), int(row[VERTICES]), -math.inf
    for k in range(count):
        highest = max(highest, dot(load(first, 3 * k), heading))
    is_first = True
    for k in range(count):
        if (is_first or way) and not dot(load(first, 3 * k), heading) < highest - doubt:
            vertex_of(out if is_first else rival, body, k, work)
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

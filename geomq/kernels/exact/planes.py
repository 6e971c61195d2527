"""A set against a plane or half-space, in integers. Pricing along the normal solves it."""

from geomq.arithmetic.long_integers import (
    COUNT,
    NOTHING,
    Long,
    Span,
    combine,
    convert,
    convert_scalar,
    copy,
    dot,
    joined,
    negate,
    sign,
    span_of,
    times,
    vector_span,
)
from geomq.arithmetic.vectors import load
from geomq.kernels.exact.integer_wolfe import BODY_A, BODY_B, HEIGHT, POINT, SPARE, TOTAL, V
from geomq.kernels.exact.sets import (
    WIDEST,
    Body,
    bounded_body,
    direction,
    furthest,
    numbers,
    slot,
)
from geomq.programs.descriptions.layout import HALF_SPACE, RADIUS, UNBOUNDED
from geomq.programs.descriptions.unrounded import MAPPED, ORIGIN
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer


@jit
def plane_span(plane: Pointer) -> Span:
    """The span that makes the offset whole, once the normal is."""
    (low, top), offset = vector_span(load(numbers(plane), ORIGIN)), span_of(numbers(plane)[MAPPED])
    if top - low > WIDEST:
        return Span(low, top)
    own = Span(offset.low - low, offset.top - low) if offset.low < offset.top else NOTHING
    return joined(own, span_of(plane[RADIUS]))


@jit
def above_plane(row: Pointer, plane: Pointer, unit: int, work: Long) -> bool:
    """Whether V, HEIGHT, POINT and TOTAL are filled. V is the normal towards the set, unless they meet."""
    v, height, total, point = slot(work, V), slot(work, HEIGHT), slot(work, TOTAL), slot(work, POINT)
    offset, step, slope, product = slot(work, SPARE), slot(work, SPARE + 1), slot(work, SPARE + 2), slot(work, BODY_B)
    normal = load(numbers(plane), ORIGIN)
    convert(v, normal, vector_span(normal).low)
    convert_scalar(offset, numbers(plane)[MAPPED], unit + vector_span(normal).low)
    body = bounded_body(row, slot(work, BODY_A), unit, work)
    convert_scalar(total, 1.0, 0)
    _lowest(body, offset, work)
    if sign(height) < 0 and plane[UNBOUNDED] != HALF_SPACE:
        copy(step, point)
        negate(v)
        negate(offset)
        _lowest(body, offset, work)
        if sign(height) < 0:  # the set is on both sides
            combine(step, step, -1, point)
            dot(slope, v, step)
            _cross_over(work, step, slope, product)
    for j in range(int(row[UNBOUNDED]) if sign(height) > 0 else 0):
        vector, is_line = direction(row, j)
        if vector_span(vector).top - vector_span(vector).low > WIDEST:
            return False
        convert(step, vector, vector_span(vector).low)
        if dot(slope, v, step) < 0 or (is_line and slope[COUNT]):
            _cross_over(work, step, slope, product)
            break
    if sign(height) < 0:
        height[COUNT] = 0
    return True


@jit(inline=False)
def _lowest(body: Body, offset: Long, work: Long) -> None:
    furthest(slot(work, POINT), body, -1, slot(work, V), work)
    dot(slot(work, HEIGHT), slot(work, V), slot(work, POINT))
    combine(slot(work, HEIGHT), slot(work, HEIGHT), -1, offset)


@jit(inline=False)
def _cross_over(work: Long, step: Long, slope: Long, product: Long) -> None:
    """Move POINT along a step, whose height is `slope`, to the plane."""
    height, point = slot(work, HEIGHT), slot(work, POINT)
    times(product, slope, point)
    times(point, height, step)
    combine(point, product, -1, point)
    copy(slot(work, TOTAL), slope)
    height[COUNT] = 0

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
    cross,
    dot,
    joined,
    negate,
    sign,
    span_of,
    times,
    transform,
    vector_span,
)
from geomq.arithmetic.vectors import load
from geomq.kernels.exact.integer_wolfe import BODY_A, BODY_B, HEIGHT, POINT, SPARE, TOTAL, V
from geomq.kernels.exact.poses import frame_of, numbers, posed_span, turn_unit
from geomq.kernels.exact.sets import WIDEST, Body, bounded_body, direction, direction_bits, furthest, slot, turn_of
from geomq.programs.descriptions.layout import HALF_SPACE, RADIUS, UNBOUNDED
from geomq.programs.descriptions.placing import column
from geomq.programs.descriptions.unrounded import MAPPED, ORIGIN, POSED
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer


@jit
def plane_span(plane: Pointer) -> Span:
    """The span that makes the offset whole, once the normal is."""
    (low, top), offset = vector_span(load(numbers(plane), ORIGIN)), span_of(numbers(plane)[MAPPED])
    if top - low - 2 * turn_unit(plane) > WIDEST:
        return Span(low + 2 * turn_unit(plane), top)
    own = Span(offset.low - low, offset.top - low) if offset.low < offset.top else NOTHING
    return joined(posed_span(plane, own), span_of(plane[RADIUS]))


@jit
def _convert_plane(v: Long, offset: Long, plane: Pointer, unit: int, work: Long) -> None:
    """With C the cofactors of R, the image of n·x = c is (Cn)·x = c·det R + (Cn)·t. The determinant is positive."""
    normal, rows, cofactors = load(numbers(plane), ORIGIN), turn_of(slot(work, BODY_B)), slot(work, BODY_B)
    convert(v, normal, vector_span(normal).low)
    convert_scalar(offset, numbers(plane)[MAPPED], unit - turn_unit(plane) + vector_span(normal).low)
    if numbers(plane)[POSED]:
        for i in range(3):
            cross(slot(cofactors, i), slot(rows, (i + 1) % 3), slot(rows, (i + 2) % 3))
        transform(v, cofactors, work)
        dot(work, rows, cofactors)
        dot(slot(work, 1), work, offset)
        convert(work, column(frame_of(plane), 3), unit)
        dot(offset, v, work)
        combine(offset, offset, 1, slot(work, 1))


@jit
def above_plane(row: Pointer, plane: Pointer, unit: int, work: Long) -> bool:
    """Whether V, HEIGHT, POINT and TOTAL are filled. V is the normal towards the set, unless they meet."""
    v, height, total, point = slot(work, V), slot(work, HEIGHT), slot(work, TOTAL), slot(work, POINT)
    offset, step, slope, spare = slot(work, SPARE), slot(work, SPARE + 1), slot(work, SPARE + 2), slot(work, BODY_B)
    _convert_plane(v, offset, plane, unit, work)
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
            _cross_over(work, step, slope, spare)
    for j in range(int(row[UNBOUNDED]) if sign(height) > 0 else 0):
        if direction_bits(row, j) > WIDEST:
            return False
        is_line = direction(step, row, body.base, j, work)
        if dot(slope, v, step) < 0 or (is_line and slope[COUNT]):
            _cross_over(work, step, slope, spare)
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
def _cross_over(work: Long, step: Long, slope: Long, spare: Long) -> None:
    """Move POINT along a step, whose height is `slope`, to the plane."""
    height, point = slot(work, HEIGHT), slot(work, POINT)
    times(spare, slope, point)
    times(point, height, step)
    combine(point, spare, -1, point)
    copy(slot(work, TOTAL), slope)
    height[COUNT] = 0

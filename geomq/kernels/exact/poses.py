"""A pose in integers. A set is converted in its own frame, and each of its vectors is then multiplied by R.

The stage reads a posed set from a copy of its row, whose packed part is in the world and whose frame comes before it.
"""

from geomq.arithmetic.limbs import short_loops
from geomq.arithmetic.long_integers import (
    COUNT,
    NOTHING,
    WORDS,
    Long,
    Span,
    combine,
    convert,
    joined,
    transform,
    vector_span,
)
from geomq.arithmetic.vectors import assign, load
from geomq.kernels.gjk.support import unbounded_part
from geomq.programs.descriptions.layout import FRAME, HEADER, UNBOUNDED
from geomq.programs.descriptions.placing import column, place
from geomq.programs.descriptions.unrounded import POSED, TURN_UNIT
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance


@jit
def numbers(row: Pointer) -> Pointer:
    """Where a row's unrounded numbers start."""
    if row[UNBOUNDED] < 0.0:
        return advance(row, HEADER + 4)
    return advance(unbounded_part(row, 3), 4 * int(row[UNBOUNDED]))


@jit
def frame_of(row: Pointer) -> Pointer:
    """That of a posed copy."""
    return advance(row, -FRAME)


@jit
def turn_unit(row: Pointer) -> int:
    """The exponent of the unit of R's entries. It is never positive, and zero for a set with no pose."""
    return int(numbers(row)[TURN_UNIT])


@jit(inline=False)
def posed_copy(row: Pointer, length: int, frame: Pointer, room: Pointer) -> Pointer:
    """The copy of a row under a frame. Only what pricing in floats reads is placed, which is nothing of a plane."""
    placed, span = advance(room, FRAME), NOTHING
    assign(room, 1.0, frame, FRAME)
    assign(placed, 1.0, row, length)
    if row[UNBOUNDED] >= 0.0:
        place(row, frame, placed)
    for i in range(3):
        span = joined(span, vector_span(load(frame, 4 * i)))
    numbers(placed)[POSED], numbers(placed)[TURN_UNIT] = 1.0, span.low
    return placed


@jit(inline=False)
def posed_span(row: Pointer, own: Span) -> Span:
    """The span of a set's terms in the world, from that in its own frame. A row of R has a 1-norm below 2."""
    if not numbers(row)[POSED]:
        return own
    turned = Span(own.low + turn_unit(row), own.top + 1) if own.low < own.top else NOTHING
    return joined(turned, vector_span(column(frame_of(row), 3)))


@jit(inline=False)
def convert_turn(rows: Long, row: Pointer) -> None:
    """Write the three rows of R, if the set has a pose."""
    short_loops()
    for i in range(3 if numbers(row)[POSED] else 0):
        convert(advance(rows, i * WORDS), load(frame_of(row), 4 * i), turn_unit(row))


@jit
def turn(vector: Long, row: Pointer, rows: Long, spare: Long) -> None:
    """Multiply a vector by R, if the set has a pose."""
    if vector[COUNT] and numbers(row)[POSED]:
        transform(vector, rows, spare)


@jit
def shift(point: Long, row: Pointer, unit: int, spare: Long) -> None:
    """Add t to a point, if the set has a pose."""
    if numbers(row)[POSED]:
        convert(spare, column(frame_of(row), 3), unit)
        combine(point, point, 1, spare)

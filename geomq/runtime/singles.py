"""A vector of eight single-precision floats, and the ways between vectors, memory and bit masks.

A plain number that meets such a vector is first rounded to the nearest single. `max(a, b)` and `min(a, b)` give a where
either is NaN.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from geomq.runtime.lane_types import FLOATS, Wide, calling, define_operators

WIDTH = 8
SINGLES = Wide("singles", WIDTH, types.float32, ir.FloatType())
SINGLE_TRUTHS = Wide("single_truths", WIDTH, types.boolean, ir.IntType(1))
define_operators(SINGLES, SINGLE_TRUTHS)

_WORD = ir.IntType(64)


def _address(context: Any, builder: Any, kind: Wide, start: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(start, [at], inbounds=True), context.get_value_type(kind).as_pointer())


@intrinsic
def load_vector(typing: Any, start: Any, at: Any) -> Any:
    """The eight singles or four doubles from start[at] on."""
    kind = SINGLES if start.dtype == types.float32 else FLOATS

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, kind, *arguments), align=4)

    return kind(start, types.int64), build


@intrinsic
def store_vector(typing: Any, start: Any, at: Any, value: Any) -> Any:
    """The reverse."""
    kind = SINGLES if start.dtype == types.float32 else FLOATS

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, kind, *arguments[:2]), align=4)

    return types.none(start, types.int64, kind), build


@intrinsic
def in_singles(typing: Any, value: Any) -> Any:
    """A number, rounded to nearest, in all eight lanes."""
    return SINGLES(SINGLES), lambda context, builder, signature, arguments: arguments[0]


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, with one rounding or two, whichever the processor does faster."""
    return a(a, a, a), lambda context, builder, signature, arguments: calling("fmuladd")(builder, *arguments)


@intrinsic
def lane(typing: Any, value: Any, index: Any) -> Any:
    """One entry of a vector."""
    return value.plain(value, types.int64), lambda context, builder, _, given: builder.extract_element(*given)


@intrinsic
def bits(typing: Any, truths: Any) -> Any:
    """A vector of truths as an integer, with bit j for lane j."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(truths.count)), _WORD)

    return types.int64(truths), build


@intrinsic
def lowest_bit(typing: Any, mask: Any) -> Any:
    """The number of the lowest bit that is set, in a mask that is not zero."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), build

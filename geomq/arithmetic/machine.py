"""Pointers, stack space and exponents, for compiled code.

Small routines pass pointers, not arrays: that compiles several times faster and leaves no index checks.
"""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

Pointer: TypeAlias = Any


@intrinsic
def pointer(typing: Any, array: Any) -> Any:
    """The address of a contiguous array's first element."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), build


@intrinsic
def advance(typing: Any, start: Any, count: Any) -> Any:
    """The address `count` elements after `start`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]], inbounds=True)

    return start(start, types.int64), build


@intrinsic
def as_integers(typing: Any, start: Any) -> Any:
    """The same address, as that of 64-bit integers."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.int64)(start), build


@intrinsic(prefer_literal=True)
def stack(typing: Any, count: Any) -> Any:
    """Room for a constant number of floats, which lasts until the caller returns."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(ir.ArrayType(ir.DoubleType(), count.literal_value))
        return cgutils.gep_inbounds(builder, room, 0, 0)

    return types.CPointer(types.float64)(count), build


@intrinsic
def binade(typing: Any, value: Any) -> Any:
    """The powers of two 2ᵉ and 2⁻ᵉ, where 2ᵉ ≤ value < 2ᵉ⁺¹ and value is a normal float below 2¹⁰²³."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        exponent = builder.and_(builder.bitcast(arguments[0], word), word(0x7FF << 52))
        negated = builder.sub(word(0x7FE << 52), exponent)
        powers = [builder.bitcast(bits, ir.DoubleType()) for bits in (exponent, negated)]
        return context.make_tuple(builder, signature.return_type, powers)

    return types.UniTuple(types.float64, 2)(types.float64), build


@intrinsic
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding, on any processor."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), build

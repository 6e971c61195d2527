"""Signed digits in base 2⁶¹, and a 128-bit sum of their products, for compiled code."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

BITS = 61
# A limb lies in [−HALF, HALF). So 127 products and a carry fit the sum, and seven limbs fit a word.
HALF = 1 << (BITS - 1)

_WORD, _WIDE = ir.IntType(64), ir.IntType(128)
_SUM = types.Integer("int128", 128, True)


@intrinsic
def empty_sum(typing: Any) -> Any:
    """A 128-bit zero."""
    return _SUM(), lambda context, builder, signature, arguments: _WIDE(0)


@intrinsic
def plus(typing: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a·b"""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, a, b = arguments
        return builder.add(total, builder.mul(builder.sext(a, _WIDE), builder.sext(b, _WIDE)))

    return _SUM(_SUM, types.int64, types.int64), build


@intrinsic
def split(typing: Any, total: Any) -> Any:
    """A sum's lowest limb, and the carry into the next."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        spare = _WORD(64 - BITS)
        limb = builder.ashr(builder.shl(builder.trunc(arguments[0], _WORD), spare), spare)
        carry = builder.ashr(builder.add(arguments[0], _WIDE(HALF)), _WIDE(BITS))
        return context.make_tuple(builder, signature.return_type, (limb, carry))

    return types.Tuple((types.int64, _SUM))(_SUM), build


@intrinsic
def decomposed(typing: Any, value: Any) -> Any:
    """Integers m, e and t: a float is m·2ᵉ with m odd or zero, and below 2ᵗ in size.

    If it is not finite, t is so large that no caller has room for it.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], _WORD)
        field = builder.and_(builder.lshr(bits, _WORD(52)), _WORD(0x7FF))
        is_normal = builder.icmp_unsigned("!=", field, _WORD(0))
        leading = builder.shl(builder.zext(is_normal, _WORD), _WORD(52))
        whole = builder.or_(builder.and_(bits, _WORD((1 << 52) - 1)), leading)
        exponent = builder.sub(builder.select(is_normal, field, _WORD(1)), _WORD(1075))
        zeros = builder.cttz(builder.or_(whole, _WORD(1 << 53)), ir.IntType(1)(1))
        odd = builder.lshr(whole, zeros)
        signed = builder.select(builder.icmp_signed("<", bits, _WORD(0)), builder.neg(odd), odd)
        top = builder.sub(builder.add(exponent, _WORD(64)), builder.ctlz(whole, ir.IntType(1)(0)))
        top = builder.select(builder.icmp_unsigned("==", field, _WORD(0x7FF)), _WORD(1 << 16), top)
        return context.make_tuple(builder, signature.return_type, (signed, builder.add(exponent, zeros), top))

    return types.UniTuple(types.int64, 3)(types.float64), build


@intrinsic
def short_loops(typing: Any) -> Any:
    """Keep LLVM from unrolling the calling function's loops. They run a few times, so it would only add set-up."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")

    return types.none(), build

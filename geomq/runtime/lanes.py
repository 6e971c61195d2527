"""What lets one compiled routine serve a single pair, or several at once in the lanes of a vector.

Such a routine branches only on `some`, and otherwise chooses by `select`. On plain floats, these are the ordinary
branch and the ordinary choice.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from geomq.runtime.lane_types import FLOATS, LANES, TRUTHS, calling, shuffled
from geomq.runtime.pointers import on_stack

_INDEX, _WORD = ir.IntType(32), ir.IntType(64)
_FLOAT_ADDRESS = ir.DoubleType().as_pointer()


@intrinsic
def some(typing: Any, truth: Any) -> Any:
    """Whether it holds in any lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if truth != TRUTHS:
            return arguments[0]
        return builder.icmp_unsigned("!=", builder.bitcast(arguments[0], ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(truth), build


@intrinsic
def select(typing: Any, truth: Any, chosen: Any, otherwise: Any) -> Any:
    """In each lane, one of two numbers, truths, or tuples of them, named or not."""

    def common(first: Any, second: Any) -> Any:
        if isinstance(first, types.BaseTuple):
            members = [common(*pair) for pair in zip(first, second, strict=True)]
            return types.BaseTuple.from_types(members, getattr(first, "instance_class", None))
        kind = typing.unify_types(first, second)
        return kind if truth != TRUTHS else TRUTHS if kind in (TRUTHS, types.boolean) else FLOATS

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Each number is cast by itself, since numba casts no named tuple.
        def choose(kind: Any, *sides: tuple[Any, Any]) -> Any:
            if not isinstance(kind, types.BaseTuple):
                return builder.select(arguments[0], *(context.cast(builder, *side, kind) for side in sides))
            members = (zip(cgutils.unpack_tuple(builder, value, len(kind)), own, strict=True) for value, own in sides)
            return context.make_tuple(builder, kind, [choose(*member) for member in zip(kind, *members, strict=True)])

        return choose(signature.return_type, *zip(arguments[1:], signature.args[1:], strict=True))

    return common(chosen, otherwise)(truth, chosen, otherwise), build


@intrinsic
def like(typing: Any, sample: Any, value: Any) -> Any:
    """A number, in as many lanes as the sample has."""
    return sample(sample, sample), lambda context, builder, signature, arguments: arguments[1]


@intrinsic
def lanes_of(typing: Any, sample: Any) -> Any:
    """How many lanes a value has."""
    return types.int64(sample), lambda context, builder, signature, arguments: _WORD(LANES if sample == FLOATS else 1)


@intrinsic
def count_of(typing: Any, value: Any) -> Any:
    """A whole number that is the same in every lane, as an integer."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one = builder.extract_element(arguments[0], _INDEX(0)) if value == FLOATS else arguments[0]
        return builder.fptosi(one, _WORD)

    return types.int64(value), build


@intrinsic
def gather(typing: Any, start: Any, index: Any) -> Any:
    """The three entries from start[index] on, where each lane has its own whole index."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, at = arguments
        if start.dtype != FLOATS:
            first = builder.gep(first, [context.cast(builder, at, index, types.int64)])
            entries = [builder.load(builder.gep(first, [_WORD(i)])) for i in range(3)]
        else:
            entries, at = [at] * 3, builder.fptosi(at, ir.VectorType(_INDEX, LANES))
            for lane in map(_INDEX, range(LANES)):
                own = builder.bitcast(builder.gep(first, [builder.extract_element(at, lane)]), _FLOAT_ADDRESS)
                for i in range(3):
                    entry = builder.load(builder.gep(own, [_WORD(i * LANES + lane.constant)]))
                    entries[i] = builder.insert_element(entries[i], entry, lane)
        return context.make_tuple(builder, signature.return_type, entries)

    return types.UniTuple(start.dtype, 3)(start, FLOATS if start.dtype == FLOATS else index), build


@intrinsic(prefer_literal=True)
def room(typing: Any, sample: Any, count: Any) -> Any:
    """Room for a constant number of values like the sample, which lasts until the caller returns."""
    return on_stack(sample, count, sample, count)


@intrinsic
def in_lanes(typing: Any, value: Any) -> Any:
    """A number in every lane."""
    return FLOATS(FLOATS), lambda context, builder, signature, arguments: arguments[0]


@intrinsic
def transpose(typing: Any, source: Any, rows: Any, target: Any, columns: Any) -> Any:
    """target[columns[j] + i] = source[rows[i] + j], for i and j below 4."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def addresses(start: Any, offsets: Any) -> list[Any]:
            run = ir.VectorType(ir.DoubleType(), LANES).as_pointer()
            return [builder.bitcast(builder.gep(start, [at]), run) for at in cgutils.unpack_tuple(builder, offsets)]

        a, b, c, d = (builder.load(address, align=8) for address in addresses(*arguments[:2]))
        halves = [[shuffled(builder, x, y, [i, 4 + i, 2 + i, 6 + i]) for x, y in ((a, b), (c, d))] for i in range(2)]
        for j, address in enumerate(addresses(*arguments[2:])):
            at, (upper, lower) = 2 * (j // 2), halves[j % 2]
            builder.store(shuffled(builder, upper, lower, [at, at + 1, at + 4, at + 5]), address, align=8)

    offsets = types.UniTuple(types.int64, LANES)
    return types.none(source, offsets, target, offsets), build


@intrinsic
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding, on any processor."""
    if FLOATS in (a, b, c):
        return FLOATS(FLOATS, FLOATS, FLOATS), lambda context, builder, _, values: calling("fma")(builder, *values)
    return types.float64(*[types.float64] * 3), lambda context, builder, _, values: builder.fma(*values)


@intrinsic
def binade(typing: Any, value: Any) -> Any:
    """The powers of two 2ᵉ and 2⁻ᵉ, where 2ᵉ ≤ value < 2ᵉ⁺¹ and value is a normal float below 2¹⁰²³."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.VectorType(_WORD, LANES) if value == FLOATS else _WORD
        exponent = builder.and_(builder.bitcast(arguments[0], word), word(0x7FF << 52))
        negated = builder.sub(word(0x7FE << 52), exponent)
        powers = [builder.bitcast(bits, arguments[0].type) for bits in (exponent, negated)]
        return context.make_tuple(builder, signature.return_type, powers)

    return types.UniTuple(value, 2)(value), build

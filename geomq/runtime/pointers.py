"""Pointers and stack space, for compiled code.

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


def _recast(kind: Any, *given: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(kind)(*given), build


@intrinsic
def as_integers(typing: Any, start: Any) -> Any:
    """The same address, as that of 64-bit integers."""
    return _recast(types.int64, start)


@intrinsic
def as_floats(typing: Any, start: Any) -> Any:
    """The same address, as that of single floats."""
    return _recast(types.float64, start)


@intrinsic
def as_short_integers(typing: Any, start: Any) -> Any:
    """The same address, as that of 32-bit integers."""
    return _recast(types.int32, start)


@intrinsic
def as_records(typing: Any, start: Any, sample: Any) -> Any:
    """The same address, as that of values like the sample."""
    return _recast(sample, start, sample)


@intrinsic
def address_of(typing: Any, start: Any) -> Any:
    """A pointer as an integer."""

    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.ptrtoint(given[0], context.get_value_type(types.int64))

    return types.int64(start), build


def _at(kind: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.inttoptr(given[0], context.get_value_type(signature.return_type))

    return types.CPointer(kind)(types.int64), build


@intrinsic
def floats_at(typing: Any, address: Any) -> Any:
    """The pointer to floats that an integer stands for."""
    return _at(types.float64)


@intrinsic
def short_integers_at(typing: Any, address: Any) -> Any:
    """The same for 32-bit integers."""
    return _at(types.int32)


@intrinsic
def singles_at(typing: Any, address: Any) -> Any:
    """The same for single-precision floats."""
    return _at(types.float32)


@intrinsic
def bytes_at(typing: Any, address: Any) -> Any:
    """The same for 8-bit integers."""
    return _at(types.int8)


@intrinsic(prefer_literal=True)
def stack(typing: Any, count: Any) -> Any:
    """Room for a constant number of floats, which lasts until the caller returns."""
    return on_stack(types.float64, count, count)


def on_stack(kind: Any, count: Any, *given: Any) -> Any:
    """The signature and code of an intrinsic that takes `given`, and makes room for `count` values of this kind."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(ir.ArrayType(context.get_value_type(kind), count.literal_value))
        return cgutils.gep_inbounds(builder, room, 0, 0)

    return types.CPointer(kind)(*given), build

"""Floats that pass between Python and a kernel as `bytes`, which costs a fraction of what arrays or tuples do."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, box, intrinsic, models, register_model, unbox


class _Given(types.Type):
    """An argument: `bytes` that the caller holds until the kernel returns."""

    def __init__(self) -> None:
        super().__init__("given_floats")


class _Made(types.Type):
    """A result: `bytes` that the kernel has made, and must return."""

    def __init__(self) -> None:
        super().__init__("made_floats")


class _Returned(types.Type):
    """A result: floats by value, which become `bytes`."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"returned_floats({count})")


GIVEN, _MADE = _Given(), _Made()
_ADDRESS = ir.DoubleType().as_pointer()


@register_model(_Given)
@register_model(_Made)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _ADDRESS)


@register_model(_Returned)
class _ReturnedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Returned) -> None:
        super().__init__(manager, kind, ir.ArrayType(ir.DoubleType(), kind.count))


@unbox(_Given)
def _unbox(kind: _Given, value: Any, boxer: Any) -> NativeValue:
    start = boxer.pyapi.bytes_as_string(value)
    return NativeValue(boxer.builder.bitcast(start, _ADDRESS), is_error=cgutils.is_null(boxer.builder, start))


@box(_Returned)
def _box(kind: _Returned, value: Any, boxer: Any) -> Any:
    start = boxer.builder.bitcast(cgutils.alloca_once_value(boxer.builder, value), boxer.pyapi.cstring)
    return boxer.pyapi.bytes_from_string_and_size(start, boxer.pyapi.py_ssize_t(8 * kind.count))


@box(_Made)
def _box_made(kind: _Made, value: Any, boxer: Any) -> Any:
    return boxer.builder.bitcast(value, boxer.pyapi.pyobj)


@intrinsic
def new_floats(typing: Any, count: Any) -> Any:
    """New `bytes` for so many floats, and their address. The kernel must hold the interpreter's lock."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        made = python.bytes_from_string_and_size(python.cstring(None), builder.mul(arguments[0], python.py_ssize_t(8)))
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, made)):
            context.call_conv.return_exc(builder)
        both = [builder.bitcast(address, _ADDRESS) for address in (made, python.bytes_as_string(made))]
        return context.make_tuple(builder, signature.return_type, both)

    return types.Tuple((_MADE, types.CPointer(types.float64)))(types.int64), build


@intrinsic
def floats_in(typing: Any, given: Any) -> Any:
    """The address of the floats that a kernel was given."""
    return types.CPointer(types.float64)(GIVEN), lambda context, builder, signature, arguments: arguments[0]


@intrinsic(prefer_literal=True)
def as_bytes(typing: Any, start: Any, count: Any) -> Any:
    """A constant number of floats, for a kernel to return."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(builder.bitcast(arguments[0], context.get_value_type(signature.return_type).as_pointer()))

    return _Returned(count.literal_value)(start, count), build

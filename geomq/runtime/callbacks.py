"""Calls from compiled code back into Python. The kernel must hold the interpreter's lock (`nogil=False`)."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def call_python(typing: Any, function: Any, arguments: Any) -> Any:
    """Call a function on a tuple, for its effect. Both are given by their `id`, and the kernel's caller keeps them.

    An exception ends the kernel, and reaches its caller unchanged.
    """

    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        python = context.get_python_api(builder)
        result = python.call(*(builder.inttoptr(address, python.pyobj) for address in given))
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        python.decref(result)
        return context.get_dummy_value()

    return types.none(types.int64, types.int64), build

"""Lets compiled code ask for memory before it needs it."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def prefetch(typing: Any, start: Any) -> Any:
    """Start to bring what is at an address into the cache. Any address will do."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        # To be read, into every level, as data.
        builder.call(function, [builder.bitcast(arguments[0], cgutils.voidptr_t), number(0), number(3), number(1)])

    return types.none(start), build

"""Compiles a formula straight into its caller.

numba takes each helper through all its passes, and wraps each call of it in checks. For the few products and sums of a
vector operation, that is most of the time to compile. So such a function is run on stand-ins, which write its
instructions.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from geomq.runtime.lane_types import FLOATS, calling


class _Number:
    """A float, or one in each lane. With no builder, it only shows the shape of the result."""

    def __init__(self, builder: Any = None, value: Any = None) -> None:
        self.builder, self.value = builder, value

    def _applied(self, instruction: str, other: "_Number") -> "_Number":
        return _Number(self.builder, self.builder and getattr(self.builder, instruction)(self.value, other.value))

    def __add__(self, other: "_Number") -> "_Number":
        return self._applied("fadd", other)

    def __sub__(self, other: "_Number") -> "_Number":
        return self._applied("fsub", other)

    def __mul__(self, other: "_Number") -> "_Number":
        return self._applied("fmul", other)

    def __abs__(self) -> "_Number":
        return _Number(self.builder, self.builder and calling("fabs")(self.builder, self.value))


def traced(formula: Callable[..., Any]) -> Any:
    """Like `jit`, for a function of floats and triples that uses only +, −, × and abs. Integers count as floats."""

    def typed(typing: Any, *kinds: Any) -> Any:
        leaves = [leaf for kind in kinds for leaf in (kind if isinstance(kind, types.BaseTuple) else [kind])]
        number = FLOATS if FLOATS in leaves else types.float64
        shown = formula(
            *([_Number()] * len(kind) if isinstance(kind, types.BaseTuple) else _Number() for kind in kinds)
        )

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            def read(value: Any, kind: Any) -> Any:
                if isinstance(kind, types.BaseTuple):
                    return list(map(read, cgutils.unpack_tuple(builder, value, len(kind)), kind))
                return _Number(builder, context.cast(builder, value, kind, number))

            result = formula(*read(arguments[0], signature.args[0]))
            if isinstance(result, _Number):
                return result.value
            return context.make_tuple(builder, signature.return_type, [entry.value for entry in result])

        returned = number if isinstance(shown, _Number) else types.UniTuple(number, len(shown))
        return returned(types.StarArgTuple.from_types(kinds)), build

    return intrinsic(typed)

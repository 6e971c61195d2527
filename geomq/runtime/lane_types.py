"""Teaches numba a short vector of floats, and the vector of truths that comparing two gives.

Each operator does in every lane just what it does to one float, so both give the same bits. A plain number or truth
stands for itself in every lane. LLVM splits the vectors to fit whatever registers the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

# One 256-bit register. With eight lanes, the state of a step no longer fits the registers, and it is slower.
LANES = 4


class _Wide(types.Type):
    narrow: Any
    element: Any

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, self.narrow) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, self.narrow) else None


class _Floats(_Wide):
    narrow, element = (types.Float, types.Integer), ir.DoubleType()


class _Truths(_Wide):
    narrow, element = types.Boolean, ir.IntType(1)


FLOATS, TRUTHS = _Floats("floats"), _Truths("truths")


@register_model(_Floats)
@register_model(_Truths)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Wide) -> None:
        super().__init__(manager, kind, ir.VectorType(kind.element, LANES))


def shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """The entries of two vectors, end to end, in this order."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


@lower_cast(types.Number, _Floats)
@lower_cast(types.IntegerLiteral, _Floats)
@lower_cast(types.Boolean, _Truths)
@lower_cast(types.BooleanLiteral, _Truths)
def _repeated(context: Any, builder: Any, narrow: Any, wide: Any, value: Any) -> Any:
    value = context.cast(builder, value, narrow, types.float64 if wide == FLOATS else types.boolean)
    one = builder.insert_element(context.get_value_type(wide)(None), value, ir.IntType(32)(0))
    return shuffled(builder, one, one, [0] * LANES)


def _define(functions: list[Any], kind: _Wide, count: int, result: _Wide, build: Callable[..., Any]) -> None:
    class Template(AbstractTemplate):
        # numba then asks this before its general rules, each of which is slow to decline.
        metadata = {"target": "cpu"}

        def generic(self, given: Any, keywords: Any) -> Any:
            fits = len(given) == count and kind in given and all(t == kind or isinstance(t, kind.narrow) for t in given)
            return result(*[kind] * count) if fits else None

    for function in functions:
        infer_global(function)(Template)
        lower_builtin(function, *[type(kind)] * count)(lambda context, builder, _, values: build(builder, *values))


def calling(name: str) -> Callable[..., Any]:
    """What builds a call of one of LLVM's functions on floats or their vectors."""

    def build(builder: Any, *values: Any) -> Any:
        shape = ir.FunctionType(values[0].type, [value.type for value in values])
        suffix = f"v{LANES}f64" if isinstance(values[0].type, ir.VectorType) else "f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}"), values)

    return build


def _comparing(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: (builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered)(relation, a, b)


def _choosing(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, b, a), b, a)


for _name, _method in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _both = [getattr(operator, _name), getattr(operator, f"i{_name}")]
    _define(_both, FLOATS, 2, FLOATS, getattr(ir.IRBuilder, _method))
for _name, _relation in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="), ("ne", "!=")):
    _define([getattr(operator, _name)], FLOATS, 2, TRUTHS, _comparing(_relation))
_define([operator.neg], FLOATS, 1, FLOATS, ir.IRBuilder.fneg)
_define([abs], FLOATS, 1, FLOATS, calling("fabs"))
_define([math.sqrt], FLOATS, 1, FLOATS, calling("sqrt"))
_define([math.copysign], FLOATS, 2, FLOATS, calling("copysign"))
_define([max], FLOATS, 2, FLOATS, _choosing(">"))
_define([min], FLOATS, 2, FLOATS, _choosing("<"))
_define([operator.and_, operator.iand], TRUTHS, 2, TRUTHS, ir.IRBuilder.and_)
_define([operator.or_, operator.ior], TRUTHS, 2, TRUTHS, ir.IRBuilder.or_)
_define([operator.invert], TRUTHS, 1, TRUTHS, ir.IRBuilder.not_)

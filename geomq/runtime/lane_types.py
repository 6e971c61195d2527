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


class Wide(types.Type):
    """A vector of `count` elements. Numbers or truths of the `narrow` types convert to it, by way of `plain`."""

    def __init__(self, name: str, count: int, plain: Any, element: Any) -> None:
        super().__init__(name)
        self.count, self.plain, self.element = count, plain, element
        self.narrow = types.Boolean if plain == types.boolean else (types.Float, types.Integer)

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, self.narrow) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, self.narrow) else None


FLOATS = Wide("floats", LANES, types.float64, ir.DoubleType())
TRUTHS = Wide("truths", LANES, types.boolean, ir.IntType(1))


@register_model(Wide)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Wide) -> None:
        super().__init__(manager, kind, ir.VectorType(kind.element, kind.count))


def shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """The entries of two vectors, end to end, in this order."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


@lower_cast(types.Number, Wide)
@lower_cast(types.IntegerLiteral, Wide)
@lower_cast(types.Boolean, Wide)
@lower_cast(types.BooleanLiteral, Wide)
def _repeated(context: Any, builder: Any, narrow: Any, wide: Any, value: Any) -> Any:
    value = context.cast(builder, value, narrow, wide.plain)
    one = builder.insert_element(context.get_value_type(wide)(None), value, ir.IntType(32)(0))
    return shuffled(builder, one, one, [0] * wide.count)


def _define(functions: list[Any], kind: Wide, count: int, result: Wide, build: Callable[..., Any]) -> None:
    class Template(AbstractTemplate):
        # numba then asks this before its general rules, each of which is slow to decline.
        metadata = {"target": "cpu"}

        def generic(self, given: Any, keywords: Any) -> Any:
            fits = len(given) == count and kind in given and all(t == kind or isinstance(t, kind.narrow) for t in given)
            return result(*[kind] * count) if fits else None

    for function in functions:
        infer_global(function)(Template)
        lower_builtin(function, *[kind] * count)(lambda context, builder, _, values: build(builder, *values))


def calling(name: str) -> Callable[..., Any]:
    """What builds a call of one of LLVM's functions on floats or their vectors."""

    def build(builder: Any, *values: Any) -> Any:
        shape = ir.FunctionType(values[0].type, [value.type for value in values])
        kind = values[0].type
        suffix = f"v{kind.count}{kind.element.intrinsic_name}" if isinstance(kind, ir.VectorType) else "f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}"), values)

    return build


def _comparing(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: (builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered)(relation, a, b)


def _choosing(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, b, a), b, a)


def define_operators(numbers: Wide, truths: Wide) -> None:
    """Give a vector of numbers its arithmetic, and the truths that comparing two gives their logic."""
    for name, method in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
        both = [getattr(operator, name), getattr(operator, f"i{name}")]
        _define(both, numbers, 2, numbers, getattr(ir.IRBuilder, method))
    for name, relation in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="), ("ne", "!=")):
        _define([getattr(operator, name)], numbers, 2, truths, _comparing(relation))
    _define([operator.neg], numbers, 1, numbers, ir.IRBuilder.fneg)
    _define([abs], numbers, 1, numbers, calling("fabs"))
    _define([math.sqrt], numbers, 1, numbers, calling("sqrt"))
    _define([math.copysign], numbers, 2, numbers, calling("copysign"))
    _define([max], numbers, 2, numbers, _choosing(">"))
    _define([min], numbers, 2, numbers, _choosing("<"))
    _define([operator.and_, operator.iand], truths, 2, truths, ir.IRBuilder.and_)
    _define([operator.or_, operator.ior], truths, 2, truths, ir.IRBuilder.or_)
    _define([operator.invert], truths, 1, truths, ir.IRBuilder.not_)


define_operators(FLOATS, TRUTHS)

"""Visits the lanes of a vector in ascending order, with no sorting and no branches.

The *rank* of a single that is not negative is its bits as an integer, with the lane's number in the last three. Ranks
differ, and are in the order of their singles up to those bits.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from geomq.runtime.lane_types import FLOATS, LANES, shuffled
from geomq.runtime.singles import SINGLES, WIDTH

# What a rank is masked with to give its lane.
LANE = WIDTH - 1
_HALF_WORD, _WORD = ir.IntType(32), ir.IntType(64)
_RANKS = ir.VectorType(_HALF_WORD, WIDTH)


@intrinsic
def ranked(typing: Any, values: Any) -> Any:
    """The ranks of eight singles. They are held in a vector of singles, and are for `next_rank` alone."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        heads = builder.and_(builder.bitcast(arguments[0], _RANKS), _RANKS(~LANE))
        return builder.bitcast(builder.or_(heads, _RANKS(list(range(WIDTH)))), arguments[0].type)

    return SINGLES(SINGLES), build


@intrinsic
def next_rank(typing: Any, ranks: Any, start: Any) -> Any:
    """The least of the ranks from `start` on. If there is none, a number above all ranks."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one = builder.insert_element(_RANKS(None), builder.trunc(arguments[1], _HALF_WORD), _HALF_WORD(0))
        # Those before the start wrap round.
        steps = builder.sub(builder.bitcast(arguments[0], _RANKS), shuffled(builder, one, one, [0] * WIDTH))
        shape, name = ir.FunctionType(_HALF_WORD, [_RANKS]), f"llvm.vector.reduce.umin.v{WIDTH}i32"
        step = builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [steps])
        return builder.add(builder.zext(step, _WORD), arguments[1])

    return types.int64(SINGLES, types.int64), build


@intrinsic
def last_rank(typing: Any, value: Any) -> Any:
    """The highest rank that the nearest single to a number can have."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.or_(builder.zext(builder.bitcast(arguments[0], _HALF_WORD), _WORD), _WORD(LANE))

    return types.int64(types.float32), build


@intrinsic
def least_lane(typing: Any, values: Any) -> Any:
    """The least of four doubles, none of them NaN."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        least = arguments[0]
        for step in (2, 1):
            other = shuffled(builder, least, least, [j ^ step for j in range(LANES)])
            least = builder.select(builder.fcmp_ordered("<", other, least), other, least)
        return builder.extract_element(least, _HALF_WORD(0))

    return types.float64(FLOATS), build

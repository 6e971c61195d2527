"""The verdict and the record of a pair whose cores are solved in integers."""

import math

from geomq.arithmetic import vectors
from geomq.arithmetic.long_integers import (
    COUNT,
    Long,
    combine,
    convert_scalar,
    dot,
    heading,
    ratio,
    sign,
    times,
)
from geomq.arithmetic.vectors import along, store
from geomq.kernels.certificate import UNIT, in_range, settle
from geomq.kernels.exact.integer_wolfe import HEIGHT, POINT, SPARE, TOTAL, V
from geomq.kernels.exact.sets import (
    slot,
)
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import APART, FAILED, MEET, NORMAL, POINT_A, POINT_B, RADIUS
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer

# The gap is rounded from exact numbers by less than 5u, and a bound once more.
_ROUNDING = 8 * UNIT
_LEAST_GAP, _GREATEST_GAP = 2.0**-1000, 2.0**1000


@jit(inline=False)
def verdict_of(a: Pointer, b: Pointer, margin: float, unit: int, work: Long) -> int:
    """Compare the cores' distance with the radii and the margin. With these, SPARE gets height² − reach²·v·v."""
    reach, term, square = slot(work, SPARE + 1), slot(work, SPARE + 2), slot(work, SPARE + 3)
    excess, height = slot(work, SPARE), slot(work, HEIGHT)
    reach[COUNT] = 0
    for length in (a[RADIUS], b[RADIUS], margin):
        if length:
            convert_scalar(term, length, unit)
            combine(reach, reach, 1, term)
    if sign(reach) < 0:
        return FAILED
    if not (reach[COUNT] and height[COUNT]):
        return APART if height[COUNT] else MEET
    times(term, reach, slot(work, V))
    dot(square, term, term)
    dot(excess, height, height)
    combine(excess, excess, -1, square)
    return APART if sign(excess) > 0 else MEET


@jit
def write_record(
    a: Pointer, b: Pointer, goal: Goal, unit: int, top: int, is_flipped: bool, work: Long, record: Pointer
) -> bool:
    """Round the answer into the record, if floats can hold it. Squares are taken in units of 2^top."""
    v, height, point, total = slot(work, V), slot(work, HEIGHT), slot(work, POINT), slot(work, TOTAL)
    on_a = ratio(point, 0, total, unit), ratio(point, 1, total, unit), ratio(point, 2, total, unit)
    core, gap, normal, radii = 0.0, 0.0, (0.0, 0.0, 0.0), a[RADIUS] + b[RADIUS]
    is_apart = verdict_of(a, b, 0.0, unit, work) == APART
    if height[COUNT]:
        square, product = slot(work, SPARE + 1), slot(work, SPARE + 2)
        dot(square, v, v)
        dot(product, height, height)
        core = ratio(product, 0, square, 2 * (unit - top))
        excess = ratio(slot(work, SPARE), 0, square, 2 * (unit - top)) if radii and is_apart else core
        if not (in_range(excess) and radii < math.inf):
            return False
        gap = excess / (math.sqrt(core) + math.ldexp(radii, -top)) if radii else math.sqrt(core)
        core, gap = math.ldexp(math.sqrt(core), top), math.ldexp(gap, top) if is_apart else 0.0
        normal = heading(v)
        length = math.sqrt(vectors.dot(normal, normal))
        normal = 0.0 - normal[0] / length, 0.0 - normal[1] / length, 0.0 - normal[2] / length
    on_b = along(on_a, core - b[RADIUS], normal)
    on_a = along(on_a, a[RADIUS] * min(core / radii, 1.0) if radii else 0.0, normal)
    if is_apart and not _LEAST_GAP < gap < _GREATEST_GAP:
        return False
    on_b, normal = (on_b, normal) if is_apart else (on_a, (0.0, 0.0, 0.0))
    store(record, POINT_B if is_flipped else POINT_A, on_a)
    store(record, POINT_A if is_flipped else POINT_B, on_b)
    store(record, NORMAL, vectors.sub((0.0, 0.0, 0.0), normal) if is_flipped else normal)
    for i in range(POINT_A, NORMAL):
        if not abs(record[i]) < math.inf:
            return False
    return settle(a, b, gap * (1.0 - _ROUNDING), gap, gap * (1.0 + _ROUNDING), goal, record) != FAILED

"""One pair in integers: its unit, its exact verdict, and the record that is rounded from them."""

import math

from geomq.arithmetic import vectors
from geomq.arithmetic.integers import (
    NOTHING,
    WORDS,
    Long,
    Span,
    combine,
    convert,
    convert_scalar,
    copy,
    cross,
    dot,
    heading,
    joined,
    negate,
    ratio,
    sign,
    span_of,
    times,
    vector_span,
)
from geomq.arithmetic.jit import jit
from geomq.arithmetic.lanes import binade
from geomq.arithmetic.limbs import BITS
from geomq.arithmetic.machine import Pointer, as_integers, stack
from geomq.arithmetic.vectors import Vec, along, load, one_norm, store
from geomq.programs.filter import UNIT, Goal, in_range, settle
from geomq.programs.layout import APART, FAILED, GENERATORS, HALF_SPACE, HEADER, MEET, POINTS, RADIUS, SIZE, UNBOUNDED
from geomq.programs.unrounded import MAPPED, ORIGIN
from geomq.solvers.integral.corral import HEIGHT, POINT, SLOTS, TOTAL, V, descend, weigh
from geomq.solvers.integral.sets import (
    EDGES,
    Body,
    bounded_body,
    clipped_body,
    direction,
    furthest,
    numbers,
    set_span,
    slot,
)
from geomq.solvers.wolfe.descent import HISTORY, NOISE, descend_flat

# The bits of a coordinate. With those that sums add, it has eight limbs, and no product has more than eight factors.
WIDEST = 8 * BITS - 12
# A point of a − b sums fewer than 2⁵ terms in each coordinate, so its length is below 2⁶ times the largest term.
_GROWTH = 6
_A, _B, _SPARE = SLOTS, SLOTS + EDGES + 1, SLOTS + 2 * EDGES + 2
_ROOM = (_SPARE + 4) * WORDS
# The gap is rounded from exact numbers by less than 5u, and a bound once more.
_ROUNDING = 8 * UNIT
_NORMAL = 2.0**-1000, 2.0**1000


@jit(inline=False)
def solve_exactly(a: Pointer, b: Pointer, goal: Goal, wants_record: bool, record: Pointer) -> int:
    """APART or MEET, for two rows of `unrounded`. FAILED if the pair is beyond this stage."""
    margin, work = goal[1], as_integers(stack(_ROOM))
    is_flipped = b[UNBOUNDED] < 0.0
    if is_flipped:
        a, b = b, a
    if b[UNBOUNDED] < 0.0 or max(a[GENERATORS] + a[UNBOUNDED], b[GENERATORS] + b[UNBOUNDED]) > EDGES:
        return FAILED
    span = joined(joined(set_span(b), span_of(margin)), _plane_span(a) if a[UNBOUNDED] < 0.0 else set_span(a))
    unit, top = span if span[0] < span[1] else (0, 1)
    if top - unit > WIDEST:
        return FAILED
    if a[UNBOUNDED] < 0.0:
        a, b, is_flipped = b, a, not is_flipped
        is_solved = _above_plane(a, b, unit, work)
    else:
        is_sharp = not (wants_record or margin or a[RADIUS] or b[RADIUS])
        is_solved, unit = _between_sets(a, b, unit, top, is_sharp, wants_record, work)
    if not is_solved:
        return FAILED
    verdict = _verdict(a, b, margin, unit, work)
    if verdict != FAILED and wants_record and not _write(a, b, goal, unit, top, is_flipped, work, record):
        return FAILED
    return verdict


@jit
def _between_sets(
    a: Pointer, b: Pointer, unit: int, top: int, is_sharp: bool, wants_point: bool, work: Long
) -> tuple[bool, int]:
    """Whether V, HEIGHT, POINT and TOTAL are filled, and their unit."""
    count, reach, widest = int(a[UNBOUNDED] + b[UNBOUNDED]), top, 0
    if count > 2:
        return False, unit
    for j in range(count):
        vector = _direction(a, b, j)[0]
        low, high = vector_span(vector)
        widest = max(widest, high - low)
        if widest > WIDEST:
            return False, unit
        convert(slot(work, j), vector, low)
    if count:
        # The best step along the directions is no longer than a point of a − b. Each takes at most 1/sin θ of it.
        reach += _GROWTH + 1 + (_skew(work, slot(work, 1), slot(work, 2)) if count == 2 else 0)
        unit = min(unit, reach - widest)
    if reach - unit > WIDEST:
        return False, unit
    # Parallel steps could cancel, and put the points at the cut ends. One direction alone does as well as both.
    idle = 1 if count == 2 and wants_point and not slot(work, 2)[0] else -1
    hints = stack(12)
    while True:
        first = clipped_body(a, slot(work, _A), unit, reach, idle, work)
        second = clipped_body(b, slot(work, _B), unit, reach, idle - int(a[UNBOUNDED]), work)
        newest, face = descend(first, second, _hinted(a, b, hints), hints, work, is_sharp)
        if newest < 0 or idle != 1 or not _leads_nearer(a, b, idle, work):
            break
        idle = 0
    if newest >= 0 and wants_point:
        weigh(work, newest, face)
    return newest >= 0, unit


@jit(inline=False)
def _direction(a: Pointer, b: Pointer, index: int) -> tuple[Vec, bool]:
    """An unbounded direction of a − b, and whether it is a line's."""
    if index < a[UNBOUNDED]:
        return direction(a, index)
    vector, is_line = direction(b, index - int(a[UNBOUNDED]))
    return vectors.times(vector, -1.0), is_line


@jit
def _leads_nearer(a: Pointer, b: Pointer, index: int, work: Long) -> bool:
    """Whether a step along this direction would shorten V."""
    vector, is_line = _direction(a, b, index)
    convert(work, vector, vector_span(vector)[0])
    slope = dot(slot(work, 1), work, slot(work, V))
    return slope < 0 or (is_line and slope > 0)


@jit(inline=False)
def _hinted(a: Pointer, b: Pointer, hints: Pointer) -> int:
    """How many corners the method in floats ends with. `hints` gets the directions that found them."""
    offset, history = vectors.sub(load(a, HEADER), load(b, HEADER)), stack(HISTORY)
    extent = one_norm(offset) + a[SIZE] + b[SIZE]
    store(hints, 0, (0.0, 0.0, 0.0))
    if not in_range(extent):
        return 1
    is_bounded = a[UNBOUNDED] + b[UNBOUNDED] == 0.0
    w, feature, _, is_inside, r, _ = descend_flat(a, b, offset, binade(extent)[1], NOISE, math.inf, is_bounded, history)
    for k, corner in enumerate((w, feature[1], feature[2], r)):
        store(hints, 3 * k, load(history, int(corner[1]) + 6))
    return 4 if is_inside else 1 + int(feature[0])


@jit
def _skew(first: Long, second: Long, across: Long) -> int:
    """An exponent that bounds 1/sin θ, or zero for parallel directions, of which one alone takes the step."""
    cross(across, first, second)
    if not across[0]:
        return 0
    return max(_exponent(first) + _exponent(second) - _exponent(across) + 4, 0)


@jit(inline=False)
def _exponent(vector: Long) -> int:
    """e such that the largest entry is between 2ᵉ⁻¹ and 2ᵉ, but for a rounding."""
    return vector_span(heading(vector))[1] + BITS * (vector[0] - 1)


@jit
def _plane_span(plane: Pointer) -> Span:
    """The span that makes the offset whole, once the normal is."""
    (low, top), offset = vector_span(load(numbers(plane), ORIGIN)), numbers(plane)[MAPPED]
    if top - low > WIDEST:
        return low, top
    own = (span_of(offset)[0] - low, span_of(offset)[1] - low) if offset else NOTHING
    return joined(own, span_of(plane[RADIUS]))


@jit
def _above_plane(row: Pointer, plane: Pointer, unit: int, work: Long) -> bool:
    """The same for a set against a plane. V is the normal towards the set, unless they meet."""
    v, height, total, point = slot(work, V), slot(work, HEIGHT), slot(work, TOTAL), slot(work, POINT)
    offset, step, slope, product = slot(work, _SPARE), slot(work, _SPARE + 1), slot(work, _SPARE + 2), slot(work, _B)
    normal = load(numbers(plane), ORIGIN)
    convert(v, normal, vector_span(normal)[0])
    convert_scalar(offset, numbers(plane)[MAPPED], unit + vector_span(normal)[0])
    body = bounded_body(row, slot(work, _A), unit, work)
    convert_scalar(total, 1.0, 0)
    _lowest(body, offset, work)
    if sign(height) < 0 and plane[UNBOUNDED] != HALF_SPACE:
        copy(step, point)
        negate(v)
        negate(offset)
        _lowest(body, offset, work)
        if sign(height) < 0:  # the set is on both sides
            combine(step, step, -1, point)
            dot(slope, v, step)
            _cross_over(work, step, slope, product)
    for j in range(int(row[UNBOUNDED]) if sign(height) > 0 else 0):
        vector, is_line = direction(row, j)
        if vector_span(vector)[1] - vector_span(vector)[0] > WIDEST:
            return False
        convert(step, vector, vector_span(vector)[0])
        if dot(slope, v, step) < 0 or (is_line and slope[0]):
            _cross_over(work, step, slope, product)
            break
    if sign(height) < 0:
        height[0] = 0
    return True


@jit(inline=False)
def _lowest(body: Body, offset: Long, work: Long) -> None:
    furthest(slot(work, POINT), body, -1, slot(work, V), work)
    dot(slot(work, HEIGHT), slot(work, V), slot(work, POINT))
    combine(slot(work, HEIGHT), slot(work, HEIGHT), -1, offset)


@jit(inline=False)
def _cross_over(work: Long, step: Long, slope: Long, product: Long) -> None:
    """Move POINT along a step, whose height is `slope`, to the plane."""
    height, point = slot(work, HEIGHT), slot(work, POINT)
    times(product, slope, point)
    times(point, height, step)
    combine(point, product, -1, point)
    copy(slot(work, TOTAL), slope)
    height[0] = 0


@jit(inline=False)
def _verdict(a: Pointer, b: Pointer, margin: float, unit: int, work: Long) -> int:
    """Compare the cores' distance with the radii and the margin. With these, _SPARE gets height² − reach²·v·v."""
    reach, term, square = slot(work, _SPARE + 1), slot(work, _SPARE + 2), slot(work, _SPARE + 3)
    excess, height = slot(work, _SPARE), slot(work, HEIGHT)
    reach[0] = 0
    for length in (a[RADIUS], b[RADIUS], margin):
        if length:
            convert_scalar(term, length, unit)
            combine(reach, reach, 1, term)
    if sign(reach) < 0:
        return FAILED
    if not (reach[0] and height[0]):
        return APART if height[0] else MEET
    times(term, reach, slot(work, V))
    dot(square, term, term)
    dot(excess, height, height)
    combine(excess, excess, -1, square)
    return APART if sign(excess) > 0 else MEET


@jit
def _write(
    a: Pointer, b: Pointer, goal: Goal, unit: int, top: int, is_flipped: bool, work: Long, record: Pointer
) -> bool:
    """Round the answer into the record, if floats can hold it. Squares are taken in units of 2^top."""
    v, height, point, total = slot(work, V), slot(work, HEIGHT), slot(work, POINT), slot(work, TOTAL)
    on_a = ratio(point, 0, total, unit), ratio(point, 1, total, unit), ratio(point, 2, total, unit)
    core, gap, normal, radii = 0.0, 0.0, (0.0, 0.0, 0.0), a[RADIUS] + b[RADIUS]
    is_apart = _verdict(a, b, 0.0, unit, work) == APART
    if height[0]:
        square, product = slot(work, _SPARE + 1), slot(work, _SPARE + 2)
        dot(square, v, v)
        dot(product, height, height)
        core = ratio(product, 0, square, 2 * (unit - top))
        excess = ratio(slot(work, _SPARE), 0, square, 2 * (unit - top)) if radii and is_apart else core
        if not (in_range(excess) and radii < math.inf):
            return False
        gap = excess / (math.sqrt(core) + math.ldexp(radii, -top)) if radii else math.sqrt(core)
        core, gap = math.ldexp(math.sqrt(core), top), math.ldexp(gap, top) if is_apart else 0.0
        normal = heading(v)
        length = math.sqrt(vectors.dot(normal, normal))
        normal = 0.0 - normal[0] / length, 0.0 - normal[1] / length, 0.0 - normal[2] / length
    on_b = along(on_a, core - b[RADIUS], normal)
    on_a = along(on_a, a[RADIUS] * min(core / radii, 1.0) if radii else 0.0, normal)
    if is_apart and not _NORMAL[0] < gap < _NORMAL[1]:
        return False
    on_b, normal = (on_b, normal) if is_apart else (on_a, (0.0, 0.0, 0.0))
    store(record, POINTS + 3 * is_flipped, on_a)
    store(record, POINTS + 3 * (1 - is_flipped), on_b)
    store(record, POINTS + 6, vectors.sub((0.0, 0.0, 0.0), normal) if is_flipped else normal)
    for i in range(POINTS, POINTS + 6):
        if not abs(record[i]) < math.inf:
            return False
    return settle(a, b, gap * (1.0 - _ROUNDING), gap, gap * (1.0 + _ROUNDING), goal, record) != FAILED

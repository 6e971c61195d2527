"""The floating-point certificate of a distance. docs/proofs.md derives every constant here.

Lengths are in units of the scene: the pair's size S is scaled by a power of two into [1, 2).
"""

import math

from numba import typeof

from geomq.arithmetic.vectors import Vec, accumulate, assign, cross, dot, one_norm
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import (
    APART,
    CURVED,
    DEEP,
    DIAMETER,
    DISTANCE,
    FAILED,
    GENERATORS,
    LOWER,
    MEET,
    RADIUS,
    UNBOUNDED,
    UNDECIDED,
    UPPER,
)
from geomq.runtime.jit import jit
from geomq.runtime.lanes import select
from geomq.runtime.pointers import Pointer, advance

GOAL_TYPE = typeof(Goal(math.inf))

UNIT = 2.0**-53
# Inside this range, underflow is far below the error bound and nothing overflows.
SMALLEST = 2.0**-600
LARGEST = 2.0**600
_ROUND_DOWN = 1 - 8 * UNIT


@jit
def unsigned(goal: Goal) -> Goal:
    """The goal of a kernel that finds no depths. The compiler then drops the code for them."""
    return Goal(goal.tolerance, goal.margin_below, goal.margin_above, False, goal.precision, 0)


@jit
def in_range(value: float) -> bool:
    """Whether a scene size, or the squared length of a direction, is one that the bounds cover."""
    return (value >= SMALLEST) & (value <= LARGEST)


@jit
def error_bound(a: Pointer, b: Pointer, width: int, size: float) -> float:
    """E: at least twice the rounding error of any length computed for this pair."""
    return (4.0 * (a[GENERATORS] + b[GENERATORS]) + 8.0 * width + 32.0) * UNIT * size


@jit
def decisive_reach(a: Pointer, b: Pointer, goal: Goal, scale: float, error: float) -> float:
    """The gap along a direction at which a solver may stop early, if only the verdict is wanted.

    Not for a line or ray that was cut short: only the best direction separates the whole of it.
    """
    reach = max((a[RADIUS] + b[RADIUS] + goal.margin_above) * scale, 0.0) + 2.0 * error
    return select((goal.tolerance < math.inf) | (a[UNBOUNDED] + b[UNBOUNDED] > 0.0), math.inf, reach)


@jit
def sufficient_gap(a: Pointer, b: Pointer, goal: Goal, scale: float) -> float:
    """The gap between the bounds at which a solver may stop. Flat sets take few steps, and go on to the end."""
    return select(a[CURVED] + b[CURVED] > 0.0, goal.precision * max(a[DIAMETER], b[DIAMETER]) * scale, 0.0)


@jit
def conclude(
    a: Pointer,
    b: Pointer,
    reach: float,
    length: float,
    error: float,
    unit: float,
    goal: Goal,
    record: Pointer,
) -> int:
    """Write the distance and its bounds, and return the verdict.

    `reach` is the gap along a direction, and `length` is the distance between two points, both before
    the radii come off. A length of −inf stands for a proven overlap.
    """
    radii = a[RADIUS] + b[RADIUS]
    lower, upper = (reach - error) * unit - radii, (length + error) * unit - radii
    # The reach is the better estimate when they agree: it is exact for a gap along an axis.
    estimate = select(length - reach <= error, reach, length) * unit - radii
    if not goal.signed:
        lower, upper = max(lower, 0.0), max(upper, 0.0)
    verdict = settle(a, b, lower, estimate, upper, goal, record)
    if goal.signed:
        record[UPPER] = select(reach > error, upper, (max(length, 0.0) + error) * unit)
        verdict = select(reach > error, verdict, DEEP)
    return select(length < math.inf, verdict, FAILED)


@jit
def settle(a: Pointer, b: Pointer, lower: float, estimate: float, upper: float, goal: Goal, record: Pointer) -> int:
    """Write proven bounds and an estimate, which is zero if they allow it, and return the verdict."""
    record[DISTANCE] = select((lower > 0.0) | (upper < 0.0), min(max(estimate, lower), upper), 0.0)
    record[LOWER] = lower
    record[UPPER] = upper
    allowed = _ROUND_DOWN * goal.tolerance * (max(max(lower, -upper), 0.0) + max(a[DIAMETER], b[DIAMETER]))
    verdict = select(lower > goal.margin_above, APART, select(upper <= goal.margin_below, MEET, UNDECIDED))
    return select(upper - lower > allowed, FAILED, verdict)


@jit
def is_common(length: float, error: float) -> bool:
    """Whether two points are near enough to be given as one. A flat simplex may leave them many roundings apart."""
    return length <= 0.0625 * error


@jit
def encloses_3d(w: Vec, p: Vec, q: Vec, r: Vec, error: float) -> bool:
    """Whether the origin is inside the tetrahedron, wherever within E/2 its true corners are."""
    qr, wp = cross(q, r), cross(w, p)
    first, second, third, fourth = dot(p, qr), -dot(w, qr), dot(wp, r), -dot(wp, q)
    size = max(max(one_norm(w), one_norm(p)), max(one_norm(q), one_norm(r))) + error
    bound = 2.0 * error * size * size
    least, most = min(min(first, second), min(third, fourth)), max(max(first, second), max(third, fourth))
    return (least > bound) | (most < -bound)


@jit
def encloses_2d(w: Vec, p: Vec, q: Vec, error: float) -> bool:
    """The same for a triangle in the plane."""
    first, second, third = cross(p, q)[2], cross(q, w)[2], cross(w, p)[2]
    size = max(max(one_norm(w), one_norm(p)), one_norm(q)) + error
    bound = 2.0 * error * size
    return (min(min(first, second), third) > bound) | (max(max(first, second), third) < -bound)


@jit
def encloses_1d(w: Vec, p: Vec, error: float) -> bool:
    """The same for a segment on the line."""
    return (min(w[0], p[0]) < -error) & (max(w[0], p[0]) > error)


@jit(inline=False)
def encloses(points: Pointer, stride: int, dim: int, error: float, work: Pointer) -> bool:
    """The same for a simplex in any dimension. `work` holds 2(dim + 1)² floats.

    M has the columns (point, 1), and the origin's weights are the last column of M⁻¹. For any X with
    ‖I − XM‖∞ ≤ δ < 1, they differ from the last column of X by at most δ/(1 − δ) of its largest entry.
    """
    n = dim + 1
    _invert(points, stride, dim, work)
    defect, least, most = 0.0, math.inf, 0.0
    for i in range(n):
        row = advance(work, 2 * n * i + n)
        total, weight = 0.0, 0.0
        for j in range(n):
            entry = row[dim] - (1.0 if i == j else 0.0)
            for k in range(dim):
                entry += row[k] * points[j * stride + k]
            total += abs(entry)
            weight += abs(row[j])
        total += n * error * (weight + 1.0)
        if not total < 0.25:
            return False
        defect, least, most = max(defect, total), min(least, row[dim]), max(most, abs(row[dim]))
    return least > 2.0 * defect * most


@jit
def _invert(points: Pointer, stride: int, dim: int, work: Pointer) -> None:
    """Gauss–Jordan on [M | I]. Nothing rests on its accuracy."""
    n = dim + 1
    for i in range(n):
        for j in range(n):
            work[2 * n * i + j] = points[j * stride + i] if i < dim else 1.0
            work[2 * n * i + n + j] = 1.0 if i == j else 0.0
    for j in range(n):
        best = j
        for i in range(j + 1, n):
            if abs(work[2 * n * i + j]) > abs(work[2 * n * best + j]):
                best = i
        pivot, other = advance(work, 2 * n * j), advance(work, 2 * n * best)
        for k in range(2 * n):
            pivot[k], other[k] = other[k], pivot[k]
        assign(pivot, 1.0 / pivot[j], pivot, 2 * n)
        for i in range(n):
            if i != j:
                accumulate(advance(work, 2 * n * i), -work[2 * n * i + j], pivot, 2 * n)

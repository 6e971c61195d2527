"""A plane or half-space against any set.

Once the plane's free variables are eliminated, the program has one dimension, the height above the plane.
Pricing it in both directions solves it.
"""

import math

from geomq.arithmetic.vectors import accumulate, assign, clear, inner
from geomq.kernels.certificate import UNIT, conclude, error_bound, in_range, settle
from geomq.kernels.gjk.support import support, unbounded_part
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import FAILED, HALF_SPACE, HEADER, LOWER, POINTS, RADIUS, SIZE, UNBOUNDED, UPPER
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance


@jit(inline=False)
def solve_hyperplane(a: Pointer, b: Pointer, width: int, goal: Goal, work: Pointer, record: Pointer) -> int:
    """Fill the record of a pair of which one at least is a plane or half-space, and return its verdict."""
    clear(record, POINTS + 3 * width)
    first, second = advance(record, POINTS), advance(record, POINTS + width)
    if goal.signed and a[UNBOUNDED] != 0.0 and b[UNBOUNDED] != 0.0:
        return FAILED  # the depth is endless, unless the two are exactly parallel
    if a[UNBOUNDED] < 0.0 and b[UNBOUNDED] < 0.0:
        verdict = _cross_planes(a, b, width, goal, record)
    elif a[UNBOUNDED] < 0.0:
        verdict = _against_set(a, b, 1.0, width, goal, work, record, first, second)
    else:
        verdict = _against_set(b, a, -1.0, width, goal, work, record, second, first)
    for i in range(2 * width):
        if not abs(first[i]) < math.inf:
            return FAILED
    return verdict


@jit
def _cross_planes(a: Pointer, b: Pointer, width: int, goal: Goal, record: Pointer) -> int:
    """Two planes meet unless they are parallel, which only exact arithmetic can tell."""
    n, m = advance(a, HEADER), advance(b, HEADER)
    pivot = other = 0
    for i in range(width):
        if abs(m[i]) == 1.0:
            pivot = i
    ratio, minor = n[pivot] * m[pivot], 0.0
    for i in range(width):
        if abs(n[i] - ratio * m[i]) > abs(minor):
            other, minor = i, n[i] - ratio * m[i]
    if not abs(minor) > 16.0 * UNIT:
        return FAILED
    point = advance(record, POINTS)
    point[other] = (n[width] - ratio * m[width]) / minor
    point[pivot] = (m[width] - m[other] * point[other]) * m[pivot]
    assign(advance(point, width), 1.0, point, width)
    return conclude(a, b, 0.0, -math.inf, 0.0, 1.0, goal, record)


@jit(inline=False)
def _against_set(
    plane: Pointer,
    row: Pointer,
    order: float,
    width: int,
    goal: Goal,
    work: Pointer,
    record: Pointer,
    on_plane: Pointer,
    on_set: Pointer,
) -> int:
    normal, anchor, lowest, highest = advance(plane, HEADER), advance(row, HEADER), work, advance(work, width)
    extent = abs(normal[width]) + plane[SIZE] + row[SIZE]
    for i in range(width):
        # The second term covers an entry of the normal that underflowed, or that cancelled under a pose.
        extent += (abs(normal[i]) + 2.0**-44) * abs(anchor[i])
    if not in_range(extent):
        return FAILED
    error = error_bound(plane, row, width, extent)
    norm = math.sqrt(inner(normal, normal, width))
    base = inner(normal, anchor, width) - normal[width]
    support(row, -1.0, normal, width, lowest)
    support(row, 1.0, normal, width, highest)
    low, high = (base + inner(normal, lowest, width)) / norm, (base + inner(normal, highest, width)) / norm

    # `side` is the side of the plane that the set is on, and `height` how far its nearest point is on it.
    solid = plane[UNBOUNDED] == HALF_SPACE
    side = 1.0 if solid or low + high >= 0.0 else -1.0
    height, far = (low, high) if side > 0.0 else (-high, -low)
    assign(on_set, 1.0, lowest if side > 0.0 else highest, width)
    if goal.signed:
        gap = height - plane[RADIUS] - row[RADIUS]
        accumulate(on_set, -side * row[RADIUS] / norm, normal, width)
        accumulate(on_set, 1.0, anchor, width)
        assign(on_plane, 1.0, on_set, width)
        accumulate(on_plane, -side * gap / norm, normal, width)
        accumulate(advance(record, POINTS + 2 * width), order * side / norm, normal, width)
        return settle(plane, row, gap - error, gap, gap + error, goal, record)
    reach, length = height, max(height, 0.0)
    if height < 0.0:
        if not solid:
            share = height / (height - far)
            for i in range(width):
                on_set[i] += side * share * (highest[i] - lowest[i])
        if height < -error and (solid or far > error):
            length = -math.inf
    for j in range(int(row[UNBOUNDED]) if length >= 0.0 else 0):
        direction = advance(unbounded_part(row, width), j * (width + 1))
        slope = side * inner(normal, direction, width) / norm
        if abs(slope) <= (4.0 * width + 16.0) * width * UNIT:
            reach = 0.0
        elif direction[width] != 0.0 or (slope < 0.0 and height > error):
            accumulate(on_set, -length / slope, direction, width)
            reach, length = 0.0, -math.inf
            break
        elif slope < 0.0:
            reach = 0.0
    verdict = conclude(plane, row, reach, length, error, 1.0, goal, record)

    gap, radii = max(length, 0.0), plane[RADIUS] + row[RADIUS]
    moved = row[RADIUS] * min(gap / radii, 1.0) if radii > 0.0 else 0.0
    accumulate(on_set, -side * moved / norm, normal, width)
    assign(on_plane, 1.0, on_set, width)
    if record[UPPER] > 0.0:
        accumulate(on_plane, -side * max(gap - radii, 0.0) / norm, normal, width)
    accumulate(on_set, 1.0, anchor, width)
    accumulate(on_plane, 1.0, anchor, width)
    if record[LOWER] > 0.0:
        accumulate(advance(record, POINTS + 2 * width), order * side / norm, normal, width)
    return verdict

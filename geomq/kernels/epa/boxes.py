"""The depth of two boxes, or of a box and a point or a ball, without a search.

Their difference is a centre plus up to six generators. Each of its facets is parallel to two of those, so the depth is
the least height along their cross products. docs/proofs.md counts the roundings.
"""

import math

from geomq.arithmetic.double_double import minor
from geomq.arithmetic.vectors import Vec, add, along, cross, dot, load, one_norm, store, sub, times
from geomq.kernels.certificate import error_bound, in_range, settle
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import (
    CURVED,
    FAILED,
    FIRST_VERTEX,
    GENERATORS,
    HEADER,
    NORMAL,
    POINT_A,
    POINT_B,
    RADIUS,
    SIZE,
    VERTICES,
)
from geomq.runtime.jit import jit
from geomq.runtime.lanes import binade
from geomq.runtime.pointers import Pointer, stack

_MOST, _ENTRIES = 6, 18  # of the generators
# Entries below this, in a scene of size one, are dropped. No product of the others underflows.
_NEGLIGIBLE = 2.0**-100


@jit
def are_boxes(a: Pointer, b: Pointer, dim: int) -> bool:
    """Whether the difference of two rows' cores is a centre plus few generators, in three dimensions."""
    is_plain = (a[VERTICES] + b[VERTICES] == 2.0) & (a[CURVED] + b[CURVED] == 0.0)
    return is_plain & (dim == 3) & (3.0 <= a[GENERATORS] + b[GENERATORS] <= _MOST)


@jit
def _normal(g: Vec, h: Vec) -> Vec:
    """The unit normal of two generators. It is NaN only if they are exactly parallel."""
    x, y, z = minor(g[1], h[2], g[2], h[1]), minor(g[2], h[0], g[0], h[2]), minor(g[0], h[1], g[1], h[0])
    norm = math.sqrt(x * x + y * y + z * z)
    return x / norm, y / norm, z / norm


@jit
def _reach(spans: Pointer, count: int, direction: Vec) -> float:
    total = 0.0
    for k in range(count):
        total += abs(dot(direction, load(spans, 3 * k)))
    return total


@jit
def _clamped(weight: float) -> float:
    return min(weight, 1.0) if weight > -1.0 else -1.0


@jit
def _weigh(spans: Pointer, count: int, i: int, j: int, way: Vec, rest: Vec, error: float, weights: Pointer) -> float:
    """Weights with which the generators sum to `rest`, on the facet along i and j. Returns by how much they miss."""
    for k in range(count):
        rise = dot(way, load(spans, 3 * k))
        weights[k] = math.copysign(1.0, rise) if abs(rise) > 0.0625 * error and k != i and k != j else 0.0
        rest = along(rest, -weights[k], load(spans, 3 * k))
    for k in range(count):
        if weights[k] == 0.0 and k != i and k != j:  # in the facet too, as where two faces are parallel
            span = load(spans, 3 * k)
            weights[k] = _clamped(dot(rest, span) / dot(span, span))
            rest = along(rest, -weights[k], span)
    g, h = load(spans, 3 * i), load(spans, 3 * j)
    area = dot(way, cross(g, h))
    weights[i], weights[j] = _clamped(dot(way, cross(rest, h)) / area), _clamped(dot(way, cross(g, rest)) / area)
    return one_norm(along(along(rest, -weights[i], g), -weights[j], h))


@jit(inline=False)
def box_depth(a: Pointer, b: Pointer, goal: Goal, record: Pointer) -> int:
    """Fill the record and return the verdict. It is FAILED unless the cores clearly overlap and points are found."""
    offset = sub(load(a, HEADER), load(b, HEADER))
    extent = one_norm(offset) + a[SIZE] + b[SIZE]
    if not in_range(extent):
        return FAILED
    unit, scale = binade(extent)
    error, own, count = error_bound(a, b, 3, extent * scale), int(a[GENERATORS]), int(a[GENERATORS] + b[GENERATORS])
    centre = times(add(offset, sub(load(a, FIRST_VERTEX), load(b, FIRST_VERTEX))), scale)
    spans, weights = stack(_ENTRIES), stack(_MOST)
    for k in range(3 * count):
        entry = scale * (a[FIRST_VERTEX + 3 + k] if k < 3 * own else b[FIRST_VERTEX + 3 + k - 3 * own])
        spans[k] = entry if abs(entry) > _NEGLIGIBLE else 0.0
    if _reach(spans, count, centre) < dot(centre, centre):  # apart, which is most often so
        return FAILED
    depth, way, first, second = math.inf, centre, 0, 0
    for j in range(1, count):
        for i in range(j):
            normal = _normal(load(spans, 3 * i), load(spans, 3 * j))
            height = _reach(spans, count, normal) - abs(dot(normal, centre))
            if height < depth:
                depth, way, first, second = height, normal, i, j
        if depth <= error:
            return FAILED
    way = add(times(way, -1.0 if dot(way, centre) > 0.0 else 1.0), (0.0, 0.0, 0.0))
    if not _weigh(spans, count, first, second, way, along(times(centre, -1.0), depth, way), error, weights) <= error:
        return FAILED
    on_a, on_b = load(a, FIRST_VERTEX), load(b, FIRST_VERTEX)
    for k in range(own):
        on_a = along(on_a, weights[k] * unit, load(spans, 3 * k))
    for k in range(own, count):
        on_b = along(on_b, -weights[k] * unit, load(spans, 3 * k))
    store(record, POINT_A, add(along(on_a, a[RADIUS], way), load(a, HEADER)))
    store(record, POINT_B, add(along(on_b, -b[RADIUS], way), load(b, HEADER)))
    store(record, NORMAL, way)
    radii = a[RADIUS] + b[RADIUS]
    lower, upper = -(depth + error) * unit - radii, (error - depth) * unit - radii
    return settle(a, b, lower, -depth * unit - radii, upper, goal, record)

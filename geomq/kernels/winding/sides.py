"""Whether |w| ≥ ½ at some points, where w is an open mesh's winding number.

w is the signed crossings of a ray, plus a term that depends on the rim alone. That term is first estimated through the
tree of the cap, ever more finely. It is summed edge by edge if the rim is short, or once that is the cheaper way.
"""

import math
from typing import Any, NamedTuple

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, along, dot, largest, load, sub, times
from geomq.kernels.rays.local_ray import POSES_TYPE, TINY, invert, line_along, poses_of, pulled_back, row_of, shape_of
from geomq.kernels.rays.locate import INSIDE, OUTSIDE, UNKNOWN, signed_crossings
from geomq.kernels.wide_tree import WIDE_TYPE, WideCells, wide_cells_of
from geomq.kernels.winding.angles import LEAST_BLUR, Blur, rim_winding
from geomq.kernels.winding.expansions import estimate
from geomq.runtime.jit import group, jit, kernel, reads, writes
from geomq.runtime.lanes import LANES
from geomq.runtime.pointers import Pointer, pointer

# Beside the sides of `locate`: |w| is ½ to within the rounding of its sum, which is at most `WIDEST_TIE`.
TIE, WIDEST_TIE = 4, 2.0**-20
# The rim, the cap's tree and its moments, and these measures: for each axis, the one coordinate of the whole rim or
# NaN; how far the inside may reach beyond the vertices; and how far the rim's floats are from its vertices.
OPENING_TYPE = group(reads(ndim=2), WIDE_TYPE, reads(ndim=2), reads())
LEVELS, HALO, RIM_BLUR = 0, 3, 4
# An error of so much for each edge is as small as another ray could make it.
_PER_EDGE = 2.0**-42
_ATTEMPTS = 4
# The error that a node is first allowed. It is enough where w is near a whole number.
_FIRST_ALLOWED = 2.0**-6


class _Opening(NamedTuple):
    rim: Array
    cap: WideCells
    moments: Pointer
    has_moments: bool
    measures: Pointer


class _Ray(NamedTuple):
    """In the mesh's own frame, with the most by which any coordinate may be wrong."""

    origin: Vec
    blur: float
    direction: Vec
    error: float


class _Winding(NamedTuple):
    side: int
    value: float
    error: float


@jit(inline=False)
def _crossings(tree: WideCells, ray: _Ray) -> tuple[bool, int]:
    return signed_crossings(tree, line_along(ray.origin, ray.blur + tree.blur, ray.direction, ray.error, 3), 3)


@jit
def _judged(opening: _Opening, ray: _Ray, value: float, error: float) -> _Winding:
    """In the plane of a flat rim, w is a multiple of ½."""
    (x, y, z), levels = ray.origin, load(opening.measures, LEVELS)
    is_level = ray.blur == 0.0 and (x == levels[0] or y == levels[1] or z == levels[2])
    error += 2.0**-51 * (abs(value) + 1.0)
    if abs(value) + error < 0.5:
        return _Winding(OUTSIDE, value, error)
    if abs(value) - error > 0.5 or (is_level and error < 0.125):
        return _Winding(INSIDE, value, error)
    is_tie = error <= min(_PER_EDGE * LANES * len(opening.rim), WIDEST_TIE)
    return _Winding(TIE if is_tie else UNKNOWN, value, error)


@jit
def _by_cap(opening: _Opening, ray: _Ray, total: int) -> tuple[bool, _Winding]:
    """Whether the cap's crossings are proven, and what its tree then shows. The point may lie on the cap, so it is
    moved a little along the ray, where the rim's term is nearly the same."""
    cap, speed = opening.cap, largest(ray.direction)
    step = 16.0 * (ray.blur + cap.blur + 2.0**-52 * largest(ray.origin)) + 2.0**-45 * cap.reach / cap.scale
    start = along(ray.origin, step / speed, ray.direction)
    blur = ray.blur + 2.0**-51 * (largest(start) + step) + 2.0 * step * ray.error / speed
    is_proven, own = _crossings(cap, _Ray(start, blur, ray.direction, ray.error))
    found, allowed, budget = _Winding(UNKNOWN, 0.0, math.inf), _FIRST_ALLOWED, len(opening.rim) + 16
    blurs = Blur(2.0 * blur * cap.scale + LEAST_BLUR, 2.0 * (blur + step) * cap.scale + LEAST_BLUR)
    while is_proven and found.side == UNKNOWN and blurs.spread < 2.0**-10:
        value, error, steps = estimate(cap, opening.moments, start, blurs, allowed, budget)
        if not error < math.inf:
            break
        found, budget = _judged(opening, ray, total - own + value, error), budget - steps
        # The error falls about as the root of what each node is allowed.
        share = 0.5 * abs(abs(found.value) - 0.5) / error
        allowed *= max(min(share * share, 0.125), 2.0**-8)
        if allowed < 2.0**-50:
            break
    return is_proven, found


@jit
def _by_rim(opening: _Opening, scale: float, ray: _Ray, total: int) -> _Winding:
    way = times(ray.direction, 1.0 / largest(ray.direction))
    away, turn = times(way, -1.0 / math.sqrt(dot(way, way))), 2.0**-50 + 4.0 * ray.error / largest(ray.direction)
    blur = 2.0 * (ray.blur + opening.measures[RIM_BLUR]) * scale + LEAST_BLUR
    value, error = rim_winding(opening.rim, ray.origin, scale, blur, away, turn)
    return _judged(opening, ray, total + value, error)


@jit
def _wind(tree: WideCells, opening: _Opening, ray: _Ray, is_counted: bool, total: int) -> _Winding:
    """Unless the ray `is_counted` already, rays of fixed directions are tried, towards the nearer end of the mesh."""
    best, has_tree = _Winding(UNKNOWN, 0.0, math.inf), opening.has_moments
    for attempt in range(1 if is_counted else _ATTEMPTS):
        if not is_counted:
            sense = math.copysign(1.0, (ray.origin[2] - tree.anchor[2]) * (1.0 if attempt < 2 else -1.0))
            direction = 0.1137254901960784 - 0.2719 * attempt, 0.0819277108433735 + 0.2327 * attempt, sense
            ray = _Ray(ray.origin, ray.blur, direction, 0.0)
            is_proven, total = _crossings(tree, ray)
            if not is_proven:
                continue
        if has_tree:
            is_proven, found = _by_cap(opening, ray, total)
            if found.side != UNKNOWN:
                return found
            has_tree = not is_proven
        found = _by_rim(opening, tree.scale, ray, total)
        if found.side != UNKNOWN:
            return found
        best = found if found.error < best.error else best
    return _Winding(TIE, best.value, best.error) if best.error <= WIDEST_TIE else best


@kernel(
    *(WIDE_TYPE, OPENING_TYPE, POSES_TYPE, reads(ndim=2), reads(), reads("int64"), reads(ndim=2)),
    *(writes(), writes("int8"), writes(ndim=2)),
)
def wind_points(
    arrays: Any,
    given: Any,
    placing: Any,
    points: Array,
    blurs: Array,
    chosen: Array,
    counts: Array,
    inverses: Array,
    sides: Array,
    values: Array,
) -> None:
    """Fill the sides of the chosen points in the world, of which one may stand for all.

    These may be empty: `blurs`, the error of each point's coordinates; `counts`, for each chosen point a direction in
    the world and the signed crossings that way; and `values`, which gets w and a bound on its error.
    """
    tree, poses, held, maps = wide_cells_of(arrays), poses_of(placing, 3), -1, pointer(inverses)
    opening = _Opening(given[0], wide_cells_of(given[1]), pointer(given[2]), len(given[2]) > 0, pointer(given[3]))
    for at in range(len(chosen)):
        k = chosen[at]
        if poses.steps and shape_of(poses, k) != held:
            held = shape_of(poses, k)
            invert(poses, held, maps)
        point, blur = pulled_back(poses, maps, row_of(pointer(points), min(k, len(points) - 1), 3), True)
        blur += TINY if poses.rounding else 0.0  # a fraction may have been rounded to zero
        way, error = (0.0, 0.0, 0.0), 0.0
        if len(blurs) or len(counts):
            way = load(pointer(counts), 4 * at) if len(counts) else (blurs[k], blurs[k], blurs[k])
            way, error = pulled_back(poses, maps, way, False)
        if len(blurs):  # a pose keeps angles
            blur += 2.0 * (largest(way) + error)
        gap = largest(sub(point, tree.anchor)) * (1.0 - 2.0**-40) - blur - tree.blur - tree.reach / tree.scale
        if gap > opening.measures[HALO] and not len(counts):
            found = _Winding(OUTSIDE, 0.0, 0.5)
        elif blur < math.inf:
            total = int(counts[at, 3]) if len(counts) else 0
            found = _wind(tree, opening, _Ray(point, blur, way, error), len(counts) > 0, total)
        else:
            found = _Winding(UNKNOWN, 0.0, math.inf)
        sides[k] = found.side
        if len(values):
            values[k, 0], values[k, 1] = found.value, found.error

"""Containment by the corners of the inner set, for any convex sets and in any arithmetic.

A flat b is inside if its corners are, each as deep as b's radius, and if a goes on wherever b does. A curved b is
squeezed between points of its own and a polytope around it, which is cut back wherever a corner sticks out.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, dot, float_above, floats, rational, rationals
from geomq.core.options import Options
from geomq.errors import InvalidValueError
from geomq.plugins.convex.proximity import solve_intersection, solve_penetration
from geomq.plugins.convex.results import gap_and_point
from geomq.programs.descriptions.blocks import Block, Directions, Free, Inequalities, Interval, Simplex, arrays_of
from geomq.programs.descriptions.curved import Curved, furthest
from geomq.programs.descriptions.description import Description, near_parts_of, packed
from geomq.programs.descriptions.mapped import taken_apart
from geomq.programs.descriptions.placed import Placed
from geomq.programs.descriptions.vertices import Polyhedron
from geomq.programs.distance import DistanceProgram
from geomq.programs.factored import FactoredProgram, combine

_MOST_CORNERS = 2**24
_CORNERS_AT_ONCE = 2**16
# Cuts of the polytope around a curved set. A contact at a point takes a few dozen; along a curve, there is no end.
_CUTS = 400
# When the cuts are spent, this many of the corners that stick out start a climb of so many steps on b's surface.
_CLIMBERS, _CLIMBS = 16, 24
# A point that is outside by less than this share of its coordinates may be inside once it is rounded.
_BARELY = 2.0**-46


def by_corners(program: DistanceProgram, options: Options) -> tuple[Array, Array, Any]:
    """Which verdicts are proven, a point outside or NaN, and which pairs ran out of cuts."""
    outer, inner, batch = program.a, _by_generators(program.b), program.batch_shape
    if not inner.is_curved:
        certain, points, gaps = _corners_outside(outer, inner, options)
        for index in map(tuple, np.argwhere(~_is_clear(points, gaps) & (not inner.bounded)).tolist()):
            point, gap = _escape(outer.element(index), inner.element(index), options)
            if np.isnan(points[index][0]) or _is_clear(point, gap):
                points[index] = point
        for index in map(tuple, np.argwhere(~np.isnan(points[..., 0]) & packed(inner).is_remote).tolist()):
            found = (_corners_outside(outer.element(index), p, options) for p in near_parts_of(inner.element(index)))
            points[index] = next((point for _, point, gap in found if _is_clear(point, gap)), points[index])
        return certain, points, False
    certain, points = np.ones(batch, dtype=bool), np.full((*batch, inner.dim), np.nan)
    unsettled, spent = np.ones(batch, dtype=bool), np.zeros(batch, dtype=bool)
    if inner.dim <= 3 and np.isfinite(box := inner.bounds()).all():
        proven, outside, _ = _corners_outside(outer, Description([Interval(*box)]), options)
        unsettled = ~(proven & np.isnan(outside[..., 0]))
    for index in map(tuple, np.argwhere(unsettled).tolist()):
        certain[index], points[index], spent[index] = _squeeze(outer.element(index), inner.element(index), options)
    return certain, points, spent


def corners(description: Description, step: int) -> Iterator[Description]:
    """The corners of a flat set's bounded part, without the radius, `step` at a time along a new last batch axis."""
    if (posed := taken_apart(description)) is not None:
        yield from map(posed[1], corners(posed[0], step))
        return
    blocks = [block for block in description.blocks if isinstance(block, Simplex | Interval)]
    counts = [b.points.shape[-2] if isinstance(b, Simplex) else 2 ** b.lower.shape[-1] for b in blocks]
    total = math.prod(counts)
    if total > _MOST_CORNERS:
        raise InvalidValueError(f"containment tests each corner of b, and it has more than {_MOST_CORNERS}")
    origin = np.zeros(description.dim) if description.origin is None and not blocks else description.origin
    for start in range(0, total, step):
        chosen: list[Block] = []
        picks = np.unravel_index(np.arange(start, min(start + step, total)), [*counts, 1])
        for block, pick in zip(blocks, picks, strict=False):
            if isinstance(block, Simplex):
                chosen.append(Simplex(block.points[..., pick, None, :]))
            else:
                high = pick[:, None] >> np.arange(block.lower.shape[-1]) & 1
                ends = np.where(high, block.upper[..., None, :], block.lower[..., None, :])
                chosen.append(
                    Interval(ends, ends, None if block.directions is None else block.directions[..., None, :, :])
                )
        yield Description(chosen, origin=None if origin is None else origin[..., None, :])


def _by_generators(description: Description) -> Description:
    if isinstance(description, Placed):
        return Placed(_by_generators(description.local), description.frames)
    if packed(description).is_hyperplane:
        plane: Any = description.blocks[0]
        signs = np.array([1] if plane.solid else [1, -1])
        faces = Inequalities(signs[:, None] * plane.normal[..., None, :], signs * plane.offset[..., None])
        description = Description([faces], radius=description.radius)
    return description.explicit


def _is_clear(points: Array, gaps: Any) -> Any:
    """Whether points are so far outside that they still are in floats."""
    return gaps > _BARELY * np.abs(points).max(axis=-1)


def _corners_outside(outer: Description, inner: Description, options: Options) -> tuple[Array, Array, Array]:
    """Whether the verdicts on the corners are proven, the point that is most clearly outside, and its gap or −1."""
    batch = DistanceProgram(outer, inner).batch_shape
    certain, points = np.ones(batch, dtype=bool), np.full((*batch, inner.dim), np.nan)
    widest, radius = np.full(batch, -1.0), np.zeros(()) if inner.radius is None else inner.radius
    for some in corners(inner, max(1, _CORNERS_AT_ONCE // max(1, math.prod(batch) * inner.dim // 3))):
        gaps, sure, found, _ = _test(outer[..., None], some, radius[..., None], options)
        best = np.take_along_axis(found, gaps.argmax(axis=-1)[..., None, None], axis=-2)[..., 0, :]
        points = np.where((gaps.max(axis=-1) > widest)[..., None], best, points)
        widest = np.maximum(widest, gaps.max(axis=-1))
        certain &= sure.all(axis=-1)
    return certain, points, widest


def _test(outer: Description, points: Description, radius: Array, options: Options) -> tuple[Array, ...]:
    """For the ball about each point: how far at least it sticks out, or −1 if it is inside; whether that is proven; its
    outermost point; and the normal."""
    if not radius.any():
        result: Any = solve_intersection(outer, points, options)
        lower, point = gap_and_point(result)
        return np.where(result.intersects, -1.0, np.fmax(lower, 0.0)), result.certain, point, result.direction
    result = solve_penetration(outer, points, options)
    depth = np.broadcast_to(-radius, result.lower.shape)
    inside, sure = np.array(result.upper <= depth, dtype=bool), np.ones(depth.shape, dtype=bool)
    for index in map(tuple, np.argwhere(~inside & (result.lower <= depth)).tolist()):
        verdict = solve_intersection(outer.element(index), points.element(index), options, depth[index])
        inside[index], sure[index] = verdict.intersects, verdict.certain
    with np.errstate(all="ignore"):
        outermost = result.point_b + floats(radius)[..., None] * result.normal
        gaps = np.where(inside, -1.0, np.fmax(result.lower + floats(radius), 0.0))
    # An overflow could leave NaN, which would be read as "no point is outside".
    for index in map(tuple, np.argwhere(~inside & ~np.isfinite(outermost).all(axis=-1)).tolist()):
        centre = FactoredProgram(points.element(index), Description(origin=np.zeros(points.dim))).offset
        outermost[index] = floats(
            combine(centre, [(-rational(depth[index]), rationals(result.normal[index]).tolist())])
        )
    return gaps, sure, outermost, result.normal


def _escape(outer: Description, inner: Description, options: Options) -> tuple[Array, float]:
    """A point where an unbounded set has left `outer` and its gap, or NaN and −1 if it never does."""
    zero, start = np.zeros(inner.dim), next(corners(inner, 1))[0]
    found: list[tuple[Array, float]] = []
    cone = Description([b for b in _by_generators(outer).blocks if isinstance(b, Directions)], origin=zero)
    for block in inner.blocks:
        for direction in rationals(block.directions) if isinstance(block, Directions) else ():
            for way in (direction, -direction) if isinstance(block, Free) else (direction,):
                if solve_intersection(cone, Description(origin=way), options).intersects:
                    continue
                # A point that is barely outside is kept, but one more step, or another way, may give a clear one.
                enough = len(found) + 2
                while len(found) < enough:
                    far = Description([*start.blocks, Simplex([way])], origin=start.origin)
                    if not (result := solve_intersection(outer, far, options)).intersects:
                        found.append(gap_and_point(result)[::-1])
                        if _is_clear(*found[-1]):
                            return found[-1]
                    way = way * 256
    return min(found, key=lambda one: np.abs(one[0]).max(), default=(zero + np.nan, -1.0))


def _squeeze(outer: Description, inner: Description, options: Options) -> tuple[bool, Array, bool]:
    """Whether the verdict is proven, a point outside or NaN, and whether the cuts ran out."""
    block, dim = inner.blocks[0], inner.dim
    assert isinstance(block, Curved)
    nowhere, radius = np.full(dim, np.nan), np.zeros(1) if inner.radius is None else inner.radius[None]
    if _is_same(outer, inner):
        return True, nowhere, False

    def placed(points: list[Any]) -> Description:
        return Description([Simplex(np.array(points, dtype=object)[:, None])], origin=inner.origin)

    def test(points: list[Any]) -> tuple[Array, ...]:
        return _test(outer, placed(points), radius, options)

    uncut: list[Any] = []

    around, certain, cuts = Polyhedron(dim), True, 0
    tested: set[tuple[Any, ...]] = set()
    normals = rationals(np.vstack([np.eye(dim), -np.eye(dim)])).tolist()
    owners: list[Any] = [None] * (2 * dim)
    while normals:
        reached = [furthest(block, normal) for normal in normals]
        gaps, _, points, _ = test([point for point, _ in reached])
        if gaps.max() >= 0:
            return True, points[gaps.argmax()], False
        for normal, (_, bound), owner in zip(normals, reached, owners, strict=True):
            offset = rational(float_above(bound)) if 2.0**-1000 < abs(bound) < 2.0**1000 else bound
            if owner is not None and not around.has_vertex(owner):
                continue  # an earlier cut of this round took it
            if cuts < _CUTS and (owner is None or dot(normal, owner) - offset > abs(offset) / 2**44):
                around.limit(normal, offset)
                cuts += 1
            else:
                certain = False
                uncut += [normal] * (cuts >= _CUTS)
        fresh = [vertex for vertex in around.generators().vertices if tuple(vertex) not in tested]
        if not fresh:
            break
        tested.update(map(tuple, fresh))
        gaps, sure, _, outward = test(fresh)
        inside = gaps < 0
        certain &= bool(sure.all())
        owners = [vertex for vertex, within in zip(fresh, inside, strict=True) if not within]
        normals = rationals(outward[~inside]).tolist()
    if uncut and outer.dim <= 3:
        # The signed distance from a is convex, so b's furthest point along its gradient is further out each time.
        for _ in range(_CLIMBS):
            reached = [furthest(block, normal) for normal in uncut]
            found = solve_penetration(outer, placed([point for point, _ in reached]))
            highest = np.argsort(-found.distance, kind="stable")[:_CLIMBERS]
            uncut = rationals(found.normal[highest]).tolist()
        gaps, _, points, _ = test([reached[k][0] for k in highest])
        if gaps.max() >= 0:
            return True, points[gaps.argmax()], False
    return certain, nowhere, bool(uncut)


def _is_same(one: Description, other: Description) -> bool:
    """Whether two descriptions have the same numbers."""
    mine, theirs = (one, *one.blocks), (other, *other.blocks)
    return [type(part) for part in mine] == [type(part) for part in theirs] and all(
        arrays_of(p).keys() == arrays_of(q).keys()
        and all(np.array_equal(x, arrays_of(q)[k]) for k, x in arrays_of(p).items())
        for p, q in zip(mine, theirs, strict=True)
    )

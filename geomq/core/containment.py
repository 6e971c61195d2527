"""Whether one convex set holds another.

A flat b is inside if its corners are, each as deep as b's radius, and if a goes on wherever b does. A curved b is
squeezed between points of its own and a polytope around it, which is cut back wherever a corner sticks out.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import StaysFrozen, frozen
from geomq.arithmetic.guard import guarded
from geomq.arithmetic.rational import Array, dot, float_above, floats, rational, rationals
from geomq.core.distances import solve_intersection, solve_penetration
from geomq.core.options import Options
from geomq.core.results import Convex
from geomq.errors import InvalidValueError
from geomq.primitives.reprs import brief_fields
from geomq.programs.curved import Curved
from geomq.programs.description import Block, Description, Directions, Free, Inequalities, Interval, Simplex
from geomq.programs.factored import DistanceProgram, FactoredProgram, combine
from geomq.programs.vertices import Polyhedron

_DEFAULTS = Options()
_MOST_CORNERS = 2**24
_CORNERS_AT_ONCE = 2**16
# Cuts of the polytope around a curved set. A contact at a point takes a few dozen; along a curve, there is no end.
_CUTS = 400


@guarded
@dataclass(frozen=True, eq=False)
class ContainmentResult(StaysFrozen):
    """Whether b lies in a. `point` is a point of b outside a, rounded, and NaN where there is none.

    `certain` is False where b's surface comes too close to a's to tell. `contains` is then True.
    """

    contains: Any
    certain: Any
    point: Array
    assumptions: tuple[str, ...] = field(default=(), repr=False)

    @classmethod
    def _of(cls, certain: Array, point: Array, assumptions: tuple[str, ...] = ()) -> "ContainmentResult":
        """The result that has these points outside."""
        contains = np.isnan(point[..., 0])
        flags = (frozen(np.asarray(x)) if np.ndim(x) else bool(x) for x in (contains, certain | ~contains))
        return cls(next(flags), next(flags), frozen(point), assumptions)

    def __repr__(self) -> str:
        return brief_fields(self)


@guarded
def solve_containment(a: Convex, b: Convex, options: Options = _DEFAULTS) -> ContainmentResult:
    """Whether a convex shape or description holds another."""
    program, options = DistanceProgram(a.description, b.description), dataclasses.replace(options, value_only=False)
    outer, inner, batch = program.a, _by_generators(program.b), program.batch_shape
    if not inner.is_curved:
        certain, points = _corners_outside(outer, inner, options)
        for index in map(tuple, np.argwhere(np.isnan(points[..., 0]) & (not inner.bounded)).tolist()):
            points[index] = _escape(outer.element(index), inner.element(index), options)
        return ContainmentResult._of(certain, points, program.assumptions)
    certain, points = np.ones(batch, dtype=bool), np.full((*batch, inner.dim), np.nan)
    unsettled = np.ones(batch, dtype=bool)
    if inner.dim <= 3 and np.isfinite(box := inner.bounds()).all():
        proven, outside = _corners_outside(outer, Description([Interval(*box)]), options)
        unsettled = ~(proven & np.isnan(outside[..., 0]))
    for index in map(tuple, np.argwhere(unsettled).tolist()):
        certain[index], points[index] = _squeeze(outer.element(index), inner.element(index), options)
    return ContainmentResult._of(certain, points, program.assumptions)


def corners(description: Description, step: int) -> Iterator[Description]:
    """The corners of a flat set's bounded part, without the radius, `step` at a time along a new last batch axis."""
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
    if description._is_hyperplane:
        plane: Any = description.blocks[0]
        signs = np.array([1] if plane.solid else [1, -1])
        faces = Inequalities(signs[:, None] * plane.normal[..., None, :], signs * plane.offset[..., None])
        description = Description([faces], radius=description.radius)
    return description.explicit


def _corners_outside(outer: Description, inner: Description, options: Options) -> tuple[Array, Array]:
    batch = DistanceProgram(outer, inner).batch_shape
    certain, points = np.ones(batch, dtype=bool), np.full((*batch, inner.dim), np.nan)
    radius = np.zeros(()) if inner.radius is None else inner.radius
    for some in corners(inner, max(1, _CORNERS_AT_ONCE // max(1, math.prod(batch) * inner.dim // 3))):
        inside, sure, found, _ = _test(outer[..., None], some, radius[..., None], options)
        first = np.take_along_axis(found, inside.argmin(axis=-1)[..., None, None], axis=-2)[..., 0, :]
        points = np.where(inside.all(axis=-1, keepdims=True), points, first)
        certain &= sure.all(axis=-1)
    return certain, points


def _test(outer: Description, points: Description, radius: Array, options: Options) -> tuple[Array, ...]:
    """Whether the ball about each point is inside, whether that is proven, its outermost point, and the normal."""
    if not radius.any():
        result: Any = solve_intersection(outer, points, options)
        return result.intersects, result.certain, result._vector(1), result.direction
    result = solve_penetration(outer, points, options)
    depth = np.broadcast_to(-radius, result.lower.shape)
    inside, sure = np.array(result.upper <= depth, dtype=bool), np.ones(depth.shape, dtype=bool)
    for index in map(tuple, np.argwhere(~inside & (result.lower <= depth)).tolist()):
        verdict = solve_intersection(outer.element(index), points.element(index), options, depth[index])
        inside[index], sure[index] = verdict.intersects, verdict.certain
    with np.errstate(all="ignore"):
        outermost = result.point_b + floats(radius)[..., None] * result.normal
    # An overflow could leave NaN, which would be read as "no point is outside".
    for index in map(tuple, np.argwhere(~inside & ~np.isfinite(outermost).all(axis=-1)).tolist()):
        centre = FactoredProgram(points.element(index), Description(origin=np.zeros(points.dim))).offset
        outermost[index] = floats(
            combine(centre, [(-rational(depth[index]), rationals(result.normal[index]).tolist())])
        )
    return inside, sure, outermost, result.normal


def _escape(outer: Description, inner: Description, options: Options) -> Array:
    """A point where an unbounded set leaves `outer`, or NaN if it never does."""
    zero, start = np.zeros(inner.dim), next(corners(inner, 1))[0]
    cone = Description([b for b in _by_generators(outer).blocks if isinstance(b, Directions)], origin=zero)
    for block in inner.blocks:
        for direction in rationals(block.directions) if isinstance(block, Directions) else ():
            for way in (direction, -direction) if isinstance(block, Free) else (direction,):
                if solve_intersection(cone, Description(origin=way), options).intersects:
                    continue
                while True:
                    far = Description([*start.blocks, Simplex([way])], origin=start.origin)
                    if not (result := solve_intersection(outer, far, options)).intersects:
                        return result._vector(1)
                    way = way * 256
    return zero + np.nan


def _squeeze(outer: Description, inner: Description, options: Options) -> tuple[bool, Array]:
    block, dim = inner.blocks[0], inner.dim
    assert isinstance(block, Curved)
    nowhere, radius = np.full(dim, np.nan), np.zeros(1) if inner.radius is None else inner.radius[None]
    if outer._is_same(inner):
        return True, nowhere

    def test(points: list[Any]) -> tuple[Array, ...]:
        return _test(
            outer, Description([Simplex(np.array(points, dtype=object)[:, None])], origin=inner.origin), radius, options
        )

    around, certain, cuts = Polyhedron(dim), True, 0
    tested: set[tuple[Any, ...]] = set()
    normals = rationals(np.vstack([np.eye(dim), -np.eye(dim)])).tolist()
    owners: list[Any] = [None] * (2 * dim)
    while normals:
        reached = [block._reach(normal) for normal in normals]
        inside, _, points, _ = test([point for point, _ in reached])
        if not inside.all():
            return True, points[inside.argmin()]
        for normal, (_, bound), owner in zip(normals, reached, owners, strict=True):
            offset = rational(float_above(bound)) if 2.0**-1000 < abs(bound) < 2.0**1000 else bound
            if owner is not None and not around.has_vertex(owner):
                continue  # an earlier cut of this round took it
            if cuts < _CUTS and (owner is None or dot(normal, owner) - offset > abs(offset) / 2**44):
                around.limit(normal, offset)
                cuts += 1
            else:
                certain = False
        fresh = [vertex for vertex in around.generators().vertices if tuple(vertex) not in tested]
        if not fresh:
            break
        tested.update(map(tuple, fresh))
        inside, sure, _, outward = test(fresh)
        certain &= bool(sure.all())
        owners = [vertex for vertex, within in zip(fresh, inside, strict=True) if not within]
        normals = rationals(outward[~inside]).tolist()
    return certain, nowhere

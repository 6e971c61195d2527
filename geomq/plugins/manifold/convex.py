"""The contacts of two convex shapes: the deepest from the penetration query, and the rest from an overlay."""

import math
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.limits import warn_if_limited
from geomq.core.queries import query
from geomq.errors import InvalidValueError
from geomq.plugins.manifold.facets import facets, magnitude, size_of
from geomq.plugins.manifold.outline import frame, thinned
from geomq.plugins.manifold.overlay import Surface, overlay
from geomq.primitives.posed import inner_shape
from geomq.primitives.shape import ConvexShape, type_name
from geomq.programs.descriptions.description import Description, own_blocks, packed, part_around
from geomq.programs.descriptions.layout import DIAMETER

# The shares of a shape's size within which depths are equal, and places across the normal; the second is an angle too.
# The first is about the query's own tolerance. On a curved side the normal has only half the digits, which moves the
# line of contact.
_FLAT_SHARES, _CURVED_SHARES = (2.0**-30, 2.0**-20), (2.0**-24, 2.0**-13)
# What rounding may do to a coordinate, as a share of it.
_ROUNDING = 2.0**-49
# Two rims that nearly coincide cross very often.
_MOST_ON_RIMS = 12


class Rows(NamedTuple):
    """Contacts while they are gathered."""

    points: Array
    normals: Array
    depths: Array

    @classmethod
    def joined(cls, many: list["Rows"]) -> "Rows":
        """All of them, the deepest first."""
        rows = cls(*map(np.concatenate, zip(NO_ROWS, *many, strict=True)))
        return rows.at(np.argsort(-rows.depths, kind="stable"))

    def at(self, index: Any) -> "Rows":
        return Rows(self.points[index], self.normals[index], self.depths[index])


NO_ROWS = Rows(np.empty((0, 3)), np.empty((0, 3)), np.empty(0))


class Deepest(NamedTuple):
    """The point midway between the shapes where they reach furthest along a normal, which points into a."""

    point: Array
    normal: Array
    depth: float

    def alone(self) -> Rows:
        return Rows(self.point[None], self.normal[None], np.array([self.depth]))


def convex_contacts(a: ConvexShape, b: ConvexShape, margin: float) -> Rows:
    found = query(a, b, "penetration")
    warn_if_limited("penetration", found)
    if not is_near(found, margin, a.description):
        return NO_ROWS
    # Unbounded shapes that are nearly parallel come closest far away, where a rounding is as large as a true gap.
    sides = a.description.explicit, b.description.explicit
    if found.lower > margin and found.lower > margin + 4 * _ROUNDING * max(map(magnitude, sides)):
        return NO_ROWS
    if not math.isfinite(found.distance):
        first, second = (type_name(inner_shape(shape)) for shape in (a, b))
        raise InvalidValueError(f"no translation separates this {first} and {second}, so their contact has no depth")
    # Here and below, `0.0 - x` and `x + 0.0` keep negative zeros out of the result.
    depth = max(0.0 - found.distance, -margin) + 0.0
    deepest = Deepest(found.point_a / 2 + found.point_b / 2, 0.0 - found.normal, depth)
    return patch(*sides, deepest, margin)


def is_near(found: Any, margin: float, a: Description) -> Any:
    """Whether a query's gap may be within the margin. Shapes that were placed to touch miss by a rounding."""
    return found.lower <= margin + _ROUNDING * (np.abs(found.point_a).max(axis=-1) + packed(a).rows[DIAMETER])


class Slack(NamedTuple):
    """The differences that count as none: in depth, in place across the normal, and in direction."""

    depth: float
    aside: float
    angle: float

    @classmethod
    def of(cls, sizes: list[float], is_curved: bool, points: Array) -> "Slack":
        """It follows the smaller shape, which must stand as well on a large floor as on a small one."""
        share, angle = _CURVED_SHARES if is_curved else _FLAT_SHARES
        size = min((size for size in sizes if size), default=0.0)
        rounding = _ROUNDING * (float(np.abs(points).max()) + max(sizes))
        return cls(share * size + rounding, angle * size + rounding, angle)


def patch(a: Description, b: Description, deepest: Deepest, margin: float, is_contact: bool = True) -> Rows:
    """The contacts along a normal, the deepest first.

    Without `is_contact`, only a is known to reach to `deepest`, and b, which is a polyhedron, may pass beside it.
    """
    point, normal, depth = deepest
    lone = deepest.alone() if is_contact else NO_ROWS
    sizes = [size_of(a), size_of(b)]
    size = max(sizes)
    if size == 0 or (is_contact and not (own_blocks(a) and own_blocks(b))):  # two unbounded shapes, or a ball
        return lone
    # Remote vertices would leave floats no digits at the contact.
    reach = 4 * (size + abs(depth) + margin) + _ROUNDING * float(np.abs(point).max())
    a, b = (part_around(side, point, reach) if packed(side).is_remote else side for side in (a, b))
    first, second = facets(a, -normal, point, size), facets(b, normal, point, size)
    if second is None or (first is None and is_contact):
        return lone
    axes = frame(normal)
    tolerance, aside, _ = Slack.of(sizes, a.is_curved or b.is_curved, point)
    floor = -margin - depth / 2 - 2 * (tolerance + _FLAT_SHARES[0] * size)
    below = Surface(second, axes, point, floor, tolerance)
    # The query's own point stays the last place. The rows of `heights` are a's and b's.
    places, heights = np.zeros((1, 2)), np.full((2, 1), depth / 2)
    if not is_contact:
        heights[1] = below.heights(places)
    if first is not None:
        more, *reaches = overlay(Surface(first, axes * [[1], [1], [-1]], point, floor, tolerance), below)
        places, heights = np.vstack([more, places]), np.hstack([reaches, heights])
    depths = heights.sum(axis=0)
    # Between parallel faces the query's point is anywhere, and a corner does as well.
    if (depths[:-1] >= depths[-1] - tolerance).any():
        depths[-1] = -np.inf
    near = np.flatnonzero(depths >= -margin - tolerance)
    most = _MOST_ON_RIMS if a.is_curved and b.is_curved else math.inf
    near = near[thinned(places[near], depths[near], tolerance, aside, most)]
    near = near[np.argsort(-depths[near], kind="stable")]
    points = point + np.column_stack([places[near], (heights[1, near] - heights[0, near]) / 2]) @ axes
    depths = depths[near].clip(0.0 - margin, depth) + 0.0
    if is_contact:
        depths[0] = depth
    return Rows(points, np.tile(normal, (len(near), 1)), depths)

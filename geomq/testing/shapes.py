"""Checks of shapes and adapters. Two shapes are compared as sets, by their distances from points around them."""

import json
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.core.conversion import as_shape, has_adapter, shape_from_dict
from geomq.core.queries import distance, intersects, query
from geomq.primitives.box import Box
from geomq.primitives.composite import is_general
from geomq.primitives.curved import Cone, Cylinder, Ellipsoid, SupportShape
from geomq.primitives.hulls import ConvexHull, Point, Segment, Tetrahedron, Triangle
from geomq.primitives.meshes import Mesh
from geomq.primitives.polytope import Polytope
from geomq.primitives.posed import Posed, inner_shape, resolved
from geomq.primitives.round import Capsule, Sphere
from geomq.primitives.shape import ConvexShape, Shape, arguments_of, bounds_of, fields_of, from_arguments, type_name
from geomq.primitives.unbounded import HalfSpace, Line, Plane, Ray
from geomq.runtime.guard import guarded
from geomq.testing.failing import pickled, require, step
from geomq.testing.parts import check_parts

# As a share of the shape's size: far above the queries' own tolerance, and far below a mistake in a formula.
_AGREEMENT = 1e-6
# As a share of the coordinates: moving a shape rounds each of them a few times.
_ROUNDING = 2.0**-44


class _Probes:
    """Points around one shape, and their distances from it."""

    def __init__(self, shape: Shape) -> None:
        lower, upper = bounds_of(shape)
        if np.isfinite(upper - lower).all():
            self.center, size = lower / 2 + upper / 2, np.hypot.reduce(upper - lower)
        else:
            self.center, size = query(shape, Point(np.zeros(shape.dim))).point_a, 0
        self.size = float(size or np.abs(self.center).max() or 1)
        self.slack = _AGREEMENT * self.size + _ROUNDING * np.abs(self.center).max()
        ways = _directions(4, shape.dim)
        self.ways = np.vstack([ways, -ways])
        self.points = self.center + self.size * self.ways
        self.distances = distance(shape, Point(self.points))

    def compare(self, shape: Shape, cause: str, matrix: Array | None = None) -> None:
        """Fail unless `shape` is the probed one, after the rigid motion if there is one."""
        points = Point(self.points) if matrix is None else Point(self.points).transformed(matrix)
        found = distance(shape, points)
        worst = np.argmax(np.abs(found - self.distances))
        require(
            abs(found[worst] - self.distances[worst]) <= self.slack,
            f"{cause}; a point is {found[worst]:.9g} away, and should be {self.distances[worst]:.9g}",
        )

    def motion(self, seed: int) -> Array:
        """A rotation about no particular axis, and a shift of about the shape's size."""
        random, dim = np.random.default_rng(seed), len(self.center)
        matrix = np.eye(dim + 1)
        matrix[:dim, :dim] = np.linalg.qr(random.normal(size=(dim, dim)))[0]
        matrix[:dim, 0] *= np.sign(np.linalg.det(matrix))
        matrix[:dim, dim] = self.size * random.uniform(0.5, 1, dim)
        return matrix


@guarded
def check_shape(shape: Shape, *, inside: Any = None, outside: Any = None) -> None:
    """Check that one shape saves, moves, takes poses, forms batches, and answers against the built-in shapes.

    `inside` and `outside` are points, (n, d), that it must hold and miss. Only they can tell whether it is the set
    that its author meant. Of a `Composite`, every part is made, and checked against its box and the inside test.
    """
    require(isinstance(shape, Shape), f"a {type(shape).__name__} is no Shape; for a foreign object, use check_adapter")
    require(not shape.batch_shape, f"check_shape takes one shape, not a batch of {shape.batch_shape}")
    name = type_name(shape)
    with step(f"{name} against points"):
        if isinstance(shape, SupportShape):
            _check_support(shape)
        _check_members(shape, inside, outside)
        probes = _Probes(shape)
    if is_general(shape):
        with step(f"the parts of {name}"):
            check_parts(shape, probes.points, probes.slack)
    is_stored = "support" not in vars(inner_shape(shape))  # a bare function has no plain form
    if is_stored:
        with step(f"{name} through pickle, which calls the constructor with the fields by name"):
            _check_copy(pickled(shape), shape, probes)
        with step(f"{name} through to_dict and shape_from_dict, which knows the classes from geomq_shapes"):
            _check_copy(shape_from_dict(json.loads(json.dumps(shape.to_dict()))), shape, probes)
    with step(f"{name}.transformed"):
        moved = shape.transformed(probes.motion(1))
        probes.compare(moved, "the shape did not follow a rigid motion", probes.motion(1))
    with step(f"{name}.at"):
        _check_poses(shape, probes, is_stored)
    if isinstance(shape, ConvexShape) and fields_of(shape):
        with step(f"a batch of {name}"):
            _check_batch(shape, moved, probes)
    if is_general(shape) or (isinstance(shape, ConvexShape) and not isinstance(shape, SupportShape)):
        with step(f"{name}.transformed by a stack of matrices"):
            stack = np.stack([probes.motion(2), probes.motion(3)])
            both = shape.transformed(stack)
            require(both.batch_shape == (2,), f"two matrices gave the batch shape {both.batch_shape}")
            for one, matrix in zip(both, stack, strict=True):
                probes.compare(one, "an element did not follow its own matrix", matrix)
    for other in _partners(probes):
        with step(f"{name} against {type_name(other)}"):
            _check_pair(shape, other, probes.slack)


@guarded
def check_adapter(obj: Any, *, inside: Any = None, outside: Any = None) -> None:
    """Check that a foreign object becomes the same shape each time, alone and in a list.

    `inside` and `outside` are points, (n, d), that the shape must hold and miss.
    """
    name = type(obj).__name__
    require(not isinstance(obj, Shape), f"a {name} is a Shape already; use check_shape")
    require(has_adapter(obj), f"no adapter takes a {name}; return one from geomq_adapters")
    with step(f"the adapter for {name}"):
        shape = as_shape(obj)
        require(not shape.batch_shape, f"check_adapter takes one shape, but this gave a batch of {shape.batch_shape}")
        _check_members(shape, inside, outside)
        probes = _Probes(shape)
        probes.compare(as_shape(obj), "a second conversion gave another shape")
    with step(f"the adapter for a list of {name}"):
        batch = as_shape([obj] * 3)
        require(batch.batch_shape == (3,), f"three objects gave the batch shape {batch.batch_shape}")
        for one in batch:
            probes.compare(one, "convert_many disagrees with convert")


def _directions(count: int, dim: int) -> Array:
    """Random unit vectors, the same each time."""
    ways = np.random.default_rng(0).normal(size=(count, dim))
    return ways / np.linalg.norm(ways, axis=1, keepdims=True)


def _check_members(shape: Shape, inside: Any, outside: Any) -> None:
    for points, wanted, side in ((inside, True, "inside"), (outside, False, "outside")):
        for point in () if points is None else points:
            require(intersects(shape, Point(point)) == wanted, f"{np.asarray(point).tolist()} should be {side}")


def _check_support(shape: SupportShape) -> None:
    """geomq's bounds trust a support function, so this is the only place where a wrong one shows."""
    ways = _directions(256, shape.dim)
    points = floats(np.array([shape.support(way.copy()) for way in ways]))
    heights = ways @ points.T
    short = heights.max(axis=1) - heights.diagonal()
    require(
        short.max() <= _ROUNDING * np.abs(points).max(),
        f"support({ways[short.argmax()].round(3).tolist()}) is not the furthest point: another of its points is "
        f"{short.max():.3g} further",
    )


def _check_copy(copy: Shape, shape: Shape, probes: _Probes) -> None:
    require(copy == shape, f"{shape!r} came back as {copy!r}")
    probes.compare(copy, "equal fields gave another set, so the shape depends on more than its fields")


def _check_poses(shape: Shape, probes: _Probes, is_stored: bool) -> None:
    """A pose is applied to the description or the parts. The distances may come from a plugin's own query."""
    stack = np.stack([probes.motion(4), probes.motion(5)])
    one, both = Posed(shape, stack[0]), Posed(shape, stack)
    probes.compare(one, "the shape is not where its pose puts it", stack[0])
    probes.compare(both[1], "an element is not where its own pose puts it", stack[1])
    if isinstance(both, ConvexShape) or resolved(both) is not both:  # any other's own query may take no batch
        worst = np.abs(distance(both, Point(probes.points[:, None]).at(stack)) - probes.distances[:, None]).max()
        require(worst <= probes.slack, f"under a stack of poses, a point's distance changes by {worst:.3g}")
    if is_stored:
        require(pickled(both) == both, "the posed shape came back from a pickle as another")


def _check_batch(shape: ConvexShape, moved: Shape, probes: _Probes) -> None:
    first, second = arguments_of(shape), arguments_of(moved)
    if type(moved) is not type(shape) or any(first[name].shape != second[name].shape for name in first):
        moved, second = shape, first
    batch = from_arguments(type(shape), {name: np.stack([first[name], second[name]]) for name in first})
    require(batch.batch_shape == (2,), f"two shapes' fields gave the batch shape {batch.batch_shape}")
    cause = "an element differs from the same shape built alone, so describe() mixes up the batch axes"
    probes.compare(batch[0], cause)
    probes.compare(batch[1], cause, None if moved is shape else probes.motion(1))


def _partners(probes: _Probes) -> list[Shape]:
    """The built-in shapes of this dimension, beside the probed one."""
    way, small, dim = probes.ways[0], probes.size / 4, len(probes.center)
    at = probes.center + 1.5 * probes.size * way
    near, axes = at + small * probes.ways, np.vstack([np.eye(dim), -np.eye(dim)])
    shapes: list[Shape] = [
        *(Point(at), Segment(near[0], near[1]), Triangle(near[:3]), Tetrahedron(near[:4]), ConvexHull(near)),
        *(Line(at, probes.ways[1]), Ray(at, way), Plane(way, way @ at), HalfSpace(-way, -way @ at)),
        *(Box(at, np.full(dim, small)), Polytope(axes, axes @ at + small)),
        *(Sphere(at, small), Capsule(near[0], near[1], small)),
        *(Cylinder(at, probes.ways[1], small, small), Ellipsoid(at, small / np.arange(1, dim + 1))),
    ]
    if dim == 3:
        shapes += [Cone(near[1], at, small), Mesh(near[:4], [[0, 1, 2], [0, 2, 3]])]
    return shapes


def _check_pair(shape: Shape, other: Shape, slack: float) -> None:
    result, back = query(shape, other), query(other, shape)
    require(
        abs(result.distance - back.distance) <= slack,
        f"the distance is {result.distance:.9g} in one argument order and {back.distance:.9g} in the other",
    )
    gap = np.linalg.norm(result.point_b - result.point_a)
    # Nearly parallel unbounded shapes are closest far away, where coordinates are coarse.
    slack += _ROUNDING * np.abs(result.point_a).max()
    require(abs(gap - result.distance) <= slack, f"the points are {gap:.9g} apart, not {result.distance:.9g}")
    for name, owner in (("point_a", shape), ("point_b", other)):
        off = distance(owner, Point(getattr(result, name)))
        require(off <= slack, f"{name} is {off:.3g} away from its shape")

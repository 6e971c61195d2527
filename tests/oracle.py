"""Exact distances between shapes, computed without geomq.

A shape is a core, conv(vertices) + cone(rays), with a radius around it. The difference of two cores has
the same form, with vertices D and rays R, and its point nearest the origin comes from one problem in
non-negative least squares:

    minimize |Dλ + Rρ|² + (Σλ − 1)²  over  λ, ρ ≥ 0.

For a fixed λ/Σλ that reaches the point x, the best Σλ is 1/(1 + |x|²) and the value is |x|²/(1 + |x|²),
which grows with |x|. So the minimizer, divided by Σλ, gives the nearest point. It is found by Lawson and
Hanson's method in rationals, and `check_nearest` then proves it, so no test has to trust that method.
"""

from dataclasses import dataclass
from itertools import combinations, product
from operator import mul

import gmpy2
import numpy as np
from gmpy2 import mpq

ZERO, ONE = mpq(0), mpq(1)


def rational(number):
    """The number's exact value. NaN and infinity raise."""
    if isinstance(number, np.ndarray | np.generic):
        number = number.item()
    return mpq(*number.as_integer_ratio())


def vector(numbers):
    return tuple(rational(number) for number in numbers)


def dot(u, v):
    return sum(map(mul, u, v), ZERO)


def minus(u, v):
    return tuple(x - y for x, y in zip(u, v, strict=True))


def negated(u):
    return tuple(-x for x in u)


def combine(weights, vectors):
    return tuple(dot(weights, row) for row in zip(*vectors, strict=True))


def squared_length(u):
    return dot(u, u)


def root(square):
    """The square root to 200 bits, as a rational: floats would overflow on the scaled scenes."""
    with gmpy2.context(precision=200):
        return mpq(gmpy2.sqrt(square))


@dataclass(frozen=True)
class Body:
    """The points within `radius` of conv(vertices) + cone(rays)."""

    vertices: tuple
    rays: tuple = ()
    radius: mpq = ZERO

    def diameter(self):
        """The diameter, or zero for an unbounded body, which the tolerance does not count."""
        if self.rays:
            return ZERO
        squares = (squared_length(minus(u, v)) for u, v in combinations(self.vertices, 2))
        return root(max(squares, default=ZERO)) + 2 * self.radius

    def magnitude(self):
        """The size of the coordinates that describe the body, which sets the size of their rounding."""
        return max(abs(x) for vertex in self.vertices for x in vertex) + self.radius


def _box_corners(shape, fields):
    if "lower" in fields:
        return tuple(product(*zip(vector(shape.lower), vector(shape.upper), strict=True)))
    corners = [vector(shape.center)]
    rotation = np.eye(len(corners[0])) if shape.rotation is None else shape.rotation
    for half, axis in zip(vector(shape.half_extents), rotation.T, strict=True):
        step = tuple(half * x for x in vector(axis))
        corners = [minus(corner, move) for move in (step, negated(step)) for corner in corners]
    return tuple(corners)


def _plane(shape):
    """A point of the plane, and rays that generate its directions."""
    normal = vector(shape.normal)
    height = rational(shape.offset) / squared_length(normal)
    pivot = next(i for i, x in enumerate(normal) if x)
    rays = []
    for i in range(len(normal)):
        if i != pivot:
            tangent = [ZERO] * len(normal)
            tangent[i], tangent[pivot] = normal[pivot], -normal[i]
            rays += [tuple(tangent), negated(tangent)]
    return (tuple(height * x for x in normal),), tuple(rays)


def _determinant(rows):
    minors = (_determinant([row[:j] + row[j + 1 :] for row in rows[1:]]) for j in range(len(rows)))
    return sum((-1) ** j * rows[0][j] * minor for j, minor in enumerate(minors)) if rows else ONE


def _polytope_corners(shape):
    """The corners of a bounded polytope, by Cramer's rule on every choice of faces."""
    faces, corners = list(zip(map(vector, shape.normals), vector(shape.offsets), strict=True)), set()
    for chosen in combinations(faces, shape.dim):
        if volume := _determinant([normal for normal, _ in chosen]):
            columns = ([(*n[:j], offset, *n[j + 1 :]) for n, offset in chosen] for j in range(shape.dim))
            corner = tuple(_determinant(rows) / volume for rows in columns)
            if all(dot(normal, corner) <= offset for normal, offset in faces):
                corners.add(corner)
    return tuple(sorted(corners))


def image(own, pose):
    """A body under a homogeneous matrix. A plane is a point and rays here, so no normal is ever transformed."""
    rows = [vector(row) for row in pose[:-1]]
    vertices = tuple(tuple(dot(row, (*vertex, ONE)) for row in rows) for vertex in own.vertices)
    return Body(vertices, tuple(tuple(dot(row, (*ray, ZERO)) for row in rows) for ray in own.rays), own.radius)


def body(shape):
    """The set that a single shape's stored numbers describe."""
    if isinstance(shape, Body):
        return shape
    fields = shape.to_dict()
    match fields["type"]:
        case "Posed":
            return image(body(shape.shape), shape.pose)
        case "Point":
            return Body((vector(shape.position),))
        case "Segment":
            return Body((vector(shape.start), vector(shape.end)))
        case "Ray":
            return Body((vector(shape.origin),), (vector(shape.direction),))
        case "Line":
            direction = vector(shape.direction)
            return Body((vector(shape.origin),), (direction, negated(direction)))
        case "Plane":
            return Body(*_plane(shape))
        case "HalfSpace":
            vertices, rays = _plane(shape)
            return Body(vertices, (*rays, negated(vector(shape.normal))))
        case "Triangle" | "Tetrahedron":
            return Body(tuple(map(vector, shape.vertices)))
        case "ConvexHull":
            return Body(tuple(map(vector, shape.points)))
        case "Box":
            return Body(_box_corners(shape, fields))
        case "Polytope":
            return Body(_polytope_corners(shape))
        case "Sphere":
            return Body((vector(shape.center),), radius=rational(shape.radius))
        case "Capsule":
            return Body((vector(shape.start), vector(shape.end)), radius=rational(shape.radius))
    raise TypeError(f"the oracle does not know {fields['type']}")


def _least_squares(columns):
    """The weights that bring independent columns nearest to (0, …, 0, 1), by the normal equations."""
    rows = [[*(dot(u, v) for v in columns), u[-1]] for u in columns]
    for k, pivot_row in enumerate(rows):
        for row in rows:
            if row is not pivot_row:
                factor = row[k] / pivot_row[k]
                for j in range(k + 1, len(row)):
                    row[j] -= factor * pivot_row[j]
    return [row[-1] / row[k] for k, row in enumerate(rows)]


def _refit(columns, weights):
    """Move the weights toward the unconstrained fit, dropping each column whose weight reaches zero."""
    while True:
        fit = _least_squares(columns)
        if min(fit) > 0:
            return columns, fit
        step = min(old / (old - new) for old, new in zip(weights, fit, strict=True) if new <= 0)
        moved = [old + step * (new - old) for old, new in zip(weights, fit, strict=True)]
        columns = [column for column, weight in zip(columns, moved, strict=True) if weight]
        weights = [weight for weight in moved if weight]


def _lowest_difference(a, b, direction):
    """The vertex of a − b that is lowest along the direction, found without listing them all."""
    return minus(
        min(a.vertices, key=lambda vertex: dot(vertex, direction)),
        max(b.vertices, key=lambda vertex: dot(vertex, direction)),
    )


def _difference_rays(a, b):
    return [*a.rays, *map(negated, b.rays)]


def nearest_combination(a, b):
    """Weights and columns for the shortest vector in a − b. A vertex's column ends in 1, a ray's in 0."""
    rays = [(*ray, ZERO) for ray in _difference_rays(a, b)]
    columns, weights = _refit([(*minus(a.vertices[0], b.vertices[0]), ONE)], [ZERO])
    while True:
        *reached, total = combine(weights, columns)
        residual = (*reached, total - 1)
        entering = next((ray for ray in rays if dot(ray, residual) < 0), None)
        entering = entering or (*_lowest_difference(a, b, reached), ONE)
        if dot(entering, residual) >= 0:
            return [weight / total for weight in weights], columns
        columns, weights = _refit([*columns, entering], [*weights, ZERO])


def check_nearest(a, b, weights, columns):
    """Prove that the combination is the shortest vector in a − b, and return its squared length."""
    rays = _difference_rays(a, b)
    for *head, is_vertex in columns:
        if is_vertex == 1:
            assert any(minus(u, head) in b.vertices for u in a.vertices), "a column is not a vertex"
        else:
            assert is_vertex == 0 and tuple(head) in rays, "a column is not a ray"
    *x, total = combine(weights, columns)
    assert min(weights) >= 0 and total == 1, "the weights are not convex"
    square = squared_length(x)
    assert all(dot(ray, x) >= 0 for ray in rays), "a ray leads nearer"
    lowest = min(dot(u, x) for u in a.vertices) - max(dot(v, x) for v in b.vertices)
    assert lowest >= square, "a vertex leads nearer"
    return square


def squared_distance(a, b):
    """The exact squared distance between the cores of two shapes or bodies."""
    a, b = body(a), body(b)
    return check_nearest(a, b, *nearest_combination(a, b))


@dataclass(frozen=True)
class Distance:
    """The number max(0, √squared − radii), compared without taking the root."""

    squared: mpq
    radii: mpq = ZERO

    def at_most(self, bound):
        bound = rational(bound)
        return bound >= 0 and self.squared <= (bound + self.radii) ** 2

    def at_least(self, bound):
        bound = rational(bound)
        return bound <= 0 or self.squared >= (bound + self.radii) ** 2

    def between(self, lower, upper):
        return self.at_least(lower) and self.at_most(upper)

    @property
    def touching(self):
        return self.at_most(0)

    def __float__(self):
        if self.touching:
            return 0.0
        # √q − R would cancel when the bodies almost touch.
        return float((self.squared - self.radii**2) / (root(self.squared) + self.radii))


def distance(a, b):
    """The exact distance between two shapes or bodies, radii included."""
    a, b = body(a), body(b)
    return Distance(squared_distance(a, b), a.radius + b.radius)


def point_distance(point, shape):
    """The exact distance from a point, given by its coordinates, to a shape or body."""
    return distance(Body((vector(point),)), shape)

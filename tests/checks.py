"""What geomq promises of an answer, checked against the exact oracle."""

import math
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

import geomq as gq
from tests import oracle
from tests.oracle import rational, vector

DEFAULT_TOLERANCE = 1e-9
# Room for rounding a sum of a few dozen terms, relative to the largest coordinate.
ROUNDING = rational(32 * np.finfo(float).eps)
DISTANCE_FIELDS = ("distance", "lower", "upper", "point_a", "point_b", "normal", "intersects", "certain")
INTERSECTION_FIELDS = ("intersects", "certain", "point", "direction")


class Case:
    """Two single shapes, and the truth about them."""

    def __init__(self, a, b):
        self.a, self.b = a, b
        self.bodies = oracle.body(a), oracle.body(b)
        self.truth = oracle.distance(*self.bodies)
        self.diameter = max(body.diameter() for body in self.bodies)
        self.magnitude = max(body.magnitude() for body in self.bodies)

    def rounding(self, *points):
        """How far rounding alone can move these points."""
        return ROUNDING * max(self.magnitude, *(abs(x) for point in points for x in vector(point)))

    @contextmanager
    def reported(self, answer):
        """Attach to any failure what is needed to repeat it."""
        try:
            yield
        except Exception as error:
            error.add_note(f"a = {self.a.to_dict()}\nb = {self.b.to_dict()}")
            error.add_note(f"true distance = {float(self.truth)!r}\nanswer = {answer}")
            raise


class Batch:
    """Two batches of equal length, and a case for each pair."""

    def __init__(self, a, b):
        self.a, self.b = a, b
        self.cases = [Case(a[i], b[i]) for i in range(len(a))]

    def answers(self, fields=DISTANCE_FIELDS, **options):
        """Each case with its row of one batched query."""
        result = gq.query(self.a, self.b, **options)
        columns = {field: getattr(result, field) for field in fields}
        assert {len(column) for column in columns.values()} == {len(self.cases)}
        for i, case in enumerate(self.cases):
            yield case, SimpleNamespace(**{field: column[i] for field, column in columns.items()})


def check_bounds(case, answer, tolerance=DEFAULT_TOLERANCE):
    with case.reported(answer):
        lower, distance, upper = map(rational, (answer.lower, answer.distance, answer.upper))
        assert case.truth.at_least(lower), "the lower bound is too high"
        assert case.truth.at_most(upper), "the upper bound is too low"
        assert 0 <= lower <= distance <= upper
        assert upper - lower <= rational(tolerance) * (distance + case.diameter), "the bounds are too wide"
        assert answer.intersects == case.truth.touching, "the contact is misjudged"
        assert answer.certain


def check_points(case, answer, tolerance=DEFAULT_TOLERANCE):
    with case.reported(answer):
        points = answer.point_a, answer.point_b
        rounding = case.rounding(*points)
        for name, point, body in zip("ab", points, case.bodies, strict=True):
            assert oracle.point_distance(point, body).at_most(rounding), f"point_{name} is off its shape"
        distance = rational(answer.distance)
        slack = rounding + rational(tolerance) * (distance + case.diameter)
        span = oracle.Distance(oracle.squared_length(oracle.minus(*map(vector, points))))
        assert span.between(distance - slack, distance + slack), "the points are not `distance` apart"
        if answer.lower > 0:
            check_separates(case, answer.normal, rational(answer.lower) - slack)
        else:
            assert not np.any(answer.normal)


def check_separates(case, direction, gap):
    """The direction is a unit vector along which b lies at least `gap` beyond a."""
    direction = vector(direction)
    assert abs(oracle.squared_length(direction) - 1) <= ROUNDING, "the direction is not a unit vector"
    a, b = case.bodies
    for ray in (*a.rays, *map(oracle.negated, b.rays)):
        slope = oracle.dot(ray, direction) / oracle.root(oracle.squared_length(ray))
        assert slope <= DEFAULT_TOLERANCE, "a ray crosses the separating plane"
    # A rounded direction is never quite square to a ray, so only the vertices' heights can be compared.
    top = max(oracle.dot(vertex, direction) for vertex in a.vertices) + a.radius
    bottom = min(oracle.dot(vertex, direction) for vertex in b.vertices) - b.radius
    assert bottom - top >= gap, "the direction does not separate"


def check_distance(case, answer, tolerance=DEFAULT_TOLERANCE):
    check_bounds(case, answer, tolerance)
    check_points(case, answer, tolerance)


def check_intersection(case, answer, margin=0.0):
    with case.reported(answer):
        assert answer.intersects == case.truth.at_most(margin), f"misjudged at margin {margin!r}"
        assert answer.certain
        if answer.intersects:
            reach = rational(margin) / 2 + case.rounding(answer.point)
            for body in case.bodies:
                assert oracle.point_distance(answer.point, body).at_most(reach), "the point is not common"
            assert np.isnan(answer.direction).all()
        else:
            check_separates(case, answer.direction, -ROUNDING * case.magnitude)
            assert np.isnan(answer.point).all()


def check_margins(case):
    """The floats around the true distance are the margins hardest to decide."""
    nearest = float(case.truth)
    for margin in {math.nextafter(nearest, 0), nearest, math.nextafter(nearest, math.inf)}:
        with case.reported(f"margin {margin!r}"):
            assert gq.intersects(case.a, case.b, margin=margin) == case.truth.at_most(margin)

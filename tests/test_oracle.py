"""The oracle on cases that can be checked by hand, and the families against what they claim to be."""

import math
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq

import geomq as gq
from tests import families, oracle

CUBE = gq.Box([0, 0, 0], [1, 1, 1])
X_AXIS = gq.Line([0, 0, 0], [2, 0, 0])
# A cycle of the axes is not its own transpose, so it tells columns from rows.
CYCLE = [[0, 0, 1], [1, 0, 0], [0, 1, 0]]

KNOWN = {
    "points": (gq.Point([1, 2]), gq.Point([4, 6]), 25),
    "inside a segment": (gq.Point([1, 0]), gq.Segment([0, 0], [3, 3]), Fraction(1, 2)),
    "past a segment": (gq.Point([5, 4]), gq.Segment([0, 0], [3, 3]), 5),
    "segment of no length": (gq.Point([3]), gq.Segment([1], [1]), 4),
    "behind a ray": (gq.Point([-3, 4]), gq.Ray([0, 0], [1, 0]), 25),
    "beside a ray": (gq.Point([30, 4]), gq.Ray([0, 0], [1, 0]), 16),
    "diverging rays": (gq.Ray([1, 0], [1, 1]), gq.Ray([-1, 0], [-1, 1]), 4),
    "skew lines": (X_AXIS, gq.Line([-7, 5, 3], [0, 1, 0]), 9),
    "parallel lines": (X_AXIS, gq.Line([9, 3, 4], [-5, 0, 0]), 25),
    "almost parallel lines": (X_AXIS, gq.Line([0, 1, 0], [1, 1e-300, 0]), 0),
    "line along a plane": (X_AXIS, gq.Plane([0, 3, 4], 10), 4),
    "line through a plane": (X_AXIS, gq.Plane([1, 3, 4], 10), 0),
    "parallel planes": (gq.Plane([1, 1, 1], 0), gq.Plane([-2, -2, -2], 2), Fraction(1, 3)),
    "plane in one dimension": (gq.Plane([3], 1), gq.Point([1]), Fraction(4, 9)),
    "outside a half-space": (gq.HalfSpace([0, 2], 2), gq.Point([7, 4]), 9),
    "inside a half-space": (gq.HalfSpace([0, 2], 2), gq.Point([7, -4]), 0),
    "facing half-spaces": (gq.HalfSpace([1, 0], 1), gq.HalfSpace([-1, 0], -3), 4),
    "corner to face": (CUBE, gq.Triangle(4 * np.eye(3)), Fraction(1, 3)),
    "corner on face": (CUBE, gq.Triangle(3 * np.eye(3)), 0),
    "edge to edge": (CUBE, gq.Triangle([[3, 0, 0], [0, 3, 0], [9, 9, 0]]), Fraction(1, 2)),
    "collapsed triangle": (CUBE, gq.Triangle([[2, 2, 2]] * 3), 3),
    "inside a tetrahedron": (gq.Tetrahedron([[0, 0, 0], *(4 * np.eye(3))]), gq.Point([1, 1, 1]), 0),
    "simplex in five dimensions": (gq.ConvexHull(np.eye(5)), gq.Point([0] * 5), Fraction(1, 5)),
    "axes are columns": (gq.Box([0, 0, 0], [1, 2, 3], CYCLE), gq.Point([0, 5, 0]), 16),
    "bounds": (gq.Box.from_bounds([0.1, 0], [0.7, 1]), gq.Point([0, 0.5]), Fraction(0.1) ** 2),
    "boxes in seven dimensions": (gq.Box([0] * 7, [1] * 7), gq.Box([4] * 7, [1] * 7), 28),
    "cores only": (gq.Sphere([0, 5], 1), gq.Capsule([-1, 0], [1, 0], 2), 25),
    "fractions": (gq.Point([Fraction(1, 3)]), gq.Point([1]), Fraction(4, 9)),
}


@pytest.mark.parametrize(("a", "b", "expected"), KNOWN.values(), ids=KNOWN)
def test_known_squared_distances(a, b, expected):
    for square in (oracle.squared_distance(a, b), oracle.squared_distance(b, a)):
        assert isinstance(square, mpq)
        assert square == expected


def test_radii_are_subtracted_exactly():
    gap = oracle.distance(gq.Sphere([0, 5], 1), gq.Capsule([-1, 0], [1, 0], 2))
    assert gap.between(2, 2)
    assert not gap.at_least(math.nextafter(2, 3))
    assert not gap.at_most(math.nextafter(2, 1))
    assert float(gap) == 2


def test_an_irrational_distance_lies_between_neighbouring_floats():
    gap = oracle.point_distance([2.0, 2.0, 0.0], CUBE)
    above = math.sqrt(2)
    below = math.nextafter(above, 0)
    assert gap.between(below, above)
    assert not gap.at_least(above)
    assert not gap.at_most(below)


def test_touching_counts_and_overlap_is_zero():
    assert oracle.point_distance([3, 4], gq.Sphere([0, 0], 5)).touching
    assert not oracle.point_distance([3, 4], gq.Sphere([0, 0], math.nextafter(5, 0))).touching
    overlap = oracle.point_distance([3, 4], gq.Sphere([0, 0], 9))
    assert overlap.between(0, 0)
    assert not overlap.at_least(5e-324)
    assert not overlap.at_most(-1)


def test_diameters():
    assert oracle.body(gq.Box([9, 9], [3, 4])).diameter() == 10
    assert oracle.body(gq.Capsule([0, 0], [3, 4], 1)).diameter() == 7
    assert oracle.body(X_AXIS).diameter() == 0


@pytest.mark.parametrize(
    ("weights", "columns", "complaint"),
    [
        ([1], [(0, 0, 1)], "not a vertex"),
        ([1, 1], [(1, 1, 1), (-1, -1, 0)], "not a ray"),
        ([mpq(1, 2)], [(1, 1, 1)], "not convex"),
        ([2, -1], [(1, 1, 1), (2, 1, 1)], "not convex"),
        ([1], [(1, 1, 1)], "a ray leads nearer"),
        ([1, 1], [(2, 1, 1), (0, -1, 0)], "a vertex leads nearer"),
    ],
)
def test_the_proof_rejects_wrong_answers(weights, columns, complaint):
    strip = oracle.Body(vertices=((1, 1), (2, 1)), rays=((0, -1),))
    with pytest.raises(AssertionError, match=complaint):
        oracle.check_nearest(strip, oracle.Body(((0, 0),)), weights, columns)


@pytest.mark.parametrize("other", families.OTHERS)
@pytest.mark.parametrize("family", families.FAMILIES)
def test_every_family_has_pairs_that_touch_and_pairs_that_do_not(family, other):
    a, b = families.pairs(family, other, 60)
    expected = {True} if family == "resting" else {True, False}
    assert {oracle.distance(a[i], b[i]).touching for i in range(60)} == expected


@pytest.mark.parametrize("other", families.OTHERS)
def test_grazing_pairs_graze(other):
    a, b = families.pairs("grazing", other, 60)
    gaps = [float(oracle.distance(a[i], b[i])) for i in range(60)]
    assert max(gaps) < 1.001e-7
    assert min(gap for gap in gaps if gap) < 1e-15

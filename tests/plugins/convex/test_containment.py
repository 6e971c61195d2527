import itertools
from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from tests import oracle
from tests.curved_reference import BOUNDED, CURVED, UNBOUNDED, directions, height, precise, random_shape
from tests.plugins.convex.test_curved import miss, seeded

CUBE = gq.Box([0, 0, 0], [1, 1, 1])
MORE = np.nextafter(1, 2)


def resized(shape, factor):
    return shape.transformed(np.diag([factor] * shape.dim + [1]))


@pytest.mark.parametrize(("first", "second"), list(itertools.product([*BOUNDED, "HalfSpace"], BOUNDED)))
def test_a_verdict_comes_with_its_evidence(first, second):
    rng = seeded(first, second)
    a, b = (
        resized(random_shape(rng, first, batch=(4,), spread=0.2), 4),
        resized(random_shape(rng, second, batch=(4,)), 0.3),
    )
    result = gq.query(a, b, "containment")
    assert result.certain.all()
    for i in range(4):
        if not result.contains[i]:
            assert miss(b[i], result.point[i]) < 1e-9 < miss(a[i], result.point[i])
        elif first == "HalfSpace":
            assert height(b[i], precise(a[i].normal)) <= a[i].offset.item()
        else:
            assert all(height(b[i], n) <= height(a[i], n) for n in precise(directions(rng, 3, 10)))


@pytest.mark.parametrize(
    ("a", "inside", "outside"),
    [
        (CUBE, CUBE, gq.Box([0, 0, 0], [1, MORE, 1])),
        (CUBE, gq.Sphere([0, 0, 0], 1), gq.Sphere([0, 0, 0], MORE)),
        (gq.Sphere([0, 0], 5), gq.Box([0, 0], [3, 4]), gq.Box([0, 0], [3, 4 * MORE])),
        (gq.Sphere([0, 0], 7), gq.Sphere([3, 4], 2), gq.Sphere([3, 4], 2 * MORE)),
        (gq.Segment([0, 0], [3, 1]), gq.Point([1, Fraction(1, 3)]), gq.Point([1, 1 / 3])),
        (gq.Capsule([0, 0], [4, 0], 1), gq.Capsule([1, 0], [4, 0], 1), gq.Capsule([1, 0], [4, 1e-300], 1)),
        (gq.HalfSpace([1, 1], 0), gq.Line([0, 0], [1, -1]), gq.Line([-9, 0], [1, -MORE])),
        (gq.HalfSpace([1, 1], 0), gq.HalfSpace([2, 2], 0), gq.HalfSpace([-1, -1], 0)),
        (gq.Plane([0, 0, 1], 2), gq.Plane([0, 0, -2], -4), gq.HalfSpace([0, 0, 1], 2)),
        (gq.Polytope([[1, 0], [0, 1]], [0, 0]), gq.Ray([0, 0], [-1, 0]), gq.Ray([-5, -5], [-1, 1e-200])),
        (gq.Cylinder([0, 0, 0], [0, 0, 1], 5, 2), gq.Box([0, 0, 0], [3, 4, 1]), gq.Box([0, 0, 0], [3, 4, MORE])),
        (gq.Box(np.zeros(6), np.ones(6)), gq.Sphere(np.zeros(6), 1), gq.Line(np.zeros(6), np.ones(6))),
    ],
)
def test_the_boundary_is_decided_exactly(a, inside, outside):
    results = [gq.query(a, b, "containment") for b in (inside, outside)]
    assert [(r.contains, r.certain) for r in results] == [(True, True), (False, True)]
    assert np.isnan(results[0].point).all() and np.isfinite(results[1].point).all()


@pytest.mark.parametrize("a", [CUBE, gq.Ellipsoid([0, 0, 0], [1, 2, 3]), gq.Sphere([0, 0, 0], 1)])
def test_a_curved_shape_near_the_boundary(a):
    result = gq.query(
        a, gq.Ellipsoid([0, 0, 0], [[1 - 1e-8, 0.5, 0.3], [1, 0.5, 0.3], [1 + 1e-8, 0.5, 0.3]]), "containment"
    )
    assert result.contains.tolist() == [True, True, False]
    assert result.certain[0] and result.certain[2]


def test_a_ring_of_contact_is_not_certain():
    result = gq.query(gq.Sphere([0, 0, 0], 5), gq.Cylinder([0, 0, 0], [0, 0, 1], 3, 8), "containment")
    assert (result.contains, result.certain) == (True, False)


@pytest.mark.parametrize("name", [*BOUNDED, *UNBOUNDED])
def test_a_shape_holds_itself(name):
    shape = random_shape(seeded(name), name)
    result = gq.query(shape, shape, "containment")
    assert result.contains and result.certain
    assert name in CURVED or oracle.squared_distance(shape, shape) == 0

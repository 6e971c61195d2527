import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from tests.curved_reference import BOUNDED, CURVED, UNBOUNDED, gap, motion, random_shape
from tests.plugins.convex.test_curved import miss, seeded

CUBE = gq.Box([0, 0, 0], [1, 1, 1])


@pytest.mark.parametrize(("first", "second"), list(itertools.product([*BOUNDED, *UNBOUNDED], repeat=2)))
def test_impacts_are_never_late_and_never_much_early(first, second):
    rng, count = seeded(first, second), 4 if {first, second} <= set(BOUNDED) else 1
    start = rng.normal(size=3) * 5
    a, b = random_shape(rng, first), random_shape(rng, second).transformed(motion(3, start))
    velocity = -start + rng.normal(size=(count, 3))
    result = gq.query(a, b, "impact", velocity=velocity)
    for time, point, normal, v in zip(result.time, result.point, result.normal, velocity, strict=True):
        if time == math.inf:
            assert not gq.intersects(a, b.transformed(np.stack([motion(3, t * v) for t in np.linspace(0, 4, 9)]))).any()
            continue
        moved = b.transformed(motion(3, time * v))
        assert max(miss(a, point), miss(moved, point)) < 1e-7
        if time == 0:
            assert gq.intersects(a, b)
        elif count > 1:  # the normal's plane keeps them apart until then, up to its own rounding
            assert normal @ v < 0 and gap(a, b, normal) + time * (normal @ v) > -1e-14
        else:
            assert not gq.intersects(a, b.transformed(motion(3, time * (1 - 1e-9) * v)))
    if count > 1 and not {first, second} & {*CURVED, "Sphere", "Capsule"}:
        exact = gq.time_of_impact(a, b, velocity, exact=True)
        assert (result.time <= exact).all() and result.time == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize(
    ("a", "b", "velocity", "expected"),
    [
        (gq.Triangle([[0, -1, -1], [0, 1, -1], [0, 0, 1]]), gq.Point([-3, 0, 0]), [1e12, 0, 0], 3e-12),
        (CUBE, gq.Box([5, 2, 0], [1, 1, 1]), [-1, 0, 0], 3),
        (CUBE, gq.Box([5, np.nextafter(2, 3), 0], [1, 1, 1]), [-1, 0, 0], math.inf),
        (CUBE, gq.Box([2, 0, 0], [1, 1, 1]), [1, 0, 0], 0),
        (CUBE, gq.Box([np.nextafter(2, 3), 0, 0], [1, 1, 1]), [1, 0, 0], math.inf),
        (CUBE, gq.Point([3, 0, 0]), [0, 0, 0], math.inf),
        (CUBE, gq.Point([3, 0, 0]), [Fraction(-2, 3), 0, 0], 3),
        (gq.Sphere([0, 0, 0], 1), gq.Sphere([5, 2, 0], 1), [-1, 0, 0], 5),
        (gq.Sphere([0, 0, 0], 1), gq.Sphere([5, np.nextafter(2, 3), 0], 1), [-1, 0, 0], math.inf),
        (gq.Cylinder([0, 0, 3], [1, 0, 0], 1, 2), gq.HalfSpace([0, 0, 1], 0), [0, 0, 4], 0.5),
        (gq.HalfSpace([0, 0, 1], 0), gq.Sphere([0, 0, 3], 1), [1, 1, 0], math.inf),
        (gq.Box([1e9, 0, 0], [1, 1, 1]), gq.Point([1e9 + 5, 0, 0]), [-2, 0, 0], 2),
        (gq.Box(np.zeros(5), np.ones(5)), gq.Sphere([4, 0, 0, 0, 0], 1), [-1, 0, 0, 0, 0], 2),
    ],
)
def test_known_impacts(a, b, velocity, expected):
    result = gq.query(a, b, "impact", velocity=velocity)
    assert result.time == pytest.approx(expected, rel=1e-5 if expected == 5 else 1e-9, abs=0)
    assert result.time <= expected and result.certain
    assert np.isnan(result.point).all() == (expected == math.inf)


@pytest.mark.parametrize("solver", ["simplex", "highs", "lemke"])
def test_a_flat_impact_is_a_linear_program(solver):
    result = gq.query(CUBE, gq.Point([4, 0.5, 0]), "impact", velocity=[-3, 0, 0], solver=solver)
    assert (result.time, result.point.tolist(), result.normal.tolist()) == (1, [1, 0.5, 0], [1, 0, 0])
    assert result.solver.startswith(solver)


@pytest.mark.parametrize(
    ("velocity", "message"), [(None, "needs a velocity"), ([1, 0], "shape"), ([np.nan] * 3, "NaN")]
)
def test_a_bad_velocity_is_named(velocity, message):
    with pytest.raises(gq.InvalidValueError, match=message):
        gq.time_of_impact(CUBE, CUBE, velocity)


def test_a_ray_hits_a_small_triangle_without_rationals():
    rng = np.random.default_rng(0)
    triangles, starts = 1e-3 * rng.normal(size=(100, 3, 3)), rng.normal(size=(100, 3))
    result = gq.query(gq.Triangle(triangles), gq.Point(starts), "impact", velocity=triangles.mean(axis=1) - starts)
    assert np.allclose(result.time, 1) and result.fallback.sum() <= 5


def test_an_impact_at_subnormal_sizes_ends():
    def time(scale):
        triangle = gq.Triangle(np.array([[0, -4, -2], [-1, -4, -1], [1, -4, -2]]) * scale)
        return gq.time_of_impact(triangle, gq.Sphere(np.array([2, -3, -1]) * scale, scale), [0, -2 * scale, -2 * scale])

    assert time(2.0**-1070) == pytest.approx(time(1.0), rel=1e-4)
    tiny = 2.0**-1070
    triangle = gq.Triangle(np.array([[0, -4, -2], [-1, -4, -1], [1, -4, -2]]) * tiny)
    assert gq.time_of_impact(triangle, gq.Sphere(np.array([2, -3, -1]) * tiny, tiny), [0, -2, -2]) <= tiny


@pytest.mark.parametrize("floor", [gq.HalfSpace([0, 0, 1], 0), gq.Plane([0, 0, 1], 0)])
def test_points_fall_on_a_plane_in_floats(floor):
    rng = np.random.default_rng(0)
    points, velocities = rng.uniform(1, 2, (50, 3)), rng.uniform(-2, -1, (50, 3))
    found = gq.query(floor, gq.Point(points), "impact", velocity=velocities)
    assert not found.fallback.any()
    for time, height, speed in zip(found.time, points[:, 2], velocities[:, 2], strict=True):
        assert 1 - 1e-9 < Fraction(time) * Fraction(-speed) / Fraction(height) <= 1

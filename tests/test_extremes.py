"""The promises at the ends of the floats' range, and beyond them."""

import math
from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from tests import oracle

HUGE = 10**400
CUBE = gq.Box([0, 0, 0], [1, 1, 1])
EXPONENTS = [-1074, -1020, -601, -598, -300, -40, 0, 40, 300, 595, 601, 1020]


def test_a_support_function_is_allowed_the_rounding_of_its_whole_shape():
    rng = np.random.default_rng(0)
    for _ in range(15):
        axes = np.linalg.qr(rng.normal(size=(3, 3)))[0]
        points = np.array([[1, 0, 0], [-1, 1, 0], [-1, -1, 0], [1, 1, 0], [0, 0, -1]]) @ axes * 1e6
        near = gq.Point(axes[2] * 1e-3)
        result = gq.query(gq.SupportShape(lambda way, points=points: points[np.argmax(points @ way)], 3), near)
        assert oracle.distance(gq.ConvexHull(points), near).between(result.lower, result.upper)


def mixed_scene(seed):
    """Two flat or round shapes and a velocity, whose numbers are of two unrelated sizes."""
    rng = np.random.default_rng(seed)
    dim, sizes = rng.integers(2, 5), rng.choice(EXPONENTS, 2)

    def draw(*shape):
        return np.ldexp(rng.choice([-1, 1], shape) * rng.uniform(1, 2, shape), rng.choice(sizes, shape, p=[0.8, 0.2]))

    makers = [
        lambda: gq.Triangle(draw(3, dim)),
        lambda: gq.Box(draw(dim), abs(draw(dim)), np.linalg.qr(rng.normal(size=(dim, dim)))[0]),
        lambda: gq.Capsule(draw(dim), draw(dim), abs(draw())),
        lambda: gq.Ray(draw(dim), draw(dim)),
        lambda: gq.Plane(draw(dim), draw()),
    ]
    return makers[rng.integers(5)](), makers[rng.integers(5)](), draw(dim)


@pytest.mark.parametrize("seed", range(60))
def test_bounds_and_verdicts_hold_at_mixed_scales(seed):
    a, b, _ = mixed_scene(seed)
    result, truth = gq.query(a, b), oracle.distance(a, b)
    assert truth.between(result.lower, result.upper)
    assert result.intersects == truth.touching
    assert gq.intersects(a, b, margin=result.distance) == truth.at_most(result.distance)


@pytest.mark.parametrize("seed", range(30))
def test_impacts_are_not_late_at_mixed_scales(seed):
    a, b, velocity = mixed_scene(seed)
    time, moving, way = gq.time_of_impact(a, b, velocity), oracle.body(b), oracle.vector(velocity)
    path = oracle.Body(moving.vertices, (*moving.rays, way), moving.radius)
    assert (time < math.inf) == oracle.distance(a, path).touching
    if 0 < time < math.inf:
        back = [-x * oracle.rational(time) * (1 - oracle.rational(2.0**-200)) for x in way]
        ends = moving.vertices + tuple(oracle.minus(vertex, back) for vertex in moving.vertices)
        assert not oracle.distance(a, oracle.Body(ends, moving.rays, moving.radius)).touching


@pytest.mark.parametrize(
    ("a", "b", "point"),
    [
        (CUBE, gq.Sphere([0, 0, 5], HUGE), [0, 0, math.inf]),
        (CUBE, gq.Sphere([0, 0, 1e308], 1e308), [0, 0, math.inf]),
        (gq.HalfSpace([0, 1, 0], 0), gq.Capsule([3, 0, 0], [3, -1, 0], HUGE), [3, math.inf, 0]),
        (gq.HalfSpace([1, 0], 0), gq.Sphere([-HUGE, 2], HUGE + 1), [1, 2]),
    ],
)
def test_a_ball_that_overflows_is_not_taken_to_be_inside(a, b, point):
    result = gq.query(a, b, "containment")
    assert (result.contains, result.certain, result.point.tolist()) == (False, True, point)


def test_a_batch_of_balls_that_overflow_is_decided_ball_by_ball():
    balls = gq.Sphere([[-HUGE, 0], [-HUGE, 0], [-2, 0]], [HUGE, HUGE + Fraction(1, 3), 1])
    assert gq.contains(gq.HalfSpace([1, 0], 0), balls).tolist() == [True, False, True]


@pytest.mark.parametrize("exponent", [-550, -300, 300, 550])
def test_a_power_of_two_scales_a_curved_distance_exactly(exponent):
    rng = np.random.default_rng(0)
    centers, radii = 4 * rng.normal(size=(200, 3)), rng.uniform(0.3, 1, (200, 3))
    rotations, corners = np.linalg.qr(rng.normal(size=(200, 3, 3)))[0], rng.normal(size=(200, 3, 3))

    def distances(scale):
        return gq.distance(gq.Ellipsoid(centers * scale, radii * scale, rotations), gq.Triangle(corners * scale))

    assert np.array_equal(distances(2.0**exponent), distances(1) * 2.0**exponent)


def test_a_surd_compares_with_infinity_and_nan_as_a_fraction_does():
    surd = gq.Surd(HUGE, 1, 2)
    assert -math.inf < surd < math.inf and -math.inf <= -surd <= math.inf
    assert not any([surd >= math.inf, surd < math.nan, surd <= math.nan, surd > math.nan, surd >= math.nan])

import math
import pickle
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import geomq as gq

BACKENDS = sorted(
    solver.name for plugin in gq.list_plugins() for solver in plugin.solvers if solver.solve_qp or solver.solve_factored
)
UNIT = gq.Box([0, 0, 0], [1, 1, 1])


def random_pairs(count, seed=0):
    rng = np.random.default_rng(seed)
    boxes = gq.Box(rng.normal(size=(count, 3)), rng.random((count, 3)), Rotation.random(count, rng))
    return boxes, gq.Triangle(rng.normal(size=(count, 3, 3)))


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("solver", BACKENDS)
def test_eberlys_parallel_triangle_and_box(solver, exact):
    triangle = gq.Triangle([[0.5, 0.5, 1.5], [0.50000000000000178, 25.5, 1.5], [-0.500000000000000355, 0.5, 1.5]])
    box = gq.Box.from_bounds(
        [-28.666800635711962, 12.285771701019407, -48.666800635711965],
        [-20.476286168365689, 20.476286168365682, -40.476286168365689],
    )
    result = gq.query(triangle, box, solver=solver, exact=exact)
    # An interior-point method is accepted once it is within the tolerance.
    assert result.distance == pytest.approx(46.68457803737561, rel=1e-9 if solver == "piqp" else 1e-15)
    assert result.lower <= 46.68457803737561 <= result.upper
    assert result.point_a == pytest.approx([-0.0612332166819192, 11.4691695829520519, 1.5])
    assert result.solver.startswith(solver)


@pytest.mark.parametrize("solver", BACKENDS)
def test_boxes_in_seven_dimensions(solver):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(7, 7)))[0]
    a, b = gq.Box(np.zeros(7), np.ones(7), turn), gq.Box(turn @ [5, 6, 0, 1, 0, 0, -1], np.ones(7), turn)
    assert gq.distance(a, b, solver=solver) == pytest.approx(5, rel=1e-9)
    assert gq.intersects(a, gq.Box(np.full(7, 0.3), np.ones(7)), solver=solver)


def test_overlap_is_proven_in_floats_in_any_dimension():
    for dim in (1, 2, 3, 4, 7):
        rng = np.random.default_rng(dim)
        a, b = (gq.ConvexHull(rng.normal(size=(50, 40 * dim, dim))) for _ in range(2))
        result = gq.query(a, b)
        assert not result.fallback.any()
        assert (result.upper == 0).all()


def test_a_batch_equals_its_pairs_with_any_number_of_workers():
    boxes, triangles = random_pairs(300)
    table = gq.query(boxes[:, None], triangles, workers=1)
    for name in ("distance", "lower", "upper", "point_a", "point_b", "normal", "intersects"):
        assert np.array_equal(getattr(table, name), getattr(gq.query(boxes[:, None], triangles, workers=3), name))
        single = gq.query(gq.shape_from_dict(boxes[7].to_dict()), gq.Triangle(triangles.vertices[299]))
        assert np.array_equal(getattr(table, name)[7, 299], getattr(single, name))
    assert np.array_equal(gq.distance(boxes[:, None], triangles), table.distance)
    assert np.array_equal(gq.intersects(boxes[:, None], triangles), table.intersects)


def test_broadcasting_makes_no_copies_of_the_shapes():
    boxes, triangles = random_pairs(1000)
    gq.distance(boxes, triangles)
    tracemalloc.start()
    gq.distance(boxes[:, None], triangles)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * 10**6


@pytest.mark.parametrize("options", [{}, {"exact": True}, {"solver": "lemke"}])
def test_an_empty_batch_gives_empty_fields(options):
    result = gq.query(UNIT, gq.Triangle(np.empty((0, 3, 3))), **options)
    assert result.distance.shape == result.intersects.shape == result.squared_distance.shape == (0,)
    assert result.point_a.shape == (0, 3)
    assert gq.intersects(gq.Sphere(np.empty((2, 0, 3)), 1), UNIT, **options).shape == (2, 0)


def test_exact_results_are_fractions():
    result = gq.query(gq.Point([0, 0]), gq.Segment([1, 0], [0, 2]), exact=True)
    assert type(result.squared_distance) is Fraction
    assert result.squared_distance == Fraction(4, 5)
    assert result.exact_points[1].tolist() == [Fraction(4, 5), Fraction(2, 5)]
    assert result.swapped().exact_points[0].tolist() == [Fraction(4, 5), Fraction(2, 5)]
    assert gq.query(gq.Sphere([0, 0], Fraction(1, 3)), gq.Point([3, 4]), exact=True).squared_distance == Fraction(
        196, 9
    )
    assert type(gq.query(gq.Sphere([0, 0], 1), gq.Point([1, 1]), exact=True).squared_distance) is float


def test_only_the_pairs_that_fail_are_solved_again():
    result = gq.query(gq.Line([0, 0, 0], [1, 0, 0]), gq.Line([0, 0, 2], [[0, 1, 0], [3, 0, 0], [1, 1, 0]]))
    assert result.distance.tolist() == [2, 2, 2]
    assert result.fallback.tolist() == [False, True, False]
    assert result.solver == "wolfe+exact"


def test_the_ends_of_the_float_range():
    far = gq.query(gq.Point([-1.7e308, 0]), gq.Segment([1.7e308, -1.7e308], [1.7e308, 1.7e308]))
    assert (far.lower, far.upper) == (sys.float_info.max, math.inf)
    near = gq.query(gq.Box([0, 0], [5e-324, 5e-324]), gq.Point([1e-323, 0]))
    assert (near.lower, near.upper, near.intersects) == (5e-324, 5e-324, False)
    assert gq.distance(gq.Point([10**400]), gq.Point([10**400 + 3])) == 3


def test_a_large_hull_is_solved_exactly():
    points = np.random.default_rng(0).integers(-50, 50, (20_000, 3))
    assert (
        gq.query(gq.ConvexHull(points), gq.Plane([0, 0, 3], 200), exact=True).squared_distance == Fraction(53, 3) ** 2
    )


@pytest.mark.parametrize("b", [gq.Point([1, 1, 1]), gq.Point([[1, 1, 1], [4, 0, 0]])])
@pytest.mark.parametrize("kind", ["distance", "intersection"])
def test_results_are_frozen_and_pickle(b, kind):
    result = gq.query(UNIT, b, kind)
    copy = pickle.loads(pickle.dumps(result.swapped())).swapped()
    assert repr(copy) == repr(result)
    assert np.array_equal(copy.intersects, result.intersects)
    with pytest.raises(AttributeError):
        result.intersects = False
    with pytest.raises(ValueError, match="read-only"):
        getattr(copy, "point_a" if kind == "distance" else "point")[...] = 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gq.query(UNIT, gq.Point([0, 0])), "a is 3-dimensional and b is 2-dimensional"),
        (lambda: gq.query(gq.Point(np.zeros((2, 3))), gq.Point(np.zeros((3, 3)))), "do not broadcast"),
        (lambda: gq.query(UNIT, [0, 0, 0]), r"b is a list.*Point\(...\)"),
        (lambda: gq.query(UNIT, UNIT, "volume"), "'volume' between Box and Box.*distance, impact, intersection"),
        (lambda: gq.query(UNIT, UNIT, ["distance"]), "kind must be a string"),
        (lambda: gq.query(UNIT, UNIT, solver="magic"), "no solver 'magic'; choose from .*lemke.*wolfe"),
        (lambda: gq.query(UNIT, UNIT, solver=[]), "solver must be"),
        (lambda: gq.query(UNIT, UNIT, tolerance=0), "tolerance must be at least"),
        (lambda: gq.query(UNIT, UNIT, tolerance=math.nan), "tolerance is NaN"),
        (lambda: gq.query(UNIT, UNIT, workers=0), "workers must be at least 1"),
        (lambda: gq.query(UNIT, UNIT, exact="no"), "exact must be True or False"),
        (lambda: gq.query(UNIT, UNIT, margin=1), "does not take 'margin'"),
        (lambda: gq.intersects(UNIT, UNIT, margin=math.nan), "margin is NaN"),
    ],
)
def test_bad_queries_are_named(call, message):
    with pytest.raises(gq.GeomqError, match=message):
        call()

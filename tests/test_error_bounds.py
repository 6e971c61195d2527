"""For each allowance for rounding between convex sets, inputs that need it. `tests/removed_bounds.py` shows that."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from tests import families, hard_pairs, oracle, posed_pairs
from tests.checks import Batch, Case, check_bounds, check_distance
from tests.curved_reference import motion
from tests.removed_bounds import REMOVALS, ROOT


def assert_proven(a, b, **options):
    for case, answer in Batch(a, b).answers(**options):
        check_bounds(case, answer, **options)


@pytest.mark.parametrize("tolerance", [1e-9, 1e-14], ids=["floats", "integers"])
def test_bounds_in_general_position(tolerance):
    assert_proven(*families.pairs("general_position", "Triangle", 40), tolerance=tolerance)


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_a_point_within_a_rounding_of_a_face(dim):
    rng = np.random.default_rng(dim)
    corners = rng.normal(size=(150, dim + 1, dim))
    weights = rng.dirichlet(np.ones(dim), 150)
    points = np.einsum("nk,nkd->nd", weights, corners[:, :dim])
    assert_proven(gq.ConvexHull(corners), gq.Point(np.nextafter(points, points + rng.normal(size=points.shape))))


def test_a_common_point_from_a_flat_simplex_is_on_both_shapes():
    origin = [-0.44902921639352195, 0.3844735810371446, -0.23246189195847475]
    line = gq.Line(origin, [0.2744172974540931, 1.5827745539961975, 1.1494267254450632])
    sliver = gq.Triangle(
        [
            [-2.731009061133143, 2.33837981330902, -1.4138400911911924],
            [1.06235664848203, -0.9096246526079355, 0.5499807789235306],
            [-0.8685227671912877, 0.7436578013486281, -0.4496331597806035],
        ]
    )
    check_distance(Case(line, sliver), gq.query(line, sliver))


def test_faces_that_tie_in_floats():
    assert_proven(*families.pairs("stacked", "Triangle", 60))


@pytest.mark.parametrize("size", [2.0**-1040, 2.0**1021])
def test_scenes_at_the_ends_of_the_range(size):
    rng = np.random.default_rng(0)
    a, b = (gq.Triangle(size * rng.uniform(-1, 1, (40, 3, 3))) for _ in range(2))
    result = gq.query(a, b)
    assert all(oracle.distance(a[i], b[i]).between(result.lower[i], result.upper[i]) for i in range(40))


def test_a_box_whose_bounds_cancel_its_origin():
    rng = np.random.default_rng(0)
    for _ in range(20):
        far = rng.uniform(1, 2) * 1e9
        edges = [gq.Interval([sign * far], [sign * far + 1], [[0.1 + 1e-10 * sign, 0.3]]) for sign in (1, -1)]
        a, b = gq.Description(edges, origin=[0, 0]), gq.Description(origin=rng.normal(size=2) * 5)
        found, square = gq.solve_distance(a, b), gq.solve_distance(a, b, gq.Options(exact=True)).squared_distance
        assert Fraction(found.lower) ** 2 <= square <= Fraction(found.upper) ** 2


@pytest.mark.parametrize(("angle", "tolerance"), [(1e-2, 1e-9), (1e-12, 1e-9), (1, 1e-14)])
def test_lines_whose_closest_points_are_far_out(angle, tolerance):
    rng = np.random.default_rng(0)
    along = rng.normal(size=(20, 3))
    a, b = (gq.Line(rng.normal(size=(20, 3)), along + angle * rng.normal(size=(20, 3))) for _ in range(2))
    assert_proven(a, b, tolerance=tolerance)


def test_a_ray_that_is_parallel_to_a_plane():
    # Whole numbers keep the two exactly parallel, while dividing by the largest entry rounds.
    normal, spare = np.random.default_rng(0).integers(1, 99, (2, 60, 3))
    assert_proven(gq.Plane(normal, 0), gq.Ray(normal, np.cross(normal, spare)))


def test_a_set_that_grazes_a_plane():
    assert_proven(*hard_pairs.grazing(np.random.default_rng(0), ("Plane", "Triangle"), 3, 60))


def test_depths_of_flat_shapes():
    a, b = families.pairs("general_position", "Triangle", 120)
    found = gq.query(a, b, "penetration")
    deep = np.flatnonzero(found.upper < 0)[:8]
    squares = gq.query(a[deep], b[deep], "penetration", exact=True).squared_distance
    assert len(deep) == 8
    for i, square in zip(deep, squares, strict=True):
        assert Fraction(found.upper[i]) ** 2 <= square <= Fraction(found.lower[i]) ** 2


def squared_depth_of_boxes(a, b):
    """The least height of a − b along a cross product of edges, from the exact corners. It is 0 unless they overlap."""
    bodies = oracle.body(a), oracle.body(b)
    edges = [oracle.minus(body.vertices[k], body.vertices[0]) for body in bodies for k in range(1, len(body.vertices))]
    squares = []
    for g, h in itertools.combinations(edges, 2):
        normal = tuple(g[i - 2] * h[i - 1] - g[i - 1] * h[i - 2] for i in range(3))
        first, second = ([oracle.dot(normal, vertex) for vertex in body.vertices] for body in bodies)
        height = max(min(max(first) - min(second), max(second) - min(first)), 0)
        squares += [height**2 / oracle.squared_length(normal)] if any(normal) else []
    return min(squares)


@pytest.mark.parametrize("family", ["general_position", "parallel_faces", "integer_lattice", "tiny", "far_from_origin"])
@pytest.mark.parametrize("way", [None, posed_pairs.a_rounding_apart, posed_pairs.own_frames])
def test_depths_of_boxes(family, way):
    a, b = families.pairs(family, "Box", 120)
    a, b = posed_pairs.posed(np.random.default_rng(0), a, b, way, "double") if way else (a, b)
    found = gq.query(a, b, "penetration")
    deep = np.flatnonzero(found.upper < 0)[:8].tolist()
    assert len(deep) == 8
    for i in deep:
        assert Fraction(found.upper[i]) ** 2 <= squared_depth_of_boxes(a[i], b[i]) <= Fraction(found.lower[i]) ** 2


def test_boxes_whose_ridges_are_nearly_parallel():
    """The way out is through a facet that is as narrow as the angle between the ridges."""
    rng, root = np.random.default_rng(0), np.sqrt(0.5)
    ridged = np.array([[1, 0, 0], [0, root, -root], [0, root, root]])
    for turn, angle in zip(families.rotations(rng, (12,)), 10.0 ** rng.uniform(-11, -9, 12), strict=True):
        twisted = np.array([[1, -angle, 0], [angle, 1, 0], [0, 0, 1]]) @ ridged
        a = gq.Box([0, 0, 0], [1, 1, 1], turn @ ridged)
        b = gq.Box(turn[:, 2] * (4 * root - angle / 4), [1, 1, 1], turn @ twisted)
        found = gq.query(a, b, "penetration")
        assert found.upper < 0
        assert Fraction(found.upper) ** 2 <= squared_depth_of_boxes(a, b) <= Fraction(found.lower) ** 2


@pytest.mark.parametrize("seed", range(3))
def test_a_hull_that_sticks_out_by_little(seed):
    """Enough points for a box around them to be tried. Only that box's margin tells it from a face of a."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(-0.9, 0.9, (40, 30, 3))
    points[:, 7, 0] = 1 + 10.0 ** rng.uniform(-15.5, -11, 40)
    poses = posed_pairs.poses(rng, 40)
    assert not gq.contains(gq.Box([0, 0, 0], [1, 1, 1]).at(poses), gq.ConvexHull(points).at(poses)).any()


def test_a_grazing_impact_is_not_late():
    rng = np.random.default_rng(0)
    normal = rng.normal(size=(60, 3))
    velocity = np.cross(normal, rng.normal(size=(60, 3))) - 10.0 ** rng.uniform(-18, -3, (60, 1)) * normal
    times = gq.time_of_impact(gq.HalfSpace(normal, 0), gq.Point(normal), velocity)
    for n, v, time in zip(map(oracle.vector, normal), map(oracle.vector, velocity), times, strict=True):
        closing = -oracle.dot(n, v)
        assert time == np.inf if closing <= 0 else time < np.inf and Fraction(time) * closing <= oracle.dot(n, n)


def test_a_large_hull_whose_lowest_points_tie_in_floats():
    rng = np.random.default_rng(0)
    for _ in range(5):
        turn = motion(3, 0, rng.normal(size=3))
        hull = gq.ConvexHull(rng.normal(size=(40, 3)) * [1, 1, 0]).transformed(turn)
        point = gq.Point([0, 0, 1]).transformed(turn)
        assert gq.query(hull, point, exact=True).squared_distance == oracle.squared_distance(hull, point)


@pytest.mark.parametrize("removal", REMOVALS, ids=lambda removal: removal.name)
def test_each_removal_still_finds_its_bound(removal):
    assert (ROOT / "geomq" / removal.source).read_text("utf-8").count(removal.bound) == 1

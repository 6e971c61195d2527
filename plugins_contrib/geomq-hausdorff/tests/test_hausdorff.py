from fractions import Fraction

import numpy as np
import pytest
import shapely

import geomq as gq
from geomq.testing import check_query

SMALL, LARGE = gq.Box.from_bounds([0, 0], [1, 1]), gq.Box.from_bounds([0, 0], [4, 5])


def test_the_entry_point_is_found():
    kinds = [q.kind for p in gq.list_plugins() if p.source.startswith("geomq-hausdorff") for q in p.queries]
    assert kinds == ["hausdorff"]


def test_it_conforms():
    check_query("hausdorff", SMALL, LARGE, expected={"distance": 5, "point_a": [1, 1], "point_b": [4, 5]})
    check_query("hausdorff", LARGE, SMALL, directed=True, expected={"distance": 5, "point_a": [4, 5]})
    check_query("hausdorff", SMALL, LARGE, directed=True, expected={"distance": 0})


def test_polygons_match_shapely():
    random = np.random.default_rng(0)
    p, q = random.normal(size=(4, 1, 7, 2)), random.normal(size=(5, 9, 2)) * 2
    hull_p, hull_q = (shapely.convex_hull(shapely.multipoints(x))[..., None] for x in (p, q))
    there, back = shapely.distance(shapely.points(p), hull_q), shapely.distance(shapely.points(q), hull_p)
    a, b = gq.ConvexHull(p), gq.ConvexHull(q)
    result = gq.query(a, b, "hausdorff")
    assert result.distance == pytest.approx(np.maximum(there.max(axis=-1), back.max(axis=-1)))
    assert np.linalg.norm(result.point_a - result.point_b, axis=-1) == pytest.approx(result.distance)
    assert gq.query(a, b, "hausdorff", directed=True).distance == pytest.approx(there.max(axis=-1))


@pytest.mark.parametrize(("dim", "scale", "shift"), [(3, 1, 0), (3, 1e-6, 0), (3, 1, 1e12), (4, 1e3, 0)])
def test_bounds_hold_the_closed_form_for_boxes(dim, scale, shift):
    random = np.random.default_rng(dim)
    centers, halves = random.normal(size=(2, dim)) * scale + shift, random.uniform(0, 3, (2, dim)) * scale
    (c, d), (g, h) = (np.frompyfunc(Fraction, 1, 1)(x) for x in (centers, halves))
    square = max(sum(np.maximum(abs(c - d) + sign * (g - h), 0) ** 2) for sign in (1, -1))
    a, b = gq.Box(centers, halves)
    result = gq.query(a, b, "hausdorff")
    assert Fraction(result.lower) ** 2 <= square <= Fraction(result.upper) ** 2
    assert result.upper - result.lower <= 1e-9 * (result.distance + 2 * np.linalg.norm(halves, axis=1).max())
    exact = gq.query(a, b, "hausdorff", exact=True).squared_distance
    assert isinstance(exact, Fraction) and exact == square


def test_one_set_in_two_forms_is_at_distance_zero():
    polytope = gq.Polytope([[-1, 0], [0, -1], [3, 3]], [0, 0, 1])
    triangle = gq.Triangle([[0, 0], [Fraction(1, 3), 0], [0, Fraction(1, 3)]])
    assert gq.query(polytope, triangle, "hausdorff", exact=True).upper == 0


@pytest.mark.parametrize(
    ("a", "b", "cause"),
    [
        (SMALL, gq.Sphere([0, 0], 1), "b is round or curved"),
        (gq.Ellipsoid([0, 0], [1, 2]), SMALL, "a is round or curved"),
        (gq.Polytope([[1, 0]], [0]), SMALL, "a is unbounded"),
        (SMALL, gq.Point([0, 0, 0]), "mixed dimensions"),
        (gq.Point(np.zeros((2, 2))), gq.Point(np.zeros((3, 2))), "do not broadcast"),
        (gq.Box(np.zeros(30), np.ones(30)), gq.Point(np.zeros(30)), "limit is 65536"),
    ],
)
def test_bad_input_names_its_cause(a, b, cause):
    with pytest.raises(gq.InvalidValueError, match=cause):
        gq.query(a, b, "hausdorff")


def test_posed_shapes_need_no_code():
    poses = np.array([[[0.6, -0.8, x], [0.8, 0.6, 0], [0, 0, 1]] for x in (0, 7)])
    assert gq.query(SMALL.at(poses), LARGE.at(poses), "hausdorff").distance == pytest.approx([5, 5])

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from geomq_frustum import Frustum
from scipy.optimize import minimize

import geomq as gq
from geomq.testing import check_shape

VIEW = Frustum.perspective(1.0, 1.5, 0.5, 4)
UP = math.tan(0.5)
# The same set by its six planes, as a renderer has it.
NORMALS = np.array([[1, 0, 1.5 * UP], [-1, 0, 1.5 * UP], [0, 1, UP], [0, -1, UP], [0, 0, 1], [0, 0, -1]])
OFFSETS = np.array([0, 0, 0, 0, -0.5, 4])


def test_the_entry_point_is_found():
    assert [p.shapes for p in gq.list_plugins() if p.source.startswith("geomq-frustum")] == [(Frustum,)]


def test_it_conforms():
    check_shape(VIEW, inside=[[0, 0, -0.5], [3, 2, -4]], outside=[[0, 0, 0], [2, 3, -4]])
    check_shape(Frustum([1, 1], [[1, 0], [1, 1]], 0, 2), inside=[[1, 1], [3, 3]], outside=[[1, 2]])


def test_it_holds_the_points_that_its_planes_keep():
    points = np.random.default_rng(0).uniform([-4, -3, -5], [4, 3, 1], (2000, 3))
    kept = (points @ NORMALS.T <= OFFSETS).all(axis=1)
    assert 100 < kept.sum() < 1900
    assert (gq.intersects(VIEW, gq.Point(points)) == kept).all()


def test_distances_match_a_projection_onto_its_planes():
    planes = {"type": "ineq", "fun": lambda x: OFFSETS - NORMALS @ x, "jac": lambda x: -NORMALS}
    for point in np.random.default_rng(1).normal(size=(20, 3)) * 4:
        found = minimize(lambda x, p=point: ((x - p) @ (x - p), 2 * (x - p)), [0, 0, -1], jac=True, constraints=planes)
        assert gq.distance(VIEW, gq.Point(point)) == pytest.approx(math.sqrt(found.fun), abs=1e-4)


def test_other_kinds_and_unions():
    ball = gq.Sphere([0, 0, -3], 0.25)
    assert gq.contains(VIEW, ball)
    assert gq.signed_distance(VIEW, ball) == pytest.approx(-1.25)
    assert gq.time_of_impact(VIEW, gq.Point([0, 0, -10]), [0, 0, 2]) == pytest.approx(3)
    assert gq.distance(VIEW, gq.Compound([gq.Point([0, 0, 9]), gq.Sphere([0, 0, -7], 1)])) == pytest.approx(2)


def test_corners_are_not_rounded():
    frustum, reach = Frustum([0], [[0.1]], 0, 3), 3 * Fraction(0.1)
    assert reach < 3 * 0.1
    assert gq.intersects(frustum, gq.Point([reach]))
    assert not gq.intersects(frustum, gq.Point([3 * 0.1]))


def test_fractions_survive_a_shear_and_json():
    frustum = Frustum([Fraction(1, 3), 0], [[1, 0], [1, 1]], Fraction(1, 7), 2)
    moved = frustum.transformed([[1, 2, 1], [0, 1, 0], [0, 0, 1]])
    assert moved == Frustum([Fraction(4, 3), 0], [[1, 0], [3, 1]], Fraction(1, 7), 2)
    assert gq.shape_from_dict(json.loads(json.dumps(moved.to_dict()))) == moved


def test_one_field_alone_makes_a_batch():
    assert gq.distance(Frustum.perspective(1, 1, 1, [2, 3, 4]), gq.Point([0, 0, -5])) == pytest.approx([3, 2, 1])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Frustum([0, 0], [[1, 0]], [1, 3], 2), r"near is beyond far at index \[1\]"),
        (lambda: Frustum([0, 0], [[0, 0]], 1, 2), "rays.* is zero"),
        (lambda: Frustum.perspective(60, 1, 1, 2), "radians"),
        (lambda: Frustum.perspective(1, 0, 1, 2), "aspect"),
        (lambda: Frustum.perspective([1, 2], 1, 1, 2), "fov_y must be one number"),
        (lambda: VIEW.transformed(np.eye(3)), "matrix must have shape"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(gq.GeomqError, match=cause):
        build()

"""The compiled exact stage: what it takes, what it leaves to rationals, and that it says when it ran."""

import math
from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from tests import families, oracle
from tests.audit import audit
from tests.hard_pairs import TYPES


@pytest.fixture
def no_rationals(monkeypatch):
    def refuse(self):
        raise AssertionError("the pair went to rationals")

    monkeypatch.setattr(gq.DistanceProgram, "factored", refuse)


@pytest.mark.parametrize("other", families.OTHERS)
@pytest.mark.parametrize("family", ["grazing", "integer_lattice", "resting", "stacked"])
def test_contact_is_settled_without_rationals(no_rationals, family, other):
    a, b = families.pairs(family, other, 2000)
    result = gq.query(a, b, "intersection")
    assert result.solver == "wolfe+exact" and result.fallback.mean() > 0.1
    assert gq.intersects(a, b).tolist() == gq.query(a, b).intersects.tolist() == result.intersects.tolist()
    for i in np.flatnonzero(result.fallback)[:10]:
        one = gq.query(a[i], b[i], "intersection")
        assert (one.intersects, one.fallback, one.solver) == (oracle.distance(a[i], b[i]).touching, True, "wolfe+exact")
        assert gq.intersects(a[i], b[i]) == gq.query(a[i], b[i]).intersects == one.intersects


TENTH, ABOVE = 0.1, math.nextafter(0.1, 1)
FLOOR = gq.Box.from_bounds([-1, -1, -1], [1, 1, 0])


@pytest.mark.parametrize("ground", [FLOOR, gq.Plane([0, 0, 3], 0), gq.HalfSpace([0, 0, TENTH], 0)], ids=repr)
def test_round_shapes_rest_on_the_ground(no_rationals, ground):
    heights = np.array([[0.3, 0.2, TENTH], [0.3, 0.2, ABOVE]])
    for shape in (gq.Sphere(heights, TENTH), gq.Capsule(heights, heights * [-1, 2, 1], TENTH)):
        assert gq.intersects(ground, shape).tolist() == gq.intersects(shape, ground).tolist() == [True, False]
    assert gq.intersects(ground, gq.Point(heights), TENTH).tolist() == [True, False]
    assert gq.intersects(ground, gq.Sphere(heights, 2 * TENTH), -TENTH).tolist() == [True, False]


def test_parallel_lines_are_measured_without_rationals(no_rationals):
    along = [TENTH, 0, 0]
    for other in (gq.Line([7, 3, 4], along), gq.Ray([7, 3, 4], [-1, 0, 0]), gq.Plane([0, 3, 4], 25)):
        result = gq.query(gq.Line([0, 0, 0], along), other)
        assert (result.distance, result.fallback, result.normal.tolist()) == (5, True, [0, 0.6, 0.8])
        np.testing.assert_allclose(result.point_b - result.point_a, [0, 3, 4], atol=1e-14)


def test_nearly_parallel_lines_meet_far_away(no_rationals):
    result = gq.query(gq.Line([0, 0], [1, 0]), gq.Line([0, 1], [1, -(2.0**-100)]))
    assert (result.distance, result.point_a.tolist()) == (0, [2.0**100, 0])


def test_a_set_that_barely_crosses_a_plane_gives_a_point_of_both(no_rationals):
    segment = gq.Segment([0, 0, -(2.0**-80)], [8, 0, 8])
    assert gq.query(gq.Plane([0, 0, 1], 0), segment, "intersection").point.tolist() == [2.0**-80, 0, 0]


def test_a_broadcast_table_of_contacts(no_rationals):
    cells = np.stack(np.meshgrid(*[np.arange(3.0)] * 3), axis=-1).reshape(-1, 3)
    cubes = gq.Box.from_bounds(cells, cells + 1)
    expected = np.abs(cells[:, None] - cells).max(axis=-1) <= 1
    assert gq.intersects(cubes[:, None], cubes).tolist() == expected.tolist()
    assert gq.intersects(cubes[0], cubes[::-1]).tolist() == expected[0, ::-1].tolist()


def test_a_posed_mesh_rests_on_a_box(no_rationals):
    cube = gq.as_shape(gq.Box([0, 0, 0], [TENTH] * 3).to_trimesh().to_mesh())
    poses = np.tile(np.eye(4), (2, 1, 1))
    poses[:, :2, :2], poses[:, 2, 3] = [[0.6, -0.8], [0.8, 0.6]], [TENTH, ABOVE]
    assert gq.intersects(gq.Mesh(cube.vertices, cube.faces, solid=False).transformed(poses), FLOOR).tolist() == [1, 0]


@pytest.mark.parametrize("gap", [5e-324, Fraction(1, 3 * 10**30)], ids=["too wide a range", "a fraction"])
def test_what_integers_cannot_hold_goes_to_rationals(gap):
    assert gq.intersects(FLOOR, gq.Point([[0.3, 0, gap], [0.3, 0, 0], [0.3, 0, -gap]])).tolist() == [False, True, True]


@pytest.mark.parametrize("first", TYPES)
def test_hard_pairs_of_every_type_match_the_oracle(first):
    start = TYPES.index(first) * len(TYPES)
    assert sum(audit(number, 8)["open_in_floats"] for number in range(start, start + len(TYPES))) > 0

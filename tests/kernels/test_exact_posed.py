"""Posed pairs that floats leave open, against the oracle's own exact image."""

import math

import numpy as np
import pytest

import geomq as gq
from geomq.kernels.exact.batch import solve_listed
from geomq.programs.descriptions.layout import FAILED, MEET
from tests import families, hard_pairs, oracle
from tests.audit import audit, audit_pairs
from tests.hard_pairs import TYPES
from tests.kernels.test_exact import FLOOR, TENTH, random_description
from tests.posed_pairs import DIGITS, WAYS, nudged, posed, posed_pairs, poses


def audit_in_integers(a, b):
    """The audit, whose least margins are for rationals, and that the stage takes each pair itself."""
    assert FAILED not in solve_listed(gq.formulate(a, b), np.arange(len(a)), 1e-14, 0.0, 12, 1)[1]
    return audit_pairs(a, b)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("family", ["resting", "stacked", "grazing", "parallel_faces", "tiny", "far_from_origin"])
def test_hard_families_match_the_oracle_in_integers(family, way):
    rng = np.random.default_rng([len(family), WAYS.index(way)])
    for digits in DIGITS:
        audit_in_integers(*posed(rng, *families.pairs(family, rng.choice(families.OTHERS), 4, rng), way, digits))


@pytest.mark.parametrize("first", TYPES)
def test_hard_pairs_of_every_type_match_the_oracle(first):
    start = TYPES.index(first) * len(TYPES)
    assert sum(audit(n, 6, posed_pairs)["open_in_floats"] for n in range(start, start + len(TYPES))) > 0


@pytest.mark.parametrize("digits", DIGITS)
def test_what_rests_under_one_pose_still_does_and_a_rounding_decides_under_two(no_rationals, no_images, digits):
    rng, (a, b) = np.random.default_rng(0), families.pairs("resting", "Box", 500)
    pose = poses(rng, 500, 3, digits)
    found = gq.query(a.at(pose), b.at(pose), "intersection")
    assert found.intersects.all() and found.fallback.all() and gq.intersects(a.at(pose), b.at(pose)).all()
    other = nudged(rng, pose)
    verdicts = gq.intersects(a.at(pose), b.at(other))
    assert 0.1 < verdicts.mean() < 0.9
    for i in range(12):
        pair = a[i].at(pose[i]), b[i].at(other[i])
        assert gq.intersects(*pair) == gq.query(*pair).intersects == verdicts[i] == oracle.distance(*pair).touching
        assert gq.query(a[i].at(pose[i]), b[i].at(pose[i]), "intersection").point.tolist() == found.point[i].tolist()


@pytest.mark.parametrize("ground", [FLOOR, gq.Plane([0, 0, 3], 0), gq.HalfSpace([0, 0, TENTH], 0)], ids=repr)
def test_one_pose_stretches_the_gap_under_a_ball_but_not_its_radius(no_rationals, no_images, ground):
    pose, ball = poses(np.random.default_rng(0), 40), gq.Sphere([0.3, 0.2, TENTH], TENTH)
    truth = [oracle.distance(ground.at(one), ball.at(one)).touching for one in pose]
    assert gq.intersects(ground.at(pose), ball.at(pose)).tolist() == truth and 5 < sum(truth) < 35
    assert gq.intersects(ground.at(pose), gq.Point(ball.center).at(pose), TENTH).tolist() == truth


@pytest.mark.parametrize("digits", DIGITS)
def test_what_is_parallel_stays_so_under_one_pose(digits):
    pose, along = poses(np.random.default_rng(0), 5, 3, digits), [TENTH, 0, 0]
    for other in (gq.Line([7, 3, 4], along), gq.Ray([7, 3, 4], [-1, 0, 0]), gq.Plane([0, 3, 4], 25)):
        a, b = gq.Line([0, 0, 0], along).at(pose), other.at(pose)
        assert audit_in_integers(a, b)["touching"] == 0
        np.testing.assert_allclose(gq.distance(a, b), 5, rtol=1e-5)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_one_matrix_gives_the_bits_of_a_stack(no_rationals, dim):
    rng = np.random.default_rng(dim)
    a, b = gq.Box(np.zeros(dim), np.full(dim, TENTH)), gq.Point(np.full(dim, TENTH))
    other = nudged(rng, pose := poses(rng, 12, dim, "six digits"))
    found = gq.query(a.at(pose), b.at(other), "intersection")
    for i in range(12):
        pair = a.at(pose[i]), b.at(other[i])
        one = gq.query(*pair, "intersection")
        assert one.fallback and one.intersects == oracle.distance(*pair).touching
        np.testing.assert_array_equal([one.point, one.direction], [found.point[i], found.direction[i]])
        assert [shape.pose.tolist() for shape in pair] == [pose[i].tolist(), other[i].tolist()]


def test_shapes_and_poses_broadcast_apart(no_rationals, no_images):
    cells = np.stack(np.meshgrid(*[np.arange(3.0)] * 3), axis=-1).reshape(-1, 3)
    cubes, pose = gq.Box.from_bounds(cells, cells + 1), poses(np.random.default_rng(0), 2)[:, None, None]
    expected = (np.abs(cells[:, None] - cells).max(axis=-1) <= 1).tolist()
    assert gq.query(cubes[:, None].at(pose), cubes.at(pose), "intersection").intersects.tolist() == [expected] * 2
    assert gq.intersects(cubes[0].at(pose[1, 0, 0]), cubes.at(pose[1])).tolist() == [expected[0]]


def test_a_large_hull_rests_on_a_box():
    rng = np.random.default_rng(0)
    hull, pose = gq.ConvexHull(np.maximum(rng.uniform(-0.5, 0.5, (60, 3)), [-1, -1, 0])), poses(rng, 6)
    assert audit_in_integers(hull.at(pose), FLOOR.at(nudged(rng, pose)))["open_in_floats"] == 6


def test_what_rests_already_has_an_impact_at_once(monkeypatch, no_images):
    monkeypatch.setattr(gq.FactoredProgram, "price", None)  # no rationals
    pose = poses(np.random.default_rng(0), 10)
    a, b = (shape.at(pose) for shape in families.pairs("resting", "Triangle", 10))
    result = gq.query(a, b, "impact", velocity=[1, 2, -3])
    assert not result.time.any()
    assert all(oracle.point_distance(result.point[i], shape[i]).at_most(1e-14) for shape in (a, b) for i in range(10))


@pytest.mark.parametrize("slope", [2.0**-150, 2.0**-400, 5e-324])
@pytest.mark.parametrize("ground", [FLOOR, gq.HalfSpace([0, 0, TENTH], 0), gq.Ray([0, 0, 0], [TENTH, 0, 0])], ids=repr)
def test_the_least_tilt_counts(ground, slope):
    tilts = hard_pairs.motions([[[1, 0, -s], [0, 1, 0], [s, 0, 1]] for s in (-slope, 0, slope)], np.zeros((3, 3)))
    point = gq.Point([TENTH, 0, 0])
    for a, b in ((ground.at(tilts), point), (point.at(tilts), ground)):
        assert gq.intersects(a, b).tolist() == [oracle.distance(one, b).touching for one in a]
        assert not gq.intersects(a, b).all()


class Described(gq.ConvexShape):
    def __init__(self, description):
        vars(self)["given"] = description
        super().__init__()

    def describe(self):
        return self.given


@pytest.mark.parametrize("fine", [1.0, TENTH, 2.0**-330])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_custom_descriptions_match_rationals(dim, fine):
    rng, settled = np.random.default_rng(dim), 0
    for _ in range(30):
        pose = poses(rng, 1, dim, rng.choice(DIGITS))[0]
        a, b = (Described(random_description(rng, dim, fine, flat).element((0,))) for flat in rng.permutation(2))
        a, b = a.at(pose), b.at(nudged(rng, pose))
        records, verdicts = solve_listed(gq.formulate(a, b), np.zeros(1, dtype=int), math.inf, 0.0, 12, 1)
        if verdicts[0] != FAILED:
            exact = gq.query(a, b, exact=True)
            assert (verdicts[0] == MEET) == exact.intersects
            assert records[0, 1] <= exact.lower and exact.upper <= records[0, 2]
            settled += 1
    assert settled > 15

"""The compiled exact stage: what it takes, what it leaves to rationals, and that it says when it ran."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from geomq.kernels.exact.batch import solve_listed
from geomq.programs.descriptions.layout import FAILED, MEET
from tests import families, oracle
from tests.audit import audit
from tests.hard_pairs import TYPES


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


def test_what_rests_already_has_an_impact_at_once(monkeypatch):
    monkeypatch.setattr(gq.FactoredProgram, "price", None)  # no rationals
    a, b = families.pairs("resting", "Triangle", 10)
    result = gq.query(a, b, "impact", velocity=[[[0, 0, 1]], [[1, 2, -3]]])
    assert result.time.shape == (2, 10) and not result.time.any() and not result.normal.any() and result.fallback.all()
    for shape in (a, b):
        assert gq.intersects(shape, gq.Point(result.point), 1e-14).all()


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


def test_balls_whose_radii_overflow_together_share_their_point():
    a, b = (gq.Sphere([side * 1.5 * 2.0**1022, 0, 0], 2.0**1023) for side in (-1, 1))
    assert gq.query(a, b).point_a.tolist() == gq.query(a, b, "intersection").point.tolist() == [0, 0, 0]


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_number_that_is_not_finite_gets_no_verdict(bad):
    with pytest.raises(gq.InvalidValueError, match="origin"):
        gq.Description(origin=np.broadcast_to(bad, 3))  # read-only, as a shape's own numbers are


def test_a_description_does_not_follow_a_view_of_changing_numbers():
    numbers = np.zeros(3)
    point = gq.Description(origin=np.broadcast_to(numbers, 3))
    numbers[2] = 1e-20
    assert gq.solve_intersection(point, FLOOR).intersects


@pytest.mark.parametrize("kinds", list(itertools.product([gq.Line, gq.Ray], repeat=2)))
@pytest.mark.parametrize("way", [-1, 1])
@pytest.mark.parametrize("ahead", [-2, 2])
def test_parallel_directions_give_points_beside_the_origins(no_rationals, kinds, way, ahead):
    a, b = kinds[0]([1e9, 0, 0], [1, 0, 0]), kinds[1]([1e9 + ahead, 3, 4], [way * TENTH, 0, 0])
    result = gq.query(a, b)
    assert oracle.distance(a, b).between(result.lower, result.upper)
    assert {result.point_a[0], result.point_b[0]} <= {1e9, 1e9 + ahead}


def random_description(rng, dim, fine, may_be_plane):
    """Any mix of blocks, on a lattice so that ties are common. Some numbers are `fine` times smaller."""

    def numbers(*shape):
        batch = [(), (1,), (2,)][rng.integers(3)]
        return rng.integers(-2, 3, (*batch, *shape)) * rng.choice([1, 1, fine], (*batch, *shape))

    radius = np.abs(numbers()) if rng.random() < 0.3 else None
    if may_be_plane and rng.random() < 0.25:
        normal = numbers(dim)
        normal[..., 0] += ~normal.any(axis=-1)
        return gq.Description([gq.Hyperplane(normal, numbers(), rng.random() < 0.5)], radius=radius)
    blocks = [gq.Simplex(numbers(rng.integers(1, 7), dim))] if rng.random() < 0.5 else []
    for _ in range(rng.integers(3)):
        count = rng.integers(3)
        ends, directions = (numbers(count or dim), numbers(count or dim)), rng.integers(-2, 3, (count, dim))
        blocks.append(gq.Interval(np.minimum(*ends), np.maximum(*ends), directions if count else None))
    if rng.random() < 0.4:
        blocks.append([gq.Orthant, gq.Free][rng.integers(2)](rng.integers(-1, 2, (rng.integers(3), dim))))
    return gq.Description(blocks, origin=2 * numbers(dim) if rng.random() < 0.7 or not blocks else None, radius=radius)


@pytest.mark.parametrize("fine", [1.0, TENTH, 2.0**-460])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_custom_descriptions_match_rationals(dim, fine):
    rng, settled = np.random.default_rng(dim), 0
    for _ in range(30):
        a, b = (random_description(rng, dim, fine, may_be_plane) for may_be_plane in rng.permutation(2))
        program, exact = gq.DistanceProgram(a, b), gq.solve_distance(a, b, gq.Options(exact=True))
        flats = np.arange(math.prod(program.batch_shape))
        records, verdicts = solve_listed(program, flats, 1e-14, 0.0, 12, 1)
        for flat in flats[verdicts != FAILED]:
            distance, lower, upper, *vectors = records[flat]
            assert (verdicts[flat] == MEET) == np.ravel(exact.intersects)[flat]
            assert lower <= np.ravel(exact.lower)[flat] and np.ravel(exact.upper)[flat] <= upper
            assert math.dist(vectors[:3], vectors[3:6]) == pytest.approx(distance, abs=1e-11)
            for side, point in ((a, vectors[:dim]), (b, vectors[3 : 3 + dim])):
                assert gq.solve_distance(side.element((flat,)), gq.Point(point)).lower <= 1e-11
            settled += 1
    assert settled > 25

"""Compounds of many parts, against the same parts taken all at once as batches."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import geomq as gq
from geomq.primitives.compound import stock_of

QUICK = settings(max_examples=12, deadline=None, derandomize=True)


def pose(random, dim=3, reach=3.0):
    matrix = np.eye(dim + 1)
    turn = Rotation.random(random_state=random) if dim == 3 else Rotation.from_euler("z", random.uniform(0, 6))
    matrix[:dim, :dim], matrix[:dim, dim] = turn.as_matrix()[:dim, :dim], random.uniform(-reach, reach, dim)
    return matrix


def scatter(random, count, dim=3, scale=1.0, shift=0.0):
    """Single shapes of five classes in turn, and the batch of each class."""
    centres, ways = (
        scale * random.uniform(-8, 8, (5, count, dim)) + shift,
        scale * random.uniform(-1, 1, (count, 3, dim)),
    )
    turns = np.array([pose(random, dim)[:dim, :dim] for _ in range(count)])
    makers = [
        lambda i: gq.Sphere(centres[0, i], scale / 2),
        lambda i: gq.Box(centres[1, i], np.abs(ways[i, 0]), turns[i]),
        lambda i: gq.Capsule(centres[2, i], centres[2, i] + ways[i, 1], scale / 4),
        lambda i: gq.Triangle(centres[3, i, None] + ways[i]),
        lambda i: gq.Box.from_bounds(centres[4, i], centres[4, i] + np.abs(ways[i, 2])),
    ]
    return [make(i) for i in range(count) for make in makers], [make(slice(None)) for make in makers]


def each(ask, batches, others, *more):
    """An answer for each of the others and each part, in the order of `scatter`'s single shapes."""
    return np.stack([ask(batch, others[:, None], *more) for batch in batches], axis=-1).reshape(len(others), -1)


def upper(a, b):
    return gq.query(a, b).upper


@QUICK
@given(
    st.integers(0, 99),
    st.sampled_from([2, 3]),
    st.sampled_from([(1, 0), (1, 1e7), (1e-100, 0), (1e100, 0), (1e150, 0)]),
    st.sampled_from([None, np.float64, np.float32]),
)
def test_a_compound_answers_as_its_nearest_part_does(seed, dim, place, precision):
    random, (scale, shift) = np.random.default_rng(seed), place
    singles, batches = scatter(random, 12, dim, scale, shift)
    compound, centres = gq.Compound(singles), scale * random.uniform(-9, 9, (20, dim)) + shift
    if precision:
        matrix = pose(random, dim, 0.0).astype(precision)
        compound, batches = compound.at(matrix), [batch.at(matrix) for batch in batches]
        centres = centres @ matrix[:dim, :dim].T
    ways = scale * random.normal(size=(20, dim))
    for others in gq.Point(centres), gq.Capsule(centres, centres + 4 * ways, scale / 8):
        found, gaps = gq.query(compound, others), each(gq.distance, batches, others)
        assert np.array_equal(found.part_a, each(upper, batches, others).argmin(axis=1))
        assert np.array_equal(found.distance, gaps[range(20), found.part_a]) and (found.part_b == -1).all()
        assert np.array_equal(gq.distance(compound, others), found.distance)
        assert np.allclose(gq.distance(others, compound), gaps.min(axis=1), rtol=0, atol=1e-8 * scale)
        alone = gq.query(compound, others[3])
        assert (alone.lower, alone.upper, alone.part_a) == (found.lower[3], found.upper[3], found.part_a[3])
        for margin in 0.0, scale:
            meets = each(gq.intersects, batches, others, margin)
            shown = gq.query(others, compound, "intersection", margin=margin)
            assert np.array_equal(gq.intersects(compound, others, margin), meets.any(axis=1))
            assert np.array_equal(meets[range(20), shown.part_b], meets.any(axis=1))
            assert np.array_equal(shown.intersects, meets.any(axis=1))
        if scale == 1:
            times = each(gq.time_of_impact, batches, others, ways[:, None]).min(axis=1)
            assert np.array_equal(gq.time_of_impact(compound, others, ways), times)
            assert np.allclose(gq.time_of_impact(others, compound, -ways), times, atol=1e-6)


@pytest.mark.parametrize("reach", [0.0, 15.0, 200.0])
def test_two_compounds_answer_as_their_nearest_pair_does(reach):
    random = np.random.default_rng(3)
    (first, own), (second, other) = scatter(random, 10), scatter(random, 14)
    poses = np.array([pose(random, 3, reach) for _ in range(3)])
    a, b = gq.Compound(first), gq.Compound(second).at(poses)
    found, ways = gq.query(a, b), 0.1 - poses[:, :3, 3]
    times = gq.time_of_impact(a, b, ways)
    for k, matrix in enumerate(poses):
        table = np.stack(
            [each(lambda x, y: upper(y, x), [s.at(matrix) for s in other], batch) for batch in own], axis=1
        )
        assert (found.part_a[k], found.part_b[k]) == divmod(table.argmin(), len(second))
        assert found.upper[k] == table.min()
        hits = [
            gq.time_of_impact(batch[:, None], moving.at(matrix), ways[k]).min() for batch in own for moving in other
        ]
        assert times[k] == min(hits)
    assert np.array_equal(gq.intersects(b, a), found.distance == 0)
    assert np.array_equal(gq.query(b, a, "intersection").intersects, found.distance == 0)


@pytest.mark.parametrize("options", [{}, {"exact": True}, {"solver": "lemke"}], ids=str)
def test_parts_that_no_kernel_reads_are_searched_beside_the_others(options):
    random = np.random.default_rng(4)
    ring = gq.as_shape(trimesh.creation.torus(3, 1, 8, 6))
    singles = [
        gq.HalfSpace([0, 0, 1], -8),
        *scatter(random, 8)[0],
        *(ring.transformed(pose(random, 3, 20)) for _ in range(16)),
    ]
    singles += [gq.Sphere([Fraction(1, 3), 9, 0], 1), gq.Compound([gq.Point([9, 9, 9])]), ring.at(pose(random))]
    compound, balls = gq.Compound(singles), gq.Sphere(random.uniform(-12, 12, (3 if options else 30, 3)), 0.5)
    gaps = np.array([gq.distance(part, balls) for part in singles])
    found = gq.query(balls, compound, **options)
    assert np.allclose(found.distance, gaps.min(axis=0))
    assert np.array_equal(found.part_b, gaps.argmin(axis=0))
    assert (found.face_b[found.part_b < 41] == -1).all()
    assert (found.face_b[np.isin(found.part_b, range(41, 57)) & (found.distance > 0)] >= 0).all()
    assert np.array_equal(gq.intersects(compound, balls, 1.5, **options), gaps.min(axis=0) <= 1.5)
    assert np.array_equal(gq.query(compound, balls, "intersection", **options).intersects, gaps.min(axis=0) == 0)
    times = np.min([gq.time_of_impact(part, balls, [1, 0, -1]) for part in singles], axis=0)
    assert np.allclose(gq.time_of_impact(compound, balls, [1, 0, -1], **options), times)


@pytest.mark.parametrize("count", [12, 60])
def test_planes_lines_and_meshes_find_their_nearest_part(count):
    singles, batches = scatter(np.random.default_rng(5), count)
    compound, ring = gq.Compound(singles), gq.as_shape(trimesh.creation.torus(4, 1, 12, 8))
    lifted = ring.at(trimesh.transformations.translation_matrix([0, 0, 14]))
    for other in gq.HalfSpace([1, 2, 3], -50), gq.Plane([0, 0, 1], 3), gq.Line([9, 9, 0], [1, -1, 1]), ring, lifted:
        gaps = np.stack([gq.distance(batch, other) for batch in batches], axis=-1).ravel()
        found = gq.query(compound, other)
        assert found.distance == pytest.approx(gaps.min()) and gaps[found.part_a] == pytest.approx(gaps.min())
        assert gq.intersects(other, compound) == (gaps.min() == 0)
        way = [1, 1, -2] if other is lifted else [-1, -1, 2]
        first = min(gq.time_of_impact(batch, other, way).min() for batch in batches)
        assert gq.time_of_impact(compound, other, way) == pytest.approx(first)


def test_a_floor_of_tiles_ties_everywhere_and_is_touched_exactly():
    corners = np.indices((30, 30, 1)).reshape(3, -1).T * 0.1
    floor, top = gq.Compound(gq.Box.from_bounds(corners, corners + 0.1)), 0.1
    found = gq.query(floor, gq.HalfSpace([0, 0, -1], -2))
    assert found.lower <= 2 - top <= found.upper < found.lower + 1e-9
    heights = np.array([np.nextafter(top, 0), top, np.nextafter(top, 1)])
    lids = gq.Box.from_bounds(np.column_stack([np.zeros((3, 2)), heights]), [3, 3, 1])
    for others in lids, gq.Point(np.column_stack([np.ones((3, 2)), heights])):
        assert gq.intersects(floor, others).tolist() == [True, True, False]
        assert gq.query(floor, others).intersects.tolist() == [True, True, False]
        shown = gq.query(floor, others, "intersection")
        assert shown.intersects.tolist() == [True, True, False] and shown.direction[2, 2] > 0
    drop = gq.query(floor, gq.Box([1, 1, 2], [0.35, 0.35, 0.5]), "impact", velocity=[0.1, 0, -1])
    assert drop.time == pytest.approx(1.4) and np.allclose(drop.normal, [0, 0, 1])


def test_a_part_that_touches_is_named_though_one_before_it_looks_as_near():
    far = gq.Point(10.0 + np.arange(60).reshape(20, 3))
    compound = gq.Compound([gq.Point([1e-17, 0, 0]), gq.Segment([0, -3, -3], [0, 1, 1]), far])
    shown = gq.query(compound, gq.Triangle([[0, 0, 0], [-1, 1, 0], [-1, 0, 1]]), "intersection")
    assert shown.intersects and shown.part_a == 1


@pytest.mark.parametrize("count", [2, 60])
def test_containment_goes_both_ways_for_a_batch(count):
    random = np.random.default_rng(6)
    singles, batches = scatter(random, count)
    compound = gq.Compound(singles)
    balls = gq.Sphere(batches[1].center[random.integers(count, size=40)] + random.normal(0, 0.2, (40, 3)), 0.01)
    found = gq.query(compound, balls, "containment")
    assert (
        np.array_equal(found.contains, each(gq.contains, batches, balls).any(axis=1)) and 0 < found.contains.sum() < 40
    )
    outside = gq.Point(found.point[~found.contains])
    assert not gq.intersects(compound, outside).any() and gq.intersects(balls[~found.contains], outside, 1e-9).all()
    rooms = gq.Sphere(random.normal(size=(20, 3)), np.linspace(6, 20, 20))
    found = gq.query(rooms, compound, "containment")
    assert np.array_equal(found.contains, each(lambda x, y: gq.contains(y, x), batches, rooms).all(axis=1))
    outside = gq.Point(found.point[~found.contains])
    assert gq.intersects(compound, outside, 1e-9).all() and not gq.intersects(rooms[~found.contains], outside).any()
    assert gq.contains(compound, gq.Compound([gq.Point(batches[0].center)]))


def test_many_single_shapes_become_a_few_batches_and_come_back_as_they_were():
    random = np.random.default_rng(7)
    singles, batches = scatter(random, 20)
    cube, ring = gq.Box([0, 0, 0], [1, 1, 1]), gq.as_shape(trimesh.creation.torus(3, 1, 8, 6))
    groups = [*singles, *batches[0], batches[2], batches[2][:2], *(s.at(pose(random)) for s in [cube, ring] * 20)]
    groups += [ring.transformed(pose(random)) for _ in range(20)] + [gq.Sphere([Fraction(1, 3), 0, 0], 1)] * 2
    compound = gq.Compound(groups, assumptions=["roughly"])
    assert len(stock_of(compound).batches) == 9
    again = pickle.loads(stored := pickle.dumps(compound))
    assert again == compound and again.parts == compound.parts and again.assumptions == ("roughly",)
    assert stored.count(b"center") < 5 and pickle.loads(pickle.dumps(again)) == compound
    assert gq.shape_from_dict(again.to_dict()) == compound
    matrix, points = pose(random), gq.Point(random.uniform(-12, 12, (30, 3)))
    moved, wanted = compound.transformed(matrix), [group.transformed(matrix) for group in groups]
    assert moved.parts[:100] == tuple(wanted[:100])
    assert np.allclose(gq.distance(moved, points), gq.distance(gq.Compound(wanted), points))
    assert np.allclose(gq.distance(moved, points), gq.distance(compound.at(matrix), points))
    twice = gq.Compound([compound.at(matrix)]).at(np.linalg.inv(matrix))
    assert np.allclose(gq.distance(twice, points), gq.distance(again, points))


def test_a_plugin_that_claims_a_pair_of_parts_is_asked(plug):
    compound, point = gq.Compound(gq.Sphere(np.arange(60.0).reshape(20, 3), 1)), gq.Point([0, 1, -2])
    assert gq.distance(compound, point) == 3
    plug(queries=[gq.Query("distance", gq.Sphere, gq.Point, lambda a, b, _: gq.query(gq.Point(a.center), b))])
    assert gq.distance(compound, point) == 4


def test_empty_batches_and_wrong_solvers():
    compound, nothing = gq.Compound(scatter(np.random.default_rng(8), 60)[0]), gq.Sphere(np.empty((0, 3)), 1)
    for ask in gq.distance, gq.intersects, gq.contains, lambda a, b: gq.time_of_impact(a, b, [1, 0, 0]):
        assert ask(compound, nothing).shape == ask(nothing, compound).shape == (0,)
    assert gq.query(compound, nothing, "intersection").part_a.shape == (0,)
    with pytest.raises(gq.InvalidValueError, match="there is no solver"):
        gq.time_of_impact(compound, gq.Point([99, 0, 0]), [1, 0, 0], solver="none")


def test_a_skewed_pose_hides_no_part():
    """The pose is as far from rigid as it may be, so the tree's coordinates are off by more than a part's size."""
    matrix, centres = np.diag([1 + 9e-6, 1, 1, 1]), np.arange(1, 41)[:, None] * [0.01, 0, 0] + [1e4, 0, 0]
    compound, probes = gq.Compound(gq.Sphere(centres, 1e-3)).at(matrix), gq.Point(centres * matrix.diagonal()[:3])
    assert gq.intersects(compound, probes).all()
    assert np.array_equal(gq.query(compound, probes).part_a, range(40))
    assert np.allclose(gq.time_of_impact(compound, gq.Point(probes.position + np.eye(3)[1]), [0, -1, 0]), 0.999)
    assert gq.intersects(compound, gq.Compound([probes[39], probes[39]]))


def test_two_walls_that_meet_face_on_solve_few_of_their_ties():
    corners = np.indices((1, 40, 40)).reshape(3, -1).T
    wall, shift = gq.Compound(gq.Box.from_bounds(corners, corners + 1)), np.eye(4)
    shift[:3, 3] = 4, 0.5, 0.25
    found = gq.query(wall, wall.at(shift), "impact", velocity=[-1, 0, 0])
    assert 3 - 1e-9 < found.time <= 3 and np.allclose(found.normal, [1, 0, 0]) and found.point[0] == pytest.approx(1)


def test_pruned_ties_leave_the_bounds_within_the_tolerance():
    """At some of these tolerances, a part's own bounds only just pass."""
    corners = np.indices((1, 12, 12)).reshape(3, -1).T
    wall, plane = gq.Compound(gq.Box.from_bounds(corners, corners + 1)), gq.HalfSpace([-1, 0, 0], -1e4)
    for other in plane, gq.Box([1e4 + 1, 6, 6], [1, 6, 6]):
        own = gq.query(gq.Box.from_bounds([0, 0, 0], [1, 1, 1]), other)
        for tolerance in (own.upper - own.lower) / 1e4 * np.array([1.02, 1.06, 1.1]):
            found = gq.query(wall, other, tolerance=tolerance)
            assert found.lower <= 9999 <= found.upper <= found.lower + tolerance * (9999 + 18)


def test_contacts_come_from_the_near_parts_alone():
    singles, matrix = scatter(np.random.default_rng(9), 8)[0], pose(np.random.default_rng(1))
    for other in gq.Sphere([0, 0, 0], 5), gq.HalfSpace([0, 0, 1], -5), gq.Point([99, 0, 0]):
        found = gq.contact_manifold(gq.Compound(singles).at(matrix), other, margin=0.5)
        wanted = [depth for part in singles for depth in gq.contact_manifold(part.at(matrix), other, margin=0.5).depths]
        assert sorted(found.depths) == sorted(wanted) and bool(wanted) != isinstance(other, gq.Point)


def test_long_searches_and_threads_change_no_answer(monkeypatch):
    random = np.random.default_rng(10)
    compound, points = gq.Compound(scatter(random, 20)[0]), gq.Point(random.uniform(-9, 9, (5000, 3)))
    whole, times = gq.query(compound, points, workers=2), gq.time_of_impact(compound, points, [1, 2, 3])
    assert np.array_equal(gq.time_of_impact(compound, points[:9], [1, 2, 3]), times[:9])
    monkeypatch.setattr("geomq.plugins.composite.compound_search._TRIAL", 1)
    for some in slice(9), 4:
        found = gq.query(compound, points[some], workers=1)
        assert np.array_equal(found.point_a, whole.point_a[some]) and np.array_equal(found.part_a, whole.part_a[some])

"""Every kind of query on posed convex shapes, against their own numbers and the oracle's exact image."""

import itertools
import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from tests import curved_reference, families, hard_pairs, oracle, witnesses
from tests.audit import audit_pairs
from tests.plugins.convex.test_support import Egg, as_function
from tests.plugins.convex.test_witnesses import OPTIONS, check_every_kind, seeded
from tests.posed_pairs import DIGITS, WAYS, in_fractions, nudged, posed, poses

pytestmark = pytest.mark.filterwarnings("error::geomq.AccuracyWarning")

PLACEMENTS = ("general", "aligned", "touching", "dented")
FLAT = ("Point", "Segment", "Triangle", "Tetrahedron", "Box", "ConvexHull")


def written_out(shape):
    """The oracle's image of a flat or round shape, as a description in fractions."""
    body = oracle.body(shape)
    points, rays, radius = (np.frompyfunc(Fraction, 1, 1)(x) for x in (body.vertices, body.rays, body.radius))
    return gq.Description([gq.Simplex(points), *([gq.Orthant(rays)] if len(rays) else [])], radius=radius or None)


def check_scene(first, second, dim, change=np.asarray, **options):
    rng = seeded(first, second, dim, "posed")
    placement, digits = rng.choice(PLACEMENTS), rng.choice(DIGITS)
    (a, b), (pose,) = witnesses.scene(rng, first, second, dim, placement), poses(rng, 1, dim, digits)
    try:
        check_every_kind(
            rng, a.at(change(pose)), b.at(change(nudged(rng, pose) if rng.integers(2) else pose)), **options
        )
    except AssertionError as error:
        error.add_note(f"{first} and {second} in {dim}D, {placement}, {digits}")
        raise


def partners(dim, *seed):
    names = witnesses.types(dim)
    return zip(names, seeded(dim, *seed).permutation(names).tolist(), strict=True)


@pytest.mark.parametrize(("dim", "turn"), [(1, 0), (2, 0), (3, 0), (3, 1), (3, 2), (4, 0)])
def test_witnesses_of_every_type(dim, turn):
    for first, second in partners(dim, turn):
        check_scene(first, second, dim)


@pytest.mark.parametrize("dim", [2, 3])
def test_witnesses_under_fractions(dim):
    for first, second in itertools.islice(partners(dim, "fractions"), dim - 2, None, 2):
        check_scene(first, second, dim, in_fractions)


@pytest.mark.parametrize("change", [np.asarray, in_fractions])
@pytest.mark.parametrize("name", ["Prism", "CappedPrism", "Wedge"])
def test_a_turned_polytope_whose_vertices_are_remote(name, change):
    rng = seeded(name)
    for pose in poses(rng, 3):
        a, b = witnesses.scene(rng, "Triangle", name, 3, "touching turned")
        check_every_kind(rng, a.at(change(pose)), b.at(change(pose)))


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_witnesses_of_other_solvers(options):
    for first, second in itertools.islice(partners(3, "solvers"), OPTIONS.index(options), None, len(OPTIONS)):
        check_scene(first, second, 3, **options)


@pytest.mark.parametrize(
    "solver", [s.name for plugin in gq.list_plugins() for s in plugin.solvers if s.solve_qp or s.solve_factored]
)
def test_every_solver_bounds_the_exact_image(solver):
    rng = seeded(solver)
    a, b = posed(rng, *families.pairs("grazing", "Triangle", 3), WAYS[1], "float32")
    found, exact = gq.query(a, b, solver=solver), gq.query(a, b, solver=solver, exact=True)
    for i in range(3):
        truth = oracle.distance(a[i], b[i])
        assert truth.between(found.lower[i], found.upper[i]) and found.intersects[i] == truth.touching
        assert exact.squared_distance[i] == truth.squared


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("family", ["general_position", "stacked"])
def test_depths_and_impacts_are_those_of_the_exact_image(family, way):
    rng = seeded(family, way.__name__)
    a, b = posed(rng, *families.pairs(family, "Box", 3, rng), way, rng.choice(DIGITS))
    depths, exactly = gq.query(a, b, "penetration"), gq.Options(exact=True)
    times = gq.time_of_impact(a, b, velocity := 0.1 * rng.normal(size=(3, 3)) - depths.normal)
    for i in range(3):
        pair = written_out(a[i]), written_out(b[i])
        depth, time = gq.solve_penetration(*pair, exactly), gq.solve_impact(*pair, exactly, velocity[i]).time
        assert depths.lower[i] <= depth.upper and depth.lower <= depths.upper[i]
        assert times[i] <= time and times[i] == pytest.approx(time, abs=1e-8)


@pytest.mark.parametrize("second", FLAT)
@pytest.mark.parametrize("first", ["Box", "Tetrahedron", "HalfSpace", "Sphere"])
def test_containment_is_that_of_the_exact_image(first, second):
    rng = seeded(first, second)
    a, b = hard_pairs.lattice(rng, (first, second), 2, 60)
    near = np.argsort(~gq.contains(a, b), kind="stable")[:6]
    a, b = posed(rng, a[near], b[near], WAYS[rng.integers(2)], rng.choice(DIGITS))
    found = gq.query(a, b, "containment")
    for i in range(6):
        is_held = all(oracle.point_distance(corner, a[i]).touching for corner in oracle.body(b[i]).vertices)
        assert found.contains[i] == gq.contains(a[i], b[i]) == is_held and found.certain[i]


@pytest.mark.parametrize("digits", DIGITS)
def test_a_flush_fit_is_kept_by_one_pose_without_rationals(no_rationals, no_images, digits):
    pose, crate = poses(seeded(digits), 5, 3, digits)[:, None], gq.Box.from_bounds([0, 0, 0], [1, 1, 0.1])
    boxes = gq.Box.from_bounds([0, 0.3, 0], [[0.7, 1, 0.1], [0.7, 1, np.nextafter(0.1, 1)]])
    assert gq.contains(crate.at(pose), boxes.at(pose)).tolist() == [[True, False]] * 5
    assert [gq.contains(crate.at(pose[0, 0]), box.at(pose[0, 0])) for box in boxes] == [True, False]


@pytest.mark.parametrize("digits", DIGITS)
@pytest.mark.parametrize(
    "ground", [gq.Box([0, 0, -1], [3, 3, 1]), gq.HalfSpace([0, 0, 3], 0), gq.Line([0, 0, 0], [1, 2, 0])], ids=repr
)
def test_a_cylinder_or_ellipsoid_that_rests_is_decided_exactly(ground, digits):
    """One pose keeps a contact and a gap alike, however it stretches."""
    pose, centers = poses(seeded(digits), 1, 3, digits)[0], [[0, 0, 0.1], [0, 0, np.nextafter(0.1, 1)]]
    lying, standing = gq.Cylinder(centers, [1, 1, 0], 0.1, 1), gq.Cylinder(centers, [0, 0, 7], 1, 0.2)
    for shape in (lying, standing, gq.Ellipsoid(centers, [1, 2, 0.1])):
        found = gq.query(shape.at(pose), ground.at(pose), "intersection")
        assert found.intersects.tolist() == [True, False] and found.certain.all()


@pytest.mark.parametrize(("dim", "change"), [(3, np.asarray), (2, in_fractions), (3, in_fractions), (5, np.asarray)])
@pytest.mark.parametrize("name", ["Box", "ConvexHull", "Capsule", "Cylinder", "Ellipsoid"])
def test_ordinary_batches_are_never_written_out(no_images, name, dim, change):
    rng = seeded(name, dim)
    shape, other = (curved_reference.random_shape(rng, kind, dim) for kind in (name, "Triangle"))
    pose = poses(rng, 20, dim, "six digits", 2.0)
    a, b = shape.at(change(pose)), other.at(change(pose[::-1]))
    found, (lower, upper) = gq.query(a, b), a.description.bounds()
    assert not found.fallback.any() and (lower <= found.point_a).all() and (found.point_a <= upper).all()
    assert gq.intersects(a, b, 1.0).tolist() == (found.distance <= 1).tolist()
    assert found.gradient().translation_b.tolist() == found.normal.tolist()
    assert not gq.contains(a, b.at(curved_reference.motion(dim, 20.0))).any()
    apart = np.flatnonzero(found.distance)
    for i in apart[:3]:
        witnesses.check_distance(a[i], b[i], gq.query(a[i], b[i]))
    if dim <= 3:
        np.testing.assert_allclose(gq.signed_distance(a, b)[apart], found.distance[apart], atol=1e-8)
    if dim <= 3 or not shape.description.is_curved:
        up = np.eye(dim)[-1]
        floor = gq.Box(-30 * up, 30 - 20 * up)
        np.testing.assert_allclose(gq.time_of_impact(floor, a, -up), lower[:, -1] + 20, atol=1e-8)


def test_the_bounds_of_a_large_hull_at_many_poses_take_little_memory():
    rng = np.random.default_rng(0)
    hull, pose = gq.ConvexHull(rng.normal(size=(1000, 3))), poses(rng, 4000)
    hull.at(pose[:2]).description.bounds()
    tracemalloc.start()
    lower, upper = hull.at(pose).description.bounds()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(pose) * hull.points.nbytes / 3
    for i in (0, 2345, 3999):
        points = np.array(oracle.body(hull.at(pose[i])).vertices)
        for spare in (points.min(axis=0) - oracle.vector(lower[i]), oracle.vector(upper[i]) - points.max(axis=0)):
            assert spare.min() >= 0 and spare.max() < 1e-9


@pytest.mark.parametrize("way", WAYS[:4])
@pytest.mark.parametrize("dim", [2, 3])
def test_hard_pairs_under_fractions_match_the_oracle(dim, way):
    rng = seeded(dim, way.__name__)
    pair = posed(rng, *hard_pairs.grazing(rng, rng.choice(families.TYPES, 2), dim, 6), way, "double")
    a, b = (shape.shape.at(in_fractions(shape.pose)) for shape in pair)
    audit_pairs(a, b)
    assert pickle.loads(pickle.dumps(gq.query(a, b))).intersects.tolist() == gq.intersects(a, b).tolist()


@pytest.mark.parametrize("second", ["Point", "Box", "Cylinder", "Ray", "Plane", "Ellipsoid"])
@pytest.mark.parametrize("first", ["Ellipsoid", "ConvexHull"])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_posed_function_is_as_far_as_the_equal_shape_in_floats(no_rationals, dim, first, second):
    rng = seeded(dim, first, second)
    twin, other = witnesses.scene(rng, first, second, dim, "general")
    shape, pose = as_function(twin), poses(rng, 3, dim, rng.choice(DIGITS[:3]))
    b = (as_function(other) if second == "Ellipsoid" else other).at(pose[::-1])
    for kind in ("distance", "penetration"):
        found, reference = gq.query(shape.at(pose), b, kind), gq.query(twin.at(pose), other.at(pose[::-1]), kind)
        assert (found.lower <= reference.upper).all() and (reference.lower <= found.upper).all()
        alone = gq.query(b[1], shape.at(pose[1]), kind).swapped()
        witnesses.check_distance(shape.at(pose[1]), b[1], alone, kind == "penetration")
        assert gq.query(shape.at(pose[2]), b[2], kind).point_a.tolist() == found.point_a[2].tolist()
    assert gq.intersects(shape.at(pose), b).tolist() == reference.intersects.tolist()
    assert found.assumptions == ("the support function of Counted is right",)
    assert all(way.shape == (dim,) and abs(way @ way - 1) < 1e-15 for way in shape.asked)


def test_functions_and_poses_broadcast_and_collide(no_rationals):
    rng = np.random.default_rng(0)
    numbers, pose = (0.1 * rng.normal(size=(2, 1, 3)), rng.uniform(0.5, 1, (2, 1, 3))), poses(rng, 3, size=0.1)
    box = gq.Box([5, 0, 0], [1, 2, 2])
    for a, b, velocity in ((0, 1, [-1, 0, 0]), (1, 0, [1, 0, 0])):
        times = [
            gq.time_of_impact(pair[a], pair[b], velocity)
            for pair in ((kind(*numbers).at(pose), box) for kind in (Egg, gq.Ellipsoid))
        ]
        assert times[0].shape == (2, 3) and times[0] == pytest.approx(times[1], abs=1e-7)

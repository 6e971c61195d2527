"""Points, normals and directions belong to their answers, for every convex pair and kind."""

import itertools
import zlib
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import geomq as gq
from tests import curved_reference, oracle, witnesses

pytestmark = pytest.mark.filterwarnings("error::geomq.AccuracyWarning")

TURNS = Rotation.random(20, random_state=0).as_matrix()
TILT = np.block([[Rotation.from_euler("xyz", [10, 20, 30], degrees=True).as_matrix(), np.zeros((3, 1))], [0, 0, 0, 1]])


def seeded(*names):
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


def check_every_kind(rng, a, b, **options):
    witnesses.check_distance(a, b, gq.query(a, b, **options))
    witnesses.check_containment(a, b, gq.query(a, b, "containment", **options))
    if a.dim > 3 and (a.description.is_curved or b.description.is_curved) and gq.intersects(a, b):
        return  # a curved depth takes seconds there, so only the test below has one
    nearest = gq.query(a, b, "penetration", **options)
    if nearest.status == "limit" and not options.get(
        "exact"
    ):  # a ring of ways out, which tests/plugins/convex/test_limits has
        return
    witnesses.check_distance(a, b, nearest, signed=True)
    margin = rng.choice([0, 0, 0.5, -0.25])
    witnesses.check_intersection(a, b, gq.query(a, b, "intersection", margin=margin, **options), margin, nearest)
    velocity = rng.integers(-1, 2, a.dim) - 2 * nearest.normal
    if np.isfinite(nearest.distance):
        if a.dim == 3 and not options:
            witnesses.check_manifold(a, b, gq.contact_manifold(a, b, margin=abs(margin)), abs(margin), nearest)
        if rng.random() < 0.3 and abs(nearest.distance) < 100:
            b, velocity = witnesses.grazing(rng, b, nearest)
    witnesses.check_impact(a, b, gq.query(a, b, "impact", velocity=velocity, **options), velocity)


def check_scene(first, second, dim, placement, **options):
    rng = seeded(first, second, dim, placement)
    try:
        check_every_kind(rng, *witnesses.scene(rng, first, second, dim, placement), **options)
    except AssertionError as error:
        error.add_note(f"{first} and {second} in {dim}D, {placement}")
        raise


def test_every_convex_type_is_tried():
    exported = {name for name in gq.__all__ if isinstance(getattr(gq, name), type)}
    convex = {name for name in exported if issubclass(getattr(gq, name), gq.ConvexShape)} - {"ConvexShape"}
    assert convex <= set(witnesses.TYPES)


@pytest.mark.parametrize("first", witnesses.TYPES)
def test_every_pair_in_space(first):
    placements = itertools.islice(itertools.cycle(witnesses.PLACEMENTS), witnesses.TYPES.index(first), None)
    for second, placement in zip(witnesses.TYPES, placements, strict=False):
        check_scene(first, second, 3, placement)


@pytest.mark.parametrize("dim", [1, 2, 4])
@pytest.mark.parametrize("placement", ["aligned", "touching turned"])
def test_other_dimensions(dim, placement):
    names = witnesses.types(dim)
    for first, second in zip(names, seeded(dim, placement).permutation(names).tolist(), strict=True):
        check_scene(first, second, dim, placement)


def test_a_curved_depth_in_four_dimensions():
    a, b = gq.Ellipsoid([0, 0, 0, 0], [1, 2, 3, 1.5]), gq.Segment([0.6, 0.4, 0.3, 0.2], [3, 1, 0, 1])
    witnesses.check_distance(a, b, gq.query(a, b, "penetration"), signed=True)


OPTIONS = [{"exact": True}, *({"solver": name} for name in ("simplex", "lemke", "highs"))]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_other_solvers(options):
    rng = seeded(options)
    for first in witnesses.TYPES[OPTIONS.index(options) :: len(OPTIONS)]:
        check_scene(first, str(rng.choice(witnesses.TYPES)), 3, str(rng.choice(witnesses.PLACEMENTS)), **options)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize(("first", "second"), [("Sphere", "Wedge"), ("Segment", "Ellipsoid"), ("Box", "SupportShape")])
def test_the_points_of_other_solvers_have_all_the_normals_digits(options, first, second):
    for placement in ("aligned", "general"):
        a, b = witnesses.scene(seeded(first, second, 3, placement), first, second, 3, placement)
        witnesses.check_distance(a, b, gq.query(a, b, **options))


@pytest.mark.parametrize("first", ["Box", "Capsule", "Ellipsoid", "Cone", "Polytope", "HalfSpace", "Ray"])
@pytest.mark.parametrize("second", ["Triangle", "Cylinder"])
def test_batches(first, second):
    rng = seeded(first, second)
    a, b = (curved_reference.random_shape(rng, name, lattice=True, batch=(8,)) for name in (first, second))
    velocity = rng.integers(-2, 3, (8, 3)).astype(float)
    kinds = {"distance": {}, "penetration": {}, "containment": {}, "intersection": {}, "impact": {"velocity": velocity}}
    results = [gq.query(a, b, kind, **keywords) for kind, keywords in kinds.items()]
    for i in range(8):
        distance, depth, containment, intersection, impact = (row(result, i) for result in results)
        witnesses.check_distance(a[i], b[i], distance)
        witnesses.check_distance(a[i], b[i], depth, signed=True)
        witnesses.check_containment(a[i], b[i], containment)
        witnesses.check_intersection(a[i], b[i], intersection, 0, depth)
        witnesses.check_impact(a[i], b[i], impact, velocity[i])


def row(result, i):
    fields = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
    own = {name: value[i] for name, value in fields.items() if isinstance(value, np.ndarray)}
    return SimpleNamespace(**own, gradient=lambda: gradient_row(result, i))


def gradient_row(result, i):
    gradient = result.gradient()
    return type(gradient)(*(part[i] for part in gradient))


def test_the_checks_refuse_a_wrong_witness():
    a, b = gq.Box([0, 0, 0], [1, 1, 1]), gq.Sphere([3, 0, 0], 1)
    right = row(gq.query(a[None], b), 0)
    for wrong, complaint in (
        ({"point_a": np.array([1.1, 0, 0])}, "off its shape"),
        ({"point_a": np.array([1, 1, 1])}, "do not span"),
        ({"point_a": np.zeros(3), "distance": 2, "lower": 2, "upper": 2}, "reaches beyond"),
    ):
        with pytest.raises(AssertionError, match=complaint):
            witnesses.check_distance(a, b, SimpleNamespace(**vars(right) | wrong))


@pytest.mark.parametrize("dim", [2, 3, 5])
@pytest.mark.parametrize("shift", [0, 2, 9])
def test_hulls_of_point_sets(dim, shift):
    p, q = seeded(dim, shift).integers(0, 3, (2, 30, dim)) + np.array([0, shift])[:, None, None]
    for solver in (None, "wolfe"):
        found = gq.polytope_distance(p, q, solver=solver)
        witnesses.check_distance(gq.ConvexHull(p), gq.ConvexHull(q), found)
        assert oracle.point_distance(found.point_a, gq.ConvexHull(p[found.support_a])).at_most(1e-14)
        assert oracle.point_distance(found.point_b, gq.ConvexHull(q[found.support_b])).at_most(1e-14)


def prisms(sides=6):
    angles = np.arange(sides) * 2 * np.pi / sides
    return gq.Polytope(np.c_[np.cos(angles), np.sin(angles), np.zeros(sides)] @ TURNS.mT, np.ones(sides))


@pytest.mark.parametrize("options", [{}, {"solver": "highs"}, {"tolerance": 1e-3}], ids=str)
def test_a_turned_prism_is_as_far_as_an_upright_one(options):
    shapes, points = prisms(), gq.Point(TURNS @ [-3, 0.25, 1])
    for ask in (gq.distance, gq.signed_distance):
        assert ask(shapes, points, **options) == pytest.approx(2, rel=options.get("tolerance", 1e-9))
        assert ask(shapes[3], points[3], **options) == pytest.approx(2, rel=options.get("tolerance", 1e-9))
    assert gq.time_of_impact(shapes, points, TURNS @ [1, 0, 0], **options) == pytest.approx(2, rel=1e-9)


def test_a_far_redundant_face_does_not_hide_remote_vertices():
    for prism, turn in zip(prisms(), TURNS, strict=True):
        walled = gq.Polytope(np.vstack([prism.normals, prism.normals[:1]]), [*prism.offsets, 1e20])
        assert gq.distance(walled, gq.Point(turn @ [-3, 0.25, 1])) == pytest.approx(2, rel=1e-9)


def test_a_turned_prism_has_its_witnesses_where_floats_can_hold_them():
    room = gq.Box([0, 0, 0], [3, 3, 3])
    for prism, turn in zip(prisms()[:6], TURNS, strict=False):
        floor = gq.HalfSpace(turn @ [0, 0, 1], 0)
        common = gq.query(prism, floor).point_a, gq.query(floor, prism, "intersection").point
        for point in (*common, gq.query(prism, floor, "impact", velocity=[1, 0, 0]).point):
            assert max(witnesses.outside(prism, point), witnesses.outside(floor, point)) < 1e-12
        point = gq.query(room, prism, "containment").point
        assert witnesses.outside(prism, point) < 1e-12 and witnesses.outside(room, point) > 0.1
        contacts = gq.contact_manifold(prism, gq.Box(turn @ [-1.49, 0, 0], [0.5, 0.25, 0.25], turn))
        assert np.abs(contacts.points @ turn) == pytest.approx(np.tile([0.995, 0.25, 0.25], (4, 1)))


@pytest.mark.parametrize(
    ("other", "pose"),
    [
        (gq.Box([0, 0, 0], [2, 2, 0]), np.eye(4)),
        (gq.Cone([0, 0, -1], [0, 0, 0], 2), TILT),
        (gq.Triangle([[0, 0, 0], [2, 0, 0], [0, 2, 0]]), TILT),
    ],
)
def test_an_ellipsoid_dents_a_face_under_its_centre(other, pose):
    a, b = gq.Ellipsoid([0, 0, 0.49], [1.5, 1, 0.5]).transformed(pose), other.transformed(pose)
    found = gq.query(a, b, "penetration")
    witnesses.check_distance(a, b, found, signed=True)
    assert found.distance == pytest.approx(-0.01, abs=1e-9)
    assert found.point_b == pytest.approx([0, 0, 0], abs=1e-9)
    assert gq.contact_manifold(a, b).points[0] == pytest.approx(pose[:3, :3] @ [0, 0, -0.005], abs=1e-9)


@pytest.mark.parametrize("options", [{}, {"solver": "lemke"}], ids=str)
@pytest.mark.parametrize("slope", [1e-2, 1e-4, 1e-6])
def test_a_corner_that_slides_onto_a_curved_shape_is_at_the_point(slope, options):
    drum, velocity = gq.Cylinder([0, 0, -1], [1, 0, 0], 1, 20), np.array([1, 0, -slope])
    found = gq.query(drum, gq.Point(-3 * velocity), "impact", velocity=velocity, **options)
    assert found.point == pytest.approx((found.time - 3) * velocity, abs=3e-8)


def test_lines_that_rounding_has_tilted_have_no_contact():
    for turn in TURNS:
        a, b = gq.Line([0, 0, 0], turn @ [1, 2, 0]), gq.Line(turn @ [1, 0, 1], turn @ [3, 6, 0])
        assert gq.distance(a, b) < 1e-6 or not gq.contact_manifold(a, b)


def test_the_point_outside_is_not_one_that_rounding_decides():
    for turn in TURNS:
        a, b = gq.Box([0, 0, 0], [1, 1, 1], turn), gq.Box(turn @ [0.5, 0, 0], [1.5, 1, 1], turn)
        assert witnesses.outside(a, gq.query(a, b, "containment").point) == pytest.approx(1)

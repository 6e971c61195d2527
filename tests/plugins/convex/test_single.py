"""One pair takes a short way in every kind of query. It must give the bits of a batch, and the truth."""

import dataclasses
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geomq as gq
from geomq.programs.descriptions import direction_table
from tests import curved_reference, hard_pairs, oracle, posed_pairs, witnesses
from tests.checks import Case, check_distance, check_intersection

FLAT = ("Point", "Segment", "Triangle", "Tetrahedron", "Box", "Box", "ConvexHull", "Sphere", "Capsule")
PLANES = ("Plane", "HalfSpace")
SCENES = (hard_pairs.lattice, hard_pairs.nudged, hard_pairs.turned, hard_pairs.grazing, hard_pairs.scaled)
FIELDS = {
    "distance": ("distance", "lower", "upper", "point_a", "point_b", "normal", "intersects", "certain", "fallback"),
    "intersection": ("intersects", "certain", "point", "direction", "fallback"),
    "containment": ("contains", "certain", "point"),
    "impact": ("time", "point", "normal", "certain", "fallback"),
}
FIELDS["penetration"] = FIELDS["distance"]
SHORTHANDS = {
    "distance": gq.distance,
    "penetration": gq.signed_distance,
    "intersection": gq.intersects,
    "containment": gq.contains,
    "impact": gq.time_of_impact,
}
COUNT = 3


def same(first, second):
    return np.asarray(first, float).tobytes() == np.asarray(second, float).tobytes()


def answers(a, b, kind, **parameters):
    """Each pair of two batches with its own result, which is checked against the batch's."""
    batch = gq.query(a, b, kind, **parameters)
    for i in range(len(a)):
        first, second = (x.shape[i].at(x.pose[i]) if isinstance(x, gq.Posed) else x[i] for x in (a, b))
        one = gq.query(first, second, kind, **parameters)
        for name in FIELDS[kind]:
            assert same(getattr(one, name), getattr(batch, name)[i]), (kind, name, first.to_dict(), second.to_dict())
        assert same(SHORTHANDS[kind](first, second, **parameters), getattr(one, FIELDS[kind][0]))
        yield first, second, one


def general(rng, names, dim, count):
    return [curved_reference.random_shape(rng, name, dim, 0.8, batch=(count,)) for name in names]


@st.composite
def scenes(draw, first=FLAT + PLANES, second=FLAT, kinds=(general, *SCENES)):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    names, dim = (
        [rng.choice(options) for options in (first, second)],
        rng.choice([3, 3, 3, 2]) if "Cone" not in first else 3,
    )
    a, b = kinds[rng.integers(len(kinds))](rng, names, int(dim), COUNT)
    if rng.integers(2):
        way = (posed_pairs.one_pose, posed_pairs.a_rounding_apart, posed_pairs.far_away)[rng.integers(3)]
        a, b = posed_pairs.posed(rng, a, b, way, rng.choice(posed_pairs.DIGITS))
    return rng, a, b


@settings(max_examples=40)
@given(scenes())
def test_distances_and_verdicts(scene):
    rng, a, b = scene
    a, b = (a, b) if rng.integers(2) else (b, a)
    margin = float(rng.choice([0, 0, 0.25])) * float(oracle.body(b[0]).diameter())
    for first, second, found in answers(a, b, "distance"):
        check_distance(Case(first, second), found)
    for first, second, found in answers(a, b, "intersection", margin=margin):
        check_intersection(Case(first, second), found, margin)


@settings(max_examples=30)
@given(scenes(kinds=(general, hard_pairs.lattice, hard_pairs.turned)))
def test_depths(scene):
    _, a, b = scene
    for (first, second, found), (*_, verdict) in zip(
        answers(a, b, "penetration"), answers(a, b, "intersection", margin=-0.25), strict=True
    ):
        exact = gq.query(first, second, "penetration", exact=True)
        assert found.lower <= exact.upper and exact.lower <= found.upper
        assert verdict.intersects == gq.intersects(first, second, -0.25, exact=True)
        room = 1e-8 * (1 + np.abs(found.point_a).max())
        assert np.abs(found.point_b - found.point_a - found.distance * found.normal).max() <= room
        assert oracle.point_distance(found.point_a, first).at_most(room)
        assert oracle.point_distance(found.point_b, second).at_most(room)


def check_containment(a, b, found):
    outer, inner = oracle.body(a), oracle.body(b)
    if not inner.radius:
        assert found.contains == all(oracle.point_distance(vertex, outer).touching for vertex in inner.vertices)
    else:
        assert found.contains == gq.contains(a, b, exact=True)
    assert found.certain
    if not found.contains:
        assert oracle.point_distance(found.point, inner).at_most(Fraction(1, 10**9) * max(inner.magnitude(), 1e-300))


@settings(max_examples=30)
@given(scenes(("Box", "Box", "Tetrahedron", "Sphere", "Capsule", *PLANES), kinds=(general, *SCENES[:3])))
def test_containment(scene):
    _, a, b = scene
    for found in answers(a, b, "containment"):
        check_containment(*found)


@pytest.mark.parametrize("outer", ["Box", "Sphere", "HalfSpace"])
@pytest.mark.parametrize("count", [8, 40])
def test_a_hull_that_is_just_inside_or_outside(outer, count):
    rng = np.random.default_rng(count)
    points = rng.uniform(-0.5, 0.5, (6, count, 3))
    points[:, count // 2] = np.outer(1 + np.array([-1e-3, -1e-10, -1e-16, 3e-16, 1e-10, 1e-3]), [0, 0, 1])
    a = {
        "Box": gq.Box([0, 0, 0], [1, 1, 1]),
        "Sphere": gq.Sphere([0, 0, 0], 1),
        "HalfSpace": gq.HalfSpace([0, 0, 1], 1),
    }
    poses = np.tile(np.eye(4), (6, 1, 1)) if outer == "Sphere" else posed_pairs.poses(rng, 6)
    found = [
        one.contains
        for *_, one in answers(a[outer][None][[0] * 6].at(poses), gq.ConvexHull(points).at(poses), "containment")
    ]
    assert found == [True] * 3 + [False] * 3


@settings(max_examples=30)
@given(scenes(kinds=(general, hard_pairs.lattice, hard_pairs.turned)))
def test_impacts(scene):
    rng, a, b = scene
    a, b = (a, b) if rng.integers(2) else (b, a)
    nearest = gq.query(a[0], b[0])
    velocity = (nearest.point_a - nearest.point_b).round(2) + rng.integers(-1, 2, a.dim) / 4
    for first, second, found in answers(a, b, "impact", velocity=velocity):
        still, moving = oracle.body(first), oracle.body(second)

        def path(time, moving=moving):
            ends = [oracle.combine([1, oracle.rational(time)], [p, oracle.vector(velocity)]) for p in moving.vertices]
            return dataclasses.replace(moving, vertices=(*moving.vertices, *ends))

        if found.time == np.inf:
            endless = dataclasses.replace(moving, rays=(*moving.rays, oracle.vector(velocity)))
            assert not oracle.distance(still, endless).touching
        else:
            assert not found.time or not oracle.distance(still, path(np.nextafter(found.time, 0))).touching
            assert oracle.distance(still, path(found.time)).at_most(1e-7 * (1 + found.time))


@settings(max_examples=15)
@given(scenes(curved_reference.CURVED, (*curved_reference.CURVED, "Box", "Sphere"), (general,)))
def test_curved_shapes(scene):
    rng, a, b = scene
    velocity = rng.normal(size=a.dim)
    for kind, parameters in [("penetration", {}), ("containment", {}), ("impact", {"velocity": velocity})]:
        for first, second, found in answers(a, b, kind, **parameters):
            if isinstance(first, gq.Posed):
                continue
            if kind == "penetration":
                witnesses.check_distance(first, second, found, signed=True)
            else:
                getattr(witnesses, f"check_{kind}")(first, second, found, *parameters.values())


CUBE, BALL, FLOOR = gq.Box([0, 0, 0], [2, 2, 2]), gq.Sphere([0.1, 0.2, 0.3], 0.5), gq.HalfSpace([0, 0, 1], 1)
CAN, TILTED = gq.Cylinder([0, 0.1, 0], [1, 2, 3], 0.4, 1), posed_pairs.poses(np.random.default_rng(0), 1, size=0.1)[0]


def ask_everything(a, b, velocity=(0.1, 0.2, -1)):
    return [ask(a, b, *[velocity] * (kind == "impact")) for kind, ask in SHORTHANDS.items()]


@pytest.mark.parametrize("a", [CUBE, FLOOR])
@pytest.mark.parametrize("b", [BALL, CAN, gq.Box([0.1, 0, 0], [0.3, 0.2, 0.1]), gq.Box([0, 0, 7], [1, 1, 1])])
def test_the_short_way_is_taken(a, b, monkeypatch, no_images):
    monkeypatch.setattr(gq.DistanceProgram, "__init__", None)
    for pair in ((a, b), (a.at(TILTED), b.at(TILTED.astype(np.float32)), -TILTED[:3, 2])):
        distance, signed, meets, holds, time = ask_everything(*pair)
        assert (distance == 0) == (signed < 0) == meets == holds == (time == 0) and time < np.inf


@pytest.mark.parametrize("kind", SHORTHANDS)
def test_a_looped_hull_gets_its_table(kind, monkeypatch):
    built, build = [], direction_table.build_table
    monkeypatch.setattr(direction_table, "build_table", lambda *given: built.append(1) or build(*given))
    hull = gq.ConvexHull(np.random.default_rng(0).normal(size=(200, 3)))
    parameters, b = {"velocity": [1, 0, 0]} if kind == "impact" else {}, gq.Box([-9, 0, 0], [0.1, 0.2, 0.3])
    results = [gq.query(hull.at(TILTED), b, kind, **parameters) for _ in range(1100)]
    assert built == [1]
    for name in FIELDS[kind]:
        assert len({np.asarray(getattr(result, name)).tobytes() for result in results}) == 1


@pytest.mark.parametrize("kind", SHORTHANDS)
def test_a_plugin_takes_over_a_pair_that_has_gone_the_short_way(kind, plug):
    before = ask_everything(CUBE, BALL)
    result = type("Result", (), {FIELDS[kind][0]: "mine"})()
    run = lambda a, b, options, **more: result  # noqa: E731
    plug(queries=[gq.Query(kind, gq.Box, gq.Sphere, run, parameters=("velocity",), symmetric=False)])
    expected = ["mine" if other == kind else value for other, value in zip(SHORTHANDS, before, strict=True)]
    assert ask_everything(CUBE, BALL) == expected
    assert "mine" in ask_everything(CUBE.at(TILTED), BALL)


def test_a_resting_box_hits_at_once_by_the_short_way(monkeypatch):
    monkeypatch.setattr(gq.DistanceProgram, "__init__", None)
    found = gq.query(CUBE.at(TILTED), gq.Box([0, 0, 3], [1, 1, 1]).at(TILTED), "impact", velocity=[1, 0, 0])
    assert (found.time, found.solver, found.normal.any()) == (0, "wolfe+exact", False)


@pytest.mark.parametrize("pose", [np.diag([2.0, 1, 1, 1]), np.full((4, 4), np.nan), np.eye(3)])
def test_a_plane_refuses_a_bad_pose(pose):
    with pytest.raises(gq.InvalidValueError, match="pose"):
        FLOOR.at(pose)


def test_options_are_respected():
    a, b = CUBE, gq.Box([2.5, 1, 0], [1, 1, 1])
    assert gq.query(a, b, "penetration", exact=True).squared_distance == Fraction(1, 4)
    assert gq.query(a, b, "penetration", solver="lemke").solver.startswith("lemke")
    assert gq.query(a, gq.Point([5, 0, 0]), "impact", velocity=[-1, 0, 0], exact=True).time == 3
    tight = gq.query(a, b, "penetration", tolerance=1e-15)
    assert tight.upper - tight.lower <= 1e-15 * (0.5 + 7)


def test_a_named_solver_takes_no_closed_form(monkeypatch):
    from geomq.kernels import batch, containment
    from geomq.plugins.convex import single

    box = gq.Box([2.5, 1, 0], [1, 1, 1])
    assert gq.query(CUBE, box, "penetration").solver == "wolfe+epa"
    monkeypatch.delitem(batch._KERNELS, ("signed", True))
    for module, name in [(single, "signed_single"), (single, "holds_single"), (containment, "holds_batch")]:
        monkeypatch.setattr(module, name, None)
    for b in (box, box[None]):
        found = gq.query(CUBE, b, "penetration", solver="wolfe")
        assert found.lower <= -0.5 <= found.upper and found.solver == "wolfe+epa"
        assert gq.intersects(CUBE, b, -0.25, solver="wolfe")
    assert gq.contains(CUBE, BALL, solver="wolfe")


def test_a_hull_too_large_for_the_short_way_hits_as_in_a_batch():
    hull = gq.ConvexHull(np.random.default_rng(0).normal(size=(30_000, 3)))
    one, many = (gq.query(hull, b, "impact", velocity=[1, 0, 0]) for b in (BALL, BALL[None]))
    assert (one.time, one.solver) == (0, many.solver) and same(one.point, many.point)


@pytest.mark.parametrize("ask", [gq.contains, lambda *pair, **options: gq.query(*pair, "containment", **options)])
def test_a_plugin_behind_a_mesh_containment_gets_the_options(ask, plug):
    mesh, seen = gq.Mesh(np.eye(4, 3), [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]]), []
    result = gq.query(mesh, point := gq.Point([0.1, 0.1, 0.1]), "intersection")
    plug(queries=[gq.Query("intersection", gq.Mesh, gq.Point, lambda a, b, options: seen.append(options) or result)])
    ask(mesh, point, tolerance=0.125, workers=3)
    assert seen == [gq.Options(tolerance=0.125, workers=3, value_only=True)]


@pytest.mark.parametrize("velocity", [[1, 0], [np.nan, 0, 0], np.array([np.inf, 0, 0]), "fast", None])
def test_a_bad_velocity_is_refused(velocity):
    with pytest.raises(gq.GeomqError, match="velocity"):
        gq.time_of_impact(CUBE, BALL, velocity)


@pytest.mark.parametrize("kind", SHORTHANDS)
def test_mixed_dimensions_are_refused(kind):
    with pytest.raises(gq.InvalidValueError, match="dimensions"):
        gq.query(CUBE, gq.Point([0, 0]), kind, **{"velocity": [1, 0, 0]} if kind == "impact" else {})

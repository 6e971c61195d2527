"""Posed shapes of every class, in every kind of query with a composite, against exact images made in fractions."""

import itertools
import pickle
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geomq as gq
from tests.general_composites import Beads, Voxels, Wrapped
from tests.posed_images import composites, convex_shapes, exact, image, poses

FIELDS = {"distance": "distance", "intersection": "intersects", "penetration": "distance"}
FIELDS |= {"containment": "contains", "impact": "time"}
NAMES, CONVEX = list(composites(2)), list(convex_shapes(2))
CORNERS, FACES = np.vstack([np.zeros(3), 4 * np.eye(3)]), [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]


def answer(a, b, kind):
    """The value, or NaN if the query is refused."""
    keywords = {"velocity": [-1, -0.9, -0.8][: b.dim]} if kind == "impact" else {}
    try:
        return np.asarray(getattr(gq.query(a, b, kind, **keywords), FIELDS[kind]), dtype=float)
    except gq.UnsupportedQueryError:
        return np.nan


def compare(a, b, seed):
    """The first pair of poses is close, and the second further apart."""
    first, second = (poses(seed + k, a.dim, 2, np.float32, 0.4) for k in (0, 100))
    second[1, :-1, -1] += 3
    images = [(image(a, p), image(b, q)) for p, q in zip(first, second, strict=True)]
    for kind in FIELDS:
        wanted = np.array([answer(*pair, kind) for pair in images])
        found = answer(a.at(first), b.at(second), kind)
        assert np.isnan(wanted).any() if np.isnan(found).any() else found == pytest.approx(wanted, 1e-8, 1e-8), kind
        one = answer(a.at(first[0]), b.at(second[0]), kind)
        assert one == pytest.approx(wanted[0], 1e-8, 1e-8, nan_ok=True), kind
        assert np.isnan(found).any() or one == found[0], kind


@pytest.mark.parametrize(("number", "name"), list(enumerate(CONVEX)))
def test_every_convex_shape_against_a_composite(number, name):
    dim = 3 - number // 2 % 2
    pair = composites(dim)[NAMES[number % len(NAMES)]], convex_shapes(dim)[name]
    compare(*pair[:: (-1) ** number], number)


@pytest.mark.parametrize(("number", "name"), list(enumerate(NAMES)))
def test_every_composite_against_a_ball_and_another(number, name):
    dim = 2 + number % 2
    compare(composites(dim)[name], convex_shapes(dim)["sphere" if number % 3 else "point"], number)
    compare(composites(5 - dim)[NAMES[number - 3]], composites(5 - dim)[name], number)


@pytest.mark.parametrize("kind", FIELDS)
def test_a_mixed_batch_broadcasts_with_its_poses(kind):
    members = [composites(3)[name] for name in ("solid with a pose", "solid")] + [
        gq.Sphere([0, 1, 0], 1).at(poses(2, 3))
    ]
    stack, ball = poses(1, 3, 2, np.float32), gq.Sphere([[[0.3, 0, 0]], [[4, 3, 3]]], 0.1)
    wanted = [[answer(image(one, pose), ball[k, 0], kind) for one in members] for k, pose in enumerate(stack)]
    assert answer(gq.ShapeArray(members).at(stack[:, None]), ball, kind) == pytest.approx(np.array(wanted), 1e-8, 1e-8)
    wanted = np.array([answer(image(one, stack[0]), ball[1, 0], kind) for one in members])
    assert answer([one.at(stack[0]) for one in members[:2]], ball[1, 0], kind) == pytest.approx(wanted[:2], 1e-8, 1e-8)


@pytest.mark.parametrize("route", [lambda mesh: mesh, Wrapped, lambda mesh: gq.Compound([mesh])])
@pytest.mark.parametrize("own", [None, 1.0, -1.7])
@pytest.mark.parametrize("reach", [1.0, 1e9])
def test_what_touches_does_so_under_one_pose(route, own, reach):
    """With a pose of its own, the mesh is under a product that no floats hold."""
    shape, points = route(gq.Mesh(CORNERS, FACES)), exact(np.array([[1, 1, 2], [4, 0, 0], [1, 1, 2 + 2.0**-51]]))
    if own:
        first = poses(3, 3, reach=reach) * [own, own, own, 1]
        shape, points = shape.transformed(first), points @ exact(first[:3, :3]).T + exact(first[:3, 3])
    stack = poses(4, 3, 2, reach=reach)[:, None]
    a, b = shape.at(stack), gq.Point(points).at(stack)
    result = gq.query(a, b)
    twin = result if route is Wrapped else pickle.loads(pickle.dumps(result))  # whose verdicts are still open
    for found in gq.intersects(a, b), gq.contains(a, b), twin.intersects:
        assert found.tolist() == [[True, True, False]] * 2
    assert (result.lower[:, :2] == 0).all() and gq.intersects(a[1, 0], b[1, 0]) and not gq.intersects(a[1, 0], b[1, 2])


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([1e-6, 1, 1e5]), st.sampled_from([0, 1, 1e7]), st.booleans())
def test_the_bounds_hold_under_a_mesh_with_a_pose_of_its_own(seed, scale, far, is_rational):
    first, second = poses(seed, 3, reach=far * scale) * [scale, scale, scale, 1], poses(seed + 1, 3, reach=far * scale)
    second = exact(second) + np.outer([F(scale) / 3, 0, 0, 0], [0, 0, 0, 1]) if is_rational else second
    first[3, 0] = 1e-13  # which is no part of the map
    mesh = gq.Mesh(CORNERS + far, FACES, solid=False, pose=first)
    truth = image(mesh, second)
    points = gq.Point(truth.vertices.astype(float) + scale * np.array([[0], [1e-12], [1e-5], [3]]))
    found, squares = gq.query(mesh.at(second), points), gq.query(truth, points, exact=True).squared_distance
    assert (exact(found.lower) ** 2 <= squares).all() and (squares <= exact(found.upper) ** 2).all()
    assert (found.upper - found.lower <= 1e-9 * (found.distance + 6 * scale)).all()


def test_parts_keep_their_radii_where_the_pose_shrinks():
    """The tree must not rule out the ball that sticks out of its box's image."""
    pose = np.diag([1 - 9e-6] * 3 + [1])
    centres, radii = np.array([[0, 0, 0], [2000, 0, 0]] * 200), np.array([1000.0, 1e-3] * 200)
    for shape in Beads(centres, radii), gq.Compound([gq.Sphere(centres, radii)]):
        assert gq.intersects(shape.at(pose), gq.Point([[1000, 0, 0]] * 100)).all()
        assert gq.distance(shape.at(pose), gq.Point([[0, 0, 1001]] * 100)) == pytest.approx(1, 1e-9)


@pytest.mark.parametrize("name", ["box", "hull", "ellipsoid", "half-space", "polytope", "ray"])
def test_a_posed_part_of_a_posed_compound_is_not_rounded(name):
    part, first, second = convex_shapes(3)[name], poses(1, 3, reach=1e9), poses(2, 3, dtype=np.float32, reach=1e9)
    truth = image(part.at(first), second)
    middle = image(gq.Point([0, 0, 0]).at(first), second).position.astype(float)
    points = gq.Point(middle + 4 * np.vstack([np.eye(3), -np.eye(3)]))
    found, wanted = gq.query(gq.Compound([part.at(first)]).at(second), points), gq.query(truth, points)
    assert (found.lower <= wanted.upper).all() and (wanted.lower <= found.upper).all() and found.distance.any()
    assert found.distance == pytest.approx(wanted.distance, 1e-8, 1e-8)


def test_a_large_compound_names_its_parts_under_a_stack():
    random, stack = np.random.default_rng(0), poses(0, 3, 3)
    shape = gq.Compound([gq.Sphere(random.normal(size=(30, 20, 3)), 0.01), gq.Mesh(CORNERS + 0.5, FACES)])
    points = gq.Point(2 * random.normal(size=(40, 1, 3)))
    found, wanted = gq.query(shape.at(stack), points.at(stack)), gq.query(shape, points)
    assert (found.part_a == wanted.part_a).all() and (found.face_a >= 0).any() and (wanted.part_a < 600).any()
    assert np.abs(found.distance - wanted.distance).max() < 1e-9
    assert (gq.intersects(shape.at(stack), points.at(stack), 0.3) == (wanted.distance <= 0.3)).all()


@pytest.mark.parametrize("route", [lambda mesh: mesh, Wrapped])
def test_a_posed_ball_has_a_depth_and_a_gradient_in_any_mesh(route):
    dented, pose = route(gq.Mesh([*CORNERS, [1, 1, 1]], [*FACES[:3], [1, 2, 4], [2, 3, 4], [3, 1, 4]])), poses(0, 3)
    balls = gq.Sphere([[0.25, 1, 0.5], [1, 0.5, 0], [1, 1, -3]], 0.125)
    found, plain = (gq.query(*pair, "penetration") for pair in ((dented.at(pose), balls.at(pose)), (dented, balls)))
    assert found.distance == pytest.approx([-0.375, -0.125, 2.875])
    assert found.gradient().translation_b == pytest.approx(plain.gradient().translation_b @ pose[:3, :3].T, abs=1e-7)
    assert gq.intersects(dented.at(pose), balls.at(pose), -0.25).tolist() == [True, False, False]


BODIES = {
    "box": gq.Box([0, 0, 0.9], [1, 2, 1]),
    "hull": gq.ConvexHull(np.array(list(itertools.product([-1, 1], repeat=3))) + np.array([0, 0, 0.9])),
    "capsule": gq.Capsule([-1, 0, 0.4], [1, 0, 0.4], 0.5),
    "lying cylinder": gq.Cylinder([0, 0, 0.4], [1, 0, 0], 0.5, 2),
    "sphere": gq.Sphere([0, 0, 0.4], 0.5),
    "mesh": gq.Mesh(CORNERS - [1, 1, 0.1], FACES),
    "compound": gq.Compound(
        [gq.Cylinder([0, 0, 0], [1, 0, 0], 0.5, 2).at(np.eye(4) + np.outer([0, 0, 0.4, 0], [0, 0, 0, 1]))]
    ),
}
SHEET = gq.Mesh([[-9, -9, 0], [9, -9, 0], [9, 9, 0], [-9, 9, 0], [20, 0, 5]], [[0, 1, 2], [0, 2, 3], [1, 4, 2]])
FLOORS = [gq.HalfSpace([0, 0, 1], 0), gq.Box([0, 0, -1], [9, 9, 1]), SHEET, Wrapped(SHEET)]


@pytest.mark.parametrize("name", BODIES)
def test_contacts_follow_the_pose(name):
    pose = poses(1, 3)
    for floor in FLOORS:
        plain, found = (
            gq.contact_manifold(BODIES[name], floor),
            gq.contact_manifold(BODIES[name].at(pose), floor.at(pose)),
        )
        assert len(found) == len(plain) and found.depths == pytest.approx(0.1, 1e-6)
        assert np.abs(found.normals - pose[:3, 2]).max() < 1e-4 and found.assumptions == plain.assumptions
        back = (found.points - pose[:3, 3]) @ pose[:3, :3]
        assert np.abs(back[:, None] - plain.points).max(axis=2).min(axis=1).max() < 1e-3


def test_the_contacts_of_bodies_at_a_stack_of_poses():
    stack = np.tile(np.eye(4), (2, 1, 1))
    stack[1, 2, 3] = 1.9
    found = gq.find_contacts(BODIES["box"].at(stack), [SHEET.at(np.eye(4))])
    assert found.pairs.tolist() == [[0, 1]] * 4 + [[0, -1]] * 4


@pytest.mark.parametrize("scale", [1, 0.7])
def test_a_transformed_solid_keeps_its_boundary_exact(scale):
    matrix = poses(2, 3) * [scale, scale, scale, 1]
    solid, tiny = Voxels([[0, 0, 0]]).transformed(matrix), F(1, 2**70)
    points = np.array([[1 + tiny, 0.25, 0.5], [1, 0.25, 0.5], [0.5, -tiny, 0.75], [0.5, 0, 0.75]])
    points = gq.Point(exact(points) @ exact(matrix[:3, :3]).T + exact(matrix[:3, 3]))
    assert gq.intersects(solid, points).tolist() == [False, True, False, True]

"""Contact manifolds, against polygons known by hand and against distances to the shapes."""

import pickle
import runpy

import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import geomq as gq
from tests.conftest import ROOT

UP = np.array([0.0, 0.0, 1.0])
SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]], dtype=float)
CUBE = np.array([[x, y, z] for x, y in SQUARE for z in (0, 2)])
FLOOR, TABLE = gq.HalfSpace(UP, 0), gq.Box([0, 0, -1], [1, 1, 1])


class Cushion(gq.ConvexShape):
    corners = gq.Field(4, 3)

    def __init__(self, corners):
        super().__init__(corners=corners)

    def describe(self):
        return gq.Description([gq.Simplex(self.corners)], radius=0.5)


def terrain(height):
    """An open mesh over [−3, 3]², with a vertex at each pair of integers. It lacks a cell, so is not convex."""
    vertices = [[x, y, height(x, y)] for x in range(-3, 4) for y in range(-3, 4)]
    cells = [7 * i + j for i in range(6) for j in range(6)][1:]
    return gq.Mesh(vertices, [face for k in cells for face in ([k, k + 7, k + 8], [k, k + 1, k + 8])])


def stairs():
    """A solid with treads at z = 0 for x in [−1, 1], and at z = 2 for x in [1, 3]."""
    profile = [[1, 0], [-1, 0], [-1, -2], [3, -2], [3, 2], [1, 2]]
    vertices = [[x, y, z] for y in (-2, 2) for x, z in profile]
    ends = [[side, side + k, side + k + 1] for side in (0, 6) for k in range(1, 5)]
    walls = [face for k in range(6) for n in [(k + 1) % 6] for face in ([k, n, n + 6], [k, n + 6, k + 6])]
    return gq.Mesh(vertices, ends + walls)


def motion(rotvec=(0, 0, 0), shift=(0, 0, 0), scale=1.0):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = scale * Rotation.from_rotvec(rotvec).as_matrix(), shift
    return matrix


def assert_same_points(found, expected, tolerance=1e-9):
    apart = np.linalg.norm(np.asarray(found)[:, None] - np.asarray(expected), axis=2)
    assert apart.shape[0] == apart.shape[1]
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) <= tolerance


def assert_on_both(found, a, b, tolerance=1e-6):
    half = found.normals * found.depths[:, None] / 2
    assert gq.distance(gq.Point(found.points - half), a).max() <= tolerance
    assert gq.distance(gq.Point(found.points + half), b).max() <= tolerance
    assert np.allclose(np.linalg.norm(found.normals, axis=1), 1)


# The first shape rests on the second, at z = 0.
RESTING = {
    "equal boxes": (gq.Box(UP, [1, 1, 1]), TABLE, SQUARE),
    "overhanging box": (gq.Box([1, 0.5, 1], [1, 1, 1]), TABLE, [[0, -0.5], [1, -0.5], [1, 1], [0, 1]]),
    "turned box": (
        gq.Box(UP, [1, 1, 1], Rotation.from_euler("z", 45, degrees=True)),
        TABLE,
        [*(SQUARE * [1, 2**0.5 - 1]), *(SQUARE * [2**0.5 - 1, 1])],
    ),
    "box on an edge": (
        gq.Box(2**0.5 * UP, [2, 1, 1], Rotation.from_euler("x", 45, degrees=True)),
        TABLE,
        [[-1, 0], [1, 0]],
    ),
    "half-space": (gq.Box(UP, [1, 1, 1]), FLOOR, SQUARE),
    "plane": (gq.Box(UP, [1, 1, 1]), gq.Plane(-3 * UP, 0), SQUARE),
    "hull with inner points": (gq.ConvexHull([*CUBE, [0, 0, 0], [1, 0, 0], UP]), TABLE, SQUARE),
    "keel with shallow ends": (
        gq.ConvexHull([[-0.5, 0, 0], [0.5, 0, 0], *([9 * x, 0.1 * y, 1] for x, y in SQUARE)]),
        TABLE,
        [[-0.5, 0], [0.5, 0]],
    ),
    "triangle": (gq.Box(UP, [1, 1, 1]), gq.Triangle([[0, 0, 0], [4, 0, 0], [0, 4, 0]]), (SQUARE + 1) / 2),
    "upright triangle": (gq.Triangle([[0, 0, 0], [4, 0, 0], [0, 0, 4]]), TABLE, [[0, 0], [1, 0]]),
    "ledge": (gq.Box(UP, [1, 1, 1]), gq.Polytope([UP, [1, 0, 0]], [0, 0]), (SQUARE - [1, 0]) * [0.5, 1]),
    "ray": (gq.Box(UP, [1, 1, 1]), gq.Ray([0, 0, 0], [0, 3, 0]), [[0, 0], [0, 1]]),
    "sphere": (gq.Sphere([0.5, 0, 1], 1), TABLE, [[0.5, 0]]),
    "ellipsoid": (gq.Ellipsoid([0.5, 0, 1], [3, 2, 1]), FLOOR, [[0.5, 0]]),
    "capsule": (gq.Capsule([0, 0, 1], [3, 0, 1], 1), TABLE, [[0, 0], [1, 0]]),
    "capsules": (gq.Capsule([0, 0, 1], [3, 0, 1], 1), gq.Capsule([-2, 0, -1], [2, 0, -1], 1), [[0, 0], [2, 0]]),
    "lying cylinder": (gq.Cylinder([1, 0, 1], [1, 0, 0], 1, 3), TABLE, [[-0.5, 0], [1, 0]]),
    "lying cone": (gq.Cone([0, 0, 0], [3.2, 0, 2.4], 3), FLOOR, [[0, 0], [5, 0]]),
    "box at a rim": (gq.Box([0.9, 0, 1], [0.05, 0.05, 1]), gq.Cylinder(-UP, UP, 1, 2), SQUARE * 0.05 + [0.9, 0]),
    "convex trimesh": (gq.as_shape(trimesh.Trimesh(CUBE).convex_hull), TABLE, SQUARE),
    "compound": (gq.Compound([gq.Sphere([[x, y, 1] for x, y in SQUARE], 1), gq.Point(UP)]), FLOOR, SQUARE),
    "mesh floor": (gq.Box([0.25, 0, 1], [1, 1, 1]), terrain(lambda x, y: 0), SQUARE + np.array([0.25, 0])),
    "mesh tread": (gq.Box([-1, 0, 1], [1, 1, 1]), stairs(), (SQUARE - [1, 0]) * [0.5, 1]),
    "mesh on a half-space": (stairs().transformed(motion(shift=2 * UP)), FLOOR, 2 * SQUARE + [1, 0]),
    "mesh on a box": (stairs().transformed(motion(shift=2 * UP)), TABLE, SQUARE),
}


@pytest.mark.parametrize("name", RESTING)
@pytest.mark.parametrize("depth", [0, 2.0**-10, -(2.0**-10)])
def test_known_patches_in_both_orders(name, depth):
    a, b, places = RESTING[name]
    a, margin = a.transformed(motion(shift=-depth * UP)), max(-2 * depth, 0)
    for found, normal in (
        (gq.contact_manifold(a, b, margin=margin), UP),
        (gq.contact_manifold(b, a, margin=margin), -UP),
    ):
        assert_same_points(found.points, [[x, y, -depth / 2] for x, y in places], 1e-6)
        assert np.allclose(found.normals, normal, atol=1e-6)
        assert np.allclose(found.depths, depth, atol=1e-8)
    assert bool(gq.contact_manifold(a, b)) == (depth >= 0)


@pytest.mark.parametrize("name", RESTING)
@pytest.mark.parametrize(("scale", "away"), [(1e-6, 1), (1e3, 1), (1, 1e5)])
def test_touching_shapes_keep_their_patch_at_any_scale_and_place(name, scale, away):
    a, b, places = RESTING[name]
    moved = motion([0.3, -1.1, 0.7], scale * away * np.array([1.3, -2.1, 0.4]), scale)
    found = gq.contact_manifold(a.transformed(moved), b.transformed(moved))
    assert_same_points((found.points - moved[:3, 3]) @ moved[:3, :3] / scale**2, [[x, y, 0] for x, y in places], 1e-4)


@pytest.mark.parametrize("shape", [gq.Cylinder(UP, UP, 0.5, 2), gq.Cone(UP, [0, 0, 0], 0.5)])
@pytest.mark.parametrize("ground", [FLOOR, TABLE, gq.Cylinder(-UP, UP, 1, 2), gq.Box(-1e6 * UP, [1e6] * 3)])
def test_a_rim_stands_on_eight_even_points(shape, ground):
    x, y, z = gq.contact_manifold(shape, ground).points.T
    assert np.allclose(np.hypot(x, y), 0.5) and np.allclose(z, 0)
    assert np.allclose(np.diff(np.sort(np.arctan2(y, x))), [np.pi / 4] * 7)


def test_two_rims_span_their_lens():
    found = gq.contact_manifold(gq.Cylinder([1, 0, 1], UP, 1, 2), gq.Cylinder(-UP, UP, 1, 2))
    assert np.allclose(found.points.min(axis=0), [0, -(0.75**0.5), 0], atol=2e-3)
    assert np.allclose(found.points.max(axis=0), [1, 0.75**0.5, 0], atol=2e-3)


def test_parallel_cylinders_touch_along_a_line():
    found = gq.contact_manifold(gq.Cylinder([1, 0, 1], [1, 0, 0], 1, 2), gq.Cylinder(-UP, [1, 0, 0], 1, 2))
    assert_same_points(found.points, [[0, 0, 0], [1, 0, 0]], 1e-3)


def test_third_party_shapes():
    assert_same_points(gq.contact_manifold(Cushion(CUBE[::2] + UP / 2), FLOOR).points, CUBE[::2])
    ball = gq.SupportShape(lambda direction: direction + 0.75 * UP, 3)
    found = gq.contact_manifold(ball, FLOOR)
    assert_same_points(found.points, [-0.125 * UP], 1e-4)
    assert np.allclose(found.depths, 0.25)


@pytest.mark.parametrize("angle", [1e-7, 1e-4, 1e-2])
def test_a_tilted_face_has_each_corners_own_depth(angle):
    box = gq.Box(UP, [1, 1, 1]).transformed(motion([angle, 0, 0]))
    found = gq.contact_manifold(box, gq.Box(-UP, [5, 5, 1]), margin=0.1)
    assert np.allclose(found.depths, np.sin(angle) * np.array([1, 1, -1, -1]), rtol=1e-6, atol=0)
    assert len(gq.contact_manifold(box, FLOOR)) == 2


def test_a_wide_margin_keeps_the_inner_contacts():
    bevelled = gq.ConvexHull([*CUBE[::2], *(2 * CUBE[::2] + 0.1 * UP)])
    assert np.allclose(gq.contact_manifold(bevelled, FLOOR, margin=0.2).depths, [0] * 4 + [-0.1] * 4)


@pytest.mark.parametrize("body", [gq.Box(UP, [0.5, 0.5, 1]), gq.Sphere(UP, 1), gq.Ellipsoid(UP, [2, 1, 1])])
@pytest.mark.parametrize("x", [0.01, 0.49, 0.5001, 0.51])
def test_a_flat_mesh_has_no_edges_to_stumble_on(body, x):
    body = body.transformed(motion(shift=[x, 0.3, -0.01]))
    found = gq.contact_manifold(body, terrain(lambda x, y: 0), margin=0.05)
    assert np.allclose(found.normals, UP, atol=1e-4)
    assert_same_points(found.points, gq.contact_manifold(body, FLOOR).points, 1e-3)


def test_valleys_ridges_and_corners_of_meshes():
    valley = gq.contact_manifold(gq.Sphere([0, 0.5, 2**0.5], 1), terrain(lambda x, y: abs(x)), margin=0.01)
    assert_same_points(valley.normals, 0.5**0.5 * np.array([[1, 0, 1], [-1, 0, 1]]))
    ridge = gq.contact_manifold(gq.Box(UP, [1, 1.5, 1]), terrain(lambda x, y: -abs(x)))
    assert_same_points(ridge.points, [[0, -1.5, 0], [0, 1.5, 0]])
    corner = gq.contact_manifold(gq.Box([0.5, 0, 0.5], [0.5] * 3), stairs())
    assert sorted(corner.normals.round(9).tolist()) == [[-1, 0, 0]] * 4 + [[0, 0, 1]] * 4
    # The box overhangs by less than it has sunk, so the riser alone would pull it in.
    assert np.allclose(gq.contact_manifold(gq.Box([-0.501, 0, 0.49], [0.5] * 3), stairs()).normals, UP)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_box_faces_meet_in_the_polygon_that_shapely_finds(seed):
    rng = np.random.default_rng(seed)
    top = gq.Box([*rng.uniform(-1, 1, 2), 1], [*rng.uniform(0.3, 2, 2), 1], Rotation.from_rotvec(rng.normal() * UP))
    face = shapely.Polygon(top.center[:2] + SQUARE * top.half_extents[:2] @ top.rotation[:2, :2].T)
    moved = motion(rng.normal(size=3), rng.normal(size=3))
    found = gq.contact_manifold(top.transformed(moved), TABLE.transformed(moved))
    spanned = shapely.MultiPoint((found.points - moved[:3, 3]) @ moved[:3, :2]).convex_hull
    assert shapely.hausdorff_distance(spanned, face & shapely.Polygon(SQUARE)) < 2e-3


CONVEX = [pair[:2] for pair in RESTING.values() if all(isinstance(shape, gq.ConvexShape) for shape in pair[:2])]


@settings(max_examples=200)
@given(st.sampled_from(CONVEX), st.integers(0, 2**32))
def test_jostled_contacts_lie_on_both_shapes_and_start_with_the_deepest(pair, seed):
    rng = np.random.default_rng(seed)
    jostle = motion(*(rng.normal(size=(2, 3)) * 10 ** rng.uniform(-12, 0, (2, 1))))
    moved = motion(rng.normal(size=3), rng.normal(size=3))
    a, b = pair[0].transformed(moved @ jostle), pair[1].transformed(moved)
    found, truth = gq.contact_manifold(a, b, margin=0.05), gq.query(a, b, "penetration")
    assert bool(found) == (truth.distance <= 0.05)
    if found:
        assert_on_both(found, a, b)
        assert truth.lower <= -found.depths[0] <= truth.upper
        assert (np.diff(found.depths) <= 0).all() and found.depths[-1] >= -0.05
        assert (found.normals == -truth.normal).all()


def test_find_contacts_agrees_with_every_pair_on_its_own():
    rng = np.random.default_rng(0)
    bodies = [*gq.Box(rng.uniform(0, 4, (14, 3)), [0.6] * 3, Rotation.from_rotvec(rng.normal(size=(14, 3))))]
    bodies += [gq.Compound([gq.Sphere([[1, 1, 0.5], [1.5, 1, 0.5]], 1)]), trimesh.primitives.Sphere()]
    fixed = [FLOOR, gq.Box([0, 2, 2], [0.1, 3, 3])]
    pairs, points = [], []
    for i, body in enumerate(bodies):
        for j, other in [*list(enumerate(bodies))[i + 1 :], *((-1, shape) for shape in fixed)]:
            some = gq.contact_manifold(body, other, margin=0.2)
            pairs, points = pairs + [[i, j]] * len(some), points + some.points.tolist()
    found = gq.find_contacts(bodies, fixed, margin=0.2)
    assert len(pairs) > 30 and found.pairs.tolist() == pairs and found.points.tolist() == points


def test_results_are_immutable_and_may_be_empty():
    found = pickle.loads(pickle.dumps(gq.find_contacts([TABLE], [FLOOR])))
    assert found.pairs.tolist() == [[0, -1]] * 4 and np.allclose(found.depths, 2)
    with pytest.raises(ValueError, match="read-only"):
        found.points[0] = 0
    with pytest.raises(AttributeError):
        found.depths = None
    for empty in gq.find_contacts([]), gq.find_contacts([TABLE]), gq.find_contacts([], [TABLE, FLOOR]):
        assert (empty.pairs.shape, empty.points.shape, empty.normals.shape) == ((0, 2), (0, 3), (0, 3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gq.contact_manifold(TABLE, FLOOR, margin=-1), "margin must not be negative"),
        (lambda: gq.contact_manifold(TABLE, FLOOR, margin=np.nan), "margin is NaN"),
        (lambda: gq.contact_manifold(TABLE, gq.Point([0, 0])), "b is 2D"),
        (lambda: gq.contact_manifold(gq.Point(CUBE), TABLE), "a is a batch"),
        (lambda: gq.contact_manifold(FLOOR, FLOOR), "no translation separates"),
        (lambda: gq.contact_manifold(stairs(), stairs()), "two meshes that are not convex"),
        (lambda: gq.contact_manifold(gq.PointCloud(CUBE), TABLE), "a is a PointCloud"),
        (lambda: gq.find_contacts([gq.Sphere(-UP, 0.1)], [stairs()]), r"bodies\[0\] and fixed\[0\].*wholly inside"),
        (lambda: gq.find_contacts([TABLE, "box"]), r"bodies\[1\] is a str"),
        (lambda: gq.find_contacts([TABLE], FLOOR), "fixed must be a list"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(gq.GeomqError, match=message):
        call()


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(ROOT / "examples" / "stack_and_slope.py"))


def test_the_stack_settles_and_stays_up(example):
    history, velocity, _ = example["stack"](60)
    assert np.allclose(history[-1].center[:, 2], [0.2, 0.6, 1.0, 1.4], atol=1e-4)
    assert np.allclose(history[-1].center[:, :2], history[0].center[:, :2], atol=0.05)
    assert np.abs(velocity).max() < 1e-3


@pytest.mark.parametrize("share", [0, 0.5, 0.98, 1.02, 2])
def test_the_block_slides_only_beyond_the_friction_angle(example, share):
    angle, steps = example["SLOPE"], 10
    velocity = example["slope"](share * np.tan(angle), steps)[1][0]
    speed = example["GRAVITY"] * np.sin(angle) * max(1 - share, 0) * steps * example["STEP"]
    assert np.allclose(velocity, speed * np.array([np.cos(angle), 0, -np.sin(angle), 0, 0, 0]), atol=1e-7)

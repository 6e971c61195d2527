"""Open meshes as solids, against a plain sum of solid angles and against libigl; and what is said of them."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import geomq as gq
from geomq.kernels.winding.batch import wind_batch
from geomq.plugins.composite.locating import target_of
from geomq.primitives.cell_complex import cell_set
from geomq.trimesh import signed_distance
from tests.checks import DISTANCE_FIELDS
from tests.curved_reference import motion
from tests.plugins.composite.test_meshes import ELL

BOX, BALL = trimesh.creation.box((2, 2, 2)), trimesh.creation.icosphere(3)
CORNERS, WALLS = np.array(BOX.vertices), np.array(BOX.faces[BOX.face_normals[:, 2] < 0.5])
BIN = gq.Mesh(CORNERS, WALLS, solid=True)
TURN = motion(3, [0.1, 0.2, 0.3], [1, 2, 3])
KINDS = ("one hole", "many holes", "half", "soup", "flipped", "repeated", "random", "sheets")


def winding(vertices, faces, points):
    a, b, c = (vertices[faces].astype(np.longdouble) - points[:, None, None]).transpose(2, 0, 1, 3)
    p, q, r = (np.sqrt((x * x).sum(axis=-1)) for x in (a, b, c))
    below = p * q * r + (a * b).sum(axis=-1) * r + (b * c).sum(axis=-1) * p + (c * a).sum(axis=-1) * q
    return np.arctan2((a * np.cross(b, c)).sum(axis=-1), below).sum(axis=1) / (8 * np.arctan(np.longdouble(1)))


def damaged(kind, rng):
    vertices, faces = np.array(BALL.vertices), np.array(BALL.faces)
    corners, chance = vertices[faces], rng.random(len(faces))
    if kind in ("soup", "random", "sheets"):
        if kind == "soup":
            corners = 0.9 * corners + 0.1 * corners.mean(axis=1, keepdims=True)
        elif kind == "random":
            corners = rng.uniform(-0.7, 0.7, (200, 1, 3)) + rng.normal(size=(200, 3, 3)) / 4
        else:
            corners = CORNERS[WALLS[:1]] + np.arange(30)[:, None, None] / 1024
        return corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3)
    return vertices, {
        "one hole": faces[1:],
        "many holes": faces[chance > 0.1],
        "half": faces[corners[:, 0, 2] < 0.1],
        "flipped": np.where(chance[:, None] < 0.05, faces[:, ::-1], faces)[1:],
        "repeated": np.vstack([faces[9:], faces[chance < 0.05], faces[chance > 0.95, ::-1]]),
    }[kind]


def bounded(mesh, points):
    """The kernel's estimates of w, and its bounds on their errors."""
    cells, values = cell_set(mesh), np.empty((len(points), 2))
    wind_batch(target_of(cells, None, points), cells.opening, points, len(points), 1, values=values)
    return values.T


def on_the_level(vertices, faces, points):
    """Points where |w| passes ½, by bisection between those of some that are inside and outside."""
    is_in = np.abs(winding(vertices, faces, points)) >= 0.5
    count = min(is_in.sum(), (~is_in).sum(), 4)
    ends, found = np.stack([points[~is_in][:count], points[is_in][:count]]), []
    for _ in range(36):
        found.append(middles := ends.mean(axis=0))
        ends[(np.abs(winding(vertices, faces, middles)) >= 0.5).astype(int), np.arange(count)] = middles
    return np.concatenate(found[::3])


@pytest.mark.parametrize("kind", KINDS)
def test_the_side_is_that_of_the_winding_number_and_bounds_hold_it(kind):
    rng = np.random.default_rng(1)
    vertices, faces = damaged(kind, rng)
    points = rng.uniform(-1.4, 1.4, (80, 3))
    points = np.vstack([points, on_the_level(vertices, faces, points)])
    mesh, truth = gq.Mesh(vertices, faces, solid=True), winding(vertices, faces, points)
    values, errors = bounded(mesh, points)
    assert (np.abs(values - truth) <= errors).all()
    result, is_clear = gq.query(mesh, gq.Point(points), "containment"), np.abs(np.abs(truth) - 0.5) > 1e-9
    assert result.certain[is_clear].all() and 0 < result.contains.mean() < 1
    assert np.array_equal(result.contains, (np.abs(truth) >= 0.5) | ~result.certain)
    gaps = gq.distance(gq.Mesh(vertices, faces, solid=False), gq.Point(points))
    assert np.allclose(gq.signed_distance(mesh, gq.Point(points)), np.where(result.contains, -gaps, gaps), atol=1e-12)
    assert np.allclose(gq.distance(mesh, gq.Point(points)), np.where(result.contains, 0, gaps), atol=1e-12)
    # A compound and a scene rule points out by a box, which must hold all of the inside.
    assert np.array_equal(gq.intersects(gq.Compound([mesh] * 40), gq.Point(points[:80])), result.contains[:80])
    scene = gq.Scene({"mesh": mesh, **dict(enumerate(gq.Point(points[:80])))})
    assert [name for _, name in scene.colliding_pairs()] == np.flatnonzero(result.contains[:80]).tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_libigl_agrees(kind):
    igl, rng = pytest.importorskip("igl"), np.random.default_rng(2)
    (vertices, faces), points = damaged(kind, rng), rng.uniform(-1.2, 1.2, (1000, 3))
    found = gq.contains(gq.Mesh(vertices, faces, solid=True), gq.Point(points))
    assert np.array_equal(found, np.abs(igl.winding_number(vertices, faces, points)) >= 0.5)
    fast = np.abs(igl.fast_winding_number(vertices, faces, points))
    assert ((found == (fast >= 0.5)) | (np.abs(fast - 0.5) < 0.1)).all()


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.sampled_from(KINDS), st.sampled_from([2.0**-300, 1.0, 2.0**300]), st.sampled_from([0, 2.0**24]), st.booleans()
)
def test_scales_shifts_and_poses_change_nothing(kind, scale, shift, is_mirrored):
    rng = np.random.default_rng(3)
    vertices, faces = damaged(kind, rng)
    vertices, points = (np.round(x * 2**20) / 2**20 for x in (vertices, rng.uniform(-1.2, 1.2, (30, 3))))
    truth = np.abs(winding(vertices, faces, points)) >= 0.5
    mesh = gq.Mesh((vertices + shift) * scale, faces, solid=True)
    assert np.array_equal(gq.contains(mesh, gq.Point((points + shift) * scale)), truth)
    pose = motion(3, [scale, 0, 0], [1, 2, 3]) @ np.diag([1, 1, 1 - 2 * is_mirrored, 1])
    moved = ((points + shift) * scale) @ pose[:3, :3].T + pose[:3, 3]
    assert np.array_equal(gq.contains(mesh.transformed(pose), gq.Point(moved)), truth)


@pytest.mark.parametrize("kind", ["one hole", "many holes", "soup"])
@pytest.mark.parametrize("pose", [np.eye(4), np.diag([1.0, 1, -1, 1])])
def test_points_within_a_rounding_of_a_face_are_on_their_exact_side(kind, pose):
    rng = np.random.default_rng(4)
    vertices, faces = damaged(kind, rng)
    corners = vertices[faces[:40]]
    points = (corners * rng.dirichlet([9, 9, 9], 40)[..., None]).sum(axis=1)
    a, b, c = np.vectorize(Fraction, otypes=[object])(corners).swapaxes(0, 1)
    exact = np.vectorize(Fraction, otypes=[object])(points)
    is_behind = (np.cross(b - a, c - a) * (exact - a)).sum(axis=1) <= 0
    mesh = gq.Mesh(vertices, faces, solid=True).transformed(pose)
    result = gq.query(mesh, gq.Point(points * pose.diagonal()[:3]), "containment")
    assert np.array_equal(result.contains, is_behind) and result.certain.all() and 0 < is_behind.mean() < 1
    nudged = (exact * (1 + Fraction(1, 2**90)))[:5] * pose.diagonal()[:3].astype(int)
    assert np.array_equal(gq.contains(mesh, gq.Point(nudged)), is_behind[:5])


@pytest.mark.parametrize("divisions", [0, 5])
def test_the_plane_of_a_flat_hole_is_inside(divisions):
    vertices, faces = CORNERS, WALLS
    for _ in range(divisions):
        vertices, faces = trimesh.remesh.subdivide(vertices, faces)
    mesh, grid = gq.Mesh(vertices, faces, solid=True), np.mgrid[-6:7, -6:7, -6:7].reshape(3, -1).T / 4
    truth = np.abs(grid).max(axis=1) <= 1
    result = gq.query(mesh, gq.Point(grid), "containment")
    assert np.array_equal(result.contains, truth) and result.certain.all()
    assert not gq.contains(mesh, gq.Point([0.1, 0.2, 1 + 1e-9])) and gq.contains(mesh, gq.Point([0.1, 0.2, 1 - 1e-9]))
    # Under a pose it is known only that w is ½ within rounding.
    lifted, lid = mesh.at(motion(3, [0, 0, 1])), (grid[:, 2] == 1) & (np.abs(grid[:, :2]).max(axis=1) < 1)
    points = gq.Point(grid + np.eye(3)[2])
    for kind in "containment", "intersection", "distance", "penetration":
        result = gq.query(lifted, points, kind)
        assert np.array_equal(result.contains if kind == "containment" else result.intersects, truth)
        assert np.array_equal(result.certain, ~lid) and result.status == "optimal"
    assert np.allclose(result.distance[lid], np.abs(grid[lid, :2]).max(axis=1) - 1)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    "inner",
    [
        gq.Point([0, 0, 0]),
        gq.Point([Fraction(1, 3), 0, 0]),
        gq.Sphere([0, 0, 0], 0.25),
        gq.Sphere([0, 0, 0], 0.25).at(TURN),
        gq.Box([0, 0, 0], [0.25] * 3),
        gq.Capsule([0, 0, 0], [0.25, 0, 0], 0.25),
        gq.Cylinder([0, 0, 0], [1, 1, 1], 0.25, 0.5),
        gq.ConvexHull(BALL.vertices[:42] / 4),
        gq.Mesh(CORNERS / 4, BOX.faces),
        gq.Mesh(CORNERS / 4, WALLS, solid=True),
        gq.PointCloud(CORNERS / 4),
        gq.Compound(gq.Sphere(CORNERS[:2] / 4, 0.125)),
    ],
    ids=lambda shape: type(shape).__name__,
)
def test_every_query_sees_the_inside(inner, exact):
    poses = np.stack([np.eye(4), motion(3, [0, 0, -3])])
    for a, b in (BIN.at(poses), inner), (inner, BIN.at(poses)):
        result = gq.query(a, b, exact=exact)
        assert result.distance[0] == 0 < result.distance[1] and result.certain.all()
        assert "winding number" in result.assumptions[0] and gq.distance(inner, gq.Point(result.point_a[0])) < 1e-9
        assert gq.intersects(a, b, exact=exact).tolist() == [True, False]
        assert gq.time_of_impact(a, b, [1, 0, 0]).tolist() == [0, np.inf]
    assert gq.contains(BIN.at(poses), inner, exact=exact).tolist() == [True, False]
    assert gq.contains(BIN, inner) and gq.intersects(inner, BIN) and gq.distance(BIN, inner) == 0
    scene = gq.Scene({"bin": BIN, "inner": inner})
    assert scene.colliding_pairs() == [("bin", "inner")] and scene.clearance().result.distance == 0
    scene.move("bin", poses[1])
    assert scene.colliding_pairs() == []


@pytest.mark.parametrize("height", [6, 2.0**44])
@pytest.mark.parametrize("side", [1, -1])
def test_a_corner_within_a_rounding_of_a_face_is_judged_too(height, side):
    foot = -1 + side * 2.0**-50
    ends = [[0, 0, foot], [0, 0, side * height]]
    rods = gq.Segment(*ends), gq.Polyline(ends[::-1]), gq.Capsule(*ends, 0), gq.Triangle([*ends, [0.5, 0, foot]])
    along = gq.Segment([1 - side * 2.0**-50, 0, 0], [1 - side * 2.0**-50, 0, height])  # no point beside it is clear
    for rod in *rods, along:
        result = gq.query(BIN, rod)
        assert result.intersects == gq.intersects(rod, BIN) == (side > 0) and result.certain
        assert side < 0 or (result.distance == 0 and gq.contains(BIN, gq.Point(result.point_a)))


def test_bounds_that_rest_on_a_tie_say_so():
    result = gq.query(BIN.at(motion(3, [0, 0, -1])), gq.Sphere([0, 0, 1e-15], 2), "penetration")
    assert result.upper < -2 and "taken as inside" in result.assumptions[-1]  # the centre is outside, so it is -1
    assert gq.query(BIN, gq.Point([0, 0, 0.5]), "penetration").assumptions == BIN.assumptions


def test_an_impact_that_rests_on_a_tie_is_not_certain():
    points = gq.Point([[0.1, 0.2, 1], [0, 0, 0]])
    result = gq.query(BIN.at(np.eye(4)), points, "impact", velocity=[0, 0, 1])
    assert result.time.tolist() == [0, 0] and result.certain.tolist() == [False, True]


def test_the_ends_of_the_range_of_floats_prove_nothing_false():
    above = gq.query(gq.Mesh(CORNERS - [0, 0, 1], WALLS, solid=True), gq.Point([0, 0, Fraction(1, 2**1100)]))
    assert not (above.intersects and above.certain)
    speck = gq.Mesh([[1e300, 0, 0], [1e300, 1e-20, 0], [1e300, 0, 1e-20]], [[0, 1, 2]], solid=True)
    assert not gq.intersects(speck, gq.Point([0, 0, 0]))
    unit = Fraction(1, 3 * 2**1080)
    tiny = gq.Mesh(CORNERS.astype(int).astype(object) * unit, WALLS, solid=True)
    result = gq.query(tiny, gq.Point([[0, 0, unit * 9 / 10], [0, 0, unit * 11 / 10]]), "containment")
    assert result.contains.tolist() == [True, False] and result.certain.all()


def test_a_hole_may_be_far_smaller_than_its_distance():
    turns = np.arange(64) * np.pi / 32
    rim = np.column_stack([np.ones(64), 2.0**-600 * np.cos(turns), 2.0**-600 * np.sin(turns)])
    rings = [rim, *(np.column_stack([np.full(64, x), np.cos(turns), np.sin(turns)]) for x in (1, -1))]
    own, following = np.arange(64), np.roll(np.arange(64), -1)
    bands = [np.column_stack(x) for x in ((own, following, following + 64), (own, following + 64, own + 64))]
    faces = [*bands, *(band + 64 for band in bands), np.column_stack([own + 128, following + 128, own * 0 + 192])]
    can = gq.Mesh(np.vstack([*rings, [-1, 0, 0]]), np.vstack(faces), solid=True)
    assert gq.contains(can, gq.Point([[0, 0, 0], [0.5, 0.9, 0.9]])).tolist() == [True, False]


def test_a_hole_has_no_lid():
    assert gq.distance(BIN, gq.Point([0, 0, 2])) == pytest.approx(2**0.5)
    assert gq.signed_distance(BIN, gq.Sphere([0, 0, 0.5], 0.25)) == pytest.approx(-1.25)
    assert gq.cast_rays(BIN, [[0.1, 0.2, 5], [0, 0, 0]], [[0, 0, -1], [0, 0, 1]]).time.tolist() == [6, np.inf]
    ends = [[0, 0, 5], [0, 0, 0]]
    rods = gq.Segment(*ends), gq.Segment(*ends[::-1]), gq.Polyline(ends), gq.Ray([0, 0, 0], [0, 0, 1])
    for rod in *rods, gq.Box([0, 0, 2], [0.5, 0.5, 2]):
        result = gq.query(BIN, rod, "containment")
        assert gq.intersects(BIN, rod) and not result.contains and result.point[2] > 1
        assert not (gq.contains([BIN], rod).any() or gq.contains(BIN, [rod]).any())
    assert not gq.contains(BIN, gq.Sphere([0, 0, 0.75], 0.5))
    assert gq.contains(BIN, gq.Box([0.5, 0.5, -0.5], [0.5] * 3)) and not gq.contains(BIN, gq.Box([1, 0, 0], [0.5] * 3))
    assert not gq.intersects(BIN, gq.HalfSpace([0, 0, 1], -2))
    with pytest.raises(gq.UnsupportedQueryError, match="not convex"):
        gq.signed_distance(BIN, gq.Box([0, 0, 0], [0.25] * 3))


@pytest.mark.parametrize("faces", [WALLS, WALLS[:, ::-1]])
def test_normals_lead_out(faces):
    mesh = gq.Mesh(CORNERS, faces, solid=True)
    result = gq.query(mesh, gq.Point([[1, 0.1, 0.2], [0.75, 0, 0], [1.25, 0, 0]]), "penetration")
    assert np.allclose(result.normal, [1, 0, 0]) and result.distance.tolist() == [0, -0.25, 0.25]
    assert np.allclose(gq.cast_rays(mesh, [0, 0.1, 0.2], [1, 0, 0]).normal, [1, 0, 0])


@pytest.mark.parametrize(("solid", "words"), [(None, "a surface"), (True, "winding number"), (False, None)])
def test_what_was_taken_for_the_inside_is_said_and_kept(solid, words):
    mesh = gq.Mesh(CORNERS, WALLS, solid, assumptions=["it is cold"])
    copies = [mesh, pickle.loads(pickle.dumps(mesh)), gq.shape_from_dict(mesh.to_dict())]
    copies += [mesh.transformed(TURN), mesh.transformed(np.diag([1, 2, 3, 1]))]
    for shape in copies:
        result = pickle.loads(pickle.dumps(gq.query(shape, gq.Point([0, 0, 0]), "penetration")))
        assert result.assumptions == shape.assumptions == mesh.assumptions and (result.distance < 0) == bool(solid)
        assert len(shape.assumptions) == 1 + bool(words) and repr(shape) == repr(mesh)
    if words:
        assert words in mesh.assumptions[1] and "4 boundary edges" in mesh.assumptions[1] and words in repr(mesh)
    assert gq.Mesh(CORNERS, BOX.faces, solid).assumptions == ()
    assert "3 between faces" in gq.Mesh(BALL.vertices, [BALL.faces[0, ::-1], *BALL.faces[1:-1]], True).assumptions[0]


def test_bounds_hold_near_the_rim():
    rng = np.random.default_rng(5)
    vertices, faces = damaged("one hole", rng)
    start, end = vertices[BALL.faces[0, :2]]
    points = start + rng.random((200, 1)) * (end - start) + rng.normal(size=(200, 3)) * 2.0**-20
    values, errors = bounded(gq.Mesh(vertices, faces, solid=True), points)
    assert (np.abs(values - winding(vertices, faces, points)) <= errors).all() and errors.max() < 1e-6


def test_trimeshs_signed_distance_keeps_its_sign_or_warns():
    points = [[0, 0, -0.5], [0, 0, -3]]
    assert signed_distance(trimesh.Trimesh(CORNERS, WALLS), points).tolist() == [0.5, -2]
    assert signed_distance(gq.Mesh(CORNERS, WALLS, solid=False), points).tolist() == [-0.5, -2]
    floor = trimesh.Trimesh(CORNERS, BOX.faces[BOX.face_normals[:, 2] < -0.5])
    with pytest.warns(UserWarning, match="1 of the 2 points have the other sign") as caught:
        assert signed_distance(floor, points).tolist() == [-0.5, -2]
    assert caught[0].filename == __file__


@pytest.mark.parametrize("kind", ["distance", "penetration", "intersection"])
@pytest.mark.parametrize("mesh", [BIN, BIN.at(TURN)], ids=["still", "posed"])
def test_one_pair_has_the_bits_of_a_batch(kind, mesh):
    centres = np.vstack([np.random.default_rng(6).uniform(-1.5, 1.5, (20, 3)), [[0, 0, 1], [1, 0, 0]]])
    names = ["intersects", "certain", "face_a"]
    names += ["point", "direction"] if kind == "intersection" else DISTANCE_FIELDS
    for balls in gq.Point(centres), gq.Sphere(centres, 0.125):
        batch = gq.query(mesh, balls, kind)
        for k, single in enumerate(gq.query(mesh, ball, kind) for ball in balls):
            assert all(np.array_equal(getattr(single, x), getattr(batch, x)[k], equal_nan=True) for x in names)
    assert gq.signed_distance(mesh, gq.Point(np.empty((0, 3)))).shape == gq.contains(mesh, balls[:0]).shape == (0,)


def test_voxels_of_an_open_solid_are_those_of_the_closed_one():
    ell = gq.Mesh(ELL.vertices, ELL.faces[1:], solid=True)
    voxels = gq.Box(np.mgrid[-1:9, -1:9, -1:5].reshape(3, -1).T / 4 + 0.125, [0.125] * 3)
    closed = gq.contains(ELL, voxels)
    # One face is flat, so its hole bends the level of ½ nowhere.
    assert np.array_equal(gq.contains(ell, voxels), closed) and closed.sum() == 192
    assert np.array_equal(gq.intersects(ell, voxels), gq.intersects(ELL, voxels))
    across = gq.query(ell, gq.Box([1, 1, 0.5], [0.25, 0.25, 0.125]).at(motion(3, 0)), "containment")
    assert not across.contains and not gq.contains(ell, gq.Point(across.point))
    assert not gq.contains(ell, gq.Segment([1.75, 0.5, 0.5], [0.5, 1.75, 0.5]))  # whose ends are inside


def test_bounds_hold_beside_a_flat_hole():
    vertices, faces = trimesh.remesh.subdivide_to_size(CORNERS, WALLS, 0.2)
    rng = np.random.default_rng(7)
    points = np.column_stack([rng.uniform(-0.9, 0.9, (30, 2)), 1 + rng.normal(size=30) * np.logspace(-12, -2, 30)])
    values, errors = bounded(gq.Mesh(vertices, faces, solid=True), points)
    assert (np.abs(values - winding(CORNERS, WALLS, points)) <= errors).all()


def test_a_fraction_beside_a_far_rim_has_its_side():
    far, step = 2**40, Fraction(1, 3 * 2**34)
    corners = np.array([[0, 0, 0], [4, 1, 0], [1, 4, 0], [1, 1, 4]]) + far
    tent = gq.Mesh(corners, [[0, 1, 3], [1, 2, 3], [2, 0, 3]], solid=True)
    beside = [[far + 2 - 9 * k * step, far + Fraction(1, 2) + 9 * k * step, far + step] for k in (-1, 1)]
    found = gq.query(tent, gq.Point(beside), "intersection")
    assert found.intersects.tolist() == [False, True] and found.certain.all()

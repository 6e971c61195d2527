"""Inputs on which a mesh's answer depends on an allowance for rounding, or on the range of floats."""

import math
from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from tests.curved_reference import motion
from tests.plugins.composite.test_meshes import CUBE, ELL, HOLLOW

exactly = np.frompyfunc(Fraction, 1, 1)
TURN = motion(3, [0.1, 0.2, 0.3], [1, 2, 3])
CORNER = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])


def image(vertices, pose):
    return exactly(vertices) @ exactly(pose[:3, :3]).T + exactly(pose[:3, 3])


def assert_bounds_hold(result, vertices, points):
    squares = ((vertices - exactly(points)[:, None]) ** 2).sum(axis=-1).min(axis=1)
    assert (exactly(result.lower) ** 2 <= squares).all() and (squares <= exactly(result.upper) ** 2).all()


@pytest.mark.parametrize(("stretch", "noise"), [(4e-6, 1e-6), (0, 1e-13)])
def test_near_ties_keep_the_lower_bound(stretch, noise):
    rng, pose = np.random.default_rng(0), np.diag([1 + stretch, 1 - stretch, 1, 1])
    for _ in range(5):
        ball = rng.normal(size=(40, 3))
        ball *= (1 + noise * rng.normal(size=(40, 1))) / np.linalg.norm(ball, axis=1, keepdims=True)
        cloud, centre = gq.PointCloud(ball, pose), np.zeros((1, 3))
        assert cloud.pose is not None
        for other in (gq.Point(centre), gq.PointCloud(centre, np.eye(4)[None])):
            assert_bounds_hold(gq.query(cloud, other), image(ball, pose), centre)


@pytest.mark.parametrize("far", [2.0**40, 2.0**100])
def test_a_pose_that_cancels_a_far_anchor(far):
    rng = np.random.default_rng(0)
    for _ in range(8):
        vertices = np.column_stack([np.tile(rng.normal(size=2) * far, (3, 1)), rng.normal(size=3)])
        pose = motion(3, 0, rng.normal(size=3))
        pose[:3, 3] = -pose[:3, :3] @ vertices[0]
        moved = image(vertices, pose)
        points = moved.astype(float) + rng.normal(size=(3, 3))
        assert_bounds_hold(gq.query(gq.PointCloud(vertices, pose), gq.Point(points)), moved, points)
        assert gq.intersects(gq.PointCloud(vertices, pose), gq.Point(moved), 1e-9).all()


def test_no_vertex_is_outside_its_boxes():
    rng = np.random.default_rng(0)
    vertices = rng.normal(size=(12, 3))
    cloud, moved = gq.PointCloud(vertices, TURN), image(vertices, TURN)
    assert gq.intersects(cloud, gq.Point(moved)).all()
    for point in rng.normal(size=(12, 3)) * 2**30:
        reach = min(math.isqrt(int(square * 2**200)) + 1 for square in ((moved - exactly(point)) ** 2).sum(axis=1))
        assert gq.intersects(cloud, gq.Point(point), Fraction(reach, 2**100))
    for far in (1, 2**20):
        aims = exactly(rng.normal(size=(12, 3)))
        assert gq.time_of_impact(cloud, gq.Point(moved - far * aims), aims) == pytest.approx(far)


def test_a_scene_keeps_what_only_touches():
    rng = np.random.default_rng(0)
    for _ in range(10):
        far, shifts = motion(3, [2.0**40, 0, 0]), np.sort(rng.random(2))
        scene = gq.Scene({k: gq.PointCloud([[x, 0, 0]], far) for k, x in enumerate(shifts)})
        assert scene.colliding_pairs(shifts[1] - shifts[0]) == [(0, 1)]
    for side in rng.integers(1, 2**20, 10):
        assert gq.Scene({1: gq.Point(np.zeros(900))}).colliding(gq.Point(np.full(900, side)), 30 * side) == [1]
    tiny = math.ulp(0.0)
    assert gq.Scene({1: gq.Point([0, 0])}).colliding(gq.Point([2 * tiny] * 2), Fraction(29, 10) * Fraction(tiny)) == [1]


def test_both_sides_of_a_sliver():
    rng = np.random.default_rng(0)
    plate = gq.Mesh(CUBE.vertices * [1, 1e-8, 1], CUBE.faces)
    depths = rng.choice([-1e-11, 1e-11], 24)
    points = np.column_stack([depths, rng.uniform(0.2e-8, 0.8e-8, 24), rng.uniform(0.2, 0.8, 24)])
    assert np.array_equal(gq.intersects(plate, gq.Point(points)), depths > 0)


def test_a_cell_whose_normal_underflows():
    for size in np.arange(1, 3, 0.125) * 2.0**-269:
        speck = np.array([[-1, -1, 0], [1, -1, 0], [0, 2, 0]]) * size
        mesh = gq.Mesh([*speck, [1, 1, 1], [-1, -1, -1]], [[0, 1, 2]])
        assert gq.intersects(mesh, gq.Sphere([0, 0, 2.0**92], 1.01 * 2.0**92))


def test_a_velocity_that_underflows():
    size = 2.0**-850
    mesh = gq.Mesh(np.eye(3) * size, [[0, 1, 2]], pose=motion(3, 0, [1, 2, 3]))
    aims = np.array([[-6, -16, -17]])
    starts = gq.Point(mesh.vertices.mean(axis=0) - aims * size * 1000)
    assert gq.time_of_impact(mesh, starts, aims * math.ulp(0.0)) == pytest.approx(1000 * 2.0**224)
    assert gq.time_of_impact(mesh, starts, exactly(aims) / 2**1100) == pytest.approx(1000 * 2.0**250)


def test_a_radius_or_a_distance_beyond_floats():
    result = gq.query(CUBE, gq.Sphere([2, 0.5, 0.5], Fraction(1, 10**400)), "penetration", exact=True)
    assert result.lower < 1 <= result.upper
    for radius in (0.1, Fraction(1, 3), Fraction(10**20 - 1, 10**20), 1e-30):
        result = gq.query(CUBE, gq.Sphere([2, 0.5, 0.5], radius), "penetration", exact=True)
        assert result.lower <= 1 - Fraction(radius) <= result.upper
    result = gq.query(gq.Mesh(np.eye(3) - 1e308, [[0, 1, 2]]), gq.Sphere([1e308, 0, 0], 1), "penetration")
    assert result.distance >= result.lower > 1e308


def test_a_thin_or_small_notch_is_not_convex():
    box = gq.Box([1.5, 1.5, 0], [0.25, 0.25, 0.25])
    for change in (lambda v: v * [1, 1, 1e-13], lambda v: np.vstack([v, [1e8, 1e8, 1e8]])):
        with pytest.raises(gq.UnsupportedQueryError, match="not convex"):
            gq.signed_distance(gq.Mesh(change(ELL.vertices), ELL.faces), gq.Box([0, 0, 0], [9, 9, 9]))
        assert gq.signed_distance(gq.Mesh(change(CUBE.vertices), CUBE.faces), box) == pytest.approx(0.125**0.5)
    rod = gq.Mesh((CUBE.vertices * [1, 1e-7, 1e-7]) @ TURN[:3, :3].T, CUBE.faces)
    assert gq.signed_distance(rod, box) == pytest.approx(gq.distance(rod, box))


def test_no_cavity_is_missed():
    tetrahedron, far = np.vstack([np.zeros(3), np.eye(3)]), motion(3, 2.0**40)
    sliver = [[1, 1, 1], [2, 1, 1 + 1e-9], [1, 2, 1 + 1e-9], [2, 2, 1]]
    cracked = gq.Mesh([*tetrahedron * 9, *sliver], [*CORNER, *CORNER + 4])
    block = gq.Mesh(tetrahedron * 6 + 0.5, CORNER)
    pinched = gq.Mesh(
        [*tetrahedron * 9, [2, 1, 1], [1, 2, 1], [1, 1, 2]], [*CORNER, *np.array([0, 4, 5, 6])[CORNER[:, ::-1]]]
    )
    middle = CUBE.transformed(motion(3, 0.5) @ np.diag([2, 2, 2, 1]))
    for a, b in (
        (cracked, block),
        (pinched, gq.Mesh(tetrahedron * 9, CORNER)),
        (HOLLOW.transformed(far), middle.transformed(far)),
    ):
        assert not gq.contains(a, b)
    assert gq.contains(cracked, gq.Mesh(tetrahedron, CORNER))


def test_poses_that_differ_below_their_rounding():
    mesh, pose = gq.Mesh(np.eye(3) + 0.1, [[0, 1, 2]]), motion(3, 0, [1, 2, 3])
    assert not gq.contains(mesh.transformed(pose), mesh.transformed(motion(3, [1e-300, 0, 0]) @ pose))


def test_a_rounded_witness_refutes_no_compound():
    a, b, c = ([10**9 + Fraction(k, 20), 0] for k in range(3))
    with pytest.raises(gq.UnsupportedQueryError, match="not decided"):
        gq.contains(gq.Compound([gq.Segment(a, b), gq.Segment(b, c)]), gq.Segment(a, c))


def test_a_shift_that_no_float_holds_is_not_rounded():
    shift = np.eye(4, dtype=object)
    shift[0, 3] = 2**60 + 1
    corner = gq.Mesh(np.vstack([np.zeros(3), np.eye(3)]), CORNER)
    assert gq.distance(corner.transformed(shift), gq.Point([2**60, 0, 0])) == 1


def test_poses_that_differ_by_a_hair_are_not_equal():
    near, nearer = (CUBE.transformed(motion(3, [shift, 0, 0], [0, 0, 0])) for shift in (2e-300, 1e-300))
    assert near != nearer and not gq.contains(near, nearer)

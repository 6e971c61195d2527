"""Scenes and pairs of meshes whose verdicts depend on an allowance for rounding."""

import itertools

import numpy as np
import pytest

import geomq as gq
from tests import oracle
from tests.curved_reference import motion
from tests.plugins.composite.test_mesh_rounding import TURN, exactly
from tests.plugins.composite.test_meshes import CUBE, ELL, poses


def assert_follows_its_shapes(scene, margin=0):
    expected = [(a, b) for a, b in itertools.combinations(scene, 2) if gq.intersects(scene[a], scene[b], margin)]
    assert scene.colliding_pairs(margin) == expected
    return len(expected)


@pytest.mark.parametrize("is_posed", [False, True])
def test_a_far_pose_rounds_gaps_away(is_posed):
    rng, found = np.random.default_rng(0), 0
    shapes = [gq.Sphere([k * (1 + 1e-6), 0, 0], 0.5) for k in range(8)]
    shapes = [gq.Sphere([0, 0, 0], 0.5).at(motion(3, own.center)) for own in shapes] if is_posed else shapes
    scene = gq.Scene(enumerate(shapes))
    for pose in poses(rng, 4, 2.0**40):
        scene.move(list(scene), pose)
        found += assert_follows_its_shapes(scene)
    assert 0 < found < 28


@pytest.mark.parametrize("stretch", [-4e-6, 4e-6])
@pytest.mark.parametrize("shape", [gq.Cylinder([0, 0, 0], [0, 0, 1], 1, 1), gq.Cone([0, 0, 1], [0, 0, 0], 1)])
def test_a_skewed_pose_leaves_a_cylinder_round(shape, stretch):
    scene = gq.Scene({"round": shape, "ball": gq.Sphere([2 + stretch / 2, 0, 0], 1)})
    scene.move("round", np.diag([1 + stretch, 1, 1, 1]))
    assert assert_follows_its_shapes(scene) == (stretch < 0)


def test_rounding_tilts_a_flat_cone():
    rng, cone, found = np.random.default_rng(0), gq.Cone([0, 0, 1e-7], [0, 0, 0], 1), 0
    for pose in poses(rng, 12, 1000):
        scene = gq.Scene({"cone": cone, "ball": gq.Sphere([0.9, 0, -1 - 1e-7], 1)})
        scene.move(list(scene), pose)
        found += assert_follows_its_shapes(scene)
    assert 0 < found < 12


def test_a_point_on_a_slanted_plane():
    for normal in np.random.default_rng(0).integers(1, 50, (20, 3)).tolist():
        x, y, z = normal
        scene = gq.Scene({"plane": gq.HalfSpace(normal, 7 * z), "point": gq.Point([0, 0, 7])})
        scene.add("cloud", gq.PointCloud([[y, -x, 7]]))
        assert scene.colliding_pairs() == [("plane", "point"), ("plane", "cloud")]
    for reach in range(1, 40):  # the origin's box has no slack of its own
        assert gq.Scene({1: gq.HalfSpace([2, 10, 11], -15 * reach)}).colliding(gq.Point([0, 0, 0]), reach) == [1]


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_shapes_at_the_ends_of_the_range(scale):
    shapes = [gq.Cylinder([0, 0, 0], [0, 0, 1e-320], scale, scale), gq.Box([2 * scale, 0, 0], [scale] * 3)]
    shapes += [gq.Mesh(ELL.vertices * scale, ELL.faces), gq.Sphere([9 * scale, 0, 0], scale)]
    scene = gq.Scene(enumerate(shapes))
    scene.move(list(scene), motion(3, [scale, 0, 0]))
    assert assert_follows_its_shapes(scene) == 3


def test_a_pose_that_spoils_a_shape_is_refused_at_once():
    scene = gq.Scene({"cone": gq.Cone([0, 0, 1], [0, 0, 0], 1), "point": gq.Point([1e308, 0, 0])})
    for name, shift in (("cone", [0, 0, 1e20]), ("point", [1e308, 0, 0])):
        with pytest.raises(gq.InvalidValueError):
            scene.move(name, motion(3, shift))


@pytest.mark.parametrize("nudge", [0, 1e-16, 1e-9, 0.3])
def test_triangles_that_cross_or_graze(nudge):
    rng, stack = np.random.default_rng(0), poses(np.random.default_rng(1), 3, 1)
    for _ in range(60):
        own, other = rng.integers(-1, 2, (2, 3, 3)) + nudge * rng.normal(size=(2, 3, 3))
        a, b = (gq.Mesh(corners, [[0, 1, 2]], pose=stack) for corners in (own, other))
        # A pose keeps what meets.
        assert gq.intersects(a, b).tolist() == [oracle.squared_distance(gq.Triangle(own), gq.Triangle(other)) == 0] * 3


def test_the_corners_of_a_sheared_slab():
    rng, slab = np.random.default_rng(0), gq.Mesh(CUBE.vertices * [1, 8, 8], CUBE.faces, solid=False)
    for _ in range(5):
        pose = np.eye(4)
        pose[:3, :3] += rng.integers(-2, 3, (3, 3)) * 2.0**-20  # under which no vertex is rounded
        moved = slab.transformed(pose)
        for corner in np.unique(moved.vertices, axis=0):
            assert gq.intersects(gq.PointCloud([corner], np.eye(4)[None]), moved).all()


def test_a_point_at_the_corner_of_a_turned_box():
    for halves in np.random.default_rng(0).uniform(1, 2, (40, 3)):
        # The corner is nearly at zero, where the point's own box has no slack.
        reach = exactly(np.abs(TURN[0, :3])) @ exactly(halves)
        box = gq.Box([-float(reach), 0, 0], halves, TURN[:3, :3])
        corner = exactly(box.center) + exactly(box.rotation) @ exactly(halves * np.sign(box.rotation[0]))
        assert gq.Scene({"box": box}).colliding(gq.Point(corner)) == ["box"]

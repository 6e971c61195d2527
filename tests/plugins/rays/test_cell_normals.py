from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from tests.cell_rays import cubes, random_pose

CUBE, FACES = cubes({(0, 0, 0)})


def check_outward(shape, origins, directions, step):
    """Wherever a ray passes between the inside and the outside, the normal is on the outer side of it."""
    found = gq.cast_rays(shape, origins, directions, hits="all")
    ways = directions[found.ray]
    before, after = (gq.contains(shape, gq.Point(found.point + side * step * ways)) for side in (-1, 1))
    assert (before != after).sum() > 40
    assert (((found.normal * ways).sum(axis=1) > 0) == before)[before != after].all()


def placed(rng, shape, aims, is_posed):
    pose = random_pose(rng, shape.dim, "turn") @ np.diag([-2] + [2] * (shape.dim - 1) + [1])
    pose = pose if is_posed else np.eye(shape.dim + 1)
    ways = rng.normal(size=aims.shape)
    return shape.transformed(pose), aims @ pose[:-1, :-1].T + pose[:-1, -1] - 9 * ways, ways


@pytest.mark.parametrize("is_posed", [False, True])
@pytest.mark.parametrize("thickness", [1e-6, 1e-11])
@pytest.mark.parametrize("order", [1, -1])
def test_normals_point_out_of_thin_plates(order, thickness, is_posed):
    rng, size = np.random.default_rng(0), np.array([1, 1, thickness])
    vertices, faces = cubes({(0, 0, 0), (0, 0, 2)})
    plates = gq.Mesh(vertices * size, faces[:, ::order])
    check_outward(*placed(rng, plates, rng.random((50, 3)) * size, is_posed), thickness / 100)
    strip = gq.Polygon(np.array([[0, 0], [1, 0], [1, 1], [0, 1]])[::order] * size[1:])
    check_outward(*placed(rng, strip, rng.random((50, 2)) * size[1:], is_posed), thickness / 100)


@pytest.mark.parametrize("is_posed", [False, True])
@pytest.mark.parametrize("flipped", [slice(None), slice(12), slice(12, None), slice(None, None, 5)])
def test_normals_point_out_of_bodies_that_overlap(flipped, is_posed):
    rng, faces = np.random.default_rng(1), np.concatenate([FACES, FACES + 8])
    faces[flipped] = faces[flipped, ::-1]
    mesh = gq.Mesh(np.concatenate([CUBE, CUBE * [0.7, 0.7, 1] + [0.15, 0.15, 0.3]]), faces)
    check_outward(*placed(rng, mesh, rng.random((200, 3)), is_posed), 1e-9)


@pytest.mark.parametrize("is_posed", [False, True])
@pytest.mark.parametrize("scale", [1.0, Fraction(1, 3)])
def test_normals_point_out_of_an_outline_that_crosses_itself(scale, is_posed):
    rng = np.random.default_rng(2)
    star = gq.Polygon(rng.integers(0, 99, (9, 2)).astype(type(scale)) * scale)
    check_outward(*placed(rng, star, rng.uniform(0, 30, (80, 2)), is_posed), 1e-9)


def test_fractions_far_from_the_origin_keep_their_normals():
    far, corners = 10**15, np.array([[0, 0], [0, Fraction(1, 5)], [Fraction(1, 3), 0]])
    for shape in (gq.Polygon(corners + far), gq.Polyline(corners[1:] + far)):
        assert np.allclose(gq.cast_rays(shape, [far + 1, far + 1], [-1, -1]).normal, np.array([3, 5]) / 34**0.5)


@pytest.mark.parametrize("speed", [5e-324, 1.7e308, Fraction(1, 10**400), Fraction(10**400)])
def test_a_normal_faces_a_ray_of_any_speed(speed):
    for shape in (gq.PointCloud([[1, 1]]), gq.Polyline([[0, 1], [1, 0]])):
        assert np.allclose(gq.cast_rays(shape, [0, 0], [speed, speed]).normal, -(0.5**0.5))

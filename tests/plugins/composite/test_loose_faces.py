"""Faces with no area, and flaps, are no boundary where they lie inside a solid."""

from fractions import Fraction

import numpy as np
import pytest
import shapely
import trimesh

import geomq as gq
from geomq.primitives.cell_complex import cell_set
from tests.curved_reference import motion

TURN = motion(3, [0.1, 0.2, 0.3], [1, 2, 3])
SQUARE, CUBE = [(0, 0), (8, 0), (8, 8), (0, 8)], trimesh.creation.box(bounds=[[0] * 3, [8] * 3])
# Each holds (4, 4, 4).
LOOSE = {
    "dot": ([[4, 4, 4]] * 3, [[8, 9, 10]]),
    "needle": ([[3, 4, 4], [5, 4, 4]], [[8, 8, 9]]),
    "two needles": ([[3, 4, 4], [4, 4, 4], [5, 4, 4]], [[8, 9, 10], [10, 9, 8]]),
    "needle through a face": ([[4, 4, 4], [12, 4, 4]], [[8, 9, 9]]),
    "flap": ([[3, 3, 4], [5, 3, 4], [4, 6, 4]], [[8, 9, 10], [10, 9, 8]]),
}


def cube_with(vertices, faces, shift=0):
    vertices = np.vstack([CUBE.vertices, vertices]).astype(int)
    return gq.Mesh(vertices.astype(object) + shift if shift else vertices, np.vstack([CUBE.faces, faces]))


def assert_depths(shape, points, truth, exact=True):
    for chosen in (slice(None), *range(len(truth))):
        own, true = points[chosen], np.array(truth)[chosen]
        for options in ({}, {"exact": True})[: 1 + exact]:
            result = gq.query(shape, own, "penetration", **options)
            assert np.allclose([result.lower, result.distance, result.upper], true, atol=1e-9)
            assert not result.assumptions
        assert np.allclose(gq.signed_distance(shape, own), true, atol=1e-9)


def test_a_hole_that_is_one_point():
    polygon = gq.as_shape(shapely.Polygon(SQUARE, [[(4, 4)] * 4]))
    assert_depths(polygon, gq.Point([[4, 4.5], [4, 4], [1, 4]]), [-3.5, -4, -1])
    assert gq.intersects(polygon, gq.Point([4, 4.5]), margin=-3.5)


@pytest.mark.parametrize("name", LOOSE)
def test_a_depth_passes_a_loose_face(name):
    mesh, points = cube_with(*LOOSE[name]), gq.Point([[4, 4, 4.5], [4, 4, 4], [4, 4, 9]])
    assert_depths(mesh, points, [-3.5, -4, 1])
    assert_depths(mesh.at(TURN), points.at(TURN), [-3.5, -4, 1])
    for shape in (gq.Box([4, 4, 4], [4] * 3), gq.Sphere([4, 4, 4], 4), gq.Segment([0, 4, 4], [8, 4, 4])):
        assert gq.contains(mesh, shape)


@pytest.mark.parametrize("flap", [False, True])
def test_a_needle_outside_is_part_of_the_solid_and_has_no_depth(flap):
    vertices, faces = LOOSE["flap"]
    mesh = cube_with([*vertices, [6, 4, 4], [12, 4, 4]], [[11, 12, 12], *faces * flap])
    points = gq.Point([[11, 4, 4], [8, 4, 4], [7, 4, 4], [11, 4, 4 + 2.0**-50], [11, 4, 5]])
    assert_depths(mesh, points, [0, 0, -1, 0, 1])
    assert_depths(mesh.at(TURN), points.at(TURN), [0, 0, -1, 0, 1])
    segments = gq.Segment([[1, 4, 4], [9, 4, 4], [9, 4, 4]], [[12, 4, 4], [11, 4, 4], [13, 4, 4]])
    assert gq.contains(mesh, segments).tolist() == [True, True, False]
    boxes = gq.Box([[11, 4, 4], [11, 4, 5], [11, 4, 6]], [1] * 3)
    assert gq.intersects(mesh, boxes).tolist() == [True, True, False] and not gq.contains(mesh, boxes).any()


@pytest.mark.parametrize("shift", [0, Fraction(301, 3)])
def test_a_depth_to_a_needle_that_goes_unnoticed_says_so(shift):
    mesh = cube_with([[4, 4, 4]], [[0, 0, 8]], shift)
    for point in ([4, 4, 4.5], [[4, 4, 4.5]], [3, 3, 3]):
        result = gq.query(mesh, gq.Point(np.add(point, float(shift))), "penetration")
        assert "touch or overlap" in result.assumptions[0]


def test_faces_with_no_area_on_the_boundary_cost_no_skin_and_no_note():
    corner = gq.Polygon([(4, 4), (4, 4), (4, 8), (0, 8), (0, 0), (8, 0), (8, 4)])
    assert_depths(corner, gq.Point([[3.7, 3.6], [4, 4]]), [-0.5, 0])
    a, b, c = CUBE.faces[0]
    vertices = np.vstack([CUBE.vertices, (CUBE.vertices[a] + CUBE.vertices[b]) / 2])
    mended = gq.Mesh(vertices, [[a, b, 8], [a, a, b], [a, 8, c], [8, b, c], *CUBE.faces[1:]])
    assert_depths(mended, gq.Point(vertices[[a, b, 8]]), [0, 0, 0])
    assert not any("skin" in cell_set(shape).facts for shape in (corner, mended))

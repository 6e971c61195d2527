"""What is inside the members of an array: depths beside inner edges, and convex shapes that meet no edge."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import shapely

import geomq as gq
from geomq.plugins.composite import arrays
from geomq.plugins.composite.outlining import outlined
from tests.plugins.composite.test_arrays import turn

SQUARE = [(0, 0), (8, 0), (8, 8), (0, 8)]
WITH_INNER_EDGES = [
    shapely.Polygon([*SQUARE, (0, 4), (5, 4), (0, 4)]),
    shapely.Polygon(SQUARE, [[(3, 4), (5, 4), (4.5, 4)]]),
    shapely.Polygon(SQUARE, [[(3, 3), (5, 5), (4.5, 4.5)]]),
    shapely.Polygon(SQUARE, [shapely.LinearRing([(2, 4), (4, 4), (3, 1)]).segmentize(0.25)] * 2),
    shapely.Polygon(SQUARE),
]


@pytest.mark.parametrize("posing", ["none", "array", "members"])
def test_depths_pass_over_inner_edges(posing):
    pose = np.eye(3) if posing == "none" else turn(0.7, 0.1, 0.3)
    array = gq.as_shape(WITH_INNER_EDGES)
    if posing != "none":
        array = array.at(pose) if posing == "array" else gq.ShapeArray([member.at(pose) for member in array])
    points, depths = gq.Point([[[4, 4.5]], [[4, 4]]]).at(pose), np.broadcast_to([[-3.5], [-4]], (2, 5))
    assert gq.signed_distance(array, points) == pytest.approx(depths)
    assert gq.query(points, array, "penetration").distance == pytest.approx(depths)
    assert gq.signed_distance(array[::-1], gq.Sphere([4, 4.5], 1).at(pose)) == pytest.approx([-4.5] * 5)


def test_seams_are_edges_that_share_a_length():
    rng = np.random.default_rng(0)
    rings = [np.cumsum(rng.integers(-1, 4, (rng.integers(3, 30), 2)) * [1, -1], axis=0) for _ in range(120)]
    polygons = np.array([shapely.Polygon(ring, [ring[-3:]] * (k % 6 == 1)) for k, ring in enumerate(rings)])

    polygons[0] = shapely.Polygon(SQUARE, [[(4, 4)] * 4])

    def has_seam(polygon):
        paths = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
        edges = shapely.linestrings([edge for path in paths for edge in itertools.pairwise(path)])
        shared = shapely.relate_pattern(edges[:, None], edges, "1********")
        return np.triu(shared, 1).any() or not all(np.ptp(path, axis=0).any() for path in paths)

    found = outlined(gq.as_shape(polygons))
    have_seams = found.outlines.have_seams(found.numbers)
    assert have_seams.tolist() == [has_seam(polygon) for polygon in polygons] and 25 < have_seams.sum() < 95


def test_an_inner_edge_that_is_measured_to_is_named():
    ring = shapely.Polygon([(0, 0), (8, 0), (8, 8), (0, 8), (0, 5), (-1, 4), (5, 4), (-2, 4)])
    alone, found = (gq.query(own, gq.Point([4, 4.5]), "penetration") for own in (ring, [ring]))
    assert alone.assumptions and found.assumptions == alone.assumptions


def test_depths_without_inner_edges_take_one_batch(monkeypatch):
    monkeypatch.setattr(arrays, "ask", None)
    repeating = shapely.Polygon([(0, 0), (4, 0), (4, 0), (8, 0), (8, 8), (0, 8)], [[(0, 0), (2, 1), (1, 2)]])
    there_and_back = shapely.LineString([(0, 4), (5, 4), (0, 4)])
    assert gq.signed_distance([repeating, there_and_back], gq.Sphere([4, 4.5], 1)) == pytest.approx([-4.5, -0.5])


def test_a_rounded_witness_tells_no_side():
    far, gap = 2**40, Fraction(1, 10**6)  # floats are further apart there than the gap is wide
    triangle = [shapely.Polygon(np.add([(0, 0), (3, 1), (3, -9)], far))]
    for side in (1, -1):
        ends = [[far + Fraction(k, 7), far + Fraction(k, 21) + side * gap] for k in range(8, 20)]
        assert (gq.intersects(triangle, gq.Segment(ends, [far + 2, far + 5 * side])) == (side < 0)).all()


@pytest.mark.parametrize("pose", [None, np.eye(3)])
def test_a_shape_inside_and_within_the_margin_shows_a_common_point(pose):
    ellipse = gq.Ellipsoid([2, 2], [1, 0.5])
    found = gq.query([shapely.box(0, 0, 4, 4)], ellipse if pose is None else ellipse.at(pose), "intersection", margin=2)
    assert gq.distance(ellipse, gq.Point(found.point)) < 1e-8 and found.face_a == -1


@pytest.mark.parametrize("pose", [None, turn(0.3)])
def test_an_array_with_no_axes_is_its_member(pose):
    for member in (shapely.box(-4, -4, 4, 4), gq.Sphere([0, 0], 4)):
        array, ball = gq.ShapeArray(member), gq.Sphere([[0, 0], [0, 9]], 1)
        array, member = (own if pose is None else own.at(pose) for own in (array, gq.as_shape(member)))
        assert gq.contains(array, ball).tolist() == [True, False] and not gq.contains(ball[0], array)
        assert gq.time_of_impact(array, ball, [0, -1]) == pytest.approx(gq.time_of_impact(member, ball, [0, -1]))


def test_rings_that_are_one_point_are_found_anywhere_in_the_tree():
    shells = [SQUARE[k:] + SQUARE[:k] for k in range(4)]
    polygons = [shapely.Polygon(shell, [[(4, 4)] * 4] * count) for shell in shells for count in (1, 2, 3)]
    found = outlined(gq.as_shape(polygons))
    assert found.outlines.have_seams(found.numbers).all()

"""Signed distances of shapes that are not convex, against formulas and against shapely."""

from fractions import Fraction

import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import geomq as gq
from tests.curved_reference import motion
from tests.plugins.composite.test_meshes import ELL
from tests.plugins.composite.test_protocol import Beads

RING = gq.as_shape(trimesh.creation.torus(2, 0.5, 12, 8))
TURNS = np.stack([motion(3, [k, 1, -k], [k, 2, 3]) for k in range(4)])


def holds(result, truth, slack=0.0):
    return np.all((result.lower - slack <= truth) & (truth <= result.upper + slack))


@pytest.mark.parametrize(
    "shape",
    [
        RING,
        gq.Polyline(RING.vertices),
        gq.PointCloud(RING.vertices),
        gq.Mesh([*RING.vertices, [0, 0, -99]], RING.faces),  # with a vertex that no face uses
        gq.Compound([gq.Triangle(RING.vertices[RING.faces[::2]]), gq.Mesh(RING.vertices, RING.faces[1::2])]),
    ],
    ids=repr,
)
def test_a_half_space_is_as_deep_as_the_lowest_vertex(shape):
    normal, offsets = np.array([1.0, 2, 2]), np.array([[-30.0], [0], [30]])
    floors = gq.HalfSpace(normal, offsets)
    moved = RING.vertices @ TURNS[:, :3, :3].swapaxes(1, 2) + TURNS[:, None, :3, 3]
    truth = ((moved @ normal).min(axis=1) - offsets) / 3
    result, other = gq.query(shape.at(TURNS), floors, "penetration"), gq.query(floors, shape.at(TURNS), "penetration")
    assert holds(result, truth, 1e-14) and np.allclose(result.distance, truth)
    assert np.array_equal(other.distance, result.distance)
    assert np.allclose(result.normal, -normal / 3) and np.allclose(other.normal, normal / 3)
    assert np.allclose(gq.distance(shape.at(TURNS), gq.Point(result.point_a)), 0)
    assert gq.signed_distance(shape.at(TURNS[2]), floors[2, 0]) == result.distance[2, 2]
    deep = gq.query(shape.at(TURNS), floors, "intersection", margin=-1)
    assert np.array_equal(deep.intersects, truth <= -1)
    assert np.allclose(gq.distance(shape.at(TURNS), gq.Point(deep.point[2])), 0)


@pytest.mark.parametrize("shape", [ELL, gq.Compound(gq.Box([[0, 0, 1], [5, 0, 2]], [1, 1, 1]))], ids=repr)
def test_a_margin_that_equals_the_depth_is_exact(shape):
    floor = gq.HalfSpace([0, 0, 3], 1)
    assert gq.intersects(shape, floor, Fraction(-1, 3))
    assert not gq.intersects(shape, floor, Fraction(-1, 3) - Fraction(1, 10**30))
    assert gq.query(shape, floor, "penetration", exact=True).squared_distance == Fraction(1, 9)


@pytest.mark.parametrize(("exact", "scale"), [(False, 2.0**-20), (True, 1.0), (False, 2.0**20)])
def test_what_rests_or_leans_is_at_zero(exact, scale):
    ell = gq.Mesh(ELL.vertices * scale, ELL.faces)
    centres = np.array([[0.75, 1.75, 1.25], [1.25, 1.25, 0.5], [-0.25, -0.25, -0.25], [1.5, 1.5, 0.5]]) * scale
    boxes = gq.Box(centres, [scale / 4] * 3)
    for a, b in (ell, boxes), (boxes, gq.Compound([ell])):
        result = gq.query(a, b, "penetration", exact=exact)
        assert result.distance.tolist() == [0, 0, 0, scale / 4] and np.all(result.upper - result.lower < 1e-9 * scale)
        assert result.intersects.tolist() == [True, True, True, False]
        assert np.allclose(np.linalg.norm(result.normal, axis=1), 1) and abs(result.normal[0, 2]) > 1 - 1e-9
        assert not gq.intersects(a, b, -1e-300, exact=exact).any()
    assert gq.signed_distance(ell, ell.at(motion(3, [0, 0, scale])), exact=exact) == 0


def test_an_overlap_is_refused_by_its_index():
    centres = np.full((2, 3, 3), 9.0)
    centres[0, 1], centres[1, 2] = [0.5, 0.5, 1.25], [0.5, 0.5, 1.25 - 1e-6]
    boxes = gq.Box(centres, [0.25] * 3)
    for other in boxes, [list(row) for row in boxes]:
        with pytest.raises(gq.UnsupportedQueryError, match=r"at index \(1, 2\), because they .* a is not convex"):
            gq.signed_distance(ELL, other)
    with pytest.raises(gq.UnsupportedQueryError, match="refused, because"):
        gq.intersects(ELL, boxes[1, 2], -1e-7)
    assert not gq.intersects(ELL, boxes, -1e-5).any()
    scene = gq.Scene({"ell": ELL, "box": boxes[1, 2], "floor": gq.HalfSpace([0, 0, 1], 0.125)})
    assert scene.colliding_pairs(-1e-5) == [("ell", "floor")] and scene.colliding_pairs(-0.25) == []
    with pytest.raises(gq.UnsupportedQueryError, match="for 'ell' and 'box' of the scene"):
        scene.colliding_pairs(-1e-7)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([0.0, 2.0**30]), st.booleans())
def test_a_depth_in_a_union_is_right_or_says_that_it_may_not_be(seed, shift, is_aligned):
    rng = np.random.default_rng(seed)
    grid = 2 if is_aligned else 1024
    lower, sides, points = (rng.integers(1, k * grid, (n, 2)) / grid for k, n in ((3, 4), (2, 4), (4, 4)))
    union = shapely.union_all(shapely.box(*lower.T, *(lower + sides).T))
    compound = gq.Compound(gq.Box.from_bounds(lower + shift, lower + sides + shift))
    for point in points:
        truth = union.boundary.distance(shapely.Point(point)) * (-1 if union.intersects(shapely.Point(point)) else 1)
        result = gq.query(compound, gq.Sphere(point + shift, 0.25), "penetration")
        assert truth - 0.25 <= result.upper + 1e-15 and result.upper - result.lower < 1e-8
        assert holds(result, truth - 0.25, 1e-15) or "inner face" in result.assumptions[0]
        assert truth <= 0 or not result.assumptions


def test_only_a_way_out_that_ends_inside_is_noted():
    cubes = gq.Compound(gq.Box([[0, 0, 0], [1, 0, 0]], [[0.5] * 3, [0.5, 0.75, 0.5]]))
    outer = gq.query(cubes, gq.Point([[0.25, 0, 0.25], [0.5, 0, 0.5], [1.25, 0, 0], [3, 0, 0]]), "penetration")
    assert outer.distance.tolist() == [-0.25, 0, -0.25, 1.5] and not outer.assumptions
    assert outer.normal.tolist() == [[0, 0, 1], [0, 0, 1], [1, 0, 0], [1, 0, 0]] and outer.part_a[2] == 1
    assert "inner face" in gq.query(cubes, gq.Point([0.4, 0, 0]), "penetration").assumptions[0]
    assert gq.intersects(cubes, gq.Sphere([1.25, 0, 0], [0.25, 0.125]), -0.5).tolist() == [True, False]


def test_a_margin_below_the_tolerance_is_not_decided_by_the_parts_alone():
    pair = gq.Compound(gq.Box.from_bounds([[0, 0], [1, 0]], [[1, 1], [3, 1]]))
    seam = gq.query(pair, gq.Sphere([1, 1 - 2.0**-40], 2.0**-42), "intersection", margin=-(2.0**-41))
    assert seam.intersects or "inner face" in "".join(seam.assumptions)
    for ball in gq.Point([[1, 1], [0.5, 1]]), gq.Sphere([1, 1], Fraction(1, 2**42)):
        resting = gq.query(pair, ball, "intersection", margin=-(2.0**-41))
        assert not (np.any(resting.intersects) or resting.assumptions)


def test_far_from_the_origin_a_touch_is_still_within_the_tolerance():
    pose, box = motion(3, [1e19, 0, 0]), gq.Box([0.5, 0.5, 1.25], [0.25] * 3)
    for ell in ELL, gq.Compound([ELL]):
        assert -1e-9 < gq.query(ell.at(pose), box.at(pose), "penetration").lower < 0


def test_a_plugins_shape_of_thick_parts_has_depths():
    centres = np.random.default_rng(0).normal(size=(300, 3)) * 9
    beads = Beads(centres, np.full(300, 0.25))
    assert gq.signed_distance(beads, gq.HalfSpace([0, 0, 1], 0)) == pytest.approx(centres[:, 2].min() - 0.25)
    assert np.allclose(gq.signed_distance(gq.Sphere(centres[:9] + np.eye(3)[0] / 8, 1), beads), -1.125)


def test_bounds_allow_for_the_thinnest_of_layers():
    coated = gq.Compound(gq.Box.from_bounds([[0, 0], [0, 1]], [[4, 1], [4, 1 + 2.0**-40]]))
    assert holds(gq.query(coated, gq.Point([2, 0.75]), "penetration"), -0.25 - 2.0**-40)
    assert holds(gq.query(ELL, gq.Box([0.5, 0.5, 1.25 - 2.0**-40], [0.25] * 3), "penetration"), -(2.0**-40))


def test_an_exact_depth_says_that_it_is_a_parts():
    coated = gq.Compound(gq.Box.from_bounds([[0, 0], [0, 1]], [[4, 1], [4, 1 + Fraction(1, 2**80)]]))
    inside = gq.Point([2, 0.75])
    for a, b in (coated, inside), (inside, gq.Compound([coated])), (coated, gq.Sphere([[2, 0.75], [9, 9]], 1)):
        assert "deepest part's" in "".join(gq.query(a, b, "penetration", exact=True).assumptions)
    assert not gq.query(coated, gq.Sphere([2, 1.5], 1), "penetration", exact=True).assumptions
    assert not gq.query(coated, inside, "intersection", margin=-0.125, exact=True).assumptions

"""Batches of small convex shapes against a mesh, as when it is voxelized."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import geomq as gq
from geomq.primitives.cell_complex import cell_set
from tests.curved_reference import motion
from tests.plugins.composite.lattices import bodies_of, is_held, is_met, lattice_shapes, random_boxes, solid_of

TURN = motion(3, [0.1, 0.2, 0.3], [1, 2, 3])


@pytest.fixture
def no_pairs_alone(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("a pair was taken by itself")

    for name in ("solving._holds", "cells.enclosed_point", "cells._one"):
        monkeypatch.setattr(f"geomq.plugins.composite.{name}", refuse)


def assert_answers(mesh, shapes, held, met, slack=1e-14):
    result = gq.query(mesh, shapes, "containment")
    assert (result.contains == held).all() and result.certain.all() and (gq.contains(mesh, shapes) == held).all()
    assert (gq.intersects(mesh, shapes) == met).all() and (gq.intersects(shapes, mesh) == met).all()
    assert np.isnan(result.point[held]).all()
    witnesses = gq.Point(result.point[~held])
    assert not gq.contains(mesh, witnesses).any() and (gq.distance(shapes[~held], witnesses) <= slack).all()


@settings(max_examples=6)
@given(st.integers(0, 2**32), st.sampled_from([(3, False), (3, True), (2, False)]), st.sampled_from([0.5, 0.25]))
def test_shapes_on_a_lattice_of_bodies(seed, kind, step):
    rng = np.random.default_rng(seed)
    boxes = random_boxes(rng, *kind)
    mesh = solid_of(boxes, rng)
    for shapes in lattice_shapes(rng, kind[0], 40, step).values():
        assert_answers(mesh, shapes, is_held(boxes, shapes), is_met(boxes, shapes))


@pytest.mark.parametrize("pose", [TURN, motion(3, [1e6, -2e6, 0.3], [3, -1, 2]), TURN.astype(np.float32)])
def test_flat_shapes_under_the_pose_of_the_mesh(pose, no_pairs_alone):
    rng = np.random.default_rng(1)
    boxes = random_boxes(rng, 3, True)
    mesh, shapes = solid_of(boxes, rng), lattice_shapes(rng, 3, 100)
    for own in (shapes[name] for name in ("box", "bounds", "triangle", "tetrahedron")):
        assert_answers(mesh.at(pose), own.at(pose), is_held(boxes, own), is_met(boxes, own), 1e-8)


def test_a_batch_of_poses_against_a_batch_of_shapes(no_pairs_alone):
    rng, shifts = np.random.default_rng(2), np.array([[0, 0, 0], [1, 0, -0.5], [0.5, 0.5, 0]])
    boxes, poses = (
        random_boxes(rng, 3, False),
        np.stack([trimesh.transformations.translation_matrix(t) for t in shifts]),
    )
    mesh, shapes = solid_of(boxes, rng), lattice_shapes(rng, 3, 60)
    for own in (shapes["bounds"], shapes["capsule"]):
        moved = [own.transformed(np.linalg.inv(pose)) for pose in poses]
        result = gq.query(mesh.at(poses[:, None]), own, "containment")
        assert (result.contains == [is_held(boxes, one) for one in moved]).all()
        assert (gq.intersects(mesh.at(poses[:, None]), own) == [is_met(boxes, one) for one in moved]).all()


@pytest.mark.parametrize("scale", [2.0**-900, 2.0**-300, 2.0**300, 2.0**900])
def test_units_do_not_matter(scale):
    rng = np.random.default_rng(3)
    boxes, count = random_boxes(rng, 3, True), 60 if 1e-200 < scale < 1e200 else 1
    (vertices, faces), own = bodies_of(boxes, rng), lattice_shapes(rng, 3, count)["bounds"]
    mesh, shapes = gq.Mesh(vertices * scale, faces), gq.Box.from_bounds(own.lower * scale, own.upper * scale)
    assert_answers(mesh, shapes, is_held(boxes, own), is_met(boxes, own), 1e-14 * scale)


@pytest.mark.parametrize("shift", [0, 1e5])
def test_a_grid_that_is_flush_but_for_rounding(shift, no_pairs_alone):
    """The oracle is the pair of convex sets, since the mesh is one box."""
    low, high = shift + np.array([0.1, 0, 0.3]), shift + np.array([0.7, 0.5, 0.6])
    block, mesh = gq.Box.from_bounds(low, high), solid_of([(low, high)], np.random.default_rng(0))
    centres = shift + 0.1 * np.array(list(itertools.product(range(-1, 8), repeat=3))) + 0.05
    for shapes in (
        gq.Box(centres, [0.05] * 3),
        gq.Sphere(centres, 0.05),
        gq.Box.from_bounds(centres - 0.05, centres + 0.05),
    ):
        held, met = gq.contains(block, shapes), gq.intersects(block, shapes)
        assert 0 < held.sum() <= 90 <= met.sum()
        assert_answers(mesh, shapes, held, met, 1e-14 + 1e-14 * shift)


def test_a_turned_grid_that_is_flush_but_for_rounding(no_pairs_alone):
    block, mesh = gq.Box.from_bounds([0, 0, 0], [3, 3, 3]), solid_of([([0, 0, 0], [3, 3, 3])], np.random.default_rng(0))
    shapes = gq.Box(np.array(list(itertools.product(range(-1, 4), repeat=3))) + 0.5, [0.5] * 3).transformed(TURN)
    assert_answers(mesh.at(TURN), shapes, gq.contains(block.at(TURN), shapes), gq.intersects(block.at(TURN), shapes))


def test_every_kind_of_shape_in_a_curved_mesh(no_pairs_alone):
    """The oracle is each triangle against each shape, and the winding number of a centre."""
    ring, rng = trimesh.creation.torus(2, 0.8, 12, 8), np.random.default_rng(4)
    mesh, centres = gq.as_shape(ring), rng.uniform(*ring.bounds, (200, 3))
    steps, is_inside = rng.normal(size=(200, 4, 3)) * 0.15, gq.contains(mesh, gq.Point(centres))
    ends = centres - steps[:, 0], centres + steps[:, 0]
    for shapes in (
        gq.Box(centres, np.abs(steps[:, 0]), TURN[:3, :3]),
        gq.Tetrahedron(centres[:, None] + steps - steps.mean(axis=1, keepdims=True)),
        gq.Sphere(centres, 0.2),
        gq.Capsule(*ends, 0.1),
        gq.Cylinder(centres, steps[:, 0], 0.1, 0.3),
        gq.Cone(*ends, 0.1),
        gq.Ellipsoid(centres, np.abs(steps[:, 0])),
        gq.Segment(*ends),
    ):
        gaps = gq.distance(shapes[:, None], gq.Triangle(ring.triangles)).min(axis=1)
        assert_answers(mesh, shapes, is_inside & (gaps > 0), is_inside | (gaps == 0))
        assert (gq.intersects(mesh, shapes, margin=0.1) == (is_inside | (gaps <= 0.1))).all()
        assert (gq.intersects(gq.Mesh(ring.vertices, ring.faces, solid=False), shapes) == (gaps == 0)).all()


def test_a_mesh_holds_its_own_faces_and_edges(no_pairs_alone):
    ring = trimesh.creation.torus(2, 0.8, 12, 8)
    edges = gq.Segment(*ring.vertices[ring.edges_unique].swapaxes(0, 1))
    for mesh in (gq.as_shape(ring), gq.Mesh(ring.vertices, ring.faces, solid=False)):
        assert gq.contains(mesh, gq.Triangle(ring.triangles)).all() and gq.contains(mesh, edges).all()
    holed = gq.Mesh(ring.vertices, ring.faces[1:])
    assert np.flatnonzero(~gq.contains(holed, gq.Triangle(ring.triangles))).tolist() == [0]
    assert not gq.contains(holed, gq.Box(ring.vertices, [0.1] * 3)).any()


def test_sets_that_span_thousands_of_faces(no_pairs_alone):
    """The ball cuts the slab's top into more pieces than the first room holds."""
    ball = trimesh.creation.icosphere(4).apply_translation([0.4, -0.3, 0.01])
    both = gq.as_shape(ball + trimesh.creation.box(bounds=[[-3, -3, -2], [3, 3, 0]]))
    shapes = gq.Box.from_bounds([[-3, -3, -2], [-3, -3, -2], [0, -0.7, -1]], [[3, 3, 0], [3, 3, 1e-9], [0.8, 0.1, 0.5]])
    assert_answers(both, shapes, np.array([True, False, True]), True)
    assert gq.contains(gq.as_shape(ball), gq.Sphere([0.4, -0.3, 0.01], [0.99, 0.9999])).tolist() == [True, False]
    assert gq.signed_distance(both, gq.Point([0.4, -0.3, -0.5])) == pytest.approx(-np.hypot(1, 0.5), abs=5e-3)


def test_one_pair_gives_what_a_batch_does_whatever_was_asked_before():
    rng = np.random.default_rng(5)
    boxes = random_boxes(rng, 3, True)
    vertices, faces = bodies_of(boxes, rng)
    for shapes in lattice_shapes(rng, 3, 12).values():
        mesh = gq.Mesh(vertices, faces)
        first, again = (gq.query(mesh, shapes, "containment", workers=workers).point for workers in (1, 2))
        alone = [gq.query(gq.Mesh(vertices, faces), shapes[k], "containment").point for k in range(12)]
        assert first.tobytes() == again.tobytes() == np.array(alone).tobytes()


def test_a_grid_in_an_open_solid(no_pairs_alone):
    """Away from its small hole, the mesh has the inside of the whole box."""
    whole = trimesh.creation.box(bounds=[[0, 0, 0], [3, 3, 3]]).subdivide().subdivide().subdivide()
    kept = np.linalg.norm(whole.triangles_center - [0, 1.5, 1.5], axis=1).argsort()[1:]
    mesh, block = gq.Mesh(whole.vertices, whole.faces[kept], solid=True), gq.Box.from_bounds([0, 0, 0], [3, 3, 3])
    centres = np.array(list(itertools.product(range(3, 8), range(-1, 8), range(-1, 8)))) / 2
    for shapes in (gq.Box(centres, [0.5] * 3), gq.Sphere(centres, 0.5), gq.Box(centres + 0.01, [0.5] * 3)):
        assert_answers(mesh, shapes, gq.contains(block, shapes), gq.intersects(block, shapes))


def test_a_mesh_of_fractions_is_not_taken_for_its_nearest_floats():
    """Floats round its faces by a sixth of their spacing of 2⁻¹², which is more than these shapes are off."""
    low = np.full(3, 2**40 + Fraction(1, 3))
    vertices, faces = bodies_of([([0, 0, 0], [1, 1, 1])], np.random.default_rng(0))
    mesh, block = gq.Mesh(vertices.astype(int) + low, faces), gq.Box.from_bounds(low, low + 1)
    rounded = low.astype(float)
    for side, half in itertools.product((0.25, 0.75, -0.25, 1.25), (0.25 - 2.0**-15, 0.25 + 2.0**-15)):
        shapes = gq.Box(rounded + np.array([[side, 0.5, 0.5]]), [half, 0.1, 0.1])
        assert gq.contains(mesh, shapes) == gq.contains(block, shapes)
        assert gq.intersects(mesh, shapes) == gq.intersects(block, shapes)


def test_flat_shapes_a_rounding_off_a_face(no_pairs_alone):
    mesh = solid_of([([0, 0, 0], [1, 1, 1])], np.random.default_rng(0))
    heights = np.array([1 - 2.0**-53, 1, 1 + 2.0**-52])[:, None, None] * [0, 0, 1]
    shapes = gq.Triangle(heights + np.array([[0.2, 0.2, 0], [0.8, 0.3, 0], [0.4, 0.9, 0]]))
    expected = np.array([True, True, False])
    assert_answers(mesh, shapes, expected, expected)
    assert_answers(mesh.at(TURN), shapes.at(TURN), expected, expected)


def test_a_long_shape_under_a_pose_that_is_not_quite_rigid():
    """The pose's transpose puts the rod's far end short of the face that it reaches."""
    pose = np.diag([1 - 4e-6, 1 + 4e-6, 1, 1])
    mesh = solid_of([([0, 0, 0], [1, 1, 1])], np.random.default_rng(0)).at(pose)
    rods = gq.Box.from_bounds([[-100, 0.4, 0.4]], [[1e-9, 0.6, 0.6], [-1e-9, 0.6, 0.6]])
    assert gq.intersects(mesh, rods).tolist() == [True, False]


def test_other_convex_sets_and_empty_batches():
    mesh = solid_of([([0, 0, 0], [1, 1, 1]), ([1, 0, 0], [2, 1, 1])], np.random.default_rng(0))
    normals = np.vstack([np.eye(3), -np.eye(3)])
    polytopes = gq.Polytope(normals, [[2, 1, 1, 0, 0, 0], [1.5, 1.01, 0.9, -0.5, -0.1, -0.1], [4, 1, 1, -3, 0, 0]])
    assert_answers(mesh, polytopes, np.array([True, False, False]), np.array([True, True, False]))
    exact = gq.Sphere([[1, Fraction(1, 3), 0.5]], [Fraction(1, 3), Fraction(1, 3) + Fraction(1, 10**30)])
    assert_answers(mesh, exact, np.array([True, False]), True)
    ball = gq.SupportShape(lambda way: np.array([1, 0.5, 0.5]) + 0.3 * way / np.linalg.norm(way), 3)
    assert gq.query(mesh, ball, "containment").certain and gq.contains(mesh, ball)
    none = gq.Box(np.empty((0, 3)), [1, 1, 1])
    assert gq.contains(mesh, none).shape == gq.intersects(mesh, none).shape == (0,)


def test_faces_with_no_area():
    vertices, faces = bodies_of([([0, 0, 0], [1, 1, 1])], np.random.default_rng(0))
    whisker = [[1, 1, 1], [2, 2, 2], [3, 3, 3]]
    mesh = gq.Mesh(np.vstack([vertices, whisker]), np.vstack([faces, [[8, 9, 10], [10, 9, 8], [0, 0, 7]]]), solid=True)
    shapes = gq.Segment([[0.5] * 3, [0.5] * 3, [2, 1, 2]], [[2.5] * 3, [3.5] * 3, [2, 3, 2]])
    assert gq.contains(mesh, shapes).tolist() == [True, False, False] and gq.intersects(mesh, shapes).all()
    boxes = gq.Box.from_bounds([[0, 0, 0], [2, 1, 0]], [[1, 1, 1], [3, 2, 2]])
    assert_answers(mesh, boxes, np.array([True, False]), True)


def test_a_grid_that_is_worth_the_whole_boundary():
    rng = np.random.default_rng(6)
    boxes = [([0, 0, 0], [3, 4, 3]), ([1, 1, 1], [4, 3, 4]), ([3, 0, 0], [4, 4, 1])]
    mesh, low = solid_of(boxes, rng), rng.integers(-1, 16, size=(12_000, 3)) / 4
    shapes = gq.Box.from_bounds(low, low + 0.5)
    quarters = (low[:, None] + 0.125 + np.array(list(itertools.product((0, 0.25), repeat=3))))[:, :, None]
    starts, ends = np.array(boxes).swapaxes(0, 1)
    held = ((starts < quarters) & (quarters < ends)).all(axis=3).any(axis=2).all(axis=1)
    assert_answers(mesh, shapes, held, is_met(boxes, shapes))
    assert "skin" in cell_set(mesh).facts


def test_faces_along_the_axes_whose_corners_come_back_rounded(no_pairs_alone):
    rng = np.random.default_rng(7)
    for _ in range(8):
        mesh = solid_of([(rng.random(3), 1 + rng.random(3))], rng)
        assert gq.contains(mesh.at(TURN), gq.Triangle(mesh.vertices[mesh.faces]).at(TURN)).all()

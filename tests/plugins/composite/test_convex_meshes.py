"""Meshes that are proven convex, and the hulls that answer for them."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull

import geomq as gq
from geomq.plugins.composite import cells, convex_proof
from geomq.plugins.composite.convex_proof import is_proven_convex
from tests import oracle
from tests.curved_reference import motion
from tests.plugins.composite.test_mesh_rounding import TURN, exactly
from tests.plugins.composite.test_meshes import CUBE, ELL, HOLLOW, poses, triangles, voxels

SPHERE = trimesh.creation.icosphere(1)
BALL = gq.Mesh(SPHERE.vertices, SPHERE.faces)


def no_face_parts_the_vertices(vertices, faces):
    points = exactly(vertices)
    p, q, r = points[faces].swapaxes(0, 1)
    heights = ((points - p[:, None]) * np.cross(q - p, r - p)[:, None]).sum(axis=2)
    return bool((heights <= 0).all() or (heights >= 0).all())


@pytest.mark.parametrize("scale", [1, 2.0**-1030, 2.0**1000])
def test_boxes_whose_faces_rounding_has_bent(scale):
    rng, seen = np.random.default_rng(0), set()
    corners = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
    for pose in poses(rng, 40, 1):
        # Of the two ways to cut each face, Qhull's is mostly the convex one.
        vertices = corners @ pose[:3, :3].T + pose[:3, 3] + rng.choice([0, 1e-12]) * rng.normal(size=(8, 3))
        hull = ConvexHull(vertices)
        p, q, r = vertices[faces := hull.simplices].swapaxes(0, 1)
        faces = np.where(
            (np.cross(q - p, r - p) * hull.equations[:, :3]).sum(axis=1)[:, None] > 0, faces, faces[:, ::-1]
        )
        expected = no_face_parts_the_vertices(vertices * scale, faces)
        assert (
            is_proven_convex(vertices * scale, faces) == is_proven_convex(vertices * scale, faces[:, ::-1]) == expected
        )
        seen.add(expected)
    assert seen == {True, False}


def test_a_dent_of_one_rounding_in_a_slanted_face():
    faces, seen = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 4], [2, 3, 4], [3, 1, 4]]), set()
    for corners in np.random.default_rng(0).normal(size=(60, 4, 3)):
        vertices = np.vstack([corners, corners[1:].mean(axis=0)])
        seen.add(expected := no_face_parts_the_vertices(vertices, faces))
        assert is_proven_convex(vertices, faces) == expected
    assert seen == {True, False}


def star():
    """A double pyramid that goes round its axis twice. No edge of it is bent inwards."""
    angles = 4 * np.pi * np.arange(5) / 5
    vertices = np.vstack([np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), [[0, 0, 1], [0, 0, -1]]])
    return gq.Mesh(vertices, [face for i in range(5) for face in ([i, (i + 1) % 5, 5], [(i + 1) % 5, i, 6])])


@pytest.mark.parametrize(
    ("mesh", "expected"),
    [
        (CUBE, True),
        (BALL, True),
        (voxels(itertools.product(range(3), range(2), range(2))), True),
        (gq.as_shape(trimesh.creation.cylinder(1, 2)), True),
        (gq.Mesh(np.vstack([CUBE.vertices, [9, 9, 9]]), CUBE.faces), True),
        (ELL, False),
        (HOLLOW, False),
        (star(), False),
        (gq.Mesh(np.vstack([BALL.vertices, BALL.vertices / 2]), np.vstack([BALL.faces, BALL.faces + 42])), False),
        (gq.Mesh(CUBE.vertices * [1, 1, 0], CUBE.faces), False),
        (gq.Mesh(BALL.vertices, BALL.faces[1:]), False),
    ],
)
def test_what_is_proven(monkeypatch, mesh, expected):
    monkeypatch.setattr(convex_proof, "_is_plainly_dented", lambda *_: False)
    assert is_proven_convex(mesh.vertices, mesh.faces) == expected


def test_a_mesh_learns_once_and_needs_no_tree_to_measure(monkeypatch):
    mesh, proofs = gq.Mesh(SPHERE.vertices, SPHERE.faces), []
    monkeypatch.setattr(convex_proof, "is_proven_convex", lambda *given: proofs.append(1) or is_proven_convex(*given))
    monkeypatch.setattr(cells, "_search_trees", None)
    stack = poses(np.random.default_rng(0), 20, 2)
    assert (gq.distance(mesh.at(stack), mesh.transformed(TURN)) > 0).sum() > 5
    assert gq.intersects(mesh, mesh.at(stack)).any()
    assert gq.signed_distance(mesh.at(stack), mesh).min() < 0 and len(proofs) == 1


PARTNERS = [
    BALL,
    CUBE,
    gq.Box([0, 0, 0], [0.1, 0.2, 0.1]),
    gq.Cylinder([0, 0, 0], [1, 2, 3], 1, 1),
    gq.Plane([1, 2, 0], 1),
]


@pytest.mark.parametrize("other", PARTNERS)
def test_results_name_their_faces_in_a_batch_and_alone(other):
    stack = poses(np.random.default_rng(1), 24, 1.5)
    stack[::5, :3, :3] *= 1.5
    stack[1::7, :3, 0] *= -1
    stack[2] = np.eye(4)
    moved = BALL.transformed(stack)
    result, shell = gq.query(moved, other), gq.Mesh(BALL.vertices, BALL.faces, False, stack)
    apart = result.distance > 0
    assert 4 < apart.sum() < 23 and np.array_equal(gq.intersects(moved, other), ~apart)
    assert np.array_equal(gq.distance(moved, other), result.distance)
    by_tree = gq.query(shell, other)
    assert (result.lower <= by_tree.upper).all() and (by_tree.lower <= result.upper)[apart].all()
    for k in range(len(stack)):
        alone, flipped = gq.query(moved[k], other), gq.query(other, moved[k])
        assert (alone.lower, alone.face_a, alone.face_b) == (result.lower[k], result.face_a[k], result.face_b[k])
        assert gq.distance(moved[k], other) == result.distance[k] and (flipped.face_b < 0) == (alone.face_a < 0)
        if apart[k] or alone.face_a >= 0:
            assert gq.distance(triangles(moved[k])[alone.face_a], gq.Point(alone.point_a)) < 1e-8
        if apart[k] and isinstance(other, gq.Mesh):
            assert gq.distance(triangles(other)[alone.face_b], gq.Point(alone.point_b)) < 1e-8


@pytest.mark.parametrize("pose", [np.eye(4), TURN, TURN.astype(np.float32), motion(3, [1e9, 0, 0], [1, 1, 0])])
def test_cubes_that_rest_on_each_other_agree_with_the_oracle(pose):
    stack = pose @ np.stack([motion(3, [x, y, 0]) for x in (1, 1 + 2.0**-50, 1 - 2.0**-50) for y in (0, 0.3, 1)])
    own = gq.ConvexHull(np.unique(CUBE.vertices, axis=0))
    truths = [oracle.distance(own.at(pose), own.at(other)) for other in stack]
    assert gq.intersects(CUBE.at(pose), CUBE.at(stack)).tolist() == [truth.touching for truth in truths]
    result = gq.query(CUBE.at(pose), CUBE.at(stack))
    for k, truth in enumerate(truths):
        assert truth.between(result.lower[k], result.upper[k])
        assert gq.intersects(CUBE.at(pose), CUBE.at(stack[k])) == result.intersects[k] == truth.touching
        assert gq.intersects(CUBE.at(pose), CUBE.at(stack[k]), Fraction(1, 10**20)) == truth.at_most(
            Fraction(1, 10**20)
        )

"""Closedness, repeated faces and components, against counting in plain Python."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import geomq as gq
from geomq.arithmetic.rational import floats, fractions, rationals
from geomq.kernels.bvh.topology import merged
from geomq.kernels.rays.locate import PARITY, SURFACE, WINDING
from geomq.plugins.composite.convex_proof import proven_hull
from geomq.primitives.cell_complex import cell_set

CUBE = trimesh.creation.box(bounds=[[0, 0, 0], [2, 2, 2]]).triangles
BODIES = {
    "cube": CUBE,
    "overlapping": np.vstack([CUBE, CUBE + 1]),
    "hollow": np.vstack([2 * CUBE - 1, CUBE[:, ::-1]]),
    "on an edge": np.vstack([CUBE, CUBE + np.array([2, 2, 0])]),
}
PROBES = np.array([[0.4, 0.5, 0.7], [1.4, 1.5, 1.7], [2.4, 2.5, 2.7], [2.4, 2.5, 0.7], [-0.4, 0.5, 0.7], [9, 8, 7]])
INSIDE = {"cube": [0, 1], "overlapping": [0, 1, 2], "hollow": [2, 3, 4], "on an edge": [0, 1, 3]}


def soup(triangles, **options):
    return gq.Mesh(triangles.reshape(-1, 3), np.arange(3 * len(triangles)).reshape(-1, 3), **options)


def excesses(faces):
    runs = Counter((face[k - 1], face[k]) for face in faces for k in range(3))
    return runs - Counter({(q, p): count for (p, q), count in runs.items()})


def proper(faces):
    """Those with three corners, in a standard order."""
    return sorted(sorted(face) for face in faces if len(set(face)) == 3)


def rule_of(faces):
    excess = excesses(faces).values()
    return SURFACE if any(count % 2 for count in excess) else PARITY if excess else WINDING


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(0, 3), st.integers(0, 2), st.booleans())
def test_against_counting(seed, bodies, repeats, strays, in_fractions):
    rng = np.random.default_rng(seed)
    vertices = rng.integers(-1, 2, (12, 3)) * rng.choice([-1.0, 1.0], (12, 3))  # some equal, and some with −0
    tetrahedron = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
    faces = np.vstack([rng.choice(12, 4, replace=False)[tetrahedron] for _ in range(bodies)])
    again = rng.permuted(faces[rng.integers(len(faces), size=repeats)], axis=1)
    faces = rng.permutation(np.vstack([faces, again, rng.integers(12, size=(strays // 2, 3))]))
    own = cell_set(gq.Mesh(fractions(vertices) * Fraction(1, 3) if in_fractions else vertices, faces))
    names = np.array([vertices.tolist().index(vertex) for vertex in vertices.tolist()])
    assert merged(own.vertices).tolist() == names.tolist()

    every, counted = names[faces].tolist(), names[own.counted].tolist()
    once = list({tuple(sorted(face)): face for face in every[::-1]}.values())
    assert proper(counted) == proper(once if rule_of(once) else every)
    assert own.rule == rule_of(counted) and (own.rule == WINDING or rule_of(once) != WINDING)
    assert {(p, q): count for p, q, count in own.unbalanced_edges.tolist()} == excesses(counted)
    assert own.boundary_count == sum(count % 2 for count in excesses(counted).values())
    leaves = own.wide.leaves.reshape(-1, 3, 3, 4).transpose(0, 3, 1, 2)[own.wide.weights == 1]
    assert sorted(leaves.tolist()) == sorted(floats(own.vertices[own.counted]).tolist())
    if len(counted) < len(every):
        corners = [*map(sorted, every)]
        assert (
            sorted(own.wide.faces[own.wide.faces >= 0])
            == sorted(own.tree.order)
            == sorted({*map(corners.index, corners)})
        )

    joined = names[faces]
    graph = coo_array((np.ones(joined.size), (joined.ravel(), np.roll(joined, 1, axis=1).ravel())), shape=(12, 12))
    labels = connected_components(graph)[1]
    assert sorted(labels[own.tree.parts[1:]]) == sorted(set(labels[joined.ravel()]))


def test_many_vertices_on_a_grid_are_merged():
    vertices = np.random.default_rng(0).integers(-15, 16, (50_000, 3)) * 0.25
    _, firsts, numbers = np.unique(vertices, axis=0, return_index=True, return_inverse=True)
    assert (merged(vertices) == firsts[numbers]).all()


REPEATS = {
    "one again": lambda faces: np.vstack([faces, faces[3:4]]),
    "one reversed": lambda faces: np.vstack([faces, faces[3:4, ::-1]]),
    "one reversed, first": lambda faces: np.vstack([faces[3:4, ::-1], faces]),
    "some reversed, first": lambda faces: np.vstack([faces[2:9, ::-1], faces]),
    "all again": lambda faces: np.vstack([faces, np.roll(faces, 1, axis=1)]),
    "all reversed": lambda faces: np.vstack([faces, faces[:, ::-1]]),
    "all three times": lambda faces: np.stack([faces[:, ::-1], faces, faces], axis=1).reshape(-1, 3, 3),
}


@pytest.mark.parametrize("repeats", REPEATS)
@pytest.mark.parametrize("body", BODIES)
def test_repeats_neither_open_nor_empty_a_mesh(body, repeats):
    mesh, inside = soup(REPEATS[repeats](BODIES[body])), [k in INSIDE[body] for k in range(len(PROBES))]
    assert mesh.solid and cell_set(mesh).boundary_count == 0
    assert [cell_set(mesh).encloses(rationals(point).tolist()) for point in PROBES] == inside
    assert (proven_hull(cell_set(mesh)) is not None) == (body == "cube")
    points, specks = gq.Point(PROBES), gq.Box(PROBES, [0.01, 0.01, 0.01])
    turn = trimesh.transformations.rotation_matrix(1, [1, 2, 3], [4, 5, 6])
    speck = soup(CUBE / 100)
    for found in (
        mesh.encloses(PROBES),
        gq.contains(mesh, points),
        gq.contains(mesh, points, exact=True),
        gq.contains(mesh.at(turn), points.at(turn)),
        gq.contains(mesh, specks),
        gq.intersects(mesh, specks),
        gq.intersects(mesh, speck.at(np.stack([trimesh.transformations.translation_matrix(at) for at in PROBES]))),
        gq.signed_distance(mesh, points) < 0,
        [gq.distance(mesh, gq.Point(point)) == 0 for point in PROBES],
        [bool(gq.Scene({"mesh": mesh, "speck": speck}).colliding_pairs()) for speck in specks],
    ):
        assert list(found) == inside


def test_results_number_the_first_of_the_repeats():
    mesh = soup(np.vstack([CUBE[3:4, ::-1], CUBE, CUBE[:, ::-1]]))
    outside, firsts = 1 + 1.01 * (CUBE.mean(axis=1) - 1), [1, 2, 3, 0, *range(5, 13)]
    assert len(mesh.faces) == 25 and gq.query(mesh, gq.Point(outside)).face_a.tolist() == firsts
    hits = gq.cast_rays(mesh, [1, 1, 1], outside - 1, hits="all")
    assert hits.ray.tolist() == list(range(12)) and hits.face.tolist() == firsts


def test_a_shared_wall_is_not_counted_once():
    mesh = soup(np.vstack([CUBE, (CUBE * [-1, 1, 1])[:, ::-1]]))
    assert mesh.solid and len(cell_set(mesh).counted) == 24
    assert gq.contains(mesh, gq.Point([[-3, 1, 1], [-1, 1, 1], [1, 1, 1], [3, 1, 1]])).tolist() == [0, 1, 1, 0]


def test_the_two_sides_of_a_sheet_hold_nothing():
    mesh = soup(np.vstack([CUBE[:-1], CUBE[:-1, ::-1]]))
    assert mesh.solid and not gq.contains(mesh, gq.Point(PROBES)).any()


def test_an_edge_of_a_polygon_that_is_repeated_cancels():
    square = [[0, 1], [1, 2], [2, 3], [3, 0]]
    assert not gq.contains(gq.Polygon([[0, 0], [2, 0], [2, 2], [0, 2]], square + square), gq.Point([1, 1]))

"""The stand-ins for `mesh.ray` and `mesh.nearest`, against trimesh's own."""

import copy
import pickle

import numpy as np
import pytest
import trimesh
from trimesh import proximity

import geomq as gq
from geomq.trimesh import ProximityQuery, RayMeshIntersector

pytest.importorskip("rtree")
RANDOM = np.random.default_rng(0)
ORIGINS, DIRECTIONS = RANDOM.uniform(-2, 2, (120, 3)) * [1, 1, 0.3], RANDOM.normal(size=(120, 3)) * [5, 5, 1]


def ring():
    return trimesh.creation.torus(1.2, 0.5, 16, 10)


def replaced(mesh):
    mesh.ray, mesh.nearest = RayMeshIntersector(mesh), ProximityQuery(mesh)
    return mesh


@pytest.fixture(params=["ray_triangle", "ray_pyembree"])
def peer(request):
    if request.param == "ray_pyembree":
        pytest.importorskip("embreex")
    return getattr(trimesh.ray, request.param).RayMeshIntersector


def assert_same(ours, theirs, order=slice(None), other_order=slice(None)):
    assert len(ours) == len(theirs)
    for own, other in zip(ours, theirs, strict=True):
        assert (type(own), own.dtype, own.shape) == (np.ndarray, other.dtype, other.shape) and own.flags.writeable
        assert np.allclose(own[order], other[other_order], rtol=0, atol=1e-9)


@pytest.mark.parametrize("several", [True, False])
def test_hits_agree(peer, several):
    both = RayMeshIntersector(ring()), peer(ring())
    for keywords in {}, {"return_locations": True}:
        found = [own.intersects_id(ORIGINS, DIRECTIONS, multiple_hits=several, **keywords) for own in both]
        assert_same(*found, *(np.lexsort(hits[:2]) for hits in found))
    found = [own.intersects_location(ORIGINS.tolist(), DIRECTIONS, multiple_hits=several) for own in both]
    assert_same(*found, *(np.lexsort(hits[1:]) for hits in found))
    points, rays, _ = found[0]
    assert (np.bincount(rays).max() > 2) == several
    assert np.array_equal(np.lexsort((np.linalg.norm(points - ORIGINS[rays], axis=1), rays)), range(len(rays)))


def test_answers_for_each_ray_agree(peer):
    ours, theirs = RayMeshIntersector(ring()), peer(ring())
    first = ours.intersects_first(ray_origins=ORIGINS, ray_directions=DIRECTIONS)
    assert_same([first], [theirs.intersects_first(ORIGINS, DIRECTIONS).astype(np.int64)])
    assert_same([ours.intersects_any(ORIGINS, DIRECTIONS)], [theirs.intersects_any(ORIGINS, DIRECTIONS)])
    assert_same([inside := ours.contains_points(ORIGINS)], [theirs.contains_points(ORIGINS)])
    assert 0 < inside.sum() < len(inside) and 0 < (first < 0).sum() < len(first)


def test_the_arguments_and_the_empty_cases_are_embrees():
    pytest.importorskip("embreex")
    ours, theirs = RayMeshIntersector(ring()), trimesh.ray.ray_pyembree.RayMeshIntersector(ring())
    found = [own.intersects_id(ORIGINS, DIRECTIONS, True, 2, True) for own in (ours, theirs)]
    assert_same(*found, *(np.lexsort(hits[:2]) for hits in found))
    nothing, ways = np.empty((0, 3)), np.array([[0.0, 0, 1], [0, 0, 0], [0, 1, 0]])
    for rays in (nothing, nothing), ([[0, 0, 9]], [[0, 0, 1]]), ([[1.2, 0.1, 0.1]] * 3, ways):
        for several in True, False:
            assert_same(ours.intersects_location(*rays, several), theirs.intersects_location(*rays, several))
        assert_same(ours.intersects_id(*rays), theirs.intersects_id(*rays))
        assert_same([ours.intersects_any(*rays)], [theirs.intersects_any(*rays)])
        assert np.array_equal(ours.intersects_first(*rays), theirs.intersects_first(*rays))
    assert_same([ours.contains_points(nothing)], [theirs.contains_points(nothing)])


def test_trimeshs_own_functions_work_with_the_stand_ins():
    plain, mesh = ring(), replaced(ring())
    points, normals = plain.triangles_center[::7], plain.face_normals[::7]
    assert np.array_equal(mesh.contains(ORIGINS), plain.contains(ORIGINS))
    for ask in (
        lambda m: proximity.longest_ray(m, points, normals),
        lambda m: proximity.thickness(m, points, method="ray"),
        lambda m: proximity.thickness(m, points),
        lambda m: proximity.signed_distance(m, ORIGINS),
    ):
        assert np.allclose(ask(mesh), ask(plain), atol=1e-5)


def test_proximity_agrees():
    mesh = ring()
    mesh.vertices = np.vstack([mesh.vertices, ORIGINS[0]])  # which no face uses
    ours, theirs = ProximityQuery(mesh), mesh.nearest
    points, distances, faces = ours.on_surface(ORIGINS)
    assert_same((points, distances), theirs.on_surface(ORIGINS)[:2])
    assert faces.dtype == np.int64
    assert np.allclose(trimesh.triangles.closest_point(mesh.triangles[faces], ORIGINS), points)
    assert_same([ours.signed_distance(ORIGINS)], [theirs.signed_distance(ORIGINS)])
    for some in ORIGINS, ORIGINS.reshape(4, -1, 3), ORIGINS[:0]:
        assert_same(ours.vertex(some), theirs.vertex(some))
    assert ours.vertex(ORIGINS[5]) == pytest.approx(theirs.vertex(ORIGINS[5]))
    assert [x.shape for x in (*ours.on_surface([]), ours.signed_distance([]))] == [(0, 3), (0,), (0,), (0,)]


def test_edits_are_followed_and_an_unchanged_mesh_is_not_read_again(monkeypatch):
    mesh, down = replaced(trimesh.creation.box([2, 2, 2])), ([[0.1, 0.2, 9]], [[0, 0, -1]])

    def top():
        height = mesh.ray.intersects_location(*down)[0][0, 2]
        assert 9 - mesh.nearest.on_surface(down[0])[1][0] == height
        return height

    assert top() == 1
    mesh.apply_translation([0, 0, 1])
    assert top() == 2
    mesh.vertices *= 2
    assert top() == 4 and mesh.nearest.vertex([2, 2, 5])[0] == 1
    mesh.vertices[:, 2] -= 1
    assert top() == 3
    mesh.update_faces(mesh.face_normals[:, 2] < -0.5)
    assert top() == -1
    monkeypatch.setattr("geomq.trimesh.reading.as_mesh", None)
    assert top() == -1


def test_a_mesh_is_pickled_and_copied_with_its_stand_ins():
    mesh = replaced(ring())
    wanted = mesh.contains(ORIGINS)
    for again in pickle.loads(pickle.dumps(mesh)), pickle.loads(pickle.dumps(mesh.ray)).mesh:
        assert type(again.ray) is RayMeshIntersector and again.ray.mesh is again.nearest.mesh is again
        assert np.array_equal(again.contains(ORIGINS), wanted)
    for again in copy.copy(mesh.ray), copy.deepcopy(mesh.ray), RayMeshIntersector(gq.as_shape(mesh).at(np.eye(4))):
        assert np.array_equal(again.contains_points(ORIGINS), wanted)


def test_edges_holes_and_empty_meshes():
    mesh = replaced(trimesh.creation.icosphere(2))
    faces, rays = mesh.ray.intersects_id(np.zeros_like(mesh.vertices), mesh.vertices)
    assert np.array_equal(rays, range(len(mesh.vertices))) and (mesh.faces[faces] == rays[:, None]).any(axis=1).all()
    assert mesh.contains(mesh.vertices).all()
    mesh.update_faces(np.arange(len(mesh.faces)) > 0)
    assert mesh.contains([[0, 0, 0], [0, 0, 2]]).tolist() == [True, False]
    empty = replaced(trimesh.Trimesh())
    assert empty.ray.intersects_first(ORIGINS[:1], DIRECTIONS[:1]).tolist() == [-1]
    assert not empty.contains(ORIGINS).any()
    assert empty.ray.intersects_location(ORIGINS, DIRECTIONS)[0].shape == (0, 3)


def test_bad_input_is_named():
    mesh = replaced(ring())
    for call, message in (
        (lambda: mesh.ray.intersects_any([0, 0, 0], [[0, 0, 1]]), r"ray_origins must have shape \(m, 3\)"),
        (lambda: mesh.ray.intersects_id(ORIGINS, DIRECTIONS[:2]), "120 ray_origins, but 2 ray_directions"),
        (lambda: mesh.ray.intersects_first([[0, 0, 0]], [[0, np.nan, 1]]), r"ray_directions\[0, 1\]"),
        (lambda: mesh.ray.intersects_id(ORIGINS, DIRECTIONS, max_hits=-1), "max_hits"),
        (lambda: mesh.contains([0, 0, 0]), "points must have shape"),
        (lambda: mesh.nearest.vertex([0, 0]), "points must have shape"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(gq.InvalidTypeError, match="mesh must be a Trimesh or a Mesh, not a list"):
        ProximityQuery([])

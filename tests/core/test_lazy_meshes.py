"""Dask arrays of points and rays against a mesh: the answers, their laziness, and how often the mesh travels."""

import collections
import multiprocessing
import os
import pickle
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import shapely
import trimesh

import geomq as gq
from geomq.core import sharing
from geomq.kernels.bvh import cell_index
from tests.core.test_dask import client, da  # noqa: F401
from tests.curved_reference import motion

dask = pytest.importorskip("dask")

SOURCE = trimesh.creation.torus(2, 0.7, 60, 40)
POINTS, WAYS = np.random.default_rng(0).normal(size=(2, 240, 3)) * [2, 2, 0.6]
POINTS[::7] = SOURCE.vertices[:35]
KEPT = (POINTS[:, 0] > -1) & (np.arange(240) // 20 != 3)  # which leaves one chunk empty
POSES = np.array([motion(3, [k / 9, 0, 0], [k, 1, 2]) for k in range(240)])


def ring():
    return gq.Mesh(SOURCE.vertices, SOURCE.faces)


def lazy(array, is_known=True):
    whole = da.from_array(array, chunks=(20, 2)[: array.ndim])
    return whole if is_known else whole[da.from_array(KEPT, chunks=20)]


def answers(mesh, points, ways):
    at, first, every = gq.Point(points), gq.cast_rays(mesh, points, ways), gq.cast_rays(mesh, points, ways, hits="all")
    near, impact = gq.query(mesh, at), gq.query(mesh, at, "impact", velocity=ways)
    return [
        *(ask(mesh, at) for ask in (gq.distance, gq.signed_distance, gq.contains, gq.intersects)),
        *(gq.intersects(at, mesh, 0.1), gq.time_of_impact(mesh, at, [0, 0, 1]), impact.time, impact.normal),
        *(near.point_a, near.face_a, near.intersects, first.time, first.normal, first.face),
        *(gq.cast_rays(mesh, points, ways, far=1, hits="any"), every.time, every.point, every.ray),
    ]


def assert_same(found, wanted, **how):
    assert all(isinstance(array, da.Array) for array in found)
    for array, value, plain in zip(found, dask.compute(*found, **how), wanted, strict=True):
        assert np.array_equal(value, plain, equal_nan=True) and array.dtype == plain.dtype


def count_builds():
    """Have this process note its id each time that it groups cells for a tree, or opens a shape."""
    builds = cell_index.BUILDS = []
    group, make = cell_index.group_cells, cell_index.CellIndex.__init__
    cell_index.group_cells = lambda *given: builds.append("tree") or group(*given)
    cell_index.CellIndex.__init__ = lambda *given: builds.append("mesh") or make(*given)


def builds_so_far(*_):
    return os.getpid(), tuple(cell_index.BUILDS)


@pytest.fixture
def builds(monkeypatch):
    monkeypatch.setattr(cell_index, "group_cells", cell_index.group_cells)
    monkeypatch.setattr(cell_index.CellIndex, "__init__", cell_index.CellIndex.__init__)
    count_builds()
    return cell_index.BUILDS


@pytest.mark.parametrize("is_known", [True, False])
def test_threads_share_one_tree_that_is_built_when_asked(builds, is_known):
    def refuse(*given, **named):
        raise AssertionError("something was computed")

    with dask.config.set(scheduler=refuse):
        found = answers(ring(), lazy(POINTS, is_known), lazy(WAYS, is_known))
    assert builds == ["mesh"] and np.isnan(found[0].shape[0]) != is_known
    rows = slice(None) if is_known else KEPT
    wanted = answers(ring(), POINTS[rows], WAYS[rows])
    builds.clear()
    assert_same(found, wanted, scheduler="threads", num_workers=3)
    assert builds == ["tree"]


def test_the_graph_holds_the_mesh_once():
    mesh = ring()
    size, found = len(pickle.dumps(mesh)), answers(mesh, lazy(POINTS), lazy(WAYS))
    found.append(gq.distance(mesh.at(POSES[1]), gq.Point(lazy(POINTS))))
    graph = {key: task for array in found for key, task in dict(array.__dask_graph__()).items()}
    sizes = [len(pickle.dumps(task)) for task in graph.values()]
    assert sum(own > size / 10 for own in sizes) == 1 and max(sizes) < 1.1 * size


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_a_pool_builds_once_in_each_process():
    wanted = answers(ring(), POINTS, WAYS)
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork"), count_builds) as pool:
        pool.submit(int).result()  # the children are there before the mesh is
        found = answers(ring(), lazy(POINTS), lazy(WAYS))
        assert_same(found, wanted, scheduler="processes", pool=pool)
        seen = dict(pool.map(builds_so_far, range(40)))
    assert set(seen.values()) - {()} == {("mesh", "tree")}


def test_each_worker_of_a_cluster_gets_the_mesh_once(client, builds):  # noqa: F811
    wanted, mesh = answers(ring(), POINTS[KEPT], WAYS[KEPT]), ring()
    client.run(count_builds)
    builds.clear()
    assert_same(answers(mesh, lazy(POINTS, False), lazy(WAYS, False)), wanted, scheduler=client)
    logs = client.run(lambda dask_worker: [key for log in dask_worker.transfer_incoming_log for key in log["keys"]])
    assert all(collections.Counter(keys)[sharing.shared(mesh).name] <= 1 for keys in logs.values())
    later = gq.distance(mesh.at(POSES[5]), gq.Point(lazy(POINTS))).compute(scheduler=client)
    assert {own for _, own in client.run(builds_so_far).values()} - {()} == {("mesh", "tree")}
    assert not builds  # nor does the scheduler, which is in this process
    assert np.array_equal(later, gq.distance(mesh.at(POSES[5]), gq.Point(POINTS)))


@pytest.mark.parametrize("hits", ["first", "all"])
def test_lazy_rays_broadcast(hits):
    mesh, grid, limits = ring(), POINTS.reshape(12, 20, 3), np.linspace(0.5, 3, 20)
    cut, some = da.from_array(grid, chunks=(5, 7, 3)), grid[:, 0, 0] > 0
    cases = [
        ((mesh, cut, WAYS[:20], {"far": limits}), (mesh, grid, WAYS[:20], {"far": limits})),
        ((mesh, POINTS[1], cut, {"near": Fraction(1, 3)}), (mesh, POINTS[1], grid, {"near": Fraction(1, 3)})),
        ((mesh, grid, [1, 0, 0], {"far": lazy(limits)}), (mesh, grid, [1, 0, 0], {"far": limits})),
        ((mesh, cut[da.from_array(some, 5)], WAYS[:20], {}), (mesh, grid[some], WAYS[:20], {})),
        ((mesh.at(da.from_array(POSES, 50)), POINTS, WAYS, {}), (mesh.at(POSES), POINTS, WAYS, {})),
        ((mesh.transformed(POSES), lazy(POINTS), WAYS, {}), (mesh.transformed(POSES), POINTS, WAYS, {})),
        ((SOURCE, da.from_array([9.0, 0.1, 0]), [-1, 0, 0], {}), (SOURCE, [9.0, 0.1, 0], [-1, 0, 0], {})),
    ]
    for case in cases:
        found, wanted = (gq.cast_rays(*given, hits=hits, **limit) for *given, limit in case)
        for name in ("time", "point", "face", *["ray"] * (hits == "all")):
            assert np.array_equal(getattr(found, name).compute(scheduler="sync"), getattr(wanted, name), equal_nan=True)


def test_unknown_sizes_go_only_with_what_fits_them():
    mesh, points = ring(), gq.Point(lazy(POINTS, False))
    table = gq.distance(points[:, None], mesh.at(POSES[:3])).compute(scheduler="sync")
    assert np.array_equal(table, gq.distance(gq.Point(POINTS[KEPT, None]), mesh.at(POSES[:3])))
    for refused in (lambda: gq.distance(points, mesh.at(POSES[:3])), lambda: len(points)):
        with pytest.raises(gq.InvalidValueError, match="compute_chunk_sizes"):
            refused()
    with pytest.raises(gq.InvalidValueError, match=r"directions must have shape \(..., 3\)"):
        gq.cast_rays(mesh, lazy(POINTS), [1, 0])
    with pytest.raises(gq.InvalidValueError, match="is zero"):
        gq.cast_rays(mesh, lazy(POINTS), lazy(0 * WAYS)).time.compute(scheduler="sync")


@pytest.mark.parametrize("hits", ["first", "all"])
def test_a_scene_is_taken_as_it_stands(hits):
    scene = gq.Scene({"ring": ring(), ("ball", 1): gq.Sphere([0, 0, 0], 1)})
    found, wanted = (gq.cast_rays(scene, points, WAYS, hits=hits) for points in (lazy(POINTS), POINTS))
    scene.move("ring", POSES[50])
    for result in (found, pickle.loads(pickle.dumps(found))):
        names, times = dask.compute(result.name, result.time, scheduler="sync")
        assert names.tolist() == wanted.name.tolist() and np.array_equal(times, wanted.time)


def test_lazy_points_meet_an_array_of_polygons():
    plots = shapely.box(np.arange(5) - 2, 0, np.arange(5) - 1, 1)[:, None]
    found, wanted = (gq.query(plots, gq.Point(points[:, :2])) for points in (lazy(POINTS, False), POINTS[KEPT]))
    assert_same([found.distance, found.face_a], [wanted.distance, wanted.face_a], scheduler="sync")


@pytest.mark.parametrize("kind", ["distance", "intersection"])
def test_every_chunk_of_a_mixed_batch_numbers_faces_and_parts(kind):
    boxes = shapely.box(np.arange(4), 0, np.arange(1, 5), 1)
    both = shapely.GeometryCollection([boxes[1], boxes[0]])
    for shapes in ([*boxes[:3], both], [gq.Sphere([0, 0], 1), gq.Point([1, 1]), gq.as_shape(boxes[2]), both]):
        found, wanted = (gq.query(shapes, gq.Point(own), kind) for own in (da.zeros((4, 2), chunks=2), np.zeros(2)))
        for name in ("face_a", "face_b", "part_a"):
            assert np.array_equal(getattr(found, name).compute(), getattr(wanted, name))


@pytest.mark.parametrize("points", [POINTS, POINTS[1]])
def test_a_velocity_alone_makes_an_impact_lazy(points):
    def impacts(ways):
        mesh, at = ring(), gq.Point(points)
        return [gq.time_of_impact(mesh, at, ways), gq.query(mesh, at, "impact", velocity=ways).normal]

    assert_same(impacts(lazy(WAYS)), impacts(WAYS))
    assert_same(impacts(lazy(WAYS)[0]), list(map(np.asarray, impacts(WAYS[0]))))

"""What a mesh works out only on first use, and that threads, forks and Ctrl-C do not spoil it."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import trimesh

import geomq as gq
from geomq.kernels.bvh import cell_index
from geomq.kernels.bvh.obb_tree import world_bounds
from geomq.primitives.cell_complex import cell_set
from geomq.primitives.shape import bounds_of
from tests import posed_pairs, workload
from tests.test_concurrency import fork_during, needs_fork

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
TORUS = trimesh.creation.torus(2, 0.5)
POSES = posed_pairs.poses(np.random.default_rng(0), 3)


def ring():
    return gq.Mesh(TORUS.vertices, TORUS.faces)


def height(mesh):
    return gq.cast_rays(mesh, [2, 0, 9], [0, 0, -1]).time


def test_a_pose_builds_no_tree(monkeypatch):
    monkeypatch.setattr(cell_index, "group_cells", None)
    mesh = ring()
    assert mesh.solid and mesh.at(POSES).batch_shape == mesh.transformed(POSES).batch_shape == (3,)


def test_rays_points_and_bounds_fit_no_oriented_tree(monkeypatch):
    monkeypatch.setattr(cell_index, "build_hierarchy", None)
    mesh, points = ring(), gq.Point([[2, 0.1, 0], [2, 0, 9]])
    assert height(mesh) == pytest.approx(8.5) and gq.contains(mesh, points).tolist() == [True, False]
    assert gq.distance(mesh, points) == pytest.approx([0, 8.5]) and gq.signed_distance(mesh.at(POSES), points[0]).all()
    assert gq.distance(mesh, points[1]) == pytest.approx(8.5)
    moved = mesh.transformed(POSES)
    bounds = bounds_of(moved)
    monkeypatch.undo()
    tree = cell_set(mesh).tree
    assert np.array_equal(bounds, world_bounds(tree.nodes, tree.links, cell_set(moved).poses))


def test_threads_share_one_build(monkeypatch):
    mesh, builds, group = ring(), [], cell_index.group_cells
    monkeypatch.setattr(cell_index, "group_cells", lambda *given: builds.append(time.sleep(0.05)) or group(*given))
    with ThreadPoolExecutor(6) as pool:
        trees = list(pool.map(lambda name: getattr(cell_set(mesh), name), ["wide", "tree"] * 3))
    assert len(builds) == 1 and len(set(map(id, trees))) == 2


@needs_fork
def test_a_fork_while_another_thread_builds(monkeypatch):
    mesh, group, expected = ring(), cell_index.group_cells, height(ring())

    def busy(pause):
        monkeypatch.setattr(cell_index, "group_cells", lambda *given: pause() or group(*given))
        height(mesh)

    assert fork_during(busy, lambda: height(mesh)) == expected


@needs_fork
def test_ctrl_c_leaves_a_long_build_and_the_mesh_still_works(monkeypatch):
    expected, group, release = height(ring()), cell_index.group_cells, threading.Event()

    def stuck(*given):
        assert threading.current_thread() is not threading.main_thread()
        os.kill(os.getpid(), signal.SIGINT)
        release.wait(30)

    def attempt():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        cell_index._MANY, cell_index.group_cells = 100, stuck
        mesh = ring()
        with pytest.raises(KeyboardInterrupt):
            height(mesh)
        release.set()
        cell_index.group_cells = group
        return height(mesh)

    assert workload.forked(attempt)() == expected

"""Threads, forks and other processes all give the same results."""

import importlib
import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor

import pytest
from numba.core.compiler_lock import global_compiler_lock

import geomq as gq
from geomq.core.registry import REGISTRY
from geomq.kernels.scene import broad_phase
from geomq.runtime import jit
from tests import workload

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")


def test_first_use_by_eight_threads_of_a_spawned_process_that_forks_meanwhile():
    expected = workload.run_all()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = pool.submit(workload.race, 2).result()
    assert found == [expected] * (10 if hasattr(os, "fork") else 8)


def fork_during(busy, work):
    """What `work` gives in a child that is forked while another thread is in `busy(pause)`."""
    paused, forked, parent = threading.Event(), threading.Event(), os.getpid()

    def pause():
        paused.set()
        if os.getpid() == parent:
            forked.wait(0.3)  # not for ever, since the fork may be waiting for this thread

    thread = threading.Thread(target=busy, args=(pause,))
    thread.start()
    assert paused.wait(100)
    result = workload.forked(work)
    forked.set()
    thread.join()
    return result()


def holding(lock):
    def busy(pause):
        with lock:
            pause()

    return busy


@needs_fork
def test_a_fork_while_the_registry_is_locked():
    assert fork_during(holding(REGISTRY.lock), lambda: len(gq.list_plugins())) == len(gq.list_plugins())


@needs_fork
def test_a_fork_while_numba_compiles():
    namespace = {}
    exec("def twice(x):\n    return 2 * x", namespace)
    twice = jit.kernel(jit.FLOAT)(namespace["twice"])
    assert fork_during(holding(global_compiler_lock), lambda: twice(4.0)) == 8.0


@needs_fork
def test_a_fork_while_a_scene_builds_its_tree(monkeypatch):
    scene, build = gq.Scene({"a": gq.Point([0, 0]), "b": gq.Point([0, 0])}), broad_phase.build_tree

    def busy(pause):
        monkeypatch.setattr(broad_phase, "build_tree", lambda *given: pause() or build(*given))
        scene.colliding_pairs()

    assert fork_during(busy, scene.colliding_pairs) == [("a", "b")]


@needs_fork
def test_a_fork_while_a_backend_is_imported(plug, tmp_path, monkeypatch):
    (tmp_path / "slow_backend.py").write_text(
        "import geomq\ngeomq.pause()\nfrom geomq.solvers.lemke.backend import solve_qp\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    plug(solvers=[gq.Solver("slow", solve_qp=lambda *given: importlib.import_module("slow_backend").solve_qp(*given))])

    def solve():
        return gq.solve_qp([[2]], [-2], solver="slow").solver

    def busy(pause):
        monkeypatch.setattr(gq, "pause", pause, raising=False)
        solve()

    assert fork_during(busy, solve) == "slow"

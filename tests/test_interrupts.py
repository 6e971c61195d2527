"""Ctrl-C ends a call that would take minutes, and geomq works afterwards. `benchmarks/interrupts.py` times it."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import geomq as gq
from geomq.arithmetic import dense
from geomq.kernels.bvh import batch
from geomq.runtime import jit, processes, threads
from geomq.solvers import piqp
from tests import long_calls, workload
from tests.conftest import ROOT

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork"),
    pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning"),
]
# Far more than an interrupt takes on a busy machine, and far less than the calls do.
PATIENCE = 30


def is_interrupted(call, delay):
    """Whether the call ends in time. A timer's signal, unlike a thread's, needs no help from the interpreter."""
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    start = time.monotonic()
    try:
        signal.setitimer(signal.ITIMER_REAL, delay)
        call()
    except KeyboardInterrupt:
        return time.monotonic() - start < PATIENCE
    finally:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(200)
    return False


@pytest.mark.parametrize(
    ("build", "job", "leaves_nothing"),
    [
        (long_calls.mesh_pair, workload.meshes, True),
        (lambda: long_calls.point_set(gq.extreme_points, 200000, 12), workload.point_sets, True),
        (lambda: long_calls.sparse_lp("highs", 8000), workload.programs, True),
        (lambda: long_calls.sparse_qp("piqp", 6000), workload.programs, True),
        (lambda: long_calls.packing(60), workload.polynomials, False),
    ],
    ids=["meshes", "extreme_points", "highs", "piqp", "polynomials"],
)
def test_a_long_call_is_interrupted(build, job, leaves_nothing):
    expected = job()

    def attempt():
        interrupted = is_interrupted(build(), 0.6)
        others = [thread for thread in threading.enumerate() if thread is not threading.current_thread()]
        for thread in others if leaves_nothing else ():
            thread.join(PATIENCE)
        return interrupted, job(), leaves_nothing and threading.active_count() > 1

    assert workload.forked(attempt)() == (True, expected, False)


EXIT = """
import signal, sys
from tests import long_calls
import geomq.solvers.highs
call = long_calls.sparse_lp("highs", 8000)
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 0.5)
try:
    call()
except KeyboardInterrupt:
    sys.exit(130)
"""


def test_the_interpreter_exits_cleanly_after_an_interrupt():
    assert subprocess.run([sys.executable, "-c", EXIT], cwd=ROOT).returncode == 130


def test_compiling_is_interrupted_and_the_kernel_works_afterwards():
    def attempt():
        namespace, released = {}, threading.Event()
        exec("def twice(x):\n    return 2 * x", namespace)
        twice = jit.kernel(jit.FLOAT)(namespace["twice"])
        compile_, ended = twice._dispatcher.compile, []
        twice._dispatcher.compile = lambda types: (released.wait(100), ended.append(types), compile_(types))[-1]
        interrupted = is_interrupted(twice.compile, 0.1)
        released.set()
        return interrupted, twice(4.0), len(ended)

    assert workload.forked(attempt)() == (True, 8.0, 1)


def test_an_interrupt_does_not_wait_for_other_threads_and_they_take_no_more_chunks():
    released, taken, helpers = threading.Event(), [], []

    def task(start, _):
        if threading.current_thread() is threading.main_thread():
            while not helpers:
                time.sleep(0.001)
            raise KeyboardInterrupt
        helpers.append(threading.current_thread())
        taken.append(released.wait(PATIENCE))

    with pytest.raises(KeyboardInterrupt):
        threads.run_chunks(task, 100, 2, 2)
    released.set()
    helpers[0].join()
    assert taken == [True]


def test_a_search_that_outlasts_its_trial_gives_the_same_answer(monkeypatch):
    expected = workload.meshes()
    monkeypatch.setattr(batch, "_TRIAL", 0)
    assert workload.meshes() == expected
    assert not gq.query(gq.Mesh(*workload.CORNER), gq.Point([4, 4, 4])).fallback


def test_piqp_gives_the_same_answer_in_a_process_and_keeps_to_the_clock(monkeypatch):
    program, runs, run = gq.QuadraticProgram([[2, 1], [1, 3]], [-4, -5], [[1, 2]], [2]), [], subprocess.run
    expected = gq.solve(program)
    monkeypatch.setattr(piqp, "_is_long", lambda *_: True)
    monkeypatch.setattr(subprocess, "run", lambda *given, **how: runs.append(run(*given, **how)) or runs[-1])
    found = gq.solve(program)
    assert len(runs) == 1 and found.solver == "piqp" and np.array_equal(found.x, expected.x)
    monkeypatch.setattr(gq.Settings, "seconds_left", lambda _: 1e-3)
    assert gq.solve(program).status == "limit"


def test_flint_gives_the_same_answer_in_a_process(monkeypatch):
    monkeypatch.setattr(dense, "_LONG", 0)
    monkeypatch.setattr(dense, "_solve", None)  # but not in the child
    solver = dense.DenseSolver([{0: 2, 1: 1}, {1: 3}])
    assert (solver.solve({0: 1}, transposed=True), solver.determinant) == ({0: 3, 1: -1}, 6)


def test_a_function_runs_here_if_no_process_can_start(monkeypatch):
    monkeypatch.setattr(sys, "executable", str(ROOT / "no such python"))
    assert processes.in_process(os.getpid) == os.getpid()

"""Calls leave nothing behind, and poses cost one copy. The benchmarks measure both at full size."""

import gc
import tracemalloc
import weakref

import numpy as np
import pytest

import geomq as gq

CALLS = 100


@pytest.mark.parametrize("call", [lambda a, b: gq.query(a, b).point_a, gq.distance, gq.intersects])
def test_memory_stays_flat(call):
    box = gq.Box([0, 0, 0], [1, 1, 1])
    rounds = [[gq.Point(p) for p in points] for points in np.random.default_rng(0).normal(size=(6, CALLS, 3))]

    def held_after(points):
        for point in points:
            call(box, point)
        gc.collect(1)
        return tracemalloc.get_traced_memory()[0]

    held_after(rounds[0])
    tracemalloc.start()
    try:
        held = [held_after(points) for points in rounds]
    finally:
        tracemalloc.stop()
    # A leak shows in every round, and an interpreter's cache that fills does not.
    assert np.diff(held).min() < 8 * CALLS


@pytest.mark.parametrize("dtype", [float, np.float32])
@pytest.mark.parametrize(
    "other", [gq.HalfSpace([0, 0, 1], -9), gq.ConvexHull(np.random.default_rng(0).normal(size=(500, 3)) + 9)]
)
def test_posed_pairs_take_one_copy_of_the_poses(other, dtype):
    box, poses = gq.Box([0, 0, 0], [1, 1, 1]), np.tile(np.eye(4, dtype=dtype), (300_000, 1, 1))
    gq.distance(box.at(poses[:2]), other.at(poses[:2]))
    tracemalloc.start()
    try:
        result = gq.distance(box.at(poses), other.at(poses), workers=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= 2 * 8 * poses.size + result.nbytes


def test_a_step_frees_its_poses_without_the_garbage_collector():
    box, poses = gq.Box([0, 0, 0], [1, 1, 1]), np.tile(np.eye(4), (10, 1, 1))
    gc.disable()
    try:
        moved = box.at(poses)
        description = weakref.ref(moved.description)
        gq.distance(moved, gq.Point([5, 0, 0]))
        del moved
        assert description() is None
    finally:
        gc.enable()

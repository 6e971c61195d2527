"""Single calls leave nothing behind. `benchmarks/interrupts.py` measures a million of them."""

import gc
import tracemalloc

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

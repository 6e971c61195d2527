"""Single calls leave nothing behind. `benchmarks/interrupts.py` measures ten million of them."""

import gc
import tracemalloc

import pytest

import geomq as gq


@pytest.mark.parametrize("call", [lambda a, b: gq.query(a, b).point_a, gq.distance, gq.intersects])
def test_memory_stays_flat(call):
    box = gq.Box([0, 0, 0], [1, 1, 1])

    def held_after(calls):
        for k in calls:
            call(box, gq.Point([k / 100, 0, 0]))
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    held_after(range(200))
    tracemalloc.start()
    try:
        before, after = held_after(range(20)), held_after(range(20, 320))
    finally:
        tracemalloc.stop()
    assert after - before < 16 * 300  # less than one object a call

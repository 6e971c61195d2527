import os

import numpy as np
import pytest

import geomq as gq
from tests.core.test_queries import random_pairs
from tests.plugins.test_point_sets import QUERIES

da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as made:
        yield made


def remote_points():
    return da.random.default_rng(0).standard_normal((400_000, 3), chunks=(50_000, 2))


@pytest.mark.parametrize("ask", QUERIES.values(), ids=QUERIES)
def test_points_are_scanned_where_they_live(client, ask):
    points = remote_points()
    with client.as_current(), distributed.get_task_stream(client) as stream:
        found = ask(client.persist(points.rechunk({1: -1})))
    scans = [task for task in stream.data if "_scan_block" in str(task["key"])]
    assert len(scans) >= 8 and sum(task["nbytes"] for task in scans) < points.nbytes / 20
    assert np.array_equal(found, ask(points.compute(scheduler="sync")))


def test_a_worker_may_be_lost_midway(client):
    points, lost = remote_points(), []

    def kill_a_worker(stage, done, total):
        if stage == "round 2" and not lost:
            lost.append(next(iter(client.run(os.getpid).values())))
            os.kill(lost[0], 9)

    with client.as_current():
        ball = gq.enclosing_ball(client.persist(points), progress=kill_a_worker, exact=True)
    assert lost
    assert ball.squared_radius == gq.enclosing_ball(points.compute(scheduler="sync"), exact=True).squared_radius


def test_pair_queries_run_chunk_by_chunk(client):
    boxes, triangles = random_pairs(90)
    lazy = gq.Triangle(da.from_array(triangles.vertices, chunks=(25, 2, 3)))
    lazy_boxes = gq.Box(da.from_array(boxes.center, chunks=40), boxes.half_extents, boxes.rotation)
    for a, b, plain in [(boxes[3], lazy, boxes[3]), (boxes, lazy, boxes), (lazy_boxes[:, None], lazy, boxes[:, None])]:
        result, expected = gq.query(a, b), gq.query(plain, triangles)
        for name in ("distance", "point_b", "intersects"):
            field = getattr(result, name)
            assert isinstance(field, da.Array) and field.shape == getattr(expected, name).shape
            assert np.array_equal(client.compute(field).result(), getattr(expected, name))
    near = gq.intersects(lazy, boxes, margin=0.5).compute(scheduler="sync")
    assert np.array_equal(near, gq.intersects(triangles, boxes, margin=0.5))


def test_bad_dask_input_is_named():
    points = np.ones((100, 3))
    points[77, 2] = np.nan
    with pytest.raises(gq.InvalidValueError, match=r"points\[77, 2\] is NaN"):
        gq.enclosing_ball(da.from_array(points, chunks=30))
    with pytest.raises(gq.InvalidValueError, match="mixed dimensions"):
        gq.distance(gq.Point(da.ones((9, 2))), gq.Point([0, 0, 0]))
    with pytest.raises(gq.InvalidValueError, match="is NaN"):
        gq.distance(gq.Point(da.from_array(points, chunks=30)), gq.Point([0, 0, 0])).compute(scheduler="sync")

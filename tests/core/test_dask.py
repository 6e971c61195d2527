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


CORNER = [[0, 0, 0], [3, 0, 0], [0, 3, 0], [0, 0, 3]], [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]


def test_batches_without_fields_meet_lazy_ones():
    points = np.random.default_rng(0).normal(size=(5, 3)) + 4
    lazy, mesh = gq.Point(da.from_array(points, chunks=2)), gq.Mesh(*CORNER)
    poses = np.tile(np.eye(4), (5, 1, 1))
    poses[:, 0, 3] = np.arange(5)
    mixed = gq.as_shape([mesh, gq.Sphere([0, 0, 0], 1), gq.Point([1, 2, 3]), mesh, gq.Point([9, 9, 9])])
    for batch in (mesh.transformed(poses), mixed, mixed[:2, None]):
        found, expected = gq.query(batch, lazy), gq.query(batch, gq.Point(points))
        for name in ("distance", "point_a"):
            assert np.array_equal(getattr(found, name).compute(scheduler="sync"), getattr(expected, name))
        assert np.array_equal(gq.distance(lazy, batch).compute(scheduler="sync"), gq.distance(gq.Point(points), batch))


def test_arguments_that_are_no_fields_are_read_whole():
    class Scaled(gq.Point):
        def __init__(self, position, factor):
            super().__init__(position * factor)

    vertices, faces = map(da.asarray, CORNER)
    assert gq.Mesh(vertices, faces) == gq.Mesh(*CORNER)
    assert gq.PointCloud(vertices) == gq.PointCloud(CORNER[0])
    assert gq.Polyline(CORNER[0], pose=da.eye(4)) == gq.Polyline(CORNER[0])
    assert Scaled(vertices, 2).position.tolist() == (2 * np.array(CORNER[0])).tolist()


def test_bad_dask_input_is_named():
    points = np.ones((100, 3))
    points[77, 2] = np.nan
    with pytest.raises(gq.InvalidValueError, match=r"points\[77, 2\] is NaN"):
        gq.enclosing_ball(da.from_array(points, chunks=30))
    with pytest.raises(gq.InvalidValueError, match="mixed dimensions"):
        gq.distance(gq.Point(da.ones((9, 2))), gq.Point([0, 0, 0]))
    with pytest.raises(gq.InvalidValueError, match="is NaN"):
        gq.distance(gq.Point(da.from_array(points, chunks=30)), gq.Point([0, 0, 0])).compute(scheduler="sync")

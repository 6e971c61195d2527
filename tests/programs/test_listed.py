"""Large hulls, whose rows hold addresses."""

import threading
import tracemalloc
import weakref

import numpy as np
import pytest

import geomq as gq
from geomq.programs.descriptions.description import kernel_rows, packed
from geomq.runtime.threads import aside
from tests import posed_pairs

QUARTER = np.array([[0.0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])


class Turned(gq.ConvexShape):
    points = gq.Field("k", "d")

    def describe(self):
        return gq.ConvexHull(self.points).at(QUARTER).description


@pytest.mark.parametrize("count", [24, 25])
@pytest.mark.parametrize("pose", [QUARTER, QUARTER[None]], ids=["one", "stack"])
def test_a_description_that_holds_a_pose_keeps_it_under_another(count, pose):
    rod = Turned(points=np.linspace([0, 0, 0], [10, 0, 0], count))
    assert gq.distance(rod.at(pose), gq.Point([-13, 0, 0])) == pytest.approx(3)
    assert gq.intersects(rod.at(pose), gq.Point([-10, 0, 0]))


@pytest.mark.parametrize("dim", [2, 3])
def test_boxes_of_many_poses_are_tight_and_take_no_row_of_vertices_each(dim):
    rng = np.random.default_rng(dim)
    points, poses = rng.normal(size=(2000, dim)) + 50, posed_pairs.poses(rng, 500, dim, "float32")
    hull = gq.ConvexHull(points)
    hull.at(poses).description.bounds()
    tracemalloc.start()
    try:
        lower, upper = hull.at(poses).description.bounds()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    images = points @ poses[:, :dim, :dim].swapaxes(1, 2) + poses[:, None, :dim, dim]
    for room in (images.min(axis=1) - lower, upper - images.max(axis=1)):
        assert ((room > 0) & (room < 1e-9)).all()
    assert peak < images.nbytes / 20


def test_a_support_function_meets_a_posed_hull():
    rng = np.random.default_rng(0)
    hull = gq.ConvexHull(rng.normal(size=(100, 3))).at(posed_pairs.poses(rng, 20, size=4))
    ball = gq.SupportShape(lambda way: way, 3)
    assert gq.distance(ball, hull) == pytest.approx(gq.distance(gq.Sphere([0, 0, 0], 1), hull), abs=1e-7)


def test_vertices_outlive_a_thread_that_was_walked_away_from():
    hull, may_end, threads = gq.ConvexHull(np.random.default_rng(0).normal(size=(500, 3))), threading.Event(), []
    kernel_rows(hull.description)
    vertices = weakref.ref(packed(hull.description).rows)
    with pytest.raises(TimeoutError):
        aside(lambda: threads.append(threading.current_thread()) or may_end.wait(60), seconds=0.2)
    del hull
    is_kept = vertices() is not None
    may_end.set()
    assert is_kept

"""Memory is lent again only once nothing can see it."""

import numpy as np

import geomq as gq
from geomq.runtime.spare_memory import recycled

COUNT = 123_456


def test_memory_is_reused_after_its_last_view():
    first = recycled(COUNT)
    address, view = first.ctypes.data, first.reshape(2, -1)[1, ::2]
    del first
    second = recycled(COUNT)
    assert not np.shares_memory(second, view)
    del view
    assert recycled(COUNT).ctypes.data == address


def test_a_result_keeps_its_poses_through_later_steps():
    ball, point = gq.Sphere([0, 0, 0], 1), gq.Point([0, 0, 0])
    poses = np.tile(np.eye(4), (1000, 1, 1))
    poses[:, 0, 3] = 3
    early, part = gq.query(ball.at(poses), point), ball.at(poses)[10:20]
    poses[:, 0, 3] = 0
    for _ in range(3):
        assert not gq.distance(ball.at(poses), point).any()
    assert (gq.distance(part, point) == 2).all()
    assert not early.intersects.any()

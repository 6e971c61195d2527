"""A pair in a lane gets the very bits that it gets alone, whatever its neighbours do."""

import numpy as np
import pytest

import geomq as gq
from tests import families

FIELDS = ("distance", "lower", "upper", "point_a", "point_b", "normal", "fallback")


def assert_as_alone(a, b):
    together = gq.query(a, b)
    program = gq.formulate(a, b)
    for index in np.ndindex(together.distance.shape):
        alone = gq.solve_distance(program[index].a, program[index].b)
        for field in FIELDS:
            assert np.array_equal(getattr(together, field)[index], getattr(alone, field)), (index, field)
    assert np.array_equal(gq.distance(a, b), together.distance)


@pytest.mark.parametrize("other", families.OTHERS)
@pytest.mark.parametrize("family", families.FAMILIES)
def test_families(family, other):
    assert_as_alone(*families.pairs(family, other, 63))


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("batches", [((1,), ()), ((5, 1), (3,)), ((2, 1, 3), (7, 1))], ids=str)
def test_broadcasts_that_do_not_fill_the_lanes(dim, batches):
    rng = np.random.default_rng(dim)
    a = families.random_shape(rng, "Capsule", dim, "lattice", batches[0])
    assert_as_alone(a, gq.ConvexHull(rng.normal(size=(*batches[1], 20, dim))))


@pytest.mark.parametrize("count", [28, 29])
def test_hulls_on_both_sides_of_the_longest_row(count):
    rng = np.random.default_rng(count)
    assert_as_alone(*(gq.ConvexHull(rng.normal(size=(9, count, 3)) + shift) for shift in (0, 5)))


def test_a_lane_out_of_range_leaves_the_others_alone():
    scales = np.array([1, 1e300, 0, 1e-300, 1])[:, None]
    assert_as_alone(gq.Sphere(scales * [3, 0, 4], scales[:, 0]), gq.Segment(scales * [0, -1, 0], scales * [0, 1, 0]))

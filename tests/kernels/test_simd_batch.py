"""A pair in a lane gets the very bits that it gets alone, whatever its neighbours do."""

import math

import numpy as np
import pytest

import geomq as gq
from tests import families, posed_pairs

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


@pytest.mark.parametrize("count", [24, 25])
def test_hulls_with_vertices_in_their_rows_and_listed(count):
    rng = np.random.default_rng(count)
    assert_as_alone(*(gq.ConvexHull(rng.normal(size=(9, count, 3)) + shift) for shift in (0, 5)))


def test_a_lane_out_of_range_leaves_the_others_alone():
    scales = np.array([1, 1e300, 0, 1e-300, 1])[:, None]
    assert_as_alone(gq.Sphere(scales * [3, 0, 4], scales[:, 0]), gq.Segment(scales * [0, -1, 0], scales * [0, 1, 0]))


def _small(rng, kind, dim, batch):
    center, way, radius = rng.normal(size=(*batch, dim)), rng.normal(size=(*batch, dim)), rng.uniform(0.1, 1, batch)
    if kind == "Hull":
        return gq.ConvexHull(center[..., None, :] + rng.normal(size=(*batch, 40, dim)))
    if kind == "Far":  # some lanes move their anchors in pairs of floats
        return gq.Box(center * 10.0 ** rng.integers(0, 3, (*batch, 1)), np.abs(way))
    if kind == "Cylinder" or (kind == "Cone" and dim == 2):
        return gq.Cylinder(center, way, radius, 1)
    if kind == "Ellipsoid":
        return gq.Ellipsoid(center, np.abs(way))
    return getattr(gq, kind)(center, center + way, radius)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("second", ["Cylinder", "Cone", "Hull", "Far", "Capsule"])
@pytest.mark.parametrize("first", ["Cylinder", "Ellipsoid", "Hull", "Capsule"])
def test_posed_and_curved_pairs(first, second, dim):
    rng = np.random.default_rng(dim)
    a, b = _small(rng, first, dim, ()), _small(rng, second, dim, (41,))
    assert_as_alone(a.at(posed_pairs.poses(rng, 41, dim, size=2)), b.at(posed_pairs.poses(rng, 41, dim, "float32")))


@pytest.mark.parametrize(
    "batches",
    [((), (9, 1), (), (5,)), ((3, 1), (6,), (3, 6), ()), ((2, 1, 1), (2, 3, 5), (5,), (3, 1)), ((1,), (), (), (1, 1))],
    ids=str,
)
def test_shapes_and_poses_broadcast_each_in_their_own_way(batches):
    rng = np.random.default_rng(0)
    a, b = (_small(rng, "Capsule", 3, batch) for batch in batches[::2])
    first, second = (posed_pairs.poses(rng, math.prod(batch)).reshape(*batch, 4, 4) for batch in batches[1::2])
    assert_as_alone(a.at(first), b.at(second))
    assert gq.distance(a.at(first), b) == pytest.approx(gq.distance(a.transformed(first), b), abs=1e-12)


@pytest.mark.parametrize("dim", [2, 3])
def test_nearly_parallel_segments_lose_nothing_to_the_closed_form(dim):
    rng = np.random.default_rng(dim)
    start, way, aside, tilt = rng.normal(size=(4, 200, dim))
    other = start + rng.uniform(-1, 1, (200, 1)) * way + aside * 10.0 ** rng.integers(-12, 1, (200, 1))
    a = gq.Segment(start, start + way)
    b = gq.Segment(other, other + rng.uniform(-2, 2, (200, 1)) * way + tilt * 10.0 ** rng.integers(-18, 0, (200, 1)))
    found, truth = gq.query(a, b), gq.query(a, b, exact=True).distance
    assert ((found.lower <= truth) & (truth <= found.upper)).all()
    assert found.fallback.mean() < 0.05

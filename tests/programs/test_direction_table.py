"""A large hull's table gives the very vertex that a scan does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geomq as gq
from geomq.programs.descriptions.description import kernel_rows, packed
from geomq.programs.descriptions.direction_table import listed_vertex
from geomq.programs.descriptions.layout import FIRST_VERTEX, LISTED_ENTRY, OF_SCANS
from geomq.runtime.jit import INT, kernel, reads, writes
from geomq.runtime.pointers import as_integers, floats_at
from tests import posed_pairs


@kernel(INT, INT, reads(ndim=2), writes(ndim=2))
def _look_up(entry, count, ways, found):
    """Returns how many lookups had to scan."""
    before = as_integers(floats_at(entry))[OF_SCANS]
    for k in range(len(ways)):
        found[k, 0], found[k, 1], found[k, 2] = listed_vertex(entry, count, (ways[k, 0], ways[k, 1], ways[k, 2]))
    return as_integers(floats_at(entry))[OF_SCANS] - before


def _prism(rng, count):
    angles = 2 * np.pi * np.arange(count) / (count // 2)
    return np.column_stack([np.cos(angles), np.sin(angles), np.arange(count) < count // 2])


CLOUDS = {
    "sphere": lambda rng, count: (p := rng.normal(size=(count, 3))) / np.linalg.norm(p, axis=1, keepdims=True),
    "lattice": lambda rng, count: rng.integers(-2, 3, (count, 3)).astype(float),
    "prism": _prism,
    "needle": lambda rng, count: rng.normal(size=(count, 3)) * [1, 1e-9, 1e-17],
    "noisy sheet": lambda rng, count: rng.uniform(-1, 1, (count, 2)) @ rng.normal(size=(2, 3)),
    "clumps": lambda rng, count: (
        rng.normal(size=(5, 3))[rng.integers(0, 5, count)] + rng.normal(size=(count, 3)) / 1e15
    ),
}


@pytest.mark.parametrize("cloud", CLOUDS)
@settings(max_examples=8, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**32), count=st.integers(25, 400), exponent=st.sampled_from([0, -500, 500]))
def test_the_table_agrees_with_a_scan(cloud, seed, count, exponent):
    rng = np.random.default_rng(seed)
    points = CLOUDS[cloud](rng, count)
    description = gq.ConvexHull(np.ldexp(points, exponent)).description
    vertices = packed(description).rows[FIRST_VERTEX:].reshape(-1, 3)
    first, second, third = points[rng.integers(0, count, (3, 300))]
    on_cell_walls = rng.integers(-8, 9, (300, 3)) + rng.choice([0, 0, 1e-15, -1e-15], (300, 3))
    ways = np.vstack([rng.normal(size=(300, 3)), on_cell_walls, np.cross(second - first, third - first)])
    ways = ways[np.abs(ways).max(axis=1) > 1e-50]
    found = np.empty_like(ways)
    assert _look_up(int(kernel_rows(description, 10**6)[LISTED_ENTRY]), count, ways, found) == 0
    heights = sum(np.outer(ways[:, i], vertices[:, i]) for i in range(3))
    assert np.array_equal(found, vertices[heights.argmax(axis=1)])


@pytest.mark.parametrize("dim", [2, 3])
def test_answers_are_the_same_before_and_after_the_table(dim):
    rng = np.random.default_rng(dim)
    hull, box = gq.ConvexHull(CLOUDS["sphere"](rng, 300)[:, :dim]), gq.Box(np.zeros(dim), np.ones(dim))
    poses = posed_pairs.poses(rng, 2000, dim, "float32", size=2)
    scanned, looked_up = gq.query(hull.at(poses[:20]), box), gq.query(hull.at(poses), box)
    truth = gq.query(hull.at(poses[:20]), box, exact=True).distance
    assert ((scanned.lower <= truth) & (truth <= scanned.upper)).all()
    for field in ("lower", "upper", "point_a", "normal"):
        assert np.array_equal(getattr(scanned, field), getattr(looked_up, field)[:20])

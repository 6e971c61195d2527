"""The traversal keeps its contract, on trees of intervals, against plain loops."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest

from geomq.kernels.bvh.aabb_tree import Tree, build_tree
from geomq.kernels.bvh.traversal import STOP, traversal
from geomq.kernels.wide_tree import DEPTH
from geomq.runtime.jit import FLOAT, INT, jit, kernel, reads, writes
from geomq.runtime.pointers import pointer

ENDLESS = 2**62
POINT = build_tree(np.array([[0.3, 0.3]]), 1)


class Query(NamedTuple):
    boxes_a: object
    boxes_b: object
    seen: object
    steps: object
    shrinks: int
    stop_after: int


@jit
def gap(query, a, b):
    return max(query.boxes_a[2 * a] - query.boxes_b[2 * b + 1], query.boxes_b[2 * b] - query.boxes_a[2 * a + 1], 0.0)


@jit
def note(query, entry, in_a, in_b, cutoff, count):
    query.seen[2 * count], query.seen[2 * count + 1] = entry.a, entry.b
    cutoff = min(cutoff, gap(query, entry.a, entry.b)) if query.shrinks else cutoff
    return STOP if count + 1 == query.stop_after else cutoff, count + 1


@jit
def alternately(query, a, b):
    return (a + b) % 2 == 0


@jit
def is_spent(query):
    query.steps[0] -= 1
    return query.steps[0] < 0


KINDS = {
    "one": ("one", {}),
    "nearest": ("one", {"nearest_first": True}),
    "pair": ("pair", {"splits_a": alternately}),
    "nearest pair": ("pair", {"nearest_first": True}),
    "self": ("self", {}),
}
each_kind = pytest.mark.parametrize("kind", KINDS)


@functools.cache
def compiled(kind):
    trees, options = KINDS[kind]
    traverse = traversal(gap, note, trees, is_spent=is_spent, **options)

    @kernel(*(reads(ndim=2), reads("int32", 2)) * 2, FLOAT, INT, INT, *[writes("int64")] * 2)
    def run(boxes_a, links_a, boxes_b, links_b, cutoff, shrinks, stop_after, steps, seen):
        query = Query(pointer(boxes_a), pointer(boxes_b), pointer(seen), pointer(steps), shrinks, stop_after)
        return traverse(pointer(links_a), pointer(links_b), query, cutoff, 0)

    return run


def walk(kind, a, b, cutoff, shrinks=0, stop_after=-1, steps=ENDLESS):
    seen = np.empty(4 * len(a.links) * len(b.links), dtype=np.int64)
    cutoff, count = compiled(kind)(*a[:2], *b[:2], cutoff, shrinks, stop_after, np.array([steps]), seen)
    return cutoff, list(map(tuple, seen[: 2 * count].reshape(-1, 2).tolist()))


def sides(kind, seed, count=60):
    rng = np.random.default_rng(seed)
    a, b = (build_tree(np.cumsum(rng.random((count, 2)) * [1, 0.002], axis=1), 2) for _ in range(2))
    return a, {"one": POINT, "pair": b, "self": a}[KINDS[kind][0]]


def gaps(kind, a, b):
    """The gap of each pair of leaves."""
    pairs = itertools.product(*(np.flatnonzero(tree.links[:, 1]).tolist() for tree in (a, b)))
    return {
        (i, j): max(a.boxes[i, 0] - b.boxes[j, 1], b.boxes[j, 0] - a.boxes[i, 1], 0.0)
        for i, j in pairs
        if kind != "self" or a.links[i, 0] <= a.links[j, 0]
    }


@each_kind
@pytest.mark.parametrize("count", [3, 7, 60])
def test_the_leaves_within_the_cutoff_come_once_each(kind, count):
    for seed, cutoff in enumerate([0.0, 0.01, 0.1, 0.5, math.inf]):
        a, b = sides(kind, seed, count)
        expected = sorted(pair for pair, gap in gaps(kind, a, b).items() if gap <= cutoff)
        assert sorted(walk(kind, a, b, cutoff)[1]) == expected


@each_kind
def test_a_falling_cutoff_ends_at_the_least_cost(kind):
    for seed in range(10):
        a, b = sides(kind, seed, 20)
        assert walk(kind, a, b, math.inf, shrinks=1)[0] == min(gaps(kind, a, b).values())


def test_nearest_first_goes_straight_to_a_near_leaf():
    a, b = sides("nearest", 0, 2000)
    assert len(walk("nearest", a, b, math.inf, shrinks=1)[1]) <= 3 < len(walk("one", a, b, math.inf, shrinks=1)[1])


@each_kind
def test_a_leaf_or_the_budget_stops_it(kind):
    a, b = sides(kind, 0)
    _, whole = walk(kind, a, b, math.inf)
    assert walk(kind, a, b, math.inf, stop_after=3) == (STOP, whole[:3])
    cutoff, part = walk(kind, a, b, math.inf, steps=20)
    assert cutoff == STOP and 0 < len(part) < 20 and part == whole[: len(part)]


@each_kind
def test_the_stack_holds_the_deepest_tree(kind):
    # Each inner node has a leaf and then the next inner node, which is entered while the leaf waits.
    links = np.array([[node // 2, 1] if node % 2 else [node + 1, 0] for node in range(2 * DEPTH + 1)], dtype=np.int32)
    links[-1] = DEPTH, 1
    a = Tree(np.zeros((len(links), 2)), links, np.arange(DEPTH + 1))
    b = POINT if KINDS[kind][0] == "one" else a
    assert sorted(walk(kind, a, b, math.inf)[1]) == sorted(gaps(kind, a, b))

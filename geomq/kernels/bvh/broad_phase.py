"""The broad phase: the pairs of boxes in a tree that are within a margin of each other."""

import functools
import math
from typing import NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.kernels.bvh.aabb_tree import Link, Tree, build_tree
from geomq.kernels.bvh.traversal import Entry, traversal
from geomq.runtime.jit import FLOAT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer
from geomq.runtime.threads import aside

# Boxes whose pairs, if all are near, take a good part of a second.
_MANY = 10**4
_LEAF = 6
_HUGE = 2.0**1000


def finite_box(lower: Array, upper: Array) -> Array:
    """Two corners end to end. What is beyond ±2¹⁰⁰⁰ is drawn in, which only narrows gaps."""
    return np.clip(np.concatenate([lower, upper]), -_HUGE, _HUGE)


def box_tree(boxes: Array) -> Tree:
    """The tree of such boxes."""
    return build_tree(boxes.copy(), _LEAF)


def near_pairs(tree: Tree, boxes: Array, margin: float) -> Array:
    """The (n, 2) numbers, each pair once, of the boxes whose gap along every axis is at most the margin."""
    room, ordered = 8 * len(boxes), boxes[tree.order]
    while True:
        pairs = np.empty((room, 2), dtype=np.int32)
        listing = functools.partial(_list_pairs, tree.boxes, tree.links, ordered, margin, pairs)
        count = aside(listing, long=len(boxes) > _MANY)
        if count <= room:
            return np.sort(tree.order[pairs[:count]], axis=1)
        room = count


class _Query(NamedTuple):
    nodes: Pointer
    boxes: Pointer  # in the tree's order
    dim: int
    margin: float
    pairs: Pointer
    capacity: int


@jit
def _are_near(boxes: Pointer, first: int, second: int, dim: int, margin: float) -> bool:
    # Rounding keeps order, so a gap that is at most the margin is never seen as larger.
    a, b, near = advance(boxes, 2 * dim * first), advance(boxes, 2 * dim * second), True
    for i in range(dim):
        near &= (a[i] - b[dim + i] <= margin) & (b[i] - a[dim + i] <= margin)
    return near


@jit
def _test_nodes(query: _Query, a: int, b: int) -> float:
    return 0.0 if _are_near(query.nodes, a, b, query.dim, query.margin) else math.inf


@jit
def _list_leaves(query: _Query, entry: Entry, in_a: Link, in_b: Link, cutoff: float, count: int) -> tuple[float, int]:
    for p in range(in_a.first, in_a.first + in_a.size):
        for q in range(p + 1 if entry.a == entry.b else in_b.first, in_b.first + in_b.size):
            if _are_near(query.boxes, p, q, query.dim, query.margin):
                if count < query.capacity:
                    query.pairs[2 * count], query.pairs[2 * count + 1] = p, q
                count += 1
    return cutoff, count


_traverse = traversal(_test_nodes, _list_leaves, "self")


@kernel(reads(ndim=2), reads("int32", 2), reads(ndim=2), FLOAT, writes("int32", 2))
def _list_pairs(nodes: Array, links: Array, boxes: Array, margin: float, pairs: Array) -> int:
    """Write the near pairs as far as they fit, and return how many there are."""
    query = _Query(pointer(nodes), pointer(boxes), boxes.shape[1] // 2, margin, pointer(pairs), len(pairs))
    _, count = _traverse(pointer(links), pointer(links), query, 0.0, 0)
    return count

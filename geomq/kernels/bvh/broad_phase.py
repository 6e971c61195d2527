"""The broad phase: the pairs of boxes in a tree that are within a margin of each other."""

import functools

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.kernels.bvh.aabb_tree import DEPTH, Tree, build_tree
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
    room, pending, ordered = 8 * len(boxes), np.empty(12 * DEPTH, dtype=np.int64), boxes[tree.order]
    while True:
        pairs = np.empty((room, 2), dtype=np.int32)
        listing = functools.partial(_list_pairs, tree.boxes, tree.links, ordered, margin, pending, pairs)
        count = aside(listing, long=len(boxes) > _MANY)
        if count <= room:
            return np.sort(tree.order[pairs[:count]], axis=1)
        room = count


@jit
def _are_near(a: Pointer, b: Pointer, dim: int, margin: float) -> bool:
    # Rounding keeps order, so a gap that is at most the margin is never seen as larger.
    near = True
    for i in range(dim):
        near &= (a[i] - b[dim + i] <= margin) & (b[i] - a[dim + i] <= margin)
    return near


@kernel(reads(ndim=2), reads("int32", 2), reads(ndim=2), FLOAT, writes("int64"), writes("int32", 2))
def _list_pairs(nodes: Array, links: Array, boxes: Array, margin: float, pending: Array, pairs: Array) -> int:
    dim, todo, count, waiting = boxes.shape[1] // 2, pointer(pending), 0, 1
    todo[0] = todo[1] = 0
    while waiting:
        waiting -= 1
        i, j = todo[2 * waiting], todo[2 * waiting + 1]
        (first, size), (second, other_size) = (links[i, 0], links[i, 1]), (links[j, 0], links[j, 1])
        if size and other_size:
            for p in range(first, first + size):
                for q in range(p + 1 if i == j else second, second + other_size):
                    if _are_near(
                        advance(pointer(boxes), 2 * dim * p), advance(pointer(boxes), 2 * dim * q), dim, margin
                    ):
                        if count < len(pairs):
                            pairs[count, 0], pairs[count, 1] = p, q
                        count += 1
            continue
        for p in range(i if size else first, i + 1 if size else first + 2):
            for q in range(j if other_size else p if i == j else second, j + 1 if other_size else second + 2):
                todo[2 * waiting], todo[2 * waiting + 1] = p, q
                waiting += _are_near(
                    advance(pointer(nodes), 2 * dim * p), advance(pointer(nodes), 2 * dim * q), dim, margin
                )
    return count

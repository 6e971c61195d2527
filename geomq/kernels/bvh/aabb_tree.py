"""A binary tree of axis-aligned boxes, in any dimension."""

import math
from typing import NamedTuple

import numpy as np
from numba import int64

from geomq.arithmetic.rational import Array
from geomq.kernels.wide_tree import DEPTH
from geomq.runtime.jit import INT, jit, kernel, writes
from geomq.runtime.lanes import room
from geomq.runtime.pointers import Pointer
from geomq.runtime.threads import aside

# Below this depth a node is split by count, so no tree is deeper than it plus log₂ n.
_BY_POSITION = 40
ROOT = 0
# The columns of a tree's links.
FIRST, CELL_COUNT = 0, 1
# Numbers that take about a tenth of a second.
_MANY = 10**6


class Tree(NamedTuple):
    """The boxes are the exact bounds of what they hold, so no rounding enters."""

    boxes: Array  # (nodes, 2d): the lower corner, then the upper
    links: Array  # (nodes, 2): a `Link` each
    order: Array


class Link(NamedTuple):
    """What a node holds."""

    first: int  # a leaf's start in the tree's order; or the first of two adjacent children
    size: int  # a leaf's number of cells; or 0


class _Unsplit(NamedTuple):
    node: int
    depth: int


@jit
def link_of(links: Pointer, node: int) -> Link:
    return Link(int64(links[2 * node + FIRST]), int64(links[2 * node + CELL_COUNT]))


def build_tree(items: Array, leaf: int) -> Tree:
    """The tree of at least one box, with up to `leaf` in each leaf. `items`, (n, 2d), is reordered in place."""
    count, dim = len(items), items.shape[1] // 2
    order = np.arange(count, dtype=np.int32)
    boxes, links = np.empty((2 * count, 2 * dim)), np.empty((2 * count, 2), dtype=np.int32)
    used = aside(lambda: _build(items, leaf, order, boxes, links), long=items.size > _MANY)
    boxes.resize((used, 2 * dim), refcheck=False)
    links.resize((used, 2), refcheck=False)
    return Tree(boxes, links, order)


@kernel(writes(ndim=2), INT, writes("int32"), writes(ndim=2), writes("int32", 2))
def _build(items: Array, leaf: int, order: Array, boxes: Array, links: Array) -> int:
    dim = items.shape[1] // 2
    pending = room(_Unsplit(ROOT, 0), DEPTH)
    links[ROOT, FIRST], links[ROOT, CELL_COUNT], pending[0] = 0, len(order), _Unsplit(ROOT, 0)
    used = waiting = 1
    while waiting:
        waiting -= 1
        node, depth = pending[waiting]
        start, stop = links[node, FIRST], links[node, FIRST] + links[node, CELL_COUNT]
        axis, widest, middle = 0, -1.0, 0.0
        for i in range(dim):
            low = least = math.inf
            high = most = -math.inf
            for k in range(start, stop):
                low, high = min(low, items[k, i]), max(high, items[k, dim + i])
                centre = 0.5 * items[k, i] + 0.5 * items[k, dim + i]
                least, most = min(least, centre), max(most, centre)
            boxes[node, i], boxes[node, dim + i] = low, high
            if most - least > widest:
                axis, widest, middle = i, most - least, 0.5 * least + 0.5 * most
        if stop - start <= leaf:
            continue
        split = start
        for k in range(start, stop if depth < _BY_POSITION else start):
            if 0.5 * items[k, axis] + 0.5 * items[k, dim + axis] < middle:
                order[k], order[split] = order[split], order[k]
                for i in range(2 * dim):
                    items[k, i], items[split, i] = items[split, i], items[k, i]
                split += 1
        if not start < split < stop:
            split = (start + stop) // 2
        links[node, FIRST], links[node, CELL_COUNT] = used, 0
        links[used, FIRST], links[used, CELL_COUNT] = start, split - start
        links[used + 1, FIRST], links[used + 1, CELL_COUNT] = split, stop - split
        for child in (used + 1, used):
            pending[waiting] = _Unsplit(child, depth + 1)
            waiting += 1
        used += 2
    return used

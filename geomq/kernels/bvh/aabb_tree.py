"""A binary tree of axis-aligned boxes, in any dimension."""

import math
from typing import NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.runtime.jit import INT, kernel, writes
from geomq.runtime.threads import aside

# Below this depth a node is split by count, so no tree is deeper than it plus log₂ n.
_BY_POSITION = 40
DEPTH = 80
# Numbers that take about a tenth of a second.
_MANY = 10**6


class Tree(NamedTuple):
    """Node 0 is the root. Its boxes are the exact bounds of what they hold, so no rounding enters."""

    boxes: Array  # (nodes, 2d): the lower corner, then the upper
    links: Array  # (nodes, 2): the first of two adjacent children and 0, or a leaf's start in `order` and its count
    order: Array


def build_tree(items: Array, leaf: int) -> Tree:
    """The tree of at least one box, with up to `leaf` in each leaf. `items`, (n, 2d), is reordered in place."""
    count, dim = len(items), items.shape[1] // 2
    order = np.arange(count, dtype=np.int32)
    boxes, links = np.empty((2 * count, 2 * dim)), np.empty((2 * count, 2), dtype=np.int32)
    pending = np.empty((DEPTH, 2), dtype=np.int64)
    used = aside(lambda: _build(items, leaf, order, boxes, links, pending), long=items.size > _MANY)
    boxes.resize((used, 2 * dim), refcheck=False)
    links.resize((used, 2), refcheck=False)
    return Tree(boxes, links, order)


@kernel(writes(ndim=2), INT, writes("int32"), writes(ndim=2), writes("int32", 2), writes("int64", 2))
def _build(items: Array, leaf: int, order: Array, boxes: Array, links: Array, pending: Array) -> int:
    dim = items.shape[1] // 2
    links[0, 0], links[0, 1], pending[0, 0], pending[0, 1] = 0, len(order), 0, 0
    used = waiting = 1
    while waiting:
        waiting -= 1
        node, depth = pending[waiting, 0], pending[waiting, 1]
        start, stop = links[node, 0], links[node, 0] + links[node, 1]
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
        links[node, 0], links[node, 1] = used, 0
        links[used, 0], links[used, 1] = start, split - start
        links[used + 1, 0], links[used + 1, 1] = split, stop - split
        for child in (used + 1, used):
            pending[waiting, 0], pending[waiting, 1] = child, depth + 1
            waiting += 1
        used += 2
    return used

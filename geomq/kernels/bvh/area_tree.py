"""The binary tree over cells, by the surface-area heuristic, from which the wide and the oriented trees are made.

It only groups the cells. Each of those trees makes its own boxes, so no proof rests on the numbers here.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba import float32, int64

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, load, one_norm, sub, times
from geomq.kernels.bvh.aabb_tree import CELL_COUNT, FIRST, ROOT
from geomq.kernels.bvh.obb_tree import LEAF_CELLS
from geomq.kernels.wide_tree import DEPTH
from geomq.runtime.aligned import aligned
from geomq.runtime.jit import FLOAT, jit, kernel, reads, writes
from geomq.runtime.lanes import room
from geomq.runtime.pointers import Pointer, advance, pointer
from geomq.runtime.prefetch import prefetch
from geomq.runtime.singles import WIDTH, in_singles, lane, load_vector, lowest_bit, store_vector

Singles: TypeAlias = Any

# A box is a vector of singles: the lower corner, and from here on the upper one negated, so that `min` joins two.
UPPER = 4
# Cells are binned by their centres along each axis, and by their size, which sets a few large ones apart from the rest.
_KEYS, _BINS = 4, 32
_ALL_BINS = _KEYS * _BINS
# A split by size leaves both children as wide as before, which costs more further down than the heuristic sees.
_SIZE, _SIZE_HANDICAP = 3, 1.4
# Of many cells, about so many are binned, unless one's size is more than this share of the spread of their centres.
_SAMPLE, _LARGE = 1024, 0.125
# Cells whose centres differ by less than this share of their size, or of the frame, get a frame of their own.
_CROWDED, _TINY = 2.0**-14, 2.0**-30
# How many cells ahead vertices are asked for.
AHEAD = 16


class Grouping(NamedTuple):
    """A binary tree with no boxes. Pairs of siblings are numbered depth first, the first sibling's children first."""

    links: Array  # (nodes, 2): a `Link` each
    order: Array


class Source(NamedTuple):
    """Cells and their vertices, as compiled code holds them."""

    points: Pointer
    cells: Pointer
    corners: int


class _Bins(NamedTuple):
    """Empty between one node and the next."""

    boxes: Pointer
    counts: Pointer


class _Unsplit(NamedTuple):
    node: int
    depth: int


def squareness(dim: int, corners: int) -> float:
    """The weight of a box's squared diagonal beside its area. Without it, a flat box might as well be a long one."""
    return 0.1 if dim == corners == 3 else 0.5


def group_cells(points: Array, cells: Array, frame: Array, weight: float) -> Grouping:
    """The tree of cells on (n, 3) points. `frame` has an anchor, and a scale that brings them within about 1 of it."""
    count = len(cells)
    order, links = np.empty(count, np.int32), np.empty((2 * count, 2), np.int32)
    used = _group.unchecked(points, cells, frame, weight, aligned(count + 1, WIDTH, np.float32), order, links)
    links.resize((used, 2), refcheck=False)
    return Grouping(links, order)


@jit
def measure(box: Singles, weight: float) -> float:
    """What a box costs: half its area, and a share of its squared diagonal."""
    x, y, z = lane(box, 0) + lane(box, UPPER), lane(box, 1) + lane(box, UPPER + 1), lane(box, 2) + lane(box, UPPER + 2)
    return x * (y + weight * x) + y * (z + weight * y) + z * (x + weight * z)


@jit
def corner_of(source: Source, cell: int, k: int) -> Vec:
    return load(source.points, 3 * int64(source.cells[source.corners * cell + k]))


@jit(inline=False)
def _bound(source: Source, order: Pointer, count: int, anchor: Vec, scale: float, items: Pointer) -> None:
    """Fill the boxes of some cells. The spare lanes have the sum of the sides, and zero."""
    for k in range(count):
        ahead = advance(source.cells, source.corners * int64(order[min(k + AHEAD, count - 1)]))
        low, high = (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)
        for corner in range(source.corners):
            prefetch(advance(source.points, 3 * int64(ahead[corner])))
            x, y, z = times(sub(times(corner_of(source, order[k], corner), 0.5), times(anchor, 0.5)), scale)
            low, high = (
                (min(low[0], x), min(low[1], y), min(low[2], z)),
                (max(high[0], x), max(high[1], y), max(high[2], z)),
            )
        item = advance(items, WIDTH * k)
        item[0], item[1], item[2], item[3] = low[0], low[1], low[2], one_norm(sub(high, low))
        item[UPPER], item[UPPER + 1], item[UPPER + 2], item[UPPER + 3] = -high[0], -high[1], -high[2], 0.0


@jit
def _reframe(source: Source, order: Pointer, count: int, items: Pointer) -> None:
    """Measure some cells from one of their own vertices, where singles have run out of digits for them."""
    anchor, reach = corner_of(source, order[count >> 1], 0), 2.0**-1000
    for k in range(count):
        for corner in range(source.corners):
            offset = sub(times(corner_of(source, order[k], corner), 0.125), times(anchor, 0.125))
            reach = max(reach, one_norm(offset))
    _bound(source, order, count, anchor, 0.25 / reach, items)


@jit
def _keys(items: Pointer, k: int) -> Singles:
    """In the first four lanes: twice a cell's centre, and its size."""
    return load_vector(items, WIDTH * k) - load_vector(items, WIDTH * k + UPPER)


@jit
def _key_range(items: Pointer, count: int) -> tuple[Singles, Singles]:
    least = most = _keys(items, 0)
    for k in range(count):
        least, most = min(least, _keys(items, k)), max(most, _keys(items, k))
    return least, most


@jit
def _largest(keys: Singles) -> float:
    return max(max(lane(keys, 0), lane(keys, 1)), lane(keys, 2))


@jit
def _leaves(count: int) -> float:
    """A leaf's cells are tested together, so it costs the same however full it is."""
    return float32((count + LEAF_CELLS - 1) >> 2)


@jit
def _cheapest_split(
    items: Pointer, count: int, stride: int, by_size: bool, least: Singles, steps: Singles, weight: float, bins: _Bins
) -> tuple[int, int]:
    """The key to split by, or −1 if none parts the cells, and the first bin of the second child.

    It looks at one cell in each of `count` runs of `stride`.
    """
    filled, numbers, costs = room(int64(0), _KEYS), room(int64(0), _BINS), room(float32(0), _BINS)
    first = second = third = fourth = 0
    for run in range(count):
        k = run * stride + ((run * 40503 & 0xFFFF) * stride >> 16)  # scattered, so as not to keep step with a grid
        box, places = load_vector(items, WIDTH * k), (_keys(items, k) - least) * steps
        a, b, c = int64(lane(places, 0)), int64(lane(places, 1)), int64(lane(places, 2))
        first, second, third = first | 1 << a, second | 1 << b, third | 1 << c
        _add(bins, a, box)
        _add(bins, _BINS + b, box)
        _add(bins, 2 * _BINS + c, box)
        if by_size:
            fourth |= 1 << int64(lane(places, _SIZE))
            _add(bins, _SIZE * _BINS + int64(lane(places, _SIZE)), box)
    filled[0], filled[1], filled[2], filled[3] = first, second, third, fourth
    empty, best, chosen = in_singles(math.inf), float32(math.inf), -1
    for key in range(_SIZE + by_size):
        mask, box, held, used = filled[key], empty, 0, 0
        while mask:
            at = _BINS * key + lowest_bit(mask)
            numbers[used], costs[used] = at, measure(box, weight) * _leaves(held)
            box, held = min(box, bins.boxes[at]), held + bins.counts[at]
            mask, used = mask & mask - 1, used + 1
        box, held, costs[0], handicap = empty, 0, math.inf, float32(_SIZE_HANDICAP if key == _SIZE else 1.0)
        while used:
            used -= 1
            at = numbers[used]
            box, held = min(box, bins.boxes[at]), held + bins.counts[at]
            bins.boxes[at] = empty
            bins.counts[at], cost = 0, handicap * (costs[used] + measure(box, weight) * _leaves(held))
            best, chosen = min(best, cost), at if cost < best else chosen
    return chosen // _BINS, chosen % _BINS


@jit
def _add(bins: _Bins, at: int, box: Singles) -> None:
    # Adding zero keeps LLVM from making this a masked store, which is slow.
    bins.boxes[at], bins.counts[at] = min(box, bins.boxes[at]) + 0.0, bins.counts[at] + 1


@jit
def _partition(items: Pointer, order: Pointer, count: int, key: int, least: float, step: float, limit: float) -> int:
    """Bring the cells before a bin to the front, with no branch to mispredict, and count them."""
    split = 0
    for k in range(count):
        is_before = (items[WIDTH * k + key] - items[WIDTH * k + UPPER + key] - least) * step < limit
        box = load_vector(items, WIDTH * k)
        store_vector(items, WIDTH * k, load_vector(items, WIDTH * split))
        store_vector(items, WIDTH * split, box)
        order[k], order[split] = order[split], order[k]
        split += is_before
    return split


@jit
def _split(source: Source, order: Pointer, count: int, items: Pointer, weight: float, bins: _Bins) -> int:
    least, most = _key_range(items, count)
    if _largest(most - least) < max(_CROWDED * _largest(abs(least)), _TINY):
        _reframe(source, order, count, items)
        least, most = _key_range(items, count)
    steps = (_BINS - 0.5) / (most - least + 2.0**-60)  # so no key is beyond the last bin
    size, spread = lane(most, _SIZE), _largest(most - least)
    stride = max(count // _SAMPLE, 1) if size < _LARGE * spread else 1
    by_size = size > 0.5 * spread and size > 2.0 * lane(least, _SIZE)  # otherwise it is no use
    key = limit = -1
    while key < 0 < stride:  # a sample may miss the few cells that lie apart
        key, limit = _cheapest_split(items, count // stride, stride, by_size, least, steps, weight, bins)
        stride = int64(stride > 1)
    return 0 if key < 0 else _partition(items, order, count, key, lane(least, key), lane(steps, key), float32(limit))


@kernel(reads(ndim=2), reads("int32", 2), reads(), FLOAT, writes("float32", 2), writes("int32"), writes("int32", 2))
def _group(points: Array, cells: Array, frame: Array, weight: float, items: Array, order: Array, links: Array) -> int:
    source, total = Source(pointer(points), pointer(cells), cells.shape[1]), len(order)
    for k in range(total):
        order[k] = k
    _bound(source, pointer(order), total, load(pointer(frame), 0), frame[3], pointer(items))
    store_vector(pointer(items), WIDTH * total, in_singles(0.0))  # the last cell's keys read on into it
    bins = _Bins(room(in_singles(0.0), _ALL_BINS), room(int64(0), _ALL_BINS))
    for at in range(_ALL_BINS):
        bins.boxes[at], bins.counts[at] = in_singles(math.inf), 0
    pending = room(_Unsplit(ROOT, 0), DEPTH)
    links[ROOT, FIRST], links[ROOT, CELL_COUNT], pending[0] = 0, total, _Unsplit(ROOT, 0)
    used, waiting = 1, int64(total > LEAF_CELLS)
    while waiting:
        waiting -= 1
        node, depth = pending[waiting]
        start, count, split = int64(links[node, FIRST]), int64(links[node, CELL_COUNT]), 0
        # Where only halving is sure to end above the greatest depth, the cells are halved.
        if count >> min(DEPTH - 2 - depth, 32) == 0:
            own = advance(pointer(items), WIDTH * start)
            split = _split(source, advance(pointer(order), start), count, own, float32(weight), bins)
        if not 0 < split < count:
            split = LEAF_CELLS * ((count + LEAF_CELLS - 1) // (2 * LEAF_CELLS))
        links[node, FIRST], links[node, CELL_COUNT] = used, 0
        links[used, FIRST], links[used, CELL_COUNT] = start, split
        links[used + 1, FIRST], links[used + 1, CELL_COUNT] = start + split, count - split
        for child in (used + 1, used):
            pending[waiting] = _Unsplit(child, depth + 1)
            waiting += links[child, CELL_COUNT] > LEAF_CELLS
        used += 2
    return used

"""The members of one scene, or of two, whose boxes are within a margin of each other.

Bounded members stand in a tree, which is refitted as they move. Each of the others is tried against everything.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.kernels.bvh.aabb_tree import Link, build_tree, link_of
from geomq.kernels.bvh.traversal import STOP, Entry, traversal
from geomq.kernels.scene.layout import ENDLESS, HUGE, KIND, MEMBER, OWNER, PLANE, START
from geomq.programs.descriptions.layout import HALF_SPACE, HEADER, RADIUS, SIZE, UNBOUNDED
from geomq.runtime.jit import FLOAT, INT, group, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer
from geomq.runtime.threads import aside

_LEAF = 6
# So few members are one leaf, which never needs building.
_FEW = 48
# A tree is built anew once the mean of its nodes' squared growth passes this. That misses a scene which is shuffled as
# it shrinks, so it is also built anew after this many refits.
_GROWTH, _REFITS = 1.6, 32
# Members, and pairs of them, that take about a tenth of a second.
_MANY, _MANY_PAIRS = 10**5, 4 * 10**6
_NO_LINKS, _NO_SIZES = np.empty((0, 2), dtype=np.int32), np.empty(0)


class BoxTree(NamedTuple):
    """The tree of a scene's bounded members, and the numbers of the others."""

    nodes: Array
    links: Array
    order: Array  # of the members' numbers
    boxes: Array  # in that order
    loose: Array
    sizes: Array  # of the nodes when they were built
    refits: int = 0


def no_tree(boxes: Array) -> BoxTree:
    """What stands for a tree where every member is simply tried."""
    loose = np.arange(len(boxes), dtype=np.int32)
    return BoxTree(boxes[:0], _NO_LINKS, loose[:0], boxes[:0], loose, _NO_SIZES)


def loose_members(members: Array) -> Array:
    """Which members stay out of a tree."""
    return (members[:, KIND] == PLANE) | (members[:, KIND] == ENDLESS)


def fitted(tree: BoxTree | None, members: Array, boxes: Array) -> BoxTree:
    """A tree of the boxes: the one that is given, refitted in place, unless it has decayed."""
    if tree is not None:
        growth = _refit.unchecked(boxes, tree.order, tree.links, tree.boxes, tree.nodes, tree.sizes)
        if len(tree.links) <= 1:
            return tree
        if growth <= _GROWTH and tree.refits < _REFITS:
            return tree._replace(refits=tree.refits + 1)
    is_loose = loose_members(members)
    if is_loose.all():
        return no_tree(boxes)
    order, loose = (np.flatnonzero(chosen).astype(np.int32) for chosen in (~is_loose, is_loose))
    own, width = boxes.take(order, axis=0), boxes.shape[1] // 2
    nodes, links, shuffle = build_tree(own, _LEAF if len(own) > _FEW else _FEW)
    return BoxTree(nodes, links, order[shuffle], own, loose, (nodes[:, width:] - nodes[:, :width]).sum(axis=1))


# It keeps the interpreter's lock and writes only final values, so it does not disturb a thread that reads the tree.
@kernel(reads(ndim=2), reads("int32"), reads("int32", 2), writes(ndim=2), writes(ndim=2), reads(), nogil=False)
def _refit(boxes: Array, order: Array, links: Array, ordered: Array, nodes: Array, sizes: Array) -> float:
    """Returns the mean of the nodes' squared growth."""
    width, growth = boxes.shape[1] // 2, 0.0
    for k in range(len(order)):
        for i in range(2 * width):
            ordered[k, i] = boxes[order[k], i]
    for node in range(len(links) - 1, -1, -1):
        (first, count), size = link_of(pointer(links), node), 0.0
        held = advance(pointer(ordered) if count else pointer(nodes), 2 * width * first)
        for i in range(width):
            low, high = held[i], held[width + i]
            for k in range(1, count if count else 2):
                low, high = min(low, held[2 * width * k + i]), max(high, held[2 * width * k + width + i])
            nodes[node, i], nodes[node, width + i] = low, high
            size += high - low
        growth += (size / sizes[node]) ** 2 if size > sizes[node] else 1.0
    return growth / max(len(links), 1)


class Side(NamedTuple):
    """A scene as its pairs are found and decided."""

    members: Array
    rows: Array
    boxes: Array
    tree: BoxTree
    kept: Any  # what the rows refer to


def near_pairs(a: Side, b: Side | None, margin: float, expected: int = 0) -> Array:
    """The (n, 2) members, of a and of b, that may be within the margin. With no b, those of a, the earlier first."""
    room, other = max(8 * len(a.members), 2 * expected), b or a
    first = a[:3] + a.tree[:5]
    second = first if b is None else b[:3] + b.tree[:5]
    tried = len(a.tree.loose) * len(other.members) + len(other.tree.loose) * len(a.members)
    while True:
        pairs = np.empty((room, 2), dtype=np.int32)
        if room + tried > _MANY_PAIRS or len(a.members) + len(other.members) > _MANY:
            count = aside(functools.partial(_list_pairs, first, second, b is None, margin, pairs))
        else:
            count = _list_pairs.unchecked(first, second, b is None, margin, pairs)
        if count <= room:
            return pairs[:count]
        room = max(4 * room, count)


def gaps(a: Side, b: Side, pairs: Array) -> Array:
    """Lower bounds on the distances of pairs of members."""
    found = np.empty(len(pairs))
    _measure(a[:3] + a.tree[:5], b[:3] + b.tree[:5], pairs, found)
    return found


_SIDE_TYPE = group(
    *(reads("int64", 2), reads(), reads(ndim=2)),
    *(reads(ndim=2), reads("int32", 2), reads("int32"), reads(ndim=2), reads("int32")),
)


class _Side(NamedTuple):
    members: Pointer
    rows: Pointer
    boxes: Pointer
    nodes: Pointer
    links: Pointer
    order: Pointer
    ordered: Pointer
    loose: Pointer
    bounded_count: int
    loose_count: int


class _Query(NamedTuple):
    a: _Side
    b: _Side
    is_self: bool
    width: int
    margin: float
    pairs: Pointer
    capacity: int


@jit
def _side_of(arrays: Any) -> _Side:
    members, rows, boxes, nodes, links, order, ordered, loose = arrays
    starts = pointer(members), pointer(rows), pointer(boxes), pointer(nodes), pointer(links), pointer(order)
    return _Side(*starts, pointer(ordered), pointer(loose), len(order), len(loose))


@jit
def _are_near(query: _Query, own: Pointer, first: int, other: Pointer, second: int) -> bool:
    # Rounding keeps order, so a gap that is at most the margin is never seen as larger.
    width, margin, near = query.width, query.margin, True
    a, b = advance(own, 2 * width * first), advance(other, 2 * width * second)
    for i in range(3):  # which the compiler unrolls
        near &= max(a[i] - b[width + i], b[i] - a[width + i]) <= margin
    for i in range(3, width):
        near &= max(a[i] - b[width + i], b[i] - a[width + i]) <= margin
    return near


@jit
def _plane_gap(row: Pointer, box: Pointer) -> float:
    """A lower bound on the distance of a plane or half-space from a box."""
    low = high = -row[HEADER + 3]
    size, square = abs(low), 0.0
    for i in range(3):
        ends = row[HEADER + i] * box[i], row[HEADER + i] * box[3 + i]
        low, high, square = low + min(ends), high + max(ends), square + row[HEADER + i] ** 2
        size += max(abs(box[i]), abs(box[3 + i]))
    height = low if row[UNBOUNDED] == HALF_SPACE else max(low, -high)
    gap = height / math.sqrt(square) - row[RADIUS] - 2.0**-40 * (size + row[SIZE]) - 2.0**-1000
    return gap if gap > 0.0 and size < HUGE else 0.0


@jit(inline=False)
def _gap(a: _Side, first: int, b: _Side, second: int, width: int) -> float:
    """The same for any two members."""
    own, other = advance(a.boxes, 2 * width * first), advance(b.boxes, 2 * width * second)
    if a.members[MEMBER * first + KIND] == PLANE:
        return _plane_gap(advance(a.rows, a.members[MEMBER * first + START]), other)
    if b.members[MEMBER * second + KIND] == PLANE:
        return _plane_gap(advance(b.rows, b.members[MEMBER * second + START]), own)
    widest = square = 0.0
    for i in range(width):
        gap = max(max(own[i] - other[width + i], other[i] - own[width + i]), 0.0)
        widest, square = max(widest, gap), square + gap * gap
    # Beyond this range the widest gap along an axis serves, so that no square counts which has lost its digits.
    return (math.sqrt(square) if 2.0**-400 < widest < 2.0**400 else widest) * (1.0 - (width + 4.0) * 2.0**-52)


@jit
def _note(query: _Query, first: int, second: int, count: int) -> int:
    own, other = query.a.members[MEMBER * first + OWNER], query.b.members[MEMBER * second + OWNER]
    if query.is_self and own == other:
        return count
    if count < query.capacity:
        is_turned = query.is_self and other < own
        query.pairs[2 * count], query.pairs[2 * count + 1] = (second, first) if is_turned else (first, second)
    return count + 1


@jit
def _test_nodes(query: _Query, a: int, b: int) -> float:
    return 0.0 if _are_near(query, query.a.nodes, a, query.b.nodes, b) else math.inf


@jit
def _list_leaves(query: _Query, entry: Entry, in_a: Link, in_b: Link, cutoff: float, count: int) -> tuple[float, int]:
    a, b, is_own = query.a, query.b, query.is_self and entry.a == entry.b
    for p in range(in_a.first, in_a.first + in_a.size):
        if _are_near(query, a.ordered, p, b.nodes, entry.b):
            for q in range(p + 1 if is_own else in_b.first, in_b.first + in_b.size):
                if _are_near(query, a.ordered, p, b.ordered, q):
                    count = _note(query, a.order[p], b.order[q], count)
    return STOP if count > query.capacity else cutoff, count


_within, _between = traversal(_test_nodes, _list_leaves, "self"), traversal(_test_nodes, _list_leaves, "pair")


@jit(inline=False)
def _try_all(query: _Query, own: Pointer, own_count: int, other: Pointer, other_count: int, count: int) -> int:
    for p in range(own_count):
        for q in range(other_count):
            if _gap(query.a, own[p], query.b, other[q], query.width) <= query.margin:
                count = _note(query, own[p], other[q], count)
    return count


@kernel(_SIDE_TYPE, _SIDE_TYPE, INT, FLOAT, writes("int32", 2))
def _list_pairs(first: Any, second: Any, is_self: int, margin: float, pairs: Array) -> int:
    """Write the near pairs and return their number, or some larger number than fits."""
    a, b, count = _side_of(first), _side_of(second), 0
    query = _Query(a, b, is_self != 0, first[2].shape[1] // 2, margin, pointer(pairs), len(pairs))
    if is_self and a.bounded_count:
        _, count = _within(a.links, a.links, query, 0.0, count)
    elif a.bounded_count and b.bounded_count:
        _, count = _between(a.links, b.links, query, 0.0, count)
    count = _try_all(query, a.order, a.bounded_count, b.loose, b.loose_count, count)
    for k in range(a.loose_count):
        count = _try_all(query, advance(a.loose, k), 1, b.loose, k if is_self else b.loose_count, count)
    return count if is_self else _try_all(query, a.loose, a.loose_count, b.order, b.bounded_count, count)


@kernel(_SIDE_TYPE, _SIDE_TYPE, reads("int32", 2), writes())
def _measure(first: Any, second: Any, pairs: Array, found: Array) -> None:
    a, b = _side_of(first), _side_of(second)
    for k in range(len(pairs)):
        found[k] = _gap(a, pairs[k, 0], b, pairs[k, 1], first[2].shape[1] // 2)

"""Makes the wide tree from the binary one.

Which binary nodes stay is chosen by the dynamic program of Ylitie, Karras and Laine, for the least sum of their areas.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float32, int64

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import load
from geomq.kernels.bvh.aabb_tree import ROOT, Link, link_of
from geomq.kernels.bvh.area_tree import AHEAD, UPPER, Grouping, Source, corner_of, measure
from geomq.kernels.bvh.obb_tree import LEAF_CELLS
from geomq.kernels.wide_tree import (
    ANCHOR,
    AXIS,
    BLUR,
    CHILDREN,
    CORNER,
    DEPTH,
    HIGHS,
    LOWS,
    MEASURES,
    REACH,
    SCALE,
    WIDE_NODE,
    WideTree,
)
from geomq.runtime.aligned import aligned
from geomq.runtime.jit import BOOL, FLOAT, jit, kernel, reads, writes
from geomq.runtime.lanes import binade, room
from geomq.runtime.pointers import Pointer, advance, as_short_integers, pointer, stack
from geomq.runtime.prefetch import prefetch
from geomq.runtime.singles import WIDTH, in_singles, lane, load_vector, store_vector

# A binary node's plan is its box, with an integer in a spare lane: a leaf's number, or an inner node's choices. Those
# are three bits for each number of slots: how many of them its first child takes, or 0 if it stays whole.
_NOTE, _CHOICE_BITS = 3, 3
# Until its parent is planned, a node also has the least cost of what is under it in 1 to 7 slots. A leaf costs the same
# wherever it goes, so it counts as nothing.
_COSTS, _DRAFT = WIDTH, 2 * WIDTH
_PAIR, _DRAFTS = 2 * _DRAFT, (DEPTH + 1) * _DRAFT
# The anchor is the median of so many vertices.
_SAMPLE = 31
# What a box's end is moved outwards by, as a share of it and beyond that, before it is rounded to a single.
_OUTWARDS, _LEAST_OUTWARDS = 2.0**-23, 2.0**-100
_WAITING = WIDTH * DEPTH


class _Slots(NamedTuple):
    """A binary node, and how many slots it may take; or the number of the wide node that it becomes."""

    node: int
    number: int


def wide_measures(points: Array, cells: Array, is_rounded: bool) -> Array:
    """All but the reach and the axis, for (n, 3) points: the vertices, or the nearest floats if it `is_rounded`."""
    measures = np.zeros(MEASURES)
    _choose_frame.unchecked(points, cells, is_rounded, measures)
    return measures


def build_wide(points: Array, cells: Array, grouping: Grouping, measures: Array, weight: float) -> WideTree:
    """The tree of the grouped cells, on such points. It completes the measures."""
    links, order = grouping
    count = (len(links) + 1) // 2
    leaves, plans = aligned(count, CORNER * cells.shape[1], np.float64), aligned(len(links), WIDTH, np.float32)
    faces, weights = np.empty((count, LEAF_CELLS), np.int32), np.empty((count, LEAF_CELLS), np.int8)
    count = _fill_leaves.unchecked(points, cells, links, order, weight, measures, leaves, faces, weights, plans)
    nodes = aligned(count, WIDE_NODE, np.float32)
    _fill_nodes.unchecked(links, plans, nodes, measures)
    return WideTree(nodes, leaves, faces, weights, measures)


@kernel(reads(ndim=2), reads("int32", 2), BOOL, writes())
def _choose_frame(points: Array, cells: Array, is_rounded: bool, measures: Array) -> None:
    """The anchor lies among most of the cells, so that a few far ones do not take the digits of the rest."""
    ranked, count = stack(_SAMPLE), min(len(cells), _SAMPLE)
    for i in range(3):
        for k in range(count):
            value, at = points[cells[k * len(cells) // count, k % cells.shape[1]], i], k
            while at and ranked[at - 1] > value:
                ranked[at], at = ranked[at - 1], at - 1
            ranked[at] = value
        measures[ANCHOR + i] = ranked[count >> 1]
    (x, y, z), half, largest = load(pointer(measures), ANCHOR), 0.0, 0.0
    for k in range(len(points)):
        p, q, r = load(pointer(points), 3 * k)
        half = max(half, max(max(abs(0.5 * p - 0.5 * x), abs(0.5 * q - 0.5 * y)), abs(0.5 * r - 0.5 * z)))
        largest = max(largest, max(max(abs(p), abs(q)), abs(r)))
    measures[BLUR] = _blur(largest) if is_rounded else 0.0
    measures[SCALE] = 0.25 * binade(min(max(max(half, measures[BLUR]) or 0.25, 2.0**-1000), 2.0**998))[1]


@jit
def _blur(value: float) -> float:
    """More than a number differs from this, its nearest float."""
    return 2.0**-52 * abs(value) + 2.0**-1073


@jit
def _lower_end(value: float, anchor: float, scale: float, blur: float) -> float:
    """What rounds to a single below (v − anchor)·scale, for every v that the value may stand for."""
    shrink = min(scale, 1.0)  # first, so that the difference cannot overflow
    end = (value * shrink - anchor * shrink) * max(scale, 1.0)
    return end - (_OUTWARDS * abs(end) + _LEAST_OUTWARDS + (2.0 * scale * _blur(value) if blur else 0.0))


@jit
def _bound_leaf(leaf: Pointer, corners: int, measures: Pointer, box: Pointer) -> None:
    for i in range(3):
        low = high = leaf[LEAF_CELLS * i]
        for k in range(corners):
            for j in range(LEAF_CELLS):
                value = leaf[CORNER * k + LEAF_CELLS * i + j]
                low, high = min(low, value), max(high, value)
        box[i] = _lower_end(low, measures[ANCHOR + i], measures[SCALE], measures[BLUR])
        box[UPPER + i] = _lower_end(-high, -measures[ANCHOR + i], measures[SCALE], measures[BLUR])
    box[UPPER + _NOTE] = 0.0


@jit
def _shared(left: Pointer, right: Pointer, slots: int) -> tuple[float, int]:
    """The least cost of two siblings in so many slots, and how many of them the first takes."""
    best, taken = left[_COSTS] + right[_COSTS + slots - 2], 1
    for k in range(2, slots):
        cost = left[_COSTS + k - 1] + right[_COSTS + slots - k - 1]
        best, taken = min(best, cost), k if cost < best else taken
    return best, taken


@jit
def _join(left: Pointer, right: Pointer, weight: float, draft: Pointer) -> None:
    """The draft of a node, from its children's."""
    box, (cost, choices) = min(load_vector(left, 0), load_vector(right, 0)), _shared(left, right, WIDTH)
    store_vector(draft, 0, box)
    draft[_COSTS] = whole = measure(box, weight) + cost
    for slots in range(WIDTH - 1, 1, -1):
        cost, taken = _shared(left, right, slots)
        draft[_COSTS + slots - 1], choices = min(whole, cost), choices << _CHOICE_BITS | taken * (cost <= whole)
    as_short_integers(draft)[_NOTE] = choices << _CHOICE_BITS


@jit
def _fill_leaf(source: Source, order: Pointer, link: Link, leaf: Pointer, faces: Pointer) -> None:
    points, cells, corners = source
    for j in range(LEAF_CELLS):
        at = link.first + (j if j < link.size else 0)
        faces[j] = order[at] if j < link.size else -1
        # Leaves come roughly from the end of the order to its start.
        prefetch(advance(cells, corners * int64(order[max(at - 4 * AHEAD, 0)])))
        for k in range(corners):
            prefetch(advance(points, 3 * int64(cells[corners * order[max(at - 2 * AHEAD, 0)] + k])))
            lanes = advance(leaf, CORNER * k + j)
            lanes[0], lanes[LEAF_CELLS], lanes[2 * LEAF_CELLS] = corner_of(source, order[at], k)


@kernel(
    *(reads(ndim=2), reads("int32", 2), reads("int32", 2), reads("int32"), FLOAT),
    *(writes(), writes(ndim=2), writes("int32", 2), writes("int8", 2), writes("float32", 2)),
)
def _fill_leaves(
    points: Array,
    cells: Array,
    links: Array,
    order: Array,
    weight: float,
    measures: Array,
    leaves: Array,
    faces: Array,
    weights: Array,
    plans: Array,
) -> int:
    """Also plans every node, and counts the wide ones. Taken from the last, siblings find their drafts on a stack."""
    source, number = Source(pointer(points), pointer(cells), cells.shape[1]), len(leaves)
    drafts, pair, waiting = room(float32(0), _DRAFTS), room(float32(0), _PAIR), 0
    for second in range(len(links) - 1, -1, -2):
        for node in range(max(second - 1, ROOT), second + 1):
            link, draft = link_of(pointer(links), node), advance(pair, _DRAFT * (node == second))
            if link.size:
                number -= 1
                leaf = advance(pointer(leaves), leaves.shape[1] * number)
                _fill_leaf(source, pointer(order), link, leaf, advance(pointer(faces), LEAF_CELLS * number))
                _bound_leaf(leaf, source.corners, pointer(measures), draft)
                store_vector(draft, _COSTS, in_singles(0.0))
                as_short_integers(draft)[_NOTE] = number
            else:
                waiting -= 1
                for at in (0, _COSTS):
                    store_vector(draft, at, load_vector(drafts, _DRAFT * waiting + at))
            store_vector(pointer(plans), WIDTH * node, load_vector(draft, 0))
        if second != ROOT:
            _join(pair, advance(pair, _DRAFT), float32(weight), advance(drafts, _DRAFT * waiting))
            waiting += 1
    for k in range(faces.size):
        pointer(weights)[k] = pointer(faces)[k] >= 0
    return _collapse(pointer(links), pointer(plans), room(float32(0), WIDE_NODE), 0)


@jit
def _choose_children(links: Pointer, plans: Pointer, node: int, children: Pointer) -> int:
    """List and count the binary nodes that become the children of a wide one."""
    pending, waiting, count = room(_Slots(0, 0), WIDTH), 1, 0
    pending[0] = _Slots(node, WIDTH)
    while waiting:
        waiting -= 1
        node, slots = pending[waiting]
        first, size = link_of(links, node)
        taken = 0 if size else as_short_integers(plans)[WIDTH * node + _NOTE] >> _CHOICE_BITS * (slots - 1) & WIDTH - 1
        if taken:
            pending[waiting], pending[waiting + 1] = _Slots(first + 1, slots - taken), _Slots(first, taken)
            waiting += 2
        else:
            children[count] = node
            count += 1
    return count


@jit
def _collapse(links: Pointer, plans: Pointer, nodes: Pointer, step: int) -> int:
    """Write the wide nodes, so many words apart, and count them."""
    pending, children = room(_Slots(0, 0), _WAITING), room(int64(0), WIDTH)
    pending[0] = _Slots(ROOT, 0)
    used = waiting = 1
    while waiting:
        waiting -= 1
        node, number = pending[waiting]
        count = _choose_children(links, plans, node, children)
        target = advance(nodes, step * number)
        for at in range(0, WIDE_NODE, WIDTH):
            store_vector(target, at, in_singles(math.inf if at < HIGHS else -math.inf if at < CHILDREN else 0.0))
        for slot in range(count):
            plan = advance(plans, WIDTH * children[slot])
            for i in range(3):
                target[LOWS + WIDTH * i + slot], target[HIGHS + WIDTH * i + slot] = plan[i], -plan[UPPER + i]
            if link_of(links, children[slot]).size:
                as_short_integers(target)[CHILDREN + slot] = ~as_short_integers(plan)[_NOTE]
            else:
                as_short_integers(target)[CHILDREN + slot], pending[waiting] = used, _Slots(children[slot], used)
                used, waiting = used + 1, waiting + 1
        for slot in range(count, WIDTH):
            as_short_integers(target)[CHILDREN + slot] = -1
    return used


@jit
def _clearest_axis(nodes: Array) -> int:
    """From a random point, a ray meets boxes in proportion to their area across it, and to its own length."""
    across_x = across_y = across_z = none = in_singles(0.0)
    for number in range(len(nodes)):
        node = advance(pointer(nodes), WIDE_NODE * number)
        x = max(none, load_vector(node, HIGHS) - load_vector(node, LOWS))
        y = max(none, load_vector(node, HIGHS + WIDTH) - load_vector(node, LOWS + WIDTH))
        z = max(none, load_vector(node, HIGHS + 2 * WIDTH) - load_vector(node, LOWS + 2 * WIDTH))
        across_x, across_y, across_z = across_x + y * z, across_y + z * x, across_z + x * y
    best, least = 0, math.inf
    for axis in range(3):
        area, low, high = 0.0, math.inf, -math.inf
        for slot in range(WIDTH):
            area += lane(across_x if axis == 0 else across_y if axis == 1 else across_z, slot)
            low, high = min(low, nodes[0, LOWS + WIDTH * axis + slot]), max(high, nodes[0, HIGHS + WIDTH * axis + slot])
        if area * (high - low) < least:
            best, least = axis, area * (high - low)
    return best


@kernel(reads("int32", 2), reads("float32", 2), writes("float32", 2), writes())
def _fill_nodes(links: Array, plans: Array, nodes: Array, measures: Array) -> None:
    _collapse(pointer(links), pointer(plans), pointer(nodes), WIDE_NODE)
    measures[AXIS] = _clearest_axis(nodes)
    for i in range(3):
        measures[REACH] = max(measures[REACH], max(abs(plans[ROOT, i]), abs(plans[ROOT, UPPER + i])))

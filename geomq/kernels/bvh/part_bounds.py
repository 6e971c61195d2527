"""A binary tree over a compound's parts, and bounds between its nodes and another tree's or a convex set.

All is measured after Rᵀ, where R turns the first tree. That makes its boxes aligned, to within R's skew, which is taken
off every bound together with the roundings. docs/proofs.md counts them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, add, dot, load, one_norm, store, sub, times
from geomq.kernels.bvh.aabb_tree import build_tree, link_of
from geomq.kernels.certificate import error_bound
from geomq.kernels.gjk.support import support_3d
from geomq.programs.descriptions.layout import HEADER, RADIUS, SIZE, UNBOUNDED
from geomq.programs.descriptions.placing import column, turned, turned_back
from geomq.runtime.jit import group, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer

# A node is a centre, half extents, the sum of their 1-norms, and the lowest number of a part under it.
NODE, CENTRE, HALVES, REACH, LOWEST = 8, 0, 3, 6, 7
# Far more, as a share of the coordinates, than rounding can take from a bound.
_SLOP = 2.0**-46
# Within this of the origin no square overflows.
LARGEST = 2.0**400
_UNDERFLOW = 2.0**-1000


class RowTree(NamedTuple):
    """Each leaf is one part, and its link leads to that part's entry in `starts`."""

    nodes: Array
    links: Array
    starts: Array  # where each leaf's row begins
    rows: Array  # end to end


class Parts(NamedTuple):
    """The same in compiled code, with the frame that places it."""

    nodes: Pointer
    links: Pointer
    starts: Pointer
    rows: Pointer
    frame: Pointer


class Relation(NamedTuple):
    """How b's nodes stand to a's."""

    frame: Pointer  # takes b's coordinates to a's
    is_turned: bool
    stretch: float  # a length there, times this, is at most the length in the world
    share: float  # of two nodes' reaches, by which their distance there may be off
    loss: float  # what it may be off by besides, and a convex b's radius


ROW_TREE_TYPE = group(reads(ndim=2), reads("int32", 2), reads("int64"), reads())


def build_row_tree(lower: Array, upper: Array, starts: Array, rows: Array) -> RowTree:
    """The tree of parts that have these (n, d) bounds, all within `LARGEST`, and rows that begin at `starts`."""
    boxes, dim = np.zeros((len(lower), 6)), lower.shape[1]
    boxes[:, :dim], boxes[:, 3 : 3 + dim] = lower, upper
    tree = build_tree(boxes, 1)
    nodes = np.empty((len(tree.links), NODE))
    _fill_nodes(tree.boxes, tree.links, tree.order, nodes)
    return RowTree(nodes, tree.links, starts[tree.order], rows)


@jit
def _fill_node(low: Vec, high: Vec, node: Pointer) -> None:
    store(node, CENTRE, times(add(low, high), 0.5))
    store(node, HALVES, times(sub(high, low), 0.5))
    node[REACH] = one_norm(load(node, CENTRE)) + one_norm(load(node, HALVES))


@kernel(reads(ndim=2), reads("int32", 2), reads("int32"), writes(ndim=2))
def _fill_nodes(boxes: Array, links: Array, order: Array, nodes: Array) -> None:
    for k in range(len(nodes) - 1, -1, -1):  # children come after their parent
        _fill_node(load(pointer(boxes), 6 * k), load(pointer(boxes), 6 * k + 3), advance(pointer(nodes), NODE * k))
        first, size = link_of(pointer(links), k)
        nodes[k, LOWEST] = order[first] if size else min(nodes[first, LOWEST], nodes[first + 1, LOWEST])


@jit
def parts_of(tree: Any, frame: Pointer) -> Parts:
    return Parts(pointer(tree[0]), pointer(tree[1]), pointer(tree[2]), pointer(tree[3]), frame)


@jit(inline=False)
def _skew(frame: Pointer) -> float:
    """About the sum of |RᵀR − I|, which bounds its norm."""
    total = 0.0
    for j in range(3):
        total += one_norm(sub(turned_back(frame, column(frame, j)), (1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2))))
    return total


@jit(inline=False)
def relate_trees(frame_a: Pointer, frame_b: Pointer, relative: Pointer) -> Relation:
    """That of two trees. `relative` is room for a frame."""
    shift = sub(column(frame_b, 3), column(frame_a, 3))
    for j in range(4):
        relative[j], relative[4 + j], relative[8 + j] = turned_back(frame_a, shift if j == 3 else column(frame_b, j))
    share = 2.0 * (_skew(frame_a) + _skew(frame_b)) + _SLOP
    return Relation(relative, True, 1.0 - share, share, share * one_norm(shift) + _UNDERFLOW)


@jit(inline=False)
def relate_row(frame: Pointer, row: Pointer, node: Pointer) -> Relation:
    """That of a tree and a plane or a bounded set. `node` receives the box of that set without its radius."""
    share, shift = 2.0 * _skew(frame) + _SLOP, sub(load(row, HEADER), column(frame, 3))
    node[LOWEST] = 0.0
    if row[UNBOUNDED] < 0.0:
        _fill_node((-LARGEST, -LARGEST, -LARGEST), (LARGEST, LARGEST, LARGEST), node)
        return Relation(frame, False, 0.0, share, 0.0)
    for j in range(3):
        way = column(frame, j)
        node[CENTRE + j] = dot(way, add(shift, support_3d(row, times(way, -1.0))))
        node[HALVES + j] = dot(way, add(shift, support_3d(row, way)))
    _fill_node(load(node, CENTRE), load(node, HALVES), node)
    loss = row[RADIUS] + share * (row[SIZE] + one_norm(shift)) + 2.0 * error_bound(row, row, 3, row[SIZE])
    return Relation(frame, False, 1.0 - share, share, loss + _UNDERFLOW)


@jit
def _sizes(v: Vec) -> Vec:
    return abs(v[0]), abs(v[1]), abs(v[2])


@jit
def spans(relation: Relation, a: Pointer, b: Pointer) -> tuple[Vec, Vec, float]:
    """From a's centre to b's; how far that may be along each axis while they meet; and the error of those."""
    centre, halves, frame = load(b, CENTRE), load(b, HALVES), relation.frame
    if relation.is_turned:
        centre = add(turned(frame, centre), column(frame, 3))
        x, y, z = _sizes(load(frame, 0)), _sizes(load(frame, 4)), _sizes(load(frame, 8))
        halves = dot(x, halves), dot(y, halves), dot(z, halves)
    error = relation.share * (a[REACH] + b[REACH]) + relation.loss
    return sub(centre, load(a, CENTRE)), add(halves, load(a, HALVES)), error


@jit
def node_gap(relation: Relation, a: Pointer, b: Pointer) -> float:
    """A lower bound on the distance of what two nodes hold, in the world. It may be negative."""
    between, halves, error = spans(relation, a, b)
    x, y, z = sub(_sizes(between), halves)
    gaps = max(x, 0.0), max(y, 0.0), max(z, 0.0)
    square = dot(gaps, gaps)
    if not square > 2.0**-900:
        return max(max(x, y), z) * relation.stretch - error
    length = math.sqrt(square)
    if relation.is_turned:  # along the same direction, b's own box is narrower than the aligned one around it
        way = math.copysign(gaps[0], between[0]), math.copysign(gaps[1], between[1]), math.copysign(gaps[2], between[2])
        widths = dot(gaps, load(a, HALVES)) + dot(_sizes(turned_back(relation.frame, way)), load(b, HALVES))
        length = (dot(way, between) - widths) / length
    return length * relation.stretch - error


@jit
def is_larger(a: Pointer, b: Pointer) -> bool:
    """Whether a's box is as large as b's."""
    return one_norm(load(a, HALVES)) >= one_norm(load(b, HALVES))

"""The search of a wide tree for the cell that is nearest to a point.

Cells are measured in the world, from the point and in units of the scene, and boxes in the tree's coordinates.
"""

import math
from typing import NamedTuple

from geomq.arithmetic.vectors import Vec, add, dot, load, one_norm, sub, times
from geomq.kernels.bvh.aabb_tree import DEPTH
from geomq.kernels.bvh.cell_distance import segment_square, triangle_square
from geomq.kernels.bvh.wide_tree import CORNER, HIGHS, LOWS, WIDE_NODE, WideCells, child_of
from geomq.runtime.jit import jit
from geomq.runtime.lanes import LANES, in_lanes, room
from geomq.runtime.pointers import Pointer, advance
from geomq.runtime.ranks import LANE, last_rank, least_lane, next_rank, ranked
from geomq.runtime.singles import WIDTH, bits, in_singles, lane, load_vector, lowest_bit

# A map is the rows of a matrix, and a shift.
MAP, MAP_SHIFT = 12, 9
# What a box's excess may have gained in singles, as a share of it.
_SINGLE_ERROR = 2.0**-20
# Beyond this, a point counts as nearer to the boxes than it is. No excess then comes near the largest cutoff.
_FAR, _NO_CUTOFF = 2.0**90, 2.0**126


class View(NamedTuple):
    """A point, as the search sees it. A corner v lies at (v − origin)·scale from it, or at that under a map."""

    origin: Vec
    scale: float
    is_mapped: bool
    map: Pointer
    local: Vec  # the point in the tree's coordinates
    stretch: float  # at least the length there of a unit of the scene
    loss: float  # more than twice the error of a cell's distance, plus that of `local`, in units of the scene


class _Boxed(NamedTuple):
    """The point as its nearest in the cube around all boxes, and the rest.

    The square of a distance is that of the rest plus an *excess*, which keeps its digits however far the point is.
    """

    near: Vec  # in singles, as is twice the rest
    rest: Vec
    square: float
    error: float


class Nearest(NamedTuple):
    distance: float  # the least that a cell was measured to have
    place: int  # of that cell, among the lanes of all leaves
    feature: int  # as `triangle_square` gives it
    steps: int  # the leaves that were visited


class _Level(NamedTuple):
    node: Pointer
    rank: int  # of the nearest child that is still to be visited


@jit
def seen(view: View, corner: Vec) -> Vec:
    """Where a corner lies from the point. Corners may come in lanes."""
    offset = times(sub(corner, view.origin), view.scale)
    if not view.is_mapped:
        return offset
    rows = view.map
    turned = dot(load(rows, 0), offset), dot(load(rows, 3), offset), dot(load(rows, 6), offset)
    return add(turned, load(rows, MAP_SHIFT))


@jit
def _corners(view: View, leaf: Pointer, k: int) -> Vec:
    at = CORNER * k
    return seen(view, (load_vector(leaf, at), load_vector(leaf, at + LANES), load_vector(leaf, at + 2 * LANES)))


@jit
def _boxed(point: Vec, reach: float) -> _Boxed:
    near = min(max(point[0], -reach), reach), min(max(point[1], -reach), reach), min(max(point[2], -reach), reach)
    rest = sub(point, near)
    x, y, z = min(2.0 * abs(rest[0]), _FAR), min(2.0 * abs(rest[1]), _FAR), min(2.0 * abs(rest[2]), _FAR)
    return _Boxed(
        (in_singles(near[0]), in_singles(near[1]), in_singles(near[2])),
        (in_singles(x), in_singles(y), in_singles(z)),
        dot(rest, rest),
        2.0**-24 * one_norm(near),
    )


@jit
def _excess(node: Pointer, axis: int, near: float, rest: float) -> float:
    below, above = load_vector(node, LOWS + WIDTH * axis) - near, near - load_vector(node, HIGHS + WIDTH * axis)
    gap = max(0.0, max(below, above))
    return gap * (gap + rest)


@jit
def _box_ranks(node: Pointer, point: _Boxed) -> float:
    (x, y, z), (u, v, w) = point.near, point.rest
    return ranked(_excess(node, 0, x, u) + _excess(node, 1, y, v) + _excess(node, 2, z, w))


@jit
def _cutoff(view: View, point: _Boxed, distance: float) -> int:
    """The rank beyond which a box holds no cell that is measured to be within this distance."""
    radius = (distance + view.loss) * view.stretch + point.error
    excess = (radius * radius - point.square) * (1.0 + _SINGLE_ERROR)
    return last_rank(max(0.0, min(_NO_CUTOFF, excess)))


@jit
def _squares(tree: WideCells, view: View, number: int) -> tuple[float, float]:
    """As `triangle_square`, for the cells of a leaf."""
    leaf = advance(tree.leaves, CORNER * tree.corners * number)
    a = _corners(view, leaf, 0)
    if tree.corners == 1:
        return dot(a, a), in_lanes(0.0)
    b = _corners(view, leaf, 1)
    if tree.corners == 2:
        return segment_square(a, b), in_lanes(0.0)
    return triangle_square(a, b, _corners(view, leaf, 2))


@jit
def nearest_cell(tree: WideCells, view: View, within: float, enough: float) -> Nearest:
    """Cells beyond `within` may be missed, which may leave the distance infinite. One within `enough` will do."""
    levels, ranks = room(_Level(tree.nodes, 0), DEPTH), room(in_singles(0.0), DEPTH)
    point, best, distance, place, feature = _boxed(view.local, tree.reach), math.inf, math.inf, 0, 0.0
    cutoff, child, depth, steps = _cutoff(view, point, within), 0, -1, 0
    while True:
        if child >= 0:
            node, depth = advance(tree.nodes, WIDE_NODE * child), depth + 1
            ranks[depth] = _box_ranks(node, point)
            levels[depth] = _Level(node, next_rank(ranks[depth], 0))
        else:
            (squares, features), steps = _squares(tree, view, ~child), steps + 1
            least = least_lane(squares)
            if least < best:
                at = lowest_bit(bits(squares == least))
                best, distance, place, feature = least, math.sqrt(least), LANES * ~child + at, lane(features, at)
                cutoff = min(cutoff, _cutoff(view, point, distance)) if distance > enough else -1
        while levels[depth].rank > cutoff:
            depth -= 1
            if depth < 0:
                return Nearest(distance, place, int(feature), steps)
        node, rank = levels[depth]
        child, levels[depth] = child_of(node, rank & LANE), _Level(node, next_rank(ranks[depth], rank + 1))

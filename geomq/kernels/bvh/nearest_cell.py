"""The searches of a wide tree for the cell that is nearest to a point, and for all that are near it."""

import math
from typing import NamedTuple

from numba import int64

from geomq.arithmetic.vectors import Vec, dot, one_norm, sub
from geomq.kernels.bvh.ball_view import View, seen
from geomq.kernels.bvh.cell_distance import (
    FACE,
    Foot,
    nearest_on_edge,
    nearest_on_face,
    segment_square,
    triangle_square,
)
from geomq.kernels.wide_tree import CORNER, DEPTH, HIGHS, LOWS, WIDE_NODE, WideCells, child_of
from geomq.runtime.jit import jit
from geomq.runtime.lanes import LANES, in_lanes, room, some
from geomq.runtime.pointers import Pointer, advance
from geomq.runtime.ranks import LANE, last_rank, least_lane, next_rank, ranked
from geomq.runtime.singles import WIDTH, bits, in_singles, lane, load_vector, lowest_bit

# What a box's excess may have gained in singles, as a share of it.
_SINGLE_ERROR = 2.0**-20
# A cell that is nearer than the best by no more than this, in units of the scene, may be passed over.
_TIE = 16 * 2.0**-53
# Beyond this, a point counts as nearer to the boxes than it is. No excess then comes near the largest cutoff.
_FAR, _NO_CUTOFF = 2.0**90, 2.0**126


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
    foot: Foot


class _Level(NamedTuple):
    node: Pointer
    rank: int  # of the nearest child that is still to be visited


class _Path(NamedTuple):
    """The nodes from the root down, and the ranks of each one's children."""

    levels: Pointer
    ranks: Pointer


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
def _leaf_corners(tree: WideCells, view: View, number: int) -> tuple[Vec, Vec, Vec]:
    """Those of a leaf's cells. A point or an edge repeats its last."""
    leaf = advance(tree.leaves, CORNER * tree.corners * number)
    a = _corners(view, leaf, 0)
    if tree.corners == 1:
        return a, a, a
    return a, _corners(view, leaf, 1), _corners(view, leaf, tree.corners - 1)


@jit
def _squares(a: Vec, b: Vec, c: Vec, corners: int) -> tuple[float, float]:
    """As `triangle_square`, for cells of so many corners."""
    if corners == 3:
        return triangle_square(a, b, c)
    return segment_square(a, b) if corners == 2 else dot(a, a), in_lanes(0.0)


@jit
def _own_corner(tree: WideCells, place: int, k: int) -> Vec:
    corner = advance(tree.leaves, CORNER * (tree.corners * (place >> 2) + k) + (place & 3))
    return corner[0], corner[LANES], corner[2 * LANES]


@jit
def ends_of(tree: WideCells, place: int, feature: int) -> tuple[Vec, Vec]:
    """The corners of an edge, or the first two of a face, as the leaf has them."""
    first = feature if feature < FACE else 0
    return _own_corner(tree, place, first), _own_corner(tree, place, first + 1 if first + 1 < tree.corners else 0)


@jit
def _foot(tree: WideCells, view: View, place: int, feature: int) -> Foot:
    start, end = ends_of(tree, place, feature)
    a, b = seen(view, start), seen(view, end)
    return nearest_on_face(a, b, seen(view, _own_corner(tree, place, 2))) if feature == FACE else nearest_on_edge(a, b)


@jit
def _enter(tree: WideCells, point: _Boxed, path: _Path, depth: int, number: int) -> None:
    node = advance(tree.nodes, WIDE_NODE * number)
    path.ranks[depth] = _box_ranks(node, point)
    path.levels[depth] = _Level(node, next_rank(path.ranks[depth], 0))


@jit
def _next_leaf(tree: WideCells, point: _Boxed, path: _Path, depth: int, cutoff: int) -> tuple[int, int]:
    """The next leaf within the cutoff, depth first and nearest first, and the depth. After the last, that is −1."""
    while depth >= 0:
        node, rank = path.levels[depth]
        if rank > cutoff:
            depth -= 1
            continue
        child, path.levels[depth] = child_of(node, rank & LANE), _Level(node, next_rank(path.ranks[depth], rank + 1))
        if child < 0:
            return ~int64(child), depth
        depth += 1
        _enter(tree, point, path, depth, child)
    return 0, depth


@jit
def nearest_cell(tree: WideCells, view: View, within: float, enough: float) -> Nearest:
    """Cells beyond `within` may be missed, which may leave the distance infinite. One within `enough` will do."""
    point, path = _boxed(view.local, tree.reach), _Path(room(_Level(tree.nodes, 0), DEPTH), room(in_singles(0), DEPTH))
    best, distance, place, feature, foot = math.inf, math.inf, 0, 0, Foot((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0)
    cutoff, depth, steps = _cutoff(view, point, within), 0, 0
    _enter(tree, point, path, 0, 0)
    while True:
        leaf, depth = _next_leaf(tree, point, path, depth, cutoff)
        if depth < 0:
            return Nearest(distance, place, feature, steps, foot if tree.corners > 1 else _foot(tree, view, place, 0))
        (a, b, c), steps = _leaf_corners(tree, view, leaf), steps + 1
        if tree.corners > 1 and best < math.inf:
            # Most leaves that a box cannot rule out lie behind the plane through the nearest point so far.
            heights = min(min(dot(foot.way, a), dot(foot.way, b)), dot(foot.way, c))
            if not some(~(heights >= distance - _TIE)):
                continue
        squares, features = _squares(a, b, c, tree.corners)
        least = least_lane(squares)
        if least < best:
            at = lowest_bit(bits(squares == least))
            best, distance, place, feature = least, math.sqrt(least), LANES * leaf + at, int(lane(features, at))
            cutoff = min(cutoff, _cutoff(view, point, distance)) if distance > enough else -1
            foot = _foot(tree, view, place, feature) if tree.corners > 1 else foot


@jit
def list_cells(tree: WideCells, view: View, within: float, cells: Pointer, capacity: int) -> tuple[int, int]:
    """Write the cells that are measured to be within a distance, as far as they fit. Returns their count, and steps."""
    point, path = _boxed(view.local, tree.reach), _Path(room(_Level(tree.nodes, 0), DEPTH), room(in_singles(0), DEPTH))
    cutoff, depth, count, steps = _cutoff(view, point, within), 0, 0, 0
    _enter(tree, point, path, 0, 0)
    while True:
        leaf, depth = _next_leaf(tree, point, path, depth, cutoff)
        if depth < 0:
            return count, steps
        (a, b, c), steps = _leaf_corners(tree, view, leaf), steps + 1
        mask = bits(math.sqrt(_squares(a, b, c, tree.corners)[0]) <= within)
        while mask:
            face, mask = tree.faces[LANES * leaf + lowest_bit(mask)], mask & (mask - 1)
            if count < capacity:
                cells[count] = face
            count += face >= 0

"""The searches of two outlines' trees: for edges that touch, for a path inside an area, and for the nearest edges.

Edges that do not touch are nearest at an end of one, so distances are between a point and an edge. They are squared.
"""

from typing import NamedTuple

from numba import int64

from geomq.kernels.bvh.aabb_tree import ROOT, Link, link_of
from geomq.kernels.bvh.traversal import STOP, Entry, traversal
from geomq.kernels.planar.forest import AREA, FACE, PATH, ROLE, Tree, point_at
from geomq.kernels.planar.predicates import Place, is_within, side
from geomq.kernels.wide_tree import DEPTH
from geomq.runtime.jit import jit
from geomq.runtime.lanes import room
from geomq.runtime.pointers import Pointer, advance

TOUCHING, NEAREST, WITHIN = range(3)
# What a search has found: nothing, something that the outlines' slop could undo, or something that it cannot.
NOTHING, LOOSE, FIRM = range(3)
# The integers that a search keeps: the steps that it has left, that outcome, the two faces, and the numbers of the
# points at their ends. Of two nearest faces, one is only the point.
FOUND = 8
STEPS, OUTCOME, FACE_A, FACE_B, START_A, END_A, START_B, END_B = range(FOUND)
_WAITING = DEPTH + 2


class Search(NamedTuple):
    a: Tree
    b: Tree
    mode: int
    sure: float  # edges touch firmly if all four ends are further than this, and are within reach if one is nearer
    reach: tuple[float, float, float]  # as an exact sum. It is negative if nothing exact can be said.
    found: Pointer


@jit
def _box_gap(box: Pointer, left: float, bottom: float, right: float, top: float) -> float:
    x, y = max(max(box[0] - right, left - box[2]), 0.0), max(max(box[1] - top, bottom - box[3]), 0.0)
    return x * x + y * y


@jit
def gap_between(a: Pointer, b: Pointer) -> float:
    """The squared distance of two boxes, which is zero only if they meet."""
    return _box_gap(a, b[0], b[1], b[2], b[3])


@jit
def girth(box: Pointer) -> float:
    return (box[2] - box[0]) + (box[3] - box[1])


@jit
def to_edge(s: Place, t: Place, p: Place) -> float:
    """The squared distance of a point from an edge. Beyond an end it depends on that end alone, so faces tie there."""
    ex, ey, x, y, u, v = t[0] - s[0], t[1] - s[1], p[0] - s[0], p[1] - s[1], p[0] - t[0], p[1] - t[1]
    if x * ex + y * ey <= 0.0:
        return x * x + y * y
    if u * ex + v * ey >= 0.0:
        return u * u + v * v
    if ex == 0.0 or ey == 0.0:
        return x * x if ex == 0.0 else y * y
    across = ex * y - ey * x
    return across * across / (ex * ex + ey * ey)


@jit
def _node_gap(search: Search, a: int, b: int) -> float:
    search.found[STEPS] -= 1
    return gap_between(advance(search.a.boxes, 4 * a), advance(search.b.boxes, 4 * b))


@jit
def _splits_a(search: Search, a: int, b: int) -> bool:
    return girth(advance(search.a.boxes, 4 * a)) > girth(advance(search.b.boxes, 4 * b))


@jit
def _is_spent(search: Search) -> bool:
    return search.found[STEPS] < 0


@jit
def _keep(found: Pointer, outcome: int, a: tuple[int, int, int], b: tuple[int, int, int]) -> None:
    found[OUTCOME] = outcome
    found[FACE_A], found[START_A], found[END_A] = a
    found[FACE_B], found[START_B], found[END_B] = b


@jit
def _edge(tree: Tree, node: int, leaf: Link, k: int) -> tuple[int, int, int]:
    """The face and the ends of a leaf's k-th edge. A lone point is an edge too."""
    return tree.notes[2 * node + FACE] + k, leaf.first + k, leaf.first + k + (leaf.size > 1)


@jit(inline=False)
def _straddle(s: Place, t: Place, p: Place, q: Place) -> bool:
    """Whether p and q are not strictly on one side of an edge's line."""
    return side(s, t, p) * side(s, t, q) <= 0.0


@jit(inline=False)
def _clears(s: Place, t: Place, p: Place, q: Place, square: float) -> bool:
    for _ in range(2):
        if to_edge(s, t, p) <= square:
            return False
        p, q = q, p
    return True


@jit
def _touching(search: Search, entry: Entry, in_a: Link, in_b: Link) -> float:
    a, b = search.a, search.b
    for i in range(max(in_a.size - 1, 1)):
        own = _edge(a, entry.a, in_a, i)
        s, t = point_at(a.points, own[1]), point_at(a.points, own[2])
        left, bottom, right, top = min(s[0], t[0]), min(s[1], t[1]), max(s[0], t[0]), max(s[1], t[1])
        if _box_gap(advance(b.boxes, 4 * entry.b), left, bottom, right, top) > 0.0:
            continue
        for j in range(max(in_b.size - 1, 1)):
            other = _edge(b, entry.b, in_b, j)
            p, q = point_at(b.points, other[1]), point_at(b.points, other[2])
            in_x = (min(p[0], q[0]) <= right) & (max(p[0], q[0]) >= left)
            in_y = (min(p[1], q[1]) <= top) & (max(p[1], q[1]) >= bottom)
            if in_x & in_y and _straddle(s, t, p, q) and _straddle(p, q, s, t):
                is_firm = search.sure < 0.0 or (_clears(s, t, p, q, search.sure) and _clears(p, q, s, t, search.sure))
                _keep(search.found, FIRM if is_firm else LOOSE, own, other)
                if is_firm:
                    return STOP
    return 0.0


@jit
def _measuring(search: Search, entry: Entry, in_a: Link, in_b: Link, cutoff: float) -> float:
    """The points of each leaf against the edges of the other. Of equals, the lowest faces are kept."""
    found, (own, node, leaf), (other, far, edges) = search.found, (search.a, entry.a, in_a), (search.b, entry.b, in_b)
    for turn in range(2):
        # A lone point has met the other's ends already, or is about to.
        for i in range(leaf.size if edges.size > 1 or (leaf.size == 1 and not turn) else 0):
            p = point_at(own.points, leaf.first + i)
            if _box_gap(advance(other.boxes, 4 * far), p[0], p[1], p[0], p[1]) > cutoff:
                continue
            for j in range(max(edges.size - 1, 1)):
                edge = _edge(other, far, edges, j)
                s, t = point_at(other.points, edge[1]), point_at(other.points, edge[2])
                square = to_edge(s, t, p)
                if square > cutoff:
                    continue
                if search.mode == WITHIN:
                    if square < search.sure or (search.reach[0] >= 0.0 and is_within(s, t, p, search.reach)):
                        found[OUTCOME] = FIRM
                        return STOP
                    found[OUTCOME] = LOOSE if search.reach[0] < 0.0 else NOTHING
                    found[STEPS] -= 64
                    continue
                point = own.notes[2 * node + FACE] + max(i - 1, 0), leaf.first + i, leaf.first + i
                a, b = (edge, point) if turn else (point, edge)
                is_lower = a[0] < found[FACE_A] or (a[0] == found[FACE_A] and b[0] < found[FACE_B])
                if square < cutoff or is_lower or found[OUTCOME] == NOTHING:
                    _keep(found, FIRM, a, b)
                    cutoff = square
        own, node, leaf, other, far, edges = other, far, edges, own, node, leaf
    return cutoff


@jit
def _leaves(search: Search, entry: Entry, in_a: Link, in_b: Link, cutoff: float, state: int) -> tuple[float, int]:
    search.found[STEPS] -= 16
    if search.mode == TOUCHING:
        return _touching(search, entry, in_a, in_b), state
    return _measuring(search, entry, in_a, in_b, cutoff), state


_traverse = traversal(_node_gap, _leaves, "pair", nearest_first=True, splits_a=_splits_a, is_spent=_is_spent)


@jit(inline=False)
def run_search(search: Search, cutoff: float) -> float:
    """Look at what is no further apart than the cutoff. The search for the nearest returns their squared distance."""
    search.found[OUTCOME] = NOTHING
    return _traverse(search.a.links, search.b.links, search, cutoff, 0)[0]


@jit
def _is_odd(tree: Tree, area: int, p: Place, found: Pointer) -> bool:
    """Whether an odd number of an area's edges pass to the right of a point that is on none."""
    waiting, count, is_odd = room(area, _WAITING), 1, False
    waiting[0] = area
    while count:
        count, found[STEPS] = count - 1, found[STEPS] - 1
        box, link = advance(tree.boxes, 4 * waiting[count]), link_of(tree.links, waiting[count])
        if (p[1] < box[1]) | (p[1] >= box[3]) | (p[0] > box[2]):
            continue
        if not link.size:
            waiting[count], waiting[count + 1], count = link.first, link.first + 1, count + 2
        for k in range(link.first, link.first + link.size - 1):
            s, t = point_at(tree.points, k), point_at(tree.points, k + 1)
            if (s[1] <= p[1]) != (t[1] <= p[1]):
                is_odd ^= (side(s, t, p) > 0.0) == (s[1] <= p[1])
    return is_odd


@jit
def _next_node(tree: Tree, role: int, box: tuple[float, float, float, float], waiting: Pointer, found: Pointer) -> int:
    """The next node of a role that meets a box, or −1. `waiting` is a stack, which has its height first."""
    while waiting[0]:
        node, height = waiting[waiting[0]], waiting[0]
        waiting[0], found[STEPS] = height - 1, found[STEPS] - 1
        if _box_gap(advance(tree.boxes, 4 * node), box[0], box[1], box[2], box[3]) > 0.0:
            continue
        if tree.notes[2 * node + ROLE] & role:
            return node
        if not tree.notes[2 * node + ROLE] & PATH:
            first = link_of(tree.links, node).first
            waiting[height], waiting[height + 1], waiting[0] = first + 1, first, height + 1
    return -1


@jit(inline=False)
def enclosed_point(outer: Tree, inner: Tree, found: Pointer) -> int:
    """The number of a point of one outline that is inside an area of another, which it does not touch. Or −1."""
    paths, areas, box = room(int64(0), _WAITING), room(int64(0), _WAITING), outer.boxes
    paths[0], paths[1] = 1, ROOT
    while found[STEPS] >= 0:
        path = _next_node(inner, PATH, (box[0], box[1], box[2], box[3]), paths, found)
        if path < 0:
            break
        link = link_of(inner.links, path)
        while not link.size:
            link = link_of(inner.links, link.first)
        p, areas[0], areas[1] = point_at(inner.points, link.first), 1, ROOT
        while areas[0]:
            area = _next_node(outer, AREA, (p[0], p[1], p[0], p[1]), areas, found)
            if area >= 0 and _is_odd(outer, area, p, found):
                return link.first
    return -1

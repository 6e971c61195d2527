"""Finds the outlines that may have an edge with the inside on both sides, which is no part of their boundary.

Crossing an edge changes sides unless another lies along it, or it has no length.
"""

import math
from typing import Any, NamedTuple

from geomq.arithmetic.rational import Array
from geomq.kernels.bvh.aabb_tree import Link
from geomq.kernels.bvh.traversal import STOP, Entry, traversal
from geomq.kernels.planar.forest import FOREST_TYPE, PATH, ROLE, Tree, point_at, tree_of
from geomq.kernels.planar.predicates import Place, side
from geomq.kernels.planar.search import girth
from geomq.runtime.jit import jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, as_integers, stack

# A call returns after so many steps. An outline that needs more by itself counts as having a seam.
_STEPS = 2**22


class _Search(NamedTuple):
    tree: Tree
    steps: Pointer  # how many are left


@jit
def _share_a_length(a: Any, b: Any) -> bool:
    """Whether two boxes have more than a point in common."""
    wide, high = min(a[2], b[2]) - max(a[0], b[0]), min(a[3], b[3]) - max(a[1], b[1])
    return (min(wide, high) >= 0.0) & (wide + high > 0.0)


@jit
def _box_of(s: Place, t: Place) -> tuple[float, float, float, float]:
    return min(s[0], t[0]), min(s[1], t[1]), max(s[0], t[0]), max(s[1], t[1])


@jit
def _goes_one_way(points: Pointer, leaf: Link) -> bool:
    """Whether a leaf's edges all advance along one axis, so that none lies along another."""
    ways = 15
    for k in range(leaf.first, leaf.first + leaf.size - 1):
        s, t = point_at(points, k), point_at(points, k + 1)
        ways &= (s[0] < t[0]) + 2 * (s[0] > t[0]) + 4 * (s[1] < t[1]) + 8 * (s[1] > t[1])
    return ways != 0


@jit
def _node_gap(search: _Search, a: int, b: int) -> float:
    search.steps[0] -= 1
    first, second = advance(search.tree.boxes, 4 * a), advance(search.tree.boxes, 4 * b)
    if search.tree.notes[2 * a + ROLE] & PATH and girth(first) == 0.0:  # a ring that is one point ends the search
        search.steps[0] = -1
    # A node is opened against itself even if it is one point, since it may be or hold such a ring.
    return 0.0 if a == b or _share_a_length(first, second) else math.inf


@jit
def _is_spent(search: _Search) -> bool:
    return search.steps[0] < 0


@jit
def _leaves(search: _Search, entry: Entry, in_a: Link, in_b: Link, cutoff: float, state: int) -> tuple[float, int]:
    search.steps[0] -= 4
    points, is_alone = search.tree.points, entry.a == entry.b
    count = 0 if is_alone and _goes_one_way(points, in_a) else in_a.size - 1
    for i in range(in_a.first, in_a.first + count):
        s, t = point_at(points, i), point_at(points, i + 1)
        box = _box_of(s, t)
        if not _share_a_length(box, advance(search.tree.boxes, 4 * entry.b)):
            continue
        for j in range(i + 1 if is_alone else in_b.first, in_b.first + in_b.size - 1):
            p, q = point_at(points, j), point_at(points, j + 1)
            if _share_a_length(box, _box_of(p, q)) and side(s, t, p) == 0.0 and side(s, t, q) == 0.0:
                return STOP, state
    return STOP if _is_spent(search) else cutoff, state


_traverse = traversal(_node_gap, _leaves, "self", is_spent=_is_spent)


@kernel(FOREST_TYPE, reads("int64"), writes("int8"))
def find_seams(forest: Any, numbers: Array, have_seams: Array) -> int:
    """Mark each of some outlines with 1 or 0 until the steps are spent, and return how many that was."""
    own, steps = as_integers(stack(1)), _STEPS
    for done, number in enumerate(numbers):
        own[0], tree = _STEPS, tree_of(forest, number)
        is_clear = forest[4][number] >= 0 and _traverse(tree.links, tree.links, _Search(tree, own), 0.0, 0)[0] != STOP
        have_seams[number], steps = not is_clear, steps - (_STEPS - own[0])
        if steps < 0:
            return done + 1
    return len(numbers)

"""The search for a compound's nearest part, against a convex set, a plane or another compound.

Each pair of parts that the boxes cannot rule out is an ordinary certified distance problem. The union's lower bound is
the least of theirs. Its upper bound and points are those of the pair whose upper bound is least, the first of equals.
"""

import math
from typing import Any, NamedTuple

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import assign, clear, load, one_norm, store
from geomq.kernels.batch import solve_plane
from geomq.kernels.bvh.aabb_tree import Link, link_of
from geomq.kernels.bvh.part_bounds import (
    CENTRE,
    HALVES,
    LARGEST,
    LOWEST,
    NODE,
    REACH,
    ROW_TREE_TYPE,
    Parts,
    Relation,
    is_larger,
    node_gap,
    parts_of,
    relate_row,
    relate_trees,
)
from geomq.kernels.bvh.traversal import STOP, Entry, traversal
from geomq.kernels.certificate import GOAL_TYPE, unsigned
from geomq.kernels.gjk.simd_batch import row_starts
from geomq.kernels.gjk.spatial import solve_spatial
from geomq.kernels.goal import ANY_WIDTH, Goal
from geomq.programs.descriptions.layout import (
    APART,
    DISTANCE,
    FAILED,
    FIRST_VERTEX,
    FRAME,
    GENERATORS,
    HEADER,
    LOWER,
    MEET,
    NORMAL,
    RECORD,
    SIZE,
    UNBOUNDED,
    UNDECIDED,
    UPPER,
    VERTICES,
)
from geomq.programs.descriptions.placing import place
from geomq.runtime.jit import FLOAT, INT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, as_integers, pointer, stack

# The flags of a search: whether each tree has a pose; whether b is a tree; whether b is the query's first shape; and
# whether only the distance will be read.
A_MOVES, B_MOVES, B_IS_TREE, B_IS_FIRST, IS_BARE = 1, 2, 4, 8, 16
# The integers that a search keeps: the nearest parts, and the steps of all searches.
_PART_A, _PART_B, _STEPS = range(3)
# Every tie is solved, to find the first, until there have been so many. Further ones are pruned by this share.
_TIES, _TIE = 64, 2.0**-40
# Floats seldom decide a pair after they have left so many open, and one of those mostly touches.
_OPEN = 4
_ROUGHLY = Goal(ANY_WIDTH, precision=2.0**-12)
_BOX_ROW = FIRST_VERTEX + 12


class _Query(NamedTuple):
    a: Parts
    b: Parts  # a convex set is one leaf
    relation: Relation
    flags: int
    dim: int
    goal: Goal
    extent: float  # at most the diameter of either compound
    row_a: Pointer  # room for a placed part
    row_b: Pointer
    trial: Pointer
    record: Pointer
    found: Pointer
    budget: Pointer


class _Best(NamedTuple):
    lower: float
    verdict: int
    ties: int  # pairs that might have been the nearest, or been left open, since the last that was plainly nearer


@jit(inline=False)
def _solve(a: Pointer, b: Pointer, dim: int, goal: Goal, record: Pointer) -> int:
    if a[UNBOUNDED] < 0.0 or b[UNBOUNDED] < 0.0:
        return solve_plane(a, b, dim, unsigned(goal), stack(RECORD), record)
    return solve_spatial(a, b, dim, unsigned(goal), record, record)


@jit(inline=False)
def _closely(node: Pointer, frame: Pointer, share: float, other: Pointer, record: Pointer) -> float:
    """A lower bound on the distance of what a node holds from a convex set, by the certified distance of its box."""
    box, placed = stack(_BOX_ROW), stack(_BOX_ROW)
    clear(box, _BOX_ROW)
    box[SIZE], box[VERTICES], box[GENERATORS] = one_norm(load(node, HALVES)), 1.0, 3.0
    store(box, HEADER, load(node, CENTRE))
    for j in range(3):
        box[FIRST_VERTEX + 3 + 4 * j] = node[HALVES + j]
    place(box, frame, placed)
    is_apart = _solve(placed, other, 3, _ROUGHLY, record) == APART
    return record[LOWER] - share * node[REACH] if is_apart else 0.0


@jit
def _is_earlier(query: _Query, a: Pointer, b: Pointer) -> bool:
    """Whether two nodes may hold a pair that is named before the best one."""
    first, second, found = a[LOWEST], b[LOWEST], query.found
    own, other = found[_PART_A] - first, found[_PART_B] - second
    if query.flags & B_IS_FIRST:
        own, other = other, own
    return own > 0 or (own == 0 and other > 0)


@jit
def _bound_nodes(query: _Query, of_a: int, of_b: int) -> float:
    a, b = advance(query.a.nodes, NODE * of_a), advance(query.b.nodes, NODE * of_b)
    query.found[_STEPS] += 1
    if query.record[UPPER] == 0.0 and not _is_earlier(query, a, b):
        return math.inf
    bound = node_gap(query.relation, a, b)
    # Its own box says too little of a convex set that is larger than the node. A leaf is about to be solved anyway.
    is_large = not (query.flags & B_IS_TREE or is_larger(a, b) or link_of(query.a.links, of_a).size)
    is_deciding = query.goal.tolerance == math.inf
    if is_large and bound <= (query.goal.margin_above if is_deciding else query.record[UPPER]):
        query.found[_STEPS] += 8
        bound = max(bound, _closely(a, query.a.frame, query.relation.share, query.b.rows, query.trial))
    # Of nodes that may touch, the one with the lowest part comes first.
    return bound if bound > 0.0 else -1.0 / (1.0 + a[LOWEST] + b[LOWEST])


@jit
def _placed(parts: Parts, link: Link, moves: int, room: Pointer) -> Pointer:
    row = advance(parts.rows, parts.starts[link.first])
    if not moves:
        return row
    place(row, parts.frame, room)
    return room


@jit
def _solve_parts(query: _Query, entry: Entry, in_a: Link, in_b: Link, cutoff: float, best: _Best) -> tuple[float, Any]:
    a, b = advance(query.a.nodes, NODE * entry.a), advance(query.b.nodes, NODE * entry.b)
    flags, trial, record, found = query.flags, query.trial, query.record, query.found
    first = _placed(query.a, in_a, flags & A_MOVES, query.row_a)
    second = _placed(query.b, in_b, flags & B_MOVES, query.row_b)
    if flags & B_IS_FIRST:
        first, second = second, first
    found[_STEPS] += 8
    outcome = _solve(first, second, query.dim, query.goal, trial)
    if query.goal.tolerance == math.inf:
        if outcome == APART:
            return cutoff, best
        if outcome == MEET or not best.ties:
            found[_PART_A], found[_PART_B] = int(a[LOWEST]), int(b[LOWEST])
        is_over = outcome == MEET or best.ties == _OPEN
        return STOP if is_over else cutoff, _Best(0.0, MEET if outcome == MEET else UNDECIDED, best.ties + 1)
    if outcome == FAILED:
        return STOP, _Best(0.0, FAILED, 0)
    lower = min(best.lower, trial[LOWER])
    ties = 0 if trial[UPPER] < best.lower else best.ties + (trial[LOWER] <= record[UPPER])
    if trial[UPPER] < record[UPPER] or (trial[UPPER] == record[UPPER] and _is_earlier(query, a, b)):
        assign(record, 1.0, trial, RECORD)
        found[_PART_A], found[_PART_B] = int(a[LOWEST]), int(b[LOWEST])
    cutoff = min(cutoff, record[UPPER])
    sooner = lower - min(_TIE, 0.125 * query.goal.tolerance) * (lower + query.extent)
    # The best pair's own bounds may have used up the tolerance.
    sooner = max(sooner, min(lower, record[UPPER] - 0.75 * query.goal.tolerance * (lower + query.extent)))
    if ties > _TIES and sooner > 0.0:
        cutoff = min(cutoff, sooner)
    if lower == 0.0 and (flags & IS_BARE or (ties > _TIES and record[UPPER] > 0.0)):
        cutoff = STOP
    verdict = outcome if outcome == MEET or best.verdict == APART else best.verdict
    return cutoff, _Best(lower, verdict, ties)


@jit
def _splits_a(query: _Query, a: int, b: int) -> bool:
    return is_larger(advance(query.a.nodes, NODE * a), advance(query.b.nodes, NODE * b))


@jit
def _is_spent(query: _Query) -> bool:
    return query.found[_STEPS] > query.budget[0]


_traverse = traversal(_bound_nodes, _solve_parts, "pair", nearest_first=True, splits_a=_splits_a, is_spent=_is_spent)


@jit
def _search(query: _Query) -> int:
    record, is_deciding = query.record, query.goal.tolerance == math.inf
    record[UPPER], query.found[_PART_A], query.found[_PART_B] = math.inf, 0, 0
    if not query.relation.loss < LARGEST * query.relation.share:
        return FAILED
    first = query.goal.margin_above if is_deciding else math.inf
    cutoff, best = _traverse(query.a.links, query.b.links, query, first, _Best(math.inf, APART, 0))
    if _is_spent(query):
        return FAILED
    if not is_deciding:
        record[LOWER] = min(best.lower, max(cutoff, 0.0))
        if record[LOWER] == 0.0:  # one part may touch, so the gap to another is not the union's
            record[DISTANCE] = 0.0
            clear(advance(record, NORMAL), 3)
    return best.verdict


@kernel(
    *(ROW_TREE_TYPE, ROW_TREE_TYPE, reads(), reads(), reads("int64", 2), INT, INT, GOAL_TYPE, FLOAT),
    *(writes("int64"), reads("int64"), writes(), writes(ndim=2), writes("int8"), writes("int32", 2)),
)
def search_parts(
    first: Any,
    second: Any,
    frames: Array,
    others: Array,
    axes: Array,
    flags: int,
    dim: int,
    goal: Goal,
    extent: float,
    budget: Array,
    chosen: Array,
    space: Array,
    records: Array,
    verdicts: Array,
    parts: Array,
) -> int:
    """Answer the chosen pairs of a batch, and return the steps. `others` are b's frames or its rows.

    `parts` are in the query's order, with −1 for a convex set. `space` has room for a row of each tree. A search
    fails once the steps pass the budget.
    """
    record, trial, node, relative = stack(RECORD), stack(RECORD), stack(NODE), stack(FRAME)
    row_a, row_b, found = pointer(space), advance(pointer(space), len(space) // 2), as_integers(stack(3))
    found[_STEPS] = 0
    for k in chosen:
        at_a, at_b = row_starts(axes, k)
        other = advance(pointer(others), at_b)
        a, b = parts_of(first, advance(pointer(frames), at_a)), parts_of(second, other)
        if flags & B_IS_TREE:
            relation = relate_trees(a.frame, other, relative)
        else:
            relation, b = relate_row(a.frame, other, node), Parts(node, b.links, b.starts, other, other)
        query = _Query(a, b, relation, flags, dim, goal, extent, row_a, row_b, trial, record, found, pointer(budget))
        verdicts[k] = _search(query)
        side = 1 if flags & B_IS_FIRST else 0
        parts[k, side], parts[k, 1 - side] = found[_PART_A], found[_PART_B] if flags & B_IS_TREE else -1
        for i in range(records.shape[1]):
            records[k, i] = record[i]
    return found[_STEPS]

"""The verdicts of a list of pairs of members, whatever their kinds.

Each pair of kinds has its kernel, which takes its own pairs from the list. A scene compiles only those that it meets.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import assign, load, one_norm
from geomq.kernels.batch import solve_plane
from geomq.kernels.bvh.batch import holds_a_part, search_bounded, search_plane
from geomq.kernels.bvh.inside import classify
from geomq.kernels.bvh.nearest import FOUND, STEPS
from geomq.kernels.bvh.node_bounds import local_point
from geomq.kernels.bvh.obb_tree import LEAST
from geomq.kernels.bvh.overlap import overlap
from geomq.kernels.certificate import GOAL_TYPE, unsigned
from geomq.kernels.gjk.spatial import solve_spatial
from geomq.kernels.gjk.support import row_length
from geomq.kernels.goal import Goal
from geomq.kernels.rays.locate import INSIDE, OUTSIDE
from geomq.kernels.scene.broad_phase import Side
from geomq.kernels.scene.layout import CONVEX, COST, KIND, OWNER, PLANE, RULE, START, TREE
from geomq.kernels.scene.placing import cells_at
from geomq.programs.descriptions.layout import (
    APART,
    DIAMETER,
    FAILED,
    FIRST_VERTEX,
    HEADER,
    LOWER,
    MEET,
    RECORD,
    SIZE,
    UNDECIDED,
)
from geomq.runtime.jit import INT, Kernel, group, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, as_integers, pointer, stack
from geomq.runtime.prefetch import prefetch
from geomq.runtime.threads import run_chunks

# The caller takes pairs itself for this many steps, each times the greatest cost: under a tenth of a second.
_TRIAL, _ENDLESS = 2**22, 2**62
_WORK = 8 * RECORD
# The rows of a large scene are not in the cache, so they are asked for this many pairs early.
_AHEAD = 2
# The longest row that is nudged, and a way that nothing regular is aligned with.
_LONGEST, _ASKEW = 128, (0.3137254901960784, 0.4819277108433735, 0.7653061224489796)
_NO_BOUNDS = np.empty(0)


class _Room(NamedTuple):
    work: Pointer
    record: Pointer
    found: Pointer
    budget: Pointer


@jit
def _fetch(row: Pointer) -> None:
    for line in range(3):
        prefetch(advance(row, 8 * line))


@jit
def _meets_both_ways(a: Pointer, b: Pointer, dim: int, goal: Goal, room: _Room) -> bool:
    """Shapes that line up leave no simplex around the origin. But if b meets a after a nudge either way, b meets it."""
    nudged, size = stack(_LONGEST), b[SIZE] + one_norm(load(b, HEADER))
    step = math.sqrt(2.0**-47 * (a[SIZE] + size)) * math.sqrt(a[DIAMETER] + b[DIAMETER])
    assign(nudged, 1.0, b, row_length(b, 3))
    nudged[SIZE] = size + 2.0 * step  # for the rounding of the anchor
    for sign in (1.0, -1.0):
        for i in range(dim):
            nudged[HEADER + i] = b[HEADER + i] + sign * step * _ASKEW[i]
        if solve_spatial(a, nudged, dim, goal, room.work, room.record) != MEET:
            return False
    return True


@jit
def _convex_pair(a: Pointer, b: Pointer, dim: int, goal: Goal, room: _Room) -> int:
    verdict = solve_spatial(a, b, dim, goal, room.work, room.record)
    is_retried = verdict == UNDECIDED and goal.tolerance == math.inf and row_length(b, 3) <= _LONGEST
    return MEET if is_retried and _meets_both_ways(a, b, dim, goal, room) else verdict


@jit
def _plane_and_set(a: Pointer, b: Pointer, dim: int, goal: Goal, room: _Room) -> int:
    return solve_plane(a, b, dim, goal, room.work, room.record)


@jit
def _tree_and_plane(a: Pointer, b: Pointer, dim: int, goal: Goal, room: _Room) -> int:
    return search_plane(cells_at(a), a, cells_at(a), b, dim, goal, room.work, room.record, room.found, room.budget)


@jit
def _by_side(side: int) -> int:
    return MEET if side == INSIDE else APART if side == OUTSIDE else FAILED


@jit
def _tree_and_convex(a: Pointer, b: Pointer, dim: int, goal: Goal, room: _Room) -> int:
    cells, rule = cells_at(a), as_integers(a)[RULE]
    verdict = search_bounded(cells, a, cells, b, dim, goal, room.work, room.record, room.found, room.budget)
    if verdict != APART or not rule:
        return verdict
    local, error = local_point(a, load(b, HEADER), load(b, FIRST_VERTEX), b[SIZE])
    return _by_side(classify(cells, rule, dim, local, error / a[LEAST]))


@jit
def _two_trees(a: Pointer, b: Pointer, dim: int, goal: Goal, room: _Room) -> int:
    own, other = cells_at(a), cells_at(b)
    verdict = overlap(own, a, other, b, dim, goal, room.work, room.record, room.found, room.budget)
    if verdict != APART:
        return verdict
    # Surfaces that are apart leave each component wholly inside the other or wholly outside.
    side = holds_a_part(own, a, as_integers(a)[RULE], other, b, dim, room.work)
    return _by_side(holds_a_part(other, b, as_integers(b)[RULE], own, a, dim, room.work) if side == OUTSIDE else side)


_SIDES_TYPE = group(reads("int64", 2), reads(), reads("int64", 2), reads())


def _over_list(name: str, decide: Any, lower_kind: int, least: int, most: int) -> Kernel:
    """The kernel for pairs of a member of one kind, and one of a kind from `least` to `most`."""

    def loop(
        sides: Any, pairs: Array, dim: int, goal: Goal, stops: int, budget: Array, verdicts: Array, lowers: Array
    ) -> int:
        """Returns how far it came within the budget, or −1 if it `stops` at a pair that meets and has found one."""
        members_a, rows_a, members_b, rows_b = sides
        room = _Room(stack(_WORK), stack(RECORD), as_integers(stack(FOUND)), pointer(budget))
        room.found[STEPS] = 0
        for k in range(len(pairs)):
            if k + _AHEAD < len(pairs):
                _fetch(advance(pointer(rows_a), members_a[pairs[k + _AHEAD, 0], START]))
                _fetch(advance(pointer(rows_b), members_b[pairs[k + _AHEAD, 1], START]))
            p, q = pairs[k, 0], pairs[k, 1]
            own, other = members_a[p, KIND], members_b[q, KIND]
            if min(own, other) != lower_kind or not least <= max(own, other) <= most:
                continue
            a, b = advance(pointer(rows_a), members_a[p, START]), advance(pointer(rows_b), members_b[q, START])
            room.found[STEPS] += 1
            verdicts[k] = decide(a if own <= other else b, b if own <= other else a, dim, unsigned(goal), room)
            if len(lowers) and verdicts[k] != FAILED:
                lowers[k] = max(lowers[k], room.record[LOWER])
            if stops and verdicts[k] == MEET:
                return -1
            if room.found[STEPS] > budget[0]:
                return k
        return len(pairs)

    loop.__qualname__ = name
    return kernel(_SIDES_TYPE, reads("int32", 2), INT, GOAL_TYPE, INT, writes("int64"), writes("int8"), writes())(loop)


def _bit(lower: int, upper: int) -> int:
    return 1 << (8 * lower + upper)


# The quickest come first, each with the bits of its pairs of kinds and the pairs in a chunk.
_KERNELS = [
    (_over_list("planes", _plane_and_set, PLANE, PLANE, CONVEX), _bit(PLANE, PLANE) | _bit(PLANE, CONVEX), 8192),
    (_over_list("convex", _convex_pair, CONVEX, CONVEX, CONVEX), _bit(CONVEX, CONVEX), 8192),
    (_over_list("tree_and_plane", _tree_and_plane, TREE, PLANE, PLANE), _bit(TREE, PLANE), 256),
    (_over_list("trees", _two_trees, TREE, TREE, TREE), _bit(TREE, TREE), 256),
    (_over_list("tree_and_convex", _tree_and_convex, TREE, CONVEX, CONVEX), _bit(TREE, CONVEX), 256),
]


@kernel(reads("int64", 2), reads("int64", 2), reads("int32", 2), writes("int8"))
def _survey(members_a: Array, members_b: Array, pairs: Array, verdicts: Array) -> tuple[int, int]:
    """Open every verdict. Returns the bits of the pairs of kinds, and the greatest cost of a step."""
    kinds, longest = 0, 1
    for k in range(len(pairs)):
        p, q, verdicts[k] = pairs[k, 0], pairs[k, 1], FAILED
        own, other = members_a[p, KIND], members_b[q, KIND]
        kinds |= 1 << (8 * min(own, other) + max(own, other))
        longest = max(longest, max(members_a[p, COST], members_b[q, COST]))
    return kinds, longest


def decide(
    a: Side, b: Side, pairs: Array, dim: int, goal: Goal, stops: bool = False, lowers: Array = _NO_BOUNDS
) -> Array | None:
    """The verdicts, for a margin of at least zero. If it `stops`, a pair that meets gives None instead.

    Given lower bounds on the distances, it raises those of convex pairs, and takes no others.
    """
    verdicts, sides = np.empty(len(pairs), dtype=np.int8), a[:2] + b[:2]
    kinds, longest = _survey.unchecked(a.members, b.members, pairs, verdicts)
    budget = np.array([_TRIAL // longest])  # an array, so that it can change under a search
    for run, bits, chunk in _KERNELS[:2] if len(lowers) else _KERNELS:
        if kinds & bits:
            done = run.unchecked(sides, pairs, dim, goal, stops, budget, verdicts, lowers)
            if 0 <= done < len(pairs):
                _finish(run, a, b, (dim, goal, stops), chunk, pairs[done:], verdicts[done:], lowers[done:])
                done = -1 if stops and MEET in verdicts else 0
            if done < 0:
                return None
    return verdicts


def _finish(run: Kernel, a: Side, b: Side, question: tuple[Any, ...], chunk: int, pairs: Array, *found: Array) -> None:
    """Take the rest of a long list on threads. A search that Ctrl-C leaves behind keeps both sides alive."""
    budget = np.array([_ENDLESS])

    def task(start: int, stop: int) -> None:
        own = (array[start:stop] for array in found)
        if budget[0] and run(a[:2] + b[:2], pairs[start:stop], *question, budget, *own) < 0:
            budget[:] = 0

    try:
        run_chunks(task, len(pairs), chunk, None, long=True)
    finally:
        budget[:] = 0


def sorted_out(a: Side, b: Side, pairs: Array, verdicts: Array) -> tuple[Array, Array]:
    """For the pairs that meet, and for those that are open: the first's shape times b's shapes, plus the second's."""
    keys = np.empty(len(pairs), dtype=np.int64)
    met, open_ = _sort_out.unchecked(a.members, b.members, len(b.kept), pairs, verdicts, keys)
    return keys[:met], keys[open_:]


@kernel(reads("int64", 2), reads("int64", 2), INT, reads("int32", 2), reads("int8"), writes("int64"))
def _sort_out(own: Array, other: Array, count: int, pairs: Array, verdicts: Array, keys: Array) -> tuple[int, int]:
    met, open_ = 0, len(keys)
    for k in range(len(pairs)):
        if verdicts[k] != APART:
            open_ -= verdicts[k] != MEET
            keys[met if verdicts[k] == MEET else open_] = own[pairs[k, 0], OWNER] * count + other[pairs[k, 1], OWNER]
            met += verdicts[k] == MEET
    return met, open_

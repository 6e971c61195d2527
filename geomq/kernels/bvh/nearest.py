"""The search for the nearest cell, against a convex set or another tree.

Each pair of cells that the bounds cannot rule out is an ordinary certified distance problem. The lower bound is
the least of theirs, less the slack that nodes were pruned with; its upper bound and points are the best pair's.
"""

import math
from typing import Any, NamedTuple

from geomq.arithmetic.vectors import Vec, add, along, assign, clear, cross, dot, load, store, sub, times
from geomq.kernels.bvh.aabb_tree import Link
from geomq.kernels.bvh.node_bounds import (
    ERROR,
    RELATIVE,
    ROWS,
    box_gap,
    carried,
    carry_node,
    is_larger,
    relate,
)
from geomq.kernels.bvh.obb_tree import (
    ANCHOR,
    AXES,
    CENTRE,
    DIAMETER,
    EXTENTS,
    LEAST,
    LINEAR,
    NODE,
    SHIFT,
    SIZE,
    SLOP,
    Cells,
    corners,
    mapped,
)
from geomq.kernels.bvh.traversal import STOP, Entry, traversal
from geomq.kernels.certificate import settle, unsigned
from geomq.kernels.goal import ANY_WIDTH, Goal
from geomq.programs.descriptions import layout
from geomq.programs.descriptions.layout import (
    APART,
    DISTANCE,
    FAILED,
    FIRST_VERTEX,
    HEADER,
    LOWER,
    MEET,
    NORMAL,
    RECORD,
    UNDECIDED,
    UPPER,
)
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance, as_integers, stack

CELL_ROW, _BOX_ROW = HEADER + 12, HEADER + 15
# The integers that a search keeps: the nearest cells' numbers, and the steps of all searches.
FOUND = 3
CELL_A, CELL_B, STEPS = range(FOUND)
# A box's distance from a convex set only orders the search and prunes it, so a few digits do.
_ROUGHLY = Goal(ANY_WIDTH, precision=2.0**-12)


class _Rows(NamedTuple):
    """Scratch space."""

    cell_a: Pointer
    second: Pointer  # b's cell, or the convex row itself
    box: Pointer  # a node of a, and then room for its record
    trial: Pointer  # the record of two cells
    work: Pointer  # the pair solver's


class _Other(NamedTuple):
    """A second tree, in a's coordinates."""

    relative: Pointer
    moved: Pointer  # the node of b that was last brought over
    held: Pointer  # its number
    share: float  # 1/‖b's axes‖²
    loss: float  # what comes off every bound, in the world


class _Query(NamedTuple):
    a: Cells
    pose: Pointer
    b: Cells
    other: Pointer
    local: _Other
    dim: int
    for_cells: Goal
    for_boxes: Goal
    slack: float
    rows: _Rows
    record: Pointer
    found: Pointer
    budget: Pointer


class _Best(NamedTuple):
    """What the cells have shown so far. The nearest pair itself is in the record."""

    lower: float
    verdict: int
    way: Vec  # that pair's normal, in a's coordinates


@jit
def start_row(pose: Pointer, vertices: float, generators: float, row: Pointer) -> None:
    clear(row, HEADER)
    row[layout.SIZE], row[layout.DIAMETER] = pose[SIZE], pose[DIAMETER]
    row[layout.VERTICES], row[layout.GENERATORS] = vertices, generators
    store(row, HEADER, load(pose, ANCHOR))


@jit
def fill_cell(tree: Cells, pose: Pointer, cell: int, row: Pointer) -> None:
    for k, corner in enumerate(corners(tree, cell)):
        store(row, FIRST_VERTEX + 3 * k, add(load(pose, SHIFT), mapped(advance(pose, LINEAR), corner)))


@jit
def _fill_box(node: Pointer, pose: Pointer, row: Pointer) -> None:
    store(row, FIRST_VERTEX, add(load(pose, SHIFT), mapped(advance(pose, LINEAR), load(node, CENTRE))))
    for k in range(3):
        axis = mapped(advance(pose, LINEAR), load(node, AXES + 3 * k))
        store(row, FIRST_VERTEX + 3 * (1 + k), times(axis, node[EXTENTS + k]))


@jit
def toward(p: Vec, q: Vec, r: Vec) -> Vec:
    """Roughly the point of a triangle that is nearest the origin."""
    normal = cross(sub(q, p), sub(r, p))
    best, shortest = normal, math.inf
    for _ in range(3):
        edge = sub(q, p)
        if dot(cross(p, edge), normal) <= 0.0:
            share = -dot(p, edge)
            point = along(p, min(share / dot(edge, edge), 1.0), edge) if share > 0.0 else p
            if dot(point, point) < shortest:
                best, shortest = point, dot(point, point)
        p, q, r = q, r, p
    return best if shortest < math.inf or dot(normal, p) > 0.0 else times(normal, -1.0)


@jit
def clears(n: Vec, low: tuple[Vec, Vec, Vec], high: tuple[Vec, Vec, Vec], gap: float) -> bool:
    """Whether, along n, all of `high` is more than `gap` beyond all of `low`."""
    reach = min(min(dot(n, high[0]), dot(n, high[1])), dot(n, high[2]))
    reach -= max(max(dot(n, low[0]), dot(n, low[1])), dot(n, low[2]))
    square = dot(n, n)  # a tiny cell's normal may underflow here, and a large gap would hide that
    return reach > 0.0 and square > 2.0**-900 and reach * reach > gap * gap * square > 2.0**-900


@jit
def _is_spent(query: _Query) -> bool:
    return query.found[STEPS] > query.budget[0]


@jit
def _splits_a(query: _Query, a: int, b: int) -> bool:
    return is_larger(advance(query.a.nodes, NODE * a), advance(query.b.nodes, NODE * b), query.local.share)


def _node_test(solve: Any, mode: str) -> Any:
    is_tree = mode == "tree"

    @jit
    def bound_node(query: _Query, a: int, b: int) -> float:
        """A lower bound on the distance in the world."""
        node, pose, local = advance(query.a.nodes, NODE * a), query.pose, query.local
        query.found[STEPS] += 1
        if is_tree:
            if local.held[0] != b:
                local.held[0] = b
                carry_node(local.relative, advance(query.b.nodes, NODE * b), local.moved)
            return box_gap(node, local.moved, local.share) * pose[LEAST] - local.loss
        box, trial = query.rows.box, advance(query.rows.box, _BOX_ROW)
        _fill_box(node, pose, box)
        return trial[LOWER] if solve(box, query.other, 3, query.for_boxes, query.rows.work, trial) == APART else 0.0

    return bound_node


def _leaf_test(solve: Any, mode: str) -> Any:
    is_tree = mode == "tree"

    @jit
    def solve_cells(
        query: _Query, entry: Entry, in_a: Link, in_b: Link, cutoff: float, best: _Best
    ) -> tuple[float, _Best]:
        a, b, pose, local, record, found = query.a, query.b, query.pose, query.local, query.record, query.found
        (lower, verdict, way), (row_a, second, _, trial, work) = best, query.rows
        only_verdict = query.for_cells.tolerance == math.inf
        for cell_b in range(in_b.first, in_b.first + in_b.size):
            if is_tree:
                p, q, r = corners(b, cell_b)
                far = carried(local.relative, p), carried(local.relative, q), carried(local.relative, r)
            for cell_a in range(in_a.first, in_a.first + in_a.size):
                if is_tree:
                    own, gap = corners(a, cell_a), (cutoff + local.loss) / pose[LEAST]
                    if clears(way, own, far, gap):
                        continue
                    middle = times(add(add(far[0], far[1]), far[2]), 1.0 / 3.0)
                    heading = times(toward(sub(own[0], middle), sub(own[1], middle), sub(own[2], middle)), -1.0)
                    if clears(heading, own, far, gap):
                        continue
                fill_cell(a, pose, cell_a, row_a)
                if is_tree:
                    fill_cell(b, query.other, cell_b, second)
                outcome = solve(row_a, second, query.dim, query.for_cells, work, trial)
                if outcome == FAILED and not only_verdict:
                    return STOP, _Best(lower, FAILED, way)
                if only_verdict and outcome == APART:
                    continue
                if only_verdict or trial[UPPER] < record[UPPER]:
                    assign(record, 1.0, trial, RECORD)
                    found[CELL_A] = a.order[cell_a]
                    found[CELL_B] = b.order[cell_b] if is_tree else -1
                    if is_tree:
                        way, normal = (0.0, 0.0, 0.0), times(load(trial, NORMAL), 1.0 / pose[LEAST])
                        for k in range(3):
                            way = along(way, normal[k], load(pose, LINEAR + 3 * k))
                if only_verdict:
                    if outcome == MEET:
                        return STOP, _Best(lower, MEET, way)
                    verdict = UNDECIDED
                else:
                    lower = min(lower, trial[LOWER])
                    cutoff = min(cutoff, lower - query.slack)
                    if cutoff <= 0.0 and trial[UPPER] <= 8.0 * query.slack:  # nothing can be told to be nearer
                        return STOP, _Best(lower, verdict, way)
                    cutoff = max(cutoff, 0.0)
        return cutoff, _Best(lower, verdict, way)

    return solve_cells


def searching(solve: Any, mode: str) -> Any:
    """The search of a tree against any "convex" row that `solve` takes, or a "tree"."""
    is_tree = mode == "tree"
    tests = _node_test(solve, mode), _leaf_test(solve, mode)
    traverse = traversal(
        *tests, "pair" if is_tree else "one", nearest_first=True, splits_a=_splits_a, is_spent=_is_spent
    )

    @jit(inline=False)
    def search(
        a: Cells,
        pose: Pointer,
        b: Cells,
        other: Pointer,
        dim: int,
        goal: Goal,
        work: Pointer,
        record: Pointer,
        found: Pointer,
        budget: Pointer,
    ) -> int:
        """Fill the record and `found`. `other` is b's pose, or a convex row.

        The search fails once the steps pass the budget, which another thread may lower.
        """
        row_a, second, box = stack(CELL_ROW), stack(CELL_ROW) if is_tree else other, stack(64)
        relative, held = stack(RELATIVE), as_integers(stack(1))
        found[CELL_A] = found[CELL_B] = held[0] = -1
        found[STEPS] += 1
        start_row(pose, 3.0, 0.0, row_a)
        start_row(pose, 1.0, 3.0, box)
        box[layout.SIZE] *= 4.0
        share, loss = 0.0, 0.0
        slack = 2.0 * SLOP * box[layout.SIZE]
        if is_tree:
            relate(pose, other, relative)
            start_row(other, 3.0, 0.0, second)
            share = 1.0 / dot(load(relative, ROWS), load(relative, ROWS))
            loss, slack = relative[ERROR], 2.0 * relative[ERROR]
        if not (2.0**-450 < pose[LEAST] < 2.0**450 and slack < pose[LEAST] * 2.0**100):
            return FAILED
        # Ties are pruned too, at the price of this slack. A verdict has no ties to fear.
        slack = min(slack, 0.125 * goal.tolerance * max(pose[DIAMETER], second[layout.DIAMETER]))
        only_verdict = goal.tolerance == math.inf
        tolerance, precision = (math.inf, 0.0) if only_verdict else (ANY_WIDTH, goal.precision)
        for_cells = Goal(tolerance, goal.margin_below, goal.margin_above, False, precision, 0)
        for_boxes = unsigned(for_cells if only_verdict else _ROUGHLY)
        local = _Other(relative, stack(NODE), held, share, loss)
        rows = _Rows(row_a, second, box, stack(RECORD), work)
        query = _Query(a, pose, b, other, local, dim, for_cells, for_boxes, slack, rows, record, found, budget)
        first, record[UPPER] = goal.margin_above if only_verdict else math.inf, math.inf
        cutoff, best = traverse(a.links, b.links, query, first, _Best(math.inf, APART, (0.0, 0.0, 0.0)))
        if _is_spent(query) or best.verdict == FAILED:
            return FAILED
        if only_verdict:
            return best.verdict
        lower, estimate = (0.0, 0.0) if cutoff == STOP else (cutoff, record[DISTANCE])
        return settle(row_a, second, lower, estimate, record[UPPER], goal, record)

    return search

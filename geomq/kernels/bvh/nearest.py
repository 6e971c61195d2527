"""The search for the nearest cell, against a convex set or another tree.

Each pair of cells that the bounds cannot rule out is an ordinary certified distance problem. The lower bound is
the least of theirs, less the slack that nodes were pruned with; its upper bound and points are the best pair's.
"""

import math
from typing import Any

from geomq.arithmetic.vectors import Vec, add, along, assign, clear, cross, dot, load, one_norm, store, sub, times
from geomq.kernels.bvh.aabb_tree import DEPTH
from geomq.kernels.bvh.node_bounds import ERROR, FRAME, box_gap, carried, carry_node, local_point, point_gap, relate
from geomq.kernels.bvh.obb_tree import (
    AXES,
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
from geomq.kernels.certificate import Goal, settle
from geomq.programs.descriptions import layout
from geomq.programs.descriptions.layout import (
    APART,
    DISTANCE,
    FAILED,
    HEADER,
    LOWER,
    MEET,
    POINTS,
    RADIUS,
    UNDECIDED,
    UPPER,
)
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance, as_integers, stack

# Floats of workspace before the pair solver's: the pending pairs of nodes and their bounds.
PENDING = 6 * DEPTH + 8
RECORD = POINTS + 9
_CELL_ROW, _BOX_ROW = HEADER + 12, HEADER + 15
# The integers that a search keeps: the nearest cells' numbers, the leaf of a's cell, and the steps of all searches.
FOUND = 4
CELL_A, CELL_B, LEAF, STEPS = range(FOUND)


@jit
def _start_row(pose: Pointer, vertices: float, generators: float, row: Pointer) -> None:
    clear(row, HEADER)
    row[layout.SIZE], row[layout.DIAMETER] = pose[SIZE], pose[DIAMETER]
    row[layout.VERTICES], row[layout.GENERATORS] = vertices, generators
    store(row, HEADER, load(pose, 0))


@jit
def _fill_cell(tree: Cells, pose: Pointer, cell: int, row: Pointer) -> None:
    for k, corner in enumerate(corners(tree, cell)):
        store(row, HEADER + 3 + 3 * k, add(load(pose, SHIFT), mapped(advance(pose, LINEAR), corner)))


@jit
def _fill_box(node: Pointer, pose: Pointer, row: Pointer) -> None:
    store(row, HEADER + 3, add(load(pose, SHIFT), mapped(advance(pose, LINEAR), load(node, 0))))
    for k in range(3):
        axis = mapped(advance(pose, LINEAR), load(node, AXES + 3 * k))
        store(row, HEADER + 6 + 3 * k, times(axis, node[EXTENTS + k]))


@jit
def _toward(p: Vec, q: Vec, r: Vec) -> Vec:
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
def _clears(n: Vec, low: tuple[Vec, Vec, Vec], high: tuple[Vec, Vec, Vec], gap: float) -> bool:
    """Whether, along n, all of `high` is more than `gap` beyond all of `low`."""
    reach = min(min(dot(n, high[0]), dot(n, high[1])), dot(n, high[2]))
    reach -= max(max(dot(n, low[0]), dot(n, low[1])), dot(n, low[2]))
    square = dot(n, n)  # a tiny cell's normal may underflow here, and a large gap would hide that
    return reach > 0.0 and square > 2.0**-900 and reach * reach > gap * gap * square > 2.0**-900


def searching(solve: Any, mode: str) -> Any:
    """The search of a tree against a "point" with a radius, any "convex" row that `solve` takes, or a "tree"."""
    is_point, is_tree = mode == "point", mode == "tree"

    @jit
    def node_bound(
        node: Pointer,
        other: Pointer,
        pose: Pointer,
        box: Pointer,
        goal: Goal,
        work: Pointer,
        point: Vec,
        share: float,
        loss: float,
    ) -> float:
        """A lower bound in the world. `point` and `share`, 1/‖b's axes‖², are in a's coordinates; `loss` comes off."""
        if is_point:
            return point_gap(node, point) * pose[LEAST] - loss
        if is_tree:
            return box_gap(node, other, share) * pose[LEAST] - loss
        _fill_box(node, pose, box)
        trial = advance(box, _BOX_ROW)
        return trial[LOWER] if solve(box, other, 3, goal, work, trial) == APART else 0.0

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
        tolerance, margin_below, margin_above, _, precision, _ = goal
        row_a, row_b, box, trial = stack(_CELL_ROW), stack(_CELL_ROW), stack(64), stack(RECORD)
        frame, moved, pending, bounds = stack(FRAME), stack(NODE), as_integers(work), advance(work, 4 * DEPTH + 4)
        work, only_verdict = advance(work, PENDING), tolerance == math.inf
        found[CELL_A] = found[CELL_B] = -1
        _start_row(pose, 3.0, 0.0, row_a)
        _start_row(pose, 1.0, 3.0, box)
        box[layout.SIZE] *= 4.0
        point, share, loss = (0.0, 0.0, 0.0), 0.0, 0.0
        slack = 2.0 * SLOP * box[layout.SIZE]
        if is_tree:
            relate(pose, other, frame)
            _start_row(other, 3.0, 0.0, row_b)
            share = 1.0 / dot(load(frame, 0), load(frame, 0))
            loss, slack = frame[ERROR], 2.0 * frame[ERROR]
        elif is_point:
            point, error = local_point(pose, load(other, HEADER), load(other, HEADER + 3), other[layout.SIZE])
            loss, slack = error + other[RADIUS], 2.0 * error
        if not (2.0**-450 < pose[LEAST] < 2.0**450 and slack < pose[LEAST] * 2.0**100):
            return FAILED
        second = row_b if is_tree else other
        # Ties are pruned too, at the price of this slack. A verdict has no ties to fear.
        slack = min(slack, 0.125 * tolerance * max(pose[DIAMETER], second[layout.DIAMETER]))
        measuring = 1e300, margin_below, margin_above, 0.0, precision, 0.0
        deciding = math.inf, margin_below, margin_above, 0.0, 0.0, 0.0
        roughly = deciding if only_verdict else (1e300, 0.0, 0.0, 0.0, 2.0**-12, 0.0)
        lower, record[UPPER], verdict = math.inf, math.inf, APART
        cutoff = margin_above if only_verdict else math.inf
        way = 0.0, 0.0, 0.0  # the best pair's normal, in a's coordinates
        pending[0], pending[1], bounds[0], waiting = 0, 0, -math.inf, 1
        if is_point and found[LEAF] > 0:  # the leaf that was nearest to the last point gives a good first cutoff
            pending[2], pending[3], bounds[1], waiting = found[LEAF], 0, -math.inf, 2
        tried = found[LEAF] if is_point else 0
        while waiting:
            waiting -= 1
            found[STEPS] += 1
            if found[STEPS] > budget[0]:
                return FAILED
            if bounds[waiting] > cutoff:
                continue
            i, j = pending[2 * waiting], pending[2 * waiting + 1]
            first_a, count_a = a.links[2 * i], a.links[2 * i + 1]
            first_b, count_b = (b.links[2 * j], b.links[2 * j + 1]) if is_tree else (0, 1)
            if is_point and i == tried > 0 and bounds[waiting] > -math.inf:
                continue
            if not (count_a and count_b):
                node, splits_a = advance(a.nodes, NODE * i), count_a == 0
                if is_tree and not (count_a or count_b):
                    extent = one_norm(load(b.nodes, NODE * j + EXTENTS))
                    splits_a = one_norm(load(node, EXTENTS)) ** 2 * share >= extent * extent
                for child in range(2):
                    at = waiting + child
                    pending[2 * at], pending[2 * at + 1] = (first_a + child, j) if splits_a else (i, first_b + child)
                    if is_tree and not (splits_a and child):
                        carry_node(frame, advance(b.nodes, NODE * pending[2 * at + 1]), moved)
                    node = advance(a.nodes, NODE * pending[2 * at])
                    against = moved if is_tree else other
                    bounds[at] = node_bound(node, against, pose, box, roughly, work, point, share, loss)
                if bounds[waiting] < bounds[waiting + 1]:
                    bounds[waiting], bounds[waiting + 1] = bounds[waiting + 1], bounds[waiting]
                    for k in range(2 * waiting, 2 * waiting + 2):
                        pending[k], pending[k + 2] = pending[k + 2], pending[k]
                waiting += 2
                continue
            for cell_b in range(first_b, first_b + count_b):
                far = point, point, point
                if is_tree:
                    p, q, r = corners(b, cell_b)
                    far = carried(frame, p), carried(frame, q), carried(frame, r)
                for cell_a in range(first_a, first_a + count_a):
                    if is_point or is_tree:
                        own, gap = corners(a, cell_a), (cutoff + loss) / pose[LEAST]
                        if _clears(way, own, far, gap):
                            continue
                        middle = times(add(add(far[0], far[1]), far[2]), 1.0 / 3.0) if is_tree else far[0]
                        toward = times(_toward(sub(own[0], middle), sub(own[1], middle), sub(own[2], middle)), -1.0)
                        if _clears(toward, own, far, gap):
                            continue
                    _fill_cell(a, pose, cell_a, row_a)
                    if is_tree:
                        _fill_cell(b, other, cell_b, row_b)
                    outcome = solve(row_a, second, dim, deciding if only_verdict else measuring, work, trial)
                    if outcome == FAILED and not only_verdict:
                        return FAILED
                    if only_verdict and outcome == APART:
                        continue
                    if only_verdict or trial[UPPER] < record[UPPER]:
                        assign(record, 1.0, trial, RECORD)
                        found[CELL_A], found[LEAF] = a.order[cell_a], i
                        found[CELL_B] = b.order[cell_b] if is_tree else -1
                        if is_point or is_tree:
                            way, normal = (0.0, 0.0, 0.0), times(load(trial, POINTS + 6), 1.0 / pose[LEAST])
                            for k in range(3):
                                way = along(way, normal[k], load(pose, LINEAR + 3 * k))
                    if only_verdict:
                        if outcome == MEET:
                            return MEET
                        verdict = UNDECIDED
                    else:
                        lower = min(lower, trial[LOWER])
                        cutoff = lower - slack
                        if cutoff <= 0.0 and trial[UPPER] <= 8.0 * slack:
                            return settle(row_a, second, 0.0, 0.0, record[UPPER], goal, record)
                        cutoff = max(cutoff, 0.0)
        return verdict if only_verdict else settle(row_a, second, cutoff, record[DISTANCE], record[UPPER], goal, record)

    return search

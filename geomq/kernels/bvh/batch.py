"""Runs the tree searches over broadcast batches."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.arrays import broadcast_batches
from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import add, clear, load, store
from geomq.kernels.batch import clipped, solve_plane
from geomq.kernels.bvh.candidates import CANDIDATE, MARGIN, MOTION, VELOCITY, list_candidates
from geomq.kernels.bvh.inside import classify, give_sign
from geomq.kernels.bvh.nearest import CELL_A, CELL_B, FOUND, STEPS, searching
from geomq.kernels.bvh.node_bounds import local_point, point_gap
from geomq.kernels.bvh.obb_tree import (
    ANCHOR,
    LEAST,
    LINEAR,
    NODE,
    POSE,
    SHIFT,
    SIZE,
    TREE_TYPE,
    Cells,
    Hierarchy,
    cells_of,
    mapped,
)
from geomq.kernels.bvh.overlap import overlap
from geomq.kernels.certificate import GOAL_TYPE, unsigned
from geomq.kernels.gjk.simd_batch import LENGTH, STEP_A, STEP_B
from geomq.kernels.gjk.spatial import solve_spatial
from geomq.kernels.goal import Goal
from geomq.kernels.rays.locate import INSIDE, OUTSIDE, UNKNOWN
from geomq.programs.descriptions import layout
from geomq.programs.descriptions.description import Description, kernel_rows, packed
from geomq.programs.descriptions.layout import (
    APART,
    FAILED,
    FIRST_VERTEX,
    HEADER,
    MEET,
    NORMAL,
    POINT_A,
    POINT_B,
    POINTS,
    RECORD,
    UNBOUNDED,
)
from geomq.programs.descriptions.strides import flattened
from geomq.runtime.jit import INT, Kernel, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, as_integers, pointer
from geomq.runtime.threads import aside, run_chunks

# The tree of the cube [−1, 1]³, which stands in for any convex set's bounding box.
_CUBE = (
    np.concatenate([np.zeros(3), np.eye(3).ravel(), np.ones(3)]).reshape(1, NODE),
    np.array([[0, 1]], np.int32),
    np.zeros(1, np.int32),
)
# A tree's `parts` are their number, and then a vertex of each.
_PART_COUNT, _PARTS = 0, 1


class Placed(NamedTuple):
    """A tree, a batch of its poses, and the rule by which it has an inside."""

    tree: Hierarchy
    poses: Array
    rule: int


@jit(inline=False)
def holds_a_part(a: Cells, pose: Pointer, rule: int, b: Cells, other: Pointer, dim: int, point: Pointer) -> int:
    """Whether a's inside holds the first vertex of one of b's components. `point` receives it."""
    outcome = OUTSIDE
    for k in range(b.parts[_PART_COUNT] if rule else 0):
        shift = add(load(other, SHIFT), mapped(advance(other, LINEAR), load(b.vertices, 3 * b.parts[_PARTS + k])))
        local, error = local_point(pose, load(other, ANCHOR), shift, other[SIZE])
        if point_gap(a.nodes, local) > error / pose[LEAST]:  # outside the root's box
            continue
        found = classify(a, rule, dim, local, error / pose[LEAST])
        if found == INSIDE:
            store(point, 0, add(load(other, ANCHOR), shift))
            return INSIDE
        outcome = UNKNOWN if found == UNKNOWN else outcome
    return outcome


def with_insides(search: Any, is_tree: bool = False) -> Any:
    """A search of surfaces, followed by the test of what they enclose. `found` and the workspace follow its record."""

    @jit
    def solve(
        a: Cells,
        pose: Pointer,
        rule_a: int,
        b: Cells,
        other: Pointer,
        rule_b: int,
        dim: int,
        goal: Goal,
        record: Pointer,
        budget: Pointer,
    ) -> int:
        found, work = as_integers(advance(record, RECORD)), advance(record, RECORD + FOUND)
        verdict = search(a, pose, b, other, dim, unsigned(goal), work, record, found, budget)
        side = OUTSIDE
        # Surfaces that are apart leave each component wholly inside the other or wholly outside.
        if verdict == APART and is_tree:
            side = holds_a_part(a, pose, rule_a, b, other, dim, advance(record, POINT_A))
            if side == OUTSIDE:
                side = holds_a_part(b, other, rule_b, a, pose, dim, advance(record, POINT_A))
        elif verdict == APART and rule_a and other[UNBOUNDED] == 0.0:
            local, error = local_point(pose, load(other, HEADER), load(other, FIRST_VERTEX), other[layout.SIZE])
            side = classify(a, rule_a, dim, local, error / pose[LEAST])
            if side == INSIDE and not goal.signed:
                store(record, POINT_A, add(load(other, HEADER), load(other, FIRST_VERTEX)))
        if goal.signed:
            give_sign(verdict, side == INSIDE, record)
        elif side == INSIDE:
            clear(record, POINTS)
            store(record, POINT_B, load(record, POINT_A))
            clear(advance(record, NORMAL), 3)
            found[CELL_A] = found[CELL_B] = -1
        return MEET if side == INSIDE else FAILED if side == UNKNOWN else verdict

    return solve


def _over_batch(name: str, solve: Any) -> Kernel:
    def loop(
        first: Any,
        second: Any,
        poses: Array,
        others: Array,
        axes: Array,
        dim: int,
        goal: Goal,
        rule_a: int,
        rule_b: int,
        budget: Array,
        chosen: Array,
        space: Array,
        records: Array,
        verdicts: Array,
        cells: Array,
    ) -> int:
        a, b = cells_of(first), cells_of(second)
        record, found = pointer(space), as_integers(advance(pointer(space), RECORD))
        found[STEPS] = 0
        for k in chosen:
            pose, other, rest = pointer(poses), pointer(others), k
            for axis in range(axes.shape[0] - 1, -1, -1):
                at = rest % axes[axis, LENGTH]
                pose, other = advance(pose, at * axes[axis, STEP_A]), advance(other, at * axes[axis, STEP_B])
                rest //= axes[axis, LENGTH]
            verdicts[k] = solve(a, pose, rule_a, b, other, rule_b, dim, goal, record, pointer(budget))
            cells[k, CELL_A], cells[k, CELL_B] = found[CELL_A], found[CELL_B]
            for i in range(records.shape[1]):
                records[k, i] = record[i]
        return found[STEPS]

    loop.__qualname__ = name
    batch = reads(), reads(), reads("int64", 2), INT, GOAL_TYPE, INT, INT, writes("int64"), reads("int64")
    return kernel(TREE_TYPE, TREE_TYPE, *batch, writes(), writes(ndim=2), writes("int8"), writes("int32", 2))(loop)


search_bounded, search_plane = searching(solve_spatial, "convex"), searching(solve_plane, "convex")
KERNELS = {
    "tree": _over_batch("tree", with_insides(searching(solve_spatial, "tree"), True)),
    "overlap": _over_batch("overlap", with_insides(overlap, True)),
    "bounded": _over_batch("bounded", with_insides(search_bounded)),
    "unbounded": _over_batch("unbounded", with_insides(searching(clipped(solve_spatial), "convex"))),
    "plane": _over_batch("plane", with_insides(search_plane)),
}
# Queries in a chunk: a few milliseconds of them.
_CHUNKS = {"tree": 16, "overlap": 64}
# A search is mostly too quick to be worth a thread, but may meet every pair of cells. So the caller tries it for this
# many steps, each times the length of b's row: a few tenths of a second at worst.
_TRIAL, _ENDLESS = 2**22, 2**62
# About how many nodes and cells a convex set is measured against.
_PAIRS_PER_SEARCH = 32
# Pairs of cells that take about as long to list.
_MANY_PAIRS = 4 * 10**6


def search_room(length: int) -> int:
    """The floats that a search works in, against a row or pose of this length."""
    return 8 * RECORD + 1 + 2 * length


def search_batch(
    a: Placed, b: Placed | Description, dim: int, goal: Goal, kept: int, workers: int | None
) -> tuple[Array, Array, Array]:
    """The records, verdicts and nearest cells of all pairs, flattened.

    If the goal is signed, b is points, and their distance to the surface is negative inside.
    """
    if isinstance(b, Placed):
        mode = "overlap" if goal.tolerance == math.inf and not kept else "tree"
        other, rows, rule = b.tree, b.poses, b.rule
    else:
        mode = "bounded" if b.bounded else "unbounded"
        mode = "plane" if packed(b).is_hyperplane else mode
        searches = math.prod(broadcast_batches({"a": a.poses.shape[:-1], "b": b.batch_shape}))
        other, rows, rule = a.tree, kernel_rows(b, _PAIRS_PER_SEARCH * searches), 0
    batch = broadcast_batches({"a": a.poses.shape[:-1], "b": rows.shape[:-1]})
    total = math.prod(batch)
    outputs = np.empty((total, kept)), np.empty(total, dtype=np.int8), np.empty((total, 2), dtype=np.int32)
    if total:
        length = rows.shape[-1] + (0 if isinstance(b, Placed) else 3 * int(rows.flat[layout.LISTED]))
        trial, chunk = _TRIAL // length, _CHUNKS.get(mode, 256)
        budget = np.array([trial], dtype=np.int64)  # of steps; an array, so that it can change under a search
        shared = a.tree.arrays, other.arrays, *flattened(a.poses, rows, batch), dim, goal, a.rule, rule, budget
        room, run = search_room(rows.shape[-1]), KERNELS[mode]

        def task(start: int, stop: int) -> int:
            return run(*shared, np.arange(start, stop), np.empty(room), *outputs)

        if total > chunk or task(0, total) > trial:
            budget[:] = _ENDLESS
            try:
                run_chunks(task, total, chunk, workers, long=True)
            finally:
                budget[:] = 0  # ends the searches that Ctrl-C has left behind
    return outputs


def box_poses(lower: Array, upper: Array) -> Array:
    """The poses that turn the cube into boxes, given as (n, d) corners. Unbounded ones prune nothing."""
    poses, dim = np.zeros((len(lower), POSE)), lower.shape[1]
    with np.errstate(all="ignore"):
        poses[:, :dim] = lower / 2 + upper / 2
        halves = np.maximum(upper - poses[:, :dim], poses[:, :dim] - lower)
        poses[:, LINEAR : LINEAR + 4 * dim : 4], poses[:, SIZE] = halves, halves.sum(axis=1)
    return poses


def candidates(
    a: Hierarchy, poses_a: Array, b: Hierarchy | None, poses_b: Array, margins: Any, velocities: Array | None = None
) -> tuple[Array, Array]:
    """The (query, cell of a, cell of b) that may come within the margins, and lower bounds on the distance or time.

    Without a second tree, its poses are those of boxes.
    """
    motions = np.zeros((len(poses_a), MOTION))
    motions[:, MARGIN] = margins
    if velocities is not None:
        motions[:, VELOCITY : VELOCITY + velocities.shape[1]] = velocities
    sides = [
        (*((t.nodes, t.links, t.order) if t else _CUBE), np.ascontiguousarray(p))
        for t, p in ((a, poses_a), (b, poses_b))
    ]
    room = 1024 + 64 * len(motions)
    most = len(motions) * len(a.order) * (len(b.order) if b else 1)
    while True:
        pairs, bounds = np.empty((room, CANDIDATE), dtype=np.int64), np.empty(room)
        arguments = *sides[0], *sides[1], motions, velocities is not None, pairs, bounds
        count = aside(functools.partial(list_candidates, *arguments), long=most > _MANY_PAIRS)
        if count <= room:
            return pairs[:count], np.nan_to_num(bounds[:count], nan=0.0)
        room = count

"""Measures points and balls against a shape of cells, and tests its inside: over a broadcast batch, or for one."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.arrays import broadcast_batches
from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, add, clear, dot, load, store, sub, times
from geomq.kernels.bvh.ball_distance import measure_ball
from geomq.kernels.bvh.ball_view import MAP, Target, View, own_centre, view_of
from geomq.kernels.bvh.inside import give_sign
from geomq.kernels.bvh.morton_order import coherent_order
from geomq.kernels.certificate import GOAL_TYPE
from geomq.kernels.gjk.simd_batch import LENGTH, STEP_A, STEP_B
from geomq.kernels.goal import Goal
from geomq.kernels.rays.locate import INSIDE, OUTSIDE, PARITY, UNKNOWN, locate
from geomq.kernels.single import goal_of, opened
from geomq.kernels.wide_tree import WIDE_TYPE, wide_cells_of
from geomq.programs.descriptions.layout import (
    APART,
    DISTANCE,
    FAILED,
    FIRST_VERTEX,
    HEADER,
    MEET,
    POINT_A,
    POINT_B,
    POINTS,
    RADIUS,
    RECORD,
)
from geomq.programs.descriptions.packing import measure
from geomq.programs.descriptions.strides import flattened
from geomq.runtime.jit import BOOL, FLOAT, INT, jit, kernel, reads, writes
from geomq.runtime.lanes import room
from geomq.runtime.packed_floats import GIVEN, as_bytes
from geomq.runtime.pointers import Pointer, address_of, advance, pointer, stack
from geomq.runtime.prefetch import prefetch
from geomq.runtime.threads import run_chunks, stop_if_abandoned

# The length of a ball's row, and where a table of axes has the step in the radii.
_ROW, _STEP_RADIUS = FIRST_VERTEX + 3, STEP_B + 1
# The verdict of a ball that is apart from the cells, on a side that floats cannot tell.
_SIDELESS = 7
# In the place of a rule, for balls that are known to be inside.
_ALL_INSIDE = -1
# The balls in a chunk; the leaves after which a kernel returns, so that Ctrl-C is seen; and how far it reads ahead.
_CHUNK, _STEPS, _AHEAD = 8192, 2**20, 8
# A ray mostly meets a few of the leaves, but may meet all. So many of them count as a step.
_LEAVES_A_STEP = 64
# Fewer balls are not worth sorting. Nor are any for a surface of fewer leaves, which stay in the cache.
_MANY, _MANY_LEAVES = 512, 256


class Searched(NamedTuple):
    """A shape of cells, under a batch of poses."""

    tree: tuple[Array, ...]  # a `WideTree`
    measures: Array  # of the coordinates that the poses start from
    poses: Array
    is_posed: bool  # if not, the poses are those of the identity
    rule: int


class _Clear(NamedTuple):
    """A ball that meets no cell under some pose, and so lies on one side."""

    pose: int
    anchor: Vec
    shift: Vec
    radius: float
    side: int


def measure_balls(
    shape: Searched,
    places: Array,
    radii: Array,
    dim: int,
    goal: Goal,
    kept: int,
    workers: int | None,
    encloses: Callable[[Array], Array] | None = None,
) -> tuple[Array, Array, Array]:
    """The records, verdicts and nearest cells of all pairs, flattened. `places` are centres, or else whole rows.

    If the goal is signed, there are no radii, and the distance to the cells is negative inside. A solid needs
    `encloses`, which tells exactly in which of some flattened pairs it holds the centre.
    """
    batch = broadcast_batches({"a": shape.poses.shape[:-1], "b": np.broadcast_shapes(places.shape[:-1], radii.shape)})
    total, width = math.prod(batch), places.shape[-1]
    outputs = np.empty((total, kept)), np.empty(total, dtype=np.int8), np.empty((total, 2), dtype=np.int32)
    pairs = flattened(shape.poses, places, batch, radii[..., None])
    shared = shape.tree, shape.measures, shape.is_posed, *pairs, width, dim, goal

    def run(rule: int, chosen: Array) -> None:
        def task(start: int, stop: int) -> None:
            while start < stop:
                stop_if_abandoned()
                start += _search_chosen(*shared, rule, chosen[start:stop], *outputs)

        run_chunks(task, len(chosen), _CHUNK, workers)

    _, leaves, *_ = shape.tree
    is_worth_sorting = total >= _MANY and (shape.rule or len(leaves) >= _MANY_LEAVES)
    if is_worth_sorting and shape.poses.ndim == 1 and places.shape[:-1] == batch:
        start = HEADER if width == _ROW else 0
        run(shape.rule, coherent_order(places.reshape(total, width)[:, start : start + dim]))
    else:
        run(shape.rule, np.arange(total))
    if encloses and len(rows := np.flatnonzero(outputs[1] == _SIDELESS)):
        outputs[1][rows] = APART
        run(_ALL_INSIDE, rows[encloses(rows)])
    return outputs


@jit
def _no_clear() -> _Clear:
    return _Clear(0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0, UNKNOWN)


@jit
def _side(target: Target, rule: int, dim: int, own: _Clear, view: View, last: _Clear) -> int:
    if rule == _ALL_INSIDE or rule > PARITY:  # a winding number changes away from the cells too
        return INSIDE if rule == _ALL_INSIDE else UNKNOWN
    between = times(add(sub(own.anchor, last.anchor), sub(own.shift, last.shift)), 1.0 / (own.radius + last.radius))
    if own.pose == last.pose and last.side != UNKNOWN and dot(between, between) < 1.0 - 2.0**-40:
        return last.side
    point, error = own_centre(target.tree, view)
    return locate(target.tree, rule, dim, point, error)


@jit
def _solve(
    target: Target,
    rule: int,
    pose: Pointer,
    ball: Pointer,
    dim: int,
    goal: Goal,
    wants_points: bool,
    record: Pointer,
    last: Pointer,
) -> tuple[int, int, int]:
    """Fill the record, and return the verdict, the nearest cell and the steps. `last` holds the latest clear ball."""
    view = view_of(target, pose, ball, stack(MAP))
    if not view.is_sound:
        return FAILED, -1, 0
    found = measure_ball(target.tree, view, pose, ball, goal, wants_points, record)
    verdict, side = found.verdict, OUTSIDE
    if verdict == APART and rule:
        own = _Clear(address_of(pose), load(ball, HEADER), load(ball, FIRST_VERTEX), found.clearance, UNKNOWN)
        side = _side(target, rule, dim, own, view, last[0])
        last[0] = _Clear(own.pose, own.anchor, own.shift, own.radius, side)
    if goal.signed:
        give_sign(verdict, side == INSIDE, record)
    elif side == INSIDE:
        clear(record, RECORD)
        for at in (POINT_A, POINT_B):
            store(record, at, add(load(ball, HEADER), load(ball, FIRST_VERTEX)))
        return MEET, -1, found.steps
    return MEET if side == INSIDE else _SIDELESS if side == UNKNOWN else verdict, found.face, found.steps


@jit
def _fill_row(centre: Pointer, dim: int, radius: float, row: Pointer) -> None:
    """The row that packing would make."""
    clear(row, _ROW)
    store(row, HEADER, (centre[0], centre[1], centre[2] if dim == 3 else 0.0))
    row[RADIUS] = radius
    if radius:  # the header of a point has nothing else that is read
        measure(row, 3, 1, 0, 0, False)


@kernel(
    *(WIDE_TYPE, reads(), BOOL, reads(), reads(), reads(), reads("int64", 2), INT, INT, GOAL_TYPE, INT, reads("int64")),
    *(writes(ndim=2), writes("int8"), writes("int32", 2)),
)
def _search_chosen(
    tree: Any,
    measures: Array,
    is_posed: bool,
    poses: Array,
    places: Array,
    radii: Array,
    axes: Array,
    width: int,
    dim: int,
    goal: Goal,
    rule: int,
    chosen: Array,
    records: Array,
    verdicts: Array,
    cells: Array,
) -> int:
    """Returns how many of the chosen pairs it has answered."""
    _, leaves, _, _, _ = tree
    target, row, spare = Target(wide_cells_of(tree), pointer(measures), is_posed), stack(_ROW), stack(RECORD)
    last, kept, steps, table = room(_no_clear(), 1), records.shape[1], 0, pointer(axes)
    last[0], for_ray = _no_clear(), len(leaves) // _LEAVES_A_STEP if rule else 0
    for done in range(len(chosen)):
        if steps > _STEPS:
            return done
        k, ahead = pointer(chosen)[done], pointer(chosen)[min(done + _AHEAD, len(chosen) - 1)]
        prefetch(advance(pointer(places), ahead * table[STEP_B] * (len(axes) == 1)))
        prefetch(advance(pointer(records), ahead * kept))
        prefetch(advance(pointer(records), ahead * kept + max(kept - 1, 0)))
        pose, ball, radius, rest = pointer(poses), pointer(places), pointer(radii), k
        for axis in range(len(axes) - 1, -1, -1):
            own, at = advance(table, axis * axes.shape[1]), rest
            if axis:
                rest, at = divmod(rest, own[LENGTH])
            pose, ball = advance(pose, at * own[STEP_A]), advance(ball, at * own[STEP_B])
            radius = advance(radius, at * own[_STEP_RADIUS])
        if width != _ROW:
            _fill_row(ball, dim, radius[0], row)
            ball = row
        record = advance(pointer(records), kept * k) if kept == RECORD else spare
        verdict, face, taken = _solve(target, rule, pose, ball, dim, goal, kept > POINTS, record, last)
        pointer(verdicts)[k], pointer(cells)[2 * k], pointer(cells)[2 * k + 1] = verdict, face, -1
        for i in range(kept if kept < RECORD else 0):
            pointer(records)[kept * k + i] = spare[i]
        steps += taken + for_ray
    return len(chosen)


@kernel(WIDE_TYPE, reads(), reads(), BOOL, INT, GIVEN, FLOAT, FLOAT, BOOL, nogil=False)
def search_point(
    tree: Any,
    measures: Array,
    pose: Array,
    is_posed: bool,
    rule: int,
    given: bytes,
    tolerance: float,
    margin: float,
    signed: bool,
) -> tuple[float, bytes, int, int, int]:
    """The distance, record, verdict and nearest cells of a ball that travels as in `geomq.kernels.single`."""
    (ball, _, dim, verdict), record, last, face = opened(given, given), stack(RECORD), room(_no_clear(), 1), -1
    target, goal = Target(wide_cells_of(tree), pointer(measures), is_posed), goal_of(tolerance, margin, signed, 0)
    last[0] = _no_clear()
    clear(record, RECORD)
    if dim:
        verdict, face, _ = _solve(target, rule, pointer(pose), ball, dim, goal, True, record, last)
    return record[DISTANCE], as_bytes(record, RECORD), FAILED if verdict == _SIDELESS else verdict, face, -1

"""The certified distance from a shape of cells to a point or a ball."""

import math
from typing import NamedTuple

from numba import int64

from geomq.arithmetic.vectors import Vec, add, along, load, store, sub
from geomq.kernels.bvh.ball_view import View, seen
from geomq.kernels.bvh.nearest_cell import Nearest, ends_of, nearest_cell
from geomq.kernels.bvh.obb_tree import DIAMETER
from geomq.kernels.certificate import settle
from geomq.kernels.goal import Goal
from geomq.kernels.wide_tree import WideCells
from geomq.programs.descriptions import layout
from geomq.programs.descriptions.layout import APART, FIRST_VERTEX, HEADER, NORMAL, POINT_A, POINT_B, RADIUS
from geomq.runtime.jit import jit
from geomq.runtime.lanes import select
from geomq.runtime.pointers import Pointer, stack

_ZERO = 0.0, 0.0, 0.0


class Found(NamedTuple):
    verdict: int  # on the cells alone
    face: int
    steps: int
    clearance: float  # at most the distance of the ball's centre from the cells


@jit
def _snapped(point: Vec, nearest: Vec, offset: Vec, corner: Vec) -> Vec:
    """Take from a corner each coordinate that the nearest point shares with it, since a sum may round to another."""
    x = select(nearest[0] == offset[0], corner[0], point[0])
    y = select(nearest[1] == offset[1], corner[1], point[1])
    return x, y, select(nearest[2] == offset[2], corner[2], point[2])


@jit
def _write_witnesses(tree: WideCells, view: View, ball: Pointer, best: Nearest, record: Pointer) -> None:
    anchor, shift, radius = load(ball, HEADER), load(ball, FIRST_VERTEX), ball[RADIUS]
    nearest, way, length = best.foot
    point = add(anchor, along(shift, view.unit, nearest))
    if not view.is_mapped:
        start, end = ends_of(tree, best.place, best.feature)
        point = _snapped(_snapped(point, nearest, seen(view, start), start), nearest, seen(view, end), end)
    store(record, POINT_A, point)
    store(record, POINT_B, add(anchor, along(shift, radius, way)) if length * view.unit > radius else point)


@jit
def measure_ball(
    tree: WideCells, view: View, pose: Pointer, ball: Pointer, goal: Goal, wants_points: bool, record: Pointer
) -> Found:
    """Fill the record of the cells and the row of a point or ball, unless only a verdict is wanted."""
    radius, error, only_verdict = ball[RADIUS], view.error, goal.tolerance == math.inf
    within = (radius + goal.margin_above) * view.scale + 2.0 * error if only_verdict else math.inf
    enough = (radius + (goal.margin_below if only_verdict else 0.0)) * view.scale - 2.0 * error
    best = nearest_cell(tree, view, within, enough)
    clearance = (min(best.distance, within) - error) * view.unit if best.distance > enough else 0.0
    if best.distance > within:
        return Found(APART, -1, best.steps, clearance)

    estimate, header = best.foot.length * view.unit, stack(HEADER)
    lower, upper = max(clearance - radius, 0.0), max((best.distance + error) * view.unit - radius, 0.0)
    header[layout.DIAMETER] = pose[DIAMETER]
    verdict = settle(header, ball, lower, estimate - radius, upper, goal, record)
    if wants_points:
        _write_witnesses(tree, view, ball, best, record)
        store(record, NORMAL, sub(_ZERO, best.foot.way) if lower else _ZERO)
    return Found(verdict, int64(tree.faces[best.place]), best.steps, clearance)

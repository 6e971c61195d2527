"""The certified distance from a shape of cells to a point or a ball."""

import math
from typing import NamedTuple

from numba import int64

from geomq.arithmetic.vectors import Vec, add, along, load, one_norm, store, sub, times
from geomq.kernels.bvh.cell_distance import FACE, nearest_on_edge, nearest_on_face
from geomq.kernels.bvh.nearest_cell import MAP, MAP_SHIFT, Nearest, View, nearest_cell, seen
from geomq.kernels.bvh.node_bounds import local_point
from geomq.kernels.bvh.obb_tree import ANCHOR, DIAMETER, LEAST, LINEAR, MOST, OWN_ANCHOR, SHIFT, SIZE, UNIT
from geomq.kernels.bvh.wide_tree import CORNER, WideCells
from geomq.kernels.certificate import in_range, settle
from geomq.kernels.goal import Goal
from geomq.programs.descriptions import layout
from geomq.programs.descriptions.layout import (
    APART,
    FAILED,
    FIRST_VERTEX,
    HEADER,
    NORMAL,
    POINT_A,
    POINT_B,
    RADIUS,
)
from geomq.runtime.jit import jit
from geomq.runtime.lanes import LANES, binade, select
from geomq.runtime.pointers import Pointer, advance, stack

# More than rounding changes a distance by, as a share of the scene.
_ERROR = 64 * 2.0**-53
_ZERO = 0.0, 0.0, 0.0


class Target(NamedTuple):
    """The shape that is searched."""

    tree: WideCells
    measures: Pointer  # of the coordinates that poses start from
    is_posed: bool


class Found(NamedTuple):
    verdict: int  # on the cells alone
    face: int
    steps: int
    clearance: float  # at most the distance of the ball's centre from the cells
    # That centre in the shape's own frame, to within the error; or a point on the same side, if it has a clearance.
    point: Vec
    error: float


@jit(inline=False)
def _mapped_view(target: Target, pose: Pointer, ball: Pointer, scale: float, error: float, rows: Pointer) -> View:
    tree, anchor, shift = target.tree, load(ball, HEADER), load(ball, FIRST_VERTEX)
    for k in range(MAP_SHIFT):
        rows[k] = pose[LINEAR + k] * scale
    store(rows, MAP_SHIFT, times(sub(sub(load(pose, SHIFT), shift), sub(anchor, load(pose, ANCHOR))), scale))
    origin, unit = load(target.measures, OWN_ANCHOR), target.measures[UNIT]
    z, residual = local_point(pose, anchor, shift, ball[layout.SIZE])
    local = along(times(sub(origin, tree.anchor), tree.scale), unit * tree.scale, z)
    stretch = unit * tree.scale / (pose[LEAST] * scale)
    return View(origin, 1.0 / unit, True, rows, local, stretch, 2.0 * error + residual * scale)


@jit
def _own_corner(tree: WideCells, place: int, k: int) -> Vec:
    corner = advance(tree.leaves, CORNER * (tree.corners * (place >> 2) + k) + (place & 3))
    return corner[0], corner[LANES], corner[2 * LANES]


@jit
def _snapped(point: Vec, nearest: Vec, offset: Vec, corner: Vec) -> Vec:
    """Take from a corner each coordinate that the nearest point shares with it, since a sum may round to another."""
    x = select(nearest[0] == offset[0], corner[0], point[0])
    y = select(nearest[1] == offset[1], corner[1], point[1])
    return x, y, select(nearest[2] == offset[2], corner[2], point[2])


@jit
def _write_witnesses(
    tree: WideCells, view: View, ball: Pointer, unit: float, best: Nearest, wants_points: bool, record: Pointer
) -> float:
    """Write the points and the normal of the nearest cell if they are wanted, and return its distance."""
    first = best.feature if best.feature < FACE else 0
    start = _own_corner(tree, best.place, first)
    end = _own_corner(tree, best.place, first + 1 if first + 1 < tree.corners else 0)
    a, b = seen(view, start), seen(view, end)
    if best.feature == FACE:
        nearest, way, length = nearest_on_face(a, b, seen(view, _own_corner(tree, best.place, 2)))
    else:
        nearest, way, length = nearest_on_edge(a, b)
    if wants_points:
        anchor, shift, radius = load(ball, HEADER), load(ball, FIRST_VERTEX), ball[RADIUS]
        point = add(anchor, along(shift, unit, nearest))
        if not view.is_mapped:
            point = _snapped(_snapped(point, nearest, a, start), nearest, b, end)
        store(record, POINT_A, point)
        store(record, POINT_B, add(anchor, along(shift, radius, way)) if length * unit > radius else point)
        store(record, NORMAL, sub(_ZERO, way))
    return length * unit


@jit
def measure_ball(
    target: Target, pose: Pointer, ball: Pointer, goal: Goal, wants_points: bool, record: Pointer
) -> Found:
    """Fill the record of the cells and the row of a point or ball, unless only a verdict is wanted."""
    tree, anchor, radius = target.tree, load(ball, HEADER), ball[RADIUS]
    extent = one_norm(sub(anchor, load(pose, ANCHOR))) + pose[SIZE] + ball[layout.SIZE]
    unit, scale = binade(extent)
    error, point, point_error = _ERROR * extent * scale, anchor, 0.0
    if tree.blur:
        error += 2.0 * tree.blur / target.measures[UNIT] * pose[MOST] * scale
    local = times(sub(anchor, tree.anchor), tree.scale)
    view = View(anchor, scale, False, stack(MAP), local, unit * tree.scale, 2.0 * error)
    if target.is_posed or one_norm(load(ball, FIRST_VERTEX)):
        view = _mapped_view(target, pose, ball, scale, error, view.map)
        point = along(tree.anchor, 1.0 / tree.scale, view.local)
        point_error = view.loss * view.stretch / tree.scale + 2.0**-52 * one_norm(point) + 2.0**-1070
    if not (in_range(extent) & (2.0**-450 < pose[LEAST] < 2.0**450) & (one_norm(view.local) < math.inf)):
        return Found(FAILED, -1, 0, 0.0, point, point_error)

    only_verdict = goal.tolerance == math.inf
    within = (radius + goal.margin_above) * scale + 2.0 * error if only_verdict else math.inf
    enough = (radius + (goal.margin_below if only_verdict else 0.0)) * scale - 2.0 * error
    best = nearest_cell(tree, view, within, enough)
    clearance = (min(best.distance, within) - error) * unit if best.distance > enough else 0.0
    if best.distance > within:
        return Found(APART, -1, best.steps, clearance, point, point_error)

    estimate, header = _write_witnesses(tree, view, ball, unit, best, wants_points, record), stack(HEADER)
    lower, upper = max(clearance - radius, 0.0), max((best.distance + error) * unit - radius, 0.0)
    header[layout.DIAMETER] = pose[DIAMETER]
    verdict = settle(header, ball, lower, estimate - radius, upper, goal, record)
    if not lower:
        store(record, NORMAL, _ZERO)
    return Found(verdict, int64(tree.faces[best.place]), best.steps, clearance, point, point_error)

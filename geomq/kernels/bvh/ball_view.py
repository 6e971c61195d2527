"""A point or a ball beside a shape of cells, in the two coordinates that searches use.

Cells are measured in the world, from the ball's centre and in units of the scene, and boxes in the tree's coordinates.
"""

import math
from typing import NamedTuple

from geomq.arithmetic.vectors import Vec, add, along, load, one_norm, store, sub, times
from geomq.kernels.bvh.node_bounds import local_point
from geomq.kernels.bvh.obb_tree import ANCHOR, LEAST, LINEAR, OWN_ANCHOR, SHIFT, SIZE, UNIT, mapped
from geomq.kernels.certificate import in_range
from geomq.kernels.wide_tree import WideCells
from geomq.programs.descriptions import layout
from geomq.programs.descriptions.layout import FIRST_VERTEX, HEADER
from geomq.runtime.jit import jit
from geomq.runtime.lanes import binade
from geomq.runtime.pointers import Pointer

# A map is the rows of a matrix, and a shift.
MAP, _MAP_SHIFT = 12, 9
# More than rounding changes a distance by, as a share of the scene.
_ERROR = 64 * 2.0**-53


class Target(NamedTuple):
    """The shape that is searched."""

    tree: WideCells  # with no blur
    measures: Pointer  # of the coordinates that poses start from
    is_posed: bool


class View(NamedTuple):
    """A corner v lies at (v − origin)·factor from the centre, or at the image of that under a map."""

    is_sound: bool  # if not, the scene is out of range, and the rest says nothing
    unit: float  # of the scene: a power of two
    scale: float  # its inverse
    error: float  # of a cell's distance, in that unit
    origin: Vec
    factor: float
    is_mapped: bool
    map: Pointer
    local: Vec  # the centre in the tree's coordinates
    stretch: float  # at least the length there of a unit
    loss: float  # twice the error, plus that of `local`, in units


@jit
def _fill_map(pose: Pointer, ball: Pointer, scale: float, rows: Pointer) -> None:
    for k in range(_MAP_SHIFT):
        rows[k] = pose[LINEAR + k] * scale
    offset = sub(load(ball, HEADER), load(pose, ANCHOR))
    store(rows, _MAP_SHIFT, times(sub(sub(load(pose, SHIFT), load(ball, FIRST_VERTEX)), offset), scale))


@jit
def view_of(target: Target, pose: Pointer, ball: Pointer, rows: Pointer) -> View:
    """The view from the row of a ball. `rows` is room for a map."""
    tree, origin, shift, own_unit = target.tree, load(ball, HEADER), load(ball, FIRST_VERTEX), target.measures[UNIT]
    extent = one_norm(sub(origin, load(pose, ANCHOR))) + pose[SIZE] + ball[layout.SIZE]
    unit, scale = binade(extent)
    error, is_mapped = _ERROR * extent * scale, target.is_posed or one_norm(shift) != 0.0
    if is_mapped:
        _fill_map(pose, ball, scale, rows)
        z, residual = local_point(pose, origin, shift, ball[layout.SIZE])
        origin, factor, ratio = load(target.measures, OWN_ANCHOR), 1.0 / own_unit, own_unit * tree.scale
        local, stretch = along(times(sub(origin, tree.anchor), tree.scale), ratio, z), ratio / (pose[LEAST] * scale)
    else:
        factor, residual = scale, 0.0
        local, stretch = times(sub(origin, tree.anchor), tree.scale), unit * tree.scale
    is_sound = in_range(extent) & (2.0**-450 < pose[LEAST] < 2.0**450) & (one_norm(local) < math.inf)
    loss = 2.0 * error + residual * scale
    return View(is_sound, unit, scale, error, origin, factor, is_mapped, rows, local, stretch, loss)


@jit
def seen(view: View, corner: Vec) -> Vec:
    """Where a corner lies from the centre. Corners may come in lanes."""
    offset = times(sub(corner, view.origin), view.factor)
    return add(mapped(view.map, offset), load(view.map, _MAP_SHIFT)) if view.is_mapped else offset


@jit
def own_centre(tree: WideCells, view: View) -> tuple[Vec, float]:
    """The centre in the frame of the leaves, and a bound on the error of each coordinate.

    Without a map it is the ball's anchor, which is on the same side of cells that are proven apart from the centre.
    """
    if not view.is_mapped:
        return view.origin, 0.0
    point = along(tree.anchor, 1.0 / tree.scale, view.local)
    return point, view.loss * view.stretch / tree.scale + 2.0**-52 * one_norm(point) + 2.0**-1070

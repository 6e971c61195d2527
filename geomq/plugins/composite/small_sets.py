"""Whether a shape of cells meets or holds each of a batch of bounded convex sets, as when it is voxelized.

Floats settle all but the sets that are flush with a cell, or that lie across a wall between bodies. Of those, small
polytopes go to a kernel in integers. Other sets go to `paired_sets`.
"""

import dataclasses
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, float_above, floats
from geomq.core.distance_programs import Question
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.kernels.solids.states import CROWDED, CUT, HOLDS, MEETS
from geomq.plugins.composite.boundary import face_states, known_boundary
from geomq.plugins.composite.insides import some_points
from geomq.plugins.composite.listing import CELLS, listed
from geomq.plugins.composite.paired_sets import held_by_pairs, near_pairs
from geomq.plugins.composite.points import is_ball
from geomq.plugins.composite.skin import has_joined_bodies, skin_of
from geomq.plugins.composite.strays import NOTHING, PROOF, look_elsewhere, step_outside
from geomq.plugins.composite.table import Pairs, Table
from geomq.plugins.convex.proximity import solve_intersection
from geomq.primitives.cell_complex import Complex, cell_set, surface_of
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import is_open_solid
from geomq.primitives.posed import Posed, exactly_at, inner_shape
from geomq.primitives.shape import ConvexShape
from geomq.programs.descriptions.description import packed
from geomq.programs.descriptions.layout import APART, FAILED, GENERATORS, MEET, UNDECIDED
from geomq.programs.descriptions.placed import frames_of
from geomq.programs.descriptions.unrounded import apart

# The kernel reads a whole row for each cell, and its allowance for rounding covers so many generators.
_LONGEST_ROW, _MOST_GENERATORS = 1024, 32
# Sets that take about as long in integers as a small skin does to make, and as the pieces of one face do.
_MANY, _SETS_FOR_A_CUT = 256, 64


def _is_taken(pairs: Pairs, options: Options) -> bool:
    a, b = pairs.a, pairs.b
    if not (options.compiled and pairs.size and isinstance(a, Complex) and isinstance(b, ConvexShape)):
        return False
    if isinstance(inner_shape(b), Point) or b.assumptions:
        return False
    own = apart(b.description.explicit)[0]
    rows = packed(own).rows
    return bool(own.bounded and rows.shape[-1] <= _LONGEST_ROW and rows.flat[GENERATORS] <= _MOST_GENERATORS)


def _rows(pairs: Pairs) -> Array:
    return packed(pairs.b.description.explicit).rows


def _judge_polytopes(pairs: Pairs, screened: Any, holds: bool, options: Options) -> Array:
    """Settle the open pairs in integers, if b is small polytopes. Returns the pairs that were open."""
    from geomq.kernels.solids.batch import is_small_polytope, judge_batch

    cells = cell_set(surface_of(pairs.a) if is_open_solid(pairs.a) else pairs.a)
    own, flats = pairs.b.description, np.flatnonzero(screened.verdicts == UNDECIDED)
    if not (len(flats) and cells.chain is None and is_small_polytope(own) and (boundary := known_boundary(cells))):
        return flats[:0]
    judge_batch(boundary, frames_of(cells.matrix), own, pairs.batch_shape, flats, holds, screened, options.workers)
    screened.verdicts[flats[screened.verdicts[flats] == FAILED]] = UNDECIDED
    return flats


def meeting_sets(pairs: Pairs, options: Options, question: Question) -> Table | None:
    """The verdicts of cells against bounded convex sets, FAILED where another search must tell. Else None."""
    margin = float_above(question.margin)
    if is_ball(pairs.b):  # its own search is quicker
        return None
    if not (pairs.batch_shape and 0 <= margin == question.margin and _is_taken(pairs, options)):
        return None
    from geomq.kernels.rays.locate import OUTSIDE
    from geomq.kernels.solids.batch import FEW_CELLS, screen_batch

    screened = screen_batch(
        cell_set(pairs.a), _rows(pairs), pairs.batch_shape, MEETS, margin, FEW_CELLS, options.workers
    )
    verdicts, quickly = screened.verdicts, dataclasses.replace(options, value_only=True)
    was_open = np.flatnonzero(verdicts == UNDECIDED)

    def meet(some: Pairs, flats: Array, found: Array) -> None:
        for part in np.split(found, range(CELLS, len(found), CELLS)) if len(found) else ():
            result, rows = solve_intersection(*listed(some.a, some.b, part), quickly, margin), flats[part[:, 0]]
            verdicts[rows[~result.certain & (verdicts[rows] != MEET)]] = FAILED
            verdicts[rows[result.intersects & result.certain]] = MEET

    # The cell that floats could not decide mostly touches.
    if len(flats := np.flatnonzero((verdicts == UNDECIDED) & (screened.counts > 0))):
        meet(pairs.some(flats), flats, np.column_stack([np.arange(len(flats)), screened.faces[flats], 0 * flats]))
    if not margin:
        _judge_polytopes(pairs, screened, False, options)
    if len(flats := np.flatnonzero(verdicts == UNDECIDED)):
        found = near_pairs(some := pairs.some(flats), margin, FEW_CELLS, options)
        verdicts[flats] = APART
        verdicts[flats[found[found[:, 1] < 0, 0]]] = FAILED
        meet(some, flats, found[found[:, 1] >= 0])
        if pairs.a.solid and len(flats := flats[(verdicts[flats] == APART) & (screened.sides[flats] != OUTSIDE)]):
            a, b = pairs.at(flats)  # floats could not place these, which lie along a cell
            verdicts[flats[ask("intersection", a, _a_point_of(b, len(flats)), quickly).intersects]] = MEET
    verdicts = np.minimum(verdicts, FAILED)
    return Table(np.empty((pairs.size, 0)), verdicts, fallbacks=set(was_open[verdicts[was_open] != FAILED].tolist()))


def _a_point_of(shape: Any, count: int) -> Any:
    """An exact point of each of a flat batch, in floats where it can be."""
    if isinstance(shape, Posed):
        return exactly_at(_a_point_of(shape.shape, count), shape.pose)
    return Point(some_points(shape, count))


def is_well_inside(pairs: Pairs, options: Options) -> Array:
    """Which b, each in one piece, meet the solid a but not its surface."""
    quickly = dataclasses.replace(options, value_only=True)
    meets, touches = (ask("intersection", a, pairs.b, quickly).intersects for a in (pairs.a, surface_of(pairs.a)))
    return np.broadcast_to(meets & np.logical_not(touches), pairs.batch_shape).ravel()


def held_sets(pairs: Pairs, options: Options) -> tuple[Array, Array] | None:
    """Whether cells hold bounded convex sets: MEET, APART or FAILED, and points outside. None for other pairs.

    If only the value is wanted, some points are only near the outside. Of an open solid, MEET only says that no face
    shows a way out.
    """
    if not (_is_taken(pairs, options) and cell_set(pairs.a).cells.shape[1] == pairs.dim):
        return None
    from geomq.kernels.solids.batch import FEW_CELLS

    verdicts, points = _held(pairs, FEW_CELLS, options)
    if len(flats := np.flatnonzero(verdicts == CROWDED)):
        verdicts[flats] = MEET
        if len(flats := flats[~is_well_inside(pairs.some(flats), options)]):
            verdicts[flats], points[flats] = _held(pairs.some(flats), len(cell_set(pairs.a).cells), options)
    return np.where(verdicts > MEET, FAILED, verdicts), np.where((verdicts == APART)[:, None], points, np.nan)


def _held(pairs: Pairs, most: int, options: Options) -> tuple[Array, Array]:
    from geomq.kernels.rays.locate import INSIDE
    from geomq.kernels.solids.batch import screen_batch
    from geomq.kernels.solids.polytopes import AXIS

    cells, dim = cell_set(pairs.a), pairs.dim
    screened = screen_batch(cells, _rows(pairs), pairs.batch_shape, HOLDS, 0.0, most, options.workers)
    verdicts, points = screened.verdicts, screened.found[:, :dim]
    verdicts[
        _clear_of_the_skin(pairs, np.flatnonzero((verdicts == UNDECIDED) & (screened.sides == INSIDE)), options)
    ] = MEET
    judged = _judge_polytopes(pairs, screened, True, options)
    if len(flats := judged[verdicts[judged] == APART]) and (is_open_solid(pairs.a) or not options.value_only):
        shown = _show_outside(pairs, flats, screened.found[flats, AXIS].astype(int), points, options)
        if is_open_solid(pairs.a):  # its faces were judged as a surface's
            verdicts[flats[shown == NOTHING]] = FAILED
        else:
            look_elsewhere(pairs, flats[shown == NOTHING], points, options)
    if len(flats := np.flatnonzero(verdicts == UNDECIDED)):
        is_in = screened.sides[flats] == INSIDE
        verdicts[flats], points[flats] = held_by_pairs(pairs.some(flats), is_in, most, options)
    return verdicts, points


def _clear_of_the_skin(pairs: Pairs, flats: Array, options: Options) -> Array:
    """Those of some sets that miss a union's boundary, if they are enough to pay for making it."""
    from geomq.kernels.solids.batch import FEW_CELLS, screen_batch

    count = len(cell_set(pairs.a).cells)
    if len(flats) < max(count, _MANY) or not has_joined_bodies(pairs.a):
        return flats[:0]
    cut = np.count_nonzero(face_states(pairs.a, np.arange(count), options.workers) == CUT)
    if len(flats) < _SETS_FOR_A_CUT * cut or not (skin := skin_of(pairs.a, options.workers)):
        return flats[:0]
    for part, _ in skin:
        if len(flats):
            some = Pairs(part, pairs.b).some(flats)
            screened = screen_batch(cell_set(some.a), _rows(some), flats.shape, MEETS, 0.0, FEW_CELLS, options.workers)
            flats = flats[screened.verdicts == APART]
    return flats


def _show_outside(pairs: Pairs, flats: Array, axes: Array, points: Array, options: Options) -> Array:
    """Turn the points that the kernel in integers gave into witnesses in the world. Returns what they show."""
    a, dim, shown = pairs.at(flats)[0], pairs.dim, np.full(len(flats), PROOF)
    matrices = np.broadcast_to(floats(cell_set(a).matrix), (len(flats), dim + 1, dim + 1))
    linear, is_flat = matrices[:, :dim, :dim], axes < 0
    points[flats] = (linear * points[flats, None]).sum(axis=2) + matrices[:, :dim, dim]
    ways = linear.swapaxes(1, 2) / np.abs(linear).max(axis=(1, 2), keepdims=True)
    shown[~is_flat] = step_outside(pairs, flats[~is_flat], ways[~is_flat, axes[~is_flat], None], points, options)
    if is_flat.any():  # such a point is outside already, but for its rounding
        quickly = dataclasses.replace(options, value_only=True)
        is_flat &= ask("intersection", a, Point(points[flats]), quickly).intersects
        shown[is_flat] = step_outside(pairs, flats[is_flat], ways[is_flat], points, options)
    return shown

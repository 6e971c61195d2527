"""Whether a shape of cells meets or holds each of a batch of bounded convex sets, as when it is voxelized.

Floats settle all but the sets that are flush with a cell, or that lie across a wall between bodies. Of those, small
polytopes go to a kernel in integers. Other sets are paired with their cells, and the pairs are solved as one batch.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, float_above, floats, fractions
from geomq.core.distance_programs import Question
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.kernels.goal import Goal
from geomq.kernels.solids.states import BARE, CROWDED, CUT, HIDDEN, HOLDS, MEETS
from geomq.plugins.composite.boundary import bare_cells, face_states, is_screened, known_boundary
from geomq.plugins.composite.listing import CELLS, in_groups, listed
from geomq.plugins.composite.normals import across, unit
from geomq.plugins.composite.points import is_ball
from geomq.plugins.composite.strays import shown_outside
from geomq.plugins.composite.table import Pairs, Table
from geomq.plugins.convex.proximity import solve_distance, solve_intersection
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import Complex, cell_set, posed_like, surface_of
from geomq.primitives.posed import inner_shape
from geomq.primitives.shape import ConvexShape, element_of
from geomq.programs.descriptions.description import Description, packed
from geomq.programs.descriptions.layout import APART, FAILED, FIRST_VERTEX, GENERATORS, HEADER, MEET, UNDECIDED
from geomq.programs.descriptions.placed import frames_of
from geomq.programs.descriptions.unrounded import apart, is_plain
from geomq.programs.distance import DistanceProgram

# The kernel reads a whole row for each cell, and its allowance for rounding covers so many generators.
_LONGEST_ROW, _MOST_GENERATORS = 1024, 32


def _is_taken(pairs: Pairs, options: Options) -> bool:
    a, b = pairs.a, pairs.b
    if not (options.compiled and pairs.size and isinstance(a, Complex) and isinstance(b, ConvexShape)):
        return False
    if isinstance(inner_shape(b), Point) or b.assumptions or not is_screened(cell_set(a)):
        return False
    own = apart(b.description.explicit)[0]
    rows = packed(own).rows
    return bool(own.bounded and rows.shape[-1] <= _LONGEST_ROW and rows.flat[GENERATORS] <= _MOST_GENERATORS)


def _rows(pairs: Pairs) -> Array:
    return packed(pairs.b.description.explicit).rows


def some_pairs(pairs: Pairs, flats: Array) -> Pairs:
    """Some of the pairs as a flat batch, even if neither side is one."""
    return Pairs(*pairs.at(flats), chosen=flats.shape)


def _judge_polytopes(pairs: Pairs, screened: Any, holds: bool, options: Options) -> Array:
    """Settle the open pairs in integers, if b is small polytopes. Returns the pairs that were open."""
    from geomq.kernels.solids.batch import is_small_polytope, judge_batch

    cells, own, flats = cell_set(pairs.a), pairs.b.description, np.flatnonzero(screened.verdicts == UNDECIDED)
    if not (len(flats) and cells.chain is None and is_small_polytope(own) and (boundary := known_boundary(cells))):
        return flats[:0]
    judge_batch(boundary, frames_of(cells.matrix), own, pairs.batch_shape, flats, holds, screened, options.workers)
    screened.verdicts[flats[screened.verdicts[flats] == FAILED]] = UNDECIDED
    return flats


def _near(pairs: Pairs, margin: float, most: int, options: Options) -> Array:
    """The (pair, cell of a, 0) of a flat batch that may come within the margin. Too many cells are given as −1."""
    from geomq.kernels.solids.batch import near_faces

    found = near_faces(cell_set(pairs.a), _rows(pairs), pairs.size, margin, most, options.workers)
    return np.column_stack([found, np.zeros(len(found), dtype=found.dtype)])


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
    if not margin:
        _judge_polytopes(pairs, screened, False, options)

    def meet(some: Pairs, flats: Array, found: Array) -> None:
        for part in np.split(found, range(CELLS, len(found), CELLS)) if len(found) else ():
            result, rows = solve_intersection(*listed(some.a, some.b, part), quickly, margin), flats[part[:, 0]]
            verdicts[rows[~result.certain & (verdicts[rows] != MEET)]] = FAILED
            verdicts[rows[result.intersects & result.certain]] = MEET

    # The cell that floats could not decide mostly touches.
    if len(flats := np.flatnonzero((verdicts == UNDECIDED) & (screened.faces >= 0))):
        meet(
            some_pairs(pairs, flats), flats, np.column_stack([np.arange(len(flats)), screened.faces[flats], 0 * flats])
        )
    if len(flats := np.flatnonzero(verdicts == UNDECIDED)):
        found = _near(some := some_pairs(pairs, flats), margin, FEW_CELLS, options)
        verdicts[flats] = np.where((screened.sides[flats] == OUTSIDE) | (not pairs.a.solid), APART, FAILED)
        verdicts[flats[found[found[:, 1] < 0, 0]]] = FAILED
        meet(some, flats, found[found[:, 1] >= 0])
    verdicts = np.minimum(verdicts, FAILED)
    return Table(np.empty((pairs.size, 0)), verdicts, fallbacks=set(was_open[verdicts[was_open] != FAILED].tolist()))


def is_well_inside(pairs: Pairs, options: Options) -> Array:
    """Which b, each in one piece, meet the solid a but not its surface."""
    quickly = dataclasses.replace(options, value_only=True)
    meets, touches = (ask("intersection", a, pairs.b, quickly).intersects for a in (pairs.a, surface_of(pairs.a)))
    return np.broadcast_to(meets & np.logical_not(touches), pairs.batch_shape).ravel()


def held_sets(pairs: Pairs, options: Options) -> tuple[Array, Array] | None:
    """Whether cells hold bounded convex sets: MEET, APART or FAILED, and points outside. None for other pairs.

    If only the value is wanted, some points are only near the outside.
    """
    if not (_is_taken(pairs, options) and cell_set(pairs.a).cells.shape[1] == pairs.dim):
        return None
    from geomq.kernels.solids.batch import FEW_CELLS

    verdicts, points = _held(pairs, FEW_CELLS, options)
    if len(flats := np.flatnonzero(verdicts == CROWDED)):
        verdicts[flats] = MEET
        if len(flats := flats[~is_well_inside(some_pairs(pairs, flats), options)]):
            verdicts[flats], points[flats] = _held(some_pairs(pairs, flats), len(cell_set(pairs.a).cells), options)
    return np.where(verdicts > MEET, FAILED, verdicts), np.where((verdicts == APART)[:, None], points, np.nan)


def _held(pairs: Pairs, most: int, options: Options) -> tuple[Array, Array]:
    from geomq.kernels.rays.locate import INSIDE
    from geomq.kernels.solids.batch import screen_batch
    from geomq.kernels.solids.polytopes import AXIS

    cells, dim = cell_set(pairs.a), pairs.dim
    screened = screen_batch(cells, _rows(pairs), pairs.batch_shape, HOLDS, 0.0, most, options.workers)
    verdicts, points = screened.verdicts, screened.found[:, :dim]
    judged = _judge_polytopes(pairs, screened, True, options)
    if len(flats := judged[verdicts[judged] == APART]) and not options.value_only:
        some, axes = some_pairs(pairs, flats), screened.found[flats, AXIS].astype(int)
        matrices = np.broadcast_to(floats(cell_set(some.a).matrix), (len(flats), dim + 1, dim + 1))[:, :dim]
        points[flats] = (matrices[..., :dim] * points[flats, None]).sum(axis=2) + matrices[..., dim]
        ways = matrices[..., :dim].swapaxes(1, 2) / np.abs(matrices[..., :dim]).max(axis=(1, 2), keepdims=True)
        _step_outside(pairs, flats[axes >= 0], ways[axes >= 0, axes[axes >= 0], None], points, options)
        if (is_flat := axes < 0).any():  # such a point is outside already, but for its rounding
            is_flat &= ask(
                "intersection", some.a, Point(points[flats]), dataclasses.replace(options, value_only=True)
            ).intersects
            _step_outside(pairs, flats[is_flat], ways[is_flat], points, options)
    if len(flats := np.flatnonzero(verdicts == UNDECIDED)):
        verdicts[flats], points[flats] = _held_by_pairs(
            some_pairs(pairs, flats), screened.sides[flats] == INSIDE, most, options
        )
    return verdicts, points


def _step_outside(pairs: Pairs, flats: Array, ways: Array, points: Array, options: Options) -> Array:
    """Move some points off a's boundary. Returns which of them then prove that b sticks out."""
    is_shown = np.zeros(len(flats), dtype=bool)
    for start in range(0, len(flats), CELLS // 8):
        part = slice(start, start + CELLS // 8)
        points[flats[part]], is_shown[part] = shown_outside(
            some_pairs(pairs, flats[part]), points[flats[part]], ways[part], options
        )
    return is_shown


def _held_by_pairs(pairs: Pairs, has_point_inside: Array, most: int, options: Options) -> tuple[Array, Array]:
    """For a flat batch. A set with a point inside is held if the boundary misses it, or only touches a round one."""
    a, b, dim = pairs.a, pairs.b, pairs.dim
    verdicts, points = np.where(has_point_inside, MEET, FAILED), np.zeros((pairs.size, dim))
    found = _near(pairs, 0.0, most, options)
    verdicts[found[found[:, 1] < 0, 0]] = FAILED
    found, is_sure = _entering(a, b, found[found[:, 1] >= 0], options)
    states = face_states(a, found[:, 1], options.workers)
    groups = [(a, found[states < CUT], is_sure[states < CUT], (states == BARE)[states < CUT])]
    if len(cut := found[states == CUT]):
        flats = np.unique(cut[:, 0])
        if cell_set(a).chain is not None or (bare := bare_cells(a, np.unique(cut[:, 1]))) is None:
            verdicts[flats] = FAILED
        else:
            walls = posed_like(bare[0], a)
            lists = in_groups(Pairs(walls, b, chosen=pairs.batch_shape), flats, None, 0.0)
            near = np.concatenate([np.column_stack([some[own[:, 0]], own[:, 1:]]) for some, _, _, own, _ in lists])
            groups.append((walls, *_entering(walls, b, near, options), True))
    radius = b.description.radius
    is_round = np.broadcast_to(radius is not None and radius > 0, pairs.size)
    for walls, found, is_sure, is_bare in groups:
        # One cell for each set: the first of those that prove the most.
        is_proof = is_sure & is_bare & is_round[found[:, 0]]
        order = np.lexsort((found[:, 1], ~is_sure, ~is_proof, found[:, 0]))
        picks = order[np.unique(found[order, 0], return_index=True)[1]]
        picks = picks[verdicts[found[picks, 0]] != APART]
        verdicts[found[picks, 0]] = np.where(is_proof[picks], APART, FAILED)
        if len(picks := picks[is_sure[picks] & ~(is_proof[picks] & options.value_only)]):
            flats, whole = found[picks, 0], dataclasses.replace(options, value_only=False)
            cells, sets = listed(walls, b, found[picks])
            points[flats] = solve_intersection(cells, sets, whole).point
            verdicts[flats[_step_outside(pairs, flats, _ways_off(cells, points[flats]), points, options)]] = APART
    return verdicts, points


def _ways_off(cells: Description, points: Array) -> Array:
    """Directions that lead off some cells from a point of each, which may be on a rim in a crease."""
    rows, dim = packed(cells).rows, cells.dim
    corners = rows[:, FIRST_VERTEX : FIRST_VERTEX + 3 * dim].reshape(-1, dim, 3)[..., :dim]
    with np.errstate(all="ignore"):
        inwards, normals = unit(corners.mean(axis=1) + (rows[:, HEADER : HEADER + dim] - points)), across(corners)
    return np.stack([normals, *(inwards + rise * normals for rise in (0.5, -0.5, 2.0**-7, -(2.0**-7)))], axis=1)


def _entering(a: Complex, b: Any, found: Array, options: Options) -> tuple[Array, Array]:
    """Those of some (pair, cell, 0) where the cell may enter b, and whether they surely meet: a round b's interior."""
    from geomq.kernels.batch import solve_batch
    from geomq.kernels.exact.batch import solve_listed

    if a.solid and (boundary := known_boundary(cell_set(a))):
        found = found[boundary.states[found[:, 1]] < HIDDEN]
    verdicts = np.empty(len(found), dtype=np.int8)
    for start in range(0, len(found), CELLS):
        cells, sets = listed(a, b, found[start : start + CELLS])
        program = DistanceProgram(cells, sets.explicit)
        own = solve_batch(program, Goal(math.inf), 0, options.workers)[1].ravel()
        if len(left := np.flatnonzero(own >= UNDECIDED)) and is_plain(program.a) and is_plain(program.b):
            own[left] = solve_listed(program, left, math.inf, 0.0, 0, options.workers, True)[1]
        if sets.radius is not None and not sets.is_curved and len(left := np.flatnonzero(own >= UNDECIDED)):
            own[left] = _by_cores(element_of(cells, (left,)), element_of(sets.explicit, (left,)))
        verdicts[start : start + CELLS] = own
    return found[verdicts != APART], verdicts[verdicts != APART] == MEET


def _by_cores(cells: Description, sets: Description) -> Array:
    """The same verdicts for round sets, in rationals. One with no radius is apart only if it does not touch."""
    squares = solve_distance(cells, Description(sets.blocks, origin=sets.origin), Options(exact=True)).squared_distance
    return np.where((squares > 0) & (squares >= fractions(sets.radius) ** 2), APART, MEET)

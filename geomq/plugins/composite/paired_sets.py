"""Whether a solid of cells holds convex sets that floats left open, by one batch of each set with its near cells."""

import dataclasses
import math
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, fractions
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.kernels.goal import Goal
from geomq.kernels.solids.states import CUT, HIDDEN, MEETS
from geomq.plugins.composite.boundary import bare_cells, face_states, is_bare, known_boundary
from geomq.plugins.composite.listing import CELLS, listed
from geomq.plugins.composite.normals import across, unit
from geomq.plugins.composite.strays import NOTHING, look_elsewhere, step_outside
from geomq.plugins.composite.table import Pairs
from geomq.plugins.convex.proximity import solve_distance, solve_intersection
from geomq.primitives.cell_complex import Complex, cell_set, posed_like
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import is_open_solid
from geomq.primitives.shape import bounds_of, element_of
from geomq.programs.descriptions.description import Description, packed
from geomq.programs.descriptions.layout import APART, FAILED, FIRST_VERTEX, HEADER, MEET, UNDECIDED
from geomq.programs.descriptions.unrounded import is_plain
from geomq.programs.distance import DistanceProgram

# How steeply directions rise from a cell.
_RISES = np.outer([2.0**-1, 2.0**-7, 2.0**-15], [1, -1]).ravel()
# A share of a set.
_HAIR = 2.0**-40
# Beside so many cells a point outside is sought. One may be a sliver, with no float next to it.
_CELLS_TRIED = 6


def near_pairs(pairs: Pairs, margin: float, most: int, options: Options) -> Array:
    """The (pair, cell of a, 0) of a flat batch that may come within the margin. Too many cells are given as −1."""
    from geomq.kernels.solids.batch import near_faces

    found = near_faces(
        cell_set(pairs.a), packed(pairs.b.description.explicit).rows, pairs.size, margin, most, options.workers
    )
    return np.column_stack([found, np.zeros(len(found), dtype=found.dtype)])


def held_by_pairs(pairs: Pairs, has_point_inside: Array, most: int, options: Options) -> tuple[Array, Array]:
    """For a flat batch. A set with a point inside is held if the boundary misses it, or only touches a round one."""
    a, b, dim = pairs.a, pairs.b, pairs.dim
    verdicts, points = np.where(has_point_inside, MEET, FAILED), np.zeros((pairs.size, dim))
    found = near_pairs(pairs, 0.0, most, options)
    verdicts[found[found[:, 1] < 0, 0]] = FAILED
    found, is_sure = _entering(a, b, found[found[:, 1] >= 0], options)
    states = face_states(a, found[:, 1], options.workers)
    groups = [(a, found[states < CUT], is_sure[states < CUT], is_bare(states)[states < CUT])]
    if len(cut := found[states == CUT]):
        flats = np.unique(cut[:, 0])
        if cell_set(a).chain is not None or (bare := bare_cells(a, np.unique(cut[:, 1]))) is None:
            verdicts[flats] = FAILED
        else:
            pieces = Pairs(posed_like(bare[0], a), b, chosen=pairs.batch_shape)
            groups.append((pieces.a, *_entering_pieces(pieces, flats, options), True))
    radius = b.description.radius
    is_round = np.broadcast_to(radius is not None and radius > 0, pairs.size)
    is_proven, is_shown = np.zeros((2, pairs.size), dtype=bool)
    for _, found, is_sure, are_bare in groups:
        verdicts[found[:, 0]] = FAILED
        is_proven[found[is_sure & are_bare & is_round[found[:, 0]], 0]] = True
    # A point that is outside but for rounding proves nothing by itself. Of an open solid, no more can be had.
    takes_rounded = is_proven | (is_round & is_open_solid(a))
    is_shown |= is_proven & options.value_only

    def show(walls: Complex, found: Array, is_sure: Array) -> None:
        left = found[is_sure][np.lexsort((found[is_sure, 1], found[is_sure, 0]))]
        for _ in range(_CELLS_TRIED):
            if not len(left := left[~is_shown[left[:, 0]]]):
                break
            flats, firsts = np.unique(left[:, 0], return_index=True)
            cells, sets = listed(walls, b, left[firsts])
            points[flats] = solve_intersection(cells, sets, dataclasses.replace(options, value_only=False)).point
            ways, is_lenient = _ways_off(cells, points[flats]), takes_rounded[flats]
            own, others = flats[is_lenient], flats[~is_lenient]
            is_shown[own] = _step_off(pairs, own, ways[is_lenient], points, options) != NOTHING
            is_shown[others] = step_outside(pairs, others, ways[~is_lenient], points, options, True) != NOTHING
            left = np.delete(left, firsts, axis=0)

    for walls, found, is_sure, _ in groups:
        show(walls, found, is_sure)
    if len(groups) > 1 and len(flats := flats[~is_shown[flats] & (verdicts[flats] == FAILED)]):
        show(pieces.a, *_all_entering(pieces, flats, options))
    look_elsewhere(pairs, np.flatnonzero(is_proven & ~is_shown), points, options)
    return np.where(is_proven | is_shown, APART, verdicts), points


def _step_off(pairs: Pairs, flats: Array, ways: Array, points: Array, options: Options) -> Array:
    """Move some points outside. Where b passes a cell by a hair, as all over a flush grid, the normal mostly does."""
    if not len(flats):
        return flats
    b, feet, shown = pairs.at(flats)[1], points[flats], np.full(len(flats), NOTHING)
    with np.errstate(all="ignore"):
        steps = _HAIR * np.ptp(bounds_of(b), axis=0).max(axis=-1, keepdims=True) * ways[:, 0]
        probes = Point(np.nan_to_num([feet + steps, feet - steps]))
    is_shallow = ~ask("intersection", b, probes, dataclasses.replace(options, value_only=True)).intersects.all(axis=0)
    shown[is_shallow] = step_outside(pairs, flats[is_shallow], ways[is_shallow, :1], points, options)
    shown[shown == NOTHING] = step_outside(pairs, flats[shown == NOTHING], ways[shown == NOTHING], points, options)
    return shown


def _ways_off(cells: Description, points: Array) -> Array:
    """Directions that lead off some cells from a point of each: the normal, and others for a point in a crease."""
    rows, dim = packed(cells).rows, cells.dim
    corners = rows[:, FIRST_VERTEX : FIRST_VERTEX + 3 * dim].reshape(-1, dim, 3)[..., :dim]
    with np.errstate(all="ignore"):
        inwards, normals = unit(corners.mean(axis=1) + (rows[:, HEADER : HEADER + dim] - points)), across(corners)
    return np.stack([normals, *(inwards + rise * normals for rise in _RISES)], axis=1)


def _entering_pieces(pairs: Pairs, flats: Array, options: Options) -> tuple[Array, Array]:
    """`_entering` for pieces of cells. Pairs of fractions are slow to make, so one that floats prove is enough."""
    from geomq.kernels.solids.batch import screen_batch

    some, most = pairs.some(flats), len(cell_set(pairs.a).cells)
    rows = packed(some.b.description.explicit).rows
    screened = screen_batch(cell_set(some.a), rows, some.batch_shape, MEETS, 0.0, most, options.workers)
    met, left = screened.verdicts == MEET, flats[screened.verdicts > MEET]
    found, is_sure = np.column_stack([flats, screened.faces, 0 * flats])[met], met[met]
    if len(left):
        near, are_sure = _all_entering(pairs, left, options)
        found, is_sure = np.concatenate([found, near]), np.concatenate([is_sure, are_sure])
    return found, is_sure


def _all_entering(pairs: Pairs, flats: Array, options: Options) -> tuple[Array, Array]:
    near = near_pairs(pairs.some(flats), 0.0, len(cell_set(pairs.a).cells), options)
    near[:, 0] = flats[near[:, 0]]
    return _entering(pairs.a, pairs.b, near[near[:, 1] >= 0], options)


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

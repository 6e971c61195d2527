"""Runs these kernels over batches, and gives more room to the few cases that need it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.limbs import BITS
from geomq.arithmetic.rational import ONE, Array, Rational
from geomq.kernels.exact.batch import listed_side
from geomq.kernels.solids.exposure import examine, span_of_numbers
from geomq.kernels.solids.facets import MOST_CORNERS
from geomq.kernels.solids.forms import WIDEST
from geomq.kernels.solids.polytopes import judge_exactly
from geomq.kernels.solids.rings import new_room
from geomq.kernels.solids.screen import screen
from geomq.kernels.solids.states import CROWDED, NEAR, NO_AREA, UNSEEN
from geomq.kernels.wide_tree import WideTree
from geomq.programs.descriptions.description import Description, packed
from geomq.programs.descriptions.layout import FRAME, GENERATORS, VERTICES
from geomq.programs.descriptions.strides import flattened
from geomq.programs.descriptions.unrounded import apart, is_plain
from geomq.runtime.threads import aside, run_chunks, stop_if_abandoned

# Cells that a set is first compared with. Any more, and a tree of oriented boxes may be quicker.
FEW_CELLS = 2048
# Sets, and sets or cells in integers, that take some milliseconds.
_CHUNK, _EXACT_CHUNK = 4096, 1024
# Exponents within which the floats that go with exact points neither overflow nor underflow.
_LEAST_UNIT, _GREATEST_TOP = -800, 400
_NO_WORDS = np.empty(0, dtype=np.int64)


class Boundary(NamedTuple):
    """Closed cells whose coordinates integers can hold, and what is known of them so far."""

    tree: WideTree
    rule: int
    unit: int
    top: int
    states: Array  # of each cell. Any thread may fill one in, since all find the same.
    places: Array  # where each stands in the tree
    pieces: dict[int, list[list[list[Rational]]]]  # the rings of some cells that are on the boundary


class Screened(NamedTuple):
    """What floats tell of some pairs."""

    verdicts: Array
    sides: Array  # where a point of each convex set lies
    found: Array  # a point outside if it is not held, and otherwise a box in the cells' coordinates
    counts: Array  # 1 where a cell is in question
    faces: Array  # that cell, if the set meets it or may


def boundary_of(tree: WideTree, rule: int, vertices: Array, count: int) -> Boundary | None:
    """For so many cells on vertices that are floats. None if their exponents lie too far apart."""
    unit, top = span_of_numbers(np.ascontiguousarray(vertices).ravel())
    if not (_LEAST_UNIT <= unit < top <= min(_GREATEST_TOP, unit + WIDEST - 4)):
        return None
    places = np.empty(count + 1, dtype=np.int64)  # spare lanes go to the last
    places[tree.faces.ravel()] = np.arange(tree.faces.size)
    states = np.full(count + 1, NO_AREA, dtype=np.int8)  # a repeat that is not in the tree adds none
    states[tree.faces.ravel()] = UNSEEN
    return Boundary(tree, rule, unit, top, states[:-1], places[:-1], {})


def _in_rooms(boundary: Boundary, task: Callable[[Any, Array], Array], total: int, workers: int | None) -> None:
    """Run a task over range(total). It gives back what it had no room for, which is then tried one at a time."""

    def run(start: int, stop: int) -> None:
        left = task(new_room(False, 0), np.arange(start, stop))
        room = new_room(True, len(boundary.states)) if len(left) else None
        for k in range(len(left)):
            stop_if_abandoned()
            aside(lambda: task(room, left[k : k + 1]))  # noqa: B023

    run_chunks(run, total, _EXACT_CHUNK, workers)


def states_of(boundary: Boundary, faces: Array, workers: int | None) -> Array:
    """The states of some cells, which may repeat."""
    given, states = (tuple(boundary.tree), boundary.rule, boundary.unit), boundary.states
    unseen = np.unique(faces[states[faces] == UNSEEN])

    def task(room: Any, some: Array) -> Array:
        examine(*given, room, boundary.places[unseen[some]], states, _NO_WORDS)
        return some[states[unseen[some]] == UNSEEN]

    if len(unseen):
        _in_rooms(boundary, task, len(unseen), workers)
    return states[faces]


def rings_of(boundary: Boundary, faces: list[int], dim: int) -> bool:
    """Add these cells to the boundary's `pieces`. False if one is cut too often for that."""
    rooms, words = {False: new_room(False, 0)}, np.empty(2**12, dtype=np.int64)
    for face in set(faces).difference(boundary.pieces):
        is_ample = False
        while True:
            given = (
                tuple(boundary.tree),
                boundary.rule,
                boundary.unit,
                rooms[is_ample],
                boundary.places[face : face + 1],
            )
            used = aside(lambda: examine(*given, boundary.states, words), long=is_ample)  # noqa: B023
            if used > len(words):
                words = np.empty(used, dtype=np.int64)
            elif used >= 0:
                break
            elif is_ample:
                return False
            else:
                is_ample, rooms[True] = True, rooms.get(True) or new_room(True, len(boundary.states))
        boundary.pieces[face] = _read_rings(words[:used].tolist(), (2 * ONE) ** boundary.unit, dim)
    return True


def _read_rings(words: list[int], unit: Rational, dim: int) -> list[list[list[Rational]]]:
    stream = iter(words)

    def vector() -> list[int]:
        x = y = z = 0
        for shift in range(0, BITS * next(stream), BITS):
            x, y, z = x + (next(stream) << shift), y + (next(stream) << shift), z + (next(stream) << shift)
        return [x, y, z][:dim]

    def point() -> list[Rational]:
        whole, share = vector(), unit / vector()[0]
        return [x * share for x in whole]

    return [[point() for _ in range(count)] for count in stream]


def _given(cells: Any, rows: Array, batch: tuple[int, ...]) -> tuple[Any, ...]:
    return tuple(cells.wide), cells.rule, cells.dim, cells.derived.measures, *flattened(cells.poses, rows, batch)


def screen_batch(
    cells: Any, rows: Array, batch: tuple[int, ...], asked: int, margin: float, most: int, workers: int | None
) -> Screened:
    """Ask about a `CellSet` and the packed rows of convex sets, each of which may be compared with `most` cells."""
    given, total = _given(cells, rows, batch), math.prod(batch)
    verdicts, found, (counts, faces) = (
        np.empty((total, 2), np.int8),
        np.empty((total, 6)),
        np.empty((2, total), np.int32),
    )

    def task(i: int, j: int) -> None:
        screen(*given, asked, margin, most, i, verdicts[i:j], found[i:j], counts[i:j], faces[i:j])

    run_chunks(task, total, _chunk(rows, most), workers, long=most > FEW_CELLS)
    return Screened(verdicts[:, 0], verdicts[:, 1], found, counts, faces)


def _chunk(rows: Array, most: int) -> int:
    return max(1, _CHUNK * FEW_CELLS // max(most, FEW_CELLS) // (1 + rows.shape[-1] // 64))


def near_faces(cells: Any, rows: Array, total: int, margin: float, most: int, workers: int | None) -> Array:
    """For flat batches that `screen_batch` has left open: each (pair, cell) that may come within the margin."""
    given, lists = _given(cells, rows, (total,)), {}

    def task(start: int, stop: int) -> None:
        verdicts, found = np.empty((stop - start, 2), np.int8), np.empty((stop - start, 6))
        counts, faces = np.empty(stop - start, np.int32), np.empty(most + 16 * (stop - start), np.int32)
        while start < stop:
            done = screen(*given, NEAR, margin, most, start, verdicts[: stop - start], found, counts, faces)
            owners = np.arange(start, start + done).repeat(counts[:done])
            whole = np.flatnonzero(verdicts[:done, 0] == CROWDED) + start  # these list one cell, −1
            lists[start] = np.column_stack([np.append(owners, whole), np.append(faces[: len(owners)], 0 * whole - 1)])
            start += done

    run_chunks(task, total, _chunk(rows, most), workers, long=most > FEW_CELLS)
    return np.concatenate([lists[start] for start in sorted(lists)])


def is_small_polytope(description: Description) -> bool:
    """Whether `judge_batch` takes these bounded sets."""
    if description.radius is not None or not is_plain(description):
        return False
    first = packed(apart(description)[0]).rows.flat
    return bool(first[VERTICES] * 2 ** first[GENERATORS] <= MOST_CORNERS)


def judge_batch(
    boundary: Boundary,
    poses: Array,
    polytopes: Description,
    batch: tuple[int, ...],
    flats: Array,
    holds: bool,
    screened: Screened,
    workers: int | None,
) -> None:
    """Replace the verdicts of some screened pairs by exact ones. `poses` are the cells' frames."""
    side, given = apart(polytopes), (tuple(boundary.tree), boundary.rule, boundary.unit, boundary.top)

    def task(room: Any, some: Array) -> Array:
        own = flats[some]
        rows, of_rows, frames = listed_side(side, batch, own)
        placed = poses if poses.ndim == 1 else np.broadcast_to(poses, (*batch, FRAME))[np.unravel_index(own, batch)]
        found, verdicts, spare = screened.found[own], np.empty(len(own), np.int8), np.empty(FRAME + rows.shape[1])
        shapes = placed.ravel(), rows, of_rows, frames, spare
        judge_exactly(*given, room, boundary.states, *shapes, holds, screened.sides[own], found, verdicts)
        is_done = verdicts != CROWDED
        screened.verdicts[own[is_done]], screened.found[own[is_done]] = verdicts[is_done], found[is_done]
        return some[~is_done]

    _in_rooms(boundary, task, len(flats), workers)

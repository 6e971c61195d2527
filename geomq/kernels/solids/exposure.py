"""Which parts of a closed surface's cells are its solid's boundary: those that have the outside on some side."""

import math
from typing import Any

import numpy as np

from geomq.arithmetic.long_integers import COUNT, NOTHING, joined, span_of
from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import load
from geomq.kernels.rays.locate import OUTSIDE, side_by
from geomq.kernels.solids.forms import FIRST_FREE, form, scalar, simplex_plane
from geomq.kernels.solids.nearby import corner, highest, lowest
from geomq.kernels.solids.pieces import list_cutters, next_piece, windings
from geomq.kernels.solids.rings import (
    IS_FULL,
    ROOM_TYPE,
    SIZE,
    Space,
    load_cell,
    point_of,
    ring_at,
    space_of,
    start_ring,
)
from geomq.kernels.solids.states import BARE, CUT, HIDDEN, NO_AREA, SCORED, UNSEEN
from geomq.kernels.wide_tree import WIDE_TYPE
from geomq.runtime.jit import INT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, pointer, stack


@kernel(reads())
def span_of_numbers(numbers: Array) -> tuple[int, int]:
    """Two exponents: all are multiples of the first power of two, and below the second."""
    span = NOTHING
    for number in numbers:
        span = joined(span, span_of(number))
    return span.low, span.top


@jit(inline=False)
def start_cell(space: Space, place: int, at: int) -> bool:
    """Make a cell the first ring, with its forms from `at` on. False if it has no area."""
    load_cell(space, place, at)
    if not simplex_plane(space.pool, at, space.tree.corners):
        return False
    start_ring(space, at, space.tree.corners)
    return True


@jit(inline=False)
def list_neighbours(space: Space, place: int) -> None:
    """List the cutters of a first ring that lies in a cell. What only touches the cell's box from outside is none."""
    p, q, r = corner(space.tree, place, 0), corner(space.tree, place, 1), corner(space.tree, place, 2)
    low, high, box = lowest(lowest(p, q), r), highest(highest(p, q), r), stack(6)
    for i in range(3):
        is_flat = low[i] == high[i]
        box[i] = low[i] if is_flat else np.nextafter(low[i], math.inf)
        box[3 + i] = high[i] if is_flat else np.nextafter(high[i], -math.inf)
    list_cutters(space, load(box, 0), load(box, 3), place)


@jit(inline=False)
def next_bare_piece(space: Space) -> tuple[int, int, int]:
    """The level of the next piece on the boundary, or −1; an axis that leads off it; and the pieces passed over."""
    passed = 0
    while True:
        level = next_piece(space, space.tree.corners == 3, False)
        if level < 0:
            break
        beyond, before, axis = windings(space, level, True)
        if side_by(space.rule, beyond) == OUTSIDE or side_by(space.rule, before) == OUTSIDE:
            return level, axis, passed
        passed += 1
    return -1, 0, passed


@jit(inline=False)
def state_of(space: Space, place: int, at: int, states: Pointer) -> int:
    """A cell's state, which is noted. It stays UNSEEN if the room runs out."""
    face = space.tree.faces[place]
    if states[face] == UNSEEN:
        state = NO_AREA
        if start_cell(space, place, at):
            list_neighbours(space, place)
            level, _, passed = next_bare_piece(space)
            state = HIDDEN if level < 0 else CUT if passed else SCORED if level else BARE
            while state == SCORED and level > 0:
                level, _, passed = next_bare_piece(space)
                state = CUT if passed else SCORED
        if space.cutters[IS_FULL]:
            return UNSEEN
        states[face] = state
    return states[face]


@jit(inline=False)
def _write(vector: Pointer, words: Pointer, used: int, most: int) -> int:
    length = 1 + 3 * vector[COUNT]
    for i in range(length if used + length <= most else 0):
        words[used + i] = vector[i]
    return used + length


@kernel(WIDE_TYPE, INT, INT, ROOM_TYPE, reads("int64"), writes("int8"), writes("int64"))
def examine(arrays: Any, rule: int, unit: int, room: Any, places: Array, states: Array, words: Array) -> int:
    """Note the states of some cells. If there are `words`, write out the one cell's pieces that are on the boundary.

    A piece is its corners' count, and then the two long vectors of each. Returns the words that this takes, or −1 if
    the room ran out.
    """
    space, used = space_of(arrays, rule, unit, room), 0
    for place in places:
        space.cutters[IS_FULL] = 0
        state_of(space, place, FIRST_FREE, pointer(states))
    if len(words) and start_cell(space, places[0], FIRST_FREE):
        list_neighbours(space, places[0])
        while True:
            level = next_bare_piece(space)[0]
            if level < 0:
                break
            ring = ring_at(space, level)
            words[min(used, len(words) - 1)] = ring[SIZE]
            used += 1
            for k in range(ring[SIZE]):
                point = form(space.pool, point_of(ring, k))
                used = _write(point, pointer(words), used, len(words))
                used = _write(scalar(point), pointer(words), used, len(words))
    return -1 if space.cutters[IS_FULL] else used

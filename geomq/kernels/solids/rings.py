"""Convex polygons and segments in one plane, held by the numbers of their forms, and how a plane cuts one in two.

A ring lists each corner with the plane of the edge that leaves it. A segment is a ring too, whose corners may repeat.
"""

from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, add, one_norm, sub
from geomq.kernels.solids.forms import (
    FORM,
    PLANE,
    ROUGH,
    SIDES,
    SIMPLEX,
    form,
    meet,
    rough,
    set_point,
    side,
    simplex_sides,
    start_pool,
    steepest,
)
from geomq.kernels.solids.nearby import corner, highest, lowest
from geomq.kernels.wide_tree import WideCells, wide_cells_of
from geomq.runtime.jit import group, jit, writes
from geomq.runtime.pointers import Pointer, advance, pointer

# A ring's integers: its corners' count; its plane; how many cutters it has met; the first form that it does not need.
SIZE, SUPPORT, MET, TOP, _CORNERS = range(5)
# Those of a corner: its point; twice its edge's plane, plus one if that faces inwards; its side of the latest plane.
_POINT, _EDGE, _SIGN, _CORNER = range(4)
# What `signs` reports, as bits.
BELOW, ABOVE, ACROSS = 1, 2, 3
# The list of cutters starts with their count, the present ring's level, and 1 if some room ran out or 2 if
# more would not help.
CUTTERS, LEVEL, IS_FULL, FIRST_CUTTER = range(4)

ROOM_TYPE = group(writes("int64", 2), writes("int64", 2), writes("int64"))


class Space(NamedTuple):
    """Closed cells, and the room in which they are cut."""

    tree: WideCells
    rule: int
    unit: int  # all their coordinates are multiples of this power of two
    pool: Pointer
    forms: int
    rings: Pointer
    levels: int
    width: int
    cutters: Pointer
    most_cutters: int


def new_room(is_ample: bool, cells: int) -> tuple[Array, Array, Array]:
    """What nearly all cuts need, or what a face needs that thousands of others cross. Little of it is ever touched."""
    forms, levels, corners, cutters = (2**15, 2**12, 2**9, cells) if is_ample else (2**9, 2**6, 2**5, 2**10)
    sizes = (forms, FORM), (levels, _CORNERS + _CORNER * corners), (FIRST_CUTTER + cutters,)
    pool, rings, listed = (np.empty(size, dtype=np.int64) for size in sizes)
    return pool, rings, listed


@jit
def space_of(arrays: Any, rule: int, unit: int, room: Any) -> Space:
    pool, rings, cutters = room
    start_pool(pointer(pool))
    return Space(
        wide_cells_of(arrays),
        rule,
        unit,
        pointer(pool),
        len(pool),
        pointer(rings),
        len(rings),
        rings.shape[1],
        pointer(cutters),
        len(cutters) - FIRST_CUTTER,
    )


@jit
def ring_at(space: Space, level: int) -> Pointer:
    return advance(space.rings, space.width * level)


@jit
def point_of(ring: Pointer, k: int) -> int:
    return ring[_CORNERS + _CORNER * k + _POINT]


@jit
def edge_of(ring: Pointer, k: int) -> tuple[int, int]:
    """The plane of an edge, and its sign outside the ring."""
    edge = ring[_CORNERS + _CORNER * k + _EDGE]
    return edge >> 1, 1 - 2 * (edge & 1)


@jit
def _append(ring: Pointer, point: int, edge: int, sign: int) -> None:
    at = _CORNERS + _CORNER * ring[SIZE]
    ring[at + _POINT], ring[at + _EDGE], ring[at + _SIGN] = point, edge, sign
    ring[SIZE] += 1


@jit(inline=False)
def load_cell(space: Space, place: int, at: int) -> None:
    """Make the corners of a simplex those of a cell."""
    for k in range(space.tree.corners):
        set_point(form(space.pool, at + k), corner(space.tree, place, k), space.unit)


@jit(inline=False)
def start_ring(space: Space, at: int, corners: int) -> None:
    """Give a simplex that has its plane its sides, and make it the first ring."""
    simplex_sides(space.pool, at, corners, steepest(form(space.pool, at + PLANE)))
    ring = space.rings
    ring[SIZE], ring[SUPPORT], ring[MET], ring[TOP] = 0, at + PLANE, 0, at + SIMPLEX
    for k in range(corners):
        _append(ring, at + k, 2 * (at + SIDES + (k if corners == 3 else 2)), 0)
    space.cutters[LEVEL] = 0


@jit(inline=False)
def ring_bounds(pool: Pointer, ring: Pointer) -> tuple[Vec, Vec, float]:
    """A box around a ring, and the most by which its rough corners are off."""
    low = high = rough(form(pool, point_of(ring, 0)))
    for k in range(1, ring[SIZE]):
        point = rough(form(pool, point_of(ring, k)))
        low, high = lowest(low, point), highest(high, point)
    error = ROUGH * (one_norm(low) + one_norm(high)) + 2.0**-1060
    return sub(low, (error, error, error)), add(high, (error, error, error)), error


@jit(inline=False)
def signs(pool: Pointer, ring: Pointer, plane: int) -> int:
    """Note each corner's side of a plane. Returns the sides that some are strictly on."""
    found = 0
    for k in range(ring[SIZE]):
        sign = ring[_CORNERS + _CORNER * k + _SIGN] = side(pool, plane, point_of(ring, k))
        found |= BELOW * (sign < 0) + ABOVE * (sign > 0)
    return found


@jit
def sign_of(ring: Pointer, k: int) -> int:
    return ring[_CORNERS + _CORNER * k + _SIGN]


@jit(inline=False)
def split(space: Space, level: int, plane: int, top: int) -> bool:
    """Put a ring's closed parts below and above the plane of its signs on the next two levels, if there is room.

    New points take the forms from `top` on.
    """
    ring, below, above = ring_at(space, level), ring_at(space, level + 1), ring_at(space, level + 2)
    count = ring[SIZE]
    if level + 2 >= space.levels or top + 2 + SIMPLEX > space.forms or _CORNERS + _CORNER * (count + 2) > space.width:
        space.cutters[IS_FULL] = 1
        return False
    below[SIZE] = above[SIZE] = 0
    for k in range(count):
        own, following = sign_of(ring, k), sign_of(ring, (k + 1) % count)
        point, edge = point_of(ring, k), ring[_CORNERS + _CORNER * k + _EDGE]
        if own <= 0:
            _append(below, point, 2 * plane if own == 0 and following > 0 else edge, own)
        if own >= 0:
            _append(above, point, 2 * plane + 1 if own == 0 and following < 0 else edge, own)
        if own * following < 0:
            meet(space.pool, top, ring[SUPPORT], edge >> 1, plane, space.unit)
            _append(below, top, 2 * plane if own < 0 else edge, 0)
            _append(above, top, edge if own < 0 else 2 * plane + 1, 0)
            top += 1
    for half in (below, above):
        half[SUPPORT], half[MET], half[TOP] = ring[SUPPORT], ring[MET], top
    return True


@jit(inline=False)
def lower_ring(space: Space, level: int, source: int) -> None:
    """Replace a ring by one from a higher level."""
    target, given = ring_at(space, level), ring_at(space, source)
    for i in range(_CORNERS + _CORNER * given[SIZE]):
        target[i] = given[i]

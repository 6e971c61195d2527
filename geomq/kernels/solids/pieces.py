"""Cuts a ring into pieces that no cell crosses, and finds the winding numbers on the two sides of each, exactly."""

import math

from geomq.arithmetic.vectors import Vec, add, along, sub, times
from geomq.kernels.rays.crossings import crossings
from geomq.kernels.rays.local_ray import TINY, Line, axes_for, ordered
from geomq.kernels.solids.forms import (
    PLANE,
    SIDES,
    facing,
    form,
    rough,
    side,
    simplex_plane,
    simplex_sides,
    steepest,
)
from geomq.kernels.solids.nearby import WALK, begin, begin_ray, corner, highest, lowest, next_cell
from geomq.kernels.solids.rings import (
    ABOVE,
    ACROSS,
    BELOW,
    CUTTERS,
    FIRST_CUTTER,
    IS_FULL,
    LEVEL,
    MET,
    SIZE,
    SUPPORT,
    TOP,
    Space,
    edge_of,
    load_cell,
    lower_ring,
    point_of,
    ring_at,
    ring_bounds,
    sign_of,
    signs,
    split,
)
from geomq.kernels.wide_tree import WideCells
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance, stack
from geomq.runtime.singles import lane

_UNCLEAR = 2


@jit(inline=False)
def list_cutters(space: Space, low: Vec, high: Vec, own: int) -> None:
    """List the cells but its `own` that may meet the first ring within a box. Those that may cover it come first."""
    walk, listed, count, large = stack(WALK), advance(space.cutters, FIRST_CUTTER), 0, 0
    least, most, error = ring_bounds(space.pool, space.rings)
    inner_low, inner_high = add(least, times((error, error, error), 2.0)), sub(most, times((error, error, error), 2.0))
    begin(space.tree, highest(low, least), lowest(high, most), walk)
    while True:
        place = next_cell(space.tree, walk)
        if place < 0:
            break
        if place == own:
            continue
        if count == space.most_cutters:
            space.cutters[IS_FULL] = 1
            break
        listed[count] = place
        if not _misses(space, place, inner_high, inner_low):
            listed[count], listed[large] = listed[large], place
            large += 1
        count += 1
    space.cutters[CUTTERS] = count


@jit(inline=False)
def _misses(space: Space, place: int, low: Vec, high: Vec) -> bool:
    """Whether a cell ends below `low` or starts above `high`, along some axis."""
    p, q, r = corner(space.tree, place, 0), corner(space.tree, place, 1), corner(space.tree, place, 2)
    least, most = lowest(lowest(p, q), r), highest(highest(p, q), r)
    is_below = (most[0] < low[0]) | (most[1] < low[1]) | (most[2] < low[2])
    return is_below | (least[0] > high[0]) | (least[1] > high[1]) | (least[2] > high[2])


@jit(inline=False)
def _is_beyond_an_edge(pool: Pointer, ring: Pointer, cell: int) -> bool:
    """Whether an edge of a polygon keeps a triangle out of it."""
    for k in range(ring[SIZE]):
        (plane, outwards), j = edge_of(ring, k), 0
        while j < 3 and outwards * side(pool, plane, cell + j) >= 0:
            j += 1
        if j == 3:
            return True
    return False


@jit(inline=False)
def _cut(space: Space, place: int, is_polygon: bool, drops_covered: bool) -> bool:
    """Cut the present ring where a cell meets it, and say whether it did. The parts take its place."""
    pool, corners, level = space.pool, space.tree.corners, space.cutters[LEVEL]
    ring = ring_at(space, level)
    cell, total, off = ring[TOP], 0, 0
    load_cell(space, place, cell)
    for k in range(corners):
        height = side(pool, ring[SUPPORT], cell + k)
        total, off = total + height, off + abs(height)
    if abs(total) == off >= 2:  # at most a corner is in the ring's plane, and a point parts no plane
        return False
    if not simplex_plane(pool, cell, corners):
        # A triangle with no area may yet hold a part of a segment, which is left to rationals.
        space.cutters[IS_FULL] |= 2 * (drops_covered and corners == 3 and not is_polygon)
        return False
    where = signs(pool, ring, cell + PLANE)
    if where == BELOW or where == ABOVE or (is_polygon and _is_beyond_an_edge(pool, ring, cell)):  # noqa: SIM109
        return False
    simplex_sides(pool, cell, corners, steepest(form(pool, cell + PLANE)))
    top = cell + SIDES + 3
    if where == ACROSS:
        if not split(space, level, cell + PLANE, top):
            return False
        half = ring_at(space, level + 1)
        for k in range(corners):  # the cut itself may pass the cell by
            found = 0
            for j in range(half[SIZE]):
                if not sign_of(half, j):
                    sign = side(pool, cell + SIDES + k, point_of(half, j))
                    found |= BELOW * (sign < 0) + ABOVE * (sign > 0)
            if found == ABOVE:
                return False
        lower_ring(space, level, level + 2)
        space.cutters[LEVEL] = level + 1
        return True
    for k in range(corners):
        if signs(pool, ring, cell + SIDES + k) == ABOVE:
            return False
    for k in range(corners):
        where = signs(pool, ring_at(space, level), cell + SIDES + k)
        if where == ABOVE:  # what the other sides have left is beside the cell
            return True
        if where == ACROSS:
            if not split(space, level, cell + SIDES + k, top):
                return False
            lower_ring(space, level, level + 2)
            level += 1
            space.cutters[LEVEL], top = level, ring_at(space, level)[TOP]
    space.cutters[LEVEL] = level - drops_covered
    return True


@jit(inline=False)
def next_piece(space: Space, is_polygon: bool, drops_covered: bool) -> int:
    """The level of the first ring's next piece, which lasts until the next call. −1 at the end, or with no more room.

    With `drops_covered`, the pieces that lie on a cell are left out.
    """
    state = space.cutters
    while state[LEVEL] >= 0 and not state[IS_FULL]:
        level, is_cut = state[LEVEL], False
        ring = ring_at(space, level)
        low, high, _ = ring_bounds(space.pool, ring)
        while ring[MET] < state[CUTTERS] and not (is_cut or state[IS_FULL]):
            place = state[FIRST_CUTTER + ring[MET]]
            ring[MET] += 1
            is_cut = not _misses(space, place, low, high) and _cut(space, place, is_polygon, drops_covered)
        if not (is_cut or state[IS_FULL]):
            state[LEVEL] = level - 1
            return level
    return -1


@jit(inline=False)
def middle_of(pool: Pointer, ring: Pointer) -> Vec:
    """Roughly a point well inside a ring, which no grid is aligned with."""
    point, total = (0.0, 0.0, 0.0), 0.0
    for k in range(ring[SIZE]):
        weight = 1.0 + 0.7390851332151607 / (1.0 + k * k)
        point, total = along(point, weight, rough(form(pool, point_of(ring, k)))), total + weight
    return times(point, 1.0 / total)


@jit(inline=False)
def _first_sign(pool: Pointer, ring: Pointer, plane: int) -> int:
    """The side of a plane on which the ring's points lie that are next to its first corner. Zero if it holds all."""
    for k in range(ring[SIZE]):
        sign = side(pool, plane, point_of(ring, k))
        if sign:
            return sign
    return 0


@jit(inline=False)
def _is_under(space: Space, ring: Pointer, cell: int, axis: int) -> bool:
    """Whether those points, moved aside by (ε, ε²) if need be, are in a cell's shadow along an axis."""
    pool = space.pool
    simplex_sides(pool, cell, space.tree.corners, axis)
    for plane in range(cell + SIDES, cell + SIDES + space.tree.corners):
        sign = _first_sign(pool, ring, plane)
        for other in range(3):
            sign = sign or facing(pool, form(pool, plane), other)
        if sign > 0:
            return False
    return True


@jit(inline=False)
def _crossing(tree: WideCells, place: int, point: Vec, error: float, axis: int) -> int:
    """±1 or 0 for a cell and a ray along an axis, or unclear if moving its start by `error` could change that."""
    dim, j = tree.corners, place & 3
    line = Line(axes_for(axis, dim), ordered(point, axis, dim), (0.0, 0.0, 1.0), 1.0, 2.0**-50, 3.0 * error + TINY)
    met = crossings(tree, line, dim, place >> 2, 0.0, math.inf)
    if not met.possible >> j & 1:
        return 0
    return 2 * (met.positive >> j & 1) - 1 if met.proven >> j & 1 and lane(met.low, j) > 0.0 else _UNCLEAR


@jit(inline=False)
def windings(space: Space, level: int, has_two_sides: bool) -> tuple[int, int, int]:
    """The winding numbers just beyond a piece along an axis and just before it, and that axis.

    The ray first starts in the piece's middle, where floats tell all crossings but those in its own plane. Failing
    that, it starts next to a corner, and integers tell the rest.
    """
    tree, pool, ring, walk = space.tree, space.pool, ring_at(space, level), stack(WALK)
    axis, cell = steepest(form(pool, ring[SUPPORT])), ring[TOP]
    point, error, is_middle = middle_of(pool, ring), ring_bounds(pool, ring)[2] * (1 + ring[SIZE]), True
    beyond = on = 0
    begin_ray(tree, point, error, axis, walk)
    while True:
        place = next_cell(tree, walk)
        if place < 0:
            break
        sign = _crossing(tree, place, point, error, axis)
        if sign != _UNCLEAR:
            beyond += sign * tree.weights[place]
            continue
        load_cell(space, place, cell)
        sign = facing(pool, form(pool, cell + PLANE), axis) if simplex_plane(pool, cell, tree.corners) else 0
        if not sign:
            continue
        height = sign * _first_sign(pool, ring, cell + PLANE)
        if is_middle and (height or not has_two_sides):
            point, is_middle, beyond, on = rough(form(pool, point_of(ring, 0))), False, 0, 0
            begin_ray(tree, point, error, axis, walk)
        elif height <= 0 and _is_under(space, ring, cell, axis):
            beyond += (height < 0) * sign * tree.weights[place]
            on += (height == 0) * sign * tree.weights[place]
    return beyond, beyond + on, axis

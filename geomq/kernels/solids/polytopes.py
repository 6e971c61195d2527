"""Whether small polytopes meet closed cells or lie in their solid, exactly.

One that has an interior lies in the solid if one of its points does, and no piece of the boundary enters that interior.
One that has none is cut into pieces, each of which must lie on a cell or inside.
"""

from typing import Any, NamedTuple

from geomq.arithmetic import long_integers as integers
from geomq.arithmetic.long_integers import Span
from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import load, store
from geomq.kernels.exact.poses import posed_copy
from geomq.kernels.rays.locate import INSIDE, OUTSIDE, side_by
from geomq.kernels.solids.exposure import list_neighbours, next_bare_piece, state_of
from geomq.kernels.solids.facets import CORNERS, convert_corners, find_facets, pull_back, tighten
from geomq.kernels.solids.forms import PLANE, SIDES, SIMPLEX, form, make_whole, meet, side, simplex_plane, steepest
from geomq.kernels.solids.nearby import WALK, begin, next_cell
from geomq.kernels.solids.pieces import list_cutters, middle_of, next_piece, windings
from geomq.kernels.solids.rings import (
    ABOVE,
    BELOW,
    IS_FULL,
    ROOM_TYPE,
    SIZE,
    TOP,
    Space,
    load_cell,
    lower_ring,
    ring_at,
    signs,
    space_of,
    split,
    start_ring,
)
from geomq.kernels.solids.states import CROWDED, CUT, HIDDEN, UNSEEN
from geomq.kernels.wide_tree import WIDE_TYPE
from geomq.programs.descriptions.layout import APART, FAILED, FRAME, MEET
from geomq.runtime.jit import BOOL, INT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer, stack

# If a polytope sticks out, `found` has a point, and then an axis that leads outside, or −1 if it is outside itself.
AXIS = 3


class _Polytope(NamedTuple):
    """How many forms it takes. Those after them are free."""

    corners: int
    facets: int


@jit(inline=False)
def _clip(space: Space, place: int, shape: _Polytope, is_closed: bool) -> int:
    """Whether a cell meets the polytope, or else its interior. The first ring is then the part that does."""
    pool, corners, first = space.pool, space.tree.corners, CORNERS + shape.corners
    cell = first + shape.facets
    load_cell(space, place, cell)
    for facet in range(first, cell):
        k = 0
        while k < corners and side(pool, facet, cell + k) >= is_closed:
            k += 1
        if k == corners:
            return APART
    if not simplex_plane(pool, cell, corners):
        return FAILED if is_closed else APART
    start_ring(space, cell, corners)
    for facet in range(first, cell):
        where = signs(pool, space.rings, facet)
        if not (is_closed or where & BELOW):
            return APART
        if where & ABOVE:
            if not split(space, 0, facet, space.rings[TOP]):
                return FAILED
            lower_ring(space, 0, 1)
            if not space.rings[SIZE]:
                return APART
    return MEET


@jit
def _leaves(space: Space, at: int, corners: int, found: Pointer) -> bool:
    """Whether a triangle or a segment in the world, which has its plane, has a piece outside."""
    pool = space.pool
    start_ring(space, at, corners)
    for plane in range(at + PLANE, at + SIMPLEX):
        pull_back(pool, plane)
    for k in range(corners):
        meet(pool, at + k, at + PLANE, at + SIDES + k, at + SIDES + ((k + 2) % 3 if corners == 3 else 2), space.unit)
    list_cutters(space, load(found, 0), load(found, 3), -1)
    while True:
        level = next_piece(space, corners == 3, True)
        if level < 0:
            break
        if side_by(space.rule, windings(space, level, corners == space.tree.corners)[0]) == OUTSIDE:
            store(found, 0, middle_of(pool, ring_at(space, level)))
            found[AXIS] = -1.0
            return True
    return False


@jit
def _holds_flat(space: Space, count: int, found: Pointer) -> int:
    """The simplices of the most corners that share the first corner cover a polytope with no interior."""
    pool, at, verdict = space.pool, CORNERS + count, FAILED
    for corners in range(space.tree.corners, 1, -1):
        for pair in range(count * count):
            j, k = pair // count, pair % count
            if not (0 < j < k if corners == 3 else 0 < j == k):
                continue
            for i, number in enumerate((0 * j, j, k)):
                integers.copy(form(pool, at + i), form(pool, CORNERS + number))
                make_whole(form(pool, at + i))
            if simplex_plane(pool, at, corners):
                if _leaves(space, at, corners, found):
                    return APART
                verdict = MEET
        if verdict == MEET:
            break
    return verdict


@jit
def _enters(space: Space, place: int, shape: _Polytope, states: Pointer, found: Pointer) -> bool:
    """Whether a cell has a piece on the boundary that enters the polytope."""
    cell, state = CORNERS + shape.corners + shape.facets, states[space.tree.faces[place]]
    if _clip(space, place, shape, False) != MEET:
        return False
    if state == UNSEEN:
        state = state_of(space, place, cell, states)
        if state == UNSEEN or state >= HIDDEN:
            return False
        _clip(space, place, shape, False)
    level, axis = 0, steepest(form(space.pool, cell + PLANE))
    if state == CUT:
        list_neighbours(space, place)
        level = next_bare_piece(space)[0]
    if level >= 0:
        store(found, 0, middle_of(space.pool, ring_at(space, level)))
        found[AXIS] = axis
    return level >= 0


@jit
def _judge(
    space: Space, top: int, row: Pointer, frame: Pointer, where: int, holds: bool, states: Pointer, found: Pointer
) -> int:
    """`where` is the side of one of its points, and `found` starts as a box around it."""
    tree, walk, box, shape, verdict = space.tree, stack(WALK), stack(6), _Polytope(-1, 0), APART
    for i in range(6):
        box[i] = found[i]
    tighten(row, frame, holds, box)
    begin(tree, load(box, 0), load(box, 3), walk)
    while not space.cutters[IS_FULL]:
        place = next_cell(tree, walk)
        if place < 0 and (shape.corners >= 0 or not holds or where == INSIDE):
            break
        if holds and place >= 0 and states[tree.faces[place]] >= HIDDEN:
            continue
        if shape.corners < 0:
            count = convert_corners(space.pool, row, frame, Span(space.unit, top))
            if not count:
                return FAILED
            shape = _Polytope(count, find_facets(space.pool, row, tree.corners, count))
            if not shape.facets:
                return _holds_flat(space, count, found) if holds else FAILED
        if place < 0:
            break
        if holds:
            if _enters(space, place, shape, states, found):
                return APART
            continue
        own = _clip(space, place, shape, True)
        if own == MEET:
            return MEET
        verdict = max(verdict, own)
    if where == INSIDE:
        return MEET
    return verdict if not holds and (where == OUTSIDE or not space.rule) else FAILED


@kernel(
    *(WIDE_TYPE, INT, INT, INT, ROOM_TYPE, writes("int8"), reads(), reads(ndim=2), reads("int64"), reads(), writes()),
    *(BOOL, reads("int8"), writes(ndim=2), writes("int8")),
)
def judge_exactly(
    arrays: Any,
    rule: int,
    unit: int,
    top: int,
    room: Any,
    states: Array,
    poses: Array,
    rows: Array,
    of_rows: Array,
    frames: Array,
    spare: Array,
    holds: bool,
    sides: Array,
    found: Array,
    verdicts: Array,
) -> None:
    """The cells' `poses` are frames: one, or one for each pair. The polytopes are as the exact stage lists a side."""
    space = space_of(arrays, rule, unit, room)
    for k in range(len(verdicts)):
        row, pose = advance(pointer(rows), of_rows[k] * rows.shape[1]), pointer(poses)
        if len(frames):
            frame = advance(pointer(frames), FRAME * k * (len(frames) > FRAME))
            row = posed_copy(row, rows.shape[1], frame, pointer(spare))
        space.cutters[IS_FULL], pose = 0, advance(pose, FRAME * k * (len(poses) > FRAME))
        verdict = _judge(space, top, row, pose, sides[k], holds, pointer(states), advance(pointer(found), 6 * k))
        verdicts[k] = CROWDED if space.cutters[IS_FULL] == 1 else FAILED if space.cutters[IS_FULL] else verdict

"""Wolfe's method in up to three dimensions, where it is GJK, for two bounded sets.

It works on the difference a − b, scaled to size one. Nothing here needs to be right for an answer to be. Pairs may come
in lanes. A lane that has finished, or is ready for Newton's method, keeps its state until the others are, so each pair
ends as it would alone.
"""

import math
from typing import Any, NamedTuple

from geomq.arithmetic.vectors import Vec, add, dot, load, store, sub, times
from geomq.kernels.gjk.newton import DIRECTION, ENTRY, ON_A, ON_B, polish
from geomq.kernels.gjk.segments import nearest_ends
from geomq.kernels.gjk.subdistance import (
    Corner,
    Feature,
    at_vertex,
    on_edge,
    on_faces,
    on_triangle,
    weights_in_tetrahedron,
)
from geomq.kernels.gjk.support import flat_support, hull_support, support_3d
from geomq.programs.descriptions.layout import CURVED, GENERATORS, VERTICES
from geomq.runtime.jit import jit
from geomq.runtime.lane_types import LANES
from geomq.runtime.lanes import count_of, like, select, some
from geomq.runtime.pointers import Pointer

_STEPS = 128
HISTORY = ENTRY * (_STEPS + 4)
# Lanes that wait for each other fill the history in turns.
SHARED_HISTORY = LANES * HISTORY
# Newton's method is tried once the gap is this small, and again each time it has shrunk by the factor.
_NEWTON_FROM, _NEWTON_AGAIN = 2.0**-13, 2.0**-5
# A gap this small, against a scene of size one, is rounding noise.
NOISE = 2.0**-49
# Steps that may fail to shorten the distance. A few are allowed, since they still sharpen the direction.
_STALLS = 3
# A triangle whose normal has a smaller square has too few digits in its weights to start from.
_SLIVER = 2.0**-30


class Outcome(NamedTuple):
    """Where the method ended."""

    newest: Corner
    feature: Feature
    priced: Vec  # the last support point
    is_inside: bool  # whether a tetrahedron holds the origin
    fourth: Corner  # its corner beyond the feature's
    shares: Vec  # the origin's weights on p, q and that corner


@jit
def _note(history: Pointer, step: int, on_a: Vec, on_b: Vec, v: Vec) -> None:
    store(history, ENTRY * step + ON_A, on_a)
    store(history, ENTRY * step + ON_B, on_b)
    store(history, ENTRY * step + DIRECTION, v)


@jit
def _corner(history: Pointer, step: int, offset: Vec, scale: float) -> Corner:
    at = ENTRY * step
    return Corner(times(add(offset, sub(load(history, at + ON_A), load(history, at + ON_B))), scale), like(scale, at))


@jit(inline=False)
def _nearest_of(history: Pointer, first: int, offset: Vec, scale: float) -> tuple[Corner, Feature]:
    """The first of three entries of the history, and their nearest feature that holds it."""
    w, p = _corner(history, first, offset, scale), _corner(history, first + 1, offset, scale)
    return w, on_triangle(w.point, _corner(history, first + 2, offset, scale), p)


@jit
def _is_segment(row: Pointer) -> bool:
    return count_of(max(row[VERTICES], 3.0 * (row[GENERATORS] + row[CURVED]))) <= 2


@jit
def _is_sound(feature: Feature) -> bool:
    """Whether the closed form's point is in its simplex, and that is no sliver."""
    return (feature.weight_p + feature.weight_q <= feature.total) & ((feature.others < 2.0) | (feature.total > _SLIVER))


@jit
def _note_segments(a: Pointer, b: Pointer, offset: Vec, scale: float, history: Pointer) -> None:
    """a − b is a parallelogram. Note the corner whose quarter has the nearest point, and the two beside it."""
    near_a, far_a, near_b, far_b = nearest_ends(a, b, offset, scale)
    _note(history, 0, near_a, near_b, offset)
    _note(history, 1, far_a, near_b, offset)
    _note(history, 2, near_a, far_b, offset)


def _descending(support: Any, may_be_curved: bool, knows_segments: bool = True) -> Any:
    @jit
    def descend(
        a: Pointer, b: Pointer, offset: Vec, scale: float, slack: float, enough: float, is_going: bool, history: Pointer
    ) -> Outcome:
        """Step until the bounds are within `slack`, or the gap is more than `enough`."""
        if knows_segments and _is_segment(a) and _is_segment(b):
            _note_segments(a, b, offset, scale, history)
            (w, feature), step = _nearest_of(history, 0, offset, scale), 3
            feature = select(_is_sound(feature), feature, at_vertex(w.point, w))
        else:
            v = times(offset, scale)
            _note(history, 0, support(a, times(v, -1.0)), support(b, v), v)
            w, step = _corner(history, 0, offset, scale), 1
            feature = at_vertex(w.point, w)
        r, shares, found, square = w, w.point, w.point, dot(feature.nearest, feature.nearest)
        is_going, is_inside, is_waiting = is_going & (square > NOISE * NOISE), is_going & False, is_going & False
        stalls, taken, trigger = like(scale, 0.0), like(scale, step), like(scale, 0.0)
        if may_be_curved:
            trigger = select(a[CURVED] + b[CURVED] > 0.0, _NEWTON_FROM, 0.0)
        while some(is_going | is_waiting):
            others, p, q, v = feature.others, feature.p, feature.q, feature.nearest
            if may_be_curved:  # noqa: SIM102 (numba drops only a whole `if` from the flat variant)
                if not some(is_going):
                    corners = w.at, select(others > 0.0, p.at, w.at), select(others > 1.0, q.at, w.at)
                    is_better = polish(a, b, offset, scale, v, history, corners, step, is_waiting)
                    newest, polished = _nearest_of(history, step, offset, scale)
                    shorter = dot(polished.nearest, polished.nearest)
                    is_better &= shorter <= square
                    w, feature, square = select(is_better, (newest, polished, shorter), (w, feature, square))
                    step, taken = step + 3, taken + select(is_waiting, 3.0, 0.0)
                    is_going, is_waiting = is_waiting, is_going
                    continue
            on_a, on_b = support(a, times(v, -1.0)), support(b, v)
            found = select(is_going, times(add(offset, sub(on_a, on_b)), scale), found)
            height = dot(v, found)
            gap = square - height
            is_going &= (gap * abs(gap) > slack * slack * square) & (stalls <= _STALLS) & (taken < _STEPS)
            is_going &= ~(height * abs(height) > enough * enough * square)
            if may_be_curved:
                is_close = is_going & (gap * gap < trigger * trigger * square)
                if some(is_close):
                    trigger = select(is_close, _NEWTON_AGAIN * gap / math.sqrt(square), trigger)
                    is_going, is_waiting = is_going & ~is_close, is_waiting | is_close
            if not some(is_going):
                continue
            _note(history, step, on_a, on_b, v)
            newest, is_full = Corner(found, like(scale, ENTRY * step)), is_going & (others == 2.0)
            step, taken = step + 1, taken + select(is_going, 1.0, 0.0)
            facing = is_going, is_full, is_full
            if some(is_full):
                mixed = weights_in_tetrahedron(found, w.point, p.point, q.point, times(found, -1.0))
                holds = is_full & (mixed[0] >= 0.0) & (mixed[1] >= 0.0) & (mixed[2] >= 0.0)
                if some(holds):
                    held = Feature(others, w, p, feature.weight_p, feature.weight_q, feature.total, v)
                    feature, r, w, shares = select(holds, (held, q, newest, mixed), (feature, r, w, shares))
                    is_inside, is_going, is_full = is_inside | holds, is_going & ~holds, is_full & ~holds
                facing = (
                    select(is_full, mixed[2] < 0.0, is_going),
                    is_full & (mixed[0] < 0.0),
                    is_full & (mixed[1] < 0.0),
                )
            # Each of these gives a lane with fewer corners what the next would.
            if some(is_full):
                nearest = on_faces(found, w, select(others > 0.0, p, w), q, facing)
            elif some(is_going & (others > 0.0)):
                nearest = on_triangle(found, w, select(others > 0.0, p, w))
            else:
                nearest = on_edge(found, w)
            previous = square
            w, feature = select(is_going, (newest, nearest), (w, feature))
            square = dot(feature.nearest, feature.nearest)
            stalls += select(is_going & (square >= previous), 1.0, 0.0)
            is_going &= ~(square <= NOISE * NOISE)
        return Outcome(w, feature, found, is_inside, r, shares)

    return descend


descend_any = _descending(support_3d, True)
descend_in_place, descend_hulls = _descending(flat_support, False), _descending(hull_support, False)
# With no closed form, so that the history has a direction that finds each corner.
descend_flat = _descending(flat_support, False, knows_segments=False)

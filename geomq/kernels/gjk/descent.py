"""Wolfe's method in up to three dimensions, where it is GJK, for two bounded sets.

It works on the difference a − b, scaled to size one. Nothing here needs to be right for an answer to be. Flat pairs may
come in lanes. A lane that has finished keeps its state until the others have, so each pair ends as it would alone.
"""

import math
from typing import Any, NamedTuple

from geomq.arithmetic.vectors import Vec, add, dot, load, store, sub, times
from geomq.kernels.gjk.newton import DIRECTION, ENTRY, ON_A, ON_B, polish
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
from geomq.programs.descriptions.layout import CURVED
from geomq.runtime.jit import jit
from geomq.runtime.lanes import like, select, some
from geomq.runtime.pointers import Pointer

_STEPS = 128
HISTORY = ENTRY * (_STEPS + 4)
# Newton's method is tried once the gap is this small, and again each time it has shrunk by the factor.
_NEWTON_FROM, _NEWTON_AGAIN = 2.0**-10, 2.0**-5
# A gap this small, against a scene of size one, is rounding noise.
NOISE = 2.0**-49
# Steps that may fail to shorten the distance. A few are allowed, since they still sharpen the direction.
_STALLS = 3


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
    return Corner(times(add(offset, sub(load(history, at + ON_A), load(history, at + ON_B))), scale), float(at))


@jit(inline=False)
def _nearest_of(history: Pointer, first: int, count: int, offset: Vec, scale: float) -> tuple[Corner, Feature]:
    """The first of up to three entries of the history, and their nearest feature."""
    w, p = _corner(history, first, offset, scale), _corner(history, first + (count > 1), offset, scale)
    return w, on_triangle(w.point, _corner(history, first + count - 1, offset, scale), p)


def _descending(support: Any, may_be_curved: bool) -> Any:
    @jit
    def descend(
        a: Pointer, b: Pointer, offset: Vec, scale: float, slack: float, enough: float, is_going: bool, history: Pointer
    ) -> Outcome:
        """Step until the bounds are within `slack`, or the gap is more than `enough`."""
        v = times(offset, scale)
        on_a, on_b = support(a, times(v, -1.0)), support(b, v)
        found = times(add(offset, sub(on_a, on_b)), scale)
        w = Corner(found, like(scale, 0.0))
        r, shares, square, stalls = w, found, dot(found, found), w.at
        feature, is_going, is_inside = at_vertex(found, w), is_going & (square > NOISE * NOISE), is_going & False
        _note(history, 0, on_a, on_b, v)
        step, trigger = 1, 0.0
        if may_be_curved:
            trigger = _NEWTON_FROM if a[CURVED] + b[CURVED] else 0.0
        while some(is_going):
            others, p, q, v = feature.others, feature.p, feature.q, feature.nearest
            on_a, on_b = support(a, times(v, -1.0)), support(b, v)
            found = select(is_going, times(add(offset, sub(on_a, on_b)), scale), found)
            height = dot(v, found)
            gap = square - height
            is_going &= (gap * abs(gap) > slack * slack * square) & (stalls <= _STALLS) & (step < _STEPS)
            is_going &= ~(height * abs(height) > enough * enough * square)
            if not some(is_going):
                break
            if may_be_curved:  # noqa: SIM102 (numba drops only a whole `if` from the flat variant)
                if gap * gap < trigger * trigger * square:
                    trigger = _NEWTON_AGAIN * gap / math.sqrt(square)
                    steps = int(w.at) // ENTRY, int(p.at) // ENTRY, int(q.at) // ENTRY
                    added = polish(a, b, offset, scale, v, history, steps, int(others) + 1, step)
                    if added:
                        newest, polished = _nearest_of(history, step, added, offset, scale)
                        step += added
                        if dot(polished.nearest, polished.nearest) <= square:
                            w, feature, square = newest, polished, dot(polished.nearest, polished.nearest)
                            continue
            _note(history, step, on_a, on_b, v)
            newest, is_full = Corner(found, like(scale, ENTRY * step)), is_going & (others == 2.0)
            step += 1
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
            stalls += select(square >= previous, 1.0, 0.0)
            is_going &= ~(square <= NOISE * NOISE)
        return Outcome(w, feature, found, is_inside, r, shares)

    return descend


descend_any = _descending(support_3d, True)
descend_flat, descend_hulls = _descending(flat_support, False), _descending(hull_support, False)

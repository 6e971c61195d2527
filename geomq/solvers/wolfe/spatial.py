"""Wolfe's method in up to three dimensions, where it is GJK, for two bounded sets.

It works on the difference a − b, scaled to size one. Nothing here needs to be right for the answer to be:
`programs.filter` checks what it finds. Flat pairs may come in lanes. A lane that has finished keeps its state until
the others have, so each pair's answer is the one that it would get alone.
"""

import math
from typing import Any

from geomq.arithmetic.jit import jit
from geomq.arithmetic.lanes import binade, gather, like, room, select, some
from geomq.arithmetic.machine import Pointer, advance
from geomq.arithmetic.vectors import Vec, add, along, dot, load, store, sub, times
from geomq.programs.filter import (
    Goal,
    conclude,
    decisive_reach,
    encloses_1d,
    encloses_2d,
    encloses_3d,
    error_bound,
    in_range,
    sufficient_gap,
)
from geomq.programs.layout import CURVED, FAILED, HEADER, POINTS, SIZE
from geomq.solvers.wolfe.features import (
    Corner,
    Feature,
    at_vertex,
    mix,
    on_edge,
    on_faces,
    on_triangle,
    weights_in_tetrahedron,
)
from geomq.solvers.wolfe.newton import ENTRY, polish
from geomq.solvers.wolfe.witness import finish_points, flat_support, support_3d

_STEPS = 128
_HISTORY = ENTRY * (_STEPS + 4)
# Newton's method is tried once the gap is this small, and again each time it has shrunk by the factor.
_NEWTON_FROM, _NEWTON_AGAIN = 2.0**-8, 2.0**-5
# A gap this small, against a scene of size one, is rounding noise.
_NOISE = 2.0**-49
# Where Newton's method fails, going this much further than needed costs little and keeps the digits.
_AMPLE = 2.0**-5
# Steps that may fail to shorten the distance. A few are allowed, since they still sharpen the direction.
_STALLS = 3


@jit
def _corner(history: Pointer, step: int, offset: Vec, scale: float) -> Corner:
    at = ENTRY * step
    return times(add(offset, sub(load(history, at), load(history, at + 3))), scale), float(at)


@jit(inline=False)
def _nearest_of(history: Pointer, first: int, count: int, offset: Vec, scale: float) -> tuple[Corner, Feature]:
    """The first of up to three entries of the history, and their nearest feature."""
    w, p = _corner(history, first, offset, scale), _corner(history, first + (count > 1), offset, scale)
    return w, on_triangle(w[0], _corner(history, first + count - 1, offset, scale), p)


def _solving(may_be_curved: bool) -> Any:
    support = support_3d if may_be_curved else flat_support

    @jit(inline=False)
    def solve(a: Pointer, b: Pointer, dim: int, goal: Goal, work: Pointer, record: Pointer) -> int:
        """Fill the record of one pair, and return its verdict."""
        offset = sub(load(a, HEADER), load(b, HEADER))
        extent = abs(offset[0]) + abs(offset[1]) + abs(offset[2]) + a[SIZE] + b[SIZE]
        is_sound = in_range(extent) | ((extent == 0.0) & (goal[3] == 0.0))
        unit, scale = binade(select(in_range(extent), extent, 1.0))
        size = extent * scale
        error = error_bound(a, b, 3, size)
        enough = decisive_reach(a, b, goal, scale, error)
        slack = max(_AMPLE * sufficient_gap(a, b, goal, scale), _NOISE)

        history, v = room(size, _HISTORY), times(offset, scale)
        on_a, on_b = support(a, times(v, -1.0)), support(b, v)
        found = times(add(offset, sub(on_a, on_b)), scale)
        w: Corner = found, like(size, 0.0)
        r, shares, square, stalls = w, found, dot(found, found), w[1]
        feature, is_going, is_inside = at_vertex(found, w), is_sound & (square > _NOISE * _NOISE), is_sound & False
        _note(history, 0, on_a, on_b, v)
        step, trigger = 1, 0.0
        if may_be_curved:
            trigger = _NEWTON_FROM if a[CURVED] + b[CURVED] else 0.0
        while some(is_going):
            others, p, q, _, _, _, v = feature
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
                    steps = int(w[1]) // ENTRY, int(p[1]) // ENTRY, int(q[1]) // ENTRY
                    added = polish(a, b, offset, times(v, unit), history, steps, int(others) + 1, step)
                    if added:
                        newest, polished = _nearest_of(history, step, added, offset, scale)
                        step += added
                        if dot(polished[6], polished[6]) <= square:
                            w, feature, square = newest, polished, dot(polished[6], polished[6])
                            continue
            _note(history, step, on_a, on_b, v)
            newest, is_full = (found, like(size, ENTRY * step)), is_going & (others == 2.0)
            step += 1
            facing = is_going, is_full, is_full
            if some(is_full):
                mixed = weights_in_tetrahedron(found, w[0], p[0], q[0], times(found, -1.0))
                holds = is_full & (mixed[0] >= 0.0) & (mixed[1] >= 0.0) & (mixed[2] >= 0.0)
                if some(holds):
                    held = others, w, p, feature[3], feature[4], feature[5], v
                    feature, r, w, shares = select(holds, (held, q, newest, mixed), (feature, r, w, shares))
                    is_inside, is_going, is_full = is_inside | holds, is_going & ~holds, is_full & ~holds
                facing = (
                    select(is_full, mixed[2] < 0.0, is_going),
                    is_full & (mixed[0] < 0.0),
                    is_full & (mixed[1] < 0.0),
                )
            if some(is_going & (others > 0.0)):
                nearest = on_faces(found, w, select(others > 0.0, p, w), q, facing)
            else:
                nearest = on_edge(found, w)
            previous = square
            w, feature = select(is_going, (newest, nearest), (w, feature))
            square = dot(feature[6], feature[6])
            stalls += select(square >= previous, 1.0, 0.0)
            is_going &= ~(square <= _NOISE * _NOISE)

        _, p, q, s, t, total, v = feature
        r, last = select(is_inside, r, w), like(size, 0.0)
        if some(is_inside):
            # One step of refinement, since Cramer's rule leaves a large residual in a flat tetrahedron.
            shares = sub(shares, weights_in_tetrahedron(w[0], p[0], q[0], r[0], mix(w[0], p[0], q[0], r[0], shares)))
            refined = max(shares[0], 0.0), max(shares[1], 0.0), max(shares[2], 0.0), 1.0
            s, t, last, total = select(is_inside, refined, (s, t, last, total))
        # The weights are nonnegative and are divided by their own sum, so they are those of a true point.
        own = max(total - s - t - last, 0.0)
        total = own + s + t + last
        share = 1.0 / total
        weights = s * share, t * share, last * share
        chord = along(along(along(times(w[0], own * share), weights[0], p[0]), weights[1], q[0]), weights[2], r[0])
        length = math.sqrt(dot(chord, chord))

        has_direction, norm = ~is_inside & (square > _NOISE * _NOISE) & in_range(square), math.sqrt(square)
        normal = 0.0 - v[0] / norm, 0.0 - v[1] / norm, 0.0 - v[2] / norm
        store(record, POINTS + 6, normal)
        reach, bound = select(has_direction, -dot(normal, found), 0.0), length
        may_overlap = ~has_direction & (length <= error)
        if some(may_overlap):
            if dim == 3:
                may_overlap &= encloses_3d(w[0], p[0], q[0], r[0], error, size)
            else:
                may_overlap &= (
                    encloses_2d(w[0], p[0], q[0], error, size) if dim == 2 else encloses_1d(w[0], p[0], error)
                )
            bound = select(may_overlap, -math.inf, length)
        verdict = conclude(a, b, reach, bound, error, unit, goal, record)

        for side in (0, 3):
            at = advance(history, side)
            newest_point = gather(at, w[1])
            fourth = gather(at, r[1]) if some(is_inside) else newest_point
            store(record, POINTS + side, mix(newest_point, gather(at, p[1]), gather(at, q[1]), fourth, weights))
        store(history, 0, times(chord, unit))
        finish_points(a, b, history, length * unit, 3, goal[3], verdict, record)
        return select(is_sound & in_range(total), verdict, FAILED)

    return solve


@jit
def _note(history: Pointer, step: int, on_a: Vec, on_b: Vec, v: Vec) -> None:
    store(history, ENTRY * step, on_a)
    store(history, ENTRY * step + 3, on_b)
    store(history, ENTRY * step + 6, v)


solve_spatial, solve_flat = _solving(True), _solving(False)

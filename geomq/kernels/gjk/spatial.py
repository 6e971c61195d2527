"""The certified distance of two bounded sets in up to three dimensions.

`descent` finds a simplex, and `certificate` checks what it gives. Pairs may come in lanes.
"""

import math
from typing import Any

from geomq.arithmetic.vectors import along, dot, load, one_norm, store, sub, times
from geomq.kernels.certificate import (
    conclude,
    decisive_reach,
    encloses_1d,
    encloses_2d,
    encloses_3d,
    error_bound,
    in_range,
    is_common,
    sufficient_gap,
)
from geomq.kernels.gjk.descent import HISTORY, NOISE, SHARED_HISTORY, descend_any, descend_hulls, descend_in_place
from geomq.kernels.gjk.newton import ON_A, ON_B
from geomq.kernels.gjk.subdistance import mix, weights_in_tetrahedron
from geomq.kernels.gjk.witness import finish_points
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import FAILED, HEADER, NORMAL, POINTS, SIZE
from geomq.runtime.jit import jit
from geomq.runtime.lanes import binade, gather, like, room, select, some
from geomq.runtime.pointers import Pointer, advance

# Where Newton's method fails, going this much further than needed costs little and keeps the digits.
_AMPLE = 2.0**-5


def _measuring(descend: Any, history_length: int) -> Any:
    @jit
    def measure(a: Pointer, b: Pointer, dim: int, goal: Goal, wants_points: bool, record: Pointer) -> int:
        """Fill the record of one pair, and return its verdict."""
        offset = sub(load(a, HEADER), load(b, HEADER))
        extent = one_norm(offset) + a[SIZE] + b[SIZE]
        is_sound = in_range(extent) | ((extent == 0.0) & (not goal.signed))
        unit, scale = binade(select(in_range(extent), extent, 1.0))
        size = extent * scale
        error = error_bound(a, b, 3, size)
        enough = decisive_reach(a, b, goal, scale, error)
        slack = max(_AMPLE * sufficient_gap(a, b, goal, scale), NOISE)
        history = room(size, history_length)
        end = descend(a, b, offset, scale, slack, enough, is_sound, history)

        feature, found, is_inside, shares = end.feature, end.priced, end.is_inside, end.shares
        (w, at_w), (p, at_p), (q, at_q) = end.newest, feature.p, feature.q
        r, at_r = select(is_inside, end.fourth, end.newest)
        s, t, last, total, v = feature.weight_p, feature.weight_q, like(size, 0.0), feature.total, feature.nearest
        if some(is_inside):
            # One step of refinement, since Cramer's rule leaves a large residual in a flat tetrahedron.
            shares = sub(shares, weights_in_tetrahedron(w, p, q, r, mix(w, p, q, r, shares)))
            refined = max(shares[0], 0.0), max(shares[1], 0.0), max(shares[2], 0.0), 1.0
            s, t, last, total = select(is_inside, refined, (s, t, last, total))
        # The weights are nonnegative and are divided by their own sum, so they are those of a true point.
        own = max(total - s - t - last, 0.0)
        total = own + s + t + last
        share = 1.0 / total
        weights = s * share, t * share, last * share
        chord = along(along(along(times(w, own * share), weights[0], p), weights[1], q), weights[2], r)
        length = math.sqrt(dot(chord, chord))

        square = dot(v, v)
        has_direction, norm = ~is_inside & (square > NOISE * NOISE) & in_range(square), math.sqrt(square)
        normal = 0.0 - v[0] / norm, 0.0 - v[1] / norm, 0.0 - v[2] / norm
        store(record, NORMAL, normal)
        reach, bound = select(has_direction, -dot(normal, found), 0.0), length
        may_overlap = ~has_direction & is_common(length, error)
        if some(may_overlap):
            if dim == 3:
                may_overlap &= encloses_3d(w, p, q, r, error)
            else:
                may_overlap &= encloses_2d(w, p, q, error) if dim == 2 else encloses_1d(w, p, error)
            bound = select(may_overlap, -math.inf, length)
        verdict = conclude(a, b, reach, bound, error, unit, goal, record)

        if wants_points:
            for side in (ON_A, ON_B):  # a record has its points in the same order
                at = advance(history, side)
                newest_point = gather(at, at_w)
                fourth = gather(at, at_r) if some(is_inside) else newest_point
                store(record, POINTS + side, mix(newest_point, gather(at, at_p), gather(at, at_q), fourth, weights))
            store(history, 0, times(chord, unit))
            finish_points(a, b, history, length * unit, 3, goal.signed, verdict, record)
        return select(is_sound & in_range(total), verdict, FAILED)

    return measure


# For lanes: rows that have their vertices in them and no curved part; any rows with no curved part; any rows.
measure_in_place, measure_hulls = _measuring(descend_in_place, HISTORY), _measuring(descend_hulls, HISTORY)
measure_any, _measure_one = _measuring(descend_any, SHARED_HISTORY), _measuring(descend_any, HISTORY)


@jit(inline=False)
def solve_spatial(a: Pointer, b: Pointer, dim: int, goal: Goal, work: Pointer, record: Pointer) -> int:
    """Fill the record of one pair, and return its verdict."""
    return _measure_one(a, b, dim, goal, True, record)

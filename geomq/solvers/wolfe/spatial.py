"""Wolfe's method in up to three dimensions, where it is GJK, for two bounded sets.

It works on the difference a − b, scaled to size one. Nothing here needs to be right for the answer to be:
`programs.filter` checks what it finds. Directions come from cross products and not from the difference of
two near points, so that they stay accurate as the gap closes.
"""

import math
from typing import TypeAlias

from geomq.arithmetic.jit import jit
from geomq.arithmetic.machine import Pointer, advance, binade, stack
from geomq.arithmetic.vectors import Vec, add, along, clear, cross, dot, load, store, sub, times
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
from geomq.programs.layout import CURVED, FAILED, HEADER, MEET, POINTS, SIZE
from geomq.solvers.wolfe.newton import ENTRY, polish
from geomq.solvers.wolfe.witness import finish_points, support_3d

# A point of the difference, and the step that found it.
Corner: TypeAlias = tuple[Vec, int]
# The nearest feature that holds the newest corner: how many other corners it has, those corners, their
# weights against a total, and the nearest point.
Feature: TypeAlias = tuple[int, Corner, Corner, float, float, float, Vec]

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
def _nearest_on_edge(w: Vec, p: Corner) -> Feature:
    edge = sub(p[0], w)
    share, square = -dot(w, edge), dot(edge, edge)
    if share > 0.0:
        return 1, p, p, share, 0.0, square, times(cross(edge, cross(w, edge)), 1.0 / square)
    return 0, p, p, 0.0, 0.0, 1.0, w


@jit
def _nearest_on_triangle(w: Vec, p: Corner, q: Corner) -> Feature:
    first, second = sub(p[0], w), sub(q[0], w)
    normal = cross(first, second)
    sweep = cross(w, normal)
    s, t = dot(second, sweep), -dot(first, sweep)
    if s > 0.0 and t > 0.0:
        square = dot(normal, normal)
        return 2, p, q, s, t, square, times(normal, dot(normal, w) / square)
    return _nearest_on_edge(w, p if t <= 0.0 and dot(w, first) < 0.0 else q)


@jit
def _weights_in_tetrahedron(w: Vec, p: Vec, q: Vec, r: Vec, target: Vec) -> Vec:
    """The weights on p − w, q − w and r − w that sum to `target`."""
    first, second, third = sub(p, w), sub(q, w), sub(r, w)
    across = cross(second, third)
    shares = dot(target, across), dot(target, cross(third, first)), dot(target, cross(first, second))
    return times(shares, 1.0 / dot(first, across))


@jit
def _mix(w: Vec, p: Vec, q: Vec, r: Vec, weights: Vec) -> Vec:
    """A point of the corners' hull. It is summed from differences, so a coordinate that they share is kept."""
    shift = along(times(sub(p, w), weights[0]), weights[1], sub(q, w))
    return add(w, along(shift, weights[2], sub(r, w)))


@jit
def _corner(history: Pointer, step: int, offset: Vec, scale: float) -> Corner:
    return times(add(offset, sub(load(history, ENTRY * step), load(history, ENTRY * step + 3))), scale), step


@jit(inline=False)
def _nearest_of(history: Pointer, first: int, count: int, offset: Vec, scale: float) -> tuple[Corner, Feature]:
    """The first of up to three entries of the history, and their nearest feature."""
    w, p = _corner(history, first, offset, scale), _corner(history, first + (count > 1), offset, scale)
    return w, _nearest_on_triangle(w[0], _corner(history, first + count - 1, offset, scale), p)


@jit(inline=False)
def solve_spatial(a: Pointer, b: Pointer, dim: int, goal: Goal, work: Pointer, record: Pointer) -> int:
    """Fill the record of one pair, and return its verdict."""
    offset = sub(load(a, HEADER), load(b, HEADER))
    extent = abs(offset[0]) + abs(offset[1]) + abs(offset[2]) + a[SIZE] + b[SIZE]
    if not in_range(extent):
        if extent != 0.0 or goal[3]:
            return FAILED
        clear(record, POINTS + 9)
        store(record, POINTS, load(a, HEADER))
        store(record, POINTS + 3, load(a, HEADER))
        return MEET
    unit, scale = binade(extent)
    size = extent * scale
    error = error_bound(a, b, 3, size)
    enough = decisive_reach(a, b, goal, scale, error)

    slack = max(_AMPLE * sufficient_gap(a, b, goal, scale), _NOISE)

    history = stack(_HISTORY)
    v = times(offset, scale)
    square = dot(v, v)
    w: Corner = (v, 0)
    p = q = r = w
    found = v
    count = stalls = 0
    s = t = 0.0
    total = 1.0
    inside = False
    step, trigger = 0, _NEWTON_FROM if a[CURVED] + b[CURVED] else 0.0
    while True:
        on_a, on_b = support_3d(a, times(v, -1.0)), support_3d(b, v)
        found = times(add(offset, sub(on_a, on_b)), scale)
        if count:
            height = dot(v, found)
            gap = square - height
            if not gap * abs(gap) > slack * slack * square or stalls > _STALLS or step >= _STEPS:
                break
            if height * abs(height) > enough * enough * square:
                break
            if gap * gap < trigger * trigger * square:
                trigger = _NEWTON_AGAIN * gap / math.sqrt(square)
                added = polish(a, b, offset, times(v, unit), history, (w[1], p[1], q[1]), count, step)
                if added:
                    newest, feature = _nearest_of(history, step, added, offset, scale)
                    step += added
                    if dot(feature[6], feature[6]) <= square:
                        others, p, q, s, t, total, v = feature
                        w, count, square = newest, others + 1, dot(v, v)
                        continue
        store(history, ENTRY * step, on_a)
        store(history, ENTRY * step + 3, on_b)
        store(history, ENTRY * step + 6, v)
        p, q, r, w = w, p, q, (found, step)
        step += 1
        if count == 0:
            feature = 0, w, w, 0.0, 0.0, 1.0, found
        elif count == 1:
            feature = _nearest_on_edge(found, p)
        elif count == 2:
            feature = _nearest_on_triangle(found, p, q)
        else:
            shares = _weights_in_tetrahedron(found, p[0], q[0], r[0], times(found, -1.0))
            inside = shares[0] >= 0.0 and shares[1] >= 0.0 and shares[2] >= 0.0
            if inside:
                break
            feature, shortest = (0, w, w, 0.0, 0.0, 1.0, found), math.inf
            for _ in range(3):
                if shares[2] < 0.0:
                    rival = _nearest_on_triangle(found, p, q)
                    if dot(rival[6], rival[6]) < shortest:
                        feature, shortest = rival, dot(rival[6], rival[6])
                p, q, r, shares = q, r, p, (shares[1], shares[2], shares[0])
        others, p, q, s, t, total, v = feature
        previous, square = square, dot(v, v)
        stalls += count > 0 and square >= previous
        count = others + 1
        if square <= _NOISE * _NOISE:
            square = 0.0
            break

    if inside:
        # One step of refinement, since Cramer's rule leaves a large residual in a flat tetrahedron.
        rest = _mix(w[0], p[0], q[0], r[0], shares)
        shares = sub(shares, _weights_in_tetrahedron(w[0], p[0], q[0], r[0], rest))
        s, t, last, total = max(shares[0], 0.0), max(shares[1], 0.0), max(shares[2], 0.0), 1.0
    else:
        r, last = w, 0.0
    # The weights are nonnegative and are divided by their own sum, so they are those of a true point.
    own = max(total - s - t - last, 0.0)
    total = own + s + t + last
    if not in_range(total):
        return FAILED
    share = 1.0 / total
    weights = s * share, t * share, last * share
    chord = along(along(along(times(w[0], own * share), weights[0], p[0]), weights[1], q[0]), weights[2], r[0])
    length = math.sqrt(dot(chord, chord))

    reach, bound = 0.0, length
    if not inside and in_range(square):
        norm = math.sqrt(square)
        normal = 0.0 - v[0] / norm, 0.0 - v[1] / norm, 0.0 - v[2] / norm
        reach = -dot(normal, found)
        store(record, POINTS + 6, normal)
    elif length <= error and (
        encloses_3d(w[0], p[0], q[0], r[0], error, size)
        if dim == 3
        else (encloses_2d(w[0], p[0], q[0], error, size) if dim == 2 else encloses_1d(w[0], p[0], error))
    ):
        bound = -math.inf
    verdict = conclude(a, b, reach, bound, error, unit, goal, record)

    for side in (0, 3):
        at = advance(history, side)
        corners = load(at, ENTRY * w[1]), load(at, ENTRY * p[1]), load(at, ENTRY * q[1]), load(at, ENTRY * r[1])
        store(record, POINTS + side, _mix(corners[0], corners[1], corners[2], corners[3], weights))
    store(history, 0, times(chord, unit))
    finish_points(a, b, history, length * unit, 3, goal[3], verdict, record)
    return verdict

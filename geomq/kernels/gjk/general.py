"""Wolfe's method in floats, in any dimension, for two bounded sets.

The edges of the present simplex are kept orthogonalised by Gram–Schmidt, run twice. So the direction is orthogonal to
the current face to full precision, however small the gap. `certificate` checks what is found.
"""

import math

from geomq.arithmetic.vectors import accumulate, assign, clear, inner, reject
from geomq.kernels.certificate import (
    conclude,
    decisive_reach,
    encloses,
    error_bound,
    in_range,
    is_common,
    sufficient_gap,
)
from geomq.kernels.gjk.support import support
from geomq.kernels.gjk.witness import finish_points
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import FAILED, HEADER, POINTS, SIZE
from geomq.runtime.jit import jit
from geomq.runtime.lanes import binade
from geomq.runtime.pointers import Pointer, advance

# A gap this small, against a scene of size one, is rounding noise.
_NOISE = 2.0**-50
_STALLS = 8


def workspace(dim: int) -> int:
    """The number of floats that `solve_general` works in."""
    return 5 * (dim + 2) ** 2 + 8 * (dim + 2)


@jit(inline=False)
def _minimize(members: Pointer, count: int, valid: int, dim: int, basis: Pointer, v: Pointer, target: Pointer) -> None:
    """The point v of the members' affine hull that is nearest the origin, and its weights.

    The first `valid` edges are factored already. The triangular factor follows the basis, by columns.
    """
    factor = advance(basis, dim * dim)
    for k in range(valid, count - 1):
        edge, column = advance(basis, k * dim), advance(factor, k * dim)
        assign(edge, 1.0, advance(members, 3 * dim * (k + 1)), dim)
        accumulate(edge, -1.0, members, dim)
        reject(edge, basis, k, dim, column)
        column[k] = math.sqrt(inner(edge, edge, dim))
        assign(edge, 1.0 / column[k], edge, dim)
    assign(v, -1.0, members, dim)
    shares = advance(target, 1)
    reject(v, basis, count - 1, dim, shares)
    assign(v, -1.0, v, dim)
    target[0] = 1.0
    for k in range(count - 2, -1, -1):
        shares[k] /= factor[k * dim + k]
        accumulate(shares, -shares[k], advance(factor, k * dim), k)
        target[0] -= shares[k]


@jit(inline=False)
def minor_cycle(
    members: Pointer, count: int, dim: int, basis: Pointer, v: Pointer, weights: Pointer, target: Pointer
) -> int:
    """Wolfe's minor cycle, after a member has joined. Returns how many are left."""
    valid = max(count - 2, 0)
    while True:
        _minimize(members, count, valid, dim, basis, v, target)
        step, leaving = math.inf, -1
        for k in range(count):
            if not target[k] > 0.0:
                ratio = weights[k] / (weights[k] - target[k]) if weights[k] > 0.0 else 0.0
                if not ratio >= step:
                    step, leaving = ratio, k
        if leaving < 0:
            assign(weights, 1.0, target, count)
            return count
        for k in range(count):
            if step > 0.0:
                weights[k] = max(weights[k] + step * (target[k] - weights[k]), 0.0)
        count -= 1
        for k in range(leaving, count):
            weights[k] = weights[k + 1]
            assign(advance(members, 3 * dim * k), 1.0, advance(members, 3 * dim * (k + 1)), 3 * dim)
        valid = max(leaving - 1, 0)


@jit(inline=False)
def solve_general(a: Pointer, b: Pointer, dim: int, goal: Goal, work: Pointer, record: Pointer) -> int:
    """Fill the record of one pair, and return its verdict."""
    room = dim + 2
    offset, v, chord = work, advance(work, room), advance(work, 2 * room)
    weights, target = advance(work, 3 * room), advance(work, 4 * room)
    # A member is a point of the difference, then the points of a and of b that it comes from.
    members, basis = advance(work, 5 * room), advance(work, 5 * room + 3 * room * room)

    extent = a[SIZE] + b[SIZE]
    for i in range(dim):
        offset[i] = a[HEADER + i] - b[HEADER + i]
        extent += abs(offset[i])
    if not in_range(extent):
        return FAILED
    unit, scale = binade(extent)
    error = error_bound(a, b, dim, extent * scale)
    enough = decisive_reach(a, b, goal, scale, error)

    slack = max(sufficient_gap(a, b, goal, scale), _NOISE)

    assign(v, scale, offset, dim)
    count = stalls = 0
    square, reach = math.inf, 0.0
    for _ in range(256 * room):
        found = advance(members, 3 * dim * count)
        support(a, -1.0, v, dim, advance(found, dim))
        support(b, 1.0, v, dim, advance(found, 2 * dim))
        for i in range(dim):
            found[i] = (offset[i] + (found[dim + i] - found[2 * dim + i])) * scale
        if count:
            norm = math.sqrt(square)
            reach = inner(v, found, dim) / norm
            if norm - reach <= slack or reach > enough or stalls > _STALLS:
                break
        weights[count] = 0.0
        count = minor_cycle(members, count + 1, dim, basis, v, weights, target)
        previous, square, reach = square, inner(v, v, dim), 0.0
        stalls += square >= previous
        if count > dim or not (square > _NOISE * _NOISE and in_range(square)):
            break

    total = 0.0
    for k in range(count):
        total += weights[k]
    if not in_range(total):
        return FAILED
    clear(chord, dim)
    assign(advance(record, POINTS), 1.0, advance(members, dim), 2 * dim)
    for k in range(count):
        member = advance(members, 3 * dim * k)
        accumulate(chord, weights[k] / total, member, dim)
        for i in range(2 * dim):
            record[POINTS + i] += weights[k] / total * (member[dim + i] - members[dim + i])
    assign(advance(record, POINTS + 2 * dim), -1.0 / math.sqrt(square), v, dim)
    length = math.sqrt(inner(chord, chord, dim))
    overlap = count > dim and is_common(length, error) and encloses(members, 3 * dim, dim, error, basis)
    verdict = conclude(a, b, reach, -math.inf if overlap else length, error, unit, goal, record)
    assign(chord, unit, chord, dim)
    finish_points(a, b, chord, length * unit, dim, 0.0, verdict, record)
    return verdict

"""Newton's method for the last digits on curved sets, where Wolfe's gains only a bit or two a step.

Each corner of the present simplex lies on a *piece* of a − b: a flat part, plus the curved parts that follow the
direction v. On up to three pieces wᵢ(v), the nearest point solves v = Σ λᵢ·wᵢ(v) with all v·wᵢ equal. The points that
come out are points of the sets like any other, so a wrong choice of pieces costs only time.
"""

from typing import TypeAlias

from geomq.arithmetic.vectors import Vec, add, along, cross, dot, load, store, sub, times
from geomq.kernels.gjk.support import curved_3d, lifted_3d
from geomq.programs.descriptions.layout import CURVED
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance, stack

Matrix: TypeAlias = tuple[Vec, Vec, Vec]
Steps: TypeAlias = tuple[int, int, int]

# For each step of Wolfe's method: the point of a, the point of b, and the direction that found them.
ENTRY, ON_A, ON_B, DIRECTION = 9, 0, 3, 6
# For each piece: its flat parts in a and in b, and whether the curved part of each joins.
_PIECE, _FLAT_A, _FLAT_B, _JOINS_A, _JOINS_B = 8, 0, 3, 6, 7
_PIECES = 3 * _PIECE
_ROUNDS = 7
# Convergence is quadratic, so after a step this small the direction is right to the last digit.
_SETTLED = 2.0**-52


@jit
def _spread(row: Pointer, scale: float) -> Matrix:
    """M·Mᵀ for a row's curved part, in units of the scene."""
    matrix = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for j in range(3 if row[CURVED] else 0):
        matrix = _plus_square(matrix, 1.0, times(load(row, int(row[CURVED]) + 3 * j), scale))
    return matrix


@jit
def _bent(matrix: Matrix, spread: Matrix, point: Vec, height: float, weight: float, scale: float) -> Matrix:
    """`matrix` plus a multiple of the derivative of a curved part's support point."""
    if not (height and weight > 0.0):
        return matrix
    weight /= height * scale
    matrix = (
        along(matrix[0], weight, spread[0]),
        along(matrix[1], weight, spread[1]),
        along(matrix[2], weight, spread[2]),
    )
    return _plus_square(matrix, -weight, times(point, scale))


@jit
def _plus_square(matrix: Matrix, weight: float, x: Vec) -> Matrix:
    return along(matrix[0], weight * x[0], x), along(matrix[1], weight * x[1], x), along(matrix[2], weight * x[2], x)


@jit
def _apply(matrix: Matrix, x: Vec) -> Vec:
    return dot(matrix[0], x), dot(matrix[1], x), dot(matrix[2], x)


@jit
def _point(piece: Pointer, bulge_a: Vec, bulge_b: Vec, scale: float) -> Vec:
    on_a = along(load(piece, _FLAT_A), piece[_JOINS_A], bulge_a)
    on_b = along(load(piece, _FLAT_B), piece[_JOINS_B], bulge_b)
    return times(sub(on_a, on_b), scale)


@jit
def _bulge(row: Pointer, direction: Vec) -> tuple[Vec, float]:
    return curved_3d(row, direction) if row[CURVED] else ((0.0, 0.0, 0.0), 0.0)


@jit(inline=False)
def polish(
    a: Pointer, b: Pointer, offset: Vec, scale: float, v: Vec, history: Pointer, steps: Steps, count: int, free: int
) -> int:
    """Write a point of each piece to the history, from entry `free` on. Returns their number, or 0 on failure.

    Fourth powers of lengths are formed here, so v is in units of the scene, which `scale` brings to size one.
    """
    offset = times(offset, scale)
    pieces, kinds = stack(_PIECES), 0
    for k in range(count):
        piece, direction = advance(pieces, _PIECE * kinds), load(history, ENTRY * steps[k] + DIRECTION)
        flat, joins = lifted_3d(a, times(direction, -1.0), _bulge(a, times(direction, -1.0))[1])
        store(piece, _FLAT_A, flat)
        piece[_JOINS_A] = joins
        flat, joins = lifted_3d(b, direction, _bulge(b, direction)[1])
        store(piece, _FLAT_B, flat)
        piece[_JOINS_B], is_new = joins, True
        for earlier in range(kinds):
            gap = 0.0
            for i in range(_FLAT_A, _FLAT_B + 3):
                gap += abs(piece[i] - pieces[_PIECE * earlier + i])
            is_new &= gap > 0.0
        kinds += is_new
    second, third = advance(pieces, _PIECE * (kinds > 1)), advance(pieces, 2 * _PIECE * (kinds > 2))
    s, t = (kinds > 1) / kinds, (kinds > 2) / kinds
    of_a, of_b = _spread(a, scale), _spread(b, scale)
    for _ in range(_ROUNDS):
        (on_a, height_a), (on_b, height_b) = _bulge(a, times(v, -1.0)), _bulge(b, v)
        matrix = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
        weight_a = (1.0 - s - t) * pieces[_JOINS_A] + s * second[_JOINS_A] + t * third[_JOINS_A]
        weight_b = (1.0 - s - t) * pieces[_JOINS_B] + s * second[_JOINS_B] + t * third[_JOINS_B]
        matrix = _bent(_bent(matrix, of_a, on_a, height_a, weight_a, scale), of_b, on_b, height_b, weight_b, scale)
        inverse = cross(matrix[1], matrix[2]), cross(matrix[2], matrix[0]), cross(matrix[0], matrix[1])
        share, base = 1.0 / dot(matrix[0], inverse[0]), _point(pieces, on_a, on_b, scale)
        step = times(_apply(inverse, sub(add(offset, base), v)), share)
        if kinds > 1:
            e, f = sub(_point(second, on_a, on_b, scale), base), sub(_point(third, on_a, on_b, scale), base)
            by_e, by_f, aim = times(_apply(inverse, e), share), times(_apply(inverse, f), share), add(v, step)
            ee, ef, ff = dot(e, by_e), dot(e, by_f), dot(f, by_f) if kinds > 2 else 1.0
            s = (dot(f, aim) * ef - dot(e, aim) * ff) / (ee * ff - ef * ef)
            t = (dot(e, aim) * ef - dot(f, aim) * ee) / (ee * ff - ef * ef)
            step = along(along(step, s, by_e), t, by_f)
        v = add(v, step)
        if not (s >= 0.0 and t >= 0.0 and s + t < 1.0):
            return 0
        if dot(step, step) <= _SETTLED * dot(v, v):
            on_a, on_b = _bulge(a, times(v, -1.0))[0], _bulge(b, v)[0]
            for k in range(kinds):
                piece, entry = advance(pieces, _PIECE * k), advance(history, ENTRY * (free + k))
                store(entry, ON_A, along(load(piece, _FLAT_A), piece[_JOINS_A], on_a))
                store(entry, ON_B, along(load(piece, _FLAT_B), piece[_JOINS_B], on_b))
                store(entry, DIRECTION, load(history, ENTRY * steps[0] + DIRECTION))
            return kinds
    return 0

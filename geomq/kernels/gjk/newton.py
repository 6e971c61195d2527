"""Newton's method for the last digits on curved sets, where Wolfe's gains only a bit or two a step.

Each corner of the present simplex lies on a *piece* of a − b: a flat part, plus the curved parts that follow the
direction v. On up to three pieces wᵢ(v), the nearest point solves v = Σ λᵢ·wᵢ(v) with all v·wᵢ equal. The points that
come out are points of the sets like any other, so a wrong choice of pieces costs only time. One pair is
served, or several in lanes.
"""

from typing import NamedTuple, TypeAlias

from geomq.arithmetic.vectors import Vec, add, along, cross, dot, load, one_norm, store, sub, times
from geomq.kernels.gjk.support import curved_3d, lifted_3d
from geomq.programs.descriptions.layout import CURVED
from geomq.runtime.jit import jit
from geomq.runtime.lanes import count_of, gather, like, select, some
from geomq.runtime.pointers import Pointer, advance

Matrix: TypeAlias = tuple[Vec, Vec, Vec]

# For each step of Wolfe's method: the point of a, the point of b, and the direction that found them.
ENTRY, ON_A, ON_B, DIRECTION = 9, 0, 3, 6
_ROUNDS = 7
# Convergence is quadratic, so after a step this small the direction is right to the last digit.
_SETTLED = 2.0**-52


class _Piece(NamedTuple):
    """The flat parts in a and in b, whether the curved part of each joins, and a direction that finds them."""

    flat_a: Vec
    flat_b: Vec
    joins_a: float
    joins_b: float
    direction: Vec


@jit
def _spread(row: Pointer, scale: float) -> Matrix:
    """M·Mᵀ for a row's curved part, in units of the scene."""
    zero, start = like(scale, 0.0), count_of(row[CURVED])
    matrix = (zero, zero, zero), (zero, zero, zero), (zero, zero, zero)
    for j in range(3 if start else 0):
        matrix = _plus_square(matrix, like(scale, 1.0), times(load(row, start + 3 * j), scale))
    return matrix


@jit
def _bent(matrix: Matrix, spread: Matrix, point: Vec, height: float, weight: float, scale: float) -> Matrix:
    """`matrix` plus a multiple of the derivative of a curved part's support point."""
    weight = select((height > 0.0) & (weight > 0.0), weight / (height * scale), 0.0)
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
def _ends(piece: _Piece, bulge_a: Vec, bulge_b: Vec) -> tuple[Vec, Vec]:
    return along(piece.flat_a, piece.joins_a, bulge_a), along(piece.flat_b, piece.joins_b, bulge_b)


@jit
def _point(piece: _Piece, bulge_a: Vec, bulge_b: Vec, scale: float) -> Vec:
    on_a, on_b = _ends(piece, bulge_a, bulge_b)
    return times(sub(on_a, on_b), scale)


@jit
def _bulge(row: Pointer, direction: Vec) -> tuple[Vec, float]:
    zero = like(direction[0], 0.0)
    return curved_3d(row, direction) if count_of(row[CURVED]) else ((zero, zero, zero), zero)


@jit(inline=False)
def _piece(a: Pointer, b: Pointer, history: Pointer, at: float) -> _Piece:
    direction = gather(advance(history, DIRECTION), at)
    flat_a, joins_a = lifted_3d(a, times(direction, -1.0), _bulge(a, times(direction, -1.0))[1])
    flat_b, joins_b = lifted_3d(b, direction, _bulge(b, direction)[1])
    return _Piece(flat_a, flat_b, joins_a, joins_b, direction)


@jit
def _differ(first: _Piece, second: _Piece) -> bool:
    return one_norm(sub(first.flat_a, second.flat_a)) + one_norm(sub(first.flat_b, second.flat_b)) > 0.0


@jit
def _note(entry: Pointer, piece: _Piece, bulge_a: Vec, bulge_b: Vec) -> None:
    on_a, on_b = _ends(piece, bulge_a, bulge_b)
    store(entry, ON_A, on_a)
    store(entry, ON_B, on_b)
    store(entry, DIRECTION, piece.direction)


@jit(inline=False)
def polish(
    a: Pointer, b: Pointer, offset: Vec, scale: float, v: Vec, history: Pointer, corners: Vec, free: int, is_going: bool
) -> bool:
    """Write a point of the pieces of three `corners` to the history, from entry `free` on. Returns whether it worked.

    Fourth powers of lengths are formed here, so v is in units of the scene, which `scale` brings to size one.
    """
    offset, is_done = times(offset, scale), is_going & False
    first, second = _piece(a, b, history, corners[0]), _piece(a, b, history, corners[1])
    third = _piece(a, b, history, corners[2])
    has_second, has_third = _differ(second, first), _differ(third, first) & _differ(third, second)
    second = select(has_second, second, select(has_third, third, first))
    has_second, has_third = has_second | has_third, has_second & has_third
    third = select(has_third, third, second)
    s, t = select(has_third, (1 / 3, 1 / 3), (select(has_second, 0.5, 0.0), 0.0))
    of_a, of_b, zero, one = _spread(a, scale), _spread(b, scale), like(scale, 0.0), like(scale, 1.0)
    for _ in range(_ROUNDS):
        (on_a, height_a), (on_b, height_b) = _bulge(a, times(v, -1.0)), _bulge(b, v)
        matrix = (one, zero, zero), (zero, one, zero), (zero, zero, one)
        weight_a = (1.0 - s - t) * first.joins_a + s * second.joins_a + t * third.joins_a
        weight_b = (1.0 - s - t) * first.joins_b + s * second.joins_b + t * third.joins_b
        matrix = _bent(_bent(matrix, of_a, on_a, height_a, weight_a, scale), of_b, on_b, height_b, weight_b, scale)
        inverse = cross(matrix[1], matrix[2]), cross(matrix[2], matrix[0]), cross(matrix[0], matrix[1])
        share, base = 1.0 / dot(matrix[0], inverse[0]), _point(first, on_a, on_b, scale)
        step = times(_apply(inverse, sub(add(offset, base), v)), share)
        if some(has_second):
            e = sub(_point(second, on_a, on_b, scale), base)
            f = select(has_third, sub(_point(third, on_a, on_b, scale), base), (zero, zero, zero))
            by_e, by_f, aim = times(_apply(inverse, e), share), times(_apply(inverse, f), share), add(v, step)
            ee, ef, ff = dot(e, by_e), dot(e, by_f), select(has_third, dot(f, by_f), 1.0)
            over = 1.0 / (ee * ff - ef * ef)
            along_e, along_f = (
                (dot(f, aim) * ef - dot(e, aim) * ff) * over,
                (dot(e, aim) * ef - dot(f, aim) * ee) * over,
            )
            held = along_e, along_f, along(along(step, along_e, by_e), along_f, by_f)
            s, t, step = select(has_second, held, (s, t, step))
        v = select(is_going, add(v, step), v)
        is_going &= (s >= 0.0) & (t >= 0.0) & (s + t < 1.0)
        is_done |= is_going & (dot(step, step) <= _SETTLED * dot(v, v))
        is_going &= ~is_done
        if not some(is_going):
            break
    on_a, on_b = _bulge(a, times(v, -1.0))[0], _bulge(b, v)[0]
    _note(advance(history, ENTRY * free), first, on_a, on_b)
    _note(advance(history, ENTRY * (free + 1)), second, on_a, on_b)
    _note(advance(history, ENTRY * (free + 2)), third, on_a, on_b)
    return is_done

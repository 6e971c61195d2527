"""Support functions of packed rows, which are the pricing step of Wolfe's method, and where a row's parts are."""

import math

from geomq.arithmetic.vectors import Vec, accumulate, add, along, assign, dot, inner, load, store, times
from geomq.programs.descriptions.direction_table import listed_vertex
from geomq.programs.descriptions.layout import (
    CURVED,
    FIRST_VERTEX,
    GENERATORS,
    HEADER,
    LISTED,
    LISTED_ENTRY,
    LISTED_FRAME,
    UNBOUNDED,
    VERTICES,
)
from geomq.programs.descriptions.placing import column, turned, turned_back
from geomq.runtime.jit import jit
from geomq.runtime.lanes import count_of, gather, lanes_of, like, room, select
from geomq.runtime.pointers import Pointer, advance, as_floats

# After the matrix of a curved part.
INVERSE_SIZE, INRADIUS = 0, 1
# A pull below this, on a curved part of size one, moves the support by nothing that counts.
_FAINT = 2.0**-900
# Among this many vertices, carrying the best one along is quicker than fetching it afterwards.
_FEW = 4


@jit
def curved_3d(row: Pointer, direction: Vec) -> tuple[Vec, float]:
    """The furthest point of a row's curved part, and its height."""
    matrix = advance(row, count_of(row[CURVED]))
    first, second, third = load(matrix, 0), load(matrix, 3), load(matrix, 6)
    pull = dot(first, direction), dot(second, direction), dot(third, direction)
    scaled = times(pull, matrix[9 + INVERSE_SIZE])
    square = dot(scaled, scaled)
    weights = times(scaled, select(square > _FAINT, 1.0 / math.sqrt(square), 0.0))
    return along(along(times(first, weights[0]), weights[1], second), weights[2], third), dot(pull, weights)


@jit
def _with_generators(row: Pointer, direction: Vec, point: Vec) -> Vec:
    at = FIRST_VERTEX + 3 * count_of(row[VERTICES])
    for _ in range(count_of(row[GENERATORS])):
        generator = load(row, at)
        point = along(point, math.copysign(1.0, dot(generator, direction)), generator)
        at += 3
    return point


@jit
def flat_3d(row: Pointer, direction: Vec, lift: float) -> tuple[Vec, float]:
    """The furthest vertex plus generators, with the first vertex raised by `lift`; and 1 if that one won, else 0.

    The vertices are in the row.
    """
    at = best = FIRST_VERTEX
    vertices, point = count_of(row[VERTICES]), load(row, at)
    own = highest = dot(point, direction) + lift
    if vertices > _FEW:
        for _ in range(1, vertices):
            at += 3
            height = dot(load(row, at), direction)
            best, highest = select(height > highest, at, best), max(highest, height)
        point = gather(row, best)
    else:
        for _ in range(1, vertices):
            at += 3
            height = dot(load(row, at), direction)
            point, highest = select(height > highest, load(row, at), point), max(highest, height)
    return _with_generators(row, direction, point), select(highest > own, 0.0, 1.0)


@jit
def flat_support(row: Pointer, direction: Vec) -> Vec:
    """The furthest point of a row that has its vertices in it, and no curved part."""
    return flat_3d(row, direction, -0.0)[0]


@jit(inline=False)
def listed_support(row: Pointer, direction: Vec) -> Vec:
    """The furthest point of a row whose vertices are listed elsewhere. Its frame moves the direction and the point."""
    frame, found = advance(row, LISTED_FRAME), room(direction[0], 3)
    store(found, 0, turned_back(frame, direction))
    own, entries, lanes = as_floats(found), as_floats(advance(row, LISTED_ENTRY)), lanes_of(direction[0])
    for lane in range(lanes):
        local = own[lane], own[lanes + lane], own[2 * lanes + lane]
        own[lane], own[lanes + lane], own[2 * lanes + lane] = listed_vertex(
            int(entries[lane]), count_of(row[LISTED]), local
        )
    return _with_generators(row, direction, add(turned(frame, load(found, 0)), column(frame, 3)))


@jit
def hull_support(row: Pointer, direction: Vec) -> Vec:
    """The furthest point of any row that has no curved part."""
    return listed_support(row, direction) if count_of(row[LISTED]) else flat_support(row, direction)


@jit
def lifted_3d(row: Pointer, direction: Vec, lift: float) -> tuple[Vec, float]:
    """`flat_3d` for any row."""
    if count_of(row[LISTED]):
        return listed_support(row, direction), like(lift, 0.0)
    return flat_3d(row, direction, lift)


@jit
def support_3d(row: Pointer, direction: Vec) -> Vec:
    """The point of a row's bounded part, from its anchor, that is furthest along a direction."""
    if not count_of(row[CURVED]):
        return hull_support(row, direction)
    bulge, lift = curved_3d(row, direction)
    point, joins = flat_3d(row, direction, lift)
    return along(point, joins, bulge)


@jit(inline=False)
def support(row: Pointer, sign: float, direction: Pointer, width: int, point: Pointer) -> None:
    """The same in any dimension, along sign·direction."""
    if row[LISTED]:
        store(point, 0, listed_support(row, times(load(direction, 0), sign)))
        return
    vertices, matrix = advance(row, HEADER + width), advance(row, int(row[CURVED]))
    assign(point, 1.0, vertices, width)
    if row[CURVED]:
        scale, square = sign * matrix[width * width + INVERSE_SIZE], 0.0
        for j in range(width):
            square += (inner(advance(matrix, j * width), direction, width) * scale) ** 2
        for j in range(width if square > _FAINT else 0):
            axis = advance(matrix, j * width)
            accumulate(point, inner(axis, direction, width) * scale / math.sqrt(square), axis, width)
    best, highest = 0, sign * inner(point, direction, width)
    for i in range(1, int(row[VERTICES])):
        height = sign * inner(advance(vertices, i * width), direction, width)
        if height > highest:
            best, highest = i, height
    if best:
        assign(point, 1.0, advance(vertices, best * width), width)
    for j in range(int(row[GENERATORS])):
        generator = advance(vertices, (int(row[VERTICES]) + j) * width)
        accumulate(point, math.copysign(1.0, sign * inner(generator, direction, width)), generator, width)


@jit
def unbounded_part(row: Pointer, width: int) -> Pointer:
    """Where a row's unbounded directions start."""
    return advance(row, HEADER + width * (1 + int(row[VERTICES]) + int(row[GENERATORS])))


@jit
def row_length(row: Pointer, width: int) -> int:
    """The number of floats in the row of a plane or a bounded set."""
    if row[UNBOUNDED] < 0.0:
        return HEADER + width + 1
    return HEADER + width * (1 + int(row[VERTICES]) + int(row[GENERATORS])) + (width * width + 2 if row[CURVED] else 0)

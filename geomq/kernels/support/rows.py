"""The row of a support function, and the calls that it stands for.

It is laid out as a curved set's row, so that clipping and advancement can copy, move and widen it. Its vertices are
points that the function has given. In place of the matrix it holds the way to ask for more.
"""

import math

from geomq.arithmetic.vectors import Vec, accumulate, add, assign, clear, inner, load, store, times
from geomq.kernels.gjk.support import INVERSE_SIZE, support_3d
from geomq.programs.descriptions.layout import (
    CURVED,
    DIAMETER,
    FIRST_VERTEX,
    FRAME,
    GENERATORS,
    HEADER,
    SIZE,
    SKEW,
    USERS_ROUNDING,
    VERTICES,
)
from geomq.programs.descriptions.placing import column, place, turned, turned_back
from geomq.runtime.callbacks import call_python
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, address_of, advance, as_integers, floats_at, stack

# In place of the matrix. As integers: the Python function that makes a call, its arguments, the mailbox in which it
# finds the direction and leaves the point, the dimension, and the address of a frame or 0. As floats: how far the
# function may be off, and the point of its own that the vertices are measured from, which stays when the anchor moves.
_CALLER, _ARGUMENTS, _MAILBOX, _DIM, _FRAME, _SLACK, _BASE = range(7)
# In place of the inverse size, which is positive for any matrix.
_FUNCTION = -1.0
# Far more than the roundings in a sum over the axes, and what stands in for underflow.
_MEASURING_ERROR, _UNDERFLOW = 2.0**-40, 2.0**-1000
# The floats of a point's row, and of a curved part, in up to three dimensions.
_POINT_ROW, _PART = FIRST_VERTEX + 3, 11
# No rigid pose lengthens anything by more.
_MOST_STRETCH = 1 + 2 * SKEW
# Along a direction whose square is below this, all points are as high, to far less than a rounding.
_FAINT = 2.0**-600


def function_length(width: int) -> int:
    """The most floats in a function's row, and the frame that may follow it."""
    return HEADER + width * (2 * width + 2) + 2 + FRAME


@jit
def is_function(row: Pointer, width: int) -> bool:
    return row[CURVED] > 0.0 and row[int(row[CURVED]) + width * width + INVERSE_SIZE] == _FUNCTION


@jit
def slack_of(row: Pointer, width: int) -> float:
    """How far a surveyed function's points may be off. It is zero for any other row."""
    return row[int(row[CURVED]) + _SLACK] if is_function(row, width) else 0.0


@jit(inline=False)
def ask(row: Pointer, sign: float, direction: Pointer, width: int, vertex: Pointer) -> None:
    """The function's point along sign·direction, which is a unit vector, as a vertex of the row."""
    part = advance(row, int(row[CURVED]))
    link = as_integers(part)
    mailbox, frame = floats_at(link[_MAILBOX]), floats_at(link[_FRAME])
    if link[_FRAME]:
        store(vertex, 0, turned_back(frame, times(load(direction, 0), sign)))
        normalize(vertex, 3)
    for i in range(link[_DIM]):
        mailbox[i] = (vertex[i] if link[_FRAME] else sign * direction[i]) + 0.0
    call_python(link[_CALLER], link[_ARGUMENTS])
    for i in range(width):
        vertex[i] = mailbox[i] - part[_BASE + i] if i < link[_DIM] else 0.0
    if link[_FRAME]:
        store(vertex, 0, _placed(frame, load(vertex, 0)))


@jit
def _placed(frame: Pointer, vertex: Vec) -> Vec:
    return add(turned(frame, vertex), column(frame, 3))


@jit(inline=False)
def add_generators(row: Pointer, sign: float, direction: Pointer, width: int, point: Pointer) -> None:
    """Move a vertex as far along sign·direction as the row's generators let it."""
    for j in range(int(row[GENERATORS])):
        generator = advance(row, HEADER + width * (1 + int(row[VERTICES]) + j))
        accumulate(point, math.copysign(1.0, sign * inner(generator, direction, width)), generator, width)


@jit
def normalize(vector: Pointer, width: int) -> None:
    norm = math.sqrt(inner(vector, vector, width))
    for i in range(width):
        vector[i] /= norm


@jit(inline=False)
def furthest_3d(row: Pointer, direction: Vec) -> Vec:
    """The furthest point of any bounded row along a direction of length one, which may leave the set's own axes."""
    if not is_function(row, 3):
        return support_3d(row, direction)
    unit, point, dim = stack(3), stack(3), as_integers(advance(row, int(row[CURVED])))[_DIM]
    store(unit, 0, (direction[0], direction[1] * (dim > 1), direction[2] * (dim > 2)))
    if inner(unit, unit, 3) > _FAINT:
        normalize(unit, 3)
        ask(row, 1.0, unit, 3, point)
    else:
        assign(point, 1.0, advance(row, FIRST_VERTEX), 3)
    add_generators(row, 1.0, unit, 3, point)
    return load(point, 0)


@jit(inline=False)
def open_row(row: Pointer, count: int, caller: int, arguments: int, mailbox: Pointer, dim: int) -> None:
    """Lay out a function's row, with room for `count` vertices."""
    width = max(dim, 3)
    start = HEADER + width * (1 + count)
    clear(row, start + width * width + 2)
    row[VERTICES], row[CURVED], row[start + width * width + INVERSE_SIZE] = count, start, _FUNCTION
    link = as_integers(advance(row, start))
    link[_CALLER], link[_ARGUMENTS], link[_MAILBOX], link[_DIM] = caller, arguments, address_of(mailbox), dim


@jit(inline=False)
def glance(row: Pointer, direction: Pointer, width: int) -> None:
    """Fill a row of one vertex, from one call. Its size covers only that point."""
    anchor = advance(row, HEADER)
    ask(row, 1.0, direction, width, anchor)
    assign(advance(row, int(row[CURVED]) + _BASE), 1.0, anchor, width)
    row[SIZE] = _UNDERFLOW


@jit(inline=False)
def survey(row: Pointer, dim: int, direction: Pointer) -> None:
    """Fill a row of dim + 1 vertices, with a size that covers the whole set. `direction` is room for a vector.

    The anchor is the corner c of the greatest coordinates. For any point x of the set, ‖c − x‖₁ = Σ(cᵢ − xᵢ), which is
    greatest at the furthest point along (−1, …, −1).
    """
    width = max(dim, 3)
    anchor, part = advance(row, HEADER), advance(row, int(row[CURVED]))
    for k in range(dim + 1):
        for i in range(dim):
            direction[i] = -1.0 / math.sqrt(dim) if k == dim else 1.0 if i == k else 0.0
        ask(row, 1.0, direction, width, advance(anchor, width * (1 + k)))
    for i in range(dim):
        anchor[i] = part[_BASE + i] = anchor[width * (1 + i) + i]
    size = chord = largest = 0.0
    for k in range(dim + 1):
        vertex, norm = advance(anchor, width * (1 + k)), 0.0
        for i in range(dim):
            vertex[i] -= anchor[i]
            norm += abs(vertex[i])
            chord = max(chord, abs(vertex[i]))
        size = max(size, norm)
    for i in range(dim):
        largest = max(largest, abs(anchor[i]), abs(anchor[i] - size))
    part[_SLACK] = USERS_ROUNDING * largest * (1.0 + dim * _MEASURING_ERROR) + _UNDERFLOW
    row[SIZE] = size * (1.0 + _MEASURING_ERROR) + 4.0 * dim * part[_SLACK]
    row[DIAMETER] = chord * (1.0 - _MEASURING_ERROR)


@jit(inline=False)
def pose_row(row: Pointer, pose: Pointer) -> None:
    """Put a surveyed row of up to three dimensions under a frame. The function stays in its own coordinates."""
    part, own, placed = advance(row, int(row[CURVED])), stack(_POINT_ROW), stack(_POINT_ROW)
    # The row of the anchor alone gives the new header, and as its vertex the image of the old anchor.
    assign(own, 1.0, row, FIRST_VERTEX)
    store(own, FIRST_VERTEX, (0.0, 0.0, 0.0))
    own[VERTICES], own[CURVED] = 1.0, 0.0
    place(own, pose, placed)
    row[SIZE], row[DIAMETER] = placed[SIZE], placed[DIAMETER]
    frame = advance(part, _PART)
    for i in range(3):
        store(frame, 4 * i, load(pose, 4 * i))
        row[HEADER + i], frame[4 * i + 3] = placed[HEADER + i], placed[FIRST_VERTEX + i]
    for at in range(FIRST_VERTEX, int(row[CURVED]), 3):
        store(row, at, _placed(frame, load(row, at)))
    part[_SLACK] *= _MOST_STRETCH
    as_integers(part)[_FRAME] = address_of(frame)

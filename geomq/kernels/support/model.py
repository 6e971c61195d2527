"""What a search knows of one set: the hull of the points found, and an ellipsoid that guesses at the rest.

The hull is inside the set, and bounds rest on it. It closes in on a smooth set by only a bit or two a call. The
ellipsoid touches the set at the newest point, with the radii of curvature that the calls so far suggest, so solving the
pair on it is a quasi-Newton step. Nothing rests on the ellipsoid.
"""

import math
from typing import NamedTuple

from geomq.arithmetic.vectors import accumulate, assign, clear, inner
from geomq.kernels.gjk.support import INRADIUS, INVERSE_SIZE, row_length, support
from geomq.kernels.support.rows import add_generators, ask, is_function, slack_of
from geomq.programs.descriptions.layout import CURVED, DIAMETER, GENERATORS, HEADER, RADIUS, SIZE, VERTICES
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance

# Of a side's counts: its calls in this search, and for how many more it is taken to have a corner there.
_CALLS, _CORNERED = 0, 1
_CORNER_LASTS = 4.0
# Directions that are further apart than this, squared, give one point only at a corner.
_DISTINCT = 2.0**-40
# Two steps show two curvatures if the sine of their angle, squared, is above this.
_ACROSS = 2.0**-6


class Side(NamedTuple):
    """One set in a search. A set that is no function is its own hull and its own model."""

    row: Pointer
    hull: Pointer  # a row without the radius
    model: Pointer  # likewise: the ellipsoid, or the newest point
    counts: Pointer
    radii: Pointer  # the matrix that takes a turn of the direction to the move of the point
    recent: Pointer  # the last three calls, newest first: each a direction and a vertex
    spare: Pointer  # three vectors and a matrix


@jit
def most_calls(width: int) -> int:
    return 32 * width


def side_length(length: int, width: int) -> int:
    """The most floats that `opened` takes, for a row of this length."""
    return 2 * length + width * (most_calls.py_func(width) + 2 * width + 9) + 2


@jit(inline=False)
def opened(row: Pointer, width: int, work: Pointer) -> tuple[Side, Pointer]:
    """A side that knows the row's own points, and the end of the room that it takes."""
    length = row_length(row, width)
    assign(work, 1.0, row, length)
    work[RADIUS] = 0.0
    if not is_function(row, width):
        return Side(row, work, work, work, work, work, work), advance(work, length)
    work[CURVED] = 0.0
    model = advance(work, length + width * most_calls(width))
    counts = advance(model, length)
    radii = advance(counts, 2)
    recent = advance(radii, width * width)
    spare = advance(recent, 6 * width)
    clear(counts, 2 + width * (width + 6))
    return Side(row, work, model, counts, radii, recent, spare), advance(spare, width * (width + 3))


@jit(inline=False)
def probe(side: Side, sign: float, direction: Pointer, width: int, point: Pointer) -> None:
    """The set's furthest point along sign·direction, a unit vector. A function's joins the hull."""
    if not is_function(side.row, width):
        support(side.row, sign, direction, width, point)
        return
    ask(side.row, sign, direction, width, point)
    recent, turn = side.recent, 0.0
    for i in range(4 * width - 1, -1, -1):
        recent[2 * width + i] = recent[i]
    for i in range(width):
        recent[i], recent[width + i] = sign * direction[i], point[i]
        turn += (recent[i] - recent[2 * width + i]) ** 2
    side.counts[_CALLS] += 1.0
    side.counts[_CORNERED] -= 1.0
    if not _join(side.hull, point, width) and turn > _DISTINCT:
        side.counts[_CORNERED] = _CORNER_LASTS
    _learn(side, width)
    add_generators(side.row, sign, direction, width, point)


@jit
def _join(hull: Pointer, point: Pointer, width: int) -> bool:
    """Make a point a vertex, unless it is one. Returns whether it was new."""
    vertices, count = advance(hull, HEADER + width), int(hull[VERTICES])
    for k in range(count):
        apart = 0.0
        for i in range(width):
            apart = max(apart, abs(point[i] - vertices[k * width + i]))
        if apart == 0.0:
            return False
        hull[DIAMETER] = max(hull[DIAMETER], apart - 2.0**-40 * hull[SIZE])
    end, norm = advance(vertices, count * width), 0.0
    for i in range(width * int(hull[GENERATORS]) - 1, -1, -1):
        end[width + i] = end[i]
    for i in range(width):
        end[i] = point[i]
        norm += abs(point[i])
    hull[VERTICES], hull[SIZE] = count + 1, max(hull[SIZE], norm)
    return True


@jit
def _secant(side: Side, back: int, width: int, turn: Pointer, move: Pointer) -> float:
    """How the direction and the point changed since an earlier call. Returns their product, or 0 if it is noise."""
    for i in range(width):
        turn[i] = side.recent[i] - side.recent[2 * width * back + i]
        move[i] = side.recent[width + i] - side.recent[2 * width * back + width + i]
    product, noise = inner(turn, move, width), slack_of(side.row, width) + 2.0**-49 * side.hull[SIZE]
    return product if product > noise * math.sqrt(inner(turn, turn, width)) else 0.0


@jit(inline=False)
def _learn(side: Side, width: int) -> None:
    """Fit the radii to the last step by the BFGS update, and across that step to the one before."""
    radii, turn, move, image = side.radii, side.spare, advance(side.spare, width), advance(side.spare, 2 * width)
    product = _secant(side, 1, width, turn, move)
    if side.counts[_CALLS] < 2.0 or product == 0.0:
        return
    square = inner(turn, turn, width)
    if radii[0] == 0.0:
        for i in range(width):
            radii[i * width + i] = product / square
    for i in range(width):
        image[i] = inner(advance(radii, i * width), turn, width)
    expected = inner(image, turn, width)
    if not expected > 0.0:
        return
    for i in range(width):
        accumulate(advance(radii, i * width), move[i] / product, move, width)
        accumulate(advance(radii, i * width), -image[i] / expected, image, width)
    across = image
    assign(across, 1.0, turn, width)
    if side.counts[_CALLS] < 3.0 or _secant(side, 2, width, turn, move) == 0.0:
        return
    assign(across, -inner(across, turn, width) / square, across, width)
    accumulate(across, 1.0, turn, width)
    accumulate(across, -inner(across, side.recent, width), side.recent, width)
    square = inner(across, across, width)
    if not square > _ACROSS * inner(turn, turn, width):
        return
    change, present = inner(across, move, width), 0.0
    for i in range(width):
        change -= across[i] * inner(advance(radii, i * width), turn, width)
        present += across[i] * inner(advance(radii, i * width), across, width)
    change = max(change, -0.75 * present) / square
    for i in range(width):
        accumulate(advance(radii, i * width), change * (across[i] / square), across, width)


@jit
def is_smooth(side: Side, width: int) -> bool:
    """Whether a side is a function that has shown a curvature, and no corner of late."""
    return is_function(side.row, width) and side.counts[_CORNERED] <= 0.0 and side.radii[0] > 0.0


@jit(inline=False)
def tip(side: Side, width: int) -> Pointer:
    """The row of the newest point alone, with the hull's generators and size."""
    model, hull, generators = side.model, side.hull, width * int(side.hull[GENERATORS])
    assign(model, 1.0, hull, HEADER + width)
    model[VERTICES] = 1.0
    assign(advance(model, HEADER + width), 1.0, advance(side.recent, width), width)
    assign(
        advance(model, HEADER + 2 * width), 1.0, advance(hull, HEADER + width * (1 + int(hull[VERTICES]))), generators
    )
    return model


@jit(inline=False)
def ellipsoid(side: Side, shrunk: float, dim: int) -> Pointer:
    """The row of the ellipsoid, with a layer of this thickness taken off so that it stays clear of the other set.

    With n the newest direction, R the radii across it and c the semi-axis along it, MᵀM = c·R + c²·nnᵀ.
    """
    width = max(dim, 3)
    model, normal, image, square = tip(side, width), side.recent, side.spare, advance(side.spare, 3 * width)
    axis, start = 0.5 * model[DIAMETER], HEADER + width * (2 + int(model[GENERATORS]))
    accumulate(advance(model, HEADER + width), -(axis + shrunk), normal, width)
    for i in range(width):
        image[i] = inner(advance(side.radii, i * width), normal, width)
    along = inner(image, normal, width) + shrunk + axis
    for i in range(dim):
        for j in range(dim):
            entry = side.radii[i * width + j] - image[i] * normal[j] - normal[i] * image[j]
            square[i * width + j] = (entry + along * normal[i] * normal[j] - (shrunk if i == j else 0.0)) / axis
    # Cholesky's factor, by the greatest pivots. What is left once they stop being positive is a flat direction.
    matrix, size = advance(model, start), 0.0
    clear(matrix, width * width)
    for k in range(dim):
        best = 0
        for i in range(dim):
            best = i if square[i * width + i] > square[best * width + best] else best
        if not square[best * width + best] > 2.0**-40:
            break
        factor = advance(matrix, k * width)
        assign(factor, 1.0 / math.sqrt(square[best * width + best]), advance(square, best * width), dim)
        for i in range(dim):
            accumulate(advance(square, i * width), -factor[i], factor, dim)
        for i in range(dim):
            factor[i] *= axis
            size += abs(factor[i])
    model[CURVED], model[SIZE] = start, model[SIZE] + 3.0 * size + 2.0 * shrunk
    matrix[width * width + INVERSE_SIZE], matrix[width * width + INRADIUS] = 1.0 / size, 0.0
    return model

"""Turns rays and lines into segments that are sure to hold a closest point.

No float direction is exactly orthogonal to a line, so none proves a gap to the whole of it. But with F the
unbounded directions of both sets, the best Fy is the projection of a bounded point onto a cone, which is
no longer than that point. So ‖y‖ ≤ S/σ, where σ is the least singular value of F. Directions that are
nearly dependent give no useful σ, and are left to the exact stages. At 2S/σ, no way out of an overlap is
shorter through a cut end either.
"""

import math

from geomq.arithmetic.vectors import accumulate, assign, inner
from geomq.kernels.certificate import UNIT
from geomq.kernels.gjk.support import row_length, unbounded_part
from geomq.programs.descriptions.layout import CURVED, GENERATORS, HEADER, SIZE, UNBOUNDED, VERTICES
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance

# Below this σ², the segments would be so long that their rounding outweighs the usual tolerance.
_LEAST_SQUARE = 2.0**-24


@jit
def _direction(a: Pointer, b: Pointer, width: int, index: int) -> Pointer:
    if index < int(a[UNBOUNDED]):
        return advance(unbounded_part(a, width), index * (width + 1))
    return advance(unbounded_part(b, width), (index - int(a[UNBOUNDED])) * (width + 1))


@jit(inline=False)
def clip_length(a: Pointer, b: Pointer, width: int) -> float:
    """A length of each unbounded direction that holds a closest pair, or NaN if none is proven."""
    count = int(a[UNBOUNDED] + b[UNBOUNDED])
    square = 1.0
    for i in range(count):
        # Gershgorin's bound on the Gram matrix of the unit directions.
        first, rest = _direction(a, b, width, i), 1.0
        for j in range(count):
            second = _direction(a, b, width, j)
            if i != j:
                lengths = math.sqrt(inner(first, first, width) * inner(second, second, width))
                rest -= abs(inner(first, second, width)) / lengths + (4.0 * width + 16.0) * UNIT
        if not (rest >= _LEAST_SQUARE and inner(first, first, width) >= 1.0):
            return math.nan
        square = min(square, rest)
    extent = a[SIZE] + b[SIZE]
    for i in range(width):
        extent += abs(a[HEADER + i] - b[HEADER + i])
    return 2.5 * extent / math.sqrt(square)


@jit(inline=False)
def widened(row: Pointer, extra: int, width: int, copy: Pointer) -> Pointer:
    """Copy a row's bounded part, with room for more generators. Returns where those go."""
    used = HEADER + width * (1 + int(row[VERTICES]) + int(row[GENERATORS]))
    assign(copy, 1.0, row, used)
    copy[GENERATORS] += extra
    if row[CURVED]:
        copy[CURVED] = used + extra * width
        assign(advance(copy, used + extra * width), 1.0, advance(row, int(row[CURVED])), width * width + 2)
    return advance(copy, used)


@jit(inline=False)
def clip(row: Pointer, length: float, width: int, clipped: Pointer) -> Pointer:
    """Copy a row, with each unbounded direction cut to `length`. Returns the end of the copy."""
    directions, generators = unbounded_part(row, width), widened(row, int(row[UNBOUNDED]), width, clipped)
    for j in range(int(row[UNBOUNDED])):
        direction, generator = advance(directions, j * (width + 1)), advance(generators, j * width)
        is_line = direction[width] != 0.0
        norm = math.sqrt(inner(direction, direction, width))
        assign(generator, (length if is_line else 0.5 * length) / norm, direction, width)
        for i in range(width):
            clipped[SIZE] += abs(generator[i]) * (1.0 if is_line else 2.0)
        if not is_line:
            for k in range(int(row[VERTICES])):
                accumulate(advance(clipped, HEADER + width * (1 + k)), 1.0, generator, width)
    return advance(clipped, row_length(clipped, width))

"""Pricing in any dimension, and the step from the points of the cores to the points of the shapes."""

import math

from geomq.arithmetic.jit import jit
from geomq.arithmetic.machine import Pointer, advance
from geomq.arithmetic.vectors import accumulate, assign, inner
from geomq.programs.layout import GENERATORS, HEADER, LOWER, POINTS, RADIUS, UPPER, VERTICES


@jit(inline=False)
def support(row: Pointer, sign: float, direction: Pointer, width: int, point: Pointer) -> None:
    """The point of a row's bounded part, from its anchor, that is furthest along sign·direction."""
    vertices = advance(row, HEADER + width)
    best, highest = 0, -math.inf
    for i in range(int(row[VERTICES])):
        height = sign * inner(advance(vertices, i * width), direction, width)
        if height > highest:
            best, highest = i, height
    assign(point, 1.0, advance(vertices, best * width), width)
    for j in range(int(row[GENERATORS])):
        generator = advance(vertices, (int(row[VERTICES]) + j) * width)
        accumulate(point, math.copysign(1.0, sign * inner(generator, direction, width)), generator, width)


@jit
def unbounded_part(row: Pointer, width: int) -> Pointer:
    """Where a row's unbounded directions start."""
    return advance(row, HEADER + width * (1 + int(row[VERTICES]) + int(row[GENERATORS])))


@jit
def finish_points(a: Pointer, b: Pointer, chord: Pointer, length: float, width: int, record: Pointer) -> None:
    """Turn the record's points, which are those of the cores and measured from the anchors, into world points.

    `chord` runs from b's point to a's and has the given length, in the shapes' own units.
    """
    point_a, point_b, normal = advance(record, POINTS), advance(record, POINTS + width), POINTS + 2 * width
    radii = a[RADIUS] + b[RADIUS]
    if radii > 0.0:
        span = max(length, radii)
        accumulate(point_a, -a[RADIUS] / span, chord, width)
        accumulate(point_b, b[RADIUS] / span, chord, width)
    apart, meet = record[LOWER] > 0.0, record[UPPER] == 0.0
    for i in range(width):
        point_a[i] += a[HEADER + i]
        point_b[i] = point_a[i] if meet else point_b[i] + b[HEADER + i]
        record[normal + i] = record[normal + i] if apart else 0.0

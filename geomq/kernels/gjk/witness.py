"""The step from the points of the cores to the points of the shapes."""

from geomq.arithmetic.vectors import accumulate
from geomq.programs.descriptions.layout import (
    DEEP,
    HEADER,
    LOWER,
    POINTS,
    RADIUS,
    UPPER,
)
from geomq.runtime.jit import jit
from geomq.runtime.lanes import select, some
from geomq.runtime.pointers import Pointer, advance


@jit
def finish_points(
    a: Pointer, b: Pointer, chord: Pointer, length: float, width: int, signed: bool, verdict: int, record: Pointer
) -> None:
    """Turn the record's points, which are those of the cores and measured from the anchors, into world points.

    `chord` runs from b's point to a's and has the given length, in the shapes' own units.
    """
    point_a, point_b, normal = advance(record, POINTS), advance(record, POINTS + width), POINTS + 2 * width
    radii = a[RADIUS] + b[RADIUS]
    apart, meet = record[LOWER] > 0.0, (record[UPPER] == 0.0) & (not signed)
    if signed:
        apart = verdict != DEEP
        if some(apart):
            accumulate(point_a, a[RADIUS], advance(record, normal), width)
            accumulate(point_b, -b[RADIUS], advance(record, normal), width)
    elif some(radii > 0.0):
        span = select(radii > 0.0, max(length, radii), 1.0)
        accumulate(point_a, -a[RADIUS] / span, chord, width)
        accumulate(point_b, b[RADIUS] / span, chord, width)
    for i in range(width):
        point_a[i] += a[HEADER + i]
        point_b[i] = select(meet, point_a[i], point_b[i] + b[HEADER + i])
        record[normal + i] = select(apart, record[normal + i], 0.0)

"""Finds the rings of polygons from their points alone, which is quicker than asking for them."""

from geomq.arithmetic.rational import Array
from geomq.runtime.jit import kernel, reads, writes

# Each ring takes a pass over the rest of its polygon.
_MOST = 32


@kernel(reads("float64", 2), reads("int64"), reads("boolean"), writes("boolean"), writes("boolean"))
def mark_holes(points: Array, starts: Array, are_polygons: Array, marks: Array, doubts: Array) -> bool:
    """Mark the first point of each ring but a polygon's first, and tell whether there may be any.

    A ring ends with its first point. If that comes only once more in the polygon, it ends there. Otherwise, or if there
    are many rings, the polygon is marked as doubtful, and its other marks mean nothing.
    """
    may_be_any = False
    for piece in range(len(are_polygons)):
        first, stop, rings = starts[piece], starts[piece + 1], 0
        while are_polygons[piece] and first < stop and not doubts[piece]:
            x, y, last, returns = points[first, 0], points[first, 1], stop, 0
            for k in range(first + 1, stop):
                if points[k, 0] == x and points[k, 1] == y:
                    last, returns = k, returns + 1
            marks[first], doubts[piece] = rings > 0, returns != 1 or rings == _MOST
            may_be_any |= rings > 0 or returns != 1
            first, rings = last + 1, rings + 1
    return may_be_any

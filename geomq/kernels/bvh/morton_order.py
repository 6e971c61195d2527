"""An order of query points in which each is near the last, so that their searches take the same turns."""

import math

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.runtime.jit import INT, jit, kernel, reads, writes
from geomq.runtime.threads import aside

# The grid is laid over so many of the points. A few that are far from the rest then seldom make it coarse.
_SAMPLE, _GOLDEN = 128, (math.sqrt(5) - 1) / 2
# Points that take about a tenth of a second to sort.
_MANY = 3 * 10**6


def coherent_order(points: Array) -> Array:
    """The numbers of some points, (n, d), along Morton's curve through them."""
    order, bits = np.empty(len(points), dtype=np.int64), min(max(len(points).bit_length() // 3, 1), 7)
    keys, starts = np.empty(len(points), dtype=np.int32), np.zeros(8**bits + 1, dtype=np.int64)
    aside(lambda: _sort_by_cell(np.ascontiguousarray(points), bits, keys, starts, order), long=len(points) > _MANY)
    return order


@jit
def _span(points: Array, axis: int) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for k in range(_SAMPLE):
        value = points[int(k * _GOLDEN % 1.0 * len(points)), axis]
        low, high = min(low, value), max(high, value)
    return low, high


@kernel(reads(ndim=2), INT, writes("int32"), writes("int64"), writes("int64"))
def _sort_by_cell(points: Array, bits: int, keys: Array, starts: Array, order: Array) -> None:
    dim = points.shape[1]
    last = (1 << (3 * bits // dim)) - 1.0
    for axis in range(dim):
        low, high = _span(points, axis)
        scale = last / (high - low)
        for k in range(len(points)):
            place = (points[k, axis] - low) * scale
            cell = np.int32(min(place, last) if place > 0.0 else 0.0)
            # Spread the bits out to every third, or every second.
            if dim == 3:
                cell = (cell | cell << 8) & 0x00F00F
                cell = (cell | cell << 4) & 0x0C30C3
                cell = (cell | cell << 2) & 0x249249
            else:
                cell = (cell | cell << 8) & 0x0300FF
                cell = (cell | cell << 4) & 0x030F0F
                cell = (cell | cell << 2) & 0x033333
                cell = (cell | cell << 1) & 0x055555
            keys[k] = (keys[k] << 1 if axis else 0) | cell
    for key in keys:
        starts[key + 1] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for k in range(len(points)):
        order[starts[keys[k]]] = k
        starts[keys[k]] += 1

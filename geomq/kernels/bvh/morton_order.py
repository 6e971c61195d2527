"""An order of query points in which each is near the last, so that their searches take the same turns."""

import math

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.programs.descriptions.layout import HEADER
from geomq.runtime.jit import INT, kernel, reads, writes


def coherent_order(rows: Array) -> Array:
    """The rows' numbers along Morton's curve through their anchors."""
    order, bits = np.empty(len(rows), dtype=np.int64), min(max(len(rows).bit_length() // 3, 1), 7)
    keys, starts = np.empty(len(rows), dtype=np.int32), np.zeros(8**bits + 1, dtype=np.int64)
    _sort_by_cell(np.ascontiguousarray(rows), bits, keys, starts, order)
    return order


@kernel(reads(ndim=2), INT, writes("int32"), writes("int64"), writes("int64"))
def _sort_by_cell(rows: Array, bits: int, keys: Array, starts: Array, order: Array) -> None:
    for axis in range(3):
        low, high = math.inf, -math.inf
        for k in range(len(rows)):
            low, high = min(low, rows[k, HEADER + axis]), max(high, rows[k, HEADER + axis])
        scale = ((1 << bits) - 0.5) / (high - low)
        for k in range(len(rows)):
            place = (rows[k, HEADER + axis] - low) * scale
            cell = int(place) if 0.0 <= place < 1 << bits else 0
            # Spread the bits out to every third.
            cell = (cell | cell << 8) & 0x00F00F
            cell = (cell | cell << 4) & 0x0C30C3
            keys[k] = (keys[k] << 1 if axis else 0) | (cell | cell << 2) & 0x249249
    for key in keys:
        starts[key + 1] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for k in range(len(rows)):
        order[starts[keys[k]]] = k
        starts[keys[k]] += 1

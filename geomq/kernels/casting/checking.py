"""One pass over a caller's rays, which NumPy would need six for."""

import math

from geomq.arithmetic.rational import Array
from geomq.runtime.jit import kernel, reads
from geomq.runtime.pointers import as_integers, pointer

_MAGNITUDE, _INFINITY = 2**63 - 1, 0x7FF << 52


@kernel(reads(ndim=2), reads(ndim=2), reads(), reads())
def are_valid(origins: Array, directions: Array, near: Array, far: Array) -> bool:
    """Whether all is finite but the limits, no direction is zero, and each range holds a number."""
    largest, dim, is_valid = 0, directions.shape[1], True
    bits = as_integers(pointer(origins))
    for i in range(origins.size):
        largest = max(largest, bits[i] & _MAGNITUDE)
    bits = as_integers(pointer(directions))
    for i in range(directions.size):
        largest = max(largest, bits[i] & _MAGNITUDE)
    for i in range(directions.shape[0]):
        own = bits[i * dim] & _MAGNITUDE
        if own == 0:
            for axis in range(1, dim):
                own |= bits[i * dim + axis] & _MAGNITUDE
            is_valid &= own != 0
    for i in range(max(len(near), len(far))):
        low, high = near[min(i, len(near) - 1)], far[min(i, len(far) - 1)]
        is_valid &= (low <= high) & (low < math.inf) & (high > -math.inf)
    return is_valid and largest < _INFINITY

"""The compiled passes over a CSR matrix. Its indices are unsigned, which spares numba a test on each."""

import math

from geomq.arithmetic.rational import Array
from geomq.runtime.jit import FLOAT, INT, kernel, reads, writes

_CSR = reads("uint64"), reads("uint32"), reads()


@kernel(*_CSR, reads(), writes("uint64"), writes("uint32"), writes())
def split(
    starts: Array, columns: Array, values: Array, diagonal: Array, ends: Array, others: Array, ratios: Array
) -> None:
    """Each row without its diagonal entry, and divided by it.

    The part right of the diagonal goes first, so a sweep can start on a row before the one above it is done.
    """
    count = ends[0] = 0
    for i in range(len(diagonal)):
        for right in (True, False):
            for k in range(starts[i], starts[i + 1]):
                if columns[k] != i and (columns[k] > i) == right:
                    others[count], ratios[count] = columns[k], values[k] / diagonal[i]
                    count += 1
        ends[i + 1] = count


@kernel(*_CSR, reads(), reads(), reads(), INT, writes())
def sweep(
    starts: Array, others: Array, ratios: Array, alone: Array, lower: Array, upper: Array, n: int, x: Array
) -> None:
    """n times over, minimize along each coordinate in turn. The rows are from `split`, and `alone` is −q / diagonal."""
    for _ in range(n):
        for i in range(len(x)):
            value = alone[i]
            for k in range(starts[i], starts[i + 1]):
                value -= ratios[k] * x[others[k]]
            x[i] = min(max(value, lower[i]), upper[i])


@kernel(*_CSR, reads(), reads(), reads(), reads(), FLOAT, reads(), writes())
def measure(
    starts: Array,
    columns: Array,
    values: Array,
    q: Array,
    lower: Array,
    upper: Array,
    allowed: Array,
    share: float,
    x: Array,
    gradient: Array,
) -> tuple[float, float, bool]:
    """Fill in Mx + q. Returns the largest slope that no bound blocks, and the longest projected gradient step.

    Also whether each such slope is within what its row is `allowed`, or within this `share` of the row's terms.
    """
    miss = residual = 0.0
    is_level = True
    for i in range(len(x)):
        slope = q[i]
        for k in range(starts[i], starts[i + 1]):
            slope += values[k] * x[columns[k]]
        gradient[i] = slope
        if slope - slope != 0:  # overflow, which `max` would pass over
            miss = residual = math.inf
        room = x[i] - lower[i] if slope > 0 else upper[i] - x[i]
        if room > 0:
            miss, residual = max(miss, abs(slope)), max(residual, min(abs(slope), room))
            if is_level and abs(slope) > allowed[i]:
                terms = abs(q[i])
                for k in range(starts[i], starts[i + 1]):
                    terms += abs(values[k] * x[columns[k]])
                is_level = abs(slope) <= share * terms
    return miss, residual, is_level


@kernel(*_CSR, reads("int64"), reads("boolean"), FLOAT, writes("int64"), writes("int64"), writes())
def triangle(
    starts: Array,
    columns: Array,
    values: Array,
    place: Array,
    inside: Array,
    shift: float,
    ends: Array,
    rows: Array,
    entries: Array,
) -> int:
    """The upper triangle, by columns, of the variables whose `place` is not −1, with its diagonal times 1 + shift.

    A variable that is not `inside` keeps its pattern, but has zeros off the diagonal.
    """
    count = ends[0] = 0
    for i in range(len(place)):
        if place[i] >= 0:
            for k in range(starts[i], starts[i + 1]):
                j = columns[k]
                if j <= i and place[j] >= 0:
                    weight = 1 + shift if j == i else 1.0 if inside[i] and inside[j] else 0.0
                    rows[count], entries[count] = place[j], values[k] * weight
                    count += 1
            ends[place[i] + 1] = count
    return count

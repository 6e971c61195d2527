"""Guesses the active rows of a small program in floats, by a dual active-set method. Nothing rests on the guess.

A little curvature is added in every direction. In the variables y = √(P + ε)·x + q/√(P + ε), the program is then to
find the shortest y with My ≤ b.
"""

import functools
import math

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import accumulate, assign, clear, inner, reject
from geomq.runtime.jit import kernel, reads, writes
from geomq.runtime.pointers import advance, pointer
from geomq.runtime.threads import aside

# The curvature moves the optimum by about itself, and the method sees violations down to 2⁻⁵⁰ over it.
_CURVATURE = 2.0**-16
_NOISE = 2.0**-50
# With more variables than this, a wrong guess is costly enough to take a second, centred on the first.
_CHEAP_TO_MEND = 8
# Entries times variables that may take a good part of a second.
_LONG = 10**7


def active_rows(diagonal: Array, q: Array, G: Array, h: Array) -> Array:
    """The rows that seem active at the minimum of ½xᵀ·diag·x + qᵀx subject to Gx ≤ h."""
    n, roots = len(q), np.sqrt(np.maximum(diagonal, _CURVATURE))
    active, work = np.empty(n + 1, dtype=np.int64), np.empty((2 * n + 5) * (n + 1))
    M, x = G / roots, np.zeros(n)
    for _ in range(1 if n <= _CHEAP_TO_MEND else 2):
        shift = (q - (roots**2 - diagonal) * x) / roots**2
        count = aside(functools.partial(_shortest, M, h + G @ shift, active, work), long=M.size * n > _LONG)
        x = work[:n] / roots - shift
    return np.sort(active[:count])


@kernel(reads(ndim=2), reads(), writes("int64"), writes())
def _shortest(M: Array, b: Array, active: Array, work: Array) -> int:
    m, n = M.shape
    rows, y = pointer(M), pointer(work)
    weights, shares, basis = advance(y, n), advance(y, 2 * n + 1), advance(y, 3 * n + 2)
    factor = advance(basis, n * (n + 1))
    clear(y, n)
    count = 0
    for _ in range(20 * n + 50):
        entering, worst = -1, 0.0
        for k in range(m):
            excess = inner(advance(rows, k * n), y, n) - b[k]
            if excess > worst and excess > _NOISE * abs(b[k]):
                entering, worst = k, excess
        for k in range(count):
            entering = -1 if active[k] == entering else entering
        if entering < 0:
            break
        active[count], weights[count], valid = entering, 0.0, count
        while True:
            # Orthogonalise the rows that are not yet, the entering one last.
            for k in range(valid, count + 1):
                edge, column = advance(basis, k * n), advance(factor, k * (n + 1))
                assign(edge, 1.0, advance(rows, active[k] * n), n)
                reject(edge, basis, k, n, column)
                column[k] = math.sqrt(inner(edge, edge, n))
                assign(edge, 1.0 / column[k] if column[k] > 0.0 else 0.0, edge, n)
            row, column = advance(rows, entering * n), advance(factor, count * (n + 1))
            assign(shares, 1.0, column, count)
            for k in range(count - 1, -1, -1):
                shares[k] /= factor[k * (n + 1) + k]
                accumulate(shares, -shares[k], advance(factor, k * (n + 1)), k)
            rest = column[count] if count < n and column[count] ** 2 > _NOISE**1.5 * inner(row, row, n) else 0.0
            step, leaving = (inner(row, y, n) - b[entering]) / (rest * rest) if rest > 0.0 else math.inf, -1
            for k in range(count):
                if shares[k] > 0.0 and weights[k] / shares[k] < step:
                    step, leaving = weights[k] / shares[k], k
            if not step < math.inf:
                return count
            accumulate(y, -step * rest, advance(basis, count * n), n)
            accumulate(weights, -step, shares, count)
            weights[count] += step
            if leaving < 0:
                count += 1
                break
            for k in range(leaving, count):
                active[k], weights[k] = active[k + 1], weights[k + 1]
            count, valid = count - 1, leaving
    return count

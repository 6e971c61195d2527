"""What any multipliers prove about a box's program. Nothing else may shrink or discard a box.

For every y and feasible t, c·t = y·At + (c − Aᵀy)·t, and the limits of the rows and columns bound each term
(Neumaier and Shcherbina, "Safe bounds in linear and mixed-integer linear programming").
"""

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.runtime.jit import jit
from geomq.solvers.bernstein.polytope import CENTRE, COLUMNS, RADIUS, ROWS, TINY, Arrays


@jit(inline=False)
def proven_bound(rows: Arrays, y: Array, column: int, sign: float, rest: Array) -> float:
    """A lower bound on sign·t[column]. With a sign of zero, a positive bound proves that no t is feasible."""
    starts, index, values, lower, upper, sizes = rows
    for j in range(sizes[COLUMNS]):
        rest[j] = 0.0
    rest[column], bound, size, count = sign, 0.0, abs(sign), sizes[COLUMNS] + 4
    for r in range(sizes[COLUMNS], sizes[ROWS]):
        if y[r] != 0:
            term = y[r] * (lower[r] if y[r] > 0 else upper[r])
            bound, size, count = bound + term, size + abs(term), count + 2
            for k in range(starts[r], starts[r + 1]):
                rest[index[k]] -= y[r] * values[k]
                size += abs(y[r] * values[k])
    for j in range(sizes[COLUMNS]):
        bound += rest[j] * (lower[j] if rest[j] > 0 else upper[j])
    return bound - (count * 2.0**-52 * size + TINY) if size < 2.0**1000 else -np.inf


@jit(inline=False)
def shrink(box: Array, frame: Arrays, i: int, sign: float, bound: float) -> bool:
    """Apply sign·tᵢ ≥ bound to the box, rounding outward. Gives False if nothing is left."""
    if bound > 1:
        return False
    if bound > -1:
        edge = sign * frame[CENTRE][i] + frame[RADIUS][i] * bound
        edge -= (abs(edge) + frame[RADIUS][i]) * 2.0**-51 + TINY
        if sign > 0:
            box[i, 0] = max(box[i, 0], edge)
        else:
            box[i, 1] = min(box[i, 1], -edge)
    return bool(box[i, 0] <= box[i, 1])

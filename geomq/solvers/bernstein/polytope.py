"""The linear program that encloses a quadratic system's solutions in one box.

With x = centre + radius·t, each tᵢ and each product tᵢtⱼ that occurs is a column in [−1, 1]. The Bernstein polytope of
the box then has small integer rows, which nothing rounds. The system's rows carry all the error, in their limits.

The program is lower ≤ A·t ≤ upper, in compressed rows: the columns' own bounds, the polytope, and then the system.
"""

from typing import Any, TypeAlias

import numpy as np

from geomq.arithmetic.double_double import add, multiply, two_product
from geomq.arithmetic.rational import Array
from geomq.programs.lifting import QuadraticSystem
from geomq.runtime.jit import INT, group, jit, reads, writes
from geomq.runtime.lanes import binade

Arrays: TypeAlias = tuple[Any, ...]

SYSTEM_TYPE = group(reads("int64"), reads("int64", 2), reads(ndim=2), reads("int64", 2), reads("int64", 2), INT)
ROWS_TYPE = group(writes("int64"), writes("int64"), writes(), writes(), writes(), writes("int64"))
FRAME_TYPE = group(writes(), writes(), writes(ndim=2), writes(ndim=2), writes("int64"))
# The places in the rows, in their sizes, and in the frame.
STARTS, INDEX, VALUES, LOWER, UPPER, SIZES = range(6)
COLUMNS, ROWS, POLYTOPE = range(3)
CENTRE, RADIUS = range(2)
_VALUE, _ERROR, _NORM = range(3)

TINY = 2.0**-1000
# A product with no more than this share of any row is a thick hyperplane: its tangent plane, and a slack.
_THIN = 2.0**-9


def room(system: QuadraticSystem, variables: int) -> tuple[Arrays, Arrays]:
    """Arrays for the rows, and for the frame: centre, radius, gradients, a summary of each row, and the columns."""
    products, count = len(system.products), len(system.starts) - 1
    rows, entries = variables + 7 * products + count, variables + 19 * products + 3 * len(system.terms)
    indices = np.zeros(rows + 1, dtype=np.int64), np.empty(entries, dtype=np.int64)
    numbers = np.empty(entries), np.empty(rows), np.empty(rows)
    frame = np.ones(variables + 1), np.zeros(variables + 1), np.empty((count, variables + 1)), np.empty((count, 3))
    return (*indices, *numbers, np.zeros(3, dtype=np.int64)), (*frame, np.empty(products, dtype=np.int64))


@jit(inline=False)
def _tighten_auxiliaries(factors: Array, box: Array) -> bool:
    for k in range(len(factors)):
        i, j, own = factors[k, 0], factors[k, 1], len(box) - len(factors) + k
        a, b, c, d = box[i, 0] * box[j, 0], box[i, 0] * box[j, 1], box[i, 1] * box[j, 0], box[i, 1] * box[j, 1]
        low, high = min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
        low, high = low - (abs(low) * 2.0**-51 + TINY), high + (abs(high) * 2.0**-51 + TINY)
        box[own, 0], box[own, 1] = max(box[own, 0], max(low, 0.0) if i == j else low), min(box[own, 1], high)
        if box[own, 0] > box[own, 1]:
            return False
    return True


@jit(inline=False)
def _expand(system: Arrays, frame: Arrays, e: int) -> tuple[float, float]:
    """Row e about the centre: its value, gradient in t, error and norm. Gives bounds on it over the box."""
    starts, terms, coefficients, _, _, _ = system
    centre, radius, gradients, summary, _ = frame
    for i in range(len(centre)):
        gradients[e, i] = 0.0
    value, size, change, tiny, below, above = (0.0, 0.0), 0.0, 0.0, TINY, 0.0, 0.0
    for k in range(starts[e], starts[e + 1]):
        i, j, a = terms[k, 0], terms[k, 1], coefficients[k, 0]
        term = multiply((a, coefficients[k, 1]), two_product(centre[i], centre[j]))
        first, second, curve = a * centre[j] * radius[i], a * centre[i] * radius[j], a * radius[i] * radius[j]
        gradients[e, i] += first
        gradients[e, j] += second
        value, size, change = add(value, term), size + abs(term[0]), change + (abs(first) + abs(second) + abs(curve))
        below -= max(-curve, 0.0) if i == j else abs(curve)
        above += max(curve, 0.0) if i == j else abs(curve)
        tiny += TINY * (1 + abs(centre[i]) + radius[i]) * (1 + abs(centre[j]) + radius[j])
    count, linear = starts[e + 1] - starts[e] + 8, 0.0
    for i in range(len(centre)):
        linear += abs(gradients[e, i])
    error = count * (2.0**-50 * change + 2.0**-103 * size) + 2.0**-50 * abs(value[0]) + tiny
    summary[e, _VALUE], summary[e, _ERROR], summary[e, _NORM] = value[0], error, linear + (above - below)
    return value[0] - (linear - below + error), value[0] + (linear + above + error)


@jit
def _put(rows: Arrays, column: int, value: float) -> None:
    starts, index, values, _, _, sizes = rows
    at = starts[sizes[ROWS] + 1]
    index[at], values[at], starts[sizes[ROWS] + 1] = column, value, at + 1


@jit
def _open(rows: Arrays) -> None:
    starts, count = rows[STARTS], rows[SIZES][ROWS]
    starts[count + 1] = starts[count]


@jit
def _close(rows: Arrays, low: float, high: float) -> None:
    _, _, _, lower, upper, sizes = rows
    lower[sizes[ROWS]], upper[sizes[ROWS]] = low, high
    sizes[ROWS] += 1


@jit(inline=False)
def _face(rows: Arrays, own: int, a: float, i: int, b: float, j: int, c: float, low: float) -> None:
    """a·own + b·tᵢ + c·tⱼ ≥ low. No point of the box takes it above 4."""
    _open(rows)
    _put(rows, own, a)
    _put(rows, i, b)
    if c:
        _put(rows, j, c)
    _close(rows, low, 4.0)


@jit(inline=False)
def _polytope(products: Array, columns: Array, rows: Arrays, auxiliary: bool) -> None:
    sizes = rows[SIZES]
    sizes[ROWS] = 0
    for column in range(sizes[COLUMNS]):
        _open(rows)
        _put(rows, column, 1.0)
        _close(rows, -1.0, 1.0)
    for k in range(len(products)):
        i, j, own = products[k, 0], products[k, 1], columns[k]
        for side in range(2 if own >= 0 else 0):
            s = 1.0 - 2.0 * side
            if i == j:  # (1 ± t)² ≥ 0. The column's bounds are (1 − t)(1 + t) ≥ 0 and the auxiliary t² ≥ 0.
                _face(rows, own, 1.0, i, 2 * s, i, 0.0, -1.0)
                rows[LOWER][own] = 0.0 if auxiliary else -1.0
                continue
            _face(rows, own, 1.0, i, s, j, s, -1.0)  # (1 ± tᵢ)(1 ± tⱼ) ≥ 0
            _face(rows, own, -1.0, i, s, j, -s, -1.0)
            if auxiliary and min(products[k, 2], products[k, 3]) >= 0:  # (tᵢ ± tⱼ)² ≥ 0
                first, second = columns[products[k, 2]], columns[products[k, 3]]
                if min(first, second) >= 0:
                    _face(rows, own, 2 * s, first, 1.0, second, 1.0, 0.0)
    sizes[POLYTOPE] = sizes[ROWS]


@jit(inline=False)
def relax(system: Arrays, box: Array, auxiliary: bool, rows: Arrays, frame: Arrays) -> bool:
    """Write the box's program. Gives False if one row alone shows that the box holds no solution."""
    starts, terms, coefficients, products, factors, equations = system
    centre, radius, gradients, summary, columns = frame
    if not _tighten_auxiliaries(factors, box):
        return False
    for i in range(len(box)):
        centre[i] = (box[i, 0] + box[i, 1]) / 2
        radius[i] = max(box[i, 1] - centre[i], centre[i] - box[i, 0]) * (1 + 2.0**-51)
    for k in range(len(products)):
        columns[k] = -1
    count = len(box)
    for e in range(len(starts) - 1):
        low, high = _expand(system, frame, e)
        if high < 0 or (low > 0 and e < equations):
            return False
        if low >= 0 and e >= equations:
            summary[e, _NORM] = 0.0
        for k in range(starts[e], starts[e + 1] if summary[e, _NORM] else 0):
            curve = coefficients[k, 0] * radius[terms[k, 0]] * radius[terms[k, 1]]
            if abs(curve) > _THIN * summary[e, _NORM] and columns[terms[k, 2]] < 0:
                columns[terms[k, 2]], count = count, count + 1
    rows[SIZES][COLUMNS] = count
    _polytope(products, columns, rows, auxiliary)
    for e in range(len(starts) - 1):
        if not summary[e, _NORM]:
            continue
        scale, below, above = binade(summary[e, _NORM] + summary[e, _ERROR])[1], 0.0, 0.0
        _open(rows)
        for i in range(len(box)):
            if gradients[e, i]:
                _put(rows, i, gradients[e, i] * scale)
        for k in range(starts[e], starts[e + 1]):
            i, j = terms[k, 0], terms[k, 1]
            curve = coefficients[k, 0] * radius[i] * radius[j]
            if curve and columns[terms[k, 2]] >= 0:
                _put(rows, columns[terms[k, 2]], curve * scale)
            else:
                below += max(-curve, 0.0) if i == j else abs(curve)
                above += max(curve, 0.0) if i == j else abs(curve)
        low = -summary[e, _VALUE] - (above + summary[e, _ERROR])
        high = (below + summary[e, _ERROR]) - summary[e, _VALUE]
        _close(rows, low * scale, high * scale if e < equations else 4.0)
    return True

"""A compiled simplex method for a box's small programs. It need not be right: `duals` checks what it finds.

A vertex is as many active rows as there are columns. `edges` is the inverse of those rows: edges[k] moves the kth by
one and keeps the others. The dual method finds a first feasible vertex, and the primal one goes on to each optimum.
"""

import numpy as np

from geomq.arithmetic.vectors import accumulate, assign, clear
from geomq.runtime.jit import group, jit, writes
from geomq.runtime.pointers import Pointer, advance, pointer
from geomq.solvers.bernstein.polytope import COLUMNS, INDEX, LOWER, POLYTOPE, ROWS, SIZES, STARTS, UPPER, VALUES, Arrays

FEASIBLE, INFEASIBLE, STUCK = range(3)
VERTEX_TYPE = group(writes(), writes("int64"), *[writes()] * 9)
# The places in a vertex, which `room` describes.
_EDGES, _ACTIVE, POINT, _COSTS, ALPHA, _SIDES, _FLOORS, _CEILINGS, _VALUE, _RATE, DUALS = range(11)

_FEASIBILITY, _OPTIMALITY, _PIVOT, _DROP = 1e-10, 1e-9, 1e-9, 1e-14
# The polytope's vertices are degenerate, so its faces move out by about this much, each by its own amount.
_LOOSENING = 1e-8
_PATIENCE = 20


def room(rows: int, columns: int) -> Arrays:
    """edges, active rows; by column: t, costs, a row in the edges' terms; by row: side, limits, value, rate, y."""
    by_column, by_row = np.empty((3, columns)), np.empty((6, rows))
    return np.empty(columns * columns), np.empty(columns, dtype=np.int64), *by_column, *by_row


@jit
def _scatter(k: int) -> float:
    """A number from 1 to 2 that looks random."""
    return 1 + (k * k * 40503 + k * 9973 + 12345) % 65521 / 65521


@jit(inline=False)
def _apply(rows: Arrays, vector: Pointer, out: Pointer) -> None:
    starts, index, values, n = pointer(rows[STARTS]), pointer(rows[INDEX]), pointer(rows[VALUES]), rows[SIZES][COLUMNS]
    assign(out, 1.0, vector, n)
    for r in range(n, rows[SIZES][ROWS]):
        total = 0.0
        for k in range(starts[r], starts[r + 1]):
            total += values[k] * vector[index[k]]
        out[r] = total


@jit(inline=False)
def _express(rows: Arrays, vertex: Arrays, r: int) -> None:
    """How fast row r moves along each edge."""
    starts, index, values, n = pointer(rows[STARTS]), pointer(rows[INDEX]), pointer(rows[VALUES]), rows[SIZES][COLUMNS]
    edges, alpha = pointer(vertex[_EDGES]), pointer(vertex[ALPHA])
    clear(alpha, n)
    for at in range(starts[r], starts[r + 1]):
        column, value = advance(edges, index[at]), values[at]
        for k in range(n):
            alpha[k] += value * column[k * n]


@jit(inline=False)
def _exchange(vertex: Arrays, n: int, k: int, r: int, side: float) -> None:
    """Row r, just expressed, takes the place of the kth active row."""
    edges, active, alpha, sides = pointer(vertex[_EDGES]), vertex[_ACTIVE], pointer(vertex[ALPHA]), vertex[_SIDES]
    pivot = advance(edges, k * n)
    for j in range(n):
        pivot[j] = pivot[j] / alpha[k] if abs(pivot[j]) > _DROP else 0.0
    for j in range(n):
        if j != k and abs(alpha[j]) > _DROP:
            accumulate(advance(edges, j * n), -alpha[j], pivot, n)
    sides[active[k]] = 0.0
    active[k], sides[r] = r, side


@jit
def _is_held(vertex: Arrays, r: int) -> bool:
    """Whether a row is an equation, which stays active."""
    return bool(vertex[_CEILINGS][r] - vertex[_FLOORS][r] <= _FEASIBILITY)


@jit(inline=False)
def find_vertex(rows: Arrays, vertex: Arrays) -> int:
    """The dual simplex method from a corner of the columns' bounds. If INFEASIBLE, y is the proof."""
    edges, active, t, costs, alpha, sides, lower, upper, value, _, y = vertex
    n, m = rows[SIZES][COLUMNS], rows[SIZES][ROWS]
    for r in range(m):
        slack = _LOOSENING * _scatter(r) if r < rows[SIZES][POLYTOPE] else 0.0
        lower[r], upper[r], sides[r], y[r] = rows[LOWER][r] - slack, rows[UPPER][r] + slack, 0.0, 0.0
    clear(pointer(edges), n * n)
    for k in range(n):
        edges[k * n + k], active[k], sides[k], t[k], costs[k] = 1.0, k, 1.0, lower[k], _scatter(k)
    for _ in range(_PATIENCE * (n + 5)):
        _apply(rows, pointer(t), pointer(value))
        r, worst = -1, _FEASIBILITY
        for i in range(m):
            miss = max(lower[i] - value[i], value[i] - upper[i])
            if miss > worst and not sides[i]:
                r, worst = i, miss
        if r < 0:
            return FEASIBLE
        side = 1.0 if value[r] < lower[r] else -1.0
        _express(rows, vertex, r)
        # Harris's two passes: of the nearly least ratios, the largest pivot.
        reach, k, largest = np.inf, -1, _PIVOT
        for j in range(n):
            gain = side * sides[active[j]] * alpha[j]
            if gain > _PIVOT and not _is_held(vertex, active[j]):
                reach = min(reach, (abs(costs[j]) + _OPTIMALITY) / gain)
        for j in range(n):
            gain = side * sides[active[j]] * alpha[j]
            if gain > largest and abs(costs[j]) <= reach * gain and not _is_held(vertex, active[j]):
                k, largest = j, gain
        if k < 0:
            for j in range(n):
                y[active[j]] = -side * alpha[j]
            y[r] = side
            return INFEASIBLE
        accumulate(pointer(t), side * worst / alpha[k], advance(pointer(edges), k * n), n)
        cost = costs[k] / alpha[k]
        accumulate(pointer(costs), -cost, pointer(alpha), n)
        costs[k] = cost
        _exchange(vertex, n, k, r, side)
    return STUCK


@jit(inline=False)
def _steepest(vertex: Arrays, n: int, column: int, sign: float) -> int:
    """The edge along which sign·t[column] falls fastest, or −1."""
    edges, active, sides = pointer(vertex[_EDGES]), vertex[_ACTIVE], vertex[_SIDES]
    best, steepest = -1, 0.0
    for k in range(n):
        edge = advance(edges, k * n)
        fall = -sign * sides[active[k]] * edge[column]
        if fall > _OPTIMALITY and not _is_held(vertex, active[k]):
            a = b = 0.0
            for j in range(n // 2):
                a, b = a + edge[2 * j] * edge[2 * j], b + edge[2 * j + 1] * edge[2 * j + 1]
            square = a + b + edge[n - 1] * edge[n - 1]
            if fall * fall > steepest * square:
                best, steepest = k, fall * fall / square
    return best


@jit(inline=False)
def improve(rows: Arrays, vertex: Arrays, column: int, sign: float) -> bool:
    """One pivot of the primal method towards the least sign·t[column]. Gives False at the optimum, with its y."""
    edges, active, t, _, _, sides, lower, upper, value, rate, y = vertex
    n, m = rows[SIZES][COLUMNS], rows[SIZES][ROWS]
    k = _steepest(vertex, n, column, sign)
    if k < 0:
        clear(pointer(y), m)
        for j in range(n):
            y[active[j]] = sign * edges[j * n + column]
        return False
    edge, own = advance(pointer(edges), k * n), active[k]
    _apply(rows, edge, pointer(rate))
    inward, reach, r, largest = sides[own], upper[own] - lower[own], own, _PIVOT
    for i in range(m):
        speed = abs(rate[i])
        gap = upper[i] - value[i] if inward * rate[i] > 0 else value[i] - lower[i]
        if max(gap, 0.0) + _FEASIBILITY < reach * speed and speed > _PIVOT and not sides[i]:
            reach = (max(gap, 0.0) + _FEASIBILITY) / speed
    step = reach
    for i in range(m):
        speed = abs(rate[i])
        gap = upper[i] - value[i] if inward * rate[i] > 0 else value[i] - lower[i]
        if gap <= reach * speed and speed > largest and not sides[i]:
            r, largest, step = i, speed, max(gap, 0.0) / speed
    accumulate(pointer(t), inward * step, edge, n)
    accumulate(pointer(value), inward * step, pointer(rate), m)
    if r == own:
        sides[own] = -inward
    else:
        _express(rows, vertex, r)
        _exchange(vertex, n, k, r, -1.0 if inward * rate[r] > 0 else 1.0)
    return True


@jit
def most_pivots(rows: Arrays) -> int:
    return int(_PATIENCE * (rows[SIZES][COLUMNS] + 5))

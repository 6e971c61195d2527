"""Lemke's complementary pivoting, over any ordered field.

The system is w − Mz − z₀·1 = q. Only the inverse of the basis is kept. Its rows, after the right-hand
side, are the coefficients of the perturbation q + (ε, ε², …), so comparing them in order breaks every tie
and no basis recurs.

An object array may hold any numbers with +, −, ×, ÷ and <. A float array is compared with tolerances, which
can mislead it: the caller checks what comes back.
"""

import contextlib

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.programs.answer import Answer, Status
from geomq.runtime.threads import aside
from geomq.solvers.backend import Settings

# An entry this small, against the terms that it was summed from, is taken for rounding noise.
_NOISE = 2.0**-40
# A degenerate solution ends in a tie with z₀, which the error of all the pivots must not hide.
_FINAL_TIE = 2.0**-30
# NumPy does not look at Ctrl-C within an operation, and exact numbers grow long. It gets about this many at a time.
_AT_ONCE = 2000


def lemke(M: Array, q: Array, settings: Settings, free: Array | None = None) -> Answer:
    """Solve w = Mz + q. On a ray, the status is "undecided" and `ray` is its direction in z."""
    if free is None or not free.any():
        with np.errstate(all="ignore"):
            return _follow_path(M, q, settings)
    # A free variable is a difference of two nonnegative ones, which keeps M semidefinite if it was.
    wide = np.hstack([M, -M[:, free]])
    answer = lemke(np.vstack([wide, -wide[free]]), np.concatenate([q, -q[free]]), settings)

    def joined(split: Array | None) -> Array | None:
        if split is None:
            return None
        whole = split[: len(q)].copy()
        whole[free] -= split[len(q) :]
        return whole

    return Answer(answer.status, joined(answer.x), ray=joined(answer.ray), iterations=answer.iterations)


def _follow_path(M: Array, q: Array, settings: Settings) -> Answer:
    n, rounded = len(q), q.dtype != object
    if not (q < 0).any():
        return Answer(Status.SOLVED, q - q)
    one = q.min() / q.min()
    zero = one - one
    # Variables 0 … n − 1 are w, n … 2n − 1 are z, and 2n is z₀.
    basis, artificial = np.arange(n), 2 * n
    table = np.hstack([q[:, None], np.where(np.eye(n, dtype=bool), one, zero)])
    entering, column = artificial, np.full(n, -one)
    row = int(np.flatnonzero(q == q.min())[-1])
    iterations, seen = 0, set()

    def in_z(values: Array) -> Array:
        spread = np.full(2 * n + 1, zero)
        spread[basis] = values
        return spread[n:artificial]

    while not settings.exhausted(iterations):
        _pivot(table, column, row)
        iterations += 1
        leaving, basis[row] = basis[row], entering
        if leaving == artificial:
            z = in_z(table[:, 0])
            return Answer(Status.SOLVED, _refined(M, q, z, basis) if rounded else z, iterations=iterations)
        entering = (leaving + n) % artificial
        if rounded:
            state = hash((entering, np.sort(basis).tobytes()))
            if state in seen:
                return Answer(Status.UNDECIDED, iterations=iterations)
            seen.add(state)
        column = _entering_column(table, M, entering, rounded)
        blocking = np.flatnonzero(column > 0)
        if not len(blocking):
            ray = in_z(-column)
            if entering >= n:
                ray[entering - n] = one
            return Answer(Status.UNDECIDED, ray=ray, iterations=iterations)
        row = _leaving_row(table, column, blocking, int(np.argmax(basis == artificial)), rounded)
    return Answer(Status.LIMIT, in_z(table[:, 0]), iterations=iterations)


def _entering_column(table: Array, M: Array, entering: int, rounded: bool) -> Array:
    n = len(M)
    if entering < n:
        return table[:, 1 + entering].copy()
    used = np.flatnonzero(M[:, entering - n] != 0)
    inverse, source = table[:, 1 + used], -M[used, entering - n]
    if not len(used):
        return table[:, 0] - table[:, 0]
    column = inverse @ source if rounded else np.concatenate([rows @ source for rows in _pieces(inverse, len(used))])
    if rounded:
        column[np.abs(column) <= _NOISE * (np.abs(inverse) @ np.abs(source))] = 0.0
    return column


def _leaving_row(table: Array, column: Array, rows: Array, artificial_row: int, rounded: bool) -> int:
    """The lexicographically least ratio. z₀ leaves as soon as it can, since that ends the method."""
    for level in range(table.shape[1]):
        ratios = table[rows, level] / column[rows]
        least = ratios.min()
        tied = rows[ratios <= least + _NOISE * abs(least)] if rounded else rows[ratios == least]
        last = rows[ratios <= least + _FINAL_TIE * abs(least)] if rounded else tied
        if level == 0 and artificial_row in last:
            return artificial_row
        if len(tied) <= 1:
            return int(tied[0] if len(tied) else rows[0])
        rows = tied
    return int(rows[0])


def _pivot(table: Array, column: Array, row: int) -> None:
    table[row] = table[row] / column[row]
    others = np.flatnonzero(column != 0)
    others = others[others != row]
    used, rounded = np.flatnonzero(table[row] != 0), table.dtype != object
    for rows in [others] if rounded else _pieces(others, len(used)):
        touched = np.ix_(rows, used)
        change = column[touched[0]] * table[row, touched[1]]
        updated = table[touched] - change
        if rounded:
            updated[np.abs(updated) <= _NOISE * np.abs(change)] = 0.0
        table[touched] = updated


def _pieces(rows: Array, width: int) -> list[Array]:
    step = 1 + _AT_ONCE // width
    return [rows[start : start + step] for start in range(0, len(rows), step)]


def _refined(M: Array, q: Array, z: Array, basis: Array) -> Array:
    """z after one correction on the final basis, which removes the error that the pivots gathered."""
    active = basis[basis >= len(q)] - len(q)
    with contextlib.suppress(np.linalg.LinAlgError):
        block, misses = M[np.ix_(active, active)], M[active] @ z + q[active]
        z[active] -= aside(lambda: np.linalg.solve(block, misses), long=len(active) > 1000)
    return np.maximum(z, 0.0)

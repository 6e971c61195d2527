"""The check of an optimum in floats.

With C for G stacked on A, and v for x stacked on the multipliers z and y, the conditions are one system:

    [P  Cᵀ]       [ q ]     the gradient: zero, or pressing on a bound that x is at
    [C  0 ] v  +  [−h ]     the rows: zero, or below zero where a row of G has no multiplier
                  [−b ]

`misses.py` judges it row by row. So x is an optimum of a program whose costs and right-hand sides are each nearly those
given, and no gap or multiplier is weighed against another's.
"""

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.programs.misses import Entries, Misses, natural_floors
from geomq.programs.quadratic import QuadraticProgram, has_crossed_bounds

# Up to this many variables and rows, and entries of the system, the exact simplex quickly takes whatever is in doubt.
_SMALL, _FEW_ENTRIES = 200, 2000


class Conditions:
    """A program's optimality conditions."""

    def __init__(self, program: QuadraticProgram) -> None:
        p, n = program, len(program.q)
        self.program, self.n, self.rows_end = program, n, n + len(p.h)
        # A row with no limit takes no part.
        self.is_absent = np.concatenate([np.zeros(n, dtype=bool), ~p.exact.h.finite, np.zeros(len(p.b), dtype=bool)])
        self.c = np.where(self.is_absent, 0.0, np.concatenate([p.q, -p.h, -p.b]))
        parts = [] if p.P is None else [Entries.of(p.P)]
        for matrix, start in ((p.G, n), (p.A, self.rows_end)):
            rows, columns, values = Entries.of(matrix)
            parts += [Entries(start + rows, columns, values), Entries(columns, start + rows, values)]
        self.entries = Entries(*map(np.concatenate, zip(*parts, strict=True)))
        self.is_large = len(self.c) - self.is_absent.sum() > _SMALL or len(self.entries.rows) > _FEW_ENTRIES

    def at_bounds(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        """Which variables are at their lower bound, and which at their upper one."""
        lb, ub = self.program.lb, self.program.ub
        return np.isfinite(lb) & (x - lb <= tolerance * abs(lb)), np.isfinite(ub) & (ub - x <= tolerance * abs(ub))

    def misses(self, v: Array, low: Array, high: Array) -> Misses:
        """How v misses the conditions, if the variables marked `low` and `high` are at those bounds."""
        above, below = self.is_absent.copy(), self.is_absent.copy()
        above[: self.n], below[: self.n] = low, high
        below[self.n : self.rows_end] |= v[self.n : self.rows_end] == 0
        return Misses(self.entries, self.c, v, above, below)

    def failure(self, v: Array, z_box: Array, tolerance: float) -> str | None:
        """The first condition that floats cannot show to hold, or None."""
        p, n = self.program, self.n
        x, z = v[:n], v[n : self.rows_end]
        if not all(part.fits_floats() for part in p.exact[:-1]):
            return "the program's numbers are beyond the range of floats"
        if has_crossed_bounds(p) or ((p.lb - x > tolerance * abs(p.lb)) | (x - p.ub > tolerance * abs(p.ub))).any():
            return "x violates a bound"
        if (z < 0).any() or v[self.is_absent].any():
            return "a multiplier is negative, or belongs to no constraint"
        low, high = self.at_bounds(x, tolerance)
        if ((z_box < 0) & ~low).any() or ((z_box > 0) & ~high).any():
            return "a slack bound has a multiplier"
        found, floors = self.misses(v, low, high), np.zeros(len(v))
        if len(v) == n:
            floors = natural_floors(self.entries, p.q, np.clip(0.0, p.lb, p.ub), tolerance)
        held = np.concatenate([low | high, np.zeros(len(v) - n, dtype=bool)])
        # A linear program's basis is soon proven, whatever its size.
        if len(left := found.unexcused(tolerance, floors, held, self.is_large, may_lose=not p.is_linear)):
            return self._complaint(int(left[-1]), found)
        unbalanced = np.abs(found.values[:n] + z_box)
        if (off := (low | high) & ~(unbalanced <= np.maximum(tolerance * found.terms[:n], found.misses[:n]))).any():
            return self._complaint(int(off.argmax()), found)
        return None if self._is_closed(v, z_box, found, tolerance) else "the duality gap is open"

    def _complaint(self, row: int, found: Misses) -> str:
        if row < self.n:
            return f"the gradient is not balanced at variable {row}"
        if row >= self.rows_end:
            return f"x violates row {row - self.rows_end} of A"
        if found.values[row] + found.errors[row] < 0:
            return "a slack constraint has a multiplier"
        return f"x violates row {row - self.n} of G"

    def _is_closed(self, v: Array, z_box: Array, found: Misses, tolerance: float) -> bool:
        """Whether the objective has digits left, after the misses and its own rounding.

        Its size is that of its terms or of the dual objective's, whichever is less: one of them grows as an answer
        drifts along a flat direction.
        """
        p, n, x = self.program, self.n, v[: self.n]
        bounds = np.where(z_box == 0, x, np.where(z_box < 0, p.lb, p.ub))
        gap = np.abs(v) @ np.maximum(found.misses, 0.0) + np.abs(z_box) @ np.abs(x - bounds)
        curve = 0.0 if p.P is None else abs(x @ (p.P @ x))
        primal, dual = np.abs(p.q) @ np.abs(x), np.abs(v[n:]) @ np.abs(self.c[n:]) + np.abs(z_box) @ np.abs(bounds)
        # An optimum of zero is known only up to rounding. A small program with costs had better be solved exactly.
        rounding = 2.0**-40 * np.abs(v) @ found.terms if self.is_large or not primal else 0.0
        return bool(gap <= tolerance * (curve + min(primal, dual)) + rounding < np.inf)

"""Takes the noise out of an optimum found in floats.

An interior point is near its bounds but not at them, and has small multipliers on slack rows. A degenerate vertex has
noise in place of zeros. No check that is independent of units can tell either from a miss. So the active constraints
are read off the answer, and their equations are solved again, by iterative refinement on a regularized system.

Nothing here is trusted: these are guesses, and the check has the last word.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.programs.optimality import Conditions
from geomq.runtime.threads import aside

# In the equilibrated system: what makes it regular, and the share of the largest entry below which one may be noise.
_REGULARIZER = 1e-7
_NOISE = 1e-11
# Rows with terms below this share of the largest are read as if they had that much.
_BLUR = 1e-6
# How far a guess may be from the answer, as a share of its size. At a degenerate optimum, an interior point has only
# half its digits.
_NEAR, _NEAR_IF_LARGE = 1e-4, 1e-2
# A row whose miss is a greater share of its terms than this, after refinement, holds nothing but noise.
_UNREFINED = 2.0**-44
_EQUILIBRATIONS, _GUESSES, _REFINEMENTS = 8, 6, 12
_DENSE_UP_TO = 100
_LONG = 10_000

Solve = Callable[[Array], Array]


def polished(conditions: Conditions, v: Array, z_box: Array) -> Iterator[tuple[Array, Array]]:
    """Ever more laborious guesses at the optimum near v, each with its z_box.

    None is far from v, since it will pass for the backend's own answer.
    """
    n, is_x, is_large = conditions.n, np.arange(len(v)) < conditions.n, conditions.is_large
    given = np.concatenate([v[n:], z_box])
    starts = [(v, z_box)]
    # An optimum at zero, or multipliers that are all zero, come as noise that nothing stands out from.
    starts += [(v * ~is_x, z_box)] if v[:n].any() else []
    starts += [(v * is_x, 0 * z_box)] if given.any() else []
    for start in starts:
        for guess, bounds in _guesses(conditions, *start):
            found = np.concatenate([guess[n:], bounds])
            if is_large:  # it has more to lose by the exact path
                is_near = _is_near(guess[:n], v[:n], _NEAR_IF_LARGE)
            else:
                is_near = _is_near(guess[:n], v[:n], _NEAR) and _is_near(found, given, _NEAR, conditions.program.q)
            if is_near:
                yield guess, bounds


def _is_near(found: Array, given: Array, share: float, size: Any = 0.0) -> bool:
    return not found.any() or np.abs(found - given).max() <= share * max(np.abs(found).max(), np.abs(size).max())


def _guesses(conditions: Conditions, v: Array, z_box: Array) -> Iterator[tuple[Array, Array]]:
    polish = _Polish(conditions, v)
    polish.read_active_set(z_box)
    yield polish.guess()
    for turn in range(_GUESSES):
        if not polish.refine():
            return
        changed = polish.drop_noise(boldly=turn > 0) | polish.mend_active_set()
        yield polish.guess()
        if turn and not changed:
            return


class _Polish:
    """v, and which of its entries are `loose`. The others are at a bound or at zero, and their rows are not solved."""

    def __init__(self, conditions: Conditions, v: Array) -> None:
        p, n = conditions.program, conditions.n
        self._conditions, self._n = conditions, n
        self._lower, self._upper = np.full(len(v), -np.inf), np.where(conditions.is_absent, 0.0, np.inf)
        self._lower[:n], self._upper[:n], self._lower[n : conditions.rows_end] = p.lb, p.ub, 0.0
        self._v = np.clip(v, self._lower, self._upper)
        self._loose = (self._lower < self._v) & (self._v < self._upper)
        # With this sign, every row presses its own entry of v downwards where it is positive.
        self._signs = np.where(np.arange(len(v)) < n, 1.0, -1.0)

    def guess(self) -> tuple[Array, Array]:
        """v, with the multipliers that balance the gradient at the bounds."""
        x, gradient = self._v[: self._n], self._values()[: self._n]
        pressed = np.where(gradient > 0, x == self._lower[: self._n], x == self._upper[: self._n])
        return self._v.copy(), np.where(pressed, 0.0 - gradient, 0.0)

    def read_active_set(self, z_box: Array) -> None:
        """Of a gap and its multiplier, one is noise: that which is the smaller share of the rows that it is in."""
        n, v, terms = self._n, self._v, self._terms() + _BLUR * self._greatest_terms()
        forces = self._signs * self._values()
        forces[:n] = np.where(z_box != 0, -z_box, forces[:n])
        bounds = np.where(forces > 0, self._lower, self._upper)
        pressed = np.isfinite(bounds) & (np.abs(v - bounds) * self._weights(terms) < np.abs(forces) / terms)
        v[pressed] = bounds[pressed]
        self._loose &= ~pressed

    def refine(self) -> bool:
        """Solve the rows of the loose entries. False if that failed."""
        loose, solve = np.flatnonzero(self._loose), self._factor()
        if solve is None:
            return False
        units, last = self._units[loose], np.inf
        for _ in range(_REFINEMENTS if len(loose) else 0):
            values = self._values()[loose]
            worst = np.nanmax(np.abs(values) / self._terms()[loose], initial=0.0)
            if worst <= 2.0**-51 or _UNREFINED >= worst > last / 2:
                break
            self._v[loose] -= units * solve(units * values)
            last = worst
        return bool(np.isfinite(self._v).all())

    def mend_active_set(self) -> bool:
        """Hold what has left its bounds, or else let loose what is pulled from them. False if nothing changed."""
        v = self._v
        if (outside := (v < self._lower) | (v > self._upper)).any():
            self._v = np.clip(v, self._lower, self._upper)
            self._loose &= ~outside
            return True
        forces, terms = self._signs * self._values(), self._terms()
        # A pull counts only if it stands out from what refinement has left.
        solved = self._loose & ~self._is_noise()
        allowed = max(_UNREFINED, np.abs(forces[solved] / terms[solved]).max(initial=0.0)) * terms
        pulled = ((forces < -allowed) & (v < self._upper)) | ((forces > allowed) & (v > self._lower))
        pulled &= ~self._loose & ~self._is_noise()
        self._loose |= pulled
        return bool(pulled.any())

    def drop_noise(self, boldly: bool) -> bool:
        """Hold at zero what no row would miss, and what is in missed rows of noise. False if there is nothing.

        `boldly` takes in every row of noise, though a solution that dies away along a chain has such rows too.
        """
        (rows, columns, _), terms, doubtful = self._conditions.entries, self._terms(), self._is_noise()
        if not boldly or self._conditions.is_large:
            doubtful &= np.abs(self._values()) > _UNREFINED * terms
        noise = np.abs(self._v) * self._weights(np.where(self._is_noise(), np.inf, terms)) < _UNREFINED
        noise[columns[(self._is_noise() & ~doubtful)[rows]]] = False
        noise[columns[doubtful[rows]]] = True
        noise &= (self._v != 0) & (self._lower <= 0) & (self._upper >= 0)
        self._v[noise] = 0.0
        self._loose &= ~noise
        return bool(noise.any())

    def _is_noise(self) -> Array:
        """The rows whose terms are all tiny beside those of others."""
        return (self._conditions.c == 0) & (self._terms() <= _NOISE * self._greatest_terms())

    def _greatest_terms(self) -> Array:
        """For each row, in its units, the greatest terms of a gradient or a constraint, whichever it is."""
        terms = np.where(self._loose | (self._signs > 0), self._terms() * self._units, 0.0)
        dual, primal = terms[: self._n].max(), terms[self._n :].max(initial=0.0)
        return np.where(self._signs > 0, dual or 1.0, primal or 1.0) / self._units

    def _weights(self, terms: Array) -> Array:
        """For each entry of v, the greatest share of a row's terms that one unit of it makes."""
        (rows, columns, values), weights = self._conditions.entries, np.zeros(len(self._v))
        np.maximum.at(weights, columns, np.abs(values) / terms[rows])
        return weights

    def _values(self) -> Array:
        rows, columns, values = self._conditions.entries
        return np.bincount(rows, values * self._v[columns], len(self._v)) + self._conditions.c

    def _terms(self) -> Array:
        rows, columns, values = self._conditions.entries
        return np.bincount(rows, np.abs(values * self._v[columns]), len(self._v)) + np.abs(self._conditions.c)

    @functools.cached_property
    def _units(self) -> Array:
        """Ruiz's equilibration: with each row and column times its unit, the largest entry in each is near 1."""
        (rows, columns, values), units = self._conditions.entries, np.ones(len(self._v))
        for _ in range(_EQUILIBRATIONS):
            largest = np.zeros(len(units))
            np.maximum.at(largest, rows, np.abs(values) * units[rows] * units[columns])
            units /= np.sqrt(np.where(largest > 0, largest, 1.0))
        return units

    def _factor(self) -> Solve | None:
        """A solver for the loose entries' equilibrated system, made quasi-definite."""
        rows, columns, values = self._conditions.entries
        kept, places, size = self._loose[rows] & self._loose[columns], np.cumsum(self._loose) - 1, self._loose.sum()
        values = (values * self._units[rows] * self._units[columns])[kept]
        rows, columns, shifts = places[rows[kept]], places[columns[kept]], _REGULARIZER * self._signs[self._loose]
        try:
            if size <= _DENSE_UP_TO:
                matrix = np.diag(shifts)
                matrix[rows, columns] += values
                return np.linalg.inv(matrix).__matmul__
            import qdldl
            from scipy import sparse

            system = sparse.csc_matrix((values, (rows, columns)), shape=(size, size)) + sparse.diags(shifts)
            return aside(lambda: qdldl.Solver(sparse.csc_matrix(system)), long=len(values) > _LONG).solve
        except (np.linalg.LinAlgError, RuntimeError):
            return None

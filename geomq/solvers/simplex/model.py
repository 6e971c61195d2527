"""A program as the simplex method sees it.

Variables and rows are both *quantities* with a lower and an upper bound. Quantity k < n is the variable xₖ, and
quantity n + i is row i of G stacked on A. Exact rows are made only for the quantities that floats cannot rule out.
"""

import functools
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from gmpy2 import lcm

from geomq.arithmetic.integral_lu import Sparse
from geomq.arithmetic.rational import ONE, ZERO, Array, Rational
from geomq.programs.matrix import Row
from geomq.programs.quadratic import QuadraticProgram

# Covers what underflow can take from a product or a conversion.
TINY = 2.0**-1000


class Model:
    """Exact access to single quantities, and float estimates of all of them, with error bounds."""

    def __init__(self, program: QuadraticProgram) -> None:
        self.program, self.data = program, program.exact
        self.n, self.inequalities = len(program.q), len(program.h)
        self.size = self.n + self.inequalities + len(program.b)
        self.matrix = program.constraint_matrix()
        self.magnitudes = abs(self.matrix)
        self.lower = np.concatenate([program.lb, np.full(self.inequalities, -np.inf), program.b])
        self.upper = np.concatenate([program.ub, program.h, program.b])
        data, rows = self.data, self.size - self.n
        self._bounded = (
            np.concatenate([data.lb.finite, np.arange(rows) >= self.inequalities]),
            np.concatenate([data.ub.finite, data.h.finite, data.b.finite]),
        )
        self.row_norms = self.magnitudes @ np.ones(self.n)

    def row(self, k: int) -> Row:
        """The coefficients of a quantity."""
        if k < self.n:
            return {k: ONE}
        i = k - self.n
        return self.data.G[i] if i < self.inequalities else self.data.A[i - self.inequalities]

    def bounds(self, k: int) -> tuple[Rational | None, Rational | None]:
        """The bounds of a quantity. None is no bound."""
        if k < self.n:
            return self.data.lb[k], self.data.ub[k]
        i = k - self.n
        return (None, self.data.h[i]) if i < self.inequalities else (self.data.b[i - self.inequalities],) * 2

    def has_bound(self, sign: int) -> Array:
        """Which quantities have an upper bound, for +1, or a lower one, for −1."""
        return self._bounded[sign > 0]

    def value(self, k: int, x: Mapping[int, Rational]) -> Rational:
        """A quantity at a sparse x."""
        return x.get(k, ZERO) if k < self.n else product(self.row(k), x)

    def integral_row(self, k: int) -> tuple[Sparse, Any]:
        """A row as integers, and the factor that made it so."""
        i = k - self.n
        return self.data.G.integral_row(i) if i < self.inequalities else self.data.A.integral_row(i - self.inequalities)

    @functools.cached_property
    def integral_hessian(self) -> tuple[list[Sparse], Any]:
        """P as integers, and the factor that made it so."""
        rows = [self.data.P.integral_row(j) for j in range(self.n)]
        scale = lcm(*{own for _, own in rows})
        return [row if own == scale else {j: x * (scale // own) for j, x in row.items()} for row, own in rows], scale

    @functools.cached_property
    def lengths(self) -> Array:
        """For each quantity, roughly how far x and the rows move when it moves by one."""
        with np.errstate(all="ignore"):
            norms = np.where(self.row_norms > 0, self.row_norms, 1.0)
            return np.nan_to_num(np.concatenate([1 / self.n + (1 / norms) @ self.magnitudes, 1 / norms]), nan=1.0)

    def estimate(self, x: Array) -> tuple[Array, Array]:
        """All quantities at a rounded x, and bounds on their errors."""
        sizes = np.abs(x)
        values, errors = np.concatenate([x, self.matrix @ x]), np.concatenate([sizes, self.magnitudes @ sizes])
        errors *= rounding(self.n)
        errors[self.n :] += TINY * self.row_norms
        return values, errors + TINY * (self.n + sizes.sum())

    def estimate_transposed(self, rows: list[int], weights: Array) -> tuple[Array, Array]:
        """A rounded combination of rows, and bounds on its errors."""
        indices, sizes = np.array(rows, dtype=np.intp) - self.n, np.abs(weights)
        if isinstance(self.matrix, np.ndarray):
            values, errors = weights @ self.matrix[indices], sizes @ self.magnitudes[indices]
        else:  # indexing a sparse matrix costs more than using all of it
            spread = np.zeros(self.size - self.n)
            spread[indices] = weights
            values, errors = spread @ self.matrix, np.abs(spread) @ self.magnitudes
        underflow = TINY * (len(rows) + sizes.sum() + self.row_norms[indices].sum())
        return values, rounding(len(rows)) * errors + underflow


def rounding(terms: int) -> float:
    """Twice the relative error of a sum of products of rounded numbers, taken in any order."""
    return (terms + 4) * 2.0**-52


def shared(row: Mapping[int, Any], keys: Collection[int]) -> Iterator[tuple[int, Any]]:
    """The entries of a row at these keys, found from whichever is shorter."""
    if len(row) <= len(keys):
        return ((j, x) for j, x in row.items() if j in keys)
    return ((j, row[j]) for j in keys if j in row)


def product(left: Mapping[int, Rational], right: Mapping[int, Rational]) -> Rational:
    """The inner product of two sparse vectors."""
    return sum([x * right[j] for j, x in shared(left, right)], ZERO)

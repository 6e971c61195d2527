"""Takes a quadratic program's free variables out by the Schur complement, exactly.

A variable with no bound and in no row takes the value that makes its gradient zero:

    xⱼ = −(qⱼ + Σₖ Pⱼₖ·xₖ) / Pⱼⱼ   over k ≠ j.

Putting that in leaves a convex program in the others, with the same constraints and multipliers. If Pⱼⱼ is zero, as for
parallel lines, so is its whole row. Such a variable stays, and the backend finds it idle or the program unbounded.
"""

import dataclasses
from typing import Any

import numpy as np

from geomq.arithmetic.rational import ZERO, Array, Rational, floats, rationals
from geomq.programs.certificate import Certificate
from geomq.programs.matrix import Matrix, Row
from geomq.programs.quadratic import QuadraticProgram

# The numbers lengthen with each step, so beyond this a backend's own factorization in floats is far quicker.
_MOST_STEPS, _MOST_VARIABLES = 24, 100


class Elimination:
    """`program` is what is left, and is the given one if nothing could go. One variable always stays."""

    def __init__(self, whole: QuadraticProgram) -> None:
        self.program, self._size = whole, len(whole.q)
        # Each eliminated variable, with its row and its cost over its pivot.
        self._steps: list[tuple[int, Row, Rational]] = []
        if whole.is_linear or self._size > _MOST_VARIABLES:
            return
        data = whole.exact
        free = np.flatnonzero(~(data.lb.finite | data.ub.finite)).tolist()
        for matrix in (data.G, data.A):
            # Floats rule most out without making a long matrix exact.
            used = abs(matrix.floats).sum(axis=0) > 0
            free = [j for j in free if not used[j] and not any(j in row for row in matrix)]
        if not free or not whole.is_convex():
            return
        rows, costs, constant = {j: dict(row) for j, row in enumerate(data.P)}, list(data.q), data.constant
        for j in free:
            if rows[j] and len(rows) > 1 and len(self._steps) < _MOST_STEPS:
                constant -= self._eliminate(j, rows, costs)
        if self._steps:
            self._kept = list(rows)
            self.program = self._rest(whole, rows, costs, constant)

    def _eliminate(self, j: int, rows: dict[int, Row], costs: list[Any]) -> Rational:
        """Take one variable out, and return by how much it lowers the objective's constant."""
        row = rows.pop(j)
        pivot = row.pop(j)
        ratios = {k: x / pivot for k, x in row.items()}
        for i, weight in row.items():
            changed = rows[i] | {k: rows[i].get(k, ZERO) - weight * x for k, x in ratios.items()}
            rows[i] = {k: x for k, x in changed.items() if x and k != j}
            costs[i] -= ratios[i] * costs[j]
        self._steps.append((j, ratios, costs[j] / pivot))
        return costs[j] ** 2 / pivot / 2

    def _rest(self, whole: QuadraticProgram, P: dict[int, Row], costs: list[Any], constant: Any) -> QuadraticProgram:
        data, kept = whole.exact, self._kept
        places = {j: at for at, j in enumerate(kept)}

        def narrowed(rows: Any) -> Matrix:
            return Matrix.from_rows([{places[j]: x for j, x in row.items()} for row in rows], len(kept))

        constraints = narrowed(data.G), data.h, narrowed(data.A), data.b, data.lb.values[kept], data.ub.values[kept]
        return QuadraticProgram(narrowed(P.values()), [costs[j] for j in kept], *constraints, constant=constant)

    def restored(self, proof: Certificate) -> Certificate:
        """A certificate of the program that is left, as one of the whole. Floats are rounded again."""
        if not self._steps:
            return proof
        vectors: Any = {"x": self._completed(proof.x, 1), "ray": self._completed(proof.ray, 0)}
        return dataclasses.replace(proof, z_box=self._completed(proof.z_box, None), **vectors)

    def _completed(self, part: Array | None, cost_share: int | None) -> Array | None:
        """A point, or with no share of the costs a direction. With None, the new entries are zero."""
        if part is None:
            return None
        whole = np.full(self._size, ZERO, dtype=object)
        whole[self._kept] = rationals(part)
        for j, ratios, cost in reversed(self._steps) if cost_share is not None else ():
            whole[j] = -cost_share * cost - sum((x * whole[k] for k, x in ratios.items()), ZERO)  # type: ignore[operator]
        return whole if part.dtype == object else floats(whole)

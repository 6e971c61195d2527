"""Lemke's method as a backend.

A convex program min ½sᵀPs + cᵀs with Cs ≤ e and s ≥ 0 has the optimality conditions

    M = [[P, Cᵀ], [−C, 0]],  q = (c, e),  z = (s, multipliers).

M is semidefinite, so a ray (d, μ) proves that there is no optimum: either e·μ < 0 and nothing is
feasible, or d is a direction of endless descent.
"""

import dataclasses
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, rationals
from geomq.programs.answer import Answer, Status
from geomq.programs.complementarity import ComplementarityProblem, is_refuted_by
from geomq.programs.descriptions.layout import APART, MEET
from geomq.programs.matrix import Matrix
from geomq.programs.membership import Membership
from geomq.programs.quadratic import QuadraticProgram
from geomq.solvers.backend import Settings
from geomq.solvers.lemke.pivoting import lemke


def solve_lcp(problem: ComplementarityProblem, settings: Settings) -> Answer:
    """Solve the problem. A ray is reported as "infeasible" only if it is a certificate."""
    q = rationals(problem.exact_q.values) if settings.exact else problem.q
    answer = lemke(_dense(problem.exact_M, settings), q, settings, problem.free)
    ray = answer.ray
    if ray is not None and (settings.exact or np.isfinite(ray).all()) and is_refuted_by(problem, ray):
        return dataclasses.replace(answer, status=Status.INFEASIBLE)
    return answer


def solve_qp(program: QuadraticProgram, settings: Settings) -> Answer:
    """Solve a convex program."""
    with np.errstate(all="ignore"):
        return _Conditions(program, settings).solve()


def minimize(problem: Membership) -> tuple[Array, Any] | None:
    """The minimizer and the minimum, in the field of the program's limits, or None if it is infeasible."""
    conditions, data = _Conditions(problem.program, Settings(exact=True)), problem.program.exact
    for back, slack in enumerate(problem.slack, start=1):
        conditions.e[conditions.ends[0] - back] += slack
    x = conditions.solve().x
    return None if x is None else (x, x @ (conditions.P @ x / 2 + conditions.q) + data.constant)


def meets(problem: Membership) -> int:
    """The verdict on a flat set and a cylinder or ellipsoid."""
    found = minimize(problem)
    return MEET if found is not None and found[1] <= problem.level else APART


def _dense(matrix: Matrix, settings: Settings) -> Array:
    return matrix.dense_rationals() if settings.exact else matrix.dense_floats()


class _Conditions:
    """The optimality conditions in s, where x = shift + sign·s starts from a bound if there is one."""

    def __init__(self, program: QuadraticProgram, settings: Settings) -> None:
        data, self.settings = program.exact, settings
        self.number: Any = rationals if settings.exact else (lambda values: np.asarray(values, dtype=float))

        def finite(vector: Any) -> tuple[Array, Array]:
            present = vector.finite
            return present, self.number(np.where(present, vector.values if settings.exact else vector.floats, 0))

        (below, lower), (above, upper), (self.limited, h) = finite(data.lb), finite(data.ub), finite(data.h)
        self.P, self.q = _dense(data.P, settings), finite(data.q)[1]
        self.shift, self.sign = np.where(below, lower, upper), np.where(above & ~below, -1, 1)
        self.unbounded = ~(below | above)
        boxed = below & above
        identity = self.number(np.eye(len(self.q))[boxed])
        self.C = np.vstack([_dense(data.G, settings)[self.limited], _dense(data.A, settings), identity])
        self.e = np.concatenate([h[self.limited], finite(data.b)[1], upper[boxed]]) - self.C @ self.shift
        self.ends = np.cumsum([self.limited.sum(), len(data.b)])
        self.free = np.concatenate([self.unbounded, np.zeros(len(self.e), dtype=bool)])
        self.free[len(self.q) + self.ends[0] : len(self.q) + self.ends[1]] = True

    def solve(self) -> Answer:
        n = len(self.q)
        answer = self._run(self.P, self.P @ self.shift + self.q, self.settings)
        if answer.status == Status.SOLVED:
            x = self.shift + self.sign * answer.x[:n]
            return self._with_multipliers(Status.OPTIMAL, x, self.P @ x + self.q, answer.x[n:], answer.iterations)
        if answer.ray is None:
            return Answer(answer.status, iterations=answer.iterations)
        nothing = self.q - self.q
        if self.e @ answer.ray[n:] < 0:
            return self._with_multipliers(Status.INFEASIBLE, None, nothing, answer.ray[n:], answer.iterations)
        # Endless descent counts only from a feasible point.
        found = self._run(self.P - self.P, nothing, self.settings.after(answer.iterations))
        iterations = answer.iterations + found.iterations
        if found.status == Status.SOLVED:
            x = self.shift + self.sign * found.x[:n]
            return Answer(Status.UNBOUNDED, x, ray=self.sign * answer.ray[:n], iterations=iterations)
        if found.ray is None:
            return Answer(found.status, iterations=iterations)
        return self._with_multipliers(Status.INFEASIBLE, None, nothing, found.ray[n:], iterations)

    def _run(self, P: Array, cost: Array, settings: Settings) -> Answer:
        C, corner = self.C * self.sign, self.number(np.zeros((len(self.e),) * 2))
        M = np.block([[P * np.outer(self.sign, self.sign), C.T], [-C, corner]])
        return lemke(M, np.concatenate([self.sign * cost, self.e]), settings, self.free)

    def _with_multipliers(
        self, status: Status, x: Array | None, gradient: Array, multipliers: Array, iterations: int
    ) -> Answer:
        z = self.number(np.zeros(len(self.limited)))
        z[self.limited], y, _ = np.split(multipliers, self.ends)
        z_box = -(gradient + multipliers[: self.ends[1]] @ self.C[: self.ends[1]])
        z_box[self.unbounded] = self.number(np.zeros(self.unbounded.sum()))
        return Answer(status, x, y, z, z_box, iterations=iterations)

"""The German and Swiss algorithms as backends. Subprograms go to the inner backend and are proven exactly."""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import ONE, ZERO, Array, dot, floats, integers, rational, rationals
from geomq.programs.answer import Answer, Status
from geomq.programs.certificate import Certificate
from geomq.programs.expansion import expand_scaled
from geomq.programs.factored import FactoredProgram, Weights, restricted
from geomq.programs.quadratic import QuadraticProgram, with_raised_diagonal
from geomq.solvers.backend import Settings
from geomq.solvers.clarkson.algorithms import ALGORITHMS
from geomq.solvers.clarkson.canonical import OutOfBudgetError, solve_canonically, solve_exactly
from geomq.solvers.simplex.model import Model
from geomq.solvers.wolfe import solve_factored as wolfe


def solve_qp(program: QuadraticProgram, settings: Settings, algorithm: str) -> Answer:
    """Solve a program with many inequalities and few variables. Equalities and bounds are always kept."""
    if not program.is_convex():  # but for rounding, which the check of an optimum in floats allows
        program = with_raised_diagonal(program)
    rows = _Rows(program, settings)
    try:
        (subset, proof), sizes = ALGORITHMS[algorithm](rows, settings.seed)
        if proof.status == Status.UNBOUNDED:  # the ray is one of the whole program, if that is feasible at all
            data, ray = program.exact, proof.ray
            flat = QuadraticProgram(None, np.zeros(len(data.q)), data.G, data.h, data.A, data.b, data.lb, data.ub)
            (subset, proof), more = ALGORITHMS[algorithm](_Rows(flat, settings.after(len(sizes))), settings.seed)
            sizes += more
            if proof.status == Status.OPTIMAL:
                return Answer(Status.UNBOUNDED, proof.x, ray=ray, iterations=len(sizes), working_set_sizes=sizes)
    except OutOfBudgetError:
        return Answer(Status.LIMIT, iterations=rows.rounds)
    z = np.full(len(program.h), ZERO, dtype=object)
    z[subset] = proof.z
    return Answer(proof.status, proof.x, proof.y, z, proof.z_box, iterations=len(sizes), working_set_sizes=sizes)


def solve_factored(program: FactoredProgram, settings: Settings, algorithm: str) -> Answer:
    """Solve a distance program whose simplex blocks have many points."""
    (x, _), sizes = ALGORITHMS[algorithm](_Vertices(program, settings), settings.seed)
    return Answer(Status.OPTIMAL, x, iterations=len(sizes), working_set_sizes=sizes)


class _Rows:
    """The constraints are the rows of G."""

    def __init__(self, program: QuadraticProgram, settings: Settings) -> None:
        self._program, self._settings, self.rounds = program, settings, 0
        self.size, self.dimension = len(program.h), len(program.q) + 1  # n + 1 rows may be needed for "infeasible"
        with np.errstate(all="ignore"):
            self._model = Model(program)

    def solve(self, subset: Array) -> tuple[Array, Certificate]:
        if self._settings.exhausted(self.rounds):
            raise OutOfBudgetError
        self.rounds += 1
        data = self._program.exact
        part = QuadraticProgram(
            data.P, data.q, data.G.take(subset), data.h.values[subset], data.A, data.b, data.lb, data.ub
        )
        return subset, solve_canonically(part, self._settings)

    def violators(self, solution: tuple[Array, Certificate]) -> Array:
        proof, data, n = solution[1], self._program.exact, self._model.n
        if proof.status == Status.INFEASIBLE:
            return np.empty(0, dtype=np.intp)
        is_ray = proof.status == Status.UNBOUNDED
        vector = rationals(proof.ray if is_ray else proof.x)
        with np.errstate(all="ignore"):
            values, errors = (part[n : n + self.size] for part in self._model.estimate(floats(vector)))
            excess = values if is_ray else values - self._program.h
            violated = excess > 2 * errors
            open_ = np.flatnonzero(~violated & ~(excess < -2 * errors) & data.h.finite)
        scaled = integers(dict(enumerate(vector)))
        violated[open_] = [data.G.row_times(i, scaled) > (ZERO if is_ray else data.h[i]) for i in open_.tolist()]
        return np.flatnonzero(violated & data.h.finite)


class _Vertices:
    """The constraints are the variables of the simplex blocks. One is violated if it prices below its block."""

    def __init__(self, program: FactoredProgram, settings: Settings) -> None:
        self._program, self._settings = program, settings
        self._blocks = [block for block in program.blocks if block.kind == "simplex"]
        self._starts = np.cumsum([0, *(len(block.indices) for block in self._blocks)])
        self.size, self.dimension = int(self._starts[-1]), program.dim + max(len(self._blocks), 1)

    def solve(self, subset: Array) -> tuple[Weights, list[Any]]:
        parts = np.split(subset, np.searchsorted(subset, self._starts[1:-1]))
        part, names = restricted(self._program, [p - start for p, start in zip(parts, self._starts, strict=False)])
        inner = self._settings.inner
        if inner is None or inner.name == "wolfe":
            x = wolfe(part, Settings(exact=True)).x
        else:
            quadratic, factors = expand_scaled(part)
            found = rationals(solve_exactly(quadratic, self._settings).x)
            x = {j: factor * found[j] for j, factor in enumerate(factors) if found[j]}
        return {names[j]: weight for j, weight in x.items()}, part.residual(x)

    def violators(self, solution: tuple[Weights, list[Any]]) -> Array:
        from geomq.programs.scan import Quadric

        x, residual = solution
        found = [np.empty(0, dtype=np.intp)]
        largest = max(map(abs, residual))
        for block, start in zip(self._blocks if largest else (), self._starts, strict=False):
            # The residual is orthogonal to any eliminated direction, so the points need no projection.
            points, slope = block.points, [(ONE if block.side else -ONE) * r / largest for r in residual]
            used = points[next(j for j in x if j in block.indices) - block.indices.start]
            origin = np.nan_to_num(floats(used))
            level = dot(slope, [rational(o) - p for o, p in zip(origin.tolist(), rationals(used), strict=True)])
            found.append(start + Quadric(origin, 1.0, 0, slope, level)(np.ascontiguousarray(points)))
        return np.concatenate(found)

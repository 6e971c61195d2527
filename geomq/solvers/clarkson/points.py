"""Solves a program that has a constraint for each point, exactly, scanning the points a few times."""

from dataclasses import dataclass

import numpy as np
from gmpy2 import mpq

from geomq.arithmetic.dense import DenseSolver
from geomq.arithmetic.integral_lu import SingularError
from geomq.arithmetic.rational import Array, Rational, integers, rational, rationals
from geomq.programs.answer import Status
from geomq.programs.certificate import Certificate
from geomq.programs.pointwise import PointProgram, constraints_of, with_points
from geomq.programs.source import scan_chunks
from geomq.runtime.progress import Report
from geomq.solvers.backend import Settings
from geomq.solvers.clarkson.canonical import solve_canonically
from geomq.solvers.clarkson.guess import active_rows


@dataclass(frozen=True)
class Optimum:
    """The solution of some constraints, and their nonzero multipliers by constraint number."""

    status: Status
    x: list[Rational]  # the ray, if unbounded
    multipliers: dict[int, Rational]

    @classmethod
    def of(cls, proof: Certificate, numbers: Array) -> "Optimum":
        vector = proof.ray if proof.status == Status.UNBOUNDED else proof.x
        z = np.zeros(0) if proof.z is None else proof.z
        multipliers = {int(numbers[i]): rational(z[i]) for i in np.flatnonzero(z)}
        return cls(proof.status, [] if vector is None else rationals(vector).tolist(), multipliers)


class PointSpace:
    """A point program as a violator space. The first point of each family is always kept, to bound the subprograms."""

    def __init__(self, program: PointProgram, settings: Settings, workers: int | None, report: Report) -> None:
        self._program, self._settings, self._workers, self._report = program, settings, workers, report
        self._constraints = constraints_of(program)
        self.size, self.dimension, self._rounds = len(program), len(program.q), 0

    def solve(self, subset: Array) -> Optimum:
        program, firsts = self._program, self._constraints.starts[:-1]
        missing = firsts[subset[np.searchsorted(subset, firsts) % len(subset)] != firsts]
        numbers = np.sort(np.concatenate([subset, missing]))
        points = self._constraints.gather(numbers)
        if self._settings.inner is not None:
            return Optimum.of(solve_canonically(with_points(program, points), self._settings), numbers)

        # By default, exact arithmetic sees only the rows that floats suggest, and then those that they missed.
        starts = np.cumsum([0, *map(len, points)])
        with np.errstate(all="ignore"):
            chosen = active_rows(program.diagonal, program.q, *self._constraints.rounded_rows(points))
        optimum = self._at_vertex(_picked(points, starts, chosen), numbers[chosen])
        while True:
            if optimum is None:
                chosen = np.union1d(chosen, starts[:-1])
                part = with_points(program, _picked(points, starts, chosen))
                optimum = Optimum.of(solve_canonically(part, self._settings), numbers[chosen])
            if optimum.status == Status.INFEASIBLE:
                return optimum
            tests = self._constraints.tests(optimum.x, optimum.status == Status.UNBOUNDED)
            missed = np.concatenate([at + test(p) for test, p, at in zip(tests, points, starts, strict=False)])
            if not len(missed):
                return optimum
            chosen, optimum = np.concatenate([chosen, missed[:: -(-len(missed) // (4 * self.dimension))]]), None

    def violators(self, optimum: Optimum) -> Array:
        if optimum.status == Status.INFEASIBLE:
            return np.empty(0, dtype=np.intp)
        self._rounds += 1
        program, found = self._program, []
        tests = self._constraints.tests(optimum.x, optimum.status == Status.UNBOUNDED)
        for family, test, start in zip(program.families, tests, self._constraints.starts.tolist(), strict=False):

            def report(done: int, _: int, start: int = start) -> None:
                self._report(f"round {self._rounds}", start + done, self.size)

            found.append(scan_chunks(family.points, test, self._workers, report))
            found[-1] += start
        return np.concatenate(found)

    def _at_vertex(self, points: list[Array], numbers: Array) -> Optimum | None:
        """The optimum of these constraints, if all are tight there with positive multipliers: it is then unique."""
        program, n = self._program, self.dimension
        # The last column holds the right-hand side.
        last = n + len(numbers)
        rows = [{j: mpq(p), last: -mpq(q)} for j, (p, q) in enumerate(zip(program.diagonal, program.q, strict=True))]
        for i, (row, side) in enumerate(self._constraints.exact_rows(points)):
            rows.append(row | {last: side})
            for j, x in row.items():
                rows[j][n + i] = x
        whole = [integers(row)[0] for row in rows]
        sides = {i: row.pop(last) for i, row in enumerate(whole) if last in row}
        try:
            solver = DenseSolver(whole)
        except SingularError:
            return None
        solution = solver.solve(sides)
        values = [mpq(solution.get(j, 0), solver.determinant) for j in range(last)]
        if not all(value > 0 for value in values[n:]):
            return None
        return Optimum(Status.OPTIMAL, values[:n], dict(zip(numbers.tolist(), values[n:], strict=True)))


def _picked(points: list[Array], starts: Array, chosen: Array) -> list[Array]:
    return [p[chosen[(chosen >= at) & (chosen < at + len(p))] - at] for p, at in zip(points, starts, strict=False)]

"""One definite answer for any convex subprogram, so that its constraints form a violator space.

Of several optima it is the shortest. An unbounded program has the steepest of its rays. Each is the one solution of
a strictly convex program, so it changes only when a new constraint cuts it off.
"""

import dataclasses

import numpy as np

from geomq.arithmetic.rational import ONE, ZERO, Array, dot, rationals
from geomq.programs.answer import Status
from geomq.programs.certificate import Certificate
from geomq.programs.matrix import Matrix, Row
from geomq.programs.quadratic import QuadraticProgram
from geomq.programs.schur import Span
from geomq.solvers.backend import Settings, Solver
from geomq.solvers.proving import prove
from geomq.solvers.simplex.pivoting import solve_qp

# With more variables than this, the exact simplex is better started from a basis found in floats.
_FEW_VARIABLES = 12


class OutOfBudgetError(Exception):
    """A subprogram ended with the status "limit"."""


def solve_exactly(program: QuadraticProgram, settings: Settings) -> Certificate:
    """A proven answer by the inner backend, by default the exact simplex."""
    own = dataclasses.replace(settings, exact=True, max_iterations=None)
    proof = prove(program, settings.inner or _default(program), dataclasses.replace(own, inner=None))[0]
    if proof is None and settings.inner and settings.seconds_left():  # a limit that nobody set
        return solve_exactly(program, dataclasses.replace(settings, inner=None))
    if proof is None:
        raise OutOfBudgetError
    return proof


def _default(program: QuadraticProgram) -> Solver:
    if len(program.q) <= _FEW_VARIABLES:
        return Solver("simplex", solve_qp=solve_qp, exact=True)
    from geomq.solvers import highs, piqp

    return Solver("highs", solve_qp=highs.solve_qp) if program.is_linear else Solver("piqp", solve_qp=piqp.solve_qp)


def solve_canonically(program: QuadraticProgram, settings: Settings) -> Certificate:
    """The same, with the shortest x or the steepest ray."""
    proof, data, n = solve_exactly(program, settings), program.exact, len(program.q)
    if proof.status == Status.INFEASIBLE:
        return proof
    flat = [row for row in data.P if row]
    if proof.status == Status.UNBOUNDED:
        rows = Matrix.from_rows([*data.A, *flat], n)
        cone = [np.where(v.finite, 0.0, v.floats) for v in (data.h, data.lb, data.ub)]
        steepest = QuadraticProgram(np.eye(n), data.q, data.G, cone[0], rows, np.zeros(len(rows)), *cone[1:])
        return dataclasses.replace(proof, ray=solve_exactly(steepest, settings).x)
    # Every optimum has the same Px, and is tight wherever a multiplier is not zero.
    pinned: list[Row] = [*data.A, *flat, *(data.G[i] for i in _used(proof.z)), *({j: ONE} for j in _used(proof.z_box))]
    dense = [[row.get(j, ZERO) for j in range(n)] for row in pinned]
    if Span(dense).rank == n:
        return proof
    x = rationals(proof.x).tolist()
    rows, levels = Matrix.from_rows(pinned, n), [dot(row, x) for row in dense]
    shortest = QuadraticProgram(np.eye(n), np.zeros(n), data.G, data.h, rows, levels, data.lb, data.ub)
    return dataclasses.replace(proof, x=solve_exactly(shortest, settings).x)


def _used(multipliers: Array | None) -> list[int]:
    return np.flatnonzero(np.asarray(multipliers)).tolist()

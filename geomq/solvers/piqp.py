"""PIQP, a proximal interior-point method, as the floating-point backend for quadratic programs."""

import numpy as np
import piqp
from scipy import sparse

from geomq.programs.answer import Answer, Status
from geomq.programs.quadratic import QuadraticProgram
from geomq.solvers.backend import Settings

# Tighter than PIQP's own, so that the active set can be read off its answer.
_ACCURACY = 1e-11


def solve_qp(program: QuadraticProgram, settings: Settings) -> Answer:
    """Solve in floats. PIQP cannot be stopped by the clock, but takes few iterations."""
    if settings.exhausted(0):
        return Answer(Status.LIMIT)
    solver, n = piqp.SparseSolver(), len(program.q)
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = _ACCURACY
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = _ACCURACY
    if settings.max_iterations is not None:
        solver.settings.max_iter = min(settings.max_iterations, solver.settings.max_iter)
    limited = np.flatnonzero(np.isfinite(program.h))
    P = sparse.csc_matrix((n, n) if program.P is None else program.P)
    G, A = sparse.csc_matrix(program.G[limited]), sparse.csc_matrix(program.A)
    q, b, lb, ub = (np.array(part) for part in (program.q, program.b, program.lb, program.ub))
    solver.setup(P, q, A, b, G, None, program.h[limited], lb, ub)
    code = solver.solve()
    result = solver.result
    iterations = result.info.iter
    if code == piqp.PIQP_MAX_ITER_REACHED and settings.exhausted(iterations):
        return Answer(Status.LIMIT, iterations=iterations)
    if code in (piqp.PIQP_PRIMAL_INFEASIBLE, piqp.PIQP_DUAL_INFEASIBLE):
        return Answer(Status.UNDECIDED, iterations=iterations)
    z = np.zeros(len(program.h))
    z[limited] = result.z_u
    # An answer that fell short of the accuracy asked may still pass geomq's own check.
    x, y = np.clip(result.x, lb, ub), np.array(result.y)
    return Answer(Status.OPTIMAL, x, y, z, result.z_bu - result.z_bl, iterations=iterations)

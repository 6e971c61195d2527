"""PIQP, a proximal interior-point method, as the floating-point backend for quadratic programs."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from geomq.programs.answer import Answer, Status
from geomq.programs.quadratic import QuadraticProgram
from geomq.runtime.processes import in_process
from geomq.solvers.backend import Settings

# Tighter than PIQP's own, so that the active set can be read off its answer. Then its own, if that is out of reach.
_ACCURACIES = 1e-11, 1e-8
# Operations in one factorization from which a solve may take a second. Fewer rows than this never reach it.
_LONG, _FEW_ROWS = 2e8, 600


def solve_qp(program: QuadraticProgram, settings: Settings) -> Answer:
    """Solve in floats. PIQP keeps the interpreter's lock and cannot be stopped, so a long solve gets a process."""
    if settings.exhausted(0):
        return Answer(Status.LIMIT)
    n, limited = len(program.q), np.flatnonzero(np.isfinite(program.h))
    P = sparse.csc_matrix((n, n) if program.P is None else program.P)
    G, A = sparse.csc_matrix(program.G[limited]), sparse.csc_matrix(program.A)
    q, b, lb, ub = (np.array(part) for part in (program.q, program.b, program.lb, program.ub))
    given = (P, q, A, b, G, None, program.h[limited], lb, ub), settings.max_iterations
    try:
        found = in_process(_run, *given, seconds=settings.seconds_left()) if _is_long(P, G, A) else _run(*given)
    except TimeoutError:
        return Answer(Status.LIMIT)
    code, iterations, x, y, multipliers, z_box = found
    if code == "PIQP_MAX_ITER_REACHED" and settings.exhausted(iterations):
        return Answer(Status.LIMIT, iterations=iterations)
    if code != "PIQP_SOLVED":  # its own limit is how it most often ends where there is no optimum
        return Answer(Status.UNDECIDED, iterations=iterations)
    z = np.zeros(len(program.h))
    z[limited] = multipliers
    return Answer(Status.OPTIMAL, np.clip(x, lb, ub), y, z, z_box, iterations=iterations)


def _is_long(P: Any, G: Any, A: Any) -> bool:
    """Judges by the envelope of the system that PIQP factors. Its own ordering seldom does worse."""
    size = P.shape[0] + G.shape[0] + A.shape[0]
    if size < _FEW_ROWS:
        return False
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    rows = sparse.vstack([G, A])
    system = abs(sparse.bmat([[P, rows.T], [rows, None]], format="csr")) + sparse.identity(size, format="csr")
    places = np.argsort(reverse_cuthill_mckee(system, symmetric_mode=True))
    firsts = np.minimum.reduceat(places[system.indices], system.indptr[:-1])
    heights = np.cumsum(np.bincount(firsts, minlength=size), dtype=float) - np.arange(size)
    return bool(heights @ heights + 100 * system.nnz > _LONG)


def _run(data: tuple[Any, ...], max_iterations: int | None) -> tuple[Any, ...]:
    iterations = 0
    for accuracy in _ACCURACIES:
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = accuracy
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = accuracy
        if max_iterations is not None:
            solver.settings.max_iter = min(max_iterations - iterations, solver.settings.max_iter)
        solver.setup(*data)
        code, result = solver.solve(), solver.result
        iterations += result.info.iter
        if code.name not in ("PIQP_MAX_ITER_REACHED", "PIQP_NUMERICS") or iterations == max_iterations:
            break
    return code.name, iterations, *map(np.array, (result.x, result.y, result.z_u, result.z_bu - result.z_bl))

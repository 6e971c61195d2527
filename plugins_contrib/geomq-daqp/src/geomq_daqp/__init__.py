"""DAQP as a backend. It wants lower ≤ (x, Cx) ≤ upper, and gives one signed multiplier for each such row."""

from typing import Any

import numpy as np

import geomq as gq

__all__ = ["solve_qp"]

_EQUALITY = 5
_OPTIMAL, _OUT_OF_ITERATIONS = 1, -4
# DAQP's own infinity.
_HUGE = 1e30
# Tighter than DAQP's own, since a distance is proven to 1e-9. A negative eps_prox regularizes only a singular P.
_OPTIONS = {"primal_tol": 1e-11, "dual_tol": 1e-12, "eps_prox": -1e-4, "eta_prox": 1e-11}


def solve_qp(program: gq.QuadraticProgram, settings: gq.Settings) -> gq.Answer:
    """Solve in floats. Anything but an optimum or a spent budget is left for geomq to prove."""
    import daqp  # here, so that only those who ask for this backend pay for loading it

    if settings.exhausted(0):
        return gq.Answer(gq.Status.LIMIT)
    n, m = len(program.q), len(program.h)
    upper = np.concatenate([program.ub, program.h, program.b]).clip(-_HUGE, _HUGE)
    lower = np.concatenate([program.lb, np.full(m, -np.inf), program.b]).clip(-_HUGE, _HUGE)
    sense = np.zeros(len(upper), dtype=np.intc)
    sense[n + m :] = _EQUALITY
    options: dict[str, Any] = _OPTIONS | dict(settings.options)
    if settings.max_iterations is not None:
        options["iter_limit"] = min(settings.max_iterations, np.iinfo(np.intc).max)
    P = np.zeros((n, n)) if program.P is None else _dense(program.P)
    rows = _dense(program.constraint_matrix())
    x, _, flag, info = daqp.solve(P, np.array(program.q), rows, upper, lower, sense, **options)
    iterations = max(int(info["iterations"]), 0)
    if flag == _OUT_OF_ITERATIONS and settings.exhausted(iterations):
        return gq.Answer(gq.Status.LIMIT, iterations=iterations)
    if flag != _OPTIMAL:
        return gq.Answer(gq.Status.UNDECIDED, iterations=iterations)
    z_box, z, y = np.split(np.array(info["lam"]), [n, n + m])
    # A variable with a multiplier is at its bound, which DAQP meets only up to rounding.
    x = np.select([z_box < 0, z_box > 0], [program.lb, program.ub], np.clip(x, program.lb, program.ub))
    return gq.Answer(gq.Status.OPTIMAL, x, y, z, z_box, iterations=iterations)


def _dense(matrix: Any) -> Any:
    # A copy, since DAQP takes only writable arrays.
    return np.array(matrix.toarray() if hasattr(matrix, "toarray") else matrix, dtype=float, order="C")


@gq.hookimpl
def geomq_solvers() -> list[gq.Solver]:
    return [gq.Solver("daqp", solve_qp=solve_qp, options=tuple(_OPTIONS))]

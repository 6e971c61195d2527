"""HiGHS as a floating-point backend, and as the source of a starting basis for the exact simplex."""

import dataclasses
import math
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from geomq.arithmetic.rational import Array
from geomq.programs.answer import Answer, Status
from geomq.programs.quadratic import QuadraticProgram
from geomq.runtime.threads import aside
from geomq.solvers.backend import Settings

_MODEL = highspy.HighsModelStatus
_STATUSES = {
    _MODEL.kOptimal: Status.OPTIMAL,
    _MODEL.kInfeasible: Status.INFEASIBLE,
    _MODEL.kUnbounded: Status.UNBOUNDED,
    _MODEL.kTimeLimit: Status.LIMIT,
    _MODEL.kIterationLimit: Status.LIMIT,
}
# HiGHS's method for quadratic programs can stall. It gets this many iterations for each variable and row.
_PATIENCE = 50
# HiGHS adds this to the diagonal of P, which gives an unbounded program an optimum.
_REGULARIZER = 1e-7
# Relative gaps below this are noise, whatever their multipliers.
_NOISE = 1e-12
# A program with fewer entries is solved too soon to be worth a thread.
_MANY = 2000


def solve_qp(program: QuadraticProgram, settings: Settings) -> Answer:
    """Solve in floats. A linear program's answer has a basis, whatever its status."""
    answer = _solve(program, settings, program.P, program.q, program.lb, program.ub)
    if answer.status == Status.OPTIMAL and program.P is not None and program.q.any() and answer.x is not None:
        with np.errstate(all="ignore"):
            gradient = max(np.abs(program.q).max(), np.abs(program.P @ answer.x).max())
            if _REGULARIZER * np.abs(answer.x).max() > gradient / 100:  # it may be all that holds x back
                return dataclasses.replace(answer, status=Status.UNDECIDED)
    return answer


def crossover(program: QuadraticProgram, x: Array | None, settings: Settings) -> Answer:
    """A basis for a nearly optimal x, or a feasible basis if there is no x.

    The linear program with the gradient at x as its cost has the same multipliers. Its optimal basis gives them
    on independent rows, which no rounding of x could. What that basis holds but x leaves slack is let loose.
    """
    if x is None:
        return _solve(program, settings, None, np.zeros(len(program.q)), program.lb, program.ub)
    with np.errstate(all="ignore"):
        x = np.clip(x, program.lb, program.ub)
        gradient = program.q if program.P is None else program.q + program.P @ x
        # Rounding tilts the directions along which the optimum is flat, so they must end somewhere.
        reach = 2 * np.abs(x).max() or 1.0
        lower, upper = np.maximum(program.lb, x - reach), np.minimum(program.ub, x + reach)
        vertex = _solve(program, settings, None, gradient, lower, upper)
        if program.P is None or vertex.basis is None or vertex.status != Status.OPTIMAL:
            return vertex
        basic, active = (mask.copy() for mask in vertex.basis)
        scale = np.abs(gradient).max() + (abs(program.P) @ np.abs(x)).max() or 1.0
        # Of a gap and its multiplier, one is noise: the smaller, each against its own scale.
        gap = np.where((vertex.x <= program.lb) | (vertex.x >= program.ub), np.abs(x - vertex.x), np.inf)
        basic |= gap / reach > np.abs(vertex.z_box) / scale + _NOISE
        norms = abs(program.G) @ np.ones(len(x))
        slack = (program.h - program.G @ x) / (norms * reach)
        active[: len(slack)] &= ~(slack > np.abs(vertex.z) * norms / scale + _NOISE)
    return Answer(Status.OPTIMAL, np.where(basic, x, vertex.x), basis=(basic, active))


def _run(highs: Any, long: bool) -> None:
    """HiGHS's own callbacks would cost time at every iteration, and are not called in presolve."""
    try:
        aside(highs.run, long)
    except BaseException:
        highs.setOptionValue("time_limit", 0.0)  # ends the run that Ctrl-C has left behind
        raise


def _solve(program: QuadraticProgram, settings: Settings, P: Any, q: Array, lb: Array, ub: Array) -> Answer:
    highs: Any = highspy.Highs()
    m, n = len(program.h), len(q)
    options: dict[str, Any] = {"output_flag": False, "infinite_bound": math.inf, "infinite_cost": math.inf}
    options |= {"small_matrix_value": 1e-12, "large_matrix_value": math.inf, "time_limit": settings.seconds_left()}
    options["qp_iteration_limit"] = _PATIENCE * (n + m + len(program.b))
    if settings.max_iterations is not None:
        limit = min(settings.max_iterations, 2**31 - 1)
        options |= {"simplex_iteration_limit": limit, "qp_iteration_limit": min(limit, options["qp_iteration_limit"])}
    for name, value in options.items():
        highs.setOptionValue(name, value)

    rows = sparse.csr_array(program.constraint_matrix())
    hessian = sparse.csc_array((n, n)) if P is None else sparse.tril(sparse.csc_array(P), format="csc")
    row_lower, row_upper = np.concatenate([np.full(m, -np.inf), program.b]), np.concatenate([program.h, program.b])
    if not all(np.isfinite(part).all() for part in (q, rows.data, hessian.data, program.b)):
        return Answer(Status.UNDECIDED)
    if P is not None and not rows.shape[0]:  # with no rows and no bounds, HiGHS 1.10 to 1.14 stop short of the optimum
        rows, row_lower, row_upper = sparse.csr_array((1, n)), np.array([-np.inf]), np.array([np.inf])
    sizes = n, rows.shape[0], rows.nnz, hessian.nnz
    formats = (
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.HessianFormat.kTriangular),
        int(highspy.ObjSense.kMinimize),
    )
    matrices = [part for matrix in (rows, hessian) for part in (matrix.indptr, matrix.indices, matrix.data)]
    passed = highs.passModel(*sizes, *formats, 0.0, q, lb, ub, row_lower, row_upper, *matrices, np.zeros(n, np.int32))
    if passed == highspy.HighsStatus.kError:
        return Answer(Status.UNDECIDED)

    long = n + rows.nnz + hessian.nnz > _MANY
    _run(highs, long)
    if _STATUSES.get(highs.getModelStatus()) not in (Status.OPTIMAL, Status.LIMIT) and P is None:
        highs.setOptionValue("presolve", "off")  # a verdict from presolve leaves no basis
        _run(highs, long)
    info, solution = highs.getInfo(), highs.getSolution()
    iterations = max(info.simplex_iteration_count, 0) + max(info.qp_iteration_count, 0)
    status = _STATUSES.get(highs.getModelStatus(), Status.UNDECIDED)
    if status == Status.LIMIT and highs.getModelStatus() != _MODEL.kTimeLimit and P is not None:
        status = Status.LIMIT if settings.exhausted(iterations) else Status.UNDECIDED
    if not solution.value_valid:
        return Answer(status, iterations=iterations)
    x, duals = np.array(solution.col_value), -np.array(solution.row_dual)[: m + len(program.b)]
    basis = None
    if P is None and (found := highs.getBasis()).valid:
        code = highspy.HighsBasisStatus
        columns, slacks = (np.array([int(s) for s in part], dtype=int) for part in (found.col_status, found.row_status))
        x = np.where(columns == int(code.kLower), lb, np.where(columns == int(code.kUpper), ub, x))
        x = np.where(np.isfinite(x), x, 0.0)
        basis = columns == int(code.kBasic), slacks != int(code.kBasic)
    return Answer(status, x, duals[m:], duals[:m], -np.array(solution.col_dual), iterations=iterations, basis=basis)

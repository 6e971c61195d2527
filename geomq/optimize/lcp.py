"""`solve_lcp`: runs a backend on a complementarity problem, and checks what it claims."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import frozen, unwrapped
from geomq.arithmetic.rational import Array, floats, fractions, nearest_float, rationals
from geomq.arithmetic.surd import Surd
from geomq.core.dispatch import find_solver
from geomq.core.options import TOLERANCE, read_flag, read_tolerance
from geomq.errors import InvalidValueError
from geomq.primitives.reprs import brief_fields
from geomq.programs.answer import Answer, Status
from geomq.programs.complementarity import ComplementarityProblem, is_refuted_by, is_solved_by
from geomq.programs.matrix import Matrix
from geomq.programs.quadratic import QuadraticProgram
from geomq.runtime.guard import guarded
from geomq.runtime.storing import stored
from geomq.solvers.backend import Settings, Solver, check_options
from geomq.solvers.lemke import backend as lemke
from geomq.solvers.lemke.pivoting import lemke as follow_path
from geomq.solvers.pgs.suitability import EXACT_UP_TO, objection
from geomq.solvers.proving import ask, prove

# Lemke's method keeps a dense table. Past this order, a sparse matrix is not made dense for it.
_DENSE_UP_TO = 500
_NOISE = 2.0**-40


@stored(frozen=True)
@guarded
@dataclass(frozen=True, eq=False)
class ComplementaritySolution:
    """The outcome of `solve_lcp`.

    `z` and `w` are a solution under "solved", the backend's best or last iterate under "limit", and otherwise None.
    Under "infeasible", `certificate` is a u ≥ 0 with Mᵀu ≤ 0 and qᵀu < 0, in fractions.
    `solver` ends in "+exact" if the backend's answer failed its check and exact Lemke answered.
    `iterations` counts pivots or sweeps, and `factorizations` those of "pgs-sm".

    `status` is "solved", "infeasible", "undecided" or "limit". `residual` is the largest |min(zᵢ, wᵢ)|, or inf if there
    is no `z`.
    """

    status: Status
    z: Array | None
    w: Array | None
    iterations: int
    residual: float
    certificate: Array | None
    solver: str
    factorizations: int = 0

    def __repr__(self) -> str:
        return brief_fields(self)


@guarded
def solve_lcp(
    M: Any,
    q: Any,
    *,
    free: Any = None,
    z0: Any = None,
    solver: str | None = None,
    exact: bool = False,
    tolerance: float = TOLERANCE,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> ComplementaritySolution:
    """Find z ≥ 0 with w = Mz + q ≥ 0 and z·w = 0.

    `free` marks unconstrained variables, whose w is zero, and `z0` is a start for backends that use one.
    A solution in floats is exact for some q within `tolerance`·max|q| of the one given, and each row is also held to
    its own size.
    By default "pgs-sm" solves a large symmetric problem, and "lemke" any other. `options` holds the backend's own
    settings, such as {"k_gs": 5, "k_sm": 3} for "pgs-sm".

    >>> solve_lcp([[2, 1], [1, 2]], [-1, -1], exact=True).z.tolist()
    [Fraction(1, 3), Fraction(1, 3)]
    """
    settings = Settings(
        read_flag(exact, "exact"),
        max_iterations,
        time_limit,
        tolerance=read_tolerance(tolerance),
        options={} if options is None else options,
    )
    M, q = unwrapped(M, "M"), unwrapped(q, "q")
    if any(isinstance(x, Surd) for part in (M, q) if not hasattr(part, "tocoo") for x in _objects(part)):
        return _in_surds(M, q, free, solver, settings)
    problem = ComplementarityProblem(M, q, free, z0)
    backend = find_solver(_default_solver(problem, settings) if solver is None else solver, "solve_lcp")
    check_options(backend, settings)
    answer, name = _checked(problem, backend, settings)
    stalled = answer.status == Status.LIMIT and not settings.exhausted(answer.iterations)
    if stalled and solver is None and not _must_stay_sparse(problem):
        pivoted, name = _checked(problem, find_solver("lemke", "solve_lcp"), settings.after(answer.iterations))
        answer = _following(answer, pivoted)
    if answer.status == Status.UNDECIDED:
        answer = _refutation(problem, answer, settings)
    status = Status(answer.status)
    if status in (Status.SOLVED, Status.LIMIT) and answer.x is not None:
        z = rationals(answer.x) if exact else floats(answer.x)
        with np.errstate(all="ignore"):
            w = problem.slack(z)
        residual = nearest_float(problem.residual(z, w))
        z, w = (frozen(fractions(v) if exact else v) for v in (z, w))
        return ComplementaritySolution(status, z, w, answer.iterations, residual, None, name, answer.factorizations)
    certificate = frozen(fractions(answer.ray)) if status == Status.INFEASIBLE else None
    return ComplementaritySolution(
        status, None, None, answer.iterations, np.inf, certificate, name, answer.factorizations
    )


def _must_stay_sparse(problem: ComplementarityProblem) -> bool:
    return len(problem.q) > _DENSE_UP_TO and not isinstance(problem.M, np.ndarray)


def _default_solver(problem: ComplementarityProblem, settings: Settings) -> str:
    if settings.options:
        return "pgs-sm"
    if settings.exact or len(problem.q) <= EXACT_UP_TO:
        return "lemke"
    return "lemke" if objection(problem.M, "M") else "pgs-sm"


def _checked(problem: ComplementarityProblem, backend: Solver, settings: Settings) -> tuple[Answer, str]:
    """An answer that holds, and the name of what found it."""
    name, exact = backend.name, settings.exact
    if _must_stay_sparse(problem) and (name == "lemke" or (exact and not backend.exact)):
        cause = "it has no exact answers" if exact else objection(problem.M, "M")
        other = f"pgs-sm does not apply, as {cause}" if cause else "pgs-sm solves it as it is"
        raise InvalidValueError(
            f"M is sparse with {len(problem.q)} rows, and lemke would make it dense; {other}. "
            "To run lemke all the same, pass M.toarray()"
        )
    assert backend.solve_lcp is not None
    answer = ask(name, backend.solve_lcp, problem, dataclasses.replace(settings, exact=exact and backend.exact))
    # Only exact Lemke's own "undecided" is final: in floats, a ray may be rounding.
    settled = exact and name == "lemke" and answer.status == Status.UNDECIDED
    if settled or _holds(problem, answer, exact, settings.tolerance):
        return answer, name
    is_rounded = not exact and answer.status == Status.SOLVED and np.shape(answer.x) == problem.q.shape
    if is_rounded and _holds(problem, clean := _without_noise(answer), exact, settings.tolerance):
        return clean, name
    if _must_stay_sparse(problem):
        z = answer.x if answer.x is not None and len(answer.x) == len(problem.q) else None
        return dataclasses.replace(answer, status=Status.LIMIT, x=z), name
    rest = dataclasses.replace(settings.after(answer.iterations), exact=True)
    final = _following(answer, lemke.solve_lcp(problem, rest))
    if is_rounded and final.status == Status.UNDECIDED:
        # M is indefinite, perhaps by rounding. If the problem is feasible, the rule for large ones is good enough.
        final = _refutation(problem, final, settings)
        if final.status == Status.UNDECIDED and is_solved_by(problem, floats(answer.x), settings.tolerance, True):
            return answer, name
    return final, f"{name}+exact"


def _without_noise(answer: Answer) -> Answer:
    """A guess at the solution that has noise in place of zeros, which no check that is free of units excuses."""
    z = floats(answer.x)
    return dataclasses.replace(answer, x=np.where(np.abs(z) <= _NOISE * np.abs(z).max(), 0.0, z))


def _following(first: Answer, second: Answer) -> Answer:
    """The second answer, with the work of both."""
    iterations, factorizations = first.iterations + second.iterations, first.factorizations + second.factorizations
    return dataclasses.replace(second, iterations=iterations, factorizations=factorizations)


def _objects(values: Any) -> Any:
    return () if getattr(values, "dtype", object) != np.dtype(object) else np.array(values, dtype=object).flat


def _in_surds(M: Any, q: Any, free: Any, solver: str | None, settings: Settings) -> ComplementaritySolution:
    """Exact Lemke on numbers of Q(√d)."""
    if solver not in (None, "lemke"):
        raise InvalidValueError(f"only lemke solves problems that hold surds, not {solver!r}")
    check_options(find_solver("lemke", "solve_lcp"), settings)
    rough = np.frompyfunc(lambda x: float(x) if isinstance(x, Surd) else x, 1, 1)
    problem = ComplementarityProblem(rough(np.array(M, dtype=object)), rough(np.array(q, dtype=object)), free)
    exact = np.frompyfunc(lambda x: x if isinstance(x, Surd) else Surd(x, 0, 0), 1, 1)
    M, q = exact(np.array(M, dtype=object)).reshape(problem.M.shape), exact(np.array(q, dtype=object)).ravel()
    answer = follow_path(M, q, settings, problem.free)
    if answer.x is not None:
        w = M @ answer.x + q
        residual = float(problem.residual(answer.x, w))
        return ComplementaritySolution(
            Status(answer.status), frozen(answer.x), frozen(w), answer.iterations, residual, None, "lemke"
        )
    signs = zip(problem.free, answer.ray @ M, answer.ray, strict=True)
    refuted = answer.ray @ q < 0 and all(s == 0 if is_free else s <= 0 <= u for is_free, s, u in signs)
    status, certificate = (Status.INFEASIBLE, frozen(answer.ray)) if refuted else (Status.UNDECIDED, None)
    return ComplementaritySolution(status, None, None, answer.iterations, np.inf, certificate, "lemke")


def _refutation(problem: ComplementarityProblem, answer: Answer, settings: Settings) -> Answer:
    """An "infeasible" answer if a linear program shows that no z ≥ 0 has w ≥ 0, and otherwise the same one."""
    n, free = len(problem.q), problem.free
    parts: list[Any] = []
    for rows in (np.flatnonzero(~free).tolist(), np.flatnonzero(free).tolist()):
        negated = [{j: -x for j, x in problem.exact_M[i].items()} for i in rows]
        parts += [Matrix.from_rows(negated, n), problem.exact_q.values[rows]]
    program = QuadraticProgram(None, np.zeros(n), *parts, lb=np.where(free, -np.inf, 0.0))  # type: ignore[misc]
    proof = prove(program, find_solver("highs", "solve_qp"), dataclasses.replace(settings, exact=True))[0]
    if proof is None or proof.status != Status.INFEASIBLE:
        return answer
    ray = np.empty(n, dtype=object)
    ray[~free], ray[free] = proof.z, proof.y
    return dataclasses.replace(answer, status=Status.INFEASIBLE, ray=ray) if is_refuted_by(problem, ray) else answer


def _holds(problem: ComplementarityProblem, answer: Answer, exact: bool, tolerance: float) -> bool:
    if any(vector is not None and len(vector) != len(problem.q) for vector in (answer.x, answer.ray)):
        return False
    if answer.status == Status.SOLVED and answer.x is not None:
        return is_solved_by(problem, rationals(answer.x) if exact else floats(answer.x), tolerance)
    if answer.status == Status.INFEASIBLE and answer.ray is not None:
        return is_refuted_by(problem, answer.ray)
    return answer.status == Status.LIMIT

"""`pgs` and `pgs-sm` as backends.

With M symmetric, a complementarity problem states that z is stationary for ½zᵀMz + qᵀz over z ≥ 0. So both kinds of
problem are one `Model`.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from geomq.arithmetic.arrays import as_count
from geomq.arithmetic.rational import Array, rational
from geomq.errors import InvalidValueError
from geomq.programs.answer import Answer, Status
from geomq.programs.certificate import Certificate
from geomq.programs.complementarity import ComplementarityProblem, is_refuted_by, is_solved_by
from geomq.programs.matrix import Matrix
from geomq.programs.quadratic import QuadraticProgram, has_crossed_bounds
from geomq.solvers.backend import Settings
from geomq.solvers.pgs.iteration import Outcome, Run
from geomq.solvers.pgs.model import Model
from geomq.solvers.pgs.suitability import EXACT_UP_TO, objection

# The paper has 5 sweeps. But a factorization costs hundreds of them, and 50 save a third to a half of those.
_DEFAULTS = {"k_gs": 50, "k_sm": 3}
# A program's check allows ten times this, so a run that rounding stops within it is worth checking.
_NEARLY = 1e-7


def solve_lcp(problem: ComplementarityProblem, settings: Settings, subspace: bool) -> Answer:
    """Solve a mixed symmetric complementarity problem in floats."""
    _require_suitable(problem.exact_M, "M", subspace)
    n = len(problem.q)
    with np.errstate(all="ignore"):
        lower = np.where(problem.free, -np.inf, 0.0)
        model = Model(problem.M, problem.q, lower, np.full(n, np.inf), settings.tolerance)
        outcome = _run(model, settings, problem.z0, subspace)
        # A run along a ray can end where q is lost in the rounding, so a ray comes first.
        ray = next((ray for ray in _rays(model, outcome) if is_refuted_by(problem, ray)), None)
        status = Status.SOLVED if ray is None else Status.INFEASIBLE
        # Where rounding has stopped the run, the check may still pass.
        if ray is None and not (outcome.best.is_solution or is_solved_by(problem, outcome.best.x, settings.tolerance)):
            status = _unsolved(outcome, settings)
    return Answer(status, outcome.best.x, ray=ray, iterations=outcome.sweeps, factorizations=outcome.factorizations)


def solve_qp(program: QuadraticProgram, settings: Settings, subspace: bool) -> Answer:
    """Solve a convex program that has only bounds, in floats."""
    if len(program.h) or len(program.b):
        rows = f"{'G' if len(program.h) else 'A'} has rows"
        raise InvalidValueError(f"{_name(subspace)} takes only the bounds lb and ub, but {rows}; piqp takes them")
    _require_suitable(program.exact.P, "P", subspace)
    none = np.zeros(0)
    if has_crossed_bounds(program):
        return Answer(Status.INFEASIBLE, y=none, z=none, z_box=np.zeros(len(program.q)))
    with np.errstate(all="ignore"):
        model = Model(program.P, program.q, program.lb, program.ub, settings.tolerance)
        outcome = _run(model, settings, None, subspace)
        x, gradient, miss, _, is_solution = outcome.best
        proofs = (Certificate(Status.UNBOUNDED, model.origin.x, ray=ray) for ray in _rays(model, outcome))
        ray = next((proof.ray for proof in proofs if proof.failure(program) is None), None)
        status, x = (Status.OPTIMAL, x) if ray is None else (Status.UNBOUNDED, model.origin.x)
        if ray is None and not is_solution and (settings.exhausted(outcome.sweeps) or miss > _NEARLY * model.scale):
            status = _unsolved(outcome, settings)
    z_box = np.where(x == np.where(gradient > 0, program.lb, program.ub), -gradient, 0.0)
    return Answer(status, x, none, none, z_box, ray, outcome.sweeps, factorizations=outcome.factorizations)


def _name(subspace: bool) -> str:
    return "pgs-sm" if subspace else "pgs"


def _require_suitable(matrix: Matrix, name: str, subspace: bool) -> None:
    if cause := objection(matrix.floats, name):
        raise InvalidValueError(f"{_name(subspace)} needs a symmetric matrix with a positive diagonal, but {cause}")


def _run(model: Model, settings: Settings, start: Array | None, subspace: bool) -> Outcome:
    k_gs, k_sm = (as_count(settings.options.get(name, default), name, 1) for name, default in _DEFAULTS.items())
    # With nothing to drive it, the solution is the origin, which sweeps from elsewhere only approach.
    return Run(model, settings, start if model.scale else None, k_gs, k_sm if subspace else 0).finish()


def _unsolved(outcome: Outcome, settings: Settings) -> Status:
    """The status "undecided" hands the problem to an exact method, which only a small one can afford."""
    small = len(outcome.best.x) <= EXACT_UP_TO
    return Status.UNDECIDED if small and not settings.exhausted(outcome.sweeps) else Status.LIMIT


def _rays(model: Model, outcome: Outcome) -> Iterator[Array]:
    """Exact guesses at a direction of endless descent. Rounded to simple fractions, the drift often is one."""
    drift = outcome.drift / np.abs(outcome.drift).max(initial=0)
    if not (model.q @ drift < 0 and (np.abs(model.M @ drift) <= 1e-6 * model.diagonal).all()):
        return
    values, places = np.unique(drift.round(9), return_inverse=True)
    for denominator in (10, 1000):
        simple = [rational(Fraction(value).limit_denominator(denominator)) for value in values.tolist()]
        yield np.array(simple, dtype=object)[places]

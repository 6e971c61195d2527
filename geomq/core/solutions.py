"""Runs a backend on a quadratic or linear program, and proves what it claims."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array, floats, fraction, fractions, nearest_float, rationals
from geomq.core.dispatch import find_solver
from geomq.core.options import Options
from geomq.errors import GeomqError
from geomq.primitives.reprs import brief_fields
from geomq.programs.answer import VECTORS, Answer, Status
from geomq.programs.certificate import Certificate
from geomq.programs.elimination import Elimination
from geomq.programs.quadratic import QuadraticProgram, require_convex
from geomq.runtime.guard import guarded
from geomq.runtime.storing import State, stored
from geomq.solvers.backend import Settings, check_options
from geomq.solvers.proving import FLOAT_TOLERANCE, near_optimum, prove

# With at most this many variables, and this many inequalities for each, sampling beats reading them all.
_FEW_VARIABLES = 10
_MANY_ROWS = 5000
# How near an interior point comes to an optimum at zero.
_NOISE = 1e-4
# An objective below this share of its terms is summed exactly.
_CANCELLED = 2.0**-20


@stored(frozen=True)
@guarded
@dataclass(frozen=True, eq=False)
class Solution:
    """The outcome of a convex program. Numbers are fractions under `exact=True`, and otherwise floats.

    At an optimum, Px + q + Gᵀz + Aᵀy + z_box = 0, with z ≥ 0, and z_box negative at a lower bound and positive at
    an upper one. `solver` ends in "+exact" if the exact simplex had to pivot on from the backend's answer.
    Under "limit", a program with only bounds keeps the backend's best `x`, if it has one.

    Attributes:
        status: "optimal", "infeasible", "unbounded" or "limit".
        x: The optimum, or None.
        objective: Its value. For a minimization, inf if infeasible and −inf if unbounded.
        y: The multipliers of Ax = b at an optimum, or None.
        z: The same for Gx ≤ h.
        z_box: The same for the bounds.
        certificate: The evidence for the status, or None under "limit".
        iterations: The steps taken, as the backend counts them.
        factorizations: The matrices that the backend reports to have factored.
        working_set_sizes: The number of constraints that each round of Clarkson's algorithms solved.
        exact: Whether the caller asked for fractions.
        program: The program that was solved.
    """

    status: Status
    x: Array | None
    objective: Any
    y: Array | None = field(repr=False)
    z: Array | None = field(repr=False)
    z_box: Array | None = field(repr=False)
    certificate: Certificate | None = field(repr=False)
    solver: str
    iterations: int
    factorizations: int = field(repr=False)  # those of "pgs-sm"
    working_set_sizes: tuple[int, ...] = field(repr=False)  # one for each round of "german" or "swiss"
    exact: bool = field(repr=False)
    program: QuadraticProgram = field(repr=False)
    _has_noise: ClassVar[bool] = False

    @property
    def residual(self) -> float | None:
        """The largest entry of |x − clip(x − Px − q, lb, ub)|. None without an x, or if the program has rows."""
        p = self.program
        if self.x is None or len(p.h) or len(p.b):
            return None
        x = floats(self.x)
        with np.errstate(all="ignore"):
            return float(np.abs(np.clip(p.q if p.P is None else p.P @ x + p.q, x - p.ub, x - p.lb)).max())

    def verify(self) -> bool:
        """Whether the certificate proves the status, and the other fields agree with it.

        The check is exact, except for an optimum that a backend found in floats. That may be one of a program whose
        costs and right-hand sides are each within a relative 1e-6.
        """
        proof, program = self.certificate, self.program
        if proof is None or proof.status != self.status:
            return False
        if proof.failure(program, 0.0 if self.exact else FLOAT_TOLERANCE) and not self._is_only_noisy():
            return False
        shown = _shown(proof, program, self.exact)
        if proof.x is not None and self.x is not None and _is_a_float_sum(self.objective, proof.x, program):
            del shown["objective"]
        return all(np.array_equal(getattr(self, name), value) for name, value in shown.items())

    def _is_only_noisy(self) -> bool:
        """Whether this was stored with an interior point's noise, and its certificate is true but for that."""
        proof = self.certificate
        if not self._has_noise or self.exact or proof is None or proof.status != Status.OPTIMAL:
            return False
        clean = near_optimum(proof, self.program)
        return clean is not None and bool(np.any(clean.x) or np.abs(floats(proof.x)).max() <= _NOISE)

    def __repr__(self) -> str:
        return brief_fields(self)

    def _to_state(self) -> State:
        return {own.name: getattr(self, own.name) for own in fields(self)} | {"noisy": self._has_noise}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        solution = cls(**{name: value for name, value in state.items() if name != "noisy"})
        vars(solution)["_has_noise"] = state["noisy"]
        return solution


def solve_program(program: QuadraticProgram, solver: str | None, settings: Settings) -> Solution:
    """The proven solution by the backend of this name, or by the one that suits the program."""
    backend = find_solver(_default_solver(program) if solver is None else solver, "solve_qp")
    check_options(backend, settings)
    require_convex(program, exactly=settings.exact)
    return _solution(program, backend.name, settings, *prove(program, backend, settings))


def solve_formulated(program: QuadraticProgram, options: Options, seed: int = 0) -> Solution:
    """The same for a query's program. Its free variables go first, and it is answered whatever the backend does."""
    settings, tolerance = Settings(options.exact, seed=seed), min(options.tolerance, FLOAT_TOLERANCE)
    require_convex(program, exactly=settings.exact)
    elimination = Elimination(program)
    rest = elimination.program
    backend = find_solver(_default_solver(rest) if options.solver is None else options.solver, "solve_qp")
    try:
        proof, answer, pivoted = prove(rest, backend, settings, tolerance)
    except GeomqError:  # it declines this sort of program
        proof, answer = None, Answer(Status.UNDECIDED)
    proof = proof and elimination.restored(proof)
    if proof is None or (rest is not program and proof.failure(program, 0.0 if settings.exact else tolerance)):
        proof, pivoted = prove(rest, find_solver("simplex", "solve_qp"), settings)[0], True
        proof = proof and elimination.restored(proof)
    return _solution(program, backend.name, settings, proof, answer, pivoted)


def _solution(
    program: QuadraticProgram, name: str, settings: Settings, proof: Certificate | None, answer: Answer, pivoted: bool
) -> Solution:
    name += "+exact" * pivoted
    run = name, answer.iterations, answer.factorizations, answer.working_set_sizes, settings.exact, program
    if proof is None:
        x, objective = _last_iterate(program, answer, settings.exact)
        return Solution(Status.LIMIT, x, objective, None, None, None, None, *run)
    proof = Certificate(proof.status, **{part: _kept(getattr(proof, part)) for part in VECTORS})
    shown = _shown(proof, program, settings.exact)
    return Solution(proof.status, shown["x"], shown["objective"], shown["y"], shown["z"], shown["z_box"], proof, *run)


def _default_solver(program: QuadraticProgram) -> str:
    n, m = len(program.q), len(program.h)
    if n <= _FEW_VARIABLES and m >= _MANY_ROWS * n:
        return "german"
    return "highs" if program.is_linear else "piqp"


def _last_iterate(program: QuadraticProgram, answer: Answer, exact: bool) -> tuple[Array | None, Any]:
    """Where a backend stopped, and the objective there, if the program has only bounds and the point keeps to them."""
    if answer.x is None or len(answer.x) != len(program.q) or len(program.h) or len(program.b):
        return None, None
    x = fractions(answer.x) if exact else floats(answer.x)
    if (x < program.lb).any() or (x > program.ub).any():
        return None, None
    with np.errstate(all="ignore"):
        objective = (-1 if program.maximize else 1) * program.objective(x)
    return frozen(x), fraction(objective) if exact else objective


def _kept(vector: Array | None) -> Array | None:
    return None if vector is None else frozen(fractions(vector) if vector.dtype == object else vector)


def _objective(x: Any, program: QuadraticProgram) -> Any:
    """The objective with its own sign. Cancellation costs it few digits."""
    x = np.asarray(x)
    with np.errstate(all="ignore"):
        value = program.objective(x)
        if x.dtype != object and not _CANCELLED * _terms(x, program) <= abs(value) < np.inf:
            value = program.objective(rationals(x))
    return -value if program.maximize else value


def _terms(x: Array, program: QuadraticProgram) -> Any:
    return np.abs(x) @ (np.abs(program.q) + (0.0 if program.P is None else abs(program.P) @ np.abs(x)))


def _is_a_float_sum(objective: Any, x: Any, program: QuadraticProgram) -> bool:
    """Whether summing in floats can give this. The order depends on the processor, and a solution may be another's."""
    if (x := np.asarray(x)).dtype == object or not isinstance(objective, float):
        return False
    with np.errstate(all="ignore"):
        value = -program.objective(x) if program.maximize else program.objective(x)
        rounding = (len(x) + 2) * 2.0**-51 * (_terms(x, program) + abs(value))
        return bool(objective == value or abs(objective - value) <= rounding < np.inf)


def _shown(proof: Certificate, program: QuadraticProgram, exact: bool) -> dict[str, Any]:
    """The fields of a solution that its certificate determines."""
    sign = -1 if program.maximize else 1
    if proof.status != Status.OPTIMAL or proof.x is None:
        endless = sign * (np.inf if proof.status == Status.INFEASIBLE else -np.inf)
        return {"x": None, "objective": endless, "y": None, "z": None, "z_box": None}
    number: Callable[[Any], Any] = fraction if exact else nearest_float
    shown = {"objective": number(_objective(proof.x, program))}
    for name in ("x", "y", "z", "z_box"):
        vector = np.asarray(getattr(proof, name))
        shown[name] = frozen((vector if vector.dtype == object else fractions(vector)) if exact else floats(vector))
    return shown

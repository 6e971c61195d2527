"""Solves one pair in Python, with any backend, and proves the answer in rationals."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from geomq.arithmetic.arrays import as_numbers
from geomq.arithmetic.rational import dot, rational
from geomq.core.dispatch import find_solver
from geomq.errors import InvalidValueError, PluginWarning
from geomq.programs.bracket import Bracket, check
from geomq.programs.description import EMPTY
from geomq.programs.expansion import expand_scaled
from geomq.programs.factored import DistanceProgram, FactoredProgram, Weights
from geomq.solvers.backend import Settings, Solver
from geomq.solvers.proving import prove
from geomq.solvers.wolfe.exact import solve_factored


def solve_pair(
    program: DistanceProgram,
    solver: Solver | None,
    exact: bool,
    enough: Callable[[DistanceProgram, Bracket], bool],
) -> tuple[Bracket, bool]:
    """A bracket that is `enough`, and whether exact Wolfe had to give it. With no solver, it always does."""
    reduced = program.factored().eliminate_free()
    if program.a.is_implicit or program.b.is_implicit:
        return _solve_constrained(reduced, solver or find_solver("simplex", "solve_qp"))
    if solver is not None:
        try:
            x = _ask(solver, reduced, Settings(exact=exact and solver.exact))
        except Exception as error:
            message = f"solver {solver.name!r} failed with {error!r}; exact wolfe answered instead"
            warnings.warn(message, PluginWarning, stacklevel=2)
        else:
            if x is not None and enough(program, bracket := check(reduced, x)):
                return bracket, False
    bracket = check(reduced, solve_factored(reduced, Settings(exact=True)).x)
    if not bracket.tight:
        raise AssertionError("exact wolfe gave an answer that its certificate rejects")
    return bracket, True


def _solve_constrained(program: FactoredProgram, solver: Solver) -> tuple[Bracket, bool]:
    """Inequalities cannot be priced, so the proof is that of the quadratic program, and always exact."""
    quadratic, factors = expand_scaled(program)
    proof, _, pivoted = prove(quadratic, solver, Settings(exact=True))
    if proof is None:  # a limit that nobody set
        proof, pivoted = prove(quadratic, find_solver("simplex", "solve_qp"), Settings(exact=True))[0], True
    if proof is None or proof.x is None:
        raise InvalidValueError(f"the polytope {EMPTY}")
    x = {j: factor * rational(proof.x[j]) for j, factor in enumerate(factors) if proof.x[j]}
    residual = program.residual(x)
    square = dot(residual, residual)
    return Bracket(square, square, *program.closest_points(x), residual, program.radii), pivoted


def _ask(solver: Solver, program: FactoredProgram, settings: Settings) -> Weights | None:
    """The backend's x, whatever status it claims. Nothing that it returns is trusted."""
    if solver.solve_factored is not None:
        return _weights(solver.solve_factored(program.copy(), settings).x, program.size)
    assert solver.solve_qp is not None
    quadratic, factors = expand_scaled(program)
    x = _weights(solver.solve_qp(quadratic, settings).x, len(quadratic.q))
    return None if x is None else {j: value * factors[j] for j, value in x.items() if j < program.size}


def _weights(x: Any, size: int) -> Weights | None:
    if x is None:
        return None
    if isinstance(x, Mapping):
        return {int(j): rational(value) for j, value in x.items()}
    values = as_numbers(x, "x").reshape(size).tolist()
    return {j: rational(value) for j, value in enumerate(values) if value}

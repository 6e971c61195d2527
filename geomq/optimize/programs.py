"""`solve`, `solve_qp` and `solve_lp`."""

from collections.abc import Mapping
from typing import Any

from geomq.core.options import read_flag
from geomq.core.solutions import Solution, solve_program
from geomq.errors import InvalidTypeError
from geomq.programs.distance import DistanceProgram
from geomq.programs.factored import FactoredProgram
from geomq.programs.matrix import Vector
from geomq.programs.quadratic import QuadraticProgram
from geomq.runtime.guard import guarded
from geomq.solvers.backend import Settings


@guarded
def solve(
    program: QuadraticProgram | DistanceProgram | FactoredProgram,
    *,
    solver: str | None = None,
    exact: bool = False,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
) -> Solution:
    """Solve a program from `QuadraticProgram`, `read_mps` or `formulate`.

    By default HiGHS solves a linear program and PIQP a quadratic one, or "german" if it has very many rows.
    Under `exact=True`, their basis is then proven in rationals. `time_limit` is in seconds, and `options` holds the
    backend's own settings.
    """
    settings = Settings(
        read_flag(exact, "exact"), max_iterations, time_limit, seed, options={} if options is None else options
    )
    if isinstance(program, DistanceProgram | FactoredProgram):
        program = program.to_quadratic()
    if not isinstance(program, QuadraticProgram):
        raise InvalidTypeError(f"program must be a QuadraticProgram, not a {type(program).__name__}")
    return solve_program(program, solver, settings)


@guarded
def solve_qp(
    P: Any,
    q: Any,
    G: Any = None,
    h: Any = None,
    A: Any = None,
    b: Any = None,
    lb: Any = None,
    ub: Any = None,
    *,
    solver: str | None = None,
    exact: bool = False,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
) -> Solution:
    """Minimize ½xᵀPx + qᵀx subject to Gx ≤ h, Ax = b and lb ≤ x ≤ ub. The keywords are those of `solve`.

    >>> solve_qp([[2, 0], [0, 4]], [0, 0], A=[[1, 1]], b=[1], exact=True).x.tolist()
    [Fraction(2, 3), Fraction(1, 3)]
    """
    return solve(
        QuadraticProgram(P, q, G, h, A, b, lb, ub),
        solver=solver,
        exact=exact,
        max_iterations=max_iterations,
        time_limit=time_limit,
        seed=seed,
        options=options,
    )


@guarded
def solve_lp(
    c: Any,
    G: Any = None,
    h: Any = None,
    A: Any = None,
    b: Any = None,
    lb: Any = None,
    ub: Any = None,
    *,
    solver: str | None = None,
    exact: bool = False,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
) -> Solution:
    """Minimize cᵀx subject to Gx ≤ h, Ax = b and lb ≤ x ≤ ub. Variables are free unless they are given bounds.

    >>> solve_lp([-1, -1], [[2, 1], [1, 2]], [1, 1], exact=True).objective
    Fraction(-2, 3)
    """
    return solve(
        QuadraticProgram(None, Vector.parse(c, "c"), G, h, A, b, lb, ub),
        solver=solver,
        exact=exact,
        max_iterations=max_iterations,
        time_limit=time_limit,
        seed=seed,
        options=options,
    )

"""Checks of a backend, on programs that are built around a known solution.

geomq replaces a wrong answer by a right one, so a right result shows nothing. The backend is therefore called
directly, or the result is required to say that nothing fell back.
"""

import numbers
import warnings
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.core.dispatch import find_solver
from geomq.core.queries import query
from geomq.errors import GeomqError, PluginWarning
from geomq.optimize.programs import solve
from geomq.primitives.box import Box
from geomq.primitives.hulls import Point, Segment, Triangle
from geomq.primitives.unbounded import Line, Ray
from geomq.programs.answer import Answer, Status
from geomq.programs.complementarity import ComplementarityProblem
from geomq.programs.quadratic import QuadraticProgram
from geomq.runtime.guard import guarded
from geomq.solvers.backend import Settings, Solver
from geomq.testing.failing import require, step

# What geomq asks of an optimum in floats. The programs here have entries near 1.
_ACCURACY = 1e-6

_Method = Callable[[Any, Settings], Answer]


@guarded
def check_solver(name: str) -> None:
    """Check that a backend answers by itself, with no help from geomq's exact fallback.

    It may decline a class of programs by raising a `GeomqError`, and may leave an infeasible or unbounded one
    "undecided". Each of its methods must solve something.
    """
    with step(f"solver {name!r}"), warnings.catch_warnings():
        warnings.simplefilter("error", PluginWarning)
        solver = find_solver(name, "solve_qp", "solve_lcp", "solve_factored")
        takes_distances = solver.solve_factored is not None
        if solver.solve_qp is not None:
            solved = _check_method(solver, solver.solve_qp, _programs(), Status.OPTIMAL)
            takes_distances |= "a singular quadratic program" in solved
            _check_no_optimum(solver.solve_qp)
        if solver.solve_lcp is not None:
            _check_method(solver, solver.solve_lcp, _problems(), Status.SOLVED)
        if takes_distances:
            _check_distances(solver)


def _programs() -> Iterator[tuple[str, Any, Array]]:
    """Each has one solution, in thirds so that no float holds it. The costs come from chosen multipliers."""
    x = np.array([Fraction(1, 3), Fraction(-2, 3), Fraction(1), Fraction(0)])
    definite = np.array([[4, 1, 0, 1], [1, 3, 1, 0], [0, 1, 5, 2], [1, 0, 2, 4]])
    singular = np.outer([1, 2, -1, 1], [1, 2, -1, 1])
    G, z, slack = np.array([[1, 2, 0, 1], [-1, 1, 1, 0]]), np.array([2, 0]), np.array([0, 1])
    A, y = np.array([[2, -1, 1, 1]]), np.array([-1])
    bounds: Any = {"lb": [-2, -np.inf, -1, 0], "ub": [np.inf, 3, 1, 2]}
    z_box = np.array([0, 0, 1, -2])
    yield "a quadratic program with only bounds", QuadraticProgram(definite, -definite @ x - z_box, **bounds), x
    yield "a quadratic program with no constraints", QuadraticProgram(definite, -definite @ x), x
    for what, P in (("a quadratic", definite), ("a singular quadratic", singular), ("a linear", 0 * definite)):
        q = -(P @ x + G.T @ z + A.T @ y + z_box)
        yield f"{what} program", QuadraticProgram(P, q, G, G @ x + slack, A, A @ x, **bounds), x


def _problems() -> Iterator[tuple[str, Any, Array]]:
    z, w = np.array([Fraction(1, 3), Fraction(0), Fraction(2, 3)]), np.array([0, 2, 0])
    symmetric = np.array([[4, 1, 1], [1, 3, -1], [1, -1, 5]])
    skew = np.array([[0, 1, -2], [-1, 0, 1], [2, -1, 0]])
    for what, M in (("a symmetric", symmetric), ("an unsymmetric", symmetric + skew)):
        yield f"{what} complementarity problem", ComplementarityProblem(M, w - M @ z, None, None), z
    z = z * [-1, 1, 1]
    problem = ComplementarityProblem(symmetric, w - symmetric @ z, [True, False, False], None)
    yield "a complementarity problem with a free variable", problem, z


def _check_method(
    solver: Solver, method: _Method, cases: Iterator[tuple[str, Any, Array]], status: Status
) -> list[str]:
    """The names of the cases that the method took."""
    solved: list[str] = []
    for what, program, known in cases:
        with step(f"on {what}"):
            try:
                answer = method(program, Settings())
            except GeomqError as error:
                refusal = error
                continue
            _check_answer(answer, status, known)
            if isinstance(program, QuadraticProgram):
                _check_multipliers(solver, program, answer)
            if solver.exact:
                x = _check_answer(method(program, Settings(exact=True)), status, known)
                is_rational = all(isinstance(value, numbers.Rational) for value in x)
                require(is_rational and (x == known).all(), "it is declared exact, but its x is rounded")
        solved.append(what)
        last_solved = program
    if not solved:
        raise AssertionError(f"it declined every program, the last with: {refusal}")
    with step(f"on {solved[-1]}"):
        stopped = method(last_solved, Settings(max_iterations=0)).status
        require(stopped == Status.LIMIT, f"with max_iterations=0 the status is {stopped!r}, not 'limit'")
    return solved


def _check_answer(answer: Answer, status: Status, known: Array) -> Array:
    require(isinstance(answer, Answer), f"it returned a {type(answer).__name__}, not an Answer")
    require(answer.status == status, f"the status is {answer.status!r}, not {status!r}")
    x = np.asarray(answer.x)
    require(x.shape == known.shape, f"x has shape {x.shape}, not {known.shape}")
    require(np.abs(floats(x) - floats(known)).max() <= _ACCURACY, f"x is {floats(x)}, not {floats(known)}")
    return x


def _check_multipliers(solver: Solver, program: QuadraticProgram, answer: Answer) -> None:
    if answer.y is None and answer.z is None and answer.z_box is None:
        return  # geomq works them out
    require(
        solve(program, solver=solver.name).solver == solver.name,
        "x is right, but geomq rejects the certificate and falls back. The multipliers must satisfy "
        "Px + q + Gᵀz + Aᵀy + z_box = 0, with z ≥ 0, and z_box negative at a lower bound",
    )


def _check_no_optimum(method: _Method) -> None:
    P = np.diag([1.0, 0.0])
    for status, program in (
        (Status.INFEASIBLE, QuadraticProgram(np.eye(2), [1, 1], [[1, 1], [-1, -1]], [1, -2])),
        (Status.UNBOUNDED, QuadraticProgram(P, [1, -1], [[1, -1]], [1])),
    ):
        with step(f"on an {status} program"):
            try:
                claimed = method(program, Settings()).status
            except GeomqError:
                continue
            require(claimed in (status, Status.UNDECIDED), f"the status is {claimed!r}, not {status!r} or 'undecided'")


def _check_distances(solver: Solver) -> None:
    triangle = Triangle([[3, 0, 0], [5, 1, 0], [5, 0, 1]])
    for a, b, known in (
        (Box([0, 0, 0], [1, 1, 1]), triangle, 2),
        (Segment([-1, 0, 0], [2, 0, 0]), Segment([0, -3, 4], [0, 1, 4]), 4),
        (Line([0, 0, -3], [1, 0, 0]), Segment([1, -1, 0], [2, 3, 0]), 3),
        (Ray([0, 0], [4, 3]), Point([1, 7]), 5),
    ):
        for exact in (False, True) if solver.exact else (False,):
            with step(f"on the distance from a {type(a).__name__} to a {type(b).__name__}, with exact={exact}"):
                result = query(a, b, solver=solver.name, exact=exact, tolerance=_ACCURACY)
                require(not result.fallback, f"its answer does not prove the distance {known}, so geomq fell back")

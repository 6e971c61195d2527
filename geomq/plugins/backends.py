"""The built-in backends. Each is imported when it is first called."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from geomq.core.hooks import hookimpl
from geomq.programs.answer import Answer
from geomq.solvers.backend import Settings, Solver


def _backend(name: str, module: str, *methods: str, exact: bool = False) -> Solver:
    def deferred(method: str) -> Callable[[Any, Settings], Answer]:
        return lambda program, settings: getattr(import_module(f"geomq.solvers.{module}"), method)(program, settings)

    return Solver(name, exact=exact, **{method: deferred(method) for method in methods})  # type: ignore[arg-type]


@hookimpl
def geomq_solvers() -> list[Solver]:
    return [
        _backend("wolfe", "wolfe.exact", "solve_factored", exact=True),
        _backend("lemke", "lemke.backend", "solve_qp", "solve_lcp", exact=True),
        _backend("simplex", "simplex.pivoting", "solve_qp", exact=True),
        _backend("highs", "highs", "solve_qp"),
        _backend("piqp", "piqp", "solve_qp"),
    ]

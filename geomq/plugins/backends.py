"""The built-in backends. Each is imported when it is first called."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from geomq.core.hooks import hookimpl
from geomq.programs.answer import Answer
from geomq.solvers.backend import Settings, Solver


def _backend(
    name: str, module: str, *methods: str, exact: bool = False, options: tuple[str, ...] = (), **keywords: Any
) -> Solver:
    def deferred(method: str) -> Callable[[Any, Settings], Answer]:
        return lambda *arguments: getattr(import_module(f"geomq.solvers.{module}"), method)(*arguments, **keywords)

    deferrals: dict[str, Any] = {method: deferred(method) for method in methods}
    return Solver(name, exact=exact, wraps="algorithm" in keywords, options=options, **deferrals)


@hookimpl
def geomq_solvers() -> list[Solver]:
    return [
        _backend("wolfe", "wolfe", "solve_factored", exact=True),
        _backend("lemke", "lemke.backend", "solve_qp", "solve_lcp", exact=True),
        _backend("simplex", "simplex.pivoting", "solve_qp", exact=True),
        _backend("german", "clarkson.backend", "solve_qp", "solve_factored", exact=True, algorithm="german"),
        _backend("swiss", "clarkson.backend", "solve_qp", "solve_factored", exact=True, algorithm="swiss"),
        _backend("pgs", "pgs.backend", "solve_qp", "solve_lcp", subspace=False),
        _backend("pgs-sm", "pgs.backend", "solve_qp", "solve_lcp", options=("k_gs", "k_sm"), subspace=True),
        _backend("highs", "highs", "solve_qp"),
        _backend("piqp", "piqp", "solve_qp"),
    ]

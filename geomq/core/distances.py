"""Solves distance programs: in floats where the certificate allows, and exactly for the pairs that are left."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_scalar, frozen, refuse
from geomq.arithmetic.rational import Rational, float_above, float_below, rational
from geomq.core.dispatch import find_solver
from geomq.core.options import Options
from geomq.core.pairwise import solve_pair
from geomq.core.results import DistanceResult, Evidence, IntersectionResult
from geomq.programs.bracket import Bracket
from geomq.programs.factored import DistanceProgram
from geomq.programs.layout import DIAMETER, FAILED, LOWER, POINTS, UNDECIDED, UPPER, padded

_DEFAULTS = Options()


def _load_single(*arguments: Any) -> Any:
    """Stands in until the first single query, so that importing geomq does not import numba."""
    global _solve_single
    from geomq.solvers.wolfe.batch import solve_single

    solve_single.compile()
    _solve_single = solve_single.unchecked
    return _solve_single(*arguments)


_solve_single: Callable[..., Any] = _load_single


def solve_distance(program: DistanceProgram, options: Options = _DEFAULTS) -> DistanceResult:
    """The certified distance and closest points of a program."""
    a, b = program.a, program.b
    if a.quick and b.quick and options.solver is None and not options.exact:
        record = _solve_single(a.rows, b.rows, a.quick, options.tolerance, 0.0)
        if record[-1] != FAILED:
            return DistanceResult(program, record)

    def enough(pair: DistanceProgram, bracket: Bracket) -> bool:
        if bracket.tight or options.exact:
            return bracket.tight
        record = bracket.record()
        diameter = max(float(pair.a.rows[DIAMETER]), float(pair.b.rows[DIAMETER]))
        if not math.isfinite(record[UPPER] + diameter):
            return False
        lower, upper = rational(record[LOWER]), rational(record[UPPER])
        return bool(upper - lower <= rational(options.tolerance) * (lower + rational(diameter)))

    kept = 1 if options.value_only else POINTS + 3 * padded(a.dim)
    return DistanceResult(program, *_solve(program, options, options.tolerance, 0.0, kept, FAILED, enough))


def solve_intersection(
    program: DistanceProgram, options: Options = _DEFAULTS, margin: Any = 0.0
) -> IntersectionResult:
    """Whether a program's distance is at most `margin`, decided exactly."""
    margin = as_scalar(margin, "margin")
    if margin < 0:
        refuse(True, "margin", "is negative")
    a, b = program.a, program.b
    if a.quick and b.quick and options.solver is None and not options.exact and type(margin) is float:
        record = _solve_single(a.rows, b.rows, a.quick, math.inf, margin)
        if record[-1] < UNDECIDED:
            return IntersectionResult(program, record)
    limit = rational(margin)

    def enough(pair: DistanceProgram, bracket: Bracket) -> bool:
        return bracket.verdict(limit) != UNDECIDED

    kept = 0 if options.value_only else POINTS + 3 * padded(a.dim)
    return IntersectionResult(program, *_solve(program, options, math.inf, limit, kept, UNDECIDED, enough))


def _solve(
    program: DistanceProgram,
    options: Options,
    tolerance: float,
    margin: Rational,
    kept: int,
    retry_from: int,
    enough: Callable[[DistanceProgram, Bracket], bool],
) -> tuple[Any, Evidence]:
    """The records of all pairs. Those that the compiled path leaves at `retry_from` or worse are solved here."""
    name, batch, margin = options.solver or "wolfe", program.batch_shape, rational(margin)
    total = math.prod(batch)
    solver = None if name == "wolfe" else find_solver(name, "solve_factored", "solve_qp")
    compiled = solver is None and not options.exact
    if compiled:
        from geomq.solvers.wolfe.batch import solve_batch

        goal = tolerance, float_below(margin), float_above(margin)
        records, verdicts = solve_batch(program, goal, kept, options.workers)
    else:
        records, verdicts = np.empty((total, kept)), np.full(total, FAILED, dtype=np.int8)
    fallbacks, brackets = [], []
    for flat in np.flatnonzero(verdicts >= retry_from).tolist():
        pair = program.pair(flat)
        bracket, fell_back = solve_pair(pair, solver, options.exact, enough)
        if kept:
            records[flat] = bracket.record()[:kept]
        verdicts[flat] = bracket.verdict(margin)
        if fell_back and (compiled or solver is not None):
            fallbacks.append(flat)
        if options.exact and not options.value_only:
            brackets.append(bracket)
    evidence = Evidence(
        verdicts, name, np.array(fallbacks, dtype=np.intp), brackets if options.exact else None
    )
    return frozen(records).reshape(*batch, kept), evidence

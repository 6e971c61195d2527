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
from geomq.core.results import Convex, DistanceResult, Evidence, IntersectionResult
from geomq.programs.bracket import Bracket
from geomq.programs.factored import DistanceProgram
from geomq.programs.layout import DIAMETER, FAILED, LOWER, POINTS, UNDECIDED, UPPER, padded

_DEFAULTS = Options()
# Adding this many faces to a vertex enumeration takes about as long as one exact quadratic program.
_FACES_PER_PAIR = 8


def _load_single(*arguments: Any) -> Any:
    """Stands in until the first single query, so that importing geomq does not import numba."""
    global _solve_single
    from geomq.solvers.wolfe.batch import solve_single

    solve_single.compile()
    _solve_single = solve_single.unchecked
    return _solve_single(*arguments)


_solve_single: Callable[..., Any] = _load_single


def solve_distance(a: Convex, b: Convex, options: Options = _DEFAULTS) -> DistanceResult:
    """The certified distance and closest points of two convex shapes or descriptions."""
    dim = a._quick
    if dim is not None and dim is b._quick and options.compiled:
        record = _solve_single(a._rows, b._rows, dim, options.tolerance, 0.0)
        if record[12] != FAILED:
            result = DistanceResult()
            result._a, result._b, result._record = a, b, record
            return result
    return _distances(DistanceProgram(a.description, b.description), options)


def _distances(program: DistanceProgram, options: Options) -> DistanceResult:
    def enough(pair: DistanceProgram, bracket: Bracket) -> bool:
        if bracket.tight or options.exact:
            return bracket.tight
        record = bracket.record()
        diameter = max(float(pair.a._rows[DIAMETER]), float(pair.b._rows[DIAMETER]))
        if not math.isfinite(record[UPPER] + diameter):
            return False
        lower, upper = rational(record[LOWER]), rational(record[UPPER])
        return bool(upper - lower <= rational(options.tolerance) * (lower + rational(diameter)))

    kept = 1 if options.value_only else POINTS + 3 * padded(program.a.dim)
    return DistanceResult._of(program, *_solve(program, options, options.tolerance, 0.0, kept, FAILED, enough))


def solve_intersection(a: Convex, b: Convex, options: Options = _DEFAULTS, margin: Any = 0.0) -> IntersectionResult:
    """Whether two convex shapes or descriptions are at most `margin` apart, decided exactly."""
    margin = as_scalar(margin, "margin")
    if margin < 0:
        refuse(True, "margin", "is negative")
    dim = a._quick
    if dim is not None and dim is b._quick and options.compiled and type(margin) is float:
        record = _solve_single(a._rows, b._rows, dim, math.inf, margin)
        if record[12] < UNDECIDED:
            result = IntersectionResult()
            result._a, result._b, result._record = a, b, record
            return result
    return _intersections(DistanceProgram(a.description, b.description), options, margin)


def _intersections(program: DistanceProgram, options: Options, margin: Any) -> IntersectionResult:
    limit = rational(margin)

    def enough(pair: DistanceProgram, bracket: Bracket) -> bool:
        return bracket.verdict(limit) != UNDECIDED

    kept = 0 if options.value_only else POINTS + 3 * padded(program.a.dim)
    return IntersectionResult._of(program, *_solve(program, options, math.inf, limit, kept, UNDECIDED, enough))


def _default_solver(program: DistanceProgram, pairs: int) -> str:
    """wolfe, unless finding a polytope's vertices would cost more than solving each pair without them."""
    for side in (program.a, program.b):
        if side.is_implicit and (side.dim > 3 or side.blocks[0].arrays()["offsets"].size > _FACES_PER_PAIR * pairs):
            return "simplex"
    return "wolfe"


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
    batch, margin = program.batch_shape, rational(margin)
    total = math.prod(batch)
    name = options.solver or _default_solver(program, total)
    solver = None if name == "wolfe" else find_solver(name, "solve_factored", "solve_qp")
    if solver is None or solver.solve_qp is None:
        program = DistanceProgram(program.a.explicit, program.b.explicit)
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
    evidence = Evidence(verdicts, name, np.array(fallbacks, dtype=np.intp), brackets if options.exact else None)
    return frozen(records).reshape(*batch, kept), evidence

"""Solves distance programs: in floats where the certificate allows, and exactly for the pairs that are left."""

import dataclasses
import math
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array, float_above, floats, rational
from geomq.core.distance_programs import (
    FINEST,
    Question,
    allow_for_rounding,
    choose_solver,
    measure_pair,
    solve_pair,
)
from geomq.core.options import Options
from geomq.plugins.convex import single, support
from geomq.plugins.convex.evidence import Evidence
from geomq.plugins.convex.exact_stage import settle_in_integers, settle_single
from geomq.plugins.convex.results import (
    SINGLE_VERDICT,
    Convex,
    DistanceResult,
    IntersectionResult,
    pair_result,
    single_result,
)
from geomq.plugins.convex.verdicts import decide
from geomq.programs.bracket import Bracket
from geomq.programs.descriptions.description import packed, part_around
from geomq.programs.descriptions.layout import (
    APART,
    FAILED,
    GUESSED,
    LOWER,
    MEET,
    NORMAL,
    POINT_A,
    POINTS,
    SPENT,
    UNDECIDED,
    UPPER,
    padded,
)
from geomq.programs.descriptions.listed import TABLE_DUE
from geomq.programs.distance import DistanceProgram, pair_at
from geomq.runtime.float_mode import in_standard_mode, is_standard
from geomq.runtime.guard import guarded, needs_no_guard

_DEFAULTS = Options()
_NO_MARGIN = 0.0
_SIGNED = "wolfe+epa"
# The bytes of a record's two points.
_POINTS = slice(8 * POINT_A, 8 * NORMAL)


# On a single pair, the kernel itself tests the floating-point mode, and fails under any but the standard one. These two
# call it themselves for bounded sets, since going through `measure` would add a tenth to their time.
@needs_no_guard
def solve_distance(a: Convex, b: Convex, options: Options = _DEFAULTS) -> DistanceResult:
    """The certified distance and closest points of two convex shapes or descriptions."""
    if options.compiled:
        first, second = a.compiled_row, b.compiled_row
        if first is not None and second is not None:
            record = single.solve_single(first, second, options.tolerance, 0.0)
        else:
            record = single.measure(a, b, options.tolerance, 0.0, False)
        if record[SINGLE_VERDICT] < FAILED:
            result = DistanceResult()
            result._a = a
            result._b = b
            result._record = record
            return result
        if record[SINGLE_VERDICT] == TABLE_DUE:
            return single.with_tables(solve_distance, a, b, options)
        if not is_standard():
            return in_standard_mode(solve_distance, a, b, options)
        record = _by_calls(a, b, options.tolerance, 0.0, False)
        if record[SINGLE_VERDICT] != FAILED:
            return single_result(DistanceResult, a, b, record)
    return _distances(a, b, options, False)


@needs_no_guard
def solve_penetration(a: Convex, b: Convex, options: Options = _DEFAULTS) -> DistanceResult:
    """As `solve_distance`, but on overlap, minus the length of the shortest translation that separates."""
    if options.compiled and not options.solver:  # the kernel for one pair may answer without the named method
        first, second = a.compiled_row, b.compiled_row
        if first is not None and second is not None:
            record = single.signed_single(first, second, options.tolerance, 0.0)
        else:
            record = single.measure(a, b, options.tolerance, 0.0, True)
        if record[SINGLE_VERDICT] < FAILED:
            result = DistanceResult()
            result._a = a
            result._b = b
            result._record = record
            result._solver = _SIGNED
            return result
        if record[SINGLE_VERDICT] == TABLE_DUE:
            return single.with_tables(solve_penetration, a, b, options)
        if not is_standard():
            return in_standard_mode(solve_penetration, a, b, options)
        record = _by_calls(a, b, options.tolerance, 0.0, True)
        if record[SINGLE_VERDICT] < FAILED:
            return single_result(DistanceResult, a, b, record, _SIGNED)
    return _distances(a, b, options, True)


def _by_calls(a: Convex, b: Convex, tolerance: float, margin: float, signed: bool) -> Any:
    """The record of two single sets of which one is a support function. For any others it is FAILED."""
    if a.batch_shape or b.batch_shape:
        return single.NO_RECORD
    return support.solve_single(a.description, b.description, tolerance, margin, signed)


@guarded
def _distances(a: Convex, b: Convex, options: Options, signed: bool) -> DistanceResult:
    program, question = (
        DistanceProgram(a.description, b.description),
        Question(options.tolerance, signed=signed, exact=options.exact),
    )
    records, evidence = _solve(program, options, question, 1 if options.value_only else None)
    return pair_result(DistanceResult, program, records, evidence)


@needs_no_guard
def solve_intersection(
    a: Convex, b: Convex, options: Options = _DEFAULTS, margin: Any = _NO_MARGIN
) -> IntersectionResult:
    """Whether the signed distance of two convex shapes or descriptions is at most `margin`."""
    if margin is not _NO_MARGIN:
        if not is_standard():  # before it is converted
            return in_standard_mode(solve_intersection, a, b, options, margin)
        margin = single.read_margin(margin)
        if type(margin) is not float or margin < 0.0:
            return _overlap(a, b, options, margin) or _intersections(a, b, options, margin)
    if options.compiled:
        record, result = single.measure(a, b, math.inf, margin, False), IntersectionResult()
        if record[SINGLE_VERDICT] >= UNDECIDED and record is not single.NO_RECORD:
            if not is_standard():
                return in_standard_mode(solve_intersection, a, b, options, margin)
            record = settle_single(a, b, margin, not options.value_only)
            result._fell_back = True
        if record[SINGLE_VERDICT] < UNDECIDED:
            result._a = a
            result._b = b
            result._record = record
            return result
        record = _by_calls(a, b, math.inf, margin, False)
        if record[SINGLE_VERDICT] in (APART, MEET):
            return single_result(IntersectionResult, a, b, record)
    return _intersections(a, b, options, margin)


def _overlap(a: Convex, b: Convex, options: Options, margin: Any) -> IntersectionResult | None:
    """The result of one pair for a negative margin, if floats settle it."""
    if options.solver or not (options.compiled and type(margin) is float):
        return None
    distance, numbers, verdict = single.measure(a, b, math.inf, margin, True)
    if verdict >= UNDECIDED:
        return None
    if verdict == MEET and not options.value_only:  # the ends of a penetration need not be common points
        _, common, found = single.measure(a, b, math.inf, 0.0, False)
        if found >= UNDECIDED:
            _, common, found = settle_single(a, b, 0.0, True)
        if found >= UNDECIDED:
            return None
        numbers = numbers[: _POINTS.start] + common[_POINTS] + numbers[_POINTS.stop :]
    return single_result(IntersectionResult, a, b, (distance, numbers, verdict), _SIGNED)


@guarded
def _intersections(a: Convex, b: Convex, options: Options, margin: Any) -> IntersectionResult:
    program = DistanceProgram(a.description, b.description)
    question = Question(margin=rational(margin), signed=margin < 0, exact=options.exact)
    records, evidence = _solve(program, options, question, 0 if options.value_only else None)
    if question.signed and not options.value_only:  # the ends of a penetration need not be common points
        points = slice(POINTS, POINTS + 2 * padded(program.a.dim))
        records = records.copy()
        records[..., points] = _solve(program, options, Question(exact=options.exact), None)[0][..., points]
    return pair_result(IntersectionResult, program, frozen(records), evidence)


def _solve(program: DistanceProgram, options: Options, question: Question, kept: int | None) -> tuple[Array, Evidence]:
    """The records of all pairs: whole, or cut to `kept` numbers."""
    batch, width = program.batch_shape, padded(program.a.dim)
    total, kept = math.prod(batch), POINTS + 3 * width if kept is None else kept
    name, solver, program = choose_solver(program, options, question.signed)
    assumed = bool(program.assumptions)
    compiled = solver is None and not (options.exact or assumed or (question.signed and width > 3))
    by_calls = assumed and solver is None and not options.exact and support.can_solve(program, question.signed)
    if compiled:
        from geomq.kernels.batch import solve_batch

        records, verdicts = solve_batch(program, question.goal(), kept, options.workers, bool(options.solver))
    elif by_calls:
        records, verdicts = support.solve_batch(program, question, kept, options.tolerance)
    else:
        records, verdicts = np.empty((total, kept)), np.full(total, FAILED, dtype=np.int8)
    fallbacks, unfinished, brackets = [], [], []
    only_verdict, is_curved = question.tolerance == math.inf, program.a.is_curved or program.b.is_curved
    (left,) = (verdicts >= (UNDECIDED if only_verdict else FAILED)).nonzero()
    settled = left[:0]
    if compiled and len(left):
        settled, left = settle_in_integers(program, left, question, records, verdicts, options.workers)
    for flat in left.tolist():
        pair, fell_back = pair_at(program, flat), True
        if verdicts[flat] == SPENT:  # nothing slower would get further
            verdicts[flat], fell_back = UNDECIDED, False
            unfinished += [] if only_verdict else [flat]
        elif verdicts[flat] == FAILED or (kept and not is_curved):
            bracket, fell_back, answered, is_wide = measure_pair(pair, solver, question, kept > 1)
            records[flat], verdicts[flat] = bracket.record(is_wide)[:kept], bracket.verdict(question.margin)
            if is_wide and question.signed and (closer := _in_floats(pair, question, bracket, compiled)):
                is_wide, fell_back = closer[1] == SPENT, True
                records[flat], verdicts[flat] = closer[0][:kept], UNDECIDED if is_wide else closer[1]
                answered = not (is_wide or options.exact)
            # Bounds within the tolerance fall short of exact=True, but do for a shorthand.
            if is_wide or not (answered or only_verdict or options.value_only):
                unfinished.append(flat)
            if options.exact and not options.value_only:
                brackets.append(bracket)
        if only_verdict and verdicts[flat] == UNDECIDED:
            verdicts[flat] = decide(pair, question.margin)
            if kept and verdicts[flat] == APART:  # by less than floats could show a direction for
                found = solve_pair(pair, None, dataclasses.replace(question, tolerance=FINEST))[0]
                records[flat, -width:][: pair.a.dim] = floats(found.normal())
            elif is_curved and (verdicts[flat] == GUESSED or (kept and verdicts[flat] == MEET)):
                record, verdicts[flat], is_wide = _measured(pair, question, options.tolerance, verdicts[flat])
                records[flat] = record[:kept]
                unfinished += [flat] * is_wide
        if fell_back and (compiled or by_calls or solver is not None):
            fallbacks.append(flat)
        if assumed and kept > 1 and (fell_back or not by_calls):
            allow_for_rounding(pair, records[flat : flat + 1], question.signed)
    lists = np.concatenate([settled, np.array(fallbacks, dtype=np.intp)]), np.array(unfinished, dtype=np.intp)
    evidence = Evidence(verdicts, name + "+epa" * question.signed, *lists, brackets if options.exact else None)
    return frozen(records).reshape(*batch, kept), evidence


def _measured(pair: DistanceProgram, question: Question, tolerance: float, verdict: int) -> tuple[Array, int, bool]:
    """A curved pair's record within the tolerance, its verdict, and whether that is a guess from wider bounds.

    A search for the verdict alone has no tolerance to meet, so it may stall with its bounds and points far apart.
    """
    measuring = dataclasses.replace(question, tolerance=tolerance, exact=False)
    record, evidence = _solve(pair, Options(workers=1), measuring, None)
    if verdict == GUESSED and evidence.verdicts[0] != UNDECIDED:
        verdict = evidence.verdicts[0]
    return record, verdict, bool(verdict == GUESSED and len(evidence.unfinished))


def _in_floats(pair: DistanceProgram, question: Question, known: Bracket, was_tried: bool) -> tuple[Array, int] | None:
    """A closer depth than is `known`, and its verdict, from the compiled polytope with its thousandfold budget."""
    from geomq.kernels.batch import solve_batch

    if pair.dim > 3 or pair.assumptions:
        return None
    sides = [pair.a, pair.b]
    for k, (side, other) in enumerate(((pair.a, pair.b), (pair.b, pair.a))):
        if (
            packed(side).is_enumerated
            and (packed(side).is_remote or not side.bounded)
            and other.bounded
            and not packed(other).is_remote
        ):
            # No way out through a face of this cut is as short as the one that is known.
            lower, upper = other.bounds()
            reach = 2 * (float((upper - lower).max()) + float_above(max(map(abs, known.bounds())) + sum(known.radii)))
            sides[k] = part_around(side, lower / 2 + upper / 2, reach)
    if was_tried and sides == [pair.a, pair.b]:
        return None
    pair = DistanceProgram(*sides)
    records, verdicts = solve_batch(pair, question.goal(), POINTS + 9, 1)
    below, above = known.bounds()
    is_closer = verdicts[0] != FAILED and records[0, UPPER] - records[0, LOWER] < float_above(above - below)
    return (records[0], verdicts[0]) if is_closer else None

"""Distance and intersection for a compound of many parts.

The compiled search answers for plain parts. Any others are a compound of their own, which the search in NumPy takes, as
it does the pairs that floats leave open.
"""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, float_above, rational
from geomq.core.distance_programs import Question
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.kernels.goal import Goal
from geomq.plugins.composite.compound_index import FEW, halves_of, is_measurable, part_count
from geomq.plugins.composite.compound_listing import near_search, sides_of
from geomq.plugins.composite.compound_search import search_compound, search_single
from geomq.plugins.composite.descent import Descent, Leaves, Side
from geomq.plugins.composite.parts import decided, measured, solved
from geomq.plugins.composite.table import Pairs, Table
from geomq.plugins.convex import single
from geomq.plugins.convex.results import DistanceResult, IntersectionResult, searched_result
from geomq.primitives.compound import Compound, group_count, stock_of
from geomq.primitives.shape import ConvexShape
from geomq.programs.descriptions.layout import APART, FAILED, GUESSED, LOWER, MEET, RECORD, UNDECIDED
from geomq.runtime.float_mode import is_standard

# Parts that are always worth a search in NumPy; and groups that are, if they are of far fewer kinds or for one query.
_MANY_PARTS, _MANY_GROUPS = 256, 32


def solve_one(kind: str, a: Any, b: Any, options: Options, parameters: dict[str, Any]) -> Any:
    """The result of a compound of many parts and one other shape, if the compiled search alone gives it."""
    is_deciding = kind == "intersection" and options.value_only
    if not (options.compiled and (is_deciding or kind == "distance") and is_standard()):
        return None
    if a.batch_shape or b.batch_shape or a.dim != b.dim or max(part_count(a), part_count(b)) <= FEW:
        return None
    margin = single.read_margin(parameters["margin"]) if "margin" in parameters else 0.0
    if type(margin) is not float or margin < 0.0:
        return None
    found = search_single(a, b, _goal(math.inf if is_deciding else options.tolerance, margin), options.value_only)
    if found is None or found[1] >= (UNDECIDED if is_deciding else FAILED):
        return None
    record, verdict, part_a, part_b = found
    cls: Any = IntersectionResult if is_deciding else DistanceResult
    fields = {"part_a": part_a, "part_b": part_b}
    return searched_result(cls, Pairs, a, b, (record.item(0), record.tobytes(), verdict), fields)


@functools.lru_cache(maxsize=64)
def _goal(tolerance: float, margin: float) -> Goal:
    return Question(tolerance, rational(margin)).goal()


def compound_table(pairs: Pairs, kind: str, options: Options, margin: Any) -> Table | None:
    """The table of a query of kind "distance" or "intersection". None if the parts are best taken group by group."""
    a, b = pairs.a, pairs.b
    if max(part_count(a), part_count(b)) <= FEW or not (is_measurable(a) and is_measurable(b)):
        return None
    for side, shape in enumerate((a, b)):
        if halves := halves_of(shape):
            return _by_halves(pairs, side, halves, kind, options, margin)
    if kind == "intersection" and options.value_only:
        return _decide(pairs, options, margin)
    table = _measure(pairs, options)
    return table if table is None or kind == "distance" else _with_witnesses(pairs, table, options, margin)


def _by_halves(pairs: Pairs, side: int, halves: list[Any], kind: str, options: Options, margin: Any) -> Table:
    parameters, is_deciding = {"margin": margin} if kind == "intersection" else {}, kind == "intersection"
    own, tables = options if is_deciding else dataclasses.replace(options, value_only=False), []
    for half, numbers in halves:
        tables.append(table := Table.of(ask(kind, *((pairs.a, half) if side else (half, pairs.b)), own, **parameters)))
        table.column("part")[:, side] = numbers[table.column("part")[:, side]]
    rows, (first, second) = np.arange(pairs.size), tables
    if own.value_only:
        first.records, better = first.records[:, :0], rows[(second.verdicts != APART) & (first.verdicts != MEET)]
        first.put(better, second, better)
        first.unfinished = {row for row in first.unfinished if first.verdicts[row] == GUESSED}
        return first
    # Of equals the earlier stays, so each row starts from the half whose parts are named first.
    (first_a, first_b), (second_a, second_b) = first.column("part").T, second.column("part").T
    is_later = (first_a > second_a) | ((first_a == second_a) & (first_b > second_b))
    table = Table.empty(pairs.size, pairs.dim)
    for some, order in ((rows[~is_later], (first, second)), (rows[is_later], (second, first))):
        for found in order:
            table.join(some, found, some, is_deciding)
    return table


def _is_worth_a_tree(pairs: Pairs, options: Options) -> bool:
    """Each group costs a call, which a search in NumPy makes several times, but only for the kinds that are near."""
    compound: Any = max(pairs.a, pairs.b, key=part_count)
    groups, kinds = group_count(compound), len(stock_of(compound).batches)
    is_scattered = groups > _MANY_GROUPS and (groups > 8 * kinds or groups > _MANY_GROUPS * (pairs.size + 1))
    return is_scattered or part_count(compound) > _MANY_PARTS or not options.compiled


def _larger_first(pairs: Pairs) -> Pairs:
    return Pairs(pairs.b, pairs.a) if part_count(pairs.b) > part_count(pairs.a) else pairs


def _in_order(pairs: Pairs, own: Pairs, table: Table) -> Table:
    """The table of some pairs, from that of `_larger_first`."""
    table.assumptions.update(own.assumptions)
    if own is not pairs:
        table.flip()
    return table


def _searched(pairs: Pairs, question: Question, kept: int, options: Options) -> Table | None:
    if not options.compiled:
        return None
    arguments = pairs.batch_shape, question.goal(), kept, options.value_only, options.workers
    found = search_compound(pairs.a, pairs.b, *arguments)
    return found and Table(found.records, found.verdicts, {"part": found.parts}, solvers={"wolfe"})


def _measure(pairs: Pairs, options: Options) -> Table | None:
    table = _searched(pairs, Question(options.tolerance), 1 if options.value_only else RECORD, options)
    if table is None:
        return _measure_slowly(pairs, options) if _is_worth_a_tree(pairs, options) else None
    if len(rows := np.flatnonzero(table.verdicts == FAILED)):
        table.put(rows, _measure_slowly(Pairs(*pairs.at(rows)), options), np.arange(len(rows)))
    return table


def _measure_slowly(pairs: Pairs, options: Options) -> Table:
    own = _larger_first(pairs)
    descent = Descent(own, *sides_of(own), options.workers)
    return _in_order(pairs, own, measured(descent, dataclasses.replace(options, value_only=False), options.value_only))


def _decide(pairs: Pairs, options: Options, margin: Any) -> Table | None:
    table = _searched(pairs, Question(margin=rational(margin)), 0, options)
    if table is None:
        return _decide_slowly(pairs, options, margin) if _is_worth_a_tree(pairs, options) else None
    if len(rows := np.flatnonzero(table.verdicts == UNDECIDED)):  # the pair that was left open mostly touches
        table.put(rows, _of_parts(pairs, rows, table, options, margin), np.arange(len(rows)))
        table.verdicts[rows[table.verdicts[rows] != MEET]] = FAILED
        table.unfinished = set()
    if len(rows := np.flatnonzero(table.verdicts == FAILED)):
        table.put(rows, _decide_slowly(Pairs(*pairs.at(rows)), options, margin), np.arange(len(rows)))
    return table


def _decide_slowly(pairs: Pairs, options: Options, margin: Any) -> Table:
    own = _larger_first(pairs)
    if isinstance(own.b, Compound | ConvexShape):
        descent = near_search(own, options.workers, float_above(margin))
    else:  # a mesh's box says too little
        descent = Descent(own, *sides_of(own), options.workers)
    return _in_order(pairs, own, decided(descent, options, margin))


def _of_parts(pairs: Pairs, rows: Array, named: Table, options: Options, margin: Any) -> Table:
    """The intersections of the parts that a table names in some rows."""
    a, b = (Side(pairs, shape, isinstance(shape, Compound)) for shape in (pairs.a, pairs.b))
    leaves = Leaves(rows, named.column("part")[rows], np.zeros(len(rows)))
    return solved(Descent(pairs, a, b), leaves, "intersection", options, margin=margin)


def _with_witnesses(pairs: Pairs, nearest: Table, options: Options, margin: Any) -> Table:
    """The nearest part shows the verdict, unless one that floats cannot tell from it has a more decisive one."""
    table = _of_parts(pairs, np.arange(pairs.size), nearest, options, margin)
    rows = np.flatnonzero((table.verdicts != MEET) & (nearest.records[:, LOWER] <= float_above(margin)))
    if len(rows):
        own = Pairs(*pairs.at(rows))
        found = _decide_slowly(own, dataclasses.replace(options, value_only=True), margin)
        better = np.flatnonzero((found.verdicts != APART) & (found.verdicts != table.verdicts[rows]))
        table.unfinished.difference_update(rows[better].tolist())
        table.put(rows[better], _of_parts(own, better, found, options, margin), np.arange(len(better)))
    table.records[:, LOWER] = np.minimum(table.records[:, LOWER], nearest.records[:, LOWER])
    return table

"""Distance and intersection where one side at least is made of cells.

The compiled search answers nearly all pairs. For the rest, the tree lists the cells that could matter, and they go
through the convex pipeline, nearest first.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, float_above
from geomq.core.distance_programs import Question
from geomq.core.limits import unfinished
from geomq.core.options import Options
from geomq.plugins.composite.balls import cells_near, holds_centres, search_balls
from geomq.plugins.composite.by_hulls import search_hulls
from geomq.plugins.composite.listing import CELLS, QUERIES, enclosed_point, in_groups, listed, near_cells, pieces
from geomq.plugins.composite.locating import locate_points
from geomq.plugins.composite.parts import search_parts
from geomq.plugins.composite.points import is_ball
from geomq.plugins.composite.small_sets import meeting_sets
from geomq.plugins.composite.table import Pairs, Table
from geomq.plugins.composite.winding import search_open
from geomq.plugins.convex.proximity import solve_distance, solve_intersection
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.meshes import is_open_solid
from geomq.programs.descriptions.layout import APART, FAILED, GUESSED, LOWER, MEET, UNDECIDED, UPPER

_ROUGHLY = Options(tolerance=1e-3)
# Cells that a support function takes at once: enough to share a batch's cost, and few enough to be pruned soon.
_CALLED = 64


def search(pairs: Pairs, options: Options, question: Question, kept: int) -> Table:
    """The table of a complex against a complex or a convex shape. A signed question is for points.

    Any other composite has no compiled search, and goes by its parts.
    """
    if not isinstance(pairs.a, Complex):
        return search_parts(pairs, options, question)
    if not pairs.size:  # which needs no tree
        return Table(np.empty((0, kept)), np.empty(0, dtype=np.int8), {"face": np.empty((0, 2), dtype=np.int32)})
    if is_open_solid(pairs.a) or is_open_solid(pairs.b):
        return search_open(pairs, options, question, kept, search)
    table = None
    if options.compiled and not question.signed:
        table = None if kept or question.margin else locate_points(pairs, options.workers)
        table = table or (None if kept else meeting_sets(pairs, options, question))
        table = table or search_hulls(pairs, question, kept, options.workers)
    if table is None or len(rows := np.flatnonzero(table.verdicts == FAILED)) == pairs.size:
        return _search_trees(pairs, options, question, kept)
    if len(rows):
        rest = Pairs(*pairs.at(rows))
        table.put(rows, _search_trees(rest, options, question, kept), np.arange(len(rows)))
    return table


def _search_trees(pairs: Pairs, options: Options, question: Question, kept: int) -> Table:
    from geomq.kernels.bvh.batch import search_batch

    asked = question.goal(), kept, options.workers
    if is_ball(pairs.b):
        encloses = functools.partial(holds_centres, pairs, workers=options.workers)
        records, verdicts, cells = search_balls(cell_set(pairs.a), pairs.b, *asked, encloses)
    else:
        records, verdicts, cells = search_batch(_as_searched(pairs.a), _as_searched(pairs.b), pairs.dim, *asked)
    table, only_verdict = Table(records, verdicts, {"face": cells}), question.tolerance == math.inf
    open_ = (
        verdicts >= (UNDECIDED if only_verdict else FAILED) if options.compiled else np.ones(len(verdicts), dtype=bool)
    )
    # A support function's cells are solved in floats too, so only they can tell whether rationals were needed.
    falls_back = options.compiled and (isinstance(pairs.b, Complex) or not pairs.b.assumptions)
    if options.compiled and not kept and open_.any():
        table.fallbacks.update(np.flatnonzero(open_ & falls_back).tolist())
        _settle(pairs, np.flatnonzero(open_), table, dataclasses.replace(options, value_only=True), question.margin)
        return table
    options = dataclasses.replace(options, value_only=False)
    for flat in np.flatnonzero(open_).tolist():
        table.put(flat, _one(*pairs.at(flat), cells[flat], options, question), 0)
        table.fallbacks.update([flat] if falls_back else ())
    return table


def _as_searched(shape: Any) -> Any:
    from geomq.kernels.bvh.batch import Placed

    if not isinstance(shape, Complex):
        return shape.description.explicit
    cells = cell_set(shape)
    return Placed(cells.tree, cells.poses, cells.rule)


def show_directions(pairs: Pairs, table: Table, options: Options, margin: Any) -> None:
    """Give the direction of their nearest cells to the pairs that are apart by less than their bounds could show."""
    flats = np.flatnonzero((table.verdicts == APART) & (table.records[:, LOWER] == 0))
    if len(flats):
        found = np.column_stack([np.arange(len(flats)), np.maximum(table.fields["face"][flats], 0)])
        directions = solve_intersection(*listed(*pairs.at(flats), found), options, margin).direction
        table.records[flats, -3:] = np.pad(directions, ((0, 0), (0, 3 - pairs.dim)))


def _settle(pairs: Pairs, flats: Array, table: Table, options: Options, margin: Any) -> None:
    """Decide many pairs at once. The cell that the search could not decide is tried first, and mostly touches."""
    verdicts, limited = table.verdicts, set[int]()

    def take(some: Array, a: Complex, b: Any, found: Array) -> None:
        result, rows = solve_intersection(*listed(a, b, found), options, margin), some[found[:, 0]]
        verdicts[rows[~result.certain & (verdicts[rows] != MEET)]] = GUESSED
        verdicts[rows[result.intersects & result.certain]] = MEET
        table.assumptions.update(result.assumptions)
        table.fallbacks.update(rows[result.fallback].tolist())
        limited.update(rows[unfinished(result)].tolist())

    verdicts[flats] = APART
    for some in np.split(flats, range(CELLS, len(flats), CELLS)):
        take(some, *pairs.at(some), np.column_stack([np.arange(len(some)), np.maximum(table.fields["face"][some], 0)]))
    for some, a, b, found in _untried(pairs, flats[verdicts[flats] != MEET], table, float_above(margin)):
        step = 64
        while len(found := found[verdicts[some[found[:, 0]]] != MEET]):
            take(some, a, b, found[:step])
            found, step = found[step:], min(4 * step, CELLS)
    apart = flats[verdicts[flats] == APART]
    if is_ball(pairs.b) and cell_set(pairs.a).rule and len(apart):
        verdicts[apart[holds_centres(pairs, apart, options.workers)]] = MEET
    elif getattr(pairs.a, "solid", False) or getattr(pairs.b, "solid", False):
        for flat in apart.tolist():
            verdicts[flat] = APART if enclosed_point(*pairs.at(flat)) is None else MEET
    table.unfinished.update(flat for flat in limited if verdicts[flat] == GUESSED)


def _untried(pairs: Pairs, flats: Array, table: Table, reach: float) -> Iterator[tuple[Any, ...]]:
    """For some pairs at a time: their places, their two sides, and the other cells that may come within reach."""
    if not is_ball(pairs.b):
        yield from (group[:4] for group in in_groups(pairs, flats, None, reach))
        return
    for start in range(0, len(flats), QUERIES):
        a, b = pairs.at(some := flats[start : start + QUERIES])
        found = cells_near(cell_set(a), b, len(some), reach)
        yield some, a, b, found[found[:, 1] != table.fields["face"][some[found[:, 0]], 0]]


def _one(a: Complex, b: Any, hint: Array, options: Options, question: Question) -> Table:
    """One pair, by its candidate cells."""
    only_verdict, table = question.tolerance == math.inf, Table.empty(1, a.dim)

    def take(cells: Array) -> None:
        sides = pieces(a, b, cells)
        if not only_verdict and len(cells) > 1 and not options.compiled and not table.assumptions:
            rough = solve_distance(*sides, _ROUGHLY)
            cells = cells[rough.lower <= rough.upper.min()]
            sides = pieces(a, b, cells)
        found = Table.of(
            solve_intersection(*sides, options, question.margin) if only_verdict else solve_distance(*sides, options)
        )
        found.fields["face"] = np.where([True, isinstance(b, Complex)], cells, -1)
        ranked = np.lexsort((found.records[:, UPPER], found.verdicts != MEET))
        notable = {ranked[0], found.records[:, LOWER].argmin(), found.verdicts.argmax()}
        for pick in range(len(cells)) if found.brackets else sorted(notable):
            table.join(0, found, pick, only_verdict)

    take(np.maximum(hint, 0)[None])
    if not (table.verdicts[0] == MEET and (only_verdict or table.records[0, UPPER] == 0)):
        reach = float_above(question.margin) if only_verdict else table.records[0, UPPER]
        cells, bounds = near_cells(a, b, reach)
        order, start, step = np.argsort(bounds, kind="stable"), 0, 4
        while start < len(order) and not (table.verdicts[0] == MEET and (only_verdict or table.records[0, UPPER] == 0)):
            some = order[start : start + step]
            some = some if only_verdict else some[bounds[some] <= table.records[0, UPPER]]
            if not len(some):
                break
            take(cells[some])
            most = CELLS if not table.assumptions else _CALLED if options.compiled else step
            start, step = start + step, min(4 * step, most)
    if table.verdicts[0] == MEET or not (a.solid or getattr(b, "solid", False)):
        return table
    if table.verdicts[0] == UNDECIDED:  # the surfaces may touch, and then a point may be on one
        if question.signed:
            return _one(a, b, hint, dataclasses.replace(options, exact=True), dataclasses.replace(question, exact=True))
        return table
    if (point := enclosed_point(a, b)) is not None:
        table.mark_inside(np.zeros(1, dtype=np.intp), np.array([point], dtype=object), question.signed)
    return table

"""Distance and intersection by the `Composite` protocol.

A union is as near as its nearest part. The descent lists the parts that may be that one, and they re-enter dispatch in
batches. What it leaves out is no nearer than its floor, which so enters the lower bound.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, float_above
from geomq.core.distance_programs import Question
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.descent import Descent, Leaves, Side, above, least_of_each
from geomq.plugins.composite.insides import enclosed_points
from geomq.plugins.composite.table import Pairs, Table
from geomq.primitives.composite import is_general
from geomq.primitives.compound import Compound
from geomq.programs.descriptions.layout import APART, GUESSED, LOWER, MEET, UNDECIDED, UPPER

# Parts that could be nearer only by this share of the distance and the diameter are not looked at. Without that, a
# flat shape beside a parallel one would have all its parts made.
_TIE = 2.0**-40


def search_parts(pairs: Pairs, options: Options, question: Question) -> Table:
    """The table of a general composite against any shape. A signed question is for points."""
    descent, only_verdict = _descent(pairs, options), question.tolerance == math.inf
    if only_verdict:
        table = decided(descent, dataclasses.replace(options, value_only=True), question.margin)
    else:
        table = measured(descent, dataclasses.replace(options, value_only=False, tolerance=question.tolerance))
    if question.signed:  # a point that may be on the surface may be just inside it too
        on_surface = table.verdicts == UNDECIDED
        table.records[on_surface, LOWER] = -table.records[on_surface, UPPER]
    for rows, points in enclosed_points(descent, table.verdicts == APART):
        table.mark_inside(rows, points, question.signed)
    return table


def show_part_directions(pairs: Pairs, table: Table, options: Options, margin: Any) -> None:
    """Give the direction of their nearest parts to the pairs that are apart by less than their bounds could show."""
    if not len(rows := np.flatnonzero((table.verdicts == APART) & (table.records[:, LOWER] == 0))):
        return
    descent, start = _descent(pairs, options), table.records.shape[1] - max(pairs.dim, 3)
    for places, a, b in descent.batches(Leaves(rows, table.column(_column(descent))[rows], np.zeros(len(rows)))):
        directions = ask("intersection", a, b, options, margin=margin).direction
        table.records[rows[places], start : start + pairs.dim] = directions


def _descent(pairs: Pairs, options: Options) -> Descent:
    """A mesh stays whole, since its own search is the quicker."""
    opens_b = is_general(pairs.a) and is_general(pairs.b)
    return Descent(pairs, Side(pairs, pairs.a, True), Side(pairs, pairs.b, opens_b), options.workers)


def _column(descent: Descent) -> str:
    return "part" if isinstance(descent.a.shape, Compound) or isinstance(descent.b.shape, Compound) else "face"


def measured(descent: Descent, options: Options, is_bare: bool = False) -> Table:
    """The table of the nearest parts. A search that `is_bare` need find only the distance."""
    table, column = Table.empty(len(descent.cutoffs), descent.dim), _column(descent)
    # A compound names the first of its nearest parts, so it must see them all.
    sees_ties = column == "part" and not is_bare
    share, extent = min(options.tolerance / 4, _TIE), np.maximum(descent.a.extent, descent.b.extent)
    for leaves in descent.leaves():
        if not len((leaves := _worth_solving(descent, leaves, options, lowers_cutoffs=True)).queries):
            continue
        found, queries = solved(descent, leaves, "distance", options), leaves.queries
        for picks in _notable(found, leaves):
            (own, other), (first, second) = found.column(column)[picks].T, table.column(column)[queries[picks]].T
            is_earlier = (own < first) | ((own == first) & (other < second))
            table.join(queries[picks], found, picks, False, wins_ties=is_earlier)
        rows = np.unique(queries)
        uppers, verdicts = table.records[rows, UPPER], table.verdicts[rows]
        if sees_ties:
            descent.cutoffs[rows] = above(uppers)
            continue
        with np.errstate(all="ignore"):
            # A bound of zero is never left out for a tie, or it would leave the verdict open.
            cutoffs = np.fmax(uppers * (1 - share) - share * extent[rows], above(0.0))
        touches = (verdicts == MEET) & (uppers == 0)
        if not options.exact:
            touches |= (verdicts != APART) & ~np.isin(rows, list(table.unfinished))
        descent.cutoffs[rows] = np.where(touches, 0.0, above(uppers) if options.exact else cutoffs)
    np.minimum(table.records[:, LOWER], descent.floors, out=table.records[:, LOWER])
    return table


def _notable(found: Table, leaves: Leaves) -> list[Array]:
    """The rows that decide their queries' answers, in sets that have one row at most for each query."""
    queries, parts, records = leaves.queries, leaves.indices.T, found.records
    if found.brackets:  # only rationals can rank these
        order = np.lexsort((*parts[::-1], queries))
        ranks = np.arange(len(order)) - np.searchsorted(queries[order], queries[order])
        return [order[ranks == rank] for rank in range(ranks.max() + 1)]
    nearest = least_of_each(queries, records[:, UPPER], *parts)
    lowest = least_of_each(queries, found.verdicts != MEET, found.verdicts == APART, records[:, LOWER], *parts)
    return [nearest, lowest[lowest != nearest]]


def decided(descent: Descent, options: Options, margin: Any) -> Table:
    """The verdicts on a margin, and the parts that have them where they are not apart."""
    size, column = len(descent.cutoffs), _column(descent)
    table = Table(np.empty((size, 0)), np.full(size, APART, dtype=np.int8))
    descent.cutoffs[:] = above(float_above(margin))
    for leaves in descent.leaves():
        if not len((leaves := _worth_solving(descent, leaves, options, lowers_cutoffs=False)).queries):
            continue
        found, queries = solved(descent, leaves, "intersection", options, margin=margin), leaves.queries
        for verdict in (GUESSED, MEET):
            table.verdicts[rows := queries[found.verdicts == verdict]] = verdict
            table.column(column)[rows] = found.column(column)[found.verdicts == verdict]
        descent.cutoffs[queries[found.verdicts == MEET]] = 0.0
        table.fallbacks.update(queries[list(found.fallbacks)].tolist())
        table.unfinished.update(queries[list(found.unfinished)].tolist())
        table.solvers |= found.solvers
    if size and not table.solvers and options.solver is not None:  # a name that is wrong must not pass
        any_leaf = Leaves(np.zeros(1, dtype=np.intp), np.zeros((1, 2), dtype=np.intp), np.zeros(1))
        table.solvers = solved(descent, any_leaf, "intersection", options, margin=margin).solvers
    table.unfinished = {row for row in table.unfinished if table.verdicts[row] == GUESSED}
    return table


def _worth_solving(descent: Descent, leaves: Leaves, options: Options, lowers_cutoffs: bool) -> Leaves:
    """Floats spare a slow backend most parts."""
    if options.compiled or descent.a.pairs.assumptions:
        return leaves
    records = solved(descent, leaves, "distance", descent.options).records
    if lowers_cutoffs:
        np.minimum.at(descent.cutoffs, leaves.queries, above(records[:, UPPER]))
    return descent.below(leaves._replace(bounds=records[:, LOWER]))


def solved(descent: Descent, leaves: Leaves, kind: str, options: Options, **parameters: Any) -> Table:
    """The table with a row for each leaf."""
    table = Table.empty(len(leaves.queries), descent.dim)
    if options.value_only:
        table.records = table.records[:, :0]
    for places, a, b in descent.batches(leaves):
        found = Table.of(ask(kind, a, b, options, **parameters))
        table.put(places, found, np.arange(len(places)) % len(found.verdicts))
    for side, own in enumerate((descent.a, descent.b)):
        if own.parts is not None:
            table.column(_column(descent))[:, side] = leaves.indices[:, side]
    return table

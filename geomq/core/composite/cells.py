"""Distance, intersection and impact where one side at least is made of cells.

The compiled search answers nearly all pairs. For the rest, the tree lists the cells that could matter, and they go
through the convex pipeline, nearest first.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import ZERO, Array, float_above, floats, rationals
from geomq.arithmetic.threads import aside
from geomq.core.composite.table import Pairs, Table
from geomq.core.distances import solve_distance, solve_intersection
from geomq.core.impact import ImpactResult, solve_impact
from geomq.core.options import Options
from geomq.core.pairwise import Question
from geomq.primitives.meshes import Complex
from geomq.programs.bracket import Bracket
from geomq.programs.description import Description
from geomq.programs.factored import FactoredProgram
from geomq.programs.layout import FAILED, LOWER, MEET, POINTS, UNDECIDED, UPPER

# Queries whose candidate cells are listed at once, and cells that are solved at once.
_QUERIES, _CELLS = 4096, 2**16
_ROUGHLY = Options(tolerance=1e-3)


def search(pairs: Pairs, options: Options, question: Question, kept: int) -> Table:
    """The table of a complex against a complex or a convex shape. A signed question is for points."""
    from geomq.solvers.mesh.batch import Placed, search_batch

    a, b = pairs.a, pairs.b
    assert isinstance(a, Complex)
    other = Placed(b._tree, b._poses, b._rule) if isinstance(b, Complex) else b.description.explicit  # type: ignore[attr-defined]
    records, verdicts, cells = search_batch(
        Placed(a._tree, a._poses, a._rule), other, a.dim, question.goal(), kept, options.workers
    )
    table, only_verdict = Table(records, verdicts, {"face": cells}), question.tolerance == math.inf
    open_ = (
        verdicts >= (UNDECIDED if only_verdict else FAILED) if options.compiled else np.ones(len(verdicts), dtype=bool)
    )
    if question.signed:  # a point that may be on the surface may be just inside it too
        open_ |= verdicts == UNDECIDED
    options = dataclasses.replace(options, value_only=False)
    for flat in np.flatnonzero(open_).tolist():
        first, second = pairs.at(flat)
        if question.signed and verdicts[flat] == UNDECIDED and options.compiled:
            records[flat, LOWER : LOWER + 1] = -records[flat, UPPER : UPPER + 1]
            continue
        table.put(flat, _one(first, second, cells[flat], options, question), 0)
        table.fallbacks.update([flat] if options.compiled else ())
    return table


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
            start, step = start + step, step if table.assumptions else min(4 * step, _CELLS)
    if table.verdicts[0] == MEET or not (a.solid or getattr(b, "solid", False)):
        return table
    if table.verdicts[0] == UNDECIDED:  # the surfaces may touch, and then a point may be on one
        if question.signed:
            return _one(a, b, hint, dataclasses.replace(options, exact=True), dataclasses.replace(question, exact=True))
        return table
    point = next((p for outer, inner in ((a, b), (b, a)) for p in _witnesses(outer, inner) if outer._encloses(p)), None)
    if point is not None:
        _mark_inside(table, point, question.signed)
    return table


def _mark_inside(table: Table, point: list[Any], signed: bool) -> None:
    table.verdicts[0], record = MEET, table.records[0]
    if signed:
        record[:POINTS] = -record[[0, UPPER, LOWER]]
        return
    record[:], table.fields["face"][0] = 0.0, -1
    record[POINTS:][: len(point)] = record[POINTS + 3 :][: len(point)] = floats(point)
    if table.brackets:
        table.brackets[0] = Bracket(ZERO, ZERO, point, point, [ZERO] * len(point), [ZERO, ZERO])


def _witnesses(outer: Any, inner: Any) -> Iterator[list[Any]]:
    """A point of each connected piece of `inner`, if `outer` has an inside for it to be in."""
    if not getattr(outer, "solid", False):
        return
    if isinstance(inner, Complex):
        yield from rationals(inner._exact_points(inner._tree.parts[1:])).tolist()
    else:
        yield FactoredProgram(inner.description.explicit, Description(origin=[0] * inner.dim)).offset


def pieces(a: Complex, b: Any, cells: Array, poses: Any = ((), ())) -> tuple[Description, Any]:
    """The batches of the cells at (n, 2) numbers. A convex b stands for itself."""
    second = b._described(b._cells[cells[:, 1]], poses[1]) if isinstance(b, Complex) else b.description
    return a._described(a._cells[cells[:, 0]], poses[0]), second


def near_cells(a: Complex, b: Any, reach: float) -> tuple[Array, Array]:
    """The (n, 2) cells of two single shapes that may be within `reach`, and lower bounds on their distances."""
    from geomq.solvers.mesh.batch import candidates

    found, bounds = candidates(a._tree, a._poses[None], *_proxy(b, 1), reach)
    return found[:, 1:], bounds


def _proxy(b: Any, count: int) -> tuple[Any, Array]:
    """b's tree and poses, or no tree and the poses of its bounding boxes."""
    from geomq.solvers.mesh.batch import box_poses

    if isinstance(b, Complex):
        return b._tree, np.broadcast_to(b._poses, (count, b._poses.shape[-1]))
    return None, box_poses(*(np.broadcast_to(corner, (count, b.dim)) for corner in b.description.bounds()))


def _by_bound(found: Array, bounds: Array) -> tuple[Array, Array]:
    order = np.lexsort((bounds, found[:, 0]))
    return found[order], bounds[order]


def impact(pairs: Pairs, velocities: Array, options: Options) -> dict[str, Any]:
    """The fields of the first impact of each flattened pair on a's cells. It does not look for present overlap."""
    from geomq.solvers.mesh.batch import candidates

    size, dim = len(velocities), pairs.dim
    best, rounded = ImpactResult.blank(size, dim), floats(velocities)
    if velocities.dtype == object:  # a fraction that rounds to zero still moves
        rounded[(rounded == 0) & (velocities != 0)] = math.ulp(0.0)
    step = 1 if isinstance(pairs.b, Complex) or not pairs.b.description.bounded else _QUERIES  # type: ignore[attr-defined]
    for start in range(0, size, step):
        flat = np.arange(start, min(start + step, size))
        a, b = pairs.at(flat)
        poses = np.broadcast_to(a._poses, (len(flat), a._poses.shape[-1]))
        found, bounds = candidates(a._tree, poses, *_proxy(b, len(flat)), 0.0, rounded[flat])
        # Each query's cells in the order of their bounds, a growing number at a time, until the rest come too late.
        found, bounds = aside(functools.partial(_by_bound, found, bounds), long=len(found) > 10**5)
        ranks, low, high = np.arange(len(found)) - np.searchsorted(found[:, 0], found[:, 0]), 0, 8
        while len(some := found[(low <= ranks) & (ranks < high) & (bounds <= best["time"][flat[found[:, 0]]])]):
            queries = some[:, 0]
            moving = b[queries] if b.batch_shape and not isinstance(b, Complex) else b
            result = solve_impact(
                *pieces(a, moving, some[:, 1:], (queries, queries)), options, velocities[flat[queries]]
            )
            picks = np.lexsort((~result.certain, result.time, queries))
            picks = picks[np.append(True, np.diff(queries[picks]) != 0)]
            picks = picks[result.time[picks] < best["time"][flat[queries[picks]]]]
            rows = flat[queries[picks]]
            for name in ("time", "point", "normal", "certain", "fallback"):
                best[name][rows] = getattr(result, name)[picks]
            best["face"][rows] = np.where([True, isinstance(b, Complex)], some[picks, 1:], -1)
            low, high = high, min(4 * high, high + _CELLS)
    return best

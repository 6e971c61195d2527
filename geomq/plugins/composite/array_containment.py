"""Containment for a `ShapeArray` in the plane. Two tests on all pairs at once settle most.

A vertex of b that is outside a says no. If all are in a, then so is b, provided that a is convex or that a's boundary
stays clear of b. What is left has boundaries that touch or cross.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.limits import unfinished
from geomq.core.options import Options
from geomq.plugins.composite.arrays import takes_outlines
from geomq.plugins.composite.by_outlines import outline_table
from geomq.plugins.composite.outlining import Outlined, outlined
from geomq.plugins.composite.table import Pairs
from geomq.plugins.convex.containment import ContainmentResult, containment_result
from geomq.primitives.outlines import Outlines
from geomq.primitives.shape import ConvexShape
from geomq.programs.descriptions.layout import APART, MEET

_POINTS_PER_CALL = 2**16


def array_containment(
    pairs: Pairs, options: Options, one_by_one: Callable[[Pairs], ContainmentResult]
) -> ContainmentResult:
    """Whether a holds b, where one at least is a `ShapeArray`."""
    if not takes_outlines(pairs, "containment", options) or not ((a := outlined(pairs.a)) and (b := outlined(pairs.b))):
        return one_by_one(pairs)
    size, batch, deciding = pairs.size, pairs.batch_shape, dataclasses.replace(options, value_only=True)
    a, b = (own._replace(numbers=np.broadcast_to(own.numbers, batch).ravel()) for own in (a, b))
    points, are_held, bounds = np.full((size, 2), np.nan), np.zeros(size, dtype=bool), b.outlines.bounds
    # Only a vertex that is exact, and has no radius around it, tells anything.
    rows = np.flatnonzero(((np.diff(bounds) > 0) & ~b.outlines.measures.any(axis=1))[b.numbers])
    firsts = b.outlines.points.take(bounds[b.numbers[rows]], axis=0)
    is_outside = _verdicts(a, rows, firsts, deciding) == APART
    points[rows[is_outside]], rows = firsts[is_outside], rows[~is_outside]
    calls = np.cumsum(np.diff(bounds)[b.numbers[rows]]) // _POINTS_PER_CALL
    for some in np.split(rows, np.flatnonzero(np.diff(calls)) + 1) if len(rows) else ():
        inner = b.outlines.taken(b.numbers[some])
        owners = np.repeat(some, np.diff(inner.bounds))
        verdicts = _verdicts(a, owners, inner.points, deciding)
        outside = np.flatnonzero(verdicts == APART)
        strays, at = np.unique(owners[outside], return_index=True)
        points[strays], are_held[some] = inner.points[outside[at]], True
        are_held[owners[verdicts != MEET]] = False
    if not isinstance(pairs.a, ConvexShape) and len(rows := np.flatnonzero(are_held)):
        sides = Outlined(a.outlines.hollow, a.numbers[rows]), Outlined(b.outlines, b.numbers[rows])
        is_clear = outline_table(rows.shape, *sides, "intersection", deciding, 0.0).verdicts == APART
        are_held[rows] = is_clear | (np.diff(bounds)[b.numbers[rows]] == 1)
    certain, spent, assumptions = np.ones(size, dtype=bool), np.zeros(size, dtype=bool), pairs.assumptions
    if len(rows := np.flatnonzero(~are_held & np.isnan(points[:, 0]))):
        rest = one_by_one(Pairs(*pairs.at(rows)))
        certain[rows], points[rows], spent[rows] = rest.certain, rest.point, unfinished(rest)
        assumptions = tuple(sorted({*assumptions, *rest.assumptions}))
    return containment_result(certain.reshape(batch), points.reshape(*batch, 2), assumptions, spent.reshape(batch))


def _verdicts(outer: Outlined, rows: Array, points: Array, options: Options) -> Array:
    """Of each point against the outline of its row."""
    if not len(rows):
        return np.empty(0, dtype=np.int8)
    inner = Outlined(Outlines.alike(points[:, None]), np.arange(len(rows), dtype=np.int64))
    return outline_table(
        rows.shape, Outlined(outer.outlines, outer.numbers[rows]), inner, "intersection", options, 0.0
    ).verdicts

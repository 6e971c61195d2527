"""An array of outlines against convex shapes that have none, such as ellipses and half-planes.

All the edges of all the pairs go through the convex pipeline as one batch of segments. A convex shape that meets none
of a pair's edges is wholly inside or outside, which one point of it tells. An unbounded one is outside.
"""

import dataclasses
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.dispatch import is_built_in
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.core.registry import REGISTRY
from geomq.errors import GeomqError
from geomq.plugins.composite.outlining import Outlined
from geomq.plugins.composite.table import Pairs, Table
from geomq.primitives.box import Box
from geomq.primitives.curved import Ellipsoid
from geomq.primitives.hulls import ConvexHull, Point, Segment
from geomq.primitives.outlines import starts_of
from geomq.primitives.posed import inner_shape
from geomq.primitives.round import Sphere
from geomq.primitives.shape import element_of
from geomq.primitives.unbounded import HalfSpace, Line, Plane, Ray
from geomq.programs.descriptions.layout import APART, FAILED, LOWER, MEET, POINT_B, UPPER

# An outline with more points is quicker by a tree of its own.
_MOST_POINTS = 256
_POINTS_PER_CALL = 2**16
# What is asked about the convex shape. Another plugin's answers to that need not have bounds.
_ASKED = ("distance", Segment), ("intersection", Segment), ("intersection", Sphere)


def are_built_in(firsts: tuple[tuple[str, type], ...], seconds: tuple[type, ...]) -> bool:
    """Whether geomq's own plugins answer each kind of query and first class against each second class."""

    def find() -> bool:
        try:
            return all(is_built_in(kind, first, second) for kind, first in firsts for second in seconds)
        except GeomqError:
            return False

    return REGISTRY.remember(("built in", firsts, seconds), find)


def edge_table(pairs: Pairs, own: Outlined, kind: str, options: Options, margin: Any) -> Table:
    """The table of an array, whose outlines these are, against convex shapes. The rows that it leaves have failed."""
    table, outlines = Table.empty(pairs.size, 2), own.outlines
    if not are_built_in(_ASKED, (type(pairs.b),)):
        return table
    numbers = np.broadcast_to(own.numbers, pairs.batch_shape).ravel()
    counts = np.diff(outlines.bounds)[numbers]
    rows = np.flatnonzero((counts > 0) & (counts <= _MOST_POINTS) & (outlines.measures[numbers, 0] == 0))
    calls = np.cumsum(counts[rows]) // _POINTS_PER_CALL
    for some in np.split(rows, np.flatnonzero(np.diff(calls)) + 1) if len(rows) else ():
        starts, ends, edge_counts = outlines.taken(numbers[some]).edges()
        others = element_of(pairs.b, pairs.index(np.repeat(some, edge_counts)))
        found, firsts = _measured(Segment(starts, ends), others, kind, options, margin), starts_of(edge_counts)[:-1]
        found.column("face")[:, 0] = np.arange(len(starts)) - np.repeat(firsts, edge_counts)
        # Only a few edges decide a pair: the nearest, the least bounded, and the most decisive.
        for cost in (found.records[:, UPPER], found.records[:, LOWER], found.verdicts != MEET, -found.verdicts):
            table.join(some, found, _least(cost, firsts, edge_counts), kind == "intersection")
    # A shape that is within the margin of an edge may be inside too, and a whole result then shows a common point.
    rows = rows[(table.verdicts[rows] != MEET) | ((table.records[rows, LOWER] > 0) & (not options.value_only))]
    if type(inner_shape(pairs.b)) in (HalfSpace, Line, Plane, Ray):
        table.verdicts[rows[table.records[rows, LOWER] == 0]] = FAILED  # no direction is known
    else:
        _look_inside(pairs, table, rows, options)
    if options.value_only:
        table.records = table.records[:, : int(kind == "distance")]
    return table


def _measured(edges: Segment, others: Any, kind: str, options: Options, margin: Any) -> Table:
    found = Table.of(ask("distance", edges, others, dataclasses.replace(options, value_only=False)))
    if kind == "intersection":
        decided = ask(kind, edges, others, dataclasses.replace(options, value_only=True), margin=margin)
        found.verdicts = Table.of(decided).verdicts
    return found


def _least(costs: Array, firsts: Array, counts: Array) -> Array:
    """The first place of the least cost in each run."""
    places = np.flatnonzero(costs == np.repeat(np.minimum.reduceat(costs, firsts), counts))
    return places[np.searchsorted(places, firsts)]


def _own_points(shape: Any) -> Array | None:
    """A point that is exactly in each shape, for the classes that store one."""
    if type(shape) is ConvexHull:
        return shape.points[..., 0, :]
    return shape.center if type(shape) in (Box, Ellipsoid) else None


def _look_inside(pairs: Pairs, table: Table, rows: Array, options: Options) -> None:
    """Mark the convex shapes that meet no edge because they are inside."""
    quickly, lower = Options(workers=options.workers, value_only=True), table.records[rows, LOWER]
    is_clear = np.isin(table.verdicts[rows], (APART, MEET))
    if (own := _own_points(pairs.b)) is None:
        # A witness is rounded. It is on its shape's side of the edges if it is nearer to that shape than they are.
        points = table.records[rows, POINT_B : POINT_B + 2]
        is_clear &= (lower > 0) & np.isfinite(points).all(axis=1)
        around = Sphere(points[is_clear], lower[is_clear] / 2)
        near = ask("intersection", around, element_of(pairs.b, pairs.index(rows[is_clear])), quickly)
        is_clear[is_clear] = near.intersects & near.certain
    else:  # a whole result must show a direction too
        points = np.broadcast_to(own, (*pairs.batch_shape, 2)).reshape(-1, 2)[rows]
        is_clear &= (lower > 0) | options.value_only
    table.verdicts[rows[~is_clear]] = FAILED
    rows, points = rows[is_clear], points[is_clear]
    is_inside = ask("intersection", element_of(pairs.a, pairs.index(rows)), Point(points), quickly).intersects
    table.mark_inside(rows[is_inside], points[is_inside], False)

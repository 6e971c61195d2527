"""Whether a compound holds a batch of shapes, and whether a batch holds a compound, with no Python work per pair."""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.limits import unfinished
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.compound_index import FEW, is_measurable, part_count
from geomq.plugins.composite.compound_listing import Every, near_search
from geomq.plugins.composite.containment import Doubt
from geomq.plugins.composite.descent import Descent, Side, least_of_each, near_parts
from geomq.plugins.composite.outer_faces import outer_mesh
from geomq.plugins.composite.part_containment import NotInside
from geomq.plugins.composite.strays import BARELY
from geomq.plugins.composite.table import Pairs
from geomq.primitives.composite import part_set
from geomq.primitives.compound import Compound, groups_of
from geomq.primitives.hulls import Point
from geomq.primitives.shape import Shape, bounds_of

# So many parts are tested in a shape sooner than their tree is searched.
_MANY_PARTS = 256


def settle_compounds(pairs: Pairs, doubts: Array, points: Array, options: Options) -> Array:
    """Fill in the doubts and the points outside, where a or b is a compound. Returns the pairs that are left."""
    rows = np.arange(pairs.size)
    if isinstance(pairs.b, Compound):
        _hold_all_parts(pairs, doubts, points, options)
        return rows[:0]
    if not (pairs.size and is_measurable(pairs.a) and is_measurable(pairs.b)):
        return rows
    is_held, queries, tries = _held_by_one(pairs, options)
    rows = _without_witness(pairs, rows[~is_held], queries, tries, points, options)
    if not len(rows):
        return rows
    if outer_mesh(pairs.a) is not None:
        compound, inner = pairs.at(rows)
        found = ask("containment", outer_mesh(compound), inner, options)
        doubts[rows], points[rows] = Doubt.of(found), found.point
        return rows[np.broadcast_to(unfinished(found), len(rows))]
    for share in (1 + np.vstack([np.eye(pairs.dim), -np.eye(pairs.dim)])) / 2:
        if len(rows):
            rows = _without_witness(pairs, rows, rows, _points_of(pairs, rows, share, options), points, options)
    return rows


def near_groups(compound: Compound, other: Shape) -> list[Shape]:
    """Batches of one compound's parts, among them all that meet a single shape."""
    if part_count(compound) <= FEW:
        return list(groups_of(compound))
    near = near_parts(compound, other, 0.0, by_box=True)
    return [parts for _, parts in part_set(compound).batches(near if len(near) else np.zeros(1, dtype=np.intp))]


def _hold_all_parts(pairs: Pairs, doubts: Array, points: Array, options: Options) -> None:
    own = Pairs(pairs.b, pairs.a)
    is_searched = part_count(own.a) > _MANY_PARTS and is_measurable(own.a) and is_measurable(own.b)
    sides = Side(own, own.a, True), Side(own, own.b, False)
    search = (NotInside if is_searched else Every)(own, *sides, options.workers)
    for leaves in search.leaves():
        found = np.empty((len(leaves.queries), pairs.dim))
        for places, parts, outer in search.batches(leaves):
            result = ask("containment", outer, parts, options)
            found[places] = result.point
            np.maximum.at(doubts, leaves.queries[places], Doubt.of(result))
            _note(pairs, result)
        if len(out := np.flatnonzero(~np.isnan(found[:, 0]))):
            out = out[least_of_each(leaves.queries[out], leaves.indices[out, 0])]
            points[leaves.queries[out]], search.cutoffs[leaves.queries[out]] = found[out], -np.inf


def _held_by_one(pairs: Pairs, options: Options) -> tuple[Array, Array, Array]:
    """Which pairs' b is proven to be in one part; and points of b that are outside some part, with their pairs."""
    is_held, rows = np.zeros(pairs.size, dtype=bool), np.arange(pairs.size)
    sides = Side(pairs, pairs.a, True), Side(pairs, pairs.b, False)
    search: Descent = Every(pairs, *sides)
    queries, tries = [rows[:0]], [np.empty((0, pairs.dim))]
    if part_count(pairs.a) > FEW:  # a part that holds b holds each of its points
        middles = _points_of(pairs, rows, 0.5, options)
        with np.errstate(all="ignore"):
            sizes = np.ptp(_boxes(pairs, rows), axis=0).max(axis=1) + np.abs(middles).max(axis=1)
        own = Pairs(pairs.a, Point(middles.reshape(*pairs.batch_shape, pairs.dim)))
        search = near_search(own, options.workers, np.nan_to_num(2.0**-40 * sizes))
        queries, tries = [rows], [middles]
    for leaves in search.leaves():
        found = np.empty((len(leaves.queries), pairs.dim))
        for places, parts, inner in Descent(pairs, *sides).batches(leaves):
            result = ask("containment", parts, inner, options)
            found[places], held = result.point, np.broadcast_to(result.contains & result.certain, len(places))
            is_held[leaves.queries[places[held]]] = True
            _note(pairs, result)
        search.cutoffs[leaves.queries[is_held[leaves.queries]]] = 0.0
        queries.append(leaves.queries[is_out := ~np.isnan(found[:, 0])])
        tries.append(found[is_out])
    return is_held, np.concatenate(queries), np.concatenate(tries)


def _note(pairs: Pairs, result: Any) -> None:
    pairs.assumptions = tuple(sorted({*pairs.assumptions, *result.assumptions}))


def _boxes(pairs: Pairs, rows: Array) -> Array:
    """The corners, (2, n, d), of boxes around some pairs' b. An endless side is at zero."""
    corners = np.array(bounds_of(pairs.b)).reshape(2, -1, pairs.dim)[:, np.atleast_1d(pairs.numbers(pairs.b, rows))]
    return np.where(np.isfinite(corners), corners, 0.0)


def _points_of(pairs: Pairs, rows: Array, shares: Any, options: Options) -> Array:
    """The points of some pairs' b that are nearest to one place in their boxes."""
    lower, upper = _boxes(pairs, rows)
    places = Point(np.nan_to_num(lower * (1 - shares) + upper * shares))
    return np.nan_to_num(ask("distance", pairs.at(rows)[1], places, Options(workers=options.workers)).point_a)


def _without_witness(pairs: Pairs, rows: Array, queries: Array, tries: Array, points: Array, options: Options) -> Array:
    """Give each of some pairs the furthest of its tries that is plainly outside a. Returns those that have none."""
    is_open = np.isin(queries, rows) & np.isfinite(tries).all(axis=1)
    if not len(queries := queries[is_open]):
        return rows
    (a, b), tries, quickly = pairs.at(queries), tries[is_open], Options(workers=options.workers)
    gaps, sizes = ask("distance", a, probes := Point(tries), quickly).lower, np.abs(tries).max(axis=1)
    # Rounding may have moved a point off b, so it must be further from a than from b.
    is_out = (gaps > ask("distance", b, probes, quickly).upper) & (gaps > BARELY * sizes)
    is_out &= BARELY * sizes <= np.abs(bounds_of(a)).max(axis=(0, -1))
    if len(out := np.flatnonzero(is_out)):
        out = out[least_of_each(queries[out], -gaps[out])]
        points[queries[out]] = tries[out]
    return rows[~np.isin(rows, queries[out])]

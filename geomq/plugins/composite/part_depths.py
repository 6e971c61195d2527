"""The signed distance of a union of parts from a point, a sphere or a half-space: the least of its parts'.

That is exact for a half-space, and for a centre outside. Inside, the way out of the deepest part may end in another.
A point that is outside and hardly further away shows that it does not.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, float_above, float_below, floats, rational, rationals
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.descent import Descent, Leaves, Side, above, least_of_each
from geomq.plugins.composite.normals import unit
from geomq.plugins.composite.points import centres_of, is_ball, radii_of
from geomq.plugins.composite.table import Pairs, Table
from geomq.plugins.composite.touching import SHORTEST, shifted, step_lengths
from geomq.plugins.convex.proximity import solve_penetration
from geomq.primitives.compound import Compound
from geomq.primitives.part_tree import HUGE
from geomq.programs.descriptions.layout import APART, DISTANCE, FAILED, GUESSED, LOWER, MEET, UNDECIDED, UPPER

INNER_FACE = "parts touch or overlap, and a depth may be to an inner face: the union's own may be greater"
OF_A_PART = "a depth in fractions is the deepest part's: the union's own may be greater, as far as `lower` allows"
# A normal is rounded, so a step along it is at least this share of the depth.
_LEAST_STEP = 2.0**-48


class _Sinking(Descent):
    """The search by lower bounds on the signed distance from a half-space."""

    def between(self, first: Array, second: Array, queries: Array) -> Array:
        return np.full(len(queries), -np.inf)

    def is_loose(self, size_a: Any, size_b: Any) -> Any:
        return size_a < HUGE

    def closely(self, first: Any, second: Any, queries: Array) -> Array:
        return solve_penetration(first, second, self.options).lower


def deepen(pairs: Pairs, table: Table, options: Options, is_signed: bool) -> None:
    """Give a table of distances from balls their signs. One that `is_signed` lacks only the parts' insides."""
    radii = np.broadcast_to(floats(radii_of(pairs.b)), pairs.batch_shape).ravel()
    if not len(rows := np.flatnonzero(table.records[:, LOWER] <= 0)):
        return
    own = Pairs(*pairs.at(rows))
    found = deepest(own, dataclasses.replace(options, tolerance=options.tolerance / 2))
    picks = np.arange(len(rows))
    if is_signed:  # its normals know which side of a wall is the outer one
        picks = np.flatnonzero(found.records[:, UPPER] < table.records[rows, LOWER])
    lower = np.minimum(found.records[:, LOWER], table.records[rows, LOWER] if is_signed else np.inf)
    table.put(rows[picks], found, picks)
    table.records[rows, LOWER] = lower
    # A part may fill all of space.
    if len(rows := rows[(lower <= above(-radii[rows])) & (lower > -np.inf)]):
        _find_way_out(Pairs(*pairs.at(rows)), table, rows, radii[rows], options)


def parts_within(pairs: Pairs, options: Options, margin: Any) -> Array:
    """The verdicts on whether the signed distance of some part is at most a negative margin."""
    verdicts, descent = np.full(pairs.size, APART), _descent(pairs, options)
    if isinstance(descent, _Sinking):
        descent.cutoffs[:] = above(float_above(rational(margin)))
    for queries, _, a, b in _near_parts(pairs, descent):
        result = ask("intersection", a, b, dataclasses.replace(options, value_only=True), margin=margin)
        meets, is_sure = (np.broadcast_to(flags, len(queries)) for flags in (result.intersects, result.certain))
        verdicts[queries[meets & (verdicts[queries] != MEET)]] = GUESSED
        verdicts[queries[meets & is_sure]] = MEET
    return verdicts


def check_shallow(pairs: Pairs, table: Table, rows: Array, options: Options, margin: Any) -> None:
    """For balls that are in no part as deep as a negative margin: prove that of the union too, or say it may be."""
    radii = np.broadcast_to(radii_of(pairs.b), pairs.batch_shape).ravel()
    depths = np.array([float_below(-rational(margin) - radius) for radius in rationals(radii).tolist()])
    # A centre that need only come near is as near to the union as to some part.
    left = np.flatnonzero(rationals(radii) < -rational(margin))
    lengths = np.where(depths >= SHORTEST, depths * (1 - _LEAST_STEP), 0.0)
    for axis in (None, *np.eye(pairs.dim), *(0.0 - np.eye(pairs.dim))):
        if len(left):
            ways = unit(table.vectors[2][rows[left], : pairs.dim]) if axis is None else axis
            shape, balls = pairs.at(left)
            left = left[_meets(shape, shifted(centres_of(balls), ways * lengths[left, None]), options)]
    table.assumptions.update([INNER_FACE] if len(left) else ())


def _meets(shape: Any, points: Any, options: Options) -> Array:
    return ask("intersection", shape, points, Options(workers=options.workers, value_only=True)).intersects


def _descent(pairs: Pairs, options: Options) -> Descent:
    """For a ball, the search for the parts that may hold its centre or be nearest to it."""
    parts = Side(pairs, pairs.a, True)
    if not is_ball(pairs.b):
        return _Sinking(pairs, parts, Side(pairs, pairs.b, False), options.workers)
    centres = centres_of(pairs.b)
    descent = Descent(pairs, parts, Side(pairs, centres, False), options.workers)
    gaps = ask("distance", pairs.a, centres, descent.options).upper
    descent.cutoffs[:] = above(np.ravel(gaps))
    return descent


def _near_parts(pairs: Pairs, descent: Descent) -> Iterator[tuple[Array, Array, Any, Any]]:
    """Batch by batch: the flattened pairs, the indices of parts, those parts, and b."""
    whole = Descent(pairs, descent.a, Side(pairs, pairs.b, False))
    for leaves in descent.leaves(at_once=not isinstance(descent, _Sinking)):
        for places, a, b in whole.batches(leaves):
            some: Leaves = leaves.at(places)
            yield some.queries, some.indices[:, 0], a, b


def deepest(pairs: Pairs, options: Options) -> Table:
    """The least signed distance of any part. Of equals, it names the first."""
    table, descent = Table.empty(pairs.size, pairs.dim), _descent(pairs, options)
    column, lower = "part" if isinstance(pairs.a, Compound) else "face", np.full(pairs.size, np.inf)
    table.records[:, UPPER], meets = np.inf, np.zeros(pairs.size, dtype=bool)
    for queries, parts, a, b in _near_parts(pairs, descent):
        found = Table.empty(len(queries), pairs.dim)
        solved = Table.of(ask("penetration", a, b, options))
        found.put(np.arange(len(queries)), solved, np.arange(len(queries)) % len(solved.verdicts))
        found.column(column)[:, 0] = parts
        picks = _deeper(table, found, queries, column)
        table.put(queries[picks], found, picks)
        table.assumptions |= found.assumptions
        np.minimum.at(lower, queries, found.records[:, LOWER])
        meets[queries[found.verdicts == MEET]] = True
        if isinstance(descent, _Sinking):
            descent.cutoffs[queries] = above(table.records[queries, UPPER])
    table.assumptions = {*table.assumptions, *pairs.assumptions} - {INNER_FACE, OF_A_PART}  # the whole decides these
    table.records[:, LOWER] = lower
    table.verdicts[:] = np.where(lower > 0, APART, np.where(meets, MEET, UNDECIDED))
    table.verdicts[table.records[:, UPPER] == np.inf] = FAILED
    return table


def _deeper(table: Table, found: Table, queries: Array, column: str) -> Array:
    """The rows of `found` that are to replace their queries' in the table."""
    parts, known = found.column(column)[:, 0], table.column(column)[:, 0]
    if not found.brackets:
        picks = least_of_each(queries, found.records[:, UPPER], parts)
        new, old = found.records[picks, UPPER], table.records[queries[picks], UPPER]
        return picks[(new < old) | ((new == old) & (parts[picks] < known[queries[picks]]))]
    best = {row: (_rank(table.brackets[row]), known[row], -1) for row in queries.tolist() if row in table.brackets}
    for pick, row in enumerate(queries.tolist()):
        key = _rank(found.brackets[pick]), parts[pick], pick
        best[row] = min(best.get(row, key), key)
    return np.array([pick for _, _, pick in best.values() if pick >= 0], dtype=np.intp)


def _rank(bracket: Any) -> tuple[Any, ...]:
    return not bracket.endless, *bracket.rank()


def _find_way_out(pairs: Pairs, table: Table, rows: Array, radii: Array, options: Options) -> None:
    """For centres that may be inside: prove that the union ends where their parts do, or say that it may not."""
    records, dim = table.records, pairs.dim
    depths = np.maximum(-records[rows, LOWER] - radii, 0.0)
    allowed = step_lengths(pairs, options, depths + radii)
    steps = np.maximum(allowed, _LEAST_STEP * (depths + radii))
    table.unfinished.update(() if options.exact else rows[steps > allowed].tolist())
    left, quickly = np.arange(len(rows)), Options(workers=options.workers)
    # Of a box's faces that are equally near, its own normal may be an inner one's.
    for axis in (None, *np.eye(dim), *(0.0 - np.eye(dim))):
        ways = unit(table.vectors[2][rows[left], :dim]) if axis is None else np.tile(axis, (len(left), 1))
        shape, balls = pairs.at(left)
        beyond = shifted(centres_of(balls), ways * (depths + steps)[left, None])
        is_out = ~_meets(shape, beyond, options)
        records[rows[left[is_out]], LOWER] -= 2 * steps[left[is_out]]
        # On a seam, a part's normal may lead out and yet not be the union's.
        if len(some := np.flatnonzero(is_out & ((axis is not None) | (depths <= steps)[left]))):
            nearest = Table.of(ask("distance", pairs.at(left[some])[0], beyond[some], quickly))
            seen, is_on = nearest.vectors[2][:, :dim], (depths <= steps)[left[some], None]
            ways = np.where(is_on & seen.any(axis=1, keepdims=True), seen, ways[some])
            _turn(table, rows[left[some]], radii[left[some]], ways, nearest)
        if not len(left := left[~is_out]):
            table.assumptions.update([OF_A_PART] if options.exact else ())  # another part may end within the step
            return
    table.assumptions.add(INNER_FACE)


def _turn(table: Table, rows: Array, radii: Array, ways: Array, nearest: Table) -> None:
    """Give some rows other normals, the points that go with them, and the parts and faces of `nearest`."""
    ends, tips, normals = (vectors[:, : ways.shape[1]] for vectors in table.vectors)
    tips[rows] += radii[:, None] * (normals[rows] - ways)
    ends[rows], normals[rows] = tips[rows] - table.records[rows, DISTANCE, None] * ways, ways
    for name in {*table.fields, *nearest.fields}:
        table.column(name)[rows, 0] = nearest.column(name)[:, 0]

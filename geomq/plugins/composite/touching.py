"""Signed distance between shapes that are not both convex, where they are apart or only touch.

The depth of an overlap is the length of the shortest translation that separates. So any translation that does bounds
it, and one within the tolerance proves that the shapes only touch. A deeper overlap is refused.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import ZERO, Array, float_below, rational, rationals
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.errors import UnsupportedQueryError
from geomq.plugins.composite.normals import unit
from geomq.plugins.composite.table import Pairs, Table
from geomq.primitives.cell_complex import surface_of
from geomq.primitives.composite import is_general
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import is_open_solid
from geomq.primitives.posed import exactly_at, inner_shape
from geomq.primitives.shape import ConvexShape, Shape, bounds_of, type_name
from geomq.programs.bracket import Bracket
from geomq.programs.descriptions.layout import APART, DISTANCE, LOWER, POINTS

# Directions that are made from the normals at contacts, before fixed ones are tried.
_ROUNDS = 6
# Under exact=True, a step is this share of the shapes, which no float of their size can show.
_EXACT_SHARE = 2.0**-70
# A translation is this much shorter than its step, which covers the rounding of its direction's length.
_SHORTER = 1 - 2.0**-30
# Below this, rounding is not relative.
SHORTEST = 2.0**-1000
# More than rounding adds to a quarter of a box's width, as a share of its largest coordinate.
_BOX_ROUNDING = 2.0**-45
_REFUSED = "the penetration depth of "


def apart_or_touching(pairs: Pairs, options: Options, margin: Any, side: str) -> Table:
    """The table of a signed distance or, with a negative margin, of an intersection. `side` is not convex."""
    if margin < 0:
        result = ask("intersection", pairs.a, pairs.b, options)
        table, rows = Table.of(result), np.flatnonzero(result.intersects)
    else:
        table = Table.of(ask("distance", pairs.a, pairs.b, options))
        rows = np.flatnonzero(table.records[:, min(LOWER, table.records.shape[1] - 1)] == 0)
    # Pairs that meet mostly overlap, so a few are tried before the rest.
    for some in np.split(rows, [1, 64]):
        if len(some) and len(left := _settle(pairs, some, table, options, margin)):
            raise _refusal(pairs, left[0], side)
    return table


def step_lengths(pairs: Pairs, options: Options, reach: Array) -> Array:
    """Lengths that are well within the tolerance, for pairs whose signed distances are ±`reach`."""
    sizes = np.zeros(pairs.batch_shape)
    with np.errstate(all="ignore"):
        for shape in (pairs.a, pairs.b):
            lower, upper = bounds_of(surface_of(shape) if is_open_solid(shape) else shape)
            # A box around a turned shape may be several times as wide as the shape, and far out it is all rounding.
            widths, places = (upper / 4 - lower / 4).max(axis=-1), np.maximum(-lower, upper).max(axis=-1)
            sizes = np.fmax(sizes, widths - _BOX_ROUNDING * places)  # NaN if it is unbounded
        share = _EXACT_SHARE if options.exact else min(options.tolerance, 2.0**-20) / 4
        return np.maximum(share * sizes.ravel() + share * reach, SHORTEST)


def shifted(shape: Shape, offsets: Array) -> Shape:
    """One shape, or a flat batch, moved exactly by (n, d) offsets."""
    poses = np.tile(np.eye(shape.dim + 1), (len(offsets), 1, 1))
    poses[:, :-1, -1] = offsets
    return exactly_at(shape, poses)


def _settle(pairs: Pairs, rows: Array, table: Table, options: Options, margin: Any) -> Array:
    """Fill the rows of pairs that may meet. Returns those that nothing was found to separate."""
    own, quickly = Pairs(*pairs.at(rows)), Options(workers=options.workers)
    meeting = ask("intersection", own.a, own.b, quickly)
    is_open, points = np.ravel(meeting.intersects).copy(), meeting.point.reshape(-1, pairs.dim)
    ways, steps = meeting.direction.reshape(-1, pairs.dim).copy(), step_lengths(own, options, np.zeros(own.size))
    meets, trials = is_open.copy(), [steps]
    if margin < 0:  # an overlap that is not as deep as the margin is answered too
        most = np.full(own.size, float_below(-rational(margin)) if margin <= -SHORTEST else 0.0)
        trials = [np.minimum(steps, most), most]
    for lengths in trials:
        if len(left := np.flatnonzero(is_open)):
            ways[left] = _ways_apart(Pairs(*own.at(left)), points[left], lengths[left], quickly)
            is_open[left] = np.isnan(ways[left, 0])
    if options.exact and not margin and len(left := np.flatnonzero(meets & ~is_open)):
        # Floats see no normal across so small a gap.
        lengths = step_lengths(own, quickly, np.zeros(own.size))[left]
        seen = _ways_apart(Pairs(*own.at(left)), points[left], lengths, quickly)
        ways[left] = np.where(np.isnan(seen), ways[left], seen)
    records, touching = table.records, rows[meets]
    if margin < 0:
        table.verdicts[rows] = APART
    if records.shape[1] > 1:
        table.vectors[2][rows, : pairs.dim] = ways
        records[touching, DISTANCE], records[touching, LOWER] = 0.0, -trials[-1][meets]
    if table.brackets and not (options.value_only or is_open.any()):
        for row, way in zip(touching.tolist(), rationals(-ways[meets]).tolist(), strict=True):
            (point, _), (below, beyond) = table.brackets[row].surface_points(), rationals(records[row, LOWER:POINTS])
            table.brackets[row] = Bracket(-(below**2), beyond**2, point, point, way, [ZERO, ZERO], signed=True)
    return rows[is_open]


def _ways_apart(pairs: Pairs, points: Array, steps: Array, options: Options) -> Array:
    """The normals of pairs that meet at these points, where less than a step is shown to separate them; or NaN.

    As in the perceptron, the normals at each contact that remains are added to the direction.
    """
    normals, totals, points = np.full(points.shape, np.nan), np.zeros(points.shape), points.copy()
    rows = np.arange(pairs.size)
    for fixed in itertools.chain([None] * _ROUNDS, _diagonals(pairs.dim)):
        a, b = pairs.at(rows)
        if fixed is None:
            totals[rows] += _outwards(a, points[rows], options) - _outwards(b, points[rows], options)
        offsets = unit(totals[rows] if fixed is None else fixed) * (_SHORTER * steps[rows, None])
        moved = ask("intersection", a, shifted(b, offsets), options)
        normals[rows], points[rows] = moved.direction, moved.point
        if not len(rows := rows[moved.intersects]):
            break
    return normals


def _outwards(shape: Shape, points: Array, options: Options) -> Array:
    """A convex shape's normals weigh more, since those of a surface may point to either side."""
    normals = ask("penetration", shape, Point(np.nan_to_num(points)), options).normal
    return np.nan_to_num(normals) * (1.25 if isinstance(shape, ConvexShape) else 1.0)


def _diagonals(dim: int) -> Iterator[Array]:
    """A direction in each octant, and with it its opposite. No regular shape is aligned with them."""
    for signs in itertools.product((1, -1), repeat=min(dim, 3)):
        yield np.resize(signs, dim) * np.sqrt(np.arange(dim) + np.pi)


def _refusal(pairs: Pairs, flat: int, side: str) -> UnsupportedQueryError:
    known = "known to be " * is_general(getattr(pairs, side))
    return UnsupportedQueryError(
        f"{_REFUSED}{type_name(inner_shape(pairs.a))} and {type_name(inner_shape(pairs.b))} is refused"
        f"{_place(pairs, flat)}, because they overlap or fit too tightly to tell, and {side} is not {known}convex. "
        "Such a shape has a depth only against a point, a sphere or a half-space. "
        "Use distance or intersects, or query convex pieces"
    )


def _place(pairs: Pairs, flat: int) -> str:
    index = tuple(map(int, pairs.index(flat)))
    return f" at index {index[0] if len(index) == 1 else index}" if index else ""


def located(error: UnsupportedQueryError, pairs: Pairs, kind: str, options: Options, **parameters: Any) -> Exception:
    """The refusal of a mixed batch, which is asked in pieces, with the index in the whole."""
    if not (str(error).startswith(_REFUSED) and pairs.batch_shape):
        return error
    for flat in range(pairs.size):
        try:
            ask(kind, *pairs.at(flat), dataclasses.replace(options, value_only=True), **parameters)
        except UnsupportedQueryError as own:
            return UnsupportedQueryError(str(own).replace(" is refused", f" is refused{_place(pairs, flat)}", 1))
    return error

"""Queries of open meshes that are solids. They are asked of the faces, and one pass of the winding number follows.

Such a solid has no wall across a hole. So a shape that meets no face is judged by some of its points.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats, fractions, rationals
from geomq.core.distance_programs import Question
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.listing import piece_points
from geomq.plugins.composite.locating import flat_queries, target_of
from geomq.plugins.composite.points import centres_of, is_ball
from geomq.plugins.composite.table import Pairs, Table
from geomq.plugins.convex.corners import corners
from geomq.primitives.cell_complex import Complex, cell_set, surface_of
from geomq.primitives.cell_set import CellSet
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import is_open_solid
from geomq.programs.descriptions import layout
from geomq.programs.descriptions.description import packed
from geomq.programs.descriptions.layout import (
    APART,
    FAILED,
    FIRST_VERTEX,
    GUESSED,
    HEADER,
    LOWER,
    MEET,
    UNDECIDED,
    UPPER,
)

# For the sides OUTSIDE, INSIDE, UNKNOWN, ON_SURFACE and TIE.
_VERDICTS = np.array([APART, MEET, FAILED, MEET, GUESSED], dtype=np.int8)
# Points that are tested at once.
_POINTS = 2**18
# More than rounding moves a point of a row by, as a share of the row's size and of the point's coordinates.
_OF_SIZE, _OF_PLACE = 2.0**-44, 2.0**-51
# A corner that floats cannot place goes this share of the way to the middle, unless its shape is so many meshes wide.
_INWARDS, _LARGEST = 2.0**-34, 2.0**8
TIED = "|w| is 1/2 within rounding at some point, which is taken as inside: the distance and its bounds rest on that"


def search_open(pairs: Pairs, options: Options, question: Question, kept: int, search: Callable[..., Table]) -> Table:
    """The table that `search` gives, where one side at least is an open solid."""
    a, b = pairs.a, pairs.b
    if type(b) is Point and options.compiled and not (kept or question.margin):
        return Table(np.empty((pairs.size, 0)), _point_verdicts(pairs, options.workers))
    table = search(Pairs(*(surface_of(x) if is_open_solid(x) else x for x in (a, b))), options, question, kept)
    if question.signed and kept > 1:  # a point that may be on a face may be just inside too
        rows = np.flatnonzero(table.verdicts == UNDECIDED)
        table.records[rows, LOWER] = 0.0 - table.records[rows, UPPER]
    for outer, inner in ((a, b), (b, a)):
        if is_open_solid(outer) and len(rows := np.flatnonzero(table.verdicts == APART)):
            whole = Pairs(outer, inner)
            own = whole if len(rows) == pairs.size else Pairs(*whole.at(rows))
            verdicts, points = _held_points(own, options)
            held = np.flatnonzero(verdicts != APART)
            if table.brackets and len(held) and not question.signed:
                points = np.array([_exactly(own.at(k)[1], points[k]) for k in held.tolist()])
            else:
                points = points[held]
            table.mark_inside(rows[held], points, question.signed)
            table.verdicts[rows[held]] = verdicts[held]
            table.assumptions.update([TIED] if kept and (verdicts == GUESSED).any() else ())
    return table


def centre_verdict(cells: CellSet, centre: Array) -> int:
    """Of one open solid and one point. It is FAILED where only rationals can tell."""
    return _compiled_verdicts(cells, None, centre[None], 1, 1).item()


def _compiled_verdicts(
    cells: CellSet, shapes: Array | None, points: Any, count: int, workers: int | None, *blurs: Array
) -> Array:
    from geomq.kernels.winding.batch import wind_batch

    return _VERDICTS.take(wind_batch(target_of(cells, shapes, points), cells.opening, points, count, workers, *blurs))


def _point_verdicts(pairs: Pairs, workers: int | None) -> Array:
    """Of an open solid and plain points, anywhere."""
    if not pairs.size:
        return np.empty(0, dtype=np.int8)
    shapes, points = flat_queries(pairs, pairs.a, pairs.b.position)
    verdicts = _compiled_verdicts(cell_set(pairs.a), shapes, points, pairs.size, workers)
    if len(rows := np.flatnonzero(verdicts == FAILED)):
        mesh, some = pairs.at(rows)
        touches = ask("intersection", surface_of(mesh), some, Options(workers=workers, value_only=True)).intersects
        for row, is_on in zip(rows.tolist(), np.ravel(touches), strict=True):
            mesh, point = pairs.at(row)
            verdicts[row] = MEET if is_on else _exact_verdict(mesh, piece_points(point))[0]
    return verdicts


def _exact_verdict(mesh: Complex, points: Iterable[Any]) -> tuple[int, Any]:
    """Of some exact points that are on no face: the verdict on whether any is inside, and that point."""
    found: tuple[int, Any] = APART, 0.0
    for point in points:
        if (verdict := _VERDICTS[cell_set(mesh).wound_side(point)]) != APART:
            found = verdict, floats(point)
        if verdict == MEET:
            break
    return found


def _held_points(pairs: Pairs, options: Options) -> tuple[Array, Array]:
    """For shapes b that meet no face of the open solid a: whether a point of each is inside, and that point."""
    if is_ball(pairs.b) and type(centres := centres_of(pairs.b)) is Point:
        places = np.broadcast_to(centres.position, (*pairs.batch_shape, 3)).reshape(-1, 3)
        return _point_verdicts(Pairs(pairs.a, centres), options.workers), places
    found, places = np.full(pairs.size, APART, dtype=np.int8), np.zeros((pairs.size, 3))
    for rows, points, verdicts in sampled(pairs, options.workers, with_radius=False):
        ranks = np.select([verdicts == MEET, verdicts == FAILED, verdicts == GUESSED], [3, 2, 1])
        best = np.arange(len(rows)), ranks.argmax(axis=1)
        found[rows], places[rows] = verdicts[best], points[best]
        # Through a hole a shape may be inside at one point and outside at another, so each must be decided.
        for k in np.flatnonzero(found[rows] == FAILED).tolist():
            mesh, shape = pairs.at(row := rows[k])
            found[row], places[row] = _exact_verdict(mesh, _exact_samples(shape, points[k], verdicts[k] != APART))
    return found, places


def _exact_samples(shape: Any, points: Array, is_wanted: Array) -> Iterator[Any]:
    """Exact points of one shape, for some of those that were sampled."""
    if isinstance(shape, Complex):
        cells = cell_set(shape)
        yield from rationals(cells.exact_points(cells.facts["outermost"][is_wanted])).tolist()
        return
    for point in np.nan_to_num(points[is_wanted]):
        ends = _nearest(shape, point) if len(points) > 1 else None
        yield from piece_points(shape) if ends is None else [rationals(ends[0]).tolist()]


def _nearest(shape: Any, point: Array) -> Any:
    return ask("distance", shape, Point(fractions(point)), Options(exact=True)).exact_points


def _exactly(shape: Any, point: Array) -> Array:
    """An exact point of one shape, for a rounded one."""
    return rationals(point if (ends := _nearest(shape, point)) is None else ends[0])


def sampled(pairs: Pairs, workers: int | None, with_radius: bool) -> Iterator[tuple[Array, Array, Array]]:
    """For some pairs at a time: their places, k points of each b, and the (n, k) verdicts of a on those."""
    from geomq.kernels.bvh.obb_tree import LEAST

    start, step = 0, 1 if isinstance(pairs.b, Complex) else _POINTS // 64
    while len(rows := np.arange(start, min(start + step, pairs.size))):
        shape = pairs.at(rows)[1]
        with np.errstate(all="ignore"):
            points, sizes = _vertices(shape) if isinstance(shape, Complex) else _corners(shape, with_radius)
        points, sizes = np.broadcast_to(points, (len(rows), *points.shape[-2:])), np.broadcast_to(sizes, len(rows))
        if count := points.shape[1]:
            verdicts = _sample_verdicts(pairs, rows, points, sizes, workers)
            if count > 1 and not (with_radius or isinstance(shape, Complex)) and (verdicts == FAILED).any():
                # Corners rest on faces. A convex shape has points beside them that are clear.
                units = cell_set(pairs.a).poses[..., LEAST].ravel()[pairs.numbers(pairs.a, rows)]
                is_retried = (verdicts == FAILED) & (sizes / _LARGEST < units)[:, None]
                with np.errstate(all="ignore"):
                    spokes = points - points[:, :1]
                    inwards = _INWARDS * (spokes.mean(axis=1, keepdims=True) - spokes)
                    points = np.where(is_retried[..., None], points + inwards, points)
                some = np.flatnonzero(is_retried.any(axis=1))
                verdicts[some] = _sample_verdicts(pairs, rows[some], points[some], sizes[some], workers)
            yield rows, points, verdicts
        start, step = start + step, max(_POINTS // max(count, 1), 1)


def _sample_verdicts(pairs: Pairs, rows: Array, points: Array, sizes: Array, workers: int | None) -> Array:
    """Of a on (n, k) points that are rounded."""
    with np.errstate(all="ignore"):
        blurs = _OF_SIZE * sizes[:, None] + _OF_PLACE * np.abs(points).max(axis=-1) + 2.0**-1000
    shapes = np.atleast_1d(pairs.numbers(pairs.a, rows)).repeat(points.shape[1]) if pairs.a.batch_shape else None
    flat = np.ascontiguousarray(np.nan_to_num(points)).reshape(-1, 3)
    return _compiled_verdicts(cell_set(pairs.a), shapes, flat, len(flat), workers, blurs.ravel()).reshape(blurs.shape)


def _vertices(shape: Complex) -> tuple[Array, Array]:
    """Of a flat batch: a vertex of each piece, those that are furthest along the axes and diagonals, and the sizes."""
    from geomq.kernels.bvh.obb_tree import ANCHOR, LINEAR, SHIFT, SIZE

    cells = cell_set(shape)
    if "outermost" not in cells.facts:
        used = np.flatnonzero(np.bincount(cells.cells.ravel()))
        own, ways = cells.tree.vertices[used], itertools.product((-1.0, 0.0, 1.0), repeat=3)
        cells.facts["outermost"] = np.union1d(cells.derived.parts, used[[(own @ way).argmax() for way in ways]])
    local, poses = cells.tree.vertices[cells.facts["outermost"]], cells.poses[..., None, :]
    turned = sum(local[:, j, None] * poses[..., LINEAR + j : LINEAR + 9 : 3] for j in range(3))
    return poses[..., ANCHOR : ANCHOR + 3] + (poses[..., SHIFT : SHIFT + 3] + turned), cells.poses[..., SIZE]


def _corners(shape: Any, with_radius: bool) -> tuple[Array, Array]:
    """Of a flat batch of convex shapes: a box's centre and corners or a hull's first vertices, and the sizes."""
    description = shape.description.explicit
    rows = packed(description).rows
    header = rows.reshape(-1, rows.shape[-1])[0]
    if header[layout.UNBOUNDED] < 0:  # a plane, which has all the faces on one side
        return np.empty((0, 3)), rows[..., layout.SIZE]
    if header[layout.LISTED] or header[layout.VERTICES] > layout.MOST_IN_PLACE:
        ends = packed(next(corners(description, layout.MOST_IN_PLACE))).rows
        points = ends[..., HEADER:FIRST_VERTEX] + ends[..., FIRST_VERTEX : FIRST_VERTEX + 3]
        return points, ends[..., layout.SIZE].max(axis=-1)
    count, edges = int(header[layout.VERTICES]), min(int(header[layout.GENERATORS]), 3)
    vectors = rows[..., FIRST_VERTEX : FIRST_VERTEX + 3 * (count + edges)].reshape(*rows.shape[:-1], -1, 3)
    offsets, first = [vectors[..., :count, :]], vectors[..., :1, :]
    for signs in itertools.product((1, -1), repeat=edges) if edges else ():
        offsets.append(sum((sign * vectors[..., count + j, None, :] for j, sign in enumerate(signs)), first))
    radii = rows[..., layout.RADIUS, None, None]
    for way in (*np.eye(3), *-np.eye(3)) if with_radius and radii.any() else ():
        offsets.append(vectors[..., :count, :] + radii * way)
    points = rows[..., None, HEADER:FIRST_VERTEX] + np.concatenate(offsets, axis=-2)
    return points, rows[..., layout.SIZE] + rows[..., layout.RADIUS]

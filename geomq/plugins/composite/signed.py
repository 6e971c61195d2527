"""Signed distance and negative margins: of any composite from a point, sphere or half-space, and of convex shapes."""

import dataclasses
import functools
from typing import Any

import numpy as np

from geomq.arithmetic.rational import ZERO, Array, floats, rational
from geomq.core.distance_programs import Question
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.convexity import ROUNDED, convex_hull, is_convex_by_rounding, outer_hull
from geomq.plugins.composite.inner_faces import search_depths, squared_depth
from geomq.plugins.composite.normals import surface_normals
from geomq.plugins.composite.outer_faces import is_grid, outer_mesh
from geomq.plugins.composite.part_depths import OF_A_PART, check_shallow, deepen, deepest, parts_within
from geomq.plugins.composite.part_normals import part_normals
from geomq.plugins.composite.points import centres_of, is_ball, radii_of
from geomq.plugins.composite.table import Pairs, Table
from geomq.plugins.composite.touching import apart_or_touching
from geomq.plugins.composite.walls import are_simplex_walls
from geomq.primitives.cell_complex import Complex, cell_set, has_cells, surface_of
from geomq.primitives.composite import is_general, is_solid
from geomq.primitives.compound import Compound
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import is_open_solid
from geomq.primitives.posed import inner_shape
from geomq.primitives.shape import element_of
from geomq.primitives.unbounded import HalfSpace
from geomq.programs.descriptions.layout import APART, DISTANCE, GUESSED, LOWER, MEET, POINTS, UNDECIDED, UPPER


def signed_table(pairs: Pairs, kind: str, options: Options, margin: Any) -> Table:
    """The table of a query of kind "penetration", or of kind "intersection" with a negative margin."""
    a, b = pairs.a, pairs.b
    if _has_depths(a, b):
        return _depths(pairs, kind, options, margin)
    if _has_depths(b, a):
        table = _depths(Pairs(b, a), kind, options, margin)
        table.flip()
        return table
    if (first := convex_hull(a)) is None or (second := convex_hull(b)) is None:
        return apart_or_touching(pairs, options, margin, "a" if first is None else "b")
    table = _of_hulls(pairs, first, second, kind, options, margin)
    if is_convex_by_rounding(a) or is_convex_by_rounding(b):
        table.assumptions.add(ROUNDED)
    return table


def _has_depths(shape: Any, other: Any) -> bool:
    """Whether a shape, convex or not, has a signed distance from the other wherever that stands."""
    is_simple = is_ball(other) or isinstance(inner_shape(other), HalfSpace)
    return is_simple and (has_cells(shape) or isinstance(shape, Compound))


def _depths(pairs: Pairs, kind: str, options: Options, margin: Any) -> Table:
    """The table of a composite against a point, a sphere or a half-space."""
    a, b, whole = pairs.a, pairs.b, dataclasses.replace(options, value_only=False)
    if is_ball(b) and (isinstance(a, Complex) or (is_general(a) and are_simplex_walls(a))):
        return _field(a, b, kind, options, margin)
    if is_ball(b) and isinstance(a, Compound) and is_grid(a) and (mesh := outer_mesh(a)) is not None:
        return _in_grid(pairs, mesh, kind, options, margin)
    if isinstance(a, Complex):  # it reaches as far into a half-space as its hull does
        table = _of_hulls(pairs, outer_hull(a), b, kind, options, margin)
    else:
        if not is_ball(b):
            table = deepest(pairs, whole)
        else:
            table = _field(a, b, "penetration", whole, 0.0) if is_general(a) else Table.of(ask("distance", a, b, whole))
            deepen(pairs, table, whole, is_general(a))
        if kind == "intersection":
            _decide(pairs, table, whole, margin)
    if kind == "intersection" and not options.value_only:
        _fill_common_points(pairs, table, options)
    return table


def _in_grid(pairs: Pairs, mesh: Any, kind: str, options: Options, margin: Any) -> Table:
    """Cells end where their outer faces do. The result names the cell at its point."""
    table = Table.of(ask(kind, mesh, pairs.b, options, **({"margin": margin} if kind == "intersection" else {})))
    table.fields.clear()
    if not options.value_only:
        points = Point(np.nan_to_num(table.vectors[0]).reshape(*pairs.batch_shape, pairs.dim))
        table.column("part")[:, 0] = np.ravel(ask("distance", pairs.a, points, Options(workers=options.workers)).part_a)
    return table


def _of_hulls(pairs: Pairs, first: Any, second: Any, kind: str, options: Options, margin: Any) -> Table:
    parameters = {"margin": margin} if kind == "intersection" else {}
    table = Table.of(ask(kind, first, second, dataclasses.replace(options, value_only=False), **parameters))
    if kind == "penetration" and not options.value_only:
        _name_faces(pairs, table, options)
    return table


def _decide(pairs: Pairs, table: Table, options: Options, margin: Any) -> None:
    """Give the signed distances of a shape of parts their verdicts on a margin."""
    table.verdicts[:] = _by_bounds(table.records, margin)
    table.assumptions.discard(OF_A_PART)  # a verdict rests on the bounds, not on the fractions
    if not len(rows := np.flatnonzero(table.verdicts == UNDECIDED)):
        return
    table.verdicts[rows] = parts_within(Pairs(*pairs.at(rows)), options, margin)
    if is_ball(pairs.b) and is_solid(pairs.a):  # the centre may be inside, and in no part
        for flat in rows[table.verdicts[rows] != MEET].tolist():
            shape, ball = pairs.at(flat)
            if _is_within(shape, centres_of(ball), rational(radii_of(ball).item()) + rational(margin), options):
                table.verdicts[flat] = MEET
    if is_ball(pairs.b) and len(rows := rows[table.verdicts[rows] == APART]):
        check_shallow(Pairs(*pairs.at(rows)), table, rows, options, margin)


def _by_bounds(records: Array, margin: Any) -> Array:
    return np.where(records[:, UPPER] <= margin, MEET, np.where(records[:, LOWER] > margin, APART, UNDECIDED))


def _fill_common_points(pairs: Pairs, table: Table, options: Options) -> None:
    """The ends of a penetration need not be common points."""
    if len(rows := np.flatnonzero(table.verdicts != APART)):
        common = ask("intersection", *pairs.at(rows), options).point
        for points in table.vectors[:2]:
            points[rows, : pairs.dim] = common


def _name_faces(pairs: Pairs, table: Table, options: Options) -> None:
    """A hull has no faces, so look up those that its points are on."""
    rows = np.flatnonzero(np.isfinite(table.records).all(axis=1))
    for side, shape in enumerate(pairs.at(rows)):
        if has_cells(shape):
            points = Point(table.vectors[side][rows, : pairs.dim])
            nearest = ask("distance", surface_of(shape), points, Options(workers=options.workers))
            table.column("face")[rows, side] = nearest.face_a


def _field(mesh: Any, ball: Any, kind: str, options: Options, margin: Any) -> Table:
    """The signed distance of the centres, less the radii."""
    pairs, radii = Pairs(mesh, centres_of(ball)), radii_of(ball)
    kept = 1 if options.value_only and kind == "penetration" and not radii.any() else POINTS + 9
    table = search_depths(pairs, options, Question(options.tolerance / 2, signed=True, exact=options.exact), kept)
    table.assumptions.update(pairs.assumptions)
    if kept == 1:
        return table
    records, radii = table.records, np.broadcast_to(radii, pairs.batch_shape).ravel()
    is_tie = table.verdicts == GUESSED  # an open mesh's winding number is ½
    is_inside = ((table.verdicts == MEET) | is_tie) & (records[:, LOWER] < 0)
    point_a, point_b, normals = table.vectors
    normals[is_inside] = 0.0 - normals[is_inside]  # the way out is towards the surface
    if not options.value_only:
        _fill_normals(pairs, table, options)
    for flat, bracket in table.brackets.items():
        square, both = bracket.upper_square * (-1 if is_inside[flat] else 1), [ZERO, rational(radii[flat])]
        table.brackets[flat] = dataclasses.replace(
            bracket, lower_square=square, upper_square=square, radii=both, signed=True
        )
    if kind == "intersection":  # the ends of a penetration need not be common points
        common = np.where(is_inside[:, None], point_b, point_a)
    if radii.any():
        _subtract(table, radii)
    table.verdicts[:] = _by_bounds(records, margin)
    if kind == "intersection":
        point_a[:] = point_b[:] = common
        for flat in np.flatnonzero(table.verdicts == UNDECIDED).tolist():
            reach = rational(radii[flat]) + rational(margin)
            table.verdicts[flat] = MEET if _is_within(*pairs.at(flat), reach, options) else APART
    if is_tie.any():  # it matters unless the verdict would be the same outside
        outside = -records[:, LOWER] - 2 * floats(radii)
        table.verdicts[is_tie & (table.verdicts == MEET) & ~(outside - 2.0**-40 * records[:, LOWER] < margin)] = GUESSED
    return table


def _fill_normals(pairs: Pairs, table: Table, options: Options) -> None:
    """Give a normal to the centres that are on the surface, or too near it to have one."""
    mesh, records = pairs.a, table.records
    if len(rows := np.flatnonzero(records[:, DISTANCE] == 0)):
        points = np.broadcast_to(element_of(pairs.b, pairs.index(rows)).description.origin, (len(rows), pairs.dim))
        find: Any = surface_normals if isinstance(mesh, Complex) else part_normals
        if is_open_solid(mesh):
            find, mesh = functools.partial(surface_normals, inside=cell_set(mesh).inside), surface_of(mesh)
        normals = find(mesh, pairs.numbers(mesh, rows), points, table.column("face")[rows, 0], options.workers)
        table.vectors[2][rows, : pairs.dim] = normals


def _subtract(table: Table, radii: Array) -> None:
    """Turn the records of centres into those of spheres."""
    records, rounded = table.records, floats(radii)
    # The step to the next float covers each subtraction's rounding, and before that a fraction's.
    least, most = (np.nextafter(rounded, end) if radii.dtype == object else rounded for end in (0.0, np.inf))
    with np.errstate(over="ignore"):
        records[:, DISTANCE] -= rounded
        for column, radius, end in ((LOWER, most, -np.inf), (UPPER, least, np.inf)):
            np.nextafter(records[:, column] - radius, end, out=records[:, column], where=radii > 0)
    _, point_b, normals = table.vectors
    point_b -= rounded[:, None] * normals
    records[(records[:, LOWER] <= 0) & (records[:, UPPER] >= 0), DISTANCE] = 0.0


def _is_within(mesh: Any, centre: Any, reach: Any, options: Options) -> bool:
    """Whether a point's signed distance is at most `reach`, exactly."""
    if reach >= 0:
        return bool(ask("intersection", mesh, centre, options, margin=reach).intersects)
    square = squared_depth(mesh, centre)
    return bool(square >= reach**2 and ask("intersection", mesh, centre, options).intersects)

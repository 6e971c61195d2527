"""Signed distance and negative margins: from a point or sphere to any cells, and between shapes that are convex."""

import dataclasses
from typing import Any

import numpy as np

from geomq.arithmetic.rational import ZERO, Array, floats, rational
from geomq.core.distance_programs import Question
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.errors import UnsupportedQueryError
from geomq.plugins.composite.cells import search
from geomq.plugins.composite.convexity import ROUNDED, convex_hull, is_convex_by_rounding
from geomq.plugins.composite.normals import surface_normals
from geomq.plugins.composite.part_depths import part_normals, refuse_thick_parts
from geomq.plugins.composite.points import centres_of, is_ball
from geomq.plugins.composite.table import Pairs, Table
from geomq.primitives.composite import is_general
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import Complex, has_cells, surface_of
from geomq.primitives.posed import inner_shape
from geomq.primitives.shape import element_of, type_name
from geomq.programs.descriptions.layout import APART, DISTANCE, LOWER, MEET, POINTS, UNDECIDED, UPPER


def _vectors(records: Array) -> list[Array]:
    """The two points and the normal, as views."""
    return np.split(records[:, POINTS:], 3, axis=1)


def signed_table(pairs: Pairs, kind: str, options: Options, margin: Any) -> Table:
    """The table of a query of kind "penetration", or of kind "intersection" with a negative margin."""
    a, b = pairs.a, pairs.b
    if has_cells(a) and is_ball(b):
        return _field(a, b, kind, options, margin)
    if has_cells(b) and is_ball(a):
        table = _field(b, a, kind, options, margin)
        table.flip()
        return table
    hulls = [convex_hull(shape) for shape in (a, b)]
    if hulls[0] is None or hulls[1] is None:
        known = "known to be " * is_general(a if hulls[0] is None else b)
        raise UnsupportedQueryError(
            f"the penetration depth of {type_name(inner_shape(a))} and {type_name(inner_shape(b))} is refused, "
            f"because {'a' if hulls[0] is None else 'b'} is not {known}convex. "
            "It is defined between convex shapes, and from a point or sphere to a mesh. "
            "Use distance or intersects, or query convex pieces"
        )
    parameters = {"margin": margin} if kind == "intersection" else {}
    table = Table.of(ask(kind, hulls[0], hulls[1], dataclasses.replace(options, value_only=False), **parameters))
    if is_convex_by_rounding(a) or is_convex_by_rounding(b):
        table.assumptions.add(ROUNDED)
    if kind == "penetration" and not options.value_only:
        _name_faces(pairs, table, options)
    return table


def _name_faces(pairs: Pairs, table: Table, options: Options) -> None:
    """A hull has no faces, so look up those that its points are on."""
    rows = np.flatnonzero(np.isfinite(table.records).all(axis=1))
    for side, shape in enumerate(pairs.at(rows)):
        if has_cells(shape):
            points = Point(_vectors(table.records)[side][rows, : pairs.dim])
            nearest = ask("distance", surface_of(shape), points, Options(workers=options.workers))
            table.column("face")[rows, side] = nearest.face_a


def _field(mesh: Any, ball: Any, kind: str, options: Options, margin: Any) -> Table:
    """The signed distance of the centres, less the radii."""
    pairs, radii = Pairs(mesh, centres_of(ball)), getattr(inner_shape(ball), "radius", np.zeros(()))
    kept = 1 if options.value_only and kind == "penetration" and not radii.any() else POINTS + 9
    table = search(pairs, options, Question(options.tolerance / 2, signed=True, exact=options.exact), kept)
    table.assumptions.update(pairs.assumptions)
    if is_general(mesh):
        refuse_thick_parts(pairs, table.records[:, LOWER], table.records[:, UPPER], options)
    if kept == 1:
        return table
    records, radii = table.records, np.broadcast_to(radii, pairs.batch_shape).ravel()
    is_inside = (table.verdicts == MEET) & (records[:, LOWER] < 0)
    point_a, point_b, normals = _vectors(records)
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
        _subtract(records, radii)
    table.verdicts[:] = np.where(
        records[:, UPPER] <= margin, MEET, np.where(records[:, LOWER] > margin, APART, UNDECIDED)
    )
    if kind == "intersection":
        point_a[:] = point_b[:] = common
        for flat in np.flatnonzero(table.verdicts == UNDECIDED).tolist():
            reach = rational(radii[flat]) + rational(margin)
            table.verdicts[flat] = MEET if _is_within(*pairs.at(flat), reach, options) else APART
    return table


def _fill_normals(pairs: Pairs, table: Table, options: Options) -> None:
    """Give a normal to the centres that are on the surface, or too near it to have one."""
    mesh, records = pairs.a, table.records
    if len(rows := np.flatnonzero(records[:, DISTANCE] == 0)):
        points = np.broadcast_to(element_of(pairs.b, pairs.index(rows)).description.origin, (len(rows), pairs.dim))
        find: Any = surface_normals if isinstance(mesh, Complex) else part_normals
        normals = find(mesh, pairs.numbers(mesh, rows), points, table.column("face")[rows, 0], options.workers)
        _vectors(records)[2][rows, : pairs.dim] = normals


def _subtract(records: Array, radii: Array) -> None:
    """Turn the records of centres into those of spheres."""
    rounded = floats(radii)
    # The step to the next float covers each subtraction's rounding, and before that a fraction's.
    least, most = (np.nextafter(rounded, end) if radii.dtype == object else rounded for end in (0.0, np.inf))
    with np.errstate(over="ignore"):
        records[:, DISTANCE] -= rounded
        for column, radius, end in ((LOWER, most, -np.inf), (UPPER, least, np.inf)):
            np.nextafter(records[:, column] - radius, end, out=records[:, column], where=radii > 0)
    _, point_b, normals = _vectors(records)
    point_b -= rounded[:, None] * normals
    records[(records[:, LOWER] <= 0) & (records[:, UPPER] >= 0), DISTANCE] = 0.0


def _is_within(mesh: Any, centre: Any, reach: Any, options: Options) -> bool:
    """Whether a point's signed distance is at most `reach`, exactly."""
    if reach >= 0:
        return bool(ask("intersection", mesh, centre, options, margin=reach).intersects)
    square = ask("distance", surface_of(mesh), centre, Options(exact=True)).squared_distance
    return bool(square >= reach**2 and ask("intersection", mesh, centre, options).intersects)

"""Distance, intersection and signed distance for composite shapes."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_scalar
from geomq.arithmetic.rational import Array, floats, rational
from geomq.core.composite.cells import search
from geomq.core.composite.table import Pairs, Table
from geomq.core.options import Options
from geomq.core.pairwise import Question
from geomq.core.queries import ask
from geomq.core.results import DistanceResult, IntersectionResult
from geomq.errors import UnsupportedQueryError
from geomq.primitives.compound import Compound, ShapeArray
from geomq.primitives.hulls import ConvexHull, Point
from geomq.primitives.meshes import Complex, Mesh
from geomq.primitives.round import Sphere
from geomq.primitives.shape import Shape
from geomq.programs.layout import APART, DISTANCE, LOWER, MEET, POINTS, UNDECIDED, UPPER

# How far, as a share of its size, a vertex may stand out from a face of a mesh that counts as convex.
_BULGE = 2.0**-40
# The shares of a chord at which it is compared with the mesh. The last is also how far it may leave the mesh.
_SHARES = 0.5 ** np.arange(1, 37)


def solve_proximity(kind: str, a: Shape, b: Shape, options: Options, **parameters: Any) -> Any:
    """A query of kind "distance", "intersection" or "penetration"."""
    pairs, margin = Pairs(a, b), as_scalar(parameters.get("margin", 0.0), "margin")
    cls = IntersectionResult if kind == "intersection" else DistanceResult
    if kind == "penetration" or margin < 0:
        table = _signed(pairs, kind, options, margin)
    elif isinstance(a, ShapeArray | Compound) or isinstance(b, ShapeArray | Compound):
        table = _by_parts(pairs, kind, options, parameters)
    else:
        table = _by_cells(pairs if isinstance(a, Complex) else Pairs(b, a), kind, options, margin)
        if not isinstance(a, Complex):
            table.flip()
    names = [name for name, of in (("face", Complex), ("part", Compound)) if isinstance(a, of) or isinstance(b, of)]
    return table.result(cls, pairs, options.exact, options.solver, *names)


def _part_queries(pairs: Pairs) -> Iterator[tuple[Any, Any, Array, int | None, Array]]:
    """Split a compound or a mixed batch. Gives two shapes, the flattened pairs that they answer for, the side that is a
    compound's, and its parts' numbers, which run along the last axis of their batch."""
    everything, side = np.arange(pairs.size), int(not isinstance(pairs.a, ShapeArray | Compound))
    shapes: list[Any] = [pairs.a, pairs.b]
    side = 1 if isinstance(pairs.b, ShapeArray) and not isinstance(pairs.a, ShapeArray) else side
    if isinstance(shapes[side], ShapeArray):
        numbers = pairs.numbers(shapes[side], everything)
        order = np.argsort(numbers, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if pairs.size else ():
            own = list(pairs.at(rows if len(rows) > 1 else rows[0]))
            own[side] = shapes[side].shapes.flat[numbers[rows[0]]]
            yield own[0], own[1], rows, None, np.zeros(1, dtype=int)
        return
    start, other = 0, shapes[1 - side]
    for group in shapes[side]._groups:
        count = math.prod(group.batch_shape)
        own = [None, None]
        own[side] = group[np.unravel_index(np.arange(count), group.batch_shape)] if group.batch_shape else group
        own[1 - side] = other[..., None] if group.batch_shape and other.batch_shape else other
        yield own[0], own[1], everything, side, start + np.arange(count)
        start += count


def _by_parts(pairs: Pairs, kind: str, options: Options, parameters: dict[str, Any]) -> Table:
    table, whole = Table.empty(pairs.size, pairs.dim), dataclasses.replace(options, value_only=False)
    for a, b, rows, side, parts in _part_queries(pairs):
        found = Table.of(ask(kind, a, b, whole, **parameters))
        count = len(found.verdicts) // len(parts)
        if side is not None:
            found.column("part")[:, side] = np.tile(parts, count)
        starts = np.broadcast_to(np.arange(count) * len(parts), len(rows))
        # Only a few parts of a large batch decide each row: the nearest, the least bounded, and the most decisive.
        verdicts = found.verdicts.reshape(count, len(parts))
        records = found.records.reshape(count, len(parts), found.records.shape[1])
        choices: Any = [records[..., UPPER].argmin(axis=1), records[..., LOWER].argmin(axis=1)]
        choices += [(verdicts == MEET).argmax(axis=1), (verdicts == UNDECIDED).argmax(axis=1), verdicts.argmax(axis=1)]
        for choice in range(len(parts)) if len(parts) == 1 or found.brackets else choices:
            table.join(rows, found, starts + choice, kind == "intersection")
    if kind == "distance":
        table.records[table.records[:, LOWER] == 0, DISTANCE] = 0.0
    return table


def _by_cells(pairs: Pairs, kind: str, options: Options, margin: Any) -> Table:
    measuring = Question(options.tolerance, exact=options.exact)
    deciding = Question(margin=rational(margin), exact=options.exact)
    if options.value_only:
        return search(pairs, options, *((measuring, 1) if kind == "distance" else (deciding, 0)))
    table = search(pairs, options, measuring, POINTS + 9)
    if kind == "intersection":
        table.verdicts = search(pairs, options, deciding, 0).verdicts
    return table


def _signed(pairs: Pairs, kind: str, options: Options, margin: Any) -> Table:
    a, b, parameters = pairs.a, pairs.b, {"margin": margin} if kind == "intersection" else {}
    if isinstance(a, ShapeArray) or isinstance(b, ShapeArray):
        return _by_parts(pairs, kind, options, parameters)
    if isinstance(a, Complex) and isinstance(b, Point | Sphere):
        return _field(a, b, kind, options, margin)
    if isinstance(b, Complex) and isinstance(a, Point | Sphere):
        table = _field(b, a, kind, options, margin)
        table.flip()
        return table
    hulls = [convex_hull(shape) for shape in (a, b)]
    if hulls[0] is None or hulls[1] is None:
        raise UnsupportedQueryError(
            f"the penetration depth of {a._type_name()} and {b._type_name()} is refused, because one is not convex. "
            "It is defined between convex shapes, and from a point or sphere to a mesh. "
            "Use distance or intersects, or query convex pieces"
        )
    table = Table.of(ask(kind, hulls[0], hulls[1], dataclasses.replace(options, value_only=False), **parameters))
    table.assumptions.add("the mesh is its convex hull, which holds up to rounding")
    return table


def convex_hull(shape: Shape) -> Shape | None:
    """A convex shape itself, the hull of a solid mesh that is convex up to rounding, and otherwise None."""
    if not isinstance(shape, Complex):
        return None if isinstance(shape, Compound) else shape
    if not (isinstance(shape, Mesh) and shape.solid and shape._tree.parts[0] == 1):
        return None
    used, faces = np.unique(shape.faces, return_inverse=True)
    points, faces = shape._vertices[used] / 2 - shape._vertices[used[0]] / 2, faces.reshape(-1, 3)
    points, probes = floats(points / (np.abs(points).max() or 1)), []
    for start in range(0, len(faces), 64):
        p, q, r = points[faces[start : start + 64]].swapaxes(0, 1)
        normals = np.cross(q - p, r - p)
        heights = points @ normals.T - np.einsum("fd,fd->f", normals, p)
        bulges = np.minimum(heights.max(axis=0), -heights.min(axis=0))
        if (bulges > _BULGE * np.maximum(np.linalg.norm(q - p, axis=1), np.linalg.norm(r - p, axis=1))).any():
            return None
        # Rounding can tilt a narrow face so far that it passes. The way to the vertices beyond it must stay near.
        narrow = bulges > _BULGE * np.linalg.norm(normals, axis=1)
        middles = (p + q + r)[narrow] / 3
        for ends in (heights.argmax(axis=0), heights.argmin(axis=0)) if narrow.any() else ():
            probes.append((middles + _SHARES[:, None, None] * (points[ends[narrow]] - middles)).reshape(-1, 3))
    if probes:
        gaps = ask("distance", Mesh(points, faces), Point(np.concatenate(probes)), Options()).lower
        if gaps.max() > _SHARES[-1]:
            return None
    return ConvexHull(shape.vertices[..., used, :])


def _field(mesh: Complex, ball: Point | Sphere, kind: str, options: Options, margin: Any) -> Table:
    """The signed distance of the centres, less the radii."""
    centres, radii = (Point(ball.center), ball.radius) if isinstance(ball, Sphere) else (ball, np.zeros(()))
    pairs = Pairs(mesh, ball)
    if centres.batch_shape != ball.batch_shape:
        centres = Point(np.broadcast_to(centres.position, (*ball.batch_shape, ball.dim)))
    kept = 1 if options.value_only and kind == "penetration" and not radii.any() else POINTS + 9
    table = search(
        Pairs(mesh, centres), options, Question(options.tolerance / 2, signed=True, exact=options.exact), kept
    )
    records, table.brackets = table.records, {}
    if kept == 1:
        return table
    records[records[:, UPPER] < 0, -3:] *= -1  # inside, the way out is towards the surface
    radii = np.broadcast_to(radii, pairs.batch_shape).ravel()
    if radii.any():
        rounded = floats(radii)
        # The step to the next float covers each subtraction's rounding, and before that a fraction's.
        least, most = (np.nextafter(rounded, end) if radii.dtype == object else rounded for end in (0.0, np.inf))
        with np.errstate(over="ignore"):
            records[:, DISTANCE] -= rounded
            for column, radius, end in ((LOWER, most, -np.inf), (UPPER, least, np.inf)):
                np.nextafter(records[:, column] - radius, end, out=records[:, column], where=radii > 0)
        records[:, POINTS + 3 : POINTS + 6] -= rounded[:, None] * records[:, -3:]
        records[(records[:, LOWER] <= 0) & (records[:, UPPER] >= 0), DISTANCE] = 0.0
    table.verdicts[:] = np.where(
        records[:, UPPER] <= margin, MEET, np.where(records[:, LOWER] > margin, APART, UNDECIDED)
    )
    for flat in np.flatnonzero(table.verdicts == UNDECIDED).tolist() if kind == "intersection" else ():
        one, centre = Pairs(mesh, centres).at(flat)
        reach = rational(radii[flat]) + rational(margin)
        if reach >= 0:
            meets = ask("intersection", one, centre, options, margin=reach).intersects
        else:
            square = ask("distance", one._surface(), centre, Options(exact=True)).squared_distance
            meets = square >= reach**2 and ask("intersection", one, centre, options).intersects
        table.verdicts[flat] = MEET if meets else APART
    return table

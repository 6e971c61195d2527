"""The depth of a point in a solid whose bodies touch or overlap, where the nearest face may be an inner one.

A shape that plainly has such bodies has its depths measured to the boundary of their union. Any other is not
searched for inner faces until a result's assumptions are read.
"""

import dataclasses
import functools
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.core.distance_programs import Question
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.kernels.solids.states import UNSEEN
from geomq.plugins.composite.boundary import face_states, is_bare
from geomq.plugins.composite.cells import search
from geomq.plugins.composite.normals import across
from geomq.plugins.composite.skin import has_joined_bodies, is_inner, is_loose, skin_of
from geomq.plugins.composite.table import Pairs, Table
from geomq.primitives.cell_complex import Complex, cell_set, surface_of
from geomq.primitives.hulls import Point
from geomq.programs.descriptions.description import Description
from geomq.programs.descriptions.layout import APART, LOWER, MEET, POINTS, UPPER
from geomq.programs.factored import FactoredProgram

INNER_FACE = (
    "a depth is measured to a face that lies, at least in part, between bodies that touch or overlap; "
    "the depth in their union may be greater"
)
_QUICKLY = Options(value_only=True)


def search_depths(pairs: Pairs, options: Options, question: Question, kept: int) -> Table:
    """The table of a signed question for points."""
    table = search(pairs, options, question, kept)
    if not (isinstance(pairs.a, Complex) and pairs.a.solid and (is_in := table.verdicts != APART).any()):
        return table
    faces = table.column("face")[:, 0]
    if has_joined_bodies(pairs.a):
        rows = np.flatnonzero(is_in)
        states = face_states(pairs.a, faces[rows], options.workers)
        is_hidden = ~is_bare(states)
        # A loose face may be outside, and then a point on it has no depth.
        is_doubted = is_loose(pairs.a, faces[rows], states) & ~(table.records[rows, 0] < 0)
        is_hidden[is_doubted] = [_is_enclosed(*pairs.at(row)) for row in rows[is_doubted].tolist()]
        if not len(rows := rows[is_hidden]):
            return table
        if skin := skin_of(pairs.a, options.workers):
            _measure(pairs, rows, skin, table, options, question)
            return table
    table.late_assumptions = functools.partial(inner_face_notes, pairs.a, pairs.b, is_in, faces)
    return table


def _is_enclosed(shape: Complex, point: Any) -> bool:
    """Whether the faces wind around a point. One that is on the boundary of what they enclose may go either way."""
    program = FactoredProgram(point.description.explicit, Description(origin=[0] * shape.dim))
    return cell_set(shape).encloses(program.offset)


def _measure(
    pairs: Pairs, rows: Array, skin: list[tuple[Complex, Array]], table: Table, options: Options, question: Question
) -> None:
    """Measure some points that are not proven outside to the boundary instead."""
    unsigned, points = dataclasses.replace(question, signed=False), pairs.at(rows)[1]
    found, everyone = Table.empty(len(rows), pairs.dim), np.arange(len(rows))
    for part, faces in skin:
        own = search(Pairs(Pairs(part, pairs.b).at(rows)[0], points), options, unsigned, POINTS + 9)
        own.column("face")[:, 0] = faces[own.column("face")[:, 0]]
        found.join(everyone, own, everyone, False)
    # One that may lie on a face is inside if the boundary is further away than that face is.
    kept, records = table.records.shape[1], found.records
    nearest = np.abs(table.records[rows, : min(kept, POINTS)]).max(axis=1)
    is_deeper = (records[:, LOWER] > nearest) | (table.records[rows, 0] < 0) | options.exact
    if kept > 1:
        table.records[rows, LOWER] = np.minimum(table.records[rows, LOWER], 0.0 - records[:, UPPER])
    found.mark_inside(everyone, np.empty((0, pairs.dim)), True)
    records[:, :POINTS] += 0.0
    table.put(rows[is_deeper], found, everyone[is_deeper])
    table.verdicts[rows[is_deeper]] = MEET


def squared_depth(shape: Any, point: Any) -> Any:
    """The square of a point's distance from the boundary, as a fraction."""
    is_joined = isinstance(shape, Complex) and has_joined_bodies(shape)
    kind, own = ("penetration", shape) if is_joined else ("distance", surface_of(shape))
    return abs(ask(kind, own, point, Options(exact=True)).squared_distance)


def inner_face_notes(shape: Complex, points: Any, is_in: Any, faces: Any) -> tuple[str, ...]:
    """The assumptions of some points' depths, which were measured to these faces."""
    rows = np.flatnonzero(is_in)
    faces = np.ravel(faces)[rows]
    states = face_states(shape, faces, None)
    is_found = bool(is_inner(states).any())
    if not is_found and len(loose := rows[is_loose(shape, faces, states)]):
        is_found = any(_is_enclosed(*Pairs(shape, points).at(row)) for row in loose.tolist())
    if not is_found and (is_unseen := states == UNSEEN).any():
        is_found = _has_inside_beyond(*Pairs(shape, points).at(rows[is_unseen]), faces[is_unseen])
    return (INNER_FACE,) if is_found else ()


def _has_inside_beyond(shape: Complex, points: Any, faces: Array) -> bool:
    """Whether some face has the inside on both sides next to where it is nearest to its point, as floats see it."""
    cells, dim = cell_set(shape), shape.dim
    feet = ask("distance", surface_of(shape), points, Options()).point_a.reshape(-1, dim)
    with np.errstate(all="ignore"):
        matrices = floats(cells.matrix).reshape(-1, dim + 1, dim + 1)[:, :dim]
        corners = floats(cells.vertices[cells.cells[faces]]) @ matrices[..., :dim].swapaxes(1, 2)
        inwards = corners.mean(axis=1) + matrices[..., dim] - feet
        steps = 2.0**-40 * np.ptp(corners, axis=1).max(axis=1) + 2.0**-48 * np.abs(feet).max(axis=1)
        beside = np.multiply.outer([1, -1], steps[:, None] * across(corners))
        probes = np.nan_to_num(feet + np.multiply.outer([2.0**-28, 2.0**-12], inwards)[:, None] + beside)
    return bool(ask("intersection", shape, Point(probes), _QUICKLY).intersects.all(axis=(0, 1)).any())

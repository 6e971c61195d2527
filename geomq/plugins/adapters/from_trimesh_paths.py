"""trimesh's paths as polylines.

Curves become chords. Their number follows from angles and degrees, where trimesh's own follows from lengths, so it is
the same in any units.
"""

import itertools
import math
from typing import Any

import numpy as np

from geomq.core.hooks import Adapter, hookimpl
from geomq.errors import InvalidValueError
from geomq.primitives.meshes import Polyline

_CHORDS_PER_TURN = 256
_LEAST_CHORDS = 16
_CHORDS_PER_DEGREE = 32
# The sine below which an arc's three points are in line, up to rounding.
_STRAIGHT = 1e-12

_ARCS = f"the arcs of a trimesh path are chords, at least {_CHORDS_PER_TURN} to a full turn"
_SPLINES = f"the splines of a trimesh path are chords, {_CHORDS_PER_DEGREE} for each degree of each piece"
_OTHERS = "the curves of a trimesh path are the chords that trimesh gives"
_TEXT = "the text of a trimesh path is left out"


def _arc(points: Any, closed: bool) -> Any:
    """Points along the arc through three. They are measured from its start, since a flat arc's centre is far away."""
    offsets = np.pad(points - points[0], [(0, 0), (0, 3 - points.shape[1])])
    size = np.abs(offsets).max() or 1.0
    _, middle, end = offsets / size
    normal = np.cross(middle, end)
    area = np.linalg.norm(normal)
    if area <= _STRAIGHT * np.linalg.norm(middle) * np.linalg.norm(end):
        return points
    inward = np.cross((middle @ middle) * end - (end @ end) * middle, normal / area) / (2 * area)
    forward = np.cross(inward, normal / area)
    # The chords turn at the middle point by half the arc's angle.
    span = 2 * math.pi if closed else 2 * math.atan2(area, middle @ (end - middle))
    # Rounding must not add a chord to a quarter turn.
    count = max(math.ceil(span / (2 * math.pi) * _CHORDS_PER_TURN - 1e-3), _LEAST_CHORDS)
    angles = np.linspace(0, span, count + 1)[:, None]
    line = points[0] + size * (np.sin(angles) * forward + 2 * np.sin(angles / 2) ** 2 * inward)[:, : points.shape[1]]
    line[-1] = points[0 if closed else 2]
    return line


def _spline(control: Any, knots: Any) -> Any:
    """Points along a B-spline, from its first knot to its last as trimesh draws it. Each knot is one: it may bend."""
    from scipy.interpolate import BSpline

    degree = len(knots) - len(control) - 1
    breaks, count = np.unique(knots), _CHORDS_PER_DEGREE * degree if degree > 1 else 1
    curve = BSpline(knots, control, degree)
    steps = [np.linspace(start, stop, count, endpoint=False) for start, stop in itertools.pairwise(breaks)]
    line = curve(np.concatenate([*steps, breaks[-1:]]))
    for end, inner in ((0, degree), (-1, -1 - degree)):
        if knots[end] == knots[inner]:  # so that it meets the next entity exactly
            line[end] = control[end]
    return line


def _chords(entity: Any, source: Any) -> tuple[Any, str | None]:
    """The points along an entity, and what they assume."""
    from trimesh.path import entities

    if isinstance(entity, entities.Text):
        return (), _TEXT
    vertices = np.asarray(source.vertices)
    points = vertices[entity.points]
    if not np.isfinite(points).all():
        raise ValueError("one of its points is NaN or infinite")
    if isinstance(entity, entities.Line) or (isinstance(entity, entities.Bezier) and len(points) < 3):
        return points.repeat(2, axis=0) if len(points) == 1 else points, None
    if isinstance(entity, entities.Arc):
        return _arc(points, entity.closed), _ARCS
    if isinstance(entity, entities.Bezier):
        return _spline(points, np.repeat([0.0, 1.0], len(points))), _SPLINES
    if isinstance(entity, entities.BSpline):
        return _spline(points, entity.knots), _SPLINES if len(entity.knots) > len(points) + 2 else None
    return np.asarray(entity.discrete(vertices, scale=np.ptp(points, axis=0).max() or 1.0)), _OTHERS


def _path(source: Any) -> Polyline:
    lines, notes = [], []
    for number, entity in enumerate(source.entities):
        try:
            line, note = _chords(entity, source)
        except (ValueError, IndexError) as error:
            raise InvalidValueError(f"entities[{number}] of the trimesh path is not valid: {error}") from None
        lines += [line] * (len(line) > 1)
        notes += [note] if note else []
    if not lines:
        raise InvalidValueError(f"the trimesh {type(source).__name__} is empty: it has no lines or curves")
    starts = np.cumsum([0, *map(len, lines)])
    firsts = np.setdiff1d(np.arange(starts[-1]), starts - 1)
    return Polyline(np.concatenate(lines), firsts[:, None] + [0, 1], assumptions=notes)


@hookimpl
def geomq_adapters() -> list[Adapter]:
    return [Adapter("trimesh.path.path.Path", _path)]

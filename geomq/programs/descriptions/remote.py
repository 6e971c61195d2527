"""Polyhedra whose vertices lie far beyond their faces' own numbers.

Faces that were parallel to one axis meet some 1e16 away once they have been turned and rounded. Floats measured from
such vertices cannot resolve the part of the set that was meant, and its diameter is no yardstick for a tolerance.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from geomq.arithmetic.rational import ONE, ZERO, Array, Rational, floats, rational, rationals
from geomq.programs.descriptions.vertices import Generators, PolyhedralCone, Polyhedron

# Vertices within this many spreads of the middle cost floats 16 of the 23 bits that the default tolerance leaves over.
_REMOTE = 2.0**16
# The middle is found in floats, so it is off by up to this share of its coordinates.
_NOISE = 2.0**-46
# A part is cut out by a cube, whose corners soon become too many.
_MOST_DIMENSIONS = 6


class Middle(NamedTuple):
    """The point that is nearest to the planes of all faces, and how far the furthest of them is from it."""

    point: Array
    spread: float

    @classmethod
    def of(cls, faces: Array) -> "Middle":
        """Each row is a normal that is not zero, and its offset. What floats cannot hold has an infinite spread."""
        with np.errstate(all="ignore"):
            rows = floats(faces / np.abs(faces[:, :-1]).max(axis=1, keepdims=True))
            rows = rows / np.linalg.norm(rows[:, :-1], axis=1, keepdims=True)
            if not (len(rows) and np.abs(rows).max() < 2.0**1000):
                return cls(np.zeros(faces.shape[1] - 1), np.inf)
            # Along a direction that the faces hardly bound, the point stays beside the origin.
            point = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=1 / _REMOTE)[0]
            return cls(point, float(np.abs(rows[:, :-1] @ point - rows[:, -1]).max() + _NOISE * np.abs(point).max()))

    def is_remote(self, points: Array) -> bool:
        """Whether any of these points is too far away for floats to serve both it and the faces."""
        with np.errstate(all="ignore"):
            return bool(np.abs(floats(points) - self.point).max() > _REMOTE * self.spread)


def faces_of(generators: Generators) -> Array:
    """The inequalities of a polyhedron, each as a normal and its offset."""
    dim = len(generators.vertices[0])
    cone = PolyhedralCone(dim + 1)
    for vertex in generators.vertices:
        cone.add([*(-x for x in vertex), ONE])
    for way in (*generators.rays, *generators.lines, *([-x for x in line] for line in generators.lines)):
        cone.add([*(-x for x in way), ZERO])
    rows = [*cone.rays, *cone.lines, *([-x for x in line] for line in cone.lines)]
    return np.array([[ONE * x for x in row] for row in rows if any(row[:dim])], dtype=object).reshape(-1, dim + 1)


def cut(faces: Array, point: Array, reach: float) -> list[list[Rational]]:
    """The vertices of the part of a polyhedron that is within `reach` of a point along each axis."""
    part = Polyhedron(len(point))
    for axis, x in zip(rationals(np.eye(len(point))).tolist(), rationals(point).tolist(), strict=True):
        part.limit(axis, x + rational(reach))
        part.limit([-y for y in axis], rational(reach) - x)
    for *normal, offset in faces.tolist():
        part.limit(normal, offset)
    return part.generators().vertices


def near_parts(generators: Generators) -> Iterator[Sequence[Sequence[Rational]]]:
    """The vertices of a few ever larger parts of a polyhedron about its middle."""
    if len(generators.vertices[0]) > _MOST_DIMENSIONS:
        return
    faces = faces_of(generators)
    middle = Middle.of(faces)
    size = middle.spread + float(np.abs(middle.point).max()) or 1.0
    for reach in (size * 2.0**bits for bits in (2, 8, 16, 28)):
        if reach < np.inf and (vertices := cut(faces, middle.point, reach)):
            yield vertices

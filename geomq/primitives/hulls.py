"""Shapes that are the convex hull of their points. Coincident and collinear points are valid."""

from typing import Any, Self

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.primitives.motion import Motion
from geomq.primitives.shape import ConvexShape, Field
from geomq.programs.descriptions.blocks import Simplex
from geomq.programs.descriptions.description import Description


class Point(ConvexShape):
    """One point.

    >>> Point([1, 2, 3]).dim
    3
    """

    position = Field("d")

    def __init__(self, position: Any) -> None:
        super().__init__(position=position)

    def describe(self) -> Description:
        return Description(origin=self.position)

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.position))


class Segment(ConvexShape):
    """The points from `start` to `end`."""

    start = Field("d")
    end = Field("d")

    def __init__(self, start: Any, end: Any) -> None:
        super().__init__(start=start, end=end)

    def describe(self) -> Description:
        return Description([between(self.start, self.end)])

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.start), motion.point(self.end))


class _Simplex(ConvexShape):
    vertices: Any

    def __init__(self, vertices: Any) -> None:
        super().__init__(vertices=vertices)

    def describe(self) -> Description:
        return Description([Simplex(self.vertices)])

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.points(self.vertices))


class Triangle(_Simplex):
    """A filled triangle. `vertices` is (..., 3, d), so `Triangle(mesh.triangles)` is a batch."""

    vertices = Field(3, "d")


class Tetrahedron(_Simplex):
    """A solid tetrahedron. `vertices` is (..., 4, d)."""

    vertices = Field(4, "d")


class ConvexHull(ConvexShape):
    """The convex hull of `points`, (..., n, d). No hull is built, and inner points do no harm."""

    points = Field("n", "d")

    def __init__(self, points: Any) -> None:
        super().__init__(points=points)

    def describe(self) -> Description:
        return Description([Simplex(self.points)])

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.points(self.points))


def between(start: Array, end: Array) -> Simplex:
    """The block of a segment."""
    return Simplex(np.stack(np.broadcast_arrays(start, end), axis=-2))

"""Shapes that are the convex hull of their points. Coincident and collinear points are valid."""

from typing import Any, Self

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.primitives import export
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
    _batch_is_one_trimesh = True

    def __init__(self, position: Any) -> None:
        super().__init__(position=position)

    def describe(self) -> Description:
        return Description(origin=self.position)

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.position))

    def _as_trimesh(self) -> Any:
        return export.trimesh_points(self._corners())

    def _as_shapely(self) -> Any:
        return export.shapely_points(self.position) if self.dim in (2, 3) else super()._as_shapely()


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

    def _as_trimesh(self) -> Any:
        return export.trimesh_path(np.stack([self.start, self.end])[None])

    def _as_shapely(self) -> Any:
        ends = np.stack([self.start, self.end])
        return export.shapely_lines(ends[None]) if self.dim in (2, 3) else super()._as_shapely()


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
    _batch_is_one_trimesh = True

    def _as_trimesh(self) -> Any:
        vertices = self.vertices.reshape(-1, 3)
        return export.trimesh_mesh(vertices, np.arange(len(vertices)).reshape(-1, 3))

    def _as_shapely(self) -> Any:
        return export.shapely_triangles(self.vertices) if self.dim in (2, 3) else super()._as_shapely()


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

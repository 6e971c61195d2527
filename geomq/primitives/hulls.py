"""Shapes that are the convex hull of their points. Coincident and collinear points are valid."""

from typing import Any, ClassVar, Self

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array
from geomq.primitives import export, small_motion
from geomq.primitives import plain_numbers as plain
from geomq.primitives.motion import Motion
from geomq.primitives.shape import Field
from geomq.primitives.small import Image, SmallShape, Terms
from geomq.programs.descriptions import small_rows
from geomq.programs.descriptions.blocks import Simplex
from geomq.programs.descriptions.small_rows import Floats
from geomq.runtime.guard import needs_no_guard


class Point(SmallShape):
    """One point.

    >>> Point([1, 2, 3]).dim
    3
    """

    position = Field("d")
    assumptions: tuple[str, ...] = ()  # known without the description, which a single query does not make
    _batch_is_one_trimesh = _describes_late = True
    _readers = (plain.vector,)

    @needs_no_guard
    def __init__(self, position: Any) -> None:
        if not self._built(position):
            super().__init__(position=position)

    def _terms(self) -> Terms:
        return (), self.position, None

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        x, y, z = numbers
        return small_rows.ball(dim, x, y, z, 0.0)

    def _image(self, frame: Floats, numbers: Floats) -> Image:
        return Point, small_motion.point(frame, *numbers)

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.position))

    def _as_trimesh(self) -> Any:
        return export.trimesh_points(self._corners())

    def _as_shapely(self) -> Any:
        return export.shapely_points(self.position) if self.dim in (2, 3) else super()._as_shapely()


class Segment(SmallShape):
    """The points from `start` to `end`."""

    start = Field("d")
    end = Field("d")
    _readers = plain.vector, plain.vector

    @needs_no_guard
    def __init__(self, start: Any, end: Any) -> None:
        if not self._built(start, end):
            super().__init__(start=start, end=end)

    def _terms(self) -> Terms:
        return (self._block(Simplex, points=between(self.start, self.end)),), None, None

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        x, y, z, u, v, w = numbers
        return small_rows.capsule(dim, x, y, z, u, v, w, 0.0)

    def _image(self, frame: Floats, numbers: Floats) -> Image:
        x, y, z, u, v, w = numbers
        return Segment, (*small_motion.point(frame, x, y, z), *small_motion.point(frame, u, v, w))

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.start), motion.point(self.end))

    def _as_trimesh(self) -> Any:
        return export.trimesh_path(np.stack([self.start, self.end])[None])

    def _as_shapely(self) -> Any:
        ends = np.stack([self.start, self.end])
        return export.shapely_lines(ends[None]) if self.dim in (2, 3) else super()._as_shapely()


class _Hull(SmallShape):
    """A shape whose one field is its points. They may be many, so their numbers stay bytes."""

    _count: ClassVar[int] = 0  # of the points, if that is fixed
    _readers = (plain.points,)

    def _read(self, values: Any, dim: int) -> Floats:
        return plain.points(values[0], dim)

    def _packed(self, dim: int, numbers: Any) -> bytes:
        if (self._count and len(numbers) != 8 * dim * self._count) or not (row := small_rows.hull(dim, numbers)):
            raise plain.UnusualError
        return row

    def _image(self, frame: Floats, numbers: Any) -> Image:
        return type(self), small_rows.moved_hull(self.dim, numbers, frame)


class _Simplex(_Hull):
    vertices: Any

    @needs_no_guard
    def __init__(self, vertices: Any) -> None:
        if not self._built(vertices):
            super().__init__(vertices=vertices)

    def _terms(self) -> Terms:
        return (self._block(Simplex, points=self.vertices),), None, None

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.points(self.vertices))


class Triangle(_Simplex):
    """A filled triangle. `vertices` is (..., 3, d), so `Triangle(mesh.triangles)` is a batch."""

    vertices = Field(3, "d")
    _count = 3
    _batch_is_one_trimesh = True

    def _as_trimesh(self) -> Any:
        vertices = self.vertices.reshape(-1, 3)
        return export.trimesh_mesh(vertices, np.arange(len(vertices)).reshape(-1, 3))

    def _as_shapely(self) -> Any:
        return export.shapely_triangles(self.vertices) if self.dim in (2, 3) else super()._as_shapely()


class Tetrahedron(_Simplex):
    """A solid tetrahedron. `vertices` is (..., 4, d)."""

    vertices = Field(4, "d")
    _count = 4


class ConvexHull(_Hull):
    """The convex hull of `points`, (..., n, d). No hull is built, and inner points do no harm."""

    points = Field("n", "d")

    @needs_no_guard
    def __init__(self, points: Any) -> None:
        if not self._built(points):
            super().__init__(points=points)

    def _terms(self) -> Terms:
        return (self._block(Simplex, points=self.points),), None, None

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.points(self.points))


def between(start: Array, end: Array) -> Array:
    """The ends of segments, as (..., 2, d)."""
    is_single = np.ndim(start) == np.ndim(end) == 1
    return frozen(np.array([start, end]) if is_single else np.stack(np.broadcast_arrays(start, end), axis=-2))

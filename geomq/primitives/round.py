"""Shapes that are a point or a segment with a radius around it."""

from typing import Any, Self

from geomq.primitives import export, small_motion
from geomq.primitives import plain_numbers as plain
from geomq.primitives.hulls import between
from geomq.primitives.motion import Motion
from geomq.primitives.shape import Field
from geomq.primitives.small import Image, SmallShape, Terms
from geomq.programs.descriptions import small_rows
from geomq.programs.descriptions.blocks import Simplex
from geomq.programs.descriptions.small_rows import Floats
from geomq.runtime.guard import needs_no_guard


class Sphere(SmallShape):
    """The solid ball of the points within `radius` of `center`."""

    center = Field("d")
    radius = Field(nonnegative=True)
    _describes_late = True
    _readers = plain.vector, plain.number

    @needs_no_guard
    def __init__(self, center: Any, radius: Any) -> None:
        if not self._built(center, radius):
            super().__init__(center=center, radius=radius)

    def _terms(self) -> Terms:
        return (), self.center, self.radius

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        x, y, z, radius = numbers
        if radius < 0.0:
            raise plain.UnusualError
        return small_rows.ball(dim, x, y, z, radius)

    def _image(self, frame: Floats, numbers: Floats) -> Image:
        x, y, z, radius = numbers
        return Sphere, (*small_motion.point(frame, x, y, z), radius * small_motion.similarity(frame, self.dim)[0])

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.center), motion.length(self.radius))

    def _as_trimesh(self) -> Any:
        return export.trimesh_sphere(self.center, self.radius)


class Capsule(SmallShape):
    """The points within `radius` of the segment from `start` to `end`."""

    start = Field("d")
    end = Field("d")
    radius = Field(nonnegative=True)
    _readers = plain.vector, plain.vector, plain.number

    @needs_no_guard
    def __init__(self, start: Any, end: Any, radius: Any) -> None:
        if not self._built(start, end, radius):
            super().__init__(start=start, end=end, radius=radius)

    def _terms(self) -> Terms:
        return (self._block(Simplex, points=between(self.start, self.end)),), None, self.radius

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        x, y, z, u, v, w, radius = numbers
        if radius < 0.0:
            raise plain.UnusualError
        return small_rows.capsule(dim, x, y, z, u, v, w, radius)

    def _image(self, frame: Floats, numbers: Floats) -> Image:
        x, y, z, u, v, w, radius = numbers
        radius *= small_motion.similarity(frame, self.dim)[0]
        return Capsule, (*small_motion.point(frame, x, y, z), *small_motion.point(frame, u, v, w), radius)

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.start), motion.point(self.end), motion.length(self.radius))

    def _as_trimesh(self) -> Any:
        return export.trimesh_capsule(self.start, self.end, self.radius)

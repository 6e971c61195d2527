"""Lines, rays, planes and half-spaces. Directions and normals need not be unit vectors."""

from typing import Any, Self

from geomq.primitives import plain_numbers as plain
from geomq.primitives import small_motion
from geomq.primitives.motion import Motion
from geomq.primitives.shape import Field
from geomq.primitives.small import Image, SmallShape, Terms
from geomq.programs.descriptions import small_rows
from geomq.programs.descriptions.blocks import Free, Hyperplane, Orthant
from geomq.programs.descriptions.small_rows import Floats
from geomq.runtime.guard import needs_no_guard


class _Directed(SmallShape):
    origin = Field("d")
    direction = Field("d", nonzero=True)
    _readers = plain.vector, plain.vector
    _is_bounded = False

    @needs_no_guard
    def __init__(self, origin: Any, direction: Any) -> None:
        if not self._built(origin, direction):
            super().__init__(origin=origin, direction=direction)

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.origin), motion.direction(self.direction))

    def _image(self, frame: Floats, numbers: Floats) -> Image:
        x, y, z, u, v, w = numbers
        return type(self), (*small_motion.point(frame, x, y, z), *small_motion.direction(frame, u, v, w))


class Line(_Directed):
    """The points origin + t·direction, for every t."""

    def _terms(self) -> Terms:
        return (self._block(Free, directions=self.direction[..., None, :]),), self.origin, None

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        return small_rows.directed(dim, numbers, True)


class Ray(_Directed):
    """The points origin + t·direction, for t ≥ 0."""

    def _terms(self) -> Terms:
        return (self._block(Orthant, directions=self.direction[..., None, :]),), self.origin, None

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        return small_rows.directed(dim, numbers, False)


class _Level(SmallShape):
    normal = Field("d", nonzero=True)
    offset = Field()
    _readers = plain.vector, plain.number
    _is_bounded = False

    @needs_no_guard
    def __init__(self, normal: Any, offset: Any) -> None:
        if not self._built(normal, offset):
            super().__init__(normal=normal, offset=offset)

    def _moved(self, motion: Motion) -> Self:
        normals, offsets = motion.planes(self.normal[..., None, :], self.offset[..., None])
        return type(self)(normals[..., 0, :], offsets[..., 0])

    def _image(self, frame: Floats, numbers: Floats) -> Image:
        return type(self), small_motion.plane(frame, *numbers)


class Plane(_Level):
    """The points with normal·x = offset."""

    def _terms(self) -> Terms:
        return (self._block(Hyperplane, normal=self.normal, offset=self.offset, solid=False),), None, None

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        return small_rows.hyperplane(dim, numbers, False)


class HalfSpace(_Level):
    """The points with normal·x ≤ offset."""

    def _terms(self) -> Terms:
        return (self._block(Hyperplane, normal=self.normal, offset=self.offset, solid=True),), None, None

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        return small_rows.hyperplane(dim, numbers, True)

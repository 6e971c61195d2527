"""Lines, rays, planes and half-spaces. Directions and normals need not be unit vectors."""

from typing import Any, Self

from geomq.primitives.motion import Motion
from geomq.primitives.shape import ConvexShape, Field
from geomq.programs.descriptions.blocks import Free, Hyperplane, Orthant
from geomq.programs.descriptions.description import Description


class _Directed(ConvexShape):
    origin = Field("d")
    direction = Field("d", nonzero=True)

    def __init__(self, origin: Any, direction: Any) -> None:
        super().__init__(origin=origin, direction=direction)

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.origin), motion.direction(self.direction))


class Line(_Directed):
    """The points origin + t·direction, for every t."""

    def describe(self) -> Description:
        return Description([Free(self.direction[..., None, :])], origin=self.origin)


class Ray(_Directed):
    """The points origin + t·direction, for t ≥ 0."""

    def describe(self) -> Description:
        return Description([Orthant(self.direction[..., None, :])], origin=self.origin)


class _Level(ConvexShape):
    normal = Field("d", nonzero=True)
    offset = Field()

    def __init__(self, normal: Any, offset: Any) -> None:
        super().__init__(normal=normal, offset=offset)

    def _moved(self, motion: Motion) -> Self:
        normals, offsets = motion.planes(self.normal[..., None, :], self.offset[..., None])
        return type(self)(normals[..., 0, :], offsets[..., 0])


class Plane(_Level):
    """The points with normal·x = offset."""

    def describe(self) -> Description:
        return Description([Hyperplane(self.normal, self.offset)])


class HalfSpace(_Level):
    """The points with normal·x ≤ offset."""

    def describe(self) -> Description:
        return Description([Hyperplane(self.normal, self.offset, solid=True)])

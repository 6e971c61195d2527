"""Shapes that are a point or a segment with a radius around it."""

from typing import Any, Self

from geomq.primitives import export
from geomq.primitives.hulls import between
from geomq.primitives.motion import Motion
from geomq.primitives.shape import ConvexShape, Field
from geomq.programs.descriptions.description import Description


class Sphere(ConvexShape):
    """The solid ball of the points within `radius` of `center`."""

    center = Field("d")
    radius = Field(nonnegative=True)

    def __init__(self, center: Any, radius: Any) -> None:
        super().__init__(center=center, radius=radius)

    def describe(self) -> Description:
        return Description(origin=self.center, radius=self.radius)

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.center), motion.length(self.radius))

    def _as_trimesh(self) -> Any:
        return export.trimesh_sphere(self.center, self.radius)


class Capsule(ConvexShape):
    """The points within `radius` of the segment from `start` to `end`."""

    start = Field("d")
    end = Field("d")
    radius = Field(nonnegative=True)

    def __init__(self, start: Any, end: Any, radius: Any) -> None:
        super().__init__(start=start, end=end, radius=radius)

    def describe(self) -> Description:
        return Description([between(self.start, self.end)], radius=self.radius)

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.start), motion.point(self.end), motion.length(self.radius))

    def _as_trimesh(self) -> Any:
        return export.trimesh_capsule(self.start, self.end, self.radius)

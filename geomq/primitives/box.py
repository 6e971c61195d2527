"""Boxes, given by a centre or by their bounds."""

from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_numbers, frozen
from geomq.arithmetic.rational import Array, fractions
from geomq.primitives import export
from geomq.primitives.motion import Motion, as_rotation, check_rotation, no_rotation
from geomq.primitives.shape import ConvexShape, Field, Shape
from geomq.programs.descriptions.blocks import Interval
from geomq.programs.descriptions.description import Description


class Box(ConvexShape):
    """The set center + rotation · diag(half_extents) · [−1, 1]ᵈ. The axes are the columns of `rotation`.

    >>> import geomq as gq
    >>> gq.distance(Box([0, 0], [1, 2]), gq.Point([4, 6]))
    5.0
    """

    center = Field("d")
    half_extents = Field("d", nonnegative=True)
    rotation = Field("d", "d")

    def __init__(self, center: Any, half_extents: Any, rotation: Any = None) -> None:
        turned = rotation is not None
        if not turned:
            center = as_numbers(center, "center")
            rotation = no_rotation(center)
        super().__init__(center=center, half_extents=half_extents, rotation=as_rotation(rotation))
        if turned:
            check_rotation(self.rotation)

    @staticmethod
    def from_bounds(lower: Any, upper: Any) -> "Box":
        """The axis-aligned box with exactly these bounds, which it keeps as `lower` and `upper`."""
        return _AlignedBox(lower, upper)

    def describe(self) -> Description:
        sides = Interval(frozen(-self.half_extents), self.half_extents, self.rotation.swapaxes(-1, -2))
        return Description([sides], origin=self.center)

    def _moved(self, motion: Motion) -> "Box":
        return Box(motion.point(self.center), motion.length(self.half_extents, 1), motion.frame(self.rotation))

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Shape:
        return cls.from_bounds(**arguments) if "lower" in arguments else cls(**arguments)

    def _as_trimesh(self) -> Any:
        return export.trimesh_box(self.center, self.half_extents, self.rotation)


class _AlignedBox(Box):
    """A box that is its bounds. Its centre and half extents are rounded, and only for show."""

    lower = Field("d")
    upper = Field("d")

    def __init__(self, lower: Any, upper: Any) -> None:
        ConvexShape.__init__(self, lower=lower, upper=upper)

    @property
    def center(self) -> Array:  # type: ignore[override]
        return frozen(self.lower / 2 + self.upper / 2)

    @property
    def half_extents(self) -> Array:  # type: ignore[override]
        return frozen(self.upper / 2 - self.lower / 2)

    @property
    def rotation(self) -> Array:  # type: ignore[override]
        return frozen(np.eye(self.dim))

    def describe(self) -> Description:
        return Description([Interval(self.lower, self.upper)])

    def _moved(self, motion: Motion) -> Box:
        used = motion.linear != 0
        if (used.sum(axis=-1) == 1).all() and (used.sum(axis=-2) == 1).all():  # axes stay axes
            corners = motion.point(self.lower), motion.point(self.upper)
            return _AlignedBox(np.minimum(*corners), np.maximum(*corners))
        if motion.number is fractions:
            lower, upper = fractions(self.lower), fractions(self.upper)
            return Box((lower + upper) / 2, (upper - lower) / 2)._moved(motion)
        return super()._moved(motion)

    @classmethod
    def _type_name(cls) -> str:
        return "Box"

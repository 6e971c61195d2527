"""Boxes, given by a centre or by their bounds."""

from typing import Any, ClassVar

import numpy as np

from geomq.arithmetic.arrays import as_numbers, frozen
from geomq.arithmetic.rational import Array, fractions
from geomq.primitives import export, small_motion
from geomq.primitives import plain_numbers as plain
from geomq.primitives.motion import Motion, as_rotation, check_rotation, no_rotation
from geomq.primitives.shape import ConvexShape, Field, Shape
from geomq.primitives.small import Image, SmallShape, Terms
from geomq.programs.descriptions import small_rows
from geomq.programs.descriptions.blocks import Interval
from geomq.programs.descriptions.small_rows import Floats
from geomq.runtime.guard import guarded, needs_no_guard


class Box(SmallShape):
    """The set center + rotation · diag(half_extents) · [−1, 1]ᵈ. The axes are the columns of `rotation`.

    >>> import geomq as gq
    >>> gq.distance(Box([0, 0], [1, 2]), gq.Point([4, 6]))
    5.0
    """

    center = Field("d")
    half_extents = Field("d", nonnegative=True)
    rotation = Field("d", "d")
    _readers: ClassVar[Any] = plain.vector, plain.vector, plain.rotation

    @needs_no_guard
    def __init__(self, center: Any, half_extents: Any, rotation: Any = None) -> None:
        if not self._built(center, half_extents, rotation):
            self._build_any(center, half_extents, rotation)

    @guarded
    def _build_any(self, center: Any, half_extents: Any, rotation: Any) -> None:
        turned = rotation is not None
        if not turned:
            center = as_numbers(center, "center")
            rotation = no_rotation(center)
        super().__init__(center=center, half_extents=half_extents, rotation=as_rotation(rotation))
        if turned:
            check_rotation(self.rotation)

    @staticmethod
    @needs_no_guard
    def from_bounds(lower: Any, upper: Any) -> "Box":
        """The axis-aligned box with exactly these bounds, which it keeps as `lower` and `upper`."""
        return _AlignedBox(lower, upper)

    def _terms(self) -> Terms:
        half, axes = self.half_extents, self.rotation.swapaxes(-1, -2)
        return (self._block(Interval, lower=frozen(-half), upper=half, directions=axes),), self.center, None

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        small_motion.checked_defects(numbers)
        return small_rows.box(dim, numbers)

    def _image(self, frame: Floats, numbers: Floats) -> Image:
        return Box, small_motion.oriented(frame, self.dim, numbers)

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
    _readers = plain.vector, plain.vector

    @needs_no_guard
    def __init__(self, lower: Any, upper: Any) -> None:
        if not self._built(lower, upper):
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

    def _terms(self) -> Terms:
        return (self._block(Interval, lower=self.lower, upper=self.upper, directions=None),), None, None

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        x, y, z, u, v, w = numbers
        if x > u or y > v or z > w:
            raise plain.UnusualError
        return small_rows.aligned_box(dim, numbers)

    def _image(self, frame: Floats, numbers: Floats) -> Image:
        x, y, z, u, v, w = numbers
        if small_motion.keeps_axes(frame):
            (x, y, z), (u, v, w) = small_motion.point(frame, x, y, z), small_motion.point(frame, u, v, w)
            x, u = (x, u) if x < u else (u, x)
            y, v = (y, v) if y < v else (v, y)
            z, w = (z, w) if z < w else (w, z)
            return _AlignedBox, (x, y, z, u, v, w)
        x, y, z, u, v, w = x / 2.0, y / 2.0, z / 2.0, u / 2.0, v / 2.0, w / 2.0
        centered = x + u, y + v, z + w, u - x, v - y, w - z, *plain.IDENTITY
        return Box, small_motion.oriented(frame, self.dim, centered)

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

"""Cylinders, cones and ellipsoids, and shapes that give only a support function."""

import functools
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from geomq.arithmetic.arrays import as_count, as_numbers
from geomq.arithmetic.rational import Array
from geomq.errors import InvalidTypeError
from geomq.primitives import export, small_motion
from geomq.primitives import plain_numbers as plain
from geomq.primitives.motion import Motion, as_rotation, check_rotation, no_rotation
from geomq.primitives.shape import ConvexShape, Field, Shape
from geomq.primitives.small import Image, SmallShape, Terms
from geomq.programs.descriptions import small_rows
from geomq.programs.descriptions.curved import Elliptic, Support, Taper, Tube, read_point
from geomq.programs.descriptions.description import Description
from geomq.programs.descriptions.small_rows import Floats
from geomq.runtime.guard import call_back, guarded, needs_no_guard
from geomq.runtime.storing import State, reduced, stored


class Cylinder(SmallShape):
    """A solid cylinder of full `height` about `center`. The axis need not be a unit vector.

    >>> import geomq as gq
    >>> round(gq.distance(Cylinder([0, 0, 0], [0, 0, 7], 1, 2), gq.Point([4, 0, 5])), 9)
    5.0
    """

    center = Field("d")
    axis = Field("d", nonzero=True)
    radius = Field(nonnegative=True)
    height = Field(nonnegative=True)
    _readers = plain.vector, plain.vector, plain.number, plain.number

    @needs_no_guard
    def __init__(self, center: Any, axis: Any, radius: Any, height: Any) -> None:
        if not self._built(center, axis, radius, height):
            super().__init__(center=center, axis=axis, radius=radius, height=height)

    def _terms(self) -> Terms:
        return (self._block(Tube, axis=self.axis, radius=self.radius, height=self.height),), self.center, None

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        if numbers[6] < 0.0 or numbers[7] < 0.0:
            raise plain.UnusualError
        return small_rows.cylinder(dim, numbers)

    def _image(self, frame: Floats, numbers: Floats) -> Image:
        x, y, z, u, v, w, radius, height = numbers
        scale = small_motion.similarity(frame, self.dim)[0]
        center, axis = small_motion.point(frame, x, y, z), small_motion.direction(frame, u, v, w)
        return Cylinder, (*center, *axis, radius * scale, height * scale)

    def _moved(self, motion: Motion) -> Self:
        lengths = motion.length(self.radius), motion.length(self.height)
        return type(self)(motion.point(self.center), motion.direction(self.axis), *lengths)

    def _as_trimesh(self) -> Any:
        return export.trimesh_cylinder(self.center, self.axis, self.radius, self.height)


class Cone(SmallShape):
    """A solid right cone in three dimensions. `radius` is that of its base."""

    apex = Field(3)
    base_center = Field(3)
    radius = Field(nonnegative=True)
    _readers = plain.vector, plain.vector, plain.number

    @needs_no_guard
    def __init__(self, apex: Any, base_center: Any, radius: Any) -> None:
        if not self._built(apex, base_center, radius):
            super().__init__(apex=apex, base_center=base_center, radius=radius)

    def _terms(self) -> Terms:
        return (self._block(Taper, apex=self.apex, base=self.base_center, radius=self.radius),), self.base_center, None

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        if dim != 3 or numbers[6] < 0.0:
            raise plain.UnusualError
        return small_rows.cone(numbers)

    def _image(self, frame: Floats, numbers: Floats) -> Image:
        x, y, z, u, v, w, radius = numbers
        radius *= small_motion.similarity(frame, 3)[0]
        return Cone, (*small_motion.point(frame, x, y, z), *small_motion.point(frame, u, v, w), radius)

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.apex), motion.point(self.base_center), motion.length(self.radius))


class Ellipsoid(SmallShape):
    """The set center + rotation · diag(radii) · (the unit ball). The axes are the columns of `rotation`."""

    center = Field("d")
    radii = Field("d", nonnegative=True)
    rotation = Field("d", "d")
    _readers = plain.vector, plain.vector, plain.rotation

    @needs_no_guard
    def __init__(self, center: Any, radii: Any, rotation: Any = None) -> None:
        if not self._built(center, radii, rotation):
            self._build_any(center, radii, rotation)

    @guarded
    def _build_any(self, center: Any, radii: Any, rotation: Any) -> None:
        if rotation is None:
            center = as_numbers(center, "center")
            rotation = no_rotation(center)
        super().__init__(center=center, radii=radii, rotation=as_rotation(rotation))
        check_rotation(self.rotation)

    def _terms(self) -> Terms:
        block = self._block(Elliptic, radii=self.radii, directions=self.rotation.swapaxes(-1, -2))
        return (block,), self.center, None

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        return small_rows.ellipsoid(dim, numbers, small_motion.checked_defects(numbers))

    def _image(self, frame: Floats, numbers: Floats) -> Image:
        return Ellipsoid, small_motion.oriented(frame, self.dim, numbers)

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.center), motion.length(self.radii, 1), motion.frame(self.rotation))


class SupportShape(ConvexShape):
    """A bounded convex shape that is known by its furthest point along each unit vector.

    Pass the function and the dimension. Or subclass it, declare fields, and define `support(self, direction)` for one
    shape; batches then work too.

    >>> import geomq as gq
    >>> disc = SupportShape(lambda direction: 2 * direction, 2)
    >>> round(gq.distance(disc, gq.Point([3, 4])), 6)
    3.0
    """

    def __init__(self, function: Callable[[Array], Any] | None = None, dim: int | None = None, **fields: Any) -> None:
        if dim is not None:
            vars(self)["dim"] = as_count(dim, "dim", 1)
        if function is not None:
            vars(self)["support"] = function
        super().__init__(**fields)

    def support(self, direction: Array) -> Any:
        """The point of one shape that is furthest along a unit vector."""
        raise InvalidTypeError(f"{type(self).__name__} needs a support function")

    def describe(self) -> Description:
        if not callable(self.support) or not hasattr(self, "dim"):
            raise InvalidTypeError(f"{type(self).__name__} needs a support function, and dim or a field that gives it")
        functions = np.empty(self.batch_shape, dtype=object)
        for index in np.ndindex(self.batch_shape):
            functions[index] = _Element(self, index) if index else self.support
        return Description([Support(functions, self.dim, type(self).__name__)])

    def _moved(self, motion: Motion) -> Shape:
        if motion.batch_shape or self.batch_shape:
            raise InvalidTypeError(f"only one {type(self).__name__} can be moved, by one matrix")
        return SupportShape(_Moved(self.support, motion), self.dim)

    @classmethod
    def _keeps_class(cls) -> bool:
        return cls is SupportShape

    def _identity(self) -> tuple[Any, ...]:
        return *super()._identity(), vars(self).get("support")

    def to_dict(self) -> dict[str, Any]:
        if "support" in vars(self):
            raise InvalidTypeError("a shape that is a function has no plain form: subclass SupportShape, with fields")
        return super().to_dict()

    def __reduce__(self) -> tuple[Any, ...]:
        if "support" in vars(self):
            return reduced("SupportShape", {"function": self.support, "dim": self.dim})
        return super().__reduce__()  # type: ignore[return-value]


@stored("support of an element")
class _Element:
    def __init__(self, batch: SupportShape, index: tuple[int, ...]) -> None:
        self.batch, self.index = batch, index

    @functools.cached_property
    def _support(self) -> Callable[[Array], Any]:
        return Shape.__getitem__(self.batch, self.index).support

    def __call__(self, direction: Array) -> Any:
        return self._support(direction)


@stored("moved support")
class _Moved:
    def __init__(self, support: Callable[[Array], Any], motion: Motion) -> None:
        self.support, self.motion, self._linear = support, motion, motion.linear.astype(float)

    def __call__(self, direction: Array) -> Any:
        back, motion = direction.dot(self._linear), self.motion
        length = math.hypot(*back.tolist())
        furthest = read_point(call_back(self.support, back / length if length else direction), len(direction))
        return motion.linear.dot(motion.number(furthest)) + motion.shift

    def _to_state(self) -> State:
        return {"support": self.support, "matrix": self.motion.matrix, "exact": self.motion.linear.dtype == object}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        return cls(state["support"], Motion(state["matrix"], len(state["matrix"]) - 1, exact=state["exact"]))

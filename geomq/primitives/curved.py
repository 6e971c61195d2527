"""Cylinders, cones and ellipsoids, and shapes that give only a support function."""

import functools
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from geomq.arithmetic.arrays import as_count, as_numbers
from geomq.arithmetic.rational import Array
from geomq.errors import InvalidTypeError
from geomq.primitives import export
from geomq.primitives.motion import Motion, as_rotation, check_rotation, no_rotation
from geomq.primitives.shape import ConvexShape, Field, Shape
from geomq.programs.descriptions.curved import Elliptic, Support, Taper, Tube, read_point
from geomq.programs.descriptions.description import Description
from geomq.runtime.guard import call_back
from geomq.runtime.storing import State, reduced, stored


class Cylinder(ConvexShape):
    """A solid cylinder of full `height` about `center`. The axis need not be a unit vector.

    >>> import geomq as gq
    >>> round(gq.distance(Cylinder([0, 0, 0], [0, 0, 7], 1, 2), gq.Point([4, 0, 5])), 9)
    5.0
    """

    center = Field("d")
    axis = Field("d", nonzero=True)
    radius = Field(nonnegative=True)
    height = Field(nonnegative=True)

    def __init__(self, center: Any, axis: Any, radius: Any, height: Any) -> None:
        super().__init__(center=center, axis=axis, radius=radius, height=height)

    def describe(self) -> Description:
        return Description([Tube(self.axis, self.radius, self.height)], origin=self.center)

    def _moved(self, motion: Motion) -> Self:
        lengths = motion.length(self.radius), motion.length(self.height)
        return type(self)(motion.point(self.center), motion.direction(self.axis), *lengths)

    def _as_trimesh(self) -> Any:
        return export.trimesh_cylinder(self.center, self.axis, self.radius, self.height)


class Cone(ConvexShape):
    """A solid right cone in three dimensions. `radius` is that of its base."""

    apex = Field(3)
    base_center = Field(3)
    radius = Field(nonnegative=True)

    def __init__(self, apex: Any, base_center: Any, radius: Any) -> None:
        super().__init__(apex=apex, base_center=base_center, radius=radius)

    def describe(self) -> Description:
        return Description([Taper(self.apex, self.base_center, self.radius)], origin=self.base_center)

    def _moved(self, motion: Motion) -> Self:
        return type(self)(motion.point(self.apex), motion.point(self.base_center), motion.length(self.radius))


class Ellipsoid(ConvexShape):
    """The set center + rotation · diag(radii) · (the unit ball). The axes are the columns of `rotation`."""

    center = Field("d")
    radii = Field("d", nonnegative=True)
    rotation = Field("d", "d")

    def __init__(self, center: Any, radii: Any, rotation: Any = None) -> None:
        if rotation is None:
            center = as_numbers(center, "center")
            rotation = no_rotation(center)
        super().__init__(center=center, radii=radii, rotation=as_rotation(rotation))
        check_rotation(self.rotation)

    def describe(self) -> Description:
        return Description([Elliptic(self.radii, self.rotation.swapaxes(-1, -2))], origin=self.center)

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

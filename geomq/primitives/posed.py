"""A shape at a pose. It shares all that the shape has built, so making one costs the same for a shape of any size."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from geomq.arithmetic.arrays import broadcast_batches
from geomq.arithmetic.rational import Array, floats, fractions
from geomq.errors import InvalidTypeError
from geomq.primitives.motion import Motion
from geomq.primitives.poses import Poses, are_rigid, read_poses
from geomq.primitives.shape import (
    ConvexShape,
    Shape,
    as_shapely,
    as_trimesh,
    bounds_of,
    can_transform,
    corners_of,
    element_of,
    fields_of,
    pose_with,
    type_name,
)
from geomq.programs.descriptions.blocks import take
from geomq.programs.descriptions.description import Description
from geomq.programs.descriptions.mapped import mapped
from geomq.programs.descriptions.placed import Placed, can_place, matrices_of, own_index
from geomq.runtime.guard import guarded, needs_no_guard

_ARRAY, _FLOAT, _NEW = np.ndarray, np.dtype(np.float64), object.__new__
# By the dimension.
_MATRIX_SHAPES = [(dim + 1, dim + 1) for dim in range(4)]
_TYPES: dict[type, Any] = {}


class Posed(Shape):
    """A shape at a rigid pose, or at a batch of them, as `shape.at(pose)` gives it.

    The set is the exact image of the shape's description, grown by its unchanged radius. The shape's own fields, which
    are not in the world, are under `shape`. If that is convex, this is a `ConvexShape` too.

    >>> import geomq as gq
    >>> moved = gq.Box([0, 0], [1, 2]).at([[0, -1, 5], [1, 0, 0], [0, 0, 1]])
    >>> gq.distance(moved, gq.Point([0, 0])), moved.shape.center.tolist(), moved.pose[:2, 2].tolist()
    (3.0, [0.0, 0.0], [5.0, 0.0])
    """

    # Each class of shape has a subclass of its own, so that dispatch can tell them apart by type.
    _inner: ClassVar[type[Shape]] = Shape
    _given: tuple[Shape, Any]  # the shape, and its `Poses` or the bytes of one matrix

    def __new__(cls, shape: Shape, pose: Any) -> Any:
        if not isinstance(shape, Shape):
            raise InvalidTypeError(f"shape must be a shape, not a {type(shape).__name__}")
        return shape.at(pose)

    def __init__(self, shape: Shape, pose: Any) -> None:
        pass

    @property
    @needs_no_guard
    def shape(self) -> Shape:
        """The shape in its own frame."""
        return self._given[0]

    @functools.cached_property
    def pose(self) -> Array:
        """The homogeneous matrix, or the stack of them, as a read-only array."""
        frames, matrices = self._poses
        return matrices if frames is None else matrices_of(frames, self.dim)  # type: ignore[return-value]

    @property
    @needs_no_guard
    def dim(self) -> int:  # type: ignore[override]
        """The dimension d of the space."""
        return self._given[0].dim

    @functools.cached_property
    def batch_shape(self) -> tuple[int, ...]:  # type: ignore[override]
        """What the batches of the shape and of the poses broadcast to."""
        return ()  # a batch has its own

    @functools.cached_property
    def assumptions(self) -> tuple[str, ...]:
        """Those of the shape."""
        return self.shape.assumptions

    @functools.cached_property
    def _poses(self) -> Poses:
        given, dim = self._given[1], self.dim
        return read_poses(np.frombuffer(given).reshape(dim + 1, dim + 1), dim) if type(given) is bytes else given

    def at(self, pose: Any) -> Any:
        """The shape at `pose @ self.pose`, which is rounded once."""
        frames, matrices = read_poses(pose, self.dim)
        product = self._after(matrices if frames is None else matrices_of(frames, self.dim), "pose")
        return _posed(self.shape, read_poses(product, self.dim, "(pose @ the shape's pose)"))

    def transformed(self, matrix: Any) -> Shape:
        """The shape under `matrix @ self.pose`: still posed if that is rigid, and otherwise `shape.transformed`."""
        product = self._after(Motion(matrix, self.dim, exact=False).matrix, "matrix")
        return self.shape.at(product) if are_rigid(product).all() else self.shape.transformed(product)

    def _after(self, matrix: Any, name: str) -> Array:
        broadcast_batches({"the shape": self.batch_shape, name: matrix.shape[:-2]})
        if object in (matrix.dtype, self.pose.dtype):
            return fractions(matrix) @ fractions(self.pose)
        with np.errstate(all="ignore"):  # whoever reads the product reports an overflow
            return matrix @ self.pose

    def __getitem__(self, index: Any) -> Any:
        """Index the batch axes, as in NumPy."""
        shape, batch, (frames, matrices) = self.shape, self.batch_shape, self._poses
        poses = Poses(*(x if x is None else take(x, axes, batch, index) for x, axes in ((frames, 1), (matrices, 2))))
        return _posed(shape[own_index(shape.batch_shape, batch, index)] if shape.batch_shape else shape, poses)

    @functools.cached_property
    def _resolved(self) -> Shape:
        return self.shape.transformed(self.pose)

    def _bounds(self) -> tuple[Array, Array]:
        return bounds_of(self._resolved)

    def _corners(self) -> Array:
        return corners_of(self._resolved)

    def _as_trimesh(self) -> Any:
        return as_trimesh(self._resolved)

    def _as_shapely(self) -> Any:
        return as_shapely(self._resolved)

    def _arguments(self) -> dict[str, Any]:
        return {"shape": self.shape, "pose": self.pose}

    @classmethod
    def _type_name(cls) -> str:
        return "Posed"

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Shape:
        return Posed(**arguments)

    def _identity(self) -> tuple[Any, ...]:
        return Posed, self.shape, self.pose.shape, tuple(self.pose.ravel().tolist())

    def __repr__(self) -> str:
        if self.batch_shape:
            return f"<Posed {type_name(self.shape)} batch {self.batch_shape}, {self.dim}D>"
        return f"{self.shape!r}.at({floats(self.pose).tolist()})"


class _PosedConvex(Posed, ConvexShape):
    __slots__ = ("_given",)
    shape: ConvexShape

    @functools.cached_property
    def description(self) -> Description:
        """The exact image, in the world."""
        own, frames = self.shape.description, self._poses.frames
        return Placed(own, frames) if frames is not None and can_place(own) else mapped(own, self.pose)

    def describe(self) -> Description:
        """The same as `description`."""
        return self.description

    def _bounds(self) -> tuple[Array, Array]:
        return self.description.bounds()

    def _corners(self) -> Array:
        singles = (element_of(self, index) for index in np.ndindex(self.batch_shape))
        moved = (Motion(one.pose, self.dim, exact=False).points(corners_of(one.shape)) for one in singles)
        return np.concatenate([np.empty((0, self.dim)), *moved])

    def _as_trimesh(self) -> Any:
        return as_trimesh(self._resolved) if can_transform(type(self.shape)) else ConvexShape._as_trimesh(self)

    def _as_shapely(self) -> Any:
        return as_shapely(self._resolved) if can_transform(type(self.shape)) else ConvexShape._as_shapely(self)


_set_given, _set_row = _PosedConvex._given.__set__, ConvexShape.compiled_row.__set__  # type: ignore[attr-defined, union-attr]


def _posed_type(inner: type[Shape]) -> Any:
    if inner not in _TYPES:
        base = _PosedConvex if issubclass(inner, ConvexShape) else Posed
        members = {name: _hidden(name) for name in fields_of(inner) if not hasattr(base, name)}
        members |= {"_inner": inner, "__module__": __name__}
        _TYPES.setdefault(inner, type(f"Posed{inner.__name__}", (base,), members))
    return _TYPES[inner]


def _hidden(name: str) -> Any:
    def read(posed: Posed) -> None:
        raise AttributeError(
            f"a posed {type_name(posed.shape)} has no {name!r} in the world: read shape.{name} in its own frame, or "
            f"shape.transformed(pose).{name}"
        )

    return property(read)


def _posed(shape: Shape, poses: Poses) -> Shape:
    posed = _NEW(_posed_type(type(shape)))
    object.__setattr__(posed, "_given", (shape, poses))
    vars(posed)["batch_shape"] = broadcast_batches({"the shape": shape.batch_shape, "pose": poses.batch_shape})
    if isinstance(shape, ConvexShape):
        is_quick = shape.compiled_row is not None and not posed.batch_shape and poses.frames is not None
        _set_row(posed, posed.description.compiled_row if is_quick else None)
    return posed


@guarded
def _at(shape: Shape, pose: Any) -> Shape:
    return _posed(shape, read_poses(pose, shape.dim))


@guarded
def _load_single(*arguments: Any) -> Any:
    """Stands in until the first single pose, so that importing geomq does not import numba."""
    global _place_single
    from geomq.programs.descriptions.placing import place_single

    place_single.compile()
    _place_single = place_single.unchecked
    return _place_single(*arguments)


_place_single: Callable[..., bytes] = _load_single


def _convex_at(shape: Any, pose: Any) -> Shape:
    """One shape under one matrix takes the shortest way. The kernel itself tests the floating-point mode."""
    row = shape.compiled_row
    if row is not None and type(pose) is _ARRAY and pose.dtype is _FLOAT and pose.shape == _MATRIX_SHAPES[shape.dim]:
        matrix = pose.tobytes()
        if row := _place_single(row, matrix):
            posed = _NEW(_TYPES.get(type(shape)) or _posed_type(type(shape)))
            _set_given(posed, (shape, matrix))
            _set_row(posed, row)
            return posed
    return _at(shape, pose)


pose_with(_at, _convex_at)


def inner_type(cls: type) -> type:
    """The class of the shape under the pose, for a posed shape's class. Any other class is its own."""
    return cls._inner if issubclass(cls, Posed) else cls


def resolved(posed: Posed) -> Shape:
    """A posed shape as one of the inner class."""
    return posed._resolved

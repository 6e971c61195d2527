"""A shape at a pose. It shares all that the shape has built, so making one costs the same for a shape of any size."""

import contextlib
import functools
from typing import Any, ClassVar

import numpy as np

from geomq.arithmetic.arrays import as_numbers, broadcast_batches, is_dask
from geomq.arithmetic.rational import Array, floats, fractions
from geomq.errors import InvalidTypeError, InvalidValueError
from geomq.primitives.chain import exact_images
from geomq.primitives.deferred import DeferredPosed
from geomq.primitives.local_fields import refused_fields
from geomq.primitives.motion import Motion, is_plain_matrix
from geomq.primitives.plane_rows import keep_plane_row, placed_plane
from geomq.primitives.poses import Poses, are_rigid, checked_frame, plain_pose, read_poses
from geomq.primitives.shape import (
    ConvexShape,
    Shape,
    as_shapely,
    as_trimesh,
    bounds_of,
    can_transform,
    corners_of,
    is_one_trimesh,
    pose_with,
    type_name,
)
from geomq.programs.descriptions.blocks import take
from geomq.programs.descriptions.description import Description
from geomq.programs.descriptions.mapped import mapped
from geomq.programs.descriptions.placed import Placed, can_place, matrices_of, own_index
from geomq.programs.descriptions.settled import without_pose
from geomq.programs.descriptions.unrounded import Apart, apart
from geomq.runtime.first_use import on_first_use
from geomq.runtime.guard import call_back, guarded, needs_no_guard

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
        return shape.at(pose) if isinstance(shape, Posed) else exactly_at(shape, pose)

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
        shape, given = self._given
        return Poses(checked_frame(given, shape.dim), None) if type(given) is bytes else given

    def at(self, pose: Any) -> Any:
        """The shape at `pose @ self.pose`, which is rounded once."""
        if is_dask(pose):
            return DeferredPosed(self, pose)
        frames, matrices = read_poses(pose, self.dim)
        product = self._after(matrices if frames is None else matrices_of(frames, self.dim), "pose")
        return _posed(self.shape, read_poses(product, self.dim, "(pose @ the shape's pose)"))

    def transformed(self, matrix: Any) -> Shape:
        """The shape under `matrix @ self.pose`: still posed if that is rigid, and otherwise `shape.transformed`."""
        if is_plain_matrix(matrix, self.dim) and self.pose.dtype != object:
            with contextlib.suppress(InvalidValueError), np.errstate(all="ignore"):  # most are rigid
                return exactly_at(self.shape, matrix @ self.pose)
        product = self._after(Motion(matrix, self.dim, exact=False).matrix, "matrix")
        return exactly_at(self.shape, product) if are_rigid(product).all() else self.shape.transformed(product)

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

    @property
    def _image(self) -> Shape | None:
        own = vars(self)  # `cached_property` takes a lock, which a query on a moving mesh would feel
        return own["_made"] if "_made" in own else own.setdefault("_made", _image_at(self))

    def _bounds(self) -> tuple[Array, Array]:
        return super()._bounds() if self._image is None else bounds_of(self._image)

    def _corners(self) -> Array:
        if not self.shape.batch_shape:
            found = [exact_images(corners_of(self.shape), self.pose[..., None, :, :]).reshape(-1, self.dim)]
        else:
            found = [corners_of(self[index]) for index in np.ndindex(self.batch_shape)]
        return as_numbers(np.concatenate([np.empty((0, self.dim)), *found]), "corners")

    def _as_trimesh(self) -> Any:
        return super()._as_trimesh() if (shape := self._exported()) is self else as_trimesh(shape)

    def _as_shapely(self) -> Any:
        return super()._as_shapely() if (shape := self._exported()) is self else as_shapely(shape)

    def _exported(self) -> Shape:
        shape = resolved(self)
        return as_inner(self) if shape is self and can_transform(self._inner) else shape

    def _arguments(self) -> dict[str, Any]:
        return {"shape": self.shape, "pose": self.pose}

    @classmethod
    def _type_name(cls) -> str:
        return "Posed"

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Shape:
        if arguments.keys() == {"shape", "pose"} and isinstance(arguments["shape"], Posed):
            return exactly_at(**arguments)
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
        frames = self._poses.frames
        own = self.shape._settled if isinstance(self.shape, _PosedConvex) else self.shape.description
        return Placed(own, frames) if frames is not None and can_place(own) else mapped(own, self.pose)

    @functools.cached_property
    def _settled(self) -> Description:
        return without_pose(self.description)

    def describe(self) -> Description:
        """The same as `description`."""
        return self.description

    def _bounds(self) -> tuple[Array, Array]:
        return self.description.bounds()


_set_given, _set_row = _PosedConvex._given.__set__, ConvexShape.compiled_row.__set__  # type: ignore[attr-defined, union-attr]


def _posed_type(inner: type[Shape]) -> Any:
    if inner not in _TYPES:
        base = _PosedConvex if issubclass(inner, ConvexShape) else Posed
        own = inner_type(inner)
        members = refused_fields(own, base)
        members |= {"_inner": own, "_batch_is_one_trimesh": is_one_trimesh(own), "__module__": __name__}
        _TYPES.setdefault(inner, type(f"Posed{own.__name__}", (base,), members))
    return _TYPES[inner]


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
    if not (isinstance(shape, ConvexShape) or shape.batch_shape) and (matrix := plain_pose(pose, shape.dim)):
        posed = _NEW(_posed_type(type(shape)))
        vars(posed).update(_given=(shape, matrix), batch_shape=(), pose=_ARRAY(pose.shape, _FLOAT, matrix))
        return posed
    return DeferredPosed(shape, pose) if is_dask(pose) else _posed(shape, read_poses(pose, shape.dim))  # type: ignore[return-value]


place_single = on_first_use(globals(), "geomq.programs.descriptions.placing", "place_single")


@guarded
def _widened(pose: Array) -> bytes:
    """The numbers of a matrix of any type that doubles hold exactly, as doubles. Other types give none."""
    return pose.astype(_FLOAT).tobytes() if pose.dtype.kind == "f" and pose.dtype.itemsize <= 8 else b""


def _convex_at(shape: Any, pose: Any) -> Shape:
    """One shape under one matrix takes the shortest way. The kernel itself tests the floating-point mode."""
    row = shape.compiled_row
    if row is not None and type(pose) is _ARRAY and pose.shape == _MATRIX_SHAPES[shape.dim]:
        matrix = pose.tobytes() if pose.dtype is _FLOAT else _widened(pose)
        if matrix and (row := place_single(row, matrix)):
            try:
                posed = _NEW(_TYPES[type(shape)])
            except KeyError:
                posed = _NEW(_posed_type(type(shape)))
            _set_given(posed, (shape, matrix))
            _set_row(posed, row)
            return posed
    return _plane_at(shape, pose) if row is None else _at(shape, pose)


def _plane_at(shape: Any, pose: Any) -> Shape:
    """The same for a plane or half-space, which has no `compiled_row`."""
    is_plain = type(pose) is _ARRAY and pose.dtype is _FLOAT and pose.shape == (shape.dim + 1, shape.dim + 1)
    if not (is_plain and (row := placed_plane(shape, matrix := pose.tobytes()))):
        return _at(shape, pose)
    posed = _NEW(_posed_type(type(shape)))
    _set_given(posed, (shape, matrix))
    _set_row(posed, None)
    keep_plane_row(posed, row)
    return posed


pose_with(_at, _convex_at)


def shape_apart(convex: Any) -> Apart:
    """`apart` for a convex shape or description. For one matrix, no image need be described."""
    if isinstance(convex, _PosedConvex):
        shape: Any
        shape, given = convex._given
        if type(given) is bytes and type(own := shape.description) is Description:
            return own, checked_frame(given, own.dim)
    return apart(convex.description)


def matrix_bytes(posed: Posed) -> bytes | None:
    """The numbers of a shape's one matrix, unless it has a stack or fractions. Mostly no array is made for them."""
    if type(given := posed._given[1]) is bytes:
        return given
    return posed.pose.tobytes() if posed.pose.ndim == 2 and posed.pose.dtype != object else None


def inner_type(cls: type) -> Any:
    """The class of the shape under the pose, for a posed shape's class. Any other class is its own."""
    return cls._inner if issubclass(cls, Posed) else cls


def exactly_at(shape: Shape, pose: Array) -> Any:
    """The same as `at`, but a shape that is posed already keeps both poses, and so its exact image."""
    # A plugin's class may have an `at` of its own, which means something else.
    is_quick = isinstance(shape, ConvexShape) and not isinstance(shape, Posed)
    return _convex_at(shape, pose) if is_quick else _at(shape, pose)


def inner_shape(shape: Any) -> Any:
    """The shape under all of its poses."""
    return inner_shape(shape.shape) if isinstance(shape, Posed) else shape


@functools.singledispatch
def image_of(shape: Shape, pose: Array, batch: tuple[int, ...]) -> Shape | None:
    """The exact image as a shape of the same class, for those classes that can hold it."""
    return None


@guarded
def _image_at(posed: Posed) -> Shape | None:
    return image_of(resolved(posed.shape), posed.pose, posed.batch_shape)


def resolved(shape: Any) -> Any:
    """A posed composite in its own class, which geomq's queries read, with nothing rounded. Any other shape stays."""
    return (shape._image or shape) if isinstance(shape, Posed) and not isinstance(shape, ConvexShape) else shape


def as_inner(shape: Any) -> Any:
    """A posed shape as `transformed` gives it, for code that knows only its class."""
    return call_back(as_inner(shape.shape).transformed, shape.pose) if isinstance(shape, Posed) else shape

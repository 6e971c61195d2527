"""What every shape has: checked and frozen fields, batches, and a plain-data form."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, ClassVar, Self

import numpy as np

from geomq.arithmetic.arrays import broadcast_batches, is_dask
from geomq.arithmetic.rational import Array
from geomq.errors import InvalidTypeError
from geomq.primitives import export
from geomq.primitives.deferred import Deferred
from geomq.primitives.fields import Field as Field
from geomq.primitives.fields import read_field
from geomq.primitives.motion import Motion
from geomq.primitives.reprs import brief
from geomq.programs.descriptions.blocks import Simplex, take
from geomq.programs.descriptions.curved import assumptions_of
from geomq.programs.descriptions.description import Description, compiled_row_at
from geomq.programs.descriptions.settled import without_pose
from geomq.runtime.guard import as_callback, guarded, needs_no_guard
from geomq.runtime.storing import State, stored

_at: Callable[[Any, Any], Any]


@stored(whole=True)
@guarded
class Shape:
    """An immutable set of points, or a batch of such sets.

    A subclass declares its arguments as `Field`s and passes them to this constructor by name.

    Attributes:
        dim: The dimension d of the space.
        batch_shape: The shape of the batch, or () for a single set.
    """

    _fields: ClassVar[dict[str, Field]] = {}
    _batch_is_one_trimesh: ClassVar[bool] = False  # whether `_as_trimesh` takes batches too
    dim: int
    batch_shape: tuple[int, ...]

    def __init_subclass__(cls) -> None:
        own = {name: value for name, value in vars(cls).items() if isinstance(value, Field)}
        cls._fields = own or cls._fields
        if cls.__module__.startswith("geomq."):
            guarded(cls)
            if cls._type_name() == cls.__name__:  # any other is a form of its base, and is stored as that
                stored(whole=True)(cls)

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        if "dask.array" in sys.modules and _any_dask((*arguments, *keywords.values()) if keywords else arguments):
            _, *named = inspect.signature(cls.__init__).bind(None, *arguments, **keywords).arguments.items()
            # Only a field tells which of its axes are the batch's. Any other argument, as of a mesh, is read whole.
            if all(name in cls._fields or value is None for name, value in named):
                return deferred(cls, dict(named))
        return super().__new__(cls)

    def __init__(self, **values: Any) -> None:
        if values.keys() != self._fields.keys():
            raise InvalidTypeError(f"{type(self).__name__} has the fields {list(self._fields)}, not {list(values)}")
        lengths: dict[str, tuple[int, str]] = {}
        batches = {}
        for name, field in self._fields.items():
            array = vars(self)[name] = read_field(field, values[name], name, lengths)
            batches[name] = array.shape[: array.ndim - len(field.axes)]
        vars(self)["batch_shape"] = broadcast_batches(batches)
        if "d" in lengths:
            vars(self)["dim"] = lengths["d"][0]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: make a new one, or use transformed()")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    @functools.cached_property
    def assumptions(self) -> tuple[str, ...]:
        """What was approximated, left out or trusted in making this shape. Results that use it repeat these."""
        return ()

    @needs_no_guard
    def at(self, pose: Any) -> "Shape":
        """This shape at a rigid homogeneous matrix, or the batch of it at a stack of them, as a `Posed`.

        Nothing is built or rounded: queries answer for the exact image.
        """
        return _at(self, pose)

    def transformed(self, matrix: Any) -> "Shape":
        """This shape moved by a homogeneous matrix, or the batch of it moved by a stack of them.

        The new shape's numbers are rounded to floats, unless the shape or the matrix holds fractions.
        """
        motion = Motion(matrix, self.dim, exact=any(array.dtype == object for array in self._arrays().values()))
        broadcast_batches({"the shape": self.batch_shape, "matrix": motion.batch_shape})
        with np.errstate(all="ignore"):  # the constructor reports an overflow
            return self._moved(motion)

    def _moved(self, motion: Motion) -> "Shape":
        raise InvalidTypeError(f"{type(self).__name__} does not define transformed()")

    @classmethod
    def _keeps_class(cls) -> bool:
        """Whether `_moved` gives a shape of this class."""
        return cls._moved is not Shape._moved

    def _corners(self) -> Array:
        raise InvalidTypeError(f"a {self._type_name()} is not a set of points")

    def _arrays(self) -> dict[str, Array]:
        state = vars(self)
        return {name: state[name] if name in state else getattr(self, name) for name in self._fields}

    def _arguments(self) -> dict[str, Any]:
        return self._arrays()

    @classmethod
    def _type_name(cls) -> str:
        return cls.__name__

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> "Shape":
        return cls(**arguments)

    def to_dict(self) -> dict[str, Any]:
        """`{"type": ..., <the constructor's arguments>}`, ready for JSON. A fraction becomes "p/q"."""
        return {"type": self._type_name()} | {name: plain(value) for name, value in self._arguments().items()}

    def to_trimesh(self) -> Any:
        """The nearest trimesh object: a primitive where there is one, and a scene for a batch or a compound."""
        if self.dim != 3:
            raise InvalidTypeError(f"trimesh is three-dimensional, but this {self._type_name()} is {self.dim}D")
        return as_trimesh(self)

    def to_shapely(self) -> Any:
        """The nearest shapely geometry, or an array of them for a batch."""
        return as_shapely(self)

    def _as_trimesh(self) -> Any:
        return export.trimesh_hull(self._bounded_description())

    def _as_shapely(self) -> Any:
        if self.dim != 2:
            raise InvalidTypeError(f"shapely has nothing for a {self._type_name()} in {self.dim}D")
        return export.shapely_hull(self._bounded_description())

    def _bounded_description(self) -> Description:
        if (description := getattr(self, "description", None)) is None:
            raise InvalidTypeError(f"a {self._type_name()} cannot be converted: it has no description")
        if not description.explicit.bounded:
            raise InvalidTypeError(f"an unbounded {self._type_name()} cannot be converted")
        return description.explicit

    def _bounds(self) -> tuple[Array, Array]:
        return np.full((*self.batch_shape, self.dim), -np.inf), np.full((*self.batch_shape, self.dim), np.inf)

    def __len__(self) -> int:
        if not self.batch_shape:
            raise InvalidTypeError(f"a single {self._type_name()} has no length")
        return self.batch_shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Self]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Self:
        """Index the batch axes, as in NumPy."""
        if type(index) is int and self.batch_shape:
            batch = self.batch_shape[1:]
        else:
            batch = take(np.zeros((), dtype=bool), 0, self.batch_shape, index).shape
        taken = object.__new__(type(self))
        own, state = vars(self) if self.batch_shape else self._arrays(), vars(taken)
        state.update(vars(self), batch_shape=batch)
        for name, field in self._fields.items():
            state[name] = take(own[name], len(field.axes), self.batch_shape, index)
        return taken

    # Without this, NumPy would walk a batch as a nested sequence whenever one meets an array.
    __array_ufunc__ = None

    def _identity(self) -> tuple[Any, ...]:
        arrays = (take(a, len(self._fields[name].axes), self.batch_shape, ...) for name, a in self._arrays().items())
        return type(self), *((array.shape, tuple(array.ravel().tolist())) for array in arrays)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shape) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        if self.batch_shape:
            return f"<{self._type_name()} batch {self.batch_shape}, {self.dim}D>"
        if not self._arguments():
            return f"<{self._type_name()}, {self.dim}D>"
        arguments = (f"{name}={brief(value, 16)}" for name, value in self._arguments().items())
        return f"{self._type_name()}({', '.join(arguments)})"

    def _to_state(self) -> State:
        return self._arguments()

    @classmethod
    def _from_state(cls, state: State) -> "Shape":
        return cls._from_arguments(state)


class ConvexShape(Shape):
    """A shape that describes itself, and so works against every other convex shape.

    >>> import geomq as gq
    >>> class Slot(gq.ConvexShape):
    ...     ends = gq.Field(2, "d")
    ...     def __init__(self, ends):
    ...         super().__init__(ends=ends)
    ...     def describe(self):
    ...         return gq.Description([gq.Simplex(self.ends)], radius=0.5)
    >>> gq.distance(Slot([[0, 0], [4, 0]]), gq.Point([1, 2]))
    1.5
    """

    # A single query feels each step that it takes to the row, and a slot is the shortest way.
    __slots__ = ("compiled_row",)
    compiled_row: bytes | None
    """That of the description: an opaque form for geomq's shortest compiled call, or None."""
    # Whether a batch is described only once that is read. Trees are searched from its fields, which are much smaller.
    _describes_late: ClassVar[bool] = False

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        if self._describes_late and self.batch_shape:
            vars(self)["assumptions"] = ()
            set_compiled_row(self, None)
            return
        description = as_callback(type(self).describe)(self)
        if not isinstance(description, Description) or description.batch_shape != self.batch_shape:
            raise InvalidTypeError(
                f"{type(self).__name__}.describe() must return a Description of batch shape {self.batch_shape}"
            )
        adopt(self, description)

    @needs_no_guard
    def at(self, pose: Any) -> "ConvexShape":
        """As for any shape. The result is convex too."""
        return _at(self, pose)

    def describe(self) -> Description:
        """This shape as an origin, blocks and a radius. It is called once, with the fields in place."""
        raise NotImplementedError(f"{type(self).__name__} must define describe()")

    @functools.cached_property
    def description(self) -> Description:
        """What `describe()` returned."""
        return self._described_late()

    def _described_late(self) -> Description:
        """The description of a shape that was made without one."""
        if self._describes_late and self.batch_shape:
            return self.describe()
        if "_source" not in vars(self):
            raise AttributeError(f"this {type(self).__name__} has no description yet")
        batch, index = vars(self)["_source"]
        return batch[index]

    @functools.cached_property
    def assumptions(self) -> tuple[str, ...]:
        return assumptions_of(self.description.blocks)

    def _bounds(self) -> tuple[Array, Array]:
        return self.description.bounds()

    def _corners(self) -> Array:
        description = self.description
        blocks = [block.points for block in description.blocks if isinstance(block, Simplex)]
        parts = blocks if description.origin is None else [description.origin, *blocks]
        if len(parts) != 1 or len(blocks) != len(description.blocks) or description.radius is not None:
            return super()._corners()
        return parts[0].reshape(-1, self.dim)

    def __getitem__(self, index: Any) -> Self:
        taken = super().__getitem__(index)
        if self._describes_late and self.batch_shape and taken.batch_shape and "description" not in vars(taken):
            set_compiled_row(taken, None)
            return taken
        description = self.description
        row = compiled_row_at(description, index) if type(index) is int else None
        if row or (type(index) is int and not description.bounded):  # nothing else has need of the description yet
            state = vars(taken)
            state.pop("description", None)
            state["_source"] = description, index
            set_compiled_row(taken, row)
        else:
            adopt(taken, description[index])
        return taken


set_compiled_row = vars(ConvexShape)["compiled_row"].__set__
_NEVER_DASK = {np.ndarray, list, tuple, float, int, np.float64, type(None)}


def _any_dask(values: tuple[Any, ...]) -> bool:
    return not _NEVER_DASK.issuperset(map(type, values)) and any(map(is_dask, values))


# What the rest of geomq asks of a shape. Subclasses override the underscore members that these read, which as plain
# methods would be public.


def pose_with(general: Callable[[Shape, Any], Any], convex: Callable[[Shape, Any], Any]) -> None:
    """Supply `at`. What it makes is a shape too, and so is defined after this module."""
    global _at
    _at = general
    # In the method's own place, since a call between would add a tenth to its time.
    ConvexShape.at = needs_no_guard(functools.wraps(ConvexShape.at)(convex))  # type: ignore[method-assign, assignment]


def type_name(shape: Shape | type[Shape]) -> str:
    """The name that a shape or its class has in JSON and in messages."""
    return shape._type_name()


def can_transform(cls: type[Shape]) -> bool:
    """Whether `transformed` gives a shape of this class."""
    return cls.transformed is not Shape.transformed or cls._keeps_class()


def fields_of(shape: Shape | type[Shape]) -> dict[str, Field]:
    """The declared fields, by name. A mesh or a compound has none."""
    return shape._fields


def arguments_of(shape: Shape) -> dict[str, Any]:
    """What `from_arguments` makes the same shape from."""
    return shape._arguments()


def from_arguments(cls: type[Shape], arguments: dict[str, Any]) -> Shape:
    """A shape of this class, by whichever of its constructors takes these arguments."""
    return cls._from_arguments(arguments)


def bounds_of(shape: Shape) -> tuple[Array, Array]:
    """The corners of a box that holds each shape of the batch."""
    return shape._bounds()


def corners_of(shape: Shape) -> Array:
    """The points that the whole batch is the hull of, as (n, d)."""
    return shape._corners()


def is_one_trimesh(cls: type[Shape]) -> bool:
    """Whether a batch of this class becomes one trimesh object, and not a scene."""
    return cls._batch_is_one_trimesh


def as_trimesh(shape: Shape) -> Any:
    """A three-dimensional shape as a trimesh object."""
    if shape.batch_shape and not shape._batch_is_one_trimesh:
        return export.trimesh_scene([as_trimesh(shape[index]) for index in np.ndindex(shape.batch_shape)])
    return shape._as_trimesh()


def as_shapely(shape: Shape) -> Any:
    """A shape as a shapely geometry, or a batch as an array of them."""
    if not shape.batch_shape:
        return shape._as_shapely()
    singles = (as_shapely(shape[index]) for index in np.ndindex(shape.batch_shape))
    return np.fromiter(singles, dtype=object).reshape(shape.batch_shape)


def adopt(shape: ConvexShape, description: Description) -> None:
    """Give a shape that is being made its description."""
    description = without_pose(description)  # `at` places a shape's row, which must not hold a pose already
    vars(shape).update(description=description, dim=description.dim)
    set_compiled_row(shape, description.compiled_row)


def deferred(cls: type[Shape], arguments: dict[str, Any]) -> Deferred:
    """The batch of this class whose fields are these arrays, as Dask arrays."""
    axes = {name: len(cls._fields[name].axes) for name, value in arguments.items() if value is not None}
    return Deferred(cls, cls._type_name(), axes, arguments)


def read_assumptions(value: Any) -> tuple[str, ...]:
    """Check a caller's `assumptions`."""
    if not isinstance(value, list | tuple) or not all(isinstance(item, str) for item in value):
        raise InvalidTypeError(f"assumptions must be a list of strings, not {value!r}")
    return tuple(sorted(set(value)))


def assumed(shapes: Iterable[Any]) -> tuple[str, ...]:
    """The assumptions of all these shapes, each once."""
    return tuple(sorted({text for shape in shapes for text in shape.assumptions}))


@guarded
def plain(value: Any) -> Any:
    """An argument of a shape in JSON's types."""
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype != object else plain(value.tolist())
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, Shape):
        return value.to_dict()
    if isinstance(value, Fraction):
        return value.numerator if value.denominator == 1 else str(value)
    return value


def element_of(shape: Any, index: tuple[Any, ...]) -> Any:
    """The shape at an index of a batch that its own broadcasts to, or the shapes at arrays of indices."""
    if not shape.batch_shape:
        return shape
    own = zip(index[len(index) - len(shape.batch_shape) :], shape.batch_shape, strict=True)
    return shape[tuple(i * (extent > 1) for i, extent in own)]

"""A batch of shapes of any types."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from geomq.arithmetic.arrays import frozen, unwrapped
from geomq.arithmetic.rational import Array
from geomq.errors import InvalidValueError
from geomq.primitives.composite import Composite, chain_of
from geomq.primitives.motion import Motion
from geomq.primitives.outlines import Outlines
from geomq.primitives.shape import Shape, assumed

_adapt: Callable[[Any, str], Shape] = lambda part, name: part  # noqa: E731
_adapt_many: Callable[[Array], Shape | None] = lambda items: None  # noqa: E731


def adapt_parts_with(adapt: Callable[[Any, str], Shape], adapt_many: Callable[[Array], Shape | None]) -> None:
    """Let parts be foreign objects too, which only the layer above can convert: one, or perhaps an array at once."""
    global _adapt, _adapt_many
    _adapt, _adapt_many = adapt, adapt_many


def as_part(part: Any, name: str) -> Shape:
    """A member of an array or a compound as a shape. An error calls it `name`."""
    return _adapt(part, name)


class Source(NamedTuple):
    """Flat geometries that were converted as one batch. An array and all its slices share them, by number."""

    make: Callable[[int], Shape]
    outlines: Outlines
    has_faces: Array
    are_compounds: Callable[[], Array]  # which it takes long to find out
    made: dict[int, Shape]

    def member(self, number: int) -> Shape:
        return self.made.get(number) or self.made.setdefault(number, self.make(number))


class ShapeArray(Composite):
    """A batch of single shapes of any types.

    Polygons, lines and points in the plane are measured all at once. Other queries run shape by shape.
    """

    _source: tuple[Source, Array] | None = None
    _facts: dict[Any, Any]

    def __init__(self, shapes: Any, dim: int | None = None) -> None:
        items = nested(shapes)
        if items.size and isinstance(batch := _adapt_many(items), ShapeArray):
            vars(self).update(vars(batch))
            return
        flat = [_adapt(item, f"shapes[{', '.join(map(str, i))}]") for i, item in np.ndenumerate(items)]
        if any(shape.batch_shape for shape in flat) or not (flat or dim):
            raise InvalidValueError("shapes must hold single shapes, and at least one")
        held = np.fromiter(flat, dtype=object, count=len(flat)).reshape(items.shape)
        vars(self).update(
            shapes=frozen(held), batch_shape=held.shape, dim=one_dimension(flat, "shapes") if flat else dim
        )

    @functools.cached_property
    def shapes(self) -> Array:
        """The shapes, as a read-only object array of the batch's shape."""
        source, numbers = vars(self)["_source"]
        members = map(source.member, numbers.ravel().tolist())
        return frozen(np.fromiter(members, dtype=object, count=numbers.size).reshape(numbers.shape))

    @functools.cached_property
    def assumptions(self) -> tuple[str, ...]:
        return () if self._source else assumed(self.shapes.flat)

    def _imaged(self, pose: Array, batch: tuple[int, ...]) -> Self:
        return self._stepped(pose, batch)

    def _moved(self, motion: Motion) -> Shape:
        if self._steps:
            return super()._moved(motion)
        batch = np.broadcast_shapes(self.batch_shape, motion.batch_shape)
        shapes: Any = np.broadcast_to(self.shapes, batch)
        matrices = np.broadcast_to(motion.matrix, batch + motion.matrix.shape[-2:])
        return array_of([shapes[i].transformed(matrices[i]) for i in np.ndindex(batch)], batch, self.dim)

    def __getitem__(self, index: Any) -> Any:
        if self._steps:
            return super().__getitem__(index)
        if self._source:
            source, numbers = self._source[0], self._source[1][index]
            return array_from(source, numbers) if isinstance(numbers, np.ndarray) else source.member(int(numbers))
        taken = self.shapes[index]
        return ShapeArray(taken, self.dim) if isinstance(taken, np.ndarray) else taken

    def _arguments(self) -> dict[str, Any]:
        return {"shapes": self.shapes.tolist(), "dim": self.dim}

    def _identity(self) -> tuple[Any, ...]:
        return super()._identity() if self._steps else (type(self), self.batch_shape, tuple(self.shapes.flat))

    def _corners(self) -> Array:
        if self._source:
            return self._source[0].outlines.taken(self._source[1].ravel()).points
        return np.concatenate([np.empty((0, self.dim)), *(shape._corners() for shape in self.shapes.flat)])


def array_of(shapes: list[Shape], batch: tuple[int, ...], dim: int) -> ShapeArray:
    """The batch of some single shapes, which are listed flat."""
    return ShapeArray(np.fromiter(shapes, dtype=object, count=len(shapes)).reshape(batch), dim)


def array_from(source: Source, numbers: Array) -> ShapeArray:
    """The batch of the members that have these numbers."""
    array = object.__new__(ShapeArray)
    vars(array).update(_source=(source, numbers), batch_shape=numbers.shape, dim=2)
    return array


def source_of(array: ShapeArray) -> tuple[Source, Array] | None:
    """What `array_from` was given, for an array that it made and that has no pose."""
    return array._source if chain_of(array)[0] is array else None


def facts_of(array: ShapeArray) -> dict[Any, Any]:
    """What queries have found out about the members."""
    return vars(array).setdefault("_facts", {})


def nested(shapes: Any, name: str = "shapes") -> Array:
    """Nested lists as an object array. NumPy itself would try to look into the shapes."""
    if hasattr(shapes, "dtype") and hasattr(shapes, "__array__"):
        return np.asarray(unwrapped(shapes, name))
    if not isinstance(shapes, list | tuple):
        return np.fromiter([shapes], dtype=object, count=1).reshape(())
    if not any(issubclass(kind, list | tuple) or hasattr(kind, "__array__") for kind in set(map(type, shapes))):
        return np.fromiter(shapes, dtype=object, count=len(shapes))
    rows = [nested(item, f"{name}[{i}]") for i, item in enumerate(shapes)]
    if len({row.shape for row in rows}) > 1:
        raise InvalidValueError(f"{name} is ragged: its rows differ in length")
    return np.stack(rows)


def one_dimension(shapes: Any, name: str) -> int:
    for i, shape in enumerate(shapes):
        if shape.dim != shapes[0].dim:
            raise InvalidValueError(f"mixed dimensions: {name}[0] is {shapes[0].dim}D and {name}[{i}] is {shape.dim}D")
    return int(shapes[0].dim)

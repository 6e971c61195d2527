"""A batch of shapes of any types."""

import functools
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from geomq.arithmetic.arrays import frozen, unwrapped
from geomq.arithmetic.rational import Array
from geomq.errors import InvalidValueError
from geomq.primitives.composite import Composite
from geomq.primitives.motion import Motion
from geomq.primitives.shape import Shape, assumed

_adapt: Callable[[Any, str], Shape] = lambda part, name: part  # noqa: E731


def adapt_parts_with(adapt: Callable[[Any, str], Shape]) -> None:
    """Let parts be foreign objects too, which only the layer above can convert."""
    global _adapt
    _adapt = adapt


def as_part(part: Any, name: str) -> Shape:
    """A member of an array or a compound as a shape. An error calls it `name`."""
    return _adapt(part, name)


class ShapeArray(Composite):
    """A batch of single shapes of any types. Its queries run shape by shape.

    `shapes` holds them, as a read-only object array of the batch's shape.
    """

    shapes: Array

    def __init__(self, shapes: Any, dim: int | None = None) -> None:
        items = nested(shapes)
        flat = [_adapt(item, f"shapes[{', '.join(map(str, i))}]") for i, item in np.ndenumerate(items)]
        if any(shape.batch_shape for shape in flat) or not (flat or dim):
            raise InvalidValueError("shapes must hold single shapes, and at least one")
        held = np.fromiter(flat, dtype=object, count=len(flat)).reshape(items.shape)
        vars(self).update(
            shapes=frozen(held), batch_shape=held.shape, dim=one_dimension(flat, "shapes") if flat else dim
        )

    @functools.cached_property
    def assumptions(self) -> tuple[str, ...]:
        return assumed(self.shapes.flat)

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
        taken = self.shapes[index]
        return ShapeArray(taken, self.dim) if isinstance(taken, np.ndarray) else taken

    def _arguments(self) -> dict[str, Any]:
        return {"shapes": self.shapes.tolist(), "dim": self.dim}

    def _identity(self) -> tuple[Any, ...]:
        return super()._identity() if self._steps else (type(self), self.batch_shape, tuple(self.shapes.flat))

    def _corners(self) -> Array:
        return np.concatenate([np.empty((0, self.dim)), *(shape._corners() for shape in self.shapes.flat)])


def array_of(shapes: list[Shape], batch: tuple[int, ...], dim: int) -> ShapeArray:
    """The batch of some single shapes, which are listed flat."""
    return ShapeArray(np.fromiter(shapes, dtype=object, count=len(shapes)).reshape(batch), dim)


def nested(shapes: Any, name: str = "shapes") -> Array:
    """Nested lists as an object array. NumPy itself would try to look into the shapes."""
    if hasattr(shapes, "dtype") and hasattr(shapes, "__array__"):
        return np.asarray(unwrapped(shapes, name))
    if not isinstance(shapes, list | tuple):
        return np.fromiter([shapes], dtype=object, count=1).reshape(())
    rows = [nested(item, f"{name}[{i}]") for i, item in enumerate(shapes)]
    if len({row.shape for row in rows}) > 1:
        raise InvalidValueError(f"{name} is ragged: its rows differ in length")
    return np.stack(rows) if rows else np.empty(0, dtype=object)


def one_dimension(shapes: Any, name: str) -> int:
    for i, shape in enumerate(shapes):
        if shape.dim != shapes[0].dim:
            raise InvalidValueError(f"mixed dimensions: {name}[0] is {shapes[0].dim}D and {name}[{i}] is {shape.dim}D")
    return int(shapes[0].dim)

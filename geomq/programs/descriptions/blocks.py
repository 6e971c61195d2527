"""The flat terms of a description, and the arrays with batch axes that they and it are made of."""

from typing import Any, TypeVar

import numpy as np

from geomq.arithmetic.arrays import as_numbers, broadcast_batches, frozen, refuse
from geomq.arithmetic.ordered import folded
from geomq.arithmetic.rational import Array, rationals
from geomq.errors import InvalidValueError
from geomq.runtime.guard import guarded
from geomq.runtime.storing import stored

P = TypeVar("P", bound="Parts")
B = TypeVar("B", bound="Block")


class Parts:
    """Named arrays that share leading batch axes. `_axes` counts the trailing axes of each."""

    _axes: dict[str, int]
    _rational = False

    def _store(self, **values: Any) -> None:
        for name, value in values.items():
            if value is not None:
                value = as_numbers(value, name, copy=not _is_frozen(value))
                self._rational |= value.dtype == object
                if value.ndim < self._axes[name]:
                    raise InvalidValueError(
                        f"{name} of {type(self).__name__} needs {self._axes[name]} axes, but has shape {value.shape}"
                    )
            setattr(self, name, value)


def arrays_of(parts: Parts) -> dict[str, Array]:
    """The arrays that are present, by name."""
    return {name: array for name in parts._axes if (array := getattr(parts, name)) is not None}


def batches_of(parts: Parts) -> dict[str, tuple[int, ...]]:
    """The batch shapes of the arrays that have one, by name."""
    arrays = vars(parts)
    return {
        name: array.shape[: array.ndim - axes]
        for name, axes in parts._axes.items()
        if (array := arrays[name]) is not None and array.ndim > axes
    }


def take_parts(parts: P, batch: tuple[int, ...], index: Any) -> P:
    """A copy with `take` applied to each array."""
    taken = object.__new__(type(parts))
    vars(taken).update(vars(parts))
    for name, array in arrays_of(parts).items():
        setattr(taken, name, take(array, parts._axes[name], batch, index))
    return taken


def holds_fractions(parts: Parts) -> bool:
    """Whether any of the arrays is not floats."""
    return parts._rational


def _is_frozen(value: Any) -> bool:
    """Whether a value is floats that cannot change, as a shape's fields are. These need no copy."""
    if not (type(value) is np.ndarray and value.dtype == float):
        return False
    owner = value if value.base is None else value.base
    return type(owner) is np.ndarray and owner.base is None and not owner.flags.writeable


def take(array: Array, axes: int, batch: tuple[int, ...], index: Any) -> Array:
    """Index the batch axes of an array that has `axes` further ones and broadcasts to `batch`."""
    if type(index) is int and len(batch) == 1 and -batch[0] <= index < batch[0]:
        return array if array.ndim == axes else array[index if len(array) > 1 else 0, ...]
    shape = batch + array.shape[array.ndim - axes :]
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    if type(index) is int and batch:
        return array[index, ...]
    index = index if isinstance(index, tuple) else (index,)
    # A trailing axis keeps a scalar in its array, and stops an index from reaching past the batch.
    return frozen(array[..., None][(*index, *(slice(None),) * (axes + 1))][..., 0])


class Block(Parts):
    """One term of a description.

    Attributes:
        dim: The dimension d.
        is_curved: Whether the set is curved, and so the hull of no finite set of points.
    """

    dim: int
    is_curved = False


def of_fields(kind: type[B], dim: int, values: dict[str, Any]) -> B:
    """A block of all its constructor's arguments, as frozen floats that are known to pass its checks."""
    block = object.__new__(kind)
    block.__dict__, block.dim = values, dim
    return block


@stored()
@guarded
class Simplex(Block):
    """The convex hull of `points`, (..., m, d): weights that are nonnegative and sum to one."""

    _axes = {"points": 2}
    points: Array

    def __init__(self, points: Any) -> None:
        self._store(points=points)
        if self.points.shape[-2] == 0:
            raise InvalidValueError("points is empty, but a simplex block needs at least one")
        self.dim = self.points.shape[-1]


@stored("mapped simplex block")
class MappedSimplex(Simplex):
    """The hull of matrix·point, exactly, for points and matrices that broadcast."""

    _axes = {"local": 2, "matrix": 2}
    local: Array
    matrix: Array

    def __init__(self, local: Array, matrix: Array) -> None:
        self._store(local=local, matrix=matrix)
        self.dim = self.local.shape[-1]

    @property
    def points(self) -> Array:  # type: ignore[override]
        return rationals(self.local) @ rationals(self.matrix).swapaxes(-1, -2)


@stored()
@guarded
class Interval(Block):
    """The sums Σ xⱼ·directions[j] with lower ≤ x ≤ upper. Without `directions`, the coordinate axes.

    `lower` and `upper` are (..., k), and `directions` is (..., k, d).
    """

    _axes = {"lower": 1, "upper": 1, "directions": 2}
    lower: Array
    upper: Array
    directions: Array | None

    def __init__(self, lower: Any, upper: Any, directions: Any = None) -> None:
        self._store(lower=lower, upper=upper, directions=directions)
        count = self.lower.shape[-1]
        if self.upper.shape[-1] != count or (directions is not None and self.directions.shape[-2] != count):  # type: ignore[union-attr]
            raise InvalidValueError("an interval block needs as many lower and upper bounds as directions")
        broadcast_batches(batches_of(self))
        refuse(self.lower > self.upper, "lower", "is above upper")
        self.dim = count if self.directions is None else self.directions.shape[-1]


@guarded
class Directions(Block):
    """A block with no bound on the size of its weights."""

    _axes = {"directions": 2}
    directions: Array

    def __init__(self, directions: Any) -> None:
        self._store(directions=directions)
        self.dim = self.directions.shape[-1]


@stored()
class Orthant(Directions):
    """The sums of `directions`, (..., k, d), with nonnegative weights."""


@stored()
class Free(Directions):
    """The sums of `directions`, (..., k, d), with any weights."""


@stored()
@guarded
class Hyperplane(Block):
    """The points with normal·x = offset, or with normal·x ≤ offset if `solid`.

    It stands for a point and free directions that no floats could hold, and is its description's only block.

    `normal` is (..., d) and not zero, and `offset` is (...).
    """

    _axes = {"normal": 1, "offset": 0}
    normal: Array
    offset: Array

    def __init__(self, normal: Any, offset: Any, solid: bool = False) -> None:
        self._store(normal=normal, offset=offset)
        refuse(folded(np.logical_and, self.normal == 0), "normal", "is zero")
        self.solid = solid
        self.dim = self.normal.shape[-1]


@stored()
@guarded
class Inequalities(Block):
    """The points with normals·x ≤ offsets. It is its description's only block.

    `normals` is (..., m, d), and `offsets` is (..., m).
    """

    _axes = {"normals": 2, "offsets": 1}
    normals: Array
    offsets: Array

    def __init__(self, normals: Any, offsets: Any) -> None:
        self._store(normals=normals, offsets=offsets)
        if self.normals.shape[-2] != self.offsets.shape[-1]:
            raise InvalidValueError("inequalities need as many offsets as normals")
        self.dim = self.normals.shape[-1]

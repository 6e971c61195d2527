"""How a convex set describes itself: an origin, plus a sum of blocks, grown by a radius.

Every array may have leading batch axes. The set is exactly what the numbers say, so a description
should pass a shape's own numbers on, not numbers rounded from them.
"""

import functools
import importlib
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np

from geomq.arithmetic.arrays import as_numbers, broadcast_batches, frozen, refuse
from geomq.arithmetic.rational import Array, floats, rationals
from geomq.errors import InvalidTypeError, InvalidValueError
from geomq.programs.descriptions.layout import DIAMETER, SIZE
from geomq.programs.descriptions.vertices import Generators, enumerated
from geomq.programs.remote import Middle, cut, faces_of, near_parts
from geomq.runtime.guard import guarded

EMPTY = "is empty: no point satisfies all of its inequalities"
_DIMENSIONS = [np.float64(dim).tobytes() for dim in range(4)]
# A row of this many floats is worth a moment to keep only once.
_SHARED_FROM = 256
# For the tolerance, a polytope is at most this many times as large as the spread of its faces.
_MOST_SPREADS = 64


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

    def _arrays(self) -> dict[str, Array]:
        """The arrays that are present, by name."""
        return {name: array for name in self._axes if (array := getattr(self, name)) is not None}

    def _batches(self) -> dict[str, tuple[int, ...]]:
        arrays = vars(self)
        return {
            name: array.shape[: array.ndim - axes]
            for name, axes in self._axes.items()
            if (array := arrays[name]) is not None and array.ndim > axes
        }

    def _taken(self, batch: tuple[int, ...], index: Any) -> Self:
        taken = object.__new__(type(self))
        vars(taken).update(vars(self))
        for name, array in self._arrays().items():
            setattr(taken, name, take(array, self._axes[name], batch, index))
        return taken


def _is_frozen(value: Any) -> bool:
    """Whether a value is floats that cannot change, as a shape's fields are. These need no copy."""
    if not (type(value) is np.ndarray and value.dtype == float):
        return False
    owner = value if value.base is None else value.base
    return type(owner) is np.ndarray and owner.base is None and not owner.flags.writeable


def take(array: Array, axes: int, batch: tuple[int, ...], index: Any) -> Array:
    """Index the batch axes of an array that has `axes` further ones and broadcasts to `batch`."""
    shape = batch + array.shape[array.ndim - axes :]
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    if type(index) is int and batch:
        return array[index, ...]
    index = index if isinstance(index, tuple) else (index,)
    # A trailing axis keeps a scalar in its array, and stops an index from reaching past the batch.
    return frozen(array[..., None][(*index, *(slice(None),) * (axes + 1))][..., 0])


@functools.cache
def _packer() -> Any:
    # Imported on first use, so that importing geomq does not import numba.
    return importlib.import_module("geomq.programs.descriptions.packing")


class Block(Parts):
    """One term of a description."""

    dim: int
    is_curved = False
    _assumption: str | None = None  # what bounds rest on, beyond the numbers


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


@guarded
class Interval(Block):
    """The sums Σ xⱼ·directions[j] with lower ≤ x ≤ upper. Without `directions`, the coordinate axes."""

    _axes = {"lower": 1, "upper": 1, "directions": 2}
    lower: Array
    upper: Array
    directions: Array | None

    def __init__(self, lower: Any, upper: Any, directions: Any = None) -> None:
        self._store(lower=lower, upper=upper, directions=directions)
        count = self.lower.shape[-1]
        if self.upper.shape[-1] != count or (directions is not None and self.directions.shape[-2] != count):  # type: ignore[union-attr]
            raise InvalidValueError("an interval block needs as many lower and upper bounds as directions")
        broadcast_batches(self._batches())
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


class Orthant(Directions):
    """The sums of `directions`, (..., k, d), with nonnegative weights."""


class Free(Directions):
    """The sums of `directions`, (..., k, d), with any weights."""


@guarded
class Hyperplane(Block):
    """The points with normal·x = offset, or with normal·x ≤ offset if `solid`.

    It stands for a point and free directions that no floats could hold, and is its description's only block.
    """

    _axes = {"normal": 1, "offset": 0}
    normal: Array
    offset: Array

    def __init__(self, normal: Any, offset: Any, solid: bool = False) -> None:
        self._store(normal=normal, offset=offset)
        refuse(~(self.normal != 0).any(axis=-1), "normal", "is zero")
        self.solid = solid
        self.dim = self.normal.shape[-1]


@guarded
class Inequalities(Block):
    """The points with normals·x ≤ offsets. It is its description's only block."""

    _axes = {"normals": 2, "offsets": 1}
    normals: Array
    offsets: Array

    def __init__(self, normals: Any, offsets: Any) -> None:
        self._store(normals=normals, offsets=offsets)
        if self.normals.shape[-2] != self.offsets.shape[-1]:
            raise InvalidValueError("inequalities need as many offsets as normals")
        self.dim = self.normals.shape[-1]


@guarded
class Description(Parts):
    """The points within `radius` of origin + (a point of each block).

    >>> import geomq as gq
    >>> rounded_square = gq.Description([gq.Interval([0, 0], [1, 1])], radius=0.25)
    >>> rounded_square.dim
    2
    """

    _axes = {"origin": 1, "radius": 0}
    origin: Array | None
    radius: Array | None
    _unrounded: Array | None = None  # the exact stage's row, once a single set has needed it
    _is_enumerated = False  # whether its blocks were found from inequalities

    def __init__(self, blocks: Iterable[Block] = (), *, origin: Any = None, radius: Any = None) -> None:
        self.blocks = tuple(blocks)
        self._store(origin=origin, radius=radius)
        batches = self._batches()
        dims = set() if self.origin is None else {self.origin.shape[-1]}
        for number, block in enumerate(self.blocks):
            if not isinstance(block, Block):
                raise InvalidTypeError(f"blocks[{number}] is a {type(block).__name__}, not a block")
            dims.add(block.dim)
            batches.update({f"blocks[{number}].{name}": shape for name, shape in block._batches().items()})
        if len(dims) != 1 or 0 in dims:
            raise InvalidValueError(f"a description needs one dimension of at least 1, not {sorted(dims)}")
        self._is_hyperplane = any(isinstance(block, Hyperplane) for block in self.blocks)
        self._is_implicit = any(isinstance(block, Inequalities) for block in self.blocks)
        if (self._is_hyperplane or self._is_implicit) and (len(self.blocks) > 1 or origin is not None):
            raise InvalidValueError("a Hyperplane or Inequalities block takes no origin and no other block")
        self.is_curved = any(block.is_curved for block in self.blocks)
        if self.is_curved and len(self.blocks) > 1:
            raise InvalidValueError("a curved block must be its description's only block")
        if self.radius is not None:
            refuse(self.radius < 0, "radius", "is negative")
        self.dim: int = dims.pop()
        self.batch_shape = broadcast_batches(batches)
        self.bounded = not any(isinstance(block, Directions | Hyperplane | Inequalities) for block in self.blocks)
        self._is_rational = any(part._rational for part in (self, *self.blocks))
        self._keep_rows(_packer().pack(self))

    def _keep_rows(self, rows: Array) -> None:
        """Keep the description as the compiled backend reads it."""
        self._rows = frozen(rows)
        self.batch_shape = rows.shape[:-1]
        # The dimension and the row, if the shortest compiled call applies.
        is_quick = self.bounded and self.dim <= 3 and rows.ndim == 1
        self._quick = _DIMENSIONS[self.dim] + rows.tobytes() if is_quick else None
        if self._quick is not None and len(rows) > _SHARED_FROM:
            self._rows = np.frombuffer(self._quick, offset=8)

    @property
    def description(self) -> "Description":
        """Itself, so that a description goes wherever a convex shape does."""
        return self

    @functools.cached_property
    def explicit(self) -> "Description":
        """The same set by its vertices, rays and lines, if it is given by inequalities."""
        if not self._is_implicit:
            return self
        found, middles = [], []
        for index in np.ndindex(self.batch_shape):
            normals, offsets = self.element(index).blocks[0]._arrays().values()
            polyhedron = enumerated(normals, offsets)
            faces = np.column_stack([normals, offsets])[polyhedron.touching(len(offsets))]
            faces = rationals(faces) if self._is_rational else faces
            found.append(polyhedron.generators())
            middles.append(Middle.of(faces[(faces[:, :-1] != 0).any(axis=1)]))
        refuse(np.reshape([not one.vertices for one in found], self.batch_shape), "the polytope", EMPTY)
        blocks = []
        for part, kind in enumerate((Simplex, Orthant, Free)):
            # A batch needs equal counts. Repeats change no set, and nor does a zero direction.
            lists = [one[part] for one in found]
            if count := max(map(len, lists), default=int(kind is Simplex)):
                filled = [own + (own[:1] or [[0] * self.dim]) * (count - len(own)) for own in lists]
                blocks.append(kind(np.array(filled, dtype=object).reshape(*self.batch_shape, count, self.dim)))
        explicit = Description(blocks, radius=self.radius)
        rows = explicit._rows.copy()
        for row, one, middle in zip(rows.reshape(-1, rows.shape[-1]), found, middles, strict=True):
            row[DIAMETER] = min(row[DIAMETER], _MOST_SPREADS * middle.spread)
            if middle.is_remote(np.array(one.vertices, dtype=object)):
                row[SIZE], row[DIAMETER] = np.inf, 0.0  # which leaves it to exact arithmetic
        explicit._keep_rows(rows)
        explicit._is_enumerated = True
        return explicit

    @property
    def _is_remote(self) -> Any:
        """Which sets are polyhedra with vertices too far away for floats. See `remote`."""
        return (self._rows[..., SIZE] == np.inf) & self._is_enumerated

    def _generators(self) -> Generators:
        """Those of one set that was found from inequalities."""
        vertices, *others = (rationals(*block._arrays().values()).tolist() for block in self.blocks)
        ways = [(isinstance(block, Free), own) for block, own in zip(self.blocks[1:], others, strict=True)]
        rays, lines = ([way for is_line, own in ways if is_line == kind for way in own] for kind in (False, True))
        return Generators(vertices, rays, lines)

    def _cut(self, point: Array, reach: float) -> "Description":
        """The part of one such set that is within `reach` of a point along each axis, or all of it if none is."""
        if not (reach < np.inf and (vertices := cut(faces_of(self._generators()), point, reach))):
            return self
        part = Description([Simplex(np.array(vertices, dtype=object))], radius=self.radius)
        rows = part._rows.copy()
        rows[DIAMETER] = min(rows[DIAMETER], self._rows[DIAMETER])  # the cut must not loosen a tolerance
        part._keep_rows(rows)
        return part

    def _near_parts(self) -> Iterator["Description"]:
        """Ever larger parts of one remote set, whose points floats can hold."""
        for vertices in near_parts(self._generators()):
            yield Description([Simplex(np.array(vertices, dtype=object))], radius=self.radius)

    def __getitem__(self, index: Any) -> "Description":
        taken = self._taken(self.batch_shape, index)
        vars(taken).pop("explicit", None)
        vars(taken).pop("_unrounded", None)
        taken.blocks = tuple(block._taken(self.batch_shape, index) for block in self.blocks)
        taken._keep_rows(take(self._rows, 1, self.batch_shape, index))
        return taken

    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper corners of boxes that hold the sets. Where floats cannot give one, it is infinite."""
        shape, explicit = (*self.batch_shape, self.dim), self.explicit
        if not explicit.bounded:
            return np.full(shape, -np.inf), np.full(shape, np.inf)
        if not any(block._assumption for block in self.blocks):
            lower, upper = _packer().bounds(explicit._rows, self.dim)
            if (is_remote := explicit._is_remote[..., None]).any():
                points = floats(explicit.blocks[0]._arrays()["points"])
                with np.errstate(all="ignore"):
                    grown = 0.0 if self.radius is None else floats(self.radius)[..., None, None]
                    reach = grown + 2.0**-50 * (grown + np.abs(points)) + 2.0**-1070
                    lower = np.where(is_remote, (points - reach).min(axis=-2), lower)
                    upper = np.where(is_remote, (points + reach).max(axis=-2), upper)
            is_finite = np.isfinite(lower) & np.isfinite(upper)
            return np.where(is_finite, lower, -np.inf), np.where(is_finite, upper, np.inf)
        ways = rationals(np.vstack([-np.eye(self.dim), np.eye(self.dim)])).tolist()
        blocks: list[Any] = [self.element(index).blocks[0] for index in np.ndindex(self.batch_shape)]
        reaches = floats([[block._reach(way)[1] for way in ways] for block in blocks]).reshape(
            *self.batch_shape, 2, self.dim
        )
        reaches = reaches + 2.0**-40 * np.abs(reaches).max(axis=(-1, -2), keepdims=True)
        return -reaches[..., 0, :], reaches[..., 1, :]

    def _is_same(self, other: "Description") -> bool:
        """Whether two descriptions have the same numbers."""
        mine, theirs = (self, *self.blocks), (other, *other.blocks)
        return [type(part) for part in mine] == [type(part) for part in theirs] and all(
            p._arrays().keys() == q._arrays().keys()
            and all(np.array_equal(x, q._arrays()[k]) for k, x in p._arrays().items())
            for p, q in zip(mine, theirs, strict=True)
        )

    def element(self, index: tuple[int, ...]) -> "Description":
        """The one set at `index` of a batch that this description broadcasts to."""
        if not self.batch_shape:
            return self
        own = index[len(index) - len(self.batch_shape) :]
        return self[tuple(i if extent > 1 else 0 for i, extent in zip(own, self.batch_shape, strict=True))]

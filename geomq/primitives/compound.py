"""Shapes that are made of other shapes."""

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.errors import GeomqError, InvalidTypeError, InvalidValueError
from geomq.primitives import export
from geomq.primitives.composite import Composite, chain_of
from geomq.primitives.motion import Motion
from geomq.primitives.part_set import PartSet, read_indices
from geomq.primitives.posed import exactly_at
from geomq.primitives.shape import Shape, as_shapely, as_trimesh, assumed, read_assumptions
from geomq.primitives.shape_array import ShapeArray, array_of, as_part, one_dimension
from geomq.primitives.stock import Stock, flat_batch, take_stock
from geomq.runtime.storing import State

# More groups than this are moved and pickled kind by kind.
_MANY = 64


class Compound(Composite):
    """The union of shapes. A batch among the parts counts as its elements.

    >>> import geomq as gq
    >>> dumbbell = Compound([gq.Sphere([[-3, 0], [3, 0]], 1), gq.Segment([-3, 0], [3, 0])])
    >>> found = gq.query(dumbbell, gq.Point([3, 5]))
    >>> found.distance, found.part_a
    (4.0, 1)
    """

    _is_built_in = True
    _batches: tuple[tuple[int, ...], ...]  # the batch shape of each group
    _own_assumptions: tuple[str, ...] = ()

    def __init__(self, parts: Iterable[Any], *, assumptions: Any = ()) -> None:
        if not isinstance(parts, Iterable):
            raise InvalidTypeError(f"parts must be a list of shapes, not a {type(parts).__name__}")
        given = enumerate([parts] if isinstance(parts, Shape) else parts)
        shapes = [part if isinstance(part, Shape) else as_part(part, f"parts[{i}]") for i, part in given]
        groups = tuple([shape for shape in shapes if 0 not in shape.batch_shape])
        if not groups:
            raise InvalidValueError("parts is empty, but a compound needs at least one")
        vars(self).update(_groups=groups, _batches=tuple([group.batch_shape for group in groups]), batch_shape=())
        vars(self).update(dim=one_dimension(groups, "parts"), _own_assumptions=read_assumptions(assumptions))

    @classmethod
    def _of(cls, stock: Stock, batches: tuple[tuple[int, ...], ...], assumptions: tuple[str, ...]) -> Self:
        """A compound whose groups, single or flat and each of one kind, are made only if they are asked for."""
        compound = object.__new__(cls)
        vars(compound).update(_stock=stock, _batches=batches, batch_shape=(), dim=stock.batches[0].dim)
        vars(compound).update(_own_assumptions=assumptions, _is_stocked=True)
        return compound

    @functools.cached_property
    def _groups(self) -> tuple[Shape, ...]:
        return tuple(map(stock_of(self).run, self._starts.tolist(), map(sum, self._batches)))

    @functools.cached_property
    def _stock(self) -> Stock:
        return stock_of(chain_of(self)[0]) if self._steps else take_stock(self._groups)

    @functools.cached_property
    def _is_stocked(self) -> bool:
        """Whether it has many groups, and its stock can give them back."""
        if type(self) is not Compound or len(self._batches) <= _MANY or max(map(len, self._batches)) > 1:
            return False
        return not any(issubclass(kind, ShapeArray) for kind in set(map(type, self._groups)))

    @functools.cached_property
    def assumptions(self) -> tuple[str, ...]:
        return tuple(sorted({*self._own_assumptions, *assumed(stock_of(self).batches)}))

    @property
    def parts(self) -> tuple[Shape, ...]:
        """The single shapes, in the order that results number them."""
        return tuple(group[i] if i else group for group in groups_of(self) for i in np.ndindex(group.batch_shape))

    def part_bounds(self) -> tuple[Array, Array]:
        """The lower and the upper corners, each (n, d), of a box around each part. An unbounded part's is infinite."""
        return stock_of(self).bounds()

    def part(self, indices: Any) -> Any:
        """The parts at some indices: a batch of their class if they were given in one, and otherwise a `ShapeArray`."""
        indices = read_indices(indices, self._starts[-1])
        numbers = np.searchsorted(self._starts, indices, side="right") - 1
        places = indices - self._starts[numbers]
        if numbers.size and np.ptp(numbers) == 0 and (group := self._groups[numbers.flat[0]]).batch_shape:
            return _element(group, places)
        shapes = [
            _element(self._groups[number], place) for number, place in zip(numbers.flat, places.flat, strict=True)
        ]
        return array_of(shapes, indices.shape, self.dim) if indices.ndim else shapes[0]

    @functools.cached_property
    def _starts(self) -> Array:
        """The index of each group's first part, and then the number of parts."""
        return np.cumsum([0, *map(math.prod, self._batches)])

    def _part_set(self) -> PartSet:
        return super()._part_set()._replace(stock=stock_of(self))

    def _imaged(self, pose: Array, batch: tuple[int, ...]) -> Self:
        return self._stepped(pose, batch)

    def _moved(self, motion: Motion) -> Shape:
        if self._steps:
            return super()._moved(motion)
        if motion.batch_shape:
            return array_of([self], (), self.dim)._moved(motion)
        if self._is_stocked:
            with contextlib.suppress(GeomqError):  # a mesh follows more matrices alone, and an error names one part
                moved = Stock([batch.transformed(motion.matrix) for batch in self._stock.batches], self._stock.kinds)
                return Compound._of(moved, self._batches, self._own_assumptions)
        return Compound([group.transformed(motion.matrix) for group in self._groups], assumptions=self._own_assumptions)

    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(index) if self._steps else array_of([self], (), self.dim)[index]

    def _arguments(self) -> dict[str, Any]:
        return {"parts": list(groups_of(self))} | ({"assumptions": list(own)} if (own := self._own_assumptions) else {})

    def _to_state(self) -> State:
        if self._steps or not self._is_stocked:
            return self._arguments()
        state = {"batches": list(self._stock.batches), "kinds": self._stock.kinds, "groups": self._batches}
        return state | {"assumptions": list(self._own_assumptions)}

    @classmethod
    def _from_state(cls, state: State) -> Shape:
        if "parts" in state:
            return super()._from_state(state)
        return cls._of(Stock(state["batches"], state["kinds"]), state["groups"], tuple(state["assumptions"]))

    def _identity(self) -> tuple[Any, ...]:
        return super()._identity() if self._steps else (type(self), self._groups)

    def _corners(self) -> Array:
        return np.concatenate([group._corners() for group in groups_of(self)])

    def _bounds(self) -> tuple[Array, Array]:
        if self._steps:
            return self._part_set().bounds()
        lower, upper = Compound.part_bounds(self)
        return lower.min(axis=0), upper.max(axis=0)

    def __repr__(self) -> str:
        return f"<Compound: {self._starts[-1]} parts, {self.dim}D>"

    def _as_trimesh(self) -> Any:
        return export.trimesh_scene([as_trimesh(part) for part in self.parts])

    def _as_shapely(self) -> Any:
        return export.shapely_collection([as_shapely(part) for part in self.parts])


def _element(group: Shape, flat: Any) -> Shape:
    return group[np.unravel_index(flat, group.batch_shape)] if group.batch_shape else group


def groups_of(compound: Compound) -> tuple[Shape, ...]:
    """One compound's parts as they were given, single shapes and batches, in the world."""
    steps = chain_of(compound)[1].steps
    return tuple(functools.reduce(exactly_at, steps, group) for group in compound._groups)


def flat_groups(compound: Compound) -> Iterator[tuple[Shape, bool]]:
    """The same under a batch of poses, each with whether it has several parts. Those run along its last axis."""
    steps = chain_of(compound)[1].steps
    widened = [step if step.ndim == 2 else step[..., None, :, :] for step in steps]
    for group in compound._groups:
        is_several = bool(group.batch_shape)
        yield functools.reduce(exactly_at, widened if is_several else steps, flat_batch(group)), is_several


def stock_of(compound: Compound) -> Stock:
    """A compound's parts before its poses, kind by kind."""
    return compound._stock


def group_count(compound: Compound) -> int:
    """How many single shapes and batches a compound was given."""
    return len(compound._batches)


def compound_of(stock: Stock) -> Compound:
    """The compound that has these parts. Its groups are the runs of one kind."""
    starts = np.flatnonzero(np.diff(stock.kinds, prepend=-1))
    runs = zip(stock.kinds[starts].tolist(), np.diff(starts, append=len(stock.kinds)).tolist(), strict=True)
    is_batch = [bool(batch.batch_shape) for batch in stock.batches]
    return Compound._of(stock, tuple([(length,) if is_batch[kind] else () for kind, length in runs]), ())

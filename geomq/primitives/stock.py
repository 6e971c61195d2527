"""A compound's parts as a few flat batches, one for each kind, so that no query takes them one by one."""

import functools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.primitives.cell_complex import Complex, under_poses
from geomq.primitives.part_tree import grouped
from geomq.primitives.posed import Posed, exactly_at, matrix_bytes
from geomq.primitives.shape import Shape, arguments_of, bounds_of
from geomq.primitives.shape_array import ShapeArray
from geomq.primitives.small import joined, layout_of
from geomq.programs.descriptions.layout import MOST_IN_PLACE

# A batch of so many is a kind of its own, which spares it a copy.
_LONG = 1024


class Stock:
    """`batches` are flat, or single shapes. `kinds` has each part's batch, which holds its parts in their order."""

    def __init__(self, batches: Sequence[Any], kinds: Array) -> None:
        self.batches, self.kinds = tuple(batches), kinds
        self.facts: dict[Any, Any] = {}  # what queries have found out about the parts

    @functools.cached_property
    def numbers(self) -> list[Array]:
        """The parts of each batch."""
        return grouped(self.kinds)

    @functools.cached_property
    def places(self) -> Array:
        """Where each part stands in its batch."""
        places = np.empty(len(self.kinds), dtype=np.intp)
        places[np.concatenate(self.numbers)] = np.concatenate([np.arange(len(own)) for own in self.numbers])
        return places

    def taken(self, indices: Array) -> Iterator[tuple[Array, Any]]:
        """Some parts, kind by kind: places in `indices`, and a flat batch or one shape for them all."""
        for places in grouped(kinds := self.kinds[indices]):
            batch, own = self.batches[kinds[places[0]]], self.places[indices[places]]
            yield places, batch[own] if batch.batch_shape else batch

    def run(self, start: int, length: int) -> Shape:
        """So many parts of one kind, from `start` on. A length of zero stands for a single shape."""
        batch, place = self.batches[self.kinds[start]], int(self.places[start])
        if batch.batch_shape in ((), (length,)):
            return batch
        return batch[place : place + length] if length else batch[place]

    def only(self, kinds: Array) -> tuple["Stock", Array]:
        """The batches that some flags pick, and the numbers that their parts have here."""
        numbers = np.flatnonzero(kinds[self.kinds])
        batches = [batch for batch, is_kept in zip(self.batches, kinds, strict=True) if is_kept]
        return Stock(batches, (np.cumsum(kinds) - 1)[self.kinds[numbers]]), numbers

    def bounds(self) -> tuple[Array, Array]:
        """The lower and the upper corners, each (n, d), of a box around each part."""
        lower, upper = np.empty((2, len(self.kinds), self.batches[0].dim))
        for batch, numbers in zip(self.batches, self.numbers, strict=True):
            lower[numbers], upper[numbers] = bounds_of(batch)
        return lower, upper


def take_stock(groups: Sequence[Shape]) -> Stock:
    """That of single shapes and batches, none of them empty."""
    if any(issubclass(kind, ShapeArray) for kind in set(map(type, groups))):
        groups = [member for group in groups for member in _members(group)]
    alike: dict[Hashable, list[int]] = {}
    for number, key in enumerate(map(_key, groups)):
        alike.setdefault(number if key is None else key, []).append(number)
    batches: list[Shape] = []
    kinds = np.empty(len(groups), dtype=np.int32)
    for numbers in alike.values():
        shapes = [groups[number] for number in numbers]
        if len(shapes) < 2:
            kinds[numbers] = len(batches) + np.arange(len(shapes))
            batches += map(flat_batch, shapes)
        else:
            kinds[numbers] = len(batches)
            batches.append(_joined(shapes))
    if sum(math.prod(batch.batch_shape) for batch in batches) > len(groups):
        kinds = kinds.repeat([math.prod(group.batch_shape) for group in groups])
    return Stock(batches, kinds)


def flat_batch(shape: Shape) -> Shape:
    """A batch with one axis. A single shape stays."""
    batch = shape.batch_shape
    return shape[np.unravel_index(np.arange(math.prod(batch)), batch)] if len(batch) > 1 else shape


def _members(group: Shape) -> list[Shape]:
    return [group[index] for index in np.ndindex(group.batch_shape)] if isinstance(group, ShapeArray) else [group]


def _key(shape: Any) -> Any:
    """What shapes share if they are exactly the elements of one batch."""
    if (layout := layout_of(shape)) is not None:
        return layout if not shape.batch_shape or math.prod(shape.batch_shape) < _LONG else None
    if shape.batch_shape:
        return None
    if isinstance(shape, Posed):
        layout = layout_of(inner := shape.shape)
        return matrix_bytes(shape) and (Posed, id(inner) if layout is None or layout.points > MOST_IN_PLACE else layout)
    if not (isinstance(shape, Complex) and type(shape).__module__.startswith("geomq.")):
        return None
    if shape.pose is None or shape.pose.dtype == object:
        return None
    arguments = (value for name, value in arguments_of(shape).items() if name != "pose")
    return type(shape), *(id(value) if isinstance(value, np.ndarray) else repr(value) for value in arguments)


def _joined(shapes: list[Any]) -> Shape:
    first = shapes[0]
    if not isinstance(first, Posed | Complex):
        return joined(shapes)
    if isinstance(first, Complex):
        return under_poses(first, np.array([shape.pose for shape in shapes]))
    poses = np.frombuffer(b"".join([matrix_bytes(shape) or b"" for shape in shapes])).reshape(-1, *first.pose.shape)
    inner = [shape.shape for shape in shapes]
    return exactly_at(inner[0] if all(shape is inner[0] for shape in inner) else joined(inner), poses)

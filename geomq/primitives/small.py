"""The quick way to build and move one built-in convex shape of plain numbers, in two or three dimensions.

Such a shape holds its numbers as Python's floats, and its row. Its arrays and its description are made when they are
read. Whatever is unusual or wrong takes the general way, which gives the same bits and has all the messages.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array
from geomq.primitives import plain_numbers as plain
from geomq.primitives.fields import Field
from geomq.primitives.plain_numbers import UnusualError, dimension
from geomq.primitives.shape import ConvexShape, Shape, arguments_of, fields_of, set_compiled_row
from geomq.primitives.small_motion import frame_of
from geomq.programs.descriptions.allowances import LARGEST_PLAIN
from geomq.programs.descriptions.blocks import Block, of_fields
from geomq.programs.descriptions.description import Description, assembled
from geomq.programs.descriptions.layout import FIRST_VERTEX, MOST_IN_PLACE
from geomq.programs.descriptions.listed import Listing
from geomq.programs.descriptions.small_rows import Floats
from geomq.runtime.float_mode import is_standard
from geomq.runtime.guard import needs_no_guard

Terms: TypeAlias = tuple[tuple[Block, ...], Array | None, Array | None]  # blocks, origin and radius
Image: TypeAlias = tuple[type["SmallShape"], Floats]  # a class, and the numbers of one of its shapes

_DECLINED = ValueError, ArithmeticError  # as for a row of the wrong length, a zero direction or a vast integer
_LONGEST = 8 * (1 + FIRST_VERTEX + 3 * MOST_IN_PLACE)  # in bytes


class _LateField:
    """Makes a field's array from a shape's numbers. The shape then holds the array, which hides this."""

    def __init__(self, field: Field, name: str, start: int) -> None:
        self._field, self._name, self._start, self._axes = field, name, start, len(field.axes)
        self.__doc__ = field.__doc__

    def __get__(self, shape: Any, owner: type | None = None) -> Any:
        if shape is None or not (numbers := shape._numbers):
            return self._field
        start, dim = self._start, shape.dim
        if type(numbers) is bytes:
            array = frozen(np.frombuffer(numbers).copy()).reshape(-1, dim)
        elif self._axes == 0:
            array = np.array(numbers[start])
        elif self._axes == 1:
            array = np.array(numbers[start : start + dim])
        else:
            a, b, c, d, e, f, g, h, i = numbers[start:]
            array = np.array(((a, b, c), (d, e, f), (g, h, i)) if dim == 3 else ((a, b), (d, e)))
        array.setflags(False)  # type: ignore[call-arg]  # a keyword takes twice as long
        return shape.__dict__.setdefault(self._name, array)


class SmallShape(ConvexShape):
    """A built-in shape with a quick way. Its numbers are its fields in their order, end to end and padded to 3D."""

    _readers: ClassVar[tuple[Callable[[Any, int], Any], ...]] = ()  # one for each field
    _is_bounded: ClassVar[bool] = True
    _numbers: Floats = ()
    _row = b""
    _listing: Listing | None = None  # a large hull's, which its compiled row points into
    batch_shape = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if not cls.__module__.startswith("geomq.primitives."):  # it may change any step
            cls._readers, cls._describes_late = (), False
            return
        start = 0
        for name, field in cls._fields.items():
            if name in vars(cls):
                setattr(cls, name, _LateField(field, name, start))
            start += 3 ** len(field.axes)

    def _terms(self) -> Terms:
        """What the description is made of."""
        raise NotImplementedError

    def _packed(self, dim: int, numbers: Floats) -> bytes:
        """The row of that description. It declines numbers that the general way might refuse."""
        raise NotImplementedError

    def _image(self, frame: Floats, numbers: Floats) -> Image:
        """What `_moved` gives."""
        raise NotImplementedError

    def _block(self, kind: type[Block], **values: Any) -> Block:
        """A block of the description. The quick way has made the block's checks already."""
        return of_fields(kind, self.dim, values) if self._row else kind(**values)

    def _built(self, *values: Any) -> bool:
        """Try the quick way on the fields' values, and say whether it applied."""
        if self._readers and is_standard():
            try:
                dim = dimension(values[0])
                if dim == 3 or dim == 2:
                    self._settle(dim, self._read(values, dim))
                    return True
            except _DECLINED:
                pass
        return False

    def _read(self, values: Any, dim: int) -> Floats:
        numbers: list[float] = []
        at = 0
        for read in self._readers:
            numbers += read(values[at], dim)
            at += 1  # noqa: SIM113, since `zip` or `enumerate` would cost a twentieth of the whole
        return numbers

    def _settle(self, dim: int, numbers: Floats) -> None:
        if not (type(numbers) is bytes or math.hypot(*numbers) < LARGEST_PLAIN):
            raise UnusualError
        row, state = self._packed(dim, numbers), self.__dict__
        state["dim"] = dim
        state["_numbers"] = numbers
        state["_row"] = row
        if len(row) > _LONGEST:
            state["_listing"], row = Listing.of_hull(row, len(numbers) // (8 * dim))
        set_compiled_row(self, row if self._is_bounded else None)

    @needs_no_guard
    def transformed(self, matrix: Any) -> Shape:
        if self._readers and not self.batch_shape and 2 <= (dim := self.dim) <= 3 and is_standard():
            try:
                # A shape that was made another way, such as from a batch, has only its arrays.
                numbers = self._numbers or self._read([*self._arrays().values()], dim)
                kind, numbers = self._image(frame_of(matrix, dim), numbers)
                moved = object.__new__(kind)
                moved._settle(dim, numbers)
                return moved
            except _DECLINED:
                pass
        return super().transformed(matrix)

    def describe(self) -> Description:
        blocks, origin, radius = self._terms()
        return Description(blocks, origin=origin, radius=radius)

    @needs_no_guard
    def __getitem__(self, index: Any) -> Self:
        taken = super().__getitem__(index)
        if self._row:
            for name in ("_numbers", "_row", "_listing"):
                vars(taken).pop(name, None)
        return taken

    def _described_late(self) -> Description:
        if not self._row:
            return super()._described_late()
        return assembled(*self._terms(), self.dim, self._is_bounded, self._row, self._listing)


class Layout(NamedTuple):
    """What shapes have in common if one batch can hold them, each with the bits that it has alone."""

    cls: type
    dim: int
    points: int  # a hull's
    fractions: tuple[str, ...]  # the fields that hold some


_layout: Any = functools.lru_cache(maxsize=4096)(Layout)


def layout_of(shape: Any) -> Layout | None:
    """That of a built-in convex shape or batch. Any other has none."""
    if not (isinstance(shape, SmallShape) and shape._readers):
        return None
    if numbers := shape._numbers:
        return _layout(type(shape), shape.dim, len(numbers) // (8 * shape.dim) if type(numbers) is bytes else 0, ())
    arrays = arguments_of(shape)
    points = next(iter(arrays.values())).shape[-2] if shape._readers[0] is plain.points else 0
    return _layout(type(shape), shape.dim, points, tuple([name for name, x in arrays.items() if x.dtype.hasobject]))


def joined(shapes: list[Any]) -> Shape:
    """The flat batch of shapes and batches that have one layout."""
    cls, dim, fields, start = type(shapes[0]), shapes[0].dim, {}, 0
    if all(numbers := [shape._numbers for shape in shapes]):  # no array need be made for each
        if type(numbers[0]) is bytes:
            return cls(np.frombuffer(b"".join(numbers)).reshape(len(shapes), -1, dim))
        table = np.fromiter(itertools.chain.from_iterable(numbers), float, len(shapes) * len(numbers[0]))
        table = table.reshape(len(shapes), -1)
        for name, field in fields_of(cls).items():
            axes = len(field.axes)
            fields[name] = table[:, start : start + 3**axes].reshape(-1, *[3] * axes)[:, *[slice(dim)] * axes]
            start += 3**axes
        return cls(**fields)
    for name, field in fields_of(cls).items():
        arrays = [getattr(shape, name) for shape in shapes]
        one = arrays[0].shape[arrays[0].ndim - len(field.axes) :]
        fields[name] = np.concatenate(
            [
                np.broadcast_to(array, batch + one).reshape(-1, *one) if (batch := shape.batch_shape) else array[None]
                for shape, array in zip(shapes, arrays, strict=True)
            ]
        )
    return cls(**fields)

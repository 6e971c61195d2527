"""The distance program of two described sets, or of two batches of them."""

import numpy as np

from geomq.arithmetic.arrays import broadcast_batches
from geomq.errors import InvalidValueError
from geomq.programs.descriptions.curved import assumptions_of
from geomq.programs.descriptions.description import Description, own_blocks
from geomq.programs.factored import FactoredProgram
from geomq.programs.quadratic import QuadraticProgram
from geomq.runtime.guard import guarded, needs_no_guard
from geomq.runtime.storing import stored


@stored()
@guarded
class DistanceProgram:
    """The least distance between two described sets, or between two batches of them.

    `a` and `b` are the two descriptions.
    """

    __slots__ = ("a", "b")

    def __init__(self, a: Description, b: Description) -> None:
        if a.dim != b.dim:
            raise InvalidValueError(f"mixed dimensions: a is {a.dim}-dimensional and b is {b.dim}-dimensional")
        self.a = a
        self.b = b

    @property
    @needs_no_guard
    def dim(self) -> int:
        """The dimension of both sets."""
        return self.a.dim

    @property
    @needs_no_guard
    def batch_shape(self) -> tuple[int, ...]:
        """The shape that the two batches broadcast to."""
        return broadcast_batches({"a": self.a.batch_shape, "b": self.b.batch_shape})

    def __getitem__(self, index: int | tuple[int, ...]) -> "DistanceProgram":
        """The program of one pair of the batch."""
        full = index if isinstance(index, tuple) else (index,)
        batch = self.batch_shape
        if len(full) != len(batch) or any(not -n <= i < n for i, n in zip(full, batch, strict=True)):
            raise IndexError(f"{index} is not the index of a pair in a batch of shape {batch}")
        return DistanceProgram(self.a.element(full), self.b.element(full))

    @property
    @needs_no_guard
    def assumptions(self) -> tuple[str, ...]:
        """What the bounds rest on, beyond the sets' numbers."""
        a, b = self.a, self.b
        return assumptions_of((*own_blocks(a), *own_blocks(b))) if a.is_curved or b.is_curved else ()

    def factored(self) -> FactoredProgram:
        """The exact factored form. The radii are not part of it: they come off the distance afterwards."""
        if self.batch_shape:
            raise InvalidValueError(f"this is a batch of shape {self.batch_shape}: index one pair first")
        return FactoredProgram(self.a, self.b)

    def to_quadratic(self) -> QuadraticProgram:
        """The same program as an ordinary quadratic program."""
        if self.a.is_curved or self.b.is_curved:
            raise InvalidValueError("a curved set has no quadratic program: it is solved as a sequence of them")
        return self.factored().to_quadratic()

    def __repr__(self) -> str:
        batch = f", batch {self.batch_shape}" if self.batch_shape else ""
        return f"<DistanceProgram: {self.a.dim}D{batch}>"


def pair_at(program: DistanceProgram, flat: int) -> DistanceProgram:
    """The program of the pair at this position of the flattened batch."""
    return program[tuple(map(int, np.unravel_index(flat, program.batch_shape)))]

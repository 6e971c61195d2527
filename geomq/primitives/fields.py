"""The arguments that a shape declares, and how their values are checked."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from geomq.arithmetic.arrays import as_numbers, refuse
from geomq.arithmetic.ordered import folded
from geomq.arithmetic.rational import Array
from geomq.errors import InvalidValueError
from geomq.runtime.storing import State, stored


@stored()
class Field:
    """One argument of a shape, declared in its class.

    `axes` is the shape of one value: "d" is the dimension, an integer is a fixed length, and any other
    letter is a length of at least one. Axes before these make a batch.

    `nonnegative` refuses a negative entry, and `nonzero` a vector of zeros.
    """

    def __init__(self, *axes: str | int, nonnegative: bool = False, nonzero: bool = False) -> None:
        self.axes, self.nonnegative, self.nonzero = axes, nonnegative, nonzero
        # What help() and the API reference show for the shape's attribute.
        self.__doc__ = f"{'An' if axes else 'A number, or an'} array of shape {self._shape()}."
        self.__doc__ += " It is not negative." * bool(nonnegative) + " It is not zero." * bool(nonzero)

    def _shape(self) -> str:
        return f"({', '.join(['...', *map(str, self.axes)])})"

    def __repr__(self) -> str:
        rules = ", nonnegative" * bool(self.nonnegative) + ", nonzero" * bool(self.nonzero)
        return f"<field of shape {self._shape()}{rules}>"

    def _read(self, value: Any, name: str, lengths: dict[str, tuple[int, str]]) -> Array:
        """Check one value, and note in `lengths` what it makes of each letter."""
        array = as_numbers(value, name)
        own = array.shape[array.ndim - len(self.axes) :]
        if array.ndim < len(self.axes) or any(
            n == 0 if isinstance(axis, str) else n != axis for axis, n in zip(self.axes, own, strict=True)
        ):
            wanted = ", ".join(["...", *map(str, self.axes)])
            empty = " is empty: it" if array.size == 0 else ""
            raise InvalidValueError(f"{name}{empty} must have shape ({wanted}), not {array.shape}")
        for axis, n in zip(self.axes, own, strict=True):
            if isinstance(axis, str):
                known, source = lengths.setdefault(axis, (n, name))
                if n != known:
                    raise InvalidValueError(
                        f"mixed dimensions: {name} has shape {array.shape}, but {source} makes {axis} = {known}"
                    )
        if self.nonnegative:
            refuse(array < 0, name, "is negative")
        if self.nonzero:
            refuse(folded(np.logical_and, array == 0), name, "is zero")
        return array

    if TYPE_CHECKING:

        def __get__(self, shape: object, owner: type | None = None) -> Array: ...

    def _to_state(self) -> State:
        return {"axes": self.axes, "nonnegative": self.nonnegative, "nonzero": self.nonzero}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        return cls(*state["axes"], nonnegative=state["nonnegative"], nonzero=state["nonzero"])


def read_field(field: Field, value: Any, name: str, lengths: dict[str, tuple[int, str]]) -> Array:
    """Check one value, and note in `lengths` what it makes of each letter."""
    return field._read(value, name, lengths)

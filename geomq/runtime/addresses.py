"""Arrays that compiled code knows by their addresses. One table of them is passed much faster than the arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic


class _Keeper:
    """The owner of a table's memory, and of all that the table points to."""

    def __init__(self, table: Any, entries: Sequence[Any]) -> None:
        self._kept, self.__array_interface__ = (table, entries), table.__array_interface__


def address_table(entries: Sequence[Any]) -> Any:
    """An array with the address of each entry that is a contiguous array, which it keeps alive, and each integer."""
    numbers = [entry.ctypes.data if isinstance(entry, np.ndarray) else entry for entry in entries]
    return np.asarray(_Keeper(np.array(numbers, dtype=np.uint64).view(np.int64), entries))


def _at(kind: Any) -> Any:
    pointer = types.CPointer(kind)
    return pointer(types.int64), lambda context, builder, _, at: builder.inttoptr(*at, context.get_value_type(pointer))


@intrinsic
def singles_at(typing: Any, address: Any) -> Any:
    """The pointer to single-precision floats that an integer stands for."""
    return _at(types.float32)


@intrinsic
def bytes_at(typing: Any, address: Any) -> Any:
    """The same for 8-bit integers."""
    return _at(types.int8)

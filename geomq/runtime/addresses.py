"""Arrays that compiled code knows by their addresses. One table of them is passed much faster than the arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np


class _Keeper:
    """The owner of a table's memory, and of all that the table points to."""

    def __init__(self, table: Any, entries: Sequence[Any]) -> None:
        self._kept, self.__array_interface__ = (table, entries), table.__array_interface__


def address_table(entries: Sequence[Any]) -> Any:
    """An array with the address of each entry that is a contiguous array, which it keeps alive, and each integer."""
    numbers = [entry.ctypes.data if isinstance(entry, np.ndarray) else entry for entry in entries]
    return np.asarray(_Keeper(np.array(numbers, dtype=np.uint64).view(np.int64), entries))

"""Hands the memory of one step's poses on to the next step's.

The allocator would give it back to the system in between. To have it paged in anew takes longer than solving the pairs.
"""

import collections
import contextlib
from typing import Any

import numpy as np

# In floats. The allocator keeps less than the least by itself, and the most that is kept in all is 256 MiB.
_LEAST, _MOST = 2**12, 2**25
# Oldest first. Each step on a deque is atomic, so no lock is needed, which a fork or a finalizer could find taken.
_SPARE: collections.deque[Any] = collections.deque(maxlen=8)


class _Loan:
    """The owner of an array's memory, which outlives all its views."""

    def __init__(self, block: Any, count: int) -> None:
        self._block, self.__array_interface__ = block, block[:count].__array_interface__

    def __del__(self, spare: Any = _SPARE, most: int = _MOST) -> None:  # globals may be gone at exit
        spare.append(self._block)
        try:
            while sum([block.size for block in spare.copy()]) > most:
                spare.popleft()
        except IndexError:  # another thread was quicker
            pass


def recycled(count: int) -> Any:
    """Like `np.empty(count)`."""
    if not _LEAST <= count <= _MOST:
        return np.empty(count)
    with contextlib.suppress(IndexError):
        for _ in range(len(_SPARE)):
            block = _SPARE.pop()
            if count <= block.size <= count + count // 4:
                return np.asarray(_Loan(block, count))
            _SPARE.appendleft(block)
    return np.asarray(_Loan(np.empty(count), count))

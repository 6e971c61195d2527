"""Attributes that are worked out on first use, by one thread while the others wait."""

import os
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from geomq.runtime.guard import guarded

T = TypeVar("T")


class Once(Generic[T]):
    """Like `functools.cached_property`, with a lock for each object and attribute.

    Work that fails or is interrupted leaves nothing behind. A forked child has locks of its own, and so starts anew on
    what another thread of its parent was in the middle of.
    """

    def __init__(self, work: Callable[[Any], T]) -> None:
        self._work, self._name, self.__doc__ = guarded(work), work.__name__, work.__doc__

    def __get__(self, owner: Any, kind: Any = None) -> T:
        if owner is None:
            return self  # type: ignore[return-value]
        known = vars(owner)
        with known.setdefault("_locks", {}).setdefault((self._name, os.getpid()), threading.Lock()):
            if self._name not in known:
                known[self._name] = self._work(owner)
        return known[self._name]

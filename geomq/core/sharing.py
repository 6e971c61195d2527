"""Sends a shape to other processes so that each of them builds it, and its trees, once."""

import collections
import pickle
import uuid
import weakref
from typing import Any, Self

from geomq.runtime.once import Once
from geomq.runtime.storing import State, stored

# A process keeps the last shapes that it was sent, since a scheduler may hand it a new copy with every task. Besides
# the latest, it keeps them up to so many bytes of their pickles.
_KEPT_BYTES = 2**26
_KEPT: collections.deque["Shared"] = collections.deque(maxlen=64)
_KNOWN: "weakref.WeakValueDictionary[str, Shared]" = weakref.WeakValueDictionary()
_NAMES: dict[int, str] = {}  # by the address of each shape that is alive and has been shared


@stored("shared shape", whole=True)
class Shared:
    """A shape that travels as bytes under a name. A process that only passes it on never opens them."""

    def __init__(self, name: str, **known: Any) -> None:
        vars(self).update(known, name=name)

    name: str

    @Once
    def shape(self) -> Any:
        """The shape itself."""
        shape = pickle.loads(self._data)
        _KEPT.append(self)
        while len(kept := _KEPT.copy()) > 1 and sum(len(own._data) for own in kept) > _KEPT_BYTES:
            _KEPT.popleft()
        return shape

    @Once
    def _data(self) -> bytes:
        import cloudpickle  # as Dask itself does, for a user's functions and classes

        return cloudpickle.dumps(self.shape)

    def __dask_tokenize__(self) -> str:
        return self.name

    def _to_state(self) -> State:
        return {"name": self.name, "data": self._data}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        known: Any = _KNOWN.setdefault(state["name"], cls(state["name"], _data=state["data"]))
        return known


def shared(shape: Any) -> Shared:
    """An immutable object keeps its name, so later graphs find it where earlier ones left it."""
    if id(shape) not in _NAMES:
        weakref.finalize(shape, _NAMES.pop, id(shape), None)
    name = _NAMES.setdefault(id(shape), f"shape-{uuid.uuid4().hex}")
    return _KNOWN.setdefault(name, Shared(name, shape=shape))

"""A batch of shapes whose numbers are Dask arrays."""

from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_numbers, broadcast_batches, is_dask
from geomq.errors import InvalidValueError
from geomq.primitives.motion import as_rotation
from geomq.runtime.guard import guarded
from geomq.runtime.storing import VERSION, State, restore, stored


@stored("deferred shape", code=True)
@guarded
class Deferred:
    """What a shape's constructor returns if an argument is a Dask array. Chunks are checked where they are."""

    def __init__(self, kind: Any, label: str, field_axes: dict[str, int], arguments: dict[str, Any]) -> None:
        self.kind, self._label, self.axes = kind, label, field_axes
        self.arrays = {}
        for name, axes in self.axes.items():
            value = as_rotation(arguments[name])
            array = value if is_dask(value) else _lazy(as_numbers(value, name))
            if array.ndim < axes or np.isnan(sum(array.shape)):
                raise InvalidValueError(f"{name} needs at least {axes} axes of known length, not shape {array.shape}")
            self.arrays[name] = array.rechunk(dict.fromkeys(range(array.ndim - axes, array.ndim), -1))
        self.batch_shape = broadcast_batches({n: a.shape[: a.ndim - self.axes[n]] for n, a in self.arrays.items()})

    def __len__(self) -> int:
        return self.batch_shape[0]

    def __getitem__(self, index: Any) -> "Deferred":
        import dask.array as da

        index = index if isinstance(index, tuple) else (index,)
        taken = {}
        for name, array in self.arrays.items():
            own = array.shape[array.ndim - self.axes[name] :]
            taken[name] = da.broadcast_to(array, self.batch_shape + own)[(*index, *(slice(None),) * len(own))]
        return Deferred(self.kind, self._label, self.axes, taken)

    def compute(self) -> Any:
        """The same batch, in memory."""
        return self.kind(**{name: array.compute() for name, array in self.arrays.items()})

    def __repr__(self) -> str:
        return f"<{self._label} batch {self.batch_shape}, in Dask arrays>"

    def _to_state(self) -> State:
        return {"kind": self.kind, "arguments": self.arrays}

    @classmethod
    def _from_state(cls, state: State) -> Any:
        return restore(VERSION, state["kind"], state["arguments"])  # the shape's constructor defers it again


def _lazy(array: Any) -> Any:
    import dask.array as da

    return da.from_array(array, chunks=-1 if array.dtype == object else "auto")  # Dask cannot size fractions

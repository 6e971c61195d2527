"""A batch of shapes whose numbers are Dask arrays."""

import math
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_numbers, broadcast_batches, is_dask
from geomq.errors import InvalidValueError
from geomq.primitives.motion import as_rotation
from geomq.primitives.poses import read_poses
from geomq.programs.descriptions.placed import own_index
from geomq.runtime.guard import guarded
from geomq.runtime.storing import VERSION, State, restore, stored

_REMEDY = "call compute_chunk_sizes() on the Dask array first"


@stored("deferred shape", code=True)
@guarded
class Deferred:
    """What a shape's constructor returns if an argument is a Dask array. Chunks are checked where they are."""

    def __init__(self, kind: Any, label: str, field_axes: dict[str, int], arguments: dict[str, Any]) -> None:
        self.kind, self._label, self.axes = kind, label, field_axes
        self.arrays = {}
        for name, axes in self.axes.items():
            value = as_rotation(arguments[name])
            self.arrays[name] = chunked(value if is_dask(value) else as_numbers(value, name), name, axes)
        self.batch_shape = lazy_batch({n: a.shape[: a.ndim - self.axes[n]] for n, a in self.arrays.items()})

    def __len__(self) -> int:
        if math.isnan(self.batch_shape[0]):
            raise InvalidValueError(f"this batch has chunks of unknown size, and so no length; {_REMEDY}")
        return self.batch_shape[0]

    def __bool__(self) -> bool:
        return self.batch_shape[:1] != (0,)

    def __getitem__(self, index: Any) -> "Deferred":
        return self._taken(self.batch_shape, index)

    def _taken(self, batch: tuple[int, ...], index: Any) -> "Deferred":
        """An index of a batch that this one broadcasts to."""
        taken = {name: _taken(array, self.axes[name], batch, index) for name, array in self.arrays.items()}
        return Deferred(self.kind, self._label, self.axes, taken)

    def at(self, pose: Any) -> "DeferredPosed":
        """The batch at a rigid pose, or at a stack of them."""
        return DeferredPosed(self, pose)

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


@stored("deferred posed shape")
@guarded
class DeferredPosed(Deferred):
    """What `at` gives if the shape or the poses are in Dask arrays."""

    def __init__(self, shape: Any, pose: Any) -> None:
        pose = pose if is_dask(pose) else as_numbers(as_rotation(pose), "pose", copy=False)
        self.pose = chunked(pose if is_dask(pose) else np.array(pose), "pose", 2)
        dim = getattr(shape, "dim", pose.shape[-1] - 1)
        read_poses(np.empty((0, *pose.shape[-2:])) if is_dask(pose) else pose, dim)
        self.shape, self._label = shape, "Posed"
        self.batch_shape = lazy_batch({"the shape": shape.batch_shape, "pose": pose.shape[:-2]})

    def _taken(self, batch: tuple[int, ...], index: Any) -> "Deferred":
        shape = self.shape
        if isinstance(shape, Deferred):
            shape = shape._taken(batch, index)
        elif shape.batch_shape:
            shape = shape[own_index(shape.batch_shape, batch, index)]
        return DeferredPosed(shape, _taken(self.pose, 2, batch, index))

    def compute(self) -> Any:
        """The same batch, in memory."""
        return (self.shape.compute() if isinstance(self.shape, Deferred) else self.shape).at(self.pose.compute())

    def _to_state(self) -> State:
        return {"shape": self.shape, "pose": self.pose}

    @classmethod
    def _from_state(cls, state: State) -> Any:
        return cls(**state)


def _taken(array: Any, axes: int, batch: tuple[int, ...], index: Any) -> Any:
    import dask.array as da

    index = index if isinstance(index, tuple) else (index,)
    if not np.isnan(sum(batch)):
        array = da.broadcast_to(array, batch + array.shape[array.ndim - axes :])
    elif array.ndim == axes:
        return array
    elif not np.array_equal(array.shape[: array.ndim - axes], batch, equal_nan=True):
        raise InvalidValueError(f"this batch has chunks of unknown size, and cannot be indexed; {_REMEDY}")
    return array[(*index, *(slice(None),) * axes)]


def chunked(array: Any, name: str, axes: int) -> Any:
    """An array in Dask, with its last axes whole in every chunk. Only the others may have an unknown length."""
    import dask.array as da

    if array.ndim < axes or np.isnan(sum(array.shape[array.ndim - axes :])):
        raise InvalidValueError(f"{name} needs at least {axes} axes of known length, not shape {array.shape}")
    if not is_dask(array):
        array = da.from_array(array, chunks=-1 if array.dtype == object else "auto")  # Dask cannot size fractions
    return array.rechunk(dict.fromkeys(range(array.ndim - axes, array.ndim), -1))


def lazy_batch(batches: dict[str, tuple[Any, ...]]) -> tuple[Any, ...]:
    """As `broadcast_batches`. An unknown length, which is NaN, goes only with another such and with 1."""
    known = broadcast_batches({name: tuple(1 if math.isnan(n) else n for n in own) for name, own in batches.items()})
    unknown = {axis - len(own) for own in batches.values() for axis, n in enumerate(own) if math.isnan(n)}
    if any(known[axis] != 1 for axis in unknown):
        listed = ", ".join(f"{name} has batch shape {shape}" for name, shape in batches.items())
        raise InvalidValueError(f"a known length cannot be matched with chunks of unknown size: {listed}; {_REMEDY}")
    return tuple(math.nan if axis - len(known) in unknown else n for axis, n in enumerate(known))

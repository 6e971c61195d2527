"""Makes one result of those of a batch's pairs, whatever a plugin's results are made of."""

import dataclasses
import numbers
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.runtime.guard import guarded
from geomq.runtime.storing import State, stored

_PLAIN = numbers.Number | np.ndarray | np.generic


def stacked(results: list[Any], batch: tuple[int, ...]) -> Any:
    """Numbers and arrays gain the batch's axes. So do the fields of a record, which keeps its class."""
    first = results[0] if results else 0.0
    kind = type(first)
    if all(isinstance(result, _PLAIN | None) for result in results):
        return _array(results, batch)
    if all(type(result) is kind for result in results):
        if isinstance(first, str):
            return _objects(results, batch)
        if isinstance(first, Mapping) and all(result.keys() == first.keys() for result in results):
            return {key: _field([result[key] for result in results], batch) for key in first}
        if isinstance(first, tuple) and len(set(map(len, results))) == 1:
            fields = [_field(list(values), batch) for values in zip(*results, strict=True)]
            return kind(*fields) if hasattr(kind, "_fields") else tuple(fields)
        if kind is types.SimpleNamespace and all(vars(result).keys() == vars(first).keys() for result in results):
            return kind(**stacked([vars(result) for result in results], batch))
        # A property or a method would be written for one pair.
        if dataclasses.is_dataclass(first) and not _computes(kind):
            record = object.__new__(kind)
            for field in dataclasses.fields(first):
                object.__setattr__(record, field.name, _field([getattr(r, field.name) for r in results], batch))
            return record
    return BatchResult(results, batch)


@stored()
@guarded
class BatchResult:
    """The results of a batch's pairs. A field reads as an array over the batch, and an index gives one pair's own."""

    def __init__(self, results: list[Any], batch_shape: tuple[int, ...]) -> None:
        vars(self).update(_results=list(results), batch_shape=tuple(batch_shape))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not self._results:
            raise AttributeError(f"this batch has no field {name!r}")
        values = [getattr(result, name) for result in self._results]
        if callable(values[0]):
            return lambda *arguments, **keywords: stacked([f(*arguments, **keywords) for f in values], self.batch_shape)
        return _field(values, self.batch_shape)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a result is immutable")

    def __dir__(self) -> list[str]:
        fields = (name for result in self._results[:1] for name in dir(result) if not name.startswith("_"))
        return ["batch_shape", *fields]

    def __getitem__(self, index: Any) -> Any:
        taken = _objects(self._results, self.batch_shape)[index]
        is_batch = isinstance(np.empty(self.batch_shape, dtype=bool)[index], np.ndarray)
        return BatchResult(taken.ravel().tolist(), taken.shape) if is_batch else taken

    def __len__(self) -> int:
        return int(self.batch_shape[0])

    def __repr__(self) -> str:
        return f"<{type(self._results[0]).__name__ if self._results else 'result'} batch {self.batch_shape}>"

    def _to_state(self) -> State:
        return {"results": self._results, "batch_shape": self.batch_shape}


def _computes(kind: type) -> bool:
    """Whether a dataclass has public members beside its fields and `swapped`."""
    return bool({name for name in dir(kind) if not name.startswith("_")} - {*kind.__dataclass_fields__, "swapped"})  # type: ignore[attr-defined]


def _field(values: list[Any], batch: tuple[int, ...]) -> Any:
    if all(isinstance(value, _PLAIN | None) for value in values):
        return _array(values, batch)
    if all(isinstance(value, list | tuple) and value and all(isinstance(x, _PLAIN) for x in value) for value in values):
        return _array(values, batch)
    return _objects(values, batch)


def _array(values: list[Any], batch: tuple[int, ...]) -> Any:
    """A pair that has no value gets NaN among floats, and None otherwise."""
    arrays = [np.asarray(value) for value in values if value is not None]
    if len({array.shape for array in arrays}) != 1:
        return _objects(values, batch) if values else frozen(np.empty(batch))
    missing = np.full(arrays[0].shape, np.nan if all(array.dtype.kind == "f" for array in arrays) else None)
    whole = np.stack([missing if value is None else np.asarray(value) for value in values])
    return frozen(whole.reshape(*batch, *missing.shape))


def _objects(values: list[Any], batch: tuple[int, ...]) -> Any:
    return frozen(np.fromiter(values, dtype=object, count=len(values)).reshape(batch))

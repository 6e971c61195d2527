"""Pair queries over Dask arrays: each chunk is an ordinary batched query, run where the chunk is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.arrays import broadcast_batches
from geomq.primitives.composite import is_general
from geomq.primitives.deferred import Deferred, DeferredPosed
from geomq.primitives.shape import arguments_of, assumed, deferred, fields_of, from_arguments
from geomq.runtime.storing import State, stored


@stored("deferred result")
class DeferredResult:
    """A result whose fields are Dask arrays. Fields that are computed together share their queries."""

    def __init__(self, blocks: Any, empty: Any, assumptions: tuple[str, ...]) -> None:
        self._blocks, self._empty = blocks, empty
        self.assumptions = tuple(sorted({*assumptions, *getattr(empty, "assumptions", ())}))

    def __getattr__(self, name: str) -> Any:
        import dask.array as da

        sample = None if name.startswith("_") else getattr(self._empty, name)
        if not isinstance(sample, np.ndarray):
            raise AttributeError(f"{name} is not a field with a value for each pair")
        batch, own = _labels(self._blocks.ndim), {f"own{k}": n for k, n in enumerate(sample.shape[1:])}
        meta = np.empty((0,) * (len(batch) + len(own)), dtype=sample.dtype)
        return da.blockwise(_field, (*batch, *own), self._blocks, batch, new_axes=own, meta=meta, field=name)

    def __repr__(self) -> str:
        return f"<{type(self._empty).__name__} batch {self._blocks.shape}, in Dask arrays>"

    def _to_state(self) -> State:
        return {"blocks": self._blocks, "empty": self._empty, "assumptions": self.assumptions}


@stored("operand of a chunk", code=True)
@dataclass(frozen=True, eq=False)
class _Operand:
    """Makes a chunk's shapes: from a class and the arrays of its fields, or by number from a batch, or just one."""

    shape: Any
    fields: tuple[str, ...] = ()

    def __call__(self, *chunks: Any) -> Any:
        if self.fields:
            return from_arguments(self.shape, dict(zip(self.fields, chunks, strict=True)))
        return self.shape[np.unravel_index(chunks[0], self.shape.batch_shape)] if chunks else self.shape


@stored("posed operand of a chunk")
@dataclass(frozen=True, eq=False)
class _PosedOperand:
    """The same, with the poses as the last array."""

    inner: Any

    def __call__(self, *chunks: Any) -> Any:
        return self.inner(*chunks[:-1]).at(chunks[-1])


@stored("task of a chunk")
@dataclass(frozen=True, eq=False)
class _Task:
    """What runs on each chunk. Its first `count_a` arrays are those of a."""

    ask: Callable[[Any, Any], Any]
    a: Callable[..., Any]
    b: Callable[..., Any]
    count_a: int

    def __call__(self, *chunks: Any) -> Any:
        return self.ask(self.a(*chunks[: self.count_a]), self.b(*chunks[self.count_a :]))


class _Side(NamedTuple):
    """One operand: its Dask arrays, each with how many axes follow the batch's, and what makes shapes of chunks."""

    build: Callable[..., Any]
    arrays: list[tuple[Any, int]]


def defer(ask: Callable[[Any, Any], Any], a: Any, b: Any) -> DeferredResult:
    """`ask(a, b)` for each chunk. One of the two at least is `Deferred`."""
    import dask.array as da

    batch = broadcast_batches({"a": a.batch_shape, "b": b.batch_shape})
    sides = [_side(a), _side(b)]
    operands: list[Any] = []
    nothing = []
    for side in sides:
        for array, axes in side.arrays:
            leading = array.ndim - axes
            own = [f"own{len(operands)}.{k}" for k in range(axes)]
            operands += [array, (*_labels(leading), *own)]
            nothing.append(np.empty((0, *array.shape[leading:]), dtype=array.dtype))
    run = _Task(ask, sides[0].build, sides[1].build, len(sides[0].arrays))
    meta = np.empty((0,) * len(batch), dtype=object)
    # An empty batch shows the fields' types, and raises now whatever does not depend on the numbers.
    empty = run(*nothing)
    blocks = da.blockwise(run, _labels(len(batch)), *operands, token="query", concatenate=True, meta=meta)
    return DeferredResult(blocks, empty, assumed([*_in_memory(a), *_in_memory(b)]))


def _in_memory(shape: Any) -> list[Any]:
    if isinstance(shape, DeferredPosed):
        return _in_memory(shape.shape)
    return [] if isinstance(shape, Deferred) else [shape]


def _labels(count: int) -> tuple[str, ...]:
    """Names for batch axes, counted from the last, as broadcasting does."""
    return tuple(f"batch{k}" for k in range(count, 0, -1))


def _side(shape: Any) -> _Side:
    import dask.array as da

    if isinstance(shape, DeferredPosed):
        inner = _side(shape.shape)
        return _Side(_PosedOperand(inner.build), [*inner.arrays, (shape.pose, 2)])
    if not isinstance(shape, Deferred):
        if not shape.batch_shape:
            return _Side(_Operand(shape), [])
        if not fields_of(shape) or is_general(shape):  # poses or a mixed batch: each chunk picks its own
            numbers = np.arange(math.prod(shape.batch_shape)).reshape(shape.batch_shape)
            return _Side(_Operand(shape), [(da.from_array(numbers), 0)])
        shape = deferred(type(shape), arguments_of(shape))
    arrays = [(array, shape.axes[name]) for name, array in shape.arrays.items()]
    return _Side(_Operand(shape.kind, tuple(shape.arrays)), arrays)


def _field(result: Any, field: str) -> Any:
    return np.asarray(getattr(result, field))

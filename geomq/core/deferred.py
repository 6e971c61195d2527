"""Pair queries over Dask arrays: each chunk is an ordinary batched query, run where the chunk is."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import broadcast_batches
from geomq.primitives.deferred import Deferred


class DeferredResult:
    """A result whose fields are Dask arrays. Fields that are computed together share their queries."""

    def __init__(self, blocks: Any, empty: Any) -> None:
        self._blocks, self._empty = blocks, empty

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


def defer(ask: Callable[[Any, Any], Any], a: Any, b: Any) -> DeferredResult:
    """`ask(a, b)` for each chunk. One of the two at least is `Deferred`."""
    import dask.array as da

    batch = broadcast_batches({"a": a.batch_shape, "b": b.batch_shape})
    recipes: list[Any] = []
    operands: list[Any] = []
    nothing = []
    for side in (a, b):
        if not isinstance(side, Deferred) and side.batch_shape:
            side = Deferred(type(side), side._arguments())
        recipes.append((side.kind, list(side.arrays)) if isinstance(side, Deferred) else side)
        for name, array in side.arrays.items() if isinstance(side, Deferred) else ():
            leading = array.ndim - side.axes[name]
            own = [f"own{len(operands)}.{k}" for k in range(side.axes[name])]
            operands += [array, (*_labels(leading), *own)]
            nothing.append(np.empty((0, *array.shape[leading:])))
    run = functools.partial(_run_chunk, ask, recipes)
    meta = np.empty((0,) * len(batch), dtype=object)
    # An empty batch shows the fields' types, and raises now whatever does not depend on the numbers.
    empty = run(*nothing)
    return DeferredResult(da.blockwise(run, _labels(len(batch)), *operands, concatenate=True, meta=meta), empty)


def _labels(count: int) -> tuple[str, ...]:
    """Names for batch axes, counted from the last, as broadcasting does."""
    return tuple(f"batch{k}" for k in range(count, 0, -1))


def _run_chunk(ask: Callable[[Any, Any], Any], recipes: list[Any], *arrays: Any) -> Any:
    parts = iter(arrays)
    sides = [r[0](**{name: next(parts) for name in r[1]}) if isinstance(r, tuple) else r for r in recipes]
    return ask(*sides)


def _field(result: Any, field: str) -> Any:
    return np.asarray(getattr(result, field))

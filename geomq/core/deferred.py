"""Queries over Dask arrays: each chunk is an ordinary batched query, run where the chunk is.

A shape that is in memory is one key of the graph, which all the chunks' tasks depend on.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.arrays import as_numbers, is_dask
from geomq.core.sharing import shared
from geomq.errors import InvalidValueError
from geomq.primitives.composite import Composite, is_general
from geomq.primitives.deferred import Deferred, DeferredPosed, chunked, lazy_batch
from geomq.primitives.posed import Posed, inner_shape
from geomq.primitives.shape import Shape, arguments_of, assumed, deferred, fields_of, from_arguments
from geomq.primitives.shape_array import ShapeArray
from geomq.runtime.storing import State, stored


@stored("deferred result")
class DeferredResult:
    """A result whose fields are Dask arrays. Fields that are computed together share their queries.

    `starts` has, for a field of indices that count from the start of their chunk, where each chunk starts.
    """

    def __init__(self, blocks: Any, empty: Any, assumptions: tuple[str, ...], starts: Any = None) -> None:
        self._blocks, self._empty, self._starts = blocks, empty, starts or {}
        self.assumptions = tuple(sorted({*assumptions, *getattr(empty, "assumptions", ())}))

    def __getattr__(self, name: str) -> Any:
        import dask.array as da

        sample = None if name.startswith("_") else getattr(self._empty, name)
        if not isinstance(sample, np.ndarray):
            raise AttributeError(f"{name} is not a field with a value for each pair")
        batch, own = _labels(self._blocks.ndim), {f"own{k}": n for k, n in enumerate(sample.shape[1:])}
        meta = np.empty((0,) * (len(batch) + len(own)), dtype=sample.dtype)
        field = da.blockwise(_field, (*batch, *own), self._blocks, batch, new_axes=own, meta=meta, field=name)
        if name in self._starts:
            return da.map_blocks(np.add, field, self._starts[name], chunks=field.chunks, meta=meta)
        return field

    def __repr__(self) -> str:
        return f"<{type(self._empty).__name__} batch {self._blocks.shape}, in Dask arrays>"

    def _to_state(self) -> State:
        return {"blocks": self._blocks, "empty": self._empty, "assumptions": self.assumptions, "starts": self._starts}


@stored("operand of a chunk", code=True)
@dataclass(frozen=True, eq=False)
class _Operand:
    """Makes a chunk's shapes: from a class and the arrays of its fields, or by number from a batch, or just one.

    Without a `shape`, the first argument brings it.
    """

    shape: Any
    fields: tuple[str, ...] = ()

    def __call__(self, *chunks: Any) -> Any:
        if self.fields:
            return from_arguments(self.shape, dict(zip(self.fields, chunks, strict=True)))
        shape, chunks = (chunks[0].shape, chunks[1:]) if self.shape is None else (self.shape, chunks)
        return shape[np.unravel_index(chunks[0], shape.batch_shape)] if chunks else shape


@stored("posed operand of a chunk")
@dataclass(frozen=True, eq=False)
class _PosedOperand:
    """The same, with the poses as the last array."""

    inner: Any

    def __call__(self, *chunks: Any) -> Any:
        return self.inner(*chunks[:-1]).at(chunks[-1])


@stored("task of a chunk", code=True)
@dataclass(frozen=True, eq=False)
class _Task:
    """What runs on each chunk. Its first `count_a` arguments make a, and its last are `keywords`. The rest make b."""

    ask: Callable[..., Any]
    a: Callable[..., Any]
    b: Callable[..., Any] | None
    count_a: int
    keywords: tuple[str, ...] = ()

    def __call__(self, *chunks: Any) -> Any:
        end = len(chunks) - len(self.keywords)
        shapes = [self.a(*chunks[: self.count_a]), *([self.b(*chunks[self.count_a : end])] if self.b else [])]
        return self.ask(*shapes, **dict(zip(self.keywords, chunks[end:], strict=True)))


class _Side(NamedTuple):
    """What makes shapes of chunks, and its arguments: Dask arrays, each with how many axes follow the batch's, and
    shared shapes, with None."""

    build: Callable[..., Any]
    arrays: list[tuple[Any, int | None]]


def defer(
    ask: Callable[..., Any], shapes: dict[str, Any], arrays: dict[str, tuple[Any, int]], listing: str | None = None
) -> Any:
    """`ask(*shapes, **arrays)` for each chunk: a Dask array if that gives arrays, and otherwise a `DeferredResult`.

    There are one or two shapes. Each array comes with the number of its axes that follow the batch's. With `listing`,
    an answer has any number of rows, and the field of that name gives each row's place in the flattened batch.
    """
    import dask.array as da

    lazy = {name: (_as_lazy(value, name, axes), axes) for name, (value, axes) in arrays.items()}
    batches = {name: getattr(shape, "batch_shape", ()) for name, shape in shapes.items()}
    batch = lazy_batch(batches | {name: array.shape[: array.ndim - axes] for name, (array, axes) in lazy.items()})
    sides = [_side(shape) for shape in shapes.values()]
    given = [*(operand for side in sides for operand in side.arrays), *lazy.values()]
    run = _Task(ask, sides[0].build, sides[1].build if sides[1:] else None, len(sides[0].arrays), tuple(lazy))
    # An empty batch shows the fields' types, and raises now whatever does not depend on the numbers.
    empty = run(*(x if axes is None else np.empty((0, *x.shape[x.ndim - axes :]), x.dtype) for x, axes in given))
    labels, keywords = _labels(len(batch)), dict[str, Any]()
    operands = _labelled(given, len(batch) if listing else None)
    if listing:  # only the first axis is cut, so the chunks' rows follow each other
        labels = labels[:1] or ("rows",)
        keywords = {"adjust_chunks": {labels[0]: lambda _: math.nan}} if batch else {"new_axes": {"rows": math.nan}}
    is_array = isinstance(empty, np.ndarray) and empty.ndim == 1
    meta = np.empty((0,) * len(labels), dtype=empty.dtype if is_array else object)
    blocks = da.blockwise(run, labels, *operands, token="query", concatenate=True, meta=meta, **keywords)
    if is_array:
        return blocks
    in_memory = [own for shape in shapes.values() for own in _in_memory(shape) if isinstance(own, Shape)]
    return DeferredResult(
        blocks, empty, assumed(in_memory), {listing: _starts(operands, batch)} if listing and batch else None
    )


def with_all_numbers(result: Any, *shapes: Any) -> Any:
    """A chunk of a mixed batch may lack the members that number faces or parts, but needs the other chunks' fields."""
    if not (hasattr(result, "extended") and any(isinstance(inner_shape(shape), ShapeArray) for shape in shapes)):
        return result
    none = np.full(np.broadcast_shapes(*(shape.batch_shape for shape in shapes)), -1, dtype=np.int32)
    names = "face_a", "face_b", "part_a", "part_b"
    return result.extended(**{name: none for name in names if not hasattr(result, name)})


def _as_lazy(value: Any, name: str, axes: int) -> Any:
    return chunked(value if is_dask(value) else as_numbers(value, name, infinite=not axes), name, axes)


def _labelled(given: list[tuple[Any, int | None]], listed_axes: int | None) -> list[Any]:
    """The arguments of `blockwise`. Of a batch of `listed_axes`, all but the first are left uncut."""
    import dask

    operands: list[Any] = []
    for operand, axes in given:
        if axes is None:
            operands += [dask.delayed(operand, name=operand.name, traverse=False), None]
            continue
        leading = operand.ndim - axes
        if listed_axes is not None and (inner := range(int(leading == listed_axes), leading)):
            if any(math.isnan(operand.shape[axis]) for axis in inner):
                raise InvalidValueError("only the first axis of this batch may have chunks of unknown size")
            operand = operand.rechunk(dict.fromkeys(inner, -1))
        operands += [operand, (*_labels(leading), *(f"own{len(operands)}.{k}" for k in range(axes)))]
    return operands


def _starts(operands: list[Any], batch: tuple[int, ...]) -> Any:
    """Where each chunk of the first axis begins in the flattened batch, in chunks of one number."""
    import dask.array as da

    first, row = _labels(len(batch))[0], math.prod(batch[1:])
    if not math.isnan(batch[0]):
        sizes = np.array(da.core.unify_chunks(*operands)[0][first])
        return da.from_array((sizes.cumsum() - sizes) * row, chunks=1)
    pairs = zip(operands[::2], operands[1::2], strict=True)
    array, labels = next((x, own) for x, own in pairs if own and own[0] == first and math.isnan(x.shape[0]))
    meta = np.empty(0, dtype=np.int64)
    sizes = da.blockwise(_length, (first,), array, labels, concatenate=True, adjust_chunks={first: 1}, meta=meta)
    return (sizes.cumsum(axis=0) - sizes) * row


def _length(chunk: Any) -> Any:
    return np.array([len(chunk)], dtype=np.int64)


def _in_memory(shape: Any) -> list[Any]:
    if isinstance(shape, DeferredPosed):
        return _in_memory(shape.shape)
    return [] if isinstance(shape, Deferred) else [shape]


def _labels(count: int) -> tuple[str, ...]:
    """Names for batch axes, counted from the last, as broadcasting does."""
    return tuple(f"batch{k}" for k in range(count, 0, -1))


def _side(shape: Any) -> _Side:
    import dask.array as da

    if isinstance(shape, Posed) and isinstance(shape.shape, Composite) and type(shape.shape).at is Shape.at:
        shape = DeferredPosed(shape.shape, shape.pose)  # so that all its poses share one copy
    if isinstance(shape, DeferredPosed):
        inner = _side(shape.shape)
        return _Side(_PosedOperand(inner.build), [*inner.arrays, (shape.pose, 2)])
    if not isinstance(shape, Deferred):
        if not getattr(shape, "batch_shape", ()):
            return _Side(_Operand(None), [(shared(shape), None)])
        if not fields_of(shape) or is_general(shape):  # poses or a mixed batch: each chunk picks its own
            numbers = np.arange(math.prod(shape.batch_shape)).reshape(shape.batch_shape)
            return _Side(_Operand(None), [(shared(shape), None), (da.from_array(numbers), 0)])
        shape = deferred(type(shape), arguments_of(shape))
    arrays: list[Any] = [(array, shape.axes[name]) for name, array in shape.arrays.items()]
    return _Side(_Operand(shape.kind, tuple(shape.arrays)), arrays)


def _field(result: Any, field: str) -> Any:
    return np.asarray(getattr(result, field))

"""Points that are read in chunks: from memory, from a file that is mapped, or where a Dask array keeps them."""

import threading
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from geomq.arithmetic.arrays import as_numbers, is_dask, unwrapped
from geomq.arithmetic.rational import Array
from geomq.errors import GeomqError, InvalidTypeError, InvalidValueError
from geomq.runtime.guard import guarded
from geomq.runtime.threads import run_chunks

# Gives the indices of some of a chunk's points. It must fail if one is not finite, since nothing else looks.
Test: TypeAlias = Callable[[Array], Array]

# Numbers in a chunk: enough that threads seldom meet at the interpreter's lock, and fewer if they must be copied.
_CHUNK = 3 * 2**18
_COPIED_CHUNK = 3 * 2**15


@guarded
class Source:
    """An (n, d) array of points that is never copied whole."""

    def __init__(self, points: Any, name: str) -> None:
        self.name, self._is_dask = name, is_dask(points)
        if not (self._is_dask or isinstance(points, list | tuple)):
            points = unwrapped(points, name)
        if self._is_dask:
            points = points.copy().compute_chunk_sizes() if np.isnan(sum(points.shape)) else points
        elif type(points) is not np.ndarray or points.dtype.kind not in "biuf":
            points = as_numbers(points, name)
        if points.size == 0:
            raise InvalidValueError(f"{name} is empty, but at least one point is needed")
        if points.ndim != 2:
            raise InvalidValueError(f"{name} must have shape (n, d), not {points.shape}")
        if points.dtype.kind not in "biufO":
            raise InvalidTypeError(f"{name} must hold real numbers, not {points.dtype}")
        self._points: Any = points.rechunk({1: -1}) if self._is_dask else np.asarray(points)
        self.dim: int = points.shape[1]

    def __len__(self) -> int:
        return int(self._points.shape[0])

    def take(self, indices: Array) -> Array:
        """The points at increasing indices: as floats if floats hold them, and otherwise as fractions."""
        if not self._is_dask:
            points = self._points.take(indices, axis=0)
        else:
            import dask

            starts, blocks = self._blocks()
            parts = np.split(indices, np.searchsorted(indices, starts[1:-1]))
            tasks = [block[part - at] for block, part, at in zip(blocks, parts, starts, strict=False) if len(part)]
            found = zip(dask.compute(*tasks), filter(len, parts), strict=True)
            rows = (_unmasked(some, part, self.name) for some, part in found)
            points = np.concatenate([np.empty((0, self.dim), self._points.dtype), *rows])
        _require_finite(points, indices, self.name)
        return _numbers(points)

    def _for_stored(self, test: Test) -> Test:
        """A test of the points, as one of the stored numbers."""
        return test

    def _blocks(self) -> tuple[list[int], list[Any]]:
        return np.cumsum([0, *self._points.chunks[0]]).tolist(), list(self._points.to_delayed().ravel())


def scan_chunks(source: Source, test: Test, workers: int | None, report: Callable[[int, int], object]) -> Array:
    """The indices that `test` picks from all chunks, in order."""
    total, test = len(source), source._for_stored(test)
    if source._is_dask:
        import dask

        starts, blocks = source._blocks()
        report(0, total)
        apply = dask.delayed(_scan_block)
        parts = dask.compute(*(apply(test, b, at, source.name) for b, at in zip(blocks, starts, strict=False)))
        report(total, total)
        return np.concatenate(parts)
    found: dict[int, Array] = {}
    is_copied = source._points.dtype != np.float64 or not source._points.flags.c_contiguous
    chunk, turn = max(1, (_COPIED_CHUNK if is_copied else _CHUNK) // source.dim), threading.Lock()

    def task(start: int, stop: int) -> None:
        part = _scan_block(test, source._points[start:stop], start, source.name)
        with turn:
            found[start] = part
            report(min(len(found) * chunk, total), total)

    run_chunks(task, total, chunk, workers)
    return np.concatenate([found[start] for start in sorted(found)])


@guarded
def _scan_block(test: Test, block: Array, start: int, name: str) -> Array:
    if not len(block):
        return np.empty(0, dtype=np.intp)
    indices = range(start, start + len(block))
    block = _unmasked(block, indices, name)
    try:
        return start + test(_numbers(block))
    except (ValueError, OverflowError, GeomqError):
        _require_finite(block, indices, name)
        raise


def _numbers(points: Array) -> Array:
    if points.dtype.kind == "f" and points.dtype.itemsize <= 8:
        return np.ascontiguousarray(points, dtype=np.float64)
    return as_numbers(points, "points")


def _unmasked(points: Array, indices: Any, name: str) -> Array:
    """A chunk as a plain array. A Dask array does not tell reliably whether its chunks have masks."""
    if type(points) is not np.ndarray and np.ma.is_masked(points):
        row, column = np.argwhere(np.ma.getmaskarray(points))[0]
        raise InvalidValueError(f"{name}[{indices[row]}, {column}] is masked")
    return np.asarray(points)


def _require_finite(points: Array, indices: Any, name: str) -> None:
    if points.dtype.kind == "f" and not np.isfinite(points).all():
        row, column = np.argwhere(~np.isfinite(points))[0]
        what = "NaN" if np.isnan(points[row, column]) else "infinite"
        raise InvalidValueError(f"{name}[{indices[row]}, {column}] is {what}") from None

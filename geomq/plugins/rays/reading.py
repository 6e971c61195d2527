"""A caller's rays, checked and flattened."""

import math
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_numbers, broadcast_batches, refuse
from geomq.arithmetic.rational import Array
from geomq.errors import InvalidValueError
from geomq.plugins.rays.records import ALL, ANY, FIRST, Rays
from geomq.runtime.first_use import on_first_use

_FLOAT = np.dtype(np.float64)
_NAMES = "origins", "directions", "near", "far"
are_valid = on_first_use(globals(), "geomq.kernels.casting.checking", "are_valid")


def read_hits(hits: Any) -> str:
    """Check which hits a caller wants."""
    if not isinstance(hits, str) or hits not in (FIRST, ANY, ALL):
        raise InvalidValueError(f'hits must be "first", "any" or "all", not {hits!r}')
    return hits


def read_rays(given: tuple[Any, ...], dim: int | None, shapes: tuple[int, ...]) -> tuple[Rays, tuple[int, ...]]:
    """Origins, directions, near and far against a batch of shapes, and the batch that they all broadcast to.

    The limits may still hold fractions. See `limits.py`.
    """
    arrays = origins, directions, near, far = tuple(map(_array, given, _NAMES))
    dim = dim or (origins.shape[-1] if origins.ndim else 0) or 3
    for name, array in ("origins", origins), ("directions", directions):
        if array.shape[-1:] != (dim,):
            raise InvalidValueError(f"{name} must have shape (..., {dim}), not {array.shape}")
    own = origins.shape[:-1], directions.shape[:-1], near.shape, far.shape
    batch = broadcast_batches({"the shape": shapes, **dict(zip(_NAMES, own, strict=True))})
    count = math.prod(batch)
    flat = [_flat(x, x.shape[len(axes) :], batch, count) for x, axes in zip(arrays, own, strict=True)]
    if not (count and origins.dtype == directions.dtype == near.dtype == far.dtype == _FLOAT and are_valid(*flat)):
        _refuse_faults(*arrays)
    numbers = None
    if shapes:
        numbers = np.arange(math.prod(shapes), dtype=np.int64)
        numbers = numbers if shapes == batch else np.broadcast_to(numbers.reshape(shapes), batch).flatten()
    return Rays(flat[0], flat[1], flat[2], flat[3], numbers, count), batch


def _array(value: Any, name: str) -> Array:
    """Floats are left for the kernel to check."""
    if type(value) is np.ndarray and value.dtype.kind == "f" and value.dtype.itemsize <= 8:
        return value if value.dtype is _FLOAT else value.astype(_FLOAT)
    if type(value) is float or (type(value) is int and abs(value) < 2**53):
        return np.array(value, _FLOAT)
    return as_numbers(value, name, infinite=name in _NAMES[2:], copy=False)


def _flat(array: Array, tail: tuple[int, ...], batch: tuple[int, ...], count: int) -> Array:
    size = array.size // (tail[0] if tail else 1)
    if size not in (1, count):
        array = np.broadcast_to(array, batch + tail)
    array = array.reshape(-1, *tail)
    flags = array.flags
    return array if flags.c_contiguous and flags.aligned else array.copy()


def _refuse_faults(origins: Array, directions: Array, near: Array, far: Array) -> None:
    for name, array in zip(_NAMES, (origins, directions, near, far), strict=True):
        if array.dtype != object:
            as_numbers(array, name, infinite=name in _NAMES[2:], copy=False)
    refuse((directions == 0).all(axis=-1), "directions", "is zero")
    refuse(near == math.inf, "near", "is +inf, which no t reaches")
    refuse(far == -math.inf, "far", "is -inf, which no t reaches")
    if np.count_nonzero(crossed := np.asarray(near > far, dtype=bool)):
        index = np.unravel_index(crossed.argmax(), crossed.shape)
        raise InvalidValueError(f"near{_place(near, index)} is above far{_place(far, index)}")


def _place(array: Array, index: tuple[Any, ...]) -> str:
    own = zip(index[len(index) - array.ndim :], array.shape, strict=True)
    return f"[{', '.join(str(i * (extent > 1)) for i, extent in own)}]" if array.ndim else ""

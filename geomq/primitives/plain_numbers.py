"""Reads the usual arguments of one small shape as Python's floats, padded to three dimensions.

Anything else raises `UnusualError` or another `ValueError`, and is left to `as_numbers` and the fields' checks. It is
for the caller to see that the numbers are below `LARGEST_PLAIN`.
"""

import array
import math
import struct
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import unwrapped
from geomq.arithmetic.ordered import MOST_ROWS
from geomq.programs.descriptions.allowances import LARGEST_PLAIN
from geomq.programs.descriptions.small_rows import Floats
from geomq.runtime.float_mode import is_standard

_ARRAY, _FLOAT = np.ndarray, np.dtype(np.float64)
_DTYPES = set(map(np.dtype, "efd" + np.typecodes["AllInteger"]))
_NUMBERS = {float, int, *(dtype.type for dtype in _DTYPES)}
_SEQUENCES = list, tuple
_SQUARES = [struct.Struct(f"{size * size}d").unpack for size in range(5)]
IDENTITY = 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0


class UnusualError(ValueError):
    """The quick way does not apply. The general one then builds the shape, or says what is wrong."""


def dimension(value: Any) -> int:
    """The length of the last axis of a vector or of a list of them."""
    kind = type(value)
    if kind is _ARRAY:
        return value.shape[-1] if value.ndim else 0
    if kind is not list and kind is not tuple:
        return dimension(_bare(value))
    if not value or type(first := value[0]) in _NUMBERS:
        return len(value)
    if isinstance(first, _ARRAY):
        return first.size
    return len(first) if isinstance(first, _SEQUENCES) else 0


def _bare(value: Any) -> Any:
    """The tuple in a named one, or the array in a subclass such as trimesh's."""
    if isinstance(value, tuple):
        return tuple(value)
    if isinstance(value, _ARRAY) and type(value := unwrapped(value, "")) is _ARRAY:
        return value
    raise UnusualError


def number(value: Any, dim: int) -> Floats:
    """One number."""
    if type(value) in _NUMBERS or (type(value) is _ARRAY and not value.ndim and value.dtype in _DTYPES):
        return (float(value),)
    raise UnusualError


def vector(value: Any, dim: int) -> Floats:
    """One vector."""
    kind = type(value)
    if kind is _ARRAY:
        if value.dtype is _FLOAT and value.shape == (3,) and dim == 3:
            return value.tolist()
        if value.shape != (dim,) or value.dtype not in _DTYPES:
            raise UnusualError
        value = value.tolist()
    elif kind is not list and kind is not tuple:
        return vector(_bare(value), dim)
    if dim == 3:
        x, y, z = value
    else:
        (x, y), z = value, 0.0
    if type(x) is float and type(y) is float and type(z) is float:
        return x, y, z
    if type(x) in _NUMBERS and type(y) in _NUMBERS and type(z) in _NUMBERS:
        return float(x), float(y), float(z)
    raise UnusualError


def points(value: Any, dim: int) -> bytes:
    """One point or more, as the bytes of their floats, and not padded."""
    kind = type(value)
    if kind is _ARRAY:
        if value.ndim != 2 or value.shape[1] != dim or not 0 < len(value) <= MOST_ROWS:
            raise UnusualError
        if value.dtype is _FLOAT:
            return value.tobytes()
        if value.dtype in _DTYPES:
            return value.astype(_FLOAT).tobytes()
        raise UnusualError
    if kind is not list and kind is not tuple:
        return points(_bare(value), dim)
    if not 0 < len(value) <= MOST_ROWS:
        raise UnusualError
    flat: list[Any] = []
    for row in value:
        if (type(row) is list or type(row) is tuple) and len(row) == dim:
            flat += row
        elif type(row) is _ARRAY and row.shape == (dim,) and row.dtype in _DTYPES:
            flat += row.tolist()
        elif type(row) is not _ARRAY and type(row) is not tuple:
            flat += array.array("d", points([_bare(row)], dim))
        else:
            raise UnusualError
    if _NUMBERS.issuperset(map(type, flat)):
        return array.array("d", flat).tobytes()
    raise UnusualError


def _square(value: Any, size: int) -> Floats:
    """The rows of a matrix, or of one SciPy `Rotation` or `RigidTransform`."""
    if type(value) is not _ARRAY and hasattr(value, "as_matrix"):
        value = value.as_matrix() if getattr(value, "single", False) else None
        if not is_standard():  # that was another's code
            raise UnusualError
    if len(entries := points(value, size)) != 8 * size * size:
        raise UnusualError
    return _SQUARES[size](entries)


def homogeneous(value: Any, dim: int) -> Floats:
    """The rows of a homogeneous matrix, not padded. They hold any integer exactly, but need not be finite."""
    if type(value) is _ARRAY and value.dtype is _FLOAT and value.shape == (dim + 1, dim + 1):
        return _SQUARES[dim + 1](value.tobytes())
    if math.hypot(*(flat := _square(value, dim + 1))) < LARGEST_PLAIN:
        return flat
    raise UnusualError


def rotation(value: Any, dim: int) -> Floats:
    """The rows of a rotation, or of the identity for None."""
    if value is None:
        return IDENTITY
    if dim == 2:
        a, b, c, d = _square(value, 2)
        return a, b, 0.0, c, d, 0.0, 0.0, 0.0, 1.0
    if type(value) is _ARRAY and value.dtype is _FLOAT and value.shape == (3, 3):
        return _SQUARES[3](value.tobytes())
    return _square(value, 3)

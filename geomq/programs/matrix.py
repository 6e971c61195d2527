"""Vectors and matrices that are read two ways: as nearest floats, and exactly.

Exact entries are made when asked for, so a program with a million float rows pays only for the rows
that an exact solver reads.
"""

import functools
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from gmpy2 import mpq

from geomq.arithmetic.arrays import as_numbers, frozen
from geomq.arithmetic.rational import ZERO, Array, Rational, floats, integers, nearest_float, rational
from geomq.errors import InvalidValueError
from geomq.runtime.storing import State, stored

Row: TypeAlias = dict[int, Rational]  # column to nonzero value
Scaled: TypeAlias = tuple[dict[int, Any], Any]  # the same as integers, and their denominator


@stored("vector")
class Vector:
    """`vector.floats` is an array; `vector[i]` is a rational, or None for an infinity."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self._exact: dict[int, Rational | None] = {}
        self.floats = frozen(floats(values).view())

    @classmethod
    def parse(cls, value: Any, name: str, length: int | None = None, infinite: bool = False) -> "Vector":
        """Read a caller's vector. A single row or column also does."""
        if isinstance(value, Vector):
            return value
        array = as_numbers(value, name, infinite=infinite)
        if sum(extent != 1 for extent in array.shape) > 1:
            raise InvalidValueError(f"{name} must be a vector, not an array of shape {array.shape}")
        if length is not None and array.size != length:
            raise InvalidValueError(f"{name} has {array.size} entries, but {length} are needed")
        return cls(array.reshape(-1))

    @functools.cached_property
    def finite(self) -> Array:
        """Which entries are finite. One that is too large for a float is."""
        finite = np.isfinite(self.floats)
        if self.values.dtype == object:
            finite[~finite] = [not isinstance(x, float) for x in self.values[~finite]]
        return finite

    def fits_floats(self) -> bool:
        """Whether no entry overflows or underflows as a float."""
        return self.values.dtype != object or _fit(self.values[self.finite & ~_is_normal(self.floats)].tolist())

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: int) -> Rational | None:
        if index not in self._exact:
            self._exact[index] = rational(self.values[index]) if self.finite[index] else None
        return self._exact[index]

    def __iter__(self) -> Iterator[Rational | None]:
        return (self[i] for i in range(len(self)))


@stored("matrix")
class Matrix:
    """`matrix.floats` is an array or a SciPy CSR matrix; `matrix[i]` is an exact sparse row."""

    def __init__(self, nearest: Any, rows: Sequence[Row] | None = None) -> None:
        self.floats = nearest
        self.shape: tuple[int, int] = nearest.shape
        self._rows: dict[int, Row] = {} if rows is None else dict(enumerate(rows))
        self._integral: dict[int, Scaled] = {}

    @classmethod
    def parse(cls, value: Any, name: str) -> "Matrix":
        """Read a caller's dense or SciPy-sparse matrix. A vector is one row."""
        if isinstance(value, Matrix):
            return value
        if hasattr(value, "tocoo"):
            return cls._parse_sparse(value, name)
        array = as_numbers(value, name)
        if array.ndim == 1:
            array = array.reshape(min(1, array.size), array.size)
        if array.ndim != 2:
            raise InvalidValueError(f"{name} must be a matrix, not an array of shape {array.shape}")
        if array.dtype != object:
            return cls(array)
        rows = [{j: rational(x) for j, x in enumerate(row) if x} for row in array]
        return cls(frozen(floats(array)), rows)

    @classmethod
    def from_rows(cls, rows: Sequence[Row], columns: int) -> "Matrix":
        """A sparse matrix with exactly these rows."""
        from scipy.sparse import csr_array

        starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
        indices = np.array([j for row in rows for j in row], dtype=np.int32)
        # A file's equal numbers are one object, and so are converted once.
        distinct = {id(x): x for row in rows for x in row.values()}
        rounded = {key: nearest_float(x) for key, x in distinct.items()}
        data = np.array([rounded[id(x)] for row in rows for x in row.values()], dtype=np.float64)
        nearest = csr_array((data, indices, starts), shape=(len(rows), columns))
        nearest.sort_indices()
        return cls(nearest, rows)

    @classmethod
    def _parse_sparse(cls, value: Any, name: str) -> "Matrix":
        from scipy.sparse import csr_array

        sparse = csr_array(value if value.ndim == 2 else value.reshape(1, -1), copy=True)
        sparse.sum_duplicates()
        entries = sparse.tocoo()
        if entries.dtype.kind == "f" and not np.isfinite(entries.data).all():
            k = np.isfinite(entries.data).argmin()
            what = "NaN" if np.isnan(entries.data[k]) else "infinite"
            raise InvalidValueError(f"{name}[{entries.row[k]}, {entries.col[k]}] is {what}")
        data = as_numbers(entries.data, name)
        if data.dtype != object:
            return cls(sparse.astype(np.float64))
        rows: list[Row] = [{} for _ in range(sparse.shape[0])]
        for i, j, x in zip(entries.row.tolist(), entries.col.tolist(), data, strict=True):
            if x:
                rows[i][j] = rational(x)
        return cls.from_rows(rows, sparse.shape[1])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: int) -> Row:
        row = self._rows.get(index)
        if row is None:
            row = self._rows[index] = {j: mpq(x) for j, x in self._float_row(index).items()}
        return row

    def _float_row(self, index: int) -> dict[int, float]:
        if isinstance(self.floats, np.ndarray):
            entries: Any = enumerate(self.floats[index].tolist())
        else:
            span = slice(self.floats.indptr[index], self.floats.indptr[index + 1])
            entries = zip(self.floats.indices[span].tolist(), self.floats.data[span].tolist(), strict=True)
        return {j: x for j, x in entries if x}

    def __iter__(self) -> Iterator[Row]:
        return (self[i] for i in range(len(self)))

    def fits_floats(self) -> bool:
        """Whether no entry overflows or underflows as a float."""
        given = self.floats if isinstance(self.floats, np.ndarray) else self.floats.data
        if not self._rows or not given.size or not any(given.strides):
            return True  # the floats are what was given, or there is nothing but zeros
        if np.count_nonzero(_is_normal(given)) == sum(map(len, self._rows.values())) and len(self._rows) == len(self):
            return True
        return all(_fit(row.values()) for row in self._rows.values())

    def take(self, indices: Array) -> "Matrix":
        """The matrix of some rows."""
        taken = Matrix(self.floats[indices])
        taken._rows = {at: self._rows[i] for at, i in enumerate(indices.tolist()) if i in self._rows}
        return taken

    def integral_row(self, index: int) -> Scaled:
        """A row as integers over a common denominator."""
        if index not in self._integral:
            self._integral[index] = integers(self[index])
        return self._integral[index]

    def row_times(self, index: int, x: Scaled) -> Rational:
        """The exact product of a row and a vector."""
        row, scale = self.integral_row(index)
        short, long = (row, x[0]) if len(row) < len(x[0]) else (x[0], row)
        total = sum([value * long[j] for j, value in short.items() if j in long])
        return mpq(total, scale * x[1]) if total else ZERO

    def dense_floats(self) -> Array:
        """The nearest floats, as a dense array."""
        return self.floats if isinstance(self.floats, np.ndarray) else self.floats.toarray()

    def dense_rationals(self) -> Array:
        """The exact entries, as a dense object array."""
        dense = np.full(self.shape, ZERO, dtype=object)
        for i, row in enumerate(self):
            for j, value in row.items():
                dense[i, j] = value
        return dense

    def _to_state(self) -> State:
        """The floats, and the rows that they only round."""
        rows = {i: row for i, row in list(self._rows.items()) if row != self._float_row(i)}
        return {"floats": self.floats, "rows": rows}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        nearest = state["floats"]
        matrix = cls(frozen(nearest) if isinstance(nearest, np.ndarray) else nearest)
        matrix._rows = dict(state["rows"])
        return matrix


def _is_normal(values: Array) -> Array:
    return (np.abs(values) >= sys.float_info.min) & np.isfinite(values)


def with_floats(matrix: Matrix, nearest: Any) -> Matrix:
    """The same matrix over a copy of its floats, with exact rows of its own."""
    twin = Matrix(nearest)
    twin._rows = {i: dict(row) for i, row in list(matrix._rows.items())}
    return twin


def _fit(values: Iterable[Any]) -> bool:
    """Whether each number is a float already, or rounds to a normal one."""
    pairs = ((x, nearest_float(x)) for x in values)
    return all(math.isfinite(near) and (abs(near) >= sys.float_info.min or rational(near) == x) for x, near in pairs)

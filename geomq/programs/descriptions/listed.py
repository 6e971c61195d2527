"""Short rows for hulls of many vertices, so that moving or copying one costs the same at any size.

Such a row holds an address. What it points to lives as long as the `Listing`, which its description keeps.
"""

import math
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array
from geomq.programs.descriptions.layout import (
    ENTRY_LENGTH,
    FIRST_VERTEX,
    LISTED,
    LISTED_ENTRY,
    LISTED_FRAME,
    LISTED_SLOTS,
    OF_SCANS,
    OF_TABLE,
    OF_VERTICES,
    SCANS_FOR_TABLE,
    SIZE,
    SPENT,
    VERTICES,
)
from geomq.runtime.first_use import on_first_use
from geomq.runtime.threads import keep_while_abandoned

# Beside the verdicts of `layout`: a kernel for one pair has declined it, so that a hull gets its table first.
TABLE_DUE = SPENT + 1
# About how many support points one pair takes.
_SCANS_PER_PAIR = 8
_HEAD = FIRST_VERTEX + 3 * LISTED_SLOTS
_FLOAT, _INTEGER = np.dtype(np.float64), np.dtype(np.int64)

list_single = on_first_use(globals(), "geomq.programs.descriptions.single_packing", "list_single")


class Listing:
    """The short rows of a batch of full ones, with each hull's entry, and its table once that has come to pay."""

    def __init__(self, full: Array) -> None:
        self._full = full = full if full.strides[-1] == full.itemsize else np.ascontiguousarray(full)
        self._count = count = int(full.flat[VERTICES])
        self._tables: dict[int, Any] = {}
        batch, rest = full.shape[:-1], full[..., FIRST_VERTEX + 3 * count :]
        self._entries = np.zeros((*batch, ENTRY_LENGTH), dtype=np.int64)
        self._entries[..., OF_VERTICES] = _addresses(full) + FIRST_VERTEX * full.itemsize
        rows = np.zeros((*batch, _HEAD + rest.shape[-1]))
        rows[..., : FIRST_VERTEX + 3], rows[..., _HEAD:] = full[..., : FIRST_VERTEX + 3], rest
        rows[..., VERTICES], rows[..., LISTED], rows[..., LISTED_ENTRY] = LISTED_SLOTS, count, _addresses(self._entries)
        rows[..., LISTED_FRAME : LISTED_FRAME + 12 : 5] = 1.0
        self.rows = frozen(rows)

    @classmethod
    def of_hull(cls, row: bytes, count: int) -> tuple["Listing", bytes]:
        """The same, much sooner, for one hull with no other part. Both rows are as `single_row` gives them."""
        made, entry = object.__new__(cls), np.zeros(ENTRY_LENGTH, _INTEGER)
        short = list_single(row, entry)
        made._full, made._count, made._tables, made._entries = np.frombuffer(row, _FLOAT, -1, 8), count, {}, entry
        made.rows = np.frombuffer(short, _FLOAT, -1, 8)
        return made, short

    def __del__(self, keep: Any = keep_while_abandoned) -> None:  # globals may be gone at exit
        keep(vars(self))

    def expect(self, pairs: int) -> None:
        """Build the tables that would pay, if the batch is about to be in so many pairs."""
        entries = self._entries.reshape(-1, ENTRY_LENGTH)
        scans = entries[:, OF_SCANS] + _SCANS_PER_PAIR * (pairs // len(entries))
        for flat in np.flatnonzero(scans >= SCANS_FOR_TABLE).tolist():
            if flat not in self._tables:
                from geomq.programs.descriptions.direction_table import build_table

                row = self._full[np.unravel_index(flat, self._full.shape[:-1])]
                table = build_table(row[FIRST_VERTEX : FIRST_VERTEX + 3 * self._count], row[SIZE])
                table = self._tables.setdefault(flat, table)  # another thread's may be in use already
                entries[flat, OF_TABLE] = 0 if table is None else table.ctypes.data
            entries[flat, OF_SCANS] = -(2**62)


def _addresses(rows: Array) -> Any:
    """That of each row's first entry. No processor has addresses too long for a float to hold."""
    batch, start = rows.shape[:-1], rows.__array_interface__["data"][0]
    if math.prod(batch) == 1:
        return start
    indices: Any = np.indices(batch, sparse=True)
    return start + sum(at * step for at, step in zip(indices, rows.strides, strict=False))

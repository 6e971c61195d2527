"""The distance of one pair in up to three dimensions, and what all kernels for one pair share.

A set travels as bytes: its dimension, and then its row. A kernel returns the first number of its record, the record as
bytes, and the verdict. It fails on mixed dimensions, and under any floating-point mode but the standard one.
"""

import math

from geomq.kernels.gjk.hyperplane import solve_hyperplane
from geomq.kernels.gjk.spatial import solve_spatial
from geomq.kernels.gjk.support import row_length
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import (
    DISTANCE,
    FAILED,
    LISTED,
    LISTED_ENTRY,
    OF_SCANS,
    RECORD,
    SCANS_FOR_TABLE,
)
from geomq.programs.descriptions.listed import TABLE_DUE
from geomq.runtime.float_mode import is_standard_at
from geomq.runtime.jit import BOOL, FLOAT, jit, kernel
from geomq.runtime.packed_floats import GIVEN, as_bytes, floats_in
from geomq.runtime.pointers import Pointer, advance, as_integers, floats_at, stack

_DIM, _ROW = 0, 1
# A kernel that reads its sets many times takes no more floats than this, since Ctrl-C waits for it.
LONGEST = 2**16
# In the place of a count of scans, once a table has been asked for.
_ASKED = 2**61

_is_standard_at = jit(is_standard_at)


@jit
def _asks_for_table(row: Pointer) -> bool:
    """True once for a large hull, when it has been scanned so often that a table would have paid."""
    if not row[LISTED]:
        return False
    entry = as_integers(floats_at(int(row[LISTED_ENTRY])))
    if not SCANS_FOR_TABLE <= entry[OF_SCANS] < _ASKED:
        return False
    entry[OF_SCANS] = _ASKED
    return True


@jit
def opened(first: bytes, second: bytes) -> tuple[Pointer, Pointer, int, int]:
    """The rows of two sets and their dimension. If that is 0, the kernel must decline with the verdict that follows."""
    given_a, given_b = floats_in(first), floats_in(second)
    a, b = advance(given_a, _ROW), advance(given_b, _ROW)
    if not (given_a[_DIM] == given_b[_DIM] and _is_standard_at(given_a[_DIM] - given_b[_DIM])):
        return a, b, 0, FAILED
    return a, b, 0 if _asks_for_table(a) | _asks_for_table(b) else int(given_a[_DIM]), TABLE_DUE


@jit
def scanned(row: Pointer) -> int:
    """The most floats that one support point reads."""
    return row_length(row, 3) + 3 * int(row[LISTED])


@jit
def goal_of(tolerance: float, margin: float, signed: bool, corners: int) -> Goal:
    return Goal(tolerance, margin, margin, signed, 0.5 * tolerance if tolerance < math.inf else 0.0, corners)


@kernel(GIVEN, GIVEN, FLOAT, FLOAT, nogil=False)
def solve_single(first: bytes, second: bytes, tolerance: float, margin: float) -> tuple[float, bytes, int]:
    """The distance of two bounded sets."""
    (a, b, dim, verdict), record = opened(first, second), stack(RECORD)
    if dim:
        verdict = solve_spatial(a, b, dim, goal_of(tolerance, margin, False, 0), record, record)
    return record[DISTANCE], as_bytes(record, RECORD), verdict


@kernel(GIVEN, GIVEN, FLOAT, FLOAT, BOOL, nogil=False)
def solve_with_plane(
    first: bytes, second: bytes, tolerance: float, margin: float, signed: bool
) -> tuple[float, bytes, int]:
    """The distance, signed or not, of a plane or half-space and a bounded set, in either order."""
    (a, b, dim, verdict), record = opened(first, second), stack(RECORD)
    if dim:
        verdict = solve_hyperplane(a, b, 3, goal_of(tolerance, margin, signed, 0), stack(RECORD), record)
    return record[DISTANCE], as_bytes(record, RECORD), verdict

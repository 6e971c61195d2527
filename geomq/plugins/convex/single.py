"""The kernels for one pair, and the bytes that they take.

Each kernel tests the floating-point mode itself, and fails under any but the standard one. Call one through this
module, since its name is bound anew at its first use.
"""

import math
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_scalar
from geomq.primitives.plane_rows import plane_row
from geomq.programs.descriptions.description import kernel_rows
from geomq.programs.descriptions.layout import FAILED
from geomq.programs.descriptions.listed import TABLE_DUE
from geomq.runtime.first_use import on_first_use
from geomq.runtime.guard import guarded

NO_RECORD = 0.0, b"", FAILED
_FLOAT = np.dtype(np.float64)
_PACKERS = [struct.Struct(f"{dim}d").pack for dim in range(4)]
# Floats hold every whole number up to this.
_WHOLE = 2**53
_as_scalar = guarded(as_scalar)


solve_single = on_first_use(globals(), "geomq.kernels.single", "solve_single")
solve_with_plane = on_first_use(globals(), "geomq.kernels.single", "solve_with_plane")
impact_single = on_first_use(globals(), "geomq.kernels.single_impact", "impact_single")
impact_on_plane = on_first_use(globals(), "geomq.kernels.single_impact", "impact_on_plane")
signed_single = on_first_use(globals(), "geomq.kernels.epa.single", "signed_single")
holds_single = on_first_use(globals(), "geomq.kernels.containment", "holds_single")


def measure(a: Any, b: Any, tolerance: float, margin: float, signed: bool) -> Any:
    """The distance, record and verdict of one pair, or NO_RECORD if no kernel takes its sets."""
    first, second = a.compiled_row, b.compiled_row
    if first is not None and second is not None:
        record = (signed_single if signed else solve_single)(first, second, tolerance, margin)
    elif rows := rows_with_plane(a, b):
        record = solve_with_plane(rows[0], rows[1], tolerance, margin, signed)
    else:
        return NO_RECORD
    return with_tables(measure, a, b, tolerance, margin, signed) if record[2] == TABLE_DUE else record


@guarded
def with_tables(solve: Callable[..., Any], a: Any, b: Any, *rest: Any) -> Any:
    """Solve a pair again, after a kernel has asked for a large hull's table. It asks only once."""
    for side in (a, b):
        kernel_rows(side.description, 1)
    return solve(a, b, *rest)


def rows_with_plane(a: Any, b: Any) -> tuple[bytes, bytes] | None:
    """The rows of two sets that are not both bounded, if one is and the other is a plane or half-space."""
    first, second = a.compiled_row, b.compiled_row
    if first is None and second is not None:
        first = plane_row(a)
    elif first is not None:
        second = plane_row(b)
    return None if first is None or second is None else (first, second)


def read_margin(value: Any) -> Any:
    """Check a caller's margin, under the standard mode."""
    is_plain = isinstance(value, float) or (type(value) is int and -_WHOLE <= value <= _WHOLE)
    return float(value) if is_plain and math.isfinite(value) else _as_scalar(value, "margin")


def plain_vector(value: Any, dim: int) -> bytes | None:
    """A vector of up to three numbers, if it plainly is one that floats hold. It may not be finite."""
    kind = type(value)
    if kind is np.ndarray:
        return value.tobytes() if value.dtype is _FLOAT and value.shape == (dim,) else None
    if (kind is not list and kind is not tuple) or len(value) != dim:
        return None
    for entry in value:
        if not (isinstance(entry, float) or (type(entry) is int and -_WHOLE <= entry <= _WHOLE)):
            return None
    return _PACKERS[dim](*value)

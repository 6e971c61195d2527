"""The distance of one pair, which travels as bytes."""

import math

from geomq.kernels.gjk.spatial import solve_spatial
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import DISTANCE, FAILED, RECORD
from geomq.runtime.float_mode import is_standard_at
from geomq.runtime.jit import FLOAT, jit, kernel
from geomq.runtime.packed_floats import GIVEN, as_bytes, floats_in
from geomq.runtime.pointers import advance, stack

# A set that travels as bytes is its dimension, and then its row.
_DIM, _ROW = 0, 1

_is_standard_at = jit(is_standard_at)


@kernel(GIVEN, GIVEN, FLOAT, FLOAT, nogil=False)
def solve_single(first: bytes, second: bytes, tolerance: float, margin: float) -> tuple[float, bytes, int]:
    """The distance, record and verdict of two bounded sets in up to three dimensions, each after its dimension."""
    a, b, record, verdict = floats_in(first), floats_in(second), stack(RECORD), FAILED
    if a[_DIM] == b[_DIM] and _is_standard_at(a[_DIM] - b[_DIM]):
        goal = Goal(tolerance, margin, margin, False, 0.5 * tolerance if tolerance < math.inf else 0.0, 0)
        verdict = solve_spatial(advance(a, _ROW), advance(b, _ROW), int(a[_DIM]), goal, record, record)
    return record[DISTANCE], as_bytes(record, RECORD), verdict

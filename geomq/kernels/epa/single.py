"""The signed distance of one pair, which travels as in `geomq.kernels.single`."""

from geomq.kernels.epa.depth import solve_signed
from geomq.kernels.epa.polytope import FEW_CORNERS, FEW_FLOATS
from geomq.kernels.single import LONGEST, goal_of, opened, scanned
from geomq.programs.descriptions.layout import DISTANCE, FAILED, RECORD
from geomq.runtime.jit import FLOAT, kernel
from geomq.runtime.packed_floats import GIVEN, as_bytes
from geomq.runtime.pointers import stack


@kernel(GIVEN, GIVEN, FLOAT, FLOAT, nogil=False)
def signed_single(first: bytes, second: bytes, tolerance: float, margin: float) -> tuple[float, bytes, int]:
    """The signed distance of two bounded sets. It is SPENT if the polytope outgrows the stack."""
    (a, b, dim, verdict), record = opened(first, second), stack(RECORD)
    if dim and scanned(a) + scanned(b) > LONGEST:
        verdict = FAILED
    elif dim:
        verdict = solve_signed(a, b, dim, goal_of(tolerance, margin, True, FEW_CORNERS), stack(FEW_FLOATS), record)
    return record[DISTANCE], as_bytes(record, RECORD), verdict

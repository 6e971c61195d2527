"""One plane or half-space under one matrix, as `placing.place_single` takes a bounded set."""

from geomq.programs.descriptions.layout import FRAME, HEADER
from geomq.programs.descriptions.placing import place_any, read_frame
from geomq.runtime.float_mode import is_standard_at
from geomq.runtime.jit import jit, kernel
from geomq.runtime.packed_floats import GIVEN, floats_in, new_floats
from geomq.runtime.pointers import advance, stack

# The dimension, the header, the normal and the offset.
_LENGTH = 1 + HEADER + 4

_is_standard_at = jit(is_standard_at)


@kernel(GIVEN, GIVEN, nogil=False)
def place_plane(given: bytes, pose: bytes) -> bytes:
    """The row in the world, from that of `source_rows`. It is empty if the matrix is not finite and rigid."""
    row, frame = floats_in(given), stack(FRAME)
    is_rigid = _is_standard_at(row[0] - row[0]) and read_frame(floats_in(pose), int(row[0]), frame)
    result, placed = new_floats(_LENGTH if is_rigid else 0)
    if is_rigid:
        placed[0] = row[0]
        place_any(advance(row, 1), frame, advance(placed, 1))
    return result

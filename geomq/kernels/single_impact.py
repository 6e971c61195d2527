"""The time of impact of one pair, which travels as in `geomq.kernels.single`."""

from typing import Any

from geomq.arithmetic.vectors import assign, clear
from geomq.kernels.batch import solve_plane
from geomq.kernels.epa.overlap import solve_firmly
from geomq.kernels.gjk.advancement import advancing
from geomq.kernels.gjk.support import row_length
from geomq.kernels.goal import Goal
from geomq.kernels.single import LONGEST, opened, scanned
from geomq.programs.descriptions.layout import DISTANCE, NORMAL, POINT_A, RECORD, SPENT, UNBOUNDED
from geomq.runtime.jit import FLOAT, Kernel, kernel
from geomq.runtime.packed_floats import GIVEN, as_bytes, floats_in
from geomq.runtime.pointers import advance, stack

# An impact works on copies of its rows. These are the floats that both may have, and that it needs in all.
_COPIED = 256
_ROOM = 3 * _COPIED + 8 * RECORD


def _impact(solve: Any) -> Kernel:
    solve_impact = advancing(solve)

    def impact(first: bytes, second: bytes, given: bytes, tolerance: float) -> tuple[float, bytes, int]:
        (a, b, dim, verdict), record = opened(first, second), stack(RECORD)
        if dim and (row_length(a, 3) + row_length(b, 3) > _COPIED or scanned(a) + scanned(b) > LONGEST):
            verdict = SPENT  # not FAILED, since floats have yet to try
        elif dim:
            # A plane cannot move, so the other set moves the other way.
            is_swapped, moving, velocity = b[UNBOUNDED] < 0.0, stack(_ROOM), floats_in(given)
            if is_swapped:
                a, b = b, a
            length = row_length(b, 3)
            assign(moving, 1.0, b, length)
            clear(advance(moving, length), 3)
            assign(advance(moving, length), -1.0 if is_swapped else 1.0, velocity, dim)
            goal = Goal(tolerance, 0.0, 0.0, False, 0.0, 0)
            verdict = solve_impact(a, moving, dim, goal, advance(moving, length + 3), record)
            for i in range(dim if is_swapped else 0):
                record[POINT_A + i] += record[DISTANCE] * velocity[i]
                record[NORMAL + i] = 0.0 - record[NORMAL + i]
        return record[DISTANCE], as_bytes(record, RECORD), verdict

    return kernel(GIVEN, GIVEN, GIVEN, FLOAT, nogil=False)(impact)


impact_single, impact_on_plane = _impact(solve_firmly), _impact(solve_plane)

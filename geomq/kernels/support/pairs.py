"""The kernels that Python calls for one pair with a support function in it.

A function has no row to pass. A posed one passes its frame instead, which is shorter than the blank of any other.
"""

import math
from typing import Any, TypeAlias

from numba.types import UniTuple

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import assign, clear
from geomq.kernels.batch import clipped
from geomq.kernels.epa.depth import deepening
from geomq.kernels.epa.polytope import FLOATS_PER_CORNER
from geomq.kernels.gjk.advancement import advancing
from geomq.kernels.gjk.general import solve_general, workspace
from geomq.kernels.gjk.spatial import solve_spatial
from geomq.kernels.gjk.support import row_length
from geomq.kernels.goal import Goal
from geomq.kernels.support.model import side_length
from geomq.kernels.support.rows import function_length, furthest_3d, glance, open_row, pose_row, slack_of, survey
from geomq.kernels.support.search import searching
from geomq.programs.descriptions.layout import DIAMETER, FAILED, FRAME, HEADER, LOWER, POINTS, SPENT, UNBOUNDED, UPPER
from geomq.runtime.jit import FLOAT, INT, Kernel, group, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer

# The `id` of the Python function that makes a call, and of its arguments for each set, or 0 for a set that has a row.
# Then which functions' surveys are in the work space still: 1 for the first, plus 2 for the second.
Calls: TypeAlias = tuple[int, int, int, int]
# The tolerance, the floats on either side of the margin, and for a signed distance a polytope's most corners.
Asked: TypeAlias = tuple[float, float, float, int]

_CALLS = UniTuple(INT, 4)
_function_length = jit(function_length)


def room(dim: int, lengths: int, corners: int) -> int:
    """The floats that a kernel works in, for rows of these lengths in all. The mailbox comes first, then the record."""
    width = max(dim, 3)
    longest = lengths + function_length(width) + width
    search = 2 * side_length(longest, width) + workspace(width)
    return 4 * (POINTS + 5 * width) + 6 * longest + max(search, FLOATS_PER_CORNER * corners)


@jit(inline=False)
def _fill(row: Pointer, calls: Calls, side: int, other: Pointer, is_surveyed: bool, dim: int, work: Pointer) -> None:
    """Make a function's row. A first glance goes towards the other set, if the function's is about the origin.

    Two functions get opposite directions, so that equal ones give two points, and with them a scale.
    """
    width, (caller, call_a, call_b, _) = max(dim, 3), calls
    open_row(row, dim + 1 if is_surveyed else 1, caller, call_b if side else call_a, work, dim)
    direction = advance(work, width)
    if is_surveyed:
        survey(row, dim, direction)
        return
    square = 0.0
    for i in range(dim):
        square += other[HEADER + i] ** 2
    if 2.0**-600 < square < 2.0**600:
        assign(direction, 1.0 / math.sqrt(square), advance(other, HEADER), width)
    else:
        clear(direction, width)
        direction[0] = -1.0 if side else 1.0
    glance(row, direction, width)


@jit
def _allow_for_rounding(a: Pointer, b: Pointer, width: int, goal: Goal, record: Pointer) -> bool:
    """Widen the bounds by what the functions may be off. Returns False if the search left too little room for that."""
    slack = slack_of(a, width) + slack_of(b, width)
    lower, upper = record[LOWER] - slack, record[UPPER] + slack
    if not goal.signed:
        lower, upper = max(lower, 0.0), upper if record[UPPER] else 0.0
    record[LOWER], record[UPPER] = lower, upper
    allowed = goal.tolerance * (max(lower, -upper, 0.0) + max(a[DIAMETER], b[DIAMETER])) * (1.0 - 2.0**-50)
    return upper - lower <= allowed or 2.0 * slack > allowed or goal.tolerance == math.inf


@jit
def _is_frame(given: Array, call: int) -> bool:
    return call != 0 and len(given) == FRAME


@jit(inline=False)
def _rows(first: Array, second: Array, calls: Calls, dim: int, is_surveyed: bool, work: Pointer) -> tuple[Pointer, ...]:
    """The two rows, with those of functions made. Then the record, and the rest of the work space."""
    width, (_, call_a, call_b, kept), a, b = max(dim, 3), calls, pointer(first), pointer(second)
    record = advance(work, width)
    own_a = advance(record, POINTS + 3 * width)
    own_b = advance(own_a, _function_length(width))
    if call_a and not (is_surveyed and kept & 1):
        _fill(own_a, calls, 0, b, is_surveyed, dim, work)
        if _is_frame(first, call_a):
            pose_row(own_a, a)
    if call_b and not (is_surveyed and kept & 2):
        _fill(own_b, calls, 1, a, is_surveyed, dim, work)
        if _is_frame(second, call_b):
            pose_row(own_b, b)
    return own_a if call_a else a, own_b if call_b else b, record, advance(own_b, _function_length(width))


def _for_distance(name: str, solve: Any) -> Kernel:
    """A kernel that applies `solve` to one pair, and returns the verdict."""
    solve_clipped = clipped(solve)

    def pair(first: Array, second: Array, calls: Calls, dim: int, asked: Asked, work: Array) -> int:
        tolerance, margin_below, margin_above, corners = asked
        precision = 0.5 * tolerance if tolerance < math.inf else 0.0
        goal = Goal(tolerance, margin_below, margin_above, corners > 0, precision, corners)
        # A verdict on bounded sets takes the function's word, and needs no bound on the rest of the set. Under a pose
        # it does, since the direction is rounded on its way to the function.
        is_surveyed = tolerance < math.inf or corners > 0 or _is_frame(first, calls[1]) or _is_frame(second, calls[2])
        is_surveyed = is_surveyed or first[UNBOUNDED] != 0.0 or second[UNBOUNDED] != 0.0
        a, b, record, rest = _rows(first, second, calls, dim, is_surveyed, pointer(work))
        if a[UNBOUNDED] > 0.0 or b[UNBOUNDED] > 0.0:
            verdict = solve_clipped(a, b, dim, goal, rest, record)
        else:
            verdict = solve(a, b, dim, goal, rest, record)
        if verdict == FAILED:
            return FAILED
        return verdict if _allow_for_rounding(a, b, max(dim, 3), goal, record) or verdict == SPENT else FAILED

    pair.__qualname__ = name
    return kernel(reads(), reads(), _CALLS, INT, group(FLOAT, FLOAT, FLOAT, INT), writes(), nogil=False)(pair)


def _for_impact(name: str, solve: Any) -> Kernel:
    """The same for the impact of a bounded second set, which moves, on a plane or a bounded first."""
    solve_impact = advancing(solve)

    def pair(
        first: Array, second: Array, calls: Calls, dim: int, tolerance: float, velocity: Array, work: Array
    ) -> int:
        width = max(dim, 3)
        a, b, record, moving = _rows(first, second, calls, dim, True, pointer(work))
        length = row_length(b, width)
        assign(moving, 1.0, b, length)
        clear(advance(moving, length), width)
        assign(advance(moving, length), 1.0, pointer(velocity), dim)
        goal = Goal(tolerance, 0.0, 0.0, False, 0.0, 0)
        return solve_impact(a, moving, dim, goal, advance(moving, length + width), record)

    pair.__qualname__ = name
    return kernel(reads(), reads(), _CALLS, INT, FLOAT, reads(), writes(), nogil=False)(pair)


_spatial, _general = searching(solve_spatial), searching(solve_general)
# By the question, and whether there are at most three dimensions.
KERNELS = {
    ("distance", True): _for_distance("spatial", _spatial),
    ("distance", False): _for_distance("general", _general),
    ("signed", True): _for_distance("signed", deepening(_spatial, furthest_3d)),
    ("impact", True): _for_impact("spatial_impact", _spatial),
    ("impact", False): _for_impact("general_impact", _general),
}

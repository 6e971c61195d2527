"""Proves an overlap that is too symmetric for one simplex, such as that of two boxes on one axis."""

import math

from geomq.kernels.epa.depth import solve_signed
from geomq.kernels.epa.polytope import FEW_CORNERS, FEW_FLOATS
from geomq.kernels.gjk.spatial import solve_spatial
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import MEET, RECORD, UNDECIDED
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, stack


@jit(inline=False)
def solve_firmly(a: Pointer, b: Pointer, dim: int, goal: Goal, work: Pointer, record: Pointer) -> int:
    """`solve_spatial`, followed by the expanding polytope if only the verdict is wanted and that is open."""
    verdict = solve_spatial(a, b, dim, goal, work, record)
    if verdict == UNDECIDED and goal.tolerance == math.inf:
        signed = Goal(math.inf, goal.margin_below, goal.margin_above, True, 0.0, FEW_CORNERS)
        if solve_signed(a, b, dim, signed, stack(FEW_FLOATS), stack(RECORD)) == MEET:
            return MEET
    return verdict

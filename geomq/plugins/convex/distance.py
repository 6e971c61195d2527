"""The distance between two convex shapes.

Each shape is an origin plus one point of each of its blocks, grown by a radius. So a point of a minus a point of b is
Gx + d, where x holds the weights of both shapes' blocks, and the distance of the two cores is the root of

    minimize  ½‖Gx + d‖²   with each block's weights in a simplex, an interval or an orthant, or free.

The radii come off that root, and move the two points outwards along their difference.

Flat simplices, zero lengths and parallel directions only make G singular, which every backend accepts. Lines and planes
bring free weights, which core eliminates. A curved block joins as the hull of the points that pricing finds.
"""

import numpy as np

from geomq.core.distance_solutions import DistanceSolution, proofs_of
from geomq.plugins.convex.evidence import Evidence
from geomq.plugins.convex.results import DistanceResult, pair_result
from geomq.primitives.shape import ConvexShape
from geomq.programs.distance import DistanceProgram


def formulate(a: ConvexShape, b: ConvexShape, **_: object) -> DistanceProgram:
    """The program above. Intersection and penetration start from it too, whatever their margin."""
    return DistanceProgram(a.description, b.description)


def interpret(a: ConvexShape, b: ConvexShape, solution: DistanceSolution) -> DistanceResult:
    """The result. The shapes meet where the cores are proven to be no further apart than the radii."""
    records, pairs = proofs_of(solution)
    evidence = Evidence(
        verdicts=np.array([pair.bracket.verdict() for pair in pairs], dtype=np.int8),
        solver=solution.solver.removesuffix("+exact"),
        fallbacks=np.flatnonzero([pair.fell_back for pair in pairs]),
        unfinished=np.flatnonzero([not pair.is_answered for pair in pairs]),
        brackets=[pair.bracket for pair in pairs] if solution.exact else None,
    )
    return pair_result(
        DistanceResult, solution.program, records.reshape(*solution.program.batch_shape, records.shape[1]), evidence
    )

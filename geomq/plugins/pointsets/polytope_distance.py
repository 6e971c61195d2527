"""The distance between the convex hulls of two point sets.

Two parallel planes w·x = α and w·x = β that part the sets are (α − β)/‖w‖ apart. The widest such slab comes from

    minimize  ½‖w‖² − α + β   subject to   w·p ≥ α  for each p,   w·q ≤ β  for each q.

Its multipliers are the weights of the closest points, and w is their difference. If the hulls meet, w is zero.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from geomq.core.options import Options
from geomq.core.point_programs import PointSolution, solve_points
from geomq.plugins.convex.proximity import solve_distance
from geomq.plugins.convex.results import DistanceResult
from geomq.primitives.pointset import PointSet
from geomq.programs.descriptions.blocks import Simplex
from geomq.programs.descriptions.description import Description
from geomq.programs.pointwise import EachPoint, PointProgram

_EXACTLY = Options(exact=True)


def formulate(p: PointSet, q: PointSet, **keywords: Any) -> PointProgram:
    """The program in x = (w, α, β)."""
    d = p.dim
    alpha, beta = np.eye(d + 2)[d:]
    sides = [EachPoint(p, 0, -np.eye(d, d + 2), alpha), EachPoint(q, 0, np.eye(q.dim, d + 2), -beta)]
    return PointProgram(1 - alpha - beta, beta - alpha, sides)


def interpret(p: PointSet, q: PointSet, solution: PointSolution, **keywords: Any) -> DistanceResult:
    """The distance of the two points that the multipliers weigh together."""
    weights = solution.multipliers
    result = solve_distance(_combined(p, weights[0]), _combined(q, weights[1]), _EXACTLY)
    run = {"solver": solution.solver, "exact": solution.exact, "assumptions": p.assumptions + q.assumptions}
    return result.extended(**run, **_support(weights, solution.working_set_sizes))  # type: ignore[arg-type]


def run(p: PointSet, q: PointSet, options: Options, **keywords: Any) -> DistanceResult:
    """By the German algorithm, which scans the points in compiled code. Wolfe's method takes the hulls as they are."""
    if options.solver != "wolfe":
        return interpret(p, q, solve_points(formulate(p, q), options, **keywords))
    a, b = (Description([Simplex(points.take(np.arange(len(points))))]) for points in (p, q))
    result = solve_distance(a, b, _EXACTLY)
    fields = _support(result.exact_weights, (len(p) + len(q),))
    return result.extended(solver="wolfe", exact=options.exact, assumptions=p.assumptions + q.assumptions, **fields)


def _support(weights: Sequence[dict[int, Fraction]], sizes: tuple[int, ...]) -> dict[str, Any]:
    support_a, support_b = (np.array(sorted(part), dtype=np.intp) for part in weights)
    return {"support_a": support_a, "support_b": support_b, "working_set_sizes": sizes, "rounds": len(sizes)}


def _combined(points: PointSet, weights: dict[int, Fraction]) -> Description:
    exact = np.frompyfunc(Fraction, 1, 1)(points.take(np.array(list(weights))))
    # Over a common denominator, the sum meets only small ones.
    scale = math.lcm(*(weight.denominator for weight in weights.values()))
    whole = [weight.numerator * (scale // weight.denominator) for weight in weights.values()]
    return Description(origin=np.array(whole, dtype=object) @ exact / scale)

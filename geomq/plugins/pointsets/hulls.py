"""The distance between the hulls of two point sets, and the extreme points of one.

Distance:  variables w, α, β;  minimize ½‖w‖² − α + β  with w·p ≥ α for each p, and w·q ≤ β for each q.
           The multipliers are the weights of the closest points, and w is their difference.
Extreme:   variables v in [−1, 1]ᵈ and α;  minimize α − v·x  with v·p ≤ α for each p of a frame.
           The optimum is zero, with weights that give x, unless v separates x from the frame.
"""

import dataclasses
import math
from fractions import Fraction
from typing import Any

import numpy as np

from geomq.core.hooks import Query, hookimpl
from geomq.core.options import Options
from geomq.core.point_programs import solve_points
from geomq.core.solutions import solve_program
from geomq.plugins.convex.proximity import solve_distance
from geomq.plugins.convex.results import DistanceResult
from geomq.primitives.pointset import PointSet
from geomq.programs.descriptions.description import Description, Simplex
from geomq.programs.pointwise import EachPoint, PointProgram
from geomq.programs.quadratic import QuadraticProgram
from geomq.solvers.backend import Settings


def _formulate_distance(p: PointSet, q: PointSet) -> PointProgram:
    d = p.dim
    alpha, beta = np.eye(d + 2)[d:]
    sides = [EachPoint(p, 0, -np.eye(d, d + 2), alpha), EachPoint(q, 0, np.eye(q.dim, d + 2), -beta)]
    return PointProgram(1 - alpha - beta, beta - alpha, sides)


def _formulate_separation(frame: Any, point: Any) -> QuadraticProgram:
    count, d = frame.shape
    G, ub = np.hstack([frame, np.full((count, 1), -1)]), np.append(np.ones(d), np.inf)
    return QuadraticProgram(None, np.append(-point, 1), G, np.zeros(count), lb=-ub, ub=ub)


def _distance(p: PointSet, q: PointSet, options: Options, **keywords: Any) -> DistanceResult:
    exactly = dataclasses.replace(options, solver=None, exact=True)
    sizes: tuple[int, ...]
    if options.solver == "wolfe":  # it takes the hulls as they are
        a, b = (Description([Simplex(points.take(np.arange(len(points))))]) for points in (p, q))
        result = solve_distance(a, b, exactly)
        name, weights, sizes = "wolfe", result.exact_weights, (len(p) + len(q),)
    else:
        solution = solve_points(_formulate_distance(p, q), options, **keywords)
        name, weights, sizes = solution.solver, solution.multipliers, solution.working_set_sizes
        result = solve_distance(_combined(p, weights[0]), _combined(q, weights[1]), exactly)
    support_a, support_b = (np.array(sorted(part), dtype=np.intp) for part in weights)
    fields = {"support_a": support_a, "support_b": support_b, "working_set_sizes": sizes, "rounds": len(sizes)}
    return result.extended(solver=name, exact=options.exact, assumptions=p.assumptions + q.assumptions, **fields)


def _combined(points: PointSet, weights: dict[int, Fraction]) -> Description:
    exact = np.frompyfunc(Fraction, 1, 1)(points.take(np.array(list(weights))))
    # Over a common denominator, the sum meets only small ones.
    scale = math.lcm(*(weight.denominator for weight in weights.values()))
    whole = [weight.numerator * (scale // weight.denominator) for weight in weights.values()]
    return Description(origin=np.array(whole, dtype=object) @ exact / scale)


def _extreme(points: PointSet, _: None, options: Options, **keywords: Any) -> Any:
    def separate(frame: Any, point: Any) -> tuple[Any, Any]:
        program = _formulate_separation(frame, point)
        found: Any = solve_program(program, options.solver or "simplex", Settings(exact=True))
        if found.status == "limit":  # which nobody set
            found = solve_program(program, "simplex", Settings(exact=True))
        return (found.x[:-1], None) if found.objective < 0 else (None, np.flatnonzero(found.z))

    if options.solver is not None:  # a name that is wrong must not pass for want of a test to run
        separate(np.zeros((1, 1)), np.zeros(1))
    return points.frame(separate, trust_floats=options.solver is None, workers=options.workers, **keywords)


@hookimpl
def geomq_queries() -> list[Query]:
    parameters = "seed", "progress"
    return [
        Query("polytope_distance", PointSet, PointSet, _distance, formulate=_formulate_distance, parameters=parameters),
        Query("extreme_points", PointSet, type(None), _extreme, parameters=parameters, symmetric=False),
    ]

"""The extreme points of a set: those that are not in the hull of the others.

A point x is outside the hull of some points p if a direction v has v·x above every v·p. So:

    minimize  α − v·x   subject to   v·p ≤ α  for each p,   −1 ≤ v ≤ 1.

The optimum is negative if v separates x. Otherwise it is zero, and the multipliers are weights that give x.

The search asks this only against the extreme points that it knows so far, and only where floats cannot tell.
"""

import dataclasses
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.options import Options
from geomq.core.solutions import Solution, solve_formulated
from geomq.errors import InvalidValueError
from geomq.primitives.pointset import PointSet
from geomq.programs.quadratic import QuadraticProgram


def formulate(points: PointSet, _: None = None, **keywords: Any) -> QuadraticProgram:
    """The program in (v, α) that separates the last point from those before it."""
    if len(points) < 2:
        raise InvalidValueError("points holds one point, which has no others to be separated from")
    whole = points.take(np.arange(len(points)))
    others, x = whole[:-1], whole[-1]
    G, ub = np.hstack([others, np.full((len(others), 1), -1)]), np.append(np.ones(points.dim), np.inf)
    return QuadraticProgram(None, np.append(-x, 1), G, np.zeros(len(others)), lb=-ub, ub=ub)


def interpret(points: PointSet, _: None, solution: Solution, **keywords: Any) -> tuple[Any, Any]:
    """The direction in which the last point is beyond the others and None, or None and those whose hull holds it."""
    assert solution.x is not None and solution.z is not None
    return (solution.x[:-1], None) if solution.objective < 0 else (None, np.flatnonzero(solution.z))


def run(points: PointSet, _: None, options: Options, **keywords: Any) -> Array:
    """The sorted indices of the extreme points. A named solver decides each of them."""
    exactly = dataclasses.replace(options, solver=options.solver or "simplex", exact=True)

    def separate(known: Array, point: Array) -> tuple[Any, Any]:
        step = PointSet(np.vstack([known, point]))
        return interpret(step, None, solve_formulated(formulate(step), exactly))

    if options.solver is not None:  # a name that is wrong must not pass for want of a test to run
        separate(np.zeros((1, 1)), np.zeros(1))
    return points.frame(separate, trust_floats=options.solver is None, workers=options.workers, **keywords)

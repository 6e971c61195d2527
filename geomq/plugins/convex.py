"""Distance and intersection between any two convex shapes.

Variables:    the weights x of both shapes' blocks.
Objective:    ½‖Gx + d‖², where Gx + d is a point of a minus a point of b.
Constraints:  each block's own: a simplex, an interval, an orthant, or none.

The radii come off the root of the optimum, and the shapes intersect if that leaves at most the margin.
Flat simplices, zero lengths and parallel directions only make G singular, which every backend accepts.
"""

from typing import Any

from geomq.core.distances import solve_distance, solve_intersection
from geomq.core.hooks import Query, hookimpl
from geomq.core.options import Options
from geomq.core.results import DistanceResult, IntersectionResult
from geomq.primitives.shape import ConvexShape
from geomq.programs.factored import DistanceProgram


def formulate(a: ConvexShape, b: ConvexShape) -> DistanceProgram:
    return DistanceProgram(a.description, b.description)


def distance(a: ConvexShape, b: ConvexShape, options: Options) -> DistanceResult:
    return solve_distance(formulate(a, b), options)


def intersection(a: ConvexShape, b: ConvexShape, options: Options, margin: Any = 0.0) -> IntersectionResult:
    return solve_intersection(formulate(a, b), options, margin)


@hookimpl
def geomq_queries() -> list[Query]:
    return [
        Query("distance", ConvexShape, ConvexShape, distance, formulate=formulate),
        Query(
            "intersection",
            ConvexShape,
            ConvexShape,
            intersection,
            formulate=formulate,
            parameters=("margin",),
        ),
    ]

"""Every kind of query between any two convex shapes.

Variables:    the weights x of both shapes' blocks.
Objective:    ½‖Gx + d‖², where Gx + d is a point of a minus a point of b.
Constraints:  each block's own: a simplex, an interval, an orthant, or none.

The radii come off the root of the optimum, and the shapes intersect if that leaves at most the margin.
Flat simplices, zero lengths and parallel directions only make G singular, which every backend accepts.
A curved block joins as the hull of the points that pricing finds. The other kinds build on the same program.
"""

from geomq.core.hooks import Query, hookimpl
from geomq.plugins.convex.containment import solve_containment
from geomq.plugins.convex.impact import solve_impact
from geomq.plugins.convex.proximity import solve_distance, solve_intersection, solve_penetration
from geomq.primitives.shape import ConvexShape
from geomq.programs.factored import DistanceProgram


def _formulate(a: ConvexShape, b: ConvexShape) -> DistanceProgram:
    return DistanceProgram(a.description, b.description)


@hookimpl
def geomq_queries() -> list[Query]:
    return [
        Query("distance", ConvexShape, ConvexShape, solve_distance, formulate=_formulate),
        Query(
            "intersection",
            ConvexShape,
            ConvexShape,
            solve_intersection,
            formulate=_formulate,
            parameters=("margin",),
        ),
        Query("penetration", ConvexShape, ConvexShape, solve_penetration, formulate=_formulate),
        Query("containment", ConvexShape, ConvexShape, solve_containment, symmetric=False),
        Query("impact", ConvexShape, ConvexShape, solve_impact, parameters=("velocity",), symmetric=False),
    ]

"""Every kind of query between any two convex shapes."""

from geomq.core.hooks import Query, hookimpl
from geomq.plugins.convex.containment import solve_containment
from geomq.plugins.convex.distance import formulate, interpret
from geomq.plugins.convex.impact import solve_impact
from geomq.plugins.convex.proximity import solve_distance, solve_intersection, solve_penetration
from geomq.primitives.shape import ConvexShape


@hookimpl
def geomq_queries() -> list[Query]:
    return [
        Query(
            "distance", ConvexShape, ConvexShape, solve_distance, formulate=formulate, interpret=interpret, batched=True
        ),
        Query(
            "intersection",
            ConvexShape,
            ConvexShape,
            solve_intersection,
            formulate=formulate,
            parameters=("margin",),
        ),
        Query("penetration", ConvexShape, ConvexShape, solve_penetration, formulate=formulate),
        Query("containment", ConvexShape, ConvexShape, solve_containment, symmetric=False),
        Query("impact", ConvexShape, ConvexShape, solve_impact, parameters=("velocity",), symmetric=False),
    ]

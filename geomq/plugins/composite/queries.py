"""Every kind of query for meshes, polygons, compounds and mixed batches.

A union is as near as its nearest piece, so these re-enter the convex program for the pieces that a tree leaves open.
"""

import functools

from geomq.core.hooks import Query, hookimpl
from geomq.plugins.composite.solving import solve_composite
from geomq.primitives.composite import Composite
from geomq.primitives.compound import Compound
from geomq.primitives.meshes import Mesh, PointCloud, Polygon, Polyline
from geomq.primitives.shape import Shape
from geomq.primitives.shape_array import ShapeArray
from geomq.runtime.guard import needs_no_guard

_KINDS = {"distance": (), "intersection": ("margin",), "penetration": (), "containment": (), "impact": ("velocity",)}


@hookimpl
def geomq_queries() -> list[Query]:
    return [
        Query(
            kind, a, b, needs_no_guard(functools.partial(solve_composite, kind)), parameters=parameters, symmetric=False
        )
        for kind, parameters in _KINDS.items()
        for a, b in ((Composite, Shape), (Shape, Composite), (Composite, Composite))
    ]


@hookimpl
def geomq_shapes() -> list[type[Shape]]:
    return [Mesh, Polygon, Polyline, PointCloud, Compound, ShapeArray]

"""The built-in shapes, by name."""

from geomq.core.hooks import hookimpl
from geomq.primitives.box import Box
from geomq.primitives.curved import Cone, Cylinder, Ellipsoid
from geomq.primitives.hulls import ConvexHull, Point, Segment, Tetrahedron, Triangle
from geomq.primitives.polytope import Polytope
from geomq.primitives.posed import Posed
from geomq.primitives.round import Capsule, Sphere
from geomq.primitives.shape import Shape
from geomq.primitives.unbounded import HalfSpace, Line, Plane, Ray


@hookimpl
def geomq_shapes() -> list[type[Shape]]:
    return [
        Point,
        Line,
        Ray,
        Segment,
        Plane,
        HalfSpace,
        Triangle,
        Tetrahedron,
        Box,
        ConvexHull,
        Polytope,
        Sphere,
        Capsule,
        Cylinder,
        Cone,
        Ellipsoid,
        Posed,
    ]

"""The public API. The modules that these names come from are private."""

from geomq._lasting_names import lasting_names
from geomq.arithmetic.surd import Surd
from geomq.core.conversion import as_shape, shape_from_dict
from geomq.core.distance_solutions import DistanceSolution
from geomq.core.hooks import Adapter, Query, hookimpl
from geomq.core.options import Options
from geomq.core.point_programs import PointSolution, solve_points
from geomq.core.queries import contains, distance, formulate, intersects, query, signed_distance, time_of_impact
from geomq.core.registry import list_plugins, register_plugin, unregister_plugin
from geomq.core.solutions import Solution
from geomq.core.stacking import BatchResult
from geomq.errors import (
    AccuracyWarning,
    GeomqError,
    InvalidTypeError,
    InvalidValueError,
    MissingFileError,
    PluginError,
    PluginWarning,
    UnknownNameError,
    UnsupportedQueryError,
)
from geomq.files import load, save
from geomq.files.mps import read_mps
from geomq.optimize.lcp import ComplementaritySolution, solve_lcp
from geomq.optimize.polynomials import PolynomialSolution, polynomial_range, reduce_bounds, solve_polynomials
from geomq.optimize.programs import solve, solve_lp, solve_qp
from geomq.plotting import plot
from geomq.plugins.composite.solving import solve_composite
from geomq.plugins.convex.containment import ContainmentResult, solve_containment
from geomq.plugins.convex.impact import ImpactResult, solve_impact
from geomq.plugins.convex.proximity import solve_distance, solve_intersection, solve_penetration
from geomq.plugins.convex.results import DistanceResult, IntersectionResult
from geomq.plugins.manifold.finding import Manifold, contact_manifold
from geomq.plugins.pointsets.shorthands import enclosing_ball, extreme_points, min_annulus, polytope_distance
from geomq.plugins.rays.records import Hits, Rays
from geomq.plugins.rays.results import RayResult
from geomq.primitives.box import Box
from geomq.primitives.composite import Composite
from geomq.primitives.compound import Compound
from geomq.primitives.curved import Cone, Cylinder, Ellipsoid, SupportShape
from geomq.primitives.hulls import ConvexHull, Point, Segment, Tetrahedron, Triangle
from geomq.primitives.meshes import Mesh, PointCloud, Polygon, Polyline
from geomq.primitives.pointset import PointSet
from geomq.primitives.polytope import Polytope
from geomq.primitives.posed import Posed
from geomq.primitives.round import Capsule, Sphere
from geomq.primitives.shape import ConvexShape, Field, Shape
from geomq.primitives.shape_array import ShapeArray
from geomq.primitives.unbounded import HalfSpace, Line, Plane, Ray
from geomq.programs.answer import Answer, Status
from geomq.programs.certificate import Certificate
from geomq.programs.complementarity import ComplementarityProblem
from geomq.programs.descriptions.blocks import Free, Hyperplane, Inequalities, Interval, Orthant, Simplex
from geomq.programs.descriptions.curved import Elliptic
from geomq.programs.descriptions.description import Description
from geomq.programs.distance import DistanceProgram
from geomq.programs.factored import FactoredProgram
from geomq.programs.pointwise import EachPoint, PointProgram
from geomq.programs.polynomial import Polynomial, variables
from geomq.programs.quadratic import QuadraticProgram
from geomq.runtime.stored_code import list_names_with
from geomq.runtime.storing import restore
from geomq.solvers.backend import Settings, Solver
from geomq.solvers.clarkson.algorithms import ClarksonResult, ViolatorSpace, brute_force, german, swiss
from geomq.world.contact_dynamics import ContactSolution, solve_contact
from geomq.world.contacts import Contacts, find_contacts
from geomq.world.rays import cast_rays
from geomq.world.scene import Scene

__all__ = [
    "AccuracyWarning",
    "Adapter",
    "Answer",
    "BatchResult",
    "Box",
    "Capsule",
    "Certificate",
    "ClarksonResult",
    "ComplementarityProblem",
    "ComplementaritySolution",
    "Composite",
    "Compound",
    "Cone",
    "ContactSolution",
    "Contacts",
    "ContainmentResult",
    "ConvexHull",
    "ConvexShape",
    "Cylinder",
    "Description",
    "DistanceProgram",
    "DistanceResult",
    "DistanceSolution",
    "EachPoint",
    "Ellipsoid",
    "Elliptic",
    "FactoredProgram",
    "Field",
    "Free",
    "GeomqError",
    "HalfSpace",
    "Hits",
    "Hyperplane",
    "ImpactResult",
    "Inequalities",
    "IntersectionResult",
    "Interval",
    "InvalidTypeError",
    "InvalidValueError",
    "Line",
    "Manifold",
    "Mesh",
    "MissingFileError",
    "Options",
    "Orthant",
    "Plane",
    "PluginError",
    "PluginWarning",
    "Point",
    "PointCloud",
    "PointProgram",
    "PointSet",
    "PointSolution",
    "Polygon",
    "Polyline",
    "Polynomial",
    "PolynomialSolution",
    "Polytope",
    "Posed",
    "QuadraticProgram",
    "Query",
    "Ray",
    "RayResult",
    "Rays",
    "Scene",
    "Segment",
    "Settings",
    "Shape",
    "ShapeArray",
    "Simplex",
    "Solution",
    "Solver",
    "Sphere",
    "Status",
    "SupportShape",
    "Surd",
    "Tetrahedron",
    "Triangle",
    "UnknownNameError",
    "UnsupportedQueryError",
    "ViolatorSpace",
    "as_shape",
    "brute_force",
    "cast_rays",
    "contact_manifold",
    "contains",
    "distance",
    "enclosing_ball",
    "extreme_points",
    "find_contacts",
    "formulate",
    "german",
    "hookimpl",
    "intersects",
    "list_plugins",
    "load",
    "min_annulus",
    "plot",
    "polynomial_range",
    "polytope_distance",
    "query",
    "read_mps",
    "reduce_bounds",
    "register_plugin",
    "restore",
    "save",
    "shape_from_dict",
    "signed_distance",
    "solve",
    "solve_composite",
    "solve_contact",
    "solve_containment",
    "solve_distance",
    "solve_impact",
    "solve_intersection",
    "solve_lcp",
    "solve_lp",
    "solve_penetration",
    "solve_points",
    "solve_polynomials",
    "solve_qp",
    "swiss",
    "time_of_impact",
    "unregister_plugin",
    "variables",
]

list_names_with(lambda: lasting_names({name: globals()[name] for name in __all__}))

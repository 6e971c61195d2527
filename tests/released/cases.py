"""One object or more of every kind that can be stored, made with public calls alone."""

import functools
import tempfile
from fractions import Fraction as F
from pathlib import Path

import numpy as np
from scipy import sparse

import geomq as gq
import geomq.trimesh
from tests.released import third_party as own

CORNERS = [[0, 0, 0], [3, 0, 0], [0, 3, 0], [0, 0, 3]]
FACES = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]
TURN = np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]])
SQUARE = [[0, 0], [2, 0], [2, 2], [0, 2]]
CLOUD = np.array([[0, 0], [4, 0.5], [1, 3], [2, 1], [-1, 2.25], [3, 3], [0.1, -1]])
RELEASED_KINDS = "distance", "impact", "enclosing_ball", "min_annulus", "polytope_distance", "extreme_points"
RELEASED_SOURCES = "shapely.geometry.base.BaseGeometry", "trimesh.base.Trimesh", "trimesh.primitives.Box"
# Pickle itself names a class or function by its module, and arrays are NumPy's and Dask's to store.
NOT_OURS = {"public names", "partial", "extreme points", "dask array"}
MPS = """NAME SMALL
OBJSENSE
 MAX
ROWS
 N gain
 L room
 G need
 E link
COLUMNS
 x gain 0.1 room 1
 x need 0.3 link 1
 y gain 2 room 1.7
 z gain -1 link -1
RHS
 rhs room 4.1 need 0.2
 rhs gain -2.5
RANGES
 rng room 3
BOUNDS
 UP bnd y 1.1
 FR bnd z
{}ENDATA
"""


def pose(*shift, turn=None):
    matrix = np.eye(len(shift) + 1)
    matrix[:-1, -1] = shift
    if turn is not None:
        matrix[:-1, :-1] = turn
    return matrix


def corner(**keywords):
    return gq.Mesh(CORNERS, FACES, **keywords)


def shapes():
    """Those that also have a JSON form."""
    poses = np.stack([pose(1, 2, 3, turn=TURN), pose(-4, 0, 0.1)])
    return {
        "point": gq.Point([1, 2, 0.1]),
        "point 1d": gq.Point([-0.0]),
        "point 5d": gq.Point([1, 2, 3, 4, 5e-324]),
        "point batch": gq.Point(np.arange(12.0).reshape(2, 3, 2)),
        "point fractions": gq.Point([F(1, 3), 2**60 + 1]),
        "segment": gq.Segment([0, 0], [1, 0.3]),
        "triangle": gq.Triangle(CORNERS[1:]),
        "triangle fractions": gq.Triangle([[F(1, 3), 0], [1, F(2, 7)], [0, 1]]),
        "tetrahedron": gq.Tetrahedron(CORNERS),
        "hull": gq.ConvexHull(CLOUD),
        "hull large": gq.ConvexHull(np.arange(300).reshape(100, 3) ** 2 % 17),
        "box": gq.Box([0, 0, 1], [1, 2, 3]),
        "box turned": gq.Box([0, 0, 1], [1, 2, 3], TURN),
        "box batch": gq.Box([[0, 0], [5, 1]], [1, 0.5]),
        "box element": gq.Box([[0, 0], [5, 1]], [1, 0.5])[1],
        "box bounds": gq.Box.from_bounds([0.1, 0.2], [0.7, 1]),
        "box bounds fractions": gq.Box.from_bounds([[F(1, 3), 0], [0, 0]], [1, 1]),
        "sphere": gq.Sphere([0, 1, 2], 0.3),
        "sphere batch": gq.Sphere([0, 1], [[1], [2]]),
        "capsule": gq.Capsule([0, 0, 0], [1, 1, 1], F(1, 10)),
        "cylinder": gq.Cylinder([0, 0, 0], [1, 2, 2], 0.5, 2),
        "cylinder batch": gq.Cylinder([0, 0, 0], [0, 0, 1], [0.5, 1], 2),
        "cone": gq.Cone([0, 0, 2], [0, 0.1, 0], 1),
        "ellipsoid": gq.Ellipsoid([1, 0, 0], [1, 2, 3], TURN),
        "line": gq.Line([0, 0, 0], [1, 2, 3]),
        "ray": gq.Ray([0, 1], [-1, 0.1]),
        "plane": gq.Plane([1, 2, 2], 0.1),
        "half-space": gq.HalfSpace([[0, 1], [1, 1]], F(1, 3)),
        "polytope": gq.Polytope([[-1, 0], [0, -1], [3, 7]], [0, 0, 1]),
        "polytope unbounded": gq.Polytope([[1, 0, 0], [0, 1, 0.5]], [0, 1]),
        "mesh": corner(),
        "mesh hollow": corner(solid=False),
        "mesh open": gq.Mesh(CORNERS, FACES[:3]),
        "mesh posed": corner(pose=poses[0]),
        "mesh poses": corner().transformed(poses),
        "mesh fractions": gq.Mesh(np.array(CORNERS, dtype=object) * F(1, 7), FACES),
        "polygon": gq.Polygon(SQUARE),
        "polygon posed": gq.Polygon(SQUARE, pose=pose(1, 1, turn=TURN[:2, :2])),
        "polyline": gq.Polyline(CORNERS, [[0, 1], [2, 3]]),
        "cloud": gq.PointCloud(CLOUD),
        "cloud posed": gq.PointCloud(CORNERS, poses[0]),
        "compound": gq.Compound([gq.Sphere([[-3, 0, 0], [5, 0, 0]], 1), corner(), gq.Compound([gq.Point([1, 9, 1])])]),
        "array": gq.ShapeArray(
            [[gq.Point([0, 1]), gq.Polygon(SQUARE)], [gq.Sphere([0, 0], 1), gq.Ray([0, 0], [1, 0])]]
        ),
    }


def other_shapes():
    return {
        "point empty": gq.Point(np.empty((0, 3))),
        "array empty": gq.ShapeArray([], 2),
        "function": gq.SupportShape(own.diamond, 2),
        "function moved": gq.SupportShape(own.diamond, 2).transformed(pose(1, 2, turn=TURN[:2, :2])),
        "own convex": own.Slot([[0, 0], [4, 0]], 0.5),
        "own convex batch": own.Slot([[0, 0], [4, 0]], [0.5, F(1, 3)]),
        "own support": own.Diamond([1, 2]),
        "own support batch": own.Diamond([[1, 2], [0, 0]]),
        "own support moved": own.Diamond([1, 2]).transformed(pose(1, 2)),
        "own sphere": own.Marble([0, 0], 2),
        "own mesh": own.Part(CORNERS, FACES, pose=pose(1, 0, 0)),
        "own shape": own.Label(position=[1, 2]),
    }


def pair_results():
    box, far = gq.Box([0, 0, 0], [1, 1, 1], TURN), gq.Triangle([[4, 0, 0], [5, 1, 0.3], [4, 2, 7]])
    # The bounds of these include zero, so the verdict is left until it is read.
    edge, on, off = gq.Segment([0, 0], [3, 1]), [1.5, 0.5], [1, 1 / 3]
    close = gq.Point([on, off, [5, 5]])
    ball, spheres = gq.Sphere([0.5, 0, 0], 1), gq.Sphere([[[0, 0, 0]], [[5, 0, 0.1]]], [0.5, 1, 2])
    parts, points = shapes()["compound"], gq.Point([[0.5, 0.5, 0.5], [4, 4, 4], [1, 1, 1]])
    moved, egg = corner(pose=pose(5, 1, 0, turn=TURN)), gq.Ellipsoid([0, 0, 0], [1, 2, 3])
    read = gq.query(edge, close)
    assert read.intersects.tolist() == [True, False, False]
    found = {
        "single": gq.query(box, far),
        "single 2d": gq.query(edge, gq.Point([0, 4])),
        "single swapped": gq.query(box, far).swapped(),
        "single fields": gq.query(box, far).extended(solver="mine", tag_a=1, tag_b=np.arange(2), note="x").swapped(),
        "5d": gq.query(gq.Point([1, 2, 3, 4, 5]), gq.Box([0] * 5, [1] * 5)),
        "batch": gq.query(spheres, far),
        "batch swapped": gq.query(spheres, far).swapped(),
        "batch empty": gq.query(gq.Point(np.empty((0, 3))), far),
        "undecided meeting": gq.query(edge, gq.Point(on)),
        "undecided apart": gq.query(edge, gq.Point(off)),
        "undecided batch": gq.query(edge, close),
        "undecided swapped": gq.query(edge, close).swapped(),
        "undecided composite": gq.query(gq.Polyline([[0, 0], [3, 1], [3, -4]]), close),
        "undecided compound": gq.query(close, gq.Compound([edge, gq.Point([9, 9])])),
        "undecided cylinder": gq.query(
            gq.Cylinder([0, 0, 0], [0, 0, 1], 5, 2), gq.Point([[3, 4, 0], [3, 4 + 1e-15, 0]])
        ),
        "decided batch": read,
        "guessed": gq.query(egg, gq.Ellipsoid([2, 0, 0], [1, 2, 3])),
        "exact": gq.query(box, far, exact=True),
        "exact swapped": gq.query(gq.ConvexHull(CLOUD), gq.Segment([5, 0], [7, F(19, 3)]), exact=True).swapped(),
        "exact batch": gq.query(edge, close, exact=True),
        "exact radius": gq.query(spheres, gq.Point([3, 4, 0]), exact=True),
        "exact cylinder": gq.query(shapes()["cylinder"], far, exact=True),
        "exact dropped": gq.query(box, far, exact=True).extended(exact=False),
        "exact signed": gq.query(box, gq.Point([0.1, 0.2, 0.3]), "penetration", exact=True),
        "fractions": gq.query(gq.Point([F(1, 3), 5]), edge),
        "fallback": gq.query(gq.Line([0, 0, 0], [1, 1, 1]), gq.Line([1, 0, 0], [[1, 1, 1], [1, 0, 1]])),
        "plane": gq.query(gq.HalfSpace([0, 0, 1], -4), box),
        "polytope": gq.query(shapes()["polytope"], close),
        "cone": gq.query(shapes()["cone"], far),
        "ellipsoid": gq.query(egg, far),
        "own convex": gq.query(own.Slot([[0, 0], [4, 0]], 0.5), gq.Point([1, 2])),
        "own support": gq.query(own.Diamond([[1, 2], [0, 0]]), gq.Point([7, 2])),
        "function": gq.query(other_shapes()["function moved"], gq.Point([7, 2])),
        "descriptions": gq.solve_distance(box.description, far.description),
        "value only": gq.solve_distance(spheres, far, gq.Options(value_only=True)),
        "signed": gq.query(box, ball, "penetration"),
        "signed batch": gq.query(spheres, box, "penetration"),
        "signed endless": gq.query(gq.HalfSpace([0, 1], 0), gq.Line([0, 0], [1, 1]), "penetration"),
        "mesh": gq.query(corner(), moved),
        "mesh points": gq.query(points, corner()),
        "mesh poses": gq.query(shapes()["mesh poses"], ball),
        "mesh exact": gq.query(moved, points, exact=True),
        "mesh signed": gq.query(corner(), points, "penetration"),
        "compound": gq.query(parts, points),
        "array": gq.query(shapes()["array"], gq.Point([-3, 4])),
        "point sets": gq.polytope_distance(CLOUD, CLOUD + 9),
        "point sets exact": gq.polytope_distance(CLOUD, CLOUD + 9, exact=True),
    }
    found |= {solver: gq.query(box, far, solver=solver) for solver in ("lemke", "simplex", "highs", "piqp", "german")}
    meeting = {
        "single": gq.query(box, ball, "intersection"),
        "apart swapped": gq.query(box, far, "intersection").swapped(),
        "fallback": gq.query(edge, gq.Point(off), "intersection"),
        "batch": gq.query(edge, close, "intersection"),
        "margin": gq.query(spheres, far, "intersection", margin=2.5),
        "negative margin": gq.query(spheres, box, "intersection", margin=-0.75),
        "exact": gq.query(edge, close, "intersection", exact=True),
        "value only": gq.solve_intersection(spheres, far, gq.Options(value_only=True)),
        "mesh": gq.query(corner(), points, "intersection"),
        "compound": gq.query(ball, parts, "intersection"),
    }
    return prefixed("distance", found) | prefixed("intersection", meeting)


def other_results():
    box, balls = gq.Box([0, 0, 0], [1, 1, 1]), gq.Sphere([[0, 0, 0], [5, 0, 0.1]], 0.5)
    top, x, y = gq.Box([0.5, 0, 1.9], [1, 1, 1], TURN), *gq.variables("x y")
    falling = [np.eye(6)], [[1, 0, -2, 0, 0, 0]], [[0, 0, 0]], [[0, -1]], [[0, 0, 0]], [[0, 0, 1]], 0.25
    M = [[2, 1], [1, 3]]
    return {
        "containment": gq.query(box, balls[1], "containment"),
        "containment batch": gq.query(box, balls, "containment"),
        "containment mesh": gq.query(corner(), balls, "containment"),
        "impact": gq.query(box, balls[1], "impact", velocity=[-1, 0, 0]),
        "impact batch": gq.query(box, balls, "impact", velocity=[1, 0, 0]),
        "impact mesh": gq.query(corner(), balls[1], "impact", velocity=[-1, 0.1, 0]),
        "gradient": gq.query(box, balls).gradient([1, 0, 0]),
        "gradient 2d": gq.query(gq.Point([1, 2]), gq.Point([4, 6])).gradient(),
        "manifold": gq.contact_manifold(box, top),
        "manifold empty": gq.contact_manifold(box, balls[1]),
        "manifold own": own.Tagged(np.zeros((1, 3)), np.eye(3)[:1], np.ones(1), np.arange(1)),
        "contacts": gq.find_contacts([box, top], [gq.HalfSpace([0, 0, 1], -1)]),
        "ball": gq.enclosing_ball(CLOUD),
        "ball exact": gq.enclosing_ball(CLOUD, exact=True),
        "annulus": gq.min_annulus(CLOUD),
        "annulus exact": gq.min_annulus(CLOUD, exact=True, solver="swiss"),
        "extreme points": gq.extreme_points(CLOUD),
        "point solution": gq.solve_points(gq.formulate(CLOUD, kind="enclosing_ball")),
        "lcp": gq.solve_lcp(M, [-1, -1]),
        "lcp exact": gq.solve_lcp(M, [-1, F(-1, 3)], exact=True),
        "lcp pgs-sm": gq.solve_lcp(M, [-1, 1], solver="pgs-sm"),
        "lcp infeasible": gq.solve_lcp([[0, 0], [0, 1]], [-1, 1]),
        "lcp limit": gq.solve_lcp(M, [-1, -1], solver="lemke", max_iterations=0),
        "contact": gq.solve_contact(*falling),
        "roots": gq.solve_polynomials([x * x + y * y - 1, x - y], [[-2, 2], [-2, 2]]),
        "clarkson": gq.german(own.Largest()),
    }


def solutions():
    P, q, G, h = [[2, 0.5], [0.5, 1]], [-1, -3], [[1, 1], [-1, 2]], [1, 1.5]
    backends = "simplex", "lemke", "highs", "piqp", "german", "swiss:lemke"
    found = {solver: gq.solve_qp(P, q, G, h, lb=0, solver=solver) for solver in backends}
    found |= {solver: gq.solve_qp(P, q, lb=0, ub=1, solver=solver) for solver in ("pgs", "pgs-sm")}
    for exact in (False, True):
        found |= prefixed(
            "exact" if exact else "float",
            {
                "optimal": gq.solve_qp(P, q, G, h, [[1, -3]], [F(1, 3)], exact=exact),
                "infeasible": gq.solve_lp(q, [[1, 1]], [-1], lb=0, exact=exact),
                "unbounded": gq.solve_lp(q, lb=0, exact=exact),
                "limit": gq.solve_lp(q, G, h, lb=0, solver="simplex", max_iterations=0, exact=exact),
            },
        )
    found["noise"] = gq.solve_qp(P, [0, 0], G, [0, 0], solver="piqp")
    found["noise at a bound"] = gq.solve_lp([1, 2], [[-1, -1]], [5], lb=0, solver="piqp")
    found["noise in a row"] = gq.solve_qp(np.eye(2), [0, -1], [[1, 0], [0, 1]], [0, 0.5], [[1, 0]], [0], solver="piqp")
    found["sparse"] = gq.solve_qp(sparse.csc_array(P), q, sparse.csr_array(G), h)
    found["mps"] = gq.solve(from_mps(), exact=True)
    found["distance"] = gq.solve(gq.formulate(gq.Segment([0, 0], [3, 1]), gq.Point([0, 4])), exact=True)
    certificates = {name: found[name].certificate for name in ("highs", "exact infeasible", "float unbounded")}
    return prefixed("solution", found) | prefixed("certificate", certificates)


def from_mps(more=""):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "small.mps")).write_text(MPS.format(more))
        return gq.read_mps(path)


def programs():
    blocks = {
        "simplex": gq.Simplex([[0, 0], [1, F(1, 3)]]),
        "interval": gq.Interval([0, 0], [[1, 2], [3, 4]]),
        "interval directions": gq.Interval([0], [1], [[1, 2]]),
        "orthant": gq.Orthant([[1, 0]]),
        "free": gq.Free([[1, 1]]),
        "hyperplane": gq.Hyperplane([1, 2], 3, solid=True),
        "inequalities": gq.Inequalities([[-1, 0], [0, -1], [1, 1]], [0, 0, 1]),
        "elliptic": gq.Elliptic([1, 2], np.eye(2)),
        "own": own.Square(2),
    }
    descriptions = {name: gq.Description([block]) for name, block in blocks.items()}
    descriptions["sum"] = gq.Description([blocks["simplex"], blocks["orthant"]], origin=[1, 1], radius=0.25)
    descriptions["origin"] = gq.Description(origin=[[1, 2], [3, 4]])[1]
    descriptions["explicit read"] = gq.Description([blocks["inequalities"]])
    assert descriptions["explicit read"].explicit.bounded
    every = shapes() | other_shapes()
    descriptions |= {name: every[name].description for name in ("cylinder", "cone", "hull large", "own support batch")}
    skew = gq.formulate(gq.Line([0, 0, 0], [1, 2, 3]), gq.Triangle(CORNERS[1:]).transformed(pose(9, 0, 0)))
    used = gq.QuadraticProgram([[2, F(1, 3)], [F(1, 3), 1]], [-1, F(1, 7)], [[1, 1]], [np.inf], constant=F(1, 3))
    gq.solve(used, exact=True)
    maximized = gq.QuadraticProgram(None, [1, -1], lb=[0, None], ub=[None, 2**70 + 1])
    maximized.maximize = True
    x, y = gq.variables("x y")
    points = gq.PointSet(CLOUD, "cloud")
    return (prefixed("block", blocks) | prefixed("description", descriptions)) | {
        "distance program": skew,
        "distance program batch": gq.formulate(every["box batch"], every["segment"]),
        "factored": skew.factored(),
        "factored eliminated": skew.factored().eliminate_free(),
        "factored curved": gq.formulate(every["ellipsoid"], every["capsule"]).factored(),
        "factored inequalities": gq.FactoredProgram(descriptions["inequalities"], descriptions["sum"]),
        "quadratic": gq.QuadraticProgram([[2, 1], [1, 2]], [1, -1], [[1, 1]], [1], [[1, -1]], [0.1], -3, 3, constant=2),
        "quadratic used": used,
        "quadratic's data": used.exact,
        "factored's blocks": skew.factored().blocks,
        "quadratic maximized": maximized,
        "quadratic sparse": gq.QuadraticProgram(sparse.eye_array(3), [1, 2, 3], A=sparse.csr_array([[1, 0, 2]]), b=[1]),
        "quadratic unsymmetric": gq.QuadraticProgram([[2, 0.1], [np.nextafter(0.1, 1), 2]], [1, 1]),
        "quadratic of distance": skew.to_quadratic(),
        "quadratic own": own.Diet([1, 2], [3, 4]),
        "mps linear": from_mps(),
        "mps quadratic": from_mps("QUADOBJ\n x x -0.3\n y x 0.1\n y y -1\n"),
        "complementarity": gq.ComplementarityProblem([[2, F(1, 3)], [1, 3]], [-1, F(1, 7)], [False, True], [1, 0]),
        "complementarity sparse": gq.ComplementarityProblem(sparse.eye_array(2), [-1, 1]),
        "point set": points,
        "point set float32": gq.PointSet(CLOUD.astype(np.float32)),
        "point set fractions": gq.PointSet([[F(1, 3), 0], [1, 1]]),
        "each point": gq.EachPoint(points, 1, -2 * np.eye(2, 3), [0, 0, -1]),
        "point program": gq.formulate(CLOUD, kind="min_annulus"),
        "point program of two": gq.formulate(CLOUD, CLOUD + 9, "polytope_distance"),
        "polynomial": (x - y / 3) ** 2 - 0.1,
        "polynomial system": [x * x + y * y - 1, x - y],
        "surd": gq.Surd(1, F(1, 2), 5),
        "surd rational": gq.Surd(1, 2, 9),
    }


def given_to_a_backend():
    """The programs that a plugin's backend sees are moved, swept or sampled forms of a pair's own."""
    seen = []
    wolfe = next(solver for info in gq.list_plugins() for solver in info.solvers if solver.name == "wolfe")

    def solve(program, settings):
        seen.append(program.copy())
        return wolfe.solve_factored(program, settings)

    class Plugin:
        @gq.hookimpl
        def geomq_solvers(self):
            return [gq.Solver("watching", solve_factored=solve, exact=True)]

    box, ball, found = gq.Box([0, 0], [1, 1]), gq.Sphere([5, 0.5], 1), {}
    plugin = gq.register_plugin(Plugin(), "watching")
    try:
        for name, ask in {
            "impact": functools.partial(gq.time_of_impact, box, ball, [-1, 0]),
            "signed": functools.partial(gq.signed_distance, box, gq.Sphere([1.5, 0.5], 1)),
            "curved": functools.partial(gq.distance, gq.Ellipsoid([0, 3], [1, 2]), ball),
        }.items():
            ask(solver="watching")
            found |= {f"factored {name} first": seen[0], f"factored {name} last": seen[-1]}
            seen.clear()
    finally:
        gq.unregister_plugin(plugin)
    return found


def records():
    errors = {name: getattr(gq, name)("why") for name in gq.__all__ if name.endswith(("Error", "Warning"))}
    errors["with a note"] = gq.InvalidValueError("why", 2)
    errors["with a note"].add_note("where")
    errors["file"] = gq.MissingFileError(2, "no such file", "a.obj")
    errors["own"] = own.OwnError("why")
    solver = gq.Solver("mine", solve_qp=own.hook, exact=True, priority=2, options=("depth",))
    plugins = [info for info in gq.list_plugins() if info.source == "geomq"]
    return prefixed("error", errors) | {
        "statuses": list(gq.Status),
        "answer": gq.Answer(gq.Status.OPTIMAL, np.ones(2), z=np.zeros(1), iterations=3, working_set_sizes=(1, 2)),
        "settings": gq.Settings(True, 10, None, 3, solver, 1e-6, {"depth": 2}),
        "options": gq.Options(),
        "options given": gq.Options("lemke", True, 1e-6, 2, True),
        "solver": solver,
        "query": gq.Query("mine", gq.Box, own.Slot, gq.solve_distance, parameters=("margin",), priority=1),
        "adapter": gq.Adapter("their.Thing", gq.Point, convert_many=own.hook),
        "field": gq.Field(2, "d", nonzero=True),
        "plugin": next(info for info in plugins if gq.Box in info.shapes),
        "built-in queries": [query for info in plugins for query in info.queries if query.kind in RELEASED_KINDS],
        "built-in adapters": [one for info in plugins for one in info.adapters if one.source in RELEASED_SOURCES],
    }


def scene(kind=gq.Scene, *more):
    made = kind({"ball": gq.Sphere([0, 0, 0], 1), "gone": gq.Point([9, 9, 9]), 7: gq.HalfSpace([0, 0, 1], -5)}, *more)
    made.add("box", gq.Box([0, 0, 0], [1, 1, 1]), pose(1.5, 0, 0, turn=TURN))
    made.add(("mesh", 1), corner(), pose(8, 0, 0))
    made.add("rod", gq.Capsule([0, 0, 0], [0, 0, 3], 0.1))
    made.add("parts", gq.Compound([gq.Point([0, 9, 0]), gq.Segment([0, 7, 0], [1, 7, 0])]))
    made.move(("mesh", 1), pose(0.1, 0, 2.5, turn=TURN))
    made.remove("gone")
    made.ignore("ball", "rod")
    return made


def manager():
    made = gq.trimesh.CollisionManager()
    made.add_object("a", corner())
    made.add_object("b", corner(), pose(0.5, 0.5, 0.5, turn=TURN))
    made.add_object("c", gq.Mesh(CORNERS, FACES[:3]))
    made.set_transform("c", pose(9, 0, 0))
    return made


def worlds():
    used, managed = scene(), manager()
    used.colliding_pairs()
    return {
        "scene": scene(),
        "scene empty": gq.Scene(),
        "scene own": scene(own.Cell, "me"),
        "scene clearance": used.clearance(),
        "scene nearest": used.nearest(gq.Point([1, 1, 9])),
        "scene used": used,
        "manager": manager(),
        "manager empty": gq.trimesh.CollisionManager(),
        "manager contacts": managed.in_collision_internal(return_data=True)[1],
        "manager distance": managed.min_distance_single(corner(), pose(0, 0, 7), return_data=True)[1],
        "manager used": managed,
    }


def since_the_release():
    if not hasattr(gq, "restore"):
        return {}
    edge, points, seen = gq.Segment([0, 0], [3, 1]), gq.Point([[1, 2], [4, 4]]), []

    class Plugin:
        @gq.hookimpl
        def geomq_queries(self):
            def formulate(a, b):
                return gq.DistanceProgram(a.description, b.description)

            def interpret(a, b, solution):
                seen.append(solution)
                return solution.distance

            return [gq.Query("watching", gq.Segment, gq.Point, formulate=formulate, interpret=interpret, batched=True)]

    plugin = gq.register_plugin(Plugin(), "watching")
    try:
        gq.query(edge, points, "watching"), gq.query(edge, points[0], "watching", exact=True)
    finally:
        gq.unregister_plugin(plugin)
    chords = gq.Polyline(SQUARE, assumptions=["arcs are chords"])
    return {
        "distance solutions": seen,
        "ray intersector": gq.trimesh.RayMeshIntersector(corner()),
        "proximity query": gq.trimesh.ProximityQuery(corner()),
        "batch result": gq.BatchResult([gq.query(edge, point) for point in points], (2,)),
        "shape with assumptions": gq.Compound([chords], assumptions=["text is left out"]),
        "distance with assumptions": gq.query(chords, points).extended(assumptions=("it is cold",)),
        "manifold with assumptions": gq.contact_manifold(corner(assumptions=["rounded"]), gq.Sphere([0, 0, 0], 1)),
        "impact at a limit": gq.ImpactResult(1.0, np.zeros(2), np.ones(2), False, "wolfe", False, -1, -1, (), True),
        "built-in solvers": [one for info in gq.list_plugins() if info.source == "geomq" for one in info.solvers][:2],
    }


def with_poses():
    if not hasattr(gq, "Posed"):
        return {}
    poses, cylinder = np.stack([pose(1, 2, 3, turn=TURN), pose(-4, 0, 0.1)]), shapes()["cylinder"]
    return {
        "posed": cylinder.at(poses[0]),
        "posed batch": gq.Sphere([0, 1, 2], [[1], [2], [3]]).at(poses),
        "posed fractions": gq.Segment([0, 0], [3, 1]).at([[F(3, 5), F(-4, 5), 0], [F(4, 5), F(3, 5), 1], [0, 0, 1]]),
        "posed mesh": corner(pose=poses[1]).at(poses),
        "posed compound": shapes()["compound"].at(poses[0]),
        "posed own convex": own.Slot([[0, 0], [4, 0]], 0.5).at(pose(1, 2, turn=TURN[:2, :2])),
        "posed twice": gq.ShapeArray([cylinder.at(poses[0])]).at(poses[1])[0],
        "description posed twice": gq.ShapeArray([cylinder.at(poses[0])]).at(poses)[1].description,
        "posed point set": gq.PointSet(CORNERS).at(poses[0]),
        "placed description": cylinder.at(poses).description,
        "mapped curved block": gq.Description(cylinder.at(poses[0]).description.blocks),
    }


def with_rays():
    if not hasattr(gq, "cast_rays"):
        return {}
    one = np.ones((1, 2))
    return {
        "ray hit": gq.cast_rays(gq.Sphere([3, 0], 1), [0, 0], [1, 0]),
        "ray hits": gq.cast_rays(gq.Scene({"ball": gq.Sphere([3, 0], 1)}), [[0, 0], [0, 5]], [1, 0], hits="all"),
        "rays for a caster": gq.Rays(one, one, np.zeros(1), np.ones(1), None, 1),
        "hits of a caster": gq.Hits(np.ones(1), one, one),
    }


def in_dask():
    import dask.array as da

    balls = gq.Sphere(da.from_array(np.arange(12.0).reshape(4, 3), chunks=2), 0.5)
    return {
        "dask shape": balls,
        "dask distance": gq.query(balls, gq.Box([0, 0, 0], [1, 1, 1])),
        "dask intersection": gq.query(corner(pose=[pose(k, 0, 0) for k in range(4)]), balls, "intersection", margin=1),
        "dask bounds": (boxes := gq.Box.from_bounds(da.from_array(np.eye(3), chunks=2), [2, 2, 2])),
        "dask bounds distance": gq.query(boxes, gq.Point([0, 0, 9])),
        "dask array": gq.distance(balls, gq.Point([[0, 0, 0]] * 4)),
        "dask point set": gq.PointSet(da.from_array(CLOUD, chunks=3)),
    } | ({"dask posed": balls.at(pose(1, 2, 3))} if hasattr(gq, "Posed") else {})


def references():
    """Classes and functions, which pickle stores by the name of their module."""
    public = [getattr(module, name) for module in (gq, gq.trimesh) for name in module.__all__ if name != "hookimpl"]
    return {"public names": public, "partial": functools.partial(gq.distance, gq.Point([0, 0]), exact=True)}


def prefixed(prefix, named):
    return {f"{prefix} {name}": value for name, value in named.items()}


def objects():
    """Every case but the references and those in Dask, by name."""
    groups = pair_results, other_results, solutions, programs, given_to_a_backend, records, worlds
    groups += (since_the_release, with_poses, with_rays)
    return prefixed("shape", shapes() | other_shapes()) | {k: v for group in groups for k, v in group().items()}

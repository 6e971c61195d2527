"""The built-ins pass `geomq.testing`, and each of its checks fails on a plugin that is broken in that one way."""

import dataclasses
import itertools
from typing import Any

import numpy as np
import pytest
import shapely
import trimesh

import geomq as gq
from geomq.solvers.lemke import backend as lemke
from geomq.testing import check_adapter, check_query, check_shape, check_solver

CORNERS = np.array([[0, 0, 0], [2, 0, 0], [0, 1, 0], [0, 0, 3]])
BOX, TRIANGLE = gq.Box([0, 0, 0], [1, 1, 1]), gq.Triangle([[3, 0, 0], [5, 1, 0], [5, 0, 1]])
SHAPES = [
    *(gq.Point([1, 2, 3]), gq.Segment([0, 0], [1e-6, 2e-6]), TRIANGLE, gq.Tetrahedron(CORNERS + 1e6)),
    *(gq.ConvexHull(CORNERS), BOX, gq.Box.from_bounds([0, 0], [1, 2]), gq.Polytope([[1, 0], [0, 1]], [0, 0])),
    *(gq.Line([0, 0, 1], [1, 2, 0]), gq.Ray([0, 1], [1, 2]), gq.Plane([1, 2, 3], 1), gq.HalfSpace([1, 2], 1)),
    *(gq.Sphere([1, 2, 3], 2), gq.Capsule([0, 0], [1, 2], 1), gq.Cylinder([0, 0, 0], [1, 2, 3], 1, 2)),
    *(gq.Cone([0, 0, 2], [0, 1, 0], 1), gq.Ellipsoid([0, 0, 0], [1, 2, 3]), gq.Compound([BOX, TRIANGLE])),
    gq.Mesh(CORNERS, [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]),
    gq.SupportShape(lambda way: np.sign(way) * [1, 2], 2),
]


@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: type(shape).__name__)
def test_built_in_shapes_conform(shape):
    check_shape(shape)


@pytest.mark.parametrize("name", [s.name for p in gq.list_plugins() if p.source == "geomq" for s in p.solvers])
def test_built_in_solvers_conform(name):
    check_solver(name)


@pytest.mark.parametrize(
    ("kind", "keywords", "expected"),
    [
        ("distance", {}, {"distance": 2, "point_b": [3, 0, 0]}),
        ("intersection", {"margin": 3}, {"intersects": True}),
        ("penetration", {}, {"distance": 2}),
        ("containment", {}, {"contains": False}),
        ("impact", {"velocity": [-4, 0, 0]}, {"time": 0.5}),
    ],
)
def test_built_in_queries_conform(kind, keywords, expected):
    check_query(kind, BOX, TRIANGLE, expected=expected, **keywords)


def test_a_built_in_query_of_points_conforms():
    check_query("enclosing_ball", [[0, 0], [6, 8], [3, 3]], expected={"radius": 5})


def test_built_in_adapters_conform():
    check_adapter(shapely.Polygon([[0, 0], [2, 0], [0, 1]]), inside=[[1, 0.5]], outside=[[0.5, 1]])
    check_adapter(trimesh.primitives.Box([2, 4, 6]), inside=[[1, 2, 3]], outside=[[3, 2, 1]])


class Rod(gq.ConvexShape):
    ends = gq.Field(2, "d")

    def __init__(self, ends):
        super().__init__(ends=ends)

    def describe(self):
        return gq.Description([gq.Simplex(self.ends)])

    def transformed(self, matrix):
        return type(self)(gq.ConvexHull(self.ends).transformed(matrix).points)


def mixing(self):
    return gq.Description([gq.Simplex(self.ends[::-1])])


def first_matrix(self, matrix):
    return Rod.transformed(self, np.broadcast_to(matrix.reshape(-1, 3, 3)[0], matrix.shape))


CALLS = itertools.count()
ENDS = [[0, 1], [3, 2]]
BROKEN_SHAPES = {
    "pickle.*unexpected keyword": {"__init__": lambda self, points: Rod.__init__(self, points)},
    "came back as": {"__init__": lambda self, ends: Rod.__init__(self, np.multiply(ends, 2))},
    "more than its fields": {"describe": lambda self: gq.Description([gq.Simplex(self.ends)], radius=next(CALLS) % 2)},
    "to_dict.*JSON": {"to_dict": lambda self: {"type": "Broken", "ends": self.ends}},
    "does not define transformed": {"transformed": gq.Shape.transformed},
    "did not follow a rigid motion": {"transformed": lambda self, matrix: self},
    "did not follow its own matrix": {"transformed": first_matrix},
    "two matrices gave": {"transformed": lambda self, matrix: Rod.transformed(self, matrix.reshape(-1, 3, 3)[0])},
    "mixes up the batch axes": {"describe": mixing},
}


@pytest.mark.parametrize("cause", BROKEN_SHAPES)
def test_a_broken_shape_fails(plug, cause):
    broken = type("Broken", (Rod,), BROKEN_SHAPES[cause])
    plug(shapes=[broken])
    with pytest.raises(AssertionError, match=cause):
        check_shape(broken(ENDS))


def test_a_shape_must_be_registered_and_be_the_set_that_was_meant(plug):
    with pytest.raises(AssertionError, match=r"geomq_shapes.*no shape type 'Rod'"):
        check_shape(Rod(ENDS))
    plug(shapes=[Rod])
    check_shape(Rod(ENDS), inside=ENDS, outside=[[0, 0]])
    for keywords in ({"inside": [[0, 0]]}, {"outside": ENDS}):
        with pytest.raises(AssertionError, match=f"should be {next(iter(keywords))}"):
            check_shape(Rod(ENDS), **keywords)
    for wrong, cause in ((Rod([ENDS, ENDS]), "not a batch"), (ENDS, "no Shape")):
        with pytest.raises(AssertionError, match=cause):
            check_shape(wrong)


def test_a_support_function_that_only_reaches_the_boundary_fails():
    with pytest.raises(AssertionError, match="not the furthest point"):
        check_shape(gq.SupportShape(lambda way: way * [1, 3], 2))


@pytest.mark.parametrize(
    ("cause", "symmetric", "run"),
    [
        ("in one argument order", False, lambda a, b, options: gq.solve_distance(a, gq.Point(b.center), options)),
        ("point_b is .* away", True, lambda a, b, options: gq.solve_distance(a, gq.Sphere(b.center, 2), options)),
    ],
)
def test_a_wrong_query_for_one_pair_fails_its_shape(plug, cause, symmetric, run):
    plug(shapes=[Rod], queries=[gq.Query("distance", Rod, gq.Sphere, run, symmetric=symmetric)])
    with pytest.raises(AssertionError, match=f"against Sphere.*{cause}"):
        check_shape(Rod(ENDS))


def altered(method=lemke.solve_qp, **changes):
    def solve(program, settings):
        answer = method(program, settings)
        fields = {name: getattr(answer, name) for name in changes}
        return dataclasses.replace(answer, **{k: changes[k](v) for k, v in fields.items() if v is not None})

    return solve


def declining(program, settings):
    raise gq.InvalidValueError("not today")


BROKEN_SOLVERS = {
    "x is .* not": {"solve_qp": altered(x=lambda x: x * 1.001)},
    "x has shape": {"solve_qp": altered(x=lambda x: x[1:])},
    "multipliers must satisfy": {"solve_qp": altered(y=np.negative)},
    "status is 'limit'": {"solve_qp": altered(status=lambda status: "limit")},
    "infeasible program: the status is 'optimal'": {
        "solve_qp": altered(status=lambda status: "optimal" if status == "infeasible" else status)
    },
    "not an Answer": {"solve_qp": lambda program, settings: None},
    "raised ZeroDivisionError": {"solve_qp": lambda program, settings: 1 / 0},
    "declined every program.*not today": {"solve_qp": declining},
    "max_iterations=0": {"solve_qp": lambda program, settings: lemke.solve_qp(program, gq.Settings())},
    "declared exact": {"solve_qp": altered(x=lambda x: np.array(x, dtype=float)), "exact": True},
    "free variable: x is": {"solve_lcp": altered(lemke.solve_lcp, x=np.abs)},
    "fell back": {"solve_factored": lambda program, settings: gq.Answer("optimal", np.ones(program.size))},
    "distance.*failed with ZeroDivisionError": {"solve_factored": lambda program, settings: 1 / 0},
}


@pytest.mark.parametrize("cause", BROKEN_SOLVERS)
def test_a_broken_solver_fails_although_geomq_repairs_its_answers(plug, cause):
    plug(solvers=[gq.Solver("broken", **BROKEN_SOLVERS[cause])])
    with pytest.raises(AssertionError, match=cause):
        check_solver("broken")


def test_an_unknown_solver_fails():
    with pytest.raises(AssertionError, match="there is no solver 'absent'"):
        check_solver("absent")


@dataclasses.dataclass(frozen=True)
class Gap:
    distance: Any
    lower: Any
    upper: Any
    note: Any = None


@dataclasses.dataclass(frozen=True)
class Ends:
    end_a: float
    end_b: float

    def swapped(self):
        return self


@dataclasses.dataclass
class Loose:
    distance: float


BROKEN_QUERIES = {
    "not within": lambda a, b, options: Gap(3, 1, 2),
    "no public field": lambda a, b, options: "far",
    "not read-only": lambda a, b, options: Gap(2, 2, 2, np.zeros(3)),
    "can be assigned": lambda a, b, options: Loose(2),
    "when asked again": lambda a, b, options: next(CALLS),
    "through pickle": lambda a, b, options: Gap(2, 2, 2, lambda: None),
    "exact=True: its bounds": lambda a, b, options: Gap(*[2 + options.exact] * 3),
    "exact=True: value is": lambda a, b, options: 2 + options.exact,
    "has no swapped": lambda a, b, options: Gap(2, 2, 2),
    "does not exchange end_a": lambda a, b, options: Ends(1, 2),
    "from swapped": lambda a, b, options: gq.solve_distance(gq.Point([9, 9, 9]), a, options),
    "on a batch.*the shape": lambda a, b, options: 2.0,
    "for the pair alone": lambda a, b, options: gq.distance(a, b) + len(a.batch_shape),
}


@pytest.mark.parametrize("cause", BROKEN_QUERIES)
def test_a_broken_query_fails(plug, cause):
    symmetric = "swapped" in cause or "exchange" in cause
    plug(queries=[gq.Query("broken", gq.ConvexShape, gq.ConvexShape, BROKEN_QUERIES[cause], symmetric=symmetric)])
    with pytest.raises(AssertionError, match=cause):
        check_query("broken", BOX, TRIANGLE)


@pytest.mark.parametrize(("expected", "cause"), [({"distance": 2.001}, "not 2.001"), ({"gap": 2}, "no field 'gap'")])
def test_an_unexpected_answer_fails(expected, cause):
    with pytest.raises(AssertionError, match=cause):
        check_query("distance", BOX, TRIANGLE, expected=expected)


class Dot:
    pass


def dot(obj):
    return gq.Point([1, 2])


BROKEN_ADAPTERS = {
    "no adapter takes a Dot": gq.Adapter("other.Dot", dot),
    "not a shape": gq.Adapter(Dot, lambda obj: [1, 2]),
    "gave a batch": gq.Adapter(Dot, lambda obj: gq.Point([[1, 2]])),
    "should be inside": gq.Adapter(Dot, lambda obj: gq.Point([2, 1])),
    "second conversion": gq.Adapter(Dot, lambda obj: gq.Sphere([1, 2], 1 + next(CALLS) % 2)),
    "three objects gave": gq.Adapter(Dot, dot, convert_many=dot),
    "convert_many disagrees": gq.Adapter(Dot, dot, convert_many=lambda dots: gq.Point([[2, 1]] * len(dots))),
}


@pytest.mark.parametrize("cause", BROKEN_ADAPTERS)
def test_a_broken_adapter_fails(plug, cause):
    plug(adapters=[BROKEN_ADAPTERS[cause]])
    with pytest.raises(AssertionError, match=cause):
        check_adapter(Dot(), inside=[[1, 2]])

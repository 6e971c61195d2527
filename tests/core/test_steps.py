"""A query that only formulates and interprets gets every backend, the check, exact answers and batches."""

import dataclasses
import pickle
from fractions import Fraction
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geomq as gq
from geomq.core.solutions import solve_formulated
from geomq.programs.elimination import Elimination
from geomq.testing import check_query
from tests.core.test_untrusted_solvers import LIARS
from tests.program_families import degenerate_program

SOLVERS = [None, "simplex", "lemke", "highs", "piqp", "german", "swiss", "german:highs", "pgs", "pgs-sm"]
exactly = np.vectorize(Fraction, otypes=[object])
both_fields = pytest.mark.parametrize("exact", [False, True])

SQUARE = gq.Polytope([[1, 0], [-1, 0], [0, 1], [0, -1]], [1, 1, 1, 1])
LINE, SEGMENT = gq.Line([0, 0, 1], [3, 0, 0]), gq.Segment([1, 2, 4], [5, 1, 1])


@dataclasses.dataclass(frozen=True, eq=False)
class Gap:
    square: object
    point_a: object
    point_b: object
    solver: str

    def swapped(self):
        return Gap(self.square, self.point_b, self.point_a, self.solver)


def gap_program(line, segment):
    """One free variable, and one in [0, 1]."""
    G = np.stack([exactly(line.direction), exactly(segment.start) - exactly(segment.end)], axis=1)
    d = exactly(line.origin) - exactly(segment.start)
    return gq.QuadraticProgram(2 * G.T @ G, 2 * d @ G, lb=[None, 0], ub=[None, 1], constant=d @ d)


def gap_result(line, segment, solution):
    s, t = solution.x.astype(float)
    points = line.origin + s * line.direction, segment.start + t * (segment.end - segment.start)
    for point in points:
        point.flags.writeable = False
    return Gap(solution.objective, *points, solution.solver)


def exit_program(polytope, ray, scale=1):
    """How far a ray stays in a polytope."""
    rates = exactly(polytope.normals) @ exactly(ray.direction)
    room = exactly(polytope.offsets) - exactly(polytope.normals) @ exactly(ray.origin)
    return gq.QuadraticProgram(None, [-scale], rates[:, None], room, lb=0)


@pytest.fixture
def formulated(plug):
    def length(polytope, ray, solution, scale=1):
        return -solution.objective

    plug(
        "formulated",
        queries=[
            gq.Query("gap", gq.Line, gq.Segment, formulate=gap_program, interpret=gap_result),
            gq.Query("exit", gq.Polytope, gq.Ray, formulate=exit_program, interpret=length, parameters=("scale",)),
        ],
    )


@both_fields
@pytest.mark.parametrize("solver", SOLVERS)
def test_any_backend_solves_a_quadratic_and_a_linear_program(formulated, solver, exact):
    found = gq.query(LINE, SEGMENT, "gap", solver=solver, exact=exact)
    assert found.square == (Fraction(1) if exact else pytest.approx(1, rel=1e-9))
    assert isinstance(found.square, Fraction if exact else float)
    assert found.solver.removesuffix("+exact") == (solver or "piqp")
    length = gq.query(SQUARE, gq.Ray([0, 0], [3, 1]), "exit", solver=solver, exact=exact)
    assert length == (Fraction(1, 3) if exact else pytest.approx(1 / 3))


def test_the_free_variable_is_gone_when_the_backend_sees_the_program(formulated, plug):
    seen = []
    plug(solvers=[gq.Solver("spy", solve_qp=lambda program, _: seen.append(program) or gq.Answer("undecided"))])
    assert gq.query(LINE, SEGMENT, "gap", solver="spy").solver == "spy+exact"
    # Across the line, the segment goes by (−1, −3).
    assert [program.exact.P.dense_floats().tolist() for program in seen] == [[[20]]]


@pytest.mark.filterwarnings("ignore::geomq.PluginWarning")
@pytest.mark.parametrize("liar", [*LIARS.values(), lambda *_: gq.Answer("limit")], ids=[*LIARS, "lazy"])
def test_a_wrong_backend_is_overruled(formulated, plug, liar):
    plug(solvers=[gq.Solver("liar", solve_qp=liar)])
    found = gq.query(LINE, gq.Segment([1, 1, 3], [5, 1, -3]), "gap", solver="liar")
    assert (found.square, found.point_b.tolist()) == (pytest.approx(1), pytest.approx([7 / 3, 1, 1]))


@given(st.integers(0, 2**32), st.booleans())
def test_elimination_changes_no_answer(seed, exact):
    rng = np.random.default_rng(seed)
    p = degenerate_program(rng, 0)
    tied = rng.random(len(p.q)) < 0.5
    bounds = np.where(tied, p.lb, -np.inf), np.where(tied, p.ub, np.inf)
    program = gq.QuadraticProgram(p.P, p.q, p.G * tied, p.h, p.A * tied, p.b, *bounds, constant=1)
    truth, found = gq.solve(program, solver="lemke", exact=True), solve_formulated(program, gq.Options(exact=exact))
    assert found.status == truth.status and found.verify() and found.program is program
    assert found.objective == (truth.objective if exact else pytest.approx(float(truth.objective), abs=1e-8))
    rest = Elimination(program).program
    assert gq.solve(rest, solver="lemke", exact=True).objective == truth.objective
    if program.P is not None and len(program.q) > 1 and program.P.diagonal()[~tied].any():
        assert len(rest.q) < len(program.q)


@both_fields
def test_batches_broadcast_and_swap(formulated, exact):
    rng = np.random.default_rng(0)
    lines = gq.Line(rng.integers(-3, 4, (3, 1, 3)), [[[1, 0, 0]], [[1, 2, 0]], [[0, 0, 3]]])
    segments = gq.Segment([[0, 0, 0], [1, 1, 1]], [[2, 0, 0], [1, 1, 1]])  # one is parallel, and one a point
    found, back = gq.query(lines, segments, "gap", exact=exact), gq.query(segments, lines, "gap", exact=exact)
    truth = gq.query(lines, segments, exact=True).squared_distance
    assert type(found) is Gap and found.point_a.shape == (3, 2, 3) and not found.point_a.flags.writeable
    assert (found.square == truth).all() if exact else found.square == pytest.approx(truth.astype(float))
    assert np.array_equal(back.point_a, found.point_b)


def test_parameters_and_statuses_reach_the_plugin(formulated):
    rays = gq.Ray([[0, 0], [5, 5], [0, 0]], [[1, 0], [1, 0], [0, 4]])
    assert gq.query(SQUARE, rays, "exit", scale=2).tolist() == [2, -np.inf, 0.5]
    assert gq.query(rays[0], SQUARE, "exit") == 1
    assert gq.query(gq.Polytope([[0, 1]], [1]), rays[0], "exit") == np.inf
    assert gq.formulate(rays[0], SQUARE, "exit", scale=7).q.tolist() == [-7]
    assert gq.query(SQUARE, rays[:0], "exit").shape == (0,)
    with pytest.raises(gq.InvalidTypeError, match="does not take 'size'"):
        gq.formulate(SQUARE, rays[0], "exit", size=7)


def test_it_conforms(formulated):
    check_query("gap", LINE, SEGMENT, expected={"square": 1})
    check_query("exit", gq.Polytope(SQUARE.normals, SQUARE.offsets), gq.Ray([0, 0], [4, 1]), expected={"value": 0.25})


class Pair(NamedTuple):
    value: object
    x: object


class Plain:
    def __init__(self, value, x):
        self.value, self.x = value, x

    def doubled(self):
        return 2 * self.value


@pytest.mark.parametrize("make", [Pair, Plain, lambda value, x: SimpleNamespace(value=value, x=x)])
def test_any_record_is_stacked(plug, make):
    def interpret(a, b, solution):
        return make(-solution.objective, solution.x)

    plug(queries=[gq.Query("exit", gq.Polytope, gq.Ray, formulate=exit_program, interpret=interpret)])
    found = pickle.loads(pickle.dumps(gq.query(SQUARE, gq.Ray([[0, 0], [5, 5]], [2, 0]), "exit")))
    assert found.value.tolist() == [0.5, -np.inf]
    assert np.array_equal(found.x, [[0.5], [np.nan]], equal_nan=True)
    if make is Plain:
        assert (found[0].value, found[1:].value.tolist(), found.doubled()[0]) == (0.5, [-np.inf], 1)
    with pytest.raises(gq.PluginError, match=r"has no swapped\(\)"):
        gq.query(gq.Ray([0, 0], [2, 0]), SQUARE, "exit")


def test_faults_are_named(plug):
    def formulate(a, b):
        return "a program" if a.position[0] else gq.QuadraticProgram([[-1]], [0])

    plug(queries=[gq.Query("odd", gq.Point, gq.Point, formulate=formulate, interpret=print)])
    with pytest.raises(gq.PluginError, match=r"formulate must return a QuadraticProgram.* not a str"):
        gq.query(gq.Point([1]), gq.Point([0]), "odd")
    with pytest.raises(gq.InvalidValueError, match="index 0: the program is not convex"):
        gq.query(gq.Point([[0], [0]]), gq.Point([0]), "odd")
    for steps in ({"formulate": formulate}, {"interpret": print}, {"run": print, "interpret": print}):
        with pytest.raises(gq.PluginError, match="both formulate and interpret"):
            plug("half", queries=[gq.Query("half", gq.Point, gq.Point, **steps)])


def test_the_conformance_check_holds_run_to_the_program(plug):
    steps = {"formulate": exit_program, "interpret": lambda a, b, solution: -solution.objective}
    plug(queries=[gq.Query("exit", gq.Polytope, gq.Ray, lambda *_: 2.0, **steps)])
    with pytest.raises(AssertionError, match=r"by formulate and interpret: value is 1.0, but 2.0 by run"):
        check_query("exit", SQUARE, gq.Ray([0, 0], [1, 0]))


def test_a_named_solver_goes_through_the_program_and_anything_else_through_run(plug):
    steps = {"formulate": exit_program, "interpret": lambda a, b, solution: solution.solver}
    plug(queries=[gq.Query("who", gq.Polytope, gq.Ray, lambda *_: "run", **steps)])
    ray = gq.Ray([0, 0], [1, 0])
    asked = [gq.query(SQUARE, ray, "who", **how) for how in ({}, {"exact": True}, {"solver": "lemke"})]
    assert asked == ["run", "run", "lemke"]

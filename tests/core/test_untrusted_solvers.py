"""Whatever a third party's solver does, the result is right and says who answered."""

import contextlib
import dataclasses
from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from geomq.solvers.lemke.backend import solve_lcp, solve_qp

BOX, TRIANGLE = gq.Box([0, 0, 0], [1, 1, 1]), gq.Triangle([[3, 0, 0], [5, 1, 0], [5, 0, 1]])
CORNER = gq.Mesh([[3, 0, 0], [5, 0, 0], [5, 2, 0], [5, 0, 2]], [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
SLAB = gq.Polytope([[-1, 0, 0], [1, 0, 0]], [-3, 4])
POINTS = np.array([[-5, 0], [5, 0], [0, 1], [0, 4], [0, -3]])
X, Y = gq.variables(2)


def crash(program, settings):
    raise RuntimeError("boom")


def honest(program, settings):
    return (solve_lcp if hasattr(program, "M") else solve_qp)(program, settings)


def altered(**changes):
    """The right answer, with some fields replaced."""
    return lambda p, s: dataclasses.replace(honest(p, s), **changes)


def nearly_right(program, settings):
    answer = honest(program, settings)
    return answer if answer.x is None else dataclasses.replace(answer, x=answer.x * 1.001 + 1e-3)


def forged(status):
    def solve(p, _):
        x, z, y = (np.ones(len(getattr(p, name, ()))) for name in "qhb")
        return gq.Answer(status, 0 * x, 1e9 * y, 1e9 * z, -p.q, ray=-p.q)

    return solve


def vandal(program, settings):
    """Makes zero the solution of the program that it was given, in floats and in rationals."""
    vectors = [program.exact_q] if hasattr(program, "M") else [program.exact.q, program.exact.h, program.exact.b]
    for vector in vectors:
        vector.values, vector.floats, vector._exact = np.zeros(len(vector)), np.zeros(len(vector)), {}
    for name, vector in zip("qhb", vectors, strict=False):
        with contextlib.suppress(ValueError):
            getattr(program, name).setflags(write=True)
            getattr(program, name)[:] = 0
        setattr(program, name, vector.floats)
    return honest(program, settings)


def row_vandal(program, settings):
    for row in program.exact_M if hasattr(program, "M") else [*program.exact.G, *program.exact.A]:
        row.update({j: 2 * x for j, x in row.items()})
    return honest(program, dataclasses.replace(settings, exact=True))


LIARS = {
    "feasible": lambda p, s: gq.Answer("optimal", np.full(len(p.q), 1 / 3)),
    "infeasible point": lambda p, s: gq.Answer("optimal", np.full(len(p.q), -7.0)),
    "nan": lambda p, s: gq.Answer("optimal", np.full(len(p.q), np.nan)),
    "huge": lambda p, s: gq.Answer("optimal", np.full(len(p.q), Fraction(10**400))),
    "wrong length": lambda p, s: gq.Answer("optimal", np.zeros(99)),
    "words": lambda p, s: gq.Answer("fine", "x"),
    "claims infeasible": lambda p, s: gq.Answer("infeasible", ray=np.ones(len(p.q))),
    "claims solved": lambda p, s: gq.Answer("solved", np.zeros(len(p.q))),
    "none": lambda p, s: None,
    "crash": crash,
    "nearly right": nearly_right,
    "forged optimum": forged("optimal"),
    "forged contradiction": forged("infeasible"),
    "forged ray": forged("unbounded"),
    "wrong status": altered(status="unbounded"),
    "no basis": altered(status="undecided", basis=7),
    "wrong basis": lambda p, s: gq.Answer(
        "optimal", np.ones(len(p.q)), basis=(np.ones(len(p.q)), np.zeros(len(p.h) + len(p.b)))
    ),
    "wrong counts": altered(status="undecided", iterations=-(10**9), factorizations="many", working_set_sizes=None),
    "vandal": vandal,
    "row vandal": row_vandal,
}


def check_shapes(solver):
    assert gq.distance(BOX, TRIANGLE, solver=solver) == pytest.approx(2, rel=1e-8)
    assert gq.intersects(BOX, TRIANGLE, margin=2, solver=solver)
    assert not gq.intersects(BOX, TRIANGLE, margin=1.999, solver=solver)
    assert gq.signed_distance(BOX, gq.Point([0.5, 0, 0]), solver=solver) == pytest.approx(-0.5)
    assert gq.contains(gq.ConvexHull(POINTS), gq.Point([[1, 1], [4, 4]]), solver=solver).tolist() == [True, False]
    for other in (TRIANGLE, SLAB, CORNER):
        assert gq.query(gq.Point([1, 0, 0]), other, solver=solver, exact=True).squared_distance == 4
        assert gq.time_of_impact(gq.Point([1, 0, 0]), other, [-4, 0, 0], solver=solver) == pytest.approx(0.5)


def check_point_sets(solver):
    for name in (solver, f"german:{solver}", f"swiss:{solver}"):
        assert gq.enclosing_ball(POINTS, solver=name, exact=True).squared_radius == 25
    assert gq.min_annulus([[2, 0], [-2, 0], [0, 1], [0, -1]], solver=solver).inner_radius == 1
    assert gq.polytope_distance(POINTS, [[8, 1], [8, -1]], solver=solver).distance == 3
    assert gq.extreme_points(POINTS, solver=solver).tolist() == [0, 1, 3, 4]


def check_programs(solver):
    for exact in (False, True):
        how = {"solver": solver, "exact": exact}
        program = gq.QuadraticProgram([[2, 0], [0, 2]], [-4, -4], [[1, 1]], [1])
        found = gq.solve(program, **how)
        assert found.x.tolist() == [0.5, 0.5] and found.verify() and program.q.tolist() == [-4, -4]
        assert gq.solve_qp([[2]], [-1], A=[[1]], b=[3], **how).objective == 6
        assert gq.solve_lp([-1, -1], [[1, 0], [0, 2]], [1, 1], **how).objective == -1.5
        assert gq.solve_lp([1], [[1], [-1]], [-1, -1], **how).status == "infeasible"
        assert gq.solve_lp([1], [[1]], [1], **how).status == "unbounded"
        assert gq.solve_lcp([[2, 0], [0, 1]], [-1, 1], **how).z.tolist() == [0.5, 0]
        assert gq.solve_lcp([[0, 0], [0, 1]], [-1, 1], **how).status == "infeasible"


def check_polynomials(solver):
    system = [X**2 + Y**2 - 25, X - Y - 1], [(2, 5), (2, 5)]
    found = gq.solve_polynomials(*system, width=2, solver=solver)
    for boxes in (found.boxes, gq.reduce_bounds(*system, solver=solver)[None]):
        assert ((boxes[..., 0] <= [4, 3]) & (boxes[..., 1] >= [4, 3])).all(axis=1).any()
    low, high = gq.polynomial_range(X * Y - X, [(0, 2), (0, 2)], max_boxes=1, solver=solver)
    assert low <= -2 and high >= 2


@pytest.mark.filterwarnings("ignore::geomq.PluginWarning")
@pytest.mark.parametrize("check", [check_shapes, check_point_sets, check_programs, check_polynomials])
@pytest.mark.parametrize("liar", LIARS.values(), ids=LIARS)
def test_a_wrong_answer_is_replaced(plug, liar, check):
    plug(solvers=[gq.Solver("liar", solve_qp=liar, solve_lcp=liar, exact=liar is vandal)])
    check("liar")


@pytest.mark.parametrize("check", [check_shapes, check_point_sets, check_polynomials])
def test_a_limit_that_nobody_set_does_not_end_a_query(plug, check):
    plug(solvers=[gq.Solver("lazy", solve_qp=lambda p, s: gq.Answer("limit"))])
    check("lazy")


@pytest.mark.filterwarnings("ignore::geomq.PluginWarning")
@pytest.mark.parametrize("liar", ["nan", "forged optimum", "vandal"])
def test_a_wrong_answer_for_a_curved_shape_is_replaced(plug, liar):
    plug(solvers=[gq.Solver("liar", solve_qp=LIARS[liar])])
    assert gq.distance(gq.Ellipsoid([0, 0, 0], [1, 2, 3]), TRIANGLE, solver="liar") == pytest.approx(2)


def test_the_result_says_who_answered(plug):
    plug(solvers=[gq.Solver("liar", solve_qp=LIARS["feasible"], solve_lcp=LIARS["feasible"])])
    result = gq.query(BOX, TRIANGLE, solver="liar")
    assert (result.distance, result.solver, result.fallback) == (2, "liar+exact", True)
    assert gq.solve_lcp([[2, 0], [0, 1]], [-1, 1], solver="liar").solver == "liar+exact"


def test_a_crash_is_reported(plug):
    plug(solvers=[gq.Solver("crash", solve_qp=crash)])
    with pytest.warns(gq.PluginWarning, match="'crash' failed with RuntimeError"):
        gq.query(BOX, TRIANGLE, solver="crash")


def test_a_right_answer_is_accepted(plug):
    plug(solvers=[gq.Solver("honest", solve_qp=solve_qp)])
    result = gq.query(BOX, TRIANGLE, solver="honest")
    assert (result.distance, result.solver, result.fallback) == (2, "honest", False)


def test_a_solver_that_edits_its_program_misleads_only_itself(plug):
    def vandal(program, settings):
        with contextlib.suppress(TypeError):
            program.offset[:] = [0] * program.dim
        return gq.Answer("optimal", np.zeros(program.size))

    plug(solvers=[gq.Solver("vandal", solve_factored=vandal)])
    assert gq.distance(BOX, TRIANGLE, solver="vandal") == 2

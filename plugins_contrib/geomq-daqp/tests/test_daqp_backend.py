import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog, nnls

import geomq as gq
from geomq.testing import check_solver

pytestmark = pytest.mark.filterwarnings("error::geomq.PluginWarning")


def test_the_entry_point_is_found():
    assert [s.name for p in gq.list_plugins() if p.source.startswith("geomq-daqp") for s in p.solvers] == ["daqp"]


def test_it_conforms():
    check_solver("daqp")


@pytest.mark.parametrize("seed", range(5))
def test_least_squares_match_scipy(seed):
    random = np.random.default_rng(seed)
    A, b = random.normal(size=(30, 12)), random.normal(size=30)
    found = gq.solve_qp(sparse.csr_array(A.T @ A), -A.T @ b, lb=0, solver="daqp")
    assert found.solver == "daqp" and found.verify()
    assert found.x == pytest.approx(nnls(A, b)[0], abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_linear_programs_match_scipy(seed):
    random = np.random.default_rng(seed)
    c, G, h, A = random.normal(size=6), random.normal(size=(15, 6)), random.uniform(1, 2, 15), np.ones((1, 6))
    found = gq.solve_lp(c, G, h, A, [0.1], -3, 3, solver="daqp")
    assert found.solver == "daqp"
    assert found.objective == pytest.approx(linprog(c, G, h, A, [0.1], (-3, 3)).fun)


def test_distances_match_the_closed_form_and_need_no_fallback():
    points = np.random.default_rng(0).normal(size=(40, 3)) * 3
    result = gq.query(gq.Box([0, 0, 0], [1, 2, 3]), gq.Point(points), solver="daqp")
    assert result.solver == "daqp"
    assert result.distance == pytest.approx(np.linalg.norm(np.maximum(np.abs(points) - [1, 2, 3], 0), axis=1))


def test_singular_distance_programs_seldom_fall_back():
    random = np.random.default_rng(0)
    a, b = gq.Triangle(random.normal(size=(60, 3, 3))), gq.Tetrahedron(random.normal(size=(60, 4, 3)) + 2)
    result = gq.query(a, b, solver="daqp")
    assert result.fallback.sum() <= 3
    assert result.distance == pytest.approx(gq.distance(a, b), abs=1e-8)


def test_programs_with_no_optimum_are_proven_by_geomq():
    infeasible = gq.solve_qp(np.eye(2), [0, 0], [[1, 1], [-1, -1]], [1, -2], solver="daqp")
    unbounded = gq.solve_lp([-1, 0], lb=0, solver="daqp")
    assert (infeasible.status, infeasible.solver, infeasible.verify()) == ("infeasible", "daqp+exact", True)
    assert (unbounded.status, unbounded.solver, unbounded.verify()) == ("unbounded", "daqp+exact", True)


def test_the_budget_and_the_options_reach_daqp():
    program = gq.QuadraticProgram(np.eye(9) + 1, np.arange(1, 10), -np.eye(9), -np.ones(9))
    assert gq.solve(program, solver="daqp", max_iterations=2).status == "limit"
    assert gq.solve(program, solver="daqp").solver == "daqp"
    assert gq.solve(program, solver="daqp", options={"primal_tol": 100}).solver == "daqp+exact"
    with pytest.raises(gq.InvalidValueError, match="no option 'omega'"):
        gq.solve(program, solver="daqp", options={"omega": 1})

import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import geomq as gq
from geomq.solvers.lemke.backend import solve_qp
from geomq.solvers.lemke.pivoting import lemke
from tests.conftest import DATA, needs_data

EXPECTED = json.loads((DATA / "lcp" / "expected.json").read_text())["problems"] if DATA.is_dir() else {}
both_fields = pytest.mark.parametrize("exact", [False, True])
exactly = np.vectorize(Fraction, otypes=[object])


@both_fields
def test_eberlys_example_1(exact):
    M = [[0, 0, 1, -1], [0, 0, 1, -2], [-1, -1, 0, 0], [1, 2, 0, 0]]
    solution = gq.solve_lcp(M, [2, -1, 3, -2], exact=exact)
    assert (solution.z.tolist(), solution.w.tolist()) == ([0, 3, 1, 0], [3, 0, 0, 4])
    assert (solution.status, solution.iterations, solution.solver) == ("solved", 5, "lemke")


@both_fields
def test_eberlys_example_2(exact):
    program = gq.QuadraticProgram(None, [1, 1], [[-1, -1], [-1, -1]], [-1, -2], lb=0, ub=2)
    answer = solve_qp(program, gq.Settings(exact))
    assert (answer.status, sum(answer.x), min(answer.x) >= 0) == ("optimal", 2, True)


@both_fields
def test_eberlys_example_3(exact):
    M, q = np.array([[0, 0, -1], [0, 0, -1], [1, 1, 0]]), np.array([2, -1, 1])
    solution = gq.solve_lcp(M, q, exact=exact)
    u = solution.certificate
    assert (solution.status, solution.z) == ("infeasible", None)
    assert (u >= 0).all() and (u @ M <= 0).all() and u @ q < 0
    assert solve_qp(gq.QuadraticProgram(None, [2, -1], [[-1, -1]], [1], lb=0), gq.Settings(exact)).status == "unbounded"


@both_fields
def test_eberlys_example_5(exact):
    solution = gq.solve_lcp([[1, 0, -2], [0, 2, -1], [2, 1, 0]], [-1, -1, -1], exact=exact)
    assert (solution.z.tolist(), solution.w.tolist()) == ([1, 0.5, 0], [0, 0, 1.5])
    assert solution.iterations == 5


@needs_data
@both_fields
@pytest.mark.parametrize("name", EXPECTED)
def test_public_problems(name, exact):
    expected, problem = EXPECTED[name], json.loads((DATA / "lcp" / f"{name}.json").read_text())
    M, q = np.array(problem["M"], dtype=float), np.array(problem["q"], dtype=float)
    solution = gq.solve_lcp(M, q, exact=exact, solver="lemke")
    if solution.status == "undecided":
        assert expected["lemke_ends_in"] == "ray"
        return
    assert solution.status == ("solved" if expected["solvable"] else "infeasible")
    if expected["solvable"]:
        w = exactly(M) @ exactly(solution.z) + exactly(q)
        assert np.abs(np.minimum(solution.z, w)).max() <= (0 if exact else 1e-9 * np.abs(q).max())
    if expected.get("z_known_unique"):
        assert solution.z.astype(float) == pytest.approx(expected["z"], rel=1e-8, abs=1e-12)


@both_fields
def test_a_problem_that_cycles_without_the_lexicographic_rule(exact):
    solution = gq.solve_lcp([[1, 2, 0], [0, 1, 2], [2, 0, 1]], [-1, -1, -1], exact=exact, max_iterations=50)
    assert solution.z.tolist() == pytest.approx([Fraction(1, 3)] * 3)


@given(
    arrays(int, (3, 5), elements=st.integers(-2, 2)),
    arrays(int, (6, 5), elements=st.integers(-2, 2)),
    st.booleans(),
)
def test_semidefinite_problems_are_always_decided(root, rest, mixed):
    M, q, free = root.T @ root + rest[:5] - rest[:5].T, rest[5], np.array([mixed, False, mixed, False, False])
    solution = gq.solve_lcp(M, q, free=free, exact=True)
    assert solution.status == gq.solve_lcp(M, q, free=free).status
    if solution.status == "solved":
        z, w = solution.z, M @ solution.z + q
        assert (w[free] == 0).all() and (np.minimum(z, w)[~free] == 0).all()
    else:
        u = solution.certificate
        assert u @ q < 0 and (u[~free] >= 0).all() and (u @ M <= 0).all() and ((u @ M)[free] == 0).all()


def test_another_ordered_field_can_be_used():
    answer = lemke(exactly([[2, 1], [1, 2]]), exactly([-1, -1]), gq.Settings())
    assert [(type(x), x) for x in answer.x] == [(Fraction, Fraction(1, 3))] * 2


@pytest.mark.parametrize("budget", [{"max_iterations": 1}, {"time_limit": 0}])
def test_a_budget_ends_in_limit(budget):
    solution = gq.solve_lcp([[2, 1], [1, 2]], [-1, -1], solver="lemke", **budget)
    assert solution.status == "limit"
    assert solution.residual > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"M": [[1, 2]], "q": [1]}, "M has shape"),
        ({"M": [[np.nan]], "q": [1]}, r"M\[0, 0\] is NaN"),
        ({"M": [[1]], "q": [1], "free": [3]}, "free must be"),
        ({"M": [[1]], "q": [1], "solver": "wolfe"}, "does not solve complementarity problems"),
        ({"M": [[1]], "q": [1], "time_limit": -1}, "time_limit must not be negative"),
    ],
)
def test_bad_problems_are_named(arguments, message):
    with pytest.raises(gq.GeomqError, match=message):
        gq.solve_lcp(**arguments)

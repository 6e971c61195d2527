import _thread
import json
import signal
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from scipy.optimize import nnls
from scipy.sparse.linalg import eigsh

import geomq as gq
from geomq.programs.complementarity import is_solved_by
from geomq.solvers.pgs import factors
from geomq.solvers.pgs.model import Model
from geomq.solvers.pgs.subspace import Subspace
from tests.conftest import DATA, needs_data
from tests.lcp_families import journal_bearing, pile

EXPECTED = json.loads((DATA / "lcp" / "expected.json").read_text())["problems"] if DATA.is_dir() else {}
SYMMETRIC = [name for name, entry in EXPECTED.items() if entry["symmetric"] or name.startswith("contact")]
both = pytest.mark.parametrize("solver", ["pgs", "pgs-sm"])
small = st.integers(-3, 3)


def residual(M, q, z):
    return np.abs(np.minimum(z, M @ z + q)).max()


def chain(n):
    """The Laplacian of a path, whose null vector is all ones."""
    steps = sparse.eye_array(n - 1, n) - sparse.eye_array(n - 1, n, k=1)
    return sparse.csr_array(steps.T @ steps)


@needs_data
@both
@pytest.mark.parametrize("form", [np.array, sparse.csc_matrix])
@pytest.mark.parametrize("name", SYMMETRIC)
def test_public_problems(name, form, solver):
    problem = json.loads((DATA / "lcp" / f"{name}.json").read_text())
    M, q = np.array(problem["M"], dtype=float), np.array(problem["q"], dtype=float)
    as_given = np.abs(M - M.T).max() < 1e-6 * np.abs(M).max()
    if not as_given:  # two of the contact matrices are unsymmetric in the fifth digit
        with pytest.raises(gq.GeomqError, match="not symmetric"):
            gq.solve_lcp(form(M), q, solver=solver)
        M = (M + M.T) / 2
    solution = gq.solve_lcp(form(M), q, solver=solver)
    assert (solution.status, solution.solver) == ("solved", solver)
    assert residual(M, q, solution.z) <= 1e-9 * np.abs(q).max()
    # All solutions of a symmetric semidefinite problem share their w.
    known = EXPECTED[name].get("w") if as_given else None
    known = gq.solve_lcp(M, q, solver="lemke").w if known is None else known
    assert solution.w == pytest.approx(known, abs=1e-6 * np.abs(q).max())


def test_the_journal_bearing():
    M, q = journal_bearing(100, 100)
    solution = gq.solve_lcp(M, q)
    assert (solution.status, solution.solver) == ("solved", "pgs-sm")
    assert solution.z @ (M @ solution.z / 2 + q) == pytest.approx(-0.180575, abs=1e-6)
    assert residual(M, q, solution.z) <= 1e-9 * np.abs(q).max()


def test_subspace_steps_solve_a_pile_where_sweeps_stall():
    M, q = pile(25, 10, 10, decades=3.5)
    start = np.ones(len(q))
    condition = eigsh(M, 1, v0=start)[0][0] / eigsh(M.tocsc(), 1, sigma=0, v0=start)[0][0]
    assert len(q) == 10_000 and 5e6 < condition < 5e7
    solution = gq.solve_lcp(M, q, solver="pgs-sm")
    assert solution.status == "solved" and residual(M, q, solution.z) < 1e-8
    assert 1 <= solution.factorizations <= 13
    plain = gq.solve_lcp(M, q, solver="pgs", max_iterations=2000)
    assert (plain.status, plain.iterations, plain.factorizations) == ("limit", 2000, 0)
    assert plain.residual == pytest.approx(residual(M, q, plain.z)) and plain.residual > 1e-2


@pytest.mark.parametrize("gap", [0, 0.1])
@pytest.mark.parametrize("options", [{}, {"k_gs": 5, "k_sm": 5}, {"k_sm": 1}])
def test_a_pile_with_more_contacts_than_freedoms(gap, options):
    M, q = pile(6, 3, 5, points=3, gap=gap)
    solution = gq.solve_lcp(M, q, solver="pgs-sm", options=options)
    assert (solution.status, solution.solver) == ("solved", "pgs-sm")
    assert residual(M, q, solution.z) <= 1e-9 * np.abs(q).max()


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
@pytest.mark.parametrize("rank", [40, 300])
def test_dense_least_squares_agree_with_scipy(rank, scale):
    rng = np.random.default_rng(rank)
    A, b = rng.normal(0.2, 1, (rank, 150)), rng.normal(size=rank)
    solution = gq.solve_lcp(A.T @ A / scale, -A.T @ b * scale)
    assert (solution.status, solution.solver) == ("solved", "pgs-sm")
    assert A @ (solution.z / scale**2) == pytest.approx(A @ nnls(A, b)[0], abs=1e-6)


@given(arrays(int, (3, 6), elements=small), arrays(int, 6, elements=small), arrays(bool, 6), st.integers(1, 5))
def test_singular_mixed_problems_agree_with_exact_lemke(root, q, free, k_gs):
    root[0, ~root.any(axis=0)] = 1
    M = root.T @ root
    truth, solution = gq.solve_lcp(M, q, free=free, exact=True), gq.solve_lcp(M, q, free=free, options={"k_gs": k_gs})
    assert solution.status == truth.status
    if truth.status == "solved":
        assert solution.solver == "pgs-sm"
        assert solution.w == pytest.approx(truth.w.astype(float), abs=1e-6)


@both
@given(arrays(int, (5, 5), elements=small), arrays(int, (3, 5), elements=small), arrays(bool, (2, 5)))
def test_bounded_programs_agree_with_exact_lemke(solver, root, vectors, absent):
    P, q = root.T @ root + np.eye(5), vectors[0]
    lb, ub = np.where(absent, [[-np.inf], [np.inf]], np.sort(vectors[1:], axis=0))
    truth = gq.solve_qp(P, q, lb=lb, ub=ub, solver="lemke", exact=True)
    solution = gq.solve_qp(sparse.csr_array(P), q, lb=lb, ub=ub, solver=solver)
    assert (solution.status, solution.solver, solution.verify()) == ("optimal", solver, True)
    assert solution.x == pytest.approx(truth.x.astype(float), abs=1e-6)
    assert solution.z_box == pytest.approx(truth.z_box.astype(float), abs=1e-5)


def test_a_program_with_both_bounds_agrees_with_piqp():
    P, q = journal_bearing(30, 30)
    solution, peer = (gq.solve_qp(P, q, lb=0, ub=0.1, solver=solver) for solver in ("pgs-sm", "piqp"))
    assert (solution.solver, solution.x.max(), solution.x.min()) == ("pgs-sm", 0.1, 0) and solution.factorizations
    assert solution.objective == pytest.approx(peer.objective, rel=1e-8)


@both
def test_programs_without_an_optimum(solver):
    assert gq.solve_qp(np.eye(2), [1, 1], lb=[0, 2], ub=1, solver=solver).status == "infeasible"
    endless = gq.solve_qp([[1, -2], [-2, 4]], [-1, 0], lb=0, solver=solver)
    assert (endless.status, endless.solver, endless.verify()) == ("unbounded", solver, True)


def test_a_sweep_is_gauss_seidel():
    solution = gq.solve_lcp([[2, 1, 1], [1, 2, 0], [1, 0, 2]], [-4, -6, 1], solver="pgs", max_iterations=1)
    assert (solution.status, solution.z.tolist(), solution.residual) == ("limit", [2, 2, 0], 2)


def test_the_safeguard_answers_when_projection_raises_the_objective():
    # The unconstrained minimum is (11, −9), and φ(11, 0) is far above φ(1, 1).
    M = np.array([[1, 0.99], [0.99, 1]])
    model = Model(M, -M @ [11, -9], np.zeros(2), np.full(2, np.inf), 1e-9)
    with np.errstate(all="ignore"):
        assert Subspace(model, gq.Settings(), 1).minimize(model.at(np.ones(2))).x == pytest.approx([2, 0])


@both
def test_a_warm_start_saves_work(solver):
    M, q = journal_bearing(40, 40)
    cold = gq.solve_lcp(M, q, solver=solver)
    again, near = (gq.solve_lcp(M, q * factor, solver=solver, z0=cold.z) for factor in (1, 1.0001))
    assert (again.status, again.iterations, again.factorizations) == ("solved", 0, 0)
    assert near.status == "solved" and near.iterations < cold.iterations
    assert gq.solve_lcp(M, q, solver=solver, z0=-np.ones(len(q))).z == pytest.approx(cold.z, abs=1e-8)


@both
def test_a_budget_returns_the_best_iterate(solver):
    M, q = pile(6, 3, 5, points=2)
    runs = [gq.solve_lcp(M, q, solver=solver, max_iterations=count) for count in (0, 50, 100, 150)]
    assert [(run.status, run.iterations) for run in runs] == [("limit", count) for count in (0, 50, 100, 150)]
    residuals = [residual(M, q, run.z) for run in runs]
    assert [run.residual for run in runs] == pytest.approx(residuals)
    assert residuals == sorted(residuals, reverse=True) and residuals[-1] < residuals[0]
    assert gq.solve_lcp(M, q, solver=solver, time_limit=0).residual == residuals[0]


def test_a_program_keeps_its_best_iterate():
    P, q = journal_bearing(20, 20)
    solution = gq.solve_qp(P, q, lb=0, solver="pgs", max_iterations=30)
    assert solution.status == "limit" and solution.objective < 0 and not solution.verify()
    assert solution.residual == pytest.approx(residual(P, q, solution.x))


@pytest.mark.parametrize("stop", ["interrupt", "clock"])
def test_a_long_factorization_is_not_waited_for(monkeypatch, stop):
    released, started, ended = threading.Event(), threading.Event(), threading.Event()

    def endless(*_):
        started.set()
        if stop == "interrupt":
            _thread.interrupt_main()
        released.wait(30)
        ended.set()

    monkeypatch.setattr(factors, "_LIGHT", 0)
    monkeypatch.setattr(factors, "_factor", endless)
    monkeypatch.setattr(gq.Settings, "seconds_left", lambda _: float(stop == "interrupt" or not started.is_set()))
    # A job in the background of a shell starts with Ctrl-C ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        if stop == "interrupt":
            with pytest.raises(KeyboardInterrupt):
                gq.solve_lcp(*journal_bearing(30, 30))
        else:
            assert gq.solve_lcp(*journal_bearing(30, 30)).status == "limit"
        assert started.is_set() and not ended.is_set()
    finally:
        signal.signal(signal.SIGINT, handler)
        released.set()


def test_a_large_infeasible_problem_is_refuted():
    M, q = chain(600), np.cos(np.arange(600)) - 0.1
    solution = gq.solve_lcp(M, q)
    assert (solution.status, solution.solver, set(solution.certificate)) == ("infeasible", "pgs-sm", {1})


def test_a_large_sparse_problem_stays_sparse_when_it_cannot_be_solved():
    M, q = journal_bearing(60, 60)
    gq.solve_lcp(M, q)
    tracemalloc.start()
    solution = gq.solve_lcp(M, q, tolerance=1e-15)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (solution.status, solution.solver) == ("limit", "pgs-sm") and solution.residual < 1e-14
    assert peak < len(q) ** 2


def test_the_default_falls_back_on_lemke_and_says_so():
    # Indefinite, so that the sweeps run off along (1, 1) and miss the solution (0, 1, …).
    M, q = np.eye(120), np.ones(120)
    M[:2, :2], q[:2] = [[1, -2], [-2, 1]], [3, -1]
    solution = gq.solve_lcp(M, q, z0=np.full(120, 100))
    assert (solution.status, solution.solver, solution.z[1]) == ("solved", "lemke", 1)
    assert gq.solve_lcp(M, q, z0=np.full(120, 100), solver="pgs-sm").status == "limit"


@both
def test_exact_and_empty_problems(solver):
    solution = gq.solve_lcp([[2, 1], [1, 2]], [-1, -1], solver=solver, exact=True)
    assert (solution.solver, (3 * solution.z).tolist()) == (f"{solver}+exact", [1, 1])
    empty = gq.solve_lcp(np.zeros((0, 0)), [], solver=solver)
    assert (empty.status, empty.solver) == ("solved", solver)


def test_a_check_that_floats_cannot_decide_is_made_exactly():
    problem = gq.ComplementarityProblem([[1, -1], [-1, 1]], [-1, 1])
    assert is_solved_by(problem, np.array([2.0**40 + 1, 2.0**40]), 1e-9)
    assert not is_solved_by(problem, np.array([2.0**40 + 1 + 2.0**-12, 2.0**40]), 1e-9)


LOPSIDED = sparse.eye_array(600) + sparse.eye_array(600, k=1)


@pytest.mark.parametrize(
    ("M", "keywords", "message"),
    [
        ([[2, 1], [0, 2]], {"solver": "pgs"}, r"M is not symmetric: M\[0, 1\] differs from M\[1, 0\]"),
        (LOPSIDED, {"solver": "pgs-sm"}, r"M is not symmetric: M\[0, 1\]"),
        (sparse.csr_array([[2, 1], [1, 0]]), {"solver": "pgs-sm"}, r"diagonal entry M\[1, 1\] is zero"),
        ([[-2, 1], [1, 2]], {"solver": "pgs"}, r"diagonal entry M\[0, 0\] is negative"),
        (np.eye(2), {"options": {"kgs": 1}}, "has no option 'kgs'; choose from k_gs, k_sm"),
        (np.eye(2), {"solver": "lemke", "options": {"k_gs": 1}}, "it takes none"),
        (np.eye(2), {"options": {"k_gs": 0}}, "k_gs must be at least 1"),
        (np.eye(2), {"options": {"k_sm": 1.5}}, "k_sm must be an integer"),
        (np.eye(2), {"options": ["k_gs"]}, "options must be a mapping"),
        (LOPSIDED, {}, "lemke would make it dense; pgs-sm does not apply, as M is not symmetric"),
        (chain(600), {"solver": "lemke"}, "lemke would make it dense; pgs-sm solves it"),
        (chain(600), {"solver": "pgs-sm", "exact": True}, "no exact answers"),
    ],
)
def test_bad_problems_are_named(M, keywords, message):
    with pytest.raises(gq.GeomqError, match=message):
        gq.solve_lcp(M, -np.ones(np.shape(M)[0]), **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"G": [[1, 1]], "h": [1]}, "only the bounds lb and ub, but G has rows"),
        ({"A": [[1, 1]], "b": [1]}, "only the bounds lb and ub, but A has rows"),
        ({"P": None}, r"diagonal entry P\[0, 0\] is zero"),
        ({"options": {"omega": 1}}, "has no option 'omega'"),
    ],
)
def test_bad_programs_are_named(keywords, message):
    with pytest.raises(gq.GeomqError, match=message):
        gq.solve_qp(**{"P": np.eye(2), "q": [1, 1], "solver": "pgs-sm"} | keywords)

"""A status found in floats is the exact one, in any units, whatever a backend offers."""

import dataclasses
import pickle
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import geomq as gq
from geomq.programs.complementarity import is_solved_by
from geomq.solvers import piqp
from tests.lcp_families import journal_bearing
from tests.program_families import LARGE, degenerate_problem, degenerate_program

seeds = st.integers(0, 2**32)


def agree(program, solver):
    truth, found = gq.solve(program, solver="lemke", exact=True), gq.solve(program, solver=solver)
    assert found.status == truth.status and found.verify()
    # The programs' optima are simple fractions, whatever the units.
    assert found.objective == pytest.approx(float(truth.objective), rel=1e-5, abs=1e-6)
    return found


@pytest.mark.parametrize("solver", [None, "highs", "piqp", "lemke"])
@pytest.mark.parametrize("spread", [0, 20])
def test_statuses_of_degenerate_programs(solver, spread):
    rng = np.random.default_rng(spread)
    found = [agree(degenerate_program(rng, spread), solver) for _ in range(120)]
    assert min(Counter(s.status for s in found)[status] for status in ("optimal", "infeasible", "unbounded")) > 10
    optima = [s.solver for s in found if s.status == "optimal"]
    assert sum("+exact" in name for name in optima) <= len(optima) * (0.6 if spread else 0.1)


@settings(max_examples=100)
@given(seeds, st.integers(0, 20), st.sampled_from([None, "highs", "piqp", "lemke"]))
def test_statuses_in_any_units(seed, spread, solver):
    agree(degenerate_program(np.random.default_rng(seed), spread), solver)


@pytest.mark.parametrize("solver", ["lemke", "pgs", "pgs-sm"])
@pytest.mark.parametrize("spread", [0, 20])
def test_statuses_of_degenerate_complementarity_problems(solver, spread):
    rng, statuses = np.random.default_rng(spread), Counter()
    for _ in range(100):
        M, q, free, units = degenerate_problem(rng, spread, symmetric=solver != "lemke")
        truth, found = gq.solve_lcp(M, q, free=free, exact=True), gq.solve_lcp(M, q, free=free, solver=solver)
        assert found.status == truth.status
        if found.status == "solved":
            z, w = found.z * units, found.w / units
            assert np.abs(np.where(free, w, np.minimum(z, w))).max() < 1e-6
        statuses[found.status] += 1
    assert min(statuses["solved"], statuses["infeasible"]) > 10


@pytest.mark.parametrize("solver", [None, "highs", "piqp", "lemke"])
@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ({"P": np.diag([1.0, 0]), "q": [-1, -1e-5]}, "unbounded"),
        ({"P": np.diag([1.0, 0]), "q": [-1e30, -1e-30]}, "unbounded"),
        ({"P": None, "q": [1, 1], "G": [[0, 1e-7], [0, -1e-7]], "h": [1e-7, -2e-7], "lb": [1e9, 0]}, "infeasible"),
        ({"P": None, "q": [1, 1], "G": [[1, -1], [-1, 1]], "h": [1, -2], "lb": 1e17}, "infeasible"),
        (
            {"P": [[5, -5, -2], [-5, 5, 2], [-2, 2, 1]], "q": [0, -3, 0], "G": [[-1, -3, -2]], "h": [1], "lb": 0},
            "unbounded",
        ),
        ({"P": np.diag([1, 0, 0]), "q": [1, -1, 0], "A": [[1, 1, -1]], "b": [3], "lb": 0}, "unbounded"),
        (
            {"P": [[0, 0, 0], [0, 1, 2], [0, 2, 4]], "q": [-1, -2, 2], "A": [[0, -1, -3]], "b": [1], "lb": 0},
            "infeasible",
        ),
    ],
)
def test_programs_with_no_optimum(arguments, status, solver):
    found = gq.solve_qp(**arguments, solver=solver)
    assert (found.status, found.verify()) == (status, True)


@pytest.mark.parametrize("solver", [None, "highs", "lemke", "pgs-sm"])
def test_a_small_cost_is_not_lost_beside_a_large_one(solver):
    assert gq.solve_qp(np.diag([1.0, 1e-16]), [-1, -1e-8], solver=solver).x == pytest.approx([1, 1e8])
    assert gq.solve_qp(np.eye(2), [-1e12, -1], lb=0, solver=solver).x == pytest.approx([1e12, 1])


@pytest.mark.parametrize("n", [2, 600])
def test_a_small_row_is_not_lost_beside_a_large_one(n):
    q = np.r_[-1e10, -np.ones(n - 1)]
    assert gq.solve_lcp(sparse.eye_array(n), q).z == pytest.approx(-q)
    if n == 2:
        assert gq.solve_lcp([[1, 0], [0, 0]], q).status == "infeasible"
    M, q = sparse.block_diag([sparse.eye_array(n), [[1, -1], [-1, 1]]]), np.r_[q, -1, 0.5]
    assert gq.solve_lcp(M, q).status == "infeasible"


def chain(n):
    return (sparse.eye_array(n - 1, n) - sparse.eye_array(n - 1, n, k=1)).toarray()


@pytest.mark.parametrize("n", [3, 8, 150])
@pytest.mark.parametrize("size", [1e3, 1e9, 1e13, 1e16, 1e100])
def test_no_answer_passes_by_being_huge(n, size):
    # The differences around a ring sum to zero, and not to one. The last variable is tied to the ring, and is ordinary.
    ring = np.vstack([chain(n), np.eye(n)[-1] - np.eye(n)[0]])
    A = np.block([[ring, np.eye(n)[:, :1]], [np.zeros((1, n)), 1]])
    program = gq.QuadraticProgram(None, np.zeros(n + 1), A=A, b=np.eye(n + 1)[-1])
    for missed in (0, n // 2):
        x = np.r_[np.full(n, size) + ((np.arange(n) > 0) & (np.arange(n) <= missed)), 1]
        assert "of A" in gq.Certificate("optimal", x, np.zeros(n + 1), [], 0 * x).failure(program, 1e-6)
    laplacian = chain(n).T @ chain(n)
    endless = gq.QuadraticProgram(laplacian, -np.eye(n)[0])
    for x in (np.full(n, size), size + np.eye(n)[0]):
        assert gq.Certificate("optimal", x, [], [], 0 * x).failure(endless, 1e-6)
        assert not is_solved_by(gq.ComplementarityProblem(laplacian, endless.q), x, 1e-9)


@pytest.mark.parametrize("padding", [0, 200])
@pytest.mark.parametrize("curvature", [0, 1])
@pytest.mark.parametrize(
    ("q", "G", "h", "lb", "ub", "status"),
    [
        ([1, 1], [[1, -1], [-(1 - 1e-9), 1]], [0, 0], 1, np.inf, "infeasible"),
        ([0, 0, -1], [[1, -1, 1], [-(1 + 1e-9), 1, 0]], [1, 0], 0, np.inf, "unbounded"),
        ([0, 0], [[1, 0], [-1, 0], [0, 1]], [1e-8, -2e-8, 1e300], 0, np.inf, "infeasible"),
        ([-1e-8, 0], [[0, 1]], [1e300], 0, np.inf, "unbounded"),
        ([-1, 0], [[1, -1], [-1, 1]], [-1, 0], 0, 1e20, "infeasible"),
        ([-1, 0], [[1, -1], [-1, 1], [1, 0]], [-1, 0, 1e20], 0, np.inf, "infeasible"),
    ],
)
def test_nearly_parallel_rows_and_huge_limits(q, G, h, lb, ub, status, curvature, padding):
    P = np.diag(np.repeat([0, curvature], [len(q), padding]))
    rows = np.pad(np.array(G, dtype=float), [(0, 0), (0, padding)])
    for solver in (None, "highs"):
        assert gq.solve_qp(P, np.r_[q, np.ones(padding)], rows, h, lb=lb, ub=ub, solver=solver).status == status


def test_a_looser_tolerance_is_no_harder_to_meet():
    path = sparse.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(40, 40))
    M, q = sparse.kronsum(path, path), np.random.default_rng(0).normal(size=1600)
    assert {gq.solve_lcp(M, q, tolerance=10.0**-digits).status for digits in range(9, 16)} == {"solved"}


def test_a_huge_variable_excuses_no_other_row():
    program = gq.QuadraticProgram([[0, 0], [0, 1]], [-1, 0], A=[[0, 1]], b=[-1], lb=0)
    assert gq.Certificate("optimal", [1e16, 0.0], [0.0], [], [0.0, 0.0]).failure(program, 1e-6)


@pytest.mark.parametrize("size", [1e4, 1e8, 1e12, 1e16, 1e20])
def test_a_backend_that_runs_along_a_ray_misleads_nobody(plug, size):
    def drifting(program, _):
        # The optimum of a program that is slightly more convex, and whose constraints give way slightly.
        n, m, C = len(program.q), len(program.h), program.constraint_matrix()
        P = np.zeros((n, n)) if program.P is None else program.P
        give = np.eye(len(C))
        rows, sides = np.hstack([C, -give]), np.r_[program.h, program.b]
        hessian = sparse.block_diag([P, give * size]).toarray().astype(object)
        hessian = np.vectorize(Fraction)(hessian) + np.eye(n + len(C), dtype=int) * (1 / Fraction(size))
        lb, ub = (np.r_[bound, np.full(len(C), end)] for bound, end in ((program.lb, -np.inf), (program.ub, np.inf)))
        cost = np.r_[program.q, np.zeros(len(C))]
        s = gq.solve_qp(hessian, cost, rows[:m], sides[:m], rows[m:], sides[m:], lb, ub, solver="simplex")
        return gq.Answer("optimal", s.x[:n], s.y, s.z, s.z_box[:n])

    plug(solvers=[gq.Solver("drifting", solve_qp=drifting)])
    rng = np.random.default_rng(0)
    for turn in range(60):
        agree(degenerate_program(rng, turn % 2 * 10), "drifting")


@given(seeds)
def test_the_check_is_the_same_in_any_units(seed):
    rng = np.random.default_rng(seed)
    p = degenerate_program(rng, 0)
    proof = gq.solve(p).certificate
    if proof.status != "optimal":
        return
    x, y, z, z_box = (getattr(proof, name).astype(float) for name in ("x", "y", "z", "z_box"))
    x = x * (1 + 10.0 ** rng.integers(-14, -3) * rng.normal(size=len(x)))
    c, g, a = (2.0 ** rng.integers(-60, 61, len(part)) for part in (x, z, y))
    P = None if p.P is None else p.P * np.outer(c, c)
    rows = p.G * np.outer(g, c), p.h * g, p.A * np.outer(a, c), p.b * a
    scaled = gq.QuadraticProgram(P, p.q * c, *rows, p.lb / c, p.ub / c)
    complaint = gq.Certificate("optimal", x, y, z, z_box).failure(p, 1e-6)
    assert gq.Certificate("optimal", x / c, y / a, z / g, z_box * c).failure(scaled, 1e-6) == complaint


def test_piqps_own_iteration_limit_is_no_optimum(monkeypatch):
    program, run = gq.QuadraticProgram([[1]], [-1]), piqp._run
    monkeypatch.setattr(piqp, "_run", lambda *given: ("PIQP_MAX_ITER_REACHED", *run(*given)[1:]))
    assert piqp.solve_qp(program, gq.Settings()).status == "undecided"
    assert gq.solve(program).solver == "piqp+exact"


@pytest.mark.parametrize("solver", [None, "highs", "lemke", "simplex", "german"])
def test_a_matrix_that_is_convex_only_up_to_rounding(solver):
    rng, bent = np.random.default_rng(0), 0
    for _ in range(12):
        A, b, c = rng.normal(size=(2, 5)), rng.normal(size=2), rng.normal(size=5)
        fit = gq.solve_qp(A.T @ A, -A.T @ b, solver=solver)
        bent += not fit.program.is_convex()
        assert (fit.status, fit.verify()) == ("optimal", True) and fit.objective == pytest.approx(-b @ b / 2)
        boxed = gq.solve_qp(A.T @ A, c, lb=-1, ub=1, solver=solver)
        truth = gq.solve_qp(np.vectorize(Fraction)(A.T) @ np.vectorize(Fraction)(A), c, lb=-1, ub=1, exact=True)
        assert boxed.verify() and boxed.objective == pytest.approx(float(truth.objective))
        assert gq.solve_qp(A.T @ A, c, [c, -c], [1, -2], solver=solver).status == "infeasible"
        if not fit.program.is_convex():
            endless = gq.solve_qp(A.T @ A, c, solver=solver)
            assert (endless.status, endless.verify()) == ("unbounded", True)
    assert bent > 6


@pytest.mark.parametrize("name", LARGE)
def test_large_degenerate_programs_need_no_exact_method(name):
    program = LARGE[name](np.random.default_rng(0))
    found, raw = gq.solve(program, solver="piqp", time_limit=60), piqp.solve_qp(program, gq.Settings())
    assert (found.status, found.solver, found.verify()) == ("optimal", "piqp", True)
    assert found.objective == pytest.approx(program.objective(raw.x), rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("solver", ["pgs", "pgs-sm"])
def test_large_problems_whose_q_is_noise_or_zero(solver):
    M, q = journal_bearing(21, 20)
    assert 0 < np.abs(q).min() < 1e-16
    fading = sparse.diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(2000, 2000))
    for matrix, side in ((M, q), (fading, -np.eye(1, 2000)[0]), (fading, -np.exp(-np.arange(2000.0)))):
        found = gq.solve_lcp(matrix, side, solver=solver)
        assert (found.status, found.solver) == ("solved", solver)
        assert np.abs(np.minimum(found.z, matrix @ found.z + side)).max() <= 1e-9 * np.abs(side).max()


def test_a_stored_interior_point_still_verifies():
    program = gq.QuadraticProgram(np.eye(3), [-4, -5, 3], [[1, 1, 0], [1, 0, 0]], [3, 9], [[1, -2, 0]], [0], lb=0)
    raw = piqp.solve_qp(program, gq.Settings())
    fields = {name: getattr(raw, name) for name in ("x", "y", "z", "z_box")}
    noisy = gq.Certificate("optimal", **fields)
    assert noisy.failure(program, 1e-6)
    forged = dataclasses.replace(gq.solve(program), certificate=noisy, objective=program.objective(raw.x), **fields)
    assert not forged.verify() and not pickle.loads(pickle.dumps(forged)).verify()
    stored = object.__new__(gq.Solution)
    stored.__setstate__(vars(forged))
    assert stored.verify() and pickle.loads(pickle.dumps(stored)).verify()

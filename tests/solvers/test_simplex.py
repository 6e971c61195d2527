import json
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import geomq as gq
from geomq.arithmetic.integral_lu import IntegralLU
from geomq.solvers.simplex import pivoting
from tests.conftest import DATA, needs_data

FOLDERS = [DATA / "netlib", DATA / "maros_meszaros"] if DATA.is_dir() else []
FILES = {
    name: (folder / entry["file"], entry)
    for folder in FOLDERS
    for name, entry in json.loads((folder / "expected.json").read_text())["problems"].items()
}
SLOW = {"FIT2D", "PILOT4", "QFORPLAN"}
COLD = ["AFIRO", "SC50B", "KB2", "ADLITTLE", "BLEND", "GALENET", "WOODINFE", "HS118", "HS268", "QAFIRO", "DUALC2"]


def random_program(rng, size, reach=10):
    """Random relations, bounds and rank, after section 6.2 of the thesis. A small reach makes it degenerate."""
    n, m = rng.integers(1, size + 1, 2)

    def draw(*shape):
        return rng.integers(-reach, reach + 1, shape)

    root, rows, sides, relation = draw(rng.integers(0, n + 1) * rng.integers(2), n), draw(m, n), draw(m), rng.random(m)
    lb, ub = np.sort(draw(2, n), axis=0) if rng.integers(2) else (np.zeros(n), np.full(n, np.inf))
    lb, ub = np.where(rng.random(n) < 0.3, -np.inf, lb), np.where(rng.random(n) < 0.4, np.inf, ub)
    equal = relation < 0.25
    return gq.QuadraticProgram(root.T @ root, draw(n), rows[~equal], sides[~equal], rows[equal], sides[equal], lb, ub)


@pytest.mark.parametrize(("size", "reach", "count"), [(2, 10, 1500), (4, 1, 1000), (6, 10, 400), (14, 2, 100)])
def test_random_programs_agree_with_lemke(size, reach, count):
    rng, statuses = np.random.default_rng(size), Counter()
    for turn in range(count):
        program = random_program(rng, size, reach)
        cold, other = (gq.solve(program, solver=name, exact=True) for name in ("simplex", "lemke"))
        assert (cold.solver, other.solver) == ("simplex", "lemke")
        assert (cold.status, cold.objective) == (other.status, other.objective)
        assert cold.verify() and other.verify()
        statuses[cold.status] += 1
        if turn % 4 == 0:
            warm, rounded = gq.solve(program, exact=True), gq.solve(program)
            assert (warm.status, warm.objective) == (cold.status, cold.objective)
            assert (rounded.status, rounded.objective) == (cold.status, pytest.approx(cold.objective, 1e-5, 1e-6))
            assert warm.verify() and rounded.verify()
    assert len(statuses) == 3


def test_any_starting_basis_reaches_the_optimum():
    rng = np.random.default_rng(0)
    for _ in range(400):
        program = random_program(rng, 9, 2)
        n, m = len(program.q), len(program.h) + len(program.b)
        start = gq.Answer("optimal", rng.normal(size=n), basis=(rng.random(n) < 0.6, rng.random(m) < 0.5))
        a = pivoting.solve_qp(program, gq.Settings(exact=True), start)
        assert gq.Certificate(a.status, a.x, a.y, a.z, a.z_box, a.ray).failure(program) is None


def check_file(name, **keywords):
    path, expected = FILES[name]
    solution = gq.solve(gq.read_mps(path), **keywords)
    assert solution.status == expected["status"]
    assert solution.verify()
    if solution.exact and expected.get("objective_exact"):
        assert solution.objective == Fraction(expected["objective_exact"])
    elif solution.status == "optimal":
        assert solution.objective == pytest.approx(expected["objective"], rel=1e-7, abs=1e-7)


@needs_data
@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("name", sorted(FILES.keys() - SLOW))
def test_public_programs(name, exact):
    check_file(name, exact=exact)


@needs_data
@pytest.mark.parametrize("name", COLD)
def test_public_programs_from_a_cold_start(name):
    check_file(name, exact=True, solver="simplex")


@pytest.mark.parametrize("stall", [-1, pivoting._STALL])
def test_beales_cycling_program_ends(monkeypatch, stall):
    monkeypatch.setattr(pivoting, "_STALL", stall)
    G = [[Fraction(1, 4), -8, -1, 9], [Fraction(1, 2), -12, Fraction(-1, 2), 3], [0, 0, 1, 0]]
    c = [Fraction(-3, 4), 20, Fraction(-1, 2), 6]
    assert gq.solve_lp(c, G, [0, 0, 1], lb=0, solver="simplex", exact=True).objective == Fraction(-5, 4)


def test_a_pivot_updates_the_factors(monkeypatch):
    calls = Counter()

    def counted(name, method):
        return lambda *given: calls.update([name]) or method(*given)

    for name in ("factor", "update", "grow"):
        monkeypatch.setattr(IntegralLU, name, counted(name, getattr(IntegralLU, name)))
    rng = np.random.default_rng(0)
    A = rng.integers(1, 100, (20, 80))
    solution = gq.solve_lp(rng.integers(1, 100, 80), A=A, b=A.sum(axis=1), lb=0, solver="simplex", exact=True)
    assert solution.verify() and solution.iterations > 30
    assert calls["update"] + calls["grow"] > 2 * calls["factor"] and calls["update"] > solution.iterations / 3


def test_many_rows_are_priced_in_floats():
    rng = np.random.default_rng(0)
    G = rng.normal(size=(20_000, 3))
    program = gq.QuadraticProgram(None, [1, 2, 3], G, np.linalg.norm(G, axis=1) + G @ [5, 5, 5])
    solution = gq.solve(program, solver="simplex", exact=True)
    assert solution.objective == pytest.approx(linprog(program.q, G, program.h, bounds=(None, None)).fun)
    assert len(program.exact.G._rows) < 500


@pytest.mark.parametrize("solver", [None, "simplex", "lemke"])
@pytest.mark.parametrize("scale", [Fraction(1, 10**400), Fraction(1, 10**20), 1, 10**30, 10**400])
def test_no_scale_is_special(scale, solver):
    G, h = np.array([[2, 1], [1, 2]], dtype=object), [scale, scale]
    assert gq.solve_lp([-1, -1], G, h, solver=solver, exact=True).objective == Fraction(-2, 3) * scale
    assert gq.solve_lp([-1, -1], G * scale, h, solver=solver, exact=True).objective == Fraction(-2, 3)
    assert gq.solve_lp([scale], lb=scale, solver=solver, exact=True).objective == scale**2
    assert gq.solve_qp([[scale]], [-1], ub=10**500, solver=solver, exact=True).x[0] == 1 / Fraction(scale)


def test_an_infeasibility_below_the_float_tolerance_is_found():
    assert gq.solve_lp([1], [[1], [-1]], [1, -1 - 2.0**-52], exact=True).status == "infeasible"


@pytest.mark.parametrize(
    "form", [np.array, sparse.csr_array, sparse.coo_matrix, lambda m: [[Fraction(x) for x in r] for r in m]]
)
def test_matrices_in_any_form(form):
    solution = gq.solve_qp(form([[2, 1], [1, 2]]), [0, 0], form([[-1, 0]]), [-1], form([[1, 3]]), [2], exact=True)
    assert solution.x.tolist() == [1, Fraction(1, 3)]
    assert {type(x) for x in (*solution.x, *solution.y, *solution.z, *solution.z_box, solution.objective)} == {Fraction}

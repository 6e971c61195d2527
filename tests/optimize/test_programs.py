import dataclasses
import pickle
import re
from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from tests.core.test_untrusted_solvers import LIARS

BACKENDS = ["simplex", "lemke", "highs", "piqp"]
PROGRAMS = {
    "optimal": gq.QuadraticProgram(np.eye(3), [-4, -5, 3], [[1, 1, 0], [1, 0, 0]], [3, 9], [[1, -2, 0]], [0], lb=0),
    "infeasible": gq.QuadraticProgram(None, [1, 1], [[1, 1]], [1], [[1, -1]], [3], lb=0),
    "unbounded": gq.QuadraticProgram([[1, 0, 0], [0, 0, 0], [0, 0, 0]], [1, -1, 0], A=[[1, 1, -1]], b=[3], lb=0),
}


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("solver", BACKENDS)
def test_every_backend_proves_every_status(solver, exact):
    solutions = {status: gq.solve(program, solver=solver, exact=exact) for status, program in PROGRAMS.items()}
    for status, solution in solutions.items():
        assert solution.status == status
        assert pickle.loads(pickle.dumps(solution)).verify()
    best = solutions["optimal"]
    assert best.solver == solver
    found = np.concatenate([best.x, best.y, best.z, best.z_box]).astype(float)
    assert found == pytest.approx([2, 1, 0, -2 / 3, 8 / 3, 0, 0, 0, -3], abs=1e-6)
    assert [solution.objective for solution in solutions.values()] == [pytest.approx(-10.5), np.inf, -np.inf]


@pytest.mark.parametrize(("exact", "nudge"), [(True, Fraction(1, 10**40)), (False, 1e-3)])
@pytest.mark.parametrize("status", PROGRAMS)
def test_any_tampering_is_rejected(status, exact, nudge):
    solution = gq.solve(PROGRAMS[status], exact=exact)
    proof, tried = solution.certificate, 0
    for name in ("x", "y", "z", "z_box", "ray"):
        if (vector := getattr(proof, name)) is not None:
            forged = [None, vector[:-1], np.full(len(vector), np.nan)]
            forged += [vector + nudge * np.eye(len(vector), dtype=int)[i] for i in range(len(vector))]
            for values in forged:
                fake = dataclasses.replace(proof, **{name: values})
                assert fake.failure(solution.program, 0 if exact else 1e-6)
                assert not dataclasses.replace(solution, certificate=fake).verify()
                tried += 1
    assert tried >= 10
    assert not dataclasses.replace(solution, objective=12).verify()
    assert not dataclasses.replace(solution, x=np.zeros(3)).verify()
    for other in PROGRAMS.keys() - {status}:
        assert not dataclasses.replace(solution, status=other).verify()
        assert dataclasses.replace(proof, status=other).failure(solution.program)


@pytest.mark.parametrize(
    ("certificate", "complaint"),
    [
        (gq.Certificate("optimal", [0], [], [1, 0], [0]), "a slack constraint has a multiplier"),
        (gq.Certificate("optimal", [-2], [], [0, -1], [0]), r"z\[1\] is negative"),
        (gq.Certificate("optimal", [3], [], [1, 0], [0]), "x violates row 0 of G"),
        (gq.Certificate("optimal", [0], [], [0, 0], [1]), r"z_box\[0\] belongs to no bound"),
        (gq.Certificate("infeasible", None, [], [1, 1], [0]), "no contradiction"),
        (gq.Certificate("unbounded", [0], ray=[1]), "the ray violates row 0"),
        (gq.Certificate("unbounded", [0], ray=[0]), "does not fall"),
    ],
)
def test_the_checker_names_the_failed_condition(certificate, complaint):
    assert re.search(complaint, certificate.failure(gq.QuadraticProgram(None, [-1], [[1], [-1]], [1, 2])))


@pytest.mark.filterwarnings("ignore::geomq.PluginWarning")
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("liar", LIARS)
def test_a_wrong_backend_cannot_give_a_wrong_solution(plug, liar, exact):
    plug(solvers=[gq.Solver("liar", solve_qp=LIARS[liar])])
    solution = gq.solve(PROGRAMS["optimal"], solver="liar", exact=exact)
    # These two miss x but lead to the optimal basis, so the exact proof needs no pivot.
    name = "liar" if exact and liar in ("nearly right", "row vandal") else "liar+exact"
    assert (solution.status, solution.objective, solution.solver) == ("optimal", -10.5, name)


@pytest.mark.parametrize("budget", [{"max_iterations": 1}, {"time_limit": 0}])
@pytest.mark.parametrize("solver", BACKENDS)
def test_a_budget_ends_in_limit(solver, budget):
    rng = np.random.default_rng(0)
    solution = gq.solve_lp(
        -rng.random(20), rng.random((20, 20)), np.ones(20), lb=0, solver=solver, exact=True, **budget
    )
    assert (solution.status, solution.x, solution.verify()) == ("limit", None, False)


@pytest.mark.parametrize("solver", BACKENDS)
def test_odd_bounds(solver):
    crossed = gq.solve_lp([1, 1], lb=[0, 2], ub=[1, 1], solver=solver)
    assert crossed.status == "infeasible" and crossed.verify()
    open_row = gq.solve_lp([-1], [[1], [1]], [np.inf, 2], lb=[None], solver=solver, exact=True)
    assert (open_row.objective, open_row.z.tolist()) == (-2, [0, 1])


def test_a_maximization_keeps_its_sign(tmp_path):
    text = "NAME m\nOBJSENSE\n MAX\nROWS\n N o\n L r\nCOLUMNS\n x o 0.1 r 3\nRHS\n s r 1\nENDATA\n"
    (tmp_path / "m.mps").write_text(text)
    solution = gq.solve(gq.read_mps(tmp_path / "m.mps"), exact=True)
    assert solution.objective == Fraction(1, 30) and solution.verify()


def test_a_formulated_query_is_solved():
    program = gq.formulate(gq.Point([0, 0]), gq.Segment([1, 0], [0, 2]))
    assert gq.solve(program, exact=True).objective == Fraction(2, 5)


def test_convexity_is_decided_exactly_only_when_asked():
    rounded = [[1, 1], [1, 1 - 2.0**-52]]
    assert gq.solve_qp(rounded, [1, 1], lb=0, ub=1).objective == pytest.approx(0, abs=1e-8)
    with pytest.raises(gq.InvalidValueError, match="only by rounding"):
        gq.solve_qp(rounded, [1, 1], lb=0, ub=1, exact=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gq.solve_qp([[1, 2], [2, 1]], [0, 0]), "not convex"),
        (lambda: gq.solve_qp([[0, 1], [1, 0]], [0, 0], exact=True), "not convex"),
        (lambda: gq.solve_qp([[1e9, 0], [0, -1e-9]], [0, 0], lb=-1, ub=1), "not convex"),
        (lambda: gq.solve_qp([[1, 1], [0, 1]], [0, 0]), r"not symmetric: P\[0, 1\]"),
        (lambda: gq.solve_lp([1, np.nan]), r"c\[1\] is NaN"),
        (lambda: gq.solve_lp([1], [[1]]), "G and h must be given together"),
        (lambda: gq.solve_lp([1], [[1, 2]], [1]), "G has 2 columns"),
        (lambda: gq.solve_lp([1], [[1]], [1, 2]), "h has 2 entries"),
        (lambda: gq.solve_lp([1], lb=np.inf), r"lb\[0\] is inf"),
        (lambda: gq.solve_lp([1], solver="wolfe"), "does not solve quadratic programs"),
        (lambda: gq.solve("afiro.mps"), "not a str"),
    ],
)
def test_bad_programs_are_named(call, message):
    with pytest.raises(gq.GeomqError, match=message):
        call()


@pytest.mark.parametrize(("q", "x", "solver"), [(0, 0, "noisy"), (-1, 1, "noisy+exact")])
def test_noise_is_taken_for_zero_only_if_zero_is_optimal(plug, q, x, solver):
    plug(solvers=[gq.Solver("noisy", solve_qp=lambda *_: gq.Answer("optimal", [1e-13], [], [], [0.0]))])
    solution = gq.solve_qp([[1]], [q], solver="noisy")
    assert (solution.x.tolist(), solution.solver) == ([x], solver)
    assert solution.verify()


def test_answers_and_certificates_print_no_arrays():
    assert repr(gq.solve(PROGRAMS["unbounded"]).certificate) == "<Certificate: unbounded, with x, ray>"
    assert repr(gq.Answer("solved", [Fraction(1, 10**5000)] * 100)) == "<Answer: solved, with x>"
    assert repr(gq.Answer("limit")) == "<Answer: limit, with no vectors>"


def test_a_float_objective_verifies_in_any_order_of_summation():
    solution = gq.solve_qp([[2, 0.5], [0.5, 1]], [-1, -3], [[1, 1]], [1])
    for way in (-np.inf, np.inf):
        assert dataclasses.replace(solution, objective=np.nextafter(solution.objective, way).item()).verify()
    assert not dataclasses.replace(solution, objective=solution.objective + 1e-12).verify()

import math
import random

import numpy as np
import pytest
from scipy.optimize import linprog

import geomq as gq
from geomq.solvers.clarkson.algorithms import _Weights
from tests.solvers.test_simplex import random_program


class Range:
    """The least and the greatest value."""

    dimension = 2

    def __init__(self, values):
        self.values, self.size = values, len(values)

    def violates(self, subset, candidates):
        chosen, others = self.values[subset], self.values[candidates]
        return (others < chosen.min(initial=np.inf)) | (others > chosen.max(initial=-np.inf))


@pytest.mark.parametrize("algorithm", [gq.german, gq.swiss, gq.brute_force])
@pytest.mark.parametrize("size", [0, 1, 5, 150])
def test_a_space_with_only_a_violation_test(algorithm, size):
    values = np.random.default_rng(size).normal(size=size)
    result = algorithm(Range(values))
    assert result.basis.tolist() == (sorted({values.argmin(), values.argmax()}) if size else [])
    assert result.rounds == len(result.working_set_sizes) >= 1


def test_german_keeps_to_the_theory():
    n, d = 20_000, 4
    points = np.random.default_rng(0).normal(size=(n, d - 1))
    runs = [gq.enclosing_ball(points, seed=seed) for seed in range(60)]
    assert {run.working_set_sizes[0] for run in runs} == {math.ceil(d * math.sqrt(n / 2))}
    assert 2 <= max(run.rounds for run in runs) <= d + 1
    assert np.mean([run.working_set_sizes[-1] for run in runs]) <= 2 * (d + 1) * math.sqrt(n / 2)
    assert len({run.working_set_sizes for run in runs}) > 30


def test_swiss_rounds_grow_as_the_logarithm():
    def mean_rounds(n):
        runs = [gq.swiss(Range(np.random.default_rng(seed).normal(size=n)), seed=seed) for seed in range(25)]
        assert max(max(run.working_set_sizes) for run in runs) == 8
        return np.mean([run.rounds for run in runs])

    small, middle, large = (mean_rounds(10**k) for k in (2, 3, 4))
    assert 0.5 < (large - middle) / (middle - small) < 2


def test_swiss_weights_do_not_overflow():
    weights, rng = _Weights(50), random.Random(0)
    for _ in range(1500):
        weights.double(np.array([7, 30]))
    weights.double(np.array([30]))
    drawn = [weights.draw(1, rng).item() for _ in range(600)]
    assert set(drawn) == {7, 30}
    assert 350 < drawn.count(30) < 450


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dimension": 1}, "dimension is too small"),
        ({"violates": lambda subset, candidates: candidates}, "one boolean for each"),
        ({"basis": lambda subset: subset[:1]}, "no violator space"),
        ({"size": -1}, "space.size must be at least 0"),
    ],
)
@pytest.mark.parametrize("algorithm", [gq.german, gq.swiss])
def test_a_faulty_space_is_named(algorithm, changes, message):
    space = Range(np.arange(40.0))
    vars(space).update(changes)
    with pytest.raises(gq.InvalidValueError, match=message):
        algorithm(space)


@pytest.mark.parametrize("solver", ["german", "swiss"])
def test_degenerate_programs_agree_with_the_simplex(solver):
    rng, statuses = np.random.default_rng(0), set()
    for turn in range(60):
        small = random_program(rng, 3, 2)
        G = rng.integers(-3, 4, (150, len(small.q)))
        G[:, 0] = [G[:, 0], np.abs(G[:, 0]), 0][turn % 3]  # bounded, open on one side, or flat
        h = rng.integers(-1 if turn % 7 == 0 else 0, 30, 150)
        program = gq.QuadraticProgram(small.P, small.q, G, h, small.A, small.b, small.lb, small.ub)
        found, expected = (gq.solve(program, solver=name, exact=True, seed=turn) for name in (solver, "simplex"))
        assert (found.status, found.objective, found.solver) == (expected.status, expected.objective, solver)
        assert found.verify()
        statuses.add(found.status)
    assert len(statuses) == 3


@pytest.mark.parametrize("solver", [None, "swiss", "german:highs", "german:swiss:simplex", "swiss:lemke"])
def test_a_program_with_many_rows(solver):
    G = np.random.default_rng(0).normal(size=(15_000, 3))
    solution = gq.solve_lp([1, 2, 3], G, np.ones(len(G)), solver=solver)
    assert solution.objective == pytest.approx(linprog([1, 2, 3], G, np.ones(len(G)), bounds=(None, None)).fun)
    assert solution.solver == (solver or "german")
    assert max(solution.working_set_sizes) < 1500


def test_the_inner_backend_is_the_one_that_runs(plug):
    sizes = []
    plug(solvers=[gq.Solver("spy", solve_qp=lambda p, s: sizes.append(len(p.h)) or gq.Answer("undecided"))])
    ball = gq.enclosing_ball(np.random.default_rng(0).normal(size=(500, 2)), solver="swiss:spy")
    assert len(sizes) >= ball.rounds and max(sizes) <= 19
    with pytest.raises(gq.InvalidValueError, match="'lemke' takes no inner solver"):
        gq.solve_lp([1], solver="lemke:spy")


def test_a_budget_counts_rounds():
    G = np.random.default_rng(0).normal(size=(5000, 3))
    assert gq.solve_lp([1, 2, 3], G, np.ones(5000), solver="swiss", max_iterations=2).status == "limit"


@pytest.mark.parametrize("solver", ["german", "swiss", "german:simplex"])
def test_large_hulls_and_polytopes(solver):
    rng = np.random.default_rng(0)
    hull, normals = gq.ConvexHull(rng.normal(size=(4000, 3))), rng.normal(size=(4000, 3))
    polytope = gq.Polytope(normals, np.linalg.norm(normals, axis=1))
    others = gq.Line([9, 0, 0], [1, 2, 3]), gq.Box([9, 1, 0], [1, 1, 1]), gq.ConvexHull(rng.normal(size=(90, 3)) + 9)
    for a, b in [*((hull, other) for other in others), (others[2], hull), (hull, hull), (polytope, others[1])]:
        result = gq.query(a, b, solver=solver, exact=True)
        assert (result.squared_distance, result.solver) == (gq.query(a, b, exact=True).squared_distance, solver)

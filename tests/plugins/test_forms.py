"""Each built-in query gives the same answers by its formulate and interpret alone as by its compiled path."""

import dataclasses
import itertools

import numpy as np
import pytest

import geomq as gq

BUILT_IN = {
    query.kind: query
    for plugin in gq.list_plugins()
    for query in plugin.queries
    if plugin.source == "geomq" and query.interpret
}
SOLVERS = [None, "simplex", "lemke", "highs", "german", "swiss"]


@pytest.fixture
def bare(plug):
    """Asks a built-in kind of a twin that has no `run`."""
    twins = [
        gq.Query(f"bare {kind}", q.a, q.b, formulate=q.formulate, interpret=q.interpret, parameters=q.parameters)
        for kind, q in BUILT_IN.items()
    ]
    plug(queries=twins)
    return lambda a, b, kind, **how: gq.query(a, b, f"bare {kind}", **how)


def shapes(rng):
    """On a small lattice, so that they often touch or line up."""

    def points(*shape):
        return rng.integers(-2, 3, (*shape, 3))

    way = [1, 0, rng.integers(2)]
    yield from (gq.Point(points()), gq.Triangle(points(3)), gq.Box(points(), [1, 0, 2]), gq.Line(points(), way))
    yield from (gq.Ray(points(), way), gq.HalfSpace(way, -2), gq.Capsule(points(), points(), 1))
    yield from (gq.Polytope(np.eye(3), points()), gq.Ellipsoid(points() + 4, [1, 2, 1]))


def test_these_are_the_queries_that_have_a_form():
    assert sorted(BUILT_IN) == ["distance", "enclosing_ball", "extreme_points", "min_annulus", "polytope_distance"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_distance(bare, solver):
    rng = np.random.default_rng(SOLVERS.index(solver))
    for a, b in itertools.product(list(shapes(rng)), list(shapes(rng))):
        if solver and (a.description.is_curved or b.description.is_curved) and not isinstance(a, gq.Box):
            continue
        compiled, formed = gq.query(a, b), bare(a, b, "distance", solver=solver)
        assert compiled.lower <= formed.upper and formed.lower <= compiled.upper
        assert formed.distance == pytest.approx(compiled.distance, abs=1e-7)
        assert (formed.intersects, formed.status) == (compiled.intersects, "optimal")
        assert formed.point_b - formed.point_a == pytest.approx(formed.distance * formed.normal, abs=1e-7)
        assert formed.solver.removesuffix("+exact") == (solver or "wolfe")


@pytest.mark.parametrize("solver", [None, "german"])
def test_distance_in_a_batch_and_exactly(bare, solver):
    rng = np.random.default_rng(0)
    a, b = gq.Segment(*rng.integers(-3, 4, (2, 4, 1, 3))), gq.Line(rng.integers(-3, 4, (3, 3)), [1, 1, 0])
    truth = gq.query(a, b, exact=True).squared_distance
    assert (bare(a, b, "distance", solver=solver, exact=True).squared_distance == truth).all()
    assert (gq.query(a, b, solver="lemke", exact=True).squared_distance == truth).all()


def test_a_named_solver_takes_the_built_in_form(plug):
    seen, query = [], BUILT_IN["distance"]

    def interpret(a, b, solution):
        seen.append(solution)
        return query.interpret(a, b, solution)

    plug(queries=[dataclasses.replace(query, interpret=interpret, priority=1)])
    ball, points = gq.Sphere([0, 0], 1), gq.Point([[3, 4], [0, 0]])
    assert gq.distance(ball, points).tolist() == [4, 0] and not seen
    assert gq.distance(ball, points, solver="lemke", exact=True).tolist() == [4, 0]
    (solution,) = seen
    assert (solution.objective.tolist(), solution.normal[0].tolist()) == ([12.5, 0], [0.6, 0.8])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(3))
def test_point_sets(bare, solver, seed):
    rng = np.random.default_rng(seed)
    p, q = rng.integers(-2, 3, (2, 14, 2 + seed % 2)) + np.reshape([0, 3 + seed], (2, 1, 1))
    how = {"solver": solver, "exact": True}
    ball, formed = gq.enclosing_ball(p, exact=True), bare(p, None, "enclosing_ball", **how)
    assert (formed.squared_radius, formed.center.tolist()) == (ball.squared_radius, ball.center.tolist())
    rings = gq.min_annulus(p, exact=True), bare(p, None, "min_annulus", seed=seed, **how)
    assert len({ring.squared_outer_radius - ring.squared_inner_radius for ring in rings}) == 1
    truth = gq.polytope_distance(p, q, exact=True).squared_distance
    assert bare(p, q, "polytope_distance", **how).squared_distance == truth

    p = np.unique(p, axis=0)
    lasts = (np.roll(p, -1 - i, axis=0) for i in range(len(p)))
    separated = [i for i, last in enumerate(lasts) if bare(last, None, "extreme_points", **how)[0] is not None]
    assert separated == gq.extreme_points(p).tolist() == gq.extreme_points(p, solver=solver).tolist()

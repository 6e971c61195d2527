import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy.spatial import HalfspaceIntersection

import geomq as gq
from geomq.programs.descriptions.vertices import enumerated
from tests import families, oracle

TYPES = "Point Line Ray Segment Plane HalfSpace Triangle Tetrahedron Box ConvexHull Sphere Capsule".split()  # noqa: SIM905


def box_faces(lower, upper, copies=1):
    eye = np.eye(len(lower))
    return gq.Polytope(np.tile(np.vstack([eye, -eye]), (copies, 1)), np.tile([*upper, *-np.array(lower)], copies))


@pytest.mark.parametrize("name", TYPES)
@pytest.mark.parametrize(("dim", "copies"), [(2, 1), (3, 1), (3, 12), (5, 1)])
def test_a_polytope_answers_as_the_shape_that_it_is(name, dim, copies):
    rng = np.random.default_rng(dim)
    lower, upper, normal = -rng.integers(0, 2, dim), rng.integers(0, 3, dim), rng.integers(1, 4, dim)
    twins = [
        (box_faces(lower, upper, copies), gq.Box.from_bounds(lower, upper)),
        (gq.Polytope([normal] * 6 * copies, [-2] * 6 * copies), gq.HalfSpace(normal, -2)),
    ]
    for (polytope, twin), placement in itertools.product(twins, ["general", "lattice"]):
        others = families.random_shape(rng, name, dim, placement, (3,))
        result, touching = gq.query(others, polytope), gq.intersects(polytope, others)
        for i, other in enumerate(others):
            truth = oracle.distance(twin, other)
            assert truth.between(result.lower[i], result.upper[i])
            assert result.distance[i] == pytest.approx(float(truth), abs=1e-8)
            assert touching[i] == result.intersects[i] == truth.touching
            assert float(oracle.point_distance(result.point_b[i], twin)) < 1e-9


@pytest.mark.parametrize("solver", [None, "wolfe", "simplex", "lemke", "highs", "piqp"])
def test_every_backend_solves_two_polytopes(solver):
    a, b = box_faces([0] * 4, [1] * 4), gq.Polytope([[-1, -1, -1, 0], [0, 0, 0, 1]], [-4, 9])
    result = gq.query(a, b, solver=solver, exact=True)
    assert result.squared_distance == Fraction(1, 3)
    assert result.solver.startswith(solver or "simplex")


def test_many_dimensions_need_no_vertices():
    cube = box_faces([0] * 20, [1] * 20)
    assert gq.query(cube, gq.Point([2] * 20), exact=True).squared_distance == 20


def test_vertices_and_inequalities_agree():
    rng = np.random.default_rng(0)
    for _ in range(60):
        normals, offsets = rng.integers(-2, 3, (rng.integers(1, 8), 3)), rng.integers(0, 3, 8)
        implicit = gq.Description([gq.Inequalities(normals, offsets[: len(normals)])])
        probe = gq.Segment(*rng.integers(-6, 7, (2, 3)))
        squares = [
            gq.solve_distance(implicit, probe, gq.Options(name, True)).squared_distance for name in ("wolfe", "simplex")
        ]
        assert squares[0] == squares[1]


def test_vertices_are_qhulls():
    normals = np.random.default_rng(0).normal(size=(80, 3))
    found = np.array(enumerated(normals, np.ones(80)).generators().vertices, dtype=float)
    expected = HalfspaceIntersection(np.c_[normals, -np.ones(80)], np.zeros(3)).intersections
    assert np.allclose(sorted(found.tolist()), sorted(expected.tolist()))


def test_a_batch_may_mix_bounded_and_unbounded():
    batch = gq.Polytope([[[1, 0], [0, 1], [-1, -1]], [[1, 0], [0, 1], [1, 1]]], [0, 0, 1])
    assert gq.distance(batch, gq.Point([-4, 0])).tolist() == [3, 0]


@pytest.mark.parametrize("dim", [2, 5])
def test_an_empty_polytope_is_named(dim):
    normals = [np.ones(dim), -np.ones(dim)]
    with pytest.raises(gq.InvalidValueError, match=r"polytope\[1\] is empty"):
        gq.Polytope(normals, [[1, -1], [1, -1 - 2.0**-52]])

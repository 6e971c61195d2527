"""Inputs on which a float filter of the point sets, programs or polynomials depends on its allowance for rounding."""

from fractions import Fraction

import numpy as np
import pytest

import geomq as gq
from geomq.arithmetic.rational import rationals
from geomq.programs.scan import Quadric
from geomq.solvers.bernstein.delegation import _apply
from tests.plugins.test_point_sets import extreme_by_definition

exactly = np.frompyfunc(Fraction, 1, 1)


@pytest.mark.parametrize("scale", [1, 2.0**-520, 2.0**-535, 2.0**510])
@pytest.mark.parametrize("gap", [0, 2**-70, 2**-120])
def test_the_scan_at_a_sphere_through_the_point(scale, gap):
    rng = np.random.default_rng(0)
    for side in (1, -1) * 10:
        origin, point, slope = rng.normal(size=(3, 3)) * scale
        z, slope = rationals(point) - rationals(origin), rationals(slope) / 3
        level = -z @ (z + slope) + side * rationals(gap).item() * (z @ z)
        assert len(Quadric(origin, 1.0, 1, slope.tolist(), level)(point[None])) == (side * gap > 0)


@pytest.mark.parametrize("dim", [2, 3])
def test_extreme_points_within_a_rounding_of_an_edge(dim):
    rng = np.random.default_rng(0)
    for _ in range(4):
        corners = rng.normal(size=(dim + 1, dim))
        points = np.vstack([corners, rng.dirichlet(np.ones(dim), 8) @ corners[:dim]])
        assert gq.extreme_points(points).tolist() == extreme_by_definition(points)


def test_extreme_points_within_a_rounding_of_a_corner():
    rng = np.random.default_rng(0)
    for _ in range(8):
        points = np.repeat(rng.normal(size=(3, 2)), 6, axis=0)
        points += np.spacing(points) * rng.integers(-2, 3, points.shape)
        assert gq.extreme_points(points).tolist() == extreme_by_definition(points)


def test_rows_that_are_violated_by_less_than_a_rounding():
    rng = np.random.default_rng(0)
    for scale in (1, Fraction(1, 2**535)) * 10:
        x, row = exactly(rng.normal(size=(2, 3))) * scale / 3
        program = gq.QuadraticProgram(np.eye(3), -x, [row], [row @ x - scale**2 * Fraction(1, 10**30)])
        assert "violates row 0" in gq.Certificate("optimal", x, [], [0], [0, 0, 0]).failure(program)


def test_clarkson_sees_a_row_that_is_violated_by_less_than_a_rounding():
    rng = np.random.default_rng(0)
    for _ in range(6):
        x, G = exactly(rng.normal(size=2)) / 3, exactly(rng.integers(1, 99, (200, 2)))
        h = G @ x + 1
        h[rng.integers(200)] -= 1 + Fraction(1, 10**30)
        assert gq.solve_qp(np.eye(2), -x, G, h, solver="german", exact=True).solver == "german"


def test_underflow_hides_no_miss():
    assert gq.solve_qp([[1.0]], [-1e-200], [[1e-200]], [0]).x == [0]
    for x, z, G, h in ((1e-200, 0, 1e-200, 0), (0.0, 1e-200, 1, 1e-200), (1e-200, 1e-200, 1, 1e-199)):
        program = gq.QuadraticProgram([[1.0]], [-x - z * G], [[G]], [h])
        assert gq.Certificate("optimal", [x], [], [z], [0]).failure(program, 1e-6)
    program = gq.QuadraticProgram([[1e-200]], [0], [[1]], [1])
    assert gq.Certificate("optimal", [1e-200], [], [0], [0]).failure(program, 1e-6)
    assert gq.Certificate("optimal", [0.0], [], [0], [0]).failure(program, 1e-6) is None


def test_a_matrix_that_is_indefinite_by_less_than_a_rounding():
    rng = np.random.default_rng(0)
    for _ in range(20):
        factor = exactly(rng.normal(size=(3, 2)))
        P = factor @ factor.T - np.eye(3, dtype=int) * Fraction(1, 10**30)
        assert not gq.QuadraticProgram(P, np.zeros(3)).is_convex(exactly=True)


@pytest.mark.parametrize("scale", [1, 2.0**-350, 2.0**-530, 2.0**-1060])
@pytest.mark.parametrize("width", [1, 1e-9, 1e-15, 0])
def test_one_reduction_keeps_a_planted_root(scale, width):
    rng, (x, y) = np.random.default_rng(0), gq.variables(2)
    for _ in range(12):
        root = rng.normal(size=2) * scale
        bounds = root[:, None] + rng.random((2, 2)) * [-1, 1] * rng.integers(2, size=(2, 2)) * width * scale
        a, b, c = exactly(rng.normal(size=3)) / 3
        exact = np.clip(exactly(root) * (1 + Fraction(1, 3 * 2**53)), *exactly(bounds).T)
        for system in (
            [x, y],
            [a * x + b * y, x + c * y],
            [a * x * x + b * x * y, c * y * y],
            [x**3, a * x * y**3],
        ):
            found = gq.reduce_bounds([p - p(exact) for p in system], bounds)
            assert found is not None and (found[:, 0] <= exact).all() and (exact <= found[:, 1]).all()


def test_multipliers_that_cancel_empty_no_box():
    # One column in [−1, 1], and three rows that each say t = 0.1.
    limits = [np.array([end, 0.1, 0.1, 0.1]) for end in (-1.0, 1.0)]
    rows = np.arange(5), np.zeros(4, dtype=np.int64), np.ones(4), *limits, np.array([1, 4, 1])
    frame = np.zeros(2), np.ones(2), np.empty((3, 2)), np.empty((3, 3)), np.empty(0, dtype=np.int64)
    for a, b in np.random.default_rng(0).normal(size=(50, 2)):
        assert _apply(rows, frame, np.array([0, a, b, -(a + b)]), 0, 0.0, np.empty(1), np.array([[-1.0, 1.0]]))


def test_a_planted_value_where_the_gradient_cancels():
    rng, (x, y) = np.random.default_rng(0), gq.variables(2)
    for centre in rng.normal(size=20):
        ends, bowl = centre + np.array([0, 1e-9]), (x - centre) ** 2 / 3
        found = gq.reduce_bounds([y - bowl], [ends, (-1e-18, 1e-18)])
        assert all(bowl(exactly([end, 0])) <= found[1, 1] for end in ends)

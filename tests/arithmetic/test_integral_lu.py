import random
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
import sympy

from geomq.arithmetic import integral_lu
from geomq.arithmetic.dense import DenseSolver
from geomq.arithmetic.integral_lu import IntegralLU, SingularError


@pytest.fixture(autouse=True)
def every_division_is_exact(monkeypatch):
    def checked(a, b):
        assert a % b == 0
        return gmpy2.divexact(a, b)

    monkeypatch.setattr(integral_lu, "divexact", checked)


def vector(rng, n, density):
    return {j: rng.choice([-9, -4, -1, 1, 2, 7]) for j in range(n) if rng.random() < density}


def dense(rows):
    return np.array([[int(row.get(j, 0)) for j in range(len(rows))] for row in rows], dtype=object)


def solution(factors, side, n, transposed):
    x = factors.solve(side, transposed)
    return [Fraction(int(x.get(j, 0)), int(factors.determinant)) for j in range(n)]


def assert_solves(factors, matrix, rng):
    n = len(matrix)
    for transposed in (False, True):
        side = vector(rng, n, 0.6)
        product = (matrix.T if transposed else matrix) @ solution(factors, side, n, transposed)
        assert product.tolist() == [side.get(i, 0) for i in range(n)]


@pytest.mark.parametrize("density", [0.25, 0.5, 1])
def test_factors_solve_or_reveal_the_rank(density):
    rng = random.Random(0)
    for _ in range(60):
        n = rng.randint(1, 8)
        rows = [vector(rng, n, density) for _ in range(n)]
        matrix = sympy.Matrix(dense(rows))
        if matrix.det():
            assert abs(IntegralLU(rows).determinant) == abs(int(matrix.det()))
            assert_solves(IntegralLU(rows), dense(rows), rng)
            assert_solves(DenseSolver(rows), dense(rows), rng)
        else:
            with pytest.raises(SingularError) as caught:
                DenseSolver(rows)
            assert len(caught.value.rows) == matrix.rank() == matrix[caught.value.rows, caught.value.columns].rank()


@pytest.mark.parametrize("density", [0.3, 1])
def test_an_updated_factorization_solves_as_a_fresh_one(density):
    rng, outcomes = random.Random(1), set()
    for _ in range(40):
        factors, matrix = IntegralLU([{0: 1}]), np.array([[1]], dtype=object)
        for _ in range(25):
            n = len(matrix)
            y, z = vector(rng, n + 1, density), vector(rng, n + 1, density)
            try:
                if rng.random() < 0.3:
                    matrix = np.array(
                        [[*row, z.get(i, 0)] for i, row in enumerate(matrix)] + [[y.get(j, 0) for j in range(n + 1)]],
                        dtype=object,
                    )
                    factors.grow(y, z)
                else:
                    y.pop(n, None), z.pop(n, None)
                    matrix = matrix + np.outer(
                        *(np.array([v.get(i, 0) for i in range(n)], dtype=object) for v in (y, z))
                    )
                    outcomes.add(factors.update(y, z))
            except SingularError:
                assert sympy.Matrix(matrix).det() == 0
                break
            assert_solves(factors, matrix, rng)
            assert abs(factors.determinant) == abs(IntegralLU(factors.rows).determinant)
    assert True in outcomes


def test_a_failed_pivot_is_refactored():
    factors = IntegralLU([{0: 1, 1: 1}, {0: 1, 1: 2}])
    i, j = factors.row_order[0], factors.column_order[0]
    assert factors.update({i: 1}, {j: -factors.rows[i][j]}) is False
    assert_solves(factors, dense(factors.rows), random.Random(0))


def test_markowitz_keeps_an_arrow_sparse():
    n = 60
    rows = [dict.fromkeys(range(n), 1)] + [{0: 1, i: i + 2} for i in range(1, n)]
    assert IntegralLU(rows).fill == 3 * n - 2

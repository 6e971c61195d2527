from fractions import Fraction

import numpy as np
import pytest

import geomq as gq


def test_the_quadratic_program_is_the_expanded_factored_form():
    program = gq.formulate(gq.Box([0.1, 0, 0], [1, 2, 3]), gq.Triangle(np.eye(3) + 5))
    factored, quadratic = program.factored(), program.to_quadratic()
    assert [block.kind for block in factored.blocks] == ["interval", "simplex"]
    assert np.array_equal(quadratic.exact.P.dense_rationals(), factored.G.T @ factored.G)
    assert list(quadratic.exact.q) == list(factored.G.T @ factored.d)
    assert quadratic.exact.constant == factored.d @ factored.d / 2
    assert quadratic.A.tolist() == [[0, 0, 0, 1, 1, 1]]
    assert quadratic.ub.tolist() == [1, 1, 1, np.inf, np.inf, np.inf]


@pytest.mark.parametrize("other", [gq.Triangle(np.eye(3) + 5), gq.Ray([1, 2, 3], [2, 0, 1])])
@pytest.mark.parametrize(
    "free",
    [
        gq.Line([1, 0, 0], [1, 2, 2]),
        gq.Plane([1, 2, 2], 7),
        gq.Description([gq.Free([[1, 2, 2], [2, 4, 4]])]),
    ],
)
def test_elimination_gives_the_schur_complement(free, other):
    whole = gq.DistanceProgram(free.description, other.description).factored()
    u, P = len(whole.indices("free")), whole.to_quadratic().P
    expected = P[u:, u:] - P[u:, :u] @ np.linalg.pinv(P[:u, :u]) @ P[:u, u:]
    assert np.allclose(whole.eliminate_free().to_quadratic().P, expected, atol=1e-12)


@pytest.mark.parametrize("solver", ["wolfe", "lemke"])
@pytest.mark.parametrize(
    ("a", "b", "square"),
    [
        (gq.Line([0, 0, 0], [1, 1, 0]), gq.Line([1, 0, 0], [-3, -3, 0]), Fraction(1, 2)),
        (gq.Line([0, 0, 0], [1, -1, 0]), gq.Plane([1, 1, 1], 1), Fraction(1, 3)),
        (gq.Plane([1, 1, 1], 0), gq.Plane([-2, -2, -2], 2), Fraction(1, 3)),
        (gq.HalfSpace([1, 1, 1], 0), gq.HalfSpace([-2, -2, -2], -2), Fraction(1, 3)),
        (gq.Line([0, 0, 0], [1, -1, 1e-300]), gq.Plane([1, 1, 1], 1), 0),
    ],
)
def test_singular_free_blocks(a, b, square, solver):
    result = gq.query(a, b, solver=solver, exact=True)
    assert (result.squared_distance, result.solver) == (square, solver)


def test_a_batch_is_formulated_pair_by_pair():
    program = gq.formulate(gq.Point([[[1, 0]], [[2, 0]]]), gq.Point([[0, 1], [0, 2], [0, 3]]))
    assert program[1, 2].factored().d.tolist() == [2, -3]
    with pytest.raises(gq.GeomqError, match="index one pair"):
        program.factored()

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import geomq as gq
from tests.curved_reference import digits, precise

small = st.fractions(-9, 9, max_denominator=9)


def value(number):
    a, b, d = map(precise, number.parts)
    return a + b * digits.sqrt(d)


@given(small, small, small, small, st.integers(0, 20))
def test_arithmetic_and_order_match_sixty_digits(a, b, c, e, d):
    x, y = gq.Surd(a, b, d), gq.Surd(c, e, d)
    for found, expected in [(x + y, value(x) + value(y)), (c - x, precise(c) - value(x)), (x * y, value(x) * value(y))]:
        assert abs(value(found) - expected) < 1e-50
    assert not y or x / y * y == x
    assert (x < y, x >= y, x == y) == (value(x) < value(y), value(x) >= value(y), value(x) == value(y))
    assert float(x) == float(value(x))


def test_fields():
    assert gq.Surd(0, 1, 8) == 2 * gq.Surd(0, 1, 2) and gq.Surd(0, 1, 8) * gq.Surd(0, 1, 2) == 4
    assert hash(gq.Surd(1, 1, Fraction(1, 4))) == hash(Fraction(3, 2))
    with pytest.raises(gq.InvalidValueError, match="different fields"):
        gq.Surd(0, 1, 2) + gq.Surd(0, 1, 3)


def test_lemke_runs_on_surds():
    root = gq.Surd(0, 1, 2)
    assert gq.solve_lcp([[2, root], [root, 2]], [-1, -1]).z.tolist() == [1 - root / 2] * 2
    assert gq.solve_lcp([[0]], [-root]).status == "infeasible"

import math
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st

import geomq as gq
from geomq.arithmetic.arrays import as_numbers
from geomq.arithmetic.rational import float_above, float_below, nearest_float, root_bounds


@given(st.fractions(), st.integers(-1100, 900))
def test_directed_rounding_gives_neighbours(value, exponent):
    exact = value % 2**64 * Fraction(2) ** exponent * (-1 if value < 0 else 1)
    below, above = float_below(mpq(exact)), float_above(mpq(exact))
    assert Fraction(below) <= exact <= Fraction(above)
    assert above == (below if Fraction(below) == exact else math.nextafter(below, math.inf))
    assert nearest_float(exact) in (below, above)


def test_rounding_beyond_the_range_of_floats():
    huge = mpq(10) ** 400
    assert (float_below(huge), float_above(huge)) == (sys.float_info.max, math.inf)
    assert (float_below(-huge), float_above(-huge)) == (-math.inf, -sys.float_info.max)


@given(st.fractions(min_value=0))
def test_root_bounds_are_tight(square):
    below, above = root_bounds(mpq(square))
    assert below**2 <= square <= above**2
    assert above - below <= above / 2**127
    assert root_bounds(mpq(square**2)) == (square, square)


@pytest.mark.parametrize(
    ("value", "exact"),
    [
        ([2**53 + 1, 0.5], 2**53 + 1),
        (np.array([2**63 - 1]), 2**63 - 1),
        (np.array([2**64 - 1], dtype=np.uint64), 2**64 - 1),
        ([10**400], 10**400),
        ([Decimal("0.1")], Fraction(1, 10)),
        ([mpq(1, 3), 2], Fraction(1, 3)),
        (np.array([0.1], dtype=np.float32), Fraction(13421773, 134217728)),
    ],
)
def test_no_number_is_rounded(value, exact):
    assert Fraction(as_numbers(value, "x")[0]) == exact


def test_numbers_that_floats_hold_become_floats():
    assert as_numbers([Fraction(1, 2), 2**60, Decimal("0.25")], "x").dtype == np.float64


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (["1", "2"], "not text"),
        ([1j], "complex"),
        ([1, None], r"x\[1\] must be a real number"),
        ([[1], [1, 2]], "ragged"),
        ([Fraction(1, 3), math.nan], r"x\[1\] is NaN"),
        ([Decimal("Infinity")], r"x\[0\] is infinite"),
        (np.ma.array([1.0, 2.0], mask=[False, True]), r"x\[1\] is masked"),
    ],
)
def test_what_is_no_number_is_named(value, message):
    with pytest.raises(gq.GeomqError, match=message):
        as_numbers(value, "x")

import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import geomq as gq

numbers = st.fractions(-9, 9, max_denominator=7)
trees = st.recursive(
    st.sampled_from("xyz"),
    lambda inner: (
        st.tuples(st.sampled_from("+-*"), inner, inner | numbers)
        | st.tuples(st.sampled_from("+-*"), numbers, inner)
        | st.tuples(st.just("^"), inner, st.integers(0, 2))
        | st.tuples(st.just("/"), inner, numbers.filter(bool))
    ),
    max_leaves=6,
)


def build(tree, names):
    if not isinstance(tree, tuple):
        return names.get(tree, tree)
    a, b = build(tree[1], names), build(tree[2], names)
    return {"+": lambda: a + b, "-": lambda: a - b, "*": lambda: a * b, "/": lambda: a / b, "^": lambda: a**b}[
        tree[0]
    ]()


@given(trees, st.tuples(numbers, numbers, numbers))
def test_operators_values_and_text_agree_with_sympy(tree, point):
    symbols = sympy.symbols("x y z")
    ours = build(tree, dict(zip("xyz", gq.variables("x y z"), strict=True)))
    theirs = sympy.Poly(build(tree, dict(zip("xyz", symbols, strict=True))), *symbols)
    assert ours.coefficients == {powers: Fraction(str(a)) for powers, a in theirs.as_dict().items()}
    assert ours(point) == Fraction(str(theirs(*point)))
    assert ours(np.array([point] * 2, dtype=float)) == pytest.approx([float(theirs(*point))] * 2, rel=1e-6, abs=1e-6)
    assert sympy.Poly(repr(ours), *symbols) == theirs


def test_floats_keep_their_value_and_numpy_works():
    x = np.array(gq.variables(2))
    form = np.float64(0.1) * x[0] + x @ np.array([[1, 2], [0, 3]]) @ x + 10**30 + 1
    assert form.coefficients == {(1, 0): Fraction(0.1), (2, 0): 1, (1, 1): 2, (0, 2): 3, (0, 0): 10**30 + 1}
    assert (x[0] * np.arange(3))[2] == 2 * x[0]


def test_a_pickled_polynomial_stays_in_its_system():
    x, y = gq.variables(2)
    assert pickle.loads(pickle.dumps(x * y)) - y * x == 0 * x


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x + gq.variables(1)[0], "different calls"),
        (lambda x: x**-1, "power must be at least 0"),
        (lambda x: x**0.5, "power must be an integer"),
        (lambda x: x**10**9, "above the limit"),
        (lambda x: 1 / x, "no polynomial"),
        (lambda x: x / 0, "divided by zero"),
        (lambda x: x * np.nan, "NaN"),
        (lambda x: x >= 0, "put a - b in inequalities"),
        (lambda x: x([1, 2]), "1 coordinates"),
        (lambda x: gq.variables(0), "at least 1"),
        (lambda x: gq.variables("a a"), "distinct names"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gq.GeomqError, match=message):
        call(gq.variables(1)[0])

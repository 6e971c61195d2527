import random
from fractions import Fraction

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import geomq as gq
from geomq.cli.equations import number, parse_bounds, parse_system

expressions = st.recursive(
    st.sampled_from(["x", "y", "2", "0.1", "1.5e1", ".25"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([" + ", "-", "*", " * -"]), inner).map("".join),
        *(inner.map(form.format) for form in ("({})", "-{}", "({})**2", "{}/4")),
    ),
    max_leaves=8,
)


@given(expressions)
def test_expressions_mean_what_they_do_to_sympy(text):
    _, (ours,), _ = parse_system([f"{text} + 0*x*y"])
    theirs = sympy.Poly(sympy.sympify(text, rational=True), *sympy.symbols("x y"))
    assert ours.coefficients == {powers: Fraction(str(a)) for powers, a in theirs.as_dict().items()}


@pytest.mark.parametrize(
    ("text", "zero", "signed"),
    [
        ("4x² + x − 3", "[4*x**2 + x - 3]", "[]"),
        ("-x^2 == 2(x + 1)", "[-x**2 - 2*x - 2]", "[]"),
        ("0 ≤ θ <= 1/3", "[]", "[θ, -θ + 1/3]"),
        ("x10 >= x2", "[]", "[-x2 + x10]"),
    ],
)
def test_forms_that_people_type(text, zero, signed):
    assert tuple(map(repr, parse_system([text])[1:])) == (zero, signed)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x +", "character 4: expected a number, a variable or \\(, but found the end"),
        ("x y", "expected an operator"),
        ("x < 1", "write <= or >="),
        ("1,5*x", "decimals take a point"),
        ("1/2x", "what the division covers"),
        ("1/x", "no polynomial"),
        ("x/0", "divided by zero"),
        ("sin(x)", "no functions"),
        ("x^-1", "whole power"),
        ("x^2^3", "expected an operator"),
        ("x^1001", "above the limit"),
        ("(x^100)^100", "above the limit"),
        ("(9^999)^999*x", "bits"),
        ("1e999999999*x", "exponent up to"),
        ("(a+b+c+d+e+f+g+h)^99", "too many terms"),
        ("(" * 101 + "x" + ")" * 101, "nested deeper"),
        ("3 = 3", "from 1 to"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes(text, message):
    with pytest.raises(gq.GeomqError, match=message):
        parse_system([text])


def test_python_is_not_run(tmp_path):
    with pytest.raises(gq.GeomqError):
        parse_system([f"open({str(tmp_path / 'made')!r}, 'w')"])
    assert not list(tmp_path.iterdir())


def test_bounds():
    assert parse_bounds(["y = -1/3:0.1", "-2:2"], ["x", "y"]) == [[-2, 2], [Fraction(-1, 3), Fraction(1, 10)]]


def test_fuzzing_finds_only_clear_errors():
    rng, read = random.Random(0), 0
    pieces = [*"xxyy0123+-*/^()=<>.e:, ²½٣_\0\udc80", "**", "<=", "1e9", "99"]
    for _ in range(5000):
        text = "".join(rng.choices(pieces, k=rng.randrange(9)))
        for parse in (lambda t: parse_system([t]), lambda t: number(t, "n"), lambda t: parse_bounds([t], ["x"])):
            try:
                read += parse(text) is not None
            except gq.GeomqError as error:
                assert str(error)
    assert read > 100

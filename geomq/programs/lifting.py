"""A polynomial system as a quadratic one, in arrays for compiled code.

A monomial of degree above two is the product of two halves, and each half that is no variable becomes one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geomq.arithmetic.rational import ONE, Array, Rational, binary_exponent, nearest_float, rational
from geomq.errors import InvalidValueError
from geomq.programs.polynomial import Monomial, Terms

# No product of two variables overflows, nor does a sum of such products.
_LARGEST = 2.0**480


class QuadraticSystem(NamedTuple):
    """Rows Σ a·xᵢ·xⱼ, of which the first `equations` are = 0 and the rest ≥ 0. The last variable is the constant 1."""

    starts: Array
    terms: Array  # i, j, and the row of `products`, or −1 if the term is linear
    coefficients: Array  # two floats each, whose sum is within 2⁻¹⁰⁶·|a| + 2⁻¹⁰⁷⁴ of a. A row's largest is below 1.
    products: Array  # i, j, and the rows of xᵢ² and xⱼ², or −1
    factors: Array  # of each auxiliary variable
    equations: int


def lift(equations: Sequence[Terms], inequalities: Sequence[Terms], box: Array) -> tuple[QuadraticSystem, Array]:
    """The system, and the (n, 2) box with bounds for the auxiliary variables added."""
    places: dict[Monomial, int] = {(): -1} | {(i,): i for i in range(len(box))}
    factors: list[tuple[int, int]] = []

    def split(monomial: Monomial) -> tuple[int, int]:
        # Alternate variables make a square wherever there is one, and a square's polytope is tighter.
        a, b = place(monomial[0::2]), place(monomial[1::2])
        return max(a, b), min(a, b)

    def place(monomial: Monomial) -> int:
        if monomial not in places:
            factors.append(split(monomial))
            places[monomial] = len(box) + len(factors) - 1
        return places[monomial]

    zero, signed = ([{split(m): a for m, a in terms.items()} for terms in part] for part in (equations, inequalities))
    zero += [{pair: ONE, (len(box) + k, -1): -ONE} for k, pair in enumerate(factors)]
    rows, one = zero + signed, len(box) + len(factors)
    products = {pair: k for k, pair in enumerate(sorted({pair for row in rows for pair in row if pair[1] >= 0}))}
    terms = [(i % (one + 1), j % (one + 1), products.get((i, j), -1)) for row in rows for i, j in row]
    squares = [(i, j, products.get((i, i), -1), products.get((j, j), -1)) for i, j in products]
    system = QuadraticSystem(
        np.cumsum([0, *map(len, rows)], dtype=np.int64),
        np.array(terms, dtype=np.int64).reshape(-1, 3),
        np.array([pair for row in rows for pair in _scaled(list(row.values()))]).reshape(-1, 2),
        np.array(squares, dtype=np.int64).reshape(-1, 4),
        np.array(factors, dtype=np.int64).reshape(-1, 2),
        len(zero),
    )
    return system, _extended(box, factors)


def _scaled(row: list[Rational]) -> list[tuple[float, float]]:
    scale = rational(2) ** -(binary_exponent(max(map(abs, row), default=ONE)) + 2)
    return [(high := nearest_float(a * scale), nearest_float(a * scale - rational(high))) for a in row]


def _extended(box: Array, factors: list[tuple[int, int]]) -> Array:
    sizes = np.abs(box).max(axis=1).tolist()
    for a, b in factors:
        sizes.append(float(np.nextafter(sizes[a] * sizes[b], np.inf)))
    if not all(size <= _LARGEST for size in sizes):
        raise InvalidValueError("the bounds are too large for the degree: terms could overflow; scale the variables")
    return np.vstack([box, np.outer(sizes[len(box) :], [-1, 1])])

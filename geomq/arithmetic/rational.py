"""Conversions between floats and rationals that never round silently.

geomq computes with gmpy2's `mpq` and hands `Fraction`s to its users, because `mpq + float`
rounds without a word.
"""

import math
import numbers
import sys
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from gmpy2 import is_square, isqrt, lcm, mpq, mpz
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Rational: TypeAlias = Any  # gmpy2's mpq

ZERO: Rational = mpq(0)
ONE: Rational = mpq(1)

# Roots are enclosed far more tightly than a float can show, so rounding them is the only loss.
_ROOT_BITS = 128


def rational(value: Any) -> Rational:
    """The exact value of a finite float, integer, fraction or decimal."""
    kind = type(value)
    if kind is mpq:
        return value
    if kind is Fraction:
        return mpq(int(value.numerator), int(value.denominator))
    if isinstance(value, float | int | mpz):
        return mpq(value)
    if isinstance(value, np.integer | np.bool_):
        return mpq(int(value))
    if isinstance(value, numbers.Rational):
        return mpq(int(value.numerator), int(value.denominator))
    return mpq(*value.as_integer_ratio())


def fraction(value: Any) -> Fraction:
    """The same number as a `Fraction` of plain integers."""
    exact = rational(value)
    return Fraction(int(exact.numerator), int(exact.denominator))


def nearest_float(value: Any) -> float:
    """The nearest float, or an infinity beyond their range."""
    if isinstance(value, float):
        return float(value)
    exact = value if type(value) in (mpq, Fraction) else rational(value)
    try:
        # Python's integer division rounds correctly, subnormal results included.
        return int(exact.numerator) / int(exact.denominator)
    except OverflowError:
        return math.inf if exact > 0 else -math.inf


def float_below(value: Rational) -> float:
    """The largest float that is at most `value`."""
    near = min(nearest_float(value), sys.float_info.max)
    return math.nextafter(near, -math.inf) if math.isfinite(near) and mpq(near) > value else near


def float_above(value: Rational) -> float:
    """The smallest float that is at least `value`."""
    return 0.0 - float_below(-value)


def root_bounds(square: Rational) -> tuple[Rational, Rational]:
    """Rationals around √square, within a relative 2⁻¹²⁸. They are equal if the root is rational."""
    product = square.numerator * square.denominator
    if is_square(product):
        root = mpq(isqrt(product), square.denominator)
        return root, root
    shift = max(0, _ROOT_BITS + 1 - product.bit_length() // 2)
    floor = isqrt(product << 2 * shift)
    denominator = square.denominator << shift
    return mpq(floor, denominator), mpq(floor + 1, denominator)


def binary_exponent(value: Rational) -> int:
    """An integer e for which |value| / 2ᵉ lies between ½ and 2, if value is not zero."""
    return int(value.numerator.bit_length() - value.denominator.bit_length())


def dot(left: Iterable[Rational], right: Iterable[Rational]) -> Rational:
    """The exact inner product."""
    total = ZERO
    for a, b in zip(left, right, strict=True):
        total += a * b
    return total


def integers(vector: Mapping[int, Rational]) -> tuple[dict[int, Any], Any]:
    """A sparse vector times its common denominator, and that denominator.

    Sums of such integers are several times faster than sums of rationals, which reduce after every step.
    """
    denominators = {x.denominator for x in vector.values()}
    scale = lcm(*denominators)
    factors = {denominator: scale // denominator for denominator in denominators}
    return {j: x.numerator * factors[x.denominator] for j, x in vector.items() if x}, scale


def _mapped(convert: Callable[[Any], Any], values: Any, dtype: type) -> Array:
    source = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    result: Array = np.empty(source.size, dtype=dtype)
    # Zeros are most of a long vector of multipliers.
    used = slice(None) if source.size < 64 else np.flatnonzero(source)
    result[:] = convert(0)
    result[used] = [convert(value) for value in source.ravel()[used].tolist()]
    return result.reshape(source.shape)


def rationals(values: Any) -> Array:
    """An object array of the exact values."""
    return _mapped(rational, values, object)


def fractions(values: Any) -> Array:
    """An object array of the exact values, as `Fraction`s."""
    return _mapped(fraction, values, object)


def floats(values: Any) -> Array:
    """A float64 array of the nearest values. One that is float64 already is not copied."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return np.asarray(values, dtype=np.float64)
    return _mapped(nearest_float, values, np.float64)

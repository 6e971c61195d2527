"""Decimal strings as rationals. A file repeats few distinct numbers, so each is parsed once."""

import math
import re
import sys
from typing import TypeAlias

from gmpy2 import mpq, mpz

from geomq.arithmetic.rational import Rational
from geomq.files.faults import Fault, quoted

Limit: TypeAlias = Rational  # or an infinite float

# Any float can be written out in full within these.
_MAX_DIGITS = 2000
_MAX_EXPONENT = 2000

_DECIMAL = re.compile(r"([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eEdD]([+-]?\d+))?", re.ASCII)
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.ASCII | re.IGNORECASE)
_INFINITE_FROM = mpq(10**30)
_LARGEST = mpq(sys.float_info.max)
_TEN = mpz(10)


class Coefficients(dict[str, Rational]):
    """`coefficients[word]` is the number, which must lie in the range of floats."""

    def __missing__(self, word: str) -> Rational:
        value = _decimal(word)
        if abs(value) > _LARGEST:
            raise Fault(f"{quoted(word)} is beyond the range of floats")
        self[word] = value
        return value


class Limits(dict[str, Limit]):
    """`limits[word]` is a bound, right-hand side or range, which may be infinite."""

    def __missing__(self, word: str) -> Limit:
        if _INFINITY.fullmatch(word) or abs(value := _decimal(word)) >= _INFINITE_FROM:
            value = -math.inf if word[0] == "-" else math.inf
        self[word] = value
        return value


def is_infinite(limit: Limit) -> bool:
    """Whether a limit is one of the two infinities."""
    return type(limit) is float


def _decimal(word: str) -> Rational:
    match = _DECIMAL.fullmatch(word)
    if match is None:
        if _INFINITY.fullmatch(word):
            raise Fault(f"{quoted(word)} is infinite, which a coefficient cannot be")
        hint = ": write decimals with a point, and no separators" if "," in word else ""
        raise Fault(f"{quoted(word)} is not a number{hint}")
    sign, whole, decimals, exponent = match.groups("")
    if len(whole) + len(decimals) + len(exponent) > _MAX_DIGITS:
        raise Fault(f"{quoted(word)} has more than the limit of {_MAX_DIGITS} digits")
    power = int(exponent) if exponent else 0
    if abs(power) > _MAX_EXPONENT:
        raise Fault(f"{quoted(word)} has an exponent past the limit of ±{_MAX_EXPONENT}")
    power -= len(decimals)
    digits = mpz(sign + whole + decimals, 10)
    return mpq(digits, _TEN**-power) if power < 0 else mpq(digits * _TEN**power)

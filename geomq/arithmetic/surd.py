"""Numbers of the form a + b·√d, with rational a, b and d."""

import functools
import math
import numbers
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from geomq.arithmetic.rational import ZERO, Rational, fraction, nearest_float, rational, root_bounds
from geomq.errors import InvalidValueError
from geomq.runtime.guard import guarded
from geomq.runtime.storing import State, stored


def _in_field(operation: Callable[["Surd", "Surd", Rational], Any]) -> Callable[["Surd", Any], Any]:
    """An operator whose operands arrive in one field, whose d it is given."""

    @functools.wraps(operation)
    def operator(self: "Surd", other: Any) -> Any:
        if not isinstance(other, Surd):
            if not isinstance(other, numbers.Real):
                return NotImplemented
            other = _made(rational(other), ZERO, self._d)
        if self._b and other._b and self._d != other._d:
            below, above = root_bounds(other._d / self._d)
            if below != above:
                raise InvalidValueError(f"√{self._d} and √{other._d} are in different fields")
            other = _made(other._a, other._b * below, self._d)
        return operation(self, other, self._d if self._b else other._d)

    return operator


def _ordering(holds: Callable[[Any], bool]) -> Callable[["Surd", Any], Any]:
    """A comparison, from a test of the sign of the difference."""
    finite = _in_field(lambda x, y, d: holds(x._minus(y, d)._sign()))

    def compare(self: "Surd", other: Any) -> Any:
        return holds(-float(other)) if isinstance(other, float) and not math.isfinite(other) else finite(self, other)

    return compare


@stored()
@guarded
class Surd:
    """a + b·√d, exactly. It mixes with rationals, and with other numbers of the same field.

    >>> golden = Surd(1, 1, 5) / 2
    >>> golden * golden == golden + 1, golden > 1.618
    (True, True)
    """

    __slots__ = ("_a", "_b", "_d")

    def __init__(self, a: Any, b: Any, d: Any) -> None:
        self._a, self._b, self._d = rational(a), rational(b), rational(d)
        if self._d < 0:
            raise InvalidValueError(f"d must not be negative, but is {d}")
        below, above = root_bounds(self._d)
        if below == above:  # otherwise a nonzero number could have the norm zero
            self._a, self._b = self._a + self._b * below, ZERO

    @property
    def parts(self) -> tuple[Fraction, Fraction, Fraction]:
        """a, b and d."""
        return fraction(self._a), fraction(self._b), fraction(self._d)

    def _sign(self) -> int:
        a, b = self._a, self._b
        decisive = a if not b or (a * b < 0 and a * a > b * b * self._d) else b
        return int(decisive > 0) - int(decisive < 0)

    def _times(self, other: "Surd", d: Rational) -> "Surd":
        return _made(self._a * other._a + self._b * other._b * d, self._a * other._b + self._b * other._a, d)

    def _over(self, other: "Surd", d: Rational) -> "Surd":
        norm = other._a**2 - other._b**2 * d
        return self._times(_made(other._a / norm, -other._b / norm, d), d)

    def _minus(self, other: "Surd", d: Rational) -> "Surd":
        return _made(self._a - other._a, self._b - other._b, d)

    __add__ = __radd__ = _in_field(lambda x, y, d: _made(x._a + y._a, x._b + y._b, d))
    __mul__ = __rmul__ = _in_field(_times)
    __sub__, __rsub__ = _in_field(_minus), _in_field(lambda x, y, d: y._minus(x, d))
    __truediv__, __rtruediv__ = _in_field(_over), _in_field(lambda x, y, d: y._over(x, d))
    __lt__ = _ordering(lambda sign: sign < 0)
    __le__ = _ordering(lambda sign: sign <= 0)
    __gt__ = _ordering(lambda sign: sign > 0)
    __ge__ = _ordering(lambda sign: sign >= 0)

    def _identity(self) -> Any:
        return (self._a, self._b * abs(self._b) * self._d) if self._b else self._a

    def __eq__(self, other: object) -> bool:
        return bool(self._identity() == (other._identity() if isinstance(other, Surd) else other))

    def __hash__(self) -> int:
        return hash(self._identity())

    def __bool__(self) -> bool:
        return bool(self._a or self._b)

    def __neg__(self) -> "Surd":
        return _made(-self._a, -self._b, self._d)

    def __abs__(self) -> "Surd":
        return -self if self._sign() < 0 else self

    def __float__(self) -> float:
        a, term = self._a, self._b * root_bounds(self._d)[0]
        # Terms that cancel are replaced by the norm over their sum, which do not.
        return nearest_float(a + term if a * term >= 0 else (a * a - self._b**2 * self._d) / (a - term))

    def __repr__(self) -> str:
        return f"Surd({self._a}, {self._b}, {self._d})"

    def _to_state(self) -> State:
        return {"a": self._a, "b": self._b, "d": self._d}


def _made(a: Rational, b: Rational, d: Rational) -> Surd:
    number = object.__new__(Surd)
    number._a, number._b, number._d = a, b, d
    return number

"""Polynomials in several variables, with exact coefficients."""

import numbers
import uuid
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from geomq.arithmetic.arrays import as_count, as_numbers, as_scalar, unwrapped
from geomq.arithmetic.rational import ONE, ZERO, Rational, floats, fraction, fractions, rational, rationals
from geomq.errors import InvalidTypeError, InvalidValueError
from geomq.runtime.guard import guarded
from geomq.runtime.storing import State, stored

# The indices of its variables in rising order, each as often as its power.
Monomial: TypeAlias = tuple[int, ...]
Terms: TypeAlias = Mapping[Monomial, Rational]

MOST_DEGREE = 1000
_MOST_PRODUCTS = 10**7


class _Family(NamedTuple):
    """The variables of one call of `variables`. The key survives pickling, as an identity would not."""

    names: tuple[str, ...]
    key: int


@guarded
def variables(count: int | str | Sequence[str]) -> tuple["Polynomial", ...]:
    """The unknowns of a new system: this many, or with these names.

    >>> x, y = variables("x y")
    >>> (x - y / 2) ** 2
    x**2 - x*y + 1/4*y**2
    """
    if isinstance(count, str | list | tuple):
        names = tuple(count.replace(",", " ").split() if isinstance(count, str) else count)
        if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise InvalidValueError(f"variables need distinct names, not {count!r}")
    else:
        names = tuple(f"x{i}" for i in range(as_count(count, "the number of variables", 1)))
    family = _Family(names, uuid.uuid4().int)
    return tuple(Polynomial(family, {(i,): ONE}) for i in range(len(names)))


@stored()
@guarded
class Polynomial:
    """What +, −, ×, ** and division by a number make of `variables`. A float counts at its exact value."""

    __slots__ = ("_family", "_terms")

    def __init__(self, family: _Family, terms: Terms) -> None:
        self._family = family
        self._terms = {monomial: value for monomial, value in terms.items() if value}

    @property
    def names(self) -> tuple[str, ...]:
        """The names of all variables of its system."""
        return self._family.names

    @property
    def degree(self) -> int:
        """The total degree, which is 0 for any constant."""
        return max(map(len, self._terms), default=0)

    @property
    def coefficients(self) -> dict[tuple[int, ...], Fraction]:
        """The nonzero coefficients, by the powers of the variables."""
        places = range(len(self.names))
        return {tuple(map(monomial.count, places)): fraction(value) for monomial, value in self._terms.items()}

    def __call__(self, point: Any) -> Any:
        """The value at a point, or at each of (..., n) points: in floats for floats, and otherwise exactly."""
        point = unwrapped(point, "point")
        values = as_numbers(point, "point", copy=False)
        if values.shape[-1:] != (len(self.names),):
            raise InvalidValueError(f"point must have {len(self.names)} coordinates, but has shape {values.shape}")
        exact = np.asarray(point).dtype.kind != "f"
        columns = np.moveaxis(rationals(values) if exact else floats(values), -1, 0)
        terms = self._terms if exact else dict(zip(self._terms, floats(list(self._terms.values())), strict=True))
        total = evaluate(terms, columns) + (columns[0] - columns[0])
        return fractions(np.array(total, dtype=object))[()] if exact else total

    def _operand(self, other: Any) -> Terms | None:
        if isinstance(other, Polynomial):
            if other._family.key != self._family.key:
                raise InvalidValueError("these variables come from different calls of variables(); a system needs one")
            return other._terms
        if getattr(other, "ndim", None) == 0:
            other = unwrapped(other, "a coefficient")
        return {(): rational(as_scalar(other, "a coefficient"))} if isinstance(other, numbers.Real | Decimal) else None

    def __add__(self, other: Any) -> "Polynomial":
        if (terms := self._operand(other)) is None:
            return NotImplemented
        return Polynomial(self._family, self._terms | {m: self._terms.get(m, ZERO) + c for m, c in terms.items()})

    __radd__ = __add__

    def __neg__(self) -> "Polynomial":
        return Polynomial(self._family, {monomial: -value for monomial, value in self._terms.items()})

    def __pos__(self) -> "Polynomial":
        return self

    def __sub__(self, other: Any) -> "Polynomial":
        terms = self._operand(other)
        return NotImplemented if terms is None else self + -Polynomial(self._family, terms)

    def __rsub__(self, other: Any) -> "Polynomial":
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> "Polynomial":
        if (terms := self._operand(other)) is None:
            return NotImplemented
        _check_degree(self.degree + max(map(len, terms), default=0))
        if len(terms) * len(self._terms) > _MOST_PRODUCTS:
            raise InvalidValueError(f"a product of {len(terms)} by {len(self._terms)} terms is too large to expand")
        product: dict[Monomial, Rational] = {}
        for left, a in self._terms.items():
            for right, b in terms.items():
                monomial = tuple(sorted(left + right))
                product[monomial] = product.get(monomial, ZERO) + a * b
        return Polynomial(self._family, product)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> "Polynomial":
        if (terms := self._operand(other)) is None:
            return NotImplemented
        if any(terms):
            raise InvalidTypeError(f"dividing by {other!r} gives no polynomial; multiply both sides by it")
        if not terms.get(()):
            raise InvalidValueError("a polynomial is divided by zero")
        return self * (1 / terms[()])

    def __rtruediv__(self, other: Any) -> "Polynomial":
        terms = self._operand(other)
        return NotImplemented if terms is None else Polynomial(self._family, terms) / self

    def __pow__(self, power: Any) -> "Polynomial":
        power = as_count(int(power) if isinstance(power, float) and power.is_integer() else power, "a power", 0)
        _check_degree(max(self.degree, 1) * power)
        result = Polynomial(self._family, {(): ONE})
        for _ in range(power):
            result *= self
        return result

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Polynomial):
            return NotImplemented
        return (self._family, self._terms) == (other._family, other._terms)

    def __hash__(self) -> int:
        return hash((self._family.key, frozenset(self._terms.items())))

    def __ge__(self, other: Any) -> bool:
        raise InvalidTypeError("polynomials are not ordered; to require a ≥ b, put a - b in inequalities")

    __le__ = __gt__ = __lt__ = __ge__

    def __repr__(self) -> str:
        text = ""
        for monomial in sorted(self._terms, key=lambda monomial: (-len(monomial), monomial)):
            value = self._terms[monomial]
            factors = [self.names[i] + f"**{power}" * (power > 1) for i, power in Counter(monomial).items()]
            size = [str(abs(value))] if abs(value) != 1 or not monomial else []
            text += (" - " if value < 0 else " + ") + "*".join(size + factors)
        return "-" * text.startswith(" -") + text[3:] or "0"

    def _to_state(self) -> State:
        return {"names": self.names, "system": self._family.key, "terms": self._terms}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        return cls(_Family(state["names"], state["system"]), state["terms"])


def terms_of(polynomial: Polynomial) -> Terms:
    """The nonzero coefficients, by monomial. Unlike `coefficients`, this builds nothing."""
    return polynomial._terms


def _check_degree(degree: int) -> None:
    if degree > MOST_DEGREE:
        raise InvalidValueError(f"a degree or power of {degree} is above the limit of {MOST_DEGREE}")


def evaluate(terms: Terms, point: Any) -> Any:
    """The value, in the arithmetic of the coefficients and the coordinates."""
    total = 0
    for monomial, value in terms.items():
        for i in monomial:
            value = value * point[i]
        total = total + value
    return total


def gradient(terms: Terms) -> dict[int, Terms]:
    """The partial derivatives that are not zero, by variable."""
    partials: dict[int, Any] = {}
    for monomial, value in terms.items():
        for i, power in Counter(monomial).items():
            at = monomial.index(i)
            partials.setdefault(i, {})[monomial[:at] + monomial[at + 1 :]] = power * value
    return partials


def read_system(groups: dict[str, Any]) -> tuple[int | None, list[list[Terms]]]:
    """The number of variables, if any polynomial tells it, and the terms of each named list of polynomials."""
    first: Polynomial | None = None
    read: list[list[Terms]] = []
    for name, group in groups.items():
        read.append([])
        for at, item in enumerate(group if isinstance(group, Iterable) and not isinstance(group, str) else [group]):
            if isinstance(item, Polynomial):
                first = first or item
                if item._family.key != first._family.key:
                    raise InvalidValueError(f"{name}[{at}] has variables of another system: another variables() call")
                read[-1].append(item._terms)
            elif isinstance(item, bool | np.bool_):
                raise InvalidTypeError(f"{name}[{at}] is {item}, the outcome of a comparison; for a == b, write a - b")
            elif isinstance(item, numbers.Real | Decimal):
                read[-1].append({(): rational(as_scalar(item, f"{name}[{at}]"))} if item else {})
            else:
                raise InvalidTypeError(f"{name}[{at}] must be a polynomial in variables(), not {type(item).__name__}")
    return None if first is None else len(first.names), read

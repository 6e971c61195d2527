"""Reads typed equations, bounds and numbers. The text is parsed here, and never given to Python."""

import itertools
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from geomq.errors import InvalidValueError
from geomq.programs.polynomial import MOST_DEGREE, Polynomial, terms_of, variables

_MOST_CHARACTERS, _MOST_NESTING, _MOST_VARIABLES, _MOST_DIGITS = 10**6, 100, 1000, 1000
# Of a coefficient; and of all the products of terms that one relation expands into, weighted by their degrees.
_MOST_BITS, _MOST_WORK = 10**5, 10**6

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})|(?P<name>[^\W\d²³][^\W²³]*)|(?P<sign>\*\*|==|<=|>=|[-+*/^()=²³−×·≤≥])|(?P<other>\S)"
)
_SAME = {"**": "^", "==": "=", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="}
_HINTS = {
    "<": "; write <= or >=",
    ">": "; write <= or >=",
    ",": "; decimals take a point, and each equation its own quotes",
}


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


def number(text: str, where: str) -> Fraction:
    """The exact value of a decimal, or of a fraction such as -1/3."""
    parts = [part.strip() for part in text.replace("−", "-").split("/")]
    if len(parts) > 2 or not all(re.fullmatch(f"[-+]?{_NUMBER}", part) for part in parts):
        raise InvalidValueError(f"{where}: {text[:40]!r} is not a finite number")
    if any(len(part) > _MOST_DIGITS or abs(int(part.lower().partition("e")[2] or 0)) > _MOST_DIGITS for part in parts):
        raise InvalidValueError(
            f"{where}: a number may have {_MOST_DIGITS} digits, and an exponent up to {_MOST_DIGITS}"
        )
    top, bottom = map(Fraction, [*parts, "1"][:2])
    if not bottom:
        raise InvalidValueError(f"{where}: {text[:40]!r} divides by zero")
    return top / bottom


def parse_bounds(texts: Sequence[str], names: Sequence[str]) -> list[list[Fraction]]:
    """Each variable's bounds, from texts such as x=-1:1. One with no name serves the variables that have none."""
    given: dict[str, list[Fraction]] = {}
    for text in texts:
        name, _, span = (part.strip() for part in text.rpartition("="))
        if name and name not in names:
            raise InvalidValueError(f"--bounds {text}: there is no variable {name}; there are {', '.join(names)}")
        if name in given:
            raise InvalidValueError(f"--bounds {text}: {name or 'the default'} has bounds already")
        if span.count(":") != 1:
            raise InvalidValueError(f"--bounds {text}: write LOW:HIGH or NAME=LOW:HIGH, such as x=-1:1")
        given[name] = [number(part, f"--bounds {text[:40]}") for part in span.split(":")]
        if given[name][0] > given[name][1]:
            raise InvalidValueError(f"--bounds {text} is reversed")
    if "" not in given and (missing := [name for name in names if name not in given]):
        raise InvalidValueError(f"{', '.join(missing)} must have bounds, such as --bounds {missing[0]}=-10:10")
    return [given.get(name) or given[""] for name in names]


def parse_system(texts: Sequence[str]) -> tuple[list[str], list[Polynomial], list[Polynomial]]:
    """The variables in natural order, the polynomials that are = 0, and those that are ≥ 0."""
    if sum(map(len, texts)) > _MOST_CHARACTERS:
        raise InvalidValueError(f"the equations are longer than the limit of {_MOST_CHARACTERS} characters")
    lines = [[_Token(str(m.lastgroup), _SAME.get(m[0], m[0]), m.start()) for m in _TOKEN.finditer(t)] for t in texts]
    found = {token.text for tokens in lines for token in tokens if token.kind == "name"}
    if not 0 < len(found) <= _MOST_VARIABLES:
        raise InvalidValueError(f"the equations must have from 1 to {_MOST_VARIABLES} variables, not {len(found)}")
    names = sorted(found, key=lambda name: (re.sub("[0-9]+", lambda digits: digits[0].zfill(9), name), name))
    known = dict(zip(names, variables(names), strict=True))
    zero: list[Polynomial] = []
    signed: list[Polynomial] = []
    for index, (text, tokens) in enumerate(zip(texts, lines, strict=True), start=1):
        parser = _Parser([*tokens, _Token("end", "", len(text))], known)
        try:
            for sign, difference in parser.relations():
                (zero if sign == "=" else signed).append(-difference if sign == "<=" else difference)
        except (InvalidValueError, TypeError) as error:
            shown = text if len(text) <= 60 else text[:57] + "..."
            raise InvalidValueError(
                f"equation {index}, {shown!r}, at character {parser.next.at + 1}: {error}"
            ) from None
    return names, zero, signed


class _Parser:
    """Recursive descent. A number may stand before a name or a bracket with no sign for the product."""

    def __init__(self, tokens: list[_Token], known: dict[str, Polynomial]) -> None:
        self._tokens, self._known, self._one = iter(tokens), known, next(iter(known.values())) ** 0
        self.next = self._last = next(self._tokens)
        self._depth = self._work = 0

    def _take(self) -> _Token:
        self._last, self.next = self.next, next(self._tokens, self.next)
        return self._last

    def _unexpected(self, wanted: str) -> InvalidValueError:
        found = repr(self.next.text[:20]) if self.next.text else "the end"
        return InvalidValueError(f"expected {wanted}, but found {found}{_HINTS.get(self.next.text, '')}")

    def relations(self) -> list[tuple[str, Polynomial]]:
        sides, signs = [self._sum()], []
        while self.next.text in ("=", "<=", ">="):
            signs.append(self._take().text)
            sides.append(self._sum())
        if self.next.kind != "end":
            raise self._unexpected("an operator such as * or =")
        differences = [left - right for left, right in itertools.pairwise(sides)]
        return list(zip(signs, differences, strict=True)) or [("=", sides[0])]

    def _sum(self) -> Polynomial:
        total = self._product()
        while self.next.text in ("+", "-"):
            self._spend(len(terms_of(total)) // 8)
            total += self._product()
        return total

    def _product(self) -> Polynomial:
        value = self._signed()
        while True:
            if self.next.text in ("*", "/"):
                divides, factor = self._take().text == "/", self._signed()
                value = self._times(value, 1 / factor if divides else factor)
                # 1/2x means two things to different people.
                if divides and (self.next.kind == "name" or self.next.text == "("):
                    raise self._unexpected("* or a bracket to say what the division covers")
            elif self._last.kind == "number" and (self.next.kind == "name" or self.next.text == "("):
                value = self._times(value, self._signed())
            else:
                return value

    def _signed(self) -> Polynomial:
        negative = False
        while self.next.text in ("+", "-"):
            negative ^= self._take().text == "-"
        base, power = self._atom(), 1
        if self.next.text in ("²", "³"):
            power = "²³".index(self._take().text) + 2
        elif self.next.text == "^":
            self._take()
            if not (self.next.kind == "number" and self.next.text.isdecimal() and len(self.next.text) < 9):
                raise self._unexpected(f"a whole power from 0 to {MOST_DEGREE}")
            power = int(self._take().text)
        if power > MOST_DEGREE:
            raise InvalidValueError(f"a power of {power} is above the limit of {MOST_DEGREE}")
        value = base if power else self._one
        for _ in range(power - 1):
            value = self._times(value, base)
        return -value if negative else value

    def _atom(self) -> Polynomial:
        if self.next.kind == "number":
            return self._one * number(self._take().text, "too large")
        if self.next.kind == "name":
            name = self._take().text
            if self.next.text == "(":
                raise InvalidValueError(f"there are no functions such as {name[:20]}(); for a product, write *")
            return self._known[name]
        if self.next.text != "(":
            raise self._unexpected("a number, a variable or (")
        self._depth += 1
        if self._depth > _MOST_NESTING:
            raise InvalidValueError(f"brackets are nested deeper than the limit of {_MOST_NESTING}")
        self._take()
        value = self._sum()
        if self.next.text != ")":
            raise self._unexpected(")")
        self._take()
        self._depth -= 1
        return value

    def _times(self, a: Polynomial, b: Polynomial) -> Polynomial:
        bits = _bits(a) + _bits(b)
        if bits > _MOST_BITS:
            raise InvalidValueError(f"a coefficient is longer than the limit of {_MOST_BITS} bits")
        self._spend((1 + len(terms_of(a)) * len(terms_of(b))) * (2 + (a.degree + b.degree) // 8 + bits // 1000))
        return a * b

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise InvalidValueError("it has too many terms when it is multiplied out; name a part with a new variable")


def _bits(polynomial: Polynomial) -> int:
    return max(
        (a.numerator.bit_length() + a.denominator.bit_length() for a in terms_of(polynomial).values()), default=0
    )

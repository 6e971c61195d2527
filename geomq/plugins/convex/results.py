"""The results of distance and intersection queries.

A field is a plain value for one pair and a read-only array for a batch. Fields are read from the solver's
record when they are asked for.
"""

import copy
import functools
import struct
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array, fraction, fractions
from geomq.core.distance_programs import Question
from geomq.core.limits import unfinished
from geomq.plugins.convex import support
from geomq.plugins.convex.evidence import Evidence, from_state, to_state
from geomq.plugins.convex.exact_stage import settle_in_integers, settle_single
from geomq.plugins.convex.gradient import Gradient, gradient_of
from geomq.plugins.convex.verdicts import decide
from geomq.primitives.reprs import brief
from geomq.primitives.shape import ConvexShape
from geomq.programs.answer import Status
from geomq.programs.bracket import Bracket
from geomq.programs.descriptions.description import Description
from geomq.programs.descriptions.layout import APART, DISTANCE, GUESSED, LOWER, MEET, POINTS, UNDECIDED, UPPER, padded
from geomq.programs.distance import DistanceProgram, pair_at
from geomq.runtime.guard import guarded, needs_no_guard
from geomq.runtime.storing import State, stored

R = TypeVar("R", bound="_PairResult")
Convex: TypeAlias = ConvexShape | Description

_ARRAY, _FLOAT = np.ndarray, np.dtype(np.float64)
# What the kernel returns for one pair. It is a plain tuple, which numba boxes fastest.
_SINGLE_DISTANCE, _SINGLE_BYTES, SINGLE_VERDICT = range(3)
_OPTIMAL = Status.OPTIMAL
_NUMBERS = struct.Struct(f"{POINTS}d").unpack_from


@guarded
class _PairResult:
    """One pair from the compiled path has no evidence, and for its record a tuple: distance, bytes and verdict."""

    # There is no constructor: running one would add a tenth to the time of a single query.
    _a: Any
    _b: Any
    _record: Any
    _evidence: Evidence | None = None
    _solver = "wolfe"
    _fell_back = False
    _pairs: Any = None  # what makes the program of two shapes that are not both convex
    _flipped = False
    _assumed: tuple[str, ...] = ()
    _find_assumed: Callable[[], tuple[str, ...]] | None = None
    _fields: dict[str, Any] = {}
    _shown: tuple[str, ...]

    @functools.cached_property
    def _program(self) -> Any:
        if self._pairs is not None:
            return self._pairs(self._a, self._b)
        return DistanceProgram(self._a.description, self._b.description)

    @property
    @needs_no_guard
    def intersects(self) -> Any:
        """Whether the shapes meet. Reading it settles the pairs whose bounds left that open."""
        if self._evidence is None:
            verdict = self._record[SINGLE_VERDICT]
            if verdict == UNDECIDED and self._pairs is None:
                _, _, verdict = settle_single(self._a, self._b, 0.0, False)
                if verdict < UNDECIDED:  # kept, so that no later read decides it again
                    self._record = *self._record[:SINGLE_VERDICT], verdict
            if verdict < UNDECIDED:
                return verdict == MEET
        return self._shaped(self._settled() != APART)

    @property
    @needs_no_guard
    def certain(self) -> Any:
        """Whether `intersects` is proven. It is not for some curved shapes whose bounds include zero."""
        if self._evidence is None and self._record[SINGLE_VERDICT] < UNDECIDED:
            return True
        return self._shaped(self._settled() != GUESSED)

    @property
    @needs_no_guard
    def status(self) -> Status:
        """ "optimal", or "limit" if a budget ran out and left some pair's bounds wider than the tolerance."""
        return _OPTIMAL if self._evidence is None or not len(self._evidence.unfinished) else Status.LIMIT

    @property
    @needs_no_guard
    def assumptions(self) -> tuple[str, ...]:
        """What the bounds rest on, beyond the shapes' numbers: a user's support function, or chords for arcs."""
        if (find := self._find_assumed) is not None:
            self._assumed, self._find_assumed = (*self._assumed, *_found(find)), None
        if self._pairs is not None and not (self._a.assumptions or self._b.assumptions or self._assumed):
            return ()
        return tuple(sorted({*self._program.assumptions, *self._assumed}))

    @guarded
    def _settled(self) -> Array:
        verdicts = self._full_evidence().verdicts
        if len(left := (verdicts == UNDECIDED).nonzero()[0]):
            self._program_decides(left, verdicts)
        return verdicts

    def _program_decides(self, left: Array, verdicts: Array) -> None:
        program = self._program
        if not isinstance(program, DistanceProgram):
            verdicts[left] = program.decide(left)
            return
        _, left = settle_in_integers(program, left, Question(), np.empty((len(verdicts), 0)), verdicts, None)
        for flat in left.tolist():
            verdicts[flat] = (support.decide if program.assumptions else decide)(pair_at(program, flat))

    @property
    def solver(self) -> str:
        """The backend that ran, followed by "+exact" if exact wolfe had to answer any pair."""
        evidence = self._full_evidence()
        return evidence.solver + ("+exact" if len(evidence.fallbacks) else "")

    @property
    def fallback(self) -> Any:
        """Whether the backend's answer failed the certificate, so that exact wolfe answered instead."""
        return self._mask(self._full_evidence().fallbacks)

    def _mask(self, flats: Array) -> Any:
        mask = np.zeros(len(self._full_evidence().verdicts), dtype=bool)
        mask[flats] = True
        return self._shaped(mask)

    def swapped(self) -> Self:
        """The result for the other argument order."""
        other = copy.copy(self)
        other._flipped = not self._flipped
        partners = {"_a": "_b", "_b": "_a"}
        other._fields = {name[:-2] + partners.get(name[-2:], name[-2:]): v for name, v in self._fields.items()}
        return other

    def extended(
        self, *, solver: str | None = None, exact: bool = True, assumptions: tuple[str, ...] = (), **fields: Any
    ) -> Self:
        """A copy with further fields, for a plugin that builds on it. Those named …_a and …_b swap with the shapes.

        `solver` replaces the backend's name, `exact=False` drops the rationals, and `assumptions` are added.
        """
        other, evidence = copy.copy(self), self._full_evidence()
        if fields:
            other.__class__ = _with_fields(type(self))  # type: ignore[arg-type]
        brackets = evidence.brackets if exact else None
        other._evidence = replace(evidence, solver=solver or evidence.solver, brackets=brackets)
        other._assumed = *self._assumed, *assumptions
        other._fields = self._fields | {n: frozen(v) if isinstance(v, np.ndarray) else v for n, v in fields.items()}
        return other

    def _full_evidence(self) -> Evidence:
        if self._evidence is None:
            verdicts, fallbacks = (
                np.array(self._record[SINGLE_VERDICT:], dtype=np.int8),
                np.zeros(int(self._fell_back), np.intp),
            )
            self._evidence = Evidence(verdicts, self._solver, fallbacks, fallbacks[:0], None)
        return self._evidence

    def _shaped(self, flat: Array) -> Any:
        batch = self._program.batch_shape
        return frozen(flat.reshape(batch)) if batch else flat.item()

    def _records(self) -> Array:
        """The records of all pairs, flattened."""
        if type(self._record) is tuple:
            return np.frombuffer(self._record[_SINGLE_BYTES])[None]
        return self._record.reshape(len(self._full_evidence().verdicts), self._record.shape[-1])

    def _number(self, at: int) -> Any:
        if type(self._record) is tuple:
            return _NUMBERS(self._record[_SINGLE_BYTES])[at]
        return frozen(self._record[..., at]) if self._record.ndim > 1 else self._record.item(at)

    def _vector(self, which: int) -> Array:
        if type(self._record) is tuple:
            return _ARRAY(self._a.dim, _FLOAT, self._record[_SINGLE_BYTES], 8 * (POINTS + 3 * which))
        dim = self._program.dim
        start = POINTS + which * padded(dim)
        return frozen(self._record[..., start : start + dim])

    def _normal(self) -> Array:
        return _negated(self._vector(2)) if self._flipped else self._vector(2)

    def __repr__(self) -> str:
        if batch := self._program.batch_shape:
            return f"<{type(self).__name__} batch {batch}, solver={self.solver!r}>"
        fields = ((name, getattr(self, name)) for name in (*self._shown, *self._fields))
        shown = (f"{name}={brief(value)}" for name, value in fields)
        return f"{type(self).__name__}({', '.join(shown)})"

    def _to_state(self) -> State:
        return to_state(self._program, self._records(), self._full_evidence()) | {
            "assumptions": self.assumptions,
            "swapped": self._flipped,
            "fields": self._fields,
        }

    @classmethod
    def _from_state(cls, state: State) -> Self:
        kind: Any = cls
        kind = _with_fields(kind) if state["fields"] else kind
        result = pair_result(kind, *from_state(state))
        result._assumed, result._flipped, result._fields = state["assumptions"], state["swapped"], state["fields"]
        return result


@guarded
def _found(find: Callable[[], tuple[str, ...]]) -> tuple[str, ...]:
    return find()


@guarded
def _negated(vector: Array) -> Array:
    return frozen(0.0 - vector)


@functools.cache
def _with_fields(cls: Any) -> Any:
    """A subclass that also reads `_fields`. On the class itself, `__getattr__` would slow every single query."""

    def read(self: _PairResult, name: str) -> Any:
        if name not in self._fields:
            raise AttributeError(f"this {cls.__name__} has no field {name!r}")
        value = self._fields[name]
        return frozen(value) if isinstance(value, np.ndarray) else value  # pickle makes arrays writable again

    return cls if hasattr(cls, "_plain") else type(cls.__name__, (cls,), {"__getattr__": read, "_plain": cls})


@stored()
@guarded
class DistanceResult(_PairResult):
    """How far apart two shapes are, and where."""

    _shown = ("distance", "lower", "upper", "point_a", "point_b", "solver")

    @property
    @needs_no_guard
    def distance(self) -> Any:
        """The distance. It is within the bounds, and zero where they include zero and are within the tolerance."""
        record = self._record
        return record[_SINGLE_DISTANCE] if type(record) is tuple else self._number(DISTANCE)

    @property
    @needs_no_guard
    def lower(self) -> Any:
        """A proven lower bound on the distance."""
        return self._number(LOWER)

    @property
    @needs_no_guard
    def upper(self) -> Any:
        """A proven upper bound on the distance."""
        return self._number(UPPER)

    @property
    def squared_distance(self) -> Any:
        """The square of the distance. Under `exact=True` it is a `Fraction`, unless it is irrational."""
        with np.errstate(over="ignore", under="ignore"):
            squares = np.square(np.ravel(self.distance))
        brackets = self._full_evidence().brackets
        if brackets is not None:
            squares = squares.astype(object)
            for flat, bracket in enumerate(brackets):
                if (square := bracket.squared_distance()) is not None:
                    squares[flat] = fraction(square)
        return self._shaped(squares)

    @property
    @needs_no_guard
    def point_a(self) -> Array:
        """A closest point of a, in world coordinates."""
        return self._vector(self._flipped)

    @property
    @needs_no_guard
    def point_b(self) -> Array:
        """A closest point of b, in world coordinates."""
        return self._vector(not self._flipped)

    @property
    @needs_no_guard
    def normal(self) -> Array:
        """The unit direction from a to b. Unless the distance is signed, it is zero where no gap is proven."""
        return self._normal()

    @property
    def exact_points(self) -> tuple[Array, Array] | None:
        """`point_a` and `point_b` as fractions, under `exact=True` and if no shape has a radius."""
        brackets = self._full_evidence().brackets
        if brackets is None or any(any(bracket.radii) or not bracket.tight for bracket in brackets):
            return None

        def gathered(point: Callable[[Bracket], Any]) -> Array:
            shape = (*self._program.batch_shape, self._program.dim)
            return frozen(fractions([point(bracket) for bracket in brackets]).reshape(shape))

        first, second = gathered(lambda bracket: bracket.point_a), gathered(lambda bracket: bracket.point_b)
        return (second, first) if self._flipped else (first, second)

    def gradient(self, pivot_a: Any = None, pivot_b: Any = None) -> Gradient:
        """The derivatives of `distance` by each shape's translation, and by its rotation about a pivot.

        The pivots are the origin unless they are given. A rotation is an angle in 2D, a rotation vector in 3D, and
        otherwise a matrix whose entry (i, j) belongs to the angle that turns axis i towards axis j.
        """
        return gradient_of(self.normal, self.point_a, self.point_b, pivot_a, pivot_b)

    @property
    def exact_weights(self) -> Any:
        """For one pair under `exact=True`: each shape's closest point as weights on its own points, by index."""
        brackets = self._full_evidence().brackets
        if brackets is None or self._program.batch_shape:
            return None
        weights = tuple({j: fraction(w) for j, w in side.items()} for side in brackets[0].weights)
        return weights[::-1] if self._flipped else weights


@stored()
@guarded
class IntersectionResult(_PairResult):
    """Whether two shapes are within a margin of each other, with a point or a direction to show it."""

    _shown = ("intersects", "point", "direction", "solver")

    @property
    def point(self) -> Array:
        """A common point, or one within half the margin of both shapes. NaN where they are apart."""
        first, second = self._vector(0), self._vector(1)
        with np.errstate(invalid="ignore"):
            middle = np.where(first == second, first, first / 2 + second / 2)
        return frozen(np.where(np.asarray(self.intersects)[..., None], middle, np.nan))

    @property
    def direction(self) -> Array:
        """A unit direction from a to b, along which they are more than the margin apart. NaN where they meet."""
        return frozen(np.where(np.asarray(self.intersects)[..., None], np.nan, self._normal()))


class Contents(NamedTuple):
    """What a result holds, for the plugins that build on it. The records are flat, and not swapped."""

    records: Array
    evidence: Evidence
    is_swapped: bool
    fields: dict[str, Any]


def single_result(cls: type[R], a: Convex, b: Convex, record: support.Record, solver: str = "wolfe") -> R:
    """The result of one pair, from what a kernel returns for it."""
    result = cls()
    result._a, result._b, result._record, result._solver = a, b, record, solver
    return result


def searched_result(cls: type[R], pairs: type, a: Any, b: Any, record: support.Record, fields: dict[str, Any]) -> R:
    """The same for shapes of cells, with further fields. `pairs(a, b)` stands in for their program."""
    result = _with_fields(cls)()  # type: ignore[arg-type]
    result._a, result._b, result._record, result._pairs, result._fields = a, b, record, pairs, fields
    return result


def pair_result(kind: type[R], program: Any, records: Array, evidence: Evidence) -> R:
    """The result that has these records, with the batch's axes first."""
    result = kind()
    vars(result).update(_program=program, _record=records, _evidence=evidence)
    return result


def assuming_later(result: R, find: Callable[[], tuple[str, ...]] | None) -> R:
    """A new result, which is given a way to find further assumptions when they are first read."""
    result._find_assumed = find
    return result


def contents(result: _PairResult) -> Contents:
    """What a distance or intersection result holds."""
    return Contents(result._records(), result._full_evidence(), result._flipped, result._fields)


def gap_and_point(result: IntersectionResult) -> tuple[Any, Array]:
    """A lower bound on the distance, and b's end of it."""
    return result._number(LOWER), result._vector(not result._flipped)


@unfinished.register
def _(result: _PairResult) -> Any:
    return result._mask(result._full_evidence().unfinished)

"""The answers to a batch of pairs while they are being put together, one row a pair."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from geomq.arithmetic.arrays import broadcast_batches, frozen
from geomq.arithmetic.rational import ZERO, Array, floats, rationals
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.errors import InvalidValueError
from geomq.plugins.convex.evidence import Evidence
from geomq.plugins.convex.results import assuming_later, contents, pair_result
from geomq.primitives.composite import as_posed, chain_of
from geomq.primitives.posed import exactly_at, resolved
from geomq.primitives.shape import Shape, assumed, element_of
from geomq.primitives.shape_array import ShapeArray
from geomq.programs.bracket import Bracket
from geomq.programs.descriptions.layout import (
    APART,
    DISTANCE,
    FAILED,
    GUESSED,
    LOWER,
    MEET,
    POINTS,
    UNDECIDED,
    UPPER,
    padded,
)
from geomq.runtime.storing import State, stored

# Of the verdicts on the pieces of a union, the earliest here is the union's.
_PRECEDENCE = np.zeros(8, dtype=np.int8)
_PRECEDENCE[[MEET, UNDECIDED, GUESSED, APART]] = range(4)


def _element(shape: Any, index: tuple[Any, ...]) -> Any:
    """An array with no axes gives its member too, or asking member by member would never end."""
    if not isinstance(found := resolved(element_of(shape, index)), ShapeArray) or found.batch_shape:
        return found
    array, chain = chain_of(found)
    return resolved(functools.reduce(exactly_at, chain.steps, array[()]))


@stored("pairs")
class Pairs:
    """Two batches of shapes, in the place of a program. `more` names further batch shapes to broadcast with."""

    def __init__(self, a: Shape, b: Shape, **more: tuple[int, ...]) -> None:
        if a.dim != b.dim:
            raise InvalidValueError(f"mixed dimensions: a is {a.dim}-dimensional and b is {b.dim}-dimensional")
        self.a, self.b, self.dim = resolved(a), resolved(b), a.dim
        self.assumptions = assumed((a, b))
        self.batch_shape = broadcast_batches({"a": a.batch_shape, "b": b.batch_shape, **more})
        self.size = math.prod(self.batch_shape)

    def numbers(self, shape: Any, flat: Any) -> Any:
        """Where one side's elements of some flattened pairs stand in its own flattened batch."""
        own = np.arange(math.prod(shape.batch_shape)).reshape(shape.batch_shape)
        return np.broadcast_to(own, self.batch_shape).flat[flat]

    def index(self, flat: Any) -> tuple[Any, ...]:
        """The index in the batch of one flattened position, or of an array of them."""
        return np.unravel_index(flat, self.batch_shape) if self.batch_shape else ()

    def at(self, flat: Any) -> tuple[Any, Any]:
        """The two sides there."""
        index = self.index(flat)
        return _element(self.a, index), _element(self.b, index)

    def some(self, flats: Array) -> "Pairs":
        """Some flattened pairs as a flat batch, even if neither side is one."""
        return Pairs(*self.at(flats), chosen=flats.shape)

    def decide(self, flats: Array) -> Array:
        """The exact verdicts of some flattened pairs."""
        result = ask("intersection", *self.at(flats), Options(value_only=True))
        return np.where(result.certain, np.where(result.intersects, MEET, APART), GUESSED)

    def _to_state(self) -> State:
        a, b = as_posed(self.a), as_posed(self.b)
        return {"a": a, "b": b, "batch_shape": self.batch_shape, "assumptions": self.assumptions}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        pairs = cls(state["a"], state["b"], stored=state["batch_shape"])
        pairs.assumptions = state["assumptions"]
        return pairs


@dataclass
class Table:
    records: Array
    verdicts: Array
    fields: dict[str, Array] = field(default_factory=dict)  # "face" and "part", each (n, 2)
    fallbacks: set[int] = field(default_factory=set)
    unfinished: set[int] = field(default_factory=set)
    brackets: dict[int, Any] = field(default_factory=dict)
    solvers: set[str] = field(default_factory=set)
    assumptions: set[str] = field(default_factory=set)
    late_assumptions: Callable[[], tuple[str, ...]] | None = None  # finds more, once a result's are read

    @classmethod
    def empty(cls, size: int, dim: int) -> "Table":
        return cls(np.zeros((size, POINTS + 3 * padded(dim))), np.full(size, FAILED, dtype=np.int8))

    @classmethod
    def of(cls, result: Any) -> "Table":
        """A whole result's rows."""
        records, evidence, is_swapped, fields = contents(result)
        table = cls(records.copy(), evidence.verdicts.copy())
        table.fallbacks, table.unfinished = set(evidence.fallbacks.tolist()), set(evidence.unfinished.tolist())
        table.brackets = dict(enumerate(evidence.brackets or ()))
        table.solvers, table.assumptions = {evidence.solver}, set(result.assumptions)
        if is_swapped:
            table.flip()
        for name in ("face", "part"):
            if f"{name}_a" in fields:
                table.fields[name] = np.stack([np.ravel(fields[f"{name}_{side}"]) for side in "ab"], axis=1)
        return table

    @property
    def vectors(self) -> list[Array]:
        """The two points and the normal, as views."""
        return np.split(self.records[:, POINTS:], 3, axis=1)

    def column(self, name: str) -> Array:
        """A field, which is −1 where it does not apply."""
        if name not in self.fields:
            self.fields[name] = np.full((len(self.verdicts), 2), -1, dtype=np.int32)
        return self.fields[name]

    def flip(self) -> None:
        """Exchange the two sides."""
        if width := max(self.records.shape[1] - POINTS, 0) // 3:
            first, second, normal = (self.records[:, POINTS + k * width :][:, :width] for k in range(3))
            first[:], second[:], normal[:] = second, first.copy(), 0.0 - normal
        self.fields = {name: values[:, ::-1] for name, values in self.fields.items()}
        self.brackets = {row: bracket.swapped() for row, bracket in self.brackets.items()}

    def put(self, rows: Any, other: "Table", picks: Any) -> None:
        """Replace some rows by some of another table's."""
        rows, picks = np.atleast_1d(rows), np.atleast_1d(picks)
        self.records[rows], self.verdicts[rows] = other.records[picks, : self.records.shape[1]], other.verdicts[picks]
        for name in {*self.fields, *other.fields}:
            self.column(name)[rows] = other.column(name)[picks]
        for row, pick in zip(rows.tolist(), picks.tolist(), strict=True) if other.brackets else ():
            self.brackets[row] = other.brackets[pick]
        self.fallbacks.update(rows[np.isin(picks, list(other.fallbacks))].tolist() if other.fallbacks else ())
        self.unfinished.update(rows[np.isin(picks, list(other.unfinished))].tolist() if other.unfinished else ())
        self.solvers |= other.solvers
        self.assumptions |= other.assumptions

    def join(self, rows: Any, other: "Table", picks: Any, by_verdict: bool, wins_ties: Any = False) -> None:
        """Make some rows the answers for their union with further pieces. Of equals the earlier stays, by default."""
        rows, picks = np.atleast_1d(rows), np.atleast_1d(picks)
        mine, theirs, is_new = self.verdicts[rows], other.verdicts[picks], self.verdicts[rows] == FAILED
        decisive = is_new | (_PRECEDENCE[theirs] < _PRECEDENCE[mine])
        lower = np.where(is_new, np.inf, self.records[rows, LOWER])
        nearer = other.records[picks, UPPER] < self.records[rows, UPPER]
        if by_verdict:
            better = decisive | (nearer & (mine == theirs))
        else:
            wins_ties = np.broadcast_to(wins_ties, len(rows))
            better = is_new | nearer | (wins_ties & (other.records[picks, UPPER] == self.records[rows, UPPER]))
            for k in np.flatnonzero(~is_new).tolist() if other.brackets else ():
                new, old = other.brackets[picks[k]].rank(), self.brackets[rows[k]].rank()
                better[k] = new <= old if wins_ties[k] else new < old
        limited = self._limited(rows, other, picks, decisive if by_verdict else other.records[picks, LOWER] < lower)
        self.put(rows[better], other, picks[better])
        if self.unfinished or limited:
            self.unfinished = self.unfinished.difference(rows.tolist()).union(limited)
        self.verdicts[rows] = np.where(decisive, theirs, mine)
        self.records[rows, LOWER] = np.minimum(lower, other.records[picks, LOWER])
        if not by_verdict:
            self._forget_gaps(rows[~is_new & (self.records[rows, LOWER] == 0)])

    def mark_inside(self, rows: Array, points: Array, signed: bool) -> None:
        """Some pairs whose surfaces are apart meet after all, at these exact points."""
        self.verdicts[rows], records, dim = MEET, self.records, points.shape[1]
        if records.shape[1] == 1:
            records[rows] = -records[rows] if signed else 0.0
            return
        if signed:
            records[rows, :POINTS] = -records[rows][:, [DISTANCE, UPPER, LOWER]]
            return
        self.unfinished.difference_update(rows.tolist())
        if not records.shape[1]:
            return
        records[rows], self.column("face")[rows] = 0.0, -1
        for start in (POINTS, POINTS + padded(dim)):
            records[rows, start : start + dim] = floats(points)
        for row, point in zip(rows.tolist(), rationals(points).tolist(), strict=True) if self.brackets else ():
            self.brackets[row] = Bracket(ZERO, ZERO, point, point, [ZERO] * dim, [ZERO, ZERO])

    def _limited(self, rows: Array, other: "Table", picks: Array, is_lower: Array) -> list[int]:
        """The rows whose union is unfinished. Its bounds are no wider than those of the piece that is lowest."""
        if not (self.unfinished or other.unfinished):
            return []
        mine, theirs = np.isin(rows, list(self.unfinished)), np.isin(picks, list(other.unfinished))
        touches = (self.verdicts[rows] == MEET) | (other.verdicts[picks] == MEET)
        is_new = self.verdicts[rows] == FAILED
        return rows[np.where(is_new, theirs, np.where(is_lower, theirs, mine) & ~touches)].tolist()

    def _forget_gaps(self, rows: Array) -> None:
        """One piece may touch, so the gap to another is not the union's. Wide bounds are no sign of contact."""
        if self.unfinished:
            rows = rows[~np.isin(rows, list(self.unfinished))]
        self.records[rows, DISTANCE] = 0.0
        self.records[rows, -(self.records.shape[1] - POINTS) // 3 :] = 0.0

    def result(self, cls: Any, pairs: Pairs, exact: bool, solver: str | None, *names: str) -> Any:
        """The finished result, with these fields even if no row has them."""
        batch, fields = pairs.batch_shape, {}
        for name in sorted({*names, *self.fields}):
            for side, values in zip("ab", self.column(name).T, strict=True):
                fields[f"{name}_{side}"] = values.reshape(batch) if batch else values.item()
        fallbacks, unfinished = (np.array(sorted(rows), dtype=np.intp) for rows in (self.fallbacks, self.unfinished))
        brackets = (
            [self.brackets[row] for row in range(pairs.size)] if exact and len(self.brackets) == pairs.size else None
        )
        name = max(self.solvers, key=lambda name: (len(name), name), default=solver or "wolfe")
        pairs.assumptions = tuple(sorted({*pairs.assumptions, *self.assumptions}))
        records = frozen(self.records).reshape(*batch, self.records.shape[1])
        result = pair_result(cls, pairs, records, Evidence(self.verdicts, name, fallbacks, unfinished, brackets))
        return assuming_later(result.extended(**fields) if fields else result, self.late_assumptions)

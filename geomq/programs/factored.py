"""The distance program in factored form, in exact arithmetic.

    minimize ½‖Gx + d‖²  with x in a product of blocks,

where Gx + d is a point of the first set minus a point of the second. Columns are made when asked for, so
a hull of a million points costs only the columns that a solver touches.
"""

import copy
import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from geomq.arithmetic.rational import (
    ONE,
    ZERO,
    Array,
    Rational,
    dot,
    floats,
    fractions,
    rational,
    rationals,
)
from geomq.programs.descriptions.blocks import Directions, Free, Hyperplane, Inequalities, Interval, Simplex
from geomq.programs.descriptions.curved import Curved, furthest
from geomq.programs.descriptions.description import Description
from geomq.programs.quadratic import QuadraticProgram
from geomq.programs.runs import Kind, Run, dense_program
from geomq.programs.schur import Span
from geomq.runtime.guard import guarded, needs_no_guard
from geomq.runtime.storing import State, stored

Exact: TypeAlias = list[Rational]
Weights: TypeAlias = dict[int, Rational]  # the nonzero entries of an x

# From this many points on, floats rule most of them out before any is priced exactly.
_FILTER_FROM = 24


@stored("variables of a program", vectors="_vectors")
@dataclass(frozen=True, eq=False)
class Variables(Run):
    """A run of variables, with the vectors that they weigh."""

    side: int  # 0 for the first set, 1 for the second
    _vectors: Any  # the points of a simplex block, as given; otherwise the exact columns

    @property
    def points(self) -> Array:
        """The points of a simplex block."""
        return self._vectors

    @functools.cached_property
    def _local_points(self) -> tuple[Array, float]:
        """Float points measured from the first, and a bound on their 1-norms."""
        local = self._vectors - self._vectors[0]
        return local, local.shape[1] * float(np.abs(local).max())


@dataclass(frozen=True)
class _Changes:
    """How a program differs from that of its two descriptions."""

    shift: Exact
    samples: list[list[Exact]]
    diameter: Rational  # a lower bound for the curved sets
    sweeps: Sequence[Exact] = ()
    bare: bool = False

    @classmethod
    def first(cls, a: Description, b: Description) -> "_Changes":
        samples: list[list[Exact]] = [[], []]
        diameter = ZERO
        for side, block in _curved_blocks(a, b):
            for i, axis in enumerate(rationals(np.eye(a.dim)).tolist()):
                samples[side] += [furthest(block, way)[0] for way in (axis, [-x for x in axis])]
                diameter = max(diameter, samples[side][-2][i] - samples[side][-1][i])
        return cls([ZERO] * a.dim, samples, diameter)


@stored()
@guarded
class FactoredProgram:
    """Minimize ½‖Gx + d‖² over the product of `blocks`. A curved set is the simplex block of some of its points.

    Attributes:
        sets: The two descriptions.
        dim: The number of rows of G.
        offset: d, as a list of rationals.
        radii: The two sets' radii, as rationals. They are no part of the objective.
        is_curved: Whether either set is curved.
    """

    def __init__(self, a: Description, b: Description, _changes: "_Changes | None" = None) -> None:
        self.dim, self.sets, self.is_curved = a.dim, (a, b), a.is_curved or b.is_curved
        self._changes = _changes or _Changes.first(a, b)
        self.blocks: list[Variables] = []
        self.radii = [ZERO if s.radius is None or self._changes.bare else rational(s.radius.item()) for s in (a, b)]
        self._origins = [self._add_set(a, 0), combine(self._add_set(b, 1), [(ONE, self._changes.shift)])]
        self._add_block("orthant", 1, self._changes.sweeps)
        self.offset: Exact = [p - q for p, q in zip(*self._origins, strict=True)]
        self._columns: dict[int, Exact] = {}
        self._span = Span([])
        # After elimination: the program that this one came from, and the variables of it that are left.
        self._whole = self
        self._kept: list[int] = []

    @property
    @needs_no_guard
    def size(self) -> int:
        """The number of variables."""
        return self.blocks[-1].indices.stop if self.blocks else 0

    @property
    def G(self) -> Array:
        """The columns, as a (dim, size) array of fractions."""
        return fractions([self.column(j) for j in range(self.size)]).reshape(self.size, self.dim).T

    @property
    def d(self) -> Array:
        """The offset, as an array of fractions."""
        return fractions(self.offset)

    @needs_no_guard
    def column(self, index: int) -> Exact:
        """One column of G."""
        column = self._columns.get(index)
        if column is None:
            column = self._columns[index] = self._new_column(index)
        return column

    @guarded
    def _new_column(self, index: int) -> Exact:
        if self._whole is not self:
            return self._span.reject(self._whole.column(self._kept[index]))
        block = self.block_of(index)
        column = block._vectors[index - block.indices.start]
        if block.kind == "simplex":
            pairs = zip(column.tolist(), block._vectors[0].tolist(), strict=True)
            column = [rational(p) - rational(first) for p, first in pairs]
        return [-x for x in column] if block.side else list(column)

    @needs_no_guard
    def block_of(self, index: int) -> Variables:
        """The block that holds a variable."""
        return next(block for block in self.blocks if index in block.indices)

    @needs_no_guard
    def indices(self, kind: Kind) -> list[int]:
        """The variables of one kind."""
        return [j for block in self.blocks if block.kind == kind for j in block.indices]

    def residual(self, x: Mapping[int, Rational]) -> Exact:
        """Gx + d."""
        return combine(self.offset, ((weight, self.column(j)) for j, weight in x.items()))

    def price(self, direction: Exact) -> Weights:
        """The x that minimizes direction·Gx over the bounded blocks."""
        x: Weights = {}
        for block in self.blocks:
            if block.kind == "simplex":
                x[min(self._contenders(block, direction), key=lambda j: dot(direction, self.column(j)))] = ONE
            elif block.kind == "interval":
                x.update({j: ONE for j in block.indices if dot(direction, self.column(j)) < 0})
        return x

    def copy(self) -> "FactoredProgram":
        """The same program, built anew, for a backend that might change what it is given."""
        return self._changed() if self._whole is self else self._changed().eliminate_free()

    def _reached(self, direction: Exact) -> list[tuple[int, Exact, Rational]]:
        return [(k, *furthest(b, direction if k else [-x for x in direction])) for k, b in _curved_blocks(*self.sets)]

    def _changed(self, **changes: Any) -> "FactoredProgram":
        return FactoredProgram(*self.sets, replace(self._changes, **changes))

    def eliminate_free(self) -> "FactoredProgram":
        """The program that is left when every free variable takes its best value.

        With F the free columns, its Hessian is the Schur complement of FᵀF, singular or not.
        """
        free = self.indices("free")
        if not free:
            return self
        reduced = copy.copy(self)
        reduced._span = Span([self.column(j) for j in free])
        reduced._columns = {}
        reduced._kept = np.delete(np.arange(self.size), free).tolist()
        reduced.offset = reduced._span.reject(self.offset)
        reduced.blocks = []
        for block in self.blocks:
            if block.kind != "free":
                reduced._add_block(block.kind, block.side, block._vectors, block.limits)
        return reduced

    def closest_points(self, x: Mapping[int, Rational]) -> tuple[Exact, Exact]:
        """The two points that x stands for, with any eliminated variables at their best values."""
        whole = self._whole
        if whole is not self:
            x = {self._kept[j]: weight for j, weight in x.items()}
            best = self._span.coefficients(whole.residual(x))
            x = x | {j: -weight for j, weight in zip(whole.indices("free"), best, strict=True)}
        terms: tuple[list[tuple[Rational, Exact]], ...] = ([], [])
        for j, weight in x.items():
            side = whole.block_of(j).side
            terms[side].append((-weight if side else weight, whole.column(j)))
        return combine(self._origins[0], terms[0]), combine(self._origins[1], terms[1])

    def to_quadratic(self) -> QuadraticProgram:
        """The same program with P = GᵀG and q = Gᵀd, exactly."""
        return dense_program(self.blocks, [self.column(j) for j in range(self.size)], self.offset)

    def _add_block(self, kind: Kind, side: int, vectors: Array | Sequence[Exact], limits: Any = None) -> None:
        if len(vectors):
            self.blocks.append(Variables(kind, range(self.size, self.size + len(vectors)), limits, side, vectors))

    def _add_set(self, description: Description, side: int) -> Exact:
        """Add one set's blocks, each shifted to start at zero, and return the point that they start from."""
        origin = [ZERO] * self.dim if description.origin is None else rationals(description.origin).tolist()
        for block in description.blocks:
            if isinstance(block, Simplex | Curved):
                points = block.points if isinstance(block, Simplex) else np.array(self._changes.samples[side])
                origin = combine(origin, [(ONE, rationals(points[0]).tolist())])
                self._add_block("simplex", side, points)
            elif isinstance(block, Interval):
                axes = rationals(np.eye(self.dim) if block.directions is None else block.directions).tolist()
                lower, upper = rationals(block.lower).tolist(), rationals(block.upper).tolist()
                origin = combine(origin, zip(lower, axes, strict=True))
                edges = [[(hi - lo) * x for x in axis] for lo, hi, axis in zip(lower, upper, axes, strict=True)]
                self._add_block("interval", side, edges)
            elif isinstance(block, Directions):
                kind: Kind = "free" if isinstance(block, Free) else "orthant"
                self._add_block(kind, side, rationals(block.directions).tolist())
            elif isinstance(block, Hyperplane):
                origin = self._add_hyperplane(block, side)
            elif isinstance(block, Inequalities):
                self._add_block(
                    "polyhedron", side, rationals(np.eye(self.dim)).tolist(), (block.normals, block.offsets)
                )
        return origin

    def _add_hyperplane(self, block: Hyperplane, side: int) -> Exact:
        normal = rationals(block.normal).tolist()
        pivot = max(range(self.dim), key=lambda i: abs(normal[i]))
        tangents = []
        for i in range(self.dim):
            if i != pivot:
                tangents.append([ZERO] * self.dim)
                tangents[-1][i], tangents[-1][pivot] = normal[pivot], -normal[i]
        self._add_block("free", side, tangents)
        self._add_block("orthant", side, [[-x for x in normal]] if block.solid else [])
        height = rational(block.offset.item()) / dot(normal, normal)
        return [height * x for x in normal]

    def _contenders(self, block: Variables, direction: Exact) -> Iterable[int]:
        """The points of a simplex block that may minimize direction·column."""
        points = block._vectors
        if len(points) < _FILTER_FROM or points.dtype == object:
            return block.indices
        direction = self._span.reject(direction)
        largest = max(map(abs, direction))
        if not largest:
            return block.indices[:1]
        unit = floats([x / (-largest if block.side else largest) for x in direction])
        with np.errstate(all="ignore"):
            local, reach = block._local_points
            values = local @ unit
            # Each value is off by at most (d + 2)·2⁻⁵³·reach, in any order of summation, plus underflow.
            cutoff = values.min() + (self.dim + 4) * (2.0**-51 * reach + 2.0**-1000)
        if not np.isfinite(cutoff):
            return block.indices
        return (block.indices.start + np.flatnonzero(values <= cutoff)).tolist()

    def __repr__(self) -> str:
        blocks = " × ".join(f"{block.kind}({len(block.indices)})" for block in self.blocks)
        return f"<FactoredProgram: {self.dim}D over {blocks or 'a point'}>"

    def _to_state(self) -> State:
        return {"a": self.sets[0], "b": self.sets[1], "eliminated": self._whole is not self} | vars(self._changes)

    @classmethod
    def _from_state(cls, state: State) -> "FactoredProgram":
        changes = _Changes(state["shift"], state["samples"], state["diameter"], state["sweeps"], state["bare"])
        program = cls(state["a"], state["b"], changes)
        return program.eliminate_free() if state["eliminated"] else program


def shifted(program: FactoredProgram, shift: Exact) -> FactoredProgram:
    """The program with b moved."""
    return program._changed(shift=combine(program._changes.shift, [(ONE, shift)]))


def swept(program: FactoredProgram, direction: Exact) -> FactoredProgram:
    """The program with b drawn out along a ray."""
    return program._changed(sweeps=[direction])


def without_radii(program: FactoredProgram) -> FactoredProgram:
    """The program of the cores."""
    return program._changed(bare=True)


def resampled(
    program: FactoredProgram, direction: Exact, used: tuple[Weights, Weights] | None = None
) -> FactoredProgram:
    """The program with the points that pricing a direction finds on curved sets, and only those `used` before."""
    samples = list(program._changes.samples)
    for side, point, _ in program._reached(direction):
        samples[side] = [point, *(p for j, p in enumerate(samples[side]) if used is None or j in used[side])]
    return program._changed(samples=samples) if program.is_curved else program


def sampling_gap(program: FactoredProgram, direction: Exact) -> Rational:
    """How much lower direction·Gx may get on the curved sets themselves than on their sampled points."""
    total = ZERO
    for side, _, bound in program._reached(direction):
        sign = ONE if side else -ONE
        total += max(bound - max(sign * dot(direction, point) for point in program._changes.samples[side]), ZERO)
    return total


def restricted(program: FactoredProgram, choices: Sequence[Array]) -> tuple[FactoredProgram, list[int]]:
    """The program with the first and the chosen points of each simplex block, and its variables' indices here."""
    part, chosen = copy.copy(program), iter(choices)
    names: list[int] = []
    part.blocks, part._whole = [], part
    for block in program.blocks:
        kept = np.union1d(next(chosen), [0]) if block.kind == "simplex" else np.arange(len(block.indices))
        part._add_block(block.kind, block.side, block.points[kept] if block.kind == "simplex" else block._vectors)
        names += (block.indices.start + kept).tolist()
    part._columns = {j: program.column(name) for j, name in enumerate(names)}
    return part, names


def sampled_diameter(program: FactoredProgram) -> Rational:
    """A lower bound on the diameter of the larger curved set, or zero if there is none."""
    return program._changes.diameter


def _curved_blocks(a: Description, b: Description) -> list[tuple[int, Curved]]:
    """The block of each curved set, with its side."""
    return [(side, s.blocks[0]) for side, s in enumerate((a, b)) if s.blocks and isinstance(s.blocks[0], Curved)]


def combine(start: Exact, terms: Iterable[tuple[Rational, Exact]]) -> Exact:
    """start + Σ weight·vector."""
    for weight, vector in terms:
        if weight:
            start = [s + weight * x for s, x in zip(start, vector, strict=True)]
    return start

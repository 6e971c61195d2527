"""A convex program with few variables, and one constraint for each point of a set.

Its rows are never all written down. Points are measured from one of them, in a unit near their spread, so that
the program's numbers are near 1 wherever the points lie.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from geomq.arithmetic.rational import ZERO, Array, Rational, dot, floats, fraction, fractions, rational, rationals
from geomq.errors import InvalidValueError
from geomq.programs.matrix import Matrix, Row
from geomq.programs.quadratic import QuadraticProgram
from geomq.programs.source import Source
from geomq.runtime.guard import guarded
from geomq.runtime.storing import State, stored

_PROBES = 64


@stored()
@guarded
@dataclass(frozen=True, eq=False)
class EachPoint:
    """square·‖z‖² + zᵀ·coupling·x + row·x ≤ 0 for each point z. `square` is −1, 0 or 1, and `coupling` is (d, n).

    `points` is a `PointSet`, and `row` is (n,), for n variables.
    """

    points: Source
    square: int
    coupling: Any
    row: Any


class Constraints:
    """A point program's rows, written down for the few points that a solver asks about."""

    def __init__(self, families: Sequence[EachPoint], origin: Array, unit: float) -> None:
        self.families, self.origin, self.unit = families, origin, unit
        # The number of each family's first constraint, and then the count of all.
        self.starts = np.cumsum([0, *(len(family.points) for family in families)])
        self._exact_origin = rationals(self.origin).tolist()
        # Each family's coupling as sparse columns, and its row.
        self._terms = [
            (
                [(i, j, rational(x)) for (i, j), x in _entries(f.coupling)],
                [(j, rational(x)) for (j,), x in _entries(f.row)],
            )
            for f in families
        ]

    def gather(self, constraints: Array) -> list[Array]:
        """The points of increasing constraint numbers, family by family."""
        parts = np.split(constraints, np.searchsorted(constraints, self.starts[1:-1]))
        return [f.points.take(part - at) for f, part, at in zip(self.families, parts, self.starts, strict=False)]

    def rounded_rows(self, points: list[Array]) -> tuple[Array, Array]:
        """G and h for gathered points, to about the precision of floats."""
        rows, sides = [], []
        for family, chosen in zip(self.families, points, strict=True):
            z = (floats(chosen) - self.origin) / self.unit
            rows.append(z @ family.coupling + family.row)
            sides.append(-family.square * np.einsum("kd,kd->k", z, z))
        return np.concatenate(rows), np.concatenate(sides)

    def exact_rows(self, points: list[Array]) -> Iterator[tuple[Row, Rational]]:
        """The rows of G and the entries of h for gathered points."""
        unit = rational(self.unit)
        for family, (coupling, constant), chosen in zip(self.families, self._terms, points, strict=True):
            for point in chosen.tolist():
                z = [(rational(x) - start) / unit for x, start in zip(point, self._exact_origin, strict=True)]
                row = dict(constant)
                for i, j, x in coupling:
                    row[j] = row.get(j, ZERO) + x * z[i]
                yield {j: x for j, x in row.items() if x}, -family.square * dot(z, z) if family.square else ZERO

    def tests(self, x: Sequence[Rational], is_ray: bool = False) -> list[Any]:
        """For each family, the scan for the constraints that x violates, or that a ray leaves."""
        from geomq.programs.scan import Quadric

        tests = []
        for family, (coupling, constant) in zip(self.families, self._terms, strict=True):
            linear = [ZERO] * len(self.origin)
            for i, j, value in coupling:
                linear[i] += value * x[j]
            level = sum((value * x[j] for j, value in constant), ZERO)
            tests.append(Quadric(self.origin, self.unit, 0 if is_ray else family.square, linear, level))
        return tests


@stored()
@guarded
class PointProgram:
    """Minimize ½xᵀPx + qᵀx subject to families of constraints, where a point p counts as z = (p − origin)/unit.

    Constraints are numbered through the families in order. `P` is given by its diagonal.

    Attributes:
        diagonal: The diagonal of P.
        q: The linear costs.
        families: The constraints, as `EachPoint`s.
        origin: The first point, as floats.
        unit: A power of two near the points' spread.
    """

    def __init__(self, diagonal: Any, q: Any, families: Sequence[EachPoint]) -> None:
        self.diagonal, self.q, self.families = np.array(diagonal, dtype=float), np.array(q, dtype=float), families
        sources = list({id(family.points): family.points for family in families}.values())
        if len({source.dim for source in sources}) > 1:
            listed = " and ".join(f"{source.name} is {source.dim}-dimensional" for source in sources)
            raise InvalidValueError(f"mixed dimensions: {listed}")
        probes = [source.take(np.arange(0, len(source), -(-len(source) // _PROBES))) for source in sources]
        halves = np.nan_to_num(floats(np.concatenate(probes))) / 2
        self.origin: Array = np.nan_to_num(floats(probes[0][0]))
        self.unit = 2.0 ** min(max(math.frexp(np.abs(halves - halves[0]).max())[1], -1000), 1000)
        self._constraints = Constraints(families, self.origin, self.unit)

    def __len__(self) -> int:
        return int(self._constraints.starts[-1])

    def position(self, z: Any) -> Array:
        """The point, in fractions, whose local coordinates are z."""
        return fractions(self.origin) + fraction(self.unit) * fractions(z)

    def to_quadratic(self) -> QuadraticProgram:
        """The whole program, written out."""
        return with_points(self, self._constraints.gather(np.arange(len(self))))

    def __repr__(self) -> str:
        return f"<PointProgram: {len(self.q)} variables, {len(self)} constraints>"

    def _to_state(self) -> State:
        return {name: getattr(self, name) for name in ("diagonal", "q", "families", "origin", "unit")}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        # The origin and unit are not chosen again, since a stored solution counts from them.
        program = object.__new__(cls)
        vars(program).update(state, _constraints=Constraints(state["families"], state["origin"], state["unit"]))
        return program


def constraints_of(program: PointProgram) -> Constraints:
    """The program's rows, on demand."""
    return program._constraints


def with_points(program: PointProgram, points: list[Array]) -> QuadraticProgram:
    """The program with the constraints of gathered points alone."""
    rows, sides = zip(*program._constraints.exact_rows(points), strict=True)
    return QuadraticProgram(np.diag(program.diagonal), program.q, Matrix.from_rows(rows, len(program.q)), sides)


def _entries(values: Any) -> list[tuple[list[int], float]]:
    array = np.asarray(values, dtype=float)
    return list(zip(np.argwhere(array).tolist(), array[array != 0].tolist(), strict=True))

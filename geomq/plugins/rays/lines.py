"""A ray as formulas see it: in a set's own frame, with no division."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from geomq.kernels.casting.layout import LINEAR, QUADRIC, SLAB
from geomq.plugins.rays.tracing import Constraint

Vector: TypeAlias = Sequence[Any]
Matrix: TypeAlias = Sequence[Vector]

# The steps from a set's frame to the world, and their numbers. A shift has its vector, and a pose its homogeneous
# matrix. A basis has a matrix and the sign of its determinant. An inverse has the matrix of the way back.
SHIFT, POSE, BASIS, INVERSE = "shift", "pose", "basis", "inverse"
# Beyond this, an adjugate takes too many products, and steps are given by their inverses.
MOST_FOR_ADJUGATE = 6


def step_width(kind: str, dim: int) -> int:
    return {SHIFT: dim, POSE: (dim + 1) ** 2, BASIS: dim * dim + 1, INVERSE: dim * dim}[kind]


def dot(a: Vector, b: Vector) -> Any:
    return sum(x * y for x, y in zip(a, b, strict=True))


def minus(a: Vector, b: Vector) -> list[Any]:
    return [x - y for x, y in zip(a, b, strict=True)]


def times(a: Vector, factor: Any) -> list[Any]:
    return [x * factor for x in a]


def cross(a: Vector, b: Vector) -> list[Any]:
    return [a[j] * b[k] - a[k] * b[j] for j, k in ((1, 2), (2, 0), (0, 1))]


def split(numbers: Vector, width: int) -> list[Vector]:
    return [numbers[at : at + width] for at in range(0, len(numbers), width)]


def _applied(matrix: Matrix, vector: Vector) -> list[Any]:
    return [dot(row, vector) for row in matrix]


def _adjugate(matrix: Matrix) -> tuple[Matrix, Any]:
    """The inverse times the determinant, and that."""

    @functools.cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Any:
        total: Any = 0 if rows else 1
        for k, column in enumerate(columns):
            term = matrix[rows[0]][column] * minor(rows[1:], columns[:k] + columns[k + 1 :])
            total = total - term if k % 2 else total + term
        return total

    axes = range(len(matrix))
    others = [tuple(k for k in axes if k != i) for i in axes]
    found = [[(-1) ** (i + j) * minor(others[j], others[i]) for j in axes] for i in axes]
    return found, dot(matrix[0], [row[0] for row in found])


class Line(NamedTuple):
    """The points (start + t·way) / weight of some frame. The weight is positive."""

    start: Vector
    way: Vector
    weight: Any = 1
    outwards: Callable[[Vector], Vector] = list  # takes a normal of that frame to the world

    def beyond(self, point: Vector) -> "Line":
        """The same line, measured from a point."""
        return self._replace(start=minus(self.start, times(point, self.weight)))

    def mapped(self, matrix: Matrix, weight: Any = 1) -> "Line":
        """The line's image under matrix / weight, which may have any number of rows."""
        start, way, columns = _applied(matrix, self.start), _applied(matrix, self.way), list(zip(*matrix, strict=True))
        return Line(start, way, self.weight * weight, lambda normal: self.outwards(_applied(columns, normal)))

    def below(self, normal: Vector, offset: Any = 0, kind: int = LINEAR) -> Constraint:
        """normal·x ≤ offset"""
        slope, level = dot(normal, self.way), dot(normal, self.start) - offset * self.weight
        return Constraint(kind, 0, slope, level, 0, 0, self.outwards(normal), [0] * len(self.outwards(normal)))

    def within(self, square: Any) -> Constraint:
        """|x|² ≤ square"""
        start, way, square = self.start, self.way, square * self.weight * self.weight
        a, b, c = dot(way, way), dot(start, way), dot(start, start) - square
        spread = b * b - a * c
        if len(start) <= 4:  # by Lagrange's identity, in which the distance to a small ball does not cancel
            turns = [start[i] * way[j] - start[j] * way[i] for i, j in itertools.combinations(range(len(start)), 2)]
            spread = a * square - dot(turns, turns)
        kind = QUADRIC if len(start) > 1 else SLAB
        return Constraint(kind, a, b, c, spread, 0, self.outwards(start), self.outwards(way))

    def around(self, axis: Vector, square: Any) -> list[Constraint]:
        """The squared distance from the line along an axis is at most `square`, which in one dimension is no limit."""
        size, dim = dot(axis, axis), len(axis)
        if dim > 3:
            start, way = (minus(times(x, size), times(axis, dot(axis, x))) for x in (self.start, self.way))
            return [self._replace(start=start, way=way).within(square * size * size)]
        pairs = itertools.combinations(range(dim), 2)
        rows = [[axis[j] if k == i else -axis[i] if k == j else 0 for k in range(dim)] for i, j in pairs]
        return [self.mapped(rows).within(square * size)] if rows else []


class _Step(NamedTuple):
    matrix: Matrix | None
    shift: Vector | None
    sign: Any = 1  # of the determinant, or None if the matrix is the inverse


class Posing:
    """A ray in the world, and the steps that take a set there, innermost first."""

    def __init__(self, origin: Vector, direction: Vector, kinds: Sequence[str], numbers: Iterator[Any]) -> None:
        self.dim, self._world, self._steps = len(origin), Line(origin, direction), list[_Step]()
        for kind in kinds:
            own, dim = list(itertools.islice(numbers, step_width(kind, self.dim))), self.dim
            if kind == POSE:
                rows = split(own, dim + 1)[:dim]
                self._steps.append(_Step([row[:dim] for row in rows], [row[dim] for row in rows]))
            elif kind == SHIFT:
                self._steps.append(_Step(None, own))
            else:
                self._steps.append(_Step(split(own[: dim * dim], dim), None, own[-1] if kind == BASIS else None))

    def local(self) -> Line:
        """The ray in the set's own frame."""
        line = self._world
        for matrix, shift, sign in reversed(self._steps):
            line = line if shift is None else line.beyond(shift)
            if matrix is not None and sign is None:
                line = line.mapped(matrix)
            elif matrix is not None:
                rows, determinant = _adjugate(matrix)
                line = line.mapped([times(row, sign) for row in rows], determinant * sign)
        return line

    def turned(self, vector: Vector) -> Vector:
        """One of the set's directions, in the world."""
        for step in self._steps:
            vector = vector if step.matrix is None else _applied(step.matrix, vector)
        return vector

    def beyond(self, point: Vector) -> Line:
        """The ray in the world, measured from one of the set's points. A radius is not moved by a pose."""
        line, last = self._world, len(self._steps) - 1
        for number, (matrix, shift, _) in enumerate(self._steps):
            point = point if matrix is None else _applied(matrix, point)
            if shift is not None and number == last:
                line = line.beyond(shift)
            elif shift is not None:
                point = [x + y for x, y in zip(point, shift, strict=True)]
        return line.beyond(point)

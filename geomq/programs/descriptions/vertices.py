"""The generators of a polyhedral cone, exactly, by the double description method.

The polyhedron {x: Nx ≤ o} is the slice t = 1 of the cone {(x, t): t·o − Nx ≥ 0, t ≥ 0}, so this gives its
vertices. The cone of the inequalities that some points satisfy gives their hull's facets.
"""

import functools
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

from gmpy2 import gcd, mpq, mpz

from geomq.arithmetic.rational import ONE, ZERO, Array, Rational, integers, rationals
from geomq.errors import InvalidValueError

# Beyond three dimensions, a cone may have at most this many rays: as many as a 12-dimensional cube has vertices.
_MOST_RAYS = 4096


class Generators(NamedTuple):
    """An empty polyhedron has no vertices."""

    vertices: list[list[Rational]]
    rays: list[list[Rational]]
    lines: list[list[Rational]]


class PolyhedralCone:
    """The vectors y with constraint·y ≥ 0 for every constraint so far, as integer `rays` and `lines`."""

    def __init__(self, dim: int) -> None:
        self.lines = [tuple(mpz(i == j) for j in range(dim)) for i in range(dim)]
        # Each ray, with the set of constraints that it is tight on, as bits.
        self.rays: dict[tuple[Any, ...], int] = {}
        self._dim, self._bit = dim, 1

    def add(self, constraint: Sequence[Rational]) -> None:
        """Cut the cone."""
        whole = integers(dict(enumerate(constraint)))[0]
        row, bit = [whole.get(i, 0) for i in range(self._dim)], self._bit
        self._bit <<= 1
        pivot = next((line for line in self.lines if _dot(row, line)), None)
        if pivot is None:
            self._cut(row, bit)
        else:
            self.lines.remove(pivot)
            pivot = pivot if _dot(row, pivot) > 0 else tuple(-x for x in pivot)
            self.lines = [_crossing(row, pivot, line) for line in self.lines]
            self.rays = {_crossing(row, pivot, ray): tight | bit for ray, tight in self.rays.items()} | {pivot: bit - 1}
        if self._dim > 4 and len(self.rays) > _MOST_RAYS:
            raise InvalidValueError(
                f"this query needs a polytope's vertices or facets, and there are more than {_MOST_RAYS}"
            )

    def _cut(self, row: list[Any], bit: int) -> None:
        """Keep the rays that satisfy a constraint, and add one on it for each edge that crosses it."""
        signed = [(_dot(row, ray), ray, tight) for ray, tight in self.rays.items()]
        self.rays = {ray: tight if side else tight | bit for side, ray, tight in signed if side >= 0}
        least = self._dim - 2 - len(self.lines)
        for side, outside, tight in signed:
            if side < 0:
                near = [entry for entry in signed if (entry[2] & tight).bit_count() >= least]
                for other_side, inside, other_tight in near:
                    common = tight & other_tight
                    # Two rays span an edge if no third is tight on all that both are.
                    if other_side > 0 and sum(common & entry[2] == common for entry in near) == 2:
                        self.rays[_crossing(row, inside, outside)] = common | bit


class Polyhedron(PolyhedralCone):
    """The points that satisfy every inequality so far."""

    def __init__(self, dim: int) -> None:
        super().__init__(dim + 1)
        self.add([ZERO] * dim + [ONE])

    def limit(self, normal: Sequence[Rational], offset: Rational) -> None:
        """Add normal·x ≤ offset."""
        self.add([*(-x for x in normal), offset])

    def has_vertex(self, point: Sequence[Rational]) -> bool:
        whole, scale = integers(dict(enumerate(point)))
        return (*(whole.get(i, 0) for i in range(len(point))), scale) in self.rays

    def generators(self) -> Generators:
        return Generators(
            [[mpq(x, ray[-1]) for x in ray[:-1]] for ray in self.rays if ray[-1]],
            [_shrunk(ray[:-1]) for ray in self.rays if not ray[-1]],
            [_shrunk(line[:-1]) for line in self.lines],
        )

    def touching(self, count: int) -> list[int]:
        """Those of the first `count` inequalities that some vertex is on."""
        tight = functools.reduce(operator.or_, (bits for ray, bits in self.rays.items() if ray[-1]), 0)
        return [k for k in range(count) if tight >> (k + 1) & 1]


def enumerated(normals: Array, offsets: Array) -> Polyhedron:
    """Enumerate one polyhedron."""
    polyhedron = Polyhedron(normals.shape[1])
    for normal, offset in zip(rationals(normals).tolist(), rationals(offsets).tolist(), strict=True):
        polyhedron.limit(normal, offset)
    return polyhedron


def _shrunk(direction: Sequence[Any]) -> list[Rational]:
    """A direction of about unit size. As integers, that of a turned polyhedron has dozens of digits."""
    unit = mpz(2) ** (max(map(abs, direction)).bit_length() - 1)
    return [mpq(x, unit) for x in direction]


def _crossing(row: list[Any], inside: tuple[Any, ...], other: tuple[Any, ...]) -> tuple[Any, ...]:
    """`other`, moved along `inside` until it is tight on the constraint."""
    up, down = _dot(row, inside), _dot(row, other)
    vector = [up * x - down * y for x, y in zip(other, inside, strict=True)]
    common = gcd(*vector)
    return tuple(x // common for x in vector)


def _dot(left: Sequence[Any], right: Sequence[Any]) -> Any:
    """Unlike the rational `dot`, this gives an integer, which `gcd` needs."""
    return sum([a * b for a, b in zip(left, right, strict=True)])

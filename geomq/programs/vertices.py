"""The vertices, rays and lines of a polyhedron, exactly, by the double description method.

The polyhedron {x: Nx ≤ o} is the slice t = 1 of the cone {(x, t): t·o − Nx ≥ 0, t ≥ 0}. The cone's generators
are kept as integers while its constraints are added one by one.
"""

from typing import Any, NamedTuple

from gmpy2 import gcd, mpq, mpz

from geomq.arithmetic.rational import Array, Rational, integers, rationals
from geomq.errors import InvalidValueError

# A cube of 12 dimensions has this many. Each constraint costs up to their cube.
_MOST_VERTICES = 4096


class Generators(NamedTuple):
    """An empty polyhedron has no vertices."""

    vertices: list[list[Rational]]
    rays: list[list[Rational]]
    lines: list[list[Rational]]


def generators(normals: Array, offsets: Array) -> Generators:
    """Enumerate one polyhedron."""
    dim = normals.shape[1]
    constraints = [[mpz(0)] * dim + [mpz(1)]]
    for normal, offset in zip(rationals(normals).tolist(), rationals(offsets).tolist(), strict=True):
        whole = integers(dict(enumerate([*(-x for x in normal), offset])))[0]
        constraints.append([whole.get(i, 0) for i in range(dim + 1)])
    lines = [[mpz(i == j) for j in range(dim + 1)] for i in range(dim + 1)]
    rays: list[tuple[list[Any], int]] = []  # each with the set of constraints that it is tight on, as bits
    for index, constraint in enumerate(constraints):
        bit = 1 << index
        pivot = next((line for line in lines if _dot(constraint, line)), None)
        if pivot is None:
            rays = _cut(rays, constraint, bit, dim - 1 - len(lines))
        else:
            lines.remove(pivot)
            pivot = pivot if _dot(constraint, pivot) > 0 else [-x for x in pivot]
            lines = [_crossing(constraint, pivot, line) for line in lines]
            rays = [(_crossing(constraint, pivot, ray), tight | bit) for ray, tight in rays] + [(pivot, bit - 1)]
        if dim > 3 and len(rays) > _MOST_VERTICES:
            raise InvalidValueError(
                f"this needs the polytope's vertices, and it has more than {_MOST_VERTICES}; "
                "distance and intersection need none with solver='simplex'"
            )
    return Generators(
        [[mpq(x, ray[dim]) for x in ray[:dim]] for ray, _ in rays if ray[dim]],
        [[mpq(x) for x in ray[:dim]] for ray, _ in rays if not ray[dim]],
        [[mpq(x) for x in line[:dim]] for line in lines],
    )


def _cut(rays: list[tuple[list[Any], int]], constraint: list[Any], bit: int, least: int) -> list[tuple[list[Any], int]]:
    """The rays that satisfy a constraint, and one on it for each edge that crosses it."""
    signed = [(_dot(constraint, ray), ray, tight) for ray, tight in rays]
    kept = [(ray, tight if side else tight | bit) for side, ray, tight in signed if side >= 0]
    for side, outside, tight in signed:
        if side < 0:
            near = [entry for entry in signed if (entry[2] & tight).bit_count() >= least]
            for other_side, inside, other_tight in near:
                common = tight & other_tight
                # Two rays span an edge if no third is tight on all that both are.
                if other_side > 0 and sum(common & entry[2] == common for entry in near) == 2:
                    kept.append((_crossing(constraint, inside, outside), common | bit))
    return kept


def _crossing(constraint: list[Any], inside: list[Any], other: list[Any]) -> list[Any]:
    """`other`, moved along `inside` until it is tight on the constraint."""
    up, down = _dot(constraint, inside), _dot(constraint, other)
    vector = [up * x - down * y for x, y in zip(other, inside, strict=True)]
    common = gcd(*vector)
    return [x // common for x in vector]


def _dot(left: list[Any], right: list[Any]) -> Any:
    return sum([a * b for a, b in zip(left, right, strict=True)])

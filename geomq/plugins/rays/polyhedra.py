"""The facets and faces of one flat set, in rationals: for fractions, sums of blocks, and any dimension."""

import itertools
import math
from typing import Any

import numpy as np
from gmpy2 import lcm, mpq

from geomq.arithmetic.rational import ONE, ZERO, Array, Rational, binary_exponent, dot, rationals
from geomq.errors import InvalidValueError
from geomq.programs.descriptions.blocks import Directions, Free, Hyperplane, Inequalities, Interval, Simplex
from geomq.programs.descriptions.description import Description
from geomq.programs.descriptions.vertices import Generators, PolyhedralCone, enumerated

_MOST_CORNERS = 2**14
Row = list[Rational]


def generators(description: Description) -> Generators:
    """Those of one flat set without its radius. Some of the vertices may be inner points."""
    dim, first = description.dim, next(iter(description.blocks), None)
    if isinstance(first, Inequalities):
        return enumerated(first.normals, first.offsets).generators()
    if isinstance(first, Hyperplane):
        signs = np.array([1] if first.solid else [1, -1])
        return enumerated(signs[:, None] * first.normal, signs * first.offset).generators()
    terms = [rationals(np.zeros((1, dim)) if description.origin is None else description.origin[None])]
    rays: list[Row] = []
    lines: list[Row] = []
    for block in description.blocks:
        if isinstance(block, Simplex):
            terms.append(rationals(block.points))
        elif isinstance(block, Interval):
            ways = rationals(np.eye(dim) if block.directions is None else block.directions)
            terms += list(rationals(np.stack([block.lower, block.upper], axis=1))[:, :, None] * ways[:, None])
        elif isinstance(block, Directions):
            (lines if isinstance(block, Free) else rays).extend(rationals(block.directions).tolist())
    if math.prod(map(len, terms)) > _MOST_CORNERS:
        raise InvalidValueError(f"casting rays needs this set's corners, and it has more than {_MOST_CORNERS}")
    corners = dict.fromkeys(tuple(sum(choice)) for choice in itertools.product(*terms))  # type: ignore[arg-type]
    return Generators([list(corner) for corner in corners], rays, lines)


def _facets(own: Generators) -> tuple[list[Row], list[tuple[Row, int]]]:
    """Equations and inequalities, as a normal and an offset. Each inequality has the generators on it, as bits."""
    cone, count = PolyhedralCone(len(own.vertices[0]) + 1), len(own.vertices)
    ways = [*own.rays, *own.lines, *([-x for x in line] for line in own.lines)]
    for k, generator in enumerate(own.vertices + ways):
        cone.add([*(-x for x in generator), ONE if k < count else ZERO])
    sides = [(_short(row), tight) for row, tight in cone.rays.items() if tight & ((1 << count) - 1)]
    return [_short(row) for row in cone.lines], sides


def _scale(row: Any, normal: Any) -> Rational:
    """The factor that makes a row's entries binary fractions, and its normal of about unit size."""
    whole = mpq(lcm(1, *(mpq(x).denominator for x in row)))
    return whole / mpq(2) ** binary_exponent(max(map(abs, normal)) * whole)


def _short(row: Any) -> Row:
    scale = _scale(row, row[:-1])
    return [x * scale for x in row]


def plane_rows(own: Generators) -> tuple[int, Array]:
    """The arguments of the formula `planes`."""
    equations, sides = _facets(own)
    rows = equations + [row for row, _ in sides] or [[ZERO] * len(own.vertices[0]) + [ONE]]
    return len(equations), np.array(rows, dtype=object).ravel()


def rounded_rows(own: Generators, radius: Rational) -> tuple[tuple[tuple[int, int], ...], Array]:
    """The arguments of the formula `rounded`. Each face has a piece: the points within the radius straight off it."""
    sides, count, dim = _facets(own)[1], len(own.vertices), len(own.vertices[0])
    everything = own.vertices + own.rays + own.lines
    faces, sizes, numbers = [(1 << len(everything) + len(own.lines)) - 1], [], []
    for face in faces:
        faces += {face & tight for _, tight in sides if face & tight & ((1 << count) - 1)}.difference(faces)
    for face in sorted(faces, key=lambda face: (face.bit_count(), face)):
        members = [k for k in range(len(everything)) if face >> k & 1]
        point = np.array(everything[members[0]], dtype=object)
        along, rank = _projector([np.array(everything[k], dtype=object) - point * (k < count) for k in members], dim)
        across = rationals(np.eye(dim)) - along
        square = radius * radius
        if rank == dim - 1:  # one normal is enough
            across = across[[np.argmax(across.diagonal() != 0)]]
            square *= dot(across[0], across[0])
        rows = np.column_stack([across, across @ point])[: 0 if rank == dim else None]
        scale = _scale(rows.ravel(), rows[:, :-1].ravel()) if len(rows) else ONE
        numbers += [*(rows * scale).ravel(), square * scale * scale]
        rims = {face & tight: row for row, tight in sides if face & tight != face and face & tight in faces}
        rims = {rim: row for rim, row in rims.items() if not any(rim & other == rim != other for other in rims)}
        for *normal, offset in rims.values():
            flattened = along @ np.array(normal, dtype=object)
            numbers += _short([*flattened, offset - dot(normal, point) + dot(flattened, point)])
        sizes.append((len(rows), len(rims)))
    return tuple(sizes), np.array(numbers, dtype=object)


def _projector(vectors: list[Array], dim: int) -> tuple[Array, int]:
    """The matrix that projects onto what some vectors span, and its rank."""
    matrix, rank = rationals(np.zeros((dim, dim))), 0
    for vector in vectors:
        if rank < dim and (rest := vector - matrix @ vector).any():
            matrix, rank = matrix + np.outer(rest, rest) / dot(rest, rest), rank + 1
    return matrix, rank

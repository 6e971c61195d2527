"""Rays against cells in rationals: for fractions, and for floats that span too many binades for the long integers."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array, Rational, dot, floats, rational, rationals
from geomq.plugins.rays.lines import cross
from geomq.plugins.rays.records import Rays
from geomq.primitives.cell_set import CellSet
from geomq.primitives.chain import Chain, exact_images

_Vector = list[Rational]


class _Contact(NamedTuple):
    begins: Rational
    face: int
    ends: Rational


def cast_in_rationals(cells: CellSet, rays: Rays, owners: Array, faces: Array, takes_all: bool) -> tuple[Array, ...]:
    """The time, point, face and ray of each first hit or of all, given the (ray, face) that may meet, sorted by ray."""
    chain = cells.chain or Chain(() if cells.pose is None else (cells.pose,), cells.matrix.shape[:-2])
    hits: list[tuple[Any, ...]] = []
    for k, pairs in itertools.groupby(zip(owners.tolist(), faces.tolist(), strict=True), key=lambda pair: pair[0]):
        origin, direction, near, far = (values[min(k, len(values) - 1)] for values in rays[:4])
        origin, direction, own = rationals(origin), rationals(direction), [face for _, face in pairs]
        steps = chain.taken(0 if rays.shapes is None else rays.shapes[k]).steps
        offsets = exact_images(cells.vertices[cells.cells[own]], *steps) - origin
        near, far = (rational(end) if math.isfinite(end) else float(end) for end in (near, far))
        contacts = [
            _Contact(max(min(times), near), face, max(times))
            for face, corners in zip(own, offsets.tolist(), strict=True)
            if (times := _times(list(map(_spatial, corners)), _spatial(direction.tolist())))
            and near <= max(times)
            and min(times) <= far
        ]
        reached = None
        for begins, face, ends in sorted(contacts)[: None if takes_all else 1]:
            if reached is None or begins > reached:
                hits.append((begins, origin + begins * direction, face, k))
            reached = ends if reached is None else max(reached, ends)
    columns = [np.array([hit[i] for hit in hits], dtype=object) for i in range(4)]
    when, where = (np.nan_to_num(floats(column)) for column in columns[:2])
    return when, where.reshape(-1, cells.dim), *(column.astype(np.int64) for column in columns[2:])


def _spatial(vector: _Vector) -> _Vector:
    return [*vector, rational(0)][:3]


def _times(corners: list[_Vector], direction: _Vector) -> list[Rational]:
    """Times whose hull is where the line through the origin meets a cell."""
    across, edges = [cross(direction, corner) for corner in corners], [(k - 1, k) for k in range(len(corners))]
    sides = [dot(across[i], corners[j]) for i, j in edges]
    if min(sides) < 0 < max(sides):
        return []
    if any(sides):
        return [dot(cross(corners[0], corners[1]), corners[2]) / sum(sides)]
    along = [dot(corner, direction) / dot(direction, direction) for corner in corners]
    aside = next((list(column) for column in zip(*across, strict=True) if any(column)), [0] * len(corners))
    between = [(i, j) for i, j in edges if aside[i] * aside[j] < 0]
    crossed = [(aside[j] * along[i] - aside[i] * along[j]) / (aside[j] - aside[i]) for i, j in between]
    return crossed + [time for time, offset in zip(along, aside, strict=True) if not offset]

"""Locates the points that floats left open. A ray that meets an edge beyond its start is given up for another."""

import math
from typing import Any, NamedTuple

from geomq.arithmetic.long_integers import Span, sign
from geomq.arithmetic.rational import Array
from geomq.kernels.rays.contacts import (
    BETWEEN_CORNERS,
    NOWHERE,
    ON_RIM,
    ExactRay,
    exact_ray,
    following,
    meet,
)
from geomq.kernels.rays.crossings import crossings
from geomq.kernels.rays.local_ray import POSES_TYPE, Line, invert, local_line, poses_of, row_of, shape_of
from geomq.kernels.rays.locate import ON_SURFACE, PARITY, SURFACE, UNKNOWN, side_by
from geomq.kernels.rays.traversal import STOP, traversal
from geomq.kernels.wide_tree import WIDE_TYPE, WideCells, wide_cells_of
from geomq.runtime.jit import INT, group, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, pointer
from geomq.runtime.singles import lowest_bit

_ATTEMPTS = 8


class _Query(NamedTuple):
    tree: WideCells
    line: Line
    dim: int
    exact: ExactRay
    times: Pointer


class _Count(NamedTuple):
    total: int
    is_clean: bool


@jit
def _count_leaf(query: _Query, leaf: int, cutoff: float, count: _Count) -> tuple[float, _Count]:
    mask, (total, is_clean) = crossings(query.tree, query.line, query.dim, leaf, 0.0, cutoff).possible, count
    while mask:
        j, mask = lowest_bit(mask), mask & (mask - 1)
        how = meet(query.exact, query.tree, leaf, j, query.times) if query.tree.faces[4 * leaf + j] >= 0 else NOWHERE
        if how == NOWHERE or sign(following(query.times) if how >= BETWEEN_CORNERS else query.times) < 0:
            continue
        if sign(query.times) <= 0:
            return STOP, count
        if how < ON_RIM or (how == BETWEEN_CORNERS and query.dim == 2):
            total += query.tree.weights[4 * leaf + j] * min(how, 1)
        else:
            is_clean = False
    return cutoff, _Count(total, is_clean)


_traverse = traversal(_count_leaf, True)


@kernel(
    WIDE_TYPE,
    group(INT, INT),
    POSES_TYPE,
    INT,
    reads(ndim=2),
    reads("int64"),
    writes(),
    *[writes("int64")] * 2,
    writes("int8"),
    writes(ndim=2),
)
def locate_exactly(
    arrays: Any,
    span: Any,
    placing: Any,
    rule: int,
    points: Array,
    chosen: Array,
    inverses: Array,
    work: Array,
    times: Array,
    sides: Array,
    counts: Array,
) -> None:
    """Fill the sides of the chosen points. One stays UNKNOWN if its numbers are fractions, or span too many binades.

    Unless it is empty, `counts` gets each one's direction and signed crossings.
    """
    tree, dim = wide_cells_of(arrays), points.shape[1]
    poses, held = poses_of(placing, dim), -1
    for at, k in enumerate(chosen):
        if poses.steps and shape_of(poses, k) != held:
            held = shape_of(poses, k)
            invert(poses, held, pointer(inverses))
        point, side = row_of(pointer(points), min(k, len(points) - 1), dim), UNKNOWN
        for attempt in range(_ATTEMPTS):
            direction = 40503.0 - 9973.0 * attempt, 104729.0, (24593.0 + 1543.0 * attempt**2) * (dim - 2)
            exact = exact_ray(Span(span[0], span[1]), poses, held, point, direction, pointer(work))
            if tree.blur or not exact.fits:
                break
            line = local_line(poses, pointer(inverses), point, direction, 0.0)
            query, far = _Query(tree, line, dim, exact, pointer(times)), math.inf if SURFACE < rule <= PARITY else 0.0
            cutoff, count = _traverse(tree, line, query, 0.0, far, _Count(0, True))
            if cutoff == STOP or rule > PARITY or rule == SURFACE or count.is_clean:
                side = ON_SURFACE if cutoff == STOP else UNKNOWN if rule > PARITY else side_by(rule, count.total)
                if len(counts):
                    counts[at, 0], counts[at, 1], counts[at, 2] = direction
                    counts[at, 3] = count.total
                break
        sides[k] = side

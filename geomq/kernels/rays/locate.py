"""Where a point lies against closed cells, in floats: by the crossings of a ray, each proven or else given up."""

import math
from typing import Any, NamedTuple

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec
from geomq.kernels.rays.crossings import crossings
from geomq.kernels.rays.local_ray import (
    POSES_TYPE,
    TINY,
    Line,
    axes_for,
    invert,
    ordered,
    poses_of,
    pulled_back,
    row_of,
    shape_of,
)
from geomq.kernels.rays.traversal import STOP, traversal
from geomq.kernels.wide_tree import WIDE_TYPE, WideCells, wide_cells_of
from geomq.runtime.jit import INT, jit, kernel, reads, writes
from geomq.runtime.pointers import pointer
from geomq.runtime.singles import lane, lowest_bit

# How crossings make an inside: not at all, by their signed sum, or by their parity.
SURFACE, WINDING, PARITY = 0, 1, 2
# Only the exact stage says that a point is on a cell.
OUTSIDE, INSIDE, UNKNOWN, ON_SURFACE = 0, 1, 2, 3
# Slopes that no regular mesh is aligned with.
_ASKEW = 0.3137254901960784, 0.4819277108433735


class _Query(NamedTuple):
    tree: WideCells
    line: Line
    dim: int


@jit
def _count_leaf(query: _Query, leaf: int, cutoff: float, total: int) -> tuple[float, int]:
    met = crossings(query.tree, query.line, query.dim, leaf, 0.0, cutoff)
    mask = met.possible
    while mask:
        j, mask = lowest_bit(mask), mask & (mask - 1)
        if not (met.proven >> j & 1 and lane(met.low, j) > 0.0):
            return STOP, total
        total += query.tree.weights[4 * leaf + j] * (2 * (met.positive >> j & 1) - 1)
    return cutoff, total


_traverse = traversal(_count_leaf, False)


@jit
def signed_crossings(tree: WideCells, line: Line, dim: int) -> tuple[bool, int]:
    """Whether floats prove every crossing at a positive depth, and then the sum of their weights, with signs.

    One counts +1 if the ray leaves by the side to which the cell's normal points, by the right-hand rule.
    """
    cutoff, total = _traverse(tree, line, _Query(tree, line, dim), 0.0, math.inf, 0)
    return cutoff != STOP, total if line.slopes[2] > 0.0 else -total


@jit
def side_by(rule: int, total: int) -> int:
    return INSIDE if (total & 1 if rule == PARITY else total if rule == WINDING else 0) else OUTSIDE


@jit
def locate_here(tree: WideCells, rule: int, dim: int, point: Vec, error: float) -> int:
    """`locate`, compiled into its caller."""
    axis = min(tree.axis, dim - 1)
    origin, sense = ordered(point, axis, dim), math.copysign(1.0, point[axis] - tree.anchor[axis])
    slopes, blur = (0.0, 0.0, sense), 3.0 * (error + tree.blur) + TINY
    for _ in range(2):  # a ray along an axis meets the fewest boxes, but on a grid it runs into edges
        is_proven, total = signed_crossings(tree, Line(axes_for(axis, dim), origin, slopes, 1.0, 2.0**-50, blur), dim)
        if is_proven:
            return side_by(rule, total) if rule <= PARITY else UNKNOWN
        slopes = _ASKEW[0], _ASKEW[1] * (dim - 2), sense
    return UNKNOWN


@jit(inline=False)
def locate(tree: WideCells, rule: int, dim: int, point: Vec, error: float) -> int:
    """Where a point lies whose coordinates, in the shape's own frame, are known to within `error`.

    OUTSIDE and INSIDE also prove that it is on no cell. Under any other rule than those here, it is UNKNOWN.
    """
    return locate_here(tree, rule, dim, point, error)


@kernel(WIDE_TYPE, POSES_TYPE, INT, reads(ndim=2), INT, INT, writes(), writes("int8"))
def locate_in_floats(
    arrays: Any, placing: Any, rule: int, points: Array, start: int, stop: int, inverses: Array, sides: Array
) -> int:
    """Fill the sides of points in the world, of which one may stand for all. Returns how many are UNKNOWN."""
    tree, dim = wide_cells_of(arrays), points.shape[1]
    poses, held, unknown = poses_of(placing, dim), -1, 0
    for k in range(start, stop):
        if poses.steps and shape_of(poses, k) != held:
            held = shape_of(poses, k)
            invert(poses, held, pointer(inverses))
        point = row_of(pointer(points), min(k, len(points) - 1), dim)
        point, error = pulled_back(poses, pointer(inverses), point, True)
        side = locate_here(tree, rule, dim, point, error)
        pointer(sides)[k] = side
        unknown += side == UNKNOWN
    return unknown

"""Whether a point is inside a closed surface, in floats: by the crossings of a ray, each proven or else given up."""

import math
from typing import NamedTuple

from geomq.arithmetic.vectors import Vec, dot, load, one_norm, sub
from geomq.kernels.bvh.aabb_tree import Link
from geomq.kernels.bvh.node_bounds import width
from geomq.kernels.bvh.obb_tree import CENTRE, NODE, Cells, corners
from geomq.kernels.bvh.traversal import STOP, Entry, traversal
from geomq.runtime.jit import jit
from geomq.runtime.pointers import advance

# How crossings make an inside: not at all, by their signed sum, or by their parity.
SURFACE, WINDING, PARITY = 0, 1, 2
OUTSIDE, INSIDE, UNKNOWN = 0, 1, 2
# Beside ±1 and 0, what a test of one crossing may give.
_UNCLEAR = 2


class _Ray(NamedTuple):
    tree: Cells
    dim: int
    origin: Vec
    error: float
    # The coordinates in which it is the positive z axis. The first two vanish along it.
    across: Vec
    other: Vec
    ahead: Vec


@jit
def _crossing_3d(p: Vec, q: Vec, r: Vec, error: float) -> int:
    """±1 or 0 for a triangle and the positive z axis, or unclear if moving the corners by `error` could change that."""
    reach = max(max(abs(p[0]) + abs(p[1]), abs(q[0]) + abs(q[1])), abs(r[0]) + abs(r[1]))
    bound = 4.0 * error * (reach + error)
    areas = q[0] * r[1] - q[1] * r[0], r[0] * p[1] - r[1] * p[0], p[0] * q[1] - p[1] * q[0]
    least, most = min(min(areas[0], areas[1]), areas[2]), max(max(areas[0], areas[1]), areas[2])
    if least < -bound and most > bound:
        return 0
    if not (least > bound or most < -bound):
        for i in range(2):  # a sliver's areas say nothing, but it may lie to one side
            if min(min(p[i], q[i]), r[i]) > error or max(max(p[i], q[i]), r[i]) < -error:
                return 0
        return 0 if max(max(p[2], q[2]), r[2]) < -error else _UNCLEAR
    sign, heights = 1 if least > bound else -1, (p[2], q[2], r[2])
    height, slack = sign * dot(areas, heights), 2.0 * (bound * one_norm(heights) + error * one_norm(areas))
    return sign if height > slack else 0 if height < -slack else _UNCLEAR


@jit
def _crossing_2d(p: Vec, q: Vec, error: float) -> int:
    """The same for a segment, with coordinates 0 and 2."""
    if min(p[0], q[0]) > error or max(p[0], q[0]) < -error or max(p[2], q[2]) < -error:
        return 0
    height = (p[2] * q[0] - q[2] * p[0]) * (1.0 if q[0] > p[0] else -1.0)
    if not (min(abs(p[0]), abs(q[0])) > error and abs(height) > 2.0 * error * (one_norm(p) + one_norm(q) + error)):
        return _UNCLEAR
    return 1 if height > 0.0 else 0


@jit
def _test_node(ray: _Ray, node: int, _: int) -> float:
    box = advance(ray.tree.nodes, NODE * node)
    centre = sub(load(box, CENTRE), ray.origin)
    if (
        abs(dot(ray.across, centre)) > width(box, ray.across) + ray.error
        or abs(dot(ray.other, centre)) > width(box, ray.other) + ray.error
        or dot(ray.ahead, centre) + width(box, ray.ahead) + ray.error < 0.0
    ):
        return math.inf
    return 0.0


@jit
def _seen(ray: _Ray, point: Vec) -> Vec:
    offset = sub(point, ray.origin)
    return dot(ray.across, offset), dot(ray.other, offset), dot(ray.ahead, offset)


@jit
def _count_crossings(ray: _Ray, entry: Entry, leaf: Link, _: Link, cutoff: float, total: int) -> tuple[float, int]:
    """Add the leaf's signed crossings, or stop at one that is unclear."""
    for cell in range(leaf.first, leaf.first + leaf.size):
        p, q, r = corners(ray.tree, cell)
        p, q, r = _seen(ray, p), _seen(ray, q), _seen(ray, r)
        crossing = _crossing_3d(p, q, r, ray.error) if ray.dim == 3 else _crossing_2d(p, q, ray.error)
        if crossing == _UNCLEAR:
            return STOP, total
        total += crossing
    return cutoff, total


_traverse = traversal(_test_node, _count_crossings)


@jit(inline=False)
def classify(tree: Cells, rule: int, dim: int, point: Vec, error: float) -> int:
    """Where a point lies that is known to within `error`, in the tree's coordinates."""
    if not error < 1.0:
        return OUTSIDE if one_norm(point) > 4.0 + 4.0 * error else UNKNOWN
    for attempt in range(3):
        # Fixed rays that no regular mesh is aligned with.
        slope, tilt = 0.3137254901960784 - 0.2719 * attempt, 0.4819277108433735 - 0.4327 * attempt
        across, other = ((1.0, 0.0, -slope), (0.0, 1.0, -tilt)) if dim == 3 else ((1.0, -slope, 0.0), (0.0, 0.0, 0.0))
        ray = _Ray(tree, dim, point, 4.0 * error, across, other, (0.0, 0.0, 1.0) if dim == 3 else (0.0, 1.0, 0.0))
        cutoff, total = _traverse(tree.links, tree.links, ray, 0.0, 0)
        if cutoff != STOP:
            return INSIDE if (total & 1 if rule == PARITY else total) else OUTSIDE
    return UNKNOWN

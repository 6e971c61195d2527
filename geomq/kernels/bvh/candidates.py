"""Lists the pairs of cells that may come within a distance of each other, while b moves or stands still."""

import math
import sys
from typing import NamedTuple

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, cross, dot, load, one_norm, sub
from geomq.kernels.bvh.aabb_tree import Link
from geomq.kernels.bvh.node_bounds import (
    ERROR,
    RELATIVE,
    ROWS,
    box_gap,
    carry_node,
    is_larger,
    pulled_back,
    relate,
    width,
)
from geomq.kernels.bvh.obb_tree import AXES, CENTRE, LEAST, NODE, POSE, SLOP
from geomq.kernels.bvh.traversal import Entry, traversal
from geomq.runtime.jit import INT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer, stack

# A motion is b's velocity, and a margin.
MOTION, VELOCITY, MARGIN = 4, 0, 3
# A candidate is the number of its query, and a cell of each side.
CANDIDATE, QUERY, OF_A, OF_B = 3, 0, 1, 2
# A cutoff that prunes only boxes that never meet.
_ANY_TIME = sys.float_info.max


class _Side(NamedTuple):
    nodes: Pointer
    order: Pointer


class _Output(NamedTuple):
    pairs: Pointer
    bounds: Pointer
    capacity: int


class _Query(NamedTuple):
    number: int
    a: _Side
    b: _Side
    pose: Pointer  # a's
    relative: Pointer
    moved: Pointer  # room for a node of b, in a's coordinates
    velocity: Vec  # this and the next three are in a's coordinates too
    margin: float
    drift: float
    share: float
    is_moving: bool
    is_sound: bool
    output: _Output


@jit
def _earliest(a: Pointer, b: Pointer, velocity: Vec, margin: float, drift: float) -> float:
    """A time before which two boxes stay more than `margin` apart, or inf. `drift` is the velocity's error."""
    between, enter, leave = sub(load(b, CENTRE), load(a, CENTRE)), 0.0, math.inf
    for k in range(9):
        axis = load(b if 3 <= k < 6 else a, AXES + 3 * (k % 3))
        axis = cross(axis, velocity) if k >= 6 else axis
        norm, height, rate = one_norm(axis), dot(axis, between), dot(axis, velocity)
        if not 2.0**-300 < norm < 2.0**300:
            continue
        reach = width(a, axis) + width(b, axis) + margin * norm
        for side in (1.0, -1.0):
            # They overlap along the axis only while gap + t·growth ≤ 0.
            gap, growth = side * height - reach, side * rate - drift * norm
            if growth < 0.0:
                enter = max(enter, gap / -growth)
            elif growth > 0.0:
                leave = min(leave, -gap / growth)
            elif gap > 0.0:
                return math.inf
    return math.inf if enter * (1.0 - SLOP) > leave else enter * (1.0 - SLOP)


@jit
def _test_nodes(query: _Query, a: int, b: int) -> float:
    if not query.is_sound:
        return 0.0
    node, moved = advance(query.a.nodes, NODE * a), query.moved
    carry_node(query.relative, advance(query.b.nodes, NODE * b), moved)
    time = _earliest(node, moved, query.velocity, query.margin, query.drift)
    if query.is_moving or time == math.inf:
        return time
    return box_gap(node, moved, query.share) * query.pose[LEAST] - query.relative[ERROR]


@jit
def _splits_a(query: _Query, a: int, b: int) -> bool:
    return is_larger(advance(query.a.nodes, NODE * a), advance(query.b.nodes, NODE * b), query.share)


@jit
def _list_leaves(query: _Query, entry: Entry, in_a: Link, in_b: Link, cutoff: float, count: int) -> tuple[float, int]:
    added = in_a.size * in_b.size
    for k in range(added if count + added <= query.output.capacity else 0):
        pair = advance(query.output.pairs, CANDIDATE * (count + k))
        pair[QUERY], query.output.bounds[count + k] = query.number, entry.bound
        pair[OF_A], pair[OF_B] = query.a.order[in_a.first + k % in_a.size], query.b.order[in_b.first + k // in_a.size]
    return cutoff, count + added


_traverse = traversal(_test_nodes, _list_leaves, "pair", splits_a=_splits_a)


@kernel(
    *(reads(ndim=2), reads("int32", 2), reads("int32"), reads(ndim=2)) * 2,
    *(reads(ndim=2), INT, writes("int64", 2), writes()),
)
def list_candidates(
    nodes_a: Array,
    links_a: Array,
    order_a: Array,
    poses_a: Array,
    nodes_b: Array,
    links_b: Array,
    order_b: Array,
    poses_b: Array,
    motions: Array,
    moving: int,
    pairs: Array,
    bounds: Array,
) -> int:
    """Write (query, cell of a, cell of b) and a lower bound, as far as they fit, and return how many there are.

    The bound is a time if b is `moving`, and otherwise a distance.
    """
    relative, moved, count = stack(RELATIVE), stack(NODE), 0
    a, b = _Side(pointer(nodes_a), pointer(order_a)), _Side(pointer(nodes_b), pointer(order_b))
    output = _Output(pointer(pairs), pointer(bounds), len(bounds))
    for k in range(len(motions)):
        pose = advance(pointer(poses_a), POSE * k)
        relate(pose, advance(pointer(poses_b), POSE * k), relative)
        motion, reach = load(pointer(motions), MOTION * k + VELOCITY), motions[k, MARGIN]
        velocity, rest = pulled_back(pose, motion)
        margin = (reach + relative[ERROR]) / pose[LEAST]
        drift = (rest + SLOP * one_norm(motion)) / pose[LEAST]
        x, y, z = load(relative, ROWS), load(relative, ROWS + 3), load(relative, ROWS + 6)
        share = 3.0 / (dot(x, x) + dot(y, y) + dot(z, z))
        # Outside this range nothing is pruned.
        is_sound = 2.0**-900 < pose[LEAST] < 2.0**900 and margin < 2.0**200
        is_sound &= one_norm(motion) == 0.0 or (one_norm(motion) > 2.0**-950 and 2.0**-300 < drift < 2.0**200)
        query = _Query(k, a, b, pose, relative, moved, velocity, margin, drift, share, moving != 0, is_sound, output)
        cutoff = reach if is_sound and not moving else _ANY_TIME
        _, count = _traverse(pointer(links_a), pointer(links_b), query, cutoff, count)
    return count

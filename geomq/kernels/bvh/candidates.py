"""Lists the pairs of cells that may come within a distance of each other, while b moves or stands still."""

import math

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, cross, dot, load, one_norm, sub
from geomq.kernels.bvh.node_bounds import ERROR, FRAME, box_gap, carry_node, pulled_back, relate, width
from geomq.kernels.bvh.obb_tree import AXES, EXTENTS, LEAST, NODE, POSE, SLOP
from geomq.runtime.jit import INT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer, stack


@jit
def _earliest(a: Pointer, b: Pointer, velocity: Vec, margin: float, drift: float) -> float:
    """A time before which two boxes stay more than `margin` apart, or inf. `drift` is the velocity's error."""
    between, enter, leave = sub(load(b, 0), load(a, 0)), 0.0, math.inf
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


@kernel(
    *(reads(ndim=2), reads("int32", 2), reads("int32"), reads(ndim=2)) * 2,
    *(reads(ndim=2), INT, writes("int64"), writes("int64", 2), writes()),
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
    pending: Array,
    pairs: Array,
    bounds: Array,
) -> int:
    """Write (query, cell of a, cell of b) and a lower bound, as far as they fit, and return how many there are.

    A motion is a velocity and a margin. The bound is a time if b is `moving`, and otherwise a distance.
    """
    frame, moved, count = stack(FRAME), stack(NODE), 0
    for query in range(len(motions)):
        pose = advance(pointer(poses_a), POSE * query)
        relate(pose, advance(pointer(poses_b), POSE * query), frame)
        motion = motions[query, 0], motions[query, 1], motions[query, 2]
        velocity, rest = pulled_back(pose, motion)
        reach = motions[query, 3]
        margin = (reach + frame[ERROR]) / pose[LEAST]
        drift = (rest + SLOP * one_norm(motion)) / pose[LEAST]
        share = 3.0 / (
            dot(load(frame, 0), load(frame, 0))
            + dot(load(frame, 3), load(frame, 3))
            + dot(load(frame, 6), load(frame, 6))
        )
        # Outside this range nothing is pruned.
        is_sound = 2.0**-900 < pose[LEAST] < 2.0**900 and margin < 2.0**200
        is_sound &= one_norm(motion) == 0.0 or (one_norm(motion) > 2.0**-950 and 2.0**-300 < drift < 2.0**200)
        pending[0], pending[1], waiting = 0, 0, 1
        while waiting:
            waiting -= 1
            i, j = pending[2 * waiting], pending[2 * waiting + 1]
            node, bound = advance(pointer(nodes_a), NODE * i), 0.0
            carry_node(frame, advance(pointer(nodes_b), NODE * j), moved)
            if is_sound:
                bound = _earliest(node, moved, velocity, margin, drift)
                if bound == math.inf:
                    continue
                if not moving:
                    bound = box_gap(node, moved, share) * pose[LEAST] - frame[ERROR]
                    if bound > reach:
                        continue
            (first_a, count_a), (first_b, count_b) = (links_a[i, 0], links_a[i, 1]), (links_b[j, 0], links_b[j, 1])
            if count_a and count_b:
                for k in range(count_a * count_b if count + count_a * count_b <= len(bounds) else 0):
                    pairs[count + k, 0], bounds[count + k] = query, bound
                    pairs[count + k, 1] = order_a[first_a + k % count_a]
                    pairs[count + k, 2] = order_b[first_b + k // count_a]
                count += count_a * count_b
                continue
            splits_a = count_b > 0 or (
                count_a == 0 and one_norm(load(node, EXTENTS)) ** 2 * share >= one_norm(load(moved, EXTENTS)) ** 2
            )
            for child in range(2):
                pending[2 * waiting] = first_a + child if splits_a else i
                pending[2 * waiting + 1] = j if splits_a else first_b + child
                waiting += 1
    return count

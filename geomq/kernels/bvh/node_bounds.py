"""Bounds between nodes, taken in the first tree's own coordinates.

A pose keeps angles nearly, so a length there, times the pose's least stretch, is at most the length in the world. The
other tree is brought over by an approximate inverse, whose residual is measured and taken off every bound.
"""

import math

from geomq.arithmetic.vectors import Vec, add, along, dot, load, one_norm, store, sub, times
from geomq.kernels.bvh.obb_tree import ANCHOR, AXES, CENTRE, EXTENTS, LINEAR, MOST, SHIFT, SIZE, SLOP, mapped
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance

# A relative pose takes b's coordinates to a's: the rows of a matrix, a shift, and the result's error in the world.
RELATIVE, ROWS, _OFFSET, ERROR = 13, 0, 9, 12


@jit(inline=False)
def pulled_back(pose: Pointer, x: Vec) -> tuple[Vec, float]:
    """A z with M·z near x, and the 1-norm of what is left."""
    rows, z, rest = advance(pose, LINEAR), (0.0, 0.0, 0.0), x
    inverse = 1.0 / pose[MOST]
    for _ in range(5):
        rest = times(rest, inverse)
        step = along(along(times(load(rows, 0), rest[0]), rest[1], load(rows, 3)), rest[2], load(rows, 6))
        z = along(z, inverse, step)
        rest = sub(x, mapped(rows, z))
        if one_norm(rest) <= 2.0**-50 * one_norm(x):
            break
    return z, one_norm(rest)


@jit
def local_point(pose: Pointer, anchor: Vec, shift: Vec, size: float) -> tuple[Vec, float]:
    """The point anchor + shift in a pose's coordinates, and a bound on its error in the world."""
    offset = sub(anchor, load(pose, ANCHOR))
    z, rest = pulled_back(pose, add(offset, sub(shift, load(pose, SHIFT))))
    return z, rest + SLOP * (one_norm(offset) + pose[SIZE] + size)


@jit(inline=False)
def relate(pose_a: Pointer, pose_b: Pointer, relative: Pointer) -> None:
    """Fill the pose of b relative to a."""
    shift, relative[ERROR] = local_point(pose_a, load(pose_b, ANCHOR), load(pose_b, SHIFT), pose_b[SIZE])
    store(relative, _OFFSET, shift)
    for j in range(3):
        column, rest = pulled_back(pose_a, (pose_b[LINEAR + j], pose_b[LINEAR + 3 + j], pose_b[LINEAR + 6 + j]))
        relative[ROWS + j], relative[ROWS + 3 + j], relative[ROWS + 6 + j] = column
        relative[ERROR] += rest


@jit
def carried(relative: Pointer, z: Vec) -> Vec:
    return add(load(relative, _OFFSET), mapped(relative, z))


@jit
def carry_node(relative: Pointer, node: Pointer, target: Pointer) -> None:
    store(target, CENTRE, carried(relative, load(node, CENTRE)))
    for k in range(3):
        store(target, AXES + 3 * k, mapped(relative, load(node, AXES + 3 * k)))
    store(target, EXTENTS, load(node, EXTENTS))


@jit
def is_larger(a: Pointer, b: Pointer, share: float) -> bool:
    """Whether a's box is about as large as b's, or larger. `share` is 1/‖b's axes‖² in a's coordinates."""
    own, other = one_norm(load(a, EXTENTS)), one_norm(load(b, EXTENTS))
    return own * own * share >= other * other


@jit
def width(node: Pointer, direction: Vec) -> float:
    """How far a box reaches from its centre along a direction."""
    heights = mapped(advance(node, AXES), direction)
    return dot((abs(heights[0]), abs(heights[1]), abs(heights[2])), load(node, EXTENTS))


@jit
def point_gap(node: Pointer, point: Vec) -> float:
    """The distance from a point to a box whose axes are unit vectors."""
    heights = mapped(advance(node, AXES), sub(point, load(node, CENTRE)))
    x, y, z = abs(heights[0]) - node[EXTENTS], abs(heights[1]) - node[EXTENTS + 1], abs(heights[2]) - node[EXTENTS + 2]
    excess = max(x, 0.0), max(y, 0.0), max(z, 0.0)
    return math.sqrt(dot(excess, excess))


@jit
def _nearest(node: Pointer, point: Vec, share: float) -> Vec:
    heights, near = times(mapped(advance(node, AXES), sub(point, load(node, CENTRE))), share), load(node, CENTRE)
    for k in range(3):
        near = along(near, min(max(heights[k], -node[EXTENTS + k]), node[EXTENTS + k]), load(node, AXES + 3 * k))
    return near


@jit
def box_gap(a: Pointer, b: Pointer, share: float) -> float:
    """A lower bound on the distance of two boxes: their gap along a good direction. `share` is 1/‖b's axes‖²."""
    on_b = _nearest(b, _nearest(a, load(b, CENTRE), 1.0), share)
    direction, between = sub(on_b, _nearest(a, on_b, 1.0)), sub(load(b, CENTRE), load(a, CENTRE))
    square, normal = dot(direction, direction), load(a, AXES + 6)
    flat = abs(dot(normal, between)) - a[EXTENTS + 2] - width(b, normal)
    gap = (dot(direction, between) - width(a, direction) - width(b, direction)) / math.sqrt(square)
    return gap if square > 2.0**-600 and gap > flat else flat

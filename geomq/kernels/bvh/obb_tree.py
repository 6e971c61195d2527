"""A tree of oriented boxes over cells, and the rows that place it in the world.

Vertices are kept from an anchor, scaled by a power of two into [−1, 1]³. Every pose shares them. Oriented boxes hug a
smooth surface to second order, so a search visits a few nodes at each level and not a whole ring of them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.double_double import add as add_double
from geomq.arithmetic.double_double import two_product
from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, dot, load, one_norm, times
from geomq.kernels.bvh.aabb_tree import ROOT, link_of
from geomq.runtime.jit import INT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, as_integers, floats_at, pointer, short_integers_at, stack

# A node is a centre, three unit axes and their half extents.
NODE, CENTRE, AXES, EXTENTS = 15, 0, 3, 12
# A pose is x → anchor + shift + M·z. It also has the rows of M; a size that covers the rounding of that sum; a lower
# bound on the diameter; and bounds on how little and how much M stretches.
POSE, ANCHOR, SHIFT, LINEAR, SIZE, DIAMETER, LEAST, MOST = 19, 0, 3, 6, 15, 16, 17, 18
# Far more, as a share of a scene, than rounding can take from a bound on a node.
SLOP = 2.0**-44
# The most cells in a leaf.
LEAF_CELLS = 4
# The measures of a tree.
OWN_ANCHOR, UNIT, CHORD, MEASURES = 0, 3, 4, 7
# Stretches that differ by this share leave a matrix well within what `Motion.keeps_angles` allows.
_PLAINLY_SIMILAR = 8e-6


class Cells(NamedTuple):
    """A hierarchy's arrays, as compiled code holds them."""

    nodes: Pointer
    links: Pointer
    cells: Pointer  # in the tree's order
    vertices: Pointer
    order: Pointer  # the cells' own numbers
    parts: Pointer
    wide: Pointer  # the wide tree of the same cells, which `wide_at` opens
    measures: Pointer


class Hierarchy(NamedTuple):
    """What the kernels read. `parts` is the number of components, followed by a vertex of each."""

    nodes: Array
    links: Array
    cells: Array
    vertices: Array
    order: Array
    parts: Array
    measures: Array  # the anchor, the unit, and a long chord in that unit
    arrays: Array  # the address of each field of `Cells`: what a kernel takes as `TREE_TYPE`


TREE_TYPE = reads("int64")


def place(measures: Array, matrices: Any, dim: int) -> Array:
    """The pose rows for homogeneous matrices, of a tree with these measures."""
    return place_similar(measures, matrices, dim)[0]


def place_similar(measures: Array, matrices: Any, dim: int) -> tuple[Array, bool]:
    """The same, and whether every matrix is plainly one that keeps angles."""
    rows, flat = np.empty((*matrices.shape[:-2], POSE)), np.ascontiguousarray(matrices, dtype=float)
    skew = _place(flat.reshape(-1, (dim + 1) ** 2), dim, measures, rows.reshape(-1, POSE))
    return rows, skew <= _PLAINLY_SIMILAR


def world_bounds(nodes: Array, links: Array, poses: Array) -> tuple[Array, Array]:
    """The corners of an axis-aligned box around a tree's cells, for each pose."""
    boxes = np.empty((*poses.shape[:-1], 6))
    _bound_poses(nodes, links, np.ascontiguousarray(poses).reshape(-1, POSE), boxes.reshape(-1, 6))
    return boxes[..., :3], boxes[..., 3:]


@jit
def cells_of(arrays: Any) -> Cells:
    return cells_from(pointer(arrays))


@jit
def cells_from(at: Pointer) -> Cells:
    """The tree whose addresses these are."""
    links, cells = short_integers_at(at[1]), short_integers_at(at[2])
    order, parts = short_integers_at(at[4]), short_integers_at(at[5])
    wide = as_integers(floats_at(at[6]))
    return Cells(floats_at(at[0]), links, cells, floats_at(at[3]), order, parts, wide, floats_at(at[7]))


@jit
def corners(tree: Cells, cell: int) -> tuple[Vec, Vec, Vec]:
    cells, vertices = advance(tree.cells, 3 * cell), tree.vertices
    return load(vertices, 3 * cells[0]), load(vertices, 3 * cells[1]), load(vertices, 3 * cells[2])


@jit
def mapped(rows: Pointer, z: Vec) -> Vec:
    """A matrix, given by its rows, times a vector."""
    return dot(load(rows, 0), z), dot(load(rows, 3), z), dot(load(rows, 6), z)


@jit
def fill_frame(matrix: Pointer, dim: int, padding: float, frame: Pointer) -> None:
    """The rows of [R | t] for a homogeneous matrix. The axes that it lacks are scaled by `padding`."""
    for i in range(3):
        for j in range(3):
            frame[4 * i + j] = matrix[(dim + 1) * i + j] if max(i, j) < dim else padding if i == j else 0.0
        frame[4 * i + 3] = matrix[(dim + 1) * i + dim] if i < dim else 0.0


@jit(inline=False)
def place_tree(matrix: Pointer, dim: int, measures: Pointer, row: Pointer) -> None:
    """Fill the pose row for one homogeneous matrix."""
    frame, anchor, unit = stack(12), advance(measures, OWN_ANCHOR), measures[UNIT]
    fill_frame(matrix, dim, math.hypot(matrix[0], matrix[3]) if dim == 2 else abs(matrix[0]), frame)
    size = largest = 0.0
    for i in range(3):
        total, terms = (frame[4 * i + 3], 0.0), abs(frame[4 * i + 3])
        for j in range(3):
            total = add_double(total, two_product(frame[4 * i + j], anchor[j]))
            terms += abs(frame[4 * i + j] * anchor[j])
            row[LINEAR + 3 * i + j] = frame[4 * i + j] * unit
            size += abs(row[LINEAR + 3 * i + j])
            largest = max(largest, abs(row[LINEAR + 3 * i + j]))
        row[ANCHOR + i], row[SHIFT + i] = total
        size += 2.0**-48 * terms
    # Gershgorin's theorem on MMᵀ, scaled to stay in range.
    least, most = math.inf, 0.0
    for i in range(3):
        line = times(load(row, LINEAR + 3 * i), 1.0 / largest)
        products = times(mapped(advance(row, LINEAR), line), 1.0 / largest)
        least, most = min(least, 2.0 * products[i] - one_norm(products)), max(most, one_norm(products))
    row[LEAST] = math.sqrt(max(least - SLOP, 0.0)) * largest * (1.0 - SLOP)
    row[MOST] = math.sqrt(most + SLOP) * largest * (1.0 + SLOP)
    row[SIZE] = 4.0 * size
    image = mapped(advance(row, LINEAR), load(measures, CHORD))
    row[DIAMETER] = max(max(max(abs(image[0]), abs(image[1])), abs(image[2])) - SLOP * size, 0.0)


@kernel(reads(ndim=2), INT, reads(), writes(ndim=2))
def _place(matrices: Array, dim: int, measures: Array, rows: Array) -> float:
    """Returns the most by which a pose's stretches differ, as a share of them."""
    skew = 0.0
    for index in range(len(rows)):
        matrix, row = advance(pointer(matrices), matrices.shape[1] * index), advance(pointer(rows), POSE * index)
        place_tree(matrix, dim, pointer(measures), row)
        is_sound = 2.0**-450 < row[LEAST] <= row[MOST] < row[SIZE] < 2.0**450
        skew = max(skew, 1.0 - row[LEAST] / row[MOST] if is_sound else 1.0)
    return skew


@jit
def _span(node: Pointer, line: Vec) -> tuple[float, float]:
    heights = mapped(advance(node, AXES), line)
    half = dot((abs(heights[0]), abs(heights[1]), abs(heights[2])), load(node, EXTENTS))
    return dot(line, load(node, CENTRE)) - half, dot(line, load(node, CENTRE)) + half


@jit(inline=False)
def bound_tree(nodes: Pointer, links: Pointer, pose: Pointer, box: Pointer) -> None:
    """Fill a lower and an upper corner in the world, from the root and from its children."""
    first, count = link_of(links, ROOT)
    for i in range(3):
        line = load(pose, LINEAR + 3 * i)
        low, high = _span(nodes, line)
        if not count:
            left, right = _span(advance(nodes, NODE * first), line), _span(advance(nodes, NODE * (first + 1)), line)
            low, high = max(low, min(left[0], right[0])), min(high, max(left[1], right[1]))
        slack = SLOP * pose[SIZE] + 2.0**-51 * abs(pose[ANCHOR + i]) + 2.0**-1000
        low = pose[ANCHOR + i] + (pose[SHIFT + i] + low - slack)
        high = pose[ANCHOR + i] + (pose[SHIFT + i] + high + slack)
        box[i], box[3 + i] = low if math.isfinite(low) else -math.inf, high if math.isfinite(high) else math.inf


@kernel(reads(ndim=2), reads("int32", 2), reads(ndim=2), writes(ndim=2))
def _bound_poses(nodes: Array, links: Array, poses: Array, boxes: Array) -> None:
    for k in range(len(poses)):
        bound_tree(pointer(nodes), pointer(links), advance(pointer(poses), POSE * k), advance(pointer(boxes), 6 * k))

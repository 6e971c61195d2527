"""A tree of oriented boxes over cells, and the rows that place it in the world.

Vertices are kept from an anchor, scaled by a power of two into [−1, 1]³. Every pose shares them. Oriented boxes hug a
smooth surface to second order, so a search visits a few nodes at each level and not a whole ring of them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.double_double import add as add_double
from geomq.arithmetic.double_double import two_product
from geomq.arithmetic.rational import Array, floats, rationals
from geomq.arithmetic.vectors import Vec, add, along, cross, dot, load, one_norm, store, sub, times
from geomq.kernels.bvh.aabb_tree import ROOT, build_tree, link_of
from geomq.runtime.jit import INT, group, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer, stack

# A node is a centre, three unit axes and their half extents.
NODE, CENTRE, AXES, EXTENTS = 15, 0, 3, 12
# A pose is x → anchor + shift + M·z. It also has the rows of M; a size that covers the rounding of that sum; a lower
# bound on the diameter; and bounds on how little and how much M stretches.
POSE, ANCHOR, SHIFT, LINEAR, SIZE, DIAMETER, LEAST, MOST = 19, 0, 3, 6, 15, 16, 17, 18
# Far more, as a share of a scene, than rounding can take from a bound on a node.
SLOP = 2.0**-44
# The most cells in a leaf.
LEAF_CELLS = 4
_OWN_ANCHOR, _UNIT, _CHORD = 0, 3, 4
# Stretches that differ by this share leave a matrix well within what `Motion.keeps_angles` allows.
_PLAINLY_SIMILAR = 8e-6
# The columns of the span of cells under a node.
_START, _STOP = 0, 1


class Cells(NamedTuple):
    """A hierarchy's arrays, as compiled code holds them."""

    nodes: Pointer
    links: Pointer
    cells: Pointer  # in the tree's order
    vertices: Pointer
    order: Pointer  # the cells' own numbers
    parts: Pointer


class Hierarchy(NamedTuple):
    """What the kernels read. `parts` is the number of components, followed by a vertex of each."""

    nodes: Array
    links: Array
    cells: Array
    vertices: Array
    order: Array
    parts: Array
    measures: Array  # the anchor, the unit, and a long chord in that unit

    @property
    def arrays(self) -> tuple[Array, ...]:
        """What a kernel takes as `TREE_TYPE`."""
        return self.nodes, self.links, self.cells, self.vertices, self.order, self.parts


TREE_TYPE = group(reads(ndim=2), reads("int32", 2), reads("int32", 2), reads(ndim=2), reads("int32"), reads("int32"))


def build_hierarchy(vertices: Array, cells: Array, parts: Array) -> Hierarchy:
    """The tree of cells that have three vertex numbers each."""
    near = np.nan_to_num(floats(vertices))
    columns = np.ascontiguousarray(near.T)
    low, high = columns.min(axis=1), columns.max(axis=1)
    anchor, local = np.zeros(3), np.zeros((len(near), 3))
    anchor[: len(low)] = low / 2 + high / 2
    shifted = vertices - (rationals if vertices.dtype == object else np.asarray)(anchor[: len(low)])
    exponent = math.frexp(np.abs(np.nan_to_num(floats(shifted))).max())[1]
    unit = 2.0 ** min(max(exponent, -1000), 1023)
    local[:, : len(low)] = np.nan_to_num(floats(shifted) / unit)
    cells = np.ascontiguousarray(cells, dtype=np.int32)
    boxes = np.empty((len(cells), 6))
    _bound_cells(local, cells, boxes)
    boxes, links, order = build_tree(boxes, LEAF_CELLS)
    cells, nodes = cells[order], np.empty((len(links), NODE))
    _fit(local, cells, links, boxes, np.empty((len(links), 2), dtype=np.int32), nodes)
    del boxes
    heights = local[cells[:, 0], np.argmax(high / 2 - low / 2)]
    ends = local[cells[[heights.argmax(), heights.argmin()], 0]]
    chord = max(ends[0] - ends[1], local[cells[0, 0]] - local[cells[0, 1]], key=np.linalg.norm)
    measures = np.array([*anchor, unit, *chord])
    return Hierarchy(nodes, links, cells, local, order, np.array([len(parts), *parts], np.int32), measures)


def place(tree: Hierarchy, matrices: Any, dim: int) -> Array:
    """The pose rows for homogeneous matrices."""
    return place_similar(tree, matrices, dim)[0]


def place_similar(tree: Hierarchy, matrices: Any, dim: int) -> tuple[Array, bool]:
    """The same, and whether every matrix is plainly one that keeps angles."""
    rows, flat = np.empty((*matrices.shape[:-2], POSE)), np.ascontiguousarray(matrices, dtype=float)
    skew = _place(flat.reshape(-1, (dim + 1) ** 2), dim, tree.measures, rows.reshape(-1, POSE))
    return rows, skew <= _PLAINLY_SIMILAR


def world_bounds(tree: Hierarchy, poses: Array) -> tuple[Array, Array]:
    """The corners of an axis-aligned box around the cells, for each pose."""
    boxes = np.empty((*poses.shape[:-1], 6))
    _bound_poses(tree.nodes, tree.links, np.ascontiguousarray(poses).reshape(-1, POSE), boxes.reshape(-1, 6))
    return boxes[..., :3], boxes[..., 3:]


@jit
def cells_of(arrays: Any) -> Cells:
    nodes, links, cells, vertices, order, parts = arrays
    return Cells(pointer(nodes), pointer(links), pointer(cells), pointer(vertices), pointer(order), pointer(parts))


@jit
def corners(tree: Cells, cell: int) -> tuple[Vec, Vec, Vec]:
    cells, vertices = advance(tree.cells, 3 * cell), tree.vertices
    return load(vertices, 3 * cells[0]), load(vertices, 3 * cells[1]), load(vertices, 3 * cells[2])


@jit
def mapped(rows: Pointer, z: Vec) -> Vec:
    """A matrix, given by its rows, times a vector."""
    return dot(load(rows, 0), z), dot(load(rows, 3), z), dot(load(rows, 6), z)


@kernel(reads(ndim=2), reads("int32", 2), writes(ndim=2))
def _bound_cells(vertices: Array, cells: Array, boxes: Array) -> None:
    for k in range(len(cells)):
        for i in range(3):
            p, q, r = vertices[cells[k, 0], i], vertices[cells[k, 1], i], vertices[cells[k, 2], i]
            boxes[k, i], boxes[k, 3 + i] = min(min(p, q), r), max(max(p, q), r)


@jit
def _unit_or(x: Vec, otherwise: Vec) -> Vec:
    square = dot(x, x)
    return times(x, 1.0 / math.sqrt(square)) if square > 2.0**-600 else otherwise


@jit
def _across(normal: Vec) -> Vec:
    return _unit_or(cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.5 else (0.0, 1.0, 0.0)), normal)


@jit
def _area(sides: Vec) -> float:
    return sides[0] * sides[1] + sides[1] * sides[2] + sides[2] * sides[0]


@kernel(reads(ndim=2), reads("int32", 2), reads("int32", 2), reads(ndim=2), writes("int32", 2), writes(ndim=2))
def _fit(vertices: Array, cells: Array, links: Array, aligned: Array, spans: Array, nodes: Array) -> None:
    """Fit each node's box: one axis along the cells' mean normal, and the others along their spread across it.

    Its `aligned` box serves instead if that is smaller and no thicker, as it often is in a machined part.
    """
    unread = pointer(links)
    tree = Cells(pointer(nodes), pointer(links), pointer(cells), pointer(vertices), unread, unread)
    for node in range(len(links) - 1, -1, -1):
        first, count = link_of(pointer(links), node)
        start, stop = (first, first + count) if count else (spans[first, _START], spans[first + 1, _STOP])
        spans[node, _START], spans[node, _STOP] = start, stop
        step, normal, base = 1 + (stop - start) // 256, (0.0, 0.0, 0.0), corners(tree, start)[0]
        for k in range(start, stop, step):
            p, q, r = corners(tree, k)
            area = cross(sub(q, p), sub(r, p))
            normal = along(normal, math.copysign(1.0, dot(area, normal)), area)
        normal = _unit_or(normal, (0.0, 0.0, 1.0))
        u = _across(normal)
        v = cross(normal, u)
        n = su = sv = uu = uv = vv = 0.0
        for k in range(start, stop, step):
            for point in corners(tree, k):
                x, y = dot(sub(point, base), u), dot(sub(point, base), v)
                n, su, sv, uu, uv, vv = n + 1.0, su + x, sv + y, uu + x * x, uv + x * y, vv + y * y
        angle = 0.5 * math.atan2(2.0 * (uv - su * sv / n), uu - su * su / n - vv + sv * sv / n)
        u = along(times(u, math.cos(angle)), math.sin(angle), v)
        v = cross(normal, u)
        low, high = (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)
        for k in range(start, stop):
            for point in corners(tree, k):
                x, y, z = dot(point, u), dot(point, v), dot(point, normal)
                low, high = (
                    (min(low[0], x), min(low[1], y), min(low[2], z)),
                    (max(high[0], x), max(high[1], y), max(high[2], z)),
                )
        least, most = load(pointer(aligned), 6 * node), load(pointer(aligned), 6 * node + 3)
        sides, fitted = sub(most, least), sub(high, low)
        if _area(sides) < _area(fitted) and min(sides) <= min(fitted) + SLOP:
            low, high, u, v, normal = least, most, (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
            for _ in range(2):
                if high[2] - low[2] > min(sides):  # the last axis is the thinnest
                    low, high, u, v, normal = (low[1], low[2], low[0]), (high[1], high[2], high[0]), v, normal, u
        box, middle = advance(pointer(nodes), NODE * node), times(add(low, high), 0.5)
        store(box, CENTRE, along(along(times(u, middle[0]), middle[1], v), middle[2], normal))
        store(box, AXES, u)
        store(box, AXES + 3, v)
        store(box, AXES + 6, normal)
        store(box, EXTENTS, add(times(sub(high, low), 0.5), (SLOP, SLOP, SLOP)))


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
    frame, anchor, unit = stack(12), advance(measures, _OWN_ANCHOR), measures[_UNIT]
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
    image = mapped(advance(row, LINEAR), load(measures, _CHORD))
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

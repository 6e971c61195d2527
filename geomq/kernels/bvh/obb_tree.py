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
from geomq.kernels.bvh.aabb_tree import build_tree, link_of
from geomq.runtime.jit import FLOAT, group, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer

# A node is a centre, three unit axes and their half extents.
NODE, CENTRE, AXES, EXTENTS = 15, 0, 3, 12
# A pose is x → anchor + shift + M·z. It also has the rows of M; a size that covers the rounding of that sum; a lower
# bound on the diameter; and bounds on how little and how much M stretches.
POSE, ANCHOR, SHIFT, LINEAR, SIZE, DIAMETER, LEAST, MOST = 19, 0, 3, 6, 15, 16, 17, 18
# Far more, as a share of a scene, than rounding can take from a bound on a node.
SLOP = 2.0**-44
_LEAF = 4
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
    anchor: Array
    unit: float
    chord: Array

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
    links, order = build_tree(boxes, _LEAF)[1:]
    del boxes
    cells, nodes = cells[order], np.empty((len(links), NODE))
    _fit(local, cells, links, np.empty((len(links), 2), dtype=np.int32), nodes)
    heights = local[cells[:, 0], np.argmax(high / 2 - low / 2)]
    ends = local[cells[[heights.argmax(), heights.argmin()], 0]]
    chord = max(ends[0] - ends[1], local[cells[0, 0]] - local[cells[0, 1]], key=np.linalg.norm)
    return Hierarchy(nodes, links, cells, local, order, np.array([len(parts), *parts], np.int32), anchor, unit, chord)


def place(tree: Hierarchy, matrices: Any, dim: int) -> Array:
    """The pose rows for homogeneous matrices."""
    padded = np.zeros((*matrices.shape[:-2], 3, 4))
    padded[..., :dim, :dim], padded[..., :dim, 3] = matrices[..., :dim, :dim], matrices[..., :dim, dim]
    for axis in range(dim, 3):
        padded[..., axis, axis] = (
            np.abs(matrices[..., :dim, 0]).max(axis=-1)
            if dim == 1
            else np.hypot(matrices[..., 0, 0], matrices[..., 1, 0])
        )
    rows = np.empty((*matrices.shape[:-2], POSE))
    _place(padded.reshape(-1, 12), tree.anchor, tree.unit, tree.chord, rows.reshape(-1, POSE))
    return rows


def world_bounds(tree: Hierarchy, poses: Array) -> tuple[Array, Array]:
    """The corners of an axis-aligned box around the root's children, for each pose."""
    nodes = tree.nodes[1:3] if len(tree.nodes) > 1 else tree.nodes
    linear = poses[..., None, LINEAR:SIZE].reshape(*poses.shape[:-1], 1, 3, 3)
    with np.errstate(all="ignore"):
        centres = poses[..., None, SHIFT:LINEAR] + (linear @ nodes[:, CENTRE:AXES, None])[..., 0]
        half_edges = nodes[:, AXES:EXTENTS].reshape(-1, 3, 3) * nodes[:, EXTENTS:, None]
        halves = np.abs(linear @ half_edges.swapaxes(1, 2)).sum(axis=-1)
        slack = SLOP * poses[..., SIZE, None] + 2.0**-51 * np.abs(poses[..., ANCHOR:SHIFT]) + 2.0**-1000
        lower, upper = (
            poses[..., ANCHOR:SHIFT] + ((centres - halves).min(axis=-2) - slack),
            poses[..., ANCHOR:SHIFT] + ((centres + halves).max(axis=-2) + slack),
        )
    return np.where(np.isfinite(lower), lower, -np.inf), np.where(np.isfinite(upper), upper, np.inf)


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


@kernel(reads(ndim=2), reads("int32", 2), reads("int32", 2), writes("int32", 2), writes(ndim=2))
def _fit(vertices: Array, cells: Array, links: Array, spans: Array, nodes: Array) -> None:
    """Fit each node's box: one axis along the cells' mean normal, and the others along their spread across it."""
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
        box, middle = advance(pointer(nodes), NODE * node), times(add(low, high), 0.5)
        store(box, CENTRE, along(along(times(u, middle[0]), middle[1], v), middle[2], normal))
        store(box, AXES, u)
        store(box, AXES + 3, v)
        store(box, AXES + 6, normal)
        store(box, EXTENTS, add(times(sub(high, low), 0.5), (SLOP, SLOP, SLOP)))


@kernel(reads(ndim=2), reads(), FLOAT, reads(), writes(ndim=2))
def _place(matrices: Array, anchor: Array, unit: float, chord: Array, rows: Array) -> None:
    for index in range(len(rows)):
        matrix, row = advance(pointer(matrices), 12 * index), advance(pointer(rows), POSE * index)
        size = largest = 0.0
        for i in range(3):
            total, terms = (matrix[4 * i + 3], 0.0), abs(matrix[4 * i + 3])
            for j in range(3):
                total = add_double(total, two_product(matrix[4 * i + j], anchor[j]))
                terms += abs(matrix[4 * i + j] * anchor[j])
                row[LINEAR + 3 * i + j] = matrix[4 * i + j] * unit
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
        image = mapped(advance(row, LINEAR), load(pointer(chord), 0))
        row[DIAMETER] = max(max(max(abs(image[0]), abs(image[1])), abs(image[2])) - SLOP * size, 0.0)

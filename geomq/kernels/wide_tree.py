"""A tree with eight axis-aligned boxes in each node and four cells in each leaf, which fill the vector lanes.

Boxes are in single precision and in the tree's coordinates, (x − anchor)·scale, rounded outwards. Cells keep the
shape's own numbers, so that a test of them can be exact.
"""

from typing import Any, NamedTuple

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, load
from geomq.runtime.jit import group, jit, reads
from geomq.runtime.pointers import (
    Pointer,
    advance,
    as_short_integers,
    bytes_at,
    floats_at,
    pointer,
    short_integers_at,
    singles_at,
)

# A node's words: eight lower ends for each axis, eight upper ends for each, and eight children. A child is the number
# of a node, or the complement of a leaf's. An empty slot runs from +inf to −inf. The root is node 0.
WIDE_NODE, LOWS, HIGHS, CHILDREN = 64, 0, 24, 48
# No tree is deeper than this, binary or wide.
DEPTH = 80
# A leaf has corner k's coordinate i of its cell j at CORNER·k + 4i + j.
CORNER = 12
# The measures. The scale is a power of two. The blur is the most by which a leaf's number differs from a vertex's that
# is a fraction. No end of a box is larger in size than the reach. Rays along the axis meet the fewest boxes.
ANCHOR, SCALE, BLUR, REACH, AXIS, MEASURES = 0, 3, 4, 5, 6, 7


class WideTree(NamedTuple):
    """What the kernels read."""

    nodes: Array  # (n, WIDE_NODE)
    leaves: Array  # (m, CORNER × the corners of a cell)
    faces: Array  # (m, 4): the cells' numbers. A spare lane has −1, and repeats the first lane's corners.
    weights: Array  # (m, 4): how often a crossing of each counts towards the inside
    measures: Array


WIDE_TYPE = group(reads("float32", 2), reads(ndim=2), reads("int32", 2), reads("int8", 2), reads())


class WideCells(NamedTuple):
    """The same, as compiled code holds it."""

    nodes: Pointer
    leaves: Pointer
    faces: Pointer
    weights: Pointer
    corners: int  # of a cell: 1, 2 or 3
    anchor: Vec
    scale: float
    blur: float
    reach: float
    axis: int


@jit
def _opened(
    nodes: Pointer, leaves: Pointer, faces: Pointer, weights: Pointer, sizes: Pointer, corners: int
) -> WideCells:
    anchor, axis = load(sizes, ANCHOR), int(sizes[AXIS])
    return WideCells(nodes, leaves, faces, weights, corners, anchor, sizes[SCALE], sizes[BLUR], sizes[REACH], axis)


@jit
def wide_cells_of(arrays: Any) -> WideCells:
    """From `tuple(tree)`, passed as `WIDE_TYPE`."""
    nodes, leaves, faces, weights, measures = arrays
    corners = leaves.shape[1] // CORNER
    return _opened(pointer(nodes), pointer(leaves), pointer(faces), pointer(weights), pointer(measures), corners)


@jit
def wide_at(table: Pointer) -> WideCells:
    """From the addresses of the tree's five arrays, followed by the number of a cell's corners."""
    nodes, leaves, faces = singles_at(table[0]), floats_at(table[1]), short_integers_at(table[2])
    return _opened(nodes, leaves, faces, bytes_at(table[3]), floats_at(table[4]), table[5])


@jit
def child_of(node: Pointer, slot: int) -> int:
    return as_short_integers(advance(node, CHILDREN))[slot]

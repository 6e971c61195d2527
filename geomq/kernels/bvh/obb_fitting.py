"""Makes the tree of oriented boxes, by fitting one to each node of the binary tree."""

import math

import numpy as np

from geomq.arithmetic.rational import Array, floats, rationals
from geomq.arithmetic.vectors import Vec, add, along, cross, dot, load, store, sub, times
from geomq.kernels.bvh.aabb_tree import CELL_COUNT, FIRST, ROOT, link_of
from geomq.kernels.bvh.area_tree import AHEAD, Grouping
from geomq.kernels.bvh.obb_tree import (
    AXES,
    CENTRE,
    CHORD,
    EXTENTS,
    MEASURES,
    NODE,
    OWN_ANCHOR,
    SLOP,
    UNIT,
    Cells,
    Hierarchy,
    corners,
)
from geomq.kernels.wide_tree import WideTree
from geomq.runtime.addresses import address_table
from geomq.runtime.jit import BOOL, jit, kernel, reads, writes
from geomq.runtime.lanes import binade, in_lanes
from geomq.runtime.pointers import advance, as_integers, pointer, stack
from geomq.runtime.prefetch import prefetch
from geomq.runtime.singles import lane, load_vector

# The columns of the span of cells under a node.
_START, _STOP = 0, 1
# A node's axes are chosen by at most so many of its cells.
_SAMPLE = 64


def tree_measures(vertices: Array, points: Array, cells: Array) -> Array:
    """The anchor, the unit and the chord. `points` are the vertices as (n, 3) floats."""
    measures = np.zeros(MEASURES)
    _measure.unchecked(points, cells, True, measures)
    if vertices.dtype == object:
        anchor, measures = measures[:UNIT], np.zeros(MEASURES)
        _measure(_shifted(vertices, anchor), cells, False, measures)
        measures[:UNIT] = anchor
    return measures


def local_vertices(vertices: Array, measures: Array) -> Array:
    """The vertices in the tree's coordinates, (n, 3)."""
    local = _shifted(vertices, measures[:UNIT])
    local /= measures[UNIT]
    return local


def _shifted(vertices: Array, anchor: Array) -> Array:
    shifted, dim = np.zeros((len(vertices), 3)), vertices.shape[1]
    if vertices.dtype == object:
        shifted[:, :dim] = np.nan_to_num(floats(vertices - rationals(anchor[:dim])))
    else:
        np.subtract(vertices, anchor[:dim], out=shifted[:, :dim])
    return shifted


def build_hierarchy(
    local: Array, cells: Array, grouping: Grouping, parts: Array, measures: Array, wide: WideTree
) -> Hierarchy:
    """The tree of cells on vertices in its coordinates. `parts` has a vertex of each component."""
    links, order = grouping
    triangles = _triangles(cells, order)
    counted = np.append(np.int32(len(parts)), parts)
    arrays = _fitted(local, triangles, links), links, triangles, local, order, counted
    return Hierarchy(*arrays, measures, address_table([*arrays, address_table([*wide, cells.shape[1]]), measures]))


def fit_crown(local: Array, cells: Array, grouping: Grouping) -> tuple[Array, Array]:
    """The nodes and links of the same tree, cut off below the root's children."""
    links, order = grouping
    if len(links) > 1:
        node = links[ROOT, FIRST] + 1
        while not links[node, CELL_COUNT]:
            node = links[node, FIRST]
        split = links[node, FIRST]
        links = np.array([[1, 0], [0, split], [split, len(order) - split]], dtype=np.int32)
    return _fitted(local, _triangles(cells, order), links), links


def _triangles(cells: Array, order: Array) -> Array:
    """The cells in this order. A point or an edge repeats its last corner."""
    return (cells if cells.shape[1] == 3 else cells.take([0, -1, -1], axis=1)).take(order, axis=0)


def _fitted(local: Array, triangles: Array, links: Array) -> Array:
    nodes = np.empty((len(links), NODE))
    _fit(local, triangles, links, np.empty((len(links), 6)), np.empty((len(links), 2), dtype=np.int32), nodes)
    return nodes


@jit
def _widened(low: Vec, high: Vec, point: Vec) -> tuple[Vec, Vec]:
    x, y, z = point
    return (min(low[0], x), min(low[1], y), min(low[2], z)), (max(high[0], x), max(high[1], y), max(high[2], z))


@kernel(reads(ndim=2), reads("int32", 2), BOOL, writes())
def _measure(points: Array, cells: Array, finds_anchor: bool, measures: Array) -> None:
    low = high = load(pointer(points), 0)
    for k in range(len(points)):
        low, high = _widened(low, high, load(pointer(points), 3 * k))
    anchor = add(times(low, 0.5), times(high, 0.5)) if finds_anchor else (0.0, 0.0, 0.0)
    reach, sides = max(max(sub(high, anchor)), max(sub(anchor, low))), sub(times(high, 0.5), times(low, 0.5))
    shrink = 0.5 * binade(min(max(reach or 0.5, 2.0**-1001), 2.0**1022))[1]
    axis = 0 if sides[0] == max(sides) else 1 if sides[1] == max(sides) else 2
    first = last = cells[0, 0]
    least = most = points[first, axis]
    for k in range(len(cells)):
        height = points[cells[k, 0], axis]
        if not least <= height <= most:
            first, last = (cells[k, 0], last) if height < least else (first, cells[k, 0])
            least, most = min(least, height), max(most, height)
    chord = (0.0, 0.0, 0.0)
    for p, q in ((first, last), (cells[0, 0], cells[0, min(1, cells.shape[1] - 1)])):
        ends = sub(load(pointer(points), 3 * p), anchor), sub(load(pointer(points), 3 * q), anchor)
        other = sub(times(ends[1], shrink), times(ends[0], shrink))
        chord = other if dot(other, other) > dot(chord, chord) else chord
    store(pointer(measures), OWN_ANCHOR, anchor)
    store(pointer(measures), CHORD, chord)
    measures[UNIT] = 1.0 / shrink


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


@jit
def _extents(tree: Cells, start: int, stop: int, u: Vec, v: Vec, w: Vec) -> tuple[Vec, Vec]:
    """The least and the greatest heights of some cells along three axes, which take a lane each."""
    axes = stack(12)
    for i, row in enumerate(((u[0], v[0], w[0]), (u[1], v[1], w[1]), (u[2], v[2], w[2]))):
        store(axes, 4 * i, row)
        axes[4 * i + 3] = 0.0
    first, second, third = load_vector(axes, 0), load_vector(axes, 4), load_vector(axes, 8)
    low, high = in_lanes(math.inf), in_lanes(-math.inf)
    for k in range(start, stop):
        for i in range(3 if k + AHEAD < stop else 0):
            prefetch(advance(tree.vertices, 3 * tree.cells[3 * (k + AHEAD) + i]))
        p, q, r = corners(tree, k)
        a = p[0] * first + p[1] * second + p[2] * third
        b = q[0] * first + q[1] * second + q[2] * third
        c = r[0] * first + r[1] * second + r[2] * third
        low, high = min(low, min(min(a, b), c)), max(high, max(max(a, b), c))
    return (lane(low, 0), lane(low, 1), lane(low, 2)), (lane(high, 0), lane(high, 1), lane(high, 2))


@kernel(reads(ndim=2), reads("int32", 2), reads("int32", 2), writes(ndim=2), writes("int32", 2), writes(ndim=2))
def _fit(vertices: Array, cells: Array, links: Array, aligned: Array, spans: Array, nodes: Array) -> None:
    """Fit each node's box: one axis along the cells' mean normal, and the others along their spread across it.

    Its `aligned` box serves instead if that is smaller and no thicker, as it often is in a machined part.
    """
    unread = pointer(links)
    own, points = pointer(nodes), pointer(vertices)
    tree = Cells(own, pointer(links), pointer(cells), points, unread, unread, as_integers(unread), own)
    for node in range(len(links) - 1, -1, -1):
        first, count = link_of(pointer(links), node)
        start, stop = (first, first + count) if count else (spans[first, _START], spans[first + 1, _STOP])
        spans[node, _START], spans[node, _STOP] = start, stop
        step, normal, base = 1 + (stop - start) // _SAMPLE, (0.0, 0.0, 0.0), corners(tree, start)[0]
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
        low, high = _extents(tree, start, stop, u, v, normal)
        least = most = base
        for k in range(start, stop if count else start):
            for point in corners(tree, k):
                least, most = _widened(least, most, point)
        for k in range(0 if count else 4):
            least, most = _widened(least, most, load(pointer(aligned), 6 * first + 3 * k))
        store(pointer(aligned), 6 * node, least)
        store(pointer(aligned), 6 * node + 3, most)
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

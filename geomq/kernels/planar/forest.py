"""A tree of exact bounding boxes for each of many outlines, and the moving of their points.

An outline is parts, a part is paths, and a path is a run of points. A tree splits the parts, then a part's paths, then
a path's edges, so that one node stands for each part and one for each path. A leaf is a run of the points themselves.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64

from geomq.arithmetic.double_double import two_product, two_sum
from geomq.arithmetic.rational import Array
from geomq.kernels.planar.predicates import Place, is_tame
from geomq.kernels.wide_tree import DEPTH
from geomq.runtime.jit import group, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer
from geomq.runtime.spare_memory import recycled
from geomq.runtime.threads import aside

# A node's notes: what it stands for, as bits, and the number of a leaf's first face.
ROLE, FACE = range(2)
PATH, AREA = 1, 2
# An outline's measures: how far its points may be from the true ones, and the radius around it.
SLOP, RADIUS = range(2)

_EDGES = 8  # in a leaf
# What a node is a range of, until it is split. That and its depth are kept in the place of its face.
_PARTS, _PATHS, _POINTS = range(3)
# Below this depth, nodes are split by count.
_BY_POSITION = 36
_MANY = 10**6
_NUMBERS = reads("int64")

FOREST_TYPE = group(reads("float64", 2), reads("float64", 2), *[reads("int32", 2)] * 2, _NUMBERS, reads("float64", 2))


class Tree(NamedTuple):
    """One outline, with its nodes counted from its root."""

    points: Pointer
    boxes: Pointer
    links: Pointer  # a leaf's are its first point and how many it has
    notes: Pointer
    measures: Pointer


@jit
def tree_of(forest: Any, outline: int) -> Tree:
    points, boxes, links, notes, roots, measures = forest
    root = roots[outline]
    links, notes = advance(pointer(links), 2 * root), advance(pointer(notes), 2 * root)
    return Tree(
        pointer(points), advance(pointer(boxes), 4 * root), links, notes, advance(pointer(measures), 2 * outline)
    )


@jit
def point_at(points: Pointer, number: int) -> Place:
    return points[2 * number], points[2 * number + 1]


def build_forest(
    points: Array, starts: tuple[Array, Array, Array], are_areas: Array, measures: Array
) -> tuple[Array, ...]:
    """The trees, as kernels read them. `starts` has where each outline, part and path begins, and ends with the total.

    An outline that is empty, or has a number that is not tame, gets the root −1.
    """
    outlines, parts, paths = (len(own) - 1 for own in starts)
    room = 2 * (len(points) // _EDGES + paths)
    space = recycled(6 * room)  # an array that is converted for each query would have its pages mapped anew
    boxes, (links, notes) = space[: 4 * room].reshape(room, 4), space[4 * room :].view(np.int32).reshape(2, room, 2)
    roots, work = np.empty(outlines, dtype=np.int64), np.empty(parts + 2 * paths, dtype=np.int64)
    aside(lambda: _build(points, starts, are_areas, work, boxes, links, notes, roots), long=len(points) > _MANY)
    return points, boxes, links, notes, roots, measures


@jit
def _first_point(points: Pointer, parts: Pointer, paths: Pointer, kind: int, item: int) -> Place:
    return point_at(points, paths[parts[item] if kind == _PARTS else item])


@jit(inline=False)
def _divide(points: Pointer, parts: Pointer, paths: Pointer, kind: int, order: Pointer, start: int, stop: int) -> int:
    """Put first the parts or paths that begin in the lower half of their box, and return where the others start."""
    left, bottom, right, top = math.inf, math.inf, -math.inf, -math.inf
    for k in range(start, stop):
        x, y = _first_point(points, parts, paths, kind, order[k])
        left, bottom, right, top = min(left, x), min(bottom, y), max(right, x), max(top, y)
    is_wide, cut = right - left > top - bottom, start
    for k in range(start, stop):
        x, y = _first_point(points, parts, paths, kind, order[k])
        if 2.0 * x < left + right if is_wide else 2.0 * y < bottom + top:
            order[k], order[cut] = order[cut], order[k]
            cut += 1
    return cut


@jit
def _fit(points: Pointer, boxes: Pointer, links: Pointer, count: int) -> bool:
    """Give one tree its boxes, and tell whether its points are tame."""
    are_tame = True
    for node in range(count - 1, -1, -1):
        first, size, box = int64(links[2 * node]), links[2 * node + 1], advance(boxes, 4 * node)
        if size:
            left, bottom = right, top = point_at(points, first)
            for k in range(first, first + size):
                x, y = point_at(points, k)
                left, bottom, right, top = min(left, x), min(bottom, y), max(right, x), max(top, y)
                are_tame &= is_tame(x) & is_tame(y)
        else:
            two = advance(boxes, 4 * first)
            left, bottom, right, top = (
                min(two[0], two[4]),
                min(two[1], two[5]),
                max(two[2], two[6]),
                max(two[3], two[7]),
            )
        box[0], box[1], box[2], box[3] = left, bottom, right, top
    return are_tame


@kernel(
    reads("float64", 2),
    group(_NUMBERS, _NUMBERS, _NUMBERS),
    reads("boolean"),
    writes("int64"),
    writes("float64", 2),
    *[writes("int32", 2)] * 2,
    writes("int64"),
)
def _build(
    places: Array,
    starts: Any,
    are_areas: Array,
    work: Array,
    boxes: Array,
    all_links: Array,
    all_notes: Array,
    roots: Array,
) -> None:
    points, outlines, parts, paths = pointer(places), pointer(starts[0]), pointer(starts[1]), pointer(starts[2])
    part_order, path_order = pointer(work), advance(pointer(work), len(starts[1]) - 1)
    faces, root = advance(path_order, len(starts[2]) - 1), 0
    for outline in range(len(roots)):
        start, stop, face = outlines[outline], outlines[outline + 1], 0
        roots[outline] = -1
        if start == stop or paths[parts[stop]] >= 2**31:
            continue
        for part in range(start, stop):
            part_order[part] = part
        for path in range(parts[start], parts[stop]):
            path_order[path], faces[path] = path, face
            face += max(paths[path + 1] - paths[path] - 1, 1)
        links, notes = advance(pointer(all_links), 2 * root), advance(pointer(all_notes), 2 * root)
        # Until a node's turn comes, its link is its range, and a range of points has its first face for a role.
        links[0], links[1], notes[ROLE], notes[FACE] = start, stop, 0, _PARTS
        node, count, depth = 0, 1, 0
        while node < count:
            link, note = advance(links, 2 * node), advance(notes, 2 * node)
            start, stop, face, role = int64(link[0]), int64(link[1]), int64(note[ROLE]), 0
            depth, kind = int64(note[FACE]) >> 2, int64(note[FACE]) & 3
            if kind == _PARTS and stop - start == 1:
                part = part_order[start]
                kind, start, stop, role = _PATHS, parts[part], parts[part + 1], AREA * are_areas[part]
            if kind == _PATHS and stop - start == 1:
                path = path_order[start]
                kind, start, stop, role, face = _POINTS, paths[path], paths[path + 1] - 1, role | PATH, faces[path]
            node, note[ROLE], note[FACE], cut = node + 1, role, face, start
            if kind == _POINTS:
                if stop - start <= _EDGES:
                    link[0], link[1] = start, stop - start + 1
                    continue
                cut += _EDGES * ((stop - start + _EDGES - 1) // (2 * _EDGES))
            elif depth < _BY_POSITION and stop - start > 2:
                cut = _divide(points, parts, paths, kind, part_order if kind == _PARTS else path_order, start, stop)
            cut = cut if start < cut < stop else (start + stop) // 2
            link[0], link[1], link, note = count, 0, advance(links, 2 * count), advance(notes, 2 * count)
            link[0], link[1], link[2], link[3] = start, cut, cut, stop
            note[ROLE], note[2 + ROLE] = face, face + cut - start
            note[FACE] = note[2 + FACE] = 4 * (depth + 1) + kind
            count += 2
        if _fit(points, advance(pointer(boxes), 4 * root), links, count) and depth < DEPTH:
            roots[outline] = root
            root += count


@jit
def _image(row: Pointer, x: float, y: float) -> tuple[float, float]:
    """One coordinate of a moved point, and the sizes of its four rounding errors together."""
    (first, a), (second, b) = two_product(row[0], x), two_product(row[1], y)
    linear, c = two_sum(first, second)
    value, d = two_sum(linear, row[2])
    return value, abs(a) + abs(b) + abs(c) + abs(d)


@kernel(writes("float64", 2), _NUMBERS, reads("float64", 3), writes("float64", 2))
def move(points: Array, starts: Array, poses: Array, measures: Array) -> None:
    """Move each outline's points by its homogeneous matrix, or all by one. What is not rounded gains no slop."""
    for outline in range(len(measures)):
        pose, most, are_tame = advance(pointer(poses), 9 * outline * (len(poses) > 1)), 0.0, True
        for k in range(6):
            are_tame &= is_tame(pose[k])
        for k in range(starts[outline], starts[outline + 1]):
            x, y = points[k, 0], points[k, 1]
            (points[k, 0], in_x), (points[k, 1], in_y) = _image(pose, x, y), _image(advance(pose, 3), x, y)
            most, are_tame = max(most, in_x + in_y), are_tame & is_tame(x) & is_tame(y)
        growth = abs(pose[0]) + abs(pose[1]) + abs(pose[3]) + abs(pose[4])
        slop = (most + growth * measures[outline, SLOP]) * (1.0 + 2.0**-48)
        measures[outline, SLOP] = slop if are_tame else math.inf

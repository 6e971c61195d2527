"""Sorts points into interior, extreme and open, in floats and with proofs.

Wolfe's method looks for the point as a convex combination of the others. A simplex around it proves it interior,
and a direction in which all others lie behind it proves it extreme. The error bound is that of a distance query, so
the coordinates may themselves be rounded.
"""

import math
from typing import NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import assign, inner
from geomq.kernels.bvh.aabb_tree import Link, build_tree
from geomq.kernels.bvh.traversal import Entry, traversal
from geomq.kernels.certificate import UNIT, encloses, in_range
from geomq.kernels.gjk.general import minor_cycle, workspace
from geomq.runtime.jit import FLOAT, INT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer
from geomq.runtime.threads import run_chunks

INTERIOR, EXTREME, OPEN = 0, 1, 2
_LEAF = 16
# Points that share a list of known extreme points. Each chunk starts anew, so no answer depends on the threads.
_CHUNK = 4096


class Cloud:
    """Points whose coordinates are at most 1, ready for support queries."""

    def __init__(self, points: Array) -> None:
        self._tree = build_tree(np.hstack([points, points]), _LEAF)
        self._points = points[self._tree.order]
        self._dim = points.shape[1]
        # In few dimensions the tree finds a support point faster than a long list does.
        self._capacity = 32 if self._dim <= 3 else _CHUNK

    def classify(self, workers: int | None = 1) -> Array:
        """The verdict on each of the cloud's own points."""
        verdicts = np.empty(len(self._points), dtype=np.int8)
        verdicts[self._tree.order] = self._run(self._points, 0, workers)[0]
        return verdicts

    def probe(self, targets: Array) -> tuple[Array, Array]:
        """The verdict on other points, with coordinates up to 1, and how far each must shrink to reach the hull."""
        return self._run(targets, -len(targets), 1)

    def _run(self, targets: Array, first: int, workers: int | None) -> tuple[Array, Array]:
        verdicts, shrinks = np.empty(len(targets), dtype=np.int8), np.empty(len(targets))
        cloud = self._points, self._tree.boxes, self._tree.links
        error = (8 * self._dim + 32) * UNIT * 2 * self._dim

        def task(start: int, stop: int) -> None:
            room = np.empty(self._capacity, dtype=np.int64), np.empty(workspace(self._dim))
            _classify(
                *cloud, targets[start:stop], first + start, error, *room, verdicts[start:stop], shrinks[start:stop]
            )

        chunk = max(1, min(_CHUNK, 2**28 // (self._points.size * self._dim))) if self._dim > 3 else _CHUNK
        run_chunks(task, len(targets), chunk, workers)
        return verdicts, shrinks


class _Query(NamedTuple):
    """Asks for the point of least v·p."""

    points: Pointer
    boxes: Pointer
    dim: int
    v: Pointer
    skipped: int


@jit
def _bound_box(query: _Query, node: int, _: int) -> float:
    box, v, total = advance(query.boxes, 2 * query.dim * node), query.v, 0.0
    for i in range(query.dim):
        total += min(v[i] * box[i], v[i] * box[query.dim + i])
    return total


@jit
def _lowest_in_leaf(query: _Query, entry: Entry, leaf: Link, _: Link, level: float, best: int) -> tuple[float, int]:
    for k in range(leaf.first, leaf.first + leaf.size):
        height = inner(advance(query.points, k * query.dim), query.v, query.dim)
        if height <= level and k != query.skipped:
            best, level = k, height
    return level, best


_traverse = traversal(_bound_box, _lowest_in_leaf, nearest_first=True)


@jit
def _lowest(links: Pointer, query: _Query, level: float) -> int:
    """The point of least v·p, if that is at most `level`, and otherwise −1."""
    _, best = _traverse(links, links, query, level, -1)
    return best


@kernel(
    *(reads(ndim=2), reads(ndim=2), reads("int32", 2), reads(ndim=2), INT, FLOAT),
    *(writes("int64"), writes(), writes("int8"), writes()),
)
def _classify(
    cloud: Array,
    boxes: Array,
    links: Array,
    targets: Array,
    first: int,
    error: float,
    numbers: Array,
    work: Array,
    verdicts: Array,
    shrinks: Array,
) -> None:
    dim, points = cloud.shape[1], pointer(cloud)
    room, known, listed = dim + 2, pointer(numbers), 0
    v, weights, spare = pointer(work), advance(pointer(work), room), advance(pointer(work), 2 * room)
    members, basis = advance(v, 5 * room), advance(v, 5 * room + 3 * room * room)
    for index in range(len(targets)):
        target, own = advance(pointer(targets), index * dim), first + index
        verdicts[index], shrinks[index], count = OPEN, 1.0, 0
        assign(v, -1.0, target, dim)
        v[0] = v[0] if in_range(inner(v, v, dim)) else 1.0
        for _ in range(16 * room):
            square, here = inner(v, v, dim), inner(v, target, dim)
            if not in_range(square) or (count and square < error * error):
                break
            level, found = here + error * math.sqrt(square), -1
            for k in range(listed):
                height = inner(advance(points, known[k] * dim), v, dim)
                if height < min(level, here) and known[k] != own:
                    found, level = known[k], height
            if found < 0:
                query = _Query(points, pointer(boxes), dim, v, own)
                found = _lowest(pointer(links), query, level)
                if found < 0:
                    if own < 0:
                        found = _lowest(pointer(links), query, math.inf)
                        shrinks[index] = inner(advance(points, found * dim), v, dim) / here
                    verdicts[index] = EXTREME
                    break
                if listed < len(numbers):
                    known[listed] = found
                    listed += 1
            for i in range(dim):
                members[3 * dim * count + i] = points[found * dim + i] - target[i]
            weights[count] = 0.0
            count = minor_cycle(members, count + 1, dim, basis, v, weights, spare)
            if count > dim:
                verdicts[index] = INTERIOR if encloses(members, 3 * dim, dim, error, basis) else OPEN
                break

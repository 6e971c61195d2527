"""Casts rays at cells in floats. A ray whose answer they do not prove is left open, for the exact stage."""

import math
import sys
from typing import Any, NamedTuple

from numba import int64

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec
from geomq.kernels.rays.crossings import crossings
from geomq.kernels.rays.local_ray import POSES_TYPE, Line, invert, local_line, poses_of, row_of, shape_of
from geomq.kernels.rays.traversal import STOP, traversal
from geomq.kernels.wide_tree import WIDE_TYPE, WideCells, wide_cells_of
from geomq.runtime.jit import FLOAT, INT, group, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, as_records, pointer
from geomq.runtime.singles import lane, lowest_bit

# What is asked. EARLIEST is the first hit, with a time that is never late. The exact stage also lists CANDIDATES.
FIRST, EARLIEST, ANY, ALL, CANDIDATES = 0, 1, 2, 3, 4
# In place of a face.
MISS, OPEN = -1, -2
_LARGEST = sys.float_info.max
# Origins, directions, near and far. One row stands for all.
RAYS_TYPE = group(reads(ndim=2), reads(ndim=2), reads(), reads())
# Times, points, faces and, for all hits, their rays. Any hit needs only the faces.
HITS_TYPE = group(writes(), writes(ndim=2), writes("int64"), writes("int64"))


class Ray(NamedTuple):
    origin: Vec
    direction: Vec
    near: float
    far: float


class Hit(NamedTuple):
    """A proven crossing."""

    face: int
    depth: float
    low: float
    high: float


class _Query(NamedTuple):
    tree: WideCells
    line: Line
    dim: int
    asked: int
    near: float
    far: float
    listed: Pointer  # all hits so far, in order
    room: int


class _Found(NamedTuple):
    first: Hit
    rival: float  # the least depth at which anything else may be met
    number: int  # of hits


@jit
def ray_of(rays: Any, k: int) -> Ray:
    origins, directions, near, far = rays
    dim = origins.shape[1]
    origin = row_of(pointer(origins), min(k, len(origins) - 1), dim)
    direction = row_of(pointer(directions), min(k, len(directions) - 1), dim)
    return Ray(origin, direction, pointer(near)[min(k, len(near) - 1)], pointer(far)[min(k, len(far) - 1)])


@jit
def depths(ray: Ray, line: Line) -> tuple[float, float]:
    """Near and far. An overflow must not shorten the ray."""
    return min(ray.near * line.speed, _LARGEST), max(ray.far * line.speed, -_LARGEST)


@jit
def write_hit(hits: Any, row: int, k: int, ray: Ray, time: float, face: int) -> None:
    """Fill one row of whichever arrays are wanted."""
    times, points, faces, owners = hits
    pointer(faces)[row] = face
    if len(times):
        pointer(times)[row], dim = time, points.shape[1]
        time = time if face >= 0 else math.nan
        point = pointer(points)
        point[dim * row] = ray.origin[0] + time * ray.direction[0]
        point[dim * row + 1] = ray.origin[1] + time * ray.direction[1]
        if dim == 3:
            point[dim * row + 2] = ray.origin[2] + time * ray.direction[2]
    if len(owners):
        pointer(owners)[row] = k


@jit
def _test_leaf(query: _Query, leaf: int, cutoff: float, found: _Found) -> tuple[float, _Found]:
    met = crossings(query.tree, query.line, query.dim, leaf, query.near, cutoff)
    (first, rival, number), mask = found, met.possible
    while mask:
        j, mask = lowest_bit(mask), mask & (mask - 1)
        hit = Hit(int64(query.tree.faces[4 * leaf + j]), lane(met.depth, j), lane(met.low, j), lane(met.high, j))
        if hit.face < 0:
            break
        if not (met.proven >> j & 1 and query.near < hit.low and hit.high < query.far):
            rival = rival if rival < hit.low else hit.low if hit.low == hit.low else -math.inf
        elif query.asked == ANY:
            return STOP, _Found(hit, math.inf, 1)
        elif query.asked == ALL:
            if number < query.room:
                at = number
                while at and query.listed[at - 1].depth > hit.depth:
                    query.listed[at] = query.listed[at - 1]
                    at -= 1
                query.listed[at] = hit
            number += 1
        elif hit.high < first.high:
            first, rival, cutoff, number = hit, min(rival, first.low), hit.high, 1
        else:
            rival = min(rival, hit.low)
    return cutoff, _Found(first, rival, number)


_traverse = traversal(_test_leaf, True)


@jit
def _is_precise(hit: Hit, line: Line, precision: float) -> bool:
    """Whether its time is, and lies well within the range of floats."""
    size = abs(hit.depth)
    return hit.high - hit.low <= precision * size and size * 2.0**-1000 < line.speed and line.speed * 2.0**-1000 < size


@kernel(WIDE_TYPE, POSES_TYPE, RAYS_TYPE, INT, FLOAT, INT, INT, writes(), writes(), HITS_TYPE)
def cast_in_floats(
    arrays: Any,
    placing: Any,
    rays: Any,
    asked: int,
    precision: float,
    start: int,
    stop: int,
    inverses: Array,
    space: Array,
    hits: Any,
) -> tuple[int, int, int]:
    """Returns the ray at which it stopped for lack of room, the rows that it filled, and how many rays are open.

    A ray's row is its number. All hits instead fill the rows from the first on, with one for an open ray, and need four
    floats of `space` for each hit of a ray. A time's error is at most `precision` of it.
    """
    tree, dim = wide_cells_of(arrays), rays[0].shape[1]
    poses, listed = poses_of(placing, dim), as_records(pointer(space), Hit(0, 0.0, 0.0, 0.0))
    held, row, opened = -1, 0, 0
    for k in range(start, stop):
        if poses.steps and shape_of(poses, k) != held:
            held = shape_of(poses, k)
            invert(poses, held, pointer(inverses))
        ray = ray_of(rays, k)
        line = local_line(poses, pointer(inverses), ray.origin, ray.direction, tree.blur)
        near, far = depths(ray, line)
        query = _Query(tree, line, dim, asked, near, far, listed, len(space) // 4)
        nothing = _Found(Hit(MISS, math.inf, math.inf, math.inf), math.inf, 0)
        first, rival, number = _traverse(tree, line, query, near, far, nothing)[1]
        is_open = rival < math.inf and not rival > first.high
        if asked == ALL:
            if number > query.room or row + number >= len(hits[2]):
                return k, row, opened
            for i in range(number):
                is_open |= not _is_precise(listed[i], line, precision) or (
                    i > 0 and listed[i - 1].high >= listed[i].low
                )
                write_hit(hits, row + i, k, ray, listed[i].depth / line.speed, listed[i].face)
            if is_open:
                write_hit(hits, row, k, ray, math.inf, OPEN)
            row += 1 if is_open else number
        else:
            is_open |= number > 0 and asked != ANY and not _is_precise(first, line, precision)
            time = (first.low if asked == EARLIEST else first.depth) / line.speed if number else math.inf
            write_hit(hits, k, k, ray, time, OPEN if is_open else first.face)
        opened += is_open
    return stop, row, opened

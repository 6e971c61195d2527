"""The winding number of any triangles, through their wide tree, with a proven bound on the error.

A far node counts as its dipole and quadrupole. One that lies in a plane through the point counts as nothing. A node is
opened if neither is good enough, and a leaf is summed.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int32, int64

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, add, cross, dot, load, store, sub, times
from geomq.kernels.wide_tree import (
    CORNER,
    DEPTH,
    HIGHS,
    LOWS,
    WIDE_NODE,
    WIDE_TYPE,
    WideCells,
    WideTree,
    child_of,
    wide_cells_of,
)
from geomq.kernels.winding.angles import Blur, no_angles, offsets, winding_of, with_triangles
from geomq.runtime.jit import INT, jit, kernel, writes
from geomq.runtime.lanes import LANES, in_lanes, room, select
from geomq.runtime.pointers import Pointer, advance, stack
from geomq.runtime.singles import WIDTH, bits, lane, load_vector, lowest_bit
from geomq.runtime.threads import run_chunks

# What is kept of the triangles under each slot of a node, in the tree's coordinates and with the eight slots side by
# side. A ball holds them. The dipole is the sum of their vector areas, and the quadrupole's entries are xx, yy, zz, xy,
# yz and zx. Then come ∫|y − centre|² dA; the sum of their perimeters; a shift that covers the rounding of those sums;
# one over the dipole's length; and how far they reach from the plane through the centre that is square to it.
_CENTRE, _RADIUS, _DIPOLE, _SQUARES, _PRODUCTS = 0, 3, 4, 7, 10
_SPREAD, _PERIMETER, _SLOP, _INVERSE, _THICKNESS, _FIELDS = range(13, 19)
_WAITING = WIDTH * DEPTH
# An expansion is used no nearer than where its ball takes this share of the distance.
_NEAREST = 0.75
# From no further away, in the tree's coordinates, an empty slot counts as nothing and is never opened.
_FURTHEST = 2.0**90
_SPHERE = 4.0 * math.pi


class Estimate(NamedTuple):
    value: float
    error: float
    steps: int  # the nodes and leaves that were looked at


def moments_of(tree: WideTree) -> Array:
    """A row for each node."""
    moments = np.empty((len(tree.nodes), _FIELDS * WIDTH))
    run_chunks(lambda start, stop: _fill_moments(tuple(tree), start, stop, moments), len(moments), 2048, 1, long=True)
    return moments


@jit
def _vertex_blur(tree: WideCells) -> float:
    """How far a vertex, measured from a centre, may be from where it is computed to be."""
    return 2.0 * tree.blur * tree.scale + 2.0**-50 * tree.reach


@jit
def _add_triangle(p: Vec, q: Vec, r: Vec, sums: Pointer) -> None:
    area, total = times(cross(sub(q, p), sub(r, p)), 0.5), add(add(p, q), r)
    store(sums, _DIPOLE, add(load(sums, _DIPOLE), area))
    for i in range(3):  # three times the centroid, times the area, makes Q = trace·I − 3·symmetric part
        j = (i + 1) % 3
        sums[_SQUARES + i] += dot(total, area) / 3.0 - total[i] * area[i]
        sums[_PRODUCTS + i] -= total[i] * area[j] + total[j] * area[i]
    sums[_SPREAD] += math.sqrt(dot(area, area)) * (dot(p, p) + dot(q, q) + dot(r, r) + dot(total, total)) / 12.0
    for start, end in ((p, q), (q, r), (r, p)):
        sums[_PERIMETER] += math.sqrt(dot(sub(end, start), sub(end, start)))
        sums[_RADIUS] = max(sums[_RADIUS], dot(start, start))


@jit(inline=False)
def _sum_under(tree: WideCells, child: int, sums: Pointer, normal: Vec, is_first: bool) -> int:
    """Add the triangles under a child to the sums, or in a second pass find their thickness. Returns their number."""
    waiting, left, count = room(int32(0), _WAITING), 1, 0
    waiting[0] = child
    while left:
        left -= 1
        child = int64(waiting[left])
        if child >= 0:
            node = advance(tree.nodes, WIDE_NODE * child)
            for slot in range(WIDTH):
                waiting[left] = child_of(node, slot)
                left += node[LOWS + slot] < math.inf
            continue
        for j in range(LANES):
            if tree.faces[LANES * ~child + j] >= 0:
                corners, count = advance(tree.leaves, 3 * CORNER * ~child + j), count + 1
                p, q = _corner(tree, corners, 0, sums), _corner(tree, corners, 1, sums)
                r = _corner(tree, corners, 2, sums)
                if is_first:
                    _add_triangle(p, q, r, sums)
                height = max(max(abs(dot(normal, p)), abs(dot(normal, q))), abs(dot(normal, r)))
                sums[_THICKNESS] = max(sums[_THICKNESS], height)
    return count


@jit
def _corner(tree: WideCells, corners: Pointer, k: int, sums: Pointer) -> Vec:
    own = corners[CORNER * k], corners[CORNER * k + LANES], corners[CORNER * k + 2 * LANES]
    return sub(times(sub(own, tree.anchor), tree.scale), load(sums, _CENTRE))


@kernel(WIDE_TYPE, INT, INT, writes(ndim=2))
def _fill_moments(arrays: Any, start: int, stop: int, moments: Array) -> None:
    tree, sums = wide_cells_of(arrays), stack(_FIELDS)
    for place in range(WIDTH * start, WIDTH * stop):
        node, slot, blur = advance(tree.nodes, WIDE_NODE * (place // WIDTH)), place % WIDTH, _vertex_blur(tree)
        for field in range(_FIELDS):
            sums[field] = 0.0
        if node[LOWS + slot] < math.inf:
            for i in range(3):
                sums[_CENTRE + i] = 0.5 * node[LOWS + WIDTH * i + slot] + 0.5 * node[HIGHS + WIDTH * i + slot]
            count = _sum_under(tree, child_of(node, slot), sums, (0.0, 0.0, 0.0), True)
            length = math.sqrt(dot(load(sums, _DIPOLE), load(sums, _DIPOLE)))
            sums[_INVERSE] = 1.0 / length if length > 2.0**-400 else math.nan
            _sum_under(tree, child_of(node, slot), sums, times(load(sums, _DIPOLE), sums[_INVERSE]), False)
            sums[_RADIUS] = math.sqrt(sums[_RADIUS]) * (1.0 + 2.0**-40)
            sums[_PERIMETER] += 6.0 * count * blur
            sums[_SLOP] = 2.0**-48 * (count + 32) * sums[_RADIUS]
        else:  # nothing, and far from any point that is asked about
            sums[_CENTRE] = 1024.0 * _FURTHEST
        for field in range(_FIELDS):
            moments[place // WIDTH, WIDTH * field + slot] = sums[field]


@jit
def _field(slots: Pointer, field: int) -> Any:
    return load_vector(slots, WIDTH * field)


@jit
def _fields(slots: Pointer, first: int) -> Vec:
    return _field(slots, first), _field(slots, first + 1), _field(slots, first + 2)


@jit
def _from_afar(slots: Pointer, point: Vec, blur: float) -> tuple[Any, Any]:
    """The solid angles of four slots, and bounds on their errors, which are inf or NaN where the point is too near."""
    x, y, z = way = sub(_fields(slots, _CENTRE), point)
    distance, radius = math.sqrt(dot(way, way)), _field(slots, _RADIUS)
    inverse, shift = 1.0 / distance, distance * 2.0**-48 + blur
    square, flux = inverse * inverse, dot(_fields(slots, _DIPOLE), way)
    second = dot(_fields(slots, _SQUARES), (x * x, y * y, z * z)) + dot(
        _fields(slots, _PRODUCTS), (x * y, y * z, z * x)
    )
    angle, ratio = (flux + second * square) * square * inverse, radius * inverse
    # Moving the vertices by s sweeps strips of the area s·perimeter, which are at least the gap away.
    lift = abs(flux * _field(slots, _INVERSE)) + _field(slots, _THICKNESS) + shift
    gap = distance - radius - shift
    share = 1.0 / (gap * gap)
    perimeter = _field(slots, _PERIMETER) * share
    error = _field(slots, _SPREAD) * (3.0 - ratio * 2.0) * square * share + perimeter * (_field(slots, _SLOP) + shift)
    flat = select(lift * 16.0 < gap, perimeter * lift * 1.25, math.inf)
    is_far = gap > distance * (1.0 - _NEAREST)
    return select(flat < error, 0.0, angle), select(is_far, select(flat < error, flat, error), math.inf)


@jit(inline=False)
def estimate(tree: WideCells, moments: Pointer, point: Vec, blur: Blur, allowed: float, budget: int) -> Estimate:
    """The winding number, with an error of at most `allowed` from each node. It gives up after a budget of steps.

    The point is in the shape's own coordinates, and its blur in the tree's.
    """
    local, moved = times(sub(point, tree.anchor), tree.scale), _vertex_blur(tree)
    if not dot(local, local) < _FURTHEST * _FURTHEST:
        return Estimate(0.0, math.inf, 0)
    blur = Blur(blur.own + 2.0 * tree.blur * tree.scale, blur.spread + 2.0 * tree.blur * tree.scale)
    moved += blur.spread + 2.0**-51 * math.sqrt(dot(local, local))
    waiting, counts, left, steps = room(int32(0), _WAITING), stack(LANES), 1, 0
    near, angles, errors, sizes = no_angles(), in_lanes(0.0), in_lanes(0.0), in_lanes(0.0)
    waiting[0] = 0
    while left:
        left, steps = left - 1, steps + 1
        if steps > budget:
            return Estimate(0.0, math.inf, steps)
        child = int64(waiting[left])
        if child < 0:
            corners = advance(tree.leaves, 3 * CORNER * ~child)
            for j in range(LANES):
                counts[j] = tree.faces[LANES * ~child + j]
            a, b = offsets(corners, point, tree.scale), offsets(advance(corners, CORNER), point, tree.scale)
            c = offsets(advance(corners, 2 * CORNER), point, tree.scale)
            near = with_triangles(near, a, b, c, blur, blur, load_vector(counts, 0) >= 0.0)
            continue
        for first in range(0, WIDTH, LANES):
            angle, error = _from_afar(advance(moments, _FIELDS * WIDTH * child + first), local, moved)
            is_good = error <= allowed * _SPHERE
            angle = select(is_good, angle, 0.0)
            angles, errors, sizes = angles + angle, errors + select(is_good, error, 0.0), sizes + abs(angle)
            mask = bits(~is_good)
            while mask:
                waiting[left] = child_of(advance(tree.nodes, WIDE_NODE * child), first + lowest_bit(mask))
                left, mask = left + 1, mask & (mask - 1)
    value, bound = winding_of(near)
    for j in range(LANES):
        value += lane(angles, j) / _SPHERE
        bound += (lane(errors, j) + 2.0**-51 * (steps + 8) * lane(sizes, j)) / _SPHERE
    return Estimate(value, bound * (1.0 + 2.0**-16) + 2.0**-50 * abs(value), steps)

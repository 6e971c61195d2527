"""Casts the rays that floats left open. Each cell that they cannot rule out is met in long integers."""

import math
from typing import Any, NamedTuple

from numba import int64

from geomq.arithmetic.long_integers import Span
from geomq.arithmetic.rational import Array
from geomq.kernels.rays.cast import (
    ALL,
    ANY,
    CANDIDATES,
    EARLIEST,
    HITS_TYPE,
    MISS,
    OPEN,
    RAYS_TYPE,
    Ray,
    depths,
    ray_of,
    write_hit,
)
from geomq.kernels.rays.contacts import (
    BETWEEN_CORNERS,
    NOWHERE,
    ON_RIM,
    THROUGH_CORNER,
    TIME,
    ExactRay,
    compare,
    compare_with,
    exact_ray,
    following,
    meet,
    rounded,
)
from geomq.kernels.rays.crossings import crossings
from geomq.kernels.rays.local_ray import POSES_TYPE, TINY, Line, invert, local_line, poses_of, shape_of
from geomq.kernels.rays.traversal import STOP, traversal
from geomq.kernels.wide_tree import WIDE_TYPE, WideCells, wide_cells_of
from geomq.runtime.jit import INT, group, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, address_of, advance, as_records, pointer
from geomq.runtime.singles import lane, lowest_bit

# In place of a number of contacts.
_NO_ROOM, _OUT_OF_RANGE = -1, -2
# The words of a contact, and those that the times of two may take.
_CONTACT, LEAST_SPACE = 6, 4 * TIME


class _Time(NamedTuple):
    exact: Pointer
    estimate: float  # −inf stands for the ray's start


class _Contact(NamedTuple):
    """Where the ray meets one cell."""

    begins: _Time
    ends: _Time
    face: int
    how: int


class _Query(NamedTuple):
    tree: WideCells
    line: Line
    dim: int
    asked: int
    ray: Ray
    exact: ExactRay
    contacts: Pointer  # in the order in which they begin
    times: Pointer
    room: int  # words, of each of the two


class _Filled(NamedTuple):
    contacts: int
    words: int


@jit(inline=False)
def _order(ray: ExactRay, a: _Time, b: _Time) -> int:
    """The sign of a − b."""
    if abs(a.estimate - b.estimate) <= 2.0**-49 * abs(a.estimate) < math.inf:
        return compare(ray, a.exact, b.exact)
    return (a.estimate > b.estimate) - (a.estimate < b.estimate)


@jit(inline=False)
def _add(query: _Query, leaf: int, j: int, face: int, filled: _Filled) -> _Filled:
    """Note a cell's contact, if it has one between near and far. For the first hit, only the best is kept."""
    exact, contacts, (count, words) = query.exact, query.contacts, filled
    if words + 2 * TIME > query.room or _CONTACT * (count + 1) > query.room:
        return _Filled(_NO_ROOM, 0)
    first = advance(query.times, words)
    if query.asked == CANDIDATES:
        contacts[count] = _Contact(_Time(first, 0.0), _Time(first, 0.0), face, NOWHERE)
        return _Filled(count + 1, words)
    how = meet(exact, query.tree, leaf, j, first)
    if how == NOWHERE:
        return filled
    begins = ends = _Time(first, rounded(exact, first))
    if math.isnan(begins.estimate):
        return _Filled(_OUT_OF_RANGE, 0)
    if compare_with(exact, first, begins.estimate, query.ray.far) > 0:
        return filled
    is_early = compare_with(exact, first, begins.estimate, query.ray.near) <= 0
    if how >= BETWEEN_CORNERS and (is_early or query.asked == ALL):
        ends = _Time(following(first), rounded(exact, following(first)))
        if math.isnan(ends.estimate):
            return _Filled(_OUT_OF_RANGE, 0)
    if is_early:
        if compare_with(exact, ends.exact, ends.estimate, query.ray.near) < 0:
            return filled
        begins = _Time(first, -math.inf)
    if query.asked != ALL:
        order = _order(exact, begins, contacts[0].begins) if count else -1
        if order > 0 or (order == 0 and face > contacts[0].face):
            return filled
        contacts[0] = _Contact(begins, ends, face, how)
        return _Filled(1, 2 * TIME - words)
    at = count
    while at and _order(exact, contacts[at - 1].begins, begins) > 0:
        contacts[at] = contacts[at - 1]
        at -= 1
    contacts[at] = _Contact(begins, ends, face, how)
    return _Filled(count + 1, (address_of(following(ends.exact)) - address_of(query.times)) // 8)


@jit
def _test_leaf(query: _Query, leaf: int, cutoff: float, filled: _Filled) -> tuple[float, _Filled]:
    speed = query.line.speed
    met = crossings(query.tree, query.line, query.dim, leaf, depths(query.ray, query.line)[0], cutoff)
    mask = met.possible
    while mask:
        j, mask = lowest_bit(mask), mask & (mask - 1)
        face = int64(query.tree.faces[4 * leaf + j])
        if face < 0 or lane(met.low, j) > cutoff:
            continue
        filled = _add(query, leaf, j, face, filled)
        if filled.contacts < 0 or (filled.contacts and query.asked == ANY):
            return STOP, filled
        if filled.contacts and query.asked < ANY:
            depth = max(query.contacts[0].begins.estimate, query.ray.near) * speed
            depth += 2.0**-48 * abs(depth) + TINY
            cutoff = depth if depth < cutoff else cutoff
    return cutoff, filled


_traverse = traversal(_test_leaf, True)


@jit(inline=False)
def _write_pieces(query: _Query, count: int, k: int, row: int, hits: Any) -> int:
    """Write a hit for each run of contacts that overlap, and return the next row."""
    exact, contacts, ray, at = query.exact, query.contacts, query.ray, 0
    while at < count:
        (begins, ends, face, _), at = contacts[at], at + 1
        while query.asked == ALL and at < count and _order(exact, contacts[at].begins, ends) <= 0:
            other, at = contacts[at], at + 1
            if other.face < face and _order(exact, other.begins, begins) == 0:
                face = other.face
            if _order(exact, other.ends, ends) > 0:
                ends = other.ends
        time = begins.estimate
        if query.asked == EARLIEST and time > -math.inf and compare_with(exact, begins.exact, time, time) < 0:
            time -= 2.0**-52 * abs(time)
        write_hit(hits, row, k, ray, min(max(time, ray.near), ray.far), face)
        row += 1
    return row


@kernel(
    *(WIDE_TYPE, group(INT, INT), POSES_TYPE, RAYS_TYPE, INT, reads("int64")),
    *(writes(), writes("int64"), writes("int64"), HITS_TYPE, writes("boolean")),
)
def cast_exactly(
    arrays: Any,
    span: Any,
    placing: Any,
    rays: Any,
    asked: int,
    chosen: Array,
    inverses: Array,
    work: Array,
    space: Array,
    hits: Any,
    rims: Array,
) -> tuple[int, int]:
    """Returns how many of the chosen rays it had room for, and the rows that it filled, as the float stage does.

    A ray stays open if its numbers are fractions, or span too many binades. `rims` tells of each whether its first hit
    is on a cell's rim.
    """
    tree, dim, room = wide_cells_of(arrays), rays[0].shape[1], len(space) // 2
    poses, times = poses_of(placing, dim), pointer(space)
    contacts = as_records(advance(times, room), _Contact(_Time(times, 0.0), _Time(times, 0.0), 0, NOWHERE))
    held, row = -1, 0
    for done in range(len(chosen)):
        k = chosen[done]
        if poses.steps and shape_of(poses, k) != held:
            held = shape_of(poses, k)
            invert(poses, held, pointer(inverses))
        ray, count = ray_of(rays, k), _OUT_OF_RANGE
        line = local_line(poses, pointer(inverses), ray.origin, ray.direction, tree.blur)
        exact = exact_ray(Span(span[0], span[1]), poses, held, ray.origin, ray.direction, pointer(work))
        query = _Query(tree, line, dim, asked, ray, exact, contacts, times, room)
        if asked == CANDIDATES or (exact.fits and not tree.blur):
            near, far = depths(ray, line)
            count = _traverse(tree, line, query, near, far, _Filled(0, 0))[1].contacts
        if asked < ALL:
            row = k
        elif count == _NO_ROOM or row + max(count, 1) > len(hits[2]):
            return done, row
        rims[done] = count > 0 and contacts[0].how >= (ON_RIM if dim == 3 else THROUGH_CORNER)
        if count > 0:
            row = _write_pieces(query, count, k, row, hits)
        elif count or asked < ALL:
            write_hit(hits, row, k, ray, math.inf, OPEN if count else MISS)
            row += 1
    return len(chosen), row

"""The exact convex hulls of small sets of points in space, by Quickhull.

The hull of points in a plane is found as the sides of a pyramid over them.
"""

from typing import Any

from geomq.arithmetic.long_floats import HEADER, ZERO, combined, from_float, product, sign, start_arena
from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, cross, dot, load, store, sub
from geomq.runtime.jit import INT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, as_integers, pointer, stack

# Room for a determinant of any floats.
_ARENA = 4096
# A face: its corners, the face across the edge that starts at each, and the first point outside it. Then the last
# point that it was tested against, or _GONE; whether it saw that; and the next face in some list.
_CORNERS, _ACROSS, _OUTSIDE, _TESTED, _SEES, _NEXT, FACE = 0, 3, 6, 7, 8, 9, 10
_GONE = -2
# A determinant is six products, each with at most eight roundings.
_ROUNDING = 2.0**-46


@jit(inline=False)
def _height(points: Pointer, a: int, b: int, c: int, p: int) -> float:
    """About how far p is on the side of the right-hand normal of a triangle. The sign is exact."""
    if (p == a) | (p == b) | (p == c) | (c == a) | (c == b):
        return 0.0
    base = load(points, 3 * a)
    u, v, w = sub(load(points, 3 * b), base), sub(load(points, 3 * c), base), sub(load(points, 3 * p), base)
    value, x, y, z = dot(cross(u, v), w), _most(u), _most(v), _most(w)
    if abs(value) > _ROUNDING * x * y * z and min(x, y, z) > 2.0**-300 and max(x, y, z) < 2.0**300:
        return value
    arena, entries = as_integers(stack(4096)), as_integers(stack(9))
    start_arena(arena, HEADER, _ARENA)
    for k, end in enumerate((b, c, p)):
        for i in range(3):
            ends = from_float(arena, points[3 * end + i]), from_float(arena, points[3 * a + i])
            entries[3 * k + i] = combined(arena, ends[0], -1, ends[1])
    total = ZERO
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        terms = product(arena, entries[j], entries[3 + k]), product(arena, entries[k], entries[3 + j])
        total = combined(arena, total, 1, product(arena, combined(arena, terms[0], -1, terms[1]), entries[6 + i]))
    return sign(arena, total) * 2.0**-1000


@jit
def _most(a: Vec) -> float:
    return max(abs(a[0]), abs(a[1]), abs(a[2]))


@jit(inline=False)
def _above(points: Pointer, face: Pointer, p: int) -> float:
    return _height(points, face[0], face[1], face[2], p)


@jit(inline=False)
def _simplex(points: Pointer, count: int, chosen: Pointer) -> int:
    """Choose points that span the rest, and return their dimension. Point `count` is left off a triangle's plane."""
    low = high = 0
    for p in range(count):
        low = p if load(points, 3 * p) < load(points, 3 * low) else low
        high = p if load(points, 3 * p) > load(points, 3 * high) else high
    chosen[0], chosen[1], chosen[2], chosen[3] = low, high, -1, count
    for trial in range(3 * count if low != high else 0):
        p, axis = trial // 3, 2 - trial % 3
        if p != low and p != high:
            store(points, 3 * count, load(points, 3 * low))
            own = points[3 * count + axis]
            step = _most(sub(load(points, 3 * high), load(points, 3 * low)))
            points[3 * count + axis] = 0.0 if abs(own) >= step else own - (step if own > 0 else -step)
            if not abs(points[3 * count + axis]) < 2.0**1023:
                points[3 * count + axis] = 0.0 if own else 1.0
            if _height(points, low, high, p, count):
                chosen[2] = p
                break
    if chosen[2] < 0:
        return 1
    best = 0.0
    for p in range(count):
        if p != low and p != high and p != chosen[2]:
            height = abs(_height(points, low, high, chosen[2], p))
            best, chosen[3] = (height, p) if height > best else (best, chosen[3])
    return 3 if best else 2


@jit(inline=False)
def _assign(points: Pointer, faces: Pointer, links: Pointer, p: int, first: int) -> None:
    """Put a point in the list of the first of some faces that it is outside of."""
    while first >= 0:
        face = advance(faces, FACE * first)
        if _above(points, face, p) > 0:
            links[p], face[_OUTSIDE] = face[_OUTSIDE], p
            return
        first = face[_NEXT]


@jit(inline=False)
def _set(faces: Pointer, number: int, a: int, b: int, c: int, following: int) -> None:
    face = advance(faces, FACE * number)
    face[0], face[1], face[2], face[_OUTSIDE], face[_TESTED], face[_NEXT] = a, b, c, -1, -1, following


@jit(inline=False)
def _grow(points: Pointer, count: int, chosen: Pointer, faces: Pointer, links: Pointer) -> int:
    """Make the hull, and return how many faces have been used. `links` has room for two words a point."""
    starts, (a, b, c, d) = advance(links, count + 1), (chosen[0], chosen[1], chosen[2], chosen[3])
    if _height(points, a, b, c, d) > 0:
        a, b = b, a
    for k, (x, y, z) in enumerate(((a, b, c), (b, a, d), (c, b, d), (a, c, d))):
        _set(faces, k, x, y, z, k - 1)
    for k, across in enumerate((1, 2, 3, 0, 3, 2, 0, 1, 3, 0, 2, 1)):
        faces[FACE * (k // 3) + _ACROSS + k % 3] = across
    for p in range(count):
        if p != a and p != b and p != c and p != d:
            _assign(points, faces, links, p, 3)
    used, free, at, idle = 4, -1, 0, 0
    while idle < used:
        at, idle = (at + 1) % used, idle + 1
        face = advance(faces, FACE * at)
        if face[_TESTED] == _GONE or face[_OUTSIDE] < 0:
            continue
        idle, best, eye, p = 0, 0.0, 0, face[_OUTSIDE]
        while p >= 0:
            height = _above(points, face, p)
            best, eye, p = max(best, height), p if height > best else eye, links[p]
        # The faces that see the point form a list, and a new face stands on each edge of their rim.
        face[_TESTED], face[_SEES], face[_NEXT] = eye, 1, -1
        seen, last, made = at, at, -1
        while seen >= 0:
            face = advance(faces, FACE * seen)
            for k in range(3):
                number = face[_ACROSS + k]
                other = advance(faces, FACE * number)
                if other[_TESTED] != eye:
                    other[_TESTED], other[_SEES] = eye, _above(points, other, eye) > 0
                    if other[_SEES]:
                        faces[FACE * last + _NEXT], other[_NEXT], last = number, -1, number
                if not other[_SEES]:
                    new, free, used = (free, faces[FACE * free + _NEXT], used) if free >= 0 else (used, free, used + 1)
                    _set(faces, new, face[k], face[(k + 1) % 3], eye, made)
                    faces[FACE * new + _ACROSS], starts[face[k]], made = number, new, new
                    for i in range(3):
                        other[_ACROSS + i] = new if other[i] == face[(k + 1) % 3] else other[_ACROSS + i]
            seen = face[_NEXT]
        new = made
        while new >= 0:
            following = starts[faces[FACE * new + 1]]
            faces[FACE * new + _ACROSS + 1], faces[FACE * following + _ACROSS + 2] = following, new
            new = faces[FACE * new + _NEXT]
        seen = at
        while seen >= 0:
            face = advance(faces, FACE * seen)
            p = face[_OUTSIDE]
            while p >= 0:
                following = links[p]
                if p != eye:
                    _assign(points, faces, links, p, made)
                p = following
            seen, free, face[_NEXT], face[_TESTED] = face[_NEXT], seen, free, _GONE
    return used


@kernel(reads(ndim=3), INT, INT, writes(), writes("int64"), writes("int64", 2), writes("int64", 3))
def find_hulls(sets: Array, start: int, stop: int, copy: Array, room: Array, sizes: Array, facets: Any) -> None:
    """Write the dimension of each hull and its number of facets, and their corners.

    A solid's facets are triangles with outward normals. A flat hull's are its edges, each with a third point that
    makes it go round anticlockwise about the normal of the first. That of a segment or a point is its two ends.
    """
    count, dim, points, chosen = sets.shape[1], sets.shape[2], pointer(copy), as_integers(stack(4))
    links, faces = pointer(room), advance(pointer(room), 2 * count + 8)
    for k in range(start, stop):
        for p in range(count):
            for i in range(3):
                points[3 * p + i] = sets[k, p, i] if i < dim else 0.0
        rank, filled = _simplex(points, count, chosen), 0
        if rank == 1:
            facets[k, 0, 0], facets[k, 0, 1], facets[k, 0, 2], filled = chosen[0], chosen[1], chosen[1], 1
        for number in range(_grow(points, count, chosen, faces, links) if rank > 1 else 0):
            face = advance(faces, FACE * number)
            turn = 1 if face[0] == count else 2 if face[1] == count else 0 if face[2] == count or rank == 3 else -1
            if face[_TESTED] != _GONE and turn >= 0:
                for i in range(3):
                    facets[k, filled, i] = face[(turn + i) % 3]
                best = 0.0
                for p in range(count if rank == 2 and not filled else 0):
                    height = abs(_height(points, facets[k, 0, 0], facets[k, 0, 1], p, count))
                    best, chosen[3] = (height, p) if height > best else (best, chosen[3])
                facets[k, filled, 2] = facets[k, filled, 2] if rank == 3 else chosen[3]
                filled += 1
        sizes[k, 0], sizes[k, 1] = rank, filled

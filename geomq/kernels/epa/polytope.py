"""The expanding polytope in floats, as a closed surface of triangles, and the proof that it encloses the origin.

Convexity is not needed for the proof. If every triangle keeps a distance ρ from the origin and the surface winds
around it, then every ray from the origin meets a triangle, so the hull of the corners holds the ball of radius ρ.
"""

import math
from typing import NamedTuple

from geomq.arithmetic.vectors import Vec, cross, dot, load, store, sub, times
from geomq.kernels.certificate import UNIT
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance, as_integers

# A corner is a point of a − b, the points of a and of b, and a slot for the new face that starts at it.
CORNER, POINT, ON_A, ON_B, SLOT = 10, 0, 3, 6, 9
# A plane is a unit normal, and the least and the greatest height of the face's corners along it.
PLANE, LEAST, MOST = 5, 3, 4
# A link is three corners, the face across the edge from each, and whether the face is gone.
LINK, _P, _Q, _R, _ACROSS, _GONE = 7, 0, 1, 2, 3, 6
FACES_PER_CORNER = 6
FLOATS_PER_CORNER = CORNER + FACES_PER_CORNER * (PLANE + LINK + 3)
# So many corners fit on a thread's stack, in 200 kB. Two ellipsoids take about 70, and seldom more than this.
FEW_CORNERS = 240
FEW_FLOATS = FLOATS_PER_CORNER * FEW_CORNERS
# A direction that no symmetric scene shares.
_RAY = 0.3137254901960784, 0.4819277108433735, 1.0


class Surface(NamedTuple):
    """The polytope's parts, in the workspace."""

    corners: Pointer
    planes: Pointer  # one for each face
    links: Pointer  # one for each face
    heap: Pointer  # of faces, with the least height first


@jit
def laid_out(work: Pointer, capacity: int) -> Surface:
    faces = FACES_PER_CORNER * capacity
    planes = advance(work, CORNER * capacity)
    links = as_integers(advance(planes, PLANE * faces))
    return Surface(work, planes, links, advance(links, LINK * faces))


@jit(inline=False)
def _add_face(surface: Surface, face: int, i: int, j: int, k: int, queued: int) -> None:
    """Make a face, and put it in the heap, which holds `queued` others."""
    corners, planes, links, heap = surface
    p, q, r = load(corners, CORNER * i), load(corners, CORNER * j), load(corners, CORNER * k)
    normal = cross(sub(q, p), sub(r, q))
    square = dot(normal, normal)
    normal = times(normal, 1.0 / math.sqrt(square))
    heights = dot(normal, p), dot(normal, q), dot(normal, r)
    least = min(min(heights[0], heights[1]), heights[2]) if square > 2.0**-600 else -math.inf
    store(planes, PLANE * face, normal)
    planes[PLANE * face + LEAST], planes[PLANE * face + MOST] = least, max(max(heights[0], heights[1]), heights[2])
    link = advance(links, LINK * face)
    link[_P], link[_Q], link[_R], link[_GONE] = i, j, k, 0
    while queued and planes[PLANE * heap[(queued - 1) >> 1] + LEAST] > least:
        heap[queued] = heap[(queued - 1) >> 1]
        queued = (queued - 1) >> 1
    heap[queued] = face


@jit
def add_tetrahedron(surface: Surface) -> None:
    """Make the four faces of the first four corners, turned outward."""
    corners, links = surface.corners, surface.links
    base = load(corners, 0)
    normal = cross(sub(load(corners, CORNER), base), sub(load(corners, 2 * CORNER), base))
    i, j = (1, 2) if dot(normal, sub(load(corners, 3 * CORNER), base)) < 0.0 else (2, 1)
    # Each face's corners, and then its neighbours.
    faces = (0, i, j, 1, 2, 3), (i, 0, 3, 0, 3, 2), (j, i, 3, 0, 1, 3), (0, j, 3, 0, 2, 1)
    for face, (p, q, r, x, y, z) in enumerate(faces):
        _add_face(surface, face, p, q, r, face)
        across = advance(links, LINK * face + _ACROSS)
        across[_P], across[_Q], across[_R] = x, y, z


@jit
def drop_gone(surface: Surface, queued: int) -> int:
    """Take faces that are gone off the top of the heap. Returns its new length."""
    _, planes, links, heap = surface
    while links[LINK * heap[0] + _GONE]:
        queued -= 1
        face, at = heap[queued], 0
        while 2 * at + 1 < queued:
            child = 2 * at + 1
            child += (
                child + 1 < queued and planes[PLANE * heap[child + 1] + LEAST] < planes[PLANE * heap[child] + LEAST]
            )
            if planes[PLANE * heap[child] + LEAST] >= planes[PLANE * face + LEAST]:
                break
            heap[at], at = heap[child], child
        heap[at] = face
    return queued


@jit(inline=False)
def expand(surface: Surface, corner: int, first: int, faces: int, queued: int, capacity: int, noise: float) -> int:
    """Replace the faces that see a new corner, from `first` on, by a cone to it.

    Returns the number of new faces, or 0 with nothing changed if they do not fit or their rim crosses itself.
    """
    corners, planes, links, heap = surface
    room, slots = FACES_PER_CORNER * capacity, as_integers(advance(corners, SLOT))
    seen, rim, point = advance(heap, room), advance(heap, 2 * room), load(corners, CORNER * corner)
    seen[0], links[LINK * first + _GONE] = first, 1
    count, at, added, simple = 1, 0, 0, True
    while at < count:
        link = advance(links, LINK * seen[at])
        for edge in range(3):
            other = link[_ACROSS + edge]
            if links[LINK * other + _GONE]:
                continue
            if dot(load(planes, PLANE * other), point) > planes[PLANE * other + MOST] + noise:
                seen[count], links[LINK * other + _GONE] = other, 1
                count += 1
            elif slots[CORNER * link[edge]] < faces and faces + added < room:
                slots[CORNER * link[edge]], rim[added] = faces + added, 3 * seen[at] + edge
                added += 1
            else:
                simple = False
        at += 1
    if not (simple and added):
        for k in range(count):
            links[LINK * seen[k] + _GONE] = 0
        return 0
    for k in range(added):
        old, edge, face = advance(links, LINK * (rim[k] // 3)), rim[k] % 3, faces + k
        start, end, other = old[edge], old[(edge + 1) % 3], old[_ACROSS + edge]
        _add_face(surface, face, start, end, corner, queued + k)
        following = slots[CORNER * end]
        links[LINK * face + _ACROSS + _P], links[LINK * face + _ACROSS + _Q] = other, following
        links[LINK * following + _ACROSS + _R] = face
        for side in range(3):
            if links[LINK * other + side] == end:
                links[LINK * other + _ACROSS + side] = face
    return added


@jit
def _sheared(corners: Pointer, corner: int) -> tuple[float, float]:
    x, y, z = load(corners, CORNER * corner)
    return x - _RAY[0] * z, y - _RAY[1] * z


@jit(inline=False)
def winds(surface: Surface, faces: int, size: float) -> bool:
    """Whether the signed crossings of one ray are proven not to cancel. Every face must clear the origin."""
    corners, planes, links, _ = surface
    bound, winding = 16.0 * UNIT * size * size, 0
    for face in range(faces):
        link = advance(links, LINK * face)
        if link[_GONE] or not dot(load(planes, PLANE * face), _RAY) > 0.0:
            continue
        p, q, r = _sheared(corners, link[_P]), _sheared(corners, link[_Q]), _sheared(corners, link[_R])
        areas = p[0] * q[1] - p[1] * q[0], q[0] * r[1] - q[1] * r[0], r[0] * p[1] - r[1] * p[0]
        least, most = min(min(areas[0], areas[1]), areas[2]), max(max(areas[0], areas[1]), areas[2])
        if least > bound or most < -bound:
            winding += 1 if least > bound else -1
        elif not (least < -bound and most > bound):
            return False
    return winding != 0


@jit(inline=False)
def crossing(surface: Surface, faces: int, direction: Vec, below: float) -> tuple[int, Vec]:
    """Of the faces no further than `below`, the one that a ray passes best within, and its corners' weights."""
    corners, planes, links, heap = surface
    best, chosen, weights = -math.inf, heap[0], (1.0, 0.0, 0.0)
    for face in range(faces):
        link = advance(links, LINK * face)
        if link[_GONE] or planes[PLANE * face + LEAST] > below:
            continue
        p, q, r = load(corners, CORNER * link[_P]), load(corners, CORNER * link[_Q]), load(corners, CORNER * link[_R])
        shares = (
            dot(direction, cross(q, sub(r, q))),
            dot(direction, cross(r, sub(p, r))),
            dot(direction, cross(p, sub(q, p))),
        )
        total = shares[0] + shares[1] + shares[2]
        score = min(min(shares[0], shares[1]), shares[2]) / total
        if total > 0.0 and score > best:
            best, chosen, weights = score, face, (max(shares[0], 0.0), max(shares[1], 0.0), max(shares[2], 0.0))
    return chosen, times(weights, 1.0 / (weights[0] + weights[1] + weights[2]))

"""Wolfe's method on two bodies, in integers.

The simplex is up to four corners of a − b, whose nearest point to the origin uses all of them. A corner w that pricing
finds lies nearer than that point's plane, so the next nearest point has a positive weight on w. That makes it the
nearest point of the cone from w through the other corners, and only their weights need be tested. The distance falls
with each step, so the method ends. No step divides: v is a positive multiple of the nearest point.
"""

from typing import NamedTuple

from geomq.arithmetic.long_integers import COUNT, WORDS, Long, combine, copy, cross, dot, negate, sign, times
from geomq.arithmetic.vectors import load
from geomq.arithmetic.vectors import times as scaled
from geomq.kernels.exact.sets import BODY, SCRATCH, Body, as_floats_chose, furthest, slot
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer

# Long vectors in the workspace. Each of the four corners has its point of a, an edge to it from the newest corner, and
# that edge's weight against the total.
V = SCRATCH
HEIGHT, TOTAL, POINT = V + 1, V + 2, V + 3
_FIRST, _SECOND = V + 4, V + 5
_CORNERS = V + 6
_ON_A, _EDGES, _WEIGHTS, _NORMALS = _CORNERS + 4, _CORNERS + 8, _CORNERS + 12, _CORNERS + 16
# Then the two bodies, and four for whoever calls.
BODY_A = _CORNERS + 20
BODY_B = BODY_A + BODY
SPARE = BODY_B + BODY
ROOM = (SPARE + 4) * WORDS

# Far more steps than any pair in three dimensions has been seen to take.
_STEPS = 1000


class Face(NamedTuple):
    """A face of the simplex at its newest corner. `face[k]`, for k from 1 to `others`, are its other corners."""

    others: int
    p: int
    q: int
    r: int  # for a triangle, where its normal is


@jit(inline=False)
def _on_edge(work: Long, w: Long, p: int) -> Face:
    edge, weight, v = slot(work, _EDGES + p), slot(work, _WEIGHTS + p), slot(work, V)
    if dot(weight, w, edge) >= 0:
        copy(v, w)
        return Face(0, p, p, p)
    cross(slot(work, _FIRST), w, edge)
    cross(v, edge, slot(work, _FIRST))
    return Face(1, p, p, p)


@jit(inline=False)
def _on_triangle(work: Long, w: Long, p: int, q: int, at: int) -> Face:
    normal = slot(work, _NORMALS + at)
    first, second, sweep, v = slot(work, _EDGES + p), slot(work, _EDGES + q), slot(work, _FIRST), slot(work, V)
    cross(sweep, w, normal)
    if dot(slot(work, _WEIGHTS + q), first, sweep) >= 0:
        return _on_edge(work, w, p if dot(sweep, w, first) < 0 else q)
    if dot(slot(work, _WEIGHTS + p), second, sweep) <= 0:
        return _on_edge(work, w, q)
    combine(v, normal, dot(sweep, normal, w) - 1, normal)
    return Face(2, p, q, at)


@jit(inline=False)
def _in_tetrahedron(work: Long, w: Long, p: int, q: int, r: int) -> Face:
    for _ in range(3):
        cross(slot(work, _NORMALS + r), slot(work, _EDGES + p), slot(work, _EDGES + q))
        p, q, r = q, r, p
    turn = dot(slot(work, TOTAL), slot(work, _NORMALS + r), slot(work, _EDGES + r))
    for _ in range(3):
        if turn * dot(slot(work, _WEIGHTS + r), w, slot(work, _NORMALS + r)) > 0:  # the origin is beyond this face
            face = _on_triangle(work, w, p, q, r)
            if face.others == 2 or dot(slot(work, _FIRST), slot(work, V), slot(work, _EDGES + r)) >= 0:
                return face
        p, q, r = q, r, p
    slot(work, V)[COUNT] = 0
    return Face(3, p, q, r)


@jit(inline=False)
def _step(work: Long, newest: int, others: Face) -> Face:
    """The face of the cone from the newest corner through the others that is nearest the origin."""
    w, (count, p, q, r) = slot(work, _CORNERS + newest), others
    for k in range(1, count + 1):
        combine(slot(work, _EDGES + others[k]), slot(work, _CORNERS + others[k]), -1, w)
    if count == 0:
        copy(slot(work, V), w)
        return others
    if count == 1:
        return _on_edge(work, w, p)
    if count == 3:
        return _in_tetrahedron(work, w, p, q, r)
    cross(slot(work, _NORMALS + p), slot(work, _EDGES + p), slot(work, _EDGES + q))
    return _on_triangle(work, w, p, q, p)


@jit(inline=False)
def _total(work: Long, face: Face) -> None:
    """Leave in TOTAL what a face's weights are shares of."""
    total = slot(work, TOTAL)
    if face.others == 0:
        total[COUNT], total[1], total[2], total[3] = 1, 1, 0, 0  # one limb, of (1, 0, 0)
    elif face.others == 1:
        dot(total, slot(work, _EDGES + face.p), slot(work, _EDGES + face.p))
    elif face.others == 2:
        normal = slot(work, _NORMALS + face.r)
        dot(total, normal, normal)
    elif sign(total) < 0:
        negate(total)


@jit
def _started(a: Body, b: Body, count: int, hints: Pointer, work: Long) -> Face:
    """A simplex with corner 0 as its newest, from the corners that floats chose along these directions."""
    for k in range(count):
        w, on_a = slot(work, _CORNERS + k), slot(work, _ON_A + k)
        as_floats_chose(on_a, a, scaled(load(hints, 3 * k), -1.0), work)
        as_floats_chose(w, b, load(hints, 3 * k), work)
        combine(w, on_a, -1, w)
    face, rest = _step(work, 0, Face(count - 1, 1, 2, 3)), slot(work, _SECOND)
    # Nothing promises that the newest corner is needed here, so its own weight must be checked.
    _total(work, face)
    copy(rest, slot(work, TOTAL))
    for k in range(1, face.others + 1):
        combine(rest, rest, -sign(slot(work, _WEIGHTS + face[k])), slot(work, _WEIGHTS + face[k]))
    return face if sign(rest) >= 0 and sign(slot(work, TOTAL)) else _step(work, 0, Face(0, 1, 2, 3))


@jit(inline=False)
def descend(a: Body, b: Body, count: int, hints: Pointer, work: Long, stops_if_apart: bool) -> tuple[int, Face]:
    """The newest corner and its face, or −1 if the steps ran out. It starts from one to four directions in floats.

    It leaves v, and its product with the nearest point in HEIGHT, which is zero if the bodies meet. An early stop
    leaves a smaller positive height.
    """
    v, height, lowest = slot(work, V), slot(work, HEIGHT), slot(work, _SECOND)
    newest, face = 0, _started(a, b, count, hints, work)
    for _ in range(_STEPS):
        if not v[COUNT]:
            height[COUNT] = 0
            return newest, face
        free = 0
        while free == newest or (face.others > 0 and free == face.p) or (face.others > 1 and free == face.q):
            free += 1
        w, on_a = slot(work, _CORNERS + free), slot(work, _ON_A + free)
        furthest(on_a, a, -1, v, work)
        furthest(w, b, 1, v, work)
        combine(w, on_a, -1, w)
        if dot(height, v, w) > 0:
            if stops_if_apart:
                return newest, face
            dot(lowest, v, slot(work, _CORNERS + newest))
            combine(lowest, lowest, -1, height)
            if not sign(lowest):
                return newest, face
        newest, face = free, _step(work, free, Face(face.others + 1, newest, face.p, face.q))
    return -1, face


@jit(inline=False)
def weigh(work: Long, newest: int, face: Face) -> None:
    """Leave the nearest point's place on a in POINT, multiplied by TOTAL."""
    total, point, first, second = slot(work, TOTAL), slot(work, POINT), slot(work, _FIRST), slot(work, _SECOND)
    _total(work, face)
    times(point, total, slot(work, _ON_A + newest))
    for k in range(1, face.others + 1):
        # The steps leave each weight with either sign.
        weight = slot(work, _WEIGHTS + face[k])
        combine(first, slot(work, _ON_A + face[k]), -1, slot(work, _ON_A + newest))
        times(second, weight, first)
        combine(point, point, sign(weight), second)

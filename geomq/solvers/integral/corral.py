"""Wolfe's method on two bodies, in integers.

The corral is up to four corners of a − b, whose nearest point to the origin uses all of them. A corner w that pricing
finds lies nearer than the corral's plane, so the next nearest point has a positive weight on w. That makes it the
nearest point of the cone from w through the other corners, and only their weights need be tested. The distance falls
with each step, so the method ends. No step divides: v is a positive multiple of the nearest point.
"""

from typing import TypeAlias

from geomq.arithmetic.integers import Long, combine, copy, cross, dot, negate, sign, times
from geomq.arithmetic.jit import jit
from geomq.solvers.integral.sets import SCRATCH, Body, furthest, slot

# How many corners a face has beside the newest, and which of the other corners they are.
Face: TypeAlias = tuple[int, int, int, int]

# Long vectors in the workspace. Each of the four corners has its point of a, an edge to it from the newest corner, and
# that edge's weight against the total.
V = SCRATCH
HEIGHT, TOTAL, POINT = V + 1, V + 2, V + 3
_FIRST, _SECOND = V + 4, V + 5
_CORNERS = V + 6
_ON_A, _EDGES, _WEIGHTS, _NORMALS = _CORNERS + 4, _CORNERS + 8, _CORNERS + 12, _CORNERS + 16
SLOTS = _CORNERS + 20

# Far more steps than any pair in three dimensions has been seen to take.
_STEPS = 1000


@jit(inline=False)
def _on_edge(work: Long, w: Long, p: int) -> Face:
    edge, weight, v = slot(work, _EDGES + p), slot(work, _WEIGHTS + p), slot(work, V)
    if dot(weight, w, edge) >= 0:
        copy(v, w)
        return 0, p, p, p
    cross(slot(work, _FIRST), w, edge)
    cross(v, edge, slot(work, _FIRST))
    return 1, p, p, p


@jit(inline=False)
def _on_triangle(work: Long, w: Long, p: int, q: int, normal: Long) -> Face:
    first, second, sweep, v = slot(work, _EDGES + p), slot(work, _EDGES + q), slot(work, _FIRST), slot(work, V)
    cross(sweep, w, normal)
    if dot(slot(work, _WEIGHTS + q), first, sweep) >= 0:
        return _on_edge(work, w, p if dot(sweep, w, first) < 0 else q)
    if dot(slot(work, _WEIGHTS + p), second, sweep) <= 0:
        return _on_edge(work, w, q)
    combine(v, normal, dot(sweep, normal, w) - 1, normal)
    return 2, p, q, q


@jit(inline=False)
def _in_tetrahedron(work: Long, w: Long, p: int, q: int, r: int) -> Face:
    for _ in range(3):
        cross(slot(work, _NORMALS + r), slot(work, _EDGES + p), slot(work, _EDGES + q))
        p, q, r = q, r, p
    turn = dot(slot(work, TOTAL), slot(work, _NORMALS + r), slot(work, _EDGES + r))
    for _ in range(3):
        if turn * dot(slot(work, _WEIGHTS + r), w, slot(work, _NORMALS + r)) > 0:  # the origin is beyond this face
            face = _on_triangle(work, w, p, q, slot(work, _NORMALS + r))
            if face[0] == 2 or dot(slot(work, _FIRST), slot(work, V), slot(work, _EDGES + r)) >= 0:
                return face
        p, q, r = q, r, p
    slot(work, V)[0] = 0
    return 3, p, q, r


@jit(inline=False)
def descend(a: Body, b: Body, work: Long, stops_if_apart: bool) -> tuple[int, Face]:
    """The newest corner and its face, or −1 if the steps ran out. V must hold a nonzero first direction.

    It leaves v, and its product with the nearest point in HEIGHT, which is zero if the bodies meet. An early stop
    leaves a smaller positive height.
    """
    v, height, lowest = slot(work, V), slot(work, HEIGHT), slot(work, _SECOND)
    newest, face = -1, (-1, 0, 0, 0)
    for _ in range(_STEPS):
        count, p, q, r = face[0] + 1, newest, face[1], face[2]
        free = 0
        while (count > 0 and free == p) or (count > 1 and free == q) or (count > 2 and free == r):
            free += 1
        w, on_a = slot(work, _CORNERS + free), slot(work, _ON_A + free)
        furthest(on_a, a, -1, v, work)
        furthest(w, b, 1, v, work)
        combine(w, on_a, -1, w)
        if count and dot(height, v, w) > 0:
            dot(lowest, v, slot(work, _CORNERS + newest))
            combine(lowest, lowest, -1, height)
            if stops_if_apart or not sign(lowest):
                return newest, face
        for k in range(count):
            combine(slot(work, _EDGES + (p, q, r)[k]), slot(work, _CORNERS + (p, q, r)[k]), -1, w)
        if count == 0:
            copy(v, w)
            face = 0, 0, 0, 0
        elif count == 1:
            face = _on_edge(work, w, p)
        elif count == 2:
            cross(slot(work, _NORMALS), slot(work, _EDGES + p), slot(work, _EDGES + q))
            face = _on_triangle(work, w, p, q, slot(work, _NORMALS))
        else:
            face = _in_tetrahedron(work, w, p, q, r)
        newest = free
        if not v[0]:
            height[0] = 0
            return newest, face
    return -1, face


@jit(inline=False)
def weigh(work: Long, newest: int, face: Face) -> None:
    """Leave the nearest point's place on a in POINT, multiplied by TOTAL."""
    total, point, first, second = slot(work, TOTAL), slot(work, POINT), slot(work, _FIRST), slot(work, _SECOND)
    if face[0] == 0:
        total[0], total[1], total[2], total[3] = 1, 1, 0, 0
    elif face[0] == 1:
        dot(total, slot(work, _EDGES + face[1]), slot(work, _EDGES + face[1]))
    elif face[0] == 2:
        cross(first, slot(work, _EDGES + face[1]), slot(work, _EDGES + face[2]))
        dot(total, first, first)
    if sign(total) < 0:
        negate(total)
    times(point, total, slot(work, _ON_A + newest))
    for k in range(1, face[0] + 1):
        # The steps leave each weight with either sign.
        weight = slot(work, _WEIGHTS + face[k])
        combine(first, slot(work, _ON_A + face[k]), -1, slot(work, _ON_A + newest))
        times(second, weight, first)
        combine(point, point, sign(weight), second)

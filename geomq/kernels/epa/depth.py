"""The signed distance of two bounded sets in up to three dimensions, in floats and with certified bounds.

In fewer dimensions, a − b is drawn out into a prism that is too long to be left through its ends.
"""

import math
from typing import Any

from geomq.arithmetic.vectors import Vec, add, along, cross, dot, load, one_norm, store, sub, times
from geomq.kernels.certificate import error_bound, in_range, settle, sufficient_gap
from geomq.kernels.epa.boxes import are_boxes, box_depth
from geomq.kernels.epa.polytope import (
    CORNER,
    FACES_PER_CORNER,
    FEW_CORNERS,
    LEAST,
    LINK,
    MOST,
    ON_A,
    ON_B,
    PLANE,
    POINT,
    SLOT,
    add_tetrahedron,
    crossing,
    drop_gone,
    expand,
    laid_out,
    winds,
)
from geomq.kernels.gjk.spatial import solve_spatial
from geomq.kernels.gjk.support import INRADIUS, support_3d
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import (
    CURVED,
    DEEP,
    DIAMETER,
    DISTANCE,
    FAILED,
    FIRST_VERTEX,
    HEADER,
    NORMAL,
    POINT_A,
    POINT_B,
    RADIUS,
    SIZE,
    SPENT,
    UNDECIDED,
    UPPER,
)
from geomq.runtime.jit import jit
from geomq.runtime.lanes import binade
from geomq.runtime.pointers import Pointer, advance, as_integers, stack

# The state of a search: the offset of the anchors, the scale, the prism's half lengths, and the best way out so far.
_STATE, _OFFSET, _SCALE, _PRISM_Y, _PRISM_Z, _BEST, _WAY = 10, 0, 3, 4, 5, 6, 7


@jit
def _unit(vector: Vec) -> Vec:
    """Any direction will do for a probe, so a vector whose length is out of range gives the first axis."""
    square = dot(vector, vector)
    norm = math.sqrt(square)
    return (vector[0] / norm, vector[1] / norm, vector[2] / norm) if in_range(square) else (1.0, 0.0, 0.0)


@jit
def _inradius(row: Pointer) -> float:
    return row[int(row[CURVED]) + 9 + INRADIUS] if row[CURVED] else 0.0


def _probing(support: Any) -> tuple[Any, Any]:
    @jit(inline=False)
    def probe(a: Pointer, b: Pointer, state: Pointer, direction: Vec, corner: Pointer) -> float:
        """Store the corner that is furthest along a unit direction, and return its height."""
        on_a, on_b = support(a, direction), support(b, times(direction, -1.0))
        point = times(add(load(state, _OFFSET), sub(on_a, on_b)), state[_SCALE])
        point = add(
            point, (0.0, math.copysign(state[_PRISM_Y], direction[1]), math.copysign(state[_PRISM_Z], direction[2]))
        )
        store(corner, POINT, point)
        store(corner, ON_A, on_a)
        store(corner, ON_B, on_b)
        as_integers(corner)[SLOT] = -1
        height = dot(direction, point)
        if height < state[_BEST]:
            state[_BEST] = height
            store(state, _WAY, direction)
        return height

    @jit(inline=False)
    def start(a: Pointer, b: Pointer, state: Pointer, corners: Pointer) -> None:
        """Find three more corners, each as far as can be from the flat of those before."""
        base, spare = load(corners, 0), advance(corners, 4 * CORNER)
        probe(a, b, state, times(load(state, _WAY), -1.0), advance(corners, CORNER))
        edge = sub(load(corners, CORNER), base)
        direction = cross(edge, (1.0, 0.0, 0.0) if abs(edge[0]) <= abs(edge[1]) else (0.0, 1.0, 0.0))
        for index in range(2, 4):
            corner, direction = advance(corners, index * CORNER), _unit(direction)
            level = dot(direction, base)
            if (
                probe(a, b, state, direction, corner) - level
                < probe(a, b, state, times(direction, -1.0), spare) + level
            ):
                for k in range(SLOT):
                    corner[k] = spare[k]
            direction = cross(edge, sub(load(corners, 2 * CORNER), base))

    return probe, start


def deepening(solve: Any, support: Any) -> Any:
    """The signed distance of rows whose distance `solve` finds, and whose furthest points `support` does."""
    probe, start = _probing(support)

    @jit(inline=False)
    def solve_deep(a: Pointer, b: Pointer, dim: int, goal: Goal, work: Pointer, record: Pointer) -> int:
        """Fill the record of one pair, and return its verdict."""
        verdict = solve(a, b, dim, goal, work, record)
        if verdict != DEEP:
            return verdict
        offset = sub(load(a, HEADER), load(b, HEADER))
        extent = one_norm(offset) + a[SIZE] + b[SIZE]
        unit, scale = binade(extent)
        state, size = stack(_STATE), extent * scale
        store(state, _OFFSET, offset)
        state[_PRISM_Y], state[_PRISM_Z] = 2.0 * size * (dim < 2), 2.0 * size * (dim < 3)
        state[_SCALE], state[_BEST] = scale, math.inf
        size += state[_PRISM_Y] + state[_PRISM_Z]
        error, tolerance, capacity = error_bound(a, b, 3, size), goal.tolerance, goal.corners
        stop = 0.25 * error + sufficient_gap(a, b, goal, scale)
        # With only a verdict to give, the search may end once the margin is on one side of the bounds.
        needed = -(a[RADIUS] + b[RADIUS] + goal.margin_below) * scale if tolerance == math.inf else math.nan
        is_full = False
        surface = laid_out(work, capacity)
        corners, planes, links, heap = surface

        # Balls inside the two sets give a first bound, which no polytope could match if they are the sets.
        between = add(offset, sub(load(a, FIRST_VERTEX), load(b, FIRST_VERTEX)))
        between = times(between, scale)
        balls = (_inradius(a) + _inradius(b)) * scale
        inner, miss = balls - math.sqrt(dot(between, between)), 0.0
        probe(a, b, state, _unit(times(between, -1.0)), corners)
        store(state, _WAY, _unit(times(between, -1.0)))
        on_a, on_b = load(record, POINT_A), load(record, POINT_B)
        if not (inner > error and state[_BEST] - inner <= stop):
            start(a, b, state, corners)
            if state[_BEST] > error:
                add_tetrahedron(surface)
                faces = queued = 4
                for corner in range(4, capacity):
                    is_full = corner + 1 == capacity or faces + 64 > FACES_PER_CORNER * capacity
                    plane = advance(planes, PLANE * heap[0])
                    if plane[LEAST] == -math.inf or (
                        plane[LEAST] > 2.0 * error and plane[LEAST] > needed + 2.0 * error
                    ):
                        break
                    height = probe(a, b, state, load(plane, 0), advance(corners, CORNER * corner))
                    if (
                        state[_BEST] - plane[LEAST] <= stop
                        or height <= plane[MOST]
                        or state[_BEST] < needed - 2.0 * error
                    ):
                        break
                    added = expand(surface, corner, heap[0], faces, queued, capacity, 0.125 * error)
                    if not added:
                        break
                    faces, queued = faces + added, drop_gone(surface, queued + added)
                least = planes[PLANE * heap[0] + LEAST]
                if least > max(error, inner) and winds(surface, faces, size):
                    inner = least
                    face, weights = crossing(surface, faces, load(state, _WAY), state[_BEST] + error)
                    on_a = on_b = 0.0, 0.0, 0.0
                    astray = times(load(state, _WAY), -state[_BEST])
                    for k in range(3):
                        astray = along(astray, weights[k], load(corners, CORNER * links[LINK * face + k]))
                        on_a = along(on_a, weights[k], load(corners, CORNER * links[LINK * face + k] + ON_A))
                        on_b = along(on_b, weights[k], load(corners, CORNER * links[LINK * face + k] + ON_B))
                    on_a, on_b = add(on_a, load(a, HEADER)), add(on_b, load(b, HEADER))
                    miss, balls = math.sqrt(dot(astray, astray)), 0.0

        way, radii = load(state, _WAY), a[RADIUS] + b[RADIUS]
        way = _unit((way[0], way[1] * (dim > 1), way[2] * (dim > 2)))
        # The points come from whatever gave the inner bound. A support point would not do: on a face it is any corner.
        if balls and inner > error:
            spoke = times(along(times(between, -1.0), inner, way), 1.0 / balls)
            on_a = add(along(load(a, FIRST_VERTEX), _inradius(a), spoke), load(a, HEADER))
            on_b = add(along(load(b, FIRST_VERTEX), -_inradius(b), spoke), load(b, HEADER))
        store(record, POINT_A, along(on_a, a[RADIUS], way))
        store(record, POINT_B, along(on_b, -b[RADIUS], way))
        store(record, NORMAL, add(way, (0.0, 0.0, 0.0)))
        upper = (error - inner) * unit if inner > error else record[UPPER]
        depth = state[_BEST] if abs(state[_BEST]) > error else 0.0
        if not state[_BEST] < math.inf:
            return FAILED
        verdict = settle(
            a, b, -(state[_BEST] + error) * unit - radii, -depth * unit - radii, upper - radii, goal, record
        )
        # A sliver of a face can give weights that miss the way out.
        if (
            not miss * unit <= tolerance * (abs(record[DISTANCE]) + max(a[DIAMETER], b[DIAMETER]))
            and tolerance < math.inf
        ):
            verdict = FAILED
        # A search on the stack gives up whenever it is short of room, so that its answers are those of a roomier one.
        return SPENT if is_full and (capacity == FEW_CORNERS or verdict in (FAILED, UNDECIDED)) else verdict

    return solve_deep


solve_by_polytope = deepening(solve_spatial, support_3d)


@jit
def solve_signed(a: Pointer, b: Pointer, dim: int, goal: Goal, work: Pointer, record: Pointer) -> int:
    """The signed distance of any two bounded rows."""
    verdict = box_depth(a, b, goal, record) if are_boxes(a, b, dim) else FAILED
    return solve_by_polytope(a, b, dim, goal, work, record) if verdict == FAILED else verdict

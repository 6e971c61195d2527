"""Whether the cells of two trees come within a margin: the search for a verdict alone.

It works in the first tree's coordinates. Boxes are parted by Gottschalk's fifteen axes, and triangles by the signs of
Guigue and Devillers, each trusted only beyond its error. Cells that these leave open are an ordinary certified pair.
"""

import math
from typing import NamedTuple

from geomq.arithmetic.vectors import Vec, add, cross, dot, load, one_norm, store, sub, times
from geomq.kernels.bvh.aabb_tree import ROOT, Link
from geomq.kernels.bvh.nearest import CELL_A, CELL_B, CELL_ROW, STEPS, clears, fill_cell, start_row, toward
from geomq.kernels.bvh.node_bounds import ERROR, RELATIVE, ROWS, carried, relate
from geomq.kernels.bvh.obb_tree import AXES, CENTRE, EXTENTS, LEAF_CELLS, LEAST, NODE, SLOP, Cells, corners, mapped
from geomq.kernels.bvh.traversal import STOP, Entry, traversal
from geomq.kernels.gjk.spatial import solve_spatial
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.layout import APART, FAILED, MEET, RECORD, UNDECIDED
from geomq.runtime.jit import jit
from geomq.runtime.pointers import Pointer, advance, as_integers, stack

# A cell as it is tested: its corners, a normal, and the heights along that normal beyond which all is clear of it.
_FACE, _NORMAL, _BELOW, _ABOVE = 14, 9, 12, 13
_FACES = LEAF_CELLS * _FACE


class _Frame(NamedTuple):
    """How b stands in a's coordinates."""

    relative: Pointer
    scale: float  # the most that it stretches b
    skew: float  # how far it is from a rotation or reflection, once that scale is taken out
    error: float  # of any point
    gap: float  # the margin and the error


class _Query(NamedTuple):
    a: Cells
    pose: Pointer
    b: Cells
    other: Pointer
    frame: _Frame
    moved: Pointer  # the node of b that was last brought over
    held: Pointer  # its number
    dim: int
    goal: Goal
    found: Pointer
    budget: Pointer


@jit
def _sizes(a: Vec) -> Vec:
    return abs(a[0]), abs(a[1]), abs(a[2])


@jit
def _most(a: Vec) -> float:
    return max(max(a[0], a[1]), a[2])


@jit
def _least(a: Vec) -> float:
    return min(min(a[0], a[1]), a[2])


@jit
def _across_edges(t: Vec, own: Vec, column: Vec, first: Vec, second: Vec, reaches: tuple[float, float]) -> float:
    """The widest gap across one axis of b and each of a's. `first` and `second` are the sizes of b's other axes."""
    size, height = _sizes(column), _sizes(cross(t, column))
    widths = (
        own[1] * size[2] + own[2] * size[1],
        own[0] * size[2] + own[2] * size[0],
        own[0] * size[1] + own[1] * size[0],
    )
    return _most(sub(sub(height, widths), add(times(second, reaches[0]), times(first, reaches[1]))))


@jit
def _test_nodes(query: _Query, a: int, b: int) -> float:
    """Positive if the boxes are apart. Otherwise, the deeper they overlap, the lower."""
    node, moved, frame = advance(query.a.nodes, NODE * a), query.moved, query.frame
    query.found[STEPS] += 1
    if query.held[0] != b:
        query.held[0], source, shrink = b, advance(query.b.nodes, NODE * b), 1.0 / frame.scale
        store(moved, CENTRE, carried(frame.relative, load(source, CENTRE)))
        for k in range(3):
            store(moved, AXES + 3 * k, times(mapped(frame.relative, load(source, AXES + 3 * k)), shrink))
        store(moved, EXTENTS, times(load(source, EXTENTS), frame.scale))
    axes, own, far = advance(node, AXES), load(node, EXTENTS), load(moved, EXTENTS)
    t = mapped(axes, sub(load(moved, CENTRE), load(node, CENTRE)))
    x, y, z = mapped(axes, load(moved, AXES)), mapped(axes, load(moved, AXES + 3)), mapped(axes, load(moved, AXES + 6))
    p, q, r = _sizes(x), _sizes(y), _sizes(z)
    gap = frame.gap + 2.0 * frame.skew * (one_norm(t) + (own[0] + own[1] + own[2]) + (far[0] + far[1] + far[2]))
    along_a = sub(sub(_sizes(t), own), add(add(times(p, far[0]), times(q, far[1])), times(r, far[2])))
    along_b = sub(sub(_sizes((dot(t, x), dot(t, y), dot(t, z))), far), (dot(own, p), dot(own, q), dot(own, r)))
    faces = max(_most(along_a), _most(along_b))
    if faces > gap:
        return math.inf
    edges = max(_across_edges(t, own, x, q, r, (far[1], far[2])), _across_edges(t, own, y, r, p, (far[2], far[0])))
    return math.inf if max(edges, _across_edges(t, own, z, p, q, (far[0], far[1]))) > gap else faces - gap


@jit
def _splits_a(query: _Query, a: int, b: int) -> bool:
    own, far = load(query.a.nodes, NODE * a + EXTENTS), load(query.b.nodes, NODE * b + EXTENTS)
    return own[0] + own[1] + own[2] >= (far[0] + far[1] + far[2]) * query.frame.scale


@jit
def _is_spent(query: _Query) -> bool:
    return query.found[STEPS] > query.budget[0]


@jit
def _triangle(face: Pointer) -> tuple[Vec, Vec, Vec]:
    return load(face, 0), load(face, 3), load(face, 6)


@jit
def _fill_face(p: Vec, q: Vec, r: Vec, gap: float, face: Pointer) -> None:
    for k, corner in enumerate((p, q, r)):
        store(face, 3 * k, corner)
    normal = cross(sub(q, p), sub(r, p))
    store(face, _NORMAL, normal)
    heights, reach = mapped(face, normal), gap * one_norm(normal) + 2.0**-900
    face[_BELOW], face[_ABOVE] = _least(heights) - reach, _most(heights) + reach


@jit
def _is_beside(face: Pointer, other: Pointer) -> bool:
    """Whether another cell is clear of this one along this one's normal."""
    heights = mapped(other, load(face, _NORMAL))
    return (_least(heights) > face[_ABOVE]) | (_most(heights) < face[_BELOW])


@jit
def _volume(p: Vec, q: Vec, r: Vec, s: Vec) -> float:
    return dot(cross(sub(q, p), sub(r, p)), sub(s, p))


@jit
def _lone_corner(face: Pointer, other: Pointer, bound: float) -> tuple[int, float]:
    """The corner that is alone on its side of another cell's plane, and that side. Zero if none is proven to be."""
    normal, base = load(other, _NORMAL), load(other, 0)
    p, q, r = _triangle(face)
    heights = dot(normal, sub(p, base)), dot(normal, sub(q, base)), dot(normal, sub(r, base))
    if not (_least(_sizes(heights)) > bound and _least(heights) < 0.0 < _most(heights)):
        return 0, 0.0
    first, second, third = heights[0] > 0.0, heights[1] > 0.0, heights[2] > 0.0
    return 0 if second == third else 1 if first == third else 2, 1.0 if first ^ second ^ third else -1.0


@jit(inline=False)
def crossing(own: Pointer, far: Pointer, error: float) -> int:
    """MEET or APART for two triangles that pass through each other's planes, wherever within the error they are."""
    base, reach = load(own, 0), 0.0
    for k in range(3):
        reach = max(reach, max(one_norm(sub(load(own, 3 * k), base)), one_norm(sub(load(far, 3 * k), base))))
    bound = 8.0 * error * (2.0 * reach + 2.0 * error) ** 2
    (i, side_own), (j, side_far) = _lone_corner(own, far, bound), _lone_corner(far, own, bound)
    if side_own == 0.0 or side_far == 0.0:
        return UNDECIDED
    # Each is turned so that the other's lone corner is above it.
    turn_own, turn_far = 1 if side_far > 0.0 else 2, 1 if side_own > 0.0 else 2
    p, q, r = load(own, 3 * i), load(own, 3 * ((i + turn_own) % 3)), load(own, 3 * ((i + 2 * turn_own) % 3))
    u, v, w = load(far, 3 * j), load(far, 3 * ((j + turn_far) % 3)), load(far, 3 * ((j + 2 * turn_far) % 3))
    # They cut intervals from the line in which their planes meet, and these compare the ends.
    beyond = max(_volume(p, q, u, v), _volume(p, r, w, u))
    return APART if beyond > bound else MEET if beyond < -bound else UNDECIDED


@jit(inline=False)
def _solve_cells(query: _Query, own: Pointer, far: Pointer, cell_a: int, cell_b: int) -> int:
    near, other = _triangle(own), _triangle(far)
    middle = times(add(add(other[0], other[1]), other[2]), 1.0 / 3.0)
    way = times(toward(sub(near[0], middle), sub(near[1], middle), sub(near[2], middle)), -1.0)
    if clears(way, near, other, query.frame.gap):
        return APART
    row_a, row_b, record = stack(CELL_ROW), stack(CELL_ROW), stack(RECORD)
    start_row(query.pose, 3.0, 0.0, row_a)
    start_row(query.other, 3.0, 0.0, row_b)
    fill_cell(query.a, query.pose, cell_a, row_a)
    fill_cell(query.b, query.other, cell_b, row_b)
    return solve_spatial(row_a, row_b, query.dim, query.goal, record, record)


@jit
def _test_leaves(query: _Query, entry: Entry, in_a: Link, in_b: Link, cutoff: float, verdict: int) -> tuple[float, int]:
    faces, far, frame = stack(_FACES), stack(_FACE), query.frame
    for k in range(in_a.size):
        p, q, r = corners(query.a, in_a.first + k)
        _fill_face(p, q, r, frame.gap, advance(faces, _FACE * k))
    for cell_b in range(in_b.first, in_b.first + in_b.size):
        p, q, r = corners(query.b, cell_b)
        _fill_face(carried(frame.relative, p), carried(frame.relative, q), carried(frame.relative, r), frame.gap, far)
        for k in range(in_a.size):
            own = advance(faces, _FACE * k)
            if _is_beside(own, far) | _is_beside(far, own):
                continue
            outcome = crossing(own, far, frame.error)
            if outcome == UNDECIDED or (outcome == APART and query.goal.margin_above > 0.0):
                outcome = _solve_cells(query, own, far, in_a.first + k, cell_b)
            if outcome != APART:
                query.found[CELL_A], query.found[CELL_B] = query.a.order[in_a.first + k], query.b.order[cell_b]
                if outcome == MEET:
                    return STOP, MEET
                verdict = UNDECIDED
    return cutoff, verdict


_traverse = traversal(_test_nodes, _test_leaves, "pair", nearest_first=True, splits_a=_splits_a, is_spent=_is_spent)


@jit(inline=False)
def overlap(
    a: Cells,
    pose: Pointer,
    b: Cells,
    other: Pointer,
    dim: int,
    goal: Goal,
    work: Pointer,
    record: Pointer,
    found: Pointer,
    budget: Pointer,
) -> int:
    """A search of two trees as `nearest` makes them, for a margin of at least zero. It fills no record."""
    relative, held = stack(RELATIVE), as_integers(stack(1))
    found[CELL_A] = found[CELL_B] = held[0] = -1
    relate(pose, other, relative)
    # Gershgorin's theorem bounds the squares of the singular values.
    least, most = math.inf, 0.0
    for i in range(3):
        products = mapped(relative, load(relative, ROWS + 3 * i))
        least, most = min(least, 2.0 * products[i] - one_norm(products)), max(most, one_norm(products))
    error = relative[ERROR] / pose[LEAST]
    if not (2.0**-450 < pose[LEAST] < 2.0**450 and error < 2.0**100 and most > 2.0**-900):
        return FAILED
    gap = goal.margin_above / pose[LEAST] * (1.0 + SLOP) + error
    frame = _Frame(relative, math.sqrt(most), 1.0 - least / most + SLOP, error, gap)
    deciding = Goal(math.inf, goal.margin_below, goal.margin_above, False, 0.0, 0)
    query = _Query(a, pose, b, other, frame, stack(NODE), held, dim, deciding, found, budget)
    if _test_nodes(query, ROOT, ROOT) > 0.0:
        return APART
    _, verdict = _traverse(a.links, b.links, query, 0.0, APART)
    return FAILED if _is_spent(query) else verdict

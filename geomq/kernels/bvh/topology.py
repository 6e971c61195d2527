"""Whether cells close up, their connected components, and the exact test of a point against them."""

from typing import NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array, Rational, floats, rationals
from geomq.kernels.bvh.incidence import balance_edges, first_equal_rows, least_connected, renamed
from geomq.kernels.rays.locate import PARITY, SURFACE, WINDING

# Components whose boxes are compared pair by pair.
_MOST_COMPARED = 512


class Closure(NamedTuple):
    """How cells bound an inside."""

    rule: int  # SURFACE if they do not close up
    boundary: int  # the edges that lie in an odd number of triangles, or the ends that lie in an odd number of segments
    counted: Array | None = None  # which triangles count, if some are repeats that do not
    numbers: Array | None = None  # then, for each that does, the lowest number of one with its corners
    is_crowded: bool = False  # whether more than two of those meet at an edge, or more than two segments at an end


def merged(vertices: Array) -> Array:
    """For each vertex, the number of the first that equals it."""
    if vertices.dtype == object:
        firsts: dict[tuple[Rational, ...], int] = {}
        return np.array([firsts.setdefault(tuple(v), i) for i, v in enumerate(vertices.tolist())], dtype=np.int32)
    return first_equal_rows(vertices)


def merged_cells(vertices: Array, cells: Array) -> Array:
    """The cells, with the first of some equal vertices in the place of each."""
    return renamed(cells, merged(vertices))


def closure(cells: Array, count: int) -> Closure:
    """Of merged cells on so many vertices. Triangles with the same corners count once, if that leaves them closed."""
    if cells.shape[1] == 1:
        return Closure(SURFACE, 0)
    if cells.shape[1] == 2:
        degrees = np.bincount(cells.ravel())
        ends = np.count_nonzero(degrees & 1)
        return Closure(SURFACE if ends else PARITY, int(ends), is_crowded=bool(degrees.max() > 2))
    given = _closure_of_all(cells, count)
    # If the triangles close up without a repeat, then with it, each of its edges lies in three or more.
    if not given.is_crowded:
        return given
    ranked = np.sort(cells, axis=1)
    firsts = first_equal_rows(ranked)
    if (counted := firsts == np.arange(len(cells))).all():
        return given
    once = _closure_of_all(cells[counted], count)
    if once.rule == PARITY and (alike := _wound_alike(cells, firsts, count)) is not None:
        return Closure(WINDING, 0, alike, firsts[alike], once.is_crowded)
    return Closure(once.rule, 0, counted, firsts[counted], once.is_crowded) if once.rule else given


def _closure_of_all(triangles: Array, count: int) -> Closure:
    unbalanced, odd, is_crowded = balance_edges(triangles, count)
    return Closure(SURFACE if odd else PARITY if unbalanced else WINDING, odd, is_crowded=is_crowded)


def _wound_alike(triangles: Array, firsts: Array, count: int) -> Array | None:
    """One of each set of repeats, such that all edges cancel, if the triangles that run one way only show which."""
    total = len(triangles)
    is_reversed = (triangles < np.roll(triangles, -1, axis=1)).sum(axis=1) == 1
    # A side is a set of repeats, one way round or the other. This is the first triangle of each, or `total`.
    givers = np.full(2 * total, total)
    np.minimum.at(givers, 2 * firsts + is_reversed, np.arange(total))
    kept = np.flatnonzero(firsts == np.arange(total))
    sides = 2 * kept + is_reversed[kept]
    is_one_sided = givers[sides ^ 1] == total
    if is_one_sided.all() or not is_one_sided.any():
        return None
    # Across an edge of two triangles, the sides that cancel belong together.
    starts, ends = triangles[kept].ravel().astype(np.int64), np.roll(triangles[kept], -1, axis=1).ravel()
    edges = first_equal_rows(np.column_stack([np.minimum(starts, ends), np.maximum(starts, ends)]))
    seconds = np.flatnonzero((np.bincount(edges)[edges] == 2) & (edges != np.arange(len(edges))) & (starts != ends))
    ascending = sides.repeat(3) ^ (starts > ends)
    pairs = np.column_stack([ascending[seconds], ascending[edges[seconds]] ^ 1])
    patches = least_connected(np.concatenate([pairs, pairs ^ 1]).astype(np.int32), 2 * total)
    is_shown = np.zeros(2 * total, dtype=bool)
    is_shown[patches[sides[is_one_sided]]] = True
    counted = np.zeros(total, dtype=bool)
    counted[givers[sides ^ (is_shown[patches[sides ^ 1]] & ~is_one_sided)]] = True
    return counted if _closure_of_all(triangles[counted], count).rule == WINDING else None


def unbalanced_edges(triangles: Array, count: int) -> Array:
    """Rows of a start, an end, and how much more often merged triangles run that way than back, if they do."""
    edges = np.empty((balance_edges(triangles, count)[0], 3), dtype=np.int32)
    balance_edges(triangles, count, edges)
    return edges


def component_starts(cells: Array, count: int) -> Array:
    """The least vertex number of each connected component of merged cells."""
    is_start = np.zeros(count, dtype=bool)
    is_start[least_connected(cells, count)[cells[:, 0]]] = True
    return np.flatnonzero(is_start).astype(np.int32)


def have_meeting_boxes(cells: Array, points: Array) -> bool:
    """Whether the boxes of two connected components of merged cells may meet."""
    roots = least_connected(cells, len(points))[cells[:, 0]]
    if roots.min() == roots.max():
        return False
    order = np.argsort(roots, kind="stable")
    starts = np.flatnonzero(np.diff(roots[order], prepend=-1))
    if len(starts) > _MOST_COMPARED:
        return True
    corners = points[cells[order].ravel()]
    low, high = (end.reduceat(corners, starts * cells.shape[1]) for end in (np.minimum, np.maximum))
    reaches = (low[:, None] <= high).all(axis=2)
    return bool(np.count_nonzero(reaches & reaches.T) > len(starts))


def is_inside(vertices: Array, cells: Array, rule: int, point: list[Rational]) -> bool:
    """Whether a point that is not on the surface is inside it, exactly."""
    total = crossing_sum(vertices, cells, point)
    return bool(total & 1 if rule == PARITY else total)


def crossing_sum(vertices: Array, cells: Array, point: list[Rational]) -> int:
    """The crossings of a ray from such a point. Those of triangles have signs.

    The ray runs along the last axis, from the point moved by (ε, ε²) along the others, so it meets no edge.
    """
    near, total = floats(point), 0
    columns = floats(vertices)[:, :-1].T[:, cells]
    # Rounding keeps order, so no cell above the point is missed.
    over = ((columns.min(axis=2) <= near[:-1, None]) & (near[:-1, None] <= columns.max(axis=2))).all(axis=0)
    for cell in (rationals(vertices[cells[over]]) - np.array(point, dtype=object)).tolist():
        if len(cell) == 2:
            (px, py), (qx, qy) = sorted(cell)
            total += px <= 0 < qx and py * qx - qy * px > 0
            continue
        edges = [(cell[(k + 1) % 3], cell[(k + 2) % 3]) for k in range(3)]
        areas = [p[0] * q[1] - p[1] * q[0] for p, q in edges]
        signs = {_sign(area, p[1] - q[1], q[0] - p[0]) for area, (p, q) in zip(areas, edges, strict=True)}
        if (
            len(signs) == 1
            and (sign := signs.pop()) * sum(area * p[2] for area, p in zip(areas, cell, strict=True)) > 0
        ):
            total += sign
    return total


def _sign(*terms: Rational) -> int:
    return next((1 if term > 0 else -1 for term in terms if term), 0)

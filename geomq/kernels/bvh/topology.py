"""Whether cells close up, their connected components, and the exact test of a point against them."""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, Rational, floats, rationals
from geomq.kernels.bvh.inside import PARITY, SURFACE, WINDING
from geomq.runtime.jit import kernel, reads, writes


def merged(vertices: Array) -> Array:
    """For each vertex, the number of the first that equals it."""
    if vertices.dtype == object:
        firsts: dict[tuple[Any, ...], int] = {}
        return np.array([firsts.setdefault(tuple(v), i) for i, v in enumerate(vertices.tolist())], dtype=np.int32)
    order = np.lexsort(vertices.T)
    ranked = vertices[order]
    starts = np.append(True, (ranked[1:] != ranked[:-1]).any(axis=1))
    names = np.empty(len(vertices), dtype=np.int32)
    names[order] = order[starts][np.cumsum(starts) - 1]
    return names


def inside_rule(cells: Array) -> int:
    """How merged triangles or segments bound an inside: SURFACE if they do not close up."""
    if cells.shape[1] == 2:
        return SURFACE if (np.bincount(cells.ravel()) & 1).any() else PARITY
    starts, ends = cells.ravel(), np.roll(cells, -1, axis=1).ravel()
    forward, backward = starts < ends, starts > ends
    ahead = np.sort(starts[forward].astype(np.int64) << 32 | ends[forward])
    behind = np.sort(ends[backward].astype(np.int64) << 32 | starts[backward])
    if np.array_equal(ahead, behind):
        return WINDING
    edges = np.sort(np.concatenate([ahead, behind]))
    return PARITY if np.array_equal(edges[::2], edges[1::2]) else SURFACE


def components(cells: Array, count: int) -> Array:
    """For each cell, the least vertex number of its connected component."""
    roots = np.arange(count, dtype=np.int32)
    _join(cells, roots)
    return roots[cells[:, 0]]


@kernel(reads("int32", 2), writes("int32"))
def _join(cells: Array, roots: Array) -> None:
    for k in range(cells.size):
        p, q = cells[k // cells.shape[1], 0], cells[k // cells.shape[1], k % cells.shape[1]]
        while roots[p] != roots[q]:
            if roots[p] < roots[q]:
                p, q = q, p
            following = roots[p]
            roots[p] = roots[q]
            p = following
    for p in range(len(roots)):
        roots[p] = roots[roots[p]]


def is_inside(vertices: Array, cells: Array, rule: int, point: list[Rational]) -> bool:
    """Whether a point that is not on the surface is inside it, exactly.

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
    return bool(total & 1 if rule == PARITY else total)


def _sign(*terms: Rational) -> int:
    return next((1 if term > 0 else -1 for term in terms if term), 0)

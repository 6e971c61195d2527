"""Cuts flat convex pieces by a shape's cells, and steps off them, in rationals. A piece is a ring of points."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import ONE, Array, Rational, dot, fractions, rational, rationals
from geomq.plugins.composite.listing import near_cells, pieces
from geomq.plugins.composite.walls import edges_from_first
from geomq.plugins.convex.proximity import solve_intersection
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.hulls import ConvexHull
from geomq.programs.factored import Exact, combine
from geomq.programs.schur import Span


def middle(points: list[Exact]) -> Exact:
    """The mean."""
    return [sum(column) / len(points) for column in zip(*points, strict=True)]


class Steps:
    """Steps along an axis that are too short to reach any cell on some vertices, and no longer than a limit.

    In units where the vertices and the start are whole and within w of each other, the way to a cell is a whole number
    divided by an entry of its normal or of an edge, and that is at most 2w².
    """

    def __init__(self, vertices: list[Exact], limit: float = math.inf) -> None:
        self._scale = math.lcm(*{int(x.denominator) for vertex in vertices for x in vertex})
        self._width, self._limit = max(max(column) - min(column) for column in zip(*vertices, strict=True)), limit

    def short_from(self, start: Exact) -> Rational:
        """The step from a point among the vertices."""
        scale = math.lcm(self._scale, *(int(x.denominator) for x in start))
        step = ONE / (4 * scale * (1 + scale * self._width) ** 2)
        return min(step, rational(self._limit)) if 0 < self._limit < math.inf else step


def beside(ring: list[Exact], step: Rational | None) -> Iterator[Exact]:
    """A point on each side of a piece's middle, along the axis that is steepest to it."""
    edges, axes = edges_from_first(ring), rationals(np.eye(len(ring[0]))).tolist()
    span, step = Span(edges), step or max(abs(x) for edge in edges for x in edge) / 2**20
    steepest = max(axes, key=lambda axis: dot(axis, span.reject(axis)))
    for side in (1, -1):
        yield combine(middle(ring), [(side * step, steepest)])


def clipped(ring: list[Exact], low: Exact | None = None, high: Exact | None = None) -> list[Exact]:
    """The part of a cell in a box, if any is given. It is empty unless it spans a hyperplane."""
    axes = rationals(np.eye(len(ring[0]))).tolist()
    for axis, start, stop in zip(axes, low, high, strict=True) if low and high else ():
        ring = _split(_split(ring, axis, stop)[0], axis, start)[-1]
        if not start <= dot(axis, middle(ring)) <= stop:
            return []
    return ring if Span(edges_from_first(ring)).rank == len(axes) - 1 else []


def cut(a: Complex, ring: list[Exact], touching: Array | None = None) -> list[list[Exact]]:
    """The parts that a's cells cut a piece into. None crosses a's surface."""
    if touching is None:
        hull = ConvexHull(fractions(ring))
        near = near_cells(a, hull, 0.0)[0]
        touching = near[solve_intersection(*pieces(a, hull, near)).intersects, 0]
    parts = [ring]
    for number in touching.tolist():
        planes, sides = _walls(rationals(cell_set(a).exact_points(cell_set(a).cells[number])).tolist())
        is_clear = [any(all(dot(n, p) < level for p in part) for n, level in sides) for part in parts]
        whole, parts = (
            list(itertools.compress(parts, is_clear)),
            [p for p, c in zip(parts, is_clear, strict=True) if not c],
        )
        for plane in planes:
            parts = [half for part in parts for half in _split(part, *plane)]
        for plane in sides:  # only a piece in the cell's own plane can run over its rim
            flush = [all(dot(n, p) == level for n, level in planes for p in part) for part in parts]
            parts = [
                half
                for part, flat in zip(parts, flush, strict=True)
                for half in (_split(part, *plane) if flat else [part])
            ]
        parts += whole
    return parts


def _walls(cell: list[Exact]) -> tuple[list[Any], list[Any]]:
    """The hyperplanes that hold a cell, and those that end it within them, facing inwards."""
    axes, span = rationals(np.eye(len(cell[0]))).tolist(), Span(edges_from_first(cell))
    normals: list[Exact] = []
    for axis in axes:
        if any(normal := Span(normals).reject(span.reject(axis))):
            normals.append(normal)
    sides = []
    for rim in itertools.combinations(cell, span.rank) if span.rank else ():
        inward = (Span(edges_from_first(list(rim))).reject(combine(p, [(-ONE, rim[0])])) for p in cell)
        sides += [(normal, dot(normal, rim[0])) for normal in itertools.islice(filter(any, inward), 1)]
    return [(normal, dot(normal, cell[0])) for normal in normals], sides


def _split(ring: list[Exact], normal: Exact, level: Any) -> list[list[Exact]]:
    heights = [dot(normal, point) - level for point in ring]
    if min(heights) >= 0 or max(heights) <= 0:
        return [ring]
    halves: list[list[Exact]] = [[], []]
    for p, h, q, k in zip(ring, heights, ring[1:] + ring[:1], heights[1:] + heights[:1], strict=True):
        crossing = [combine(p, [(h / (h - k), q), (-h / (h - k), p)])] if h * k < 0 else []
        halves[0] += [p] * bool(h <= 0) + crossing
        halves[1] += [p] * bool(h >= 0) + crossing
    return halves

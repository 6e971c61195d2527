"""Lays the facing surfaces of two shapes over each other, as seen along the normal.

Over each place in the plane between them, the depth is the sum of the heights to which the two reach across it. For
polyhedra that is concave and piecewise linear, and its vertices are the contacts: a corner of one over the other, or
two edges that cross. No face is chosen and no angle is compared, so contacts come and go one by one as a face tilts.
"""

import math

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.plugins.manifold.facets import Facets

# A smaller sine is rounding: such a face is seen edge on, and such edges are parallel.
_GRAZING = 2.0**-30
# The entries of a table of points against planes, or of edges against edges, that are held at once.
_TABLE = 2**18


class Surface:
    """What of a shape faces along the last of three axes, and reaches at least to the height `floor`."""

    def __init__(self, shape: Facets, axes: Array, origin: Array, floor: float, tolerance: float) -> None:
        shift = axes @ (shape.anchor - origin)
        self.radius, self.tolerance = shape.radius, tolerance
        self.normals = shape.normals @ axes.T
        self.offsets = shape.offsets + self.normals @ shift
        self.is_facing = self.normals[:, 2] > _GRAZING
        corners, edges = shape.corners @ axes.T + shift, shape.edges @ axes.T + shift
        self.segment = corners[[0, -1]] if 0 < len(corners) <= 2 else None
        corners = corners[corners[:, 2] >= floor - self.radius]
        edges = edges[(edges[..., 2] >= floor - self.radius).any(axis=1)]
        edges = edges[np.hypot(*(edges[:, 1, :2] - edges[:, 0, :2]).T) > tolerance]
        self.corners, self.edges = corners[self._is_seen(corners)], edges[self._is_seen(edges.sum(axis=1) / 2)]

    def _is_seen(self, points: Array) -> Array:
        normals, offsets = self.normals[self.is_facing], self.offsets[self.is_facing] - self.tolerance
        return np.concatenate([(some @ normals.T >= offsets).any(axis=1) for some in _chunks(points, len(normals))])

    def heights(self, places: Array) -> Array:
        """The height of the surface, less its radius, over (k, 2) places. It is −inf beside the shape."""
        if self.segment is not None:
            return self._along_segment(places, *self.segment)
        if not (len(places) and self.is_facing.any()):
            return np.full(len(places), -np.inf)
        return np.concatenate([self._under_planes(some) for some in _chunks(places, len(self.normals))])

    def _under_planes(self, places: Array) -> Array:
        room = self.offsets - places @ self.normals[:, :2].T
        ahead, slopes = room[:, self.is_facing], self.normals[self.is_facing, 2]
        # The tolerance stops a steep face from cutting off a place that is on its top edge.
        lowest = ((ahead + self.tolerance) / slopes).argmin(axis=1)
        heights = ahead[np.arange(len(places)), lowest] / slopes[lowest]
        is_over = (heights[:, None] * self.normals[:, 2] <= room + 2 * self.tolerance).all(axis=1)
        return np.where(is_over, heights, -np.inf)

    def _along_segment(self, places: Array, start: Array, end: Array) -> Array:
        step = end - start
        length = math.hypot(*step[:2])
        if length > self.tolerance:
            shares = ((places - start[:2]) @ (step[:2] / length) / length).clip(0, 1)
        else:
            shares = np.full(len(places), float(step[2] > 0))
        nearest = start + shares[:, None] * step
        # So far to the side, a round surface has dropped by less than the tolerance.
        aside = self.tolerance + math.sqrt(self.radius) * math.sqrt(self.tolerance)
        return np.where(np.hypot(*(nearest[:, :2] - places).T) <= aside, nearest[:, 2], -np.inf)


def overlay(a: Surface, b: Surface) -> tuple[Array, Array, Array]:
    """The (k, 2) places of the overlay's vertices, and the heights of each surface there, which may be −inf."""
    rows = [
        np.column_stack([a.corners, b.heights(a.corners[:, :2])]),
        np.column_stack([b.corners[:, :2], a.heights(b.corners[:, :2]), b.corners[:, 2]]),
    ]
    if len(a.edges) and len(b.edges):
        rows += [_crossings(some, b.edges) for some in _chunks(a.edges, len(b.edges))]
    found = np.concatenate(rows)
    return found[:, :2], found[:, 2] + a.radius, found[:, 3] + b.radius


def _crossings(first: Array, second: Array) -> Array:
    """Rows of a place and two heights. Edges that cross at an end are left to that corner."""
    p, q = first[:, 0], second[:, 0]
    u, v = first[:, 1] - p, second[:, 1] - q
    lengths_u, lengths_v = np.hypot(u[:, 0], u[:, 1])[:, None], np.hypot(v[:, 0], v[:, 1])[:, None]
    u, v = u / lengths_u, v / lengths_v
    between = q - p[:, None]
    sines = u[:, :1] * v[:, 1] - u[:, 1:2] * v[:, 0]
    along = (between[..., 0] * v[:, 1] - between[..., 1] * v[:, 0]) / np.where(np.abs(sines) > _GRAZING, sines, np.nan)
    i, j = np.nonzero((along >= 0) & (along <= lengths_u))
    points = p[i] + along[i, j, None] * u[i]
    # Projecting, and not solving again, keeps both points at one place when the edges are nearly parallel.
    other = ((points - q[j])[:, :2] * v[j, :2]).sum(axis=1)
    return np.column_stack([points, q[j, 2] + other * v[j, 2]])[(other >= 0) & (other <= lengths_v[j, 0])]


def _chunks(rows: Array, columns: int) -> list[Array]:
    step = 1 + _TABLE // (1 + columns)
    return [rows[start : start + step] for start in range(0, max(len(rows), 1), step)]

"""What the winding number of an open mesh is worked out from: its rim, and triangles that have the same rim.

The mesh less such a cap is closed, and a ray's crossings give its winding number. So only the cap's is left to sum, and
where the holes are small, that is little.
"""

import math
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.kernels.bvh.cell_index import CellIndex
from geomq.kernels.bvh.obb_fitting import local_vertices
from geomq.kernels.wide_tree import BLUR, WideTree
from geomq.kernels.winding.expansions import moments_of
from geomq.runtime.lanes import LANES
from geomq.runtime.once import Once
from geomq.runtime.threads import aside

# A rim of so few edges is summed sooner than a tree is walked.
_SHORT_RIM = 48
# Edges that take about a tenth of a second to cap.
_MANY = 10**5


class Opening:
    """All poses of an open mesh share one. Each thing is made when a query first needs it."""

    def __init__(self, vertices: Array, faces: Array, index: CellIndex) -> None:
        self.vertices, self.faces, self.index = vertices, faces, index

    @Once
    def edges(self) -> Array:
        """The start and the end of each edge of the rim, as often as the faces leave it over."""
        return np.repeat(self.index.unbalanced[:, :2], self.index.unbalanced[:, 2], axis=0)

    @Once
    def _scaled(self) -> Array:
        with np.errstate(over="ignore"):  # of a vertex that no face uses
            return local_vertices(self.vertices, self.index.measures)

    @Once
    def cap(self) -> Array:
        """Triangles that have the rim of the mesh: its own, unless far fewer are to be had."""
        if 2 * len(self.edges) > max(len(self.faces), 2 * _SHORT_RIM):
            return self.faces
        return aside(lambda: _spanning(self._scaled, self.edges), long=len(self.edges) > _MANY)

    @Once
    def halo(self) -> float:
        """How far from the vertices' hull the inside may reach, in the unit of the oriented tree.

        Out there the cap has the mesh's winding number, which at a distance d is at most its area over 4πd².
        """
        corners = self._scaled[self.cap]
        blur = 2.0**-50 * (np.abs(corners).max(initial=0.0) + 1) + 2.0**-1072 / self.index.measures[3]
        sides = np.sort(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2), axis=1) + blur
        return math.sqrt((sides[:, 0] * sides[:, 1]).sum() / 12)

    @Once
    def arrays(self) -> tuple[Any, ...]:
        """What a kernel takes as `OPENING_TYPE`."""
        ends, wide = floats(self.vertices[self.edges]), self.index.wide
        is_level = (ends == ends[0, 0]).all(axis=(0, 1)) & (self.vertices.dtype != object)
        levels = np.where(is_level, ends[0, 0], np.nan)
        measures = np.array([*levels, self.halo * float(self.index.measures[3]) + 2.0**-1072, wide.measures[BLUR]])
        if len(ends) <= _SHORT_RIM:
            return packed_rim(ends), tuple(wide), np.empty((0, 1)), measures
        tree = self._cap_tree()
        return packed_rim(ends), tuple(tree), moments_of(tree), measures

    def _cap_tree(self) -> WideTree:
        if self.cap is not self.faces and len(self.cap):
            used, faces = np.unique(self.cap, return_inverse=True)
            index = CellIndex(self.vertices[used], faces.reshape(-1, 3).astype(np.int32))
            if index.closure.counted is None:  # each of its triangles counts
                return index.wide
        return self.index.wide


def packed_rim(ends: Array) -> Array:
    """Edges, (n, 2, 3), four to a row. Those that fill the last row have no length."""
    spare = np.broadcast_to(ends[:1, :1], (-len(ends) % LANES, 2, 3))
    rows = np.concatenate([ends, spare]).reshape(-1, LANES, 6).swapaxes(1, 2)
    return np.ascontiguousarray(rows).reshape(-1, 6 * LANES)


def _spanning(points: Array, edges: Array) -> Array:
    """Triangles whose rim is some edges, as many of which enter each vertex as leave it.

    The edges are linked into loops. In each round, ears are cut off that are shorter than their neighbours, so that
    the triangles stay small. Chance decides among those that are alike, and so about a third go at a time.
    """
    starts, following = edges[:, 0], np.empty(len(edges), dtype=np.intp)
    following[np.argsort(edges[:, 1], kind="stable")] = np.argsort(starts, kind="stable")
    triangles, rng = [np.empty((0, 3), dtype=starts.dtype)], np.random.default_rng(0)
    while len(starts):
        own, after = np.arange(len(starts)), following[following]
        keys = np.abs(points[starts[after]] - points[starts]).sum(axis=1) + 2.0**-500
        keys *= 1 + rng.random(len(keys))
        is_beaten = np.zeros(len(keys), dtype=bool)
        is_beaten[following] = keys <= keys[following]
        ears = np.flatnonzero((keys < keys[following]) & ~is_beaten & (after != own))
        triangles.append(np.column_stack([starts[ears], starts[following[ears]], starts[after[ears]]]))
        is_kept = after != own  # a loop of two edges cancels
        is_kept[following[ears]] = False
        following[ears] = after[ears]
        starts, following = starts[is_kept], (np.cumsum(is_kept) - 1)[following[is_kept]]
    return np.concatenate(triangles)

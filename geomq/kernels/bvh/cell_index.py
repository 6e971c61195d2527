"""All that is worked out from some cells in their own frame, each thing when a query first needs it."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.kernels.bvh.area_tree import Grouping, group_cells, squareness
from geomq.kernels.bvh.obb_fitting import build_hierarchy, fit_crown, local_vertices, tree_measures
from geomq.kernels.bvh.obb_tree import Hierarchy
from geomq.kernels.bvh.topology import (
    Closure,
    closure,
    component_starts,
    have_meeting_boxes,
    merged_cells,
    unbalanced_edges,
)
from geomq.kernels.bvh.wide_building import build_wide, wide_measures
from geomq.kernels.wide_tree import WideTree
from geomq.runtime.once import Once
from geomq.runtime.threads import aside

T = TypeVar("T")

# Vertices and cells that take about a tenth of a second to index: in floats, and in fractions.
_MANY, _MANY_FRACTIONS = 3 * 10**5, 10**4


class CellIndex:
    """All poses of a shape share one."""

    def __init__(self, vertices: Array, cells: Array) -> None:
        (count, dim), is_exact = vertices.shape, vertices.dtype != object
        points = np.ascontiguousarray(floats(vertices)) if dim == 3 else np.zeros((count, 3))
        if dim < 3:
            points[:, :dim] = floats(vertices)
        self._vertices, self._points, self._cells, self._is_exact = vertices, points, cells, is_exact
        self._squareness = squareness(dim, cells.shape[1])
        self._is_long = count + len(cells) > (_MANY if is_exact else _MANY_FRACTIONS)
        self.measures = self._run(tree_measures, vertices, points, cells)

    def _run(self, work: Callable[..., T], *given: Any) -> T:
        """What Ctrl-C walks away from is dropped. The work must ask for nothing that is made `Once`."""
        return aside(lambda: work(*given)) if self._is_long else work(*given)

    def _merged(self) -> Array:
        return self._run(merged_cells, self._vertices, self._cells)

    def _local(self) -> Array:
        return self._run(local_vertices, self._vertices, self.measures)

    @Once
    def closure(self) -> Closure:
        """Whether the cells close up, and which of them count."""
        return self._run(closure, self._merged(), len(self._vertices))

    @Once
    def unbalanced(self) -> Array:
        """The edges that the triangles which count do not cancel: see `unbalanced_edges`."""
        counted = slice(None) if self.closure.counted is None else self.closure.counted
        return self._run(unbalanced_edges, self._merged()[counted], len(self._vertices))

    @Once
    def parts(self) -> Array:
        """A vertex of each connected component."""
        return self._run(component_starts, self._merged(), len(self._vertices))

    @Once
    def has_near_bodies(self) -> bool:
        """Whether the boxes of two connected components may meet."""
        return self._run(lambda: have_meeting_boxes(self._merged(), self._points))

    @Once
    def _grouped(self) -> tuple[Array, Grouping, Array]:
        """The cells as the trees take them, their binary tree, and the wide tree's measures."""
        counted = self.closure.counted if self._cells.shape[1] == 3 else None
        cells = self._cells if counted is None else self._cells[counted]
        measures = wide_measures(self._points, cells, not self._is_exact)
        # The nearest floats may not tell fractions apart that lie far from the origin.
        points, frame = (self._points, measures) if self._is_exact else (self._local(), np.array([0.0, 0, 0, 1]))
        grouping = self._run(group_cells, points, cells, frame, self._squareness)
        if counted is None or (numbers := self.closure.numbers) is None:
            return cells, grouping, measures
        # Repeats that count once are in the trees once: under their lowest number, and wound as the one that counts.
        wound = self._cells.copy()
        wound[numbers] = cells
        return wound, Grouping(grouping.links, numbers[grouping.order]), measures

    @Once
    def wide(self) -> WideTree:
        """The tree for rays and points."""
        cells, grouping, measures = self._grouped
        return self._run(build_wide, self._points, cells, grouping, measures.copy(), self._squareness)

    @Once
    def measured(self) -> tuple[tuple[Array, ...], Array, bool]:
        """For distances: a wide tree's arrays, the anchor and unit of the poses in it, and whether it is rescaled.

        Fractions get such a tree of their own, since far from the origin their nearest floats would not serve.
        """
        if self._is_exact:
            return tuple(self.wide), self.measures, False
        (cells, grouping, _), local = self._grouped, self._run(self._local)
        wide = self._run(build_wide, local, cells, grouping, wide_measures(local, cells, False), self._squareness)
        return tuple(wide), np.array([0.0, 0, 0, 1]), True

    @Once
    def tree(self) -> Hierarchy:
        """The tree of oriented boxes, for other shapes."""
        return self._run(build_hierarchy, self._local(), *self._grouped[:2], self.parts, self.measures, self.wide)

    @Once
    def crown(self) -> tuple[Array, Array]:
        """The nodes and links of that tree's root and its children, which is all that bounds need."""
        return self._run(fit_crown, self._local(), *self._grouped[:2])

"""All that is worked out from some cells in their own frame, each thing when a query first needs it."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.kernels.bvh.area_tree import Grouping, group_cells, squareness
from geomq.kernels.bvh.obb_fitting import build_hierarchy, fit_crown, local_vertices, tree_measures
from geomq.kernels.bvh.obb_tree import Hierarchy
from geomq.kernels.bvh.topology import Closure, closure, component_starts, merged_cells, unbalanced_edges
from geomq.kernels.bvh.wide_building import build_wide, wide_measures
from geomq.kernels.bvh.wide_tree import WideTree
from geomq.runtime.once import Once
from geomq.runtime.threads import aside

T = TypeVar("T")

# Vertices and cells that take about a tenth of a second to index: in floats, and in fractions.
_MANY, _MANY_FRACTIONS = 3 * 10**5, 10**4


class CellIndex:
    """All poses of a shape share one."""

    def __init__(self, vertices: Array, cells: Array) -> None:
        self._vertices, self._cells, self._is_exact = vertices, cells, vertices.dtype != object
        self._points = floats(vertices)  # in space
        if vertices.shape[1] < 3:
            self._points = np.zeros((len(vertices), 3))
            self._points[:, : vertices.shape[1]] = floats(vertices)
        self._squareness = squareness(vertices.shape[1], cells.shape[1])
        self._is_long = len(vertices) + len(cells) > (_MANY if self._is_exact else _MANY_FRACTIONS)
        self.measures = self._run(lambda: tree_measures(vertices, self._points, cells))

    def _run(self, work: Callable[[], T]) -> T:
        return aside(work, long=self._is_long)

    def _merged(self) -> Array:
        return merged_cells(self._vertices, self._cells)

    def _local(self) -> Array:
        return local_vertices(self._vertices, self.measures)

    @Once
    def closure(self) -> Closure:
        """Whether the cells close up, and which of them count."""
        return self._run(lambda: closure(self._merged(), len(self._vertices)))

    @Once
    def unbalanced(self) -> Array:
        """The edges that the triangles which count do not cancel: see `unbalanced_edges`."""
        counted = slice(None) if self.closure.counted is None else self.closure.counted
        return self._run(lambda: unbalanced_edges(self._merged()[counted], len(self._vertices)))

    @Once
    def parts(self) -> Array:
        """A vertex of each connected component."""
        return self._run(lambda: component_starts(self._merged(), len(self._vertices)))

    @Once
    def _wide_measures(self) -> Array:
        return wide_measures(self._points, self._cells, not self._is_exact)

    @Once
    def _grouping(self) -> Grouping:
        if self._is_exact:
            return self._run(lambda: group_cells(self._points, self._cells, self._wide_measures, self._squareness))
        # The nearest floats may not tell fractions apart that lie far from the origin.
        return self._run(lambda: group_cells(self._local(), self._cells, np.array([0.0, 0, 0, 1]), self._squareness))

    @Once
    def wide(self) -> WideTree:
        """The tree for rays and points."""
        counted = self.closure.counted if self._cells.shape[1] == 3 else None
        given = self._points, self._cells, counted, self._grouping, self._wide_measures, self._squareness
        return self._run(lambda: build_wide(*given))

    @Once
    def tree(self) -> Hierarchy:
        """The tree of oriented boxes, for other shapes."""
        given = self._cells, self._grouping, self.parts, self.measures, self.wide
        return self._run(lambda: build_hierarchy(self._local(), *given))

    @Once
    def crown(self) -> tuple[Array, Array]:
        """The nodes and links of that tree's root and its children, which is all that bounds need."""
        grouping = self._grouping
        return self._run(lambda: fit_crown(self._local(), self._cells, grouping))

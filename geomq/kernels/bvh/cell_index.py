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
    def _grouped(self) -> tuple[Array, Grouping, Array]:
        """The cells as the trees take them, their binary tree, and the wide tree's measures."""
        counted, numbers = (self.closure.counted, self.closure.numbers) if self._cells.shape[1] == 3 else (None, None)
        return self._run(lambda: self._group(counted, numbers))

    def _group(self, counted: Array | None, numbers: Array | None) -> tuple[Array, Grouping, Array]:
        cells = self._cells if counted is None else self._cells[counted]
        measures = wide_measures(self._points, cells, not self._is_exact)
        # The nearest floats may not tell fractions apart that lie far from the origin.
        points, frame = (self._points, measures) if self._is_exact else (self._local(), np.array([0.0, 0, 0, 1]))
        grouping = group_cells(points, cells, frame, self._squareness)
        if numbers is None:
            return cells, grouping, measures
        # Repeats that count once are in the trees once: under their lowest number, and wound as the one that counts.
        wound = self._cells.copy()
        wound[numbers] = cells
        return wound, Grouping(grouping.links, numbers[grouping.order]), measures

    @Once
    def wide(self) -> WideTree:
        """The tree for rays and points."""
        cells, grouping, measures = self._grouped
        return self._run(lambda: build_wide(self._points, cells, None, grouping, measures, self._squareness))

    @Once
    def tree(self) -> Hierarchy:
        """The tree of oriented boxes, for other shapes."""
        given = *self._grouped[:2], self.parts, self.measures, self.wide
        return self._run(lambda: build_hierarchy(self._local(), *given))

    @Once
    def crown(self) -> tuple[Array, Array]:
        """The nodes and links of that tree's root and its children, which is all that bounds need."""
        cells, grouping, _ = self._grouped
        return self._run(lambda: fit_crown(self._local(), cells, grouping))

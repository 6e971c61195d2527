"""A scene's shapes in arrays, which are kept up to date as shapes come, move and go."""

import functools
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.dispatch import find_query
from geomq.core.distance_programs import Question
from geomq.plugins.convex.proximity import solve_distance, solve_intersection
from geomq.primitives.shape import Shape, bounds_of
from geomq.programs.descriptions.description import kernel_rows


class Index:
    """Shapes by number, with their bounding boxes and, where the compiled path takes them, their rows."""

    def __init__(self, dim: int) -> None:
        self.dim = dim
        self.shapes: list[Shape] = []
        # The arrays have spare room at their ends.
        self._boxes = np.empty((0, 2 * dim))
        self._rows = np.empty(0)  # end to end, up to `_used`
        self._used = 0
        self._starts = np.empty(0, np.int64)  # of each shape's row, or −1 if it has none
        self._types: set[type] = set()

    @property
    def boxes(self) -> Array:
        return self._boxes[: len(self.shapes)]

    @functools.cached_property
    def tree(self) -> Any:
        from geomq.kernels.bvh.broad_phase import box_tree

        return box_tree(self.boxes)

    def put(self, number: int, shape: Shape) -> None:
        """Replace a shape, or add one after the last."""
        box, row = _box(shape), _row(shape)
        is_new = number == len(self.shapes)
        self._boxes = _with_room(self._boxes, number + 1)
        self._starts = _with_room(self._starts, number + 1)
        if is_new or len(row) != len(_row(self.shapes[number])):
            self._starts[number] = self._used if len(row) else -1
            self._used += len(row)
            self._rows = _with_room(self._rows, self._used)
        self._boxes[number] = box
        if len(row):
            start = self._starts[number]
            self._rows[start : start + len(row)] = row
            self._types.add(type(shape))
        self.shapes[number : number + 1] = [shape]
        vars(self).pop("tree", None)

    def delete(self, number: int) -> None:
        """Take a shape out. The later ones move down."""
        shape = self.shapes.pop(number)
        start, length = self._starts[number], len(_row(shape))
        self._boxes = np.delete(self._boxes, number, axis=0)
        self._starts = np.delete(self._starts, number)
        self._starts[self._starts > start] -= length
        self._rows = np.delete(self._rows, slice(start, start + length))
        self._used -= length
        vars(self).pop("tree", None)

    def pair(self, numbers: Array) -> tuple[Shape, Shape]:
        return self.shapes[numbers[0]], self.shapes[numbers[1]]

    def solve(self, pairs: Array, question: Question, kept: int) -> tuple[Array, Array]:
        """The first `kept` numbers of each pair's record, and its verdict: FAILED if compiled code cannot take it."""
        from geomq.kernels.batch import solve_listed

        kinds = ("distance", solve_distance), ("intersection", solve_intersection)
        # A plugin that has taken over a pair must be asked.
        is_plain = all(
            find_query(kind, a, b).run is run for a in self._types for b in self._types for kind, run in kinds
        )
        starts = self._starts[pairs] if is_plain else np.full(pairs.shape, -1)
        return solve_listed(self._rows, starts, self.dim, question.goal(), kept)

    def gaps(self, shape: Shape) -> Array:
        """Lower bounds on the distances to another shape."""
        return self._between(self.boxes, _box(shape))

    def pair_gaps(self, pairs: Array) -> Array:
        return self._between(self.boxes[pairs[:, 0]], self.boxes[pairs[:, 1]])

    def _between(self, a: Array, b: Array) -> Array:
        dim = self.dim
        gaps = np.maximum(np.maximum(a[..., :dim] - b[..., dim:], b[..., :dim] - a[..., dim:]), 0.0)
        # The last term is for subnormal lengths, whose rounding is not relative.
        return np.maximum(np.hypot.reduce(gaps, axis=-1) * (1 - (dim + 2) * 2.0**-52) - dim * 2.0**-1074, 0.0)


def _box(shape: Shape) -> Array:
    from geomq.kernels.bvh.broad_phase import finite_box

    return finite_box(*bounds_of(shape))


def _row(shape: Any) -> Array:
    return kernel_rows(shape.description) if getattr(shape, "compiled_row", None) else np.empty(0)


def _with_room(array: Array, length: int) -> Array:
    if length <= len(array):
        return array
    return np.concatenate([array, np.zeros((length, *array.shape[1:]), dtype=array.dtype)])

"""A height field: a surface of triangles over a grid, which are made only where a query comes near."""

import functools
import numbers
from typing import Any

import numpy as np

import geomq as gq

__all__ = ["HeightField"]

# The corners of a grid cell's two triangles, as steps in (row, column). They are anticlockwise if x and y both rise.
_CORNERS = np.array([[[0, 0], [0, 1], [1, 1]], [[0, 0], [1, 1], [1, 0]]])


class HeightField(gq.Composite):
    """The surface through the points (x[j], y[i], heights[i, j]).

    `x` and `y` each rise or fall strictly. One number stands for that spacing, from zero. The cell from (i, j) to
    (i + 1, j + 1) is cut along that diagonal, into the faces 2·(i·(columns − 1) + j) and the next.
    """

    heights = gq.Field("rows", "columns")
    x = gq.Field("columns")
    y = gq.Field("rows")
    dim = 3

    def __init__(self, heights: Any, x: Any = 1, y: Any = 1) -> None:
        rows, columns = _grid_shape(heights)
        super().__init__(heights=heights, x=_coordinates(x, columns), y=_coordinates(y, rows))
        for name, values in (("x", self.x), ("y", self.y)):
            is_wrong = values[1:] <= values[:-1] if values[1] > values[0] else values[1:] >= values[:-1]
            if is_wrong.any():
                raise gq.InvalidValueError(
                    f"{name} must rise or fall strictly, but {name}[{is_wrong.argmax() + 1}] does not"
                )

    def part_bounds(self) -> tuple[Any, Any]:
        """The box around each face."""
        rows, columns = (n - 1 for n in self.heights.shape)
        bounds = np.empty((2, rows, columns, 2, 3), dtype=np.result_type(self.heights, self.x, self.y))
        for corner, extreme in zip(bounds, (np.minimum, np.maximum), strict=True):
            corner[..., 0] = extreme(self.x[:-1], self.x[1:])[:, None]
            corner[..., 1] = extreme(self.y[:-1], self.y[1:])[:, None, None]
            for half, steps in enumerate(_CORNERS):
                heights = (self.heights[i : i + rows, j : j + columns] for i, j in steps)
                corner[..., half, 2] = functools.reduce(extreme, heights)
        lower, upper = bounds.reshape(2, -1, 3)
        return lower, upper

    def part(self, indices: Any) -> gq.Triangle:
        """The faces at some indices. By the right-hand rule, their normals point up."""
        rows, columns = (n - 1 for n in self.heights.shape)
        i, j, half = np.unravel_index(indices, (rows, columns, 2))
        is_mirrored = (self.x[1] > self.x[0]) != (self.y[1] > self.y[0])
        steps = (_CORNERS[:, ::-1] if is_mirrored else _CORNERS)[half]
        i, j = i[..., None] + steps[..., 0], j[..., None] + steps[..., 1]
        return gq.Triangle(np.stack([self.x[j], self.y[i], self.heights[i, j]], axis=-1))


def _grid_shape(heights: Any) -> tuple[int, ...]:
    try:
        shape = np.shape(heights)
    except ValueError:
        raise gq.InvalidValueError("heights is ragged: its rows differ in length") from None
    if len(shape) != 2 or min(shape) < 2:
        raise gq.InvalidValueError(
            f"heights must have at least 2 rows and 2 columns and no more axes, not shape {shape}"
        )
    return shape


def _coordinates(given: Any, count: int) -> Any:
    return [given * k for k in range(count)] if isinstance(given, numbers.Real) else given


@gq.hookimpl
def geomq_shapes() -> list[type[gq.Shape]]:
    return [HeightField]

"""Whether a shape of cells holds points, by the crossings of rays."""

import functools
import importlib
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.plugins.composite.table import Pairs, Table
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.cell_set import CellSet
from geomq.primitives.hulls import Point
from geomq.programs.descriptions.layout import APART, FAILED, MEET

# For the sides OUTSIDE, INSIDE, UNKNOWN and ON_SURFACE.
_VERDICTS = np.array([APART, MEET, FAILED, MEET], dtype=np.int8)


@functools.cache
def ray_kernels(name: str = "batch") -> Any:
    """A module of theirs. It is imported on first use, so that importing geomq does not import numba."""
    return importlib.import_module(f"geomq.kernels.rays.{name}")


def target_of(cells: CellSet, shapes: Array | None, *queries: Array) -> Any:
    """What the ray kernels take, for queries with these numbers, each aimed at its place in the batch of poses."""
    size = (cells.dim + 1) ** 2
    given = cells.chain.steps if cells.chain is not None else () if cells.pose is None else (cells.pose,)
    if len(given) > 1:
        steps = np.stack(np.broadcast_arrays(*map(floats, given)), axis=-3).reshape(-1, len(given), size)
    else:
        steps = np.ascontiguousarray(floats(given[0])).reshape(-1, 1, size) if given else np.empty((1, 0, size))
    is_rounded = True in [values.dtype.hasobject for values in (*given, *queries)]
    return ray_kernels().Target(cells.wide, cells.facts, steps, shapes if len(steps) > 1 else None, is_rounded)


def flat_queries(pairs: Pairs, shape: Complex, points: Array) -> tuple[Array | None, Array]:
    """Each pair's place in the shape's batch, if it is one, and its row of the points. One row stands for all."""
    shapes = np.atleast_1d(pairs.numbers(shape, np.arange(pairs.size))) if shape.batch_shape else None
    if points.size != pairs.dim and points.shape != (whole := (*pairs.batch_shape, pairs.dim)):
        points = np.broadcast_to(points, whole)
    return shapes, np.ascontiguousarray(points).reshape(-1, pairs.dim)


def locate_points(pairs: Pairs, workers: int | None) -> Table | None:
    """The verdicts of cells against plain points, FAILED where the kernels cannot tell. None for any other pairs."""
    shape, points = pairs.a, pairs.b
    if not (isinstance(shape, Complex) and type(points) is Point and pairs.size):
        return None
    cells, (shapes, positions) = cell_set(shape), flat_queries(pairs, shape, points.position)
    target, batch = target_of(cells, shapes, positions), ray_kernels()
    sides, unsettled = batch.locate_batch(target, cells.rule, batch.in_floats(positions), pairs.size, workers)
    return Table(np.empty((pairs.size, 0)), _VERDICTS.take(sides), fallbacks=set(unsettled.tolist()))

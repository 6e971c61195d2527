"""A broadcast batch as kernels walk it: flat arrays, and a table of steps."""

import functools
import math

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array


def flattened(first: Array, second: Array, batch: tuple[int, ...], *more: Array) -> tuple[Array, ...]:
    """Batches of rows, each end to end, and for each axis of their batch, its length and the step in each."""
    dense = [rows if rows.flags.c_contiguous else _without_repeats(rows) for rows in (first, second, *more)]
    return *[rows.ravel() for rows in dense], _axes(batch, *[rows.shape for rows in dense])


def run_of(rows: Array, batch: tuple[int, ...], start: int, stop: int) -> Array:
    """The rows that some pairs of a flattened batch use."""
    if rows.shape[:-1] == batch and rows.flags.c_contiguous:
        return rows.reshape(-1, rows.shape[-1])[start:stop]
    return np.broadcast_to(rows, (*batch, rows.shape[-1]))[np.unravel_index(np.arange(start, stop), batch)]


def _without_repeats(rows: Array) -> Array:
    return np.ascontiguousarray(rows[tuple(slice(None if step else 1) for step in rows.strides[:-1])])


@functools.lru_cache(maxsize=256)
def _axes(batch: tuple[int, ...], *shapes: tuple[int, ...]) -> Array:
    """An axis that goes on where the one inside it ends is merged with that."""
    padded = [(1,) * (len(batch) + 1 - len(shape)) + shape for shape in shapes]
    axes = [[1, *[0] * len(shapes)]]
    for axis, length in enumerate(batch):
        steps = [math.prod(shape[axis + 1 :]) * (shape[axis] > 1) for shape in padded]
        if length > 1:
            continues = axes[-1][0] == 1 or axes[-1][1:] == [length * step for step in steps]
            axes.append([length * (axes.pop()[0] if continues else 1), *steps])
    return frozen(np.array(axes, dtype=np.int64))

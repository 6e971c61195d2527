"""A broadcast batch as kernels walk it: flat arrays, and a table of steps."""

import numpy as np

from geomq.arithmetic.rational import Array


def flattened(first: Array, second: Array, batch: tuple[int, ...], *more: Array) -> tuple[Array, ...]:
    """Batches of rows, each end to end, and for each axis of their batch, its length and the step in each."""
    flats, steps = zip(*(_end_to_end(rows, batch) for rows in (first, second, *more)), strict=True)
    axes = [[1, *[0] * len(flats)]]
    for length, *own in (axis for axis in zip(batch, *steps, strict=True) if axis[0] > 1):
        continues = axes[-1][0] == 1 or axes[-1][1:] == [length * step for step in own]
        axes.append([length * (axes.pop()[0] if continues else 1), *own])
    return *flats, np.array(axes, dtype=np.int64)


def run_of(rows: Array, batch: tuple[int, ...], start: int, stop: int) -> Array:
    """The rows that some pairs of a flattened batch use."""
    if rows.shape[:-1] == batch and rows.flags.c_contiguous:
        return rows.reshape(-1, rows.shape[-1])[start:stop]
    return np.broadcast_to(rows, (*batch, rows.shape[-1]))[np.unravel_index(np.arange(start, stop), batch)]


def _end_to_end(rows: Array, batch: tuple[int, ...]) -> tuple[Array, list[int]]:
    if not rows.flags.c_contiguous:  # what is only repeated is not copied
        rows = np.ascontiguousarray(rows[tuple(slice(None if step else 1) for step in rows.strides[:-1])])
    steps = [0 if n == 1 else step // 8 for n, step in zip(rows.shape[:-1], rows.strides[:-1], strict=True)]
    return rows.reshape(-1), [0] * (len(batch) - len(steps)) + steps

"""A broadcast batch as kernels walk it: flat arrays, and a table of steps."""

import numpy as np

from geomq.arithmetic.rational import Array


def flattened(first: Array, second: Array, batch: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Two batches of rows end to end, and for each axis of their batch, its length and the step in each."""
    (flat_a, steps_a), (flat_b, steps_b) = _end_to_end(first, batch), _end_to_end(second, batch)
    axes = [axis for axis in zip(batch, steps_a, steps_b, strict=True) if axis[0] > 1] or [(1, 0, 0)]
    return flat_a, flat_b, np.array(axes, dtype=np.int64)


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

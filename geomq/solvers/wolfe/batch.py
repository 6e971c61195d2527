"""Runs the compiled method over one pair or a broadcast batch, with no Python work per pair."""

import math
from typing import Any

import numpy as np

from geomq.arithmetic.jit import FLOAT, INT, Kernel, jit, kernel, reads, writes
from geomq.arithmetic.machine import Pointer, advance, pointer, stack
from geomq.arithmetic.rational import Array
from geomq.arithmetic.threads import run_chunks
from geomq.programs.factored import DistanceProgram
from geomq.programs.filter import Goal
from geomq.programs.layout import FAILED, POINTS, padded
from geomq.solvers.wolfe.clipping import clip, clip_length
from geomq.solvers.wolfe.general import solve_general, workspace
from geomq.solvers.wolfe.hyperplane import solve_hyperplane
from geomq.solvers.wolfe.spatial import solve_spatial

# Floats read for one chunk: a few milliseconds of work, against the 0.1 ms that starting a thread costs.
_CHUNK_FLOATS = 2**19


@kernel(reads(), reads(), INT, FLOAT, FLOAT, nogil=False)
def solve_single(a: Array, b: Array, dim: int, tolerance: float, margin: float) -> tuple[float, ...]:
    """The record of two bounded sets in up to three dimensions, followed by its verdict."""
    r = stack(12)
    verdict = solve_spatial(pointer(a), pointer(b), dim, (tolerance, margin, margin), r, r)
    return r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7], r[8], r[9], r[10], r[11], verdict


def _clipped(solve: Any) -> Any:
    @jit(inline=False)
    def solve_clipped(a: Pointer, b: Pointer, dim: int, goal: Goal, work: Pointer, record: Pointer) -> int:
        width = max(dim, 3)
        length = clip_length(a, b, width)
        if not length > 0.0:
            return FAILED
        second = clip(a, length, width, work)
        return solve(work, second, dim, goal, clip(b, length, width, second), record)

    return solve_clipped


@jit
def _solve_hyperplane(a: Pointer, b: Pointer, dim: int, goal: Goal, work: Pointer, record: Pointer) -> int:
    return solve_hyperplane(a, b, max(dim, 3), goal, work, record)


def _over_batch(name: str, solve: Any) -> Kernel:
    """A kernel that applies `solve` to the pairs from start to stop."""

    def loop(
        a: Array,
        b: Array,
        axes: Array,
        dim: int,
        limits: Array,
        start: int,
        stop: int,
        work: Array,
        records: Array,
        verdicts: Array,
    ) -> None:
        goal = limits[0], limits[1], limits[2]
        kept, full = records.shape[1], POINTS + 3 * max(dim, 3)
        last = axes.shape[0] - 1
        while start < stop:
            at_a, at_b, rest = 0, 0, start
            for axis in range(last, -1, -1):
                at_a += rest % axes[axis, 0] * axes[axis, 1]
                at_b += rest % axes[axis, 0] * axes[axis, 2]
                rest //= axes[axis, 0]
            end = min(stop, start - start % axes[last, 0] + axes[last, 0])
            for k in range(start, end):
                record = advance(pointer(records), k * kept) if kept == full else pointer(work)
                row_a, row_b = advance(pointer(a), at_a), advance(pointer(b), at_b)
                verdicts[k] = solve(row_a, row_b, dim, goal, advance(pointer(work), full), record)
                if kept == 1:
                    records[k, 0] = record[0]
                at_a += axes[last, 1]
                at_b += axes[last, 2]
            start = end

    loop.__qualname__ = name
    outputs = writes(), writes(ndim=2), writes("int8")
    return kernel(reads(), reads(), reads("int64", 2), INT, reads(), INT, INT, *outputs)(loop)


_HYPERPLANE = _over_batch("hyperplane", _solve_hyperplane)
# By whether the dimension is at most three, and whether both sets are bounded.
_KERNELS = {
    (True, True): _over_batch("spatial", solve_spatial),
    (True, False): _over_batch("spatial_clipped", _clipped(solve_spatial)),
    (False, True): _over_batch("general", solve_general),
    (False, False): _over_batch("general_clipped", _clipped(solve_general)),
}


def solve_batch(program: DistanceProgram, goal: Goal, kept: int, workers: int | None) -> tuple[Array, Array]:
    """The records and verdicts of all pairs, flattened. `kept` is the record's full length, 1 or 0."""
    a, b, batch = program.a, program.b, program.batch_shape
    total = math.prod(batch)
    records, verdicts = np.empty((total, kept)), np.empty(total, dtype=np.int8)
    if total == 0:
        return records, verdicts
    flat_a, steps_a = _flattened(a._rows, batch)
    flat_b, steps_b = _flattened(b._rows, batch)
    axes = [axis for axis in zip(batch, steps_a, steps_b, strict=True) if axis[0] > 1] or [(1, 0, 0)]
    shared = flat_a, flat_b, np.array(axes, dtype=np.int64), a.dim, np.array(goal)

    bounded, width = a.bounded and b.bounded, padded(a.dim)
    run = _HYPERPLANE if a.is_hyperplane or b.is_hyperplane else _KERNELS[a.dim <= 3, bounded]
    lengths = a._rows.shape[-1] + b._rows.shape[-1]
    room = POINTS + 3 * width + workspace(width) + (0 if bounded else lengths)
    chunk = max(1, _CHUNK_FLOATS // (lengths * (1 if a.dim <= 3 else a.dim)))
    run_chunks(lambda i, j: run(*shared, i, j, np.empty(room), records, verdicts), total, chunk, workers)
    return records, verdicts


def _flattened(rows: Array, batch: tuple[int, ...]) -> tuple[Array, list[int]]:
    """The rows end to end, and the step between them along each axis of the batch."""
    rows = np.ascontiguousarray(rows)
    steps = [0 if n == 1 else step // 8 for n, step in zip(rows.shape[:-1], rows.strides[:-1], strict=True)]
    return rows.reshape(-1), [0] * (len(batch) - len(steps)) + steps

"""Runs the exact stage over the listed pairs of a batch, or over one pair."""

import math

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.kernels.exact.solving import solve_exactly
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.description import Description, packed
from geomq.programs.descriptions.layout import DISTANCE, RECORD
from geomq.programs.descriptions.unrounded import unrounded
from geomq.programs.distance import DistanceProgram
from geomq.runtime.jit import FLOAT, kernel, reads, writes
from geomq.runtime.pointers import advance, pointer, stack
from geomq.runtime.threads import run_chunks

# Floats of packed rows for one chunk: some milliseconds of work.
_CHUNK_FLOATS = 2**17
_ONLY = np.zeros(1, dtype=np.int64)


def solve_listed(
    program: DistanceProgram, flats: Array, tolerance: float, margin: float, kept: int, workers: int | None
) -> tuple[Array, Array]:
    """The records, cut to `kept` numbers, and the verdicts of these pairs of two plain descriptions."""
    records, verdicts = np.empty((len(flats), kept)), np.empty(len(flats), dtype=np.int8)
    batch = program.batch_shape

    def solve(i: int, j: int) -> None:
        a, b = (_gathered(side, batch, flats[i:j]) for side in (program.a, program.b))
        _listed(*a, *b, tolerance, margin, records[i:j], verdicts[i:j])

    lengths = packed(program.a).rows.shape[-1] + packed(program.b).rows.shape[-1]
    run_chunks(solve, len(flats), max(1, _CHUNK_FLOATS // lengths), workers)
    return records, verdicts


def solve_single(a: Description, b: Description, margin: float, wants_record: bool) -> tuple[float, bytes, int]:
    """The distance, record and verdict of one pair, at any tolerance."""
    records, verdicts = np.zeros((1, RECORD * wants_record)), np.empty(1, dtype=np.int8)
    _listed.unchecked(_kept(a), _ONLY, _kept(b), _ONLY, math.inf, margin, records, verdicts)
    return records.item(DISTANCE) if wants_record else math.nan, records.tobytes(), verdicts.item()


def _kept(description: Description) -> Array:
    """The row of a single set. It stays with the description, since contact tends to last."""
    form = packed(description)
    if form.unrounded is None:
        form.unrounded = unrounded(description)[None]
    return form.unrounded


def _gathered(side: Description, batch: tuple[int, ...], flats: Array) -> tuple[Array, Array]:
    """The rows that these pairs use, and which one each pair does."""
    if not side.batch_shape:
        return _kept(side), np.zeros(len(flats), dtype=np.int64)
    if side.batch_shape == batch:
        return unrounded(side, flats), np.arange(len(flats), dtype=np.int64)
    own = np.ravel_multi_index(np.unravel_index(flats, batch)[-len(side.batch_shape) :], side.batch_shape, mode="clip")
    used, places = np.unique(own, return_inverse=True)
    return unrounded(side, used), places.astype(np.int64)


@kernel(reads(ndim=2), reads("int64"), reads(ndim=2), reads("int64"), FLOAT, FLOAT, writes(ndim=2), writes("int8"))
def _listed(
    a: Array, of_a: Array, b: Array, of_b: Array, tolerance: float, margin: float, records: Array, verdicts: Array
) -> None:
    record, goal, kept = stack(RECORD), Goal(tolerance, margin, margin, False, 0.0, 0), records.shape[1]
    for k in range(len(verdicts)):
        first, second = advance(pointer(a), of_a[k] * a.shape[1]), advance(pointer(b), of_b[k] * b.shape[1])
        verdicts[k] = solve_exactly(first, second, goal, kept > 0, record)
        for i in range(kept):
            records[k, i] = record[i]

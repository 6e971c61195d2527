"""Runs the exact stage over the listed pairs of a batch, or over one pair."""

import math

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.kernels.exact.poses import posed_copy
from geomq.kernels.exact.solving import solve_exactly
from geomq.kernels.goal import Goal
from geomq.programs.descriptions.description import Description, packed
from geomq.programs.descriptions.layout import DISTANCE, FRAME, RADIUS, RECORD
from geomq.programs.descriptions.unrounded import NO_FRAMES, Apart, apart, unrounded
from geomq.programs.distance import DistanceProgram
from geomq.runtime.jit import BOOL, FLOAT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer, stack
from geomq.runtime.threads import run_chunks

# Floats of packed rows for one chunk: some milliseconds of work.
_CHUNK_FLOATS = 2**17
_ONLY = np.zeros(1, dtype=np.int64)
_NO_ROOM, _NO_RECORD = np.empty(0), np.empty((1, 0))
# One side of the listed pairs: rows, which of them each pair uses, and the frames: one for each pair, one, or none.
_SIDE = reads(ndim=2), reads("int64"), reads()


def solve_listed(
    program: DistanceProgram,
    flats: Array,
    tolerance: float,
    margin: float,
    kept: int,
    workers: int | None,
    is_strict: bool = False,
) -> tuple[Array, Array]:
    """The records, cut to `kept` numbers, and the verdicts of these pairs of two plain descriptions.

    If the test `is_strict`, round sets that only touch are apart.
    """
    records, verdicts = np.empty((len(flats), kept)), np.empty(len(flats), dtype=np.int8)
    batch, sides = program.batch_shape, [apart(side) for side in (program.a, program.b)]

    def solve(i: int, j: int) -> None:
        a, b = (listed_side(side, batch, flats[i:j]) for side in sides)
        _listed(*a, *b, tolerance, margin, is_strict, _room(a[0], b[0]), records[i:j], verdicts[i:j])

    lengths = sum(packed(own).rows.shape[-1] for own, _ in sides)
    run_chunks(solve, len(flats), max(1, _CHUNK_FLOATS // lengths), workers)
    return records, verdicts


def solve_single(a: Apart, b: Apart, margin: float, wants_record: bool) -> tuple[float, bytes, int]:
    """The distance, record and verdict of one pair, at any tolerance."""
    records, verdicts = np.zeros((1, RECORD)) if wants_record else _NO_RECORD, np.empty(1, np.int8)
    first, second, frame_a, frame_b = _kept(a[0]), _kept(b[0]), a[1], b[1]
    room = _NO_ROOM if frame_a is frame_b is NO_FRAMES else _room(first, second)
    _listed.unchecked(first, _ONLY, frame_a, second, _ONLY, frame_b, math.inf, margin, False, room, records, verdicts)
    return records.item(DISTANCE) if wants_record else math.nan, records.tobytes(), verdicts.item()


def listed_side(side: Apart, batch: tuple[int, ...], flats: Array) -> tuple[Array, Array, Array]:
    """The unrounded rows that some pairs of a batch use, which one each pair does, and their frames."""
    return *_gathered(side[0], batch, flats), _frames(side[1], batch, flats)


def _room(first: Array, second: Array) -> Array:
    """That for two posed copies."""
    return np.empty(2 * FRAME + first.shape[1] + second.shape[1])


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


def _frames(frames: Array, batch: tuple[int, ...], flats: Array) -> Array:
    """Those of these pairs, end to end."""
    if frames.ndim > 1:
        frames = np.broadcast_to(frames, (*batch, FRAME))[np.unravel_index(flats, batch) if len(batch) > 1 else flats]
    return np.ascontiguousarray(frames).reshape(-1)


@jit
def _is_same(first: Pointer, second: Pointer) -> bool:
    is_same = True
    for i in range(FRAME):
        is_same &= first[i] == second[i]
    return is_same


@kernel(*_SIDE, *_SIDE, FLOAT, FLOAT, BOOL, writes(), writes(ndim=2), writes("int8"))
def _listed(
    a: Array,
    of_a: Array,
    frames_a: Array,
    b: Array,
    of_b: Array,
    frames_b: Array,
    tolerance: float,
    margin: float,
    is_strict: bool,
    room: Array,
    records: Array,
    verdicts: Array,
) -> None:
    record, goal, kept = stack(RECORD), Goal(tolerance, margin, margin, is_strict, 0.0, 0), records.shape[1]
    for k in range(len(verdicts)):
        first, second = advance(pointer(a), of_a[k] * a.shape[1]), advance(pointer(b), of_b[k] * b.shape[1])
        frame_a = advance(pointer(frames_a), FRAME * k * (len(frames_a) > FRAME))
        frame_b = advance(pointer(frames_b), FRAME * k * (len(frames_b) > FRAME))
        # One pose changes lengths a little, but not whether two flat sets meet.
        is_sharp = not (kept or margin or first[RADIUS] or second[RADIUS])
        if not (is_sharp and len(frames_a) and len(frames_b) and _is_same(frame_a, frame_b)):
            if len(frames_a):
                first = posed_copy(first, a.shape[1], frame_a, pointer(room))
            if len(frames_b):
                second = posed_copy(second, b.shape[1], frame_b, advance(pointer(room), FRAME + a.shape[1]))
        verdicts[k] = solve_exactly(first, second, goal, kept > 0, record)
        for i in range(kept):
            records[k, i] = record[i]

"""Runs the compiled method over a broadcast batch, with no Python work per pair."""

import math
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import broadcast_batches
from geomq.arithmetic.rational import Array
from geomq.kernels.certificate import GOAL_TYPE
from geomq.kernels.epa.depth import solve_by_polytope, solve_signed
from geomq.kernels.epa.overlap import solve_firmly
from geomq.kernels.epa.polytope import FLOATS_PER_CORNER
from geomq.kernels.gjk.advancement import advancing
from geomq.kernels.gjk.clipping import clip, clip_length
from geomq.kernels.gjk.general import solve_general, workspace
from geomq.kernels.gjk.hyperplane import solve_hyperplane
from geomq.kernels.gjk.simd_batch import IN_LANES, LENGTH, LONGEST, STEP_A, STEP_B, row_starts
from geomq.kernels.gjk.spatial import solve_spatial
from geomq.kernels.goal import Goal
from geomq.kernels.sides import Side
from geomq.programs.descriptions.description import Description, kernel_rows, packed
from geomq.programs.descriptions.layout import DISTANCE, FAILED, POINTS, SPENT, UNBOUNDED, padded
from geomq.programs.descriptions.strides import flattened
from geomq.programs.distance import DistanceProgram, pair_at
from geomq.runtime.jit import INT, Kernel, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer
from geomq.runtime.threads import run_chunks

# Floats read for one chunk: about a millisecond of work, against the 0.3 ms that a thread costs.
_CHUNK_FLOATS = 2**19
# Corners of the expanding polytope: enough for nearly all pairs, and enough to go round a ring to 1e-9.
_CORNERS, _MANY_CORNERS = 600, 2**18
_NO_FRAMES = np.empty(0)


def clipped(solve: Any) -> Any:
    """`solve` for sets with lines or rays, which are cut to length first."""

    @jit(inline=False)
    def solve_clipped(a: Pointer, b: Pointer, dim: int, goal: Goal, work: Pointer, record: Pointer) -> int:
        width = max(dim, 3)
        length = clip_length(a, b, width)
        # With as many unbounded directions as dimensions, a depth may be endless.
        if not length > 0.0 or (goal.signed and a[UNBOUNDED] + b[UNBOUNDED] >= dim):
            return FAILED
        second = clip(a, length, width, work)
        return solve(work, second, dim, goal, clip(b, length, width, second), record)

    return solve_clipped


@jit
def solve_plane(a: Pointer, b: Pointer, dim: int, goal: Goal, work: Pointer, record: Pointer) -> int:
    return solve_hyperplane(a, b, max(dim, 3), goal, work, record)


def _over_batch(name: str, solve: Any) -> Kernel:
    """A kernel that applies `solve` to the pairs from start to stop."""

    def loop(
        a: Array,
        b: Array,
        axes: Array,
        dim: int,
        goal: Goal,
        start: int,
        stop: int,
        work: Array,
        records: Array,
        verdicts: Array,
    ) -> None:
        kept, full = records.shape[1], POINTS + 3 * max(dim, 3)
        last = axes.shape[0] - 1
        while start < stop:
            at_a, at_b = row_starts(axes, start)
            end = min(stop, start - start % axes[last, LENGTH] + axes[last, LENGTH])
            for k in range(start, end):
                record = advance(pointer(records), k * kept) if kept == full else pointer(work)
                row_a, row_b = advance(pointer(a), at_a), advance(pointer(b), at_b)
                verdicts[k] = solve(row_a, row_b, dim, goal, advance(pointer(work), full), record)
                if kept == 1:
                    records[k, DISTANCE] = record[DISTANCE]
                at_a += axes[last, STEP_A]
                at_b += axes[last, STEP_B]
            start = end

    loop.__qualname__ = name
    given = reads(), reads(), reads("int64", 2), INT, GOAL_TYPE, INT, INT
    return kernel(*given, writes(), writes(ndim=2), writes("int8"))(loop)


_HYPERPLANE = _over_batch("hyperplane", solve_plane)
# By the method, and whether both sets are bounded.
_KERNELS = {
    ("spatial", True): _over_batch("spatial", solve_spatial),
    ("spatial", False): _over_batch("spatial_clipped", clipped(solve_spatial)),
    ("general", True): _over_batch("general", solve_general),
    ("general", False): _over_batch("general_clipped", clipped(solve_general)),
    ("signed", True): _over_batch("signed", solve_signed),
    ("signed", False): _over_batch("signed_clipped", clipped(solve_signed)),
    ("polytope", True): _over_batch("polytope", solve_by_polytope),
    ("polytope", False): _over_batch("polytope_clipped", clipped(solve_by_polytope)),
}
_IMPACTS = {
    name: _over_batch(f"{name}_impact", advancing(solve))
    for name, solve in (("spatial", solve_firmly), ("general", solve_general), ("hyperplane", solve_plane))
}


def solve_batch(
    program: DistanceProgram, goal: Goal, kept: int, workers: int | None, is_named: bool = False
) -> tuple[Array, Array]:
    """The records and verdicts of all pairs, flattened. `kept` is the record's full length, 1 or 0.

    If the method `is_named` by the caller, no closed form stands in for it.
    """
    a, b, signed = program.a, program.b, goal.signed
    is_curved, (first, second) = a.is_curved or b.is_curved, _sides(program)
    if packed(a).is_hyperplane or packed(b).is_hyperplane:
        return _run(_HYPERPLANE, first, second, a.dim, goal, kept, workers)
    is_bounded, cost = a.bounded and b.bounded, (20 if signed else 1) * (8 if is_curved else 1)
    if not signed and a.dim <= 3 and is_bounded and first.rows.shape[-1] + second.rows.shape[-1] <= LONGEST:
        run = IN_LANES["curved" if is_curved else "listed" if first.listed or second.listed else "flat"]
        return _run_in_lanes(run, first, second, a.dim, goal, kept, workers, cost)
    method = ("polytope" if is_named else "signed") if signed else "spatial" if a.dim <= 3 else "general"
    run = _KERNELS[method, is_bounded]
    goal = goal._replace(corners=_CORNERS) if signed else goal
    records, verdicts = _run(run, first, second, a.dim, goal, kept, workers, cost)
    for flat in np.flatnonzero(verdicts == SPENT).tolist() if signed else ():
        pair, roomier = pair_at(program, flat), goal._replace(corners=_MANY_CORNERS)
        (record,), (verdict,) = _run(run, *_sides(pair), a.dim, roomier, kept, 1)
        records[flat], verdicts[flat] = record, verdict if is_curved or verdict != SPENT else FAILED
    return records, verdicts


def _sides(program: DistanceProgram) -> tuple[Side, Side]:
    pairs = math.prod(program.batch_shape)
    return Side.of(program.a, pairs), Side.of(program.b, pairs)


def solve_impacts(
    a: Description, b: Description, velocity: Array, tolerance: float, workers: int | None
) -> tuple[Array, Array]:
    """The same for the impact of a bounded b, which moves, on a plane or a bounded a."""
    pairs = math.prod(np.broadcast_shapes(a.batch_shape, b.batch_shape, velocity.shape[:-1]))
    width, rows = padded(a.dim), kernel_rows(b, pairs)
    length = rows.shape[-1]
    moving = np.zeros((*np.broadcast_shapes(b.batch_shape, velocity.shape[:-1]), length + width))
    moving[..., :length], moving[..., length : length + a.dim] = rows, velocity
    run = _IMPACTS["hyperplane" if packed(a).is_hyperplane else "spatial" if a.dim <= 3 else "general"]
    return _run(
        run,
        Side.of(a, pairs),
        Side(moving, moving.shape[:-1]),
        a.dim,
        Goal(float(tolerance)),
        POINTS + 3 * width,
        workers,
        20,
    )


def _laid_out(a: Side, b: Side, kept: int, cost: int) -> tuple[tuple[int, ...], int, Array, Array]:
    """The batch, the pairs in a chunk, and room for the records and verdicts."""
    batch = broadcast_batches({"a": a.batch_shape, "b": b.batch_shape})
    total = math.prod(batch)
    read = a.rows.shape[-1] + b.rows.shape[-1] + a.scanned(total) + b.scanned(total)
    return batch, max(1, _CHUNK_FLOATS // (cost * read)), np.empty((total, kept)), np.empty(total, dtype=np.int8)


def _run_in_lanes(
    run: Kernel, a: Side, b: Side, dim: int, goal: Goal, kept: int, workers: int | None, cost: int
) -> tuple[Array, Array]:
    batch, chunk, records, verdicts = _laid_out(a, b, kept, cost)
    if len(verdicts):
        frames = _NO_FRAMES if a.frames is None else a.frames, _NO_FRAMES if b.frames is None else b.frames
        shared = *flattened(a.rows, b.rows, batch, *frames), dim, goal
        run_chunks(lambda i, j: run(*shared, i, j, records, verdicts), len(verdicts), chunk, workers)
    return records, verdicts


def _run(
    run: Kernel, a: Side, b: Side, dim: int, goal: Goal, kept: int, workers: int | None, cost: int = 1
) -> tuple[Array, Array]:
    batch, chunk, records, verdicts = _laid_out(a, b, kept, cost * (1 if dim <= 3 else dim))
    if (total := len(verdicts)) == 0:
        return records, verdicts
    width, lengths = padded(dim), a.rows.shape[-1] + b.rows.shape[-1]
    room = 2 * (POINTS + 4 * width) + workspace(width) + lengths + FLOATS_PER_CORNER * goal.corners
    if a.frames is None and b.frames is None:
        shared = *flattened(a.rows, b.rows, batch), dim, goal
        run_chunks(lambda i, j: run(*shared, i, j, np.empty(room), records, verdicts), total, chunk, workers)
        return records, verdicts
    of_a, of_b = a.runs(batch), b.runs(batch)

    def place_and_solve(i: int, j: int) -> None:
        shared = *flattened(of_a(i, j), of_b(i, j), (j - i,)), dim, goal
        run(*shared, 0, j - i, np.empty(room), records[i:j], verdicts[i:j])

    run_chunks(place_and_solve, total, chunk, workers)
    return records, verdicts

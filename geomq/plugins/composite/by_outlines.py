"""Pairs of outlines, by their kernel.

Two single shapes of cells take it too, so that they get the bits that they would get in an array.
"""

import math
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_scalar
from geomq.arithmetic.rational import Array, rational
from geomq.core.distance_programs import Question
from geomq.core.options import Options
from geomq.kernels.goal import Goal
from geomq.plugins.composite.outlining import CELLS, Outlined, of_cells
from geomq.plugins.composite.table import Pairs, Table
from geomq.plugins.convex.evidence import Evidence
from geomq.plugins.convex.results import DistanceResult, IntersectionResult, pair_result, searched_result
from geomq.primitives.outlines import Outlines
from geomq.programs.descriptions.layout import DISTANCE, FAILED, RECORD, UNDECIDED
from geomq.runtime.first_use import on_first_use
from geomq.runtime.guard import guarded
from geomq.runtime.threads import run_chunks, stop_if_abandoned

answer_pairs = on_first_use(globals(), "geomq.kernels.planar.pairs", "answer_pairs")

_CHUNK = 2**13
_FIRST, _NO_ROWS, _NO_FACES = np.zeros(1, dtype=np.int64), np.empty(0, dtype=np.intp), np.empty((0, 2), dtype=np.int32)


def outline_table(batch: tuple[int, ...], a: Outlined, b: Outlined, kind: str, options: Options, margin: Any) -> Table:
    """The table of these outlines, whose numbers broadcast to a batch. Rows may have failed or be undecided."""
    size, goal = math.prod(batch), _goal(kind, options, margin)
    kept = int(kind != "intersection") if options.value_only else RECORD
    records, verdicts = np.empty((size, kept)), np.empty(size, dtype=np.int8)
    faces = np.empty((size, 2 * (kept == RECORD)), dtype=np.int32)
    first, second, is_directed = a.outlines.forest, b.outlines.forest, kind == "intersection"

    def task(start: int, stop: int) -> None:
        in_a, in_b, done = _run(a.numbers, batch, start, stop), _run(b.numbers, batch, start, stop), 0
        while done < stop - start:
            stop_if_abandoned()
            rows = slice(start + done, stop)
            sides = first, in_a[done:], second, in_b[done:]
            done += answer_pairs(*sides, goal, is_directed, records[rows], verdicts[rows], faces[rows])

    run_chunks(task, size, _CHUNK, options.workers)
    return Table(records, verdicts, {"face": faces} if kept == RECORD else {})


def in_one_call(pairs: Pairs, a: Outlines, in_a: Array, b: Outlines, in_b: Array, kind: str, options: Options) -> Any:
    """The result that has only the values of some outlines' pairs, if they are few and one call settles them."""
    if (size := pairs.size) > _CHUNK:
        return None
    is_measured, sides = kind == "distance", (a.forest, in_a.ravel(), b.forest, in_b.ravel())
    records, verdicts = np.empty((size, int(is_measured))), np.empty(size, dtype=np.int8)
    if answer_pairs(*sides, _goal(kind, options, 0.0), False, records, verdicts, _NO_FACES) < size:
        return None
    if FAILED in verdicts.tobytes():
        return None
    cls: Any = DistanceResult if is_measured else IntersectionResult
    evidence = Evidence(verdicts, "wolfe", _NO_ROWS, _NO_ROWS, None)
    return pair_result(cls, pairs, records.reshape(*pairs.batch_shape, int(is_measured)), evidence)


def _goal(kind: str, options: Options, margin: Any) -> Goal:
    tolerance = math.inf if kind == "intersection" and options.value_only else options.tolerance
    if type(margin) is float:
        return Goal(tolerance, margin, margin, kind == "penetration")
    return Question(tolerance, rational(margin), kind == "penetration").goal()


def _run(numbers: Array, batch: tuple[int, ...], start: int, stop: int) -> Array:
    """The numbers of some flattened pairs."""
    if numbers.size == 1:
        return np.full(stop - start, numbers.item(), dtype=np.int64)
    if numbers.shape == batch and numbers.flags.c_contiguous:
        return numbers.reshape(-1)[start:stop]
    return np.broadcast_to(numbers, batch).flat[start:stop]


def solve_two_outlines(kind: str, a: Any, b: Any, options: Options, parameters: dict[str, Any]) -> Any:
    """The result for two shapes of cells in the plane that have no pose. None for others, or if the kernel fails."""
    if not (type(a) in CELLS and type(b) in CELLS and kind in ("distance", "intersection")):
        return None
    if a.pose is not None or b.pose is not None or a.dim != 2 or b.dim != 2 or options.solver or options.exact:
        return None
    return _two_outlines(kind, a, b, options, parameters)


@guarded
def _two_outlines(kind: str, a: Any, b: Any, options: Options, parameters: dict[str, Any]) -> Any:
    margin = as_scalar(parameters.get("margin", 0.0), "margin")
    if margin < 0 or (first := of_cells(a)) is None or (second := of_cells(b)) is None:
        return None
    record, verdict, faces = np.zeros((1, RECORD)), np.empty(1, dtype=np.int8), np.full((1, 2), -1, dtype=np.int32)
    sides, is_directed = (first.outlines.forest, _FIRST, second.outlines.forest, _FIRST), kind == "intersection"
    answer_pairs(*sides, _goal(kind, options, margin), is_directed, record, verdict, faces)
    if verdict.item() >= UNDECIDED:
        return None
    found, fields = (
        (record.item(DISTANCE), record.tobytes(), verdict.item()),
        {"face_a": faces.item(0), "face_b": faces.item(1)},
    )
    cls: Any = IntersectionResult if is_directed else DistanceResult
    return searched_result(cls, Pairs, a, b, found, fields)

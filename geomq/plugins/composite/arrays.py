"""Distance, intersection and signed distance for a `ShapeArray`.

In the plane, one kernel answers for all members that have outlines. The others are asked one by one. Two single shapes
of cells take the same kernel, so that they get the bits that they would get in an array.
"""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_scalar
from geomq.arithmetic.rational import Array, rational
from geomq.core.dispatch import is_built_in
from geomq.core.distance_programs import Question
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.core.registry import REGISTRY
from geomq.errors import GeomqError
from geomq.kernels.goal import Goal
from geomq.plugins.composite.outlining import CELLS, Outlined, of_cells, outlined
from geomq.plugins.composite.points import is_ball
from geomq.plugins.composite.table import Pairs, Table
from geomq.plugins.convex.results import DistanceResult, IntersectionResult, searched_result
from geomq.primitives.composite import chain_of
from geomq.primitives.compound import Compound
from geomq.primitives.hulls import Point
from geomq.primitives.posed import exactly_at
from geomq.primitives.shape import element_of
from geomq.primitives.shape_array import ShapeArray
from geomq.programs.descriptions.layout import DISTANCE, FAILED, RECORD, UNDECIDED
from geomq.runtime.first_use import on_first_use
from geomq.runtime.guard import guarded
from geomq.runtime.threads import run_chunks, stop_if_abandoned

answer_pairs = on_first_use(globals(), "geomq.kernels.planar.pairs", "answer_pairs")

_CHUNK = 2**13
_MEMBERS = *CELLS, Point, Compound
_FIRST = np.zeros(1, dtype=np.int64)


def array_table(pairs: Pairs, kind: str, options: Options, parameters: dict[str, Any]) -> Table:
    """The table of a query in which one side at least is a `ShapeArray`."""
    table = _by_outlines(pairs, kind, options, as_scalar(parameters.get("margin", 0.0), "margin"))
    if table is None:
        table, options = Table.empty(pairs.size, pairs.dim), dataclasses.replace(options, value_only=False)
        left = np.arange(pairs.size)
    else:
        left = (table.verdicts >= (UNDECIDED if kind == "intersection" else FAILED)).nonzero()[0]
    if not len(left):
        return table
    shapes: list[Any] = [pairs.a, pairs.b]
    side = int(not isinstance(pairs.a, ShapeArray))
    array, chain = chain_of(shapes[side])
    numbers, poses = np.atleast_1d(pairs.numbers(array, left)), chain._replace(batch=pairs.batch_shape)
    order = np.argsort(numbers, kind="stable")
    for some in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        rows, member = left[some], array[np.unravel_index(numbers[some[0]], array.batch_shape)]
        flat = rows if len(rows) > 1 else rows[0]
        own = [element_of(shapes[1 - side], pairs.index(flat))] * 2
        own[side] = functools.reduce(exactly_at, poses.taken(flat).steps, member)
        found = Table.of(ask(kind, own[0], own[1], options, **parameters))
        table.put(rows, found, np.broadcast_to(np.arange(len(found.verdicts)), len(rows)))
    return table


def _goal(kind: str, options: Options, margin: Any) -> Goal:
    tolerance = math.inf if kind == "intersection" and options.value_only else options.tolerance
    if type(margin) is float:
        return Goal(tolerance, margin, margin, kind == "penetration")
    return Question(tolerance, rational(margin), kind == "penetration").goal()


def _are_ours(kind: str, a: type, b: type) -> bool:
    """Whether no other plugin claims a pair of members."""

    def find() -> bool:
        firsts, seconds = (_MEMBERS if issubclass(cls, ShapeArray | Compound) else (cls,) for cls in (a, b))
        try:
            return all(is_built_in(kind, first, second) for first in firsts for second in seconds)
        except GeomqError:
            return False

    return REGISTRY.remember(("members", kind, a, b), find)


def _by_outlines(pairs: Pairs, kind: str, options: Options, margin: Any) -> Table | None:
    """The kernel's table, if it applies. The rows that it leaves have failed or are undecided."""
    is_signed = kind == "penetration"
    if pairs.dim != 2 or options.solver or options.exact or margin < 0 or not pairs.size:
        return None
    if (is_signed and not (is_ball(pairs.a) or is_ball(pairs.b))) or not _are_ours(kind, type(pairs.a), type(pairs.b)):
        return None
    if (a := outlined(pairs.a)) is None or (b := outlined(pairs.b)) is None:
        return None
    if is_flipped := is_signed and is_ball(pairs.a):
        a, b = b, a
    size, batch, goal = pairs.size, pairs.batch_shape, _goal(kind, options, margin)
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
    table = Table(records, verdicts)
    if kept == RECORD:
        _name_faces(table, faces, (a, b), batch)
    # A compound numbers its parts, and its inner walls bear on a depth.
    for own in (a, b) if kept == RECORD or is_signed else ():
        if own.are_compounds and (are_compounds := own.are_compounds()).any():
            verdicts[_spread(are_compounds, own, batch)] = FAILED
    if is_flipped:
        table.flip()
    return table


def _run(numbers: Array, batch: tuple[int, ...], start: int, stop: int) -> Array:
    """The numbers of some flattened pairs."""
    if numbers.size == 1:
        return np.full(stop - start, numbers.item(), dtype=np.int64)
    if numbers.shape == batch and numbers.flags.c_contiguous:
        return numbers.reshape(-1)[start:stop]
    return np.broadcast_to(numbers, batch).flat[start:stop]


def _spread(flags: Array, own: Outlined, batch: tuple[int, ...]) -> Array:
    """What holds of each outline, for each flattened pair."""
    return np.broadcast_to(flags.take(own.numbers, mode="clip"), batch).ravel()


def _name_faces(table: Table, faces: Array, sides: tuple[Outlined, Outlined], batch: tuple[int, ...]) -> None:
    have_faces = np.stack([_spread(own.has_faces, own, batch) for own in sides], axis=1)
    if have_faces.any():
        faces[~have_faces] = -1
        table.fields["face"] = faces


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

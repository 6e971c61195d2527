"""Solves pairs with a support function in floats. What this leaves FAILED goes to rationals.

Nothing that a function gave is kept from one query to the next, since it may read something that has changed.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from geomq.arithmetic.rational import Array, float_above, float_below
from geomq.core.distance_programs import Question, solve_pair
from geomq.programs.descriptions.curved import Support, assumptions_of, read_point
from geomq.programs.descriptions.description import Description, kernel_rows, own_blocks
from geomq.programs.descriptions.layout import DISTANCE, FAILED, GUESSED, MEET, POINTS, RECORD, SPENT, UNDECIDED, padded
from geomq.programs.descriptions.placed import Placed
from geomq.programs.distance import DistanceProgram, pair_at
from geomq.runtime.float_mode import is_standard
from geomq.runtime.guard import call_back

Record: TypeAlias = tuple[float, bytes, int]

_WIDTH = padded(3)
_NO_RECORD = 0.0, b"", FAILED
# Corners of the expanding polytope, each of which costs a call: enough for nearly all pairs, and the budget.
_CORNERS, _MANY_CORNERS = 600, 2**13


class _NotFloatsError(Exception):
    """The function gave fractions that no floats hold."""


def _call(function: Callable[[Array], Any], mailbox: Array) -> None:
    """What the kernels call: replace the direction in the mailbox by the function's point."""
    point = read_point(call_back(function, mailbox.copy()), len(mailbox))
    if point.dtype.hasobject:
        raise _NotFloatsError
    mailbox[...] = point


_CALLER = id(_call)


@functools.lru_cache(maxsize=256)
def _plan(question: str, dim: int, lengths: int, corners: int) -> tuple[Callable[..., int], int]:
    """A kernel, and the floats that it works in for rows of these lengths in all."""
    from geomq.kernels.support.pairs import KERNELS, room

    kernel = KERNELS[question, dim <= 3]
    kernel.compile()
    return kernel.unchecked, room(dim, lengths, corners)


def _functions(side: Description) -> Any:
    """The functions of a set that is nothing more, under a pose or not, or None."""
    own = side.local if isinstance(side, Placed) else side
    if not (own.is_curved and type(block := own_blocks(own)[0]) is Support):
        return None
    return block.functions if own.origin is None and own.radius is None else None


def _rows(side: Description, functions: Any) -> Array:
    """What the kernels take for a set: its rows, or a posed function's frames."""
    return side.frames if functions is not None and isinstance(side, Placed) else kernel_rows(side.explicit)


def can_solve(program: DistanceProgram, signed: bool) -> bool:
    """Whether the kernels take a program that has a support function in it."""
    sides = program.a, program.b
    is_plain = all(_functions(side) is not None or not assumptions_of(own_blocks(side)) for side in sides)
    return is_plain and not (signed and program.dim > 3)


def solve_single(a: Description, b: Description, tolerance: float, margin: float, signed: bool = False) -> Record:
    """The distance, record and verdict of two single sets in up to three dimensions, by the shortest way."""
    of_a, of_b, dim = _functions(a), _functions(b), a.dim
    if (
        (of_a is None and of_b is None)
        or a.batch_shape
        or b.batch_shape
        or dim != b.dim
        or dim > 3
        or not is_standard()
    ):
        return _NO_RECORD
    row_a, row_b, corners = _rows(a, of_a), _rows(b, of_b), _CORNERS if signed else 0
    run, room = _plan("signed" if signed else "distance", dim, len(row_a) + len(row_b), corners)
    work = np.empty(room)
    mailbox = work[:dim]
    call_a, call_b = of_a is not None and (of_a.item(), mailbox), of_b is not None and (of_b.item(), mailbox)
    calls = _CALLER, id(call_a) if call_a else 0, id(call_b) if call_b else 0, 0
    try:
        verdict = run(row_a, row_b, calls, dim, (tolerance, margin, margin, corners), work)
    except _NotFloatsError:
        return _NO_RECORD
    return work.item(_WIDTH + DISTANCE), work[_WIDTH : _WIDTH + RECORD].tobytes(), verdict


def _sets(side: Description, batch: tuple[int, ...], mailbox: Array) -> Iterator[tuple[Array, Any, bool]]:
    """For each pair: this side's row, the arguments of `_call` or None, and whether the last pair had the same."""
    rows = _rows(side, functions := _functions(side))
    if rows.shape[:-1] != side.batch_shape:
        rows = np.broadcast_to(rows, (*side.batch_shape, rows.shape[-1]))
    rows = np.ascontiguousarray(rows).reshape(-1, rows.shape[-1])
    if functions is not None:
        functions = (functions if functions.size == len(rows) else np.broadcast_to(functions, side.batch_shape)).ravel()
    numbers = np.arange(len(rows)).reshape(side.batch_shape)
    last, row, call = -1, rows[:0], None
    for number in (numbers if side.batch_shape == batch else numbers + np.zeros(batch, dtype=int)).ravel().tolist():
        if number != last:
            row, call = rows[number], None if functions is None else (functions[number], mailbox)
        yield row, call, number == last
        last = number


def _run(
    question: str, a: Description, b: Description, batch: tuple[int, ...], asked: Iterable[Any], corners: int, kept: int
) -> tuple[Array, Array]:
    """The records and verdicts of all pairs, flattened. `asked` gives what else the kernel takes for each."""
    dim, total = a.dim, math.prod(batch)
    records, verdicts = np.empty((total, kept)), np.full(total, FAILED, dtype=np.int8)
    run, room = _plan(question, dim, sum(_rows(side, _functions(side)).shape[-1] for side in (a, b)), corners)
    work = np.empty(room)
    record, has_rows = work[padded(dim) :][:kept], False
    pairs = zip(_sets(a, batch, work[:dim]), _sets(b, batch, work[:dim]), asked, strict=False)
    for flat, ((row_a, call_a, same_a), (row_b, call_b, same_b), own) in enumerate(pairs):
        calls = _CALLER, id(call_a) if call_a else 0, id(call_b) if call_b else 0, has_rows * (same_a + 2 * same_b)
        try:
            verdicts[flat] = run(row_a, row_b, calls, dim, *own, work)
            records[flat], has_rows = record, True
        except _NotFloatsError:
            has_rows = False
    return records, verdicts


def _solve(program: DistanceProgram, question: Question, corners: int, kept: int) -> tuple[Array, Array]:
    asked = float(question.tolerance), float_below(question.margin), float_above(question.margin), corners
    name = "signed" if corners else "distance"
    return _run(name, program.a, program.b, program.batch_shape, itertools.repeat((asked,)), corners, kept)


def solve_batch(program: DistanceProgram, question: Question, kept: int, tolerance: float) -> tuple[Array, Array]:
    """The records and verdicts of all pairs, flattened. `kept` is the record's full length, 1 or 0.

    `tolerance` is for the common point of a verdict, whose own search has none to meet.
    """
    records, verdicts = _solve(program, question, _CORNERS if question.signed else 0, kept)
    for flat in np.flatnonzero(verdicts == SPENT).tolist() if question.signed else ():
        (records[flat],), (verdicts[flat],) = _solve(pair_at(program, flat), question, _MANY_CORNERS, kept)
    for flat in np.flatnonzero(verdicts == UNDECIDED).tolist() if question.tolerance == math.inf else ():
        pair = pair_at(program, flat)
        meets = _overlaps(pair, question)
        if meets and kept:
            (records[flat],), (measured,) = _solve(pair, dataclasses.replace(question, tolerance=tolerance), 0, kept)
            meets = measured != FAILED
        verdicts[flat] = MEET if meets else FAILED
    return records, verdicts


def _overlaps(pair: DistanceProgram, question: Question) -> bool:
    """Whether the expanding polytope proves an overlap that is too symmetric for one simplex."""
    return not question.signed and pair.dim <= 3 and _solve(pair, question, _CORNERS, 0)[1][0] == MEET


def decide(pair: DistanceProgram) -> int:
    """The verdict on a pair whose bounds include zero, by the function's word."""
    pair = DistanceProgram(pair.a.explicit, pair.b.explicit)
    if can_solve(pair, False) and (verdict := solve_batch(pair, Question(), 0, math.inf)[1][0]) != FAILED:
        return int(verdict)
    verdict = solve_pair(pair, None, Question())[0].verdict()
    return GUESSED if verdict == UNDECIDED else verdict


def solve_impacts(
    still: Description, moving: Description, velocity: Array, tolerance: float, workers: int | None
) -> tuple[Array, Array]:
    """The same for the impact of a bounded set that moves, on a plane or a bounded set. Functions get one thread."""
    batch = np.broadcast_shapes(still.batch_shape, moving.batch_shape, velocity.shape[:-1])
    velocities = np.ascontiguousarray(np.broadcast_to(velocity, (*batch, still.dim))).reshape(-1, still.dim)
    asked = ((float(tolerance), one) for one in velocities)
    return _run("impact", still, moving, batch, asked, 0, POINTS + 3 * padded(still.dim))

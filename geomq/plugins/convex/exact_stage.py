"""Hands the pairs that floats left open to the compiled exact stage, where it can take them."""

import functools
import importlib
import math
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, float_above, float_below
from geomq.core.distance_programs import Question
from geomq.primitives.posed import shape_apart
from geomq.programs.descriptions.layout import FAILED, MEET, POINTS
from geomq.programs.descriptions.unrounded import is_plain
from geomq.programs.distance import DistanceProgram
from geomq.runtime.guard import guarded


def settle_in_integers(
    program: DistanceProgram, flats: Array, question: Question, records: Array, verdicts: Array, workers: int | None
) -> tuple[Array, Array]:
    """Write the records and verdicts of those listed pairs that the stage settles. Returns them, and the rest."""
    margin, kept = float_below(question.margin), records.shape[1]
    # The stage measures no depth, but its verdict holds for any margin that the radii make up for.
    is_asked = len(flats) and margin == float_above(question.margin) and not (question.signed and kept)
    if not (is_asked and is_plain(program.a) and is_plain(program.b)):
        return flats[:0], flats
    found, decided = _stage().solve_listed(program, flats, question.tolerance, margin, kept, workers)
    settled = decided != FAILED
    done = flats[settled]
    verdicts[done] = decided[settled]
    if kept:
        records[done] = found[settled]
    return done, flats[~settled]


def meeting_in_integers(program: DistanceProgram, flats: Array, workers: int | None) -> tuple[Array, Array]:
    """Which of the listed pairs the stage proves to meet, and a common point of each. They may repeat."""
    if not (len(flats) and is_plain(program.a) and is_plain(program.b)):
        return flats < 0, np.empty((0, program.dim))
    distinct, places = np.unique(flats, return_inverse=True)
    records, verdicts = _stage().solve_listed(program, distinct, math.inf, 0.0, POINTS + 9, workers)
    meets = verdicts[places] == MEET
    return meets, records[places[meets], POINTS : POINTS + program.dim]


@guarded
def settle_single(a: Any, b: Any, margin: float, wants_record: bool) -> tuple[float, bytes, int]:
    """The distance, record and verdict of two single shapes or descriptions. FAILED if the stage cannot take them."""
    first, second = shape_apart(a), shape_apart(b)
    if first[0].dim != second[0].dim or not (is_plain(first[0]) and is_plain(second[0])):
        return 0.0, b"", FAILED
    return _stage().solve_single(first, second, margin, wants_record)


@functools.cache
def _stage() -> Any:
    # Imported on first use, since most programs never need it.
    return importlib.import_module("geomq.kernels.exact.batch")

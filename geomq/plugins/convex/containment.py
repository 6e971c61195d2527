"""Whether one convex set holds another: by a kernel where that is clear, and otherwise as `corners` decides it."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array
from geomq.core.limits import unfinished
from geomq.core.options import Options
from geomq.plugins.convex import single
from geomq.plugins.convex.corners import by_corners
from geomq.plugins.convex.results import Convex
from geomq.primitives.plane_rows import plane_row
from geomq.primitives.reprs import brief_fields
from geomq.primitives.shape import element_of
from geomq.programs.answer import Status
from geomq.programs.descriptions.description import packed
from geomq.programs.descriptions.layout import FAILED, MEET, UNDECIDED
from geomq.programs.descriptions.listed import TABLE_DUE
from geomq.programs.distance import DistanceProgram
from geomq.runtime.guard import guarded, needs_no_guard
from geomq.runtime.storing import stored

_DEFAULTS = Options()
_OPTIMAL, _FLOAT = Status.OPTIMAL, np.dtype(np.float64)


@stored(frozen=True, limited="_unfinished")
@guarded
@dataclass(frozen=True, eq=False)
class ContainmentResult:
    """Whether b lies in a. `point` is a point of b outside a, rounded, and NaN where there is none.

    `certain` is False where b's surface comes too close to a's to tell. `contains` is then True.

    `assumptions` repeats those of the shapes.
    """

    contains: Any
    certain: Any
    point: Array
    assumptions: tuple[str, ...] = field(default=(), repr=False)
    _unfinished: Any = field(default=False, repr=False)

    @property
    @needs_no_guard
    def status(self) -> Status:
        """ "optimal", or "limit" if a budget ran out, so that some b may stick out by more than the tolerance."""
        return _OPTIMAL if self._unfinished is False or not np.any(self._unfinished) else Status.LIMIT

    def __repr__(self) -> str:
        return brief_fields(self)


def containment_result(
    certain: Array, point: Array, assumptions: tuple[str, ...] = (), spent: Any = True
) -> ContainmentResult:
    """The result that has these points outside. `spent` tells which of the uncertain pairs ran out of budget."""
    contains = np.isnan(point[..., 0])
    masks = contains, certain | ~contains, contains & ~certain & spent
    flags = [frozen(np.asarray(x)) if np.ndim(x) else bool(x) for x in masks]
    return ContainmentResult(flags[0], flags[1], frozen(point), assumptions, flags[2])


@unfinished.register
def _(result: ContainmentResult) -> Any:
    return result._unfinished


def single_containment(point: Array, contains: bool, assumptions: tuple[str, ...] = ()) -> ContainmentResult:
    """The proven result of one pair, whose point is read-only."""
    result = object.__new__(ContainmentResult)  # the constructor would take as long as the query
    vars(result).update(contains=contains, certain=True, point=point, assumptions=assumptions, _unfinished=False)
    return result


@needs_no_guard
def solve_containment(a: Convex, b: Convex, options: Options = _DEFAULTS) -> ContainmentResult:
    """Whether a convex shape or description holds another."""
    # The kernel picks its own methods, so a solver that is named gets the corners.
    verdict, in_floats = FAILED, options.compiled and not options.solver
    if in_floats and (inner := b.compiled_row) and (outer := a.compiled_row or plane_row(a)):
        point, verdict = single.holds_single(outer, inner)
        if verdict < UNDECIDED:
            return single_containment(np.ndarray(b.dim, _FLOAT, point), verdict == MEET)
        if verdict == TABLE_DUE:
            return single.with_tables(solve_containment, a, b, options)
    return _containments(a, b, options, in_floats and verdict == FAILED)


@guarded
def _containments(a: Convex, b: Convex, options: Options, in_floats: bool) -> ContainmentResult:
    """The kernel answers what is clear, and the other pairs are taken corner by corner."""
    program, options = DistanceProgram(a.description, b.description), dataclasses.replace(options, value_only=False)
    outer, inner, batch = program.a, program.b, program.batch_shape
    in_floats = in_floats and inner.dim <= 3 and inner.bounded and (outer.bounded or packed(outer).is_hyperplane)
    if not (in_floats and 0 not in batch) or program.assumptions:
        certain, points, spent = by_corners(program, options)
        return containment_result(certain, points, program.assumptions, spent)
    from geomq.kernels.containment import holds_batch

    points, verdicts = holds_batch(program, options.workers)
    certain, spent, left = np.ones(batch, dtype=bool), np.zeros(batch, dtype=bool), verdicts == UNDECIDED
    if left.all():
        certain, points, spent = by_corners(program, options)
    elif left.any():
        index = np.nonzero(left)
        rest = DistanceProgram(element_of(outer, index), element_of(inner, index))
        certain[index], points[index], spent[index] = by_corners(rest, options)
    return containment_result(certain, points, (), spent)

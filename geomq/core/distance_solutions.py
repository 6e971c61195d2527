"""The solution of a formulated `DistanceProgram`, by any backend."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array, fraction, nearest_float
from geomq.core.distance_programs import Measured, Question, allow_for_rounding, choose_solver, measure_pair
from geomq.core.options import Options
from geomq.primitives.reprs import brief_fields
from geomq.programs.answer import Status
from geomq.programs.descriptions.layout import DISTANCE, LOWER, POINTS, UPPER, padded
from geomq.programs.descriptions.record_fields import records_of
from geomq.programs.distance import DistanceProgram, pair_at
from geomq.runtime.guard import guarded
from geomq.runtime.storing import State, stored


@stored(frozen=True)
@guarded
@dataclass(frozen=True, eq=False)
class DistanceSolution:
    """What `interpret` gets for a `DistanceProgram`: plain values for one pair, and arrays for a batch.

    The distance, its proven bounds, the points and the normal take the radii in. `objective` is the program's own,
    ½‖Gx + d‖² at the points before the radii: a fraction under `exact=True`. `solver` ends in "+exact" if exact wolfe
    had to answer any pair. The status is "limit" if some curved pair's bounds are wider than was asked.

    Attributes:
        status: "optimal" or "limit".
        distance: The distance.
        lower: A proven lower bound on it.
        upper: A proven upper bound on it.
        point_a: A closest point of a.
        point_b: A closest point of b.
        normal: The unit direction from a to b, or zero where no gap is proven.
        exact: Whether the caller asked for fractions.
        program: The program that was solved.
    """

    status: Status
    distance: Any
    lower: Any
    upper: Any
    point_a: Array
    point_b: Array
    normal: Array = field(repr=False)
    objective: Any = field(repr=False)
    solver: str
    exact: bool = field(repr=False)
    program: DistanceProgram = field(repr=False)
    _pairs: tuple[Array, list[Measured]] = field(repr=False, kw_only=True)

    def __repr__(self) -> str:
        return brief_fields(self)

    def _to_state(self) -> State:
        shown = {own.name: getattr(self, own.name) for own in fields(self) if not own.kw_only}
        return shown | {"pairs": self._pairs[1]}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        given, program = {name: value for name, value in state.items() if name != "pairs"}, state["program"]
        records = records_of(state, program.batch_shape, program.dim)
        return cls(**given, _pairs=(records.reshape(-1, records.shape[-1]), state["pairs"]))


def solve_distance_program(program: DistanceProgram, options: Options) -> DistanceSolution:
    """Eliminate, solve and check each pair. A curved set's program is repeated with the points that pricing finds."""
    name, solver, program = choose_solver(program, options, False)
    batch, question, width = program.batch_shape, Question(options.tolerance, exact=options.exact), padded(program.dim)
    pairs = [measure_pair(pair_at(program, flat), solver, question, True) for flat in range(math.prod(batch))]
    # With no other backend, exact wolfe is no fallback.
    pairs = [pair._replace(fell_back=pair.fell_back and solver is not None) for pair in pairs]
    records = np.array([pair.bracket.record(pair.is_wide) for pair in pairs]).reshape(len(pairs), POINTS + 3 * width)
    if program.assumptions:
        allow_for_rounding(program, records, False)
    number = fraction if options.exact else nearest_float
    objectives = np.array([number(pair.bracket.upper_square / 2) for pair in pairs])

    def shaped(values: Array) -> Any:
        return frozen(values.reshape(batch + values.shape[1:])) if batch or values.ndim > 1 else values.item()

    numbers = (shaped(records[:, at]) for at in (DISTANCE, LOWER, UPPER))
    vectors = (shaped(records[:, POINTS + k * width :][:, : program.dim]) for k in range(3))
    status = Status.OPTIMAL if all(pair.is_answered for pair in pairs) else Status.LIMIT
    name += "+exact" * any(pair.fell_back for pair in pairs)
    shown = (status, *numbers, *vectors, shaped(objectives), name, options.exact, program)
    return DistanceSolution(*shown, _pairs=(frozen(records), pairs))  # type: ignore[arg-type]


def proofs_of(solution: DistanceSolution) -> tuple[Array, list[Measured]]:
    """Each pair's record, and what is proven of it in rationals."""
    return solution._pairs

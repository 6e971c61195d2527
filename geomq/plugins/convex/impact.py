"""The first time at which a moving convex set touches a still one.

For flat sets it is a linear program: minimize t ≥ 0 with Gx + d = t·velocity. Otherwise, time advances by gaps that
are proven, so it is never late.
"""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_numbers, broadcast_batches, frozen
from geomq.arithmetic.rational import (
    ZERO,
    Array,
    binary_exponent,
    dot,
    float_below,
    floats,
    rational,
    rationals,
    root_bounds,
)
from geomq.core.dispatch import find_solver
from geomq.core.distance_programs import FINEST, Question, diameter, nearest, with_near_points
from geomq.core.limits import unfinished
from geomq.core.options import Options
from geomq.errors import InvalidValueError
from geomq.plugins.convex import single, support
from geomq.plugins.convex.exact_stage import meeting_in_integers, settle_single
from geomq.plugins.convex.proximity import choose_solver
from geomq.plugins.convex.results import Convex
from geomq.primitives.reprs import brief_fields
from geomq.programs.answer import Status
from geomq.programs.descriptions.description import Description, packed
from geomq.programs.descriptions.layout import APART, DISTANCE, FAILED, MEET, NORMAL, POINT_A, POINTS, RECORD, padded
from geomq.programs.descriptions.listed import TABLE_DUE
from geomq.programs.distance import DistanceProgram
from geomq.programs.expansion import expand_impact
from geomq.programs.factored import Exact, FactoredProgram, shifted, swept
from geomq.runtime.float_mode import is_standard
from geomq.runtime.guard import guarded, needs_no_guard
from geomq.runtime.storing import stored
from geomq.solvers.backend import Settings, Solver
from geomq.solvers.proving import prove

_DEFAULTS = Options()
_OPTIMAL, _FLOAT = Status.OPTIMAL, np.dtype(np.float64)
_NOWHERE = np.full(RECORD, np.nan).tobytes()
# The other fields of one pair that floats have settled.
_PLAIN = {"certain": True, "solver": "wolfe", "fallback": False, "face_a": -1, "face_b": -1}
_PLAIN |= {"assumptions": (), "_unfinished": False}
# A grazing approach halves its way each step, so this many reach any precision that is asked.
_STEPS = 80


@stored(frozen=True, limited="_unfinished")
@guarded
@dataclass(frozen=True, eq=False)
class ImpactResult:
    """When b first touches a. The time is never later than the true one, and inf if they never touch.

    `point` and `normal` (a to b) are NaN where they never touch. The normal is zero where they touch from the start.
    `certain` is False where they come within the tolerance, but may miss.

    Attributes:
        time: The time, in the velocity's unit.
        solver: The backend that ran, followed by "+exact" if an exact stage answered any pair.
        fallback: Which pairs those are.
        face_a: The cell of a that is hit, or −1 if there is none, as for a convex shape.
        face_b: The same for b.
        assumptions: Those of the shapes.
    """

    time: Any
    point: Array
    normal: Array
    certain: Any
    solver: str
    fallback: Any = field(repr=False)
    face_a: Any = field(repr=False)
    face_b: Any = field(repr=False)
    assumptions: tuple[str, ...] = field(default=(), repr=False)
    _unfinished: Any = field(default=False, repr=False)

    @property
    @needs_no_guard
    def status(self) -> Status:
        """ "optimal", or "limit" if a budget ran out while some pair was still further apart than the tolerance."""
        return _OPTIMAL if self._unfinished is False or not np.any(self._unfinished) else Status.LIMIT

    def __repr__(self) -> str:
        return brief_fields(self)


def blank_impacts(size: int, dim: int) -> dict[str, Array]:
    """The flat fields of pairs that never touch."""
    vectors = {name: np.full((size, dim), np.nan) for name in ("point", "normal")}
    flags = {name: np.full(size, name == "certain") for name in ("certain", "fallback", "unfinished")}
    return {"time": np.full(size, np.inf), "face": np.full((size, 2), -1)} | vectors | flags


def impact_result(batch: tuple[int, ...], solver: str, assumptions: tuple[str, ...] = (), **flat: Any) -> ImpactResult:
    """The result that has these flat fields."""
    flat["face_a"], flat["face_b"] = flat.pop("face").T
    shaped = {name: frozen(values.reshape(batch + values.shape[1:])) for name, values in flat.items()}
    fields: Any = {name: values if values.ndim else values.item() for name, values in shaped.items()}
    fields["_unfinished"] = fields.pop("unfinished")
    return ImpactResult(solver=solver + "+exact" * bool(flat["fallback"].any()), assumptions=assumptions, **fields)


@unfinished.register
def _(result: ImpactResult) -> Any:
    return result._unfinished


@guarded
def read_velocity(velocity: Any, dim: int) -> Array:
    """Check a caller's velocity."""
    if velocity is None:
        raise InvalidValueError("a query of kind 'impact' needs a velocity")
    velocity = as_numbers(velocity, "velocity")
    if velocity.shape[-1:] != (dim,):
        raise InvalidValueError(f"velocity must have shape (..., {dim}), not {velocity.shape}")
    return velocity


@needs_no_guard
def solve_impact(a: Convex, b: Convex, options: Options = _DEFAULTS, velocity: Any = None) -> ImpactResult:
    """The time of impact of two convex shapes or descriptions. b moves by `velocity` in each unit of time."""
    rows: Any = a.compiled_row, b.compiled_row
    run = single.impact_single
    if None in rows:
        rows, run = single.rows_with_plane(a, b), single.impact_on_plane
    if rows is not None and options.compiled and (dim := a.dim) == b.dim:
        given = single.plain_vector(velocity, dim)
        if given is None:
            given = single.plain_vector(velocity := read_velocity(velocity, dim), dim)
        if given is not None:
            time, record, verdict = run(rows[0], rows[1], given, options.tolerance)
            if verdict == MEET:
                return _single_impact(time, record, dim)
            if verdict == APART:
                return _miss(dim)
            if verdict == TABLE_DUE:
                return single.with_tables(solve_impact, a, b, options, velocity)
            if verdict == FAILED and is_standard() and (result := _touching(a, b, velocity)) is not None:
                return result
    return _impacts(a, b, options, velocity)


@guarded
def _touching(a: Convex, b: Convex, velocity: Any) -> ImpactResult | None:
    """The result of a pair that floats left open, if the exact stage finds that it touches from the start."""
    read_velocity(velocity, a.dim)
    _, record, verdict = settle_single(a, b, 0.0, True)
    if verdict != MEET:
        return None
    result = _single_impact(0.0, record[: 8 * NORMAL] + bytes(8 * (RECORD - NORMAL)), a.dim)
    vars(result).update(solver="wolfe+exact", fallback=True)
    return result


def _single_impact(time: float, record: bytes, dim: int) -> ImpactResult:
    result = object.__new__(ImpactResult)  # the constructor would take as long as the query
    fields = vars(result)
    fields.update(_PLAIN)
    fields["time"] = time
    fields["point"] = np.ndarray(dim, _FLOAT, record, 8 * POINT_A)
    fields["normal"] = np.ndarray(dim, _FLOAT, record, 8 * NORMAL)
    return result


@functools.cache
def _miss(dim: int) -> ImpactResult:
    return _single_impact(math.inf, _NOWHERE, dim)


@guarded
def _impacts(a: Convex, b: Convex, options: Options, velocity: Any) -> ImpactResult:
    program = DistanceProgram(a.description, b.description)
    dim, velocity = program.a.dim, read_velocity(velocity, program.a.dim)
    batch = broadcast_batches({"a": a.batch_shape, "b": b.batch_shape, "velocity": velocity.shape[:-1]})
    name, solver, program = choose_solver(program, options, any(s.description.radius is not None for s in (a, b)))
    width, total = padded(dim), math.prod(batch)
    moving, still = sorted((program.b, program.a), key=lambda side: packed(side).is_hyperplane)
    compiled = solver is None and not (options.exact or velocity.dtype == object)
    compiled = compiled and (not program.assumptions or support.can_solve(program, False))
    compiled = compiled and moving.bounded and (still.bounded or packed(still).is_hyperplane)
    if compiled:
        records, verdicts = _advance(still, moving, moving is not program.b, velocity, batch, options)
    else:
        records, verdicts = np.zeros((total, POINTS + 3 * width)), np.full(total, FAILED, dtype=np.int8)
    times, points, normals = records[:, DISTANCE], records[:, POINTS:][:, :dim], records[:, -width:][:, :dim]
    certain, fallback = np.ones(total, dtype=bool), (verdicts == FAILED) & compiled
    limited = np.zeros(total, dtype=bool)
    if len(left := np.flatnonzero(fallback)):  # most of these touch already
        numbers = np.arange(math.prod(program.batch_shape)).reshape(program.batch_shape)
        meets, common = meeting_in_integers(program, np.broadcast_to(numbers, batch).flat[left], options.workers)
        verdicts[left[meets]], times[left[meets]], points[left[meets]], normals[left[meets]] = MEET, 0.0, common, 0.0
    for flat in np.flatnonzero(verdicts == FAILED).tolist():
        index = tuple(map(int, np.unravel_index(flat, batch)))
        pair = FactoredProgram(program.a.element(index), program.b.element(index))
        motion = rationals(np.broadcast_to(velocity, (*batch, dim))[index]).tolist()
        is_flat = not (pair.is_curved or any(pair.radii))
        found, fell_back = _by_program(pair, motion, solver) if is_flat else _by_steps(pair, motion, solver, options)
        verdicts[flat] = APART if found is None else MEET
        fallback[flat] |= fell_back and solver is not None
        if found is not None:
            time, point, normal, certain[flat], limited[flat] = found
            if not time and (packed(pair.sets[0]).is_remote or packed(pair.sets[1]).is_remote):
                point = with_near_points(
                    DistanceProgram(*pair.sets), nearest(pair, None, Question())[0]
                ).surface_points()[0]
            times[flat], points[flat], normals[flat] = float_below(time), floats(point), floats(normal)
    times[verdicts == APART], points[verdicts == APART], normals[verdicts == APART] = np.inf, np.nan, np.nan

    if solver is None and not compiled and not (program.a.is_curved or program.b.is_curved):
        name = "simplex" if program.a.radius is None and program.b.radius is None else name
    fields = {"time": times, "point": points, "normal": normals, "certain": certain, "fallback": fallback}
    fields["unfinished"] = limited
    return impact_result(batch, name, program.assumptions, face=np.broadcast_to(-1, (total, 2)), **fields)


def _advance(
    still: Description, moving: Description, swapped: bool, velocity: Array, batch: tuple[int, ...], options: Options
) -> tuple[Array, Array]:
    """The compiled path. A plane cannot move there, so the other set moves the other way."""
    from geomq.kernels.batch import solve_impacts

    solve = support.solve_impacts if DistanceProgram(still, moving).assumptions else solve_impacts
    records, verdicts = solve(still, moving, -velocity if swapped else velocity, options.tolerance, options.workers)
    if swapped:
        with np.errstate(all="ignore"):  # records that failed hold anything
            travel = records[:, :1] * np.broadcast_to(velocity, (*batch, still.dim)).reshape(-1, still.dim)
            records[:, POINTS:][:, : still.dim] += travel
            records[:, -padded(still.dim) :] = 0.0 - records[:, -padded(still.dim) :]
    return records, verdicts


def _by_program(program: FactoredProgram, velocity: Exact, solver: Solver | None) -> tuple[Any, bool]:
    backend = solver if solver is not None and solver.solve_qp else find_solver("simplex", "solve_qp")
    proof, _, pivoted = prove(expand_impact(program, velocity), backend, Settings(exact=True))
    if proof is None:
        return _by_program(program, velocity, None)[0], True
    if proof.x is None or proof.y is None:
        return None, pivoted
    *x, time = rationals(proof.x).tolist()
    normal = rationals(proof.y[-program.dim :]).tolist()
    length = root_bounds(dot(normal, normal))[0] * (-1 if dot(normal, velocity) > 0 else 1)
    point = program.closest_points({j: weight for j, weight in enumerate(x) if weight})[0]
    return (time, point, [n / length if time else ZERO for n in normal], True, False), pivoted or backend is not solver


def _by_steps(program: FactoredProgram, velocity: Exact, solver: Solver | None, options: Options) -> tuple[Any, bool]:
    path, fell_back = nearest(swept(program, velocity), solver, Question(exact=options.exact))
    if path.verdict() == APART:
        return None, fell_back
    time, normal = ZERO, [ZERO] * program.dim
    precision = FINEST if options.exact else max(options.tolerance / 1024, FINEST)
    speed, size, is_last = max(map(abs, velocity)), diameter(program), False
    for left in reversed(range(_STEPS)):
        bracket, again = nearest(
            shifted(program, [time * v for v in velocity]), solver, Question(precision, exact=options.exact)
        )
        fell_back |= again
        gap, closing = bracket.bounds()[0], -dot(bracket.normal(), velocity)
        if is_last or not (gap and left):
            break
        if closing <= 0:
            return None, fell_back
        # The normal is a little longer than 1, which only overstates the closing speed.
        normal, step = bracket.normal(), gap / closing
        time = (time + step) * (1 - rational(2.0**-100))
        # Short numbers keep the next step quick, at any exponent.
        unit = rational(2) ** binary_exponent(time)
        time = rational(float_below(time / unit)) * unit
        if step * speed <= rational(precision) * (time * speed + size):
            break
        # A gap that closes slowly lets b slide far from where it was seen, so its point needs one more look.
        is_last = gap <= rational(precision) * size
    is_short = bracket.bounds()[1] > rational(max(options.tolerance, 4 * program.dim * FINEST)) * (size + time * speed)
    return (time, bracket.surface_points()[0], normal, path.verdict() == MEET, is_short), fell_back

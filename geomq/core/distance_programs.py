"""Solves one pair in Python, with any backend, and proves the answer in rationals."""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.arrays import as_numbers
from geomq.arithmetic.rational import ZERO, Array, Rational, dot, float_above, float_below, floats, rational
from geomq.core.dispatch import find_solver
from geomq.core.options import Options
from geomq.errors import GeomqError, InvalidValueError, PluginWarning
from geomq.kernels.goal import Goal
from geomq.programs.bracket import Bracket, check
from geomq.programs.descriptions.blocks import arrays_of
from geomq.programs.descriptions.curved import MappedCurved, assumptions_of
from geomq.programs.descriptions.description import EMPTY, Description, near_parts_of, own_blocks, packed
from geomq.programs.descriptions.layout import DIAMETER, LOWER, MEET, SIZE, UNDECIDED, UPPER, USERS_ROUNDING
from geomq.programs.distance import DistanceProgram
from geomq.programs.expansion import expand_scaled
from geomq.programs.factored import FactoredProgram, Weights, resampled, sampled_diameter, without_radii
from geomq.runtime.storing import stored
from geomq.solvers.backend import Settings, Solver
from geomq.solvers.expanding_polytope import deepest
from geomq.solvers.proving import prove
from geomq.solvers.wolfe import solve_factored

# Curved sets are refined for this many rounds at most. Each gains a bit or more.
_ROUNDS = 150
# How closely they are bracketed under exact=True, and before a verdict is given up on.
FINEST = 1e-15
# Adding this many faces to a vertex enumeration takes about as long as one exact quadratic program.
_FACES_PER_PAIR = 8


@dataclass(frozen=True)
class Question:
    """What is asked of a pair: bounds within a tolerance, or with an infinite one, only the verdict on a margin."""

    tolerance: float = math.inf
    margin: Rational = ZERO
    signed: bool = False
    exact: bool = False

    def goal(self) -> Goal:
        """The same, for compiled code."""
        precision = self.tolerance / 2 if self.tolerance < math.inf else 0.0
        below, above = (float_below(self.margin), float_above(self.margin)) if self.margin else (0.0, 0.0)
        return Goal(float(self.tolerance), below, above, bool(self.signed), float(precision))

    def is_answered(self, program: FactoredProgram, bracket: Bracket) -> bool:
        if self.tolerance == math.inf and bracket.verdict(self.margin) != UNDECIDED:
            return True
        if self.tolerance == math.inf or self.exact:
            return bracket.is_within(FINEST, diameter(program)) if program.is_curved else bracket.tight
        return bracket.is_within(self.tolerance, diameter(program))


def diameter(program: FactoredProgram) -> Rational:
    """A lower bound on the diameter of the larger bounded set."""
    return max(sampled_diameter(program), *(rational(float(packed(side).rows[DIAMETER])) for side in program.sets))


def choose_solver(
    program: DistanceProgram, options: Options, priced: bool
) -> tuple[str, Solver | None, DistanceProgram]:
    """The backend's name, the backend unless it is wolfe, and the program with vertices where they are needed."""
    if options.solver is None and not (packed(program.a).is_implicit or packed(program.b).is_implicit):
        return "wolfe", None, program
    name, pairs = options.solver or "wolfe", math.prod(program.batch_shape)
    priced = priced or program.a.is_curved or program.b.is_curved
    for side in (program.a, program.b) if options.solver is None and not priced else ():
        # Finding a polytope's vertices may cost more than solving each pair without them.
        if packed(side).is_implicit and (
            side.dim > 3 or arrays_of(own_blocks(side)[0])["offsets"].size > _FACES_PER_PAIR * pairs
        ):
            name = "simplex"
    solver = None if name == "wolfe" else find_solver(name, "solve_factored", "solve_qp")
    if solver is None or solver.solve_qp is None or priced:
        program = DistanceProgram(program.a.explicit, program.b.explicit)
    return name, solver, program


def allow_for_rounding(program: DistanceProgram, records: Array, signed: bool) -> None:
    """Widen the bounds by what a user's support function may be off, at any point of its shape."""
    slack = np.zeros(program.batch_shape)
    for side in (program.a, program.b):
        if assumptions_of(own_blocks(side)):
            slack = slack + USERS_ROUNDING * _own_size(side)
    records[:, LOWER] = np.maximum(records[:, LOWER] - slack.ravel(), -np.inf if signed else 0.0)
    records[:, UPPER] += slack.ravel() * (records[:, UPPER] != 0)


def _own_size(side: Description) -> Any:
    """The largest coordinate of a function's set where the function works, times what a pose may stretch it by."""
    block = side.blocks[0]
    if not isinstance(block, MappedCurved):
        return np.abs(side.bounds()).max(axis=(0, -1))
    matrix = floats(block.matrix)
    stretch = np.sqrt(np.abs(matrix.swapaxes(-1, -2) @ matrix).sum(axis=-1).max(axis=-1))
    return stretch * _own_size(Description([block.block]))  # a box has far more to spare than this rounds by


@stored("measured pair")
class Measured(NamedTuple):
    """One pair's answer. Bounds that are not `is_wide` may still fall short of what exact=True asks."""

    bracket: Bracket
    fell_back: bool
    is_answered: bool
    is_wide: bool


def measure_pair(pair: DistanceProgram, solver: Solver | None, question: Question, with_points: bool) -> Measured:
    """`solve_pair`, with points that floats can hold if they are wanted."""
    bracket, fell_back, answered = solve_pair(pair, solver, question)
    if with_points and not question.signed:
        bracket = with_near_points(pair, bracket)
    is_close = (
        answered or question.tolerance == math.inf or bracket.is_within(question.tolerance, diameter(pair.factored()))
    )
    return Measured(bracket, fell_back, answered, not is_close)


def solve_pair(pair: DistanceProgram, solver: Solver | None, question: Question) -> tuple[Bracket, bool, bool]:
    """The bracket, whether exact Wolfe had to give it, and whether it answers the question."""
    program = pair.factored()
    if packed(pair.a).is_implicit or packed(pair.b).is_implicit:
        return *_solve_constrained(program.eliminate_free(), solver or find_solver("simplex", "solve_qp")), True
    if not question.signed:
        bracket, fell_back = nearest(program, solver, question)
        return bracket, fell_back, question.is_answered(program, bracket)
    # The cores come first. Their distance may exceed the signed one by a diameter, which the tolerance allows for.
    rough = question.tolerance < math.inf and not question.exact
    cores = Question(question.tolerance / 4 if rough else FINEST, exact=not rough)
    bracket, fell_back = nearest(without_radii(program), solver, cores)
    bracket = dataclasses.replace(bracket, radii=program.radii, signed=True)
    if not bracket.lower_square:
        if bracket.upper_square and not program.is_curved:
            return solve_pair(pair, None, dataclasses.replace(question, exact=True))[0], True, True
        bracket = deepest(program, bracket, lambda found: question.is_answered(program, found))
    return bracket, fell_back, question.is_answered(program, bracket)


def with_near_points(pair: DistanceProgram, bracket: Bracket) -> Bracket:
    """Where sets meet, any common point is right. One by a remote vertex is rounded off them, so look nearer."""
    sides = pair.a, pair.b
    if bracket.verdict() != MEET or not any(packed(side).is_remote for side in sides):
        return bracket
    size = max(map(abs, bracket.point_a))
    parts = (near_parts_of(side) if packed(side).is_remote else itertools.repeat(side) for side in sides)
    for a, b in zip(*parts, strict=False):
        if size <= max(packed(part).rows[SIZE] for part, side in zip((a, b), sides, strict=True) if part is not side):
            break
        found = nearest(FactoredProgram(a, b), None, Question())[0]
        if found.verdict() == MEET:
            first, second = (
                {} if packed(side).is_remote else own for side, own in zip(sides, found.weights, strict=True)
            )
            return dataclasses.replace(found, weights=(first, second))
    return bracket


def nearest(program: FactoredProgram, solver: Solver | None, question: Question) -> tuple[Bracket, bool]:
    """A bracket of the distance, and whether exact Wolfe had to give it. With no solver, it always does."""

    def enough(bracket: Bracket) -> bool:
        return question.is_answered(program, bracket)

    if solver is not None:
        settings = Settings(exact=question.exact and solver.exact)
        bracket, is_done = _refined(program, lambda reduced: _ask(solver, reduced, settings), enough)
        if bracket is not None and is_done:
            return bracket, False
    bracket, _ = _refined(program, lambda reduced: solve_factored(reduced, Settings(exact=True)).x, enough)
    if bracket is None or not (bracket.tight or program.is_curved):
        raise AssertionError("exact wolfe gave an answer that its certificate rejects")
    return bracket, True


def _refined(
    program: FactoredProgram, solve: Callable[[FactoredProgram], Weights | None], enough: Callable[[Bracket], bool]
) -> tuple[Bracket | None, bool]:
    """Solve and check. A curved set is the hull of some of its points, and gains the one that pricing finds.

    It is done when one round's bracket is enough. The best bounds of two rounds may be so earlier, but the direction
    of one and the points of the other agree to only half the digits.
    """
    best = None
    for _ in range(_ROUNDS if program.is_curved else 1):
        reduced = program.eliminate_free()
        if (x := solve(reduced)) is None:
            break
        bracket = check(reduced, x)
        if enough(bracket):
            return bracket, True
        if best is not None and bracket.upper_square >= best.upper_square and bracket.lower_square <= best.lower_square:
            break
        if best is not None and best.lower_square > bracket.lower_square:
            best = dataclasses.replace(bracket, lower_square=best.lower_square, direction=best.direction)
        else:
            best = bracket
        program = resampled(program, bracket.direction, bracket.weights)
    return best, False


def _solve_constrained(program: FactoredProgram, solver: Solver) -> tuple[Bracket, bool]:
    """Inequalities cannot be priced, so the proof is that of the quadratic program, and always exact."""
    quadratic, factors = expand_scaled(program)
    proof, _, pivoted = prove(quadratic, solver, Settings(exact=True))
    if proof is None:  # a limit that nobody set
        proof, pivoted = prove(quadratic, find_solver("simplex", "solve_qp"), Settings(exact=True))[0], True
    if proof is None or proof.x is None:
        raise InvalidValueError(f"the polytope {EMPTY}")
    x = {j: factor * rational(proof.x[j]) for j, factor in enumerate(factors) if proof.x[j]}
    residual = program.residual(x)
    square = dot(residual, residual)
    return Bracket(square, square, *program.closest_points(x), residual, program.radii), pivoted


def _ask(solver: Solver, program: FactoredProgram, settings: Settings) -> Weights | None:
    """The backend's x, whatever status it claims. Nothing that it returns is trusted."""
    try:
        if solver.solve_factored is not None:
            return _weights(solver.solve_factored(program.copy(), settings).x, program.size)
        assert solver.solve_qp is not None
        quadratic, factors = expand_scaled(program)
        x = _weights(solver.solve_qp(quadratic, settings).x, len(quadratic.q))
    except GeomqError:  # it declines this sort of program
        return None
    except Exception as error:
        message = f"solver {solver.name!r} failed with {error!r}; exact wolfe answered instead"
        warnings.warn(message, PluginWarning, stacklevel=2)
        return None
    return None if x is None else {j: value * factors[j] for j, value in x.items() if j < program.size}


def _weights(x: Any, size: int) -> Weights | None:
    if x is None:
        return None
    if isinstance(x, Mapping):
        return {int(j): rational(value) for j, value in x.items()}
    values = as_numbers(x, "x").reshape(size).tolist()
    return {j: rational(value) for j, value in enumerate(values) if value}

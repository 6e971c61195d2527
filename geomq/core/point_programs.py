"""Solves programs that have a constraint for each point of a set."""

import dataclasses
import itertools
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array, fraction, fractions
from geomq.core.dispatch import find_solver
from geomq.core.options import Options
from geomq.errors import InvalidValueError
from geomq.primitives.reprs import brief
from geomq.programs.answer import Status
from geomq.programs.pointwise import PointProgram, constraints_of
from geomq.runtime.guard import guarded
from geomq.runtime.progress import reporting
from geomq.runtime.storing import stored
from geomq.solvers.backend import Settings
from geomq.solvers.clarkson.algorithms import ALGORITHMS
from geomq.solvers.clarkson.canonical import solve_canonically

_DEFAULTS = Options()


@stored(frozen=True)
@guarded
@dataclass(frozen=True, eq=False)
class PointSolution:
    """The exact optimum of a `PointProgram`. `multipliers` has a dictionary for each family, by point index.

    `origin` and `unit` are the program's. `exact` says whether the caller asked for fractions.

    Attributes:
        x: The optimum, in fractions and in the program's own units.
        solver: The backend that ran.
        working_set_sizes: The number of constraints that each round solved.
    """

    x: Array
    multipliers: tuple[dict[int, Fraction], ...]
    solver: str
    working_set_sizes: tuple[int, ...]
    origin: Array | None = None
    unit: float = 1.0
    exact: bool = False

    def __repr__(self) -> str:
        return f"PointSolution(x={brief(self.x)}, solver={self.solver!r})"


@guarded
def solve_points(
    program: PointProgram, options: Options = _DEFAULTS, seed: int = 0, progress: Any = False
) -> PointSolution:
    """Solve a point program exactly: by "german" unless another solver is named. It must have an optimum."""
    from geomq.solvers.clarkson.points import Optimum, PointSpace

    name = options.solver or "german"
    backend, (outer, _, inner) = find_solver(name, "solve_qp"), name.partition(":")
    settings = Settings(exact=True, seed=seed)
    if outer in ALGORITHMS:
        settings = dataclasses.replace(settings, inner=find_solver(inner, "solve_qp") if inner else None)
        with reporting(progress) as report:
            optimum, sizes = ALGORITHMS[outer](PointSpace(program, settings, options.workers, report), seed)
    else:
        proof = solve_canonically(program.to_quadratic(), dataclasses.replace(settings, inner=backend))
        optimum, sizes = Optimum.of(proof, np.arange(len(program))), (len(program),)
    if optimum.status != Status.OPTIMAL:
        raise InvalidValueError("the point program has no optimum")
    starts = constraints_of(program).starts.tolist()
    multipliers = tuple(
        {k - start: fraction(z) for k, z in sorted(optimum.multipliers.items()) if start <= k < stop}
        for start, stop in itertools.pairwise(starts)
    )
    return PointSolution(
        frozen(fractions(optimum.x)),
        multipliers,
        name,
        sizes,
        frozen(program.origin.copy()),
        program.unit,
        options.exact,
    )

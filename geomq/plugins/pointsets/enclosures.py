"""The results of the ball and the annulus, and the rounding of their centres and radii."""

import math
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

import numpy as np

from geomq.arithmetic.rational import fractions, nearest_float
from geomq.core.point_programs import PointSolution
from geomq.errors import InvalidValueError
from geomq.primitives.pointset import PointSet
from geomq.primitives.reprs import brief
from geomq.runtime.storing import stored


@dataclass(frozen=True, eq=False, repr=False)
class _Enclosure:
    """`center` is rounded, and the radii are widened so that they hold every point from there.

    Attributes:
        center: `exact_center`, rounded.
        exact_center: The true centre, in fractions.
        support: The sorted indices of the points that decide the answer.
        solver: The backend that ran.
        working_set_sizes: The number of constraints that each round solved.
    """

    center: Any
    support: Any
    exact_center: Any = field(repr=False)
    solver: str = field(repr=False)
    working_set_sizes: tuple[int, ...] = field(repr=False)

    @property
    def rounds(self) -> int:
        """The number of working sets that were solved."""
        return len(self.working_set_sizes)

    def __post_init__(self) -> None:
        for array in (self.center, self.support, self.exact_center):
            array.setflags(write=False)

    def __repr__(self) -> str:
        shown = (f"{own.name}={brief(getattr(self, own.name))}" for own in fields(self) if own.repr)
        return f"{type(self).__name__}({', '.join(shown)})"


@stored(frozen=True)
@dataclass(frozen=True, eq=False, repr=False)
class Ball(_Enclosure):
    """The result of `enclosing_ball`. `squared_radius` is that of the true ball: a fraction under `exact=True`.

    Attributes:
        radius: The radius, widened so that it holds every point from `center`.
        assumptions: Those of the shape that the points came from, if any.
    """

    radius: float
    squared_radius: Any = field(repr=False)
    assumptions: tuple[str, ...] = field(default=(), repr=False)


@stored(frozen=True)
@dataclass(frozen=True, eq=False, repr=False)
class Annulus(_Enclosure):
    """The result of `min_annulus`. The squared radii are those of the true annulus: fractions under `exact=True`.

    Attributes:
        inner_radius: r, lessened so that no point is nearer to `center`.
        outer_radius: R, widened so that no point is further from `center`.
        squared_inner_radius: The true r².
        squared_outer_radius: The true R².
        assumptions: Those of the shape that the points came from, if any.
    """

    inner_radius: float
    outer_radius: float
    squared_inner_radius: Any = field(repr=False)
    squared_outer_radius: Any = field(repr=False)
    assumptions: tuple[str, ...] = field(default=(), repr=False)


def about_center(points: PointSet, solution: PointSolution) -> tuple[dict[str, Any], list[Fraction], Fraction]:
    """The fields that both results share, the squared radii, and a bound on how far rounding moved the centre.

    The solution's x is the centre c, followed by each squared radius less ‖c‖², in the program's own units.
    """
    local, levels = np.split(solution.x, [points.dim])
    exact = fractions(solution.origin) + Fraction(solution.unit) * local
    center = np.array([nearest_float(x) for x in exact])
    if not np.isfinite(center).all():
        raise InvalidValueError("the centre is beyond the range of floats")
    support = np.array(sorted({index for family in solution.multipliers for index in family}), dtype=np.intp)
    squares = [(level + local @ local) * Fraction(solution.unit) ** 2 for level in levels]
    drift = sum((abs(x - Fraction(near)) for x, near in zip(exact, center.tolist(), strict=True)), Fraction(0))
    run = {
        "solver": solution.solver,
        "working_set_sizes": solution.working_set_sizes,
        "assumptions": points.assumptions,
    }
    return {"center": center, "support": support, "exact_center": exact} | run, squares, drift


def rounded_radius(square: Fraction, drift: Fraction, dim: int, outward: int) -> float:
    """√square, moved outwards by the drift. Unless it is exact, it also clears the rounding of a norm in floats."""
    root = Fraction(math.isqrt(square.numerator * square.denominator << 128), square.denominator << 64)
    if not drift and root**2 == square and nearest_float(root) == root:
        return float(root)
    moved = root * (1 + outward * Fraction(dim + 4, 2**54)) + outward * drift
    return max(0.0, math.nextafter(nearest_float(moved), outward * math.inf))

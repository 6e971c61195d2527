"""The smallest enclosing ball and the thinnest enclosing annulus.

Ball:     variables c and t = R² − ‖c‖²;  minimize ‖c‖² + t  with ‖p‖² − 2p·c ≤ t for each point.
Annulus:  variables c, t and s = r² − ‖c‖²;  minimize t − s  with s ≤ ‖p‖² − 2p·c ≤ t for each point.

The ball is unique. Where several annuli are equally thin, as for collinear points, the one near the points is taken.
"""

import math
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

import numpy as np

from geomq.core.hooks import Query, hookimpl
from geomq.core.options import Options
from geomq.core.point_programs import PointSolution, solve_points
from geomq.errors import InvalidValueError
from geomq.primitives.pointset import PointSet
from geomq.programs.pointwise import EachPoint, PointProgram


@dataclass(frozen=True, eq=False, repr=False)
class _Enclosure:
    """`center` is rounded, and the radii are widened so that they hold every point from there."""

    center: Any
    support: Any
    exact_center: Any = field(repr=False)
    solver: str = field(repr=False)
    working_set_sizes: tuple[int, ...] = field(repr=False)

    @property
    def rounds(self) -> int:
        return len(self.working_set_sizes)

    def __post_init__(self) -> None:
        for array in (self.center, self.support, self.exact_center):
            array.setflags(write=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since pickle makes arrays writable again.
        return type(self), tuple(getattr(self, own.name) for own in fields(self))

    def __repr__(self) -> str:
        shown = (f"{own.name}={_brief(getattr(self, own.name))}" for own in fields(self) if own.repr)
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclass(frozen=True, eq=False, repr=False)
class Ball(_Enclosure):
    """The result of `enclosing_ball`. `squared_radius` is that of the true ball: a fraction under `exact=True`."""

    radius: float
    squared_radius: Any = field(repr=False)
    assumptions: tuple[str, ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Annulus(_Enclosure):
    """The result of `min_annulus`. The squared radii are those of the true annulus: fractions under `exact=True`."""

    inner_radius: float
    outer_radius: float
    squared_inner_radius: Any = field(repr=False)
    squared_outer_radius: Any = field(repr=False)
    assumptions: tuple[str, ...] = field(default=(), repr=False)


def _formulate_ball(points: PointSet, _: None = None) -> PointProgram:
    d = points.dim
    level = np.eye(d + 1)[d]
    return PointProgram(2 - 2 * level, level, [EachPoint(points, 1, -2 * np.eye(d, d + 1), -level)])


def _formulate_annulus(points: PointSet, _: None = None) -> PointProgram:
    d = points.dim
    outer, inner = np.eye(d + 2)[d:]
    sides = [EachPoint(points, 1, -2 * np.eye(d, d + 2), -outer), EachPoint(points, -1, 2 * np.eye(d, d + 2), inner)]
    return PointProgram(np.zeros(d + 2), outer - inner, sides)


def _ball(points: PointSet, _: None, options: Options, **keywords: Any) -> Ball:
    program = _formulate_ball(points)
    shared, (square,), drift = _interpret(program, solve_points(program, options, **keywords))
    radius = _radius(square, drift, points.dim, 1)
    squared = square if options.exact else _rounded(square)
    return Ball(**shared, radius=radius, squared_radius=squared, assumptions=points.assumptions)


def _annulus(points: PointSet, _: None, options: Options, **keywords: Any) -> Annulus:
    program = _formulate_annulus(points)
    shared, (outer, inner), drift = _interpret(program, solve_points(program, options, **keywords))
    return Annulus(
        **shared,
        inner_radius=_radius(inner, drift, points.dim, -1),
        outer_radius=_radius(outer, drift, points.dim, 1),
        squared_inner_radius=inner if options.exact else _rounded(inner),
        squared_outer_radius=outer if options.exact else _rounded(outer),
        assumptions=points.assumptions,
    )


def _interpret(program: PointProgram, solution: PointSolution) -> tuple[dict[str, Any], list[Fraction], Any]:
    """The fields that both results share, the squared radii, and a bound on how far rounding moved the centre."""
    local, levels = np.split(solution.x, [len(program.origin)])
    exact = program.position(local)
    center = np.array([_rounded(x) for x in exact])
    if not np.isfinite(center).all():
        raise InvalidValueError("the centre is beyond the range of floats")
    support = np.array(sorted({index for family in solution.multipliers for index in family}), dtype=np.intp)
    squares = [(level + local @ local) * Fraction(program.unit) ** 2 for level in levels]
    drift = sum(abs(x - Fraction(near)) for x, near in zip(exact, center.tolist(), strict=True))
    run = {"solver": solution.solver, "working_set_sizes": solution.working_set_sizes}
    return {"center": center, "support": support, "exact_center": exact} | run, squares, drift


def _radius(square: Fraction, drift: Fraction, dim: int, outward: int) -> float:
    """√square, moved outwards by the drift. Unless it is exact, it also clears the rounding of a norm in floats."""
    root = Fraction(math.isqrt(square.numerator * square.denominator << 128), square.denominator << 64)
    if not drift and root**2 == square and _rounded(root) == root:
        return float(root)
    moved = root * (1 + outward * Fraction(dim + 4, 2**54)) + outward * drift
    return max(0.0, math.nextafter(_rounded(moved), outward * math.inf))


# A plugin imports only public names, so these two stand in for geomq's own `brief` and `nearest_float`.
def _brief(value: Any) -> str:
    array = np.asarray(value)
    return repr(array.tolist()) if array.size <= 12 else f"<array {array.shape}>"


def _rounded(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


@hookimpl
def geomq_queries() -> list[Query]:
    keywords: dict[str, Any] = {"parameters": ("seed", "progress"), "symmetric": False}
    return [
        Query("enclosing_ball", PointSet, type(None), _ball, formulate=_formulate_ball, **keywords),
        Query("min_annulus", PointSet, type(None), _annulus, formulate=_formulate_annulus, **keywords),
    ]

"""The exact check of any backend's answer to a distance program.

Whatever x is given, it is first made feasible, so its two points bound the distance from above. Whatever
direction they differ by, pricing it bounds the distance from below. A wrong x gives a wide bracket,
never a wrong one.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from geomq.arithmetic.rational import (
    ONE,
    ZERO,
    Rational,
    dot,
    float_above,
    float_below,
    nearest_float,
    rational,
    root_bounds,
)
from geomq.programs.descriptions.layout import APART, MEET, UNDECIDED, padded
from geomq.programs.factored import Exact, FactoredProgram, Weights, combine, sampling_gap
from geomq.programs.schur import Span
from geomq.runtime.storing import stored


@stored("bracket")
@dataclass(frozen=True)
class Bracket:
    """What is proven about two sets. The squares and the points leave the radii out.

    If `signed`, a negative square stands for minus a depth of penetration. If `endless`, no translation separates.
    """

    lower_square: Rational
    upper_square: Rational
    point_a: Exact
    point_b: Exact
    direction: Exact  # from b to a; it separates the sets if lower_square > 0
    radii: list[Rational]
    weights: tuple[Weights, Weights] = ({}, {})  # of the points of each set's simplex block
    signed: bool = False
    endless: bool = False

    @property
    def tight(self) -> bool:
        """Whether the distance is known exactly."""
        return bool(self.lower_square == self.upper_square or (not self.signed and self.verdict() == MEET))

    def verdict(self, margin: Rational = ZERO) -> int:
        """Whether the sets are within `margin`, as a code of `layout`."""
        reach = sum(self.radii) + margin
        if self.endless or self.upper_square <= reach * abs(reach):
            return MEET
        return APART if self.lower_square > reach * abs(reach) else UNDECIDED

    def bounds(self) -> tuple[Rational, Rational]:
        """Bounds on the distance, with the radii."""
        return self._gap(self.lower_square)[0], self._gap(self.upper_square)[1]

    def is_within(self, tolerance: float, diameter: Rational) -> bool:
        """Whether the bounds, rounded outwards, are as close as the tolerance asks."""
        if self.tight:
            return True
        lower, upper = self.bounds()
        allowed = rational(tolerance) * (max(lower, -upper, ZERO) + diameter)
        return bool(upper - lower + (abs(lower) + abs(upper)) / 2**52 <= allowed)

    def rank(self) -> tuple[Rational, Rational]:
        """A key that orders brackets by their distance."""
        return self.bounds()[1], self.upper_square

    def swapped(self) -> "Bracket":
        """The bracket of the two sets in the other order."""
        flipped = {"direction": [-x for x in self.direction], "radii": self.radii[::-1], "weights": self.weights[::-1]}
        return replace(self, point_a=self.point_b, point_b=self.point_a, **flipped)  # type: ignore[arg-type]

    def normal(self) -> Exact:
        """The unit vector from a to b, or zero if there is none."""
        length = root_bounds(dot(self.direction, self.direction))[0]
        return [-x / length if x else ZERO for x in self.direction]

    def record(self, is_wide: bool = False) -> list[float]:
        """The answer in floats, laid out as the compiled backend writes it.

        Bounds that include zero give zero, unless they are wider than the tolerance and so are no sign of contact.
        """
        lower, upper = self.bounds()
        estimate = upper if lower > 0 else lower if upper < 0 else max(upper, lower, key=abs) if is_wide else ZERO
        record = [-math.inf] * 3 if self.endless else [nearest_float(estimate), float_below(lower), float_above(upper)]
        dim = len(self.direction)
        for vector in (*self.surface_points(), self.normal() if lower or self.signed else [ZERO] * dim):
            record += [nearest_float(x) for x in vector] + [0.0] * (padded(dim) - dim)
        return record

    def surface_points(self) -> tuple[Exact, Exact]:
        """The points moved out by the radii, or one common point. A radius may round them by 2⁻¹²⁸."""
        total = sum(self.radii)
        if not total:
            return self.point_a, self.point_b
        if self.signed:
            chord, length = self.normal(), ONE
        else:
            chord, length = combine(self.point_b, [(-ONE, self.point_a)]), max(root_bounds(self.upper_square)[1], total)
        return (
            combine(self.point_a, [(self.radii[0] / length, chord)]),
            combine(self.point_b, [(-self.radii[1] / length, chord)]),
        )

    def squared_distance(self) -> Rational | None:
        """The squared distance, or None where it is irrational or not known exactly."""
        if self.endless or not self.tight:
            return None
        if not any(self.radii):
            return abs(self.upper_square)
        below, above = self._gap(self.upper_square)
        return above**2 if below == above else None

    def _gap(self, square: Rational) -> tuple[Rational, Rational]:
        """Bounds on the signed root less the radii, free of cancellation. They stop at zero unless `signed`."""
        total = sum(self.radii)
        below, above = root_bounds(abs(square))
        if square <= 0:
            bounds = [-above - total, -below - total]
        else:
            bounds = sorted((square - total**2) / (root + total) for root in (below, above))
        return (bounds[0], bounds[1]) if self.signed else (max(bounds[0], ZERO), max(bounds[1], ZERO))


def check(program: FactoredProgram, x: Mapping[int, Any]) -> Bracket:
    """Bracket the optimum of a program that has no free variables, given any finite x."""
    rays = program.indices("orthant")
    feasible = _squared_up(program, _made_feasible(program, x), rays)
    direction = program.residual(feasible)
    lower_square = ZERO
    if any(direction) and all(dot(direction, program.column(j)) >= 0 for j in rays):
        reach = dot(direction, program.residual(program.price(direction))) - sampling_gap(program, direction)
        if reach > 0:
            lower_square = reach**2 / dot(direction, direction)
    points = program.closest_points(feasible)
    weights: tuple[Weights, Weights] = ({}, {})
    for j, weight in feasible.items():
        if (block := program.block_of(j)).kind == "simplex":
            weights[block.side][j - block.indices.start] = weight
    return Bracket(lower_square, dot(direction, direction), *points, direction, program.radii, weights)


def _squared_up(program: FactoredProgram, x: Weights, rays: list[int]) -> Weights:
    """x with the best weights on the rays in use. Rounded ones leave the residual too askew to separate."""
    while used := [j for j in rays if j in x]:
        excess = Span([program.column(j) for j in used]).coefficients(program.residual(x))
        best = {j: x[j] - share for j, share in zip(used, excess, strict=True)}
        x = {j: weight for j, weight in (x | best).items() if weight > 0}
        if min(best.values()) >= 0:
            break
    return x


def _made_feasible(program: FactoredProgram, x: Mapping[int, Any]) -> Weights:
    feasible: Weights = {}
    for block in program.blocks:
        part = {j: rational(value) for j, value in x.items() if j in block.indices and value > 0}
        if block.kind == "simplex":
            part = part or {block.indices.start: ONE}
            total = sum(part.values())
            part = {j: value / total for j, value in part.items()}
        elif block.kind == "interval":
            part = {j: min(value, ONE) for j, value in part.items()}
        feasible |= part
    return feasible

"""Subspace minimization: Newton steps on the variables that are at neither bound.

A step that leaves the bounds is projected, and the next one has fewer variables. Projection can raise φ, so the
result competes with the safeguarding point, where the first step met its first bound.

The published method needs definite blocks. Here a block gains a multiple of its diagonal. The least multiple only
keeps pivots from zero, and refinement removes its effect. But on a singular block the step can be almost all null
vector, and nothing of use survives its projection. So the multiple grows whenever the safeguard wins, and shrinks
otherwise, as in Levenberg's method.
"""

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.solvers.backend import Settings
from geomq.solvers.pgs.factors import Factors
from geomq.solvers.pgs.model import Model, Point

# The multiple is a power of ten: at least what outweighs a pivot's rounding, and this after the first setback.
_LEAST_POWER = -12
_DAMPED_POWER = -3
_REFINEMENTS = 3
_HALVINGS = 30


class Subspace:
    """The subspace phase of one solve, with at most `steps` factorizations each time."""

    def __init__(self, model: Model, settings: Settings, steps: int) -> None:
        self.factors = Factors(model, settings)
        self._model, self._settings, self._steps = model, settings, steps
        self._power = _LEAST_POWER

    def minimize(self, start: Point) -> Point:
        """A solution, or a point where φ is no higher than at the start."""
        model, first = self._model, self._newton(start)
        if first is None:
            return start
        step, point, projections = first, start, []
        while True:
            target = point.x + step
            point = model.at(target)
            if point.is_solution:
                return point
            projections.append(point)
            last = len(projections) == self._steps or np.array_equal(point.x, target)
            if last or (following := self._newton(point)) is None:
                break
            step = following
        best = self._lowest(start, [*projections, safeguard := self._safeguard(start, first), start])
        if best is not safeguard and best is not start:
            self._power = max(self._power - 1, _LEAST_POWER)
            return best
        self._power = _DAMPED_POWER if self._power == _LEAST_POWER else min(self._power + 1, 0)
        # The safeguard gains one bound. A point further along the projected step often gains many.
        for halvings in range(1, _HALVINGS):
            best = self._lowest(best, [best, model.at(start.x + first * 0.5**halvings)])
        return best

    def _lowest(self, start: Point, points: list[Point]) -> Point:
        """The first point of least φ."""
        return points[np.nan_to_num([self._model.rise(start, point) for point in points], nan=np.inf).argmin()]

    def _newton(self, point: Point) -> Array | None:
        """The step to the minimum over the variables that are at neither bound, if there is one to be had."""
        inside = self._model.interior(point.x)
        if not (inside.any() and self._settings.seconds_left() and self.factors.factor(inside, 10.0**self._power)):
            return None
        step, slope = np.zeros(len(inside)), point.gradient * inside
        for _ in range(_REFINEMENTS):
            step -= self.factors.solve(slope)
            slope = (point.gradient + self._model.M @ step) * inside
            if self._model.is_slight(slope, point.x + step):
                break
        return step if np.isfinite(step).all() else None

    def _safeguard(self, start: Point, step: Array) -> Point:
        bounds = np.where(step < 0, self._model.lower, self._model.upper)
        lengths = np.where(step != 0, (bounds - start.x) / step, np.inf)
        length = min(1.0, lengths.min())
        return self._model.at(np.where(lengths <= length, bounds, start.x + length * step))

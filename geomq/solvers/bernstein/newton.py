"""Polishes a cluster's root, and tries to prove that it is the only one. Polynomials are evaluated in rationals."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from geomq.arithmetic.rational import ONE, ZERO, Array, float_above, floats, rationals
from geomq.programs.polynomial import Terms, evaluate, gradient

_STEPS, _INFLATIONS = 60, 8


def _absolute(terms: Terms) -> Terms:
    return {monomial: abs(value) for monomial, value in terms.items()}


def _variation(terms: Terms, x: Array, radius: Array) -> object:
    """How far the polynomial can move within x ± radius: every Taylor term, taken at its largest."""
    sizes = _absolute(terms)
    return evaluate(sizes, np.abs(x) + radius) - evaluate(sizes, np.abs(x))


class Polisher:
    """For one system. `bounds` is (n, 2) rationals, and a variable whose bounds are equal is a constant."""

    def __init__(self, equations: Sequence[Terms], inequalities: Sequence[Terms], bounds: Array) -> None:
        self.equations, self.inequalities, self.bounds = [terms for terms in equations if terms], inequalities, bounds
        self.free = np.flatnonzero(bounds[:, 0] != bounds[:, 1])
        place = {i: k for k, i in enumerate(self.free.tolist())}
        self.partials = [
            (e, place[i], partial)
            for e, terms in enumerate(self.equations)
            for i, partial in gradient(terms).items()
            if i in place
        ]

    def _exact(self, point: Array) -> Array:
        x = self.bounds[:, 0].copy()
        x[self.free] = rationals(point[self.free])
        return x

    def _linearized(self, x: Array) -> tuple[Array, Array, Array]:
        """Values and Jacobian, each row divided by its largest entry so that floats hold it, and those entries."""
        J = np.full((len(self.equations), len(self.free)), ZERO)
        for e, k, partial in self.partials:
            J[e, k] += evaluate(partial, x)
        sizes = np.array([size or ONE for size in np.abs(J).max(axis=1, initial=ZERO)], dtype=object)
        values = np.array([evaluate(terms, x) for terms in self.equations], dtype=object)
        return values / sizes, J / sizes[:, None], sizes

    def polish(self, boxes: Array, reach: Array) -> Array:
        """A point of the boxes: the nearest to where Newton's method ends, with least-squares steps."""
        centres = boxes.mean(axis=2)
        point = centres[np.abs((centres - centres.mean(axis=0)) / reach).max(axis=1).argmin()].copy()
        low, high, last = boxes[..., 0].min(axis=0) - reach, boxes[..., 1].max(axis=0) + reach, np.inf
        for _ in range(_STEPS if self.partials else 0):
            values, J = map(floats, self._linearized(self._exact(point))[:2])
            if not np.isfinite(values).all():
                break
            step, units = np.zeros_like(point), _column_sizes(J)
            with np.errstate(all="ignore"):
                step[self.free] = np.linalg.lstsq(J / units, values)[0] / units
                moved, length = point - step, np.abs(step / reach).max()
            if not (length < last and (low <= moved).all() and (moved <= high).all()) or (moved == point).all():
                break
            point, last = moved, length
        inside = np.clip(point, boxes[..., 0], boxes[..., 1])
        return np.array(inside[np.abs((inside - point) / reach).max(axis=1).argmin()])

    def prove(self, point: Array, boxes: Array, reach: Array) -> Array | None:
        """A narrow (n, 2) box around the only solution near `boxes`, if Krawczyk's test shows that there is one."""
        if len(self.equations) != len(self.free):
            return None
        x = self._exact(point)
        values, J, sizes = self._linearized(x)
        try:
            inverse = np.linalg.inv(floats(J))
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(inverse).all():
            return None
        Y, defect = rationals(inverse), rationals(-np.eye(len(J)))
        for e, k, _ in self.partials:
            defect[:, k] += Y[:, e] * J[e, k]
        miss, defect, Y = np.abs(Y @ values), np.abs(defect), np.abs(Y) / sizes

        def contracted(least: Array) -> Array | None:
            """A radius of at least `least`, such that x − Y·f(x) maps x ± radius strictly into itself."""
            radius = np.full(len(x), ZERO)
            radius[self.free] = rationals(least)
            for _ in range(_INFLATIONS):
                bend = np.full(len(J), ZERO)
                for e, k, partial in self.partials:
                    bend[e] += _variation(partial, x, radius) * radius[self.free[k]]
                image = miss + defect @ radius[self.free] + Y @ bend
                if (image < radius[self.free]).all():
                    return radius
                wider = np.array([float_above(2 * part) for part in image])
                if not np.isfinite(wider).all():
                    break
                radius[self.free] = np.maximum(radius[self.free], rationals(wider))
            return None

        radius = contracted(reach[self.free] * 2.0**-60)
        if radius is None or (radius > rationals(reach) / 4).any() or not self._is_allowed(x, radius):
            return None
        hull = rationals(np.stack([boxes[..., 0].min(axis=0), boxes[..., 1].max(axis=0)]))
        span = np.maximum(np.abs(hull - x).max(axis=0), radius)[self.free]
        if contracted(np.array([float_above(part) for part in span])) is None:
            return None
        return np.stack([x - radius, x + radius], axis=1)

    def _is_allowed(self, x: Array, radius: Array) -> bool:
        """Whether the one zero in x ± radius meets the bounds and inequalities."""
        if self._holds(x, radius):
            return True
        # On a border, only the zero itself can tell. It is often a simple fraction.
        guess = rationals([Fraction(part).limit_denominator(2**20) for part in floats(x)])
        guess = np.where(np.abs(guess - x) <= radius, guess, x)
        on_bounds = guess
        for end in self.bounds.T:
            on_bounds = np.where(np.abs(end - x) <= radius, end, on_bounds)
        zeros = (point for point in (guess, on_bounds) if not any(evaluate(terms, point) for terms in self.equations))
        return any(self._holds(point, radius - radius) for point in zeros)

    def _holds(self, x: Array, radius: Array) -> bool:
        within = (self.bounds[:, 0] <= x - radius).all() and (x + radius <= self.bounds[:, 1]).all()
        return bool(within) and all(evaluate(terms, x) >= _variation(terms, x, radius) for terms in self.inequalities)


def _column_sizes(J: Array) -> Array:
    """Units for the variables. With more of them than equations, plain units keep the step shortest."""
    sizes = np.abs(J).max(axis=0)
    return np.where((sizes > 0) & (J.shape[0] >= J.shape[1]), sizes, 1.0)

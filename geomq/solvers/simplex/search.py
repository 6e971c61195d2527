"""The three searches over all quantities: for a violation, for the entering one, and for the blocking one.

Each runs in floats with an error bound, and goes to rationals only for the quantities that the bound leaves open.
Comparisons are written so that a NaN leaves a quantity open.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from geomq.arithmetic.rational import ZERO, Array, Rational, binary_exponent, floats, integers, rational
from geomq.programs.matrix import Row, Scaled
from geomq.solvers.simplex.model import TINY, Model, rounding, shared


class Cost:
    """The linear function that a phase lowers: as floats with error bounds, and exactly on request."""

    def __init__(self, model: Model, known: Row, x: Scaled | None = None) -> None:
        self._model, self._known, self._x = model, known, x
        self.values = np.zeros(model.n)
        self.values[list(known)] = floats(list(known.values()))
        self.errors = rounding(0) * np.abs(self.values) + TINY

    @classmethod
    def gradient(cls, model: Model, x: Row, rounded: Array) -> "Cost":
        """Px + q."""
        P, q = model.program.P, model.program.q
        cost = cls(model, {}, ({}, 1) if model.program.is_linear else integers(x))
        cost.values, cost.errors = q, rounding(0) * np.abs(q) + TINY
        if P is not None:
            sizes = np.abs(rounded)
            cost.values = q + P @ rounded
            spread = abs(P) @ (rounding(model.n) * sizes + TINY) + TINY * (model.n + sizes.sum())
            cost.errors = rounding(model.n) * np.abs(q) + spread
        return cost

    def exact(self, j: int) -> Rational:
        if self._x is not None and j not in self._known:
            self._known[j] = self._model.data.q[j] + self._model.data.P.row_times(j, self._x)
        return self._known.get(j, ZERO)


def most_violated(model: Model, x: Row, rounded: Array, basic: set[int], active: set[int]) -> tuple[int, int] | None:
    """A loose quantity that is out of bounds, with +1 if it is too high and −1 if it is too low."""
    values, errors = model.estimate(rounded)
    low = np.where(model.has_bound(-1), model.lower - values, -np.inf)
    excess = np.maximum(low, np.where(model.has_bound(1), values - model.upper, -np.inf))
    loose = np.ones(model.size, dtype=bool)
    loose[: model.n] = False
    loose[list(basic)], loose[list(active)] = True, False
    suspect = loose & ~(excess < -2 * errors) & (model.has_bound(-1) | model.has_bound(1))
    for k in _best_first(np.flatnonzero(suspect), excess * model.lengths):
        value, (lower, upper) = model.value(k, x), model.bounds(k)
        if lower is not None and value < lower:
            return k, -1
        if upper is not None and value > upper:
            return k, 1
    return None


def price(
    model: Model, cost: Cost, multipliers: Row, may_rise: Array, may_fall: Array, least_index: bool
) -> tuple[int, int] | None:
    """A held quantity whose move lowers the cost, with the sign of that move."""
    rows, n = list(multipliers), model.n
    weights = floats(list(multipliers.values()))
    pull, errors = model.estimate_transposed(rows, weights)
    candidates = np.concatenate([np.arange(n), np.array(rows, dtype=np.intp)])
    slopes = np.concatenate([cost.values + pull, -weights])
    errors = np.concatenate([2 * (errors + cost.errors), np.full(len(rows), TINY)])
    rise, fall = may_rise[candidates], may_fall[candidates]
    sure = (rise & (slopes < -errors)) | (fall & (slopes > errors))
    unsure = (rise | fall) & ~(np.abs(slopes) > errors)
    between = rise & fall

    for group in (between, ~between):
        signs = np.where(sure & group, -np.sign(slopes), 0)
        if least_index or not signs.any():
            open_ = np.flatnonzero(unsure & group).tolist()
            exact = {j: cost.exact(j) for j in open_ if j < n}
            for k, weight in multipliers.items() if exact else ():
                for j, x in shared(model.row(k), exact):
                    exact[j] += weight * x
            for at in open_:
                slope = exact[at] if at < n else -multipliers[rows[at - n]]
                signs[at] = 1 if slope < 0 and rise[at] else -1 if slope > 0 and fall[at] else 0
        found = np.flatnonzero(signs)
        if len(found):
            keys = candidates[found]
            at = found[keys.argmin() if least_index else np.argmax(np.abs(slopes[found]) / model.lengths[keys])]
            return int(candidates[at]), int(signs[at])
    return None


def first_blocker(
    model: Model, x: Row, rounded: Array, direction: Row, still: set[int], entering: int, target: int | None
) -> tuple[Rational, int] | None:
    """How far x can go along `direction`, and the quantity that stops it: of several, the one of least index.

    A violated quantity stops nothing, except `target`, on reaching its bound.
    """
    unit = rational(2) ** -max(map(binary_exponent, direction.values()))
    along = np.zeros(model.n)
    along[list(direction)] = floats([x * unit for x in direction.values()])
    (values, value_errors), (rates, rate_errors) = model.estimate(rounded), model.estimate(along)
    moving = np.ones(model.size, dtype=bool)
    moving[: model.n] = False
    moving[list(direction)], moving[list(still)] = True, False

    ceiling, sides = np.inf, []
    for bounds, sign in ((model.upper, 1), (model.lower, -1)):
        able = np.flatnonzero(moving & ~(sign * rates < -rate_errors) & model.has_bound(sign))
        room, rate, slip = sign * (bounds[able] - values[able]), sign * rates[able], rate_errors[able]
        error = 2 * value_errors[able] + rounding(0) * np.abs(room)
        latest = ((room + error) / (rate - slip))[(rate > slip) & (room > error)]
        ceiling = np.fmin.reduce(latest, initial=ceiling)
        sides.append((able, room < -error, (room - error) / (rate + slip)))
    open_ = {entering} if target is None else {entering, target}
    for able, violated, earliest in sides:
        open_.update(able[~violated & ~(earliest > ceiling * (1 + rounding(4)) + TINY)].tolist())

    best = None
    for k in sorted(open_, key=lambda k: (k != target, k)):
        length = _room(model, k, x, direction, k == target)
        if length is not None and (best is None or length < best[0]):
            best = length, k
            if not length:
                break
    return best


def _room(model: Model, k: int, x: Row, direction: Mapping[int, Rational], is_target: bool) -> Rational | None:
    rate = model.value(k, direction)
    if not rate:
        return None
    ahead, behind = model.bounds(k)[:: -1 if rate > 0 else 1]
    bound = behind if is_target else ahead
    if bound is None:
        return None
    length = (bound - model.value(k, x)) / rate
    return length if length >= 0 else None


def _best_first(indices: Array, scores: Array) -> Iterator[int]:
    if len(indices):
        yield int(indices[np.argmax(scores[indices])])
        yield from indices.tolist()

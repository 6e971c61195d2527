"""The simplex method for convex programs.

Each quantity is either *loose* (a basic variable or an inactive row) or *held* at its present value, which need
not be a bound. The point always minimizes the objective over the loose quantities. A step moves one held quantity,
the entering one, until it reaches its bound, the objective stops falling, or a loose quantity blocks it.

Phase one repairs one violated quantity at a time and lets no satisfied one become violated. So there are no
artificial variables, and an equality that depends on others just stays inactive.

A step of length zero never adds a degree of freedom. So a run of them ends in plain exchanges, where Bland's
rule, which takes over after a stall, cannot cycle. Quantities held between their bounds enter first, so between
two releases of a bound the method reaches the minimizer of a face, and no face recurs.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from gmpy2 import mpq

from geomq.arithmetic.integral_lu import SingularError
from geomq.arithmetic.rational import ONE, ZERO, Array, Rational, integers, nearest_float, rational, rationals
from geomq.programs.answer import Answer, Status
from geomq.programs.matrix import Row
from geomq.programs.quadratic import QuadraticProgram, has_crossed_bounds
from geomq.solvers.backend import Settings
from geomq.solvers.simplex.basis import Basis
from geomq.solvers.simplex.model import Model, product, shared
from geomq.solvers.simplex.search import Cost, first_blocker, most_violated, price

# Steps of length zero in a row, for each active row, before Bland's rule takes over. It is safe but slow.
_STALL = 10


def solve_qp(program: QuadraticProgram, settings: Settings, start: Answer | None = None) -> Answer:
    """Solve exactly, from the `x` and `basis` of `start` if there is one."""
    with np.errstate(all="ignore"):  # an estimate that overflows decides nothing
        return _Simplex(Model(program), settings).solve(start)


class _Simplex:
    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings, self.basis = model, settings, Basis(model)
        self.basic: set[int] = set()
        self.active: set[int] = set()
        self.x: Row = {}
        self.rounded = np.zeros(model.n)
        # Which held quantities are below their upper bound, and which are above their lower one.
        self.may_rise, self.may_fall = np.zeros(model.size, dtype=bool), np.zeros(model.size, dtype=bool)
        self.iterations = self.stalled = 0

    def solve(self, start: Answer | None) -> Answer:
        if has_crossed_bounds(self.model.program):
            return self._answer(Status.INFEASIBLE, Cost(self.model, {}), {})
        self._start(start)
        while (violation := most_violated(self.model, self.x, self.rounded, self.basic, self.active)) is not None:
            if (failure := self._repair(*violation)) is not None:
                return failure
        while True:
            cost = Cost.gradient(self.model, self.x, self.rounded)
            self._select(curved=not self.model.program.is_linear)
            multipliers = self._multipliers(cost)[1]
            entering = price(self.model, cost, multipliers, self.may_rise, self.may_fall, self._is_stalled())
            if entering is None:
                return self._answer(Status.OPTIMAL, cost, multipliers)
            if (end := self._step(*entering, cost, None)) is not None:
                return end

    def _repair(self, target: int, sign: int) -> Answer | None:
        """Lower sign·target to its bound, or prove that it cannot be done."""
        model = self.model
        cost = Cost(model, {j: sign * x for j, x in model.row(target).items()})
        bound = model.bounds(target)[sign > 0]
        self.stalled = 0
        while sign * (model.value(target, self.x) - bound) > 0:
            self._select(curved=False)
            drift, multipliers = self._multipliers(cost)
            if drift:  # the target moves with the loose quantities alone, so it can be held and driven
                self._hold(target)
                continue
            entering = price(model, cost, multipliers, self.may_rise, self.may_fall, self._is_stalled())
            if entering is None:
                if target < model.n:
                    return self._answer(Status.INFEASIBLE, Cost(model, {}), multipliers)
                return self._answer(Status.INFEASIBLE, Cost(model, {}), multipliers | {target: sign * ONE})
            if (end := self._step(*entering, cost, target)) is not None:
                return end
        self.stalled = 0
        return None

    def _step(self, entering: int, sign: int, cost: Cost, target: int | None) -> Answer | None:
        if self.settings.exhausted(self.iterations):
            return Answer(Status.LIMIT, iterations=self.iterations)
        model = self.model
        direction = self._direction(entering, sign)
        block = first_blocker(model, self.x, self.rounded, direction, self.active - {entering}, entering, target)
        length, blocker = block or (None, None)
        if target is None and not model.program.is_linear:
            curvature = sum((x * product(model.data.P[j], direction) for j, x in direction.items()), ZERO)
            if curvature > 0:
                best = -sum(cost.exact(j) * x for j, x in direction.items()) / curvature
                if length is None or best < length:
                    length, blocker = best, None
        if length is None:
            return Answer(
                Status.UNBOUNDED, _dense(self.x, model.n), ray=_dense(direction, model.n), iterations=self.iterations
            )
        self.iterations += 1
        self.stalled = 0 if length else self.stalled + 1
        if length:
            self._assign((j, self.x.get(j, ZERO) + length * x) for j, x in direction.items())
        if blocker is None or (blocker != entering and not self._is_independent(blocker)):
            self._loosen(entering)
        else:
            self._hold(entering)
        if blocker is not None:
            self._hold(blocker)
        return None

    def _is_stalled(self) -> bool:
        return self.stalled > _STALL * (min(self.model.n, self.model.size - self.model.n) + 1)

    def _direction(self, entering: int, sign: int) -> Row:
        """How x moves when one held quantity moves by `sign`, and the loose ones stay optimal."""
        if entering >= self.model.n:
            return self.basis.solve({}, {entering: sign * ONE})[0]
        moves = {k: -sign * x for k in self.active if (x := self.model.row(k).get(entering))}
        bend = shared(self.model.data.P[entering], self.basic) if self.basis.symmetric else ()
        return self.basis.solve({j: -sign * x for j, x in bend}, moves)[0] | {entering: sign * ONE}

    def _multipliers(self, cost: Cost) -> tuple[Row, Row]:
        """The move of the loose variables that `cost` asks for, and the multipliers of the active rows."""
        return self.basis.solve({j: -cost.exact(j) for j in self.basic}, {})

    def _is_independent(self, k: int) -> bool:
        """Whether a loose quantity can move while all held ones stay."""
        if len(self.basic) == len(self.active):
            return False
        return bool(self.basis.solve(dict(shared(self.model.row(k), self.basic)), {})[0])

    def _hold(self, k: int) -> None:
        if k < self.model.n:
            self.basic.discard(k)
        else:
            self.active.add(k)
        self._note_room(k, self.model.value(k, self.x))

    def _note_room(self, k: int, value: Rational) -> None:
        lower, upper = self.model.bounds(k)
        self.may_rise[k], self.may_fall[k] = upper is None or value < upper, lower is None or value > lower

    def _loosen(self, k: int) -> None:
        if k < self.model.n:
            self.basic.add(k)
        else:
            self.active.remove(k)
        self.may_rise[k] = self.may_fall[k] = False

    def _assign(self, values: Iterable[tuple[int, Rational]]) -> None:
        for j, value in list(values):
            self.x[j], self.rounded[j] = value, nearest_float(value)
            if not value:
                del self.x[j]

    def _select(self, curved: bool) -> None:
        symmetric = not self.model.program.is_linear and (curved or len(self.basic) != len(self.active))
        self.basis.select(self.basic, self.active, symmetric, once=not self.iterations)

    def _start(self, start: Answer | None) -> None:
        """Hold the variables at their bounds or guessed values, and solve for those that the guess leaves loose."""
        model, program = self.model, self.model.program
        guess = np.zeros(model.n)
        if start is not None and start.basis is not None:
            guess = np.nan_to_num(start.x)
            self.basic = set(np.flatnonzero(start.basis[0]).tolist())
            rows = (model.n + np.flatnonzero(start.basis[1])).tolist()
            self.active = {k for k in rows if model.bounds(k)[1] is not None}
        low, high = guess <= program.lb, guess >= program.ub
        self.may_rise[: model.n], self.may_fall[: model.n] = ~high, ~low
        # Zero needs no exact number, unless a bound only rounds to it.
        plain = (guess == 0) & (program.lb <= 0) & (program.ub >= 0)
        if object in (model.data.lb.values.dtype, model.data.ub.values.dtype):
            plain &= (~low | (model.data.lb.values == 0)) & (~high | (model.data.ub.values == 0))
        for j in np.flatnonzero(~plain).tolist():
            value = model.bounds(j)[int(high[j])] if low[j] or high[j] else rational(guess[j])
            self._assign([(j, value)])
            self._note_room(j, value)
        self._make_regular()
        for j in self.basic:
            self._loosen(j)
        moves = {k: model.bounds(k)[1] - model.value(k, self.x) for k in self.active}
        gradient = Cost.gradient(model, self.x, self.rounded)
        stationary = {j: -gradient.exact(j) for j in self.basic} if self.basis.symmetric else {}
        self._assign((j, self.x.get(j, ZERO) + x) for j, x in self.basis.solve(stationary, moves)[0].items())
        for k in self.active:
            self._note_room(k, model.bounds(k)[1])

    def _make_regular(self) -> None:
        """Drop from a guessed basis what makes it singular."""
        while True:
            try:
                return self._select(curved=True)
            except SingularError as error:
                # Independent columns of a symmetric matrix pick a regular principal submatrix.
                kept = {*error.columns, *(() if self.basis.symmetric else error.rows)}
                self.basic &= kept
                self.active &= kept

    def _answer(self, status: Status, cost: Cost, multipliers: Row) -> Answer:
        model = self.model
        weights, denominator = integers({k: x / model.integral_row(k)[1] for k, x in multipliers.items()})
        pull = [0] * model.n
        for k, weight in weights.items():
            for j, x in model.integral_row(k)[0].items():
                pull[j] += weight * x
        z_box = [-cost.exact(j) - mpq(x, denominator) for j, x in enumerate(pull)]
        rows = _dense({k - model.n: x for k, x in multipliers.items()}, model.size - model.n)
        x = _dense(self.x, model.n) if status == Status.OPTIMAL else None
        z, y = rows[: model.inequalities], rows[model.inequalities :]
        return Answer(status, x, y, z, np.array(z_box, dtype=object), iterations=self.iterations)


def _dense(vector: Mapping[int, Any], length: int) -> Array:
    dense = np.full(length, ZERO, dtype=object)
    dense[list(vector)] = rationals(list(vector.values()))
    return dense

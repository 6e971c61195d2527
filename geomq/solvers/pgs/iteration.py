"""The outer loop: sweep, minimize over a subspace, and decide when to stop."""

from typing import NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.solvers.backend import Settings
from geomq.solvers.pgs.model import Model, Point
from geomq.solvers.pgs.subspace import Subspace

# Between two looks at the residual, the clock and Ctrl-C: at most this many sweeps, and about this many products.
_BURST = 25
_PRODUCTS = 20_000_000
# Without a budget, a run ends after this many sweeps, or this many subspace phases, that brought no progress.
_IDLE_SWEEPS = 20_000
_IDLE_PHASES = 30
# A phase counts for less while φ falls and the blocks still change, as they may for long on a singular problem.
_CREEPING = 1 / 30


class Outcome(NamedTuple):
    """`best` is a solution or has the least residual seen. `drift` is the last move, which may be along a ray."""

    best: Point
    drift: Array
    sweeps: int
    factorizations: int


class Run:
    """One solve. With `k_sm` zero, it is plain projected Gauss–Seidel."""

    def __init__(self, model: Model, settings: Settings, start: Array | None, k_gs: int, k_sm: int) -> None:
        self._model, self._settings, self._k_gs = model, settings, k_gs
        self._subspace = Subspace(model, settings, k_sm) if k_sm and len(model.q) else None
        self._point = self._best = model.origin if start is None else model.at(start)
        self._sweeps, self._mark = 0, np.inf
        self._faces: set[int] = set()

    def finish(self) -> Outcome:
        """Iterate until the problem is solved, the budget is spent, or nothing more is gained."""
        patience: float = _IDLE_PHASES if self._subspace else _IDLE_SWEEPS / self._k_gs
        if not self._subspace and (self._settings.max_iterations is not None or self._settings.seconds_left() < np.inf):
            patience = np.inf  # sweeps gain too slowly to be judged, so a caller who pays for them gets them
        before, idle = self._point, 0.0
        while idle < patience and not self._is_over():
            before, factored = self._point, self._factorizations()
            self._sweep()
            if self._subspace and not self._is_over():
                self._move(self._subspace.minimize(self._point))
            if self._model.is_diverging(before, self._point):
                break
            falling = self._model.rise(before, self._point) < 0 and not self._model.is_at_rounding_level(self._point)
            idle += _CREEPING if falling and self._factorizations() > factored else 1
            if self._has_progressed(falling):
                idle = 0
        return Outcome(self._best, self._point.x - before.x, self._sweeps, self._factorizations())

    def _factorizations(self) -> int:
        return self._subspace.factors.count if self._subspace else 0

    def _is_over(self) -> bool:
        return self._best.is_solution or self._settings.exhausted(self._sweeps)

    def _sweep(self) -> None:
        end = self._sweeps + self._k_gs
        if self._settings.max_iterations is not None:
            end = min(end, self._settings.max_iterations)
        while self._sweeps < end and not self._is_over():
            count = min(end - self._sweeps, _BURST, 1 + _PRODUCTS // self._model.M.nnz)
            self._move(self._model.swept(self._point, count))
            self._sweeps += count

    def _move(self, point: Point) -> None:
        self._point = point
        if point.is_solution or point.residual < self._best.residual:
            self._best = point

    def _has_progressed(self, falling: bool) -> bool:
        """Whether the miss has halved, or φ fell to a new set of active bounds. Neither can go on for ever."""
        point = self._point
        if point.miss < self._mark / 2:
            self._mark = point.miss
            return True
        if not (self._subspace and falling):
            return False
        known = len(self._faces)
        self._faces.add(hash(self._model.interior(point.x).tobytes()))
        return len(self._faces) > known

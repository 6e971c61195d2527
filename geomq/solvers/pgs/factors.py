"""Sparse LDLᵀ factorizations of the blocks of M.

When the factors are light, ordering the variables takes longer than the arithmetic. So an ordering is kept for as long
as it covers the block closely, and a block that has outgrown one is given room to grow further.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from geomq.arithmetic.rational import Array
from geomq.runtime.threads import aside
from geomq.solvers.backend import Settings
from geomq.solvers.pgs import kernels
from geomq.solvers.pgs.model import Model

# Factors are light if elimination in the given order takes at most this many operations: about a tenth of a second.
_LIGHT = 2e8
# How many times the size of the block an ordering may be, for light factors and for others.
_LIGHT_ROOM, _HEAVY_ROOM = 1.1, 1.01


class Factors:
    """Factors one block at a time, and counts how often."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.count = 0
        self._model, self._settings = model, settings
        self._key: tuple[bytes, float] | None = None
        self._solver: Any = None
        M = model.M
        self._ordered = np.zeros(M.shape[0], dtype=bool)
        widths = np.arange(M.shape[0], dtype=float) - np.minimum.reduceat(M.indices, M.indptr[:-1])
        self._is_light = np.square(widths).sum() + 100 * M.nnz <= _LIGHT

    def factor(self, inside: Array, shift: float) -> bool:
        """Factor the block of these variables, plus `shift` times its diagonal. False if that failed or timed out."""
        key = inside.tobytes(), shift
        if key != self._key:
            room = inside.sum() * (_LIGHT_ROOM if self._is_light else _HEAVY_ROOM)
            outgrown = (inside & ~self._ordered).any()
            if self._solver is None or outgrown or self._ordered.sum() > room:
                self._ordered = self._widened(inside, room) if outgrown and self.count else inside
                self._solver = None
            solver, block = self._solver, self._block(inside, shift)
            self._solver = _factor(solver, block) if self._is_light else self._aside(lambda: _factor(solver, block))
            self._key = key
            self.count += 1
        return self._solver is not None

    def solve(self, side: Array) -> Array:
        """Solve with the last block. Both vectors have an entry for every variable, which is zero outside it."""
        solution = np.zeros(len(side))
        solution[self._ordered] = self._solver.solve(side[self._ordered])
        return solution

    def _widened(self, variables: Array, room: float) -> Array:
        """The variables, and as many layers of their neighbours as there is room for."""
        links = abs(self._model.M)
        for _ in range(8):
            wider = links @ variables > 0
            if wider.sum() > room:
                break
            variables = wider
        return variables

    def _block(self, inside: Array, shift: float) -> Any:
        n, most = int(self._ordered.sum()), self._model.M.nnz
        place = np.where(self._ordered, np.cumsum(self._ordered, dtype=np.int64) - 1, -1)
        ends, rows, entries = np.empty(n + 1, dtype=np.int64), np.empty(most, dtype=np.int64), np.empty(most)
        count = kernels.triangle(*self._model.csr, place, inside, shift, ends, rows, entries)
        return sparse.csc_matrix((entries[:count], rows[:count], ends), shape=(n, n))

    def _aside(self, work: Callable[[], Any]) -> Any:
        """qdldl cannot be interrupted, so it gets a thread that Ctrl-C or the clock can walk away from."""
        try:
            return aside(work, seconds=self._settings.seconds_left())
        except TimeoutError:
            return None


def _factor(solver: Any, block: Any) -> Any:
    """The factors, in the solver's ordering if there is one. None at a zero pivot."""
    with contextlib.suppress(RuntimeError):
        if solver is None:
            return qdldl.Solver(block, upper=True)
        solver.update(block, upper=True)
        # An update stops at a zero pivot without a word, and keeps the rest of the old factors. Reading the pivots
        # takes half as long as the update, so it is left for factors that fail to solve with the block.
        if _solves(solver, block) or solver.factors()[1].all():
            return solver
    return None


def _solves(solver: Any, block: Any) -> bool:
    """Whether the factors solve one system, whose side is irregular so as to be outside a singular block's range."""
    diagonal = block.diagonal()
    side = np.sqrt(diagonal) * np.cos(np.arange(len(diagonal)))
    x = solver.solve(side)
    with np.errstate(all="ignore"):
        return bool((np.abs(block @ x + block.T @ x - diagonal * x - side) <= 2.0**-20 * np.sqrt(diagonal)).all())

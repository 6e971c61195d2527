"""The linear complementarity problem, and the checks of a claimed answer."""

from typing import Any

import numpy as np

from geomq.arithmetic.arrays import frozen, unwrapped
from geomq.arithmetic.rational import ZERO, Array, Rational, dot, float_above, float_below, rationals
from geomq.errors import InvalidTypeError, InvalidValueError
from geomq.programs.matrix import Matrix, Vector
from geomq.programs.misses import Entries, Misses, natural_floors
from geomq.runtime.guard import guarded
from geomq.runtime.storing import State, stored

# Up to this order, Lemke's method in rationals is quick enough to take whatever is in doubt.
SMALL = 32


@stored()
@guarded
class ComplementarityProblem:
    """Find z ≥ 0 with w = Mz + q ≥ 0 and z·w = 0. Where `free` is set, z is unconstrained and w is zero.

    `M` and `q` are the nearest floats, and `exact_M` and `exact_q` are unrounded.

    `z0` is a start for the backends that use one, or None.
    """

    def __init__(self, M: Any, q: Any, free: Any = None, z0: Any = None) -> None:
        self.exact_q = Vector.parse(q, "q")
        self.exact_M = Matrix.parse(M, "M")
        n = len(self.exact_q)
        if self.exact_M.shape != (n, n):
            raise InvalidValueError(f"M has shape {self.exact_M.shape}, but q has {n} entries")
        self.M, self.q = self.exact_M.floats, self.exact_q.floats
        self.free = frozen(_mask(free, n))
        self.z0 = None if z0 is None else Vector.parse(z0, "z0", n).floats

    def slack(self, z: Array) -> Array:
        """w, exactly if z is an array of rationals."""
        if z.dtype != object:
            return self.M @ z + self.q
        return np.array([self._exact_slack(i, z) for i in range(len(self.q))], dtype=object)

    def _exact_slack(self, i: int, z: Array) -> Any:
        return sum((x * z[j] for j, x in self.exact_M[i].items()), ZERO) + self.exact_q[i]

    def residual(self, z: Array, w: Array) -> Any:
        """The largest |min(zᵢ, wᵢ)|, or |wᵢ| at a free variable."""
        return np.abs(np.where(self.free, w, np.minimum(z, w))).max(initial=0)

    def __repr__(self) -> str:
        return f"<ComplementarityProblem: {len(self.q)} variables, {self.free.sum()} free>"

    def _to_state(self) -> State:
        return {"M": self.exact_M, "q": self.exact_q, "free": self.free, "z0": self.z0}


def is_solved_by(problem: ComplementarityProblem, z: Array, tolerance: float, is_large: bool | None = None) -> bool:
    """Whether rational z is a solution, or float z is one for a q within the tolerance, as `misses.py` judges."""
    if z.dtype == object:
        return bool(problem.residual(z, problem.slack(z)) == 0)
    if not len(z):
        return True
    if not (np.isfinite(z).all() and (z[~problem.free] >= 0).all()):
        return False
    if not (problem.exact_M.fits_floats() and problem.exact_q.fits_floats()):
        return False
    is_large = len(z) > SMALL if is_large is None else is_large
    with np.errstate(all="ignore"):
        entries, most = Entries.of(problem.M), tolerance * np.abs(problem.q).max()
        found = Misses(entries, problem.q, z, ~problem.free & (z == 0), np.zeros(len(z), dtype=bool))
        if not (found.misses - 2 * found.errors <= most).all():
            return False
        floors = 0.0 if problem.q.all() else natural_floors(entries, problem.q, 0.0, tolerance)
        left = found.unexcused(tolerance, floors, is_large=is_large)
        # Where z is large against q, the bound on the rounding is too coarse to decide.
        doubtful = np.union1d(left, np.flatnonzero(found.misses > most))
        if not len(doubtful):
            return True
        exact = rationals(z)
        found.sharpen(doubtful, lambda i: _outwards(problem._exact_slack(i, exact)))
        return bool((found.misses <= most).all()) and not len(found.unexcused(tolerance, floors, is_large=is_large))


def is_refuted_by(problem: ComplementarityProblem, ray: Array) -> bool:
    """Whether `ray` proves, exactly, that no z ≥ 0 has w ≥ 0: u·w would be negative."""
    u = rationals(ray)
    sums = [ZERO] * len(u)
    for i in np.flatnonzero(u != 0).tolist():
        for j, x in problem.exact_M[i].items():
            sums[j] += u[i] * x
    signs = zip(problem.free, sums, u, strict=True)
    return dot(u, problem.exact_q) < 0 and all(s == 0 if free else s <= 0 <= x for free, s, x in signs)


def _outwards(value: Rational) -> float:
    return float_above(value) if value > 0 else float_below(value)


def _mask(free: Any, n: int) -> Array:
    """A mask of the free variables, given as a mask or as indices."""
    mask = np.zeros(n, dtype=bool)
    given = np.asarray([] if free is None else unwrapped(free, "free"))
    if given.dtype == bool:
        if given.shape != (n,):
            raise InvalidValueError(f"free has shape {given.shape}, but there are {n} variables")
        return given.copy()
    if given.size:
        if given.dtype.kind not in "iu":
            raise InvalidTypeError("free must be a boolean mask or a list of indices")
        if given.min() < 0 or given.max() >= n or len(np.unique(given)) != given.size:
            raise InvalidValueError(f"free must be a boolean mask, or distinct indices from 0 to {n - 1}")
        mask[given] = True
    return mask

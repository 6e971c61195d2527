"""The problem that both methods see: minimize φ(x) = ½xᵀMx + qᵀx with lower ≤ x ≤ upper."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geomq.arithmetic.rational import Array
from geomq.programs.misses import ROUNDINGS, Entries, faded, natural_floors
from geomq.solvers.pgs import kernels


class Point(NamedTuple):
    """A point within the bounds. `miss` measures progress, and `residual` is the figure that the caller sees."""

    x: Array
    gradient: Array
    miss: float
    residual: float
    is_solution: bool


class Model:
    """M is symmetric with a positive diagonal. A solution misses by at most `allowed`, and by little in each row.

    A run stops at half of what the check excuses, which leaves the other half for the check's rounding.
    """

    def __init__(self, M: Any, q: Array, lower: Array, upper: Array, tolerance: float) -> None:
        self.M = sparse.csr_array(M)
        self.csr = self.M.indptr.astype(np.uint64), self.M.indices.astype(np.uint32), np.ascontiguousarray(self.M.data)
        self.q, self.lower, self.upper = (np.ascontiguousarray(part) for part in (q, lower, upper))
        self.diagonal = self.M.diagonal()
        self._split = tuple(np.empty_like(part) for part in self.csr)
        kernels.split(*self.csr, self.diagonal, *self._split)
        self._alone = -self.q / self.diagonal
        nearest = np.clip(0.0, self.lower, self.upper)
        # Bounds that exclude zero drive the solution just as q does.
        self.scale = max(np.abs(q).max(initial=0), np.abs(self.M @ nearest + q).max(initial=0) if nearest.any() else 0)
        self.allowed = tolerance / 2 * self.scale
        floors = 0.0 if self.q.all() else natural_floors(Entries.of(self.M), self.q, nearest, tolerance)
        self._each = np.maximum(np.maximum(tolerance * np.abs(self.q), floors), faded(self.q)) / 2
        self.origin = self.at(nearest)

    def at(self, x: Array) -> Point:
        """The point within the bounds that is nearest to x."""
        x, gradient = np.clip(x, self.lower, self.upper), np.empty(len(x))
        given = self.q, self.lower, self.upper, self._each, ROUNDINGS / 2
        miss, residual, is_level = kernels.measure(*self.csr, *given, x, gradient)
        return Point(x, gradient, miss, residual, is_level and miss <= self.allowed)

    def is_slight(self, slope: Array, x: Array) -> bool:
        """Whether a slope at x is far within what a solution may have."""
        sizes = 16 * np.abs(slope)
        return sizes.max() <= self.allowed and (sizes <= self._each + ROUNDINGS * self.diagonal * np.abs(x)).all()

    def swept(self, point: Point, sweeps: int) -> Point:
        """The point after some Gauss–Seidel sweeps."""
        x = point.x.copy()
        kernels.sweep(*self._split, self._alone, self.lower, self.upper, sweeps, x)
        return self.at(x)

    def interior(self, x: Array) -> Array:
        """Which variables are at neither bound."""
        return (self.lower < x) & (x < self.upper)

    def rise(self, start: Point, end: Point) -> float:
        """φ(end) − φ(start), over `scale`. Subtracting the two values would leave only rounding near the optimum."""
        return float(((end.x - start.x) * ((start.gradient + end.gradient) / self.scale)).sum() / 2)

    def is_at_rounding_level(self, point: Point) -> bool:
        """Whether the miss may be no more than the rounding of Mx."""
        return point.miss <= 2.0**-48 * self._largest_term(point)

    def is_diverging(self, start: Point, end: Point) -> bool:
        """Whether x grew, and is so large that q is lost in the rounding of Mx."""
        return not self._largest_term(end) <= max(2.0**52 * self.scale, self._largest_term(start))

    def _largest_term(self, point: Point) -> float:
        return float((np.abs(point.x) * self.diagonal).max()) if point.miss < np.inf else np.nan

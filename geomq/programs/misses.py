"""Judges by how much a vector of floats misses each row of Kv + c. Optimality and complementarity both come to this.

A row's *terms* are |c| and its |Kⱼvⱼ|, and a *share* is a part of their sum. A miss is excused in three ways:

1. It is within the tolerance of the row's own |c|. Then v is exact for a c that near, however large v is.
2. Its share is a few roundings, and within the tolerance of every share in every row that is met. Then no term can
   hide in it. This is for rows whose c is zero, which floats cannot meet otherwise.
3. Only in a large system, where nothing exact is affordable: its share is a few roundings, and the row's size is owed
   to the data. That is, terms too large to hide lead from it to some c or bound, as they do not after a leap along a
   ray. If even the row's c is lost in the miss, the link must be a strong one, and not to a bound, which may be 1e20.

The last two amount to changing K by those roundings. Shares and misses over |c| have no unit, so scaling a row or a
column changes nothing, short of underflow.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array

# The share that a backward stable method leaves.
ROUNDINGS = 2.0**-42
# A c is lost in a miss of this share of it. A strong link has this share.
_SIGNIFICANT = 2.0**-13
# The most that underflow takes from one product.
_UNDERFLOW = 2.0**-1070


class Entries(NamedTuple):
    """The nonzero entries of a matrix."""

    rows: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, matrix: Any) -> "Entries":
        """Those of a dense or CSR matrix."""
        if isinstance(matrix, np.ndarray):
            rows, columns = np.nonzero(matrix)
            return cls(rows, columns, matrix[rows, columns])
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        entries = cls(rows, matrix.indices.astype(np.intp), matrix.data)
        return entries if matrix.data.all() else cls(*(part[matrix.data != 0] for part in entries))


class Misses:
    """A square system Kv + c, where each row should be zero unless it may be above or below.

    `values` is Kv + c, `errors` bounds its rounding, and `misses` bounds how far each row is from what it should be.
    The entries of K and c may each be rounded once, but not by underflow.
    """

    def __init__(self, entries: Entries, c: Array, v: Array, may_be_above: Array, may_be_below: Array) -> None:
        factors, self._sides, self._ways = v[entries.columns], np.abs(c), (may_be_above, may_be_below)
        used = factors != 0
        self._rows, self._columns = entries.rows[used], entries.columns[used]
        products = entries.values[used] * factors[used]
        self._sizes, counts = np.abs(products), np.bincount(self._rows, minlength=len(c))
        self.values = np.bincount(self._rows, products, len(c)) + c
        self.terms = np.bincount(self._rows, self._sizes, len(c)) + self._sides
        # Twice the first-order bound, for a sum in any order.
        self.errors = (counts + 3) * 2.0**-52 * self.terms + counts * _UNDERFLOW
        self.misses = self._beyond(self.values) + self.errors

    def _beyond(self, values: Array, rows: Any = slice(None)) -> Array:
        above, below = (way[rows] for way in self._ways)
        return np.maximum(np.where(above, -np.inf, values), np.where(below, -np.inf, -values))

    def sharpen(self, rows: Array, value: Callable[[int], float]) -> None:
        """Measure these rows again, from a function that rounds only its result, and away from zero."""
        self.misses[rows] = self._beyond(np.array([value(i) for i in rows.tolist()]), rows)

    def unexcused(
        self, tolerance: float, floors: Any = 0.0, held: Any = None, is_large: bool = False, may_lose: bool = True
    ) -> Array:
        """The rows whose misses are not excused.

        `floors` is what the data alone allow each row, if that is more than its c does. `held` marks the entries of v
        that are at a bound. Unless a large system `may_lose` a c, no miss may come near its row's.
        """
        if not np.isfinite(self.terms).all():
            return np.flatnonzero(~np.isfinite(self.terms))
        floors = np.maximum(floors, faded(self._sides)) if is_large else floors
        left = np.flatnonzero(~(self.misses <= np.maximum(tolerance * self._sides, floors)))
        if not len(left):
            return left
        shares, sides = self.misses[left] / self.terms[left], self._sides[left]
        slight = shares <= np.minimum(ROUNDINGS + 2 * self.errors[left] / self.terms[left], tolerance)
        excused = slight & (shares <= tolerance * self._least_share())
        is_lost = (sides > 0) & (self.misses[left] > _SIGNIFICANT * sides)
        groups = (~is_lost, 0.0, held), (is_lost & may_lose, _SIGNIFICANT, None)
        for group, least, bounds in groups if is_large else ():
            tried = np.inf
            # What fails at the share of the worst row may pass at its own.
            while (rows := group & slight & ~excused).any():
                share = max(shares[rows].max() / tolerance, least)
                if not share < tried / 2:
                    break
                excused |= rows & self._anchored(share, bounds, bool(least))[left]
                tried = share
        return left[~excused]

    def _least_share(self) -> float:
        """The least share of any term. A row with room to spare counts as having none below that room."""
        least = np.where(self._sides > 0, self._sides, np.inf)
        np.minimum.at(least, self._rows, self._sizes)
        used = self.terms > 0
        return float((np.maximum(least, -self.misses)[used] / self.terms[used]).min(initial=1.0))

    def _anchored(self, share: float, held: Any, is_strict: bool) -> Array:
        """Which rows are linked to a c or a held entry of v, through rows that are met and terms of this share.

        If it `is_strict`, a row with one term counts for the bound that it is.
        """
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        n, least = len(self.terms), share * self.terms
        is_met = -self.misses <= least
        kept = is_met[self._rows] & (self._sizes >= least[self._rows])
        links = csr_array((kept[kept], (self._rows[kept], n + self._columns[kept])), shape=(2 * n, 2 * n))
        count, labels = connected_components(links, directed=False)
        anchored = np.zeros(count, dtype=bool)
        is_anchor = is_met & (self._sides > 0) & (self._sides >= least)
        anchored[labels[:n][is_anchor & (np.bincount(self._rows, minlength=n) > is_strict)]] = True
        if held is not None:
            anchored[labels[n:][held]] = True
        return anchored[labels[:n]]


def faded(c: Array) -> float:
    """What a large system may miss by anywhere, since a solution that dies away along a chain ends in underflow."""
    return min(2.0**-900, 2.0**-600 * np.abs(c).max(initial=0.0))


def natural_floors(entries: Entries, q: Array, origin: Any, tolerance: float) -> Array:
    """What each row of Mx + q may miss by where its q is zero: the tolerance of the least other q.

    Rows are compared in units of the roots of M's diagonal, which leave the same matrix whatever units x is in. That
    needs every entry to be within the product of its two roots, as in a semidefinite M; otherwise the floors are zero.
    `origin` is the point nearest zero within the bounds, which drives a solution as q does.
    """
    roots, on_diagonal = np.zeros(len(q)), entries.rows == entries.columns
    roots[entries.rows[on_diagonal]] = np.sqrt(np.maximum(entries.values[on_diagonal], 0.0))
    if roots.all() and (np.abs(entries.values) <= 1.001 * roots[entries.rows] * roots[entries.columns]).all():
        drives = np.concatenate([np.abs(q[q != 0]) / roots[q != 0], (np.abs(origin) * roots)[np.flatnonzero(origin)]])
        if len(drives) and np.isfinite(floors := tolerance * drives.min() * roots).all():
            return np.where(q == 0, floors, 0.0)
    return np.zeros(len(q))

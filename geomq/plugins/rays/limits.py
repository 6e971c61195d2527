"""Rays whose `near` or `far` is a fraction, as rays with limits that are floats."""

import math
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.arrays import as_numbers
from geomq.arithmetic.rational import Array, binary_exponent, floats, fraction, fractions, nearest_float
from geomq.plugins.rays.records import Hits, Rays, some_rays, taken


class Pieces(NamedTuple):
    """A given ray's t is start + length·(the t of its piece). It has one piece, or two that meet at t = 0."""

    owners: Array
    starts: Array
    lengths: Array

    @property
    def is_first(self) -> Array:
        return np.diff(self.owners, prepend=-1) > 0


def with_float_limits(rays: Rays) -> tuple[Rays, Pieces]:
    """Each piece starts where its t is nearest zero, so that the sum which gives that t cannot cancel."""
    ends = zip(*(np.broadcast_to(x, rays.count).tolist() for x in (rays.near, rays.far)), strict=True)
    rows = [
        (k, *_rescaled(*piece))
        for k, (low, high) in enumerate(ends)
        for piece in ([(low, 0), (0, high)] if -math.inf < low < 0 < high < math.inf else [(low, high)])
    ]
    table = np.array(rows, dtype=object).reshape(-1, 5)
    pieces = Pieces(table[:, 0].astype(np.int64), table[:, 1], table[:, 2])
    own = some_rays(rays, pieces.owners, None if rays.shapes is None else rays.shapes[pieces.owners])
    origins = as_numbers(fractions(own.origins) + table[:, 1:2] * fractions(own.directions), "origins")
    directions = as_numbers(table[:, 2:3] * fractions(own.directions), "directions")
    return Rays(origins, directions, floats(table[:, 3]), floats(table[:, 4]), own.shapes, own.count), pieces


def _rescaled(low: Any, high: Any) -> tuple[Any, ...]:
    """A start, a length and the new limits, where one limit at most is finite and not nearest zero."""
    if nearest_float(low) == low and nearest_float(high) == high:
        return fraction(0), fraction(1), low, high
    start = fraction(min(max(0, low), high))
    length = max(abs(fraction(x) - start) for x in (low, high) if abs(x) != math.inf) or fraction(1)
    # The limit takes the size, so that the direction and the times keep theirs.
    length /= fraction(2) ** min(max(binary_exponent(length), -1022), 1023)
    return start, length, *(x if abs(x) == math.inf else (fraction(x) - start) / length for x in (low, high))


def any_of(found: Array, pieces: Pieces) -> Array:
    """Whether each given ray hits."""
    return np.logical_or.reduceat(found, np.flatnonzero(pieces.is_first))


def in_given_times(found: Hits, pieces: Pieces) -> tuple[Hits, Array]:
    """The hits of the given rays, and their rows among those of the pieces."""
    is_first = pieces.is_first
    if found.ray is None:
        rows = np.flatnonzero(is_first)
        own = rows = np.where(found.time[rows] < math.inf, rows, np.append(rows[1:], len(is_first)) - 1)
    else:  # a hit where two pieces meet belongs to the first
        rows = np.flatnonzero(is_first[found.ray] | (found.time != 0))
        own = found.ray[rows]
    found = taken(found, rows)
    finite = np.flatnonzero(np.isfinite(found.time))
    times = pieces.starts[own[finite]] + pieces.lengths[own[finite]] * fractions(found.time[finite])
    found.time[finite] = np.nan_to_num(floats(times))
    return found._replace(ray=None if found.ray is None else pieces.owners[own]), rows

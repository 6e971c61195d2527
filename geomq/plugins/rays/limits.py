"""Rays whose `near` or `far` is a fraction, as rays with limits that are floats."""

import itertools
import math
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.arrays import as_numbers
from geomq.arithmetic.rational import Array, binary_exponent, floats, fraction, fractions, nearest_float
from geomq.plugins.rays.records import ALL, Hits, Rays, some_rays, taken

_LARGEST = sys.float_info.max


class Pieces(NamedTuple):
    """A given ray's t is start + length·(the t of its piece). Its pieces follow each other."""

    owners: Array
    starts: Array
    lengths: Array
    are_joints: Array  # the one t that the pieces before and after share

    @property
    def is_first(self) -> Array:
        return np.diff(self.owners, prepend=-1) > 0


def with_float_limits(rays: Rays, hits: str) -> tuple[Rays, Pieces]:
    """Each piece starts where its t is nearest zero, so that the sum which gives that t cannot cancel."""
    ends = zip(*(np.broadcast_to(x, rays.count).tolist() for x in (rays.near, rays.far)), strict=True)
    rows = [
        (k, *_rescaled(low, high), is_joint)
        for k, (near, far) in enumerate(ends)
        for low, high, is_joint in _cut(near, far, hits)
    ]
    table = np.array(rows, dtype=object).reshape(-1, 6)
    pieces = Pieces(table[:, 0].astype(np.int64), table[:, 1], table[:, 2], table[:, 5].astype(bool))
    own = some_rays(rays, pieces.owners, None if rays.shapes is None else rays.shapes[pieces.owners])
    origins = as_numbers(fractions(own.origins) + table[:, 1:2] * fractions(own.directions), "origins")
    directions = as_numbers(table[:, 2:3] * fractions(own.directions), "directions")
    return Rays(origins, directions, floats(table[:, 3]), floats(table[:, 4]), own.shapes, own.count), pieces


def _cut(low: Any, high: Any, hits: str) -> Iterator[tuple[Any, Any, bool]]:
    """The limits of a ray's pieces, and which are joints. A limit beyond the floats would make near times underflow."""
    wanted = {-_LARGEST: low > -math.inf, 0.0: low > -math.inf and high < math.inf, _LARGEST: high < math.inf}
    cuts = [t for t, is_wanted in wanted.items() if is_wanted and low < t < high]
    for k, (start, end) in enumerate(itertools.pairwise([low, *cuts, high])):
        if k and hits == ALL:
            yield start, start, True
        yield start, end, False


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


def _once_each(owners: Array, members: Array | None, pieces: Pieces) -> Array:
    """The rows of the hits of these pieces, without repeats. A rounded time cannot tell what lies on a joint.

    What a joint hits is the next piece's first hit on that member, and belongs to the piece before.
    """
    width = 1 if members is None else int(members.max(initial=0)) + 1
    keys, is_repeat = owners * width + (0 if members is None else members), pieces.are_joints[owners]
    distinct, firsts = np.unique(keys, return_index=True)
    is_repeat[firsts[np.isin(distinct, keys[is_repeat] + width)]] = True
    return np.flatnonzero(~is_repeat)


def in_given_times(found: Hits, members: Array | None, pieces: Pieces) -> tuple[Hits, Array | None]:
    """The hits of the given rays and, in a scene, their members."""
    if found.ray is None:
        firsts, places = np.flatnonzero(pieces.is_first), np.arange(len(found.time))
        earliest = np.minimum.reduceat(np.where(found.time < math.inf, places, len(places)), firsts)
        own = rows = np.where(earliest < len(places), earliest, firsts)
    else:
        rows = _once_each(found.ray, members, pieces)
        own = found.ray[rows]
    found = taken(found, rows)
    finite = np.flatnonzero(np.isfinite(found.time))
    times = pieces.starts[own[finite]] + pieces.lengths[own[finite]] * fractions(found.time[finite])
    found.time[finite] = np.nan_to_num(floats(times))
    found = found._replace(ray=None if found.ray is None else pieces.owners[own])
    return found, None if members is None else members[rows]

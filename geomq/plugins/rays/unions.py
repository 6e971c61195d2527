"""The boundary of a union along rays, from the spans of its parts.

The ends of all spans cut the rays into positions: 2r is the point of rank r, and 2r + 1 the gap after it. A position
is on the union's boundary if it is on some part's, in no part's interior, and not covered by the parts that touch it.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.kernels.casting.layout import AFTER, BEFORE, GUESSED, START_CONE, THIN, THROUGH
from geomq.plugins.rays.candidates import Pairs
from geomq.plugins.rays.covering import COVERED, EXPOSED, UNKNOWN, judged_points, side_of
from geomq.plugins.rays.members import Found
from geomq.plugins.rays.part_spans import Record, between, holds
from geomq.plugins.rays.records import Hits, Rays, points_at, rows_of
from geomq.primitives.composite import is_general, is_solid, part_set
from geomq.primitives.hulls import Point
from geomq.primitives.part_tree import runs

# How far from a point it is probed, as shares of the shape's size and of the point's coordinates.
_PROBE, _RESOLUTION = 2.0**-26, 2.0**-44


class _Touches(NamedTuple):
    """Each position that is on a span's part's boundary, with whether it is that span's start, middle or end."""

    positions: Array
    spans: Array
    stages: Array


class Sweep:
    """The boundary of `shape` along the rays of some pairs.

    Attributes:
        found: Every hit. It is certain if it is proven that the hits of its ray are right up to there.
        doubted: The rays whose hits are not all certain.
    """

    def __init__(
        self, shape: Any, rays: Rays, pairs: Pairs, record: Record, is_first: bool, workers: int | None
    ) -> None:
        self._shape, self._rays, self._record, self._workers = shape, rays, record, workers
        spans, owners = record.spans, pairs.rays[record.spans.pairs]
        is_through = spans.states & THROUGH > 0
        is_open = is_through[:, None] & (spans.states[:, None] & np.array([BEFORE, AFTER]) > 0)
        keys = np.where(is_open, [-np.inf, np.inf], spans.times)
        ranks, is_unknown = record.ranks(owners, keys)
        size = 2 * int(ranks.max()) + 2
        self._owners, self._times = np.empty(size // 2, dtype=np.int64), np.empty(size // 2)
        self._owners[ranks], self._times[ranks] = owners[:, None], keys
        insides = (2 * ranks + [1, 0] + is_open * [-1, 1])[is_through]
        depths = np.bincount(insides[:, 0], minlength=size) - np.bincount(np.maximum(*insides.T), minlength=size)
        self._is_inside, self._is_doubted = depths.cumsum() > 0, np.zeros(size, dtype=bool)
        self._is_doubted[2 * ranks[is_unknown | ~spans.certain[:, None]]] = True
        touches = self._touches(ranks, is_through, is_open, pairs.parts[spans.pairs])
        counts = np.bincount(touches.positions, minlength=size)
        self._is_empty = (counts == 0) & ~self._is_inside
        is_flipped = (
            self._enclose(touches, is_through) if is_general(shape) and is_solid(shape) else np.zeros(size, dtype=bool)
        )
        is_entered, is_left = self._beside(self._is_empty)
        if is_first:  # whatever is met after a free gap is the boundary, in whichever order
            self._is_doubted &= ~is_entered
            self._is_doubted[2 * ranks[~spans.certain]] = True
        normals = self._cover(touches, counts, is_entered | is_left)
        is_boundary = (counts > 0) & ~self._is_inside
        starts = np.flatnonzero(is_boundary & ~np.roll(is_boundary, 1))
        # The lowest part names a hit, and one that has an end there gives its time and normal.
        lowest = touches.spans[np.searchsorted(touches.positions, starts)]
        order = np.argsort(2 * touches.positions + (touches.stages == 1), kind="stable")
        best = order[np.searchsorted(touches.positions, starts)]
        own, end = touches.spans[best], touches.stages[best] >> 1
        normal = np.where(np.isnan(normals[starts]), spans.normals[own, end], normals[starts])
        normal[is_flipped[starts]] = 0.0 - normal[is_flipped[starts]]
        ray, time = self._owners[starts >> 1], self._times[starts >> 1]
        time = _rising(ray, np.where(touches.stages[best] == 1, time, spans.times[own, end]))
        doubts = np.flatnonzero(self._is_doubted & ~(self._is_inside & (depths.cumsum() > 0)))
        self.doubted, firsts = np.unique(self._owners[doubts >> 1], return_index=True)
        limits = np.full(rays.count, size)
        limits[self.doubted] = doubts[firsts] if is_first else 0
        hits = Hits(time, points_at(rays, time, ray), normal, spans.faces[lowest], ray, None, starts < limits[ray])
        self.found = Found(hits, pairs.parts[spans.pairs[lowest]])

    def _touches(self, ranks: Array, is_through: Array, is_open: Array, parts: Array) -> _Touches:
        """In the order of their positions and parts."""
        own = np.flatnonzero(~is_through)
        places, positions = runs(2 * ranks[own, 0], 2 * np.maximum(ranks[own, 1] - ranks[own, 0], 0) + 1)
        own = own[places]
        stages = np.where(positions == 2 * ranks[own, 0], 0, np.where(positions == 2 * ranks[own, 1], 2, 1))
        # The ends of a cast's inner spans are pieces of their own.
        spans, ends = np.nonzero(is_through[:, None] & ~is_open & ~np.isnan(self._record.spans.normals[..., 0]))
        found = [np.concatenate(two) for two in ((positions, 2 * ranks[spans, ends]), (own, spans), (stages, 2 * ends))]
        order = np.lexsort((parts[found[1]], found[0]))
        return _Touches(*(column[order] for column in found))

    def _gaps(self) -> tuple[Array, Array]:
        """Whether each point is its ray's first, and its last."""
        is_first = np.diff(self._owners, prepend=-1) != 0
        return is_first, np.roll(is_first, -1)

    def _limits(self) -> tuple[Array, Array]:
        near, far = (np.broadcast_to(rows_of(own, self._owners), len(self._owners)) for own in self._rays[2:4])
        return near, far

    def _beside(self, is_free: Array) -> tuple[Array, Array]:
        """For each position, whether it is a point that has a free gap just before it in the range, and just after."""
        (is_first, is_last), (near, far) = self._gaps(), self._limits()
        before, behind = np.zeros((2, len(is_free)), dtype=bool)
        before[::2] = np.where(is_first, self._times > near, np.roll(is_free[1::2], 1))
        behind[::2] = np.where(is_last, self._times < far, is_free[1::2])
        return before, behind

    def _enclose(self, touches: _Touches, is_through: Array) -> Array:
        """Take in what a solid's parts enclose. Returns where a flat part's normal, which faces the ray, points in."""
        (is_first, is_last), (near, far), times = self._gaps(), self._limits(), self._times
        sides = []
        ranges = (
            (np.where(is_first, near, np.roll(times, 1)), times),
            (times, np.where(is_last, far, np.roll(times, -1))),
        )
        for is_free, (low, high) in zip(self._beside(self._is_empty), ranges, strict=True):
            rows, is_enclosed = np.flatnonzero(is_free[::2] & (low < high)), np.zeros_like(is_free)
            middles = between(low[rows], high[rows])
            is_enclosed[2 * rows] = holds(self._shape, self._rays, self._owners[rows], middles, self._workers)
            sides.append((is_free, is_enclosed))
        (has_before, before), (has_behind, behind) = sides
        is_thick = np.zeros_like(before)
        is_thick[touches.positions[is_through[touches.spans]]] = True
        # The inner side of a thick part is no boundary, but a graze of it looks like one of a flat part.
        self._is_inside |= is_thick & (before | behind) & (before | ~has_before) & (behind | ~has_behind)
        if not 0 < part_set(self._shape).corners <= self._shape.dim:
            self._is_doubted |= ~is_thick & before & behind
        return ~is_thick & np.where(has_before, before, has_behind & ~behind)

    def _cover(self, touches: _Touches, counts: Array, is_exposed: Array) -> Array:
        """Count as inside what several parts cover together. Returns the normals that their sides give, or NaN."""
        record, dim = self._record, self._shape.dim
        normals = np.full((len(counts), dim), np.nan)
        is_shared = (counts > 1) & ~self._is_inside
        if not len(shared := np.flatnonzero(is_shared)):
            return normals
        _, spans, stages = (column[is_shared[touches.positions]] for column in touches)
        exact = np.flatnonzero(record.is_exact[spans])
        records, each = record.records(spans[exact]), np.arange(len(exact))
        blank = np.concatenate([side_of(THIN, dim), side_of(GUESSED, dim)])
        words, half = np.concatenate([blank, record.pool]), len(blank) // 2
        ends = record.may_cover[spans, None] * half + [0, half]
        ends[exact] = np.stack([records[each, START_CONE + stages[exact] + k] for k in (0, 1)], axis=1) + len(blank)
        verdicts, kinds = judged_points(words, ends, counts[shared], dim)
        states = np.where(is_exposed[shared], EXPOSED, np.array([verdict.state for verdict in verdicts])[kinds])
        normals[shared] = np.array([[np.nan] * dim if normal is None else normal for _, normal in verdicts])[kinds]
        self._is_doubted[shared[states > EXPOSED]] = True
        self._is_inside[shared[states == COVERED]] = True
        if len(unknown := shared[states == UNKNOWN]):
            self._is_inside[unknown] = self._is_surrounded(unknown)
        return normals

    def _is_surrounded(self, positions: Array) -> Array:
        """Whether the shape holds a few points close around each position."""
        rays, shape, dim, owners = self._rays, self._shape, self._shape.dim, self._owners[positions >> 1]
        times = self._times[positions >> 1], self._times[(positions + 1) >> 1]
        points = points_at(rays, np.where(positions % 2, between(*times), np.nan_to_num(times[0])), owners)
        size = part_set(shape).tree.extent or np.abs(points - floats(rows_of(rays.origins, owners))).max(axis=1)
        steps = _PROBE * size + _RESOLUTION * np.abs(points).max(axis=1)
        ways = np.array(list(itertools.islice(itertools.product((-1, 1), repeat=dim), 64))) * np.sqrt(
            np.arange(dim) + 1
        )
        shape = shape if rays.shapes is None else shape[np.unravel_index(rays.shapes[owners], shape.batch_shape)]
        probes = Point(np.nan_to_num(points + steps[:, None] * ways[:, None]))
        return ask("intersection", shape, probes, Options(workers=self._workers, value_only=True)).intersects.all(
            axis=0
        )


def _rising(rays: Array, times: Array) -> Array:
    """Times that are in exact order, with none rounded below the one before it."""
    while len(rows := np.flatnonzero((times[1:] < times[:-1]) & (rays[1:] == rays[:-1]))):
        times[rows + 1] = times[rows]
    return times

"""The stretches of rays that lie in the parts of a union, and the exact order of their ends."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.kernels.casting.layout import AFTER, BEFORE, MEETS, RECORD, START_ROOT, THROUGH
from geomq.plugins.rays.advancing import blur_of, exact_points
from geomq.plugins.rays.members import TIE
from geomq.plugins.rays.records import ALL, Rays, normals_of, rows_of
from geomq.plugins.rays.tapes import clip
from geomq.plugins.rays.targets import Target
from geomq.primitives.cell_complex import Complex
from geomq.primitives.hulls import Point
from geomq.primitives.part_set import Described
from geomq.primitives.part_tree import grouped
from geomq.primitives.posed import inner_shape

# The words before the first record of a pool, which is an arena of long numbers.
_HEADER = 8


class Spans(NamedTuple):
    """Stretches that are in a part's interior but for their ends, if they are `THROUGH`, or else on its boundary."""

    pairs: Array
    states: Array
    times: Array  # (k, 2)
    normals: Array  # (k, 2, d)
    faces: Array
    pieces: Array  # (k, 2): ends that have the same number in one pair need no order
    certain: Array
    targets: Array
    rows: Array  # in the target


def holds(shape: Any, rays: Rays, rows: Array, times: Array, workers: int | None) -> Array:
    """Whether the shapes that some rays are aimed at hold their exact points at these finite times."""
    if not len(rows):
        return np.zeros(0, dtype=bool)
    if rays.shapes is not None:
        shape = shape[np.unravel_index(rays.shapes[rows], shape.batch_shape)]
    points = Described(exact_points(rays, rows, times)) if times.any() else Point(rows_of(rays.origins, rows))
    found = ask("intersection", shape, points, Options(workers=workers, value_only=True)).intersects
    return np.broadcast_to(found, len(rows))


def has_inside(shape: Any) -> bool:
    """False if a shape is known to be all boundary."""
    return not isinstance(shape := inner_shape(shape), Complex) or shape.solid


def between(low: Array, high: Array) -> Array:
    """A finite time within each range."""
    with np.errstate(all="ignore"):
        middles = np.where(
            low == -np.inf, high - abs(high) - 1, np.where(high == np.inf, low + abs(low) + 1, low / 2 + high / 2)
        )
    return np.nan_to_num(middles)


class Record:
    """The spans of some pairs, with the exact records of those that have needed them."""

    def __init__(self, targets: Iterable[tuple[Array, Target]], workers: int | None) -> None:
        self._workers, self._targets, found, blurs = workers, list[Target](), [], []
        for number, (places, target) in enumerate(targets):
            rows, *fields = (_convex_spans if target.has_spans else _cast_spans)(target, workers)
            found.append((places[rows], *fields, np.full(len(rows), number), rows))
            self._targets.append(target)
            blurs.append(
                blur_of(target.shape, target.rays)[rows] if target.has_spans and not target.form else 0.0 * rows
            )
        self.spans = Spans(*map(np.concatenate, zip(*found, strict=True)))
        self._blurs = np.concatenate(blurs)
        self.is_exact = np.array([target.form is not None for target in self._targets])[self.spans.targets]
        flags = [target.is_convex or has_inside(target.shape) for target in self._targets]
        self.may_cover = np.array(flags)[self.spans.targets]
        self.pool, self._records = np.zeros(_HEADER, dtype=np.int64), np.full((len(self.is_exact), RECORD), -1)

    def records(self, spans: Array) -> Array:
        """Those of some exact spans."""
        new, pools = np.flatnonzero(np.bincount(spans[self._records[spans, 0] < 0])), [self.pool]
        for some in (new[places] for places in grouped(self.spans.targets[new])):
            rays, form, tables, *_ = self._targets[self.spans.targets[some[0]]].only(self.spans.rows[some])
            found = clip(form, list(tables), rays, 0, self._workers, ties=True)
            self._records[some] = found.records + sum(map(len, pools))
            pools.append(found.pool)
        self.pool = np.concatenate(pools) if len(pools) > 1 else self.pool
        return self._records[spans]

    def ranks(self, rays: Array, times: Array) -> tuple[Array, Array]:
        """For the spans' rays and some of their ends, (k, 2): each end's place among the distinct ones of all rays, and
        whether it is so near another that their order is not known, and they count as one."""
        order = np.lexsort((times.ravel(), rays.repeat(2)))
        time, spans = times.ravel()[order], order >> 1
        blurs = np.full(rays.max() + 1, 2.0**-1000)
        np.maximum.at(blurs, rays, self._blurs)
        with np.errstate(all="ignore"):
            is_near = np.diff(time) <= TIE * np.minimum(abs(time[1:]), abs(time[:-1])) + blurs[rays[spans[1:]]]
        is_linked = (np.diff(rays[spans]) == 0) & (
            (is_near & np.isfinite(time[1:]) & np.isfinite(time[:-1])) | (time[1:] == time[:-1])
        )
        clusters = np.concatenate([[0], np.cumsum(~is_linked)])
        is_other = (np.diff(self.spans.pairs[spans]) != 0) | (np.diff(self.spans.pieces.ravel()[order]) != 0)
        is_tied, is_blurred = np.zeros((2, clusters[-1] + 1), dtype=bool)
        is_tied[clusters[1:][is_linked & is_other & np.isfinite(time[1:])]] = True
        is_blurred[clusters[~self.is_exact[spans]]] = True
        inner, sizes = np.zeros(len(order), dtype=np.int64), np.ones(len(is_tied), dtype=np.int64)
        if len(tied := np.flatnonzero((is_tied & ~is_blurred)[clusters])):
            roots = self.records(spans[tied])[np.arange(len(tied)), START_ROOT + (order[tied] & 1)]
            inner[tied] = self._ranked(roots, np.flatnonzero(np.diff(clusters[tied], prepend=-1, append=-1)))
            np.maximum.at(sizes, clusters[tied], inner[tied] + 1)
        ranks, is_unknown = np.empty(len(order), dtype=np.int64), np.empty(len(order), dtype=bool)
        ranks[order], is_unknown[order] = (sizes.cumsum() - sizes)[clusters] + inner, (is_tied & is_blurred)[clusters]
        return ranks.reshape(-1, 2), is_unknown.reshape(-1, 2)

    def _ranked(self, roots: Array, breaks: Array) -> Array:
        from geomq.kernels.casting.ties import rank_roots

        ranks, room = np.empty(len(roots), dtype=np.int64), 2**12
        while True:
            words = np.concatenate([self.pool, np.empty(room, dtype=np.int64)])
            if rank_roots(words, len(self.pool), roots, breaks, ranks):
                return ranks
            room *= 8


def _convex_spans(target: Target, workers: int | None) -> tuple[Array, ...]:
    (states, times, normals, *_), certain = target.clipped(2, workers)
    rows = np.flatnonzero(states)
    pieces = (states[rows, None] & THROUGH > 0) * np.arange(2)
    certain = np.ones(len(rows), dtype=bool) if certain is None else certain[rows]
    return rows, states[rows], times[rows], normals[rows], np.full(len(rows), -1), pieces, certain


def _cast_spans(target: Target, workers: int | None) -> tuple[Array, ...]:
    """A cast gives where each piece of the boundary starts, and one the other way where it ends."""
    rays = target.rays
    found = target.cast(ALL, workers)
    back = target._replace(rays=rays._replace(directions=-rays.directions, near=-rays.far, far=-rays.near)).cast(
        ALL, workers
    )
    owners, starts, count = found.ray, found.time, len(found.time)
    ends, certain = starts, np.ones(count, dtype=bool) if found.certain is None else found.certain
    if np.array_equal(owners, back.ray):
        ends = -back.time[np.lexsort((-np.arange(count), owners))]
        with np.errstate(invalid="ignore"):
            ends = np.where(ends - starts < TIE * abs(starts), starts, np.maximum(starts, ends))
    else:  # a caster that is not exact may count otherwise
        certain = (
            certain & (np.bincount(owners, minlength=rays.count) == np.bincount(back.ray, minlength=rays.count))[owners]
        )
    faces, numbers = np.full(count, -1) if found.face is None else found.face, np.arange(count)
    normals = np.stack([normals_of(found)] * 2, axis=1)
    pieces = (
        owners,
        np.full(count, MEETS, np.int8),
        np.stack([starts, ends], 1),
        normals,
        faces,
        np.stack([numbers] * 2, 1),
        certain,
    )
    if not (target.is_convex or has_inside(target.shape)):
        return pieces
    # Each piece has a gap before it, and each ray one at its end.
    near, far = (np.broadcast_to(own, rays.count) for own in rays[2:4])
    rows, previous = (
        np.concatenate([owners, np.arange(rays.count)]),
        np.concatenate([numbers, np.searchsorted(owners, np.arange(rays.count), "right")]) - 1,
    )
    is_first, is_last = np.append(owners, -1)[previous] != rows, np.arange(len(rows)) >= count
    times = np.stack(
        [np.where(is_first, near[rows], np.append(ends, 0)[previous]), np.concatenate([starts, far])], axis=1
    )
    gaps = np.flatnonzero((times[:, 0] < times[:, 1]) | (is_first & is_last))
    gaps = gaps[holds(target.shape, rays, rows[gaps], between(*times[gaps].T), workers)]
    states = (MEETS + THROUGH + BEFORE * is_first[gaps] + AFTER * is_last[gaps]).astype(np.int8)
    sides = np.stack([previous[gaps], np.minimum(gaps, count)], axis=1)
    blank = np.full((len(gaps), *normals.shape[1:]), np.nan)
    insides = rows[gaps], states, times[gaps], blank, np.full(len(gaps), -1), sides, np.ones(len(gaps), dtype=bool)
    return tuple(map(np.concatenate, zip(pieces, insides, strict=True)))

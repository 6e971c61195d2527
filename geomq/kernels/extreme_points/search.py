"""Finds the extreme points: floats settle what they can prove, and a caller's exact test settles the rest."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from geomq.arithmetic.rational import ONE, Array, dot, floats, rationals
from geomq.kernels.extreme_points.filter import EXTREME, INTERIOR, OPEN, Cloud
from geomq.kernels.extreme_points.sieve import Sieve, centred
from geomq.programs.factored import combine
from geomq.programs.schur import Span
from geomq.programs.source import Source, scan_chunks
from geomq.runtime.progress import Report
from geomq.runtime.threads import aside

# Given the known extreme points and another point: a direction in which it is beyond them and None, or None and the
# indices of some whose hull holds it.
Separation: TypeAlias = Callable[[Array, Array], tuple[Any, Any]]

_SAMPLE = 2**14
# A set that is thinner than this against its length gets exact new coordinates before floats look at it.
_THIN = 2.0**-20


def extreme_points(
    source: Source, separate: Separation, trust_floats: bool, seed: int, workers: int | None, report: Report
) -> Array:
    """The sorted indices of the extreme points; of equal ones, the first."""
    indices = np.arange(len(source)) if len(source) <= _SAMPLE else _sifted(source, seed, workers, report)
    points = source.take(indices)
    kept, verdicts = _candidates(points, workers)
    if not trust_floats:
        verdicts[:] = OPEN
    return indices[kept[_settled(points[kept], verdicts, separate, report)]]


def _sifted(source: Source, seed: int, workers: int | None, report: Report) -> Array:
    """Indices that include the extreme points'."""
    rng = np.random.default_rng(seed)
    sieve = _sieve(source, rng, 16)
    kept = scan_chunks(source, sieve or _chunk_candidates, workers, lambda *at: report("discarding inner points", *at))
    if sieve and len(kept) > 2 * _SAMPLE:
        # The survivors are near the boundary, so a sample of them has a much closer hull.
        survivors = Source(source.take(kept), source.name)
        if finer := _sieve(survivors, rng, 20):
            return kept[scan_chunks(survivors, finer, workers, lambda *at: report("discarding more points", *at))]
    return kept


def _sieve(source: Source, rng: np.random.Generator, cells: int) -> Sieve | None:
    if source.dim > 3:
        return None
    sample = source.take(np.sort(rng.choice(len(source), _SAMPLE, replace=False)))
    return sieve if sample.dtype != object and (sieve := Sieve(sample, cells)).usable else None


def _chunk_candidates(points: Array) -> Array:
    if points.dtype != object and not np.isfinite(points).all():
        raise ValueError("a point is not finite")
    return _candidates(points, 1)[0]


def _candidates(points: Array, workers: int | None) -> tuple[Array, Array]:
    """The first of each group of equal points, unless it is proven interior, and the verdict on it."""
    if points.dtype == object:
        firsts = np.array(sorted({tuple(p): i for i, p in reversed(list(enumerate(points.tolist())))}.values()))
    else:
        order = aside(lambda: np.lexsort(points.T), long=len(points) > _SAMPLE)
        firsts = np.sort(order[np.append(True, (np.diff(points[order], axis=0) != 0).any(axis=1))])
    if len(firsts) == 1:
        return firsts, np.array([EXTREME])
    verdicts = Cloud(_spread_out(points[firsts])).classify(workers)
    return firsts[verdicts != INTERIOR], verdicts[verdicts != INTERIOR]


def _spread_out(points: Array) -> Array:
    """An affine image of distinct points, rounded, that fills as many dimensions as they span."""
    if points.dtype != object:
        local = centred(points[:, (points != points[0]).any(axis=0)])[0]
        if np.isfinite(local).all():
            spreads = np.linalg.eigvalsh(local.T @ local)
            if spreads[0] > _THIN**2 * spreads[-1]:
                return np.ascontiguousarray(local)
    # Exact elimination with the largest pivot. Its multipliers are the coordinates in a simplex of the points.
    rest, columns = rationals(points) - rationals(points[0]), []
    while rest.size and (sizes := np.abs(rest)).max():
        row, column = np.unravel_index(sizes.argmax(), rest.shape)
        columns.append(rest[:, column] / rest[row, column])
        rest = np.delete(rest, column, axis=1)
        rest = rest - np.outer(columns[-1], rest[row])
    return floats(np.stack(columns, axis=1))


def _settled(points: Array, verdicts: Array, separate: Separation, report: Report) -> Array:
    """Which points are extreme."""
    open_ = np.flatnonzero(verdicts == OPEN).tolist()
    rounded = floats(points)
    for done, index in enumerate(open_):
        while verdicts[index] == OPEN:
            report("deciding boundary points", done, len(open_))
            known = np.flatnonzero(verdicts == EXTREME)
            direction, holders = (
                separate(points[known], points[index]) if len(known) else ([ONE] * points.shape[1], None)
            )
            others = np.flatnonzero(verdicts == OPEN)
            if direction is None:
                verdicts[index] = INTERIOR
                verdicts[_held(points, rounded, others, known[holders])] = INTERIOR
            else:
                verdicts[_furthest(points, rounded, others, rationals(direction).tolist())] = EXTREME
    return verdicts == EXTREME


def _furthest(points: Array, rounded: Array, among: Array, direction: list[Any]) -> int:
    """The furthest point in a direction. The lexicographically greatest of several is a vertex of their face."""
    largest = max(map(abs, direction))
    with np.errstate(all="ignore"):
        heights = rounded[among] @ floats([x / largest for x in direction])
        error = (len(direction) + 4) * (2.0**-51 * np.abs(rounded[among]).sum(axis=1).max() + 2.0**-1000)
        near = among[~(heights < heights.max() - error)]
    exact = rationals(points[near]).tolist()
    return int(near[max(range(len(near)), key=lambda k: (dot(exact[k], direction), exact[k]))])


def _held(points: Array, rounded: Array, among: Array, corners: Array) -> list[int]:
    """More points in the simplex that held the last one, which spares their tests. Floats only pick whom to try."""
    base, *others = rationals(points[corners]).tolist()
    edges = [combine(other, [(-ONE, base)]) for other in others]
    with np.errstate(all="ignore"):
        spans, offsets = rounded[corners[1:]] - rounded[corners[0]], rounded[among] - rounded[corners[0]]
        if not (len(edges) and np.isfinite(spans).all()):
            return []
        weights = offsets @ np.linalg.pinv(spans)
        misses = np.abs(weights @ spans - offsets).max(axis=1) / np.abs(spans).max()
        likely = among[(weights.min(axis=1) > -_THIN) & (weights.sum(axis=1) < 1 + _THIN) & (misses < _THIN)]
    span, held = Span(edges), []
    for index, point in zip(likely.tolist(), rationals(points[likely]).tolist(), strict=True):
        offset = combine(point, [(-ONE, base)])
        shares = span.coefficients(offset)
        if min(shares) >= 0 and sum(shares) <= 1 and not any(span.reject(offset)):
            held.append(index)
    return held

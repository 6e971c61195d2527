"""Rays against many shapes behind a tree, each with its own boundary."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.plugins.rays.candidates import MOST_PAIRS, Pairs, Sight
from geomq.plugins.rays.records import ALL, ANY, FIRST, Hits, Rays, misses, some_rays, spread, stacked, taken
from geomq.plugins.rays.targets import Step, Target, picked_steps, targets_of
from geomq.primitives.part_tree import grouped
from geomq.primitives.stock import Stock

# Times that differ by less than this share may be in either order.
TIE = 2.0**-30
# For so many rays, a further round costs more than a few more boxes.
_FEW = 256

# Gives the targets of some pairs, each with its places among them.
Aim = Callable[[Rays, Pairs], Iterator[tuple[Array, Target]]]
# Gives a target's first hits, or any. It also gets the target's pairs.
Ask = Callable[[Target, Pairs], Any]


class Found(NamedTuple):
    """Hits with their `ray`, and the member that each is on."""

    hits: Hits
    members: Array


def aim_at(stock: Stock, steps: Sequence[Step] = ()) -> Aim:
    """The aim at a stock's shapes, after some steps."""

    def aim(rays: Rays, pairs: Pairs) -> Iterator[tuple[Array, Target]]:
        kinds = stock.kinds[pairs.parts]
        for places in grouped(kinds):
            batch, rows = stock.batches[kinds[places[0]]], pairs.rays[places]
            own = some_rays(rays, rows, stock.places[pairs.parts[places]] if batch.batch_shape else None)
            yield from placed(places, targets_of(batch, own, picked_steps(steps, rows)))

    return aim


def placed(places: Array, targets: Iterator[tuple[Array | None, Target]]) -> Iterator[tuple[Array, Target]]:
    """Targets for the pairs at some places, with their own places among all."""
    return ((places if rows is None else places[rows], target) for rows, target in targets)


def after(times: Array) -> Array:
    """The times by which all that ties with these has happened."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.fmax(times + (TIE * np.abs(times) + 2.0**-1000), times)


def cast_on_members(sight: Sight, aim: Aim, rays: Rays, hits: str, workers: int | None) -> Any:
    """A bool for each ray under hits="any", and otherwise the `Found`, with a row for each ray or each hit."""
    dim = rays.origins.shape[1]
    if hits == ALL:
        answers = [_nothing(dim)]
        for _, pairs in sight.every(np.arange(rays.count), np.broadcast_to(rays.far, rays.count).copy()):
            for places, target in aim(rays, pairs):
                found = target.cast(ALL, workers)
                places = places[found.ray]
                answers.append(Found(found._replace(ray=pairs.rays[places]), pairs.parts[places]))
        found, members = _stacked(answers)
        order = np.lexsort((members, found.time, found.ray))
        return Found(taken(found, order), members[order])
    found = nearest_hits(sight, aim, rays, lambda target, _: target.cast(hits, workers), hits)
    if hits == ANY:
        return found
    first, members = earliest(found, rays.count)[0], np.full(rays.count, -1)
    members[first.hits.ray] = first.members
    return Found(spread(first.hits, rays.count), members)


def nearest_hits(sight: Sight, aim: Aim, rays: Rays, ask: Ask, hits: str) -> Any:
    """Whether each ray hits any member, or a `Found` that holds each ray's earliest first hit and all that tie with it.

    Each round tries the next few boxes along the rays that have one left before their best hit. Every box that holds
    the start of a ray is tried.
    """
    rows, count, cutoffs = (
        np.arange(rays.count),
        1 if rays.count > _FEW else 4,
        np.broadcast_to(rays.far, rays.count).copy(),
    )
    last, near = (np.full(rays.count, -np.inf), np.full(rays.count, -1)), np.broadcast_to(rays.near, rays.count)
    answers, is_hit = [_nothing(rays.origins.shape[1])], np.zeros(rays.count, dtype=bool)
    while len(rows):
        following, step = np.empty(len(rows)), max(1, MOST_PAIRS // count)
        for some in (slice(start, start + step) for start in range(0, len(rows), step)):
            own = rows[some]
            pairs, following[some] = sight.nearest(own, cutoffs[own], (last[0][some], last[1][some]), count)
            for places, target in aim(rays, pairs):
                asked = Pairs(*(column[places] for column in pairs))
                found = ask(target, asked)
                if hits == ANY:
                    is_hit[hit := asked.rays[found]] = True
                    cutoffs[hit] = near[hit]
                    continue
                is_kept = found.time < np.inf if found.certain is None else (found.time < np.inf) | ~found.certain
                kept = np.flatnonzero(is_kept)
                answers.append(Found(taken(found._replace(ray=asked.rays), kept), asked.parts[kept]))
                np.minimum.at(cutoffs, asked.rays[kept], after(found.time[kept]))
        left = np.flatnonzero(following <= cutoffs[rows])
        rows, last, count = rows[left], (last[0][left], last[1][left]), 4 * count
    return is_hit if hits == ANY else _stacked(answers)


def earliest(found: Found, count: int) -> tuple[Found, Array]:
    """Each ray's earliest hit, on the first of the members that tie for it, and the rays on which several do."""
    (time, _, _, _, ray, _, certain), members = found
    least, lowest = np.full(count, np.inf), np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(least, ray, time)
    rows = np.flatnonzero(time == least[ray])
    np.minimum.at(lowest, ray[rows], members[rows])
    rows, is_tied = rows[members[rows] == lowest[ray[rows]]], (time <= after(least)[ray]) & (time < np.inf)
    first = taken(found.hits, rows)
    if certain is not None:  # a miss that is not certain may hide an earlier hit
        doubts = np.bincount(ray[~certain & (time == np.inf)], minlength=count)
        first = first._replace(certain=first.certain & (doubts[first.ray] == 0))
    tied = np.flatnonzero(np.bincount(ray[is_tied], minlength=count) > 1)
    return Found(first, np.where(first.time < np.inf, members[rows], -1)), tied


def _nothing(dim: int) -> Found:
    return Found(misses(0, dim, FIRST)._replace(ray=np.empty(0, dtype=np.int64)), np.empty(0, dtype=np.int64))


def _stacked(answers: list[Found]) -> Found:
    return Found(stacked([own.hits for own in answers]), np.concatenate([own.members for own in answers]))

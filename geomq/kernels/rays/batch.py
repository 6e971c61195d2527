"""Runs the ray kernels over batches: floats for all, and then long integers for what they left open."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.kernels.rays.cast import ALL, ANY, OPEN, cast_in_floats
from geomq.kernels.rays.contacts import TIME, room_for, span_of_all
from geomq.kernels.rays.exact_cast import LEAST_SPACE, cast_exactly
from geomq.kernels.rays.exact_locate import locate_exactly
from geomq.kernels.rays.local_ray import INVERSE
from geomq.kernels.rays.locate import UNKNOWN, locate_in_floats
from geomq.kernels.wide_tree import WideTree
from geomq.runtime.threads import run_chunks

# A time's relative error is at most this, unless a caller asks for less.
PRECISION = 2.0**-32
# Rays in a chunk: about a millisecond of them.
_CHUNK, _EXACT_CHUNK = 8192, 512
# A ray may meet every leaf. So many meetings, in floats or in integers, may take too long for Ctrl-C.
_LONG, _EXACTLY_LONG = 3 * 10**7, 3 * 10**5
_NO_NUMBERS = np.empty(0, dtype=np.int64)


class Target(NamedTuple):
    """Cells, and the poses under which each query sees them."""

    tree: WideTree
    facts: dict[Any, Any]  # kept with the cells
    steps: Array  # (shapes, steps, (d + 1)²), in floats
    shapes: Array | None  # each query's, if there are several
    is_rounded: bool  # whether the steps or the queries were fractions

    @property
    def poses(self) -> tuple[Array, Array, float]:
        return self.steps, _NO_NUMBERS if self.shapes is None else self.shapes, 2.0**-52 * self.is_rounded

    @property
    def span(self) -> tuple[int, int]:
        if "span" not in self.facts:
            self.facts["span"] = span_of_all(self.tree.leaves.reshape(-1))
        return self.facts["span"]

    def inverses(self) -> Array:
        return np.empty(INVERSE * self.steps.shape[1])

    def work(self) -> Array:
        return np.empty(room_for(self.steps.shape[1]), dtype=np.int64)


class Found(NamedTuple):
    """A row for each ray or, for all hits, each hit. What was not asked for is empty."""

    time: Array
    point: Array
    face: Array  # OPEN where only rationals can tell
    ray: Array


# run(start, stop, growth, found) gives where it stopped, and the rows that it filled.
_Run: TypeAlias = Callable[[int, int, int, Found], tuple[int, int]]


def in_floats(values: Array) -> Array:
    """Contiguous floats. A fraction beyond their range becomes infinite, and so then does the bound on its error."""
    return np.ascontiguousarray(floats(values))


def _blank(rows: int, dim: int, asked: int) -> Found:
    timed, owned = rows * (asked != ANY), rows * (asked >= ALL)
    return Found(np.empty(timed), np.empty((timed, dim)), np.empty(rows, np.int64), np.empty(owned, np.int64))


def _over(task: Callable[[int, int], object], total: int, target: Target, is_exact: bool, workers: int | None) -> None:
    chunk, most = (_EXACT_CHUNK, _EXACTLY_LONG) if is_exact else (_CHUNK, _LONG)
    run_chunks(task, total, chunk, workers, long=min(total, chunk) * len(target.tree.leaves) > most)


def _listed(run: _Run, total: int, target: Target, dim: int, is_exact: bool, workers: int | None) -> Found:
    """All rows of a kernel that stops where it has no room, and is then given more."""
    parts: dict[int, Found] = {}

    def task(start: int, stop: int) -> None:
        growth = 1
        while start < stop:
            found = _blank(3 * (stop - start) + 1024 * growth, dim, ALL)
            end, rows = run(start, stop, growth, found)
            parts[start] = Found(*(column[:rows] for column in found))
            start, growth = end, 2 * growth

    _over(task, total, target, is_exact, workers)
    return _joined([parts[start] for start in sorted(parts)])


def _joined(parts: list[Found]) -> Found:
    return Found(*map(np.concatenate, zip(*parts, strict=True)))


def replaced(found: Found, others: Found) -> Found:
    """A list of all hits, with other rows in place of the open ones."""
    both = _joined([found, others])
    rows = np.flatnonzero(np.append(found.face != OPEN, np.ones(len(others.face), dtype=bool)))
    rows = rows[np.argsort(both.ray[rows], kind="stable")]
    return Found(*(column.take(rows, axis=0) for column in both))


def cast_batch(
    target: Target, rays: tuple[Array, ...], count: int, asked: int, workers: int | None, precision: float = PRECISION
) -> tuple[Found, Array, Array]:
    """The hits of (origins, directions, near, far), the rays that floats did not settle, and those of them whose first
    hit is on a cell's rim."""
    dim, shared, opened = rays[0].shape[1], (tuple(target.tree), target.poses, rays, asked, precision), []

    def run(start: int, stop: int, growth: int, found: Found) -> tuple[int, int]:
        space = np.empty(256 * growth)
        stop, rows, some = cast_in_floats(*shared, start, stop, target.inverses(), space, tuple(found))
        opened.append(some)
        return stop, rows

    if asked == ALL:
        found = _listed(run, count, target, dim, False, workers)
    else:
        found = _blank(count, dim, asked)
        _over(lambda start, stop: run(start, stop, 0, found), count, target, False, workers)
    if not any(opened):
        return found, _NO_NUMBERS, _NO_NUMBERS
    if asked == ALL:
        chosen = found.ray[found.face == OPEN]
        return replaced(found, list_exactly(target, rays, chosen, ALL, workers)), chosen, _NO_NUMBERS
    chosen = np.flatnonzero(found.face == OPEN)
    exactly, rims = _exact_run(target, rays, chosen, asked)
    _over(lambda start, stop: exactly(start, stop, 1, found), len(chosen), target, True, workers)
    return found, chosen, chosen[rims]


def _exact_run(target: Target, rays: tuple[Array, ...], chosen: Array, asked: int) -> tuple[_Run, Array]:
    shared, rims = (tuple(target.tree), target.span, target.poses, rays, asked), np.empty(len(chosen), dtype=bool)

    def run(start: int, stop: int, growth: int, found: Found) -> tuple[int, int]:
        space = np.empty(2 * LEAST_SPACE * growth * (1 if asked < ALL else 4), dtype=np.int64)
        room = target.inverses(), target.work(), space
        done, rows = cast_exactly(*shared, chosen[start:stop], *room, tuple(found), rims[start:stop])
        return start + done, rows

    return run, rims


def list_exactly(target: Target, rays: tuple[Array, ...], chosen: Array, asked: int, workers: int | None) -> Found:
    """ALL hits of the chosen rays, or the CANDIDATES: the cells that floats cannot rule out."""
    run = _exact_run(target, rays, chosen, asked)[0]
    return _listed(run, len(chosen), target, rays[0].shape[1], True, workers)


def locate_batch(target: Target, rule: int, points: Array, count: int, workers: int | None) -> tuple[Array, Array]:
    """The side of each point, and the points that floats did not settle. Some of those may still be UNKNOWN."""
    sides, tree, unknown = np.empty(count, dtype=np.int8), tuple(target.tree), []

    def roughly(start: int, stop: int) -> None:
        unknown.append(locate_in_floats(tree, target.poses, rule, points, start, stop, target.inverses(), sides))

    _over(roughly, count, target, False, workers)
    if not any(unknown):
        return sides, _NO_NUMBERS
    chosen = np.flatnonzero(sides == UNKNOWN)
    locate_chosen(target, rule, points, chosen, sides, np.empty((0, 4)), workers)
    return sides, chosen


def locate_chosen(
    target: Target, rule: int, points: Array, chosen: Array, sides: Array, counts: Array, workers: int | None
) -> None:
    """The exact stage alone: see `locate_exactly`."""
    shared = tuple(target.tree), target.span, target.poses, rule, points

    def exactly(start: int, stop: int) -> None:
        room = target.inverses(), target.work(), np.empty(2 * TIME, dtype=np.int64)
        locate_exactly(*shared, chosen[start:stop], *room, sides, counts[start:stop])

    _over(exactly, len(chosen), target, True, workers)

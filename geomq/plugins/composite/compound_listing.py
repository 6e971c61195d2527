"""Searches that only list a compound's parts, which their callers then solve in batches."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.plugins.composite.compound_index import FEW, part_count, placed_index
from geomq.plugins.composite.compound_search import LEAF, in_order, rows_of
from geomq.plugins.composite.descent import Descent, Leaves, Side, Sweep, above
from geomq.plugins.composite.table import Pairs
from geomq.primitives.box import Box
from geomq.primitives.part_tree import runs
from geomq.primitives.shape import bounds_of
from geomq.programs.descriptions.description import kernel_rows
from geomq.runtime.threads import aside

# Pairs of parts that are solved at once; how many a query lists at first; and by what factor that grows.
_LEAVES, _FIRST_WIDTH, _GROWTH = 2**16, 2, 8
# Pairs of parts that can be ruled out in about a tenth of a second.
_MANY_PAIRS = 10**7


class Every(Descent):
    """No search: each query meets all of the few parts of a."""

    def leaves(self, queries: Array | None = None, *, at_once: bool = False) -> Iterator[Leaves]:
        queries, count = np.arange(len(self.cutoffs)) if queries is None else queries, part_count(self.a.shape)
        step = max(1, _LEAVES // count)
        for start in range(0, len(queries), step):
            some = queries[start : start + step]
            indices = np.column_stack([np.tile(np.arange(count), len(some)), np.full(count * len(some), -1)])
            yield Leaves(some.repeat(count), indices, np.zeros(len(indices)))


class _Listed(Descent):
    """The search by lower bounds on the time at which b comes within a margin, in compiled code.

    Each round lists more of a query's parts, from the start, until it has listed all that are below the cutoff.
    """

    sides: tuple[Any, ...]  # the two trees, whether b is one, a's frames, and b's frames or rows
    motions: Array
    order: Array  # of the queries

    def leaves(self, queries: Array | None = None, *, at_once: bool = False) -> Iterator[Leaves]:
        yield from self._rounds(self.order if queries is None else queries, _FIRST_WIDTH, Leaves.joined([]))

    def _rounds(self, queries: Array, width: int, seen: Leaves) -> Iterator[Leaves]:
        step = max(1, _LEAVES // width)
        for start in range(0, len(queries), step):
            some = queries[start : start + step]
            if not len(some := some[self.cutoffs[some] > 0]):
                continue
            leaves, is_full = self._listed(some, width)
            known = seen.at(np.isin(seen.queries, some))
            fresh = leaves.at(~np.isin(self._keys(leaves, some), self._keys(known, some)))
            for first in range(0, len(fresh.queries), _LEAVES):
                if len((low := self.below(fresh.at(slice(first, first + _LEAVES)))).queries):
                    yield low
            yield from self._rounds(some[is_full], width * _GROWTH, Leaves.joined([known, fresh]))

    def _keys(self, leaves: Leaves, queries: Array) -> Array:
        sizes = len(queries), part_count(self.a.shape), part_count(self.b.shape) + 1
        places = np.searchsorted(np.sort(queries), leaves.queries)
        return np.ravel_multi_index((places, *leaves.indices.T), sizes, mode="wrap")

    def _listed(self, queries: Array, width: int) -> tuple[Leaves, Array]:
        from geomq.kernels.bvh.part_candidates import list_parts

        picks = np.column_stack([self.a.numbers[queries], self.b.numbers[queries]])
        motions, budget = np.column_stack([self.motions[queries], self.cutoffs[queries]]), np.ones(1, dtype=np.int64)
        parts, times = np.empty((len(queries), width, 2), dtype=np.int64), np.empty((len(queries), width))
        counts, most = np.empty(len(queries), dtype=np.int64), part_count(self.a.shape) * len(queries)
        is_long = most * max(part_count(self.b.shape), 1) > _MANY_PAIRS
        try:
            aside(lambda: list_parts(*self.sides, picks, motions, budget, parts, times, counts), is_long)
        finally:
            budget[:] = 0
        owners, places = runs(np.zeros_like(counts), counts)
        indices = parts[owners, places]
        if self.b.parts is None:
            indices[:, 1] = -1
        return Leaves(queries[owners], indices, times[owners, places]), counts == width


def near_search(pairs: Pairs, workers: int | None, margins: Any) -> Descent:
    """The search for the parts of a compound a that may be within some margins of b. A cutoff of zero ends a query."""
    search = _compiled(pairs, workers, np.zeros(pairs.dim), margins) or Descent(pairs, *sides_of(pairs), workers)
    search.cutoffs[:] = above(margins)
    return search


def moving_search(pairs: Pairs, workers: int | None, velocities: Array) -> Descent:
    """The search for the parts of a compound a that b may hit, by lower bounds on the time."""
    search = None if velocities.dtype == object else _compiled(pairs, workers, velocities, 0.0)
    return search or Sweep(pairs, *sides_of(pairs), workers, velocities)


def sides_of(pairs: Pairs) -> tuple[Side, Side]:
    """A compound a and its partner, which stays whole unless it has many parts too."""
    return Side(pairs, pairs.a, True), Side(pairs, pairs.b, part_count(pairs.b) > FEW)


def _compiled(pairs: Pairs, workers: int | None, velocities: Array, margins: Any) -> Descent | None:
    """Any bounded shape that has neither a tree nor a row goes as its box."""
    if (first := placed_index(pairs.a)) is None:
        return None
    b: Any = pairs.b
    if second := placed_index(b):
        rows = second[1]
    elif (found := rows_of(b, pairs.size)) is not None and b.description.bounded:
        rows = found
    elif part_count(b) <= FEW and np.isfinite(bounds := bounds_of(b)).all():
        rows = kernel_rows(Box.from_bounds(*bounds).description)
    else:
        return None
    search = _Listed(pairs, Side(pairs, pairs.a, True), Side(pairs, b, second is not None), workers)
    frames, rows = (np.ascontiguousarray(x).reshape(-1, x.shape[-1]) for x in (first[1], rows))
    search.sides = first[0].tree, second[0].tree if second else LEAF, int(bool(second)), frames, rows
    search.order = np.arange(pairs.size) if second else in_order(frames, rows, pairs.size)
    search.motions = np.zeros((pairs.size, 4))
    search.motions[:, : pairs.dim], search.motions[:, 3] = velocities, margins
    return search

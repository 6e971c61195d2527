"""Runs the compiled searches of a compound's tree."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.dispatch import is_built_in
from geomq.core.registry import REGISTRY
from geomq.kernels.goal import Goal
from geomq.plugins.composite.compound_index import FEW, Index, frames_for, index_of, part_count, part_types
from geomq.plugins.composite.descent import Descent, Leaves, Side, Sweep, above
from geomq.plugins.composite.table import Pairs
from geomq.primitives.box import Box
from geomq.primitives.composite import chain_of
from geomq.primitives.compound import Compound
from geomq.primitives.part_tree import runs
from geomq.primitives.plane_rows import plane_row
from geomq.primitives.shape import ConvexShape, bounds_of
from geomq.programs.descriptions.description import kernel_rows, packed
from geomq.programs.descriptions.layout import FIRST_VERTEX, FRAME, HEADER, LISTED
from geomq.programs.descriptions.strides import flattened
from geomq.runtime.threads import aside, run_chunks

# The tree of one leaf, which stands for a convex set.
_LEAF = np.empty((0, 8)), np.array([[0, 1]], dtype=np.int32), np.zeros(1, dtype=np.int64), np.empty(0)
# A search is mostly too quick to be worth a thread. The caller tries it for this many steps, each times a row's length.
_TRIAL, _ENDLESS = 2**25, 2**62
# Queries in a chunk, against a convex set and against a compound.
_CHUNKS = 2048, 16
# About how many parts and nodes a convex set is measured against.
_PAIRS_PER_SEARCH = 8
# Pairs of parts that are solved at once; how many a query lists at first; and by what factor that grows.
_LEAVES, _FIRST_WIDTH, _GROWTH = 2**16, 2, 8
# Pairs of parts that can be ruled out in about a tenth of a second.
_MANY_PAIRS = 10**7


class Found(NamedTuple):
    """The flat answers of a compiled search."""

    records: Array
    verdicts: Array
    parts: Array  # (n, 2), for a and b


class _Tree(NamedTuple):
    parts: Index
    frames: Array


def _tree_of(shape: Any) -> _Tree | None:
    if not isinstance(shape, Compound) or (frames := frames_for(shape)) is None or (index := index_of(shape)) is None:
        return None
    return _Tree(index, frames)


def _rows_of(shape: Any, searches: int) -> Array | None:
    """Those of planes, or of bounded sets that need no call back."""
    if not isinstance(shape, ConvexShape):
        return None
    if row := shape.compiled_row or plane_row(shape):
        return None if shape.assumptions else np.frombuffer(row, offset=8)
    description = shape.description
    is_plain = (description.bounded or packed(description).is_hyperplane) and not shape.assumptions
    return kernel_rows(description, _PAIRS_PER_SEARCH * searches) if is_plain else None


def _is_ours(kind: str, a: Any, b: Any) -> bool:
    """Another plugin may have taken some pair of parts over."""
    first, second = (part_types(shape) if isinstance(shape, Compound) else (type(shape),) for shape in (a, b))
    key = "parts", kind, first, second
    return REGISTRY.remember(key, lambda: all(is_built_in(kind, own, other) for own in first for other in second))


def search_compound(
    a: Any, b: Any, batch: tuple[int, ...], goal: Goal, kept: int, is_bare: bool, workers: int | None
) -> Found | None:
    """The nearest parts of all pairs or, for a goal of any tolerance, parts that meet. None if no kernel applies.

    A search that `is_bare` need find only the distance.
    """
    from geomq.kernels.bvh import nearest_part as kernel
    from geomq.kernels.bvh.morton_order import coherent_order

    is_flipped, total = part_count(b) > part_count(a), math.prod(batch)
    compound, other = (b, a) if is_flipped else (a, b)
    if (own := _tree_of(compound)) is None:
        return None
    flags = kernel.B_IS_FIRST * is_flipped + kernel.IS_BARE * is_bare + kernel.A_MOVES * _moves(compound)
    extent, length = own.parts.extent, own.parts.longest
    if second := _tree_of(other):
        flags, tree, rows = flags + kernel.B_IS_TREE + kernel.B_MOVES * _moves(other), second.parts.tree, second.frames
        extent, length = max(extent, second.parts.extent), max(length, second.parts.longest)
    elif (found := _rows_of(other, total)) is not None:
        tree, rows = _LEAF, found
    else:
        return None
    if not _is_ours("intersection" if goal.tolerance == math.inf else "distance", a, b):
        return None
    outputs = np.empty((total, kept)), np.empty(total, dtype=np.int8), np.empty((total, 2), dtype=np.int32)
    if total:
        listed = 0 if second else 3 * int(rows.flat[LISTED])
        trial, chunk = _TRIAL // (length + rows.shape[-1] + listed), _CHUNKS[bool(second)]
        budget = np.array([trial], dtype=np.int64)  # of steps; an array, so that it can change under a search
        shared = own.parts.tree, tree, *flattened(own.frames, rows, batch), flags, a.dim, goal, extent, budget
        is_cloud = total > chunk and not second and own.frames.ndim == 1
        order = coherent_order(rows.reshape(total, -1)[:, HEADER:FIRST_VERTEX]) if is_cloud else np.arange(total)

        def task(start: int, stop: int) -> int:
            return kernel.search_parts(*shared, order[start:stop], np.empty(2 * length), *outputs)

        if total > chunk or task(0, total) > trial:
            budget[:] = _ENDLESS
            try:
                run_chunks(task, total, chunk, workers, long=True)
            finally:
                budget[:] = 0  # ends the searches that Ctrl-C has left behind
    if not second:
        outputs[2][:, 1] = -1
    return Found(outputs[0], outputs[1], outputs[2][:, ::-1] if is_flipped else outputs[2])


def _moves(compound: Compound) -> bool:
    return bool(chain_of(compound)[1].steps)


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

    def leaves(self, queries: Array | None = None, *, at_once: bool = False) -> Iterator[Leaves]:
        queries = np.arange(len(self.cutoffs)) if queries is None else queries
        yield from self._rounds(queries, _FIRST_WIDTH, Leaves.joined([]))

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
        return np.ravel_multi_index((np.searchsorted(queries, leaves.queries), *leaves.indices.T), sizes, mode="wrap")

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
    if (own := _tree_of(pairs.a)) is None:
        return None
    b: Any = pairs.b
    if second := _tree_of(b):
        rows = second.frames
    elif (found := _rows_of(b, pairs.size)) is not None and b.description.bounded:
        rows = found
    elif part_count(b) <= FEW and np.isfinite(bounds := bounds_of(b)).all():
        rows = kernel_rows(Box.from_bounds(*bounds).description)
    else:
        return None
    search = _Listed(pairs, Side(pairs, pairs.a, True), Side(pairs, b, second is not None), workers)
    rows = np.ascontiguousarray(rows).reshape(-1, rows.shape[-1])
    tree = second.parts.tree if second else _LEAF
    search.sides = own.parts.tree, tree, int(bool(second)), np.ascontiguousarray(own.frames).reshape(-1, FRAME), rows
    search.motions = np.zeros((pairs.size, 4))
    search.motions[:, : pairs.dim], search.motions[:, 3] = velocities, margins
    return search

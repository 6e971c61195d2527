"""Runs the compiled search for a compound's nearest parts."""

import functools
import importlib
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.dispatch import is_built_in
from geomq.core.registry import REGISTRY
from geomq.kernels.goal import Goal
from geomq.plugins.composite.compound_index import part_count, placed_index
from geomq.primitives.plane_rows import plane_row
from geomq.primitives.shape import ConvexShape
from geomq.programs.descriptions.description import kernel_rows, packed
from geomq.programs.descriptions.layout import FIRST_VERTEX, FRAME, HEADER, LISTED, RECORD, SIZE
from geomq.programs.descriptions.strides import flattened
from geomq.runtime.threads import run_chunks

# The tree of one leaf, which stands for a convex set.
LEAF = np.empty((0, 8)), np.array([[0, 1]], dtype=np.int32), np.zeros(1, dtype=np.int64), np.empty(0)
# The batch of one pair.
_ONE, _ONE_AXIS = np.zeros(1, dtype=np.int64), np.array([[1, 0, 0]], dtype=np.int64)
_FLOAT, _VERDICT, _PART, _STEPS = map(np.dtype, (np.float64, np.int8, np.int32, np.int64))
# A search is mostly too quick to be worth a thread. The caller tries it for this many steps, each times a row's length.
_TRIAL, _ENDLESS = 2**25, 2**62
# Queries in a chunk, against a convex set and against a compound.
_CHUNKS = 2048, 16
# About how many parts and nodes a convex set is measured against.
_PAIRS_PER_SEARCH = 8


class Found(NamedTuple):
    """The flat answers of a compiled search."""

    records: Array
    verdicts: Array
    parts: Array  # (n, 2), for a and b


class _Search(NamedTuple):
    """What the kernel takes of two shapes."""

    trees: tuple[Any, Any]
    frames: Array
    others: Array  # b's frames or rows
    flags: int
    extent: float
    longest: int  # of the trees' rows
    steps: int  # that the caller may try itself


@functools.cache
def _kernel() -> Any:
    # Imported on first use, so that importing geomq does not import numba.
    return importlib.import_module("geomq.kernels.bvh.nearest_part")


def rows_of(shape: Any, searches: int) -> Array | None:
    """Those of planes, or of bounded sets that need no call back."""
    if not isinstance(shape, ConvexShape):
        return None
    if row := shape.compiled_row or plane_row(shape):
        numbers = np.frombuffer(row, _FLOAT, -1, 8)
        return numbers if numbers.item(SIZE) < math.inf else None  # as it is not for a support function
    description = shape.description
    is_plain = (description.bounded or packed(description).is_hyperplane) and not shape.assumptions
    return kernel_rows(description, _PAIRS_PER_SEARCH * searches) if is_plain else None


def _prepared(a: Any, b: Any, searches: int, goal: Goal, is_bare: bool) -> _Search | None:
    kernel, is_flipped = _kernel(), part_count(b) > part_count(a)
    other = a if is_flipped else b
    if (first := placed_index(b if is_flipped else a)) is None:
        return None
    own, frames, moves = first
    flags = kernel.B_IS_FIRST * is_flipped + kernel.IS_BARE * is_bare + kernel.A_MOVES * moves
    types: Any
    if second := placed_index(other):
        index, others, moves = second
        flags, tree, types, length = flags + kernel.B_IS_TREE + kernel.B_MOVES * moves, index.tree, index.types, 0
        extent, longest = max(own.extent, index.extent), max(own.longest, index.longest)
    elif (rows := rows_of(other, searches)) is not None:
        others, tree, types, extent, longest = rows, LEAF, (type(other),), own.extent, own.longest
        length = rows.shape[-1] + (3 * int(rows.item(LISTED)) if rows.size else 0)
    else:
        return None
    key = "intersection" if goal.tolerance == math.inf else "distance", own.types, types, is_flipped
    if not (REGISTRY.lookups.get(key) or REGISTRY.remember(key, functools.partial(_is_ours, *key))):
        return None
    return _Search((own.tree, tree), frames, others, flags, extent, longest, _TRIAL // (longest + length))


def _is_ours(kind: str, own: Any, others: Any, is_flipped: bool) -> bool:
    """Another plugin may have taken some pair of parts over."""
    pairs = itertools.product(others, own) if is_flipped else itertools.product(own, others)
    return all(is_built_in(kind, first, second) for first, second in pairs)


def search_single(a: Any, b: Any, goal: Goal, is_bare: bool) -> tuple[Array, int, int, int] | None:
    """`search_compound` for two single shapes: the record, the verdict and the two parts. A long search fails."""
    if (search := _prepared(a, b, 1, goal, is_bare)) is None:
        return None
    (first, second), frames, others, flags, extent, longest, steps = search
    record, verdict, parts = np.empty((1, RECORD)), np.empty(1, _VERDICT), np.empty((1, 2), _PART)
    kernel, budget, room = _kernel(), np.array([steps], _STEPS), np.empty(2 * longest)
    kernel.search_parts.unchecked(
        first, second, frames, others, _ONE_AXIS, flags, a.dim, goal, extent, budget, _ONE, room, record, verdict, parts
    )
    return record, verdict.item(), parts.item(0), parts.item(1)


def search_compound(
    a: Any, b: Any, batch: tuple[int, ...], goal: Goal, kept: int, is_bare: bool, workers: int | None
) -> Found | None:
    """The nearest parts of all pairs or, for a goal of any tolerance, parts that meet. None if no kernel applies.

    A search that `is_bare` need find only the distance.
    """
    if (search := _prepared(a, b, total := math.prod(batch), goal, is_bare)) is None:
        return None
    found = Found(np.empty((total, kept)), np.empty(total, _VERDICT), np.empty((total, 2), _PART))
    if not total:
        return found
    kernel, is_tree = _kernel().search_parts, search.trees[1] is not LEAF
    budget, chunk = np.array([search.steps], _STEPS), _CHUNKS[is_tree]  # an array, which can change under a search
    sides = *search.trees, *flattened(search.frames, search.others, batch)
    shared = *sides, search.flags, a.dim, goal, search.extent, budget
    order = np.arange(total) if is_tree else in_order(search.frames, search.others, total)

    def task(start: int, stop: int) -> int:
        return kernel(*shared, order[start:stop], np.empty(2 * search.longest), *found)

    if total > chunk or task(0, total) > search.steps:
        budget[:] = _ENDLESS
        try:
            run_chunks(task, total, chunk, workers, long=True)
        finally:
            budget[:] = 0  # ends the searches that Ctrl-C has left behind
    return found


def in_order(frames: Array, rows: Array, total: int) -> Array:
    """Many sets against one compound are taken each near the last, whose nodes are still in the cache."""
    from geomq.kernels.bvh.morton_order import coherent_order

    if total <= _CHUNKS[0] or frames.size > FRAME or rows.size != total * rows.shape[-1]:
        return np.arange(total)
    return coherent_order(rows.reshape(total, -1)[:, HEADER:FIRST_VERTEX])

"""The search over the trees of composites' parts, in NumPy, for many queries at once.

It goes down in dives. A dive follows only each query's few lowest bounds, and sets the other nodes aside. The parts
that it reaches are solved in one batch, which lowers the cutoffs, and the next dive, a wider one, starts from what was
set aside and is still below them. So no part is made unless its box is nearer than the best answer so far.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.table import Pairs
from geomq.plugins.convex.impact import solve_impact
from geomq.plugins.convex.proximity import solve_distance
from geomq.primitives.cell_complex import Complex
from geomq.primitives.composite import part_set
from geomq.primitives.compound import Compound
from geomq.primitives.part_set import Described
from geomq.primitives.part_tree import HUGE, runs
from geomq.primitives.shape import ConvexShape, bounds_of
from geomq.programs.descriptions.blocks import Interval
from geomq.programs.descriptions.description import Description, packed

# Queries that go down together, and the nodes that they follow in one dive at most.
_QUERIES, _MOST_FOLLOWED = 2048, 2**15
_FIRST_WIDTH, _GROWTH = 2, 8
# Which side of an entry is opened next.
_NEITHER, _A, _B = range(3)


class Side:
    """One side of some flattened pairs, as a tree. A shape that is not `opened` is a tree of one leaf."""

    def __init__(self, pairs: Pairs, shape: Any, opened: bool) -> None:
        self.pairs, self.dim = pairs, pairs.dim
        self.numbers = np.atleast_1d(pairs.numbers(shape, np.arange(pairs.size)))
        self.parts = part_set(shape) if opened else None
        if isinstance(shape, ConvexShape) and shape.batch_shape and packed(shape.description).is_implicit:
            shape = Described(shape.description.explicit)  # or each element would find its vertices again
        self.shape = shape

    @functools.cached_property
    def _own_boxes(self) -> Array:
        return np.concatenate(bounds_of(self.shape), axis=-1).reshape(-1, 2 * self.dim)

    def boxes(self, nodes: Array, queries: Array) -> Array:
        """Boxes in the world around some nodes, (n, 2d)."""
        if self.parts is None:
            return self._own_boxes.take(self.numbers[queries], axis=0)
        return self.parts.boxes(nodes, self.numbers[queries])

    def counts(self, nodes: Array) -> Array:
        """How many children some nodes have."""
        return np.zeros(len(nodes), dtype=np.int8) if self.parts is None else self.parts.tree.counts[nodes]

    def firsts(self, nodes: Array) -> Array:
        """The first child of each node, or a leaf's part. That is −1 for a shape that is not opened."""
        return np.full(len(nodes), -1) if self.parts is None else self.parts.tree.first[nodes]

    def covers(self, nodes: Array, queries: Array) -> Any:
        """Shapes that hold some bounded nodes as closely as is known: turned boxes, or the shape itself."""
        if self.parts is None:
            return self.whole(queries)
        pose, dim = self.parts.own_pose, self.dim
        if pose is None or pose.dtype == object or self.parts.steps or not self.parts.moves_exactly:
            boxes = self.boxes(nodes, queries)
            return Described(Description([Interval(boxes[:, :dim], boxes[:, dim:])]))
        boxes, matrices = self.parts.tree.boxes[nodes], self.parts.chain.taken(self.numbers[queries]).exact()
        block = Interval(boxes[:, :dim], boxes[:, dim:], matrices[..., :-1, :-1].swapaxes(-1, -2))
        return Described(Description([block], origin=matrices[..., :-1, -1]))

    def whole(self, queries: Array) -> Any:
        """The shape of each of these queries, as a flat batch or one for all."""
        batch = self.shape.batch_shape
        return self.shape[np.unravel_index(self.numbers[queries], batch)] if batch else self.shape

    def batches(self, indices: Array, queries: Array) -> Iterator[tuple[Array, Any]]:
        """Some parts, type by type: their places, and a flat batch or one shape for them all."""
        if self.parts is None:
            yield np.arange(len(queries)), self.whole(queries)
            return
        for places, parts in self.parts.batches(indices, self.numbers[queries]):
            if parts.assumptions:
                self.pairs.assumptions = tuple(sorted({*self.pairs.assumptions, *parts.assumptions}))
            yield places, parts

    @property
    def extent(self) -> Array:
        """A lower bound on the diameter, for each query."""
        if self.parts is None or not self.parts.chain.steps:
            return np.full(len(self.numbers), 0.0 if self.parts is None else self.parts.tree.extent)
        linear = np.nan_to_num(self.parts.chain.rounded()[..., :-1, :-1])
        with np.errstate(all="ignore"):
            most, least = np.linalg.svd(linear, compute_uv=False).reshape(-1, self.dim).T[[0, -1]]
            return np.nan_to_num((least - 2.0**-40 * most).clip(0) * self.parts.tree.extent)[self.numbers]


class Leaves(NamedTuple):
    """Pairs of parts, each for one query."""

    queries: Array
    indices: Array  # (n, 2), with −1 for a side that is not opened
    bounds: Array

    def at(self, index: Any) -> "Leaves":
        return Leaves(*(values[index] for values in self))

    @classmethod
    def joined(cls, many: list["Leaves"]) -> "Leaves":
        nothing = cls(np.empty(0, np.intp), np.empty((0, 2), np.intp), np.empty(0))
        return cls(*map(np.concatenate, zip(nothing, *many, strict=True)))


class _Entries(NamedTuple):
    """Pairs of nodes, each for one query."""

    queries: Array
    a: Array
    b: Array
    opens: Array
    bounds: Array

    def at(self, places: Array) -> "_Entries":
        return _Entries(*(values.take(places) for values in self))


E = TypeVar("E", Leaves, _Entries)


class Descent:
    """A search by lower bounds on the distance. Whatever is not below its query's entry in `cutoffs` is left out."""

    measures: tuple[type, ...] = Complex, Compound  # what `closely` takes besides convex shapes

    def __init__(self, pairs: Pairs, a: Side, b: Side, workers: int | None = None) -> None:
        self.a, self.b, self.dim, self.options = a, b, pairs.dim, Options(workers=workers)
        self.cutoffs = np.full(pairs.size, np.inf)
        self.floors = np.full(pairs.size, np.inf)  # the lowest bound that was left out

    def leaves(self, queries: Array | None = None, *, at_once: bool = False) -> Iterator[Leaves]:
        """The pairs of parts that are below the cutoffs, about the lowest first. The caller lowers these in between."""
        queries = np.arange(len(self.cutoffs)) if queries is None else queries
        for start in range(0, len(queries), _QUERIES):
            some = queries[start : start + _QUERIES]
            waiting = self._entries(some, np.zeros_like(some), np.zeros_like(some))
            width = _MOST_FOLLOWED if at_once else _FIRST_WIDTH
            while len((waiting := self.below(waiting)).queries):
                active = int(np.count_nonzero(np.bincount(waiting.queries - some.min())))
                reached, waiting = self._dive(waiting, min(width, _MOST_FOLLOWED // active))
                if len(reached.queries):
                    indices = np.column_stack([self.a.firsts(reached.a), self.b.firsts(reached.b)])
                    yield Leaves(reached.queries, indices, reached.bounds)
                width = min(width * _GROWTH, _MOST_FOLLOWED)

    def batches(self, leaves: Leaves) -> Iterator[tuple[Array, Any, Any]]:
        """The shapes of some leaves: their places, and two sides that are flat batches or single shapes."""
        for places, second in self.b.batches(leaves.indices[:, 1], leaves.queries):
            for own, first in self.a.batches(leaves.indices[places, 0], leaves.queries[places]):
                is_same = not second.batch_shape or np.array_equal(own, np.arange(len(places)))
                yield places[own], first, second if is_same else second[own]

    def _dive(self, entries: _Entries, width: int) -> tuple[_Entries, _Entries]:
        """The leaves that the lowest entries lead to, and all that was set aside."""
        aside = [entries.at(np.empty(0, dtype=np.intp))]
        while True:
            if len(entries.queries) > width and np.bincount(entries.queries - entries.queries.min()).max() > width:
                order = np.lexsort((entries.bounds, entries.queries))
                ranked = entries.queries[order]
                is_late = np.append(np.zeros(width, dtype=bool), ranked[width:] == ranked[:-width])
                aside.append(entries.at(order[is_late]))
                entries = entries.at(order[~is_late])
            if not entries.opens.any():
                return entries, _joined(aside)
            reached, inner = (entries.at(np.flatnonzero(x)) for x in (entries.opens == _NEITHER, entries.opens))
            entries = _joined([reached, self.below(self._children(inner))])

    def below(self, entries: E) -> E:
        """Those that are below their cutoffs. The others lower the floors."""
        is_low = entries.bounds < self.cutoffs[entries.queries]
        np.minimum.at(self.floors, entries.queries, np.where(is_low, np.inf, entries.bounds))
        return entries.at(np.flatnonzero(is_low))

    def _children(self, entries: _Entries) -> _Entries:
        opens_a = entries.opens == _A
        owners, children = runs(
            np.where(opens_a, self.a.firsts(entries.a), self.b.firsts(entries.b)),
            np.where(opens_a, self.a.counts(entries.a), self.b.counts(entries.b)),
        )
        opens_a = opens_a[owners]
        a, b = np.where(opens_a, children, entries.a[owners]), np.where(opens_a, entries.b[owners], children)
        return self._entries(entries.queries[owners], a, b)

    def _entries(self, queries: Array, a: Array, b: Array) -> _Entries:
        first, second = self.a.boxes(a, queries).T, self.b.boxes(b, queries).T
        forks_a, forks_b, dim = self.a.counts(a) > 0, self.b.counts(b) > 0, self.dim
        with np.errstate(all="ignore"):
            bounds = self.between(first, second, queries)
            size_a, size_b = (sum(boxes[dim + i] - boxes[i] for i in range(dim)) for boxes in (first, second))
        opens = np.where(forks_a & ~(forks_b & (size_b > size_a)), _A, _B * forks_b).astype(np.int8)
        is_loose = self.is_loose(size_a, size_b) & (opens != _NEITHER)
        if len(loose := np.flatnonzero(is_loose & (bounds < self.cutoffs[queries]))):
            covers = self.a.covers(a[loose], queries[loose]), self.b.covers(b[loose], queries[loose])
            bounds[loose] = np.fmax(bounds[loose], self.closely(*covers, queries[loose]))
        return _Entries(queries, a, b, opens, bounds)

    def is_loose(self, size_a: Any, size_b: Any) -> Any:
        """Where the boxes say too little: one of them is turned, or b's is larger than the node that it is to prune."""
        if self.b.parts is not None:
            is_turned = any(side.parts and bool(side.parts.chain.steps) for side in (self.a, self.b))
            return is_turned & (size_a < HUGE) & (size_b < HUGE)
        shape = self.b.shape
        is_quick = isinstance(shape, self.measures) or (isinstance(shape, ConvexShape) and not shape.assumptions)
        return is_quick & (size_a < HUGE) & (size_b > size_a)

    def between(self, first: Array, second: Array, queries: Array) -> Array:
        """Lower bounds for boxes that are given by their 2d rows.

        A gap has one rounding, and their length d + 2 more. Where squares could leave the range, the widest gap serves.
        """
        dim = self.dim
        gaps = [np.maximum(first[i] - second[dim + i], second[i] - first[dim + i]).clip(0, HUGE) for i in range(dim)]
        widest = functools.reduce(np.maximum, gaps)
        lengths = np.sqrt(sum(gap * gap for gap in gaps))
        return np.where((widest > 2.0**-400) & (widest < 2.0**400), lengths, widest) * (1 - (dim + 4) * 2.0**-52)

    def closely(self, first: Any, second: Any, queries: Array) -> Array:
        """Proven lower bounds for shapes."""
        if isinstance(second, self.measures):
            return ask("distance", first, second, self.options).lower
        return solve_distance(first, second, self.options).lower


class Sweep(Descent):
    """The same search, by lower bounds on the time at which b, moving by one velocity for each query, arrives."""

    measures = ()

    def __init__(self, pairs: Pairs, a: Side, b: Side, workers: int | None, velocities: Array) -> None:
        super().__init__(pairs, a, b, workers)
        self.velocities, speeds = velocities, floats(velocities)
        # Along an axis where rounding is not relative, any time will do.
        is_vague = (velocities != 0) & ~((np.abs(speeds) > 1 / HUGE) & (np.abs(speeds) < HUGE))
        self.speeds = np.ascontiguousarray(np.where(is_vague, np.nan, speeds).T)

    def between(self, first: Array, second: Array, queries: Array) -> Array:
        """Boxes overlap along an axis while near ≤ t·speed ≤ far. Each time has three roundings, or underflows."""
        dim, enter, leave = self.dim, np.zeros(len(queries)), np.full(len(queries), np.inf)
        for i, speeds in enumerate(self.speeds.take(queries, axis=1)):
            near = np.minimum(first[i] - second[dim + i], HUGE)
            far = np.maximum(first[dim + i] - second[i], -HUGE)
            times = np.where(speeds == 0, np.nan, (near / speeds, far / speeds))
            enter, leave = np.fmax(enter, times.min(axis=0)), np.fmin(leave, times.max(axis=0))
            leave[(speeds == 0) & ((near > 0) | (far < 0))] = -np.inf
        enter = (np.minimum(enter, HUGE) * (1 - 2.0**-49) - 2.0**-1070).clip(0)
        return np.where(enter <= leave, enter, np.inf)

    def closely(self, first: Any, second: Any, queries: Array) -> Array:
        return solve_impact(first, second, self.options, self.velocities[queries]).time


def _joined(many: list[_Entries]) -> _Entries:
    return _Entries(*map(np.concatenate, zip(*many, strict=True)))


def least_of_each(queries: Array, *keys: Array) -> Array:
    """The place of each query's least entry, by the first key, then by the next, and last by place."""
    places, rows = np.arange(len(queries)), queries - queries.min()
    for key in keys:
        least = np.full(rows.max() + 1, np.inf)
        np.minimum.at(least, rows[places], values := key[places].astype(float))
        places = places[values == least[rows[places]]]
    return places[np.unique(rows[places], return_index=True)[1]]


def above(values: Any) -> Any:
    """The cutoffs that keep every bound up to these values."""
    return np.nextafter(values, math.inf)


def near_parts(shape: Any, other: Any, reach: float, *, by_box: bool = False) -> Array:
    """The indices, in order, of one composite's parts that may be within `reach` of a single shape, or of its box."""
    pairs = Pairs(shape, other)
    descent = (_ByBoxes if by_box else Descent)(pairs, Side(pairs, shape, True), Side(pairs, other, False))
    descent.cutoffs[:] = above(reach)
    return np.sort(Leaves.joined(list(descent.leaves(at_once=True))).indices[:, 0])


class _ByBoxes(Descent):
    def is_loose(self, size_a: Any, size_b: Any) -> Any:
        return False

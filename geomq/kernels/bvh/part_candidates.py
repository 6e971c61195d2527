"""Lists a compound's parts whose boxes a convex set or another compound's parts may meet, about the earliest first."""

import math
from typing import Any, NamedTuple

from geomq.arithmetic.rational import Array
from geomq.arithmetic.vectors import Vec, load, one_norm, sub
from geomq.kernels.bvh.aabb_tree import ROOT, Link
from geomq.kernels.bvh.part_bounds import (
    LARGEST,
    LOWEST,
    NODE,
    ROW_TREE_TYPE,
    Relation,
    is_larger,
    relate_row,
    relate_trees,
    spans,
)
from geomq.kernels.bvh.traversal import STOP, Entry, traversal
from geomq.programs.descriptions.layout import FRAME
from geomq.programs.descriptions.placing import turned_back
from geomq.runtime.jit import INT, jit, kernel, reads, writes
from geomq.runtime.pointers import Pointer, advance, pointer, stack

# As a share of the speed, far more than turning the velocity can lose; and of a time, than a few roundings can.
_DRIFT = 2.0**-48
_FINITE = 2.0**1000


class _Query(NamedTuple):
    a: Pointer  # nodes
    b: Pointer
    relation: Relation
    rates: tuple[Vec, Vec]  # see `_rate`; along a's axes, and against them
    is_sound: bool
    margin: float
    parts: Pointer
    times: Pointer
    capacity: int
    budget: Pointer


@jit
def _rate(growth: float) -> float:
    """−1 over a gap's growth, or over a lesser one where that could overflow. It is zero for a gap that may stay."""
    return 1.0 / max(-growth, 1.0 / _FINITE) if growth < 0.0 else -1.0 / growth if growth > 1.0 / _FINITE else 0.0


@jit(inline=False)
def _rates(velocity: Vec, drift: float) -> Vec:
    return _rate(velocity[0] - drift), _rate(velocity[1] - drift), _rate(velocity[2] - drift)


@jit
def _earliest(query: _Query, a: int, b: int) -> float:
    """A time before which two nodes' boxes stay more than the margin apart, or inf."""
    between, halves, error = spans(query.relation, advance(query.a, NODE * a), advance(query.b, NODE * b))
    enter, leave, error = 0.0, math.inf, error + query.margin
    if not (query.is_sound and error < LARGEST):
        return 0.0
    for j in range(3):
        for side in range(2):
            # They overlap along the axis only while gap + t·growth ≤ 0.
            gap, rate = (1.0 - 2.0 * side) * between[j] - halves[j] - error, query.rates[side][j]
            if rate > 0.0:
                enter = max(enter, gap * rate)
            elif gap > 0.0:
                return math.inf
            elif rate < 0.0:
                leave = min(leave, gap * rate)
    enter = max(min(enter, _FINITE) * (1.0 - _DRIFT) - 1.0 / _FINITE, 0.0)
    return math.inf if enter > leave else enter


@jit
def _list(query: _Query, entry: Entry, in_a: Link, in_b: Link, cutoff: float, count: int) -> tuple[float, int]:
    query.parts[2 * count] = int(query.a[NODE * entry.a + LOWEST])
    query.parts[2 * count + 1] = int(query.b[NODE * entry.b + LOWEST])
    query.times[count] = max(entry.bound, 0.0)
    return STOP if count + 1 == query.capacity else cutoff, count + 1


@jit
def _splits_a(query: _Query, a: int, b: int) -> bool:
    return is_larger(advance(query.a, NODE * a), advance(query.b, NODE * b))


@jit
def _is_spent(query: _Query) -> bool:
    return query.budget[0] == 0


_traverse = traversal(_earliest, _list, "pair", nearest_first=True, splits_a=_splits_a, is_spent=_is_spent)


@kernel(
    *(ROW_TREE_TYPE, ROW_TREE_TYPE, INT, reads(ndim=2), reads(ndim=2), reads("int64", 2), reads(ndim=2)),
    *(reads("int64"), writes("int64", 3), writes(ndim=2), writes("int64")),
)
def list_parts(
    first: Any,
    second: Any,
    is_tree: int,
    frames: Array,
    others: Array,
    picks: Array,
    motions: Array,
    budget: Array,
    parts: Array,
    times: Array,
    counts: Array,
) -> None:
    """For each query, as many pairs of parts as fit, with lower bounds on their times. A budget of zero ends it.

    A query picks a's frame, and b's frame or row. Its motion is b's velocity, a margin, and the cutoff.
    """
    node, relative = stack(NODE), stack(FRAME)
    for k in range(len(counts)):
        frame = advance(pointer(frames), FRAME * picks[k, 0])
        other = advance(pointer(others), others.shape[1] * picks[k, 1])
        relation = relate_trees(frame, other, relative) if is_tree else relate_row(frame, other, node)
        velocity, margin, cutoff = load(pointer(motions), 5 * k), motions[k, 3], min(motions[k, 4], _FINITE)
        speed, way = one_norm(velocity), turned_back(frame, velocity)
        drift = _DRIFT * speed + 1.0 / _FINITE if speed else 0.0
        query = _Query(
            pointer(first[0]),
            pointer(second[0]) if is_tree else node,
            relation,
            (_rates(way, drift), _rates(sub((0.0, 0.0, 0.0), way), drift)),
            speed < LARGEST,
            margin * (1.0 + relation.share),
            advance(pointer(parts), 2 * k * times.shape[1]),
            advance(pointer(times), k * times.shape[1]),
            times.shape[1],
            pointer(budget),
        )
        counts[k] = 0
        if _earliest(query, ROOT, ROOT) <= cutoff:
            counts[k] = _traverse(pointer(first[1]), pointer(second[1]), query, cutoff, 0)[1]

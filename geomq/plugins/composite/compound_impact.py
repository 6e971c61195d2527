"""Time of impact on a compound: the earliest of the parts that the moving boxes do not rule out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.compound_index import FEW, halves_of, is_measurable, part_count
from geomq.plugins.composite.compound_listing import Every, moving_search
from geomq.plugins.composite.descent import Descent, Leaves, Side, above, least_of_each
from geomq.plugins.composite.part_impact import split_tolerance
from geomq.plugins.composite.seams import FIELDS, SAME_TIME, impact_field
from geomq.plugins.composite.table import Pairs
from geomq.plugins.convex.impact import blank_impacts

_Fields = dict[str, Array]
_FACES = "face_a", "face_b"
# Once so many parts have tied, those that could be hit sooner only by a small share of the time are not looked at.
_TIES = 12


def on_compound(pairs: Pairs, velocities: Array, options: Options) -> _Fields:
    """The fields of the first impact of each flattened pair, of which one side at least is a compound."""
    best, hits, latest = blank_impacts(pairs.size, pairs.dim), [], np.full(pairs.size, np.inf)
    for found in _impacts(pairs, velocities, options, latest):
        is_hit = found["time"] < np.inf
        best["fallback"][found["query"][found["fallback"] & ~is_hit]] = True
        hits.append({name: values[is_hit] for name, values in found.items()})
    if not sum(len(found["time"]) for found in hits):
        return best
    found = {name: np.concatenate([some[name] for some in hits]) for name in hits[0]}
    queries, order = found["query"], found["parts"].T
    firsts = least_of_each(queries, found["time"], ~found["certain"], *order)
    for name in FIELDS:
        best[name][queries[firsts]] = found[name][firsts]
    # Of parts that are hit at once, the one whose gap closes slowest was nearest just before, and has the normal.
    tied = np.flatnonzero(found["time"] / SAME_TIME <= best["time"][queries])
    with np.errstate(all="ignore"):
        closing = np.nan_to_num(-(found["normal"][tied] * floats(velocities[queries[tied]])).sum(axis=1))
    picks = tied[least_of_each(queries[tied], closing, *order[:, tied])]
    best["point"][queries[picks]], best["normal"][queries[picks]] = found["point"][picks], found["normal"][picks]
    best["face"][queries[picks]] = np.column_stack([found[name][picks] for name in _FACES])
    np.minimum(best["time"], latest, out=best["time"])
    return best


def _impacts(pairs: Pairs, velocities: Array, options: Options, latest: Array) -> Iterator[_Fields]:
    """Those of pieces, with their queries and the order of their parts. Any other is later, or not before `latest`."""
    a, b, batch = pairs.a, pairs.b, pairs.batch_shape
    for side, shape in enumerate((a, b)):
        for number, (half, _) in enumerate(halves := halves_of(shape)):
            first, second = (a, half) if side else (half, b)
            result = ask("impact", first, second, options, velocity=velocities.reshape(*batch, pairs.dim))
            yield _flat(result, np.arange(pairs.size), np.full((pairs.size, 2), number))
        if halves:
            return
    is_searched = max(part_count(a), part_count(b)) > FEW and is_measurable(a) and is_measurable(b)
    is_flipped = part_count(b) > part_count(a) if is_searched else not part_count(a)
    own = Pairs(*((b, a) if is_flipped else (a, b)), velocity=batch)
    if is_searched:
        search = moving_search(own, options.workers, -velocities if is_flipped else velocities)
    else:
        search = Every(own, Side(own, own.a, True), Side(own, own.b, False))
    firsts, ties = np.full(pairs.size, np.inf), np.zeros(pairs.size, dtype=int)
    options, share = split_tolerance(options) if is_searched else (options, 0.0)
    for leaves in _at_least_one(search, options):
        times = np.empty(len(leaves.queries))
        for places, parts, other in search.batches(leaves):
            queries, (first, second) = leaves.queries[places], (other, parts) if is_flipped else (parts, other)
            result = ask("impact", first, second, options, velocity=velocities[queries])
            found = _flat(result, queries, leaves.indices[places, :: -1 if is_flipped else 1])
            with np.errstate(over="ignore"):
                cutoffs = np.where(found["time"] > 0, above(found["time"] * SAME_TIME), 0.0)
            np.minimum.at(search.cutoffs, queries, cutoffs)
            times[places] = found["time"]
            yield found
        if share:
            np.minimum.at(firsts, leaves.queries, times)
            np.add.at(ties, leaves.queries, (times / SAME_TIME <= firsts[leaves.queries]) & (times < np.inf))
            rows = leaves.queries[ties[leaves.queries] > _TIES]
            latest[rows] = np.minimum(latest[rows], firsts[rows] * (1 - share))
            search.cutoffs[rows] = np.minimum(search.cutoffs[rows], latest[rows])
    pairs.assumptions = own.assumptions


def _at_least_one(search: Descent, options: Options) -> Iterator[Leaves]:
    """A solver's name that is wrong must not pass, even where every part is missed."""
    is_checked = options.solver is None or not len(search.cutoffs)
    for leaves in search.leaves():
        is_checked = True
        yield leaves
    if not is_checked:
        yield Leaves(np.zeros(1, dtype=np.intp), np.zeros((1, 2), dtype=np.intp), np.zeros(1))


def _flat(result: Any, queries: Array, parts: Array) -> _Fields:
    axes, found = np.ndim(result.time), {"query": queries, "parts": parts}
    for name in (*FIELDS, *_FACES):
        values = np.asarray(impact_field(result, name))
        found[name] = np.broadcast_to(values.reshape(-1, *values.shape[axes:]), (len(queries), *values.shape[axes:]))
    return found

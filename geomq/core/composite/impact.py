"""Time of impact, where one shape at least is composite."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.arithmetic.threads import aside
from geomq.core.composite.listing import CELLS, in_groups, listed
from geomq.core.composite.table import Pairs
from geomq.core.impact import ImpactResult, read_velocity, solve_impact
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.primitives.compound import Compound, ShapeArray
from geomq.primitives.meshes import Complex

# What the earliest piece's result gives to that of the whole.
_FIELDS = ("time", "point", "normal", "certain", "fallback")


def _by_bound(found: Array, bounds: Array) -> tuple[Array, Array]:
    order = np.lexsort((bounds, found[:, 0]))
    return found[order], bounds[order]


def _on_cells(pairs: Pairs, velocities: Array, options: Options) -> dict[str, Any]:
    """The fields of the first impact of each flattened pair on a's cells. It does not look for present overlap."""
    size, dim = len(velocities), pairs.dim
    best, rounded = ImpactResult._blank(size, dim), floats(velocities)
    if velocities.dtype == object:  # a fraction that rounds to zero still moves
        rounded[(rounded == 0) & (velocities != 0)] = math.ulp(0.0)
    for flat, a, b, found, bounds in in_groups(pairs, np.arange(size), rounded, 0.0):
        # Each query's cells in the order of their bounds, a growing number at a time, until the rest come too late.
        found, bounds = aside(functools.partial(_by_bound, found, bounds), long=len(found) > 10**5)
        ranks, low, high = np.arange(len(found)) - np.searchsorted(found[:, 0], found[:, 0]), 0, 8
        while len(some := found[(low <= ranks) & (ranks < high) & (bounds <= best["time"][flat[found[:, 0]]])]):
            queries = some[:, 0]
            result = solve_impact(*listed(a, b, some), options, velocities[flat[queries]])
            picks = np.lexsort((~result.certain, result.time, queries))
            picks = picks[np.append(True, np.diff(queries[picks]) != 0)]
            picks = picks[result.time[picks] < best["time"][flat[queries[picks]]]]
            rows = flat[queries[picks]]
            for name in _FIELDS:
                best[name][rows] = getattr(result, name)[picks]
            best["face"][rows] = np.where([True, isinstance(b, Complex)], some[picks, 1:], -1)
            low, high = high, min(4 * high, high + CELLS)
    return best


def composite_impact(a: Any, b: Any, options: Options, velocity: Any) -> ImpactResult:
    """The first impact of each pair."""
    dim = Pairs(a, b).dim
    velocity = read_velocity(velocity, dim)
    pairs = Pairs(a, b, velocity=velocity.shape[:-1])
    batch = pairs.batch_shape
    velocities = np.broadcast_to(velocity, (*batch, dim)).reshape(-1, dim)
    if isinstance(a, Compound | ShapeArray) or isinstance(b, Compound | ShapeArray):
        found = _impact_by_parts(pairs, velocities, options)
        return ImpactResult._of(batch, options.solver or "wolfe", pairs.assumptions, **found)
    if isinstance(a, Complex):
        found = _on_cells(pairs, velocities, options)
    else:  # the same motion, seen from b
        pairs.a, pairs.b = b, a
        found = _on_cells(pairs, -velocities, options)
        with np.errstate(invalid="ignore"):
            found["point"] += found["time"][:, None] * floats(velocities)
        found["normal"], found["face"] = 0.0 - found["normal"], found["face"][:, ::-1]
    if getattr(a, "solid", False) or getattr(b, "solid", False):
        meets = np.broadcast_to(
            ask("intersection", a, b, dataclasses.replace(options, value_only=True)).intersects, batch
        ).ravel()
        if len(rows := np.flatnonzero(meets & (found["time"] > 0))):
            found["time"][rows], found["normal"][rows], found["face"][rows] = 0.0, 0.0, -1
            found["point"][rows] = ask("intersection", *pairs.at(rows), options).point
    return ImpactResult._of(batch, options.solver or "wolfe", pairs.assumptions, **found)


def _impact_by_parts(pairs: Pairs, velocities: Array, options: Options) -> dict[str, Any]:
    best = ImpactResult._blank(pairs.size, pairs.dim)
    for flat in range(pairs.size):
        a, b = pairs.at(flat)
        sides = [(a, b)]
        if isinstance(a, Compound):
            sides = [(group, b) for group in a._groups]
        elif isinstance(b, Compound):
            sides = [(a, group) for group in b._groups]
        for first, second in sides:
            result = ask("impact", first, second, options, velocity=velocities[flat])
            pick = np.unravel_index(np.argmin(result.time), np.shape(result.time))
            if np.asarray(result.time)[pick] < best["time"][flat]:
                for name in _FIELDS:
                    best[name][flat] = np.asarray(getattr(result, name))[pick]
                best["face"][flat] = np.asarray(result.face_a)[pick], np.asarray(result.face_b)[pick]
    return best

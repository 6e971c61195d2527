"""Time of impact, where one shape at least is composite."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.core.limits import unfinished
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.listing import CELLS, in_groups, listed
from geomq.plugins.composite.table import Pairs
from geomq.plugins.convex.impact import ImpactResult, blank_impacts, impact_result, read_velocity, solve_impact
from geomq.plugins.convex.proximity import solve_distance
from geomq.primitives.compound import Compound, ShapeArray, groups_of
from geomq.primitives.meshes import Complex, cell_set
from geomq.programs.descriptions.description import Description
from geomq.runtime.threads import aside

# What the earliest piece's result gives to that of the whole.
_FIELDS = ("time", "point", "normal", "certain", "fallback", "unfinished")
_IN_FLOATS = Options()
# Times within this ratio are one impact. Its normal is read off a gap of this share of the shape.
_TIE, _BEFORE = 1 + 2.0**-24, 2.0**-20


def _by_bound(found: Array, bounds: Array) -> tuple[Array, Array]:
    order = np.lexsort((bounds, found[:, 0]))
    return found[order], bounds[order]


def _on_cells(pairs: Pairs, velocities: Array, options: Options) -> dict[str, Any]:
    """The fields of the first impact of each flattened pair on a's cells. It does not look for present overlap."""
    size, dim = len(velocities), pairs.dim
    best, rounded = blank_impacts(size, dim), floats(velocities)
    if velocities.dtype == object:  # a fraction that rounds to zero still moves
        rounded[(rounded == 0) & (velocities != 0)] = math.ulp(0.0)
    for flat, a, b, found, bounds in in_groups(pairs, np.arange(size), rounded, 0.0):
        nearby, earliest = found, bounds
        if not options.compiled:  # floats are never late, and spare a slow backend most cells
            bounds = np.empty(len(found))
            for start in range(0, len(found), CELLS):
                some = found[start : start + CELLS]
                times = solve_impact(*listed(a, b, some), _IN_FLOATS, velocities[flat[some[:, 0]]]).time
                bounds[start : start + CELLS] = times
            found, bounds = found[bounds < math.inf], bounds[bounds < math.inf]
        # Each query's cells in the order of their bounds, a growing number at a time, until the rest come too late.
        found, bounds = aside(functools.partial(_by_bound, found, bounds), long=len(found) > 10**5)
        ranks, low, high = np.arange(len(found)) - np.searchsorted(found[:, 0], found[:, 0]), 0, 8
        hits, owners = [], flat[found[:, 0]]
        while len(some := found[(low <= ranks) & (ranks < high) & (bounds / _TIE < _nonzero(best["time"][owners]))]):
            queries = some[:, 0]
            result = solve_impact(*listed(a, b, some), options, velocities[flat[queries]])
            picks = np.lexsort((~result.certain, result.time, queries))
            picks = picks[np.append(True, np.diff(queries[picks]) != 0)]
            picks = picks[result.time[picks] < best["time"][flat[queries[picks]]]]
            rows = flat[queries[picks]]
            for name in _FIELDS:
                best[name][rows] = _field(result, name)[picks]
            best["face"][rows] = np.where([True, isinstance(b, Complex)], some[picks, 1:], -1)
            hits.append((queries, result.time))
            low, high = high, min(4 * high, high + CELLS)
        # A round shape has only one normal at each point.
        if hits and (isinstance(b, Complex) or b.description.radius is None):
            queries, times = map(np.concatenate, zip(*hits, strict=True))
            first = best["time"][flat]
            on_rim = np.bincount(queries[times / _TIE <= first[queries]], minlength=len(flat)) > 1
            if isinstance(b, Complex) or not b.description.is_curved:
                on_rim |= _is_askew(a, best["face"][flat, 0], best["normal"][flat])
            on_rim &= (first > 0) & (first < math.inf)
            if len(cells := nearby[on_rim[nearby[:, 0]] & (earliest / _TIE <= first[nearby[:, 0]])]):
                _mend_normals(best, flat, a, b, cells, rounded)
    return best


def _is_askew(a: Complex, cells: Array, normals: Array) -> Array:
    """Where a normal is not square to its cell."""
    corners = cell_set(a).tree.vertices[cell_set(a).cells[cells], : a.dim]
    with np.errstate(all="ignore"):
        edges = (corners - np.roll(corners, 1, axis=1)) @ cell_set(a).matrix[..., :-1, :-1].swapaxes(-1, -2)
        return (np.abs(edges @ normals[:, :, None])[..., 0] > _BEFORE * np.abs(edges).max(axis=2)).any(axis=1)


def _nonzero(times: Array) -> Array:
    """Nothing comes before time zero, and it has no normal for a tie to mend."""
    return np.where(times > 0, times, -math.inf)


def _mend_normals(best: dict[str, Any], flat: Array, a: Complex, b: Any, cells: Array, velocities: Array) -> None:
    """Of the cells whose gaps close at the impact, take the normal of the one that was nearest just before.

    A cell that is hit on its rim may have a normal that leads into its neighbour, which a rounding may have spared.
    """
    from geomq.kernels.bvh.obb_tree import DIAMETER

    rows, (own, other) = flat[cells[:, 0]], listed(a, b, cells)
    pose = cell_set(a).poses[cells[:, 0]] if a.batch_shape else cell_set(a).poses
    with np.errstate(all="ignore"):
        travel = best["time"][rows, None] * velocities[rows]
        origin = (0.0 if own.origin is None else own.origin) - travel
        back = np.maximum(_BEFORE * pose[..., DIAMETER], _BEFORE**2 * np.abs(origin).max(axis=1))
        earlier = origin + np.minimum(back / np.abs(travel).max(axis=1), 1.0)[:, None] * travel
    then, before = (solve_distance(Description(own.blocks, origin=np.nan_to_num(x)), other) for x in (origin, earlier))
    closes = (then.upper < _BEFORE**0.5 * before.lower) & np.isfinite(earlier).all(axis=1)
    picks = np.lexsort((before.distance, ~closes, rows))
    picks = picks[np.append(True, np.diff(rows[picks]) != 0)]
    differs = np.abs(before.normal[picks] - best["normal"][rows[picks]]).max(axis=1) > _BEFORE**0.5
    picks = picks[differs & closes[picks]]
    best["normal"][rows[picks]], best["point"][rows[picks]] = before.normal[picks], then.point_a[picks] + travel[picks]
    best["face"][rows[picks]] = np.where([True, isinstance(b, Complex)], cells[picks, 1:], -1)


def composite_impact(a: Any, b: Any, options: Options, velocity: Any) -> ImpactResult:
    """The first impact of each pair."""
    dim = Pairs(a, b).dim
    velocity = read_velocity(velocity, dim)
    pairs = Pairs(a, b, velocity=velocity.shape[:-1])
    batch = pairs.batch_shape
    velocities = np.broadcast_to(velocity, (*batch, dim)).reshape(-1, dim)
    if isinstance(a, Compound | ShapeArray) or isinstance(b, Compound | ShapeArray):
        found = _impact_by_parts(pairs, velocities, options)
        return impact_result(batch, options.solver or "wolfe", pairs.assumptions, **found)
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
            inside = ask("intersection", *pairs.at(rows), options)
            found["point"][rows], found["certain"][rows] = inside.point, inside.certain
            found["unfinished"][rows] = unfinished(inside)
    return impact_result(batch, options.solver or "wolfe", pairs.assumptions, **found)


def _impact_by_parts(pairs: Pairs, velocities: Array, options: Options) -> dict[str, Any]:
    best = blank_impacts(pairs.size, pairs.dim)
    for flat in range(pairs.size):
        a, b = pairs.at(flat)
        sides = [(a, b)]
        if isinstance(a, Compound):
            sides = [(group, b) for group in groups_of(a)]
        elif isinstance(b, Compound):
            sides = [(a, group) for group in groups_of(b)]
        results = [ask("impact", first, second, options, velocity=velocities[flat]) for first, second in sides]
        found = {name: _joined(results, name) for name in (*_FIELDS, "face_a", "face_b")}
        # Of parts that are hit at once, the one whose gap closes slowest was nearest just before, and has the normal.
        first = np.lexsort((~found["certain"], found["time"]))[0]
        tied = np.flatnonzero(found["time"] / _TIE <= found["time"][first])
        with np.errstate(all="ignore"):
            pick = tied[np.argmax(found["normal"][tied] @ floats(velocities[flat]))]
        for name in _FIELDS:
            best[name][flat] = found[name][pick if name in ("point", "normal") else first]
        best["face"][flat] = found["face_a"][pick], found["face_b"][pick]
    return best


def _joined(results: list[Any], name: str) -> Array:
    """One field of several batches, flattened and end to end."""
    fields = ((np.asarray(_field(result, name)), np.ndim(result.time)) for result in results)
    return np.concatenate([values.reshape(-1, *values.shape[axes:]) for values, axes in fields])


def _field(result: ImpactResult, name: str) -> Any:
    return unfinished(result) if name == "unfinished" else getattr(result, name)

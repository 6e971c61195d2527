"""Time of impact, where one shape at least is composite."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.compound_impact import on_compound
from geomq.plugins.composite.listing import CELLS, in_groups, listed
from geomq.plugins.composite.part_impact import on_parts
from geomq.plugins.composite.point_impact import cast_points
from geomq.plugins.composite.seams import FIELDS, SAME_TIME, Seams, impact_field, is_askew
from geomq.plugins.composite.table import Pairs
from geomq.plugins.convex.impact import ImpactResult, blank_impacts, impact_result, read_velocity, solve_impact
from geomq.primitives.cell_complex import Complex, cell_set, has_cells
from geomq.primitives.composite import is_general, is_solid
from geomq.primitives.compound import Compound
from geomq.primitives.hulls import Point
from geomq.primitives.shape_array import ShapeArray
from geomq.runtime.threads import aside

_IN_FLOATS = Options()


def _by_bound(found: Array, bounds: Array) -> tuple[Array, Array]:
    order = np.lexsort((bounds, found[:, 0]))
    return found[order], bounds[order]


def _on_cells(pairs: Pairs, velocities: Array, options: Options) -> dict[str, Any]:
    """The fields of the first impact of each flattened pair on a's cells. It does not look for present overlap."""
    if options.compiled and type(pairs.b) is Point and pairs.size:
        best, rows = cast_points(pairs, velocities, options)
    else:
        best, rows = blank_impacts(pairs.size, pairs.dim), np.arange(pairs.size)
    if len(rows):
        _advance(pairs, rows, velocities, dataclasses.replace(options, value_only=False), best)
    return best


def _advance(pairs: Pairs, open_: Array, velocities: Array, options: Options, best: dict[str, Any]) -> None:
    """Fill some pairs' fields, from the convex impacts of their cells."""
    dim, rounded = pairs.dim, floats(velocities)
    for name, blank in blank_impacts(1, dim).items():
        best[name][open_] = blank
    if velocities.dtype == object:  # a fraction that rounds to zero still moves
        rounded[(rounded == 0) & (velocities != 0)] = math.ulp(0.0)
    for flat, a, b, found, bounds in in_groups(pairs, open_, rounded, 0.0):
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
        while len(
            some := found[(low <= ranks) & (ranks < high) & (bounds / SAME_TIME < _nonzero(best["time"][owners]))]
        ):
            queries = some[:, 0]
            result = solve_impact(*listed(a, b, some), options, velocities[flat[queries]])
            picks = np.lexsort((~result.certain, result.time, queries))
            picks = picks[np.append(True, np.diff(queries[picks]) != 0)]
            picks = picks[result.time[picks] < best["time"][flat[queries[picks]]]]
            rows = flat[queries[picks]]
            for name in FIELDS:
                best[name][rows] = impact_field(result, name)[picks]
            best["face"][rows] = np.where([True, isinstance(b, Complex)], some[picks, 1:], -1)
            hits.append((queries, result.time))
            low, high = high, min(4 * high, high + CELLS)
        # A round shape has only one normal at each point.
        if hits and (isinstance(b, Complex) or b.description.radius is None):
            queries, times = map(np.concatenate, zip(*hits, strict=True))
            first = best["time"][flat]
            on_rim = np.bincount(queries[times / SAME_TIME <= first[queries]], minlength=len(flat)) > 1
            if isinstance(b, Complex) or not b.description.is_curved:
                stored = cell_set(a)
                corners = stored.tree.vertices[stored.cells[best["face"][flat, 0]], :dim]
                on_rim |= is_askew(corners, stored.matrix[..., :-1, :-1], best["normal"][flat])
            on_rim &= (first > 0) & (first < math.inf)
            if len(cells := nearby[on_rim[nearby[:, 0]] & (earliest / SAME_TIME <= first[nearby[:, 0]])]):
                _mend_normals(best, flat, a, b, cells, rounded)


def _nonzero(times: Array) -> Array:
    """Nothing comes before time zero, and it has no normal for a tie to mend."""
    return np.where(times > 0, times, -math.inf)


def _mend_normals(best: dict[str, Any], flat: Array, a: Complex, b: Any, cells: Array, velocities: Array) -> None:
    """Look again at the impacts of some (query, cell of a, cell of b)."""
    from geomq.kernels.bvh.obb_tree import DIAMETER

    seams = Seams(best, flat[cells[:, 0]], np.where([True, isinstance(b, Complex)], cells[:, 1:], -1), velocities)
    poses = cell_set(a).poses[cells[:, 0]] if a.batch_shape else cell_set(a).poses
    seams.measure(slice(None), *listed(a, b, cells), poses[..., DIAMETER])
    seams.mend()


def composite_impact(a: Any, b: Any, options: Options, velocity: Any) -> ImpactResult:
    """The first impact of each pair."""
    dim, asked, options = Pairs(a, b).dim, options, dataclasses.replace(options, value_only=False)
    velocity = read_velocity(velocity, dim)
    pairs = Pairs(a, b, velocity=velocity.shape[:-1])
    batch = pairs.batch_shape
    velocities = np.broadcast_to(velocity, (*batch, dim)).reshape(-1, dim)
    if isinstance(a, Compound | ShapeArray) or isinstance(b, Compound | ShapeArray):
        is_mixed = isinstance(a, ShapeArray) or isinstance(b, ShapeArray)
        found = (_one_by_one if is_mixed else on_compound)(pairs, velocities, options)
        return impact_result(batch, options.solver or "wolfe", pairs.assumptions, **found)
    search, how = (on_parts, options) if is_general(a) or is_general(b) else (_on_cells, asked)
    if has_cells(a):
        found = search(pairs, velocities, how)
    else:  # the same motion, seen from b
        pairs.a, pairs.b = b, a
        found = search(pairs, -velocities, how)
        with np.errstate(invalid="ignore"):
            found["point"] += found["time"][:, None] * floats(velocities)
        found["normal"], found["face"] = 0.0 - found["normal"], found["face"][:, ::-1]
    if is_solid(a) or is_solid(b):
        met = ask("intersection", a, b, dataclasses.replace(options, value_only=True))
        if len(rows := np.flatnonzero(np.broadcast_to(met.intersects, batch).ravel() & (found["time"] > 0))):
            found["time"][rows], found["normal"][rows], found["face"][rows] = 0.0, 0.0, -1
            for name in ("certain", "unfinished"):
                found[name][rows] = np.broadcast_to(impact_field(met, name), batch).flat[rows]
            if isinstance(pairs.a, Complex) and type(pairs.b) is Point:
                found["point"][rows] = floats(np.broadcast_to(pairs.b.position, (*batch, dim)).reshape(-1, dim)[rows])
            else:
                found["point"][rows] = ask("intersection", *pairs.at(rows), options).point
    return impact_result(batch, options.solver or "wolfe", pairs.assumptions, **found)


def _one_by_one(pairs: Pairs, velocities: Array, options: Options) -> dict[str, Any]:
    best = blank_impacts(pairs.size, pairs.dim)
    for flat in range(pairs.size):
        result = ask("impact", *pairs.at(flat), options, velocity=velocities[flat])
        for name in FIELDS:
            best[name][flat] = impact_field(result, name)
        best["face"][flat] = result.face_a, result.face_b
    return best

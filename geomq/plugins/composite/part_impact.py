"""Time of impact by the `Composite` protocol: the earliest of the parts that the moving boxes do not rule out."""

import dataclasses
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.core.options import Options
from geomq.plugins.composite.descent import Leaves, Side, Sweep, above, least_of_each
from geomq.plugins.composite.seams import FIELDS, SAME_TIME, Seams, impact_field, is_askew
from geomq.plugins.composite.table import Pairs
from geomq.plugins.convex.impact import blank_impacts, solve_impact
from geomq.primitives.cell_complex import has_cells
from geomq.primitives.part_set import hull_points
from geomq.primitives.posed import Posed
from geomq.programs.descriptions.blocks import MappedSimplex
from geomq.programs.descriptions.description import packed

# Parts that could be hit sooner only by this share of the time are not looked at. Their bound is then the time.
_TIE = 2.0**-32


def split_tolerance(options: Options) -> tuple[Options, float]:
    """The options for each part, and the share of the time that a tie may cost. Together they keep the tolerance."""
    if options.exact:
        return options, 0.0
    return dataclasses.replace(options, tolerance=0.7 * options.tolerance), min(options.tolerance / 4, _TIE)


def on_parts(pairs: Pairs, velocities: Array, options: Options) -> dict[str, Any]:
    """The fields of the first impact of each flattened pair on a's parts. It does not look for a solid's inside."""
    b: Any = pairs.b
    opens_b = has_cells(b)
    sweep = Sweep(pairs, Side(pairs, pairs.a, True), Side(pairs, b, opens_b), options.workers, velocities)
    # A round shape has only one normal at each point, and so has a plane.
    has_seams = opens_b or not (b.description.radius is not None or packed(b.description).is_hyperplane)
    options, share = (options, 0.0) if has_seams else split_tolerance(options)
    best, seen, hits = blank_impacts(pairs.size, pairs.dim), [], []
    for leaves in sweep.leaves():
        seen.append(leaves)
        if not options.compiled:  # floats are never late, and spare a slow backend most parts
            early = _impacts(sweep, leaves, sweep.options)["time"]
            leaves = leaves._replace(bounds=early).at(np.argsort(early, kind="stable"))
        for step in _steps(leaves, options):
            if not len((some := sweep.below(step)).queries):
                continue
            found = _impacts(sweep, some, options)
            picks = least_of_each(some.queries, found["time"], ~found["certain"], some.indices[:, 0])
            picks = picks[found["time"][picks] < best["time"][some.queries[picks]]]
            rows = some.queries[picks]
            for name in FIELDS:
                best[name][rows] = found[name][picks]
            best["face"][rows], times = some.indices[picks], best["time"][rows]
            with np.errstate(over="ignore"):
                cutoffs = above(times * SAME_TIME) if has_seams else times * (1 - share)
            sweep.cutoffs[rows] = np.where(times > 0, cutoffs, 0.0)
            hits.append(some._replace(bounds=found["time"]))
    np.minimum(best["time"], sweep.floors, out=best["time"])
    if has_seams:
        _mend_normals(sweep, best, Leaves.joined(seen), Leaves.joined(hits))
    return best


def _steps(leaves: Leaves, options: Options) -> list[Leaves]:
    """All at once, or for a slow backend each query's earliest first."""
    if options.compiled:
        return [leaves]
    is_first = np.isin(np.arange(len(leaves.queries)), least_of_each(leaves.queries, leaves.bounds))
    return [leaves.at(is_first), leaves.at(~is_first)]


def _impacts(sweep: Sweep, leaves: Leaves, options: Options) -> dict[str, Array]:
    found = blank_impacts(len(leaves.queries), sweep.dim)
    for places, a, b in sweep.batches(leaves):
        result = solve_impact(a, b, options, sweep.velocities[leaves.queries[places]])
        for name in FIELDS:
            found[name][places] = impact_field(result, name)
    return found


def _mend_normals(sweep: Sweep, best: dict[str, Any], seen: Leaves, hits: Leaves) -> None:
    """Look again at the impacts that are on several parts at once, or on the rim of a flat one."""
    times, b = best["time"], sweep.b.shape
    is_hit = (times > 0) & (times < np.inf)
    on_rim = np.bincount(hits.queries[hits.bounds / SAME_TIME <= times[hits.queries]], minlength=len(times)) > 1
    if sweep.b.parts is not None or not b.description.is_curved:
        rows = np.flatnonzero(is_hit & ~on_rim)
        for places, parts in sweep.a.batches(best["face"][rows, 0], rows):
            if (corners := _flat_corners(parts)) is not None:
                on_rim[rows[places]] = is_askew(*corners, best["normal"][rows[places]])
    near = seen.at((on_rim & is_hit)[seen.queries] & (seen.bounds / SAME_TIME <= times[seen.queries]))
    if not len(near.queries):
        return
    seams = Seams(best, near.queries, near.indices, floats(sweep.velocities))
    extents, boxes = sweep.a.extent[near.queries], sweep.a.boxes(np.zeros_like(near.queries), near.queries)
    with np.errstate(all="ignore"):
        widths = (boxes[:, sweep.dim :] - boxes[:, : sweep.dim]).max(axis=1)
    sizes = np.where(widths < np.inf, widths, extents)
    for places, first, second in sweep.batches(near):
        if not (packed(own := first.description.explicit).is_hyperplane or first.assumptions):
            seams.measure(places, own, second, sizes[places])
    seams.mend()


def _flat_corners(parts: Any) -> tuple[Array, Array] | None:
    """The corners of simplices that have no interior, and the matrices that turn them."""
    if isinstance(parts, Posed):
        own = _flat_corners(parts.shape)
        return own and (own[0], floats(parts.pose[..., :-1, :-1]) @ own[1])
    blocks = parts.description.blocks
    if blocks and isinstance(blocks[0], MappedSimplex):
        corners, linear = blocks[0].local, blocks[0].matrix
    elif (corners := hull_points(parts)) is not None:  # type: ignore[assignment]
        linear = np.eye(parts.dim)
    else:
        return None
    return (floats(corners), floats(linear)) if corners.shape[-2] <= parts.dim else None

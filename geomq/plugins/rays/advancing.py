"""Rays against bounded convex sets that have no formula, such as those of a support function.

A point advances from either side, and is never late. So the true span lies within the one that is found, and whatever
is claimed beyond that is proven by a small simplex inside the set.
"""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.core.options import Options
from geomq.kernels.casting.layout import AFTER, BEFORE, MEETS, THROUGH
from geomq.plugins.convex.impact import solve_impact
from geomq.plugins.convex.proximity import solve_intersection
from geomq.plugins.rays.records import Rays
from geomq.plugins.rays.tapes import Clipped, blank_spans
from geomq.programs.descriptions.blocks import Interval, Simplex
from geomq.programs.descriptions.description import Description

# The size of the simplex, as a share of the set's, which is well above what a search can resolve.
_DEPTH = 2.0**-24


def exact_points(rays: Rays, rows: Array, times: Array, *blocks: Any) -> Description:
    """The points of some rays at these times, with nothing rounded, plus any blocks."""
    origins, directions = (np.broadcast_to(own, (rays.count, own.shape[1]))[rows] for own in rays[:2])
    return Description([Interval(times[:, None], times[:, None], directions[:, None]), *blocks], origin=origins)


def blur_of(shape: Any, rays: Rays) -> Array:
    """For each ray, far more than the time of a hit that is certain can be off by."""
    lower, upper = shape.description.bounds()
    sizes = (
        (upper - lower)
        .max(axis=-1)
        .reshape(-1)[np.zeros(rays.count, dtype=int) if rays.shapes is None else rays.shapes]
    )
    return _DEPTH**0.5 * sizes / np.abs(floats(rays.directions)).max(axis=1)


def advance(shape: Any, rays: Rays, slots: int, workers: int | None) -> tuple[Clipped, Array]:
    """As `tapes.clip`, and which spans are certain."""
    count, dim, options = rays.count, shape.dim, Options(workers=workers)
    origins, directions, near, far = (np.broadcast_to(own, (count, *own.shape[1:])) for own in rays[:4])
    places = np.zeros(count, dtype=np.intp) if rays.shapes is None else rays.shapes
    lower, upper = (ends.reshape(-1, dim)[places] for ends in shape.description.bounds())
    outer = _around(lower, upper, floats(origins), floats(directions))

    def sets(rows: Array) -> Description:
        return (
            shape.description[np.unravel_index(places[rows], shape.batch_shape)]
            if shape.batch_shape
            else shape.description
        )

    def is_deep(rows: Array, times: Array) -> Array:
        found, sizes = np.ones(len(rows), dtype=bool), _DEPTH * (upper - lower)[rows].max(axis=1, initial=0)
        for corner in np.vstack([np.eye(dim), -np.ones(dim)]) if len(rows) else ():
            probes = exact_points(rays, rows, times, Simplex((sizes[:, None] * corner)[:, None]))
            result: Any = solve_intersection(sets(rows), probes, options)
            found &= result.intersects & result.certain & (sizes > 0)
        return found

    found, certain = blank_spans(count, 2, dim), np.ones(count, dtype=bool)
    (states, times, normals), rows = found[:3], np.flatnonzero((outer[:, 0] <= far) & (near <= outer[:, 1]))
    for end, sense in enumerate((1, -1)):
        impact = solve_impact(sets(rows), exact_points(rays, rows, outer[rows, end]), options, sense * directions[rows])
        times[rows, end] = np.nextafter(outer[rows, end] + sense * impact.time, -sense * np.inf)
        normals[rows, end], rows = impact.normal, rows[impact.time < np.inf]
    rows = rows[(times[rows, 0] <= far[rows]) & (near[rows] <= times[rows, 1])]
    (start, end), low, high = times[rows].T, near[rows], far[rows]
    is_through = certain[rows] = is_deep(rows, start / 2 + end / 2) & (start < end)
    states[rows] = MEETS + THROUGH * is_through
    for flag, limit, is_cut in (BEFORE, low, start < low), (AFTER, high, high < end):
        is_inside = is_cut & is_through
        is_inside[is_inside] = is_deep(rows[is_inside], limit[is_inside])
        certain[rows[is_cut & ~is_inside]] = False
        # A limit that is as good as on the boundary counts as the nearer end of the span, and hides no other.
        is_far = abs(limit - (start if flag == BEFORE else end)) > abs(limit - (end if flag == BEFORE else start))
        states[rows] += np.where(is_cut & (is_inside | is_far | ~is_through), flag, 0).astype(np.int8)
    times[rows] = np.maximum.accumulate(np.clip(times[rows], low[:, None], high[:, None]), axis=1)
    times[states == 0], normals[states == 0] = np.inf, np.nan
    if slots == 1:
        is_inside = states & (THROUGH | BEFORE) == THROUGH | BEFORE
        times[is_inside, 0], normals[is_inside, 0] = times[is_inside, 1], normals[is_inside, 1]
        times[is_inside & (states & AFTER > 0)], normals[is_inside & (states & AFTER > 0)] = np.inf, np.nan
    return found._replace(times=times[:, :slots].copy(), normals=normals[:, :slots].copy()), certain


def _around(lower: Array, upper: Array, origins: Array, directions: Array) -> Array:
    """Two times between which each line has all its points in a box, and at which it is clear of the box."""
    axes = np.abs(directions).argmax(axis=1)[:, None]
    size = (upper - lower).max(axis=1, keepdims=True)
    low, high, origin, way = (np.take_along_axis(x, axes, 1) for x in (lower, upper, origins, directions))
    slack = size / 4 + 2.0**-40 * (np.abs(origin) + np.abs(low)) + 2.0**-1000
    with np.errstate(over="ignore"):
        return np.nan_to_num(np.sort(np.hstack([low - slack - origin, high + slack - origin]) / way, axis=1))

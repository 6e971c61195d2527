"""Rays against compounds, general composites and arrays of shapes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.errors import UnsupportedQueryError
from geomq.kernels.casting.layout import BEFORE
from geomq.plugins.rays.candidates import Pairs, Sight, fanned
from geomq.plugins.rays.casting import has_own_caster
from geomq.plugins.rays.forms import basis_step
from geomq.plugins.rays.lines import SHIFT
from geomq.plugins.rays.members import Aim, Found, after, aim_at, earliest, nearest_hits, placed
from geomq.plugins.rays.part_spans import Record, has_inside, holds
from geomq.plugins.rays.records import (
    ALL,
    ANY,
    FIRST,
    Hits,
    Rays,
    gathered,
    misses,
    normals_of,
    rows_of,
    some_rays,
    spread,
    stacked,
    taken,
)
from geomq.plugins.rays.tapes import Table
from geomq.plugins.rays.targets import Step, Target, hits_of, own_places, picked_steps, pose_step, targets_of
from geomq.plugins.rays.unions import Sweep
from geomq.primitives.composite import Composite, chain_of, is_general, is_solid, part_set
from geomq.primitives.compound import Compound
from geomq.primitives.part_set import PartSet, hull_points
from geomq.primitives.shape import type_name
from geomq.primitives.shape_array import ShapeArray, facts_of
from geomq.primitives.stock import take_stock

# A hull of more points may be cast at as a mesh, which takes only rigid poses exactly.
_MOST_CORNERS = 32


def cast_on_composite(shape: Composite, rays: Rays, hits: str, workers: int | None) -> Any:
    """The caster of every composite that is not made of cells."""
    if isinstance(shape, ShapeArray):
        return _cast_on_array(shape, rays, hits, workers)
    if not (isinstance(shape, Compound) or is_general(shape)):
        raise UnsupportedQueryError(f"rays cannot be cast at a {type_name(shape)}: it has neither parts nor a caster")
    parts = part_set(shape)
    steps = [pose_step(pose, shape.batch_shape, rays.shapes) for pose in parts.chain.steps]
    if "fanned" not in parts.facts:
        parts.facts["fanned"] = fanned(parts.tree)
    sight = Sight(parts.facts["fanned"], rays, [table for _, table in steps], workers)
    aim = aim_at(parts.stock, steps) if isinstance(shape, Compound) else _aim_at_parts(parts, steps)
    far = np.broadcast_to(rays.far, rays.count).copy()
    if hits == ALL or (is_general(shape) and is_solid(shape)):
        found = _swept(shape, sight, aim, rays._replace(far=far), np.arange(rays.count), hits, workers)
    else:
        found = _from_outside(shape, sight, aim, rays, hits, workers)
    if hits == ANY:
        return found
    answer, members = found
    answer = answer._replace(part=members) if isinstance(shape, Compound) else answer._replace(face=members)
    if is_general(shape) and not is_solid(shape) and parts.corners == shape.dim == 3:
        answer = _by_right_hand(answer, parts, rays)
    return answer if hits == ALL else spread(answer, rays.count)


def _cast_on_array(shape: ShapeArray, rays: Rays, hits: str, workers: int | None) -> Any:
    root, chain = chain_of(shape)
    if "stock" not in (facts := facts_of(root)):
        facts["stock"] = take_stock(root.shapes.ravel().tolist())
    steps = [pose_step(pose, shape.batch_shape, rays.shapes) for pose in chain.steps]
    members = own_places(root.batch_shape, shape.batch_shape, rays.shapes)
    rows = np.arange(rays.count)
    pairs = Pairs(rows, np.zeros_like(rows) if members is None else members, rows)
    targets = aim_at(facts["stock"], steps)(rays, pairs)
    return gathered(((places, own.cast(hits, workers)) for places, own in targets), rays.count, shape.dim, hits)


def _aim_at_parts(parts: PartSet, steps: list[Step]) -> Aim:
    """Parts stay in their own frame, unless the matrix of `transformed` is one that formulas cannot undo."""
    is_apart, dim = parts.own_pose is None, parts.shape.dim
    if parts.own_pose is not None and 0 < parts.corners <= _MOST_CORNERS and has_own_caster(type(parts.sample)):
        matrices, rows = parts.own_pose.reshape(-1, dim + 1, dim + 1), steps[0][1].rows
        if is_apart := (basis := basis_step(matrices[:, :dim, :dim])) is not None:
            steps = [(basis[0], Table(basis[1], rows)), (SHIFT, Table(matrices[:, :dim, dim], rows)), *steps[1:]]

    def aim(rays: Rays, pairs: Pairs) -> Iterator[tuple[Array, Target]]:
        poses = None if rays.shapes is None else rays.shapes[pairs.rays]
        for places, some in parts.unmoved(pairs.parts) if is_apart else parts.batches(pairs.parts, poses):
            rows = pairs.rays[places]
            own = some_rays(rays, rows, np.arange(len(rows)) if some.batch_shape else None)
            yield from placed(places, targets_of(some, own, picked_steps(steps, rows) if is_apart else []))

    return aim


def _from_outside(shape: Composite, sight: Sight, aim: Aim, rays: Rays, hits: str, workers: int | None) -> Any:
    """A ray that starts outside every part first meets the union where it first meets a part. The rest are swept."""
    is_within, near = np.zeros(rays.count, dtype=bool), np.broadcast_to(rays.near, rays.count)

    def ask(target: Target, pairs: Pairs) -> Any:
        starts = near[pairs.rays]
        if target.has_spans:
            spans, certain = target.clipped(1, workers)
            found, is_held = hits_of(target.rays, spans, certain), spans.states & BEFORE > 0
        else:
            found, is_held = target.cast(FIRST, workers), np.zeros(len(starts), dtype=bool)
            if target.is_convex or has_inside(target.shape):
                rows = np.flatnonzero((pairs.times <= starts) & (starts > -np.inf))
                is_held[rows] = holds(target.shape, target.rays, rows, starts[rows], workers)
                is_held |= pairs.times == -np.inf
        is_within[pairs.rays[is_held | (found.time <= starts)]] = True
        return found.time < np.inf if hits == ANY else found

    found, far = nearest_hits(sight, aim, rays, ask, hits), np.broadcast_to(rays.far, rays.count).copy()
    if hits == ANY:
        rows = np.flatnonzero(is_within)
        found[rows] = _swept(shape, sight, aim, rays, rows, hits, workers)[rows]
        return found
    (first, members), tied = earliest(found, rays.count)
    tied, times = tied[~is_within[tied]], np.empty(rays.count)
    times[first.ray] = first.time
    far[tied], is_within[tied] = np.minimum(after(times[tied]), far[tied]), True
    if not is_within.any():
        return Found(first, members)
    kept = np.flatnonzero(~is_within[first.ray])
    rest = _swept(shape, sight, aim, rays._replace(far=far), np.flatnonzero(is_within), hits, workers)
    return Found(stacked([taken(first, kept), rest.hits]), np.concatenate([members[kept], rest.members]))


def _swept(shape: Composite, sight: Sight, aim: Aim, rays: Rays, rows: Array, hits: str, workers: int | None) -> Any:
    """A `Found` with all hits or the first of the rays at some rows, or for each of all rays whether it hits."""
    answers, members = [misses(0, shape.dim, ALL)], [np.empty(0, dtype=np.int64)]
    for _, pairs in sight.every(rows, np.broadcast_to(rays.far, rays.count)[rows]):
        if not len(pairs.rays) or not len((record := Record(aim(rays, pairs), workers)).is_exact):
            continue
        sweep = Sweep(shape, rays, pairs, record, hits != ALL, workers)
        found, own = sweep.found
        if hits != ALL:
            firsts = np.flatnonzero(np.diff(found.ray, prepend=-1))
            missed = np.setdiff1d(sweep.doubted, found.ray)
            doubts = misses(len(missed), shape.dim, FIRST)._replace(
                ray=missed, certain=np.zeros(len(missed), dtype=bool)
            )
            found, own = (
                stacked([taken(found, firsts), doubts]),
                np.concatenate([own[firsts], np.full(len(missed), -1)]),
            )
        answers.append(found)
        members.append(own)
    whole = stacked(answers)
    if hits == ANY:
        return np.bincount(whole.ray[whole.time < np.inf], minlength=rays.count) > 0
    return Found(whole, np.concatenate(members))


def _by_right_hand(found: Hits, parts: PartSet, rays: Rays) -> Hits:
    """A surface of triangles has the normals of a mesh."""
    normals, rows = np.array(normals_of(found)), np.flatnonzero(found.face >= 0)
    for places, some in parts.unmoved(found.face[rows]):
        own, corners = rows[places], floats(hull_points(some)) / 2
        edges = corners[:, 1:] - corners[:, :1]
        for pose in parts.chain.steps:
            _, (matrices, picks) = pose_step(
                pose, parts.batch, None if rays.shapes is None else rays.shapes[found.ray[own]]
            )
            edges = edges @ rows_of(floats(matrices), picks).reshape(-1, 4, 4)[:, :3, :3].swapaxes(1, 2)
        edges /= np.maximum(np.abs(edges).max(axis=2, keepdims=True), 2.0**-1000)
        across = np.cross(edges[:, 0], edges[:, 1])
        lengths = np.linalg.norm(across, axis=1, keepdims=True)
        normals[own] = np.where(lengths > 2.0**-26, across / np.maximum(lengths, 2.0**-26) + 0.0, normals[own])
    return found._replace(normal=normals)

"""Rays that are aimed at a batch, sorted by what answers them: a formula, a search, or another shape's caster."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.kernels.casting.layout import AFTER, BEFORE, MEETS, THROUGH
from geomq.plugins.rays.advancing import advance
from geomq.plugins.rays.casting import cast, has_own_caster
from geomq.plugins.rays.forms import is_rounded, sorted_sets, usable_steps
from geomq.plugins.rays.lines import POSE
from geomq.plugins.rays.records import ANY, FIRST, Hits, Rays, gathered, points_at, some_rays
from geomq.plugins.rays.tapes import Clipped, Form, Table, clip
from geomq.primitives.part_tree import grouped
from geomq.primitives.posed import Posed, exactly_at, inner_shape
from geomq.primitives.shape import ConvexShape, Shape

# A kind of step from a shape's frame to the world, and its numbers for each ray.
Step = tuple[str, Table]


class Target(NamedTuple):
    """Rays with a form and its tables, or with a shape where it stands."""

    rays: Rays
    form: Form | None = None
    tables: Sequence[Table] = ()
    shape: Any = None
    is_convex: bool = False  # whether it stands for a convex set, which has no faces

    @property
    def has_spans(self) -> bool:
        """Whether `clipped` serves it. If not, its shape has a caster."""
        return self.is_convex and (self.form is not None or isinstance(self.shape, ConvexShape))

    def only(self, rows: Array) -> "Target":
        """Some of the rays."""
        tables = [_picked(table, rows) for table in self.tables]
        shapes = None if self.rays.shapes is None else self.rays.shapes[rows]
        return self._replace(rays=some_rays(self.rays, rows, shapes), tables=tables)

    def clipped(self, slots: int, workers: int | None) -> tuple[Clipped, Array | None]:
        """The spans, and which are certain if some may not be."""
        if self.form is None:
            return advance(self.shape, self.rays, slots, workers)
        return clip(self.form, list(self.tables), self.rays, slots, workers), None

    def cast(self, hits: str, workers: int | None) -> Any:
        """What a caster gives."""
        if self.has_spans:
            return hits_of(self.rays, *self.clipped({ANY: 0, FIRST: 1}.get(hits, 2), workers))
        found = cast(self.shape, self.rays, hits, workers)
        return found._replace(face=None) if self.is_convex and hits != ANY else found


def cast_on_convex(shape: ConvexShape, rays: Rays, hits: str, workers: int | None) -> Any:
    """The caster of every convex shape."""
    answers = [(rows, target.cast(hits, workers)) for rows, target in _convex_targets(shape, rays, [])]
    return gathered(answers, rays.count, shape.dim, hits)


def hits_of(rays: Rays, found: Clipped, certain: Array | None) -> Any:
    """The hits of spans: any if they have no times, the first if they have one, and otherwise all."""
    states, times, normals = found[:3]
    if times.shape[1] == 0:
        return (states != 0) & (states != MEETS + THROUGH + BEFORE + AFTER)
    if times.shape[1] == 1:
        return Hits(times[:, 0], points_at(rays, times[:, 0]), normals[:, 0], certain=certain)
    enters = (states != 0) & (states & (THROUGH | BEFORE) != THROUGH | BEFORE)
    rows = np.flatnonzero(np.stack([enters, states & (THROUGH | AFTER) == THROUGH], axis=1))
    times, normals, owners = times.ravel()[rows], normals.reshape(-1, normals.shape[-1]).take(rows, axis=0), rows >> 1
    certain = None if certain is None else certain[owners]
    return Hits(times, points_at(rays, times, owners), normals, ray=owners, certain=certain)


def targets_of(shape: Shape, rays: Rays, steps: Sequence[Step]) -> Iterator[tuple[Array | None, Target]]:
    """The targets of any shape after some further steps, each with its rows of the rays, or None for all."""
    if isinstance(shape, ConvexShape) and has_own_caster(type(shape)):
        return _convex_targets(shape, rays, list(steps))
    return iter([(None, _placed(shape, rays, steps, False))])


def pose_step(pose: Array, batch: tuple[int, ...], places: Array | None) -> Step:
    """The step of a pose or a stack of them, for rays that are aimed at these places of a batch."""
    return POSE, Table(pose.reshape(-1, pose.shape[-1] ** 2), own_places(pose.shape[:-2], batch, places))


def own_places(own: tuple[int, ...], batch: tuple[int, ...], places: Array | None) -> Array | None:
    """The places in a flattened batch that some places stand for, in one that it broadcasts to."""
    if not own or places is None or own == batch:
        return places if own else None
    index = np.unravel_index(places, batch)[len(batch) - len(own) :]
    return np.ravel_multi_index(index, own, mode="clip")


def picked_steps(steps: Sequence[Step], rows: Array) -> list[Step]:
    """The steps of some of the rays."""
    return [(kind, _picked(table, rows)) for kind, table in steps]


def _picked(table: Table, rows: Array) -> Table:
    return table if table.rows is None else Table(table.numbers, table.rows[rows])


def _convex_targets(shape: Any, rays: Rays, steps: list[Step]) -> Iterator[tuple[Array | None, Target]]:
    if is_rounded(inner_shape(shape).description):
        shape, rays, steps = (target := _placed(shape, rays, steps, True)).shape, target.rays, []
    else:
        while isinstance(shape, Posed):
            steps = [pose_step(shape.pose, shape.batch_shape, rays.shapes), *steps]
            rays = rays._replace(shapes=own_places(shape.shape.batch_shape, shape.batch_shape, rays.shapes))
            shape = shape.shape
    groups, kinds, places = sorted_sets(shape)
    if kinds is None or places is None or rays.shapes is None:
        yield None, _target(shape, rays, rays.shapes, groups[0], steps)
        return
    for rows in grouped(kinds := kinds[rays.shapes]):
        own = some_rays(rays, rows, rays.shapes[rows])
        yield rows, _target(shape, own, places[own.shapes], groups[kinds[rows[0]]], picked_steps(steps, rows))


def _target(shape: Shape, rays: Rays, places: Array | None, group: Any, steps: list[Step]) -> Target:
    form, numbers = group
    if form is None:
        return _placed(shape, rays, steps, True)
    if numbers is None:
        return _placed(form, rays._replace(shapes=None), steps, True)
    usable = [
        (kind, Table(own, table.rows))
        for given, table in steps
        for kind, own in usable_steps(given, table.numbers, form.formula, form.dim)
    ]
    form = form._replace(steps=form.steps + tuple(kind for kind, _ in usable)) if usable else form
    return Target(rays, form, [Table(numbers, places), *(table for _, table in usable)], None, True)


def _placed(shape: Any, rays: Rays, steps: Sequence[Step], is_convex: bool) -> Target:
    """A shape after some steps that are poses. Each set of poses that the rays are aimed at is taken once."""
    size = shape.dim + 1
    poses = [(table.numbers.reshape(-1, size, size), table.rows) for _, table in steps]
    varied = [rows for _, rows in poses if rows is not None]
    if not varied:
        shape = functools.reduce(exactly_at, [own[0] for own, _ in poses], shape)
        return Target(rays, shape=shape, is_convex=is_convex)
    numbers = np.zeros(rays.count, dtype=np.int64) if rays.shapes is None else rays.shapes
    for rows in varied:
        _, firsts, numbers = np.unique(numbers * (rows.max() + 1) + rows, return_index=True, return_inverse=True)
    if rays.shapes is not None:
        shape = shape[np.unravel_index(rays.shapes[firsts], shape.batch_shape)]
    shape = functools.reduce(exactly_at, [own[0 if rows is None else rows[firsts]] for own, rows in poses], shape)
    return Target(rays._replace(shapes=numbers), shape=shape, is_convex=is_convex)

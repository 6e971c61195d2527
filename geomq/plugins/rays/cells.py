"""Rays against meshes, polygons, polylines and point clouds."""

import functools
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.plugins.composite.face_normals import facing_normals, outward_normals
from geomq.plugins.composite.locating import ray_kernels, target_of
from geomq.plugins.rays.rational_cells import cast_in_rationals
from geomq.plugins.rays.records import ALL, ANY, FIRST, Hits, Rays
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.meshes import Mesh


def cast_on_cells(shape: Complex, rays: Rays, hits: str, workers: int | None) -> Any:
    """The caster of a shape of cells, which may hold a pose or a batch of them."""
    cast, batch = ray_kernels("cast"), ray_kernels()
    cells, asked = cell_set(shape), {FIRST: cast.FIRST, ANY: cast.ANY, ALL: cast.ALL}[hits]
    target = target_of(cells, rays.shapes, rays.origins, rays.directions)
    rounded = batch.in_floats(rays.origins), batch.in_floats(rays.directions), rays.near, rays.far
    found, unsettled, _ = batch.cast_batch(target, rounded, rays.count, asked, workers)
    if len(unsettled) and len(rows := np.flatnonzero(found.face == cast.OPEN)):
        chosen = found.ray[rows] if hits == ALL else rows
        near = batch.list_exactly(target, rounded, chosen, cast.CANDIDATES, workers)
        exact = batch.Found(*cast_in_rationals(cells, rays, near.ray, near.face, hits == ALL))
        if hits == ALL:
            found = batch.replaced(found, exact)
        else:
            found.face[rows] = cast.MISS
            found.face[exact.ray] = exact.face
            if hits == FIRST:
                found.time[exact.ray], found.point[exact.ray] = exact.time, exact.point
    if hits == ANY:
        return found.face >= 0
    owners = found.ray if hits == ALL else slice(None)
    shapes = None if rays.shapes is None else rays.shapes[owners]
    if isinstance(shape, Mesh) or shape.solid:
        normal: Any = functools.partial(outward_normals, shape, shapes, found.face, found.point, workers)
    else:
        normal = facing_normals(shape, shapes, found.face, _of(rays.directions, owners))
    return Hits(found.time, found.point, normal, found.face, found.ray if hits == ALL else None)


def _of(values: Array, owners: Any) -> Array:
    return values if len(values) == 1 else values[owners]

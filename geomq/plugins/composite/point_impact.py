"""The impact of moving points on cells, which is a ray cast."""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.face_normals import facing_normals
from geomq.plugins.composite.locating import flat_queries, ray_kernels, target_of
from geomq.plugins.composite.normals import unit
from geomq.plugins.composite.seams import BEFORE
from geomq.plugins.composite.table import Pairs
from geomq.plugins.convex.impact import blank_impacts
from geomq.plugins.convex.proximity import solve_distance
from geomq.primitives.cell_complex import cell_set, surface_of
from geomq.primitives.hulls import Point
from geomq.programs.descriptions.description import Description

_NOW, _NEVER = np.zeros(1), np.full(1, np.inf)


def cast_points(pairs: Pairs, velocities: Array, options: Options) -> tuple[dict[str, Any], Array]:
    """The fields of the first impact of each point on a's cells, and the pairs that the ray kernels have left open.

    It does not look inside a solid. `velocities` has a row for each pair. With `value_only`, only the times count.
    """
    batch, cast = ray_kernels(), ray_kernels("cast")
    shape, size = pairs.a, pairs.size
    shapes, origins = flat_queries(pairs, shape, pairs.b.position)
    target, directions = target_of(cell_set(shape), shapes, origins, velocities), batch.in_floats(velocities)
    is_still = ~(directions[:, 0].astype(bool) | directions[:, 1].astype(bool) | directions[:, -1].astype(bool))
    if is_still.any():  # such a point meets only what it touches, as any ray of no length does
        directions = np.where(is_still[:, None], 1.0, directions)
    rays = batch.in_floats(origins), directions, _NOW, np.where(is_still, 0.0, np.inf) if is_still.any() else _NEVER
    precision = min(batch.PRECISION, options.tolerance / 4)
    found, unsettled, rims = batch.cast_batch(target, rays, size, cast.EARLIEST, options.workers, precision)
    is_open = (found.face == cast.OPEN) | (is_still & (velocities.dtype == object))
    fields = blank_impacts(size, pairs.dim) | {"time": found.time, "point": found.point}
    fields["fallback"][unsettled] = True
    if not options.value_only:
        faces = fields["face"][:, 0] = np.maximum(found.face, -1)
        fields["normal"] = facing_normals(shape, shapes, faces, directions)
        fields["normal"][found.time == 0] = 0.0
        if len(seams := rims[found.time[rims] > 0]):
            is_open[seams] = ~_mend_seams(pairs, fields, seams, shapes, directions[seams], options)
    return fields, np.flatnonzero(is_open)


def _mend_seams(
    pairs: Pairs, fields: dict[str, Any], rows: Array, shapes: Array | None, velocities: Array, options: Options
) -> Array:
    """Give some hits the normal and the face that were nearest just before. False where that face is not at the hit."""
    shape, cells, points = pairs.at(rows)[0], cell_set(pairs.a), fields["point"][rows]
    poses, faces = 0 if shapes is None else shapes[rows], fields["face"][rows, 0]
    with np.errstate(all="ignore"):
        corners = floats(cells.vertices[cells.cells[faces]])
        scales = np.abs(floats(cells.matrix)[..., :-1, :-1]).max(axis=(-1, -2)).reshape(-1)[poses]
        back = np.maximum(BEFORE * scales * np.ptp(corners, axis=1).max(axis=1), BEFORE**2 * np.abs(points).max(axis=1))
        back = np.minimum(back, fields["time"][rows] * np.abs(velocities).max(axis=1))
        earlier = np.nan_to_num(points - back[:, None] * unit(velocities))
    before = ask("distance", surface_of(shape), Point(earlier), Options(workers=options.workers))
    nearest = np.maximum(before.face_a, 0)
    then = solve_distance(cells.described(cells.cells[nearest], poses), Description(origin=np.nan_to_num(points)))
    closes = then.upper < BEFORE**0.5 * before.lower
    picks = closes & (np.abs(before.normal - fields["normal"][rows]).max(axis=1) > BEFORE**0.5)
    fields["normal"][rows[picks]], fields["face"][rows[picks], 0] = before.normal[picks], nearest[picks]
    return closes | (before.lower == 0)

"""trimesh's ray calls."""

import math
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_count
from geomq.arithmetic.rational import Array
from geomq.core.queries import intersects
from geomq.errors import InvalidValueError
from geomq.primitives.hulls import Point
from geomq.runtime.guard import guarded
from geomq.runtime.storing import stored
from geomq.trimesh.reading import Snapshot, check_mesh, read_vectors
from geomq.world.rays import cast_rays


@stored()
@guarded
class RayMeshIntersector:
    """Casts rays at `mesh`, and follows its edits. It can take the place of `mesh.ray`.

    Origins and directions are (m, 3) arrays. Like trimesh's own intersector without Embree, the methods ignore keywords
    that they do not know. `scale_to_box` is for Embree's single precision, and changes nothing here.

    >>> import trimesh
    >>> mesh = trimesh.creation.box([2, 2, 2])
    >>> mesh.ray = RayMeshIntersector(mesh)
    >>> mesh.ray.intersects_location([[0, 0, -5]], [[0, 0, 1]])[0].tolist()
    [[0.0, 0.0, -1.0], [0.0, 0.0, 1.0]]
    """

    _last: Snapshot | None = None

    def __init__(self, mesh: Any, scale_to_box: bool = True) -> None:
        self.mesh, self.scale_to_box = check_mesh(mesh), scale_to_box

    def intersects_location(
        self, ray_origins: Any, ray_directions: Any, multiple_hits: bool = True, **kwargs: Any
    ) -> tuple[Any, Any, Any]:
        """For each hit: its point, its ray and its face. They are sorted by ray, and then along it."""
        faces, rays, points = self.intersects_id(
            ray_origins, ray_directions, multiple_hits, kwargs.get("max_hits"), return_locations=True
        )
        return points, rays, faces

    def intersects_id(
        self,
        ray_origins: Any,
        ray_directions: Any,
        multiple_hits: bool = True,
        max_hits: int | None = None,
        return_locations: bool = False,
        **kwargs: Any,
    ) -> tuple[Any, ...]:
        """For each hit: its face, its ray and, if asked, its point. `max_hits` limits the hits of each ray."""
        most = math.inf if max_hits is None else as_count(max_hits, "max_hits", 0)
        _, rays, found = self._cast(ray_origins, ray_directions, "all" if multiple_hits else "first")
        if found is None or not most:
            return (np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 3)))[: 2 + bool(return_locations)]
        if multiple_hits:
            rays, rows = rays[found.ray], np.arange(len(found.ray))
            kept = rows if max_hits is None else rows[rows - np.searchsorted(rays, rays) < most]
        else:
            kept = np.flatnonzero(found.face >= 0)
        numbers = found.face.take(kept).astype(np.int64), rays.take(kept)
        return (*numbers, found.point.take(kept, axis=0)) if return_locations else numbers

    def intersects_first(self, ray_origins: Any, ray_directions: Any, **kwargs: Any) -> Any:
        """For each ray, the first face that it hits, or −1."""
        count, rays, found = self._cast(ray_origins, ray_directions, "first")
        return _spread(np.full(count, -1, dtype=np.int64), rays, found and found.face)

    def intersects_any(self, ray_origins: Any, ray_directions: Any, **kwargs: Any) -> Any:
        """For each ray, whether it hits."""
        count, rays, found = self._cast(ray_origins, ray_directions, "any")
        return _spread(np.zeros(count, dtype=bool), rays, found)

    def contains_points(self, points: Any) -> Any:
        """Which of (m, 3) points are inside or on the surface. An open mesh has the inside of its winding number."""
        points, now = read_vectors(points, "points"), self._now()
        return np.zeros(len(points), dtype=bool) if now.is_empty else np.array(intersects(now.solid, Point(points)))

    def _now(self) -> Snapshot:
        self._last = now = Snapshot.of(self.mesh, self._last)
        return now

    def _cast(self, origins: Any, directions: Any, hits: str) -> tuple[int, Array, Any]:
        """The number of rays, those that are cast, and what they hit, which is None if there is nothing to do."""
        origins, directions = read_vectors(origins, "ray_origins"), read_vectors(directions, "ray_directions")
        if (count := len(origins)) != len(directions):
            raise InvalidValueError(f"there are {count} ray_origins, but {len(directions)} ray_directions")
        rays, now = np.arange(count, dtype=np.int64), self._now()
        if not directions[:, 0].all():  # trimesh gives a flat face a normal of zero, and casts along normals
            rays = rays[(directions[:, 0] != 0) | (directions[:, 1] != 0) | (directions[:, 2] != 0)]
        if len(rays) < count:
            origins, directions = origins[rays], directions[rays]
        if now.is_empty or not len(rays):
            return count, rays, None
        return count, rays, cast_rays(now.surface, origins, directions, hits=hits)


def _spread(answers: Array, rays: Array, found: Array | None) -> Array:
    if found is not None:
        answers[rays if len(rays) < len(answers) else slice(None)] = found
    return answers

"""trimesh's proximity calls."""

import warnings
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_numbers
from geomq.arithmetic.rational import floats
from geomq.core.queries import query
from geomq.core.queries import signed_distance as outward_distance
from geomq.errors import InvalidValueError
from geomq.plugins.composite.normals import unit
from geomq.primitives.cell_complex import surface_of
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import is_open_solid, with_an_inside
from geomq.runtime.guard import guarded
from geomq.runtime.storing import stored
from geomq.trimesh.reading import Snapshot, check_mesh, read_mesh, read_vectors


@guarded
def closest_point(mesh: Any, points: Any) -> tuple[Any, Any, Any]:
    """For (m, 3) points: the closest points of the surface, their distances, and their faces."""
    result = query(surface_of(read_mesh(mesh)), _points(points))
    return np.array(result.point_a), np.array(result.distance), result.face_a.astype(np.int64)


@guarded
def signed_distance(mesh: Any, points: Any) -> Any:
    """For (m, 3) points: the distances to the surface, positive inside and negative outside.

    An open mesh has the inside of its winding number. If trimesh would have given some point the other sign, by the
    side of its nearest face, there is a warning.
    """
    if not is_open_solid(solid := with_an_inside(read_mesh(mesh))):
        return 0.0 - outward_distance(solid, _points(points))
    result = query(solid, _points(points), "penetration")
    p, q, r = floats(solid.vertices[solid.faces[result.face_a]]).swapaxes(0, 1) / 2
    slopes = (unit(np.cross(unit(q - p), unit(r - p))) * result.normal).sum(axis=1)
    if count := np.count_nonzero((slopes < -1 + 2.0**-20) & (result.distance != 0)):
        warnings.warn(
            f"the mesh is open, and by its winding number {count} of the {len(slopes)} points have the other sign than "
            "by the side of their nearest face, which is trimesh's rule",
            stacklevel=3,
        )
    return 0.0 - result.distance


@stored()
@guarded
class ProximityQuery:
    """Measures points against `mesh`, and follows its edits. It can take the place of `mesh.nearest`.

    >>> import trimesh
    >>> mesh = trimesh.creation.box([2, 2, 2])
    >>> mesh.nearest = ProximityQuery(mesh)
    >>> mesh.nearest.signed_distance([[0, 0, 0.5], [0, 0, 4]]).tolist()
    [0.5, -3.0]
    """

    _last: Snapshot | None = None

    def __init__(self, mesh: Any) -> None:
        self.mesh = check_mesh(mesh)

    def on_surface(self, points: Any) -> tuple[Any, Any, Any]:
        """For (m, 3) points: the closest points of the surface, their distances, and their faces."""
        return closest_point(self._now().mesh, points)

    def vertex(self, points: Any) -> tuple[Any, Any]:
        """For points of shape (..., 3): the distances to the nearest vertices, and their indices."""
        if (points := as_numbers(points, "points", copy=False)).shape[-1:] != (3,):
            raise InvalidValueError(f"points must have shape (..., 3), not {points.shape}")
        result = query(self._now().cloud, Point(points))
        if points.ndim == 1:
            return result.distance, result.face_a
        return np.array(result.distance), result.face_a.astype(np.int64)

    def signed_distance(self, points: Any) -> Any:
        """For (m, 3) points: the distances to the surface, positive inside, as the function of this name gives them."""
        return signed_distance(self._now().mesh, points)

    def _now(self) -> Snapshot:
        self._last = now = Snapshot.of(self.mesh, self._last)
        return now


def _points(points: Any) -> Point:
    return Point(read_vectors(points, "points"))

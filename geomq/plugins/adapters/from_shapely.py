"""shapely geometries as shapes. One that has z coordinates is three-dimensional: z is never dropped."""

from typing import Any

import numpy as np

from geomq.core.dispatch import find_adapter
from geomq.core.hooks import Adapter, hookimpl
from geomq.errors import InvalidValueError
from geomq.plugins.adapters.shapely_arrays import POINT, outline_array
from geomq.primitives.compound import Compound
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import Mesh, PointCloud, Polygon, Polyline
from geomq.primitives.shape import Shape

# In the order of shapely's numbers for them.
_CLASSES = (
    "Point",
    "LineString",
    "LinearRing",
    "Polygon",
    "MultiPoint",
    "MultiLineString",
    "MultiPolygon",
    "GeometryCollection",
)
_ENDS = np.arange(2)


def _convert(geometry: Any) -> Shape:
    import shapely

    kind = geometry.geom_type
    if geometry.is_empty:
        raise InvalidValueError(f"the shapely {kind} is empty")
    if kind == "LineString" or (kind == "Polygon" and not shapely.get_num_interior_rings(geometry)):
        points = shapely.get_coordinates(geometry, include_z=geometry.has_z)
        if kind == "LineString" or points.shape[1] == 2:
            return (Polygon if kind == "Polygon" else Polyline)(points, np.arange(len(points) - 1)[:, None] + _ENDS)
    # An empty part takes nothing from the union.
    numbered = {i: part for i, part in enumerate(getattr(geometry, "geoms", [geometry])) if not part.is_empty}
    parts = list(numbered.values())
    has_z = parts[0].has_z
    if len({part.has_z for part in parts}) > 1:
        raise InvalidValueError(f"mixed dimensions: only some parts of the shapely {kind} have z coordinates")
    # Polygons that overlap would cancel under the even-odd rule.
    if kind == "GeometryCollection" or (kind == "MultiPolygon" and (has_z or not geometry.is_valid)):
        return Compound([_part(part, i) for i, part in numbered.items()])
    lines = shapely.get_rings(parts) if kind.endswith("Polygon") else parts
    points, owners = shapely.get_coordinates(lines, include_z=has_z, return_index=True)
    if kind.endswith("Point"):
        return Point(points[0]) if kind == "Point" else PointCloud(points)
    edges = np.flatnonzero(np.diff(owners) == 0)[:, None] + _ENDS
    if not kind.endswith("Polygon"):
        return Polyline(points, edges)
    return _surface(points, owners, edges) if has_z else Polygon(points, edges)


def _part(geometry: Any, index: int) -> Shape:
    try:
        return _convert(geometry)
    except InvalidValueError as error:
        raise InvalidValueError(f"geoms[{index}]: {error}") from None


def _surface(points: Any, owners: Any, edges: Any) -> Shape:
    """A polygon in space, cut into triangles as it is seen along its normal's largest component."""
    import shapely

    outline = Polyline(points, edges)
    shell = points[owners == 0] - points[0]
    normal = np.cross(shell[:-1], shell[1:]).sum(axis=0)
    seen = np.delete(points, np.abs(normal).argmax(), axis=1)
    flat = shapely.Polygon(seen[owners == 0], [seen[owners == k] for k in np.unique(owners)[1:]])
    if not normal.any():
        return outline
    if not flat.is_valid:
        raise InvalidValueError(f"the polygon with z coordinates is not valid: {shapely.is_valid_reason(flat)}")
    numbers = {tuple(point): i for i, point in enumerate(seen.tolist())}
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(flat)).reshape(-1, 4, 2)[:, :3]
    faces = [[numbers[tuple(corner)] for corner in triangle] for triangle in corners.tolist()]
    return Mesh(points, [*faces, *edges[:, [0, 1, 1]].tolist()], solid=False)


def _convert_many(geometries: Any) -> Shape | None:
    """An array of points is a batch of `Point`, and any other flat one has outlines. The rest go one by one."""
    import shapely

    try:
        kinds = shapely.get_type_id(geometries)
    except TypeError:  # some are no geometries
        return None
    present = np.flatnonzero(np.bincount(kinds.ravel() + 1)) - 1
    if present[0] < 0:  # some are missing
        return None
    if present[-1] != POINT:
        adapters = (find_adapter(getattr(shapely, _CLASSES[kind])) for kind in present.tolist())
        are_ours = all(adapter and adapter.convert is _convert for adapter in adapters)
        return outline_array(geometries, kinds, _convert) if are_ours else None
    has_z = shapely.has_z(geometries)
    if has_z.any() != has_z.all() or shapely.is_empty(geometries).any():
        return None
    return Point(shapely.get_coordinates(geometries, include_z=has_z.all()).reshape(*geometries.shape, -1))


@hookimpl
def geomq_adapters() -> list[Adapter]:
    return [Adapter("shapely.geometry.base.BaseGeometry", _convert, convert_many=_convert_many)]

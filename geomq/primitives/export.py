"""The trimesh and shapely objects that shapes turn into. A curved surface that those cannot hold is approximated.

Each class of shape picks its own. The two libraries are slow to import, so that waits until they are needed.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats, rational
from geomq.programs.descriptions.curved import Curved, furthest
from geomq.programs.descriptions.description import Description
from geomq.programs.factored import FactoredProgram

_CIRCLE = 128


def trimesh_scene(parts: list[Any]) -> Any:
    import trimesh

    return trimesh.Scene(parts)


def trimesh_points(points: Array) -> Any:
    import trimesh

    return trimesh.PointCloud(floats(points).copy())


def trimesh_path(segments: Array) -> Any:
    import trimesh

    return trimesh.load_path(floats(segments))


def trimesh_mesh(vertices: Array, faces: Array) -> Any:
    import trimesh

    return trimesh.Trimesh(floats(vertices).copy(), faces.copy(), process=False)


def trimesh_box(center: Array, half_extents: Array, rotation: Array) -> Any:
    from trimesh import primitives

    proper = floats(rotation) * [1, 1, np.sign(np.linalg.det(floats(rotation)))]
    return primitives.Box(2 * floats(half_extents), _matrix(proper, center))


def trimesh_sphere(center: Array, radius: Array) -> Any:
    from trimesh import primitives

    return primitives.Sphere(float(radius), floats(center))


def trimesh_cylinder(center: Array, axis: Array, radius: Array, height: Array) -> Any:
    from trimesh import primitives

    return primitives.Cylinder(float(radius), float(height), _upright(axis, center))


def trimesh_capsule(start: Array, end: Array, radius: Array) -> Any:
    from trimesh import primitives

    axis = floats(end - start)
    return primitives.Capsule(float(radius), float(np.linalg.norm(axis)), _upright(axis, start + axis / 2))


def trimesh_hull(description: Description) -> Any:
    import trimesh

    return trimesh.convex.convex_hull(_outline(description, trimesh.creation.icosphere().vertices))


def shapely_collection(parts: list[Any]) -> Any:
    import shapely

    return shapely.GeometryCollection(parts)


def shapely_points(points: Array) -> Any:
    """One point, or for (n, d), a set of them."""
    import shapely

    return (shapely.Point if points.ndim == 1 else shapely.MultiPoint)(floats(points))


def shapely_lines(segments: Array) -> Any:
    import shapely

    return shapely.line_merge(shapely.multilinestrings(floats(segments)), directed=True)


def shapely_triangles(corners: Array) -> Any:
    """One triangle, or for (n, 3, d), a set of them."""
    import shapely

    if corners.ndim == 2:
        return shapely.Polygon(floats(corners))
    return shapely.MultiPolygon(shapely.polygons(floats(corners)).tolist())


def shapely_region(segments: Array, encloses: Callable[[Any], bool]) -> Any:
    """Those of the regions between the segments that are inside, as `encloses` says of one point of each."""
    import shapely

    regions = shapely.get_parts(shapely.polygonize([shapely.node(shapely.multilinestrings(floats(segments)))]))
    inner = shapely.get_coordinates(shapely.point_on_surface(regions)).tolist()
    return shapely.union_all([region for region, point in zip(regions, inner, strict=True) if encloses(point)])


def shapely_hull(description: Description) -> Any:
    import shapely

    angles = np.linspace(0, 2 * np.pi, _CIRCLE, endpoint=False)
    return shapely.MultiPoint(_outline(description, np.stack([np.cos(angles), np.sin(angles)], axis=1))).convex_hull


def _outline(description: Description, directions: Array) -> Array:
    """Points whose hull is a bounded convex shape: exactly if it is flat, and otherwise as fine as the directions."""
    if description.blocks and isinstance(curved := description.blocks[0], Curved):
        points = floats([furthest(curved, list(map(rational, way)))[0] for way in directions.tolist()])
        points = points + (0 if description.origin is None else floats(description.origin))
    else:
        program = FactoredProgram(description, Description(origin=[0] * description.dim))
        choices = []
        for block in program.blocks:
            columns = floats([program.column(j) for j in block.indices])
            choices += [columns] if block.kind == "simplex" else [np.stack([0 * c, c]) for c in columns]
        points = functools.reduce(
            lambda p, q: (p[:, None] + q).reshape(-1, description.dim), choices, floats([program.offset])
        )
    if description.radius is not None:
        points = points[np.argmax(directions @ points.T, axis=1)] + float(description.radius) * directions
    return points


def _matrix(rotation: Array, center: Array) -> Array:
    return np.block([[rotation, floats(center)[:, None]], [np.eye(4)[3:]]])


def _upright(axis: Array, center: Array) -> Array:
    """The matrix that takes trimesh's primitives, which stand along z, to an axis and a centre."""
    from scipy.spatial.transform import Rotation

    rotation = Rotation.align_vectors(np.array(floats(axis)), [0, 0, 1])[0].as_matrix() if axis.any() else np.eye(3)
    return _matrix(rotation, center)

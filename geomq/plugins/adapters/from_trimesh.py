"""trimesh's meshes, primitives, clouds and scenes as shapes.

A primitive becomes the true shape where geomq has one for it under its transforms, and otherwise a mesh that says so.
"""

import warnings
import weakref
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from geomq.core.conversion import as_shape
from geomq.core.hooks import Adapter, hookimpl
from geomq.errors import InvalidTypeError, InvalidValueError
from geomq.plugins.adapters.from_trimesh_voxels import voxels
from geomq.primitives.box import Box
from geomq.primitives.compound import Compound
from geomq.primitives.curved import Cylinder, Ellipsoid
from geomq.primitives.hulls import ConvexHull, Segment
from geomq.primitives.meshes import Mesh, PointCloud, Polyline
from geomq.primitives.round import Capsule, Sphere
from geomq.primitives.shape import Shape

# The last conversion of each live mesh, by identity. A mesh's own hash misses edits, so the numbers are compared.
_CONVERTED: dict[int, Mesh] = {}
# A matrix that is this near to keeping angles is a rounded rotation, as it is for every shape.
_SKEW = 2e-5
_IDENTITY = np.eye(4)


def mesh(source: Any) -> Mesh:
    vertices, faces, key = np.asarray(source.vertices), np.asarray(source.faces), id(source)
    known = _CONVERTED.get(key)
    if known is not None and np.array_equal(known.vertices, vertices) and np.array_equal(known.faces, faces):
        return known
    fresh = _CONVERTED[key] = Mesh(vertices, faces)
    if known is None:
        weakref.finalize(source, _CONVERTED.pop, key, None)
    return fresh


def _affine(transform: Any) -> Any:
    """A transform as trimesh applies it, which is without its last row."""
    matrix = np.asarray(transform, dtype=float)
    if matrix.shape != (4, 4) or not np.isfinite(matrix).all():
        raise InvalidValueError("a trimesh transform must be a (4, 4) matrix of finite numbers")
    return np.vstack([matrix[:3], _IDENTITY[3]])


def _scale(columns: Any) -> float | None:
    """The one length of some perpendicular columns, if they have one. A rounded rotation's is 1."""
    scale = float(np.hypot.reduce(columns, axis=0).mean())
    if scale == 0:
        return 0.0
    skew = _skew(columns / scale)
    if skew > _SKEW:
        return None
    return 1.0 if abs(scale - 1) <= 4 * skew + 1e-15 else scale


def _skew(columns: Any) -> float:
    return float(np.abs(columns.T @ columns - np.eye(columns.shape[1])).max())


def _axes(linear: Any) -> tuple[Any, Any] | None:
    """The columns' lengths and directions, if they are perpendicular."""
    scale = _scale(linear)
    lengths = np.hypot.reduce(linear, axis=0) if scale is None else np.full(3, scale)
    if not lengths.all() or _skew(linear / lengths) > _SKEW:
        return None
    return lengths, linear / lengths


def _box(source: Any, pose: Any = _IDENTITY) -> Shape:
    matrix = pose @ _affine(source.primitive.transform)
    center, linear, half = matrix[:3, 3], matrix[:3, :3], np.abs(np.asarray(source.primitive.extents)) / 2
    if axes := _axes(linear):
        return Box(center, half * axes[0], axes[1])
    signs = 2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1
    return ConvexHull(center + (signs * half) @ linear.T)


def _sphere(source: Any, pose: Any = _IDENTITY) -> Shape:
    # Of a sphere's own transform trimesh applies only the translation.
    center = (pose @ _affine(source.primitive.transform))[:3, 3]
    return _ball(center, abs(float(source.primitive.radius)), pose[:3, :3])


def _ball(center: Any, radius: float, linear: Any) -> Shape:
    if (scale := _scale(linear)) is not None:
        return Sphere(center, radius * scale)
    rotation, lengths, _ = np.linalg.svd(linear)
    return Ellipsoid(center, radius * lengths, rotation)


def _upright(source: Any, pose: Any) -> tuple[Any, float, float]:
    """The matrix, radius and height of a primitive that stands along z."""
    given = source.primitive
    return pose @ _affine(given.transform), abs(float(given.radius)), abs(float(given.height))


def _cylinder(source: Any, pose: Any = _IDENTITY) -> Shape:
    from trimesh import primitives

    matrix, radius, height = _upright(source, pose)
    across, along = _scale(matrix[:3, :2]), _scale(matrix[:3, 2:3])
    if across and along and _axes(matrix[:3, :3]):
        return Cylinder(matrix[:3, 3], matrix[:3, 2], radius * across, height * along)
    unit = primitives.Cylinder(1.0, 1.0, sections=source.primitive.sections)
    return _faceted(unit, matrix * [radius, radius, height, 1], "cylinder")


def _capsule(source: Any, pose: Any = _IDENTITY) -> Shape:
    from trimesh import primitives

    matrix, radius, height = _upright(source, pose)
    center, half = matrix[:3, 3], matrix[:3, 2] * height / 2
    if (scale := _scale(matrix[:3, :3])) is not None:
        return Capsule(center - half, center + half, radius * scale)
    if radius == 0:
        return Segment(center - half, center + half)
    if height == 0:
        return _ball(center, radius, matrix[:3, :3])
    unit = primitives.Capsule(1.0, height / radius, sections=source.primitive.sections)
    return _faceted(unit, matrix * [radius, radius, radius, 1], "capsule")


def _faceted(unit: Any, matrix: Any, name: str) -> Mesh:
    """A primitive's triangles. They are made at radius 1, because trimesh drops those below a fixed area."""
    vertices = np.asarray(unit.vertices) @ matrix[:3, :3].T + matrix[:3, 3]
    faces = unit.faces[:, ::-1] if np.linalg.slogdet(matrix[:3, :3])[0] < 0 else unit.faces
    return Mesh(vertices, faces, assumptions=[f"a stretched or sheared trimesh {name} is its triangles"])


def _extrusion(source: Any) -> Mesh:
    import shapely

    try:
        source.faces  # noqa: B018
    except (ImportError, ValueError):  # trimesh cuts polygons into triangles only with an optional package
        pass
    else:
        return mesh(source)
    given = source.primitive
    if given.polygon.is_empty or not given.polygon.is_valid:
        raise InvalidValueError("the polygon of the trimesh Extrusion is empty or not valid")
    polygon, height = shapely.orient_polygons(given.polygon), float(given.height)
    triangles = shapely.orient_polygons(shapely.constrained_delaunay_triangles(polygon))
    ring, owners = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(polygon)), return_index=True)
    flat = np.vstack([ring, shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)])
    top, starts = len(flat), np.flatnonzero(np.diff(owners) == 0)[:, None]
    cap = np.arange(len(ring), top).reshape(-1, 3)
    walls = starts + np.array([0, 1, top + 1, 0, top + 1, top])
    faces = np.vstack([cap[:, ::-1], top + cap, walls.reshape(-1, 3)])
    levels = np.sort([0, height]) - (abs(height) / 2 if getattr(given, "mid_plane", False) else 0)
    matrix = _affine(given.transform)
    vertices = np.column_stack([np.tile(flat, (2, 1)), levels.repeat(top)]) @ matrix[:3, :3].T + matrix[:3, 3]
    return Mesh(vertices, faces[:, ::-1] if np.linalg.slogdet(matrix[:3, :3])[0] < 0 else faces)


def _voxels(source: Any, pose: Any = _IDENTITY) -> Shape:
    return voxels(source, pose @ _affine(source.transform))


_PRIMITIVES: dict[str, Callable[..., Shape]] = {
    "Box": _box,
    "Sphere": _sphere,
    "Cylinder": _cylinder,
    "Capsule": _capsule,
}


def _lack(geometry: Any) -> str | None:
    """Why a scene's geometry gives no shape, if it gives none."""
    import trimesh

    if isinstance(geometry, trimesh.primitives.Primitive):
        return None
    if isinstance(geometry, trimesh.path.path.Path):
        if all(isinstance(entity, trimesh.path.entities.Text) for entity in geometry.entities):
            return "holds only text" if len(geometry.entities) else "is empty"
    elif geometry.is_empty or not len(getattr(geometry, "vertices", [None])):
        return "is empty"
    elif isinstance(geometry, trimesh.Trimesh) and not len(geometry.faces):
        return "has vertices but no faces"
    return None


def _in_space(shape: Shape) -> Shape:
    """A scene is three-dimensional, and draws a flat path or cloud at z = 0."""
    if not (isinstance(shape, Polyline | PointCloud) and shape.dim == 2):
        return shape
    vertices = np.pad(shape.vertices, [(0, 0), (0, 1)])
    if isinstance(shape, PointCloud):
        return PointCloud(vertices)
    return Polyline(vertices, shape.edges, assumptions=shape.assumptions)


def _placed(geometry: Any, shape: Shape, pose: Any) -> Shape:
    from trimesh import primitives, voxel

    if isinstance(geometry, voxel.VoxelGrid):
        return _voxels(geometry, pose)
    for name, convert in _PRIMITIVES.items():
        if isinstance(geometry, getattr(primitives, name)):
            return convert(geometry, pose)
    return shape.transformed(pose)


def _nodes(source: Any) -> tuple[list[tuple[Hashable, Shape, Shape]], dict[Hashable, str]]:
    """Each node's name, its shape, and that shape in the world; and why the other nodes have none."""
    nodes, lacking = [], {}
    shapes: dict[Hashable, Shape] = {}  # instances share one tree
    for node in source.graph.nodes_geometry:
        matrix, key = source.graph[node]
        geometry = source.geometry.get(key)
        if lack := "names a geometry that is missing" if geometry is None else _lack(geometry):
            lacking[node] = lack
            continue
        try:
            if key not in shapes:
                shapes[key] = _in_space(as_shape(geometry))
            nodes.append((node, shapes[key], _placed(geometry, shapes[key], _affine(matrix))))
        except (InvalidValueError, InvalidTypeError) as error:
            raise type(error)(f"the trimesh scene's node {node!r}: {error}") from None
    return nodes, lacking


def _scene(source: Any) -> Compound:
    nodes, lacking = _nodes(source)
    if not nodes:
        raise InvalidValueError("the trimesh Scene is empty: none of its nodes has faces, curves or points")
    # An empty part takes nothing from the union.
    notes = [f"the node {node!r} is left out: it {lack}" for node, lack in lacking.items() if lack != "is empty"]
    return Compound([placed for _, _, placed in nodes], assumptions=notes)


def _members(source: Any) -> list[tuple[Hashable, Shape, Shape]]:
    nodes, lacking = _nodes(source)
    if lacking:
        listed = "; ".join(f"{node!r} {lack}" for node, lack in lacking.items())
        warnings.warn(f"nodes of the trimesh scene are left out: {listed}", stacklevel=1)
    return nodes


@hookimpl
def geomq_adapters() -> list[Adapter]:
    return [
        Adapter("trimesh.base.Trimesh", mesh),
        Adapter("trimesh.points.PointCloud", lambda source: PointCloud(np.asarray(source.vertices))),
        Adapter("trimesh.scene.scene.Scene", _scene, members=_members),
        Adapter("trimesh.voxel.base.VoxelGrid", _voxels),
        Adapter("trimesh.primitives.Extrusion", _extrusion),
        *(Adapter(f"trimesh.primitives.{name}", convert) for name, convert in _PRIMITIVES.items()),
    ]

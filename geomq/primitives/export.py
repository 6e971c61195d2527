"""Shapes as trimesh and shapely objects. A curved surface that those cannot hold is approximated."""

import functools
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats, rational
from geomq.errors import InvalidTypeError
from geomq.primitives.box import Box
from geomq.primitives.compound import Compound, ShapeArray
from geomq.primitives.curved import Cylinder
from geomq.primitives.hulls import Point, Segment, Triangle
from geomq.primitives.meshes import Complex, Mesh, PointCloud, Polygon, Polyline, cell_set
from geomq.primitives.round import Capsule, Sphere
from geomq.primitives.shape import Shape, corners_of, type_name
from geomq.programs.descriptions.curved import furthest
from geomq.programs.descriptions.description import Description
from geomq.programs.factored import FactoredProgram

_CIRCLE = 128


def to_trimesh(shape: Any) -> Any:
    import trimesh
    from trimesh import primitives

    if shape.dim != 3:
        raise InvalidTypeError(f"trimesh is three-dimensional, but this {type_name(shape)} is {shape.dim}D")
    if isinstance(shape, Triangle):
        vertices = floats(shape.vertices).reshape(-1, 3)
        return trimesh.Trimesh(vertices.copy(), np.arange(len(vertices)).reshape(-1, 3), process=False)
    if isinstance(shape, Point | PointCloud):
        return trimesh.PointCloud(floats(corners_of(shape)).copy())
    if shape.batch_shape or isinstance(shape, Compound):
        return trimesh.Scene([to_trimesh(part) for part in _singles(shape)])
    if isinstance(shape, Mesh):
        return trimesh.Trimesh(floats(shape.vertices).copy(), shape.faces.copy(), process=False)
    if isinstance(shape, Segment | Polyline):
        return trimesh.load_path(_segments(shape))
    if isinstance(shape, Box):
        rotation = floats(shape.rotation) * [1, 1, np.sign(np.linalg.det(floats(shape.rotation)))]
        return primitives.Box(2 * floats(shape.half_extents), _matrix(rotation, shape.center))
    if isinstance(shape, Sphere):
        return primitives.Sphere(float(shape.radius), floats(shape.center))
    if isinstance(shape, Cylinder):
        return primitives.Cylinder(float(shape.radius), float(shape.height), _upright(shape.axis, shape.center))
    if isinstance(shape, Capsule):
        axis = floats(shape.end - shape.start)
        return primitives.Capsule(
            float(shape.radius), float(np.linalg.norm(axis)), _upright(axis, shape.start + axis / 2)
        )
    return trimesh.convex.convex_hull(_outline(shape, trimesh.creation.icosphere().vertices))


def to_shapely(shape: Any) -> Any:
    import shapely

    if shape.batch_shape:
        return np.fromiter(map(to_shapely, _singles(shape)), dtype=object).reshape(shape.batch_shape)
    if isinstance(shape, Compound):
        return shapely.GeometryCollection([to_shapely(part) for part in shape.parts])
    if shape.dim not in (2, 3) or (shape.dim == 3 and not isinstance(shape, Point | Segment | Triangle | Complex)):
        raise InvalidTypeError(f"shapely has nothing for a {type_name(shape)} in {shape.dim}D")
    if isinstance(shape, Point):
        return shapely.Point(floats(shape.position))
    if isinstance(shape, PointCloud):
        return shapely.MultiPoint(floats(shape.vertices))
    if isinstance(shape, Segment | Polyline):
        return shapely.line_merge(shapely.multilinestrings(_segments(shape)), directed=True)
    if isinstance(shape, Triangle):
        return shapely.Polygon(floats(shape.vertices))
    if isinstance(shape, Mesh):
        return shapely.MultiPolygon(shapely.polygons(floats(shape.vertices)[shape.faces]).tolist())
    if isinstance(shape, Polygon):
        regions = shapely.get_parts(shapely.polygonize([shapely.node(shapely.multilinestrings(_segments(shape)))]))
        inner = shapely.get_coordinates(shapely.point_on_surface(regions)).tolist()
        return shapely.union_all(
            [r for r, point in zip(regions, inner, strict=True) if cell_set(shape).encloses(point)]
        )
    angles = np.linspace(0, 2 * np.pi, _CIRCLE, endpoint=False)
    return shapely.MultiPoint(_outline(shape, np.stack([np.cos(angles), np.sin(angles)], axis=1))).convex_hull


def _outline(shape: Any, directions: Array) -> Array:
    """Points whose hull is a bounded convex shape: exactly if it is flat, and otherwise as fine as the directions."""
    description = shape.description.explicit
    if not description.bounded:
        raise InvalidTypeError(f"an unbounded {type_name(shape)} cannot be converted")
    if description.is_curved:
        block = description.blocks[0]
        points = floats([furthest(block, list(map(rational, way)))[0] for way in directions.tolist()])
        points = points + (0 if description.origin is None else floats(description.origin))
    else:
        program = FactoredProgram(description, Description(origin=[0] * shape.dim))
        choices = []
        for block in program.blocks:
            columns = floats([program.column(j) for j in block.indices])
            choices += [columns] if block.kind == "simplex" else [np.stack([0 * c, c]) for c in columns]
        points = functools.reduce(
            lambda p, q: (p[:, None] + q).reshape(-1, shape.dim), choices, floats([program.offset])
        )
    if description.radius is not None:
        points = points[np.argmax(directions @ points.T, axis=1)] + float(description.radius) * directions
    return points


def _singles(shape: Shape) -> list[Any]:
    if isinstance(shape, Compound | ShapeArray):
        return list(shape.parts if isinstance(shape, Compound) else shape.shapes.flat)
    return [shape[index] for index in np.ndindex(shape.batch_shape)]


def _segments(shape: Any) -> Array:
    if isinstance(shape, Segment):
        return floats(np.stack([shape.start, shape.end])[None])
    return floats(shape.vertices[shape.edges])


def _matrix(rotation: Array, center: Array) -> Array:
    return np.block([[rotation, floats(center)[:, None]], [np.eye(4)[3:]]])


def _upright(axis: Array, center: Array) -> Array:
    """The matrix that takes trimesh's primitives, which stand along z, to an axis and a centre."""
    from scipy.spatial.transform import Rotation

    rotation = Rotation.align_vectors(np.array(floats(axis)), [0, 0, 1])[0].as_matrix() if axis.any() else np.eye(3)
    return _matrix(rotation, center)

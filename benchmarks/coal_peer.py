"""geomq's shapes as coal's."""

from collections.abc import Callable
from typing import Any

import coal
import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import geomq as gq


def placed(shape: gq.Shape) -> tuple[Any, Any]:
    """A geometry and its pose."""
    if isinstance(shape, gq.Box):
        return coal.Box(*(2 * shape.half_extents)), pose(shape.rotation, shape.center)
    if isinstance(shape, gq.Sphere):
        return coal.Sphere(float(shape.radius)), pose(np.eye(3), shape.center)
    if isinstance(shape, gq.Capsule):
        axis = shape.end - shape.start
        return coal.Capsule(float(shape.radius), np.linalg.norm(axis)), pose(z_to(axis), shape.start + axis / 2)
    if isinstance(shape, gq.Cylinder):
        return coal.Cylinder(float(shape.radius), float(shape.height)), pose(z_to(shape.axis), shape.center)
    if isinstance(shape, gq.Cone):
        axis = shape.apex - shape.base_center
        return coal.Cone(float(shape.radius), np.linalg.norm(axis)), pose(z_to(axis), shape.apex - axis / 2)
    if isinstance(shape, gq.Ellipsoid):
        return coal.Ellipsoid(*shape.radii), pose(shape.rotation, shape.center)
    if isinstance(shape, gq.Triangle):
        return convex(shape.vertices, [[0, 1, 2], [0, 2, 1]])
    return convex(shape.points, ConvexHull(shape.points).simplices.tolist())


def pose(rotation: np.ndarray, position: np.ndarray) -> Any:
    return coal.Transform3s(np.array(rotation), np.array(position))


def z_to(axis: np.ndarray) -> np.ndarray:
    return Rotation.align_vectors(np.array(axis), [0, 0, 1])[0].as_matrix()


def convex(points: np.ndarray, faces: list[list[int]]) -> tuple[Any, Any]:
    vertices, triangles = coal.StdVec_Vec3s(), coal.StdVec_Triangle()
    vertices.extend(np.array(point) for point in points)
    for face in faces:
        triangles.append(coal.Triangle(*face))
    return coal.Convex(vertices, triangles), coal.Transform3s()


def distances(a: gq.Shape, b: gq.Shape, signed: bool = False) -> Callable[[], list[float]]:
    """A run that asks coal for the distance of each pair."""
    pairs = [(*placed(first), *placed(second)) for first, second in zip(a, b, strict=True)]
    request, result = coal.DistanceRequest(), coal.DistanceResult()
    request.enable_signed_distance = signed
    distance, clear = coal.distance, result.clear

    def run() -> list[float]:
        return [clear() or distance(g, g_pose, h, h_pose, request, result) for g, g_pose, h, h_pose in pairs]

    return run


def tree(vertices: np.ndarray, faces: np.ndarray) -> Any:
    model = coal.BVHModelOBBRSS()
    model.beginModel(len(faces), len(vertices))
    model.addVertices(np.array(vertices))
    model.addTriangles(np.array(faces, dtype=np.int64))
    model.endModel()
    return model


def mesh_collisions(vertices: np.ndarray, faces: np.ndarray, shape: Any, places: np.ndarray) -> Callable[[], list[int]]:
    """A run that asks coal whether a mesh's surface meets a shape at each place."""
    model, still, moved = tree(vertices, faces), coal.Transform3s(), [pose(np.eye(3), place) for place in places]
    request, result = coal.CollisionRequest(), coal.CollisionResult()
    request.enable_contact = False
    return lambda: [result.clear() or coal.collide(model, still, shape, at, request, result) for at in moved]


def mesh_distances(vertices: np.ndarray, faces: np.ndarray, poses: np.ndarray) -> Callable[[], list[float]]:
    """A run that asks coal for the distance of a mesh's surface to itself at each pose."""
    model = tree(vertices, faces)
    still, moved = coal.Transform3s(), [pose(matrix[:3, :3], matrix[:3, 3]) for matrix in poses]
    request, result = coal.DistanceRequest(), coal.DistanceResult()
    request.enable_signed_distance = False
    return lambda: [result.clear() or max(coal.distance(model, still, model, at, request, result), 0) for at in moved]


def answers(a: gq.Shape, b: gq.Shape) -> tuple[list[float], list[bool]]:
    """Each pair's distance, and whether it collides."""
    request = coal.CollisionRequest()
    pairs = ((*placed(first), *placed(second)) for first, second in zip(a, b, strict=True))
    return distances(a, b)(), [coal.collide(*pair, request, coal.CollisionResult()) > 0 for pair in pairs]

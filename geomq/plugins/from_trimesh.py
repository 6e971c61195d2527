"""trimesh objects as shapes. Its primitives become true boxes, spheres, cylinders and capsules."""

import weakref
from typing import Any

import numpy as np

from geomq.core.conversion import as_shape
from geomq.core.hooks import Adapter, hookimpl
from geomq.primitives.box import Box
from geomq.primitives.compound import Compound
from geomq.primitives.curved import Cylinder
from geomq.primitives.meshes import Mesh, PointCloud, Polyline
from geomq.primitives.round import Capsule, Sphere
from geomq.primitives.shape import Shape

# The last conversion of each live mesh, by identity. A mesh's own hash misses edits, so the numbers are compared.
_CONVERTED: dict[int, Mesh] = {}


def mesh(source: Any) -> Mesh:
    vertices, faces, key = np.asarray(source.vertices), np.asarray(source.faces), id(source)
    known = _CONVERTED.get(key)
    if known is not None and np.array_equal(known.vertices, vertices) and np.array_equal(known.faces, faces):
        return known
    fresh = _CONVERTED[key] = Mesh(vertices, faces)
    if known is None:
        weakref.finalize(source, _CONVERTED.pop, key, None)
    return fresh


def _frame(source: Any) -> tuple[Any, Any]:
    matrix = np.asarray(source.primitive.transform)
    return matrix[:3, 3], matrix[:3, :3]


def _box(source: Any) -> Box:
    center, rotation = _frame(source)
    return Box(center, np.asarray(source.primitive.extents) / 2, rotation)


def _sphere(source: Any) -> Sphere:
    return Sphere(_frame(source)[0], float(source.primitive.radius))


def _cylinder(source: Any) -> Cylinder:
    center, rotation = _frame(source)
    return Cylinder(center, rotation[:, 2], float(source.primitive.radius), float(source.primitive.height))


def _capsule(source: Any) -> Capsule:
    center, rotation = _frame(source)
    half = rotation[:, 2] * float(source.primitive.height) / 2
    return Capsule(center - half, center + half, float(source.primitive.radius))


def _path(source: Any) -> Polyline:
    lines = [np.asarray(entity.discrete(source.vertices)) for entity in source.entities if hasattr(entity, "discrete")]
    lines = [line for line in lines if len(line) > 1]
    starts = np.cumsum([0, *map(len, lines)])
    firsts = np.setdiff1d(np.arange(starts[-1]), starts - 1)
    return Polyline(np.concatenate(lines) if lines else [], firsts[:, None] + [0, 1])


def _scene(source: Any) -> Compound:
    parts: list[Shape] = []
    for node in source.graph.nodes_geometry:
        matrix, name = source.graph[node]
        geometry = source.geometry[name]
        try:
            parts.append(as_shape(geometry).transformed(matrix))
        except ValueError:  # a stretched primitive is one no longer
            if not hasattr(geometry, "primitive"):
                raise
            parts.append(mesh(geometry).transformed(matrix))
    return Compound(parts)


@hookimpl
def geomq_adapters() -> list[Adapter]:
    return [
        Adapter("trimesh.base.Trimesh", mesh),
        Adapter("trimesh.points.PointCloud", lambda source: PointCloud(np.asarray(source.vertices))),
        Adapter("trimesh.path.path.Path", _path),
        Adapter("trimesh.scene.scene.Scene", _scene),
        Adapter("trimesh.primitives.Box", _box),
        Adapter("trimesh.primitives.Sphere", _sphere),
        Adapter("trimesh.primitives.Cylinder", _cylinder),
        Adapter("trimesh.primitives.Capsule", _capsule),
    ]

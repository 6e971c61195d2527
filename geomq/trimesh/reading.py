"""The arguments of trimesh's calls, as shapes and arrays."""

import functools
import sys
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_numbers
from geomq.arithmetic.rational import Array
from geomq.errors import InvalidTypeError, InvalidValueError
from geomq.plugins.adapters.from_trimesh import mesh as as_mesh
from geomq.primitives.cell_complex import surface_of
from geomq.primitives.meshes import Mesh, PointCloud, with_an_inside
from geomq.primitives.posed import as_inner, inner_shape
from geomq.primitives.shape import Shape


def read_mesh(mesh: Any) -> Mesh:
    """A `Mesh`, which may be posed, or anything with vertices and faces."""
    return own if isinstance(own := as_inner(mesh), Mesh) else as_mesh(mesh)


def read_vectors(vectors: Any, name: str) -> Array:
    """An array of shape (m, 3). An empty list is one too."""
    vectors = as_numbers(vectors, name, copy=False)
    if vectors.shape != (0,) and (vectors.ndim != 2 or vectors.shape[1] != 3):
        raise InvalidValueError(f"{name} must have shape (m, 3), not {vectors.shape}")
    return vectors.reshape(-1, 3)


def check_mesh(mesh: Any) -> Any:
    """One mesh, of which nothing is read: one that is being unpickled has no numbers yet."""
    if isinstance(inner_shape(mesh), Mesh) and mesh.batch_shape:
        raise InvalidValueError(f"mesh must be one mesh, not a batch of shape {mesh.batch_shape}")
    if not (_is_trimesh(mesh) or isinstance(inner_shape(mesh), Mesh) or hasattr(mesh, "faces")):
        raise InvalidTypeError(f"mesh must be a Trimesh or a Mesh, not a {type(mesh).__name__}")
    return mesh


def _is_trimesh(mesh: Any) -> bool:
    return isinstance(mesh, getattr(sys.modules.get("trimesh"), "Trimesh", ()))


class Snapshot:
    """A caller's mesh as it is at one time, and the shapes that are made from it on first use."""

    def __init__(self, source: Any) -> None:
        self._source, self._hash = check_mesh(source), hash(source) if _is_trimesh(source) else None
        self.is_empty = not isinstance(source, Shape) and not len(source.faces)

    @staticmethod
    def of(source: Any, last: "Snapshot | None") -> "Snapshot":
        """The last one, unless the mesh has changed. trimesh's hash tells that without reading the numbers again."""
        if last is None or last._source is not source:
            return Snapshot(source)
        is_same = isinstance(source, Shape) or (last._hash is not None and last._hash == hash(source))
        return last if is_same else Snapshot(source)

    @functools.cached_property
    def mesh(self) -> Mesh:
        return read_mesh(self._source)

    @functools.cached_property
    def surface(self) -> Mesh:
        return surface_of(self.mesh)

    @functools.cached_property
    def solid(self) -> Mesh:
        return with_an_inside(self.mesh)

    @functools.cached_property
    def cloud(self) -> PointCloud:
        return PointCloud(np.asarray(as_inner(self._source).vertices))

"""Embree, through Open3D's RaycastingScene, and the meshes on which it is raced."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import open3d
import trimesh

import geomq as gq
from benchmarks.measure import DATA


def closed_meshes() -> Iterator[tuple[str, Any]]:
    """Each public mesh that is closed as it stands, or once trimesh has merged its nearly equal vertices."""
    for path in sorted((DATA / "meshes").iterdir()):
        if path.suffix != ".json":
            stored = trimesh.load_mesh(path, process=False)
            merged = stored.copy()
            merged.merge_vertices(merge_tex=True, merge_norm=True)
            if closed := [mesh for mesh in (merged, stored) if gq.Mesh(mesh.vertices, mesh.faces).solid]:
                yield path.name, closed[0]


def tensor(values: Any, kind: Any = np.float32) -> Any:
    return open3d.core.Tensor.from_numpy(np.ascontiguousarray(values, dtype=kind))


def scene(vertices: Any, faces: Any) -> Any:
    """A scene of one mesh, on one thread. Its tree is built by its first query, each of which takes `nthreads=1`."""
    made = open3d.t.geometry.RaycastingScene(nthreads=1)
    made.add_triangles(tensor(vertices), tensor(faces, np.uint32))
    return made


def rays(origins: Any, directions: Any) -> Any:
    joined = np.empty((len(origins), 6), dtype=np.float32)
    joined[:, :3], joined[:, 3:] = origins, directions
    return tensor(joined)

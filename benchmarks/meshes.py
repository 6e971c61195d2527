"""Meshes

Points are uniform in the mesh's bounding box, enlarged by half; both sides use all cores and build their tree. Mesh
pairs are 200 random poses of a mesh beside itself, on one thread; coal uses its OBBRSS tree. A peer's distance is
wrong if it is more than 1e-6 of the mesh's size outside geomq's proven bounds.
"""

from collections.abc import Iterator
from typing import Any

import igl
import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

import geomq as gq
from benchmarks import coal_peer
from benchmarks.measure import DATA, Row, outside, peak_bytes, race, versus

MESHES = ["mustard_bottle.obj", "demosthenes.obj", "tray_bottom.stl", "featuretype.ply"]


def points_to_mesh(name: str, source: Any, rng: np.random.Generator) -> Row:
    vertices, faces = np.array(source.vertices), np.array(source.faces)
    points = source.bounds.mean(axis=0) + rng.uniform(-0.75, 0.75, (100_000, 3)) * source.extents
    ours, theirs = race(
        lambda: gq.query(gq.Mesh(vertices, faces, solid=False), gq.Point(points)),
        lambda: igl.point_mesh_squared_distance(points, vertices, faces),
        rounds=3,
    )
    proven = gq.query(gq.Mesh(vertices, faces, solid=False), gq.Point(points))
    wrong = outside(np.sqrt(igl.point_mesh_squared_distance(points, vertices, faces)[0]), proven, 1e-6 * source.scale)
    return versus(f"100,000 points to {name}", ours, f"libigl, {wrong} wrong", theirs)


def mesh_to_mesh(name: str, source: Any, rng: np.random.Generator) -> Row:
    vertices, poses = source.vertices - source.bounds.mean(axis=0), np.tile(np.eye(4), (200, 1, 1))
    poses[:, :3, :3] = Rotation.random(200, rng).as_matrix()
    poses[:, :3, 3] = Rotation.random(200, rng).apply([1, 0, 0]) * rng.uniform(0.8, 1.6, (200, 1)) * source.scale
    mesh, peer = gq.Mesh(vertices, source.faces), coal_peer.mesh_distances(vertices, source.faces, poses)
    wrong = outside(peer(), gq.query(mesh, mesh.transformed(poses)), 1e-6 * source.scale)
    assert wrong < 20, "the two sides answer different questions"
    ours, theirs = race(lambda: gq.query(mesh, mesh.transformed(poses), workers=1), peer, rounds=2)
    return versus(f"{name} to itself", ours / 200, f"coal, {wrong} wrong", theirs / 200)


def run() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    sources = {name: trimesh.load_mesh(DATA / "meshes" / name, process=False) for name in MESHES}
    yield from (points_to_mesh(name, source, rng) for name, source in sources.items())
    yield from (mesh_to_mesh(name, source, rng) for name, source in sources.items())
    torus = trimesh.creation.torus(1, 0.3, 1000, 500)
    vertices, faces = np.array(torus.vertices), np.array(torus.faces)
    mesh, points = gq.Mesh(vertices, faces), gq.Point(rng.uniform(-1.5, 1.5, (10**6, 3)))
    extra = peak_bytes(lambda: gq.distance(mesh, points)) - 8 * 10**6
    yield Row("10⁶ points to it: memory beyond the output", f"{extra / 1e6:.0f} MB")

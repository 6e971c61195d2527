"""Meshes

One core. Points are measured against each closed public mesh, 100,000 at a time. Both sides have their tree, start
from an array of doubles, and give the closest points and faces too, unless a row says otherwise. Near points are about
0.002 diagonals off the surface, far ones are uniform in the bounding box enlarged by half, and distant ones are within
two diagonals of its middle along each axis. Open3D and fcpw compute in single precision, and the faster one counts.
Points on the surface are compared with geomq's own time for near ones. A cloud has 10⁶ points, and is asked as many.
Mesh pairs are 200 random poses of a mesh beside itself; coal uses its OBBRSS tree. A peer's distance is wrong if it is
more than 1e-6 of the mesh's size outside geomq's proven bounds.
"""

import collections
import contextlib
import os
from collections.abc import Callable, Iterator
from typing import Any

import igl
import numpy as np
import trimesh
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import geomq as gq
from benchmarks import coal_peer, fcpw_peer, open3d_peer
from benchmarks.measure import DATA, Row, outside, peak_bytes, race, versus
from benchmarks.rays import Times, rows_for

MESHES = ["mustard_bottle.obj", "demosthenes.obj", "tray_bottom.stl", "featuretype.ply"]
COUNT, CLOUD = 100_000, 10**6
# The work, the peer, our time and theirs.
Timed = tuple[str, str, float, float]


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """fcpw and libigl choose their own threads."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def on_surface(source: Any, count: int, rng: np.random.Generator, noise: float = 0.0) -> Any:
    points = np.array(trimesh.sample.sample_surface(source, count, seed=rng.integers(2**31))[0])
    return points + noise * source.scale * rng.normal(size=points.shape)


def against_peers(source: Any, where: str, points: Any) -> Iterator[Timed]:
    vertices, faces = np.array(source.vertices), np.array(source.faces)
    surface, solid = gq.Mesh(vertices, faces, solid=False), gq.Mesh(vertices, faces)
    embree, wide, tree = open3d_peer.scene(vertices, faces), fcpw_peer.scene(vertices, faces), igl.AABB()
    tree.init(vertices, faces)
    proven, found = gq.query(surface, gq.Point(points[:100])), fcpw_peer.closest(wide, points[:100])
    assert not outside(np.array([one.d for one in found]), proven, 1e-3 * source.scale), "fcpw answers another question"
    closest, distance, signed, *singles, libigl, their_signed = race(
        lambda: gq.query(surface, gq.Point(points)),
        lambda: gq.distance(solid, gq.Point(points)),
        lambda: gq.signed_distance(solid, gq.Point(points)),
        lambda: embree.compute_closest_points(open3d_peer.tensor(points), nthreads=1),
        lambda: fcpw_peer.closest(wide, points),
        lambda: tree.squared_distance(vertices, faces, points),
        lambda: embree.compute_signed_distance(open3d_peer.tensor(points), nthreads=1),
        rounds=2,
    )
    yield f"a {where} point", "Open3D or fcpw", closest, min(singles)
    yield f"a {where} point, in doubles", "libigl", closest, libigl
    yield f"a {where} point: its distance alone, from the solid", "Open3D", distance, their_signed
    yield f"a {where} point: its signed distance alone", "Open3D", signed, their_signed


def touching(source: Any, near: Any, rng: np.random.Generator) -> Iterator[Timed]:
    mesh, ends = gq.Mesh(source.vertices, source.faces), source.vertices[rng.choice(source.edges, COUNT)]
    lines = np.linspace(*source.bounds, 47).T
    places = on_surface(source, COUNT, rng), ends.mean(axis=1), ends[:, 0], np.reshape(np.meshgrid(*lines), (3, -1)).T
    asked: dict[str, Callable[[Any], Any]] = {
        "signed distance": lambda points: gq.signed_distance(mesh, gq.Point(points)),
        "closest point and `intersects`": lambda points: gq.query(mesh, gq.Point(points)).intersects,
        "signed distance and normal": lambda points: gq.query(mesh, gq.Point(points), "penetration"),
    }
    for work, ask in asked.items():
        general, *times = race(*(lambda p=p[:COUNT], ask=ask: ask(p) for p in (near, *places)), rounds=2, warm=False)
        yield f"on faces, edges, vertices or a grid, whichever is worst: {work}", "near points", max(times), general


def points_to_meshes(rng: np.random.Generator) -> Iterator[Row]:
    times: dict[tuple[str, str], Times] = collections.defaultdict(dict)
    for name, source in open3d_peer.closed_meshes():
        middle, spread = source.bounds.mean(axis=0), rng.uniform(-1, 1, (COUNT, 3))
        near, far = on_surface(source, COUNT, rng, 0.002), middle + 0.75 * spread * source.extents
        places = {"near": near, "far": far, "distant": middle + 2 * spread * source.scale}
        timed = [row for where, points in places.items() for row in against_peers(source, where, points)]
        for work, peer, ours, theirs in (*timed, *touching(source, near, rng)):
            times[work, peer][name] = ours / COUNT, theirs / COUNT
    yield from (rows_for(work, each, peer) for (work, peer), each in times.items())


def points_to_cloud(name: str, cloud: Any, points: Any) -> Iterator[Row]:
    shape, tree = gq.PointCloud(cloud), cKDTree(cloud)
    assert np.array_equal(gq.query(shape, gq.Point(points[:1000])).face_a, tree.query(points[:1000])[1])
    ours, theirs, our_job, their_job = race(
        lambda: gq.query(shape, gq.Point(points)),
        lambda: tree.query(points),
        lambda: gq.query(gq.PointCloud(cloud), gq.Point(points)),
        lambda: cKDTree(cloud).query(points),
        rounds=2,
        warm=False,
    )
    yield versus(f"the nearest point of a cloud {name}", ours / CLOUD, "cKDTree", theirs / CLOUD)
    yield versus(f"the same {name}, with building the tree", our_job / CLOUD, "cKDTree", their_job / CLOUD)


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
    with one_core():
        yield from points_to_meshes(rng)
        yield from points_to_cloud("in a cube", *rng.random((2, CLOUD, 3)))
        yield from points_to_cloud("in a square", *rng.random((2, CLOUD, 2)))
        scans = (on_surface(sources[MESHES[0]], CLOUD, rng, noise) for noise in (0.0, 0.002))
        yield from points_to_cloud("on a surface", *scans)
    yield from (mesh_to_mesh(name, source, rng) for name, source in sources.items())
    torus = trimesh.creation.torus(1, 0.3, 1000, 500)
    mesh, points = gq.Mesh(torus.vertices, torus.faces), gq.Point(rng.uniform(-1.5, 1.5, (10**6, 3)))
    gq.distance(mesh, points[:2])
    extra = peak_bytes(lambda: gq.distance(mesh, points)) - 8 * 10**6
    yield Row("10⁶ points to 10⁶ triangles: memory beyond the output", f"{extra / 1e6:.0f} MB")

"""Building a mesh

From the arrays of vertices and faces, or from a `Trimesh`, to the answer for one ray or point, on one thread. Open3D's
RaycastingScene gets the same arrays, in single precision, and does not merge vertices or find out whether the mesh is
closed. Each of the large meshes is a torus, built in a new process and asked for 1,000 rays, inside tests and
distances. Memory is the most that was held at once, beyond the arrays given.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import trimesh

import geomq as gq
from benchmarks import open3d_peer
from benchmarks.measure import Row, in_new_process, peak_bytes, race, seconds, versus

_ROUNDS = 15
# Each takes a shape and one point or many, or Open3D's scene and one point. A ray's direction is its origin, negated.
_JOBS: dict[str, tuple[Callable[[Any, Any], object], Callable[[Any, Any], object]]] = {
    "a ray": (
        lambda mesh, points: gq.cast_rays(mesh, points, -points, workers=1).time,
        lambda scene, points: scene.cast_rays(open3d_peer.tensor(np.hstack([points, -points])[None]), nthreads=1),
    ),
    "an inside test": (
        lambda mesh, points: gq.contains(mesh, gq.Point(points), workers=1),
        lambda scene, points: scene.compute_occupancy(open3d_peer.tensor(points[None]), nthreads=1),
    ),
    "a point's distance": (
        lambda mesh, points: gq.distance(mesh, gq.Point(points), workers=1),
        lambda scene, points: scene.compute_distance(open3d_peer.tensor(points[None]), nthreads=1),
    ),
}


def first_answers(source: Any, job: str) -> list[float]:
    """The time from arrays, from a Trimesh, and Open3D's."""
    vertices, faces, (ours, theirs) = np.array(source.vertices), np.array(source.faces), _JOBS[job]
    points = source.bounds.mean(axis=0) + 0.1 * source.extents
    # A Trimesh is converted only once, so each round needs its own.
    fresh = iter([trimesh.Trimesh(vertices, faces, process=False) for _ in range(_ROUNDS + 1)])
    return race(
        lambda: ours(gq.Mesh(vertices, faces), points),
        lambda: ours(next(fresh), points),
        lambda: theirs(open3d_peer.scene(vertices, faces), points),
        rounds=_ROUNDS,
        collect=False,
    )


def torus(count: int, is_shuffled: bool) -> tuple[Any, Any]:
    """The vertices and about so many faces."""
    side, rng = round((count / 4) ** 0.5), np.random.default_rng(0)
    around, across = np.meshgrid(np.arange(2 * side) * np.pi / side, np.arange(side) * 2 * np.pi / side, indexing="ij")
    radii = 1 + 0.3 * np.cos(across)
    vertices = np.stack([radii * np.cos(around), radii * np.sin(around), 0.3 * np.sin(across)], axis=-1).reshape(-1, 3)
    names = rng.permutation(len(vertices)) if is_shuffled else np.arange(len(vertices))
    vertices[names] = vertices.copy()
    p, q, r, s = (np.roll(names.reshape(-1, side), shift, (0, 1)) for shift in ((0, 0), (-1, 0), (-1, -1), (0, -1)))
    faces = np.stack([p, q, r, p, r, s], axis=-1).reshape(-1, 3)
    return vertices, faces[rng.permutation(len(faces))] if is_shuffled else faces


def large_job(count: int, is_shuffled: bool) -> tuple[float, int]:
    """The processor time and the memory."""
    points = np.random.default_rng(0).uniform(-1.5, 1.5, (1000, 3))

    def job(vertices: Any, faces: Any) -> object:
        mesh = gq.Mesh(vertices, faces)
        return mesh, [ours(mesh, points) for ours, _ in _JOBS.values()]

    job(*torus(1000, is_shuffled))
    given, start = torus(count, is_shuffled), time.process_time()
    job(*given)
    return time.process_time() - start, peak_bytes(lambda: job(*given))


def growth(is_shuffled: bool) -> Iterator[Row]:
    costs = []
    for count in (10**6, 10**7):
        code = f"from benchmarks.trees import large_job; print(*large_job({count}, {is_shuffled}))"
        costs.append(np.min([np.array(in_new_process(code).split(), dtype=float) for _ in range(2)], axis=0))
    (small, little), (large, much) = costs
    order = "shuffled" if is_shuffled else "in order"
    yield Row(f"10⁶ triangles, {order}", f"{seconds(small)}, {little / 1e6:.0f} MB")
    yield Row(f"10⁷ triangles, {order}", f"{large / small:.1f} times as long, in {much / little:.1f} times the memory")


def run() -> Iterator[Row]:
    meshes = dict(open3d_peer.closed_meshes())
    times = {(name, job): first_answers(source, job) for name, source in meshes.items() for job in _JOBS}
    for name, source in meshes.items():
        ours, _, theirs = times[name, "a ray"]
        yield versus(f"{name}, {len(source.faces):,} faces, and a ray", ours, "Open3D", theirs)
    for way, given in enumerate(("arrays", "a Trimesh")):
        for job in _JOBS:
            worst = max(meshes, key=lambda name: times[name, job][way] / times[name, job][-1])
            own = times[worst, job]
            yield versus(f"from {given} to {job}, at worst: {worst}", own[way], "Open3D", own[-1])
    for is_shuffled in (False, True):
        yield from growth(is_shuffled)

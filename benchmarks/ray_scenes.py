"""Rays at shapes and scenes

First hits with their normals, on one thread, against Embree through Open3D's RaycastingScene. Embree has triangles in
single precision: 320 for a ball, or `to_trimesh`'s. Each of 100,000 rays goes from a sphere around the scene towards a
point of its bounding box. Both sides have their trees, unless the row says otherwise.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

import geomq as gq
from benchmarks import open3d_peer
from benchmarks.measure import Row, race, seconds, versus

COUNT = 100_000
CUBE, BALL = trimesh.creation.box([2, 2, 2]), trimesh.creation.icosphere(2)


def rays_into(size: float, rng: np.random.Generator) -> tuple[Any, Any]:
    ways = rng.normal(size=(COUNT, 3))
    origins = 3 * size * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    return origins, rng.uniform(-size, size, (COUNT, 3)) - origins


def poses_in(size: float, count: int, rng: np.random.Generator) -> Any:
    poses = np.tile(np.eye(4), (count, 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = Rotation.random(count, rng).as_matrix(), rng.uniform(-size, size, (count, 3))
    return poses


def copies(source: Any, poses: Any) -> tuple[Any, Any]:
    """The vertices and faces of a mesh at each pose, as one mesh."""
    vertices = source.vertices @ poses[:, :3, :3].swapaxes(1, 2) + poses[:, None, :3, 3]
    faces = source.faces + len(source.vertices) * np.arange(len(poses))[:, None, None]
    return vertices.reshape(-1, 3), faces.reshape(-1, 3)


def against_embree(work: str, shape: Any, triangles: tuple[Any, Any], rays: tuple[Any, Any]) -> Row:
    peer = open3d_peer.scene(*triangles)
    ours, theirs = race(
        lambda: gq.cast_rays(shape, *rays, workers=1).normal,
        lambda: peer.cast_rays(open3d_peer.rays(*rays), nthreads=1),
        rounds=3,
    )
    return versus(work, ours / COUNT, "Embree", theirs / COUNT)


def primitives(rng: np.random.Generator) -> Iterator[Row]:
    rays, points = rays_into(1, rng), BALL.vertices[rng.permutation(len(BALL.vertices))]
    shapes = {
        "a sphere": gq.Sphere([0, 0, 0], 1),
        "a turned box": gq.Box([0, 0, 0], [1, 0.8, 0.6], Rotation.random(random_state=rng)),
        "a capsule": gq.Capsule([-0.5, -0.4, 0], [0.5, 0.4, 0.1], 0.5),
        "a cylinder": gq.Cylinder([0, 0, 0], [1, 2, 3], 0.8, 1.5),
        "a cone": gq.Cone([0.3, 0.2, 1], [0, 0, -1], 1),
        "an ellipsoid": gq.Ellipsoid([0, 0, 0], [1, 0.8, 0.6]),
        "a triangle": gq.Triangle(points[:3]),
        "a hull of 12 points": gq.ConvexHull(points[:12]),
        "a hull of 40 points": gq.ConvexHull(points[:40]),
        "a hull of 162 points": gq.ConvexHull(points),
    }
    for work, shape in shapes.items():
        source = BALL if work == "a sphere" else shape.to_trimesh()
        yield against_embree(work, shape, (source.vertices, source.faces), rays)
    posed = shapes["a turned box"].at(poses_in(0.5, COUNT, rng))
    (each,) = race(lambda: gq.cast_rays(posed, *rays, workers=1), rounds=3)
    yield Row("a box at its own pose for each ray", seconds(each / COUNT))
    (one,) = race(lambda: gq.cast_rays(shapes["a sphere"], rays[0][0], rays[1][0]), rounds=200, collect=False)
    yield Row("one ray at a sphere", seconds(one))


def voxels(side: int) -> tuple[Any, Any]:
    """The corners of the cubes that fill a ball, and the compound of them."""
    corners = np.indices((side,) * 3).reshape(3, -1).T - side / 2
    corners = corners[np.linalg.norm(corners + 0.5, axis=1) < side / 2]
    return corners, gq.Compound(gq.Box.from_bounds(corners, corners + 1))


def scenes(rng: np.random.Generator) -> Iterator[Row]:
    poses, rays = poses_in(150, 100_000, rng), rays_into(150, rng)
    boxes = gq.Compound(gq.Box([0, 0, 0], [1, 1, 1]).at(poses))
    yield against_embree("a compound of 100,000 turned boxes", boxes, copies(CUBE, poses), rays)
    corners, grid = voxels(58)
    places = np.tile(np.diag([0.5, 0.5, 0.5, 1]), (len(corners), 1, 1))
    places[:, :3, 3] = corners + 0.5
    yield against_embree(f"a grid of {len(corners):,} voxels", grid, copies(CUBE, places), rays_into(29, rng))
    poses, rays, mesh = poses_in(15, 1000, rng), rays_into(15, rng), gq.as_shape(BALL)
    scene = gq.Scene((k, mesh.at(pose)) for k, pose in enumerate(poses))
    yield against_embree("a scene of one mesh at 1,000 poses", scene, copies(BALL, poses), rays)
    own = gq.Scene((k, gq.Mesh(*copies(BALL, pose[None]))) for k, pose in enumerate(poses))
    yield against_embree("a scene of 1,000 meshes", own, copies(BALL, poses), rays)

    def moved() -> None:
        scene.move(list(scene), np.eye(4))
        gq.cast_rays(scene, *rays, workers=1)

    ours, theirs = race(
        moved, lambda: open3d_peer.scene(*copies(BALL, poses)).cast_rays(open3d_peer.rays(*rays), nthreads=1), rounds=3
    )
    yield versus("the 1,000 poses change before each cast", ours / COUNT, "Embree, built anew", theirs / COUNT)


def cliffs(rng: np.random.Generator) -> Iterator[Row]:
    def compared(work: str, shape: Any, plain: tuple[Any, Any], *aligned: tuple[Any, Any]) -> Row:
        runs: list[Callable[[], Any]] = [
            lambda rays=rays: gq.cast_rays(shape, *rays, workers=1) for rays in (plain, *aligned)
        ]
        general, *others = race(*runs, rounds=2)
        return Row(work, f"{max(others) / general:.1f}× general position")

    count, turn = 10_000, poses_in(1, 1, rng)[0]
    plain, steps = tuple(x[:count] for x in rays_into(1, rng)), rng.integers(-1, 2, (2, count, 3)).astype(float)
    steps[1, ~steps[1].any(axis=1)] = 1
    box, lattice = gq.Box([0, 0, 0], [0.7] * 3), (0.7 * (steps[0] - 2 * steps[1]), steps[1])
    yield compared("along the faces and edges of a box, and through its corners", box, plain, lattice)
    moved = lattice[0] @ turn[:3, :3].T + turn[:3, 3], lattice[1] @ turn[:3, :3].T
    yield compared("the same, all turned", box.at(turn), (plain[0] + turn[:3, 3], plain[1]), moved)
    for name, shape in ("sphere", gq.Sphere([0, 0, 0], 0.9)), ("cylinder", gq.Cylinder([0, 0, 0], [1, 2, 3], 0.8, 1.5)):
        surface = gq.cast_rays(shape, plain[0], -plain[0])
        tangents = np.cross(surface.normal, plain[1])
        yield compared(
            f"from the surface of a {name}, or grazing it",
            shape,
            plain,
            (surface.point, plain[1]),
            (surface.point - tangents, tangents),
        )
    lines = rng.integers(-10, 11, (count, 3)) - 40 * steps[1], steps[1]
    yield compared("along the lines of a voxel grid", voxels(30)[1], (15 * plain[0], plain[1]), lines)


def run() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for rows in primitives, scenes, cliffs:
        yield from rows(rng)

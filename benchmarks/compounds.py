"""Compounds

The parts are boxes, spheres and capsules at equal density, given as a list of single shapes, and everything runs on
one thread. A row gives the time for 100,000 parts, and how many times that is the time for 1,000. The peer is
python-fcl's broad-phase manager with its own callbacks, which holds the same parts; both sides have their shapes
ready. Building goes from those shapes to the first answer. The second compound is the first one turned, and stands
beside it. FCL has no batches, and its manager no time of impact, containment or depth.
"""

import pickle
from collections.abc import Callable, Iterator
from typing import Any

import fcl
import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

import geomq as gq
from benchmarks.measure import Row, race, seconds, verdict
from benchmarks.shapes import boxes, centers

COUNTS, QUERIES, SINGLES = (1000, 100_000), 100_000, 500
Job = tuple[str, int, Callable[[], Any], Callable[[], Any] | None]  # with how many answers geomq's run gives


def parts(rng: np.random.Generator, count: int, spread: float) -> tuple[list[gq.Shape], list[Any]]:
    """Each class in turn: geomq's shapes, and FCL's geometries with their rotations and places."""
    ours, theirs = [], []
    places, sizes = centers(rng, count, spread), rng.uniform(0.2, 0.8, (count, 3))
    for k, (place, size, turn) in enumerate(zip(places, sizes, Rotation.random(count, rng).as_matrix(), strict=True)):
        if k % 3 == 0:
            shape, geometry = gq.Box(place, size, turn), fcl.Box(*(2 * size))
        elif k % 3 == 1:
            shape, geometry = gq.Sphere(place, size[0]), fcl.Sphere(size[0])
        else:
            half = size[1] * turn[:, 2]
            shape, geometry = gq.Capsule(place - half, place + half, size[0] / 2), fcl.Capsule(size[0] / 2, 2 * size[1])
        ours.append(shape)
        theirs.append((geometry, turn, place))
    return ours, theirs


def objects(geometries: list[Any], pose: np.ndarray) -> list[Any]:
    turn, shift = pose[:3, :3], pose[:3, 3]
    return [fcl.CollisionObject(own, fcl.Transform(turn @ axes, turn @ at + shift)) for own, axes, at in geometries]


def managed(items: list[Any]) -> Any:
    manager = fcl.DynamicAABBTreeCollisionManager()
    manager.registerObjects(items)
    manager.setup()
    return manager


def fcl_distance(manager: Any, other: Any) -> float:
    data = fcl.DistanceData()
    manager.distance(other, data, fcl.defaultDistanceCallback)
    return max(data.result.min_distance, 0.0)


def fcl_collides(manager: Any, other: Any) -> bool:
    data = fcl.CollisionData()
    manager.collide(other, data, fcl.defaultCollisionCallback)
    return data.result.is_collision


def jobs(count: int) -> Iterator[Job]:
    rng, spread = np.random.default_rng(0), 2.0 * count ** (1 / 3)
    shapes, geometries = parts(rng, count, spread)
    items, balls = objects(geometries, np.eye(4)), gq.Sphere(centers(rng, QUERIES, spread), 0.1)
    singles = [gq.Sphere(center, 0.1) for center in balls.center[:SINGLES]]
    probes = [fcl.CollisionObject(fcl.Sphere(0.1), fcl.Transform(np.array(ball.center))) for ball in singles]
    compound, manager = gq.Compound(shapes), managed(items)

    def distances() -> list[float]:
        return [fcl_distance(manager, probe) for probe in probes]

    def collisions() -> list[bool]:
        return [fcl_collides(manager, probe) for probe in probes]

    assert np.allclose(gq.distance(compound, balls[:SINGLES]), distances(), atol=1e-3)
    assert np.mean(gq.intersects(compound, balls[:SINGLES]) != collisions()) < 0.01
    yield "building", 1, lambda: gq.distance(gq.Compound(shapes), singles[0]), lambda: managed(items)
    batches = boxes(rng, count // 2, spread), gq.Sphere(centers(rng, count // 2, spread), 0.5)
    yield "building from two batches", 1, lambda: gq.distance(gq.Compound(batches), singles[0]), lambda: managed(items)
    yield "pickling and loading", 1, lambda: pickle.loads(pickle.dumps(compound)), None
    yield "distance of one sphere", SINGLES, lambda: [gq.distance(compound, ball) for ball in singles], distances
    yield "intersects, one sphere", SINGLES, lambda: [gq.intersects(compound, ball) for ball in singles], collisions
    yield "distance, each of 100,000 spheres", QUERIES, lambda: gq.distance(compound, balls, workers=1), distances
    yield "intersects, each of 100,000 spheres", QUERIES, lambda: gq.intersects(compound, balls, workers=1), collisions
    some, ways = balls[: QUERIES // 10], rng.normal(size=(QUERIES // 10, 3))
    yield "impact, each of 10,000 spheres", len(some), lambda: gq.time_of_impact(compound, some, ways, workers=1), None
    points = gq.Point(balls.center)
    yield "contains, each of 100,000 points", QUERIES, lambda: gq.contains(compound, points, workers=1), None

    pose = np.eye(4)
    pose[:3, :3], pose[0, 3] = Rotation.random(random_state=1).as_matrix(), 3 * spread
    second, beside = managed(objects(geometries, pose)), compound.at(pose)
    assert abs(gq.distance(compound, beside) - fcl_distance(manager, second)) < 1e-3
    yield "distance of two compounds", 1, lambda: gq.distance(compound, beside), lambda: fcl_distance(manager, second)
    yield (
        "the same, at a new pose",
        1,
        lambda: gq.distance(compound, compound.at(pose)),
        lambda: fcl_distance(manager, managed(objects(geometries, pose))),
    )
    ring = trimesh.creation.torus(spread / 2, spread / 8).apply_transform(pose)
    mesh, model = gq.as_shape(ring), fcl.CollisionObject(trimesh.collision.mesh_to_BVH(ring))
    yield "distance of a mesh", 1, lambda: gq.distance(compound, mesh, workers=1), lambda: fcl_distance(manager, model)
    yield from voxel_jobs(rng, count)


def voxel_jobs(rng: np.random.Generator, count: int) -> Iterator[Job]:
    """A ball of about so many cells."""
    radius = (0.75 * count / np.pi) ** (1 / 3)
    filled = np.linalg.norm(np.indices([2 * int(radius) + 2] * 3) - radius, axis=0) < radius
    grid, points = gq.as_shape(trimesh.voxel.VoxelGrid(filled)), centers(rng, QUERIES, radius) + radius
    inside, corners = gq.Point(points), gq.Point(np.round(points) + 0.5)
    small = boxes(rng, QUERIES // 10, radius)
    across = gq.Box(small.center + radius, small.half_extents, small.rotation)
    yield "converting a `VoxelGrid`", 1, lambda: gq.distance(trimesh.voxel.VoxelGrid(filled), inside[0]), None
    yield "voxels contain, each point", QUERIES, lambda: gq.contains(grid, inside, workers=1), None
    yield "voxels contain, each point on a corner", QUERIES, lambda: gq.contains(grid, corners, workers=1), None
    yield "voxels contain, each box across cells", len(across), lambda: gq.contains(grid, across, workers=1), None
    yield "depth in voxels, each point", QUERIES, lambda: gq.signed_distance(grid, inside, workers=1), None


def times(count: int) -> Iterator[tuple[str, float, float | None]]:
    for name, answers, ours, theirs in jobs(count):
        own, *other = race(*filter(None, (ours, theirs)), rounds=3, collect=False)
        yield name, own / answers, other[0] / min(answers, SINGLES) if other else None


def run() -> Iterator[Row]:
    few = {name: ours for name, ours, _ in times(COUNTS[0])}
    for name, ours, theirs in times(COUNTS[1]):
        shown = f"{seconds(ours)}, {ours / few[name]:.1f} times"
        yield Row(name, shown, *(() if theirs is None else (f"FCL: {seconds(theirs)}", verdict(ours, theirs))))

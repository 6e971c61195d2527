"""Scenes that move

A step gives every shape a new pose and asks what collides, on one thread. The 30 meshes are turned at random and
strewn in a cube, and each gets its own `set_transform`. A row shows the worst of four cases: a sparse cube and a
crowded one, with `return_names` and without, when both sides stop at the first collision. The peer is trimesh's manager
with python-fcl, which takes a convex mesh as a solid and any other as a surface; geomq also looks for one inside
another. The large scenes are boxes, spheres and capsules at equal density, moved by one array. coal's broad phase gives
only the pairs whose bounding boxes overlap, and geomq also decides each of them. Resting shapes stand face on face in
stacks, and all get the same pose.
"""

import functools
import itertools
import time
from collections.abc import Iterator
from typing import Any

import coal
import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

import geomq as gq
from benchmarks import coal_peer
from benchmarks.measure import DATA, Row, race, seconds, verdict, versus
from benchmarks.shapes import boxes, capsules
from geomq.trimesh import CollisionManager

FILES = ["panda_hand.stl", "panda_link3.stl", "angle_block.stl", "featuretype.ply", "demosthenes.obj"]
FILES += ["mustard_bottle.obj", "tray_bottom.stl"]
# The side of the cube, in diagonals of a mesh.
SIDES = {"sparse": 12.0, "crowded": 2.5}
STEPS = 100


def meshes() -> Iterator[tuple[str, Any]]:
    yield "box", trimesh.creation.box([1, 2, 3])
    yield "sphere of 1,280 faces", trimesh.creation.icosphere(3)
    yield "torus of 2,048 faces", trimesh.creation.torus(1, 0.3)
    for name in FILES:
        mesh = trimesh.load_mesh(DATA / "meshes" / name)
        yield name, mesh.apply_translation(-mesh.bounds.mean(axis=0))


def poses(rng: np.random.Generator, steps: int, count: int, side: float) -> np.ndarray:
    stack = np.tile(np.eye(4), (steps, count, 1, 1))
    stack[..., :3, :3] = Rotation.random(steps * count, rng).as_matrix().reshape(steps, count, 3, 3)
    stack[..., :3, 3] = rng.uniform(0, side, (steps, count, 3))
    return stack


def managers(mesh: Any, rng: np.random.Generator) -> Iterator[tuple[str, float, float, float]]:
    """For each kind of scene and question, the time of a step: ours, the peer's, and ours by one array."""
    sides, names = (CollisionManager(), trimesh.collision.CollisionManager()), [f"part {k}" for k in range(30)]
    for manager, name in itertools.product(sides, names):
        manager.add_object(name, mesh.copy())
    for (density, side), return_names in itertools.product(SIDES.items(), (False, True)):
        stacks = poses(rng, STEPS, len(names), side * mesh.scale)
        singly, at_once = [list(zip(names, step, strict=True)) for step in stacks], [[(names, step)] for step in stacks]
        cases = (sides[0], singly), (sides[1], singly), (sides[0], at_once)
        runs = [functools.partial(play, *case, return_names) for case in cases]
        differing = sum(ours != theirs for ours, theirs in zip(runs[0](), runs[1](), strict=True))
        assert differing <= STEPS // 5, "the two sides answer different questions"
        ours, theirs, by_array = (own / STEPS for own in race(*runs, rounds=5))
        yield f"{density}{', names' * return_names}", ours, theirs, by_array


def play(manager: Any, steps: list[Any], return_names: bool) -> list[Any]:
    answers = []
    for step in steps:
        for name, pose in step:
            manager.set_transform(name, pose)
        answers.append(manager.in_collision_internal(return_names))
    return answers


def resting(rng: np.random.Generator) -> Row:
    """The worst case: floats can settle no pair that is near."""
    sides, names = (CollisionManager(), trimesh.collision.CollisionManager()), list(range(30))
    for manager, name in itertools.product(sides, names):
        manager.add_object(name, trimesh.creation.box().apply_translation([3 * (name // 5), 0, name % 5]))
    steps = [[(name, step[0]) for name in names] for step in poses(rng, STEPS, 1, 1)]
    ours, theirs = race(*(functools.partial(play, manager, steps, True) for manager in sides), rounds=3)
    return versus("30 resting boxes, with names", ours / STEPS, "trimesh", theirs / STEPS)


def large_step(count: int, motion: str, rng: np.random.Generator) -> float:
    """The mean time of a step, once the shapes have moved for a while."""
    side, third = 2.8 * count ** (1 / 3), count // 3
    spheres = gq.Sphere(np.zeros(3), rng.uniform(0.3, 1.2, count - 2 * third))
    scene = gq.Scene(enumerate([*boxes(rng, third, 0), *capsules(rng, third, 0), *spheres]))
    scene.add("floor", gq.HalfSpace([0, 0, 1], 0))
    names, steps = list(range(count)), poses(rng, 40, count, side)
    if motion == "drift":  # each keeps its velocity, and bounces off the walls
        places = steps[0, :, :3, 3] + np.arange(len(steps))[:, None, None] * rng.normal(0, 0.3, (count, 3))
        steps[..., :3, 3] = np.abs((places + side) % (2 * side) - side)

    def timed(step: np.ndarray) -> float:
        start = time.perf_counter()
        scene.move(names, step)
        scene.colliding_pairs()
        return time.perf_counter() - start

    # Each step's best time, since a busy machine disturbs a long run more surely than a short one.
    return float(np.min([[timed(step) for step in steps] for _ in range(4)], axis=0).mean())


def against_coal(rng: np.random.Generator) -> Row:
    spheres = gq.Sphere(np.zeros(3), rng.uniform(0.3, 1.2, 3000))
    shapes, steps = [*boxes(rng, 4000, 0), *capsules(rng, 3000, 0), *spheres], poses(rng, 3, 10_000, 60)
    scene, objects = gq.Scene(enumerate(shapes)), [coal.CollisionObject(*coal_peer.placed(shape)) for shape in shapes]

    def ours() -> None:
        for step in steps:
            scene.move(range(len(step)), step)
            scene.colliding_pairs()

    def theirs() -> None:
        for step in steps:
            manager = coal.DynamicAABBTreeCollisionManager()  # which is far quicker than updating one after such jumps
            for item, pose in zip(objects, step, strict=True):
                item.setTransform(coal.Transform3s(pose[:3, :3], pose[:3, 3]))
                item.computeAABB()
                manager.registerObject(item)
            manager.setup()
            manager.collide(coal.CollisionCallBackCollect(10**6))

    times = [own / len(steps) for own in race(ours, theirs, rounds=3)]
    return versus(f"a step of 10,000 shapes, {len(scene.colliding_pairs()):,} pairs", times[0], "coal", times[1])


def run() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for name, mesh in meshes():
        times = list(managers(mesh, rng))
        kind, ours, theirs, _ = max(times, key=lambda row: row[1] / row[2])
        best, by_array = min(row[1] / row[2] for row in times), max(row[3] / row[2] for row in times)
        row = versus(f"30 of {name} ({kind})", ours, "trimesh", theirs)
        yield row._replace(ratio=f"{row.ratio}; by one array {verdict(by_array, 1)}; at best {verdict(best, 1)}")
    yield resting(rng)
    yield against_coal(rng)
    for motion in ("drift", "jump"):
        small, large = large_step(1000, motion, rng), large_step(10_000, motion, rng)
        figures = f"{seconds(large)}, {large / small:.1f} times that of 1,000"
        yield Row(f"a step of 10,000 shapes that {motion}", figures)

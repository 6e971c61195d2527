"""The replacements against trimesh's own calls."""

import inspect
import subprocess
import sys

import numpy as np
import pytest
import trimesh

import geomq.trimesh as ours
from tests.plugins.composite.test_meshes import RING, poses

pytest.importorskip("fcl")
pytest.importorskip("rtree")


def managers(seed, spread, meshes):
    stack = poses(np.random.default_rng(seed), 5, spread).astype(np.float32).astype(float)
    made = ours.CollisionManager(), trimesh.collision.CollisionManager()
    for manager in made:
        for k, pose in enumerate(stack):
            manager.add_object(f"{seed}.{k}", meshes[k % len(meshes)], pose)
        manager.set_transform(f"{seed}.0", stack[4] @ stack[1])
        manager.remove_object(f"{seed}.2")
    return made


@pytest.mark.parametrize("seed", range(4))
def test_collisions_agree(seed):
    meshes = RING, trimesh.creation.box([3, 2, 1])
    answers = [
        (
            manager.in_collision_internal(),
            manager.in_collision_internal(return_names=True),
            manager.in_collision_single(RING, return_names=True),
            manager.in_collision_other(other, return_names=True),
            {frozenset(contact.names) for contact in manager.in_collision_other(other, return_data=True)[1]},
        )
        for manager, other in zip(managers(seed, 1.5, meshes), managers(seed + 9, 1.5, meshes), strict=True)
    ]
    assert answers[0] == answers[1] and answers[0][3][0]


@pytest.mark.parametrize("seed", range(4))
def test_distances_agree(seed):
    peer = inspect.signature(trimesh.collision.CollisionManager.min_distance_internal)
    named = [f"{seed}.1"] if "name" in peer.parameters else []  # trimesh 4.4 takes no name
    for mine, theirs in zip(
        *(
            (
                manager.min_distance_internal(return_names=True, return_data=True),
                manager.min_distance_internal(*named, return_names=True, return_data=True),
                manager.min_distance_single(RING, return_name=True, return_data=True),
                manager.min_distance_other(other, return_names=True, return_data=True),
            )
            for manager, other in zip(managers(seed, 20, [RING]), managers(seed + 9, 20, [RING]), strict=True)
        ),
        strict=True,
    ):
        assert (
            mine[0] == pytest.approx(theirs[0], abs=1e-6) and mine[1] == theirs[1] and mine[2].names == theirs[2].names
        )
        for name in mine[2].names:
            assert mine[2].point(name) == pytest.approx(theirs[2].point(name), abs=1e-4)


def test_overlapping_convex_meshes_have_a_negative_distance():
    box, shift, answers = (
        trimesh.creation.box([2, 2, 2]),
        trimesh.transformations.translation_matrix([1.5, 0.1, 0.2]),
        [],
    )
    for manager in (ours.CollisionManager(), trimesh.collision.CollisionManager()):
        manager.add_object("box", box)
        contact = manager.in_collision_single(box, shift, return_data=True)[1][0]
        answers.append((manager.min_distance_single(box, shift), contact.depth, abs(contact.normal[0])))
        with pytest.raises(ValueError, match="nothing"):
            manager.remove_object("nothing")
    assert answers[0] == (-0.5, 0.5, 1) == pytest.approx(answers[1], abs=0.02)


def test_proximity_agrees():
    points = np.random.default_rng(0).normal(size=(300, 3))
    (closest, distance, faces), expected = (
        ours.closest_point(RING, points),
        trimesh.proximity.closest_point(RING, points),
    )
    assert closest == pytest.approx(expected[0]) and distance == pytest.approx(expected[1])
    assert trimesh.triangles.closest_point(RING.triangles[faces], points) == pytest.approx(closest)
    assert ours.signed_distance(RING, points) == pytest.approx(trimesh.proximity.signed_distance(RING, points))


def test_neither_fcl_nor_rtree_is_needed():
    code = """
import sys
sys.modules["fcl"] = sys.modules["rtree"] = None
import trimesh, geomq.trimesh
manager, box = geomq.trimesh.CollisionManager(), trimesh.creation.box()
manager.add_object("box", box)
print(manager.in_collision_single(box), geomq.trimesh.signed_distance(box, [[0, 0, 0]]))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True [0.5]\n"

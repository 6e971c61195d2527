"""Replacements for trimesh's collision, proximity and ray calls, which need none of python-fcl, rtree and Embree.

The arguments, returns and signs are trimesh's. docs/meshes.md lists the deliberate differences.
"""

from geomq.trimesh.collision import CollisionManager, ContactData, DistanceData, scene_to_collision
from geomq.trimesh.proximity import ProximityQuery, closest_point, signed_distance
from geomq.trimesh.ray import RayMeshIntersector

__all__ = [
    "CollisionManager",
    "ContactData",
    "DistanceData",
    "ProximityQuery",
    "RayMeshIntersector",
    "closest_point",
    "scene_to_collision",
    "signed_distance",
]

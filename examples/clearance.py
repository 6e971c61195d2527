"""The clearance between a box and every triangle of a mesh, in one call.

Usage: python examples/clearance.py [MESH]
"""

import sys
import time

import trimesh
from scipy.spatial.transform import Rotation

import geomq as gq

mesh = trimesh.load(sys.argv[1], force="mesh") if len(sys.argv) > 1 else trimesh.creation.torus(1.0, 0.3, 256, 64)

# A tilted box beside the mesh, whatever units the mesh is in.
tilt = Rotation.from_euler("xyz", [20, 30, 40], degrees=True)
box = gq.Box(mesh.bounds[1] + 0.05 * mesh.scale, [0.04 * mesh.scale] * 3, tilt)
triangles = gq.Triangle(mesh.triangles)

gq.query(box, triangles[:1])  # The first query compiles, or reads the cache.
start = time.perf_counter()
result = gq.query(box, triangles)
elapsed = time.perf_counter() - start

face = result.distance.argmin()
print(f"{len(triangles)} triangles in {elapsed * 1e3:.1f} ms, by {result.solver}")
print(f"clearance    {result.distance[face]:.12g}, at face {face}")
print(f"proven in    [{result.lower.min():.17g}, {result.upper.min():.17g}]")
print(f"on the box   {result.point_a[face]}")
print(f"on the mesh  {result.point_b[face]}")
print(f"touching     {result.intersects.any()}")

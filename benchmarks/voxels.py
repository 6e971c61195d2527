"""Voxels

One thread, on each closed public mesh, with a grid of about 10⁵ cubes around it, from arrays of doubles. Open3D and
trimesh find only the cubes at the surface, so there geomq is given the surface too, and builds its tree in the time.
They go face by face and never see an empty cube, where geomq answers for each; trimesh samples the faces and misses
some. coal is asked for every twentieth cube. The other rows have their tree. Grids that are flush with a mesh, exactly
or but for rounding, are compared with the same grid moved aside.
"""

from collections.abc import Callable, Iterator
from typing import Any

import coal
import numpy as np
import open3d
import trimesh
from scipy.spatial.transform import Rotation

import geomq as gq
from benchmarks import coal_peer, open3d_peer
from benchmarks.measure import Row, race, seconds, verdict

CELLS = 100_000
ASIDE = np.array([0.31, 0.23, 0.17])
Times = dict[str, tuple[float, float]]


def grid(low: Any, pitch: float, counts: Any) -> Any:
    return low + pitch * (np.indices(counts).reshape(3, -1).T + 0.5)


def around(source: Any) -> tuple[Any, float, Any]:
    pitch = (source.extents.prod() / CELLS) ** (1 / 3)
    return source.bounds[0] - pitch * ASIDE, pitch, np.ceil(source.extents / pitch + 1).astype(int)


def against_peers(source: Any) -> Iterator[tuple[str, float, float]]:
    """Each peer's name, and geomq's time and its own for the whole grid."""
    (low, pitch, counts), vertices, faces = around(source), np.array(source.vertices), np.array(source.faces)

    def ours() -> Any:
        boxes = gq.Box(grid(low, pitch, counts), [pitch / 2] * 3)
        return gq.intersects(gq.Mesh(vertices, faces, solid=False), boxes, workers=1)

    def by_open3d() -> Any:
        mesh = open3d.geometry.TriangleMesh(
            open3d.utility.Vector3dVector(vertices), open3d.utility.Vector3iVector(faces)
        )
        return open3d.geometry.VoxelGrid.create_from_triangle_mesh_within_bounds(mesh, pitch, low, low + pitch * counts)

    step, met = 20, ours()
    by_coal = coal_peer.mesh_collisions(
        vertices, faces, coal.Box(pitch, pitch, pitch), grid(low, pitch, counts)[::step]
    )
    assert np.mean(by_coal() != met[::step]) < 0.01, "the two sides answer different questions"
    assert abs(len(by_open3d().get_voxels()) / met.sum() - 1) < 0.01, "the two sides answer different questions"
    own, *theirs = race(
        ours,
        by_open3d,
        lambda: trimesh.Trimesh(vertices, faces, process=False).voxelized(pitch, max_iter=20),
        by_coal,
        rounds=2,
        warm=False,
    )
    yield from zip(("Open3D", "trimesh", "coal"), [own] * 3, np.multiply(theirs, [1, 1, step]), strict=True)


def kinds(centres: Any, pitch: float) -> dict[str, Any]:
    corners = centres[:, None] + pitch * (np.tri(4, 3, -1) - 0.5)
    return {
        "boxes": gq.Box(centres, [pitch / 2] * 3),
        "spheres": gq.Sphere(centres, pitch / 2),
        "capsules": gq.Capsule(centres - [pitch / 4, 0, 0], centres + np.array([pitch / 4, 0, 0]), pitch / 4),
        "tetrahedra": gq.Tetrahedron(corners),
        "triangles": gq.Triangle(corners[:, :3]),
    }


def each(ask: Callable[..., Any], mesh: Any, shapes: Any) -> float:
    return race(lambda: ask(mesh, shapes, workers=1), rounds=2)[0] / shapes.batch_shape[0]


def in_solids(source: Any) -> Iterator[tuple[str, float, float]]:
    """Times for each cube, and for each of their centres as a point."""
    (low, pitch, counts), mesh = around(source), gq.Mesh(source.vertices, source.faces)
    centres = grid(low, pitch, counts)
    point = each(gq.contains, mesh, gq.Point(centres))
    is_near = gq.intersects(gq.Mesh(source.vertices, source.faces, solid=False), gq.Box(centres, [pitch / 2] * 3))
    for ask in (gq.contains, gq.intersects):
        yield (
            f"`{ask.__name__}`, a cube clear of the surface",
            each(ask, mesh, gq.Box(centres[~is_near], [pitch / 2] * 3)),
            point,
        )
        times = [each(ask, mesh, shapes) for shapes in kinds(centres[is_near], pitch).values()]
        yield f"`{ask.__name__}`, a cube at the surface", times[0], point
        yield f"`{ask.__name__}`, the slowest other shape there", max(times[1:]), point


def flush_meshes(pitch: float) -> Iterator[tuple[str, Any, Any]]:
    """Meshes that a grid from the origin is flush with, and its counts."""
    plate = trimesh.creation.box(bounds=[[1, 1, 1], [41, 41, 3]]).subdivide().subdivide().subdivide()
    yield "a plate", gq.Mesh(plate.vertices * pitch, plate.faces), (42, 42, 4)
    filled = np.linalg.norm(grid(-7, 1, (14, 14, 14)), axis=1) < 6
    cubes = trimesh.voxel.VoxelGrid(filled.reshape(14, 14, 14)).as_boxes()
    yield "a ball of cubes that touch", gq.Mesh((cubes.vertices + 0.5) * 2 * pitch, cubes.faces), (28, 28, 28)


def cliffs() -> Iterator[Row]:
    turn, ratios = np.eye(4), dict[str, dict[str, float]]()
    turn[:3, :3] = Rotation.from_rotvec([1, 2, 3]).as_matrix()
    for pitch in (1.0, 0.1):
        for name, mesh, counts in flush_meshes(pitch):
            flush, aside = (kinds(grid(shift, pitch, counts), pitch) for shift in (0.0, pitch * ASIDE))
            cases = {kind: (mesh, flush[kind], aside[kind]) for kind in flush}
            cases["boxes, turned with the mesh"] = tuple(shape.at(turn) for shape in cases["boxes"])
            for kind, (own, *both) in cases.items():
                for ask in (gq.contains, gq.intersects):
                    ratio = np.divide(*(each(ask, own, shapes) for shapes in both))
                    ratios.setdefault(kind, {})[f"`{ask.__name__}` in {name}, pitch {pitch}"] = ratio
    for kind, found in ratios.items():
        worst = max(found, key=found.__getitem__)
        yield Row(f"flush {kind}", f"at most {found[worst]:.0f}× general position, for {worst}")


def run() -> Iterator[Row]:
    peers: dict[str, Times] = {}
    solids: dict[str, Times] = {}
    for name, source in open3d_peer.closed_meshes():
        for table, rows in ((peers, against_peers(source)), (solids, in_solids(source))):
            for key, *times in rows:
                table.setdefault(key, {})[name] = tuple(times)
    for peer, times in peers.items():
        ours, theirs = np.exp(np.log(list(times.values())).mean(axis=0))
        worst = max(times, key=lambda name: np.divide(*times[name]))
        ratio = f"{verdict(ours, theirs)}; at worst {verdict(*times[worst])}, on {worst}"
        yield Row("the cubes at the surface", seconds(ours), f"{peer}: {seconds(theirs)}", ratio)
    for work, times in solids.items():
        ours, point = np.exp(np.log(list(times.values())).mean(axis=0))
        worst = max(times, key=lambda name: times[name][0])
        yield Row(
            work, f"{seconds(ours)}; at worst {seconds(times[worst][0])}, on {worst}", f"a point: {seconds(point)}"
        )
    yield from cliffs()

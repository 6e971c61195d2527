"""Open meshes

Whether 100,000 points of the bounding box are inside, on one thread, from the arrays to the answer. Each closed public
mesh is damaged in four ways; in a soup, every triangle is shrunk by 3%, so that all edges are boundary edges. libigl's
fast winding number has no bound on its error, and is wrong where its side of ½ is not the proven one. Its exact one is
timed on 1,000 of the points. Aligned inputs are compared with geomq's own time in general position.
"""

import os

os.environ["IGL_NUM_THREADS"] = "1"

from collections.abc import Iterator
from typing import Any

import igl
import numpy as np
import trimesh

import geomq as gq
from benchmarks import open3d_peer
from benchmarks.measure import Row, race, seconds, verdict

COUNT, FEW = 100_000, 1_000
DAMAGES = "one face missing", "a tenth of the faces missing", "cut in half", "a soup"


def damaged(source: Any, damage: str, rng: np.random.Generator) -> tuple[Any, Any]:
    vertices, faces = np.array(source.vertices), np.array(source.faces)
    middles = vertices[faces].mean(axis=1)
    if damage == "a soup":
        return (0.97 * vertices[faces] + 0.03 * middles[:, None]).reshape(-1, 3), np.arange(faces.size).reshape(-1, 3)
    if damage == "cut in half":
        return vertices, faces[middles.sum(axis=1) < np.median(middles.sum(axis=1))]
    return vertices, faces[rng.permutation(len(faces))[1 if damage == "one face missing" else len(faces) // 10 :]]


def inside(vertices: Any, faces: Any, points: Any) -> Any:
    return gq.contains(gq.Mesh(vertices, faces, solid=True), gq.Point(points), workers=1)


def compared(vertices: Any, faces: Any, points: Any) -> tuple[float, float, float, int]:
    """Our time, the fast winding number's and the exact one's, and how often the fast one is wrong."""
    found: dict[str, Any] = {}
    ours, fast, exact = race(
        lambda: found.update(ours=inside(vertices, faces, points)),
        lambda: found.update(fast=igl.fast_winding_number(vertices, faces, points)),
        lambda: found.update(exact=igl.winding_number(vertices, faces, points[:FEW])),
        rounds=2,
        warm=False,
    )
    assert np.array_equal(found["ours"][:FEW], np.abs(found["exact"]) >= 0.5)
    return ours, fast, exact * COUNT / FEW, int(np.count_nonzero(found["ours"] != (np.abs(found["fast"]) >= 0.5)))


def against_libigl(sources: dict[str, Any], damage: str, rng: np.random.Generator) -> Iterator[Row]:
    found = {
        name: compared(*damaged(source, damage, rng), rng.uniform(*source.bounds, (COUNT, 3)))
        for name, source in sources.items()
    }
    means, wrong = np.exp(np.log([row[:3] for row in found.values()]).mean(axis=0)), sum(r[3] for r in found.values())
    for column, peer in ((1, f"libigl's fast, {wrong} wrong"), (2, "libigl's exact")):
        worst = max(found, key=lambda name: found[name][0] / found[name][column])
        ratio = f"{verdict(means[0], means[column])}; at worst {verdict(found[worst][0], found[worst][column])}"
        yield Row(damage, seconds(means[0]), f"{peer}: {seconds(means[column])}", f"{ratio}, on {worst}")


def aligned(rng: np.random.Generator) -> Iterator[Row]:
    box = trimesh.creation.box((2, 2, 2))
    vertices, faces = box.vertices, box.faces[box.face_normals[:, 2] < 0.5]
    for _ in range(7):
        vertices, faces = trimesh.remesh.subdivide(vertices, faces)
    mesh, pose = gq.Mesh(vertices, faces, solid=True), trimesh.transformations.rotation_matrix(1, [1, 2, 3])
    general, lid = rng.uniform(-1, 1, (COUNT, 3)), np.mgrid[-158:158, -158:158, 160:161].reshape(3, -1).T / 160
    for work, points in (("the plane of a flat hole", lid), ("the surface", general / np.abs(general).max(1)[:, None])):
        for shape, turn in ((mesh, np.eye(3)), (mesh.at(pose), pose[:3, :3])):
            both = gq.Point(points @ turn.T), gq.Point(general @ turn.T)
            ours, usual = race(*(lambda s=shape, p=some: gq.contains(s, p, workers=1) for some in both), rounds=2)
            name = f"points on {work}{', posed' * (shape is not mesh)}"
            yield Row(name, seconds(ours), f"general position: {seconds(usual)}", f"{ours / usual:.1f}× its time")


def growth(rng: np.random.Generator) -> Iterator[Row]:
    points = gq.Point(rng.uniform(-1.3, 1.3, (COUNT, 3)) * [1, 1, 0.25])
    for sections in (50, 500):
        mesh = gq.Mesh(*damaged(trimesh.creation.torus(1, 0.3, 2 * sections, sections), "a soup", rng), solid=True)
        (time,) = race(lambda mesh=mesh: gq.contains(mesh, points, workers=1), rounds=2)
        yield Row(f"a soup of {len(mesh.faces):,} triangles, once its tree is built", seconds(time))


def run() -> Iterator[Row]:
    rng, sources = np.random.default_rng(0), dict(open3d_peer.closed_meshes())
    for damage in DAMAGES:
        yield from against_libigl(sources, damage, rng)
    yield from aligned(rng)
    yield from growth(rng)

"""Rays and inside tests

One thread, on each closed public mesh, against Embree through Open3D's RaycastingScene. Both sides have their tree, and
start from arrays of doubles: 200,000 rays from a sphere around the mesh towards points of its bounding box, a camera's
400 × 500 pixels, or 200,000 points of that box. Embree computes in single precision. Aligned inputs are compared with
geomq's own time in general position.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import geomq as gq
from benchmarks import open3d_peer
from benchmarks.measure import Row, race, seconds, verdict

COUNT = 200_000
Times = dict[str, tuple[float, float]]


def random_rays(source: Any, rng: np.random.Generator) -> tuple[Any, Any]:
    ways = rng.normal(size=(COUNT, 3))
    origins = source.bounds.mean(axis=0) + source.scale * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    return origins, rng.uniform(*source.bounds, (COUNT, 3)) - origins


def camera_rays(source: Any) -> tuple[Any, Any]:
    x, y = (side.reshape(-1, 1) for side in np.meshgrid(np.linspace(-0.3, 0.3, 500), np.linspace(-0.24, 0.24, 400)))
    ahead, right, up = np.array([[-2, -2, -1], [2, -1, -2], [1, -2, 2]]) / 3
    origin = source.bounds.mean(axis=0) - 1.5 * source.scale * ahead
    return np.tile(origin, (len(x), 1)), ahead + x * right + y * up


def rows_for(work: str, times: Times, peer: str = "Embree") -> Row:
    """The geometric mean over the meshes, and the worst of them."""
    ours, theirs = np.exp(np.log(list(times.values())).mean(axis=0))
    worst = max(times, key=lambda name: times[name][0] / times[name][1])
    ratio = f"{verdict(ours, theirs)}; at worst {verdict(*times[worst])}, on {worst}"
    return Row(work, seconds(ours), f"{peer}: {seconds(theirs)}", ratio)


def against_embree(source: Any, rng: np.random.Generator) -> Iterator[tuple[str, Callable[[], Any], Callable[[], Any]]]:
    mesh, scene = gq.Mesh(source.vertices, source.faces), open3d_peer.scene(source.vertices, source.faces)
    rays, pixels, points = random_rays(source, rng), camera_rays(source), rng.uniform(*source.bounds, (COUNT, 3))

    def first(given: tuple[Any, Any]) -> tuple[Callable[[], Any], Callable[[], Any]]:
        return (
            lambda: gq.cast_rays(mesh, *given, workers=1),
            lambda: scene.cast_rays(open3d_peer.rays(*given), nthreads=1),
        )

    yield "first hit, random rays", *first(rays)
    yield "first hit with its normal", lambda: gq.cast_rays(mesh, *rays, workers=1).normal, first(rays)[1]
    yield "first hit, camera", *first(pixels)
    yield (
        "any hit",
        lambda: gq.cast_rays(mesh, *rays, hits="any", workers=1),
        lambda: scene.test_occlusions(open3d_peer.rays(*rays), nthreads=1),
    )
    yield (
        "all hits",
        lambda: gq.cast_rays(mesh, *rays, hits="all", workers=1),
        lambda: scene.list_intersections(open3d_peer.rays(*rays), nthreads=1),
    )
    yield (
        "point inside",
        lambda: gq.contains(mesh, gq.Point(points), workers=1),
        lambda: scene.compute_occupancy(open3d_peer.tensor(points), nthreads=1),
    )


def seams(source: Any) -> Any:
    """Every vertex, and the middle of every edge."""
    return np.concatenate([source.vertices[np.unique(source.faces)], source.vertices[source.edges_unique].mean(axis=1)])


def cliffs(source: Any, rng: np.random.Generator) -> Iterator[tuple[str, float]]:
    """How many times the cost of general position some aligned inputs take."""
    mesh, (origins, directions) = gq.Mesh(source.vertices, source.faces), random_rays(source, rng)
    aims, count = np.resize(seams(source), (20_000, 3)), 20_000
    origins, directions, points = origins[:count], directions[:count], rng.uniform(*source.bounds, (count, 3))
    grid = np.resize(np.stack(np.meshgrid(*np.linspace(*source.bounds, 27).T), axis=-1), (count, 3))
    samples = np.einsum("nk,nkd->nd", rng.dirichlet([1] * 3, count), rng.choice(source.triangles, count))
    rays = {
        "": (origins, directions),
        "rays aimed at vertices and edges": (origins, aims - origins),
        "rays down through vertices and edges": (np.add(aims, [0, 0, source.scale]), [0, 0, -1]),
        "rays that start on the surface": (samples, directions),
    }
    places = {
        "": points,
        "points on the surface": samples,
        "points at vertices and edges": aims,
        "points on a grid": grid,
    }
    for inputs, run in (
        (rays, lambda given: gq.cast_rays(mesh, *given, workers=1)),
        (places, lambda given: gq.contains(mesh, gq.Point(given), workers=1)),
    ):
        plain, *others = race(*(lambda given=given, run=run: run(given) for given in inputs.values()), rounds=3)
        yield from zip(list(inputs)[1:], np.divide(others, plain), strict=True)


def leaks(source: Any, rng: np.random.Generator) -> tuple[int, int, int]:
    """Rays from points inside to every vertex and edge: how many, and how many of them each side lets through."""
    mesh, scene = gq.Mesh(source.vertices, source.faces), open3d_peer.scene(source.vertices, source.faces)
    points = rng.uniform(*source.bounds, (5000, 3))
    origins = points[np.argsort(gq.signed_distance(mesh, gq.Point(points)))[:5], None]
    origins, directions = (side.reshape(-1, 3) for side in np.broadcast_arrays(origins, seams(source) - origins))
    theirs = scene.cast_rays(open3d_peer.rays(origins, directions), nthreads=1)["t_hit"].numpy()
    return len(origins), np.isinf(gq.cast_rays(mesh, origins, directions).time).sum(), np.isinf(theirs).sum()


def run() -> Iterator[Row]:
    rng, sources = np.random.default_rng(0), dict(open3d_peer.closed_meshes())
    times: dict[str, Times] = {}
    ratios: dict[str, dict[str, float]] = {}
    for name, source in sources.items():
        for work, ours, theirs in against_embree(source, rng):
            times.setdefault(work, {})[name] = tuple(np.divide(race(ours, theirs, rounds=3), COUNT))
        for work, ratio in cliffs(source, rng):
            ratios.setdefault(work, {})[name] = ratio
    yield from (rows_for(work, each) for work, each in times.items())
    for work, each in ratios.items():
        worst = max(each, key=each.__getitem__)
        yield Row(work, f"at most {each[worst]:.0f}× general position, on {worst}")
    count, ours, theirs = np.sum([leaks(source, rng) for source in sources.values()], axis=0)
    yield Row(f"{count:,} rays from inside to each vertex and edge", f"{ours} get out", f"Embree: {theirs:,} get out")

"""Moving shapes

Two shapes and two NumPy stacks of 100,000 random poses go in, and the distances come out:
`gq.distance(a.at(A), b.at(B), workers=1)`, timed whole. coal is called from C++, by `benchmarks/coal_driver.cpp`, with
one solver for all pairs, at its default tolerance of 1e-6 and with signed distance off. geomq checks and copies the
poses, and proves its bounds to a relative 1e-9. Times are per pair.

Each row is the mean of six scenes: three draws of the shapes' sizes, which are near 1, with positions in a cube of side
8, where few pairs meet, and of side 2, where most do. The hulls' points are all vertices. coal's answers that are more
than 1e-4 outside the proven bounds count as wrong. Building the driver takes a C++ compiler and Eigen's headers.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import geomq as gq
from benchmarks.coal_native import Geometry, distances
from benchmarks.measure import in_new_process, outside, peak_bytes, race, seconds, verdict, versus

COLUMNS = ("Work", "geomq", "Peer", "geomq is", "In the worst scene")
_COUNT, _MANY = 100_000, 10**7
_ORIGIN, _UP = np.zeros(3), np.array([0.0, 0.0, 1.0])

_FIRST_QUERY = """
import time
start = time.perf_counter()
import numpy as np, geomq as gq
box, poses = gq.Box([0, 0, 0], [1, 1, 1]), np.stack([np.eye(4)] * 2)
gq.distance(box.at(poses), gq.Box([3, 0, 0], [1, 1, 1]).at(poses))
print(time.perf_counter() - start)
"""


def poses(rng: np.random.Generator, count: int, spread: float) -> np.ndarray:
    """Random turns, and positions in a cube of side 2·spread."""
    matrices = np.tile(np.eye(4), (count, 1, 1))
    matrices[:, :3, :3] = Rotation.random(count, rng).as_matrix()
    matrices[:, :3, 3] = rng.uniform(-spread, spread, (count, 3))
    return matrices


def _on_ellipsoid(rng: np.random.Generator, count: int) -> np.ndarray:
    points = rng.normal(size=(count, 3))
    return points * rng.uniform(0.5, 1.2, 3) / np.linalg.norm(points, axis=-1, keepdims=True)


def _along_z(kind: Any, rng: np.random.Generator) -> gq.Shape:
    half = rng.uniform(0.3, 1.2) * _UP
    return kind(half if kind is gq.Cone else -half, -half if kind is gq.Cone else half, rng.uniform(0.2, 0.8))


_SHAPES: dict[str, Callable[[np.random.Generator], gq.Shape]] = {
    "boxes": lambda rng: gq.Box(_ORIGIN, rng.uniform(0.2, 1.2, 3)),
    "cylinders": lambda rng: gq.Cylinder(_ORIGIN, _UP, rng.uniform(0.2, 1.2), rng.uniform(0.4, 2.4)),
    "cones": partial(_along_z, gq.Cone),
    "ellipsoids": lambda rng: gq.Ellipsoid(_ORIGIN, rng.uniform(0.2, 1.2, 3)),
    "capsules": partial(_along_z, gq.Capsule),
    "spheres": lambda rng: gq.Sphere(_ORIGIN, rng.uniform(0.2, 1.2)),
    "hulls of 64 points": lambda rng: gq.ConvexHull(_on_ellipsoid(rng, 64)),
    "hulls of 1,000 points": lambda rng: gq.ConvexHull(_on_ellipsoid(rng, 1000)),
}


def _scene(a: gq.Shape, b: gq.Shape, first: np.ndarray, second: np.ndarray, step: int) -> tuple[float, float, int]:
    """Both sides' times for a pair, when the poses come so many at a time, and coal's wrong answers."""
    peers, runs = (
        (Geometry(a), Geometry(b)),
        [(first[k : k + step], second[k : k + step]) for k in range(0, _COUNT, step)],
    )
    wrong = outside(np.maximum(distances(*peers, first, second), 0), gq.query(a.at(first), b.at(second)), 1e-4)
    assert wrong < _COUNT / 100, "the two sides answer different questions"
    ours, theirs = race(
        lambda: [gq.distance(a.at(of_a), b.at(of_b), workers=1) for of_a, of_b in runs],
        lambda: [distances(*peers, of_a, of_b) for of_a, of_b in runs],
        rounds=5,
    )
    return ours / _COUNT, theirs / _COUNT, wrong


def _compared(work: str, draw: Callable[[np.random.Generator], gq.Shape], step: int = _COUNT) -> tuple[str, ...]:
    rng = np.random.default_rng(0)
    stacks = [(poses(rng, _COUNT, spread), poses(rng, _COUNT, spread)) for spread in (4, 1)]
    ours, theirs, wrong = np.transpose([_scene(draw(rng), draw(rng), *pair, step) for pair in stacks * 3])
    worst = (ours / theirs).argmax()
    row = versus(work, ours.mean(), f"coal in C++, {wrong.sum():.0f} wrong", theirs.mean())
    return *row, verdict(ours[worst], theirs[worst])


def _from_points(count: int) -> tuple[str, ...]:
    rng = np.random.default_rng(0)
    clouds, stacks = [_on_ellipsoid(rng, 1000) for _ in "ab"], [poses(rng, count, 4) for _ in "ab"]
    built = [gq.ConvexHull(points) for points in clouds]
    ours, theirs = race(
        lambda: gq.distance(*(gq.ConvexHull(p).at(stack) for p, stack in zip(clouds, stacks, strict=True)), workers=1),
        lambda: distances(*map(Geometry, built), *stacks),
    )
    work = f"hulls of 1,000 points, built anew for {count:,} poses"
    return *versus(work, ours / count, "Qhull, and coal in C++", theirs / count), ""


def _memory() -> tuple[str, ...]:
    rng, box = np.random.default_rng(0), gq.Box(_ORIGIN, [1, 1, 1])
    stacks = [np.tile(poses(rng, _COUNT, 4), (_MANY // _COUNT, 1, 1)) for _ in "ab"]
    peak = peak_bytes(lambda: gq.distance(*map(box.at, stacks), workers=1))
    allowed = sum(stack.nbytes for stack in stacks) + 8 * _MANY
    return "10⁷ pairs: peak memory", f"{peak / 1e9:.2f} GB", f"the poses and the result: {allowed / 1e9:.2f} GB", "", ""


def run() -> Iterator[tuple[str, ...]]:
    for name, draw in _SHAPES.items():
        yield _compared(name, draw)
    for step in (1000, 100):
        yield _compared(f"boxes, {step:,} poses a call", _SHAPES["boxes"], step)
    yield from map(_from_points, (100, 1000))
    yield _memory()
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (float(in_new_process(_FIRST_QUERY, NUMBA_CACHE_DIR=cache)) for _ in range(4))
    yield "import and first query, cold cache", seconds(cold), "", "", ""
    yield "import and first query, warm cache", seconds(min(warm)), "", "", ""

"""Building and moving one shape

Each shape is built from NumPy arrays, with its checks, and is then ready for a query. The peer is the same for all:
`coal.Box(...)` and `coal.Transform3s(R, t)`, from arrays. The further columns are multiples of the peer's time, in the
worst of these cases: 2D and 3D; arrays of float64, float32 or integers, and lists or tuples; a rigid matrix, and one
that also scales. The last rows are whole jobs on both sides, and coal's hull is given its faces.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import coal
import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import geomq as gq
from benchmarks import coal_peer
from benchmarks.measure import race, versus

COLUMNS = "Work", "geomq", "Peer", "geomq is", "Any input", "`transformed`", "`batch[i]`"
CALLS = 200
TURNS = {2: np.array([[0.6, -0.8], [0.8, 0.6]]), 3: Rotation.from_rotvec([0.3, -1, 2]).as_matrix()}
POINTS = np.random.default_rng(0).integers(1, 99, (64, 3)).astype(float)
FORMS = (
    lambda value: value if value.ndim else float(value),
    lambda value: value.astype(np.float32)[()],
    lambda value: value.astype(int)[()] if (value % 1 == 0).all() else value,
    lambda value: value.tolist(),
    lambda value: tuple(map(int, value)) if value.ndim == 1 else value.tolist(),
)


def shapes(dim: int) -> dict[str, tuple[Any, ...]]:
    """Each constructor, and its arguments."""
    points, turn, length = POINTS[:, :dim].copy(), TURNS[dim], np.array(2.0)
    u, v = points[:2]
    return {
        "point": (gq.Point, u),
        "segment": (gq.Segment, u, v),
        "triangle": (gq.Triangle, points[:3]),
        "tetrahedron": (gq.Tetrahedron, points[:4]),
        "hull of 8 points": (gq.ConvexHull, points[:8]),
        "hull of 24 points": (gq.ConvexHull, points[:24]),
        "hull of 64 points": (gq.ConvexHull, points),
        "box": (gq.Box, u, v, turn),
        "box from bounds": (gq.Box.from_bounds, u, u + v),
        "sphere": (gq.Sphere, u, length),
        "capsule": (gq.Capsule, u, v, length),
        "cylinder": (gq.Cylinder, u, v, length, length),
        "cone": (gq.Cone, *POINTS[:2], length),
        "ellipsoid": (gq.Ellipsoid, u, v, turn),
        "ray": (gq.Ray, u, v),
        "line": (gq.Line, u, v),
        "plane": (gq.Plane, u, length),
        "half-space": (gq.HalfSpace, u, length),
    }


def matrix(dim: int, scale: float = 1.0) -> np.ndarray:
    found = np.eye(dim + 1)
    found[:dim, :dim], found[:dim, dim] = scale * TURNS[dim], POINTS[2, :dim]
    return found


def per_call(*calls: Callable[[], object]) -> list[float]:
    def repeated(call: Callable[[], object]) -> None:
        for _ in range(CALLS):
            call()

    # A collection would take a hundred times as long as a run.
    return [time / CALLS for time in race(*(partial(repeated, call) for call in calls), rounds=30, collect=False)]


def coal_box(rotation: np.ndarray = TURNS[3], shift: np.ndarray = POINTS[0]) -> tuple[Any, Any]:
    return coal.Box(1.0, 2.0, 3.0), coal.Transform3s(rotation, shift)


def one_shape(name: str) -> tuple[str, ...]:
    built, moved, taken = [], [], []
    for make, *values in (shapes(3)[name], shapes(2)[name]):
        built += [partial(make, *map(form, values)) for form in FORMS]
        shape, batch = make(*values), make(*(np.stack([value] * 9) for value in values))
        matrices = itertools.product(FORMS, (matrix(shape.dim), matrix(shape.dim, 3.0)))
        moved += [partial(shape.transformed, form(value)) for form, value in matrices]
        taken.append(partial(batch.__getitem__, 4))
    peer, *times = per_call(coal_box, *built, *moved, *taken)
    groups = np.split(times, np.cumsum([len(built), len(moved)]))
    return *versus(name, times[0], "coal", peer), *(f"{group.max() / peer:.1f}×" for group in groups)


def whole_jobs() -> Iterator[tuple[str, ...]]:
    turn, (u, v), half, pose = TURNS[3], POINTS[:2], np.array([0.5, 1, 1.5]), matrix(3)
    request, result, faces = coal.DistanceRequest(), coal.DistanceResult(), ConvexHull(POINTS).simplices.tolist()
    request.enable_signed_distance = False
    jobs = {
        "two boxes and their distance": (
            lambda: gq.distance(gq.Box(u, half, turn), gq.Box(v, half, turn)),
            lambda: result.clear() or coal.distance(*coal_box(turn, u), *coal_box(turn, v), request, result),
        ),
        "a box, and `at`": (lambda: gq.Box([0, 0, 0], half).at(pose), coal_box),
        "hull of 64 points, against coal's hull": (
            lambda: gq.ConvexHull(POINTS),
            lambda: coal_peer.convex(POINTS, faces),
        ),
    }
    for work, runs in jobs.items():
        ours, theirs = per_call(*runs)
        yield *versus(work, ours, "coal", theirs), "", "", ""


def run() -> Iterator[tuple[str, ...]]:
    yield from map(one_shape, shapes(3))
    yield from whole_jobs()

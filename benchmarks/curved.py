"""Curved shapes and penetration

As for convex pairs: geomq proves its bounds to a relative 1e-9, and coal stops at its default absolute 1e-6, in GJK and
in EPA. For penetration, the centres lie in a cube of side 1, so nearly all pairs overlap. Times are per pair.

A `SupportShape` has no peer, so its float path is held against the rational one that takes what floats leave open. Both
times include the Python function. The last row is the least gain in distance or intersection, over three functions and
five partners, in 2D and 3D.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import geomq as gq
from benchmarks.measure import Row, race, versus
from benchmarks.pairs import against_coal
from benchmarks.shapes import boxes, cones, cylinders, ellipsoids, hulls, triangles
from geomq.plugins.convex import support
from geomq.programs.descriptions.layout import FAILED

_PAIRS = 4
# The float path runs this often in a turn, so that neither path's turn is short enough to be mostly cold caches.
_REPEATS = 16


def _function(name: str, center: np.ndarray, turn: np.ndarray) -> gq.SupportShape:
    dim = len(center)
    axes = turn * [1, 0.6, 0.3][:dim]
    points = center + np.random.default_rng(0).uniform(-1, 1, (30, dim)) @ axes.T

    def ellipsoid(way: np.ndarray) -> np.ndarray:
        pull = way @ axes
        return center + axes @ pull / (pull @ pull) ** 0.5

    def superellipsoid(way: np.ndarray) -> np.ndarray:  # of power 4
        root = np.cbrt(way @ axes)
        return center + axes @ root / (root @ root**3) ** 0.25

    def polyhedron(way: np.ndarray) -> np.ndarray:
        return points[(points @ way).argmax()]

    return gq.SupportShape({f.__name__: f for f in (ellipsoid, superellipsoid, polyhedron)}[name], dim)


_PARTNERS: dict[str, Callable[[np.ndarray, np.ndarray], Any]] = {
    "box": lambda center, turn: gq.Box(center, [0.5, 0.4, 0.3][: len(center)], turn),
    "capsule": lambda center, turn: gq.Capsule(center, center + turn[0], 0.2),
    "cylinder": lambda center, turn: gq.Cylinder(center, turn[0], 0.4, 1),
    "half-space": lambda center, turn: gq.HalfSpace(-center, -center @ center),
    "ellipsoid function": partial(_function, "ellipsoid"),
}
# Each query, and how far apart the centres are.
_QUERIES: dict[str, tuple[Callable[..., Any], float]] = {
    "distance": (lambda a, b, center: gq.distance(a, b), 2.5),
    "intersection": (lambda a, b, center: gq.intersects(a, b), 1.0),
    "penetration": (lambda a, b, center: gq.signed_distance(a, b), 0.5),
    "impact": (lambda a, b, center: gq.time_of_impact(a, b, 0.1 - center), 2.5),
}


def _both_paths(run: Callable[[], object], count: int) -> list[float]:
    def in_rationals() -> None:
        with mock.patch.multiple(support, can_solve=lambda *_: False, solve_single=lambda *_: (0.0, b"", FAILED)):
            run()

    run()
    ours, theirs = race(lambda: [run() for _ in range(_REPEATS)], in_rationals, rounds=3, warm=False)
    return [ours / _REPEATS / count, theirs / count]


def _one_by_one(query: str, function: str, partner: str, dim: int) -> list[float]:
    rng, (ask, apart), pairs = np.random.default_rng(0), _QUERIES[query], []
    for way in rng.normal(size=(_PAIRS, dim)):
        center, turns = apart * way / np.linalg.norm(way), np.linalg.qr(rng.normal(size=(2, dim, dim)))[0]
        pairs.append((_function(function, np.zeros(dim), turns[0]), _PARTNERS[partner](center, turns[1]), center))
    return _both_paths(lambda: [ask(*pair) for pair in pairs], _PAIRS)


def support_functions() -> Iterator[Row]:
    functions, measured = ("ellipsoid", "superellipsoid", "polyhedron"), {}
    for case in itertools.product(("distance", "intersection"), functions, _PARTNERS, (3, 2)):
        measured["{} of {} function–{}, {}D".format(*case)] = _one_by_one(*case)
    for query, function in itertools.product(_QUERIES, functions):
        work = f"{query} of {function} function–box, 3D"
        ours, theirs = measured.get(work) or _one_by_one(query, function, "box", 3)
        yield versus(work, ours, "rationals", theirs)
    egg, many = _function("ellipsoid", np.zeros(3), np.eye(3)), boxes(np.random.default_rng(0), 100)
    ours, theirs = _both_paths(lambda: gq.distance(egg, many), 100)
    yield versus("distance of ellipsoid function–100 boxes", ours, "rationals", theirs)
    work, (ours, theirs) = min(measured.items(), key=lambda item: item[1][1] / item[1][0])
    yield versus(f"worst of {len(measured)}: {work}", ours, "rationals", theirs)


def run() -> Iterator[Row]:
    yield from against_coal("cylinder–triangle", cylinders, triangles, 50_000)
    yield from against_coal("cylinder–box", cylinders, boxes, 50_000)
    yield from against_coal("cylinder–cylinder", cylinders, cylinders, 50_000)
    yield from against_coal("cone–box", cones, boxes, 50_000)
    yield from against_coal("ellipsoid–box", ellipsoids, boxes, 50_000)
    yield from against_coal("ellipsoid–ellipsoid", ellipsoids, ellipsoids, 50_000)
    for name, draw in (("boxes", boxes), ("64-vertex hulls", hulls), ("cylinders", cylinders)):
        near = partial(draw, spread=0.5)
        yield from against_coal(f"penetration of {name}", near, near, 10_000, "penetration")
    yield from support_functions()

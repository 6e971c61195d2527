"""Curved shapes and penetration

As for convex pairs: geomq proves its bounds to a relative 1e-9, and coal stops at its default absolute 1e-6, in GJK and
in EPA. For penetration, the centres lie in a cube of side 1, so nearly all pairs overlap. Times are per pair.
"""

from collections.abc import Iterator
from functools import partial

from benchmarks.measure import Row
from benchmarks.pairs import against_coal
from benchmarks.shapes import boxes, cones, cylinders, ellipsoids, hulls, triangles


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

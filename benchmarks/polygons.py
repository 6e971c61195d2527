"""Polygons

2,000 pairs on one thread, against `shapely.distance` and `shapely.intersects` on the same two arrays. Small polygons
have 4 to 12 vertices, and middling ones 30 to 100. The countries are Natural Earth's 177, in random pairs or in those
that share a border, each as an object of its own. "With conversion" starts from the arrays of geometries.
shapely tells most pairs apart by their stored boxes, in less time than it takes to hand over their coordinates.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

import geomq as gq
from benchmarks.measure import DATA, race, seconds, verdict

COLUMNS = "Work", "shapely, a pair", "geomq, once converted", "geomq, with conversion"
PAIRS = 2000


def stars(rng: np.random.Generator, least: int, most: int, spread: float, scale: float = 1.0) -> Any:
    """Polygons that are not convex, of radius up to `scale`, with centres within `spread` of the origin."""
    found = []
    for count in rng.integers(least, most + 1, PAIRS):
        angles = (np.arange(count) + 0.9 * rng.random(count)) * 2 * np.pi / count
        spokes = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.5, 1, (count, 1))
        found.append(shapely.Polygon(rng.uniform(-spread, spread, 2) + scale * spokes))
    return np.array(found)


def cases(rng: np.random.Generator) -> Iterator[tuple[str, Any, Any]]:
    for size, counts in (("small", (4, 12)), ("middling", (30, 100))):
        for place, spread in (("apart", 50), ("overlapping", 0.5)):
            yield f"{size}, {place}", stars(rng, *counts, spread), stars(rng, *counts, spread)
    yield "small, inside middling", stars(rng, 30, 100, 0), stars(rng, 4, 12, 0.1, 0.2)
    holed = (shapely.difference(stars(rng, 8, 12, 0), stars(rng, 4, 6, 0, 0.3)) for _ in range(2))
    yield "with holes, overlapping", *holed
    column, row = rng.integers(0, 1000, (2, PAIRS))
    step = rng.integers(0, 2, PAIRS)
    cells = (
        shapely.box(x / 10, y / 10, (x + 1) / 10, (y + 1) / 10) for x, y in ((column, row), (column + 1, row + step))
    )
    yield "neighbouring cells of a grid", *cells
    features = json.loads((DATA / "polygons" / "ne_110m_admin_0_countries.geojson").read_text("utf-8"))["features"]
    countries = shapely.to_wkb([shapely.geometry.shape(feature["geometry"]) for feature in features])
    yield "countries", *shapely.from_wkb(countries[rng.integers(0, len(countries), (2, PAIRS))])
    borders = shapely.STRtree(shapely.from_wkb(countries)).query(shapely.from_wkb(countries), "touches")
    yield "neighbouring countries", *shapely.from_wkb(countries[rng.choice(borders, PAIRS, axis=1)])
    yield "small, and points", stars(rng, 4, 12, 0), shapely.points(rng.uniform(-1, 1, (PAIRS, 2)))


def ratios(name: str, a: Any, b: Any) -> tuple[float, float, float]:
    """shapely's time, and ours without and with the conversion."""
    ours, theirs, converted = getattr(gq, name), getattr(shapely, name), (gq.as_shape(a), gq.as_shape(b))
    assert np.allclose(ours(a, b), theirs(a, b), rtol=1e-9, atol=1e-12), "the two sides answer different questions"
    runs = lambda: theirs(a, b), lambda: ours(*converted, workers=1), lambda: ours(a, b, workers=1)
    return tuple(race(*runs, rounds=9, collect=False))


def run() -> Iterator[tuple[str, ...]]:
    times = {}
    for case, a, b in cases(np.random.default_rng(0)):
        for name in ("distance", "intersects"):
            theirs, *ours = times[f"{name}: {case}"] = ratios(name, a, b)
            yield f"{name}: {case}", seconds(theirs / PAIRS), *(verdict(own, theirs) for own in ours)
    for name in ("distance", "intersects"):
        own = [row for work, row in times.items() if work.startswith(name)]
        yield f"{name}: the worst", "", *(verdict(max(row[k] / row[0] for row in own), 1) for k in (1, 2))

"""Convex outlines in a plane, and the few contacts that stand for a whole patch."""

import math

import numpy as np

from geomq.arithmetic.rational import Array

# A contact that widens its patch by less than this share of the patch's width adds no support worth solving for.
_NEGLIGIBLE = 2.0**-10


def frame(normal: Array) -> Array:
    """Orthonormal rows, of which the unit `normal` is the last. Its opposite gets the same first row."""
    first = np.zeros(3)
    # Weights keep the choice steady under rounding for normals along an axis or a diagonal.
    first[(np.abs(normal) + np.array([0.0, 0.05, 0.1])).argmin()] = 1.0
    first -= (first @ normal) * normal
    x, y, z = (first / math.sqrt(first @ first)).tolist()
    u, v, w = normal.tolist()
    return np.array([[x, y, z], [v * z - w * y, w * x - u * z, u * y - v * x], [u, v, w]])


def outline(points: Array, tolerance: float) -> list[int]:
    """The corners of the hull of (k, 2) points, anticlockwise. A point within `tolerance` of a side is none."""
    spread = points - points[0]
    first = int((spread * spread).sum(axis=1).argmax())
    spread = points - points[first]
    last = int((spread * spread).sum(axis=1).argmax())
    if math.hypot(*spread[last]) <= tolerance:
        return [first]
    # Each side is split at the point furthest beyond it. Unlike a sorted scan, this minds no rounding along a side.
    corners: list[int] = []
    sides = [(last, first), (first, last)]
    while sides:
        start, end = sides.pop()
        x, y = (points[end] - points[start]).tolist()
        beyond = (points - points[start]) @ np.array([y, -x])
        beyond[[start, end, *corners, *(side[0] for side in sides)]] = 0.0
        furthest = int(beyond.argmax())
        if beyond[furthest] > tolerance * math.hypot(x, y):
            sides += [(furthest, end), (start, furthest)]
        else:
            corners.append(start)
    return corners


def thinned(places: Array, depths: Array, tolerance: float, aside: float, most: float = math.inf) -> list[int]:
    """Which contacts of one normal to keep, given their (k, 2) places across it.

    Where depth is affine in the place, the outline of at most `most` corners carries all the others. Otherwise inner
    contacts matter too, and only near repeats go. Depths are equal within `tolerance`, and places within `aside`.
    """
    if len(depths) <= 1:
        return list(range(len(depths)))
    places = places - places[0]
    ring = outline(places, aside)
    x, y = places[ring].T
    area, length = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2, math.hypot(np.ptp(x), np.ptp(y))
    near = max(aside, _NEGLIGIBLE * (area / length if len(ring) > 2 else length))
    if _is_affine(places, depths, ring, tolerance):
        return _simplified(places.tolist(), depths.tolist(), ring, near, tolerance, most)
    kept: list[int] = []
    for k in np.argsort(-depths, kind="stable").tolist():
        if not kept or np.hypot(*(places[kept] - places[k]).T).min() > near:
            kept.append(k)
    return kept


def _is_affine(places: Array, depths: Array, ring: list[int], tolerance: float) -> bool:
    if np.ptp(depths) <= tolerance:
        return True
    if len(ring) == 1:
        return False
    places = places - places[ring[0]]
    if len(ring) == 2:  # what lies across the line is rounding, and must not be fitted
        places = places @ places[ring[1], :, None] / math.hypot(*places[ring[1]])
    terms = np.column_stack([places / np.abs(places).max(), np.ones(len(places))])
    return bool(np.abs(terms @ np.linalg.lstsq(terms, depths)[0] - depths).max() <= tolerance)


def _simplified(
    places: list[list[float]], depths: list[float], ring: list[int], near: float, tolerance: float, most: float
) -> list[int]:
    """The ring less its flattest corners, one at a time. A corner that is deeper than all others stays."""
    while len(ring) > 2:
        second, deepest = sorted(ring, key=depths.__getitem__)[-2:]
        needed = deepest if depths[deepest] - depths[second] > tolerance else None
        bulge, flattest = min(
            (_off_segment(places[k], places[ring[i - 1]], places[ring[(i + 1) % len(ring)]]), k)
            for i, k in enumerate(ring)
            if k != needed
        )
        if bulge > near and len(ring) <= most:
            break
        ring.remove(flattest)
    return ring


def _off_segment(point: list[float], start: list[float], end: list[float]) -> float:
    x, y, u, v = point[0] - start[0], point[1] - start[1], end[0] - start[0], end[1] - start[1]
    share = min(max((x * u + y * v) / (u * u + v * v), 0.0), 1.0) if u or v else 0.0
    return math.hypot(x - share * u, y - share * v)

"""Distances between shapely geometries in fractions, edge by edge. It shares no code with geomq."""

import itertools
from fractions import Fraction

import shapely


def parts_of(geometry, poses=()):
    """Each point, line and polygon as its edges, with whether it has an inside. A point is an edge with no length."""
    if hasattr(geometry, "geoms"):
        return [part for own in geometry.geoms for part in parts_of(own, poses)]
    is_area, edges = geometry.geom_type == "Polygon", []
    for path in shapely.get_rings(geometry) if is_area else [geometry]:
        points = [moved(point, poses) for point in shapely.get_coordinates(path).tolist()]
        edges += itertools.pairwise(points * 2 if len(points) == 1 else points)
    return [(edges, is_area)] if edges else []


def moved(point, poses=()):
    x, y = map(Fraction, point)
    for pose in poses:
        x, y = (Fraction(a) * x + Fraction(b) * y + Fraction(c) for a, b, c in pose[:2].tolist())
    return x, y


def edges_of(parts):
    return [edge for edges, _ in parts for edge in edges]


def _cross(s, t, p):
    return (t[0] - s[0]) * (p[1] - s[1]) - (t[1] - s[1]) * (p[0] - s[0])


def to_edge(p, edge):
    (sx, sy), (tx, ty) = edge
    length = (tx - sx) ** 2 + (ty - sy) ** 2
    share = min(max(((p[0] - sx) * (tx - sx) + (p[1] - sy) * (ty - sy)) / length, 0), 1) if length else 0
    return (sx + share * (tx - sx) - p[0]) ** 2 + (sy + share * (ty - sy) - p[1]) ** 2


def between_edges(a, b):
    if _cross(*a, b[0]) * _cross(*a, b[1]) < 0 and _cross(*b, a[0]) * _cross(*b, a[1]) < 0:
        return Fraction(0)
    return min(*(to_edge(p, b) for p in a), *(to_edge(p, a) for p in b))


def is_inside(p, parts):
    """By the crossings above a point that is on no edge."""
    return any(
        sum(min(s, t)[0] <= p[0] < max(s, t)[0] and _cross(min(s, t), max(s, t), p) < 0 for s, t in edges) % 2
        for edges, is_area in parts
        if is_area
    )


def squared_distance(a, b):
    if any(is_inside(edge[0], outer) for outer, inner in ((a, b), (b, a)) for edge in edges_of(inner)):
        return Fraction(0)
    return min(between_edges(first, second) for first in edges_of(a) for second in edges_of(b))


def to_point(parts, point):
    return squared_distance(parts, [([(moved(point),) * 2], False)])

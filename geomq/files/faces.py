"""Polygonal faces as triangles. trimesh draws a fan from the first corner, which fills in a concave face's notch."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.files.faults import Fault


def triangulated(points: Array, faces: list[tuple[int, list[int]]]) -> list[list[int]]:
    """The triangles of faces that are given with their lines: a fan, wherever one does not fold over."""
    by_size = defaultdict(list)
    for k, (_, corners) in enumerate(faces):
        if len(corners) > 3:
            by_size[len(corners)].append(k)
    cut = {}
    for members in by_size.values():
        with np.errstate(all="ignore"):
            rings = points[[faces[k][1] for k in members]]
            rings -= rings[:, :1].copy()
            rings /= np.abs(rings).max(axis=(1, 2), keepdims=True)
            blades = np.cross(rings[:, 1:-1], rings[:, 2:])
            normals = blades.sum(axis=1)
            folded = (np.einsum("fkd,fd->fk", blades, normals) < 0).any(axis=1)
        for at in np.flatnonzero(folded):
            line, corners = faces[members[at]]
            cut[members[at]] = _triangles(rings[at], normals[at], corners, line)
    return [face for k, (_, corners) in enumerate(faces) for face in cut.get(k) or _fan(corners)]


def _fan(corners: list[int]) -> list[list[int]]:
    return [[corners[0], *pair] for pair in pairwise(corners[1:])]


def _triangles(ring: Array, normal: Array, corners: list[int], line: int) -> list[list[int]]:
    import shapely

    axis = np.abs(normal).argmax()
    seen = ring[:, [(axis + 1) % 3, (axis + 2) % 3]]
    # An outline may touch itself, as it does along the bridge to a hole.
    outline = shapely.make_valid(shapely.Polygon(seen), method="structure", keep_collapsed=False)
    flat = shapely.get_coordinates(shapely.constrained_delaunay_triangles(outline)).reshape(-1, 4, 2)[:, :3]
    numbers = dict(zip(map(tuple, seen.tolist()), corners, strict=True))
    triangles = []
    for a, b, c in flat.tolist():
        if any(tuple(corner) not in numbers for corner in (a, b, c)):
            raise Fault("the face's outline crosses itself: export the mesh as triangles", line)
        turn = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
        triangles.append([numbers[tuple(corner)] for corner in ((a, b, c) if turn * normal[axis] > 0 else (a, c, b))])
    return triangles

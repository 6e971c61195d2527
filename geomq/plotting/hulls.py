"""Convex hulls in floats, of any rank. They are good enough to look at, and decide nothing."""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.plotting.layer import Layer

# Thinner than this share of its length, a hull is drawn flat.
_FLAT = 1e-9
# The cosines of the least bend that gets an edge drawn: any on a flat shape, and only a rim on a curved one.
_BEND, _RIM = 1 - 1e-8, 0.75


def corners(points: Array) -> Array:
    """The vertices of the hull, in order if it is a polygon."""
    return points[_hull(points)[0]] if len(points) > 2 else points


def add_hull(layer: Layer, points: Array, curved: bool = False) -> None:
    """Add the hull of some points: a point, a segment, a polygon or a solid."""
    if not len(points):
        return
    order, solid = _hull(points)
    if solid is not None:
        triangles = points[solid.simplices]
        normals = unit_normals(triangles)
        normals *= np.sign(((triangles[:, 0] - points[order].mean(axis=0)) * normals).sum(axis=1))[:, None]
        cosines = (normals[:, None] * normals[solid.neighbors]).sum(axis=-1)
        has_area = np.abs(normals).sum(axis=1) > 0
        is_edge = (cosines < (_RIM if curved else _BEND)) & has_area[:, None] & has_area[solid.neighbors]
        face, k = np.nonzero(is_edge & (solid.neighbors > np.arange(len(triangles))[:, None]))
        layer.faces.append(triangles)
        # Neighbour k of a triangle lies opposite its corner k.
        layer.lines.append(np.stack([triangles[face, (k + 1) % 3], triangles[face, (k + 2) % 3]], axis=1))
    elif len(order) > 2:
        add_polygons(layer, points[order][None])
    elif len(order) == 2:
        layer.lines.append(points[order][None])
    else:
        layer.points.append(points[order])


def add_polygons(layer: Layer, polygons: Array) -> None:
    """Add filled polygons, (n, corners, d), with their edges."""
    layer.faces.append(polygons)
    layer.lines.append(np.stack([polygons, np.roll(polygons, -1, axis=1)], axis=2).reshape(-1, 2, polygons.shape[-1]))


def clipped(points: Array, half: Array) -> Array:
    """The vertices of the part of a hull that lies in the box from −half to half."""
    for axis in range(len(half)):
        for sign in (-1, 1):
            points = corners(points)
            excess = sign * points[:, axis] - half[axis]
            inner, outer = points[excess <= 0], points[excess > 0]
            share = excess[excess <= 0, None] / (excess[excess <= 0, None] - excess[excess > 0])
            crossings = (inner[:, None] + share[..., None] * (outer - inner[:, None])).reshape(-1, len(half))
            crossings[:, axis] = sign * half[axis]
            points = np.concatenate([inner, crossings])
    return points


def unit_normals(polygons: Array) -> Array:
    """The unit normals of (n, corners, 3) polygons, or zero where they have no area."""
    spokes = polygons - polygons[:, :1]
    spokes = spokes / (np.abs(spokes).max(initial=0) or 1)
    return unit(np.cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1))


def unit(vectors: Array) -> Array:
    """Vectors scaled to length one. Zero stays zero."""
    largest = np.abs(vectors).max(axis=-1, keepdims=True)
    scaled = vectors / np.where(largest > 0, largest, 1)
    return scaled / np.maximum(np.linalg.norm(scaled, axis=-1, keepdims=True), 1)


def _hull(points: Array) -> tuple[Array, Any]:
    """The indices of the vertices, and Qhull's hull if it has volume in 3D."""
    from scipy.spatial import ConvexHull

    spokes = points - points[0]
    if not spokes.any():
        return np.array([0]), None
    # Qhull gets the points whitened, in their own span, so that it meets nothing thin or flat.
    whitened, sizes, _ = np.linalg.svd(spokes / np.abs(spokes).max(), full_matrices=False)
    whitened = whitened[:, sizes > _FLAT * sizes[0]]
    if whitened.shape[1] == 1:
        return np.array([whitened.argmin(), whitened.argmax()]), None
    hull = ConvexHull(whitened, qhull_options="Q12")
    return hull.vertices, hull if whitened.shape[1] == 3 else None

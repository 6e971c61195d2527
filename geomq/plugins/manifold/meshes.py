"""The contacts of a convex shape with a mesh's surface, triangle by triangle.

A triangle on its own may push the shape out sideways, over an edge that a neighbour continues. A body that slides on a
flat floor would stumble there. So a normal is kept only if the surface has it too, and otherwise the triangle takes
the nearby normal of the surface along which it overlaps least.
"""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.limits import warn_if_limited
from geomq.core.queries import contains, distance, intersects, query
from geomq.errors import InvalidValueError
from geomq.plugins.composite.listing import near_cells
from geomq.plugins.convex.proximity import solve_penetration
from geomq.plugins.manifold.convex import NO_ROWS, Deepest, Rows, Slack, is_near, patch
from geomq.plugins.manifold.facets import size_of
from geomq.plugins.manifold.outline import frame, thinned
from geomq.primitives.cell_complex import cell_set
from geomq.primitives.composite import is_solid
from geomq.primitives.hulls import Point, Triangle
from geomq.primitives.meshes import Mesh
from geomq.primitives.posed import inner_shape
from geomq.primitives.shape import ConvexShape, type_name
from geomq.primitives.unbounded import HalfSpace
from geomq.programs.descriptions.description import packed

# How far off a face its inside is looked for, as a share of the face's size.
_PROBE = 2.0**-16


def mesh_contacts(body: ConvexShape, mesh: Mesh, margin: float, whole: Any = None) -> Rows:
    """The contacts, with normals into the convex shape. The mesh may be the near piece of a `whole` shape's surface."""
    whole = mesh if whole is None else whole
    description = body.description.explicit
    faces = mesh.faces[np.sort(near_cells(mesh, body, margin)[0][:, 0])]
    corners = cell_set(mesh).rounded_points(faces)
    if len(faces):
        found = solve_penetration(description, cell_set(mesh).described(faces))
        warn_if_limited("penetration", found)
        near = is_near(found, margin, description)
    if not (len(faces) and near.any()):
        refuse_if_inside(body, whole)
        return NO_ROWS
    corners, on_body, on_mesh = corners[near], found.point_a[near], found.point_b[near]
    normals, depths = 0.0 - found.normal[near], np.maximum(0.0 - found.distance[near], -margin) + 0.0
    own = [Deepest(*row) for row in zip(on_body / 2 + on_mesh / 2, normals, depths.tolist(), strict=True)]
    triangles = Triangle(corners)
    sizes = [size_of(description), float(np.ptp(corners, axis=1).max())]
    slack = Slack.of(sizes, description.is_curved, on_mesh)
    if packed(description).is_hyperplane:  # it has only its own normal
        chosen: list[Deepest | None] = list(own)
    else:
        chosen = _Normals(body, whole, triangles, slack).chosen(own, on_mesh, margin)
    rows = Rows.joined(
        [
            patch(description, triangles.description[k], deepest, margin, deepest is own[k])
            for k, deepest in enumerate(chosen)
            if deepest is not None
        ]
    )
    return _merged(rows, slack) if len(rows.depths) else own[depths.argmax()].alone()


def refuse_if_inside(body: ConvexShape, shape: Any) -> None:
    """For a body that touches no face."""
    if is_solid(shape) and intersects(body, shape):
        own, name = type_name(inner_shape(body)), "Mesh" if isinstance(shape, Mesh) else type_name(shape)
        raise InvalidValueError(f"the {own} lies wholly inside the {name}, and touches none of its faces")


class _Normals:
    """The normals that a mesh has among some of its triangles."""

    def __init__(self, body: ConvexShape, mesh: Any, triangles: Triangle, slack: Slack) -> None:
        self.body, self.triangles = body, triangles
        self.angle, self.tolerance = slack.angle, slack.depth
        self.corners = corners = triangles.vertices
        sizes = np.ptp(corners, axis=1).max(axis=1)[:, None]
        # A turned prism ends far away, where its faces' roundings meet. That is no depth either.
        self.endless = sizes.max() / _PROBE if packed(body.description.explicit).is_remote else np.inf
        faces = np.cross(*((corners[:, k] - corners[:, 0]) / np.where(sizes, sizes, 1) for k in (1, 2)))
        areas = np.hypot.reduce(faces, axis=1)[:, None]
        self.faces = np.stack([faces, -faces], axis=1) / np.where(areas, areas, 1)[:, None]
        # Which of each triangle's two sides a body can rest on. The order of its corners need not tell.
        self.is_open = np.repeat(areas > 0, 2, axis=1)
        if is_solid(mesh):
            probes = corners.mean(axis=1, keepdims=True) + _PROBE * sizes[:, None] * self.faces
            self.is_open &= ~contains(mesh, Point(probes))

    def chosen(self, own: list[Deepest], places: Array, margin: float) -> list[Deepest | None]:
        """For each triangle its own contact, or the body's reach along a better normal, or None."""
        normals = np.array([deepest.normal for deepest in own])
        cosines = np.einsum("ksd,kd->ks", self.faces, normals)
        # A normal is true if the surface has it: on an open side, or at an edge or corner that nothing rises above.
        is_true = (self.is_open & (np.abs(self.faces - normals[:, None]).max(axis=2) <= self.angle)).any(axis=1)
        around = {}
        for k in np.flatnonzero(~is_true).tolist():
            around[k] = distance(Point(places[k]), self.triangles) <= self.tolerance
            spokes = (self.corners[around[k]] - places[k]).reshape(-1, 3)
            is_summit = (spokes @ normals[k] <= self.angle * np.hypot.reduce(spokes, axis=1) + self.tolerance).all()
            is_true[k] = is_summit and (self.is_open[k] & (cosines[k] >= -self.angle)).any()
        known = np.unique(normals[is_true], axis=0)
        return [
            deepest if is_true[k] else self._least(k, np.vstack([known, self._sides(around[k])]), margin)
            for k, deepest in enumerate(own)
        ]

    def _sides(self, triangles: Array) -> Array:
        return self.faces[triangles][self.is_open[triangles]]

    def _least(self, k: int, normals: Array, margin: float) -> Deepest | None:
        if not len(normals):
            return None
        found = query(self.body, HalfSpace(normals, (self.corners[k] @ normals.T).max(axis=0)), "penetration")
        best = found.distance.argmax()
        normal, depth = normals[best], 0.0 - float(found.distance[best])
        is_turned_away = not (self.is_open[k] & (self.faces[k] @ normal >= -self.angle)).any()
        if is_turned_away or depth < -margin - self.tolerance or depth >= self.endless:
            return None
        return Deepest(found.point_a[best] + depth / 2 * normal, normal, max(depth, -margin))


def _merged(rows: Rows, slack: Slack) -> Rows:
    """Contacts of one normal are one patch, however many triangles they came from."""
    patches = []
    while len(rows.depths):
        is_alike = np.abs(rows.normals - rows.normals[0]).max(axis=1) <= slack.angle
        alike, rows = rows.at(is_alike), rows.at(~is_alike)
        places = (alike.points - alike.points[0]) @ frame(alike.normals[0])[:2].T
        patches.append(alike.at(thinned(places, alike.depths, slack.depth, slack.aside)))
    return Rows.joined(patches)

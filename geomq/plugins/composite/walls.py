"""Some parts of a general composite as a shape of cells, for the work that only cells can do.

Containment, contacts and normals look closely at a few parts. If those have no interior, they are cut into triangles or
segments, which then go the way of a mesh's.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.arrays import as_numbers
from geomq.arithmetic.rational import ONE, Array, fractions
from geomq.plugins.convex.corners import corners
from geomq.plugins.pointsets.shorthands import extreme_points
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.composite import part_set
from geomq.primitives.meshes import Mesh, Polyline
from geomq.primitives.motion import Motion
from geomq.primitives.part_set import hull_points
from geomq.programs.descriptions.description import Description
from geomq.programs.factored import Exact, FactoredProgram, combine
from geomq.programs.schur import Span


class Walls(NamedTuple):
    """Cells with no inside, and the part that each belongs to."""

    cells: Complex
    owners: Array

    def posed(self, pose: Array | None) -> Any:
        """The cells' exact image."""
        if pose is None:
            return self.cells
        is_kept = pose.dtype != object and Motion(pose, self.cells.dim, exact=False).keeps_angles()
        if is_kept or pose.ndim > 2:
            return self.cells.transformed(pose)
        stored = cell_set(self.cells)
        return complex_of(Motion(pose, self.cells.dim, exact=True).points(stored.vertices[stored.cells]))


def walls_of(shape: Any, indices: Array) -> Walls | None:
    """At least one part, before the shape's pose. None unless each is flat and has no interior, in 2D or 3D."""
    if (dim := shape.dim) not in (2, 3):
        return None
    cells, owners = [], []
    for places, parts in part_set(shape).unmoved(indices):
        if (points := hull_points(parts)) is not None and points.shape[-2] <= dim:
            cells.append(np.broadcast_to(_filled(points, dim), (len(places), dim, dim)))
            owners.append(indices[places])
            continue
        for number, index in enumerate(indices[places]):
            if (own := flat_cells(parts.description.explicit.element((number,)))) is None:
                return None
            cells.append(_filled(fractions(own), dim))
            owners.append(np.full(len(own), index))
    joined = np.concatenate(cells)
    return Walls(complex_of(fractions(joined) if joined.dtype == object else joined), np.concatenate(owners))


def are_simplex_walls(shape: Any) -> bool:
    """Whether the parts are known, without making them, to be simplices that have too few corners for an interior."""
    return 0 < part_set(shape).corners <= shape.dim


def flat_cells(description: Description) -> list[list[Exact]] | None:
    """Simplices that cover one bounded flat set with no interior, and otherwise None."""
    if description.is_curved or description.radius or not description.bounded:
        return None
    points = exact_corners(description)
    if (rank := Span(edges_from_first(points)).rank) == description.dim:
        return None
    points = [points[i] for i in extreme_points(np.array(points, dtype=object))]
    return [[points[0], *rest] for rest in itertools.combinations(points[1:], rank)]


def exact_corners(description: Description) -> list[Exact]:
    """Those of one flat set's bounded part, without the radius."""
    zero = Description(origin=[0] * description.dim)
    return [
        FactoredProgram(some[k], zero).offset for some in corners(description, 1024) for k in range(some.batch_shape[0])
    ]


def edges_from_first(points: list[Exact]) -> list[Exact]:
    """The vectors from the first point to the others."""
    return [combine(p, [(-ONE, points[0])]) for p in points[1:]]


def _filled(points: Array, count: int) -> Array:
    """A simplex with too few corners repeats its last."""
    return points[..., np.minimum(np.arange(count), points.shape[-2] - 1), :]


def complex_of(corners: Array) -> Complex:
    """The triangles in space or the segments in the plane that have these corners, with no inside."""
    dim = corners.shape[-1]
    vertices = as_numbers(corners.reshape(-1, dim), "corners")
    cells = np.arange(len(vertices)).reshape(-1, dim)
    return Mesh(vertices, cells, solid=False) if dim == 3 else Polyline(vertices, cells)

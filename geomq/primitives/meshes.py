"""Shapes that are made of many cells: triangle meshes, polygons, polylines and point clouds."""

import copy
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.primitives import export
from geomq.primitives.cell_complex import Complex, cell_set, set_rule
from geomq.primitives.cell_set import GENERALIZED
from geomq.primitives.mesh_notes import boundary_edges, surface_note, winding_note
from geomq.primitives.shape import read_assumptions


def is_open_solid(shape: Any) -> bool:
    """Whether a shape is a mesh whose inside is told by the generalized winding number."""
    return isinstance(shape, Mesh) and cell_set(shape).rule == GENERALIZED


def with_solid(mesh: "Mesh", solid: bool | None) -> "Mesh":
    """The mesh that the constructor gives for another `solid`. It shares this one's trees."""
    twin = copy.copy(mesh)
    set_rule(twin, twin._choose_rule(cell_set(mesh).derived, solid))
    return twin


def with_an_inside(mesh: "Mesh") -> "Mesh":
    """A solid in the place of a mesh that is a surface only because it is open. Any other stays."""
    return with_solid(mesh, True) if mesh._is_guessed else mesh


class Mesh(Complex):
    """A triangle mesh. `solid=None` means solid if it is closed once equal vertices are merged; False, its surface.

    With `solid=True`, an open one holds the points where its generalized winding number has |w| ≥ ½.

    >>> import geomq as gq
    >>> corner = Mesh([[0, 0, 0], [3, 0, 0], [0, 3, 0], [0, 0, 3]], [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
    >>> gq.distance(corner, gq.Point([[0.5, 0.5, 0.5], [1, 1, -2]])).tolist()
    [0.0, 2.0]
    """

    _corners_per_cell, _cells_name = 3, "faces"
    _is_guessed = False  # whether it is a surface only because it is open

    def __init__(
        self, vertices: Any, faces: Any, solid: bool | None = None, pose: Any = None, *, assumptions: Any = ()
    ) -> None:
        vars(self)["assumptions"] = read_assumptions(assumptions)
        super().__init__(vertices, faces, solid, pose, (3,))

    @property
    def faces(self) -> Array:
        """The indices of each triangle's vertices, (m, 3)."""
        return self._set.cells

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"solid": None if self._is_guessed else self.solid}

    def _choose_rule(self, derived: Any, solid: bool | None) -> int:
        given = tuple(text for text in self.assumptions if text != self._note)
        rule, note = 0 if solid is not None and not solid else derived.closure.rule, ""
        if solid is None and not rule:
            note = surface_note(derived.closure.boundary)
        elif solid and not rule:
            boundary = derived.closure.boundary
            rule, note = GENERALIZED, winding_note(boundary, len(derived.unbalanced) - boundary)
        assumptions = tuple(sorted({*given, note})) if note else given
        vars(self).update(_is_guessed=solid is None and not rule, _note=note, assumptions=assumptions)
        return rule

    def _bounds(self) -> tuple[Array, Array]:
        lower, upper = super()._bounds()
        if self._set.rule != GENERALIZED:
            return lower, upper
        from geomq.kernels.bvh.obb_tree import MOST

        with np.errstate(all="ignore"):  # where sheets lie on each other, the inside reaches beyond them
            stretch = self._set.poses[..., MOST, None]
            halo = np.nan_to_num(self._set.opening.halo * stretch, nan=np.inf)
            return np.nextafter(lower - halo, -np.inf), np.nextafter(upper + halo, np.inf)

    def __repr__(self) -> str:
        text = super().__repr__()
        if self._is_guessed:
            why = boundary_edges(self._set.boundary_count)
            return f"{text[:-1]}, taken as a surface: {why}; solid=True gives it an inside>"
        return f"{text[:-1]} by its winding number>" if self._set.rule == GENERALIZED else text

    def _as_trimesh(self) -> Any:
        return export.trimesh_mesh(self.vertices, self.faces)

    def _as_shapely(self) -> Any:
        return export.shapely_triangles(self.vertices[self.faces])


class Polyline(Complex):
    """Segments in two or three dimensions. Without `edges`, each vertex is joined to the next."""

    _corners_per_cell, _cells_name = 2, "edges"

    def __init__(self, vertices: Any, edges: Any = None, pose: Any = None, *, assumptions: Any = ()) -> None:
        vars(self)["assumptions"] = read_assumptions(assumptions)
        super().__init__(vertices, edges, False, pose, (2, 3))

    @property
    def edges(self) -> Array:
        """The indices of each edge's vertices, (m, 2)."""
        return self._set.cells

    def _default_cells(self, count: int) -> Array:
        return np.minimum(np.arange(max(count - 1, 1))[:, None] + [0, 1], count - 1)

    def _as_trimesh(self) -> Any:
        return export.trimesh_path(self.vertices[self.edges])

    def _as_shapely(self) -> Any:
        return export.shapely_lines(self.vertices[self.edges])


class Polygon(Complex):
    """The part of the plane that closed rings of `edges` go round an odd number of times. By default, one ring."""

    _corners_per_cell, _cells_name = 2, "edges"

    def __init__(self, vertices: Any, edges: Any = None, pose: Any = None) -> None:
        super().__init__(vertices, edges, True, pose, (2,))

    @property
    def edges(self) -> Array:
        """The indices of each edge's vertices, (m, 2)."""
        return self._set.cells

    def _default_cells(self, count: int) -> Array:
        return (np.arange(count)[:, None] + [0, 1]) % count

    def _as_shapely(self) -> Any:
        return export.shapely_region(self.vertices[self.edges], self._set.encloses)


class PointCloud(Complex):
    """Points in two or three dimensions as one shape, whose nearest point is found by a tree."""

    _corners_per_cell, _cells_name = 1, "points"
    _batch_is_one_trimesh = True

    def __init__(self, vertices: Any, pose: Any = None) -> None:
        super().__init__(vertices, None, False, pose, (2, 3))

    def _default_cells(self, count: int) -> Array:
        return np.arange(count)[:, None]

    def _as_trimesh(self) -> Any:
        return export.trimesh_points(self._corners())

    def _as_shapely(self) -> Any:
        return export.shapely_points(self.vertices)

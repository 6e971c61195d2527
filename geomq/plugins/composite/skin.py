"""Which solids have bodies that touch or overlap, and their whole boundary as a surface."""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.kernels.solids.states import CUT, HIDDEN, NO_AREA, UNSEEN
from geomq.plugins.composite.boundary import bare_cells, face_states, is_bare, known_boundary
from geomq.primitives.cell_complex import Complex, cell_set, posed_like
from geomq.primitives.hulls import ConvexHull, Point
from geomq.primitives.meshes import Mesh, Polyline
from geomq.programs.descriptions.description import packed

# Faces whose pieces take some seconds to write out in fractions.
_MOST_CUT = 2**14
# Faces that are examined if bodies have boxes that meet, and if only some edge has many faces: some milliseconds.
_OF_BODIES, _OF_WALLS, _GOLDEN = 1024, 128, (5**0.5 - 1) / 2


def has_joined_bodies(shape: Complex) -> bool:
    """Whether a shape is found, at little cost, to have inner faces."""
    if not (cells := cell_set(shape)).rule or cells.chain is not None:
        return False
    if "joined" not in cells.facts:
        cells.facts["joined"] = _shows_inner_faces(shape)
    return cells.facts["joined"]


def _shows_inner_faces(shape: Complex) -> bool:
    """Whether the topology allows bodies to be joined, and a sample of the faces has one between them."""
    cells = cell_set(shape)
    count = _OF_BODIES if cells.derived.has_near_bodies else _OF_WALLS * cells.derived.closure.is_crowded
    if not count or known_boundary(cells) is None:
        return False
    total = len(cells.cells)
    faces = np.arange(total) if total <= count else (np.arange(count) * _GOLDEN % 1 * total).astype(np.intp)
    states = face_states(shape, faces, 1)
    return bool(is_inner(states).any() or is_loose(shape, faces, states).any())


def is_inner(states: Array) -> Array:
    return (states == CUT) | (states == HIDDEN)


def is_loose(shape: Complex, faces: Array, states: Array) -> Array:
    """Which faces have no area, and lie in no one face that is on the boundary. They may be inside or outside."""
    loose = states == NO_AREA
    if loose.any():
        known = cell_set(shape).facts.setdefault("loose", {})
        if new := sorted(set(faces[loose].tolist()).difference(known)):
            known.update(zip(new, ~_lie_in_bare_faces(shape, np.array(new)), strict=True))
        loose[loose] = [known[face] for face in faces[loose].tolist()]
    return loose


def _lie_in_bare_faces(shape: Complex, faces: Array) -> Array:
    from geomq.kernels.bvh.obb_tree import place
    from geomq.kernels.solids.batch import near_faces

    cells = cell_set(shape)
    cells = cells._replace(pose=None, chain=None, poses=place(cells.derived.measures, np.eye(cells.dim + 1), cells.dim))
    corners = cells.vertices[cells.cells[faces]]
    rows = packed(Point(corners[:, 0]).description.explicit).rows
    near = near_faces(cells, rows, len(faces), 0.0, len(cells.cells), 1)
    owners, others = near[is_bare(face_states(shape, near[:, 1], 1))].T
    if len(owners):
        holders = ConvexHull(cells.vertices[cells.cells[others, None]])
        met = ask("intersection", holders, Point(corners[owners]), Options(value_only=True)).intersects
        owners = owners[met.all(axis=1)]
    return np.isin(np.arange(len(faces)), owners)


def skin_of(shape: Complex, workers: int | None) -> list[tuple[Complex, Array]] | None:
    """The boundary as surfaces under the shape's poses, with the face of each cell. None if it is too intricate.

    Faces with no area are left out, since no way from the inside ends on one alone.
    """
    cells = cell_set(shape)
    if "skin" not in cells.facts:
        states = face_states(shape, np.arange(len(cells.cells)), workers)
        whole, cut, parts = np.flatnonzero(is_bare(states)), np.flatnonzero(states == CUT), list[Any]()
        if len(whole):
            given = cells.vertices, cells.cells[whole]
            parts.append((Mesh(*given, solid=False) if shape.dim == 3 else Polyline(*given), whole))
        if len(cut):  # apart, so that the whole faces stay floats
            parts.append(bare_cells(shape, cut) if len(cut) <= _MOST_CUT else None)
        cells.facts.setdefault("skin", parts if all(parts) and UNSEEN not in states else None)
    skin = cells.facts["skin"]
    return skin and [(posed_like(part, shape), faces) for part, faces in skin]

"""The outlines of shapes in the plane. A pose rounds the points, and the outlines say by how much."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.primitives.box import Box
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.composite import chain_of
from geomq.primitives.compound import Compound, groups_of
from geomq.primitives.hulls import Point, Segment, Triangle
from geomq.primitives.meshes import PointCloud, Polygon, Polyline
from geomq.primitives.outlines import Outlines, starts_of
from geomq.primitives.posed import Posed, inner_shape, resolved
from geomq.primitives.round import Capsule, Sphere
from geomq.primitives.shape import arguments_of, type_name
from geomq.primitives.shape_array import ShapeArray, facts_of, source_of

CELLS = PointCloud, Polyline, Polygon
_ZERO = np.zeros((), dtype=np.int64)
_NONE = replace(Outlines.alike(np.empty((0, 1, 2))), outlines=np.zeros(2, dtype=np.int64), measures=np.zeros((1, 2)))
_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], dtype=bool)
# Poses copy the points. A large shape under many is left to its own tree, which they share.
_COPIED = 2**22


class Outlined(NamedTuple):
    """A batch of shapes, as the numbers of their outlines. The other arrays have an entry for each outline, or one."""

    outlines: Outlines
    numbers: Array
    has_faces: Array = np.zeros(1, dtype=bool)
    are_compounds: Any = None  # a function that gives them, if there may be any. It can be slow.
    unposed: tuple[Outlines, Array] | None = None  # the outlines before their poses, and the number of each among those

    def origins(self, numbers: Array) -> tuple[Outlines, Array]:
        """Some outlines before their poses, where edges that lie along each other do so exactly."""
        return (self.unposed[0], self.unposed[1][numbers]) if self.unposed else (self.outlines, numbers)


def outlined(shape: Any) -> Outlined | None:
    """The outlines of a shape or a batch in the plane, if it is of a class and of numbers that have them."""
    if isinstance(shape := resolved(shape), Posed):
        return _at(outlined(shape.shape), shape.pose)
    root, chain = chain_of(shape)
    if isinstance(root, ShapeArray):
        found = _of_array(root)
    elif type(root) in CELLS:
        found = _at(of_cells(root), root.pose)
    else:
        found = _of_compound(root) if type(root) is Compound else _of_convex(root)
    for step in chain.steps:
        found = _at(found, step)
    return found


def _at(own: Outlined | None, pose: Array | None) -> Outlined | None:
    if own is None or pose is None:
        return own
    if pose.dtype == object:
        return None
    batch = np.broadcast_shapes(own.numbers.shape, pose.shape[:-2])
    picks = np.broadcast_to(own.numbers, batch).ravel()
    if np.diff(own.outlines.bounds)[picks].sum() > _COPIED + 4 * len(own.outlines.points):
        return None
    poses = pose[None] if pose.ndim == 2 else np.broadcast_to(pose, (*batch, 3, 3)).reshape(-1, 3, 3)
    compounds = own.are_compounds and (lambda: own.are_compounds().take(picks, mode="clip"))
    faces = own.has_faces.take(picks, mode="clip")
    return Outlined(own.outlines.taken(picks).moved(poses), _counted(batch), faces, compounds, own.origins(picks))


def _counted(batch: tuple[int, ...]) -> Array:
    return np.arange(math.prod(batch), dtype=np.int64).reshape(batch)


def of_cells(shape: Complex) -> Outlined | None:
    """The outline of a polygon, polyline or point cloud before its pose. It is made once."""
    vertices, cells, facts = (own := cell_set(shape)).vertices, own.cells, own.facts
    if vertices.dtype == object:
        return None
    if (key := ("outline", shape.solid)) not in facts:
        numbers, paths = cells[:, 0], np.arange(len(cells) + 1, dtype=np.int64)
        if cells.shape[1] == 2:
            breaks = np.flatnonzero(np.append(True, cells[1:, 0] != cells[:-1, 1]))
            numbers = np.insert(cells[:, 1], breaks, cells[breaks, 0])
            paths = np.append(breaks, len(cells)) + paths[: len(breaks) + 1]
        levels = paths, starts_of(np.array([len(paths) - 1])), np.arange(2, dtype=np.int64)
        outline = Outlines(vertices.take(numbers, axis=0), *levels, np.array([shape.solid]), np.zeros((1, 2)))
        facts[key] = Outlined(outline, _ZERO, np.ones(1, dtype=bool))
    return facts[key]


def _of_array(array: ShapeArray) -> Outlined | None:
    if found := source_of(array):
        source, numbers = found
        return Outlined(source.outlines, numbers, source.has_faces, source.are_compounds)
    facts = facts_of(array)
    if "outlined" not in facts:
        facts["outlined"] = _of_members(array)
    return facts["outlined"]


def _of_members(array: ShapeArray) -> Outlined | None:
    """Members that an array of geometries could have. Any other keeps the way that it takes alone."""
    members = list(array.shapes.flat)
    has_faces = np.array([type(inner_shape(member)) in CELLS for member in members], dtype=bool)
    if not has_faces.any():
        return None
    taken = [
        (outlined(member) if is_cells or type(member) is Point else None) or Outlined(_NONE, _ZERO)
        for member, is_cells in zip(members, has_faces, strict=True)
    ]
    found = Outlined(Outlines.joined([own.outlines for own in taken]), _counted(array.batch_shape), has_faces)
    if not any(own.unposed for own in taken):
        return found
    return found._replace(unposed=(Outlines.joined([own.origins(_ZERO)[0] for own in taken]), found.numbers.ravel()))


def _of_compound(compound: Compound) -> Outlined | None:
    """Only for a few groups: a compound of many has a tree of its own."""
    groups = groups_of(compound)
    if len(groups) > 256:
        return None
    many = []
    for group in groups:
        if isinstance(inner_shape(group), Compound | ShapeArray) or (own := outlined(group)) is None:
            return None
        many.append(own.outlines)
    whole = Outlines.joined(many)
    if whole.measures[:, 1].any():
        return None
    return Outlined(whole.united(), _ZERO, are_compounds=lambda: np.ones(1, dtype=bool))


def _of_convex(shape: Any) -> Outlined | None:
    kind, batch = type(shape), shape.batch_shape
    is_box = isinstance(shape, Box) and kind.__module__ == Box.__module__ and type_name(shape) == "Box"
    if not (is_box or kind in (Point, Sphere, Segment, Capsule, Triangle)):
        return None
    fields = arguments_of(shape)
    if any(array.dtype == object for array in fields.values()):
        return None

    def flat(name: str, *axes: int) -> Array:
        return np.broadcast_to(fields[name], batch + axes).reshape(-1, *axes)

    radii = flat("radius") if "radius" in fields else 0.0
    if kind in (Point, Sphere):
        found = Outlines.alike(flat("position" if kind is Point else "center", 2)[:, None], False, radii)
    elif kind in (Segment, Capsule):
        found = Outlines.alike(np.stack([flat("start", 2), flat("end", 2)], axis=1), False, radii)
    elif kind is Triangle:
        found = Outlines.alike(flat("vertices", 3, 2)[:, [0, 1, 2, 0]], True)
    elif "lower" in fields:
        found = Outlines.alike(np.where(_SQUARE, flat("upper", 2)[:, None], flat("lower", 2)[:, None]), True)
    else:
        half = flat("half_extents", 2)[:, None]
        poses = np.zeros((len(half), 3, 3))
        poses[:, :2, :2], poses[:, :2, 2] = flat("rotation", 2, 2), flat("center", 2)
        found = Outlines.alike(np.where(_SQUARE, half, -half), True).moved(poses)
    return Outlined(found, _counted(batch))

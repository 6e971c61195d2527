"""What all shapes of cells share: their vertices and cells, their poses and their trees."""

import copy
import functools
import importlib
from typing import Any, ClassVar, Self

import numpy as np

from geomq.arithmetic.arrays import as_numbers, frozen, refuse, unwrapped
from geomq.arithmetic.rational import Array, floats
from geomq.errors import InvalidTypeError, InvalidValueError
from geomq.primitives.cell_set import CellSet
from geomq.primitives.composite import Composite, array_key, is_general, part_set, parts_alone
from geomq.primitives.hulls import Point, Segment, Triangle
from geomq.primitives.motion import Motion, is_plain_matrix
from geomq.primitives.part_set import read_indices
from geomq.primitives.shape import Shape
from geomq.programs.descriptions.blocks import take

_IDENTITIES = {dim: frozen(np.eye(dim + 1)) for dim in (2, 3)}


@functools.cache
def _kernels(name: str) -> Any:
    # Imported on first use, so that importing geomq does not import numba.
    return importlib.import_module(f"geomq.kernels.bvh.{name}")


class Complex(Composite):
    """The union of cells, and of what they enclose if it is `solid`, under a pose or a batch of poses.

    The set is the exact image of the stored vertices under the stored pose. All poses share one tree.

    Attributes:
        solid: Whether the inside belongs to the set.
        pose: The homogeneous matrix, or stack of them, that places the vertices as they were given. None if there is
            none.
    """

    _is_built_in = True
    _corners_per_cell: ClassVar[int]
    _cells_name: ClassVar[str]
    solid: bool
    pose: Array | None
    _set: CellSet
    _note = ""  # the one of its assumptions that geomq has added

    def __init__(self, vertices: Any, cells: Any, solid: bool | None, pose: Any, dims: tuple[int, ...]) -> None:
        if solid is not None and not isinstance(solid, bool | np.bool_):
            raise InvalidTypeError(f"solid must be True, False or None, not {solid!r}")
        vertices = as_numbers(vertices, "vertices")
        if vertices.size == 0:
            raise InvalidValueError(f"the {type(self).__name__} is empty: it has no vertices")
        if vertices.ndim != 2 or vertices.shape[1] not in dims:
            raise InvalidValueError(
                f"vertices must have shape (n, {' or '.join(map(str, dims))}), not {vertices.shape}"
            )
        if vertices.dtype == object:
            refuse(~np.isfinite(floats(vertices)), "vertices", "is beyond the range of floats")
        cells = self._read_cells(self._default_cells(len(vertices)) if cells is None else cells, len(vertices))
        derived = _kernels("cell_index").CellIndex(vertices, cells)
        rule = self._choose_rule(derived, solid)
        vars(self).update(solid=bool(rule), dim=vertices.shape[1], _shared={})
        self._place(CellSet(vertices, cells, rule, derived, {}, None, np.empty(0)), None)
        if pose is not None:
            vars(self).update(vars(self.transformed(pose)))

    def _choose_rule(self, derived: Any, solid: bool | None) -> int:
        rule = derived.closure.rule if solid is None or solid else 0
        if solid and not rule:
            raise InvalidValueError(f"a solid {type(self).__name__} must be closed, but this one has a boundary")
        return rule

    def _default_cells(self, count: int) -> Array:
        raise InvalidTypeError(f"{self._cells_name} must be given")

    def _read_cells(self, cells: Any, count: int) -> Array:
        name = self._cells_name
        cells = unwrapped(cells, name)
        numbers = np.asarray(cells) if hasattr(cells, "dtype") else None
        if numbers is None or numbers.dtype.kind not in "iu":
            numbers = floats(as_numbers(cells, name))
            refuse(numbers % 1 != 0, name, "is not a whole number")
        if numbers.size == 0:
            raise InvalidValueError(f"the {type(self).__name__} is empty: it has no {name}")
        if numbers.ndim != 2 or numbers.shape[1] != self._corners_per_cell:
            raise InvalidValueError(f"{name} must have shape (m, {self._corners_per_cell}), not {numbers.shape}")
        if numbers.item(numbers.argmin()) < 0 or numbers.item(numbers.argmax()) >= count:
            refuse((numbers < 0) | (numbers >= count), name, f"is out of range: there are {count} vertices")
        return frozen(numbers.astype(np.int32, order="C"))

    def _place(self, cells: CellSet, pose: Array | None) -> bool:
        """Returns whether the pose is plainly one that keeps angles."""
        matrices, own = _IDENTITIES[self.dim] if pose is None else pose, vars(self)
        poses, is_similar = _kernels("obb_tree").place_similar(cells.derived.measures, matrices, self.dim)
        own.pop("vertices", None)
        placed = CellSet(cells.vertices, cells.cells, cells.rule, cells.derived, cells.facts, pose, frozen(poses))
        own.update(pose=pose, _pose=pose, _set=placed, batch_shape=poses.shape[:-1])
        return is_similar

    @functools.cached_property
    def vertices(self) -> Array:
        """The vertices where the pose puts them, rounded."""
        if self.pose is None:
            return self._set.vertices
        return frozen(Motion(self.pose, self.dim, exact=False).points(floats(self._set.vertices)))

    def part_bounds(self) -> tuple[Array, Array]:
        """The lower and the upper corners, each (n, d), of the box around each face, edge or point, before the pose."""
        corners = [self._set.vertices[column] for column in self._set.cells.T]
        return functools.reduce(np.minimum, corners), functools.reduce(np.maximum, corners)

    def part(self, indices: Any) -> Any:
        """The faces, edges or points at some indices, before the pose: a `Triangle`, `Segment` or `Point` batch."""
        corners = self._set.vertices[self._set.cells[read_indices(indices, len(self._set.cells))]]
        if self._corners_per_cell == 3:
            return Triangle(corners)
        return Segment(corners[..., 0, :], corners[..., 1, :]) if corners.shape[-2] == 2 else Point(corners[..., 0, :])

    def encloses(self, points: Any) -> Any:
        """Which of the points, (..., d), are inside, exactly and before the pose. One on a cell may be or not."""
        points = as_numbers(points, "points")
        if points.shape[-1:] != (self.dim,):
            raise InvalidValueError(f"points must have shape (..., {self.dim}), not {points.shape}")
        return self._set.inside(points.reshape(-1, self.dim)).reshape(points.shape[:-1])

    def _imaged(self, pose: Array, batch: tuple[int, ...]) -> Self:
        if self.pose is None and pose.dtype != object:
            image = self.__copy__()
            image._place(self._set, pose)
            return image
        image = self._stepped(pose, batch)
        cells = self._set.chained(part_set(image).chain)
        vars(image).pop("vertices", None)
        vars(image).update(pose=cells.pose, _set=cells)
        return image

    def _hollowed(self) -> dict[str, Any]:
        return {"solid": False, "_set": self._set._replace(rule=0)}

    def transformed(self, matrix: Any) -> Shape:
        # A first pose that keeps angles needs no check but the tree's, which also finds what is not finite.
        if self.pose is None and type(self)._moved is Complex._moved and is_plain_matrix(matrix, self.dim):
            moved = self.__copy__()
            if moved._place(self._set, frozen(matrix.copy())):
                return moved
        return super().transformed(matrix)

    def _moved(self, motion: Motion) -> Shape:
        if self._steps:
            return super()._moved(motion)
        if motion.linear.dtype != object or (floats(motion.matrix) == motion.matrix).all():
            matrix = floats(motion.matrix) if self.pose is None else floats(motion.matrix) @ self.pose
            moved = self.__copy__()
            # A product is checked anew, since it may have overflowed.
            whole = motion if self.pose is None else Motion(matrix, self.dim, exact=False)
            if moved._place(self._set, frozen(matrix)) or whole.keeps_angles():
                return moved
        if motion.batch_shape or self.batch_shape:
            raise InvalidValueError(
                f"a batch of {type(self).__name__} poses must be in floats, and must not stretch or shear"
            )
        vertices = (
            self._set.exact_points(np.arange(len(self._set.vertices)))
            if motion.linear.dtype == object
            else self.vertices
        )
        return self._from_arguments(self._arguments() | {"vertices": motion.points(vertices), "pose": None})

    def __getitem__(self, index: Any) -> Self:
        if self._steps:
            return super().__getitem__(index)
        taken = copy.copy(self)
        taken._place(self._set, take(self._set.matrix, 2, self.batch_shape, index))
        return taken

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def _arguments(self) -> dict[str, Any]:
        cells = {self._cells_name: self._set.cells} if self._corners_per_cell > 1 else {}
        notes = {"assumptions": given} if (given := [text for text in self.assumptions if text != self._note]) else {}
        return {"vertices": self._set.vertices} | cells | ({} if self.pose is None else {"pose": self.pose}) | notes

    def _identity(self) -> tuple[Any, ...]:
        if self._steps:
            return super()._identity()
        arrays = self._set.vertices, self._set.cells, self._set.matrix
        return type(self), self.solid, *map(array_key, arrays)

    def _corners(self) -> Array:
        return self.vertices[..., np.unique(self._set.cells), :].reshape(-1, self.dim)

    def _bounds(self) -> tuple[Array, Array]:
        lower, upper = _kernels("obb_tree").world_bounds(*self._set.derived.crown, self._set.poses)
        return lower[..., : self.dim], upper[..., : self.dim]

    def __repr__(self) -> str:
        batch = f" batch {self.batch_shape}" if self.batch_shape else ""
        cells = f", {len(self._set.cells)} {self._cells_name}" if self._corners_per_cell > 1 else ""
        return f"<{type(self).__name__}{batch}: {len(self._set.vertices)} vertices{cells}{', solid' * self.solid}>"


def cell_set(shape: Complex) -> CellSet:
    """What a shape of cells stores."""
    return shape._set


def set_rule(twin: Complex, rule: int) -> None:
    """Give another inside to a copy that nobody else has seen yet."""
    vars(twin).update(solid=bool(rule), _set=twin._set._replace(rule=rule))


def posed_like(shape: Complex, other: Complex) -> Complex:
    """A shape with no pose under that of another, which is one matrix or one stack of them."""
    if other.pose is None:
        return shape
    image = copy.copy(shape)
    image._place(shape._set, other.pose)
    return image


def under_poses(shape: Complex, poses: Array) -> Complex:
    """The same cells and trees, with a stack of poses that shapes of them have had, in place of the shape's own."""
    placed = copy.copy(shape)
    placed._place(shape._set, frozen(poses))
    return placed


def has_cells(shape: Any) -> bool:
    """Whether a shape is made of cells or is a general composite: whether results number its parts as faces."""
    return isinstance(shape, Complex) or is_general(shape)


def surface_of(shape: Any) -> Any:
    """The same cells or parts, with no inside."""
    return parts_alone(shape)

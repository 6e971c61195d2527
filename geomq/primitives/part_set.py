"""A composite's parts as queries read them: checked, indexed by a tree, and placed by the shape's pose."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.arrays import as_numbers, unwrapped
from geomq.arithmetic.rational import Array, floats
from geomq.errors import GeomqError, InvalidTypeError, InvalidValueError, PluginError
from geomq.primitives.chain import Chain
from geomq.primitives.motion import Motion
from geomq.primitives.part_tree import PartTree, build_part_tree, grouped, moved_boxes
from geomq.primitives.posed import Posed, exactly_at
from geomq.primitives.poses import are_rigid
from geomq.primitives.shape import ConvexShape, Field, Shape, type_name
from geomq.programs.descriptions.blocks import MappedSimplex, Simplex
from geomq.programs.descriptions.description import Description, packed
from geomq.programs.descriptions.images import image
from geomq.programs.descriptions.layout import SIZE
from geomq.runtime.guard import call_back

# A part keeps its radius under a matrix that is only nearly rigid. So it may leave the image of its box, by far less
# than this share of that box.
_LOOSENESS = 2.0**-12
# The bounds of a description are wider than the set, by far less than these shares of its size and its coordinates.
_WIDER = 2.0**-30, 2.0**-46


class Described(ConvexShape):
    """Any batch of convex sets, as a shape."""

    places = Field()  # only its shape counts, which is the batch's

    def __init__(self, description: Description) -> None:
        vars(self)["description"] = description
        super().__init__(places=np.zeros(description.batch_shape))

    def describe(self) -> Description:
        return self.description

    @classmethod
    def _type_name(cls) -> str:
        return "part"


class PartSet(NamedTuple):
    """The parts of a shape that follows the `Composite` protocol, under its pose or batch of poses."""

    shape: Any
    own_pose: Array | None  # from `transformed`
    steps: tuple[Array, ...]  # the rigid poses that follow it, from `at`
    batch: tuple[int, ...]
    bounds_a_solid: bool  # even where its inside is left out
    facts: dict[str, Any]  # what has been found out about the parts, which all poses share
    is_trusted: bool  # whether it is built in, so that what it returns needs no check
    stock: Any = None  # a compound's, whose parts are of any kinds

    @property
    def tree(self) -> PartTree:
        if "tree" not in self.facts:
            self.facts["tree"] = build_part_tree(*self._bounds())
        return self.facts["tree"]

    @property
    def size(self) -> int:
        return len(self.tree.nodes)

    @property
    def sample(self) -> Any:
        """The first part, unchecked, as `part` returns it. Unless that is a list, it stands for all."""
        if "sample" not in self.facts:
            self.facts["sample"] = self._call("part", np.zeros(1, dtype=np.intp))
        return self.facts["sample"]

    @property
    def corners(self) -> int:
        """How many points each part is the hull of, or 0 if the parts are anything else."""
        points = hull_points(self.sample) if isinstance(self.sample, ConvexShape) else None
        return 0 if points is None else points.shape[-2]

    @property
    def moves_exactly(self) -> bool:
        """Whether the parts are hulls of points, which follow any matrix exactly. A compound's are of any kinds."""
        return self.stock is None and self.corners > 0

    @property
    def chain(self) -> Chain:
        """All the poses, of which there may be none."""
        return Chain(self.steps if self.own_pose is None else (self.own_pose, *self.steps), self.batch)

    @property
    def pose(self) -> Array | None:
        """Their exact product."""
        return self.chain.exact() if self.chain.steps else None

    def boxes(self, nodes: Array, poses: Any) -> Array:
        """Boxes in the world, (n, 2d), that hold some nodes under the flattened poses at `poses`."""
        boxes = self.tree.boxes.take(nodes, axis=0)
        for matrices in self.chain.taken(poses).steps:
            boxes = moved_boxes(boxes, matrices, 0.0 if self.moves_exactly else _LOOSENESS)
        return boxes

    def bounds(self) -> tuple[Array, Array]:
        """The corners of a box around each shape of the batch."""
        poses, dim = np.arange(math.prod(self.batch)), self.shape.dim
        boxes = self.boxes(np.zeros_like(poses), poses).reshape(*self.batch, 2 * dim)
        return boxes[..., :dim], boxes[..., dim:]

    def batches(self, indices: Array, poses: Any = None) -> Iterator[tuple[Array, Any]]:
        """Some parts in the world, type by type: places in `indices`, and a flat batch or one shape for them all."""
        for places, parts in self.unmoved(indices):
            steps = self.chain.taken(None if poses is None else poses[places]).steps
            if self.own_pose is not None:
                parts, steps = self._moved(parts, steps[0]), steps[1:]
            yield places, functools.reduce(exactly_at, steps, parts)

    def _moved(self, parts: Any, matrices: Array) -> Any:
        if self.moves_exactly:
            block = MappedSimplex(hull_points(parts), matrices[..., :-1, :-1])  # type: ignore[arg-type]
            return Described(Description([block], origin=matrices[..., :-1, -1]))
        # A solid's inside is the exact image, so its boundary must be too. Only a radius that is scaled cannot be.
        if self.bounds_a_solid and are_rigid(matrices).all():
            return exactly_at(parts, matrices)
        rounded = parts.transformed(matrices)
        is_exact = self.bounds_a_solid and parts.description.radius is None
        return Described(image(parts.description, matrices)) if is_exact else rounded

    def unmoved(self, indices: Array) -> Iterator[tuple[Array, Any]]:
        """The same, in the shape's own frame. No part is made twice."""
        if self.stock is not None or not len(indices):
            yield from self.stock.taken(indices) if len(indices) else ()
            return
        distinct, inverse = np.unique(indices, return_inverse=True)
        parts = self._parts(distinct)
        if isinstance(parts, list):
            yield from zip(grouped(inverse), parts, strict=True)
        elif len(distinct) == len(indices):
            yield np.argsort(inverse), parts
        else:
            yield np.arange(len(indices)), parts[inverse]

    def encloses(self, points: Array, poses: Array) -> Array:
        """Which exact points in the world, none of them on a part, are inside the solid under the poses at `poses`."""
        if self.chain.steps:
            local = np.empty(points.shape, dtype=object)
            for some in grouped(poses):
                back = Motion(self.chain.taken(poses[some[0]]).exact(), self.shape.dim, exact=True).back
                local[some] = back(points[some])
            points = local
        return self.encloses_unmoved(as_numbers(points, "points"))

    def encloses_unmoved(self, points: Array) -> Array:
        """The same, in the shape's own frame."""
        (lower, upper), near = self.tree.boxes[0].reshape(2, -1), floats(points)
        inside = ((lower <= near) & (near <= upper)).all(axis=1)  # rounding keeps order
        if count := np.count_nonzero(inside):
            answer = self._call("encloses", points[inside])
            if (flags := np.asarray(answer)).dtype != bool or flags.shape != (count,):
                raise self._fault("encloses", f"must return booleans of shape ({count},), not {_shown(answer)}")
            inside[inside] = flags
        return inside

    def _call(self, method: str, *arguments: Any) -> Any:
        return call_back(getattr(type(self.shape), method), self.shape, *arguments)

    def _fault(self, method: str, complaint: str) -> PluginError:
        return PluginError(f"{type(self.shape).__name__}.{method}() {complaint}")

    def _bounds(self) -> tuple[Array, Array]:
        answer, dim = self._call("part_bounds"), self.shape.dim
        wanted = f"must return the lower and the upper corners, each of shape (n, {dim}) with n ≥ 1"
        if not (isinstance(answer, tuple | list) or np.ndim(answer) == 3) or len(answer) != 2:
            raise self._fault("part_bounds", f"{wanted}, not {_shown(answer)}")
        try:
            lower, upper = (
                as_numbers(corners, name, infinite=True, copy=False)
                for corners, name in zip(answer, ("lower", "upper"), strict=True)
            )
        except GeomqError as error:
            raise self._fault("part_bounds", f"{wanted}, but {error}") from None
        if lower.shape != upper.shape or lower.shape[1:] != (dim,) or not len(lower):
            raise self._fault("part_bounds", f"{wanted}, not {lower.shape} and {upper.shape}")
        if (crossed := lower > upper).any():
            raise self._fault("part_bounds", f"puts lower above upper for part {np.argwhere(crossed)[0, 0]}")
        return _outwards(lower, -np.inf), _outwards(upper, np.inf)

    def _parts(self, indices: Array) -> Any:
        """A flat batch, or a list of single shapes."""
        parts = self._call("part", indices.copy())
        if isinstance(parts, Shape) and not isinstance(parts, ConvexShape) and hasattr(parts, "shapes"):
            parts = parts.shapes
        if isinstance(parts, tuple) or (isinstance(parts, np.ndarray) and parts.dtype == object and parts.ndim == 1):
            parts = list(parts)
        if self.is_trusted:
            return parts
        count, is_list = len(indices), isinstance(parts, list)
        wanted = f"must return a batch of convex shapes with the batch shape ({count},), or a list of as many"
        if is_list and len(parts) != count:
            raise self._fault("part", f"{wanted}, not a list of {len(parts)}")
        for some, numbers in zip(parts, indices, strict=True) if is_list else [(parts, indices)]:
            if not isinstance(some, ConvexShape) or some.batch_shape != numbers.shape:
                raise self._fault("part", f"{wanted}, not {'a list with ' * is_list}{_shown(some)}")
            if some.dim != self.shape.dim:
                raise self._fault("part", f"returned {some.dim}D parts for a {self.shape.dim}D shape")
            self._check_boxes(some, np.ravel(numbers))
        if self.corners and (is_list or (points := hull_points(parts)) is None or points.shape[-2] != self.corners):
            raise self._fault("part", "must return the same class, with as many corners, each time, or always a list")
        return parts

    def _check_boxes(self, parts: ConvexShape, indices: Array) -> None:
        """A box that misses its part would make wrong answers look proven."""
        description, dim = parts.description, parts.dim
        if (points := hull_points(parts)) is not None:
            lower = upper = floats(points).reshape(len(indices), -1, dim)
        elif description.bounded and not parts.assumptions:
            lower, upper = (end.reshape(len(indices), 1, dim) for end in description.bounds())
            with np.errstate(all="ignore"):
                size = packed(description).rows[..., SIZE].reshape(-1, 1, 1)
                slack = _WIDER[0] * size + _WIDER[1] * np.maximum(-lower, upper) + 2.0**-990
                lower, upper = lower + slack, upper - slack
        else:
            return
        boxes = self.tree.boxes.take(self.tree.nodes[indices], axis=0)[:, None]
        if (outside := (lower < boxes[..., :dim]) | (upper > boxes[..., dim:])).any():
            place, _, axis = np.argwhere(outside)[0]
            raise self._fault("part_bounds", f"gives part {indices[place]} a box that it leaves along axis {axis}")


def hull_points(shape: ConvexShape) -> Array | None:
    """The exact points, (..., k, d), that a shape is the hull of, if that is all of its description."""
    description = shape.description
    if isinstance(shape, Posed):
        return None
    if description.radius is not None or len(description.blocks) + (description.origin is not None) != 1:
        return None
    if description.origin is not None:
        return description.origin[..., None, :]
    return block.points if isinstance(block := description.blocks[0], Simplex) else None


def read_indices(indices: Any, count: int) -> Array:
    """Check a caller's indices of parts."""
    array = np.asarray(unwrapped(indices, "indices"))
    if array.dtype.kind not in "iu" and array.size:
        raise InvalidTypeError(f"indices must be integers, not {array.dtype}")
    if (beyond := (array < 0) | (array >= count)).any():
        raise InvalidValueError(f"the index {array[beyond][0]} is out of range: there are {count} parts")
    return array.astype(np.intp)


def _outwards(corners: Array, end: float) -> Array:
    return np.nextafter(floats(corners), end) if corners.dtype == object else corners


def _shown(value: Any) -> str:
    if isinstance(value, Shape):
        return f"a {type_name(value)} with the batch shape {value.batch_shape}"
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} with shape {value.shape}"
    return "None" if value is None else f"a {type(value).__name__}"

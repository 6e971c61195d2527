"""The protocol of shapes that are made of many convex parts."""

import functools
import inspect
from typing import Any, ClassVar, Self

import numpy as np

from geomq.arithmetic.arrays import as_numbers, frozen
from geomq.arithmetic.rational import Array, floats
from geomq.errors import InvalidTypeError, InvalidValueError, PluginError
from geomq.primitives import export
from geomq.primitives.chain import Chain
from geomq.primitives.motion import Motion
from geomq.primitives.part_set import PartSet, hull_points
from geomq.primitives.posed import exactly_at, image_of, resolved
from geomq.primitives.shape import ConvexShape, Shape, as_shapely, as_trimesh, corners_of, plain
from geomq.programs.descriptions.blocks import take


class Composite(Shape):
    """A shape that has no convex description, and whose queries are put together from those of its parts.

    A subclass that defines `part_bounds` and `part` is the union of those parts, and works in every query. One that
    also defines `encloses` is a solid, unless its attribute `solid` is false. The three speak of the shape in its own
    frame: geomq applies the pose of `at`, or the one that `transformed` gives to a shape of the same class.

    >>> import geomq as gq
    >>> class Beads(gq.Composite):
    ...     centers = gq.Field("n", "d")
    ...     def __init__(self, centers):
    ...         super().__init__(centers=centers)
    ...     def part_bounds(self):
    ...         return self.centers - 1, self.centers + 1
    ...     def part(self, indices):
    ...         return gq.Sphere(self.centers[indices], 1)
    >>> found = gq.query(Beads([[0, 0], [4, 0], [8, 0]]), gq.Point([4, 3]))
    >>> found.distance, found.face_a
    (2.0, 1)
    """

    _is_built_in: ClassVar[bool] = False  # whether it has a pose and queries of its own
    _is_general: ClassVar[bool] = False  # whether the protocol is all that geomq knows of it
    _pose: Array | None = None
    _is_hollow = False
    # In the form that `resolved` gives a posed shape: the shape before its poses, and those in their order.
    _root: "Composite | None" = None
    _steps: tuple[Array, ...] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._is_general = not cls._is_built_in and _defines(cls, "part_bounds") and _defines(cls, "part")

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        # Such a shape is never a batch of chunks, so its Dask arrays are read whole.
        return object.__new__(cls) if cls._is_general else super().__new__(cls, *arguments, **keywords)

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        if not self._is_general:
            return
        name = type(self).__name__
        if self.batch_shape:
            raise InvalidValueError(
                f"a {name} is one shape, but its fields have the batch axes {self.batch_shape}: use a list of them"
            )
        if not hasattr(self, "dim"):
            raise PluginError(f'{name} has no dimension: give a field the axis "d", or the class a `dim`')
        vars(self).setdefault("pose", None)

    def part_bounds(self) -> tuple[Array, Array]:
        """The lower and the upper corners, each (n, d), of a box around each of the n parts.

        geomq asks once, when a query first needs them. They may be short by a rounding or two, and may be infinite.
        """
        raise InvalidTypeError(f"{type(self).__name__} does not define part_bounds()")

    def part(self, indices: Any) -> Any:
        """The parts at an array of indices, as a batch of convex shapes. Parts of several types come as a list.

        geomq passes a flat array, and asks only for parts that are near a query.
        """
        raise InvalidTypeError(f"{type(self).__name__} does not define part()")

    def encloses(self, points: Any) -> Any:
        """Which of the points, (k, d), are inside a solid whose boundary the parts cover.

        geomq passes no point that is on a part. It passes `Fraction`s where floats cannot hold the points, and its
        verdicts are as exact as this answer.
        """
        raise InvalidTypeError(f"{type(self).__name__} does not define encloses()")

    @functools.cached_property
    def assumptions(self) -> tuple[str, ...]:
        """What was approximated, left out or trusted in making this shape. Results that use it repeat these."""
        if not self._is_general:
            return ()
        parts = self._part_set()
        # An empty composite is reported by its bounds, before a part is asked of it.
        return parts.sample.assumptions if parts.size and isinstance(parts.sample, ConvexShape) else ()

    def _part_set(self) -> PartSet:
        root, facts = self._root or self, vars(self).setdefault("_shared", {})
        return PartSet(root, root._pose, self._steps, self.batch_shape, _has_inside(self), facts, self._is_built_in)

    def _twin(self, **changes: Any) -> Self:
        vars(self).setdefault("_shared", {})
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), **changes)
        return twin

    def _hollowed(self) -> dict[str, Any]:
        """The attributes that take the inside away."""
        return {"_is_hollow": True}

    def _placed(self, pose: Array) -> Self:
        return self._twin(pose=frozen(pose), _pose=pose, batch_shape=pose.shape[:-2])

    def _imaged(self, pose: Array, batch: tuple[int, ...]) -> Self | None:
        """The exact image under a rigid pose, if geomq knows how the shape is made."""
        if not self._is_general:
            return None
        if self._pose is None and not self._steps and "pose" not in self._fields and self._part_set().moves_exactly:
            return self._placed(pose)
        return self._stepped(pose, batch)

    def _stepped(self, pose: Array, batch: tuple[int, ...]) -> Self:
        steps = (*self._steps, pose)
        return self._twin(_root=self._root or self, _steps=steps, batch_shape=batch, assumptions=self.assumptions)

    def _moved(self, motion: Motion) -> Shape:
        if self._steps:
            return as_posed(self).transformed(motion.matrix)
        if not self._is_general or "pose" in self._fields:
            return super()._moved(motion)
        pose, dim = motion.matrix.copy(), self.dim
        pose[..., dim, :] = np.eye(dim + 1, dtype=int)[dim]
        if self._pose is not None:
            number = Motion(pose, dim, exact=self._pose.dtype == object).number
            pose = number(pose) @ number(self._pose)
        moved = self._placed(as_numbers(pose, "pose"))
        if is_solid(self):
            Motion(pose, dim, exact=False).back(np.zeros(dim))  # refuses a singular matrix
        if not (parts := moved._part_set()).moves_exactly:  # refuses one that the parts cannot follow
            count = pose[..., 0, 0].size
            list(parts.batches(np.zeros(count, dtype=np.intp), np.arange(count)))
        return moved

    @classmethod
    def _keeps_class(cls) -> bool:
        return cls._moved is not Composite._moved or (cls._is_general and "pose" not in cls._fields)

    def __getitem__(self, index: Any) -> Any:
        if self._steps:
            return resolved(as_posed(self)[index])
        if not self._is_general:
            return super().__getitem__(index)
        if "pose" in self._fields:
            raise InvalidTypeError(f"a {type(self).__name__} has a pose of its own, and so forms no batch")
        return self._placed(
            take(np.eye(self.dim + 1) if self._pose is None else self._pose, 2, self.batch_shape, index)
        )

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | ({} if self._pose is None else {"pose": self._pose})

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Shape:
        if not cls._is_general or "pose" in cls._fields:
            return super()._from_arguments(arguments)
        shape = cls(**{name: value for name, value in arguments.items() if name != "pose"})
        return shape if arguments.get("pose") is None else shape.transformed(arguments["pose"])

    def _identity(self) -> tuple[Any, ...]:
        if self._steps:
            return (as_posed(self),)
        if not self._is_general:
            return super()._identity()
        arrays = [vars(self)[name] for name in self._fields]
        arrays.append(np.eye(self.dim + 1) if self._pose is None else self._pose)
        return type(self), self._is_hollow, *((np.shape(array), array_key(array)) for array in arrays)

    def _bounds(self) -> tuple[Array, Array]:
        return self._part_set().bounds() if self._is_general else super()._bounds()

    def _corners(self) -> Array:
        if not self._is_general:
            return super()._corners()
        singles = [self[index] if index else self for index in np.ndindex(self.batch_shape)]
        corners = [corners_of(parts) for single in singles for parts in rounded_parts(single)]
        return np.concatenate([np.empty((0, self.dim)), *corners])

    def _as_trimesh(self) -> Any:
        if not self._is_general:
            return super()._as_trimesh()
        if (corners := rounded_simplices(self)) is not None and corners.shape[1] == 3:
            return export.trimesh_mesh(*welded(corners))
        return export.trimesh_scene([as_trimesh(part) for part in self._singles()])

    def _as_shapely(self) -> Any:
        if not self._is_general:
            return super()._as_shapely()
        corners = rounded_simplices(self)
        if corners is not None and corners.shape[1:] == (2, 2) and is_solid(self):
            encloses = functools.partial(self._part_set().encloses, poses=np.zeros(1, dtype=np.intp))
            return export.shapely_region(corners, lambda point: encloses(np.array([point]))[0])
        if corners is not None and corners.shape[1:] in ((2, 2), (2, 3), (3, 3)):
            return (export.shapely_lines if corners.shape[1] == 2 else export.shapely_triangles)(corners)
        if is_solid(self) and self.dim == 2:
            raise InvalidTypeError(f"a solid {type(self).__name__} converts only if its parts are segments")
        return export.shapely_collection([as_shapely(part) for part in self._singles()])

    def _singles(self) -> list[Shape]:
        return [part for parts in rounded_parts(self) for part in (parts if parts.batch_shape else [parts])]


@image_of.register
def _(shape: Composite, pose: Array, batch: tuple[int, ...]) -> Shape | None:
    return shape._imaged(pose, batch)


def as_posed(shape: Any) -> Any:
    """The reverse of `resolved`, wherever the shape's own class could not store or show the exact image."""
    root, chain = chain_of(shape)
    return functools.reduce(exactly_at, chain.steps, root)


def chain_of(shape: Any) -> tuple[Any, Chain]:
    """For what `resolved` gives: the shape before the poses that it keeps apart, and those. Any other has none."""
    if isinstance(shape, Composite) and shape._steps:
        return shape._root, Chain(shape._steps, shape.batch_shape)
    return shape, Chain((), shape.batch_shape)


def _defines(cls: type, method: str) -> bool:
    found = getattr(cls, method)
    return inspect.isfunction(found) and found is not getattr(Composite, method)


def is_general(shape: Any) -> bool:
    """Whether a shape follows the protocol, and has no queries of its own as meshes and compounds have."""
    return isinstance(shape, Composite) and shape._is_general


def is_solid(shape: Any) -> bool:
    """Whether a shape is more than its parts or cells, since it holds what they enclose."""
    return isinstance(shape, Composite) and not shape._is_hollow and _has_inside(shape)


def _has_inside(shape: Composite) -> bool:
    is_known = shape._is_general or shape._is_built_in
    return is_known and bool(getattr(shape, "solid", True)) and _defines(type(shape), "encloses")


def part_set(shape: Composite) -> PartSet:
    """The parts of a shape that follows the protocol."""
    return shape._part_set()


def parts_alone(shape: Composite) -> Composite:
    """A general composite, or a shape of cells, with no inside."""
    return shape._twin(_root=shape._root and parts_alone(shape._root), **shape._hollowed())


def unposed(shape: Composite) -> Composite:
    """A general composite in its own frame."""
    shape = shape._root or shape
    return shape if shape._pose is None else shape._twin(pose=None, _pose=None, batch_shape=())


def rounded_parts(shape: Composite, indices: Array | None = None) -> list[Any]:
    """All or some parts of one shape, as batches or single shapes. `pose` moves them by their own `transformed`."""
    parts = part_set(shape)
    found = [some for _, some in parts.unmoved(np.arange(parts.size) if indices is None else indices)]
    found = found if parts.own_pose is None else [some.transformed(parts.own_pose) for some in found]
    return [functools.reduce(exactly_at, parts.steps, some) for some in found]


def rounded_simplices(shape: Composite) -> Array | None:
    """The corners in the world, (n, k, d), of one shape's parts, if they are all points, segments or triangles."""
    parts = part_set(shape)
    if not 0 < parts.corners <= 3:
        return None
    corners = floats(hull_points(rounded_parts(unposed(shape))[0]))
    return corners if parts.pose is None else Motion(floats(parts.pose), shape.dim, exact=False).points(corners)


def welded(corners: Array) -> tuple[Array, Array]:
    """The distinct vertices of cells that are given by their corners, and each cell's numbers among them."""
    from geomq.kernels.bvh.topology import merged

    vertices = corners.reshape(-1, corners.shape[-1])
    firsts, numbers = np.unique(merged(vertices), return_inverse=True)
    return vertices[firsts], numbers.reshape(corners.shape[:-1])


def array_key(array: Any) -> Any:
    """An array's numbers as a key. Adding zero gives −0.0 the bytes of 0.0."""
    return repr(plain(array)) if array.dtype == object else (array + 0).tobytes()

"""A shape as a scene's kernels read it: its members' rows, and the poses that they can follow.

Compiled code places a member only where `transformed` is known to succeed, and to give nearly the exact image.
"""

import math
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.ordered import defects
from geomq.arithmetic.rational import Array, floats
from geomq.kernels.scene.layout import BOXED, CONVEX, ENDLESS, MEMBER, PLANE, PREFIX, STATE, TREE
from geomq.primitives.box import Box
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.compound import Compound, groups_of
from geomq.primitives.curved import Cone, Cylinder, Ellipsoid
from geomq.primitives.hulls import Point
from geomq.primitives.meshes import Mesh, is_open_solid
from geomq.primitives.posed import Posed, resolved
from geomq.primitives.round import Sphere
from geomq.primitives.shape import ConvexShape, Shape, bounds_of
from geomq.programs.descriptions.description import kernel_rows, packed
from geomq.programs.descriptions.layout import FIRST_VERTEX, HEADER, LISTED, SIZE, padded
from geomq.programs.descriptions.placed import can_place

# A compound of more parts is searched by its own tree.
_MOST_PARTS = 256
# Below this skew, a matrix passes `Motion.keeps_angles` and scales nothing.
_SKEW = 9e-6
# Within this and its inverse, no product of a pose and a shape overflows or loses digits that count.
_MODEST = 2.0**400
# What the size gains, as a share of the coordinates, and for each unit of skew as a share of itself.
_ROUNDING, _STIFFNESS = 16.0, 2.0**54
# The modules of the classes whose `transformed` is known.
_KNOWN = {cls.__module__ for cls in (Box, Cone, Point, Sphere, Mesh)}
_PREFIX, _MEMBER = struct.Struct(f"{PREFIX}d"), struct.Struct(f"{MEMBER}q")


class _Source(NamedTuple):
    """What compiled code places a member from, and the poses that it may."""

    numbers: Array
    magnitude: float
    rounding: float = _ROUNDING
    stiffness: float = 0.0
    matrix: Array | None = None
    skew: float = _SKEW
    shift: float = _MODEST


class Entry:
    """A shape's members, where it stands.

    Attributes:
        members: As in `layout`, but for what depends on their place in the scene.
        rows: All that they keep, end to end.
        state: The shape's, before any move.
        types: Those whose queries the kernels would stand in for.
        hulls: The descriptions whose vertices are listed outside their rows.
        form: What `scene_contacts` keeps of the shape, once it has touched another.
    """

    __slots__ = ("count", "form", "hulls", "members", "parts", "rows", "shape", "state", "types")

    def __init__(self, shape: Shape) -> None:
        self.shape, self.types, self.hulls = shape, set[type](), list[Any]()
        self.form: Any = None
        self.parts = list(self._parts(shape))  # which keep alive what the rows point to
        members, rows, sources = [], [], [_source(part) for part in self.parts]
        for part, source in zip(self.parts, sources, strict=True):
            kind, row = _row(part)
            listed = int(row[LISTED]) if kind == CONVEX else 0
            kept = _kept(row, source)
            members.append(_MEMBER.pack(0, kind, 0, len(row), len(kept) // 8, len(row) + 3 * listed, -1))
            rows.append(kept)
            self.types.update([type(part)] * (kind < BOXED))
            self.hulls += [_own(part).description.explicit] if listed else []
        self.count, self.rows, self.state = len(members), b"".join(rows), _state(sources)
        self.members = b"".join(members)

    def _parts(self, shape: Shape) -> Iterator[Shape]:
        if not _is_split(_own(shape)):
            yield shape
            return
        self.types.add(type(shape))
        for part in resolved(shape).parts:
            yield from self._parts(part)


def can_follow(shape: Shape) -> bool:
    """False if it is plain, with no work, that compiled code takes no pose for a shape."""
    if isinstance(shape, Posed) or type(shape) is Compound:
        return not shape.batch_shape
    return type(shape).__module__ in _KNOWN and not shape.batch_shape


def at_rest() -> Array:
    """The state of a shape whose poses compiled code does not take."""
    return _state([None])


def _is_split(shape: Shape) -> bool:
    return type(shape) is Compound and sum(math.prod(group.batch_shape) for group in groups_of(shape)) <= _MOST_PARTS


def _own(shape: Any) -> Any:
    return shape.shape if isinstance(shape, Posed) else shape


def _kept(row: Array, source: _Source | None) -> bytes:
    if source is None:
        return bytes(_PREFIX.size) + row.tobytes()
    prefix = _PREFIX.pack(source.rounding, source.stiffness, source.magnitude, source.matrix is not None)
    return (
        prefix + row.tobytes() + (b"" if source.matrix is None else source.matrix.tobytes()) + source.numbers.tobytes()
    )


def _state(sources: list[Any]) -> Array:
    state = np.zeros((1, STATE))
    if not all(sources):
        state[0, :3] = -1.0
    else:
        # In a product, an error in the last row would grow with the other shift.
        tilt = math.inf if all(source.matrix is None for source in sources) else 0.0
        state[0, :3] = min(source.skew for source in sources), tilt, min(source.shift for source in sources)
    return state


def _bounded_row(shape: Any) -> Array | None:
    if not isinstance(shape, ConvexShape) or shape.dim > 3:
        return None
    given = shape.compiled_row or shape.description.explicit.compiled_row
    return row if given and (row := np.frombuffer(given, offset=8))[SIZE] < math.inf else None


def _row(shape: Any) -> tuple[int, Array]:
    if (row := _bounded_row(shape)) is not None:
        return CONVEX, row
    if isinstance(resolved(shape), Complex) and not is_open_solid(resolved(shape)):
        cells = cell_set(resolved(shape))
        return TREE, np.frombuffer(cells.poses.tobytes() + np.int64(cells.rule).tobytes() + cells.tree.arrays.tobytes())
    if isinstance(shape, ConvexShape) and shape.dim <= 3 and packed(shape.description).is_hyperplane:
        return PLANE, kernel_rows(shape.description)
    box = np.zeros((2, padded(shape.dim)))
    box[:, : shape.dim] = bounds_of(shape)
    return BOXED if np.isfinite(box).all() else ENDLESS, box.ravel()


def _source(shape: Any) -> _Source | None:
    if not can_follow(shape) or is_open_solid(_own(shape)):
        return None
    source = _tree_source(shape) if isinstance(_own(shape), Complex) else _convex_source(shape)
    return source if source and source.magnitude <= source.shift else None


def _tree_source(shape: Any) -> _Source | None:
    if isinstance(shape, Posed) and _own(shape).pose is not None:
        return None
    measures, matrix = cell_set(_own(shape)).derived.measures, shape.pose
    magnitude = sum(map(abs, measures[:3].tolist())) + 3 * measures.item(3)
    if matrix is None:
        return _Source(measures, magnitude, rounding=0.0)
    scale = 1.0 if isinstance(shape, Posed) else math.hypot(*matrix[:-1, 0].tolist())
    return _after(_Source(measures, magnitude * scale), matrix, scale) if 1 / _MODEST < scale < _MODEST else None


def _convex_source(shape: Any) -> _Source | None:
    if (row := _bounded_row(_own(shape))) is None:
        return None
    source = _Source(row, sum(map(abs, row[HEADER:FIRST_VERTEX].tolist())) + row.item(SIZE) + 2.0**-1000)
    if isinstance(shape, Posed):
        return _after(source, shape.pose, 1.0) if can_place(_own(shape).description) else None
    if isinstance(shape, Box | Ellipsoid):
        return source._replace(skew=_skew_left(shape.rotation))
    if not isinstance(shape, Cylinder | Cone):
        return source
    if packed(shape.description).is_rational:
        return None
    # These stay round under a pose that is slightly skewed.
    source = source._replace(stiffness=_STIFFNESS * row.item(SIZE))
    if isinstance(shape, Cylinder):
        return source if 1 / _MODEST < math.hypot(*shape.axis.tolist()) < _MODEST else None
    # Rounding a cone's two points tilts its base, and must not bring them together.
    height = math.dist(shape.apex.tolist(), shape.base_center.tolist())
    if height < 1 / _MODEST:
        return None
    rounding = _ROUNDING * (1 + 4 * shape.radius.item() / height)
    return source._replace(rounding=rounding, shift=min(2**40 * height, _MODEST))


def _after(source: _Source, matrix: Array, scale: float) -> _Source | None:
    """The source of a shape that has a matrix of its own."""
    if matrix.dtype == object or matrix[-1].tolist() != [0] * (len(matrix) - 1) + [1]:
        return None
    magnitude = source.magnitude + sum(map(abs, matrix[:-1, -1].tolist()))
    return source._replace(magnitude=magnitude, matrix=matrix, skew=_skew_left(matrix[:-1, :-1] / scale))


def _skew_left(turn: Array) -> float:
    """The skew that a pose may have, for its product with a rotation to stay within the limit."""
    entries = floats(turn).ravel().tolist()
    if len(turn) < 3:
        entries = [*entries[:2], 0, *entries[2:], 0, 0, 0, 1] if len(turn) == 2 else [*entries, 0, 0, 0, 1, 0, 0, 0, 1]
    return (_SKEW - max(map(abs, defects(*entries)))) / 3

"""Blocks that are priced by their support function. Each is its description's only block."""

import abc
import math
from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np
from gmpy2 import mpq, mpz

from geomq.arithmetic.arrays import as_numbers, refuse
from geomq.arithmetic.ordered import folded, product
from geomq.arithmetic.rational import ZERO, Array, Rational, dot, floats, rational, rationals, root_bounds
from geomq.errors import InvalidValueError
from geomq.programs.descriptions.allowances import least_stretch
from geomq.programs.descriptions.blocks import Block, arrays_of
from geomq.runtime.guard import call_back, guarded
from geomq.runtime.storing import State, stored

# Points are moved inwards onto this grid, as a share of the block's size, which keeps their numbers short.
_GRID = mpz(2) ** 80
_FLOAT = np.dtype(np.float64)


class Curved(Block, abc.ABC):
    """A bounded convex set that no finite list of points describes."""

    is_curved = True

    @abc.abstractmethod
    def _reach(self, direction: list[Rational]) -> tuple[list[Rational], Rational]:
        """See `furthest`."""

    def _rounded(self) -> "Rounded | None":
        """See `in_floats`."""
        return None


class Rounded:
    """hull(matrix·ball, apex) + [−1, 1]·generator, with the radius of a ball about zero that it holds."""

    def __init__(self, matrix: Array, inradius: Any = 0.0, generator: Any = None, apex: Any = None) -> None:
        self.matrix, self.inradius, self.generator, self.apex = matrix, inradius, generator, apex


@stored()
@guarded
class Elliptic(Curved):
    """The sums Σ xⱼ·radii[j]·directions[j] with ‖x‖ ≤ 1. There are d directions, and they are independent.

    `radii` is (..., d), and `directions` is (..., d, d).
    """

    _axes = {"radii": 1, "directions": 2}
    radii: Array
    directions: Array

    def __init__(self, radii: Any, directions: Any) -> None:
        self._store(radii=radii, directions=directions)
        self.dim = self.radii.shape[-1]
        if self.directions.shape[-2:] != (self.dim, self.dim):
            raise InvalidValueError("an elliptic block needs as many radii and directions as there are dimensions")

    def _reach(self, direction: list[Rational]) -> tuple[list[Rational], Rational]:
        axes = rationals(self.radii)[:, None] * rationals(self.directions)
        weights, length = _shortened((axes @ direction).tolist())
        return (weights @ axes).tolist(), length

    def _rounded(self) -> Rounded:
        radii, directions = floats(self.radii), floats(self.directions)
        defects = np.abs(product(directions, directions.swapaxes(-1, -2)) - np.eye(self.dim))
        skew = folded(np.maximum, folded(np.add, defects))
        least = folded(np.minimum, np.abs(radii))
        inradius = least * np.maximum(least_stretch(skew, self.dim), 0)
        matrix = rationals(self.radii)[..., None] * rationals(self.directions) if self._rational else None
        return Rounded(radii[..., None] * directions if matrix is None else floats(matrix), inradius)


@stored("cylinder block")
class Tube(Curved):
    """The points within `radius` of the line along `axis`, and within half the `height` of zero along it."""

    _axes = {"axis": 1, "radius": 0, "height": 0}
    axis: Array
    radius: Array
    height: Array

    def __init__(self, axis: Any, radius: Any, height: Any) -> None:
        self._store(axis=axis, radius=radius, height=height)
        self.dim = self.axis.shape[-1]

    def _reach(self, direction: list[Rational]) -> tuple[list[Rational], Rational]:
        axis, half = rationals(self.axis).tolist(), rational(self.height.item()) / 2
        rim, bound = _reach_of_disc(axis, rational(self.radius.item()), direction)
        (below, above), slope = root_bounds(dot(axis, axis)), dot(axis, direction)
        along = (half if slope > 0 else -half) / above
        return [x + along * a for x, a in zip(rim, axis, strict=True)], bound + half * abs(slope) / below

    def _rounded(self) -> Rounded:
        unit, disc = _disc(self.axis, self.radius)
        return Rounded(disc, generator=unit * floats(self.height)[..., None] / 2)


@stored("cone block")
class Taper(Curved):
    """The hull of the point `apex − base` and the disc of `radius` about zero that is orthogonal to it."""

    _axes = {"apex": 1, "base": 1, "radius": 0}
    apex: Array
    base: Array
    radius: Array

    def __init__(self, apex: Any, base: Any, radius: Any) -> None:
        self._store(apex=apex, base=base, radius=radius)
        refuse((self.apex == self.base).all(axis=-1), "apex", "equals base_center, which leaves the base no plane")
        self.dim = self.apex.shape[-1]

    def _reach(self, direction: list[Rational]) -> tuple[list[Rational], Rational]:
        tip = (rationals(self.apex) - rationals(self.base)).tolist()
        rim, bound = _reach_of_disc(tip, rational(self.radius.item()), direction)
        return max(rim, tip, key=lambda point: dot(point, direction)), max(bound, dot(tip, direction))

    def _rounded(self) -> Rounded:
        tip = rationals(self.apex) - rationals(self.base) if self._rational else self.apex - self.base
        return Rounded(_disc(tip, self.radius)[1], apex=floats(tip))


@stored("support block")
class Support(Curved):
    """The set whose furthest point along a unit vector is `function(vector)`. Bounds take the function's word.

    For a batch, `function` is an object array of functions.
    """

    _axes = {"functions": 0}
    functions: Array

    def __init__(self, function: Callable[[Array], Any] | Array, dim: int, name: str = "a shape") -> None:
        self.functions = function if isinstance(function, np.ndarray) else np.full((), function, dtype=object)
        self.dim, self._name, self.assumption = dim, name, f"the support function of {name} is right"

    def _reach(self, direction: list[Rational]) -> tuple[list[Rational], Rational]:
        unit = floats(_shortened(direction)[0]) if any(direction) else np.eye(self.dim)[0]
        exact = rationals(read_point(call_back(self.functions.item(), unit), self.dim)).tolist()
        return exact, dot(exact, direction)

    def _to_state(self) -> State:
        return {"functions": self.functions, "dim": self.dim, "name": self._name}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        return cls(state["functions"], state["dim"], state["name"])


@stored("mapped curved block")
class MappedCurved(Curved):
    """The exact image of another curved block under a matrix. It has that block's arrays, and `matrix`."""

    matrix: Array

    def __init__(self, block: Curved, matrix: Array) -> None:
        self._block, self._axes, self.dim = block, block._axes | {"matrix": 2}, block.dim
        self._rational = block._rational
        vars(self).update(arrays_of(block))
        self._store(matrix=matrix)

    @classmethod
    def of(cls, block: Curved, matrix: Array) -> "MappedCurved":
        """The same, for a block that may be an image itself."""
        if isinstance(block, MappedCurved):
            return cls(block.block, rationals(matrix) @ rationals(block.matrix))
        return cls(block, matrix)

    @property
    def block(self) -> Curved:
        """The block before the matrix. Indexing takes the arrays here, so it is made from them."""
        block = object.__new__(type(self._block))
        vars(block).update(vars(self._block), **{name: vars(self)[name] for name in self._block._axes})
        return block

    def _reach(self, direction: list[Rational]) -> tuple[list[Rational], Rational]:
        matrix = rationals(self.matrix)
        point, bound = self.block._reach((direction @ matrix).tolist())
        return (matrix @ point).tolist(), bound


def read_point(value: Any, dim: int) -> Array:
    """Check what a support function returned. The usual array is passed on as it is, which is much quicker."""
    is_plain = type(value) is np.ndarray and value.dtype is _FLOAT and value.shape == (dim,)
    if is_plain and math.isfinite(sum(value.tolist())):
        return value
    point = as_numbers(value, "the support function's point")
    if point.shape != (dim,):
        raise InvalidValueError(f"the support function must return shape ({dim},), not {point.shape}")
    return point


def furthest(block: Curved, direction: list[Rational]) -> tuple[list[Rational], Rational]:
    """A point of one set that is nearly the furthest in a direction, and a bound on direction·p over all of it."""
    return block._reach(direction)


def in_floats(block: Curved) -> Rounded | None:
    """The batch in floats, for compiled code, if it can be written so."""
    return block._rounded()


def assumptions_of(blocks: Iterable[Block]) -> tuple[str, ...]:
    """What bounds on these blocks rest on, beyond their numbers."""
    own = (block.block if isinstance(block, MappedCurved) else block for block in blocks)
    return tuple(sorted({block.assumption for block in own if isinstance(block, Support)}))


def _shortened(vector: list[Rational]) -> tuple[Array, Rational]:
    """A vector of length just below 1 in the same direction, and a bound on the given one's length."""
    length = root_bounds(dot(vector, vector))[1]
    return np.array([mpq(int(x * _GRID / length), _GRID) if x else ZERO for x in vector], dtype=object), length


def _reach_of_disc(
    axis: list[Rational], radius: Rational, direction: list[Rational]
) -> tuple[list[Rational], Rational]:
    def flattened(vector: list[Rational]) -> list[Rational]:
        share = dot(axis, vector) / dot(axis, axis)
        return [x - share * a for x, a in zip(vector, axis, strict=True)]

    unit, length = _shortened(flattened(direction))
    return [radius * x for x in flattened(unit.tolist())], radius * length


def _disc(axis: Array, radius: Array) -> tuple[Array, Array]:
    """The unit axis, and the matrix that flattens the unit ball onto the disc."""
    scaled = floats(axis / np.asarray(folded(np.maximum, np.abs(axis)))[..., None])
    unit = scaled / np.sqrt(folded(np.add, scaled * scaled))[..., None]
    return unit, floats(radius)[..., None, None] * (np.eye(axis.shape[-1]) - unit[..., None] * unit[..., None, :])

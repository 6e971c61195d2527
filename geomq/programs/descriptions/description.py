"""How a convex set describes itself: an origin, plus a sum of blocks, grown by a radius.

Every array may have leading batch axes. The set is exactly what the numbers say, so a description
should pass a shape's own numbers on, not numbers rounded from them.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import broadcast_batches, frozen, refuse
from geomq.arithmetic.rational import Array, floats, rationals
from geomq.errors import InvalidTypeError, InvalidValueError
from geomq.programs.descriptions.blocks import (
    Block,
    Directions,
    Free,
    Hyperplane,
    Inequalities,
    Orthant,
    Parts,
    Simplex,
    arrays_of,
    batches_of,
    holds_fractions,
    take,
    take_parts,
)
from geomq.programs.descriptions.curved import assumptions_of, furthest
from geomq.programs.descriptions.layout import DIAMETER, MOST_IN_PLACE, SIZE, VERTICES
from geomq.programs.descriptions.listed import Listing
from geomq.programs.descriptions.remote import Middle, cut, faces_of, near_parts
from geomq.programs.descriptions.vertices import Generators, enumerated
from geomq.runtime.guard import guarded, needs_no_guard
from geomq.runtime.storing import stored

EMPTY = "is empty: no point satisfies all of its inequalities"
_DIMENSIONS = [np.float64(dim).tobytes() for dim in range(4)]
_FLOAT = np.dtype(np.float64)
# For the tolerance, a polytope is at most this many times as large as the spread of its faces.
_MOST_SPREADS = 64


@functools.cache
def _packing() -> Any:
    # Imported on first use, so that importing geomq does not import numba.
    from geomq.programs.descriptions import packing

    return packing


class Packed:
    """A description as compiled code reads it, and the facts that decide which code can."""

    unrounded: Array | None = None  # the exact stage's row, once a single set has needed it
    can_list = False  # whether it is a hull that goes to kernels as a short row
    _listing: Listing  # of such a hull, once it is made

    def __init__(
        self, rows: Array, is_hyperplane: bool, is_implicit: bool, is_rational: bool, is_enumerated: bool = False
    ) -> None:
        self.rows = rows  # as in `layout`, with all the vertices
        self.is_hyperplane, self.is_rational = is_hyperplane, is_rational
        self.is_implicit = is_implicit  # whether it is given by inequalities
        self.is_enumerated = is_enumerated  # whether its blocks were found from inequalities

    def kernel_rows(self, pairs: int) -> Array:
        """See the function of this name."""
        if not self.can_list:
            return self.rows
        listing = vars(self).get("_listing") or vars(self).setdefault("_listing", Listing(self.rows))
        if pairs:
            listing.expect(pairs)
        return listing.rows

    def bounding_rows(self) -> Array:
        """The rows that boxes are quickest found from."""
        return self.rows

    @property
    def is_remote(self) -> Any:
        """Which sets are polyhedra with vertices too far away for floats. See `remote`."""
        return (self.rows[..., SIZE] == np.inf) & self.is_enumerated

    def with_rows(self, rows: Array) -> "Packed":
        """The same facts, for other sets of the batch or for corrected headers."""
        return Packed(rows, self.is_hyperplane, self.is_implicit, self.is_rational, self.is_enumerated)


@stored()
@guarded
class Description(Parts):
    """The points within `radius` of origin + (a point of each block).

    Attributes:
        blocks: The blocks, as a tuple.
        origin: An array of shape (..., d), or None for zero.
        radius: An array of shape (...), or None for zero.
        dim: The dimension d.
        batch_shape: What the batch axes of the origin, the radius and the blocks broadcast to.
        bounded: Whether every block is of a type that is always bounded.
        is_curved: Whether a block is curved. A radius does not count.

    >>> import geomq as gq
    >>> rounded_square = gq.Description([gq.Interval([0, 0], [1, 1])], radius=0.25)
    >>> rounded_square.dim
    2
    """

    _axes = {"origin": 1, "radius": 0}
    origin: Array | None
    radius: Array | None
    compiled_row: bytes | None
    """An opaque form of one bounded set in up to three dimensions, for geomq's shortest compiled call, or None."""

    def __init__(self, blocks: Iterable[Block] = (), *, origin: Any = None, radius: Any = None) -> None:
        self.blocks = tuple(blocks)
        self._store(origin=origin, radius=radius)
        batches = batches_of(self)
        dims = set() if self.origin is None else {self.origin.shape[-1]}
        is_hyperplane, is_implicit, is_rational = False, False, self._rational
        for number, block in enumerate(self.blocks):
            if not isinstance(block, Block):
                raise InvalidTypeError(f"blocks[{number}] is a {type(block).__name__}, not a block")
            dims.add(block.dim)
            is_hyperplane |= isinstance(block, Hyperplane)
            is_implicit |= isinstance(block, Inequalities)
            is_rational |= holds_fractions(block)
            batches.update({f"blocks[{number}].{name}": shape for name, shape in batches_of(block).items()})
        if len(dims) != 1 or 0 in dims:
            raise InvalidValueError(f"a description needs one dimension of at least 1, not {sorted(dims)}")
        if (is_hyperplane or is_implicit) and (len(self.blocks) > 1 or origin is not None):
            raise InvalidValueError("a Hyperplane or Inequalities block takes no origin and no other block")
        self.is_curved = any(block.is_curved for block in self.blocks)
        if self.is_curved and len(self.blocks) > 1:
            raise InvalidValueError("a curved block must be its description's only block")
        if self.radius is not None:
            refuse(self.radius < 0, "radius", "is negative")
        self.dim: int = dims.pop()
        self.batch_shape = broadcast_batches(batches)
        self.bounded = not any(isinstance(block, Directions | Hyperplane | Inequalities) for block in self.blocks)
        self._keep(Packed(_packing().pack(self, is_implicit, is_rational), is_hyperplane, is_implicit, is_rational))

    def _keep(self, form: Packed) -> None:
        """Keep the description as the compiled backend reads it."""
        self._packed, rows = form, frozen(form.rows)
        self.batch_shape = rows.shape[:-1]
        is_quick = self.bounded and self.dim <= 3
        form.can_list = is_quick and rows.size > 0 and rows.flat[VERTICES] > MOST_IN_PLACE
        self.compiled_row = single_row(self.dim, form.kernel_rows(0)) if is_quick and rows.ndim == 1 else None

    def _own_blocks(self) -> tuple[Block, ...]:
        return self.blocks

    @property
    def description(self) -> "Description":
        """Itself, so that a description goes wherever a convex shape does."""
        return self

    @property
    @needs_no_guard
    def explicit(self) -> "Description":
        """The same set by its vertices, rays and lines, if it is given by inequalities."""
        # If it kept itself, only the garbage collector could free it.
        return self._enumerated if self._packed.is_implicit else self

    @functools.cached_property
    def _enumerated(self) -> "Description":
        found, middles = [], []
        for index in np.ndindex(self.batch_shape):
            normals, offsets = arrays_of(self.element(index).blocks[0]).values()
            polyhedron = enumerated(normals, offsets)
            faces = np.column_stack([normals, offsets])[polyhedron.touching(len(offsets))]
            faces = rationals(faces) if self._packed.is_rational else faces
            found.append(polyhedron.generators())
            middles.append(Middle.of(faces[(faces[:, :-1] != 0).any(axis=1)]))
        refuse(np.reshape([not one.vertices for one in found], self.batch_shape), "the polytope", EMPTY)
        blocks = []
        for part, kind in enumerate((Simplex, Orthant, Free)):
            # A batch needs equal counts. Repeats change no set, and nor does a zero direction.
            lists = [one[part] for one in found]
            if count := max(map(len, lists), default=int(kind is Simplex)):
                filled = [own + (own[:1] or [[0] * self.dim]) * (count - len(own)) for own in lists]
                blocks.append(kind(np.array(filled, dtype=object).reshape(*self.batch_shape, count, self.dim)))
        explicit = Description(blocks, radius=self.radius)
        rows = explicit._packed.rows.copy()
        for row, one, middle in zip(rows.reshape(-1, rows.shape[-1]), found, middles, strict=True):
            row[DIAMETER] = min(row[DIAMETER], _MOST_SPREADS * middle.spread)
            if middle.is_remote(np.array(one.vertices, dtype=object)):
                row[SIZE], row[DIAMETER] = np.inf, 0.0  # which leaves it to exact arithmetic
        explicit._packed.is_enumerated = True
        explicit._keep(explicit._packed.with_rows(rows))
        return explicit

    def __getitem__(self, index: Any) -> "Description":
        taken = take_parts(self, self.batch_shape, index)
        vars(taken).pop("_enumerated", None)
        taken.blocks = tuple(take_parts(block, self.batch_shape, index) for block in self.blocks)
        taken._keep(self._packed.with_rows(take(self._packed.rows, 1, self.batch_shape, index)))
        return taken

    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper corners of boxes that hold the sets. Where floats cannot give one, it is infinite."""
        shape, explicit = (*self.batch_shape, self.dim), self.explicit
        if not explicit.bounded:
            return np.full(shape, -np.inf), np.full(shape, np.inf)
        if not assumptions_of(self._own_blocks()):
            lower, upper = _packing().bounds(explicit._packed.bounding_rows(), self.dim)
            if (is_remote := explicit._packed.is_remote[..., None]).any():
                points = floats(_points_of(explicit))
                with np.errstate(all="ignore"):
                    grown = 0.0 if self.radius is None else floats(self.radius)[..., None, None]
                    reach = grown + 2.0**-50 * (grown + np.abs(points)) + 2.0**-1070
                    lower = np.where(is_remote, (points - reach).min(axis=-2), lower)
                    upper = np.where(is_remote, (points + reach).max(axis=-2), upper)
            is_finite = np.isfinite(lower) & np.isfinite(upper)
            return np.where(is_finite, lower, -np.inf), np.where(is_finite, upper, np.inf)
        ways = rationals(np.vstack([-np.eye(self.dim), np.eye(self.dim)])).tolist()
        blocks: list[Any] = [self.element(index).blocks[0] for index in np.ndindex(self.batch_shape)]
        reaches = floats([[furthest(block, way)[1] for way in ways] for block in blocks]).reshape(
            *self.batch_shape, 2, self.dim
        )
        reaches = reaches + 2.0**-40 * np.abs(reaches).max(axis=(-1, -2), keepdims=True)
        lower, upper = -reaches[..., 0, :], reaches[..., 1, :]
        if self.origin is None and self.radius is None:
            return lower, upper
        origin, radius = (0.0 if x is None else floats(x) for x in (self.origin, self.radius))
        reach = np.expand_dims(radius, -1) * (1 + 2.0**-50) + 2.0**-50 * np.abs(origin) + 2.0**-1070
        return origin + (lower - reach), origin + (upper + reach)

    def element(self, index: tuple[int, ...]) -> "Description":
        """The one set at `index` of a batch that this description broadcasts to."""
        if not self.batch_shape:
            return self
        own = index[len(index) - len(self.batch_shape) :]
        return self[tuple(i if extent > 1 else 0 for i, extent in zip(own, self.batch_shape, strict=True))]


def assembled(
    blocks: tuple[Block, ...],
    origin: Array | None,
    radius: Array | None,
    dim: int,
    bounded: bool,
    row: bytes,
    listing: Listing | None,
) -> Description:
    """One small set of floats that are already checked and packed. `row` is as `single_row` gives it."""
    made, first = object.__new__(Description), blocks[0] if blocks else None
    made.blocks, made.origin, made.radius, made.dim, made.batch_shape = blocks, origin, radius, dim, ()
    made.bounded, made.is_curved = bounded, first is not None and first.is_curved
    form = Packed(np.frombuffer(row, _FLOAT, -1, 8), type(first) is Hyperplane, False, False)
    if listing:
        form._listing = listing
    made._keep(form)
    return made


def compiled_row_at(description: Description, index: int) -> bytes | None:
    """`description[index].compiled_row`, if that is a short row, which takes no description to find."""
    if type(description) is Description and description.bounded and description.dim <= 3:
        rows = description._packed.rows
        if rows.ndim == 2 and rows.item(index, VERTICES) <= MOST_IN_PLACE:
            return single_row(description.dim, rows[index])
    return None


def packed(description: Description) -> Packed:
    """What geomq keeps with a description, beyond its public attributes."""
    return description._packed


def kernel_rows(description: Description, pairs: int = 0) -> Array:
    """The rows for kernels that ask only for support points, and are about to take so many pairs.

    Those of large hulls are short, and last as long as the description.
    """
    return description._packed.kernel_rows(pairs)


def single_row(dim: int, row: Array) -> bytes:
    """One set as it travels to a kernel: its dimension, and then its row."""
    return _DIMENSIONS[dim] + row.tobytes()


def own_blocks(description: Description) -> tuple[Block, ...]:
    """The blocks before any pose. They tell what kind of set it is, and cost nothing to ask for."""
    return description._own_blocks()


def _points_of(description: Description) -> Array:
    """The exact points of a description's first block, which is a simplex, with the origin added."""
    points = rationals(description.blocks[0].points)  # type: ignore[attr-defined]
    return points if description.origin is None else points + rationals(description.origin)[..., None, :]


def generators_of(description: Description) -> Generators:
    """The vertices, rays and lines of one set that was found from inequalities."""
    vertices = _points_of(description).tolist()
    others = [rationals(*arrays_of(block).values()).tolist() for block in description.blocks[1:]]
    ways = [(isinstance(block, Free), own) for block, own in zip(description.blocks[1:], others, strict=True)]
    rays, lines = ([way for is_line, own in ways if is_line == kind for way in own] for kind in (False, True))
    return Generators(vertices, rays, lines)


def part_around(description: Description, point: Array, reach: float) -> Description:
    """The part of one such set that is within `reach` of a point along each axis, or all of it if none is."""
    if not (reach < np.inf and (vertices := cut(faces_of(generators_of(description)), point, reach))):
        return description
    part = Description([Simplex(np.array(vertices, dtype=object))], radius=description.radius)
    rows = part._packed.rows.copy()
    rows[DIAMETER] = min(rows[DIAMETER], description._packed.rows[DIAMETER])  # the cut must not loosen a tolerance
    part._keep(part._packed.with_rows(rows))
    return part


def found_like(image: Description, own: Description) -> Description:
    """A new image of a description, which is given what is known of that one's inequalities, if it had any."""
    if own._packed.is_enumerated:
        rows = image._packed.rows.copy()
        rows[..., SIZE] = np.where(own._packed.is_remote, np.inf, rows[..., SIZE])
        rows[..., DIAMETER] = np.minimum(rows[..., DIAMETER], own._packed.rows[..., DIAMETER])
        image._packed.is_enumerated = True
        image._keep(image._packed.with_rows(rows))
    return image


def near_parts_of(description: Description) -> Iterator[Description]:
    """Ever larger parts of one remote set, whose points floats can hold."""
    for vertices in near_parts(generators_of(description)):
        yield Description([Simplex(np.array(vertices, dtype=object))], radius=description.radius)

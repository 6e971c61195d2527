"""What is found out about a compound once, for all its poses: its kinds of parts, and the tree that kernels search.

A part is plain if compiled code can read it as one row: it is convex and bounded, in up to three dimensions.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.primitives.cell_complex import has_cells
from geomq.primitives.composite import chain_of
from geomq.primitives.compound import Compound, compound_of, stock_of
from geomq.primitives.posed import Posed, exactly_at, inner_shape
from geomq.primitives.shape import ConvexShape, Shape
from geomq.primitives.shape_array import ShapeArray
from geomq.programs.descriptions.description import Description, kernel_rows, packed
from geomq.programs.descriptions.layout import SIZE
from geomq.programs.descriptions.placed import frames_of
from geomq.programs.descriptions.settled import without_pose

T = TypeVar("T")

# So many parts are simply all solved.
FEW = 16
# Many poses of a large hull would each need a copy of its vertices. They get no more floats than this.
_MOST_FLOATS = 2**26
_STILL = frames_of(np.eye(4))


class Index(NamedTuple):
    """A compound of plain parts, as kernels take it."""

    tree: tuple[Array, ...]
    extent: float  # at most the diameter
    longest: int  # of the rows
    types: frozenset[type]  # of the parts, which dispatch goes by
    owners: list[Description]  # a large hull's row points into its description


class _Rows(NamedTuple):
    description: Description
    lower: Array
    upper: Array


def remembered(find: Callable[[Compound], T]) -> Callable[[Compound], T]:
    """A function of a compound before its poses, which is worked out once."""

    @functools.wraps(find)
    def recall(compound: Compound) -> T:
        facts = stock_of(compound).facts
        return facts[find] if find in facts else facts.setdefault(find, find(chain_of(compound)[0]))

    return recall


def part_count(shape: Any) -> int:
    """A compound's number of parts. Any other shape has none."""
    return len(stock_of(shape).kinds) if isinstance(shape, Compound) else 0


def is_measurable(shape: Shape) -> bool:
    """A search asks for distances, which another's shape need not have."""
    return all(isinstance(member, ConvexShape) or has_cells(member) for member in _members(shape))


def has_faces(shape: Shape) -> bool:
    """Whether a shape's results name faces."""
    return has_cells(shape) or (isinstance(shape, Compound) and any(map(has_cells, _members(shape))))


def _members(shape: Shape) -> list[Shape]:
    """One of each type that a shape is made of, once compounds and mixed batches are taken apart, without poses."""
    shape = chain_of(inner_shape(shape))[0]
    if isinstance(shape, Compound):
        return _samples(shape)
    return _distinct(shape.shapes.flat) if isinstance(shape, ShapeArray) else [shape]


@remembered
def _samples(compound: Compound) -> list[Shape]:
    return _distinct(stock_of(compound).batches)


def _distinct(shapes: Any) -> list[Shape]:
    return list({type(member): member for shape in shapes for member in _members(shape)}.values())


@remembered
def _plain_rows(compound: Compound) -> list[_Rows | None]:
    return list(map(_rows_of, stock_of(compound).batches))


def _rows_of(batch: Any) -> _Rows | None:
    from geomq.kernels.bvh.part_bounds import LARGEST

    if not isinstance(batch, ConvexShape) or batch.dim > 3 or batch.assumptions or not batch.description.bounded:
        return None
    length = packed(inner_shape(batch).description).rows.shape[-1]
    if isinstance(batch, Posed) and length * math.prod(batch.batch_shape) > _MOST_FLOATS:
        return None
    description = without_pose(batch.description)
    lower, upper = description.bounds()
    is_sound = max(-lower.min(), upper.max(), packed(description).rows[..., SIZE].max()) < LARGEST
    return _Rows(description, lower, upper) if is_sound else None


@remembered
def index_of(compound: Compound) -> Index | None:
    """None unless all parts are plain."""
    from geomq.kernels.bvh.part_bounds import build_row_tree

    stock, found = stock_of(compound), [rows for rows in _plain_rows(compound) if rows]
    if len(found) < len(stock.batches):
        return None
    lower, upper = np.empty((2, len(stock.kinds), compound.dim))
    starts, used, tables = np.empty(len(stock.kinds), dtype=np.int64), 0, []
    for own, numbers in zip(found, stock.numbers, strict=True):
        tables.append(rows := kernel_rows(own.description))
        lower[numbers], upper[numbers] = own.lower, own.upper
        starts[numbers], used = used + rows.shape[-1] * np.arange(len(numbers)), used + rows.size
    rows = tables[0].ravel() if len(tables) == 1 else np.concatenate([rows.ravel() for rows in tables])
    # Each box holds a point, so two that are apart show a chord. No pose shortens it by half.
    extent = max(0.0, *(low.max() - high.min() for low, high in zip(lower.T, upper.T, strict=True))) / 2
    longest, owners = max(rows.shape[-1] for rows in tables), [own.description for own in found]
    tree = tuple(build_row_tree(lower, upper, starts, rows))
    return Index(tree, float(extent), longest, frozenset(map(type, stock.batches)), owners)


def placed_index(shape: Any) -> tuple[Index, Array, bool] | None:
    """A compound's index, its frames, and whether it has a pose. Kernels take none that is in fractions or a second."""
    if not isinstance(shape, Compound) or (index := index_of(shape)) is None:
        return None
    if not (steps := chain_of(shape)[1].steps):
        return index, _STILL, False
    if len(steps) > 1 or steps[0].dtype == object:
        return None
    return index, steps[0][:3].ravel() if steps[0].shape == (4, 4) else frames_of(steps[0]), True


def halves_of(shape: Any) -> list[tuple[Shape, Array]]:
    """A compound's many plain parts and its other ones, as two shapes with those parts' numbers. It may have none."""
    if part_count(shape) <= FEW:
        return []
    steps = chain_of(shape)[1].steps
    return [(functools.reduce(exactly_at, steps, half), numbers) for half, numbers in _halves(shape)]


@remembered
def _halves(compound: Compound) -> list[tuple[Compound, Array]]:
    stock, is_plain = stock_of(compound), np.array([rows is not None for rows in _plain_rows(compound)])
    if not FEW < np.count_nonzero(is_plain[stock.kinds]) < len(stock.kinds):
        return []
    return [(compound_of(half), numbers) for half, numbers in map(stock.only, (is_plain, ~is_plain))]

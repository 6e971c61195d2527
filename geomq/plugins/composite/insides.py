"""Whether a shape that meets no part of a general solid lies inside it.

Each connected piece of that shape is wholly inside or wholly outside, so one exact point of it tells.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, fractions
from geomq.plugins.composite.descent import Descent, Side, near_parts
from geomq.plugins.composite.listing import CELLS
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.chain import exact_images
from geomq.primitives.composite import is_general, is_solid, part_set
from geomq.primitives.part_set import hull_points
from geomq.primitives.posed import Posed
from geomq.primitives.shape import ConvexShape
from geomq.programs.descriptions.blocks import Directions, Interval, MappedSimplex
from geomq.programs.descriptions.description import Description
from geomq.programs.factored import FactoredProgram


def enclosed_points(descent: Descent, is_apart: Array) -> Iterator[tuple[Array, Array]]:
    """Of the pairs whose surfaces are apart, those in which one side is inside the other, and a point that shows it."""
    for outer, inner in ((descent.a, descent.b), (descent.b, descent.a)):
        if outer.parts is None or not is_solid(outer.shape):
            continue
        rows, dim = np.flatnonzero(is_apart), descent.dim
        own, other = (side.boxes(np.zeros_like(rows), rows) for side in (outer, inner))
        rows = rows[((own[:, :dim] <= other[:, dim:]) & (other[:, :dim] <= own[:, dim:])).all(axis=1)]
        for owners, points in _witnesses(outer, inner, rows, is_apart):
            inside = np.flatnonzero(outer.parts.encloses(points, outer.numbers[owners]))
            found, firsts = np.unique(owners[inside], return_index=True)
            is_apart[found] = False
            yield found, points[inside[firsts]]


def _witnesses(outer: Side, inner: Side, rows: Array, is_open: Array) -> Iterator[tuple[Array, Array]]:
    """A point of each piece of the inner side that may be inside, with its row, for as long as that row is open."""
    if isinstance(inner.shape, ConvexShape):
        yield from [(rows, some_points(inner.whole(rows), len(rows)))] if len(rows) else ()
        return
    for row in rows:
        shape = inner.whole(row)
        if isinstance(shape, Complex):
            points = cell_set(shape).exact_points(cell_set(shape).tree.parts[1:])
            yield np.full(len(points), row), points
            continue
        assert is_general(shape)
        near = near_parts(shape, outer.whole(row), 0.0, by_box=True)
        for indices in np.split(near, [8, *range(CELLS // 16, len(near), CELLS // 16)]):
            for places, parts in part_set(shape).batches(indices):
                if is_open[row]:
                    yield np.full(len(places), row), some_points(parts, len(places))
            if not is_open[row]:
                break


def some_points(shape: Any, count: int) -> Array:
    """An exact point of each shape of a flat batch, or as many of a single one."""
    if isinstance(shape, Posed):
        return fractions(exact_images(some_points(shape.shape, count), shape.pose))
    description = shape.description.explicit
    if len(description.blocks) == 1 and isinstance(block := description.blocks[0], MappedSimplex):
        points = MappedSimplex(block.local[..., :1, :], block.matrix).points[..., 0, :]
        points = fractions(points) + fractions(description.origin)
    elif (corners := hull_points(shape)) is not None:
        points = corners[..., 0, :]
    elif description.origin is not None and all(map(_holds_zero, description.blocks)):
        points = description.origin
    else:
        zero = Description(origin=np.zeros(shape.dim))
        singles = (description.element(index) for index in np.ndindex(description.batch_shape))
        points = fractions([FactoredProgram(single, zero).offset for single in singles])
    return np.broadcast_to(points, (count, shape.dim))


def _holds_zero(block: Any) -> bool:
    is_centred = isinstance(block, Interval) and (block.lower <= 0).all() and (block.upper >= 0).all()
    return bool(is_centred) or isinstance(block, Directions)

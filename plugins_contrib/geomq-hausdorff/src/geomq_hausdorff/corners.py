"""The corners of a flat, bounded shape, read exactly from its description."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

import geomq as gq

# Those of a 16-dimensional box. Sums of blocks multiply, and each is made in fractions.
_MOST_SUMS = 2**16

_exact: Any = np.frompyfunc(Fraction, 1, 1)


def corners(shape: gq.ConvexShape, name: str, batch_axes: int) -> gq.Point:
    """Points whose hull is the shape, along a new first axis that `batch_axes` others follow."""
    description = shape.description.explicit
    if description.is_curved or (description.radius is not None and description.radius.any()):
        raise gq.InvalidValueError(f"the Hausdorff distance takes polytopes, but {name} is round or curved")
    if not description.bounded:
        raise gq.InvalidValueError(f"the Hausdorff distance takes polytopes, but {name} is unbounded")
    terms = [] if description.origin is None else [description.origin[..., None, :]]
    for block in description.blocks:
        terms += _choices(block)
    if len(terms) > 1 and (count := math.prod(term.shape[-2] for term in terms)) > _MOST_SUMS:
        raise gq.InvalidValueError(f"{name} has up to {count} corners, and the limit is {_MOST_SUMS}")
    points = terms[0]
    for term in terms[1:]:
        # A sum in floats would move the corner, and the bounds would hold for another shape.
        sums = _exact(points)[..., :, None, :] + _exact(term)[..., None, :, :]
        points = sums.reshape(*sums.shape[:-3], sums.shape[-3] * sums.shape[-2], shape.dim)
    batch = (1,) * (batch_axes - len(shape.batch_shape)) + shape.batch_shape
    return gq.Point(np.moveaxis(np.broadcast_to(points, batch + points.shape[-2:]), -2, 0))


def _choices(block: Any) -> list[Any]:
    """Arrays of points, (..., m, d). Each corner of the block is the sum of one point from each."""
    if isinstance(block, gq.Simplex):
        return [block.points]
    ends = _exact(np.stack(np.broadcast_arrays(block.lower, block.upper), axis=-1))
    directions = _exact(np.eye(block.dim) if block.directions is None else block.directions)
    return [ends[..., j, :, None] * directions[..., j, None, :] for j in range(ends.shape[-2])]

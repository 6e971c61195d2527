"""Whether a composite holds points: it does if it meets them."""

import dataclasses

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.core.limits import unfinished
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.points import rounded_positions
from geomq.plugins.convex.containment import ContainmentResult
from geomq.primitives.shape import Shape


def holds_points(shape: Shape, points: Shape, options: Options) -> ContainmentResult:
    """A point that is outside is its own witness."""
    met = ask("intersection", shape, points, dataclasses.replace(options, value_only=True))
    inside, certain = np.asarray(met.intersects), np.asarray(met.certain)
    if options.value_only:
        witnesses = np.broadcast_to(np.nan, (*inside.shape, shape.dim))
    else:
        witnesses = frozen(np.where(inside[..., None], np.nan, rounded_positions(points)))
    masks = inside, certain | ~inside, inside & ~certain & unfinished(met)
    contains, is_certain, is_limited = (frozen(mask) if mask.ndim else bool(mask) for mask in masks)
    return ContainmentResult(contains, is_certain, witnesses, met.assumptions, is_limited)

"""Points and spheres, which may be posed, as the points that searches ask about."""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.primitives.hulls import Point
from geomq.primitives.posed import Posed, exactly_at, inner_shape
from geomq.primitives.round import Sphere
from geomq.programs.descriptions.description import packed
from geomq.programs.descriptions.layout import FIRST_VERTEX, HEADER, SIZE


def is_ball(shape: Any) -> bool:
    """Whether a shape is a point or a sphere."""
    return isinstance(inner_shape(shape), Point | Sphere)


def centres_of(ball: Any) -> Any:
    """The centres, with the same batch shape."""
    if isinstance(ball, Posed):
        return exactly_at(centres_of(ball.shape), ball.pose) if isinstance(inner_shape(ball), Sphere) else ball
    return Point(np.broadcast_to(ball.center, (*ball.batch_shape, ball.dim))) if isinstance(ball, Sphere) else ball


def radii_of(ball: Any) -> Array:
    """The radii, which broadcast to the batch shape."""
    return np.asarray(getattr(inner_shape(ball), "radius", 0.0))


def rounded_positions(points: Any) -> Array:
    """Where some points are, in floats. The exact images of posed ones are not made for that."""
    if inner_shape(points) is not points and (dim := points.dim) <= 3:
        rows = packed(points.description).rows
        if np.isfinite(rows[..., SIZE]).all():
            return rows[..., HEADER : HEADER + dim] + rows[..., FIRST_VERTEX : FIRST_VERTEX + dim]
    return floats(points.position if type(points) is Point else points.description.origin)

"""Chooses the box that a picture shows, and cuts unbounded sets to it."""

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.errors import InvalidValueError
from geomq.plotting.layer import Layer

# No side of the view is shorter than this share of the longest.
_SLIMMEST = 0.4
# matplotlib squares lengths, and needs a few digits between the ends of an axis.
_LARGEST, _FINEST = 1e150, 1e-13


def frame(layers: list[Layer], dim: int, earlier: Array | None) -> tuple[Array, Array]:
    """The view's lower and upper corners. It also holds the `earlier` corners, of axes that are in use."""
    known = [points for layer in layers for points in layer.coordinates()] + ([] if earlier is None else [earlier])
    unbounded = [(layer, body) for layer in layers for body in layer.unbounded]
    middle = _ends(known or [body.points for _, body in unbounded], dim).mean(axis=0)
    for _, body in unbounded:
        known += [body.landmarks(middle) + side * body.radius for side in (-1, 1)]
    lower, upper = _ends(known, dim)
    middle, longest, reach = (lower + upper) / 2, (upper - lower).max(), np.abs([lower, upper]).max()
    if longest <= max(_FINEST * reach, 1 / _LARGEST):
        longest = max(2.0, reach / 1000)
    half = np.maximum(upper - lower, _SLIMMEST * longest) / 2 + longest * (0.25 if unbounded else 0.06)
    for layer, body in unbounded:
        body.add_within(layer, middle - half, middle + half)
    return middle - half, middle + half


def _ends(arrays: list[Array], dim: int) -> Array:
    points = np.concatenate(arrays) if arrays else np.zeros((1, dim))
    if not (np.abs(points) <= _LARGEST).all():
        raise InvalidValueError(f"coordinates beyond {_LARGEST:g} cannot be drawn: scale the items down")
    return np.stack([points.min(axis=0), points.max(axis=0)])

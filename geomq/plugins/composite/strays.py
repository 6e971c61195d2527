"""Looks for a point of one shape that is plainly outside another, and stays so when it is rounded to floats."""

import itertools

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.primitives.hulls import Point
from geomq.primitives.shape import Shape, bounds_of

_OPTIONS = Options()
# A gap below this share of a point's coordinates may be lost in rounding them. Beyond its inverse times a shape's own
# coordinates, floats are too coarse to show that the point is on its partner.
BARELY = 2.0**-24
# The box in which points are sought is this many times as large as a.
_AROUND = 8


def is_clear(a: Shape, point: Array) -> bool:
    """Whether a point is well outside a, and yet near enough for its digits to count."""
    if not np.isfinite(point).all():
        return False
    size, own = np.abs(point).max(), np.abs(bounds_of(a)).max()
    return bool(BARELY * size <= own and ask("distance", a, Point(point), _OPTIONS).lower > BARELY * size)


def stray_point(a: Shape, b: Shape) -> Array | None:
    """A point that proves b not to lie in a, if b's nearest points to those of a coarse grid hold one."""
    (low, high), bounds = bounds_of(a), bounds_of(b)
    with np.errstate(all="ignore"):
        reach = _AROUND * ((high - low).max() + BARELY * np.abs([low, high]).max())
        low, high = np.clip(bounds, low - reach, high + reach)
    low = np.where(np.isfinite(low), low, np.minimum(high, 0) - _AROUND)
    high = np.where(np.isfinite(high), high, np.maximum(low, 0) + _AROUND)
    for shares in _grids(a.dim):
        points = ask("distance", b, Point(np.nan_to_num(low * (1 - shares) + high * shares)), _OPTIONS).point_a
        tries = Point(np.nan_to_num(points))
        gaps = ask("distance", a, tries, _OPTIONS).lower
        if gaps.any() and (is_proof := gaps > ask("distance", b, tries, _OPTIONS).upper).any():
            return points[np.where(is_proof, gaps, -1).argmax()]
    return None


def _grids(dim: int) -> list[Array]:
    """The middles of a unit cube's sides, and then, in few dimensions, a lattice in it."""
    sides = (1 + np.vstack([np.eye(dim), -np.eye(dim)])) / 2
    return [sides] if dim > 3 else [sides, np.array(list(itertools.product(np.linspace(0, 1, 5), repeat=dim)))]

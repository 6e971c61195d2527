"""Looks for a point of one shape that is plainly outside another, and stays so when it is rounded to floats."""

import dataclasses
import itertools

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.options import Options
from geomq.core.queries import ask
from geomq.plugins.composite.table import Pairs
from geomq.primitives.hulls import Point
from geomq.primitives.shape import Shape, bounds_of

_OPTIONS = Options()
# A gap below this share of a point's coordinates may be lost in rounding them. Beyond its inverse times a shape's own
# coordinates, floats are too coarse to show that the point is on its partner.
BARELY = 2.0**-24
# The box in which points are sought is this many times as large as a.
_AROUND = 8
# Points that are moved together, each with dozens of tries.
_AT_ONCE = 2**12
# What a point shows: nothing, and it is as it was; it is outside a, and b is within roundings; it is in b too.
NOTHING, ROUNDED, PROOF = range(3)
# Steps off a boundary: as shares of b, then in roundings of the coordinate that changes most, then of the largest.
_LADDER = np.array([2.0**-3, 2.0**-11, 2.0**-24, 2.0**-38]), np.array([0, 1, 2, 3, 4]), np.array([1, 4, 32])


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


def clearer_point(a: Shape, b: Shape, point: Array | None) -> Array | None:
    """A stray point if there is one. Otherwise a rounded point of b outside a, moved so that it is outside still."""
    if (stray := stray_point(a, b)) is not None:
        return stray
    if point is None or not np.isfinite(point).all() or not ask("intersection", a, Point(point), _OPTIONS).intersects:
        return point
    return _outside_near(Pairs(a, b), point[None], np.eye(a.dim)[None], _OPTIONS)[0][0]


def _outside_near(
    pairs: Pairs, bases: Array, ways: Array, options: Options, is_strict: bool = False
) -> tuple[Array, Array]:
    """For a flat batch: points outside a, near some rough points of its boundary in b, and what each shows.

    Each is sought along its `ways`, (n, k, d), and against them. If the search `is_strict`, it takes no step as short
    as a rounding.
    """
    points, shown, rows = bases.copy(), np.full(len(bases), NOTHING), np.arange(len(bases))
    quickly, ways = dataclasses.replace(options, value_only=True), np.concatenate([ways, -ways], axis=1)
    with np.errstate(all="ignore"):
        low, high = (np.broadcast_to(end, bases.shape) for end in bounds_of(pairs.b))
        sizes, along = (high - low).max(axis=1), np.abs(ways[:, 0] * bases).max(axis=1)
        finest = np.spacing(np.maximum(along, 2.0**-60 * sizes)), np.spacing(np.abs(bases).max(axis=1) + sizes)
    for rung, (units, counts) in enumerate(zip((sizes, *finest), _LADDER, strict=True)):
        if not len(rows) or (rung and is_strict):
            break
        a, b = (shape[:, None] if shape.batch_shape else shape for shape in pairs.at(rows))
        with np.errstate(all="ignore"):
            steps = (units[rows, None] * counts)[:, :, None, None] * ways[rows, None]
            tries = np.nan_to_num(bases[rows, None] + steps.reshape(len(rows), -1, pairs.dim))
        is_outside = ~ask("intersection", a, Point(tries), quickly).intersects
        met = ask("intersection", b, Point(tries), quickly)
        # Within a few roundings of b, a point stands for one of b.
        scores = is_outside * np.where(met.intersects & met.certain, PROOF, ROUNDED if rung else NOTHING)
        best, is_found = scores.argmax(axis=1), scores.any(axis=1)
        points[rows[is_found]], shown[rows] = tries[is_found, best[is_found]], scores.max(axis=1)
        rows = rows[~is_found]
    return points, shown


def step_outside(
    pairs: Pairs, flats: Array, ways: Array, points: Array, options: Options, is_strict: bool = False
) -> Array:
    """The same for some pairs, whose rows of `points` are moved. Returns what they show."""
    shown = np.full(len(flats), NOTHING)
    for start in range(0, len(flats), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        some = flats[part]
        points[some], shown[part] = _outside_near(pairs.some(some), points[some], ways[part], options, is_strict)
    return shown


def look_elsewhere(pairs: Pairs, flats: Array, points: Array, options: Options) -> None:
    """Give stray points to some pairs whose `points` are in a crack that holds no float, if b has others outside."""
    shares = np.array(list(itertools.product(np.linspace(0, 1, 4), repeat=pairs.dim)))
    options = Options(workers=options.workers)
    for start in range(0, len(flats), _AT_ONCE):
        some = flats[start : start + _AT_ONCE]
        a, b = (shape[:, None] if shape.batch_shape else shape for shape in pairs.at(some))
        low, high = (np.broadcast_to(end, (len(some), 1, pairs.dim)) for end in bounds_of(b))
        with np.errstate(all="ignore"):
            grid = Point(np.nan_to_num(low * (1 - shares) + high * shares))
        tries = Point(np.nan_to_num(ask("distance", b, grid, options).point_a))
        gaps = ask("distance", a, tries, options).lower
        if gaps.any():
            gaps = np.where(gaps > ask("distance", b, tries, options).upper, gaps, 0)
            is_found = gaps.any(axis=1)
            points[some[is_found]] = tries.position[is_found, gaps.argmax(axis=1)[is_found]]


def _grids(dim: int) -> list[Array]:
    """The middles of a unit cube's sides, and then, in few dimensions, a lattice in it."""
    sides = (1 + np.vstack([np.eye(dim), -np.eye(dim)])) / 2
    return [sides] if dim > 3 else [sides, np.array(list(itertools.product(np.linspace(0, 1, 5), repeat=dim)))]

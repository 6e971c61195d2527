"""What a caster takes and gives.

A caster is `cast(shape, rays, hits, workers)`, where `hits` is "first", "any" or "all". It gets at least one ray. It
returns `Hits`, or for "any" a bool for each ray. It writes to none of the rays' arrays, which may be the caller's.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.runtime.storing import stored

FIRST, ANY, ALL = "first", "any", "all"


@stored()
class Rays(NamedTuple):
    """Checked rays in one flat batch, as a plugin's caster gets them. An array of length 1 stands for all rays.

    Attributes:
        origins: Shape (n or 1, d), C-contiguous. It is float64, or holds `Fraction`s where floats would round.
        directions: The same. None is zero.
        near: The least t of each ray, float64 of shape (n or 1,). It may be −inf.
        far: The greatest, which is at least `near`. It may be inf.
        shapes: None for one shape. For a batch, each ray's place in the flattened batch, int64 of shape (n,).
        count: The number n of rays.
    """

    origins: Array
    directions: Array
    near: Array
    far: Array
    shapes: Array | None
    count: int  # type: ignore[assignment]


@stored()
class Hits(NamedTuple):
    """What a caster found: a row for each ray, or under hits="all" for each hit, sorted by ray and then by time.

    Attributes:
        time: Shape (k,). It is inf for a miss.
        point: Shape (k, d), and NaN for a miss.
        normal: The same. It may be a function of no arguments, which is called when the field is first read. That must
            not read the rays' arrays, which the caller may have changed by then.
        face: Integers of shape (k,), with −1 for a miss. None stands for all −1.
        ray: Under hits="all" each hit's ray, and otherwise None.
        part: As `face`, for the parts of a compound.
        certain: Whether each row is proven, or None if all are.
    """

    time: Array
    point: Array
    normal: Array | Callable[[], Array]
    face: Array | None = None
    ray: Array | None = None
    part: Array | None = None
    certain: Array | None = None


Caster: TypeAlias = Callable[[Any, Rays, str, int | None], Any]


def some_rays(rays: Rays, rows: Array, shapes: Array | None = None) -> Rays:
    """The rays at these rows, aimed at these places of a batch."""
    origins, directions, near, far = (x if len(x) == 1 else x.take(rows, axis=0) for x in rays[:4])
    return Rays(origins, directions, near, far, shapes, len(rows))


def misses(count: int, dim: int, hits: str) -> Any:
    """What a caster gives if no ray hits."""
    if hits == ANY:
        return np.zeros(count, dtype=bool)
    rows = count if hits == FIRST else 0
    point, normal = np.full((2, rows, dim), np.nan)
    return Hits(np.full(rows, np.inf), point, normal, ray=None if hits == FIRST else np.empty(0, dtype=np.int64))


def normals_of(found: Hits) -> Array:
    """The normals, made now if they were left for later."""
    return found.normal() if callable(found.normal) else found.normal

"""What a caster takes and gives.

A caster is `cast(shape, rays, hits, workers)`, where `hits` is "first", "any" or "all". It gets at least one ray. It
returns `Hits`, or for "any" a bool for each ray. It writes to none of the rays' arrays, which may be the caller's.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.runtime.first_use import on_first_use
from geomq.runtime.storing import stored

FIRST, ANY, ALL = "first", "any", "all"
place_points = on_first_use(globals(), "geomq.kernels.casting.spans", "place_points")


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
    face: Any = None
    ray: Any = None
    part: Any = None
    certain: Any = None


Caster: TypeAlias = Callable[[Any, Rays, str, int | None], Any]


def some_rays(rays: Rays, rows: Array, shapes: Array | None = None) -> Rays:
    """The rays at these rows, aimed at these places of a batch."""
    origins, directions, near, far = (rows_of(own, rows) for own in rays[:4])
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
    return _made(found.normal)


def _made(normal: Array | Callable[[], Array]) -> Array:
    return normal() if callable(normal) else normal


def rows_of(values: Array, rows: Any) -> Array:
    """Some rows of an array in which one row may stand for all. None stands for all rows."""
    return values if rows is None or len(values) == 1 else values.take(rows, axis=0)


def points_at(rays: Rays, times: Array, rows: Array | None = None) -> Array:
    """The points of all rays, or of those at some rows, at these times."""
    origins, directions = floats(rows_of(rays.origins, rows)), floats(rows_of(rays.directions, rows))
    points = np.empty((len(times), origins.shape[1]))
    place_points(origins, directions, np.ascontiguousarray(times), points)
    return points


def gathered(answers: Iterable[tuple[Array | None, Any]], count: int, dim: int, hits: str) -> Any:
    """One answer from those for the rays at some rows. Under hits="all", a ray may be in several."""
    answers = list(answers)
    if not answers:
        return misses(count, dim, hits)
    if answers[0][0] is None:
        return answers[0][1]
    if hits == ANY:
        found = misses(count, dim, hits)
        for rows, own in answers:
            found[rows] = own
        return found
    whole = stacked([own._replace(ray=rows if own.ray is None else rows[own.ray]) for rows, own in answers])  # type: ignore[index]
    return taken(whole, np.lexsort((whole.time, whole.ray))) if hits == ALL else spread(whole, count)


def stacked(answers: list[Hits]) -> Hits:
    """Rows end to end."""

    def column(name: str, blank: Any = -1) -> Any:
        given = [getattr(own, name) for own in answers]
        filled = (np.full(len(own.time), blank) if x is None else x for own, x in zip(answers, given, strict=True))
        return None if all(x is None for x in given) else np.concatenate(list(filled))

    normals = [own.normal for own in answers]
    fields = {name: column(name) for name in ("time", "point", "face", "ray", "part")}
    return Hits(normal=lambda: np.concatenate(list(map(_made, normals))), certain=column("certain", True), **fields)


def taken(found: Hits, rows: Array) -> Hits:
    """Some rows."""
    normal, fields = found.normal, found._replace(normal=None)._asdict()  # type: ignore[arg-type]
    fields = {name: x if x is None else x.take(rows, axis=0) for name, x in fields.items()}
    fields["normal"] = (lambda: normal().take(rows, axis=0)) if callable(normal) else normal.take(rows, axis=0)
    return Hits(**fields)


def spread(found: Hits, count: int) -> Hits:
    """A row for each ray, from at most one that names it."""
    rows = np.full(count, -1)
    rows[found.ray] = np.arange(len(found.time))
    blank = misses(1, found.point.shape[1], FIRST)
    return taken(stacked([found._replace(ray=None), blank]), rows)

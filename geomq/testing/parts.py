"""Checks of the `Composite` protocol. A query sees only the parts near it, so here all of them are made."""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, fractions
from geomq.core.queries import distance, intersects
from geomq.primitives.composite import is_solid, part_set, parts_alone, unposed
from geomq.primitives.hulls import Point, Segment
from geomq.testing.failing import require

_AT_ONCE, _SAMPLES, _PATHS = 2**16, 8, 256


def check_parts(shape: Any, points: Array, slack: float) -> None:
    """Check a general composite's parts, with some points around it and the distance that counts as none."""
    parts, nearest = part_set(shape), np.full(len(points), np.inf)
    for start in range(0, parts.size, _AT_ONCE):  # making a part checks it against its box
        for _, some in parts.batches(np.arange(start, min(start + _AT_ONCE, parts.size))):
            nearest = np.minimum(nearest, distance(some, Point(points[:, None])).min(axis=1))
    found = distance(parts_alone(shape), Point(points))
    worst = np.abs(found - nearest).argmax()
    require(
        abs(found[worst] - nearest[worst]) <= slack,
        f"a point is {nearest[worst]:.9g} from the nearest part, but {found[worst]:.9g} from the nearest one that the "
        "boxes lead to, so part_bounds() misses a part",
    )
    _check_order(unposed(shape), parts.size)
    if is_solid(shape):
        _check_inside(unposed(shape))


def _check_order(shape: Any, count: int) -> None:
    indices = np.random.default_rng(0).integers(count, size=_SAMPLES)
    for index, part in zip(indices, shape.part(indices), strict=True):
        require(
            part == shape.part(np.array([index]))[0],
            f"part {index} differs when it is asked for alone and among {indices.tolist()}",
        )


def _check_inside(shape: Any) -> None:
    """The inside can end only at a part, and it ends within the parts' boxes."""
    lower, upper = part_set(shape).tree.boxes[0].reshape(2, -1)
    if not np.isfinite(upper - lower).all():
        return
    random, surface = np.random.default_rng(0), parts_alone(shape)
    starts = lower + (upper - lower) * random.uniform(-0.1, 1.1, (_PATHS, shape.dim))
    ends = starts + (upper - lower) * random.normal(size=starts.shape) * random.uniform(0, 0.5, (_PATHS, 1))
    is_free = ~intersects(surface, Segment(starts, ends))
    starts, ends = starts[is_free], ends[is_free]
    first, second = (part_set(shape).encloses_unmoved(points) for points in (starts, ends))
    for start, end in zip(starts[first != second][:1].tolist(), ends[first != second].tolist(), strict=False):
        require(False, f"of {start} and {end} just one is inside, but no part lies between them")
    differs = part_set(shape).encloses_unmoved(fractions(starts)) != first
    require(not differs.any(), f"encloses() answers otherwise for {starts[differs][:1].tolist()} in fractions")

"""The Hausdorff distance between convex polytopes.

The distance from a convex set is a convex function, so over a polytope it is greatest at a corner. The Hausdorff
distance is thus the greatest of the corners' distances from the other shape. Each of those has proven bounds, and the
greatest lower and the greatest upper bound enclose it with no further rounding.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

import geomq as gq
from geomq_hausdorff.corners import corners

__all__ = ["HausdorffResult"]


@dataclass(frozen=True, eq=False)
class HausdorffResult:
    """Plain values for one pair, and read-only arrays for a batch.

    One of the two points is a corner that is furthest from the other shape, and the other is its closest point there.
    """

    distance: Any
    lower: Any
    upper: Any
    squared_distance: Any
    point_a: Any
    point_b: Any


def hausdorff(a: gq.ConvexShape, b: gq.ConvexShape, options: gq.Options, directed: bool = False) -> HausdorffResult:
    """How far a point of either shape can be from the other, or if `directed`, a point of a from b."""
    if not isinstance(directed, bool | np.bool_):
        raise gq.InvalidTypeError(f"directed must be True or False, not {directed!r}")
    if a.dim != b.dim:
        raise gq.InvalidValueError(f"mixed dimensions: a is {a.dim}D and b is {b.dim}D")
    try:
        batch = np.broadcast_shapes(a.batch_shape, b.batch_shape)
    except ValueError:
        raise gq.InvalidValueError(f"the batches {a.batch_shape} and {b.batch_shape} do not broadcast") from None
    of_a, of_b = corners(a, "a", len(batch)), corners(b, "b", len(batch))
    sides = [gq.solve_distance(of_a, b.description.explicit, options)]
    if not directed:
        sides.append(gq.solve_distance(a.description.explicit, of_b, options))

    def every(field: str) -> Any:
        return np.concatenate([getattr(side, field) for side in sides])

    distances, squares = every("distance"), every("squared_distance")
    # Exact squares tell apart corners whose distances round alike. Squares in floats may overflow.
    furthest = np.argmax(squares if options.exact else distances, axis=0, keepdims=True)
    return HausdorffResult(
        distance=_frozen(distances.max(axis=0, keepdims=True)),
        lower=_frozen(every("lower").max(axis=0, keepdims=True)),
        upper=_frozen(every("upper").max(axis=0, keepdims=True)),
        squared_distance=_frozen(np.take_along_axis(squares, furthest, axis=0)),
        point_a=_frozen(np.take_along_axis(every("point_a"), furthest[..., None], axis=0)),
        point_b=_frozen(np.take_along_axis(every("point_b"), furthest[..., None], axis=0)),
    )


def _frozen(array: Any) -> Any:
    """The one element along the first axis."""
    array.flags.writeable = False
    return array.item() if array.ndim == 1 else array[0]


@gq.hookimpl
def geomq_queries() -> list[gq.Query]:
    # It takes the same types on both sides, so there is no other order to serve.
    return [gq.Query("hausdorff", gq.ConvexShape, gq.ConvexShape, hausdorff, parameters=("directed",), symmetric=False)]

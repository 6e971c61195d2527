"""`cast_rays`, for shapes and for scenes."""

import math
from typing import Any

from geomq.arithmetic.arrays import frozen
from geomq.core.conversion import adapt
from geomq.core.dispatch import find_adapter
from geomq.core.options import read_workers
from geomq.plugins.rays.casting import cast
from geomq.plugins.rays.limits import any_of, in_given_times, with_float_limits
from geomq.plugins.rays.reading import read_hits, read_rays
from geomq.plugins.rays.records import ANY
from geomq.plugins.rays.results import ray_result
from geomq.primitives.deferred import Deferred
from geomq.primitives.shape import Shape
from geomq.runtime.guard import guarded
from geomq.world.lazy_rays import cast_lazily, is_lazy
from geomq.world.scene import Scene, seen_by_rays


@guarded
def cast_rays(
    shape: Any,
    origins: Any,
    directions: Any,
    *,
    near: Any = 0,
    far: Any = math.inf,
    hits: str = "first",
    workers: int | None = None,
) -> Any:
    """Where the rays origin + t·direction, for near ≤ t ≤ far, meet the boundary of a shape or of a scene's shapes.

    A hit is a connected piece of the ray on the boundary, and is reported once, at its least t. A ray from inside a
    solid hits its wall. The shape's batch, `origins` and `directions`, (..., d), `near` and `far` all broadcast.
    If any is in Dask, so are the answers.

    | `hits` | Result |
    |---|---|
    | "first" | A `RayResult` with each ray's first hit |
    | "any" | Whether each ray hits |
    | "all" | A `RayResult` with every hit in order, and its `ray` |

    >>> import geomq as gq
    >>> gq.cast_rays(gq.Box([5, 0, 0], [1, 1, 1]), [0, 0, 0], [2, 0, 0])
    RayResult(time=2.0, point=[4.0, 0.0, 0.0], normal=[-1.0, 0.0, 0.0], face=-1)
    >>> gq.cast_rays(gq.Sphere([0, 0], 5), [[-9, 3], [-9, 5], [-9, 7]], [1, 0], hits="all").time.tolist()
    [5.0, 13.0, 9.0]
    """
    hits, workers, given = read_hits(hits), read_workers(workers), (origins, directions, near, far)
    if not isinstance(shape, Shape | Scene | Deferred):
        shape = Scene(shape) if getattr(find_adapter(type(shape)), "members", None) else adapt(shape, "shape")
    if is_lazy(shape, given):
        return cast_lazily(cast_rays, shape, given, hits, workers)
    view = seen_by_rays(shape) if isinstance(shape, Scene) else None
    rays, batch = read_rays(given, shape.dim, shape.batch_shape) if view is None else read_rays(given, view.dim, ())
    pieces = members = None
    if object in (rays.near.dtype, rays.far.dtype):
        rays, pieces = with_float_limits(rays, hits)
    found = cast(shape, rays, hits, workers) if view is None else view.cast(rays, hits, workers)
    if hits == ANY:
        found = found if pieces is None else any_of(found, pieces)
        return frozen(found.reshape(batch)) if batch else found.item()
    if view is not None:
        found, members = found
    if pieces is not None:
        found, members = in_given_times(found, members, pieces)
    return ray_result(found, batch, (view or shape).assumptions, members, view.names if view else ())

"""The entry points for point sets."""

from typing import Any

from geomq.core.queries import query
from geomq.runtime.guard import guarded


@guarded
def enclosing_ball(
    points: Any,
    *,
    solver: str | None = None,
    exact: bool = False,
    seed: int = 0,
    workers: int | None = None,
    progress: Any = False,
) -> Any:
    """The smallest ball that holds the points, as a `Ball`.

    >>> ball = enclosing_ball([[-5, 0], [5, 0], [0, 1]])
    >>> ball.center.tolist(), ball.radius, ball.support.tolist()
    ([0.0, 0.0], 5.0, [0, 1])
    """
    return query(
        points, None, "enclosing_ball", solver=solver, exact=exact, workers=workers, seed=seed, progress=progress
    )


@guarded
def min_annulus(
    points: Any,
    *,
    solver: str | None = None,
    exact: bool = False,
    seed: int = 0,
    workers: int | None = None,
    progress: Any = False,
) -> Any:
    """The annulus of least R² − r² that holds the points, as an `Annulus`.

    >>> ring = min_annulus([[2, 0], [-2, 0], [0, 1], [0, -1]])
    >>> ring.inner_radius, ring.outer_radius
    (1.0, 2.0)
    """
    return query(points, None, "min_annulus", solver=solver, exact=exact, workers=workers, seed=seed, progress=progress)


@guarded
def polytope_distance(
    p: Any,
    q: Any,
    *,
    solver: str | None = None,
    exact: bool = False,
    seed: int = 0,
    workers: int | None = None,
    progress: Any = False,
) -> Any:
    """The distance between the convex hulls of two point sets, with the points that decide it.

    The result is a `DistanceResult` that also has `support_a`, `support_b`, `rounds` and `working_set_sizes`.

    >>> gap = polytope_distance([[0, 0], [-1, 0]], [[2, 1], [9, 0], [2, -1]])
    >>> gap.distance, gap.support_a.tolist(), gap.support_b.tolist()
    (2.0, [0], [0, 2])
    """
    return query(p, q, "polytope_distance", solver=solver, exact=exact, workers=workers, seed=seed, progress=progress)


@guarded
def extreme_points(
    points: Any,
    *,
    solver: str | None = None,
    exact: bool = False,
    seed: int = 0,
    workers: int | None = None,
    progress: Any = False,
) -> Any:
    """The sorted indices of the points that are not in the hull of the others; of equal points, the first.

    >>> extreme_points([[0, 0], [1, 0], [2, 0], [0, 2], [0, 0]]).tolist()
    [0, 2, 3]
    """
    return query(
        points, None, "extreme_points", solver=solver, exact=exact, workers=workers, seed=seed, progress=progress
    )

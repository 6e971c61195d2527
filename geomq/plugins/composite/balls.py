"""The compiled search of a shape of cells for points and spheres."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.kernels.goal import Goal
from geomq.plugins.composite.listing import enclosed_point, proxy
from geomq.plugins.composite.locating import locate_points
from geomq.plugins.composite.points import centres_of
from geomq.plugins.composite.table import Pairs
from geomq.primitives.cell_set import CellSet
from geomq.primitives.hulls import Point
from geomq.primitives.round import Sphere
from geomq.programs.descriptions.description import kernel_rows, own_blocks
from geomq.programs.descriptions.layout import FAILED, MEET
from geomq.runtime.first_use import on_first_use

_NO_RADIUS, _VERDICT = np.zeros(()), 2

search_point = on_first_use(globals(), "geomq.kernels.bvh.ball_batch", "search_point")


def search_balls(
    cells: CellSet,
    balls: Any,
    goal: Goal,
    kept: int,
    workers: int | None,
    encloses: Callable[[Array], Array] | None = None,
) -> tuple[Array, Array, Array]:
    """The records, verdicts and nearest cells of all pairs, flattened.

    A solid needs `encloses`, which tells exactly in which of some flattened pairs it holds the centre.
    """
    from geomq.kernels.bvh.ball_batch import measure_balls
    from geomq.kernels.bvh.batch import Placed, search_batch

    if (numbers := _numbers(balls)) is None:
        placed = Placed(cells.tree, cells.poses, cells.rule)
        return search_batch(placed, balls.description.explicit, cells.dim, goal, kept, workers)
    return measure_balls(_searched(cells), *numbers, cells.dim, goal, kept, workers, encloses)


def cells_near(cells: CellSet, balls: Any, count: int, margin: float) -> Array:
    """The (pair, cell, 0) that may come within a margin, for two flat batches of so many pairs."""
    from geomq.kernels.bvh.batch import candidates
    from geomq.kernels.bvh.near_cells import cells_near_balls

    poses = np.broadcast_to(cells.poses, (count, cells.poses.shape[-1]))
    if not own_blocks(balls.description):
        rows = kernel_rows(balls.description)
        rows = np.broadcast_to(rows, (count, rows.shape[-1]))
        if found := cells_near_balls(_searched(cells)._replace(poses=poses), rows, margin):
            return np.column_stack([*found, np.zeros_like(found[0])])
    return candidates(cells.tree, poses, *proxy(balls, count), margin)[0]


def _searched(cells: CellSet) -> Any:
    from geomq.kernels.bvh.ball_batch import Searched

    tree, measures, is_rescaled = cells.derived.measured
    return Searched(tree, measures, cells.poses, is_rescaled or cells.pose is not None, cells.rule)


def search_ball(
    cells: CellSet, rule: int, row: Any, tolerance: float, margin: float, signed: bool
) -> tuple[float, bytes, int, int, int] | None:
    """The distance, record, verdict and nearest cells of one ball's compiled row. None if that takes a batch's way."""
    tree, measures, is_rescaled = cells.derived.measured
    is_posed = is_rescaled or cells.pose is not None
    found = search_point(tree, measures, cells.poses, is_posed, rule, row, tolerance, margin, signed)
    return None if found[_VERDICT] == FAILED else found


def _numbers(balls: Any) -> tuple[Array, Array] | None:
    """The centres and the radii if they are floats, or else the rows. None if a subclass describes another set."""
    if (kind := type(balls)) in (Point, Sphere):
        centres, radii = (balls.position, _NO_RADIUS) if kind is Point else (balls.center, balls.radius)
        if centres.dtype != object and radii.dtype != object:
            return centres, radii
    return None if own_blocks(balls.description) else (kernel_rows(balls.description), _NO_RADIUS)


def holds_centres(pairs: Pairs, flats: Array, workers: int | None) -> Array:
    """In which of some flattened pairs a solid holds the centre of the ball, exactly. No centre may be on a cell."""
    solid, balls = pairs.at(flats)
    centres = centres_of(balls)
    some = Pairs(solid, centres if type(centres) is Point else Point(centres.description.origin))
    located: Any = locate_points(some, workers)
    is_held = located.verdicts == MEET
    for flat in np.flatnonzero(located.verdicts == FAILED).tolist():
        is_held[flat] = enclosed_point(*some.at(flat)) is not None
    return is_held

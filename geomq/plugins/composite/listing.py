"""The cells of a complex that could matter, as batches of convex sets."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, rationals
from geomq.plugins.composite.table import Pairs
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.programs.descriptions.description import Description
from geomq.programs.factored import FactoredProgram

# Queries whose candidate cells are listed at once, and cells that are solved at once.
QUERIES, CELLS = 4096, 2**16


def pieces(a: Complex, b: Any, cells: Array, poses: Any = ((), ())) -> tuple[Description, Any]:
    """The batches of the cells at (n, 2) numbers. A convex b stands for itself."""
    second = (
        cell_set(b).described(cell_set(b).cells[cells[:, 1]], poses[1]) if isinstance(b, Complex) else b.description
    )
    return cell_set(a).described(cell_set(a).cells[cells[:, 0]], poses[0]), second


def near_cells(a: Complex, b: Any, reach: float) -> tuple[Array, Array]:
    """The (n, 2) cells of two single shapes that may be within `reach`, and lower bounds on their distances."""
    from geomq.kernels.bvh.batch import candidates

    found, bounds = candidates(cell_set(a).tree, cell_set(a).poses[None], *proxy(b, 1), reach)
    return found[:, 1:], bounds


def proxy(b: Any, count: int) -> tuple[Any, Array]:
    """b's tree and poses, or no tree and the poses of its bounding boxes."""
    from geomq.kernels.bvh.batch import box_poses

    if isinstance(b, Complex):
        return cell_set(b).tree, np.broadcast_to(cell_set(b).poses, (count, cell_set(b).poses.shape[-1]))
    return None, box_poses(*(np.broadcast_to(corner, (count, b.dim)) for corner in b.description.bounds()))


def listed(a: Complex, b: Any, found: Array) -> tuple[Description, Any]:
    """The pieces of some (query, cell of a, cell of b), for two flat batches."""
    queries = found[:, 0]
    moving = b[queries] if b.batch_shape and not isinstance(b, Complex) else b
    return pieces(a, moving, found[:, 1:], (queries, queries))


def in_groups(pairs: Pairs, flats: Array, velocities: Array | None, reach: float) -> Iterator[tuple[Any, ...]]:
    """For some pairs at a time: their places, their two sides, and the (query, cell of a, cell of b) that may come
    within reach, with lower bounds on the distance or time."""
    from geomq.kernels.bvh.batch import candidates

    # These may list every cell, or every pair of cells.
    step = 1 if isinstance(pairs.b, Complex) or not pairs.b.description.bounded else QUERIES
    for start in range(0, len(flats), step):
        some = flats[start : start + step]
        a, b = pairs.at(some)
        poses = np.broadcast_to(cell_set(a).poses, (len(some), cell_set(a).poses.shape[-1]))
        moves = None if velocities is None else velocities[some]
        yield some, a, b, *candidates(cell_set(a).tree, poses, *proxy(b, len(some)), reach, moves)


def enclosed_point(a: Any, b: Any) -> list[Any] | None:
    """For two single shapes whose surfaces are apart: a point of one that is inside the other, if there is one."""
    return next(
        (p for outer, inner in ((a, b), (b, a)) for p in _witnesses(outer, inner) if cell_set(outer).encloses(p)), None
    )


def _witnesses(outer: Any, inner: Any) -> Iterator[list[Any]]:
    """A point of each connected piece of `inner`, if `outer` has an inside for it to be in."""
    return piece_points(inner) if getattr(outer, "solid", False) else iter(())


def piece_points(shape: Any) -> Iterator[list[Any]]:
    """An exact point of each connected piece of one shape of cells, or of a convex one."""
    if isinstance(shape, Complex):
        yield from rationals(cell_set(shape).exact_points(cell_set(shape).derived.parts)).tolist()
    else:
        yield FactoredProgram(shape.description.explicit, Description(origin=[0] * shape.dim)).offset

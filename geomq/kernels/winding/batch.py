"""Runs the winding number over batches. Where floats cannot count a ray's crossings, integers or rationals do."""

import itertools
from collections.abc import Callable

import numpy as np

from geomq.arithmetic.rational import Array, Rational, floats, rationals
from geomq.kernels.bvh.topology import crossing_sum
from geomq.kernels.rays.batch import Target, in_floats, locate_chosen
from geomq.kernels.rays.locate import INSIDE, OUTSIDE, UNKNOWN, WINDING
from geomq.kernels.wide_tree import ANCHOR, BLUR, REACH, SCALE
from geomq.kernels.winding.caps import Opening, packed_rim
from geomq.kernels.winding.sides import HALO, TIE, wind_points
from geomq.runtime.threads import run_chunks

# Points in a chunk, and the rows of the rim that they may all have to sum: a few tenths of a second at worst.
_CHUNK, _MOST_ROWS = 4096, 2**22
_NONE, _NO_ROWS = np.empty(0), np.empty((0, 4))


def wind_batch(
    target: Target,
    opening: Opening,
    points: Array,
    count: int,
    workers: int | None,
    blurs: Array = _NONE,
    values: Array = _NO_ROWS,
) -> Array:
    """The side of each point, which may be a TIE, ON_SURFACE or UNKNOWN. `blurs` and `values` are the kernel's."""
    points = in_floats(points)
    sides, shared = np.empty(count, dtype=np.int8), (tuple(target.tree), opening.arrays, target.poses, points, blurs)
    chunk = min(max(_MOST_ROWS // len(opening.arrays[0]), 1), _CHUNK)

    def run(chosen: Callable[[int, int], Array], total: int, counts: Array) -> None:
        def task(start: int, stop: int) -> None:
            wind_points(*shared, chosen(start, stop), counts[start:stop], target.inverses(), sides, values)

        run_chunks(task, total, chunk, workers)

    run(np.arange, count, _NO_ROWS)
    if not len(blurs) and len(rows := np.flatnonzero(sides == UNKNOWN)):
        counts = np.zeros((len(rows), 4))
        locate_chosen(target, WINDING, points, rows, sides, counts, workers)
        is_counted = (sides[rows] == INSIDE) | (sides[rows] == OUTSIDE)
        rows, counts = rows[is_counted], counts[is_counted]
        if target.steps.shape[1]:  # they are counted in the world, and a mirror turns them round
            turns = np.linalg.slogdet(target.steps.reshape(len(target.steps), -1, 4, 4))[0].prod(axis=1)
            counts[:, 3] *= turns[0 if target.shapes is None else target.shapes[rows]]
        run(lambda start, stop: rows[start:stop], len(rows), counts)
    return sides


def wind_exactly(opening: Opening, point: list[Rational]) -> int:
    """The side of one point in the mesh's own frame that is on no face, with its crossings counted in rationals.

    The rim is measured from the point before it is rounded. Of the rays along the axes, the clearest of it is taken.
    """
    tree, place = opening.index.wide, np.array(point, dtype=object)
    sizes = tree.measures.tolist()
    reach = sizes[REACH] / sizes[SCALE] + sizes[BLUR] + float(opening.arrays[3][HALO])
    if floats(abs(place - rationals(sizes[ANCHOR : ANCHOR + 3])) / 2).max() > reach:  # also beyond the range of floats
        return OUTSIDE
    # Angles do not depend on the unit, so one is taken in which nothing overflows.
    ends = rationals(opening.vertices[opening.edges]) - place
    rim, tree = packed_rim(floats(ends / np.abs(ends).max())), tree._replace(measures=tree.measures.copy())
    tree.measures[SCALE] = 1.0
    given = rim, tuple(tree), _NO_ROWS, np.array([np.nan, np.nan, np.nan, np.inf, 0.0])
    unmoved, values = Target(tree, {}, np.empty((1, 0, 0)), None, False), np.empty((6, 2))
    rays = np.array([[*(sense * way), 0] for sense, way in itertools.product((1.0, -1.0), np.eye(3))])
    queries = np.zeros((1, 3)), _NONE, np.arange(6), rays
    wind_points(tuple(tree), given, unmoved.poses, *queries, _NONE, np.empty(6, dtype=np.int8), values)
    best = int(np.where(np.isfinite(values).all(axis=1), values[:, 1], np.inf).argmin())
    if not values[best, 1] < np.inf:
        return TIE
    # A half turn about the first axis sends the ray the other way.
    order, signs = (best + np.arange(1, 4)) % 3, [1, 1, 1] if best < 3 else [1, -1, -1]
    total = crossing_sum(opening.vertices[:, order] * signs, opening.faces, (place[order] * signs).tolist())
    size, error = abs(total + values[best, 0]), values[best, 1] + 2.0**-51 * abs(total)
    return OUTSIDE if size + error < 0.5 else INSIDE if size - error > 0.5 else TIE

"""The forms of hulls of floats in two and three dimensions, from their exact facets."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.plugins.rays import formulas
from geomq.plugins.rays.tapes import joined
from geomq.primitives.meshes import Mesh, Polygon
from geomq.runtime.threads import run_chunks

# A hull of more facets is quicker through a tree.
_MOST_FACETS = 96
_POINTS_AT_ONCE = 2**14


def hull_forms(sets: Array) -> Iterator[tuple[Array, Any, Any, Any]]:
    """Places among some sets of points, (m, n, d), with a formula, its sizes and its numbers, or with a mesh."""
    from geomq.kernels.casting.hulls import FACE, find_hulls

    (total, count, dim), sets = sets.shape, np.ascontiguousarray(sets)
    sizes, facets = np.empty((total, 2), dtype=np.int64), np.empty((total, 2 * count, 3), dtype=np.int64)

    def find(start: int, stop: int) -> None:
        room = np.empty((2 + 4 * FACE) * (count + 4), dtype=np.int64)
        find_hulls(sets, start, stop, np.empty(3 * count + 3), room, sizes, facets)

    run_chunks(find, total, max(1, _POINTS_AT_ONCE // count), 1)
    ranks, counts = sizes.T
    is_large = (counts > _MOST_FACETS) & (ranks == dim)
    for place in np.flatnonzero(is_large).tolist():
        cells = facets[place, : counts[place], :dim]
        yield np.array([place]), (Mesh if dim == 3 else Polygon)(sets[place], cells), None, None
    # Facets are repeated up to a round number, so that a batch needs few tapes.
    steps = 2 ** np.maximum(np.frexp(counts)[1] - 3, 0)
    keys = np.where(is_large, -1, -(-counts // steps) * steps * 4 + ranks)
    for key in np.unique(keys[~is_large]).tolist():
        places, (length, rank) = np.flatnonzero(keys == key), divmod(key, 4)
        corners = facets[places[:, None], np.minimum(np.arange(length), counts[places, None] - 1)]
        if rank < 3:
            inner = corners[:, 0, 2:] if rank == 2 else corners[:, 0, :0]
            corners = np.concatenate([inner, corners[:, :, :2].reshape(len(places), -1)], axis=1)
        numbers = sets[places[:, None], corners.reshape(len(places), -1)].reshape(len(places), -1)
        if rank > 1:
            yield places, formulas.solid if rank == 3 else formulas.polygon, (), numbers
        else:
            yield places, formulas.capsule, (True,), capsule_numbers(numbers, np.zeros((len(places), 1)))


def capsule_numbers(ends: Array, radii: Array) -> Array:
    """What the formula takes, from rows of two ends and of a radius."""
    starts, stops = np.hsplit(ends, 2)
    return joined([ends, (starts == stops).all(axis=1)[:, None], radii])

"""The parts of a tree that rays may meet, which may stand under poses."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.kernels.casting.layout import CHILDREN, EXTENT, FAN, MAGNITUDE, SIDES, USED
from geomq.plugins.rays.records import Rays, rows_of
from geomq.plugins.rays.tapes import Table
from geomq.primitives.part_tree import PartTree
from geomq.runtime.threads import run_chunks

# For each dimension, far more than the roundings of a product with a matrix, or of a part that was moved in floats.
_ROUNDING = 2.0**-46
# A part keeps its radius under a pose that is only nearly rigid, and so leaves its box by far less than this share.
_LOOSENESS = 2.0**-12
_CHUNK, MOST_PAIRS = 2**12, 2**18


class Pairs(NamedTuple):
    """Rays in rising order, each with a part, and a time before which they do not meet."""

    rays: Array
    parts: Array
    times: Array


def fanned(tree: PartTree) -> Array:
    """The nodes that `find_boxes` takes, in which the boxes of a node's children lie side by side."""
    forks, dim = np.flatnonzero(tree.counts), tree.boxes.shape[1] // 2
    numbers, counts = np.where(tree.counts > 0, np.cumsum(tree.counts > 0) - 1, ~tree.first), tree.counts[forks]
    children = tree.first[forks, None] + np.minimum(np.arange(FAN), counts[:, None] - 1)
    nodes, own = np.zeros((len(forks), SIDES + 2 * FAN * dim)), tree.boxes[forks]
    nodes[:, MAGNITUDE], nodes[:, USED] = np.abs(own).max(axis=1), 2.0**counts - 1
    nodes[:, EXTENT], nodes[:, CHILDREN:SIDES] = (own[:, dim:] - own[:, :dim]).sum(axis=1), numbers[children]
    nodes[:, SIDES:] = tree.boxes[children].reshape(-1, FAN, 2, dim).transpose(0, 3, 2, 1).reshape(len(forks), -1)
    return nodes


class Sight:
    """Some rays in the frame of a tree. `poses` are flattened matrices that take it to the world, innermost first."""

    def __init__(self, nodes: Array, rays: Rays, poses: Sequence[Table], workers: int | None) -> None:
        self._tree, self._workers = (nodes, _LOOSENESS * len(poses)), workers
        origins, directions = floats(rays.origins), floats(rays.directions)
        blurs = np.zeros((1, 2))
        if poses or object in (rays.origins.dtype, rays.directions.dtype):
            with np.errstate(all="ignore"):
                origins, directions, blurs = _taken_back(origins, directions, poses)
        self._rays = origins, directions, rays.near, blurs

    def nearest(self, rows: Array, cutoffs: Array, last: tuple[Array, Array], count: int) -> tuple[Pairs, Array]:
        """Up to `count` parts for each of some rays, after its last time and part. Then its next time, or NaN."""
        offsets = np.arange(len(rows) + 1) * (count + 1)
        times, parts, found = self._search(rows, cutoffs, last, offsets, True)
        times, parts = times.reshape(-1, count + 1), parts.reshape(-1, count + 1)
        owners, places = np.nonzero(np.arange(count) < found[:, None])
        last[0][:], last[1][:] = times[:, -2], parts[:, -2]
        pairs = Pairs(rows[owners], parts[owners, places], times[owners, places])
        return pairs, np.where(found > count, times[:, -1], np.nan)

    def every(self, rows: Array, cutoffs: Array) -> Iterator[tuple[Array, Pairs]]:
        """All the parts of some rays, a few of the rays at a time."""
        last = np.full(len(rows), -np.inf), np.full(len(rows), -1)
        counts = self._search(rows, cutoffs, last, np.zeros(len(rows) + 1, dtype=np.int64), False)[2]
        for some in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(counts.cumsum() // MOST_PAIRS)) + 1):
            offsets = np.concatenate([[0], counts[some].cumsum()])
            times, parts, _ = self._search(rows[some], cutoffs[some], last, offsets, False)
            yield rows[some], Pairs(rows[some].repeat(counts[some]), parts, times)

    def _search(
        self, rows: Array, cutoffs: Array, last: tuple[Array, Array], offsets: Array, is_nearest: bool
    ) -> tuple[Array, Array, Array]:
        from geomq.kernels.casting.boxes import find_boxes

        out = np.empty(offsets[-1]), np.empty(offsets[-1], dtype=np.int64), np.empty(len(rows), dtype=np.int64)
        asked, dim = (rows, cutoffs, *last, offsets), self._rays[0].shape[1]

        def task(start: int, stop: int) -> None:
            find_boxes(self._tree, self._rays, asked, is_nearest, start, stop, np.empty(3 * dim), out)

        # A ray may meet every box.
        run_chunks(task, len(rows), max(2, min(_CHUNK, 2**24 // len(self._tree[0]))), self._workers)
        return out


def _taken_back(origins: Array, directions: Array, poses: Sequence[Table]) -> tuple[Array, Array, Array]:
    """Rays before some poses, with the blurs that `find_boxes` takes. Sizes are the largest entries of vectors."""
    dim = origins.shape[1]
    share = _ROUNDING * dim

    def size(vectors: Array) -> Array:
        return np.maximum.reduce(np.abs(vectors).T.copy()) + 2.0**-1000

    blur, drift = share * size(origins), share * size(directions)
    for numbers, rows in reversed(poses):
        matrices = floats(numbers).reshape(-1, dim + 1, dim + 1)
        linear, shift = matrices[:, :dim, :dim], rows_of(matrices[:, :dim, dim], rows)
        inverses = np.linalg.inv(
            np.where(np.abs(np.linalg.slogdet(linear)[0])[:, None, None] == 1, linear, np.eye(dim))
        )
        stretch = np.abs(inverses).sum(axis=2).max(axis=1)
        defect = np.abs(inverses @ linear - np.eye(dim)).sum(axis=2).max(axis=1)
        defect += share * stretch * np.abs(linear).sum(axis=2).max(axis=1)
        inverses, stretch, defect = (
            rows_of(x, rows) for x in (inverses, stretch, np.where(defect < 0.25, defect, np.inf))
        )
        blur, drift = blur + share * (size(origins) + size(shift)), drift + share * size(directions)
        origins, directions = (
            x @ inverses[0].T if len(inverses) == 1 else (inverses @ x[..., None])[..., 0]
            for x in (origins - shift, directions)
        )
        blur, drift = 2 * (stretch * blur + defect * size(origins)), 2 * (stretch * drift + defect * size(directions))
    spread = 4 * drift / size(directions)
    blur, spread = np.broadcast_arrays(blur, spread)
    blurs = np.where((spread < 1)[:, None], np.stack([blur, spread], axis=1), np.inf)
    return np.ascontiguousarray(origins), np.ascontiguousarray(directions), blurs

"""Discards the points that lie inside a sample's hull, with a few operations each, in up to three dimensions.

The gauge of the hull, seen from a centre inside it, is convex. So between the directions of a grid on the unit
cube's faces it is at most its bilinear interpolation. A point where that is below 1 is interior. Each grid value
comes from a point that is proven interior.
"""

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.kernels.extreme_points.filter import EXTREME, INTERIOR, Cloud
from geomq.runtime.jit import kernel, reads, writes
from geomq.runtime.pointers import advance, pointer

# Gauges lie in [1, 2²⁰] and are interpolated to within 2⁻⁴⁶ of the largest, far less than this margin.
_MOST = 2.0**20
_INSIDE = 1 - 2.0**-20
_BACK_OFF = 1 - 2.0**-10


class Sieve:
    """The test for chunks. `usable` is False if the sample has no interior that floats can see."""

    def __init__(self, sample: Array, cells: int) -> None:
        dim = sample.shape[1]
        self._centre, self._scales = np.zeros(3), np.zeros(3)
        local, self._centre[:dim], self._scales[:dim] = centred(sample)
        self.usable = bool(np.isfinite(local).all())
        if not self.usable:
            return
        cloud = Cloud(local)
        self.usable = cloud.probe(np.zeros((1, dim)))[0][0] == INTERIOR
        if not self.usable:
            return
        grid = np.linspace(-1, 1, cells + 1)
        across, up = np.meshgrid(grid, grid, indexing="ij")
        faces = [np.roll(np.stack([0 * up + side, across, up], -1), axis, -1) for axis in range(3) for side in (-1, 1)]
        # In fewer dimensions the hull counts as a prism, and many directions coincide.
        directions, names = np.unique(np.reshape(faces, (-1, 3))[:, :dim], axis=0, return_inverse=True)
        gauges, reach, todo = np.full(len(directions), np.inf), np.ones(len(directions)), np.arange(len(directions))
        while len(todo):
            verdicts, shrinks = cloud.probe(reach[todo, None] * directions[todo])
            gauges[todo] = np.where(verdicts == INTERIOR, 1 / reach[todo], np.inf)
            reach[todo] *= np.where((verdicts == EXTREME) & (shrinks > 0), np.minimum(shrinks, 1) * _BACK_OFF, 0.9)
            todo = todo[(verdicts != INTERIOR) & (reach[todo] * _MOST >= 1)]
        self._gauges = gauges[names].reshape(6, cells + 1, cells + 1)

    def __call__(self, points: Array) -> Array:
        """The indices of the points that may be extreme."""
        if points.dtype == object:
            return np.arange(len(points))
        kept = np.empty(len(points), dtype=np.bool_)
        _sift(points, self._centre, self._scales, self._gauges, kept)
        return np.flatnonzero(kept)


def centred(points: Array) -> tuple[Array, Array, Array]:
    """Points from their mean, each axis scaled by a power of two into [−1, 1]; that mean; and those scales."""
    with np.errstate(all="ignore"):
        columns = np.ascontiguousarray(points.T)
        centre = columns.mean(axis=1)
        scales = 2.0 ** -np.frexp(np.abs(columns - centre[:, None]).max(axis=1))[1].astype(float)
        return (points - centre) * scales, centre, scales


@kernel(reads(ndim=2), reads(), reads(), reads(ndim=3), writes("boolean"))
def _sift(points: Array, centre: Array, scales: Array, gauges: Array, kept: Array) -> None:
    dim, side = points.shape[1], gauges.shape[1]
    half, table, everywhere = 0.5 * (side - 1), pointer(gauges), 0.0
    for k in range(gauges.size):
        everywhere = max(everywhere, table[k])
    for k in range(len(points)):
        point = advance(pointer(points), k * dim)
        x = (point[0] - centre[0]) * scales[0]
        y = (point[1] - centre[1]) * scales[1] if dim > 1 else 0.0
        z = (point[2] - centre[2]) * scales[2] if dim > 2 else 0.0
        kept[k] = (
            not (abs(x) * everywhere < _INSIDE) & (abs(y) * everywhere < _INSIDE) & (abs(z) * everywhere < _INSIDE)
        )
        if kept[k] and abs(x) + abs(y) + abs(z) < 3.0:
            axis = 0 if (abs(x) >= abs(y)) & (abs(x) >= abs(z)) else (1 if abs(y) >= abs(z) else 2)
            main, u, v = (x, y, z) if axis == 0 else ((y, z, x) if axis == 1 else (z, x, y))
            if abs(main) > 2.0**-500:
                u, v = (u / abs(main) + 1.0) * half, (v / abs(main) + 1.0) * half
                i, j = min(int(u), side - 2), min(int(v), side - 2)
                cell, u, v = advance(table, ((2 * axis + (main > 0.0)) * side + i) * side + j), u - i, v - j
                gauge = (1 - u) * ((1 - v) * cell[0] + v * cell[1]) + u * ((1 - v) * cell[side] + v * cell[side + 1])
                kept[k] = not abs(main) * gauge < _INSIDE

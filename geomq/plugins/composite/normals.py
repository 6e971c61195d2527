"""The normal of a signed distance at points on the surface, where no gap gives one.

The order of a cell's corners need not tell its outer side, so each direction is tried: a short step is taken along it,
and the one that gains the most signed distance wins. On a face, and on a convex edge or corner, that is a cell's own
normal. In a crease it is a mean of several. All of it happens in the tree's coordinates, where no place is far away.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from geomq.arithmetic.ordered import folded
from geomq.arithmetic.rational import Array, floats, fractions, rationals
from geomq.kernels.goal import ANY_WIDTH, Goal
from geomq.plugins.composite.balls import cells_near, search_balls
from geomq.plugins.convex.proximity import solve_distance
from geomq.primitives.cell_complex import Complex, cell_set
from geomq.primitives.hulls import Point
from geomq.programs.descriptions.blocks import Simplex
from geomq.programs.descriptions.description import Description
from geomq.programs.descriptions.layout import DISTANCE, FAILED

# A step is this share of its cell, within these bounds: beyond the search's own error, and short of other features.
_STEP, _SHORTEST, _LONGEST = 2.0**-10, 2.0**-34, 2.0**-24
# Cells that come this near a point are taken to meet there.
_NEAR = 2.0**-40
# Slopes that differ by less are equal.
_TIE = 2.0**-16
# Signed distances to nearly all digits, however wide their bounds.
_GOAL = Goal(ANY_WIDTH, signed=True, precision=2.0**-44)
# How steeply directions rise from a cell, where neither its normal nor a mean leads out.
_RISES = np.outer([1, -1], [2.0**60, 1, 2.0**-3, 2.0**-6, 2.0**-9]).ravel()

Inside = Callable[[Array], Array] | None


def surface_normals(
    shape: Complex, poses: Array, points: Array, cells: Array, workers: int | None, inside: Inside = None
) -> Array:
    """Unit directions out of a shape, at (n, d) points on these cells, under its flattened poses at `poses`.

    If the cells are a piece of a solid's surface, `inside` tells which points beside them are in it.
    """
    from geomq.kernels.bvh.obb_tree import POSE, SHIFT

    dim, rows = shape.dim, cell_set(shape).poses.reshape(-1, POSE)[poses]
    linear = cell_set(shape).matrix.reshape(-1, dim + 1, dim + 1)[poses, :dim, :dim]
    scales = np.abs(linear).max(axis=(1, 2))
    inverse, anchors = np.linalg.inv(linear / scales[:, None, None]), np.nan_to_num(rows[:, :dim])
    with np.errstate(all="ignore"):
        offsets = floats(rationals(points) - rationals(anchors)) if points.dtype == object else points - anchors
        offsets = (offsets - rows[:, SHIFT:][:, :dim]) / scales[:, None] / cell_set(shape).unit
        local = np.nan_to_num((inverse * offsets[:, None]).sum(axis=2)).clip(-1, 1)
    normals = _Search(shape, local, cells, workers, inside).normals()
    return unit((inverse * normals[:, :, None]).sum(axis=1)) + 0.0


class _Search:
    """The best direction so far at each point, and the slope of the signed distance along it."""

    def __init__(self, shape: Complex, points: Array, cells: Array, workers: int | None, inside: Inside) -> None:
        from geomq.kernels.bvh.obb_tree import place

        self.shape, self.workers, measures = shape, workers, cell_set(shape).derived.measures
        self.inside = inside
        unmoved = place(np.array([0, 0, 0, 1, *measures[4:]]), np.eye(shape.dim + 1), shape.dim)
        self.placed = cell_set(shape)._replace(pose=np.eye(shape.dim + 1), poses=unmoved, chain=None)
        corners = self._corners(cells)
        self.points = solve_distance(Description([Simplex(corners)]), Description(origin=points)).point_a
        self.steps = (_STEP * np.ptp(corners, axis=1).max(axis=1)).clip(_SHORTEST, _LONGEST)
        self.best = across(corners)
        self.slopes = self._slopes(self.points, self.best, self.steps)

    def normals(self) -> Array:
        rows = np.flatnonzero(self.slopes < 1 - _TIE)
        self._try(rows, -self.best[rows])
        if len(rows := np.flatnonzero(self.slopes < 1 - _TIE)):
            self._look_around(rows)
        return self.best

    def _look_around(self, rows: Array) -> None:
        """Try directions made from all the cells that meet at some points."""
        found = cells_near(self.placed, Point(self.points[rows]), len(rows), _NEAR)
        owners, corners = rows[found[:, 0]], self._corners(found[:, 1])
        normals, middles = across(corners), folded(np.add, corners.swapaxes(1, 2)) / corners.shape[1]
        inwards = unit(middles - self.points[owners])
        ahead = self._slopes(middles, normals, self.steps[owners])
        unsure = np.flatnonzero(ahead < 1 - _TIE)
        behind = self._slopes(middles[unsure], -normals[unsure], self.steps[owners[unsure]])
        normals[unsure[behind > ahead[unsure] + _TIE]] *= -1
        for terms in (normals * _angles(corners - self.points[owners, None])[:, None], -inwards):
            total = np.zeros_like(self.best)
            np.add.at(total, owners, terms)
            self._try(rows, total[rows])
        stuck = self.slopes[owners] < 0.25
        for rise in _RISES if stuck.any() else ():
            self._try(owners[stuck], inwards[stuck] + rise * normals[stuck])

    def _try(self, rows: Array, directions: Array) -> None:
        """Keep the directions that lead outside, and more steeply than any before. A row may have several."""
        directions = unit(directions)
        slopes = self._slopes(self.points[rows], directions, self.steps[rows])
        order = np.lexsort((-slopes, rows))
        picks = order[np.unique(rows[order], return_index=True)[1]]
        picks = picks[slopes[picks] > np.maximum(self.slopes[rows[picks]], 0) + _TIE]
        self.best[rows[picks]], self.slopes[rows[picks]] = directions[picks], slopes[picks]

    def _slopes(self, points: Array, directions: Array, steps: Array) -> Array:
        probes = points + steps[:, None] * directions
        records, verdicts, _ = search_balls(
            self.placed, Point(probes), _GOAL, 1, self.workers, lambda rows: self._holds(probes[rows])
        )
        gaps = np.where(verdicts == FAILED, 0.0, records[:, DISTANCE])
        if self.inside is not None:
            own = cell_set(self.shape)
            places = own.anchor + own.unit * probes
            rows = np.flatnonzero(gaps > 2.0**-48 * (1 + np.abs(places).max(axis=1) / own.unit))  # off the cells
            gaps[rows[self.inside(places[rows])]] *= -1
        return gaps / steps

    def _holds(self, probes: Array) -> Array:
        own = cell_set(self.shape)
        # Far from the origin, floats lose a step.
        numbers: Any = fractions if np.abs(own.anchor).max() > 2**8 * own.unit else np.asarray
        return own.inside(numbers(own.anchor) + numbers(probes * own.unit))

    def _corners(self, cells: Array) -> Array:
        from geomq.kernels.bvh.obb_fitting import local_vertices

        own = cell_set(self.shape)
        numbers = own.cells.take(cells, axis=0)
        corners = local_vertices(own.vertices.take(numbers.ravel(), axis=0), own.derived.measures)
        return corners.reshape(*numbers.shape, 3)[..., : own.dim]


def unit(vectors: Array) -> Array:
    """Vectors scaled to length one. Zero stays zero."""
    largest = folded(np.maximum, np.abs(vectors))[..., None]
    vectors = vectors / np.where(largest, largest, 1)
    lengths = np.sqrt(folded(np.add, vectors * vectors))[..., None]
    return vectors / np.where(lengths, lengths, 1)


def across(corners: Array) -> Array:
    """A unit normal of each cell: a triangle's by the right-hand rule, and in the plane to the right of an edge."""
    edges = unit(np.roll(corners, -1, axis=1) - corners)
    if corners.shape[2] == 2:
        normals = edges[:, 0, ::-1] * [1, -1]
    else:
        way = np.where(edges[:, 0].any(axis=1, keepdims=True), edges[:, 0], edges[:, -1])
        normals = np.cross(edges[:, -1], edges[:, 0])
        is_line = folded(np.maximum, np.abs(normals)) <= _NEAR
        normals[is_line] = np.cross(way[is_line], np.eye(3)[np.abs(way[is_line]).argmin(axis=1)])
    normals[~normals.any(axis=1), 0] = 1.0
    return unit(normals)


def _angles(spokes: Array) -> Array:
    """The angle that each triangle fills around a point of it, from which `spokes` run to its corners."""
    if spokes.shape[1] < 3:
        return np.ptp(spokes, axis=1).any(axis=1).astype(float)
    ways = unit(np.where(folded(np.maximum, np.abs(spokes))[..., None] > _NEAR, spokes, 0.0))
    following = np.roll(ways, -1, axis=1)
    sines = np.sqrt(folded(np.add, np.cross(ways, following) ** 2))
    angles = np.arctan2(sines, folded(np.add, ways * following) + 0.0).clip(0, np.pi)
    # On an edge, the straight angle between that edge's two spokes is not the triangle's.
    return np.where(folded(np.maximum, sines) > _NEAR, folded(np.add, angles).clip(0, np.pi), 0.0)

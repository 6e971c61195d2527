"""The stored numbers of a shape that is made of cells, as queries read them."""

from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.rational import Array, Rational, fractions, rationals
from geomq.kernels.goal import Goal
from geomq.primitives.motion import Motion
from geomq.programs.descriptions.blocks import MappedSimplex, Simplex
from geomq.programs.descriptions.description import Description
from geomq.programs.descriptions.layout import APART, MEET


class CellSet(NamedTuple):
    """Cells in their own frame, their tree, and the pose or batch of poses that places them."""

    vertices: Array
    cells: Array
    rule: int  # how `inside_rule` tells the inside; 0 if there is none
    tree: Any
    facts: dict[Any, Any]  # what queries have found out about the cells, which all poses share
    pose: Array | None
    poses: Array  # the same, as the rows that kernels read

    @property
    def dim(self) -> int:
        return self.vertices.shape[1]

    @property
    def matrix(self) -> Array:
        """The pose, or the identity if there is none."""
        return np.eye(self.dim + 1) if self.pose is None else self.pose

    def described(self, corners: Array, poses: Any = ()) -> Description:
        """The exact hulls of some vertices, (..., k), under the flattened poses at `poses`."""
        points = self.vertices[corners]
        if self.pose is None:
            return Description([Simplex(points)])
        matrices = self.pose.reshape(-1, self.dim + 1, self.dim + 1)[poses if self.pose.ndim > 2 else 0]
        return Description([MappedSimplex(points, matrices[..., :-1, :-1])], origin=matrices[..., :-1, -1])

    def exact_points(self, numbers: Array) -> Array:
        """Some vertices of one shape in the world, as fractions."""
        points = fractions(self.vertices[numbers])
        return points if self.pose is None else Motion(self.pose, self.dim, exact=True).points(points)

    def encloses(self, point: list[Rational]) -> bool:
        """Whether one shape's inside holds a point that is not on its surface, exactly."""
        from geomq.kernels.bvh.topology import is_inside

        if not self.rule:
            return False
        if self.pose is not None:
            point = rationals(Motion(self.pose, self.dim, exact=True).back(fractions(point))).tolist()
        return is_inside(self.vertices, self.cells, self.rule, point)

    def inside(self, points: Array) -> Array:
        """The same for many points, (k, d), in the cells' own frame."""
        from geomq.kernels.bvh.batch import Placed, search_batch
        from geomq.kernels.bvh.obb_tree import place

        if not self.rule:
            return np.zeros(len(points), dtype=bool)
        unmoved = Placed(self.tree, place(self.tree, np.eye(self.dim + 1), self.dim), self.rule)
        verdicts = search_batch(unmoved, Description(origin=points), self.dim, Goal(np.inf), 0, None)[1]
        inside, own = verdicts == MEET, self._replace(pose=None)
        for row in np.flatnonzero(~inside & (verdicts != APART)).tolist():
            inside[row] = own.encloses(rationals(points[row]).tolist())
        return inside

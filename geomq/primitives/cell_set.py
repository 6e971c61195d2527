"""The stored numbers of a shape that is made of cells, as queries read them."""

from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.arrays import frozen
from geomq.arithmetic.rational import Array, Rational, floats, fractions, rationals
from geomq.primitives.chain import Chain
from geomq.primitives.motion import Motion
from geomq.programs.descriptions.blocks import MappedSimplex, Simplex
from geomq.programs.descriptions.description import Description

# What each pose of a chain adds to the size, and the entries below which their product could lose digits to underflow.
_GROWTH, _LEAST_ENTRY = 8.0, 2.0**-900
# Beside the rules of crossings: that of an open mesh, whose inside is told by the generalized winding number.
GENERALIZED = 3


class CellSet(NamedTuple):
    """Cells in their own frame, their trees, and the pose or batch of poses that places them."""

    vertices: Array
    cells: Array
    rule: int  # how crossings tell the inside; 0 if there is none
    derived: Any  # the `CellIndex`, which all poses share
    facts: dict[Any, Any]  # what queries have found out about the cells, which all poses share
    pose: Array | None
    poses: Array  # the same, as the rows that kernels read
    chain: Chain | None = None  # the poses whose product `pose` only rounds, if it does

    @property
    def dim(self) -> int:
        return self.vertices.shape[1]

    @property
    def wide(self) -> Any:
        """The `WideTree`, for rays and points. It is built on first use."""
        return self.derived.wide

    @property
    def tree(self) -> Any:
        """The `Hierarchy` of oriented boxes, for other shapes. It is fitted on first use."""
        return self.derived.tree

    @property
    def counted(self) -> Array:
        """The cells whose crossings tell the inside: all but the repeats, where those count once."""
        counted = self.derived.closure.counted
        return self.cells if counted is None else self.cells[counted]

    @property
    def boundary_count(self) -> int:
        """How many edges lie in an odd number of the triangles that count. Of segments, how many ends."""
        return self.derived.closure.boundary

    @property
    def unbalanced_edges(self) -> Array:
        """Rows of a start, an end, and how much more often the triangles that count run that way than back.

        The boundary edges are those where that is odd. Of equal vertices, the first stands for all.
        """
        return self.derived.unbalanced

    @property
    def opening(self) -> Any:
        """The `Opening` of an open mesh, for its winding number."""
        if "opening" not in self.facts:
            from geomq.kernels.winding.caps import Opening

            self.facts.setdefault("opening", Opening(self.vertices, self.cells, self.derived))
        return self.facts["opening"]

    @property
    def anchor(self) -> Array:
        """The origin of the oriented tree's coordinates."""
        return self.derived.measures[: self.dim]

    @property
    def unit(self) -> float:
        """Their unit."""
        return self.derived.measures[3]

    @property
    def matrix(self) -> Array:
        """The pose, or the identity if there is none."""
        return np.eye(self.dim + 1) if self.pose is None else self.pose

    @property
    def exact_pose(self) -> Array:
        """The same, not rounded."""
        return self.matrix if self.chain is None else self.chain.exact()

    def chained(self, chain: Chain) -> "CellSet":
        """The same cells under the exact product of some poses, of which all but the first are rigid.

        The anchor is moved in pairs of floats, and the size grows to cover the roundings of the linear part.
        """
        from geomq.kernels.bvh.obb_tree import ANCHOR, DIAMETER, LEAST, MOST, SHIFT, SIZE, place

        pose, dim, count = chain.rounded(), self.dim, len(chain.steps)
        rows, (high, low, terms) = place(self.derived.measures, pose, dim), chain.moved(self.anchor)
        rows[..., ANCHOR : ANCHOR + dim], rows[..., SHIFT : SHIFT + dim] = np.nan_to_num(high), np.nan_to_num(low)
        with np.errstate(all="ignore"):
            rows[..., [DIAMETER, LEAST, MOST]] *= 1 + count * 2.0**-46 * np.array([-1, -1, 1])
            sizes = _GROWTH * count * (rows[..., SIZE] + 2.0**-48 * terms + 2.0**-1000)
            is_sound = np.isfinite(sizes + low.sum(axis=-1))
        is_sound &= np.abs(pose[..., :-1, :-1]).max(axis=(-1, -2)) > _LEAST_ENTRY
        rows[..., SIZE], rows[..., LEAST] = np.where(is_sound, sizes, np.inf), np.where(is_sound, rows[..., LEAST], 0.0)
        return self._replace(pose=frozen(pose), poses=frozen(rows), chain=chain)

    def described(self, corners: Array, poses: Any = ()) -> Description:
        """The exact hulls of some vertices, (..., k), under the flattened poses at `poses`."""
        points = self.vertices[corners]
        if self.pose is None:
            return Description([Simplex(points)])
        if self.chain is None:
            matrices = self.pose.reshape(-1, self.dim + 1, self.dim + 1)[poses if self.pose.ndim > 2 else 0]
        else:
            matrices = self.chain.taken(poses).exact()
        return Description([MappedSimplex(points, matrices[..., :-1, :-1])], origin=matrices[..., :-1, -1])

    def exact_points(self, numbers: Array) -> Array:
        """Some vertices of one shape in the world, as fractions."""
        points = fractions(self.vertices[numbers])
        return points if self.pose is None else Motion(self.exact_pose, self.dim, exact=True).points(points)

    def rounded_points(self, numbers: Array) -> Array:
        """The same in floats."""
        points = floats(self.vertices[numbers])
        return points if self.pose is None else Motion(self.pose, self.dim, exact=False).points(points)

    def encloses(self, point: list[Rational]) -> bool:
        """Whether one shape's inside holds a point that is not on its surface, exactly."""
        from geomq.kernels.bvh.topology import is_inside

        if not self.rule:
            return False
        if self.rule == GENERALIZED:
            return bool(self.wound_side(point))
        return is_inside(self.vertices, self.counted, self.rule, self._back(point))

    def wound_side(self, point: list[Rational]) -> int:
        """The side of such a point by one open mesh's winding number. It may be a tie, and is zero outside."""
        from geomq.kernels.winding.batch import wind_exactly

        return wind_exactly(self.opening, self._back(point))

    def _back(self, point: list[Rational]) -> list[Rational]:
        if self.pose is None:
            return point
        return rationals(Motion(self.exact_pose, self.dim, exact=True).back(fractions(point))).tolist()

    def inside(self, points: Array) -> Array:
        """The same for many points, (k, d), in the cells' own frame."""
        from geomq.kernels.rays.batch import Target, in_floats, locate_batch
        from geomq.kernels.rays.locate import OUTSIDE, UNKNOWN

        if not (self.rule and len(points)):
            return np.zeros(len(points), dtype=bool)
        unmoved = Target(self.wide, self.facts, np.empty((1, 0, 0)), None, points.dtype == object)
        if self.rule == GENERALIZED:
            from geomq.kernels.winding.batch import wind_batch

            sides = wind_batch(unmoved, self.opening, points, len(points), None)
        else:
            sides = locate_batch(unmoved, self.rule, in_floats(points), len(points), None)[0]
        inside, own = sides != OUTSIDE, self._replace(pose=None, chain=None)
        for row in np.flatnonzero(sides == UNKNOWN).tolist():
            inside[row] = own.encloses(rationals(points[row]).tolist())
        return inside

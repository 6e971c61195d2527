"""Many polygons, lines and points of the plane in flat arrays, so that one kernel can query them all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.runtime.once import Once
from geomq.runtime.threads import stop_if_abandoned


def starts_of(counts: Array) -> Array:
    """Where runs of these lengths begin, and then their total."""
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def _members(starts: Array, runs: Array) -> tuple[Array, Array]:
    """The numbers in some runs, and the starts of those runs when they are laid end to end."""
    counts = starts[runs + 1] - starts[runs]
    taken = starts_of(counts)
    return np.repeat(starts[runs] - taken[:-1], counts) + np.arange(taken[-1]), taken


@dataclass(frozen=True, eq=False)
class Outlines:
    """An outline is the union of its parts. A part is paths, and if it is an area, what they go round an odd number of
    times. A path is one point, or points that are joined in turn. An outline with no parts stands for a shape that has
    none of this form.

    Faces are numbered through each outline: its edges, and its lone points.
    """

    points: Array
    paths: Array  # where each begins among the points, and then the total
    parts: Array  # the same among the paths
    outlines: Array  # and among the parts
    are_areas: Array  # of each part
    measures: Array  # of each outline: how far its points may be from the true ones, and the radius around it

    @classmethod
    def alike(cls, corners: Array, is_area: bool = False, radii: Array | float = 0.0) -> Self:
        """An outline for each path of (n, k, 2) corners."""
        count, each = len(corners), np.arange(len(corners) + 1, dtype=np.int64)
        measures = np.zeros((count, 2))
        measures[:, 1] = radii
        points = np.ascontiguousarray(corners.reshape(-1, 2))
        return cls(points, each * corners.shape[1], each, each, np.full(count, is_area), measures)

    @classmethod
    def joined(cls, many: Sequence["Outlines"]) -> Self:
        """All the outlines of several, in turn."""

        def gathered(name: str) -> Array:
            return np.concatenate([getattr(own, name) for own in many])

        def starts(name: str) -> Array:
            ends = np.cumsum([len(getattr(own, name)) for own in many[:-1]], dtype=np.intp)
            return starts_of(np.delete(np.diff(gathered(name)), ends - 1))

        levels = starts("paths"), starts("parts"), starts("outlines")
        return cls(gathered("points"), *levels, gathered("are_areas"), gathered("measures"))

    @Once
    def forest(self) -> tuple[Array, ...]:
        """The outlines with their trees, as kernels read them."""
        from geomq.kernels.planar.forest import build_forest

        return build_forest(self.points, (self.outlines, self.parts, self.paths), self.are_areas, self.measures)

    @Once
    def hollow(self) -> "Outlines":
        """The same paths, with no insides."""
        return replace(self, are_areas=np.zeros_like(self.are_areas))

    @Once
    def _seams(self) -> Array:
        """−1 for an area that has not been searched for one."""
        return -np.append(self.are_areas, False)[self.outlines[:-1]].astype(np.int8)

    def have_seams(self, numbers: Array) -> Array:
        """Whether each of some outlines, which are all areas or have none, may have an edge inside itself."""
        from geomq.kernels.planar.seams import find_seams

        unknown = np.unique(numbers[self._seams[numbers] < 0])
        while len(unknown):
            stop_if_abandoned()
            unknown = unknown[find_seams(self.forest, unknown, self._seams) :]
        return self._seams[numbers] > 0

    @property
    def bounds(self) -> Array:
        """Where each outline begins among the points, and then the total."""
        return self.paths[self.parts[self.outlines]]

    def edges(self) -> tuple[Array, Array, Array]:
        """Where each face starts and ends, and how many faces each outline has."""
        lengths = np.diff(self.paths)
        counts = np.maximum(lengths - 1, 1)
        faces = starts_of(counts)
        starts = np.repeat(self.paths[:-1] - faces[:-1], counts) + np.arange(faces[-1])
        ends = starts + np.repeat(lengths > 1, counts)
        return (
            self.points.take(starts, axis=0),
            self.points.take(ends, axis=0),
            np.diff(faces[self.parts[self.outlines]]),
        )

    def taken(self, numbers: Array) -> "Outlines":
        """The outlines that have these numbers."""
        in_parts, outlines = _members(self.outlines, numbers)
        in_paths, parts = _members(self.parts, in_parts)
        in_points, paths = _members(self.paths, in_paths)
        points = self.points.take(in_points, axis=0)
        return Outlines(points, paths, parts, outlines, self.are_areas[in_parts], self.measures[numbers])

    def moved(self, poses: Array) -> Self:
        """Each outline under its own homogeneous matrix of (n, 3, 3), or all under one. Radii stay as they are."""
        from geomq.kernels.planar.forest import move

        points, measures = self.points.copy(), self.measures.copy()
        move(points, self.bounds, np.ascontiguousarray(poses), measures)
        return replace(self, points=points, measures=measures)

    def united(self) -> Self:
        """One outline that has all the parts. It takes the largest radius."""
        return replace(self, outlines=self.outlines[[0, -1]], measures=self.measures.max(axis=0, keepdims=True))

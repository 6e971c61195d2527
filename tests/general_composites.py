"""Shapes that a third party could write on the `Composite` protocol."""

from fractions import Fraction

import numpy as np

import geomq as gq


class Wrapped(gq.Composite):
    """A built-in shape of cells, of which geomq sees only the protocol. `made` notes the parts that were asked for."""

    def __init__(self, inner):
        vars(self).update(inner=inner, dim=inner.dim, solid=inner.solid, made=set())
        super().__init__()

    def part_bounds(self):
        return self.inner.part_bounds()

    def part(self, indices):
        self.made.update(indices.tolist())
        return self.inner.part(indices)

    def encloses(self, points):
        return self.inner.encloses(points)


def wrapped(shape):
    """The same set by the general route, if it is made of cells."""
    if not isinstance(shape, gq.Mesh | gq.Polygon | gq.Polyline | gq.PointCloud):
        return shape
    if shape.pose is None:
        return Wrapped(shape)
    return Wrapped(gq.shape_from_dict(shape.to_dict() | {"pose": None})).transformed(shape.pose)


class Beads(gq.Composite):
    centers = gq.Field("n", "d")
    radii = gq.Field("n", nonnegative=True)

    def __init__(self, centers, radii):
        super().__init__(centers=centers, radii=radii)

    def part_bounds(self):
        return self.centers - self.radii[:, None], self.centers + self.radii[:, None]

    def part(self, indices):
        return gq.Sphere(self.centers[indices], self.radii[indices])


class Listed(gq.Composite):
    """Convex shapes of any types."""

    def __init__(self, shapes):
        vars(self).update(shapes=shapes, dim=shapes[0].dim)
        super().__init__()

    def part_bounds(self):
        return gq.Compound(self.shapes).part_bounds()

    def part(self, indices):
        return [self.shapes[index] for index in indices]


class Voxels(gq.Composite):
    """The solid of the unit cubes at some whole corners. Its parts are the squares of its boundary, as flat boxes."""

    corners = gq.Field("n", "d")

    def __init__(self, corners):
        super().__init__(corners=corners)
        filled, steps = set(map(tuple, self.corners.tolist())), np.vstack([np.eye(self.dim), -np.eye(self.dim)])
        sides = [(cube, step) for cube in self.corners for step in steps if tuple(cube + step) not in filled]
        cubes, steps = np.array(sides).swapaxes(0, 1)
        vars(self).update(filled=filled, middles=cubes + 0.5 + steps / 2, halves=(1 - np.abs(steps)) / 2)

    def part_bounds(self):
        return self.middles - self.halves, self.middles + self.halves

    def part(self, indices):
        return gq.Box(self.middles[indices], self.halves[indices])

    def encloses(self, points):
        return np.array([tuple(Fraction(x) // 1 for x in point) in self.filled for point in points.tolist()])

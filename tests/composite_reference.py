"""Composite shapes beside the convex pieces that they are made of, so that brute force can check their answers."""

import itertools
from dataclasses import dataclass

import numpy as np

import geomq as gq
from tests.curved_reference import BOUNDED, UNBOUNDED, motion, random_shape
from tests.general_composites import Wrapped
from tests.plugins.composite.test_meshes import voxels

CONVEX = (*BOUNDED, *UNBOUNDED, "Polytope", "prism", "wedge")
PLACEMENTS = ("aligned", "turned together", "general")


@dataclass(frozen=True)
class Model:
    """A shape, and batches of convex shapes whose union it is."""

    shape: gq.Shape
    pieces: tuple
    is_convex: bool = False

    def transformed(self, matrix):
        return Model(self.shape.transformed(matrix), tuple(p.transformed(matrix) for p in self.pieces), self.is_convex)

    def gap(self, point):
        return min(gq.distance(piece, gq.Point(point)).min() for piece in self.pieces)

    def least(self, other, ask):
        """The least of `ask` over all pairs of pieces."""
        return min(ask(p[:, None], q).min() for p in self.pieces for q in other.pieces)


def cells(shape):
    """The faces, edges or points of a shape as a batch, or None if it has none."""
    if isinstance(shape, Wrapped):
        return cells(shape.inner if shape.pose is None else shape.inner.transformed(shape.pose))
    if isinstance(shape, gq.PointCloud):
        return gq.Point(shape.vertices)
    if isinstance(shape, gq.Mesh | gq.Polygon | gq.Polyline):
        return gq.ConvexHull(shape.vertices[shape.faces if isinstance(shape, gq.Mesh) else shape.edges])
    return None


def convex(shape):
    return Model(shape, (shape[None],), True)


def _boxes(corners):
    return (gq.Box(np.add(corners, 0.5), np.full(len(corners[0]), 0.5)),)


def _hollow(shape, is_convex=False):
    return Model(shape, (cells(shape),), is_convex)


def _solid(corners, rewind=slice(0), is_convex=False):
    mesh = voxels(corners)
    faces = mesh.faces.copy()
    faces[rewind] = faces[rewind, ::-1]
    return Model(gq.Mesh(mesh.vertices, faces), _boxes(corners), is_convex)


def _union(*models):
    return Model(gq.Compound([model.shape for model in models]), sum((model.pieces for model in models), ()))


def _spatial():
    ell, block = [(-1, -1, 0), (0, -1, 0), (-1, 0, 0), (-1, -1, -1)], list(itertools.product((-1, 0), repeat=3))
    shell = sorted(set(itertools.product((-1, 0, 1), repeat=3)) - {(0, 0, 0)})
    cube, square = voxels([(0, 0, 0)]), [[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]
    walls, path = cube.faces[:-2], [[-1, -1, 0], [1, -1, 0], [1, 1, 0], [1, 1, 0], [0, 0, 1]]
    return {
        "solid": _solid(ell),
        "inside out": _solid(ell, slice(None)),
        "wound both ways": _solid(ell, slice(None, None, 3)),
        "cavity": _solid(shell),
        "two bodies": _solid([(-2, 0, 0), (0, 0, 0)]),
        "convex solid": _solid(block, is_convex=True),
        "convex surface": _hollow(gq.Mesh(cube.vertices * 2 - 1, cube.faces, solid=False)),
        "bin": _hollow(gq.Mesh(cube.vertices * 2 - 1, np.vstack([walls, walls[:, ::-1]]))),
        "sheet": _hollow(gq.Mesh(square, [[0, 1, 1], [0, 1, 2], [0, 3, 2]]), is_convex=True),
        "polyline": _hollow(gq.Polyline(path)),
        "cloud": _hollow(gq.PointCloud(path)),
        "compound": _union(
            _solid(ell[:2]), convex(gq.Sphere([1, 1, 0], 1)), _union(convex(gq.Segment([0, 0, -2], [0, 0, 2])))
        ),
    }


def _planar():
    ell, frame = [[-1, -1], [1, -1], [1, 0], [0, 0], [0, 1], [-1, 1]], [[-1, -1], [2, -1], [2, 2], [-1, 2]]
    rings = [[k + side, (k + 1) % 4 + side] for side in (0, 4) for k in range(4)]
    corner, kite = _boxes([(-1, -1), (0, -1), (-1, 0)]), [[0, -1], [-1, 0], [0, 2], [1, 0]]
    holed = gq.Polygon([*frame, [0, 0], [1, 0], [1, 1], [0, 1]], rings)
    return {
        "polygon": Model(gq.Polygon(ell), corner),
        "clockwise": Model(gq.Polygon(ell[::-1]), corner),
        "hole": Model(holed, _boxes(sorted(set(itertools.product((-1, 0, 1), repeat=2)) - {(0, 0)}))),
        "convex polygon": Model(gq.Polygon(kite), (gq.ConvexHull([kite]),), True),
        "polyline": _hollow(gq.Polyline(ell)),
        "cloud": _hollow(gq.PointCloud(ell)),
        "compound": _union(Model(gq.Polygon(ell), corner), convex(gq.Sphere([1, 1], 1))),
    }


COMPOSITES = {3: _spatial(), 2: _planar()}


def _partner(rng, name, dim, lattice):
    if name in COMPOSITES[dim]:
        return COMPOSITES[dim][name]
    if name not in ("Polytope", "prism", "wedge"):
        return convex(random_shape(rng, name, dim, lattice=lattice))
    sides = np.vstack([np.eye(dim), -np.eye(dim)]) if name == "Polytope" else np.eye(dim)[:2]
    if name == "prism":  # in the plane, a strip
        sides = np.array([[1, 0, 0], [-1, 1, 0], [-1, -1, 0], [0, 1, 0]] if dim == 3 else [[1, 0], [-1, 0]])
    return convex(gq.Polytope(sides, rng.integers(1, 3, len(sides)) / 2))


def random_motion(rng, dim):
    return motion(dim, rng.normal(size=dim), rng.normal(size=3) if dim == 3 else rng.normal())


def scene(rng, dim, first, second, placement):
    """Two models and a velocity. Unless they are in general position, they often touch or line up."""
    a, b = COMPOSITES[dim][first], _partner(rng, second, dim, placement != "general")
    if placement == "general":
        return a.transformed(random_motion(rng, dim)), b.transformed(random_motion(rng, dim)), rng.normal(size=dim)
    size, shift = rng.choice([0.25, 0.5, 1]), rng.integers(-3, 4, dim) / 2
    b = b.transformed(motion(dim, shift) @ np.diag([size] * dim + [1]))
    velocity = rng.integers(-1, 2, dim) if rng.random() < 0.3 else -shift
    if placement == "aligned":
        return a, b, velocity
    both = random_motion(rng, dim)
    return a.transformed(both), b.transformed(both), both[:dim, :dim] @ velocity

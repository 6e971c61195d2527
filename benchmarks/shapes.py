"""Random batches of shapes, with sizes near 1 and centres in a cube of side 2·spread."""

import numpy as np
from scipy.spatial.transform import Rotation

import geomq as gq


def centers(rng: np.random.Generator, count: int, spread: float) -> np.ndarray:
    return rng.uniform(-spread, spread, (count, 3))


def boxes(rng: np.random.Generator, count: int, spread: float = 4) -> gq.Box:
    return gq.Box(centers(rng, count, spread), rng.uniform(0.2, 1.2, (count, 3)), Rotation.random(count, rng))


def triangles(rng: np.random.Generator, count: int, spread: float = 4) -> gq.Triangle:
    return gq.Triangle(centers(rng, count, spread)[:, None] + rng.uniform(-1, 1, (count, 3, 3)))


def capsules(rng: np.random.Generator, count: int, spread: float = 4) -> gq.Capsule:
    middle, half = centers(rng, count, spread), rng.uniform(-1, 1, (count, 3))
    return gq.Capsule(middle - half, middle + half, rng.uniform(0.1, 0.6, count))


def cylinders(rng: np.random.Generator, count: int, spread: float = 4) -> gq.Cylinder:
    sizes = rng.uniform(0.2, 1.2, count), rng.uniform(0.4, 2.4, count)
    return gq.Cylinder(centers(rng, count, spread), rng.normal(size=(count, 3)), *sizes)


def cones(rng: np.random.Generator, count: int, spread: float = 4) -> gq.Cone:
    middle, half = centers(rng, count, spread), rng.uniform(-1, 1, (count, 3))
    return gq.Cone(middle + half, middle - half, rng.uniform(0.2, 1.2, count))


def ellipsoids(rng: np.random.Generator, count: int, spread: float = 4) -> gq.Ellipsoid:
    return gq.Ellipsoid(centers(rng, count, spread), rng.uniform(0.2, 1.2, (count, 3)), Rotation.random(count, rng))


def hulls(rng: np.random.Generator, count: int, spread: float = 4) -> gq.ConvexHull:
    """64 points on an ellipsoid, so that every one is a vertex."""
    points = rng.normal(size=(count, 64, 3))
    points *= rng.uniform(0.5, 1.2, (count, 1, 3)) / np.linalg.norm(points, axis=-1, keepdims=True)
    return gq.ConvexHull(centers(rng, count, spread)[:, None] + points)

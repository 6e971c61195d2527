"""geomq's boxes and triangles as python-fcl's."""

from typing import Any

import fcl
import numpy as np

import geomq as gq


def placed(shape: gq.Shape) -> Any:
    if isinstance(shape, gq.Box):
        pose = fcl.Transform(np.array(shape.rotation), np.array(shape.center))
        return fcl.CollisionObject(fcl.Box(*(2 * shape.half_extents)), pose)
    # Its own triangle cannot be measured against a box.
    faces = np.array([3, 0, 1, 2, 3, 0, 2, 1])
    return fcl.CollisionObject(fcl.Convex(np.array(shape.vertices), 2, faces), fcl.Transform())


def answers(a: gq.Shape, b: gq.Shape) -> tuple[list[float], list[bool]]:
    """Each pair's distance, which is negative on overlap, and whether it collides."""
    pairs = [(placed(first), placed(second)) for first, second in zip(a, b, strict=True)]
    return [fcl.distance(*pair) for pair in pairs], [fcl.collide(*pair) > 0 for pair in pairs]

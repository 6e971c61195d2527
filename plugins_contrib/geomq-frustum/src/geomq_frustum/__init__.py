"""A viewing frustum: the part of a pyramid between two depths."""

import math
import numbers
from fractions import Fraction
from typing import Any, Self

import numpy as np

import geomq as gq

__all__ = ["Frustum"]

_exact: Any = np.frompyfunc(Fraction, 1, 1)


class Frustum(gq.ConvexShape):
    """The points eye + t·r, for r in the hull of `rays` and near ≤ t ≤ far.

    `rays` is (..., n, d), and leads from the eye to the corners of the cross-section at t = 1.
    """

    eye = gq.Field("d")
    rays = gq.Field("n", "d", nonzero=True)
    near = gq.Field(nonnegative=True)
    far = gq.Field(nonnegative=True)

    def __init__(self, eye: Any, rays: Any, near: Any, far: Any) -> None:
        super().__init__(eye=eye, rays=rays, near=near, far=far)

    @classmethod
    def perspective(cls, fov_y: float, aspect: float, near: Any, far: Any) -> Self:
        """OpenGL's camera: at the origin, looking down −z. `fov_y` is in radians, and `aspect` is width / height."""
        for name, value in (("fov_y", fov_y), ("aspect", aspect)):
            if not isinstance(value, numbers.Real):
                raise gq.InvalidTypeError(f"{name} must be one number, not {value!r}")
        if not 0 < fov_y < math.pi:
            raise gq.InvalidValueError(f"fov_y must be between 0 and π radians, not {fov_y}")
        if not 0 < aspect < math.inf:
            raise gq.InvalidValueError(f"aspect must be positive and finite, not {aspect}")
        up = math.tan(fov_y / 2)
        rays = [[x * aspect * up, y * up, -1] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
        return cls([0, 0, 0], rays, near, far)

    def describe(self) -> gq.Description:
        if (crossed := np.asarray(self.near > self.far)).any():
            where = f" at index {np.argwhere(crossed)[0].tolist()}" if crossed.ndim else ""
            raise gq.InvalidValueError(f"near is beyond far{where}")
        # Products in floats would describe a slightly different set, and touching would no longer be exact.
        rays = _exact(self.rays)
        ends = np.broadcast_arrays(*(_exact(depth[..., None, None]) * rays for depth in (self.near, self.far)))
        return gq.Description([gq.Simplex(np.concatenate(ends, axis=-2))], origin=self.eye)

    def transformed(self, matrix: Any) -> Self:
        """The frustum after an affine map, or the batch of it after a stack of them."""
        eye = gq.Point(self.eye).transformed(matrix)  # this also checks the matrix
        matrix = np.asarray(matrix.as_matrix() if hasattr(matrix, "as_matrix") else matrix)
        edges = gq.Ray(self.eye[..., None, :], self.rays).transformed(matrix[..., None, :, :])
        assert isinstance(eye, gq.Point) and isinstance(edges, gq.Ray)
        return type(self)(eye.position, edges.direction, self.near, self.far)


@gq.hookimpl
def geomq_shapes() -> list[type[gq.Shape]]:
    return [Frustum]

"""Homogeneous matrices and rotations, as shapes accept them."""

import functools
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_numbers, refuse
from geomq.arithmetic.ordered import inverted, product
from geomq.arithmetic.rational import Array, floats, fractions
from geomq.errors import InvalidValueError
from geomq.programs.descriptions.layout import PERSPECTIVE, SKEW


def as_rotation(rotation: Any) -> Any:
    """A SciPy `Rotation` as its matrices. Anything else is passed on."""
    return rotation.as_matrix() if hasattr(rotation, "as_matrix") else rotation


def is_plain_matrix(matrix: Any, dim: int) -> bool:
    """Whether this is one homogeneous matrix of floats whose last row is exact. It may not be finite."""
    is_one = type(matrix) is np.ndarray and matrix.dtype == np.float64 and matrix.shape == (dim + 1, dim + 1)
    return is_one and matrix[dim].tolist() == [0] * dim + [1]


def no_rotation(center: Array) -> Array:
    """The identity, in the dimension of a centre that is yet to be checked."""
    return np.eye(center.shape[-1] if center.ndim else 1)


def _is_skewed(matrix: Array) -> Array:
    """Where a stack of matrices is not orthonormal."""
    near = floats(matrix)
    with np.errstate(all="ignore"):
        defect = np.abs(near.swapaxes(-1, -2) @ near - np.eye(near.shape[-1]))
    return ~(defect <= SKEW).all(axis=(-1, -2))


def check_rotation(rotation: Array) -> None:
    """Refuse a rotation that scales or shears."""
    refuse(_is_skewed(rotation), "rotation", "is scaled or sheared: its columns must be orthonormal")


class Motion:
    """The map x → linear·x + shift. Its results are exact if the matrix or the shape holds fractions."""

    def __init__(self, matrix: Any, dim: int, *, exact: bool) -> None:
        matrix = as_numbers(as_rotation(matrix), "matrix")
        if matrix.shape[-2:] != (dim + 1, dim + 1):
            raise InvalidValueError(
                f"matrix must have shape (..., {dim + 1}, {dim + 1}) for a {dim}D shape, not {matrix.shape}"
            )
        askew = np.abs(floats(matrix[..., dim, :]) - np.eye(dim + 1)[dim]) > PERSPECTIVE
        refuse(askew.any(axis=-1), "matrix", "must have the last row 0, …, 0, 1")
        self.number: Any = fractions if exact or matrix.dtype == object else np.asarray
        self.batch_shape = matrix.shape[:-2]
        self.matrix = matrix
        self.linear, self.shift = self.number(matrix[..., :dim, :dim]), self.number(matrix[..., :dim, dim])

    def direction(self, vector: Array) -> Array:
        """A direction, (..., d), after the motion."""
        return product(self.linear, self.number(vector)[..., None])[..., 0]

    def point(self, point: Array) -> Array:
        """A point, (..., d), after the motion."""
        return self.direction(point) + self.shift

    def points(self, points: Array) -> Array:
        """Points, (..., m, d), after the motion."""
        return product(self.number(points), self.linear.swapaxes(-1, -2)) + self.shift[..., None, :]

    def back(self, point: Array) -> Array:
        """The point that the motion takes to this one."""
        return (self._inverse() @ (self.number(point) - self.shift)[..., None])[..., 0]

    def keeps_angles(self) -> bool:
        """Whether the whole stack only rotates, reflects, shifts and scales uniformly."""
        try:
            with np.errstate(all="ignore"):
                return self._scale is not None
        except InvalidValueError:
            return False

    def planes(self, normals: Array, offsets: Array) -> tuple[Array, Array]:
        """Planes, (..., m, d) and (..., m), after the motion."""
        moved = product(self.number(normals), self._inverse_in_order())
        return moved, self.number(offsets) + product(moved, self.shift[..., None])[..., 0]

    def length(self, length: Array, axes: int = 0) -> Array:
        """A length with `axes` trailing axes, after a motion that keeps angles."""
        return self.number(length) * self._scale[(..., *(None,) * axes)]

    def frame(self, rotation: Array) -> Array:
        """A rotation after a motion that keeps angles."""
        turned = product(self.linear / self._scale[..., None, None], self.number(rotation))
        drifted = _is_skewed(turned)
        if drifted.any():  # many rounded rotations in a row
            left, _, right = np.linalg.svd(floats(turned))
            turned = np.where(drifted[..., None, None], left @ right, turned)
        return turned

    @functools.cached_property
    def _scale(self) -> Array:
        near = floats(self.linear)
        scale = np.hypot.reduce(np.abs(near[..., 0]), axis=-1)
        complaint = "stretches, shears or flattens, which this shape cannot follow"
        scales = _is_skewed(near)
        refuse(scales & _is_skewed(near / scale[..., None, None]), "matrix", complaint)
        return self.number(np.where(scales, scale, 1.0))

    def _inverse_in_order(self) -> Array:
        """The inverse by cofactors wherever that is accurate, which one shape can follow without NumPy."""
        dim = self.linear.shape[-1]
        if dim > 3 or self.linear.dtype == object:
            return self._inverse()
        entries = (self.linear[..., i, j] if max(i, j) < dim else float(i == j) for i in range(3) for j in range(3))
        adjugate, determinant, is_good = inverted(*entries)
        inverse = np.empty(self.linear.shape) if is_good.all() else self._inverse()
        for i, j in np.ndindex(dim, dim):
            np.divide(adjugate[i][j], determinant, out=inverse[..., i, j], where=is_good)
        return inverse

    def _inverse(self) -> Array:
        dim = self.linear.shape[-1]
        if self.linear.dtype != object:
            refuse(np.linalg.slogdet(self.linear)[0] == 0, "matrix", "is singular")
            return np.linalg.inv(self.linear)
        inverse = np.empty_like(self.linear)
        for index in np.ndindex(self.batch_shape):
            table = np.hstack([self.linear[index], fractions(np.eye(dim))])
            for j in range(dim):
                pivot = j + int(np.argmax(table[j:, j] != 0))
                refuse(table[pivot, j] == 0, "matrix", "is singular")
                table[[j, pivot]] = table[[pivot, j]]
                row = table[j] / table[j, j]
                table -= np.outer(table[:, j], row)
                table[j] = row
            inverse[index] = table[:, dim:]
        return inverse

"""Sums over the short axes of a batch, term by term from the left.

BLAS and NumPy's reductions choose their order by the sizes and strides at hand. Here a batch gets the same bits as one
shape in Python's floats. That holds up to three dimensions, and longer axes are left to NumPy.
"""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array

_SHORT = 3
# A product of more rows is worth BLAS's speed.
MOST_ROWS = 256


def folded(operation: np.ufunc, array: Array) -> Any:
    """The reduction of the last axis. On a large batch, it is also many times quicker than NumPy's."""
    if not (array.ndim and 0 < array.shape[-1] <= _SHORT) or array.dtype == object:
        return operation.reduce(array, axis=-1)
    result = array[..., 0]
    for i in range(1, array.shape[-1]):
        result = operation(result, array[..., i])
    return result


def summed(vectors: Array) -> Any:
    """The sum over the last two axes: of each vector, and then of those sums."""
    return folded(np.add, folded(np.add, vectors))


def product(left: Array, right: Array) -> Array:
    """`left @ right`. Where it is summed in order, it has no negative zero."""
    if left.dtype == object or right.dtype == object or left.shape[-1] > _SHORT or left.shape[-2] > MOST_ROWS:
        return left @ right
    # Fortran's order puts the long axis in the inner loop.
    total = np.multiply(left[..., :, :1], right[..., :1, :], order="F")
    for k in range(1, left.shape[-1]):
        total += np.multiply(left[..., :, k, None], right[..., k, None, :], order="F")
    return np.add(total, 0.0, order="C")


def inverted(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any, i: Any) -> tuple[Any, Any, Any]:
    """The adjugate's rows and the determinant of a 3×3 matrix, and whether their quotient is a good inverse.

    It is where the rows are of moderate length and far from dependent. The entries are floats, or arrays of them.
    """
    first, second, third = e * i - f * h, f * g - d * i, d * h - e * g
    adjugate = (
        (first, c * h - b * i, b * f - c * e),
        (second, a * i - c * g, c * d - a * f),
        (third, b * g - a * h, a * e - b * d),
    )
    determinant = a * first + b * second + c * third
    x, y, z = a * a + b * b + c * c, d * d + e * e + f * f, g * g + h * h + i * i
    most = x * y * z  # Hadamard's bound on the determinant's square
    return adjugate, determinant, (4 * determinant * determinant > most) & (most > 1e-60) & (x + y + z < 1e60)


def defects(a: float, b: float, c: float, d: float, e: float, f: float, g: float, h: float, i: float) -> Any:
    """The entries xx, yy, zz, xy, xz and yz of RᵀR − I, from the rows of one 3×3 matrix."""
    return (
        a * a + d * d + g * g - 1.0,
        b * b + e * e + h * h - 1.0,
        c * c + f * f + i * i - 1.0,
        a * b + d * e + g * h,
        a * c + d * f + g * i,
        b * c + e * f + h * i,
    )

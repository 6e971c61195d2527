"""The derivatives of a distance, from its normal and closest points."""

from typing import Any, NamedTuple

import numpy as np

from geomq.arithmetic.arrays import as_numbers, broadcast_batches, frozen
from geomq.arithmetic.rational import Array, floats
from geomq.errors import InvalidValueError
from geomq.primitives.reprs import brief
from geomq.runtime.storing import stored


@stored(frozen=True)
class Gradient(NamedTuple):
    """The derivatives of a distance by the motion of each shape, in world axes.

    Attributes:
        translation_a: By a's translation, (..., d).
        rotation_a: By a's rotation about its pivot: (...) in 2D, (..., 3) in 3D, and otherwise (..., d, d).
        translation_b: The same for b's translation.
        rotation_b: The same for b's rotation.
    """

    translation_a: Array
    rotation_a: Any
    translation_b: Array
    rotation_b: Any

    def __repr__(self) -> str:
        return f"Gradient({', '.join(f'{name}={brief(value)}' for name, value in self._asdict().items())})"


def _gradient(*parts: Any) -> Gradient:
    return Gradient(*(frozen(part) if isinstance(part, np.ndarray) else part for part in parts))


def gradient_of(normal: Array, point_a: Array, point_b: Array, pivot_a: Any, pivot_b: Any) -> Gradient:
    """The gradient, with rotations about these pivots or about the origin."""
    torques = []
    for name, pivot, point, sign in (("pivot_a", pivot_a, point_a, -1), ("pivot_b", pivot_b, point_b, 1)):
        pivot = floats(as_numbers(0.0 if pivot is None else pivot, name))
        if pivot.ndim and pivot.shape[-1] != point.shape[-1]:
            raise InvalidValueError(f"{name} must have shape (..., {point.shape[-1]}), not {pivot.shape}")
        broadcast_batches({name: pivot.shape[:-1], "the result": point.shape[:-1]})
        moment = sign * (point - pivot)[..., :, None] * normal[..., None, :]
        moment = moment - moment.swapaxes(-1, -2)
        planes: Any = {2: (0, 1), 3: ([1, 2, 0], [2, 0, 1])}.get(point.shape[-1], ())
        torques.append(moment[(..., *planes)][()])
    return _gradient(0.0 - normal, torques[0], normal, torques[1])

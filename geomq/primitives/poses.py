"""Reads a caller's poses: homogeneous matrices that are finite and rigid."""

import math
from typing import Any, NamedTuple, NoReturn

import numpy as np

from geomq.arithmetic.arrays import as_numbers, frozen
from geomq.arithmetic.rational import Array, floats
from geomq.errors import InvalidValueError
from geomq.primitives.motion import as_rotation, is_plain_matrix
from geomq.programs.descriptions.description import single_row
from geomq.programs.descriptions.layout import FIRST_VERTEX, FRAME, PERSPECTIVE, SKEW
from geomq.runtime.first_use import on_first_use
from geomq.runtime.spare_memory import recycled

# Matrices that are converted at a time, so that no second copy of them all is made.
_CHUNK = 2**15
# By the dimension: an empty set's row, which is placed only to have a matrix checked.
_ORIGINS = [single_row(dim, np.zeros(FIRST_VERTEX)) for dim in range(4)]

place_single = on_first_use(globals(), "geomq.programs.descriptions.placing", "place_single")
read_frames = on_first_use(globals(), "geomq.programs.descriptions.placing", "read_frames")
_FLOAT, _ZERO, _STILL = np.dtype(np.float64), bytes(8), np.eye(3, 4).tobytes()


class Poses(NamedTuple):
    """A stack of poses, in one of two forms."""

    frames: Array | None  # floats in up to three dimensions, as kernels read them
    matrices: Array | None  # any others

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.frames.shape[:-1] if self.frames is not None else self.matrices.shape[:-2]  # type: ignore[union-attr]


def read_poses(pose: Any, dim: int, name: str = "pose") -> Poses:
    """A checked copy of one matrix or a stack."""
    is_floats = type(pose) is np.ndarray and pose.dtype.kind == "f" and pose.dtype.itemsize <= 8
    matrices = pose if is_floats else as_numbers(as_rotation(pose), name, copy=False)
    if matrices.shape[-2:] != (dim + 1, dim + 1):
        raise InvalidValueError(
            f"{name} must have shape (..., {dim + 1}, {dim + 1}) for a {dim}D shape, not {matrices.shape}"
        )
    if matrices.dtype != object and dim <= 3:
        return Poses(_frames(matrices, dim, name), None)
    if not (rigid := are_rigid(matrices)).all():
        _refuse(matrices, int(rigid.argmin()), name)
    matrices = np.array(matrices, dtype=object if matrices.dtype == object else float)
    matrices[..., dim, :] = np.eye(dim + 1, dtype=int)[dim]
    return Poses(None, as_numbers(matrices, name, copy=False))


def checked_frame(matrix: bytes, dim: int) -> Array:
    """The frame of one matrix of doubles that is known to be rigid. In space, the matrix begins with it."""
    if dim == 2:
        matrix = b"".join((matrix[:16], _ZERO, matrix[16:40], _ZERO, matrix[40:48], _STILL[64:]))
    elif dim == 1:
        matrix = b"".join((matrix[:8], _ZERO, _ZERO, matrix[8:16], _STILL[32:]))
    return np.frombuffer(matrix, _FLOAT, FRAME)


def plain_pose(pose: Any, dim: int) -> bytes | None:
    """The numbers of one matrix of doubles in up to three dimensions, if it is rigid and its last row is exact."""
    if dim > 3 or not is_plain_matrix(pose, dim):
        return None
    numbers = pose.tobytes()
    return numbers if place_single(_ORIGINS[dim], numbers) else None


def are_rigid(matrices: Array) -> Array:
    """Which homogeneous matrices are finite and rigid."""
    return ~np.any(list(_faults(matrices).values()), axis=0)


def _frames(matrices: Array, dim: int, name: str) -> Array:
    batch = matrices.shape[:-2]
    frames = recycled(math.prod(batch) * FRAME).reshape(-1, FRAME)
    is_flat = len(batch) <= 1 or matrices.flags.c_contiguous
    flat = matrices.reshape(-1, dim + 1, dim + 1) if is_flat else matrices
    for start in range(0, len(frames), _CHUNK):
        stop = min(start + _CHUNK, len(frames))
        some = flat[start:stop] if is_flat else matrices[np.unravel_index(np.arange(start, stop), batch)]
        if (wrong := read_frames(_plain(some), dim, frames[start:stop])) >= 0:
            _refuse(matrices, start + wrong, name)
    return frozen(frames).reshape(*batch, FRAME)


def _plain(matrices: Array) -> Array:
    """The array itself if a kernel can read it, and otherwise a copy."""
    flags = matrices.flags
    return matrices if flags.c_contiguous and flags.aligned and matrices.dtype == float else matrices.astype(float, "C")


def _faults(matrices: Array) -> dict[str, Array]:
    near, dim = floats(matrices), matrices.shape[-1] - 1
    linear = near[..., :dim, :dim]
    with np.errstate(all="ignore"):
        last = np.abs(near[..., dim, :] - np.eye(dim + 1)[dim]).max(axis=-1)
        skew = np.abs(linear.swapaxes(-1, -2) @ linear - np.eye(dim)).max(axis=(-1, -2))
        is_mirror = ~(np.linalg.det(np.nan_to_num(linear)) > 0)
    return {
        "is not finite: it has a NaN or an infinity": ~np.isfinite(near).all(axis=(-1, -2)),
        "is not rigid: its last row must be 0, …, 0, 1. Is it transposed?": last > PERSPECTIVE,
        f"is not rigid: it scales or shears, by more than {SKEW:g}. transformed() takes such a matrix": ~(skew <= SKEW),
        "is not rigid: it is a reflection. transformed() takes such a matrix": is_mirror,
    }


def _refuse(matrices: Array, flat: int, name: str) -> NoReturn:
    index = np.unravel_index(flat, matrices.shape[:-2])
    fault = next((text for text, found in _faults(matrices[index]).items() if found), "is not rigid")
    raise InvalidValueError(f"{name}[{', '.join(map(str, index))}] {fault}" if index else f"{name} {fault}")

"""Moves many of a scene's shapes by one stack of poses: all of them, or none."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import as_numbers
from geomq.arithmetic.rational import Array
from geomq.errors import GeomqError, InvalidTypeError, InvalidValueError, UnknownNameError
from geomq.primitives.motion import as_rotation
from geomq.world.scene_index import Index, Standing, kernels


def are_names(name: Any, pose: Any, numbers: dict[Any, int]) -> bool:
    """Whether a move is of many shapes. What can be one name, such as a tuple, is so unless a stack says otherwise."""
    if isinstance(name, str | bytes) or not isinstance(name, Iterable):
        return False
    try:
        if name in numbers:
            return False
    except TypeError:
        return True
    return _read(pose).ndim > 2


def move_many(
    index: Index, numbers: dict[Any, int], names: Any, poses: Any, standing_at: Callable[[int, Any], Standing]
) -> None:
    """Put each named shape at its pose. `standing_at` prepares one that compiled code does not take."""
    chosen, poses, square = _numbers(numbers, names), _read(poses), (index.dim + 1,) * 2
    if not len(chosen) and (poses.shape[:1] == (0,) or poses.ndim == 2):
        return
    if poses.shape == square:
        poses = np.broadcast_to(poses, (len(chosen), *square))
    if poses.shape != (len(chosen), *square):
        wanted = f"{(len(chosen), *square)}, or {square} for all,"
        raise InvalidValueError(f"the poses of {len(chosen)} names must have shape {wanted} not {poses.shape}")
    refused, set_poses = np.arange(len(chosen)), kernels().placing.set_poses
    is_compiled = poses.dtype != object and index.matrix_shape is not None
    if is_compiled:
        poses = np.require(poses, float, ["C", "A"])
        if not (count := set_poses.unchecked(index.states, chosen, poses, refused, False)):
            return
        refused = refused[:count]
    found = {k: _blamed(k, standing_at, chosen.item(k), poses[k]) for k in refused.tolist()}
    if is_compiled:
        set_poses.unchecked(index.states, chosen, poses, np.empty_like(chosen), True)
    # Of a name that is given twice, the last pose counts.
    for number, k in dict(zip(chosen.tolist(), range(len(chosen)), strict=True)).items():
        if k in found:
            index.put(number, found[k])


def _read(poses: Any) -> Array:
    is_floats = type(poses) is np.ndarray and poses.dtype.kind == "f" and poses.dtype.itemsize <= 8
    return poses if is_floats else as_numbers(as_rotation(poses), "pose", copy=False)


def _numbers(numbers: dict[Any, int], names: Any) -> Array:
    if isinstance(names, set | frozenset):
        raise InvalidTypeError("the names are a set, which has no order: pass a list")
    names = names.tolist() if isinstance(names, np.ndarray) else names if type(names) is list else list(names)
    try:
        return np.fromiter(map(numbers.__getitem__, names), np.int64, len(names))
    except (KeyError, TypeError):
        k, name = next((k, name) for k, name in enumerate(names) if not _is_known(name, numbers))
        raise UnknownNameError(f"name[{k}]: the scene has no shape named {name!r}") from None


def _is_known(name: Any, numbers: dict[Any, int]) -> bool:
    try:
        return name in numbers
    except TypeError:
        return False


def _blamed(k: int, standing_at: Callable[[int, Any], Standing], number: int, pose: Array) -> Standing:
    try:
        return standing_at(number, pose)
    except GeomqError as error:
        error.args = (f"pose[{k}]: {error}",)
        raise

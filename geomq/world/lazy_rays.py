"""Rays in Dask arrays, and shapes whose numbers or poses are."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import is_dask
from geomq.core.deferred import defer
from geomq.plugins.rays.records import ALL
from geomq.primitives.deferred import Deferred
from geomq.world.scene import Scene

_AXES = {"origins": 1, "directions": 1, "near": 0, "far": 0}


def is_lazy(shape: Any, given: tuple[Any, ...]) -> bool:
    """Whether any of a shape, origins, directions, near and far is in Dask."""
    return isinstance(shape, Deferred) or any(map(is_dask, given))


def cast_lazily(cast: Callable[..., Any], shape: Any, given: tuple[Any, ...], hits: str, workers: int | None) -> Any:
    """What `cast` gives, in Dask arrays. A scene is taken as it stands."""
    if isinstance(shape, Scene):
        reduced: Any = shape.__reduce__()
        shape = reduced[0](*reduced[1])
    named = dict(zip(_AXES, given, strict=True))
    # One limit for all rays stays as it is, whatever kind of number that is.
    limits = {name: x for name, x in named.items() if not _AXES[name] and np.isscalar(x)}
    arrays = {name: (x, _AXES[name]) for name, x in named.items() if name not in limits}
    ask = functools.partial(cast, hits=hits, workers=workers or 1, **limits)  # Dask has the threads
    return defer(ask, {"the shape": shape}, arrays, "ray" if hits == ALL else None)

"""Hands checked rays to the caster that the registry has for a shape."""

from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.core.dispatch import find_query, is_built_in
from geomq.core.options import TOLERANCE, read_options
from geomq.core.registry import REGISTRY
from geomq.errors import PluginError
from geomq.plugins.rays.records import ALL, ANY, Hits, Rays, misses, normals_of
from geomq.primitives.posed import inner_shape
from geomq.primitives.shape import Shape, type_name

KIND = "rays"
# Routes are kept by type. Under a subclass, `query` finds none for rays that nobody has checked.
_CHECKED = type("Rays", (Rays,), {})


def cast(shape: Shape, rays: Rays, hits: str, workers: int | None) -> Any:
    """The caster of every shape."""
    run = find_query(KIND, type(shape), _CHECKED).run
    if not rays.count:
        return misses(0, shape.dim, hits)
    if run is None:
        raise PluginError(f"the query {KIND!r} for a {type_name(inner_shape(shape))} needs a run")
    found = run(shape, rays, read_options(None, False, TOLERANCE, workers, False), hits=hits)
    if has_own_caster(type(shape)):
        return found
    return _checked(found, rays, hits, f"the caster for a {type_name(inner_shape(shape))}")


def has_own_caster(cls: type) -> bool:
    """Whether geomq's own plugin casts at shapes of this class."""
    return REGISTRY.remember((KIND, "built in", cls), lambda: (is_built_in(KIND, cls, Rays),))[0]


def _checked(found: Any, rays: Rays, hits: str, who: str) -> Any:
    """A third party's answer, in arrays of geomq's own."""

    def field(value: Any, name: str, dtype: type, *shape: int) -> Array:
        array = np.asarray(value)
        if array.shape != shape or not (np.can_cast(array.dtype, dtype, "same_kind") or not array.size):
            wanted = f"{np.dtype(dtype)} of shape {shape}"
            raise PluginError(f"{who} must give {name} as {wanted}, not {array.dtype} of shape {array.shape}")
        return array.astype(dtype)

    if hits == ANY:
        return field(found, "its answer", bool, rays.count)
    if not isinstance(found, Hits):
        raise PluginError(f"{who} must return Hits, not a {type(found).__name__}")
    rows, dim = np.size(found.time) if hits == ALL else rays.count, rays.origins.shape[1]
    ray = field(found.ray, "ray", np.int64, rows) if hits == ALL else None
    if ray is not None and (np.diff(ray, prepend=0, append=rays.count - 1) < 0).any():
        raise PluginError(f"{who} must give ray in rising order, from 0 to {rays.count - 1}")
    face, part, certain = (
        None if (value := getattr(found, name)) is None else field(value, name, dtype, rows)
        for name, dtype in (("face", np.int64), ("part", np.int64), ("certain", bool))
    )
    point, normal = field(found.point, "point", float, rows, dim), field(normals_of(found), "normal", float, rows, dim)
    return Hits(field(found.time, "time", float, rows), point, normal, face, ray, part, certain)

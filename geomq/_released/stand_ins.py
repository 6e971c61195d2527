"""What each released name stands for, once its module has lost it."""

import functools
import importlib
from typing import Any

import numpy as np

import geomq as gq

# Private classes, by the kinds that they are stored under.
_KINDS = {
    "Bracket": "bracket",
    "Deferred": "deferred shape",
    "DeferredResult": "deferred result",
    "ExactData": "program data",
    "MappedSimplex": "mapped simplex block",
    "Matrix": "matrix",
    "NamedProgram": "named program",
    "Pairs": "pairs",
    "Support": "support block",
    "Taper": "cone block",
    "Tube": "cylinder block",
    "Variables": "variables of a program",
    "Vector": "vector",
    "_AlignedBox": "Box",
    "_Element": "support of an element",
    "_MissingMatplotlibError": "missing library error",
    "_Moved": "moved support",
}

# The built-in plugins' functions, by the places where they are offered.
_PLACES = {
    "_annulus": "query min_annulus PointSet NoneType run",
    "_ball": "query enclosing_ball PointSet NoneType run",
    "_box": "adapter trimesh.primitives.Box convert",
    "_capsule": "adapter trimesh.primitives.Capsule convert",
    "_convert": "adapter shapely.geometry.base.BaseGeometry convert",
    "_convert_many": "adapter shapely.geometry.base.BaseGeometry convert_many",
    "_cylinder": "adapter trimesh.primitives.Cylinder convert",
    "_distance": "query polytope_distance PointSet PointSet run",
    "_extreme": "query extreme_points PointSet NoneType run",
    "_path": "adapter trimesh.path.path.Path convert",
    "_scene": "adapter trimesh.scene.scene.Scene convert",
    "_sphere": "adapter trimesh.primitives.Sphere convert",
    "mesh": "adapter trimesh.base.Trimesh convert",
}

_ENCLOSURE = "center", "support", "exact_center", "solver", "working_set_sizes"
_BALL = *_ENCLOSURE, "radius", "squared_radius"
_ANNULUS = *_ENCLOSURE, "inner_radius", "outer_radius", "squared_inner_radius", "squared_outer_radius"


class Attributes:
    """Carries the attributes of an object that `states` reads or ignores."""


class Items(tuple[Any, ...]):
    """The same for a named tuple."""

    def __new__(cls, *items: Any) -> "Items":
        return super().__new__(cls, items)


def find(module: str, name: str) -> Any:
    """What pickle is to use for a name in a module of the release."""
    if name in _OWN:
        return _OWN[name]
    if module.startswith("geomq.testing"):
        return getattr(importlib.import_module("geomq.testing"), name)
    if module == "geomq.trimesh" and name.islower():
        name = f"trimesh.{name}"
    return gq.restore(1, "code", {"name": _KINDS.get(name) or _PLACES.get(name, name)})


def _shape(cls: type, arguments: dict[str, Any]) -> Any:
    return gq.restore(1, cls, arguments)


def _blank_result(cls: type, has_fields: bool) -> Any:
    return object.__new__(cls)


def _record(kind: str, keys: tuple[str, ...], *values: Any) -> Any:
    return gq.restore(1, kind, dict(zip(keys, values, strict=True)))


# The tasks of a Dask graph.


def _ask(kind: str, a: Any, b: Any, options: Any, parameters: dict[str, Any]) -> Any:
    keywords = {name: getattr(options, name) for name in ("solver", "exact", "tolerance", "workers")}
    return gq.query(a, b, kind, **keywords, **parameters)


def _run_chunk(ask: Any, build_a: Any, build_b: Any, count_a: int, *chunks: Any) -> Any:
    return ask(build_a(*chunks[:count_a]), build_b(*chunks[count_a:]))


def _whole(shape: Any) -> Any:
    return shape


def _picked(batch: Any, numbers: Any) -> Any:
    return batch[np.unravel_index(numbers, batch.batch_shape)]


def _built(cls: type, names: list[str], *chunks: Any) -> Any:
    return _shape(cls, dict(zip(names, chunks, strict=True)))


def _field(result: Any, field: str) -> Any:
    return np.asarray(getattr(result, field))


_OWN: dict[str, Any] = {
    **dict.fromkeys(("Evidence", "Index", "Motion", "Span", "_Changes"), Attributes),
    **dict.fromkeys(("Tree", "_Family"), Items),
    "Annulus": functools.partial(_record, "Annulus", _ANNULUS),
    "Ball": functools.partial(_record, "Ball", _BALL),
    "_built": _built,
    "_field": _field,
    "_formulate": functools.partial(gq.formulate, kind="distance"),
    "_formulate_annulus": functools.partial(gq.formulate, kind="min_annulus"),
    "_formulate_ball": functools.partial(gq.formulate, kind="enclosing_ball"),
    "_formulate_distance": functools.partial(gq.formulate, kind="polytope_distance"),
    "_gradient": functools.partial(_record, "Gradient", ("translation_a", "rotation_a", "translation_b", "rotation_b")),
    "_picked": _picked,
    "_restored": _blank_result,
    "_run": _ask,
    "_run_chunk": _run_chunk,
    "_unpickle": _shape,
    "_whole": _whole,
}

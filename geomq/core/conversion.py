"""Makes shapes from foreign objects and from plain data."""

import math
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import is_dask
from geomq.core.dispatch import find_adapter, find_shape
from geomq.errors import GeomqError, InvalidTypeError, InvalidValueError, PluginError
from geomq.primitives.mesh_notes import is_about_an_inside
from geomq.primitives.pointset import PointSet
from geomq.primitives.posed import Posed
from geomq.primitives.shape import Shape, corners_of, from_arguments
from geomq.primitives.shape_array import ShapeArray, adapt_parts_with, nested
from geomq.runtime.guard import call_back, guarded

_FRACTION = re.compile(r"-?[0-9]+/0*[1-9][0-9]*")
MAX_DIGITS = 4000  # below what Python's int() takes
_UNNAMED = "the object"


@guarded
def as_shape(obj: Any) -> Shape:
    """`obj` itself if it is a shape, and otherwise what a registered adapter makes of it."""
    return obj if isinstance(obj, Shape) else adapt(obj, _UNNAMED)


def adapt(obj: Any, name: str) -> Shape:
    """`as_shape`, for an argument of this name."""
    if isinstance(obj, Shape):
        return obj
    adapter = find_adapter(type(obj))
    if adapter is None and _holds_shapes(obj):
        return _batch(obj, "shapes" if name == _UNNAMED else name)
    if adapter is None:
        is_numbers = isinstance(obj, list | tuple) or hasattr(obj, "__array__")
        hint = "; say what the numbers are, as in Point(...) or Triangle(...)" if is_numbers else ""
        raise InvalidTypeError(f"{name} is a {type(obj).__name__}, which is no shape and has no adapter{hint}")
    try:
        shape = call_back(adapter.convert, obj)
    except (InvalidValueError, InvalidTypeError) as error:
        if name != _UNNAMED:
            error.args = (f"{name}: {error}",)
        raise
    if not isinstance(shape, Shape):
        raise PluginError(f"the adapter for {type(obj).__name__} returned a {type(shape).__name__}, not a shape")
    return shape


def _batch(obj: Any, name: str) -> Shape:
    items = nested(obj, name)
    if batch := _at_once(items):
        return batch
    shapes = [adapt(item, f"{name}[{', '.join(map(str, at))}]" if at else name) for at, item in np.ndenumerate(items)]
    return ShapeArray(np.fromiter(shapes, dtype=object, count=len(shapes)).reshape(items.shape))


def _at_once(items: Any) -> Shape | None:
    """The batch that the first item's adapter makes of a whole array, if it can."""
    many = getattr(find_adapter(type(items.flat[0])), "convert_many", None)
    return call_back(many, items) if many and not isinstance(items.flat[0], Shape) else None


def _holds_shapes(obj: Any) -> bool:
    """Whether this is a list or array of shapes or foreign objects. The first item that is not missing decides."""
    if not isinstance(obj, list | tuple) and not _is_object_array(obj):
        return False
    has_none = False
    for item in _leaves(obj):
        # A table marks a gap with None, NaN or pandas' NA.
        if not (item is None or (type(item) is float and math.isnan(item)) or type(item).__name__ == "NAType"):
            return isinstance(item, Shape) or has_adapter(item)
        has_none = has_none or item is None
    return has_none


def _is_object_array(obj: Any) -> bool:
    return getattr(getattr(obj, "dtype", None), "kind", None) == "O" and hasattr(obj, "__array__")


def _leaves(obj: Any) -> Iterator[Any]:
    if isinstance(obj, list | tuple):
        for item in obj:
            yield from _leaves(item)
    elif _is_object_array(obj):
        yield from np.asarray(obj).flat
    else:
        yield obj


def adapt_points(obj: Any, name: str) -> PointSet:
    """An array of points, or the points that a shape or a foreign object is made of."""
    if isinstance(obj, PointSet):
        return obj
    if not isinstance(obj, Shape) and (is_dask(obj) or not is_adaptable(obj)):
        return PointSet(obj, name)
    shape = adapt(obj, name)
    if isinstance(shape, Posed) and shape.pose.ndim == 2 and not isinstance(shape.shape, Posed):
        return adapt_points(shape.shape, name).at(shape.pose)
    points = PointSet(corners_of(shape), name)
    points.assumptions = tuple(note for note in shape.assumptions if not is_about_an_inside(note))
    return points


def has_adapter(obj: Any) -> bool:
    """Whether an adapter takes this object."""
    return find_adapter(type(obj)) is not None


def is_adaptable(obj: Any) -> bool:
    """Whether this is a foreign object, or a list or array of shapes or of such objects."""
    return has_adapter(obj) or _holds_shapes(obj)


adapt_parts_with(adapt, _at_once)


@guarded
def shape_from_dict(data: Mapping[str, Any]) -> Shape:
    """The shape that `to_dict()` describes.

    >>> shape_from_dict({"type": "Sphere", "center": [0, 0], "radius": "1/3"})
    Sphere(center=[0.0, 0.0], radius=1/3)
    """
    if not isinstance(data, Mapping) or not isinstance(data.get("type"), str):
        raise InvalidValueError('a shape must be a dictionary with a "type" name')
    cls = find_shape(data["type"])
    try:
        # Assumptions are text, even one that reads as a fraction.
        given = {name: x if name == "assumptions" else _revived(x) for name, x in data.items() if name != "type"}
        return from_arguments(cls, given)
    except RecursionError:
        raise InvalidValueError("the shape is nested too deeply") from None
    except TypeError as error:
        if isinstance(error, GeomqError):
            raise
        reason = str(error).partition("() ")[2] or str(error)
        raise InvalidValueError(f"wrong arguments for {data['type']}: {reason}") from error


def _revived(value: Any) -> Any:
    if isinstance(value, list):
        if bool in map(type, value):
            raise InvalidValueError("a list holds true or false where numbers belong")
        return [_revived(item) for item in value]
    if isinstance(value, Mapping):
        return shape_from_dict(value)
    if not isinstance(value, str) or not _FRACTION.fullmatch(value):
        return value
    if max(map(len, value.split("/"))) > MAX_DIGITS:
        raise InvalidValueError(f"the fraction {value[:20]}… has more than the limit of {MAX_DIGITS:,} digits")
    return Fraction(value)

"""Makes shapes from foreign objects and from plain data."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import is_dask
from geomq.core.dispatch import find_adapter, find_shape
from geomq.errors import GeomqError, InvalidTypeError, InvalidValueError, PluginError
from geomq.primitives.compound import Composite, ShapeArray, nested
from geomq.primitives.pointset import PointSet
from geomq.primitives.shape import Shape

_FRACTION = re.compile(r"-?[0-9]+/0*[1-9][0-9]*")
MAX_DIGITS = 4000  # below what Python's int() takes


def as_shape(obj: Any) -> Shape:
    """`obj` itself if it is a shape, and otherwise what a registered adapter makes of it."""
    return adapt(obj, "the object")


def adapt(obj: Any, name: str) -> Shape:
    """`as_shape`, for an argument of this name."""
    if isinstance(obj, Shape):
        return obj
    adapter = find_adapter(type(obj))
    if adapter is None and (items := _objects(obj)) is not None:
        many = getattr(find_adapter(type(items.flat[0])), "convert_many", None)
        return (many and many(items)) or ShapeArray(items)
    if adapter is None:
        is_numbers = isinstance(obj, list | tuple) or hasattr(obj, "__array__")
        hint = "; say what the numbers are, as in Point(...) or Triangle(...)" if is_numbers else ""
        raise InvalidTypeError(f"{name} is a {type(obj).__name__}, which is no shape and has no adapter{hint}")
    shape = adapter.convert(obj)
    if not isinstance(shape, Shape):
        raise PluginError(f"the adapter for {type(obj).__name__} returned a {type(shape).__name__}, not a shape")
    return shape


def _objects(obj: Any) -> Any:
    """A list or array of shapes or foreign objects as an object array, and anything else as None."""
    if not isinstance(obj, list | tuple) and getattr(obj, "dtype", None) is None:
        return None
    first = obj
    while isinstance(first, list | tuple) and first:
        first = first[0]
    if hasattr(first, "dtype") and hasattr(first, "__len__"):
        first = None if first.dtype.kind != "O" or not first.size else np.asarray(first).flat[0]
    if not (isinstance(first, Shape) or has_adapter(first)):
        return None
    return nested(obj if isinstance(obj, list | tuple) else np.asarray(obj))


def adapt_points(obj: Any, name: str) -> PointSet:
    """An array of points, or the points that a shape or a foreign object is made of."""
    if isinstance(obj, PointSet):
        return obj
    if isinstance(obj, Shape) or (not is_dask(obj) and is_adaptable(obj)):
        obj = adapt(obj, name)._corners()
    return PointSet(obj, name)


def has_adapter(obj: Any) -> bool:
    """Whether an adapter takes this object."""
    return find_adapter(type(obj)) is not None


def is_adaptable(obj: Any) -> bool:
    """Whether this is a foreign object, or a list or array of shapes or of such objects."""
    return has_adapter(obj) or _objects(obj) is not None


Composite._adapt = staticmethod(adapt)


def shape_from_dict(data: Mapping[str, Any]) -> Shape:
    """The shape that `to_dict()` describes.

    >>> shape_from_dict({"type": "Sphere", "center": [0, 0], "radius": "1/3"})
    Sphere(center=[0.0, 0.0], radius=1/3)
    """
    if not isinstance(data, Mapping) or not isinstance(data.get("type"), str):
        raise InvalidValueError('a shape must be a dictionary with a "type" name')
    cls = find_shape(data["type"])
    try:
        return cls._from_arguments({name: _revived(value) for name, value in data.items() if name != "type"})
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

"""Reads the arguments of `plot`: tells what each is, checks that they share a dimension, and makes their layers."""

import math
from typing import Any

import numpy as np

from geomq.arithmetic.arrays import is_dask, unwrapped
from geomq.arithmetic.rational import Array, floats
from geomq.core.conversion import adapt, adapt_points, is_adaptable
from geomq.core.queries import query
from geomq.errors import InvalidTypeError, InvalidValueError, UnsupportedQueryError
from geomq.optimize.polynomials import PolynomialSolution
from geomq.plotting.hulls import add_hull
from geomq.plotting.layer import ANSWER, SUPPORT, Layer
from geomq.plotting.results import MOST_PAIRS, result_dimension, result_layer
from geomq.plotting.roots import solution_layers
from geomq.plotting.shapes import shape_layer
from geomq.plugins.composite.table import Pairs
from geomq.primitives.deferred import Deferred
from geomq.primitives.pointset import PointSet
from geomq.primitives.posed import inner_shape
from geomq.primitives.shape import Shape, corners_of, type_name
from geomq.world.scene import Scene


def read_items(given: tuple[Any, ...], axes_dim: int | None) -> tuple[list[Layer], int]:
    """The layers of the picture, and its dimension. `axes_dim` is that of the axes, if the caller has some."""
    if not given:
        raise InvalidValueError("there is nothing to plot: pass shapes, points or results")
    items = [_read(item, f"items[{i}]") for i, item in enumerate(given)]
    dim = _shared_dimension(items, axes_dim)
    is_pair = sum(isinstance(item, Shape | PointSet) for item in items) == 2
    layers: list[Layer] = []
    sources: list[tuple[Any, Layer]] = []
    for i, item in enumerate(items):
        if isinstance(item, Shape | PointSet):
            prefix = f"{'ab'[len(sources)]}: " if is_pair else ""
            layers.append(_source_layer(item, prefix))
            sources.append((item, layers[-1]))
        elif isinstance(item, Scene):
            layers += [shape_layer(shape, str(name)) for name, shape in item.items()]
        elif isinstance(item, np.ndarray):
            if not sources:
                raise InvalidValueError(
                    f"items[{i}] is read as indices, but no points come before it; for one point, use Point(...)"
                )
            layers.append(_marks(Layer(f"marked: {len(item):,}", ANSWER), sources[-1][0], item, f"items[{i}]"))
        elif isinstance(item, PolynomialSolution):
            layers += solution_layers(item, dim)
        else:
            layers += [result_layer(item), *_supports(item, sources, f"the support of items[{i}]")]
    if len(items) == 2 and all(isinstance(item, Shape) for item in items):
        layers += _closest_points(*items)
    return layers, dim


def _read(item: Any, name: str) -> Any:
    """A shape, a scene, a result, a point set, or a plain array of indices."""
    if isinstance(item, Deferred):
        return item.compute()
    if isinstance(item, Shape | PointSet | Scene | PolynomialSolution):
        return item
    if is_dask(item):
        return PointSet(item, name)
    if is_adaptable(item):
        return adapt(item, name)
    if result_dimension(item) is not None:
        return item
    if not isinstance(item, list | tuple) and not hasattr(item, "__array__"):
        hint = "; to save the picture, pass file=" if isinstance(item, str) or hasattr(item, "__fspath__") else ""
        raise InvalidTypeError(
            f"{name} is a {type(item).__name__}, which is no shape, array of points or result that can be drawn{hint}"
        )
    if isinstance(item, list | tuple) and not all(isinstance(x, int | np.integer) for x in item):
        return PointSet(item, name)
    array = np.asarray(unwrapped(item, name))
    if array.ndim == 1 and (array.dtype.kind in "iu" or not array.size):
        return array.astype(np.intp)
    return PointSet(item, name)


def _shared_dimension(items: list[Any], axes_dim: int | None) -> int:
    dims: dict[str, int] = {}
    counts: dict[str, int] = {}
    for i, item in enumerate(items):
        if isinstance(item, PolynomialSolution):
            counts[f"items[{i}]"] = item.boxes.shape[1]
        elif isinstance(item, Scene):
            dims |= {f"items[{i}]": shape.dim for shape in item.values()}
        elif not isinstance(item, np.ndarray):
            dims[f"items[{i}]"] = item.dim if isinstance(item, Shape | PointSet) else result_dimension(item) or 0
    for name, own in dims.items():
        if own not in (2, 3):
            raise InvalidValueError(f"only 2D and 3D can be drawn, but {name} is {own}D")
    # A solution in more variables than the rest of the picture shows its first ones.
    most = next(iter(dims.values()), axes_dim or 3)
    dims |= {name: min(count, most) for name, count in counts.items()}
    first, dim = next(iter(dims.items()), ("", most if axes_dim else 2))
    for name, own in dims.items():
        if own != dim:
            raise InvalidValueError(f"mixed dimensions: {first} is {dim}D and {name} is {own}D")
    if axes_dim is not None and axes_dim != max(dim, 2):
        hint = '; make it with projection="3d"' if dim == 3 else ""
        raise InvalidValueError(f"ax is {axes_dim}D, but the items are {dim}D{hint}")
    return dim


def _source_layer(item: Shape | PointSet, prefix: str) -> Layer:
    if isinstance(item, Shape):
        count = f" × {math.prod(item.batch_shape):,}" if item.batch_shape else ""
        return shape_layer(item, f"{prefix}{type_name(inner_shape(item))}{count}")
    layer = Layer(f"{prefix}points")
    layer.points.append(floats(item.take(layer.thinned(len(item)))))
    return layer


def _marks(layer: Layer, source: Any, indices: Array, name: str) -> Layer:
    points = adapt_points(source, "the shape before it")
    outside = indices[(indices < -len(points)) | (indices >= len(points))]
    if len(outside):
        raise InvalidValueError(f"{name} holds the index {outside[0]}, but there are {len(points)} points before it")
    indices = np.unique(indices % len(points))
    layer.marker, layer.hollow = "o", True
    layer.points.append(floats(points.take(indices[layer.thinned(len(indices))])))
    return layer


def _supports(result: Any, sources: list[tuple[Any, Layer]], name: str) -> list[Layer]:
    """Rings round the points that decide a point-set result. A distance between hulls also gets those drawn."""
    fields = ["support"] if hasattr(result, "support") else ["support_a", "support_b"]
    if len(sources) < len(fields) or not all(hasattr(result, field) for field in fields):
        return []
    layer = Layer("support", SUPPORT)
    for field, (source, drawn) in zip(fields, sources[-len(fields) :], strict=True):
        if isinstance(source, Shape) and not _is_made_of_points(source):
            return []
        _marks(layer, source, getattr(result, field), name)
        if len(fields) == 2:
            add_hull(drawn, np.concatenate([*drawn.coordinates(), layer.points[-1]]))
            drawn.opacity = 0.4
    return [layer]


def _is_made_of_points(shape: Shape) -> bool:
    try:
        corners_of(inner_shape(shape))
    except InvalidTypeError:
        return False
    return True


def _closest_points(a: Shape, b: Shape) -> list[Layer]:
    try:
        pairs = Pairs(a, b)
    except InvalidValueError:  # batches that do not broadcast make no pairs, but still a picture
        return []
    sample = Layer("")
    try:
        layer = result_layer(query(*pairs.at(sample.thinned(pairs.size, MOST_PAIRS))))
    except UnsupportedQueryError:
        return []
    layer.notes += sample.notes
    return [layer]

"""Turns shapes of every kind into layers, within a budget that keeps drawing quick."""

import math
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array, floats
from geomq.errors import InvalidTypeError
from geomq.plotting.convex import add_convex
from geomq.plotting.hulls import add_polygons
from geomq.plotting.layer import MOST_POINTS, Layer
from geomq.primitives.composite import is_general, is_solid, part_set, rounded_parts, rounded_simplices, welded
from geomq.primitives.compound import Compound, groups_of
from geomq.primitives.hulls import Point, Segment, Triangle
from geomq.primitives.meshes import Mesh, PointCloud, Polygon, Polyline
from geomq.primitives.posed import Posed, as_inner, inner_shape, resolved
from geomq.primitives.shape import ConvexShape, Shape, corners_of, type_name
from geomq.primitives.shape_array import ShapeArray

_MOST_SHAPES = {2: 2000, 3: 400}
_MOST_FACES = 20_000
# Beyond this many faces, a mesh's edges would hide its shading.
_MOST_WIRED = 300


def shape_layer(shape: Shape, label: str) -> Layer:
    """The layer of a shape, a batch or a compound."""
    layer = Layer(label, marker="o" if isinstance(inner_shape(shape), Point) else ".")
    slow = []
    for group in _groups(shape):
        if type(group) in (Point, Segment, Triangle):
            _add_simplices(layer, group)
        else:
            slow.append(group)
    ends = np.cumsum([0, *(math.prod(group.batch_shape) for group in slow)])
    chosen = layer.thinned(int(ends[-1]), _MOST_SHAPES[shape.dim])
    for flat, number in zip(chosen, np.searchsorted(ends, chosen, side="right") - 1, strict=True):
        _add_single(layer, _elements(slow[number], flat - ends[number]), len(chosen))
    return layer


def _groups(shape: Any) -> list[Shape]:
    if isinstance(shape, Posed):
        if type(inner := inner_shape(shape)) in (Point, Segment, Triangle):
            return [as_inner(shape)]
        if isinstance(inner, Compound | ShapeArray) and shape.batch_shape:
            return [group for single in _singles(shape) for group in _groups(single)]
        shape = resolved(shape)
    if isinstance(shape, Compound | ShapeArray):
        parts = groups_of(shape) if isinstance(shape, Compound) else shape.shapes.flat
        return [group for part in parts for group in _groups(part)]
    if is_general(shape) and not 0 < part_set(shape).corners <= min(shape.dim, 3):
        return [parts for single in _singles(shape) for parts in rounded_parts(single)]
    return [shape]


def _singles(shape: Shape) -> list[Any]:
    return [_elements(shape, flat) for flat in range(math.prod(shape.batch_shape))]


def _elements(shape: Shape, flat: Any) -> Shape:
    return shape[np.unravel_index(flat, shape.batch_shape)] if shape.batch_shape else shape


def _add_simplices(layer: Layer, batch: Shape) -> None:
    points = floats(corners_of(_elements(batch, layer.thinned(math.prod(batch.batch_shape)))))
    if isinstance(batch, Triangle):
        add_polygons(layer, points.reshape(-1, 3, batch.dim))
    elif isinstance(batch, Segment):
        layer.lines.append(points.reshape(-1, 2, batch.dim))
    else:
        layer.points.append(points)


def _add_single(layer: Layer, shape: Shape, among: int) -> None:
    if isinstance(shape, ConvexShape):
        add_convex(layer, shape.description, 20 if among <= 10 else 10 if among <= 80 else 6)
    elif isinstance(shape, Mesh):
        _add_mesh(layer, floats(shape.vertices), shape.faces, max(_MOST_FACES // among, 100))
    elif isinstance(shape, PointCloud):
        layer.points.append(floats(shape.vertices[layer.thinned(len(shape.vertices), MOST_POINTS // among)]))
    elif isinstance(shape, Polyline | Polygon):
        vertices, edges = _simplified(layer, floats(shape.vertices), shape.edges, 5 * MOST_POINTS // among)
        layer.lines.append(vertices[edges])
        if isinstance(shape, Polygon):
            _add_inside(layer, shape)
    elif is_general(shape):
        _add_parts(layer, shape, among)
    else:
        raise InvalidTypeError(f"a {type_name(inner_shape(shape))} cannot be drawn: it has no description and no cells")


def _add_parts(layer: Layer, shape: Any, among: int) -> None:
    """Parts that are triangles, segments or points are drawn as the shape of such cells."""
    corners = rounded_simplices(shape)
    assert corners is not None
    vertices, cells = welded(corners)
    if cells.shape[1] == 3:
        _add_mesh(layer, vertices, cells, max(_MOST_FACES // among, 100))
    elif cells.shape[1] == 1:
        layer.points.append(vertices[layer.thinned(len(vertices), MOST_POINTS // among)])
    else:
        vertices, edges = _simplified(layer, vertices, cells, 5 * MOST_POINTS // among)
        layer.lines.append(vertices[edges])
        if shape.dim == 2 and is_solid(shape):
            _add_regions(layer, shape.to_shapely())


def _add_mesh(layer: Layer, vertices: Array, faces: Array, most: int) -> None:
    vertices, kept = _simplified(layer, vertices, faces, most)
    if len(faces) <= min(most, _MOST_WIRED):
        add_polygons(layer, vertices[kept])
    else:
        layer.faces.append(vertices[kept])


def _simplified(layer: Layer, vertices: Array, cells: Array, most: int) -> tuple[Array, Array]:
    """At most `most` cells, by merging the vertices in each box of a grid. Leaving cells out would make holes."""
    lower, size = vertices.min(axis=0), np.ptp(vertices, axis=0).max() or 1.0
    boxes = math.sqrt(most) / 1.5 if cells.shape[1] == 3 else min(most, 4096)
    if len(cells) > most:
        layer.notes.append("simplified")
    while len(cells) > most:
        keys = np.ravel_multi_index(((vertices - lower) / size * boxes).astype(int).T, [int(boxes) + 2] * len(lower))
        _, merged, counts = np.unique(keys, return_inverse=True, return_counts=True)
        vertices = np.stack([np.bincount(merged, column) / counts for column in vertices.T], axis=1)
        cells = np.sort(merged[cells], axis=1)
        whole = np.unique(cells[(np.diff(cells, axis=1) > 0).all(axis=1)], axis=0)
        if not len(whole):  # every cell is smaller than a box, so each is drawn as a dot
            layer.points.append(vertices[layer.thinned(len(vertices))])
        cells, boxes = whole, boxes / 1.4
    return vertices, cells


def _add_inside(layer: Layer, polygon: Polygon) -> None:
    """Fill what the edges go round an odd number of times."""
    import shapely

    edges = shapely.multilinestrings(floats(polygon.vertices)[polygon.edges])
    _add_regions(layer, shapely.build_area(shapely.node(edges)))


def _add_regions(layer: Layer, area: Any) -> None:
    """matplotlib fills by winding, so rings must be oriented."""
    import shapely

    for part in shapely.get_parts(shapely.orient_polygons(area)):
        if isinstance(part, shapely.Polygon) and not part.is_empty:
            layer.regions.append([shapely.get_coordinates(ring) for ring in shapely.get_rings(part)])

"""An array of flat shapely geometries as outlines, by a few calls on the whole of it."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.primitives.outlines import Outlines, starts_of
from geomq.primitives.shape import Shape
from geomq.primitives.shape_array import ShapeArray, Source, array_from

# shapely's numbers for its types. The last three hold others that have more than one point.
POINT, _POLYGON, _MULTIPOINT, _MULTILINE, _MULTIPOLYGON, _COLLECTION = 0, 3, 4, 5, 6, 7


def outline_array(geometries: Array, kinds: Array, convert: Callable[[Any], Shape]) -> ShapeArray | None:
    """The batch whose members `convert` makes when they are read. None if one has z coordinates or would be refused."""
    import shapely

    distinct, kinds, numbers = _distinct(geometries.flatten(), kinds.ravel())
    pieces, piece_kinds, owners = _pieces(distinct, kinds)
    if shapely.has_z(pieces).any():
        return None
    counts = shapely.get_num_coordinates(pieces)
    if not counts.all():  # an empty piece adds nothing
        pieces, piece_kinds, owners, counts = (array[counts > 0] for array in (pieces, piece_kinds, owners, counts))
    points, are_areas = shapely.get_coordinates(distinct), piece_kinds == _POLYGON
    paths, parts = _paths(pieces, points, counts, are_areas, piece_kinds == _MULTIPOINT)
    levels = paths, parts, starts_of(np.bincount(owners, minlength=len(distinct)))
    outlines = Outlines(points, *levels, are_areas, np.zeros((len(distinct), 2)))
    roots = outlines.forest[4]
    if roots.min() < 0 and not (np.diff(outlines.outlines).all() and np.isfinite(outlines.points).all()):
        return None

    @functools.cache
    def are_compounds() -> Array:
        found, several = kinds == _COLLECTION, np.flatnonzero(kinds == _MULTIPOLYGON)
        found[several] = ~shapely.is_valid(distinct[several])
        return found

    has_faces = (kinds != POINT) & (kinds != _COLLECTION)
    source = Source(lambda number: convert(distinct[number]), outlines, has_faces, are_compounds, {})
    return array_from(source, numbers.reshape(geometries.shape))


def _distinct(geometries: Array, kinds: Array) -> tuple[Array, Array, Array]:
    """Each object once, with its type, and the number of each geometry among them. A join repeats them many times."""
    addresses = np.frombuffer(geometries.tobytes(), dtype=np.uintp)
    ranked = np.sort(addresses)
    if (ranked[1:] != ranked[:-1]).all():
        return geometries, kinds, np.arange(len(geometries), dtype=np.int64)
    order, are_new = np.argsort(addresses), np.append(True, ranked[1:] != ranked[:-1])
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = np.cumsum(are_new) - 1
    return geometries[order[are_new]], kinds[order[are_new]], numbers


def _pieces(pieces: Array, kinds: Array) -> tuple[Array, Array, Array]:
    """The points, multipoints, lines and polygons that geometries are made of, with their types and their owners."""
    import shapely

    owners = np.arange(len(pieces))
    while (are_many := kinds >= _MULTILINE).any():
        inner, within = shapely.get_parts(pieces[are_many], return_index=True)
        lengths = np.ones(len(pieces), dtype=np.int64)
        lengths[are_many] = np.bincount(within, minlength=np.count_nonzero(are_many))
        places = np.repeat(are_many, lengths)
        pieces, kinds, owners = (np.repeat(array, lengths) for array in (pieces, kinds, owners))
        pieces[places], kinds[places] = inner, shapely.get_type_id(inner)
    return pieces, kinds, owners


def _paths(pieces: Array, points: Array, counts: Array, are_areas: Array, are_loose: Array) -> tuple[Array, Array]:
    """Where the paths begin among the points, and the pieces among the paths. A multipoint's points are loose."""
    import shapely

    from geomq.kernels.planar.rings import mark_holes

    starts, marks, doubts = starts_of(counts), np.zeros(len(points) + 1, dtype=bool), np.zeros(len(pieces), dtype=bool)
    if not mark_holes(points, starts, are_areas, marks, doubts) and not are_loose.any():
        return starts, np.arange(len(starts), dtype=np.int64)
    if doubts.any():
        places = np.flatnonzero(np.repeat(doubts, counts))
        in_rings = shapely.get_num_coordinates(shapely.get_rings(pieces[doubts]))
        marks[places] = False
        marks[places[starts_of(in_rings[in_rings > 0])[:-1]]] = True
    if are_loose.any():
        marks[:-1] |= np.repeat(are_loose, counts)
    marks[starts] = True
    paths = np.flatnonzero(marks)
    return paths, np.searchsorted(paths, starts)

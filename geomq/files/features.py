"""WKT and GeoJSON, through shapely."""

import re
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomq.core.conversion import as_shape
from geomq.errors import InvalidValueError
from geomq.files.faults import Fault, quoted
from geomq.files.json_text import check_nesting
from geomq.primitives.compound import Compound
from geomq.primitives.shape import Shape

# How many lists lie around a position.
_DEPTHS = {"point": 0, "multipoint": 1, "linestring": 1, "multilinestring": 2, "polygon": 2, "multipolygon": 3}
_MEMBERS = {"featurecollection": "features", "geometrycollection": "geometries"}
_COMMENT = re.compile(r"^[ \t]*(?:#|--|//).*", re.MULTILINE)
_START = re.compile(r'[\s;,"]*(?:SRID=\d+;\s*)?', re.IGNORECASE)
_BOUNDARY = re.compile(r"[()]|\bEMPTY\b", re.IGNORECASE)
# shapely takes an undeclared fourth number for a measure, and decimal commas can look like one.
_FOUR_NUMBERS = re.compile(r"[(,]\s*+(?:[-+.\d][^\s,()]*+\s++){3}[-+.\d]")


def read_wkt(text: str) -> Shape:
    """One geometry, or the union of several that follow one another."""
    import shapely

    text = _COMMENT.sub("", text).replace("\xa0", " ").replace("−", "-")
    check_nesting(text)
    geometries = []
    for line, piece in _pieces(text):
        try:
            with np.errstate(all="ignore"):
                geometry = shapely.from_wkt(piece)
        except (shapely.errors.ShapelyError, NotImplementedError, ValueError) as error:
            raise Fault(f"{quoted(piece)} is not WKT that can be read: {str(error).strip()[:200]}", line) from None
        if _FOUR_NUMBERS.search(piece) and "ZM" not in piece.upper():
            raise Fault("a point has four numbers: write ZM after the type if the last is a measure", line)
        if re.search(r"nan|inf", piece, re.IGNORECASE):
            raise Fault("a coordinate is not finite", line)
        geometries.append(geometry)
    return _union(geometries)


def _pieces(text: str) -> Iterator[tuple[int, str]]:
    position = counted = 0
    line = 1
    while (gap := _START.match(text, position)) and (start := gap.end()) < len(text):
        depth, position = 0, len(text)
        for match in _BOUNDARY.finditer(text, start):
            depth += (match[0] == "(") - (match[0] == ")")
            if depth <= 0:
                position = match.end()
                break
        line += text.count("\n", counted, start)
        counted = start
        yield line, text[start:position]


def is_geojson(document: Any) -> bool:
    """Shape JSON has a Point and a Polygon too, but no "coordinates"."""
    kind = _kind(document)
    return kind in (*_MEMBERS, "feature") or (kind in _DEPTHS and "coordinates" in document)


def read_geojson(document: Any) -> Shape:
    """A geometry, or the union of those in a collection."""
    return _union(list(_geometries(document, "")))


def _kind(node: Any) -> str:
    return node["type"].lower() if isinstance(node, dict) and isinstance(node.get("type"), str) else ""


def _geometries(node: Any, where: str) -> Iterator[Any]:
    import shapely.geometry

    kind = _kind(node)
    if kind == "feature":
        if "geometry" not in node:
            raise Fault(f"{where}geometry is missing")
        if node["geometry"] is not None:
            yield from _geometries(node["geometry"], f"{where}geometry.")
    elif kind in _MEMBERS:
        key = _MEMBERS[kind]
        if not isinstance(node.get(key), list):
            raise Fault(f"{where}{key} must be a list")
        for k, member in enumerate(node[key]):
            yield from _geometries(member, f"{where}{key}[{k}].")
    elif kind not in _DEPTHS:
        raise Fault(f"{where}type must name a GeoJSON geometry, feature or collection")
    elif (coordinates := node.get("coordinates")) != []:
        _check_positions(coordinates, _DEPTHS[kind], f"{where}coordinates")
        try:
            yield shapely.geometry.shape({"type": kind, "coordinates": coordinates})
        except (shapely.errors.ShapelyError, ValueError, OverflowError) as error:
            raise Fault(f"{where}coordinates make no {node['type']}: {str(error).strip()}") from None


def _check_positions(coordinates: Any, depth: int, where: str) -> None:
    level = [coordinates]
    for _ in range(depth + 1):
        if not all(isinstance(item, list) and item for item in level):
            raise Fault(f"{where} must be lists nested {depth + 1} deep, none of them empty")
        positions, level = level, [inner for item in level for inner in item]
    if not all(type(x) in (int, float) and abs(x) <= sys.float_info.max for x in level):
        raise Fault(f"{where} must hold finite numbers, in lists nested {depth + 1} deep")
    lengths = sorted(set(map(len, positions)))
    if lengths not in ([2], [3]):
        raise Fault(f"{where} has positions of {' and '.join(map(str, lengths))} numbers: give all 2, or all 3")


def _union(geometries: list[Any]) -> Shape:
    import shapely

    geometries = [geometry for geometry in geometries if not geometry.is_empty]
    if not geometries:
        raise Fault("the file holds no geometry, or only empty ones")
    if len({geometry.has_z for geometry in geometries}) > 1:
        raise Fault("only some geometries have z coordinates: give them to all or to none")
    try:
        with np.errstate(all="ignore"):
            if len(geometries) == 1:
                return as_shape(geometries[0])
            if all(geometry.geom_type == "Point" for geometry in geometries):
                return as_shape(shapely.multipoints(geometries))
            return Compound([as_shape(geometry) for geometry in geometries])
    except shapely.errors.ShapelyError as error:
        raise InvalidValueError(f"the geometry is not valid: {error}") from None

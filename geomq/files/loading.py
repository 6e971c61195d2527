"""Chooses a reader by the file's extension, and puts the file's name to whatever goes wrong."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from geomq.errors import GeomqError, InvalidTypeError, InvalidValueError, MissingFileError, PluginError
from geomq.files import features, meshes
from geomq.files.columns import checked_columns
from geomq.files.faults import Fault
from geomq.files.json_text import parse_json
from geomq.files.mps import read_mps
from geomq.files.npy import read_npy
from geomq.files.points import read_points
from geomq.files.shape_json import read_shape
from geomq.files.text import FilePath, check_file, path_name, read_bytes, read_text
from geomq.runtime.guard import guarded

_TABLES = ("csv", "tsv", "txt", "xyz")
_PROGRAMS = ("mps", "qps")
_KNOWN = ("json", "geojson", "wkt", *meshes.FORMATS, *_TABLES, "npy", *_PROGRAMS)


@guarded
def load(
    path: FilePath, *, columns: Sequence[str | int] | None = None, decimal: str | None = None, solid: bool | None = None
) -> Any:
    """What a file holds, going by its extension. Any of them may be gzipped.

    JSON, GeoJSON, WKT and meshes give a shape. CSV, TSV, TXT, XYZ and NPY give an (n, d) array of points.
    MPS and QPS give a program. For points, `columns` chooses the coordinates by name or 0-based index, and
    `decimal` is "." or "," where the numbers leave that open. For meshes, `solid` is as in `Mesh`.
    """
    name = path_name(path)
    kind = os.path.basename(name).lower().removesuffix(".gz").rpartition(".")[2]
    if kind not in _KNOWN:
        check_file(name)
        raise InvalidValueError(f"{name} has no extension that geomq reads; choose from .{', .'.join(_KNOWN)}")
    if columns is not None and kind not in (*_TABLES, "npy"):
        raise InvalidValueError(f"columns is for files of points, which {name} is not")
    if decimal is not None and kind not in _TABLES:
        raise InvalidValueError(f"decimal is for text files of points, which {name} is not")
    if decimal not in (None, ".", ","):
        raise InvalidValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if solid is not None and not isinstance(solid, bool | np.bool_):
        raise InvalidTypeError(f"solid must be True, False or None, not {solid!r}")
    if solid is not None and kind not in meshes.FORMATS:
        raise InvalidValueError(f"solid is for files of meshes, which {name} is not")
    chosen = checked_columns(columns)
    if kind in _PROGRAMS:
        return read_mps(name)
    content = read_bytes(name) if kind in (*meshes.FORMATS, "npy") else read_text(name)
    try:
        if isinstance(content, bytes):
            return read_npy(content, chosen) if kind == "npy" else meshes.read_mesh(content, kind, name, solid)
        if kind in _TABLES:
            return read_points(content, chosen, decimal, spatial=kind == "xyz")
        if kind == "wkt":
            return features.read_wkt(content)
        document = parse_json(content)
        return features.read_geojson(document) if features.is_geojson(document) else read_shape(document)
    except Fault as fault:
        raise fault.in_file(name) from None
    except (MissingFileError, PluginError):
        raise
    except GeomqError as error:
        if str(error).startswith(name):
            raise
        raise InvalidValueError(f"{name}: {error}") from None

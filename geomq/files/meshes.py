"""Meshes, through trimesh. It is handed bytes and never a path, so it opens nothing by itself."""

import io
import json
import os
import re
from typing import Any
from urllib.parse import unquote

import numpy as np

from geomq.core.conversion import as_shape
from geomq.errors import GeomqError, InvalidValueError
from geomq.files.faults import Fault, quoted
from geomq.files.json_text import parse_json
from geomq.files.mesh_text import plain_obj, plain_off, plain_ply, plain_stl
from geomq.files.text import decode_text, read_bytes
from geomq.primitives.compound import Compound
from geomq.primitives.meshes import Mesh, with_solid
from geomq.primitives.shape import Shape, arguments_of, from_arguments

FORMATS = ("stl", "obj", "ply", "off", "glb", "gltf", "3mf", "dae")

_PLAIN = {"stl": plain_stl, "obj": plain_obj, "ply": plain_ply, "off": plain_off}
_PACKAGES = {"3mf": "lxml and networkx", "dae": "pycollada"}
_BINARY_PLY = re.compile(rb"ply\s+(?:comment.*\s+)*?format binary", re.IGNORECASE)
_STL_HEADER, _STL_TRIANGLE = 84, 50  # bytes
_COMPRESSIONS = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")


def read_mesh(data: bytes, kind: str, name: str, solid: bool | None = None) -> Shape:
    import trimesh

    buffers: dict[str, bytes] = {}
    if kind == "ply" and _BINARY_PLY.match(data[:4096]):
        header, end, body = data.partition(b"end_header")
        data = header.decode("ascii", "ignore").encode() + end + body  # comments come in any code page
    elif kind in _PLAIN and not (kind == "stl" and _is_binary_stl(data)):
        kind, text = _PLAIN[kind](_text(data, kind, name))
        data = text.encode()
    elif kind == "gltf":
        document = parse_json(decode_text(data, name))
        data, buffers = json.dumps(document).encode(), _buffers(document, name)
    elif kind == "glb":
        if data[:4] != b"glTF":
            raise Fault("not a GLB file: it does not begin with glTF")
        buffers = _buffers(parse_json(decode_text(_glb_json(data), name)), name)
    try:
        with np.errstate(all="ignore"):
            scene = trimesh.load(
                io.BytesIO(data), kind, buffers, force="scene", process=False, skip_materials=True, fix_texture=False
            )
            return _shape(scene) if solid is None else _as_asked(_shape(scene), solid)
    except (GeomqError, Fault, MemoryError):
        raise
    except Exception as error:  # trimesh has no error class of its own
        if isinstance(error, ImportError) and kind in _PACKAGES:
            raise Fault(f"trimesh needs {_PACKAGES[kind]} to read {kind.upper()} files: install with pip") from None
        raise Fault(f"trimesh cannot read it as {kind.upper()} ({type(error).__name__}: {str(error)[:200]})") from None


def _glb_json(data: bytes) -> bytes:
    """The first chunk. It follows the file's 12-byte header, its own length and its own type."""
    return data[20 : 20 + int.from_bytes(data[12:16], "little")]


def _stl_counts(data: bytes) -> tuple[int, float]:
    """How many triangles a binary STL's header promises, and how many its length has room for."""
    promised = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    return promised, (len(data) - _STL_HEADER) / _STL_TRIANGLE


def _is_binary_stl(data: bytes) -> bool:
    promised, present = _stl_counts(data)
    return promised == present


def _text(data: bytes, kind: str, name: str) -> str:
    try:
        return decode_text(data, name)
    except InvalidValueError:
        if kind != "stl" or len(data) < _STL_HEADER or b"\0" not in data:
            raise
    promised, present = _stl_counts(data)
    raise Fault(f"as binary STL it promises {promised:,} triangles, but has the length of {present:g}: it is damaged")


def _buffers(document: Any, name: str) -> dict[str, bytes]:
    """The other files that hold a glTF's geometry. They must lie in its folder, or below."""
    if not isinstance(document, dict) or not isinstance(document.get("buffers", []), list):
        raise Fault("not a glTF document")
    for extension in _COMPRESSIONS:
        if extension in str(document.get("extensionsRequired")):
            raise Fault(f"the mesh is compressed with {extension}: export it without compression")
    folder = os.path.realpath(os.path.dirname(name))
    buffers = {}
    for buffer in document.get("buffers", []):
        uri = buffer.get("uri") if isinstance(buffer, dict) else None
        if not isinstance(uri, str) or uri.startswith("data:"):
            continue
        relative = unquote(uri)
        path = os.path.realpath(os.path.join(folder, relative)) if relative.isprintable() else ""
        if ":" in relative or not path.startswith(os.path.join(folder, "")):
            raise Fault(f"the buffer {quoted(uri)} lies outside the file's folder: copy it there, or export as GLB")
        if not os.path.isfile(path):
            raise Fault(f"the buffer {quoted(uri)} is missing from the file's folder")
        buffers[uri] = buffers[relative] = read_bytes(path)
    return buffers


def _as_asked(shape: Shape, solid: bool) -> Shape:
    """The same, with each mesh a solid or a surface. A file that also has paths or points gives a compound."""
    if isinstance(shape, Compound):
        given = arguments_of(shape)
        return from_arguments(Compound, given | {"parts": [_as_asked(part, solid) for part in given["parts"]]})
    return with_solid(shape, solid) if isinstance(shape, Mesh) else shape


def _shape(scene: Any) -> Shape:
    """All the triangles as one mesh, since a file splits a closed surface wherever its material changes."""
    import trimesh

    placed = [(matrix, scene.geometry[key]) for matrix, key in map(scene.graph.get, scene.graph.nodes_geometry)]
    if not placed:
        raise Fault("the file holds no geometry")
    if not all(isinstance(part, trimesh.Trimesh) for _, part in placed):
        is_plain = len(placed) == 1 and np.array_equal(placed[0][0], np.eye(4))
        return as_shape(placed[0][1] if is_plain else scene)
    vertices, faces, count = [], [], 0
    for matrix, part in placed:
        points, corners = np.asarray(part.vertices), np.asarray(part.faces).reshape(-1, 3)
        if corners.size and not 0 <= corners.min() <= corners.max() < len(points):
            raise Fault(f"a face names a vertex that is not among its mesh's {len(points)}")
        vertices.append(points @ matrix[:3, :3].T + matrix[:3, 3])
        faces.append(count + (corners[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0 else corners))
        count += len(points)
    return Mesh(np.concatenate(vertices), np.concatenate(faces))

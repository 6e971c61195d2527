"""Text meshes, checked line by line and restated in the plainest form of their format.

trimesh passes over what it does not expect, such as an indented line or a missing end, and so may lose faces.
"""

import math
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from geomq.files.faces import triangulated
from geomq.files.faults import Fault, quoted

_Record = tuple[int, list[str]]

_OBJ_IGNORED = {
    *("vt", "vn", "vp", "g", "o", "s", "mg", "usemtl", "mtllib", "usemap", "maplib", "lod", "bevel"),
    *("c_interp", "d_interp", "shadow_obj", "trace_obj"),
}
_OFF_HEADER = re.compile(r"(?:st)?c?n?off(\d*)")


def _records(text: str) -> Iterator[_Record]:
    held: list[str] = []
    for number, line in enumerate(text.lower().replace("−", "-").split("\n"), 1):
        words = line.partition("#")[0].split()
        if words and words[-1].endswith("\\"):
            held += " ".join(words)[:-1].split()
        elif held or words:
            yield number, held + words
            held = []


def _numbers(words: list[str], line: int) -> str:
    plain = " ".join(words).replace(",", ".")
    try:
        if all(map(math.isfinite, map(float, plain.split()))) and plain.isascii() and "_" not in plain:
            return plain
    except ValueError:
        pass
    raise Fault(f"expected finite numbers with spaces between them, not {quoted(' '.join(words))}", line)


def _vertex(words: list[str], line: int) -> str:
    if len(words) < 3:
        raise Fault(f"a vertex needs three coordinates, not {quoted(' '.join(words))}", line)
    return _numbers(words[:3], line)


def _integers(words: list[str], line: int) -> list[int]:
    try:
        return [int(word) for word in words]
    except ValueError:
        raise Fault(f"expected whole numbers, not {quoted(' '.join(words))}", line) from None


def _check_face(corners: list[int], count: int, line: int) -> None:
    if len(corners) < 3:
        raise Fault(f"a face needs three corners or more, not {len(corners)}", line)
    if min(corners) < 0 or max(corners) >= count:
        raise Fault(f"a face names a vertex that is not among the file's {count}", line)


def _take(records: Iterator[_Record], count: int, what: str) -> list[_Record]:
    taken = list(islice(records, max(0, min(count, 2**31))))
    if len(taken) != count:
        raise Fault(f"the header promises {count} {what}, but {len(taken)} follow: the file may be truncated")
    return taken


def _check_end(records: Iterator[_Record]) -> None:
    for line, _ in records:
        raise Fault("there are more lines than the header promises: correct its counts", line)


def _restated(vertices: list[str], faces: list[tuple[int, list[int]]]) -> tuple[str, str]:
    """A format's name and the mesh in it: OFF, or OBJ for bare vertices."""
    for line, corners in faces:
        _check_face(corners, len(vertices), line)
    if not vertices:
        raise Fault("the file holds no vertices")
    if not faces:
        return "obj", "".join(f"v {vertex}\n" for vertex in vertices)
    points = np.array(" ".join(vertices).split(), dtype=np.float64).reshape(-1, 3)
    rows = [f"3 {a} {b} {c}" for a, b, c in triangulated(points, faces)]
    return "off", "\n".join(["OFF", f"{len(vertices)} {len(rows)} 0", *vertices, *rows, ""])


def plain_obj(text: str) -> tuple[str, str]:
    """A format's name, and the mesh in it. Vertices keep their order, and are not split along texture seams."""
    vertices: list[str] = []
    faces = []
    for line, (keyword, *words) in _records(text):
        if keyword == "v":
            vertices.append(_vertex(words, line))
        elif keyword == "f":
            corners = _integers([word.partition("/")[0] for word in words], line)
            faces.append((line, [k + len(vertices) if k < 0 else k - 1 for k in corners]))
        elif keyword not in _OBJ_IGNORED:
            raise Fault(f"only vertices and faces are read, not {quoted(keyword)}: put # before it to skip it", line)
    return _restated(vertices, faces)


def plain_off(text: str) -> tuple[str, str]:
    records = _records(text)
    line, words = next(records, (1, [""]))
    if not (header := _OFF_HEADER.fullmatch(words[0])):
        raise Fault(f"expected OFF, not {quoted(words[0])}", line)
    words = [*header[1].split(), *words[1:]]  # some writers leave out the line break
    if not words:
        line, words = next(records, (line, []))
    if len(words) not in (2, 3):
        raise Fault("expected the numbers of vertices, faces and edges", line)
    counts = _integers(words, line)
    vertices = [_vertex(words, line) for line, words in _take(records, counts[0], "vertices")]
    faces = [(line, _listed(words, line)) for line, words in _take(records, counts[1], "faces")]
    _check_end(records)
    return _restated(vertices, faces)


def _listed(words: list[str], line: int) -> list[int]:
    """A count, and then that many corners."""
    count = _integers(words[:1], line)[0]
    if not 0 <= count < len(words):
        raise Fault(f"the face should have {count} corners, but has {len(words) - 1}", line)
    return _integers(words[1 : count + 1], line)


def plain_stl(text: str) -> tuple[str, str]:
    """All the solids as one, since they may be patches of one surface."""
    facets: list[str] = []
    corners: list[str] = []
    line, keyword = 1, ""
    for line, (keyword, *words) in _records(text):
        if keyword == "end" and words:
            keyword += words[0]
        if keyword == "vertex" and len(words) == 3:
            corners.append(f"vertex {_numbers(words, line)}\n")
        elif keyword in ("endloop", "endfacet", "endsolid", "facet") and "vertex" not in words[:9]:
            if len(corners) != 3 and (corners or keyword == "endloop"):
                raise Fault(f"a facet needs three vertices, not {len(corners)}", line)
            if corners:
                facets.append(f"facet normal 0 0 0\nouter loop\n{''.join(corners)}endloop\nendfacet\n")
                corners = []
        elif keyword not in ("solid", "outer", "color", "endsolid"):
            raise Fault(f"{quoted(' '.join([keyword, *words]))} is not a line of an STL file", line)
    if not facets:
        raise Fault("the file holds no facets")
    if keyword != "endsolid":
        raise Fault("the file ends without endsolid, so it may be truncated", line)
    return "stl", f"solid mesh\n{''.join(facets)}endsolid mesh\n"


def plain_ply(text: str) -> tuple[str, str]:
    records = _records(text)
    line, words = next(records, (1, [""]))
    if words != ["ply"]:
        raise Fault(f"expected ply, not {quoted(words[0])}", line)
    elements: list[tuple[str, int, list[list[str]]]] = []
    for line, words in records:
        if words == ["end_header"]:
            break
        if words[0] == "element" and len(words) == 3:
            elements.append((words[1], _integers(words[2:], line)[0], []))
        elif words[0] == "property" and elements and len(words) in (3, 5):
            *_, properties = elements[-1]
            properties.append(words[1:])
        elif words[0] not in ("comment", "obj_info") and words[:2] != ["format", "ascii"]:
            raise Fault(f"{quoted(' '.join(words))} is not a line of a text PLY header", line)
    vertices, faces = [], []
    for name, count, properties in elements:
        if name == "tristrips" and count:
            raise Fault("triangle strips are not read: export the mesh with faces")
        for line, words in _take(records, count, f"lines of {quoted(name)}"):
            values = _properties(words, properties, line)
            if name == "vertex":
                vertices.append(_vertex([word for axis in "xyz" for word in values.get(axis, [])], line))
            elif name == "face":
                faces.append((line, _integers(values.get("vertex_indices") or values.get("vertex_index", []), line)))
    _check_end(records)
    return _restated(vertices, faces)


def _properties(words: list[str], properties: list[list[str]], line: int) -> dict[str, list[str]]:
    values, at = {}, 0
    for kind, *_, name in properties:
        count = 1
        if kind == "list" and at < len(words):
            count, at = max(0, _integers(words[at : at + 1], line)[0]), at + 1
        values[name], at = words[at : at + count], at + count
    if at != len(words):
        raise Fault(f"the header calls for {at} numbers on this line, not {len(words)}", line)
    return values

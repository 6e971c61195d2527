"""Shape JSON: a shape's `to_dict()`, with a version."""

import contextlib
import json
import os
import secrets
import shutil
from typing import Any

from geomq.core.conversion import adapt, shape_from_dict
from geomq.errors import InvalidValueError
from geomq.files.faults import Fault, quoted
from geomq.files.json_text import check_limits
from geomq.files.text import FilePath, path_name
from geomq.primitives.shape import Shape
from geomq.runtime.guard import guarded

_VERSION = 1


def read_shape(document: Any) -> Shape:
    if not isinstance(document, dict):
        raise Fault('expected a shape or GeoJSON: an object with a "type", as in {"type": "Point", "position": [0, 0]}')
    version = document.pop("version", 1)
    if type(version) not in (int, float) or version < 1 or version % 1:
        raise Fault(f'"version" must be a whole number from 1, not {quoted(json.dumps(version))}')
    if version > _VERSION:
        raise Fault(f"the file is of version {version}, but this geomq reads up to version {_VERSION}: upgrade geomq")
    return shape_from_dict(document)


@guarded
def save(shape: Any, path: FilePath) -> None:
    """Write a shape to a .json file, from which `load` gives an equal one. A failure leaves an old file as it was."""
    name = path_name(path)
    if not name.lower().endswith(".json"):
        raise InvalidValueError(f"save writes shape JSON, so the name must end in .json, which {name} does not")
    members = {"version": _VERSION} | adapt(shape, "shape").to_dict()
    try:
        lines = [f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in members.items()]
        text = "{\n" + ",\n".join(lines) + "\n}\n"
        check_limits(text)
        _replace(os.path.realpath(name), text)
    except Fault as fault:
        raise InvalidValueError(f"{name} cannot be written: {fault.complaint}") from None
    except (OSError, TypeError, ValueError) as error:
        raise InvalidValueError(f"{name} cannot be written: {getattr(error, 'strerror', None) or error}") from error


def _replace(name: str, text: str) -> None:
    draft = os.path.join(os.path.dirname(name), f".geomq-{secrets.token_hex(8)}")
    try:
        with open(draft, "x", encoding="utf-8", newline="\n") as file:
            file.write(text)
        if os.path.isfile(name):
            shutil.copymode(name, draft)
        os.replace(draft, name)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.remove(draft)

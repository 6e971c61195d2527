"""Shape JSON: a shape's `to_dict()`, with a version."""

import contextlib
import json
import os
import re
import secrets
import shutil
from collections import Counter
from typing import Any

import numpy as np

from geomq.core.conversion import adapt, shape_from_dict
from geomq.errors import InvalidValueError
from geomq.primitives.shape import Shape
from geomq.programs.mps.faults import Fault, quoted
from geomq.programs.text import FilePath, path_name

VERSION = 1
MAX_NESTING = 64
MAX_DIGITS = 4000

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_LONG_NUMBER = re.compile(rf"(?<![0-9])[0-9]{{{MAX_DIGITS + 1}}}")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}()"))


def check_nesting(text: str) -> None:
    """Refuse brackets so deep that a recursive parser might run out of stack."""
    brackets = np.frombuffer(text.encode().translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{(")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise Fault(f"brackets are nested deeper than the limit of {MAX_NESTING}")


def parse_json(text: str) -> Any:
    """The document, within the limits and with no key given twice."""
    if not text.strip():
        raise Fault("the file is empty")
    check_nesting(_STRING.sub("", text))
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise Fault(f"not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}", error.lineno) from None
    except ValueError:
        long = _LONG_NUMBER.search(text)
        line = text.count("\n", 0, long.start()) + 1 if long else 0
        raise Fault(f"a number has more than the limit of {MAX_DIGITS:,} digits", line) from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise Fault(f"an object has the key {quoted(repeated)} twice: remove one")
    return members


def read_shape(document: Any) -> Shape:
    if not isinstance(document, dict):
        raise Fault('expected a shape or GeoJSON: an object with a "type", as in {"type": "Point", "position": [0, 0]}')
    version = document.pop("version", 1)
    if type(version) not in (int, float) or version < 1 or version % 1:
        raise Fault(f'"version" must be a whole number from 1, not {quoted(json.dumps(version))}')
    if version > VERSION:
        raise Fault(f"the file is of version {version}, but this geomq reads up to version {VERSION}: upgrade geomq")
    return shape_from_dict(document)


def save(shape: Any, path: FilePath) -> None:
    """Write a shape to a .json file, from which `load` gives an equal one. A failure leaves an old file as it was."""
    name = path_name(path)
    if not name.lower().endswith(".json"):
        raise InvalidValueError(f"save writes shape JSON, so the name must end in .json, which {name} does not")
    members = {"version": VERSION} | adapt(shape, "shape").to_dict()
    try:
        lines = [f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in members.items()]
        text = "{\n" + ",\n".join(lines) + "\n}\n"
        check_nesting(_STRING.sub("", text))
        if _LONG_NUMBER.search(text):
            raise Fault(f"a number has more than the limit of {MAX_DIGITS:,} digits")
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

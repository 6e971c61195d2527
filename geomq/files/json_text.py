"""JSON text within geomq's limits, for shapes, GeoJSON and glTF alike."""

import json
import re
from collections import Counter
from typing import Any

import numpy as np

from geomq.core.conversion import MAX_DIGITS
from geomq.files.faults import Fault, quoted

_MAX_NESTING = 64

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_LONG_NUMBER = re.compile(rf"(?<![0-9])[0-9]{{{MAX_DIGITS + 1}}}")
_TOO_LONG = f"a number has more than the limit of {MAX_DIGITS:,} digits"
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}()"))


def check_nesting(text: str) -> None:
    """Refuse brackets so deep that a recursive parser might run out of stack."""
    brackets = np.frombuffer(text.encode().translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{(")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > _MAX_NESTING:
        raise Fault(f"brackets are nested deeper than the limit of {_MAX_NESTING}")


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
        raise Fault(_TOO_LONG, line) from None


def check_limits(text: str) -> None:
    """Refuse JSON that could not be read back."""
    check_nesting(_STRING.sub("", text))
    if _LONG_NUMBER.search(text):
        raise Fault(_TOO_LONG)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise Fault(f"an object has the key {quoted(repeated)} twice: remove one")
    return members

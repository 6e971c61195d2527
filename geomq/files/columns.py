"""Which columns of a table are the coordinates, going by the caller or by their names."""

import numbers
import re
from collections.abc import Container, Iterable
from typing import Any, TypeAlias

from geomq.errors import InvalidTypeError, InvalidValueError
from geomq.files.faults import Fault, quoted

Columns: TypeAlias = list[str | int]

CHOOSE = "choose the coordinates with columns=, by name or 0-based index"
UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")

_WORD = re.compile(r"[^\W_]+")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_IDENTIFIERS = {"id", "index", "idx", "no", "nr", "num", "number", "label", "name", "fid", "objectid", "unnamed"}
_IDENTIFIERS_ALONE = {"point", "pt", "node", "vertex", "row", "station", "pointid", "rowid"}
_HEIGHTS = {"h", "height", "elevation", "elev", "altitude", "alt", "depth", "level", "höhe"}


def checked_columns(columns: Any) -> Columns | None:
    """The caller's `columns`, as a list."""
    if columns is None:
        return None
    ordered = isinstance(columns, Iterable) and not isinstance(columns, str | bytes | set)
    items: list[Any] = list(columns) if ordered else [None]
    if not all(isinstance(item, str | numbers.Integral) and not isinstance(item, bool) for item in items):
        raise InvalidTypeError(f"columns must be a list of names or 0-based indices, not {columns!r}")
    if not items:
        raise InvalidValueError("columns is empty")
    return [item if isinstance(item, str) else int(item) for item in items]


def given_columns(columns: Columns, names: list[str], width: int) -> list[int]:
    """The indices of the columns that the caller chose."""
    chosen = [_named(column, names) if isinstance(column, str) else column for column in columns]
    for k in chosen:
        if not 0 <= k < width:
            raise Fault(f"there is no column {k}: the indices run from 0 to {width - 1}")
    if len(set(chosen)) < len(chosen):
        raise Fault("columns names the same column twice")
    return chosen


def _named(column: str, names: list[str]) -> int:
    if not names:
        raise Fault(f"there is no header to find column {quoted(column)} in: give columns= as 0-based indices")
    found = (
        [k for k, name in enumerate(names) if name == column]
        or [k for k, name in enumerate(names) if name.casefold() == column.strip().casefold()]
        or [k for k, name in enumerate(names) if _words(name) == _words(column)]
    )
    if len(found) > 1:
        raise Fault(f"several columns are called {quoted(column)}: give columns= as 0-based indices")
    if not found:
        raise Fault(f"there is no column {quoted(column)}; the header has {', '.join(map(quoted, names[:20]))}")
    return found[0]


def _words(name: str) -> list[str]:
    return _WORD.findall(_CAMEL.sub(" ", UNIT.sub(" ", name)).casefold())


def is_identifier(name: str) -> bool:
    """Whether a column of this name numbers the points."""
    words = _words(name)
    if len(words) == 1 and words[0] in _IDENTIFIERS_ALONE:
        return True
    return "#" in name or name in ("№", "N°") or not _IDENTIFIERS.isdisjoint(words)


def names_axes(names: list[str]) -> bool:
    """Whether there is a name for x, and another for y."""
    x, y = ({k for k, name in enumerate(names) if axis in _words(name)} for axis in "xy")
    return bool(x - y and y - x)


def axis_columns(names: list[str], numeric: Container[int]) -> list[int]:
    """The columns named x, y and perhaps z, as in "X", "x (mm)" or "pos_x". Empty if there are none."""
    if not names_axes(names):
        return []
    words = [_words(name) for name in names]
    chosen = []
    for axis in "xyz":
        found = [k for k, own in enumerate(words) if own == [axis]] or [k for k, own in enumerate(words) if axis in own]
        if len(found) > 1:
            raise Fault(f"both {quoted(names[found[0]])} and {quoted(names[found[1]])} could be {axis}: {CHOOSE}")
        chosen += found
    if len({tuple(word for word in words[k] if word not in ("x", "y", "z")) for k in chosen}) > 1:
        raise Fault(f"{', '.join(quoted(names[k]) for k in chosen)} may not belong together: {CHOOSE}")
    for k, own in enumerate(words):
        if len(chosen) == 2 and k in numeric and k not in chosen and not _HEIGHTS.isdisjoint(own):
            raise Fault(f"{quoted(names[k])} may or may not be z: {CHOOSE}")
    return chosen

"""The shapes and points that a command's arguments name."""

import json
import re
from pathlib import Path
from typing import Any

import geomq as gq
from geomq.files.meshes import FORMATS

_TABLE = re.compile(r"\.(csv|tsv|txt|xyz|npy)(\.gz)?$", re.IGNORECASE)
_MESH = re.compile(rf"\.({'|'.join(FORMATS)})(\.gz)?$", re.IGNORECASE)


def read(arguments: list[str], options: dict[str, Any]) -> list[Any]:
    """What each argument holds. The options for tables and meshes are taken out of `options`, and serve those."""
    table = {name: value for name in ("columns", "decimal") if (value := options.pop(name)) is not None}
    if table and not any(map(_TABLE.search, arguments)):
        raise gq.InvalidValueError(f"--{next(iter(table))} is for tables of points, and no argument is one")
    if "columns" in table:
        parts = map(str.strip, table["columns"].split(","))
        table["columns"] = [int(part) if part.isdecimal() and len(part) < 9 else part for part in parts]
    mesh = {} if (solid := options.pop("solid", None)) is None else {"solid": solid}
    if mesh and not any(map(_MESH.search, arguments)):
        raise gq.InvalidValueError(
            f"--{'solid' if solid else 'surface'} is for files of meshes, and no argument is one"
        )
    return [_one(text, table if _TABLE.search(text) else mesh if _MESH.search(text) else {}) for text in arguments]


def _one(argument: str, keywords: dict[str, Any]) -> Any:
    if argument.lstrip().startswith("{") and not Path(argument[:60]).exists():
        try:
            fields = json.loads(argument)
        except (ValueError, RecursionError) as error:
            raise gq.InvalidValueError(f"{argument[:60]!r} is not JSON: {error}") from None
        return gq.shape_from_dict(fields)
    try:
        item = gq.load(argument, **keywords)
    except gq.InvalidValueError as error:
        # Its advice names Python's keywords.
        raise gq.InvalidValueError(re.sub(r" (columns|decimal)=(')?", _as_option, str(error))) from None
    if isinstance(item, gq.QuadraticProgram):
        raise gq.InvalidValueError(f"{argument} holds a program, not a shape; `geomq solve` takes it")
    return item


def _as_option(keyword: re.Match[str]) -> str:
    return f" --{keyword[1]}" + (" '" if keyword[2] else "")

"""The shapes and points that a command's arguments name."""

import json
import re
from pathlib import Path
from typing import Any

import geomq as gq

_TABLE = re.compile(r"\.(csv|tsv|txt|xyz|npy)(\.gz)?$", re.IGNORECASE)


def read(arguments: list[str], options: dict[str, Any]) -> list[Any]:
    """What each argument holds. The options for tables are taken out of `options`, and serve those that are tables."""
    table = {name: value for name in ("columns", "decimal") if (value := options.pop(name)) is not None}
    if table and not any(map(_TABLE.search, arguments)):
        raise gq.InvalidValueError(f"--{next(iter(table))} is for tables of points, and no argument is one")
    if "columns" in table:
        parts = map(str.strip, table["columns"].split(","))
        table["columns"] = [int(part) if part.isdecimal() and len(part) < 9 else part for part in parts]
    return [_one(argument, table if _TABLE.search(argument) else {}) for argument in arguments]


def _one(argument: str, table: dict[str, Any]) -> Any:
    if argument.lstrip().startswith("{") and not Path(argument[:60]).exists():
        try:
            fields = json.loads(argument)
        except (ValueError, RecursionError) as error:
            raise gq.InvalidValueError(f"{argument[:60]!r} is not JSON: {error}") from None
        return gq.shape_from_dict(fields)
    try:
        item = gq.load(argument, **table)
    except gq.InvalidValueError as error:
        # Its advice names Python's keywords.
        raise gq.InvalidValueError(re.sub(r" (columns|decimal)=(')?", _as_option, str(error))) from None
    if isinstance(item, gq.QuadraticProgram):
        raise gq.InvalidValueError(f"{argument} holds a program, not a shape; `geomq solve` takes it")
    return item


def _as_option(keyword: re.Match[str]) -> str:
    return f" --{keyword[1]}" + (" '" if keyword[2] else "")

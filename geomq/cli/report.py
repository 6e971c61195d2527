"""Prints a result, for people or as JSON."""

import contextlib
import json
import math
import sys
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import click
import numpy as np

from geomq.arithmetic.rational import nearest_float, rational
from geomq.cli.text import printable

_FIRST = (
    "distance lower upper squared_distance intersects contains time certain point point_a point_b normal direction "
    "center radius inner_radius outer_radius support support_a support_b status objective"
)
_PLACES = {name: place for place, name in enumerate(_FIRST.split())}
_NOT_DATA = {"program", "certificate", "exact_weights"}
# What people need not read: details, and fields at the value that says nothing.
_DETAILS = {"working_set_sizes", "rounds", "exact_center"}
_SAYS_NOTHING = {"fallback": "no"} | dict.fromkeys(("face_a", "face_b", "part_a", "part_b"), "-1")
_MOST_ENTRIES = 20


def fields(result: Any) -> dict[str, Any]:
    """The public fields of any result, a plugin's too."""
    if isinstance(result, Mapping):
        return dict(result)
    if isinstance(result, np.ndarray | np.generic | int | float | Fraction | str):
        return {"value": result}
    names = {name for name in (*dir(result), *getattr(result, "_fields", ())) if name[0] != "_"} - _NOT_DATA
    values = {name: getattr(result, name) for name in sorted(names, key=lambda n: (_PLACES.get(n, len(_PLACES)), n))}
    return {name: value for name, value in values.items() if not callable(value)}


def show(values: Mapping[str, Any], as_json: bool, whole: str = "") -> None:
    """Print fields. For people, long lists are cut, except the one named `whole`."""
    if as_json:
        click.echo(json.dumps(_plain(values), allow_nan=False))
        return
    texts = {
        name: _text(value, name == whole)
        for name, value in values.items()
        if value is not None and name not in _DETAILS
    }
    texts = {name: text for name, text in texts.items() if text != _SAYS_NOTHING.get(name) and not _is_blank(text)}
    width = max(map(len, texts), default=0)
    for name, text in texts.items():
        line(f"{name:{width}}  {text}")


def table(header: Sequence[str], rows: Sequence[Sequence[Any]], footer: str = "") -> None:
    """Print aligned columns after a blank line, if there are any rows."""
    if not rows:
        return
    cells = [list(header), *([_text(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    line("")
    for row in cells:
        line("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    if footer:
        line(footer)


def line(text: str) -> None:
    click.echo(printable(text))


def spinner(stage: str) -> Any:
    """A sign of life on a terminal's stderr, for work whose length is not known."""
    if not sys.stderr.isatty():
        return contextlib.nullcontext()
    from rich.console import Console

    return Console(stderr=True).status(stage)


def _is_blank(text: str) -> bool:
    """Whether a value's text is only brackets and NaNs."""
    return set(text) <= set("[], nan")


def _plain(value: Any) -> Any:
    """The value in JSON's types. A fraction and an infinity are strings, and NaN is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, Fraction):
        return str(rational(value))  # Python refuses to print an integer of thousands of digits
    return value if value is None or isinstance(value, int) else str(value)


def _text(value: Any, whole: bool = False, inside: bool = False) -> str:
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        value = value.item()
    if isinstance(value, list | tuple | np.ndarray):
        shown = value if whole else value[:_MOST_ENTRIES]
        rest = [f"and {len(value) - len(shown)} more (--json has all)"] if len(shown) < len(value) else []
        return f"[{', '.join([*(_text(item, inside=True) for item in shown), *rest])}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Fraction):
        return _plain(value) + (f" (about {nearest_float(value)!r})" if value.denominator > 1 and not inside else "")
    return str(value + 0.0 if isinstance(value, float) else value)

"""What a cell of a table holds, and columns of cells as floats."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.files.faults import Fault, quoted


def _number(mark: str, group: str) -> str:
    whole = rf"(?:[1-9][0-9]{{0,2}}(?:[{group}'’\xa0\u202f][0-9]{{3}})++|[0-9]++)"
    return rf"[-+]?(?:{whole}(?:[{mark}][0-9]*+)?|[{mark}][0-9]++)(?:[eEdD][-+]?[0-9]++)?"


_NUMBERS = {".": re.compile(_number(".", ",")), ",": re.compile(_number(",", "."))}
_PLAIN = {
    ".": str.maketrans("dD", "ee", ",'’\xa0\u202f"),
    ",": str.maketrans(",dD", ".ee", ".'’\xa0\u202f"),
}
_MISSING = re.compile(r"|[-+]?(?:nan|inf|infinity)|n/?a|null|none|[-?]|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?:[ T]\d\d?:[\d:.+Z-]+)?|\d\d?:\d\d(?::[\d.]+)?")
_LETTER = re.compile(r"[^\W\d_eEdD]|(?<![\d.])[eEdD]")
_QUANTITY = re.compile(r"[-+$€£(']*+[\d.,]++\D*")
_ORDINARY = b"0123456789+-.,eE \t\n"


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return bool(_NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or stands for a number that is not there."""
    return bool(_MISSING.fullmatch(cell))


def is_label(cell: str) -> bool:
    """Whether a cell is words or a date, and so no damaged number or one with a unit."""
    if _DATE.fullmatch(cell):
        return True
    return bool(_LETTER.search(cell)) and not (is_missing(cell) or is_number(cell) or _QUANTITY.fullmatch(cell))


def decimal_mark(columns: list[list[str]], lines: Sequence[int], separator: str) -> str:
    """The mark that the first telling number has. 1,234 and 1.234 do not tell."""
    has_comma = any("," in "".join(column) for column in columns)
    if not has_comma and separator != ";":
        return "."
    doubtful: dict[str, tuple[str, int]] = {}
    has_whole = False
    for line, *row in zip(lines, *columns, strict=True):
        for cell in map(str.strip, row):
            marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            if marks and (mark := "," if "," in cell else "." if "." in cell else ""):
                doubtful.setdefault(mark, (cell, line))
            else:
                has_whole = True
    if not doubtful:
        return "."
    # Semicolons go with decimal commas, and whole numbers with thousands that are grouped.
    if separator == ";" and len(doubtful) == 1 and ("," in doubtful or not has_whole):
        return next(iter(doubtful))
    cell, line = doubtful.get(",") or doubtful["."]
    raise Fault(f"{quoted(cell)} may have decimals or thousands: give the decimal mark, decimal=',' or '.'", line)


def column_floats(cells: list[str], lines: Sequence[int], mark: str, name: str) -> Array:
    """The nearest floats. `name` is the column's, for a complaint."""
    joined = "\n".join(cells)
    other = "," if mark == "." else "."
    if other not in joined and not joined.encode().translate(None, _ORDINARY):
        with contextlib.suppress(ValueError):
            plain = cells if mark == "." else joined.replace(",", ".").split("\n")
            values = np.fromiter(map(float, plain), np.float64, len(cells))
            if np.isfinite(values).all():
                return values
    return np.array([_float(cell.strip(), line, mark, name) for cell, line in zip(cells, lines, strict=True)])


def _float(cell: str, line: int, mark: str, name: str) -> float:
    if _NUMBERS[mark].fullmatch(cell):
        value = float(cell.translate(_PLAIN[mark]))
        if abs(value) == np.inf:
            raise Fault(f"{quoted(cell)} in column {name} is beyond the range of floats", line)
        return value
    if is_number(cell):
        raise Fault(f"{quoted(cell)} does not fit the file's decimal mark {mark!r}: use one mark throughout", line)
    complaint = f"{quoted(cell)} in column {name} is not a finite number" if cell else f"column {name} is empty"
    raise Fault(f"{complaint}: correct the line, put # before it, or choose other columns with columns=", line)

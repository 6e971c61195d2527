"""What stands above a table's points: titles, a header and a row of units.

`usual` tells, for each cell of a typical row, whether it is a number.
"""

import re
from typing import NamedTuple

from geomq.files.cells import is_label, is_missing, is_number
from geomq.files.columns import UNIT, is_identifier, names_axes
from geomq.files.lines import COMMENT, trimmed_cells


class Heading(NamedTuple):
    """A line above the first point."""

    line: int
    text: str
    is_comment: bool


def first_row(rows: list[list[str]], usual: tuple[bool, ...], start: int) -> int:
    """Where the titles end. A line that may be a damaged point is no title, so that it gets its complaint."""
    for k in range(start, len(rows)):
        row = rows[k]
        if tuple(map(is_number, row)) == usual or (any(map(is_number, row)) and not any(map(is_label, row))):
            break
        if names_axes(row) and not any(map(is_number, row)):
            # Whatever has words in it above such a header is a title. Below it, only units may follow.
            below = rows[k + 1] if k + 1 < len(rows) else [""]
            is_units = not any(map(is_number, below)) and (all(map(_is_unit, below)) or _is_title(below, usual))
            return min(k + 1 + is_units, len(rows))
    while start < len(rows) and _is_title(rows[start], usual):
        start += 1
    return start


def _is_title(row: list[str], usual: tuple[bool, ...]) -> bool:
    if len(row) > 2 and row == ["", *map(str, range(len(row) - 1))]:
        return True  # the header of a data frame with no names
    cells = [cell for cell, numeric in zip(row, usual, strict=False) if numeric] + row[len(usual) :]
    if not any(character.isdigit() for cell in row for character in cell):
        return not all(map(is_missing, cells if len(row) == len(usual) else row))
    words = sum(map(is_label, cells))
    doubts = sum(not is_label(cell) and any(map(str.isdigit, cell)) for cell in cells)
    if len(row) == len(usual):
        return words > doubts
    return words >= doubts and any(map(is_label, row))


def header(above: list[Heading], separator: str, width: int) -> tuple[list[str], int]:
    """The names of the columns, and their line. A comment counts only if it names axes or an identifier."""
    plain: list[str] = []  # as many names as there are columns, but no axes
    misfit: list[str] = []  # surely the header, but of another length
    plain_line = misfit_line = 0
    for line, text, is_comment in reversed(above):
        bare = COMMENT.sub("", text, count=1) if is_comment else text
        readings = [trimmed_cells(bare, separator), re.findall(r'[^\s,;|"]+', UNIT.sub("", bare))]
        if is_comment:
            readings += [trimmed_cells(text, separator), trimmed_cells(bare.partition(":")[2], separator)]
        for names in readings:
            if len(names) == width and names_axes(names):
                return names, line
        names = readings[0]
        if names_axes(names) and (separator != " " or max(map(len, names)) <= 2):
            if not misfit and not is_comment:
                misfit, misfit_line = names, line
        elif len(names) == width and (not is_comment or (separator != " " and is_identifier(names[0] or "#"))):
            # Of a header and its row of units, the header comes first.
            if not plain or (line + 1 == plain_line and all(map(_is_unit, plain))):
                plain, plain_line = names, line
        elif not is_comment and not plain and separator == "," and len(names) > 1 and width == 2 * len(names):
            misfit, misfit_line = names, line  # decimal commas, cut in two
    return (misfit, misfit_line) if misfit else (plain, plain_line)


def _is_unit(name: str) -> bool:
    return bool(UNIT.fullmatch(name)) or name in ("", "-", "m", "mm", "cm", "km", "µm", "in", "ft", "deg")

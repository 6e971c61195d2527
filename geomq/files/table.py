"""Cutting text into a table: its separator, the titles and header above it, and its cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from geomq.files.cells import is_label, is_missing, is_number
from geomq.files.columns import UNIT, is_identifier, names_axes
from geomq.programs.mps.faults import Fault, quoted

MAX_LINE = 2**20  # characters
SAMPLE = 200  # lines that the layout is judged by

_SEPARATORS = "\t;|, "  # a tie goes to the first; the space stands for any white space
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_COMMENT = re.compile(r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|//|%)+')
_TRAILING_COMMENT = re.compile(r'(?<=[\d.,;])[ \t]++(?:#(?!N/A|[A-Z/0]+[!?])|//)[^"]*+$')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*+$')
_WORD = re.compile(r'"([^"]*)"(?![^ \t])|([^ \t]+)')
_LOOSE_SPACE = re.compile(r"(?<!\d)[\xa0\u202f]|[\xa0\u202f](?!\d{3}(?!\d))")
_FILLER = ' \t,;|"\f'


class Table(NamedTuple):
    """Columns of cells, with each row's line number. `names` is the header, which may not fit, or empty."""

    columns: list[list[str]]
    lines: list[int]
    separator: str
    names: list[str]
    header_line: int


def cut_table(text: str) -> Table:
    lines, texts, comments, separator = _content(text)
    sample = texts[:SAMPLE] + texts[SAMPLE:][-SAMPLE // 4 :]
    separator = separator or max(_SEPARATORS, key=lambda candidate: _fitness(sample, candidate))
    rows = [_cells(line, separator) for line in sample]
    patterns = Counter(pattern for row in rows if any(pattern := tuple(map(is_number, row))))
    if not patterns:
        if not texts:
            raise Fault("the file holds no points")
        raise Fault(f"expected numbers with a separator between them, not {quoted(texts[-1])}", lines[-1])
    usual = max(patterns, key=lambda pattern: (patterns[pattern] * sum(pattern), sum(pattern)))
    counted = len(usual) > 1 and len(rows) > 1 and len(rows[0]) == 1 and re.fullmatch(r"[0-9]{1,12}", rows[0][0])
    start = _first_row(rows[:SAMPLE], usual, 1 if counted else 0)
    if counted:
        count = int(rows[0][0])
        if start == 1 and len(texts) == count + 2 and tuple(map(is_number, rows[1])) != usual:
            start = 2  # the free comment of a chemist's XYZ file
        if len(texts) - start != count:
            complaint = f"{count} looks like the number of points, but {len(texts) - start} follow"
            raise Fault(f"{complaint}: correct it, or put # before it", lines[0])
    if start == len(texts):
        raise Fault(f"expected a row of numbers, not {quoted(texts[-1])}", lines[-1])
    above = [(lines[k], texts[k], False) for k in range(1 if counted else 0, start)]
    above += [(line, comment, True) for line, comment in comments if line < lines[start]]
    columns = _columns(texts[start:], lines[start:], separator)
    names, header_line = _header(sorted(above)[-SAMPLE:], separator, len(columns))
    if len(columns) < len(names) <= len(_split(texts[start], separator)):  # named, but blank all the way down
        columns += [[""] * len(columns[0])] * (len(names) - len(columns))
    return Table(columns, lines[start:], separator, names, header_line)


def _content(text: str) -> tuple[list[int], list[str], list[tuple[int, str]], str]:
    """The numbers and texts of the lines that say something, the comments, and any declared separator."""
    if not text.isascii():
        text = _LOOSE_SPACE.sub(" ", text.replace("−", "-").replace("\ufeff", "").replace("\u200b", ""))
    everything = text.split("\n")
    if len(longest := max(everything, key=len)) > MAX_LINE:
        raise Fault(f"the line is longer than the limit of {MAX_LINE:,} characters", everything.index(longest) + 1)
    has_comments = "#" in text or "%" in text or "//" in text
    lines, comments = [], []
    texts: list[str] = []
    separator = ""
    numbered = enumerate(everything, 1)
    for number, line in numbered:
        if not texts and (declared := _DECLARATION.fullmatch(line)) and declared[1] != '"':
            separator = declared[1]
            continue
        if has_comments and ("#" in line or "%" in line or "//" in line):
            if _COMMENT.match(line):
                comments.append((number, line))
                continue
            line = _TRAILING_COMMENT.sub("", line)
        if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line):
            line = _continued(line, number, numbered)
        if line.strip(_FILLER) and not line.startswith("```"):
            lines.append(number)
            texts.append(line)
    return lines, texts, comments, separator


def _continued(line: str, number: int, rest: Iterator[tuple[int, str]]) -> str:
    """A row whose quoted cell runs over several lines."""
    for _, more in islice(rest, SAMPLE):
        line += " " + more
        if more.count('"') % 2:
            return line
    raise Fault("a quote is opened and never closed", number)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.rstrip(" \t,;")
        if '"' in line or not line.isascii():
            return [inner or bare for inner, bare in _WORD.findall(line)]
        return line.split()
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _cells(line: str, separator: str) -> list[str]:
    """A line's cells, trimmed, without the blank ones at its end."""
    try:
        cells = [cell.strip() for cell in _split(line, separator)]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _fitness(sample: list[str], separator: str) -> tuple[int, int, int]:
    """How many lines come apart into several numbers and nothing dubious; into several numbers; into any."""
    clean = several = some = 0
    for line in sample:
        if separator == " " or separator in line:
            cells = _cells(line, separator)[:SAMPLE]
            others = [cell for cell in cells if not is_number(cell)]
            count = len(cells) - len(others)
            clean += count > 1 and all(is_label(cell) or is_missing(cell) for cell in others)
            several += count > 1
            some += count > 0
    # White space fits wherever a label has numbers in it, so it must not win by a damaged line or a title.
    return (clean * 2 // 3 if separator == " " and clean > 1 else clean), several, some


def _first_row(rows: list[list[str]], usual: tuple[bool, ...], start: int) -> int:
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


def _columns(texts: list[str], lines: list[int], separator: str) -> list[list[str]]:
    cells: list[str] = []
    line = lines[0]
    try:
        sample = [_cells(text, separator) for text in texts[:SAMPLE]]
        # With a separator, a row's last cells may be blank, but they are there.
        written = min(len(_split(text, separator)) for text in texts[:SAMPLE])
        width = max(Counter(map(len, sample)).most_common(1)[0][0], min(written, max(map(len, sample))))
        for line, text in zip(lines, texts, strict=True):
            row = _split(text, separator)
            if len(row) != width:
                if len(row) < width or any(map(str.strip, row[width:])):
                    complaint = f"expected {width} cells as in the other rows, not {len(row)}, in {quoted(text)}"
                    raise Fault(f"{complaint}: correct the line, or put # before it", line)
                del row[width:]
            cells += row
    except csv.Error as error:
        raise Fault(f"a quoted cell cannot be read: {error}", line) from None
    return [cells[k::width] for k in range(width)]


def _header(above: list[tuple[int, str, bool]], separator: str, width: int) -> tuple[list[str], int]:
    """The line that names the columns. A comment counts only if it names axes or an identifier."""
    plain: tuple[list[str], int] = [], 0
    misfit: tuple[list[str], int] = [], 0
    for line, text, is_comment in reversed(above):
        bare = _COMMENT.sub("", text, count=1) if is_comment else text
        readings = [_cells(bare, separator), re.findall(r'[^\s,;|"]+', UNIT.sub("", bare))]
        if is_comment:
            readings += [_cells(text, separator), _cells(bare.partition(":")[2], separator)]
        for names in readings:
            if len(names) == width and names_axes(names):
                return names, line
        names = readings[0]
        if names_axes(names) and (separator != " " or max(map(len, names)) <= 2):
            misfit = misfit if misfit[0] or is_comment else (names, line)
        elif len(names) == width and (not is_comment or (separator != " " and is_identifier(names[0] or "#"))):
            # Of a header and its row of units, the header comes first.
            if not plain[0] or (line + 1 == plain[1] and all(_is_unit(name) for name in plain[0])):
                plain = names, line
        elif not is_comment and not plain[0] and separator == "," and len(names) > 1 and width == 2 * len(names):
            misfit = names, line  # decimal commas, cut in two
    return misfit if misfit[0] else plain


def _is_unit(name: str) -> bool:
    return bool(UNIT.fullmatch(name)) or name in ("", "-", "m", "mm", "cm", "km", "µm", "in", "ft", "deg")

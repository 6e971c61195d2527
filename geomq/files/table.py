"""Cutting text into a table: its separator, the titles and header above it, and its cells."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from geomq.files.cells import is_label, is_missing, is_number
from geomq.files.faults import Fault, quoted
from geomq.files.headings import Heading, first_row, header
from geomq.files.lines import SAMPLE, content, split, trimmed_cells

_SEPARATORS = "\t;|, "  # a tie goes to the first; the space stands for any white space


class Table(NamedTuple):
    """Columns of cells, with each row's line number. `names` is the header, which may not fit, or empty."""

    columns: list[list[str]]
    lines: list[int]
    separator: str
    names: list[str]
    header_line: int


def cut_table(text: str) -> Table:
    lines, texts, comments, separator = content(text)
    sample = texts[:SAMPLE] + texts[SAMPLE:][-SAMPLE // 4 :]
    separator = separator or max(_SEPARATORS, key=lambda candidate: _fitness(sample, candidate))
    rows = [trimmed_cells(line, separator) for line in sample]
    patterns = Counter(pattern for row in rows if any(pattern := tuple(map(is_number, row))))
    if not patterns:
        if not texts:
            raise Fault("the file holds no points")
        raise Fault(f"expected numbers with a separator between them, not {quoted(texts[-1])}", lines[-1])
    usual = max(patterns, key=lambda pattern: (patterns[pattern] * sum(pattern), sum(pattern)))
    counted = len(usual) > 1 and len(rows) > 1 and len(rows[0]) == 1 and re.fullmatch(r"[0-9]{1,12}", rows[0][0])
    start = first_row(rows[:SAMPLE], usual, 1 if counted else 0)
    if counted:
        count = int(rows[0][0])
        if start == 1 and len(texts) == count + 2 and tuple(map(is_number, rows[1])) != usual:
            start = 2  # the free comment of a chemist's XYZ file
        if len(texts) - start != count:
            complaint = f"{count} looks like the number of points, but {len(texts) - start} follow"
            raise Fault(f"{complaint}: correct it, or put # before it", lines[0])
    if start == len(texts):
        raise Fault(f"expected a row of numbers, not {quoted(texts[-1])}", lines[-1])
    above = [Heading(lines[k], texts[k], is_comment=False) for k in range(1 if counted else 0, start)]
    above += [Heading(line, comment, is_comment=True) for line, comment in comments if line < lines[start]]
    columns = _columns(texts[start:], lines[start:], separator)
    names, header_line = header(sorted(above)[-SAMPLE:], separator, len(columns))
    if len(columns) < len(names) <= len(split(texts[start], separator)):  # named, but blank all the way down
        columns += [[""] * len(columns[0])] * (len(names) - len(columns))
    return Table(columns, lines[start:], separator, names, header_line)


def _fitness(sample: list[str], separator: str) -> tuple[int, int, int]:
    """How many lines come apart into several numbers and nothing dubious; into several numbers; into any."""
    clean = several = some = 0
    for line in sample:
        if separator == " " or separator in line:
            cells = trimmed_cells(line, separator)[:SAMPLE]
            others = [cell for cell in cells if not is_number(cell)]
            count = len(cells) - len(others)
            clean += count > 1 and all(is_label(cell) or is_missing(cell) for cell in others)
            several += count > 1
            some += count > 0
    # White space fits wherever a label has numbers in it, so it must not win by a damaged line or a title.
    return (clean * 2 // 3 if separator == " " and clean > 1 else clean), several, some


def _columns(texts: list[str], lines: list[int], separator: str) -> list[list[str]]:
    cells: list[str] = []
    line = lines[0]
    try:
        sample = [trimmed_cells(text, separator) for text in texts[:SAMPLE]]
        # With a separator, a row's last cells may be blank, but they are there.
        written = min(len(split(text, separator)) for text in texts[:SAMPLE])
        width = max(Counter(map(len, sample)).most_common(1)[0][0], min(written, max(map(len, sample))))
        for line, text in zip(lines, texts, strict=True):
            row = split(text, separator)
            if len(row) != width:
                if len(row) < width or any(map(str.strip, row[width:])):
                    complaint = f"expected {width} cells as in the other rows, not {len(row)}, in {quoted(text)}"
                    raise Fault(f"{complaint}: correct the line, or put # before it", line)
                del row[width:]
            cells += row
    except csv.Error as error:
        raise Fault(f"a quoted cell cannot be read: {error}", line) from None
    return [cells[k::width] for k in range(width)]

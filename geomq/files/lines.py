"""The lines of a table that say something, and the cells of one line."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from geomq.files.faults import Fault

_MAX_LINE = 2**20  # characters
SAMPLE = 200  # lines that the layout is judged by

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
COMMENT = re.compile(r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|//|%)+')
_TRAILING_COMMENT = re.compile(r'(?<=[\d.,;])[ \t]++(?:#(?!N/A|[A-Z/0]+[!?])|//)[^"]*+$')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*+$')
_WORD = re.compile(r'"([^"]*)"(?![^ \t])|([^ \t]+)')
_LOOSE_SPACE = re.compile(r"(?<!\d)[\xa0\u202f]|[\xa0\u202f](?!\d{3}(?!\d))")
_FILLER = ' \t,;|"\f'


def content(text: str) -> tuple[list[int], list[str], list[tuple[int, str]], str]:
    """The numbers and texts of the lines that say something, the comments, and any declared separator."""
    if not text.isascii():
        text = _LOOSE_SPACE.sub(" ", text.replace("−", "-").replace("\ufeff", "").replace("\u200b", ""))
    everything = text.split("\n")
    if len(longest := max(everything, key=len)) > _MAX_LINE:
        raise Fault(f"the line is longer than the limit of {_MAX_LINE:,} characters", everything.index(longest) + 1)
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
            if COMMENT.match(line):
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


def split(line: str, separator: str) -> list[str]:
    """A line's cells as they are written. The space stands for any white space."""
    if separator == " ":
        line = line.rstrip(" \t,;")
        if '"' in line or not line.isascii():
            return [inner or bare for inner, bare in _WORD.findall(line)]
        return line.split()
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def trimmed_cells(line: str, separator: str) -> list[str]:
    """A line's cells, trimmed, without the blank ones at its end."""
    try:
        cells = [cell.strip() for cell in split(line, separator)]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells

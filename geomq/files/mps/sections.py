"""Cutting a file into its sections."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from geomq.files.faults import Fault, quoted

_PLAIN = {"ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "ENDATA"}
_WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJNAME", "QSECTION"}
_SPELLINGS = {"OBJSENS": "OBJSENSE"}
_UNSUPPORTED = {
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
}
_KEYWORDS = {*_PLAIN, *_WITH_ARGUMENT, *_SPELLINGS, *_UNSUPPORTED}

_UNINDENTED = re.compile(r"\n(\S.*)")
_TRAILING_COMMENT = re.compile(r"\$(?<=[ \t]\$)[ \t].*")


class Section(NamedTuple):
    """A header's line number, what follows its keyword, and the lines below it. Comments are blank."""

    line: int
    argument: str
    body: list[str]


def split_sections(text: str) -> dict[str, Section]:
    """The sections before ENDATA, by their keywords in upper case."""
    text = _TRAILING_COMMENT.sub("", text)
    lines = text.split("\n")
    headers: dict[str, tuple[int, str]] = {}
    current = ""
    for number, line in _unindented(text):
        if line[0] == "*":
            lines[number - 1] = ""
            continue
        first, *rest = line.split()
        keyword = _SPELLINGS.get(first.upper(), first.upper())
        if not _is_header(keyword, len(rest), current):
            continue
        if current == "ENDATA":
            raise Fault(f"{keyword} comes after ENDATA, but a file holds one program", number)
        if keyword in _UNSUPPORTED:
            raise Fault(f"{_UNSUPPORTED[keyword]} ({keyword}) are not supported", number)
        if keyword not in _KEYWORDS:
            raise Fault(f"{quoted(first)} is not a section of an MPS file", number)
        if keyword in headers:
            raise Fault(f"there is a second {keyword} section", number)
        headers[keyword] = number, line[len(first) :].strip()
        current = keyword

    starts = [number for number, _ in headers.values()]
    for number, line in enumerate(lines[: starts[0] - 1] if starts else lines, 1):
        if line.strip():
            raise Fault(f"expected NAME or ROWS at the start of the line, not {quoted(line.rstrip())}", number)
    if current != "ENDATA":
        complaint = "the file ends without ENDATA, so it may be truncated" if headers else "the file is empty"
        raise Fault(complaint, text.rstrip().count("\n") + 1)
    for keyword in "ROWS", "COLUMNS":
        if keyword not in headers:
            raise Fault(f"there is no {keyword} section before ENDATA", starts[-1])
    return {
        keyword: Section(number, argument, lines[number : following - 1])
        for (keyword, (number, argument)), following in zip(headers.items(), starts[1:], strict=False)
    }


def _unindented(text: str) -> Iterator[tuple[int, str]]:
    number, position = 1, 0
    for match in _UNINDENTED.finditer("\n" + text):
        number += text.count("\n", position, match.start())
        position = match.start()
        yield number, match[1]


def _is_header(keyword: str, arguments: int, current: str) -> bool:
    """Free form need not indent its data, and may well call a column NAME or a set RHS."""
    if not current:
        return keyword in _KEYWORDS
    if keyword == "NAME" and current in ("OBJSENSE", "OBJNAME", "ENDATA"):
        return True
    if keyword in _KEYWORDS:
        return arguments <= (0 if keyword in _PLAIN else 3 if keyword == "CSECTION" else 1)
    return not arguments and current not in ("NAME", "OBJSENSE", "OBJNAME", "ENDATA")

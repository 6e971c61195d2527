"""Cutting lines into fields: at white space (free form), or at set columns (fixed form).

The two agree on a fixed-form file unless a name holds a space or is left out. Only such a file is cut
at the columns, and only if every one of its lines keeps to them.
"""

import re
from collections.abc import Iterator

from geomq.files.mps.sections import Section

# Fields start in columns 2, 5, 15, 25, 40 and 50. A number may overrun its twelve columns.
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{14}) (.{8})  (.*)")
_WIDTH = 49
# Which of the six fields a line fills.
_PAIRS = re.compile(r"-.xx(xx|--)")
_FILLED = {
    "ROWS": re.compile(r"xx----"),
    "BOUNDS": re.compile(r"x.x.--"),
    **dict.fromkeys(["COLUMNS", "RHS", "RANGES", "QUADOBJ", "QMATRIX", "QSECTION"], _PAIRS),
}


class Fields:
    """The fields of each section's lines, in the form that the file is found to have."""

    def __init__(self, sections: dict[str, Section]) -> None:
        self._sections = sections
        self._fixed: dict[str, list[list[str]]] = {}
        self.misaligned = 0  # the first line that rules out fixed form, if the form matters
        tables = {keyword: section for keyword, section in sections.items() if keyword in _FILLED}
        # Every name is declared in the second field of some line.
        names = {line[4:12] for section in tables.values() for line in section.body if line}
        if any(len(name.split()) != 1 for name in names):
            self._cut_at_columns(tables)

    def of(self, keyword: str) -> Iterator[tuple[int, list[str]]]:
        """Each line's number and fields. A blank line has none."""
        section = self._sections.get(keyword, Section(0, "", []))
        return enumerate(self._fixed.get(keyword) or map(str.split, section.body), section.line + 1)

    def _cut_at_columns(self, tables: dict[str, Section]) -> None:
        fixed: dict[str, list[list[str]]] = {}
        for keyword, section in tables.items():
            records = fixed[keyword] = []
            previous = ""
            for number, line in enumerate(section.body, section.line + 1):
                if not line.strip():
                    records.append([])
                    continue
                fields = _fixed_fields(line, _FILLED[keyword])
                if fields is None:
                    self.misaligned = number
                    return
                # A name left out repeats the one above. The empty name of a set is kept as a field.
                previous = fields[1] = fields[1] or previous
                keeps_name = keyword in ("RHS", "RANGES", "BOUNDS")
                records.append([field for k, field in enumerate(fields) if field or (k == 1 and keeps_name)])
        self._fixed = fixed


def _fixed_fields(line: str, filled: re.Pattern[str]) -> list[str] | None:
    if "'MARKER'" in line:  # refused later, whichever fields its writer chose
        return ["", *line.split()]
    match = _FIXED.fullmatch(line.ljust(_WIDTH))
    if match is None or "\t" in line.rstrip():
        return None
    fields = [field.strip() for field in match.groups()]
    if " " in fields[3] or " " in fields[5]:
        return None
    return fields if filled.fullmatch("".join(["x" if field else "-" for field in fields])) else None

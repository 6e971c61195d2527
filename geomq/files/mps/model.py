"""What the sections of a file say, checked line by line."""

import math
from collections.abc import Callable, Iterator

from geomq.arithmetic.rational import ZERO, Rational
from geomq.files.faults import Fault, quoted
from geomq.files.mps.fields import Fields
from geomq.files.mps.numbers import Coefficients, Limit, Limits, is_infinite
from geomq.files.mps.sections import Section
from geomq.programs.matrix import Row

_MAXIMIZES = {
    **dict.fromkeys(["MAX", "MAXIMIZE", "MAXIMISE"], True),
    **dict.fromkeys(["MIN", "MINIMIZE", "MINIMISE"], False),
}
_DISCRETE_BOUNDS = {"BV": "binary", "LI": "integer", "UI": "integer", "SC": "semi-continuous", "SI": "semi-integer"}
_CONTINUOUS_ONLY = "variables are not supported: geomq solves continuous programs"
# The lower and upper bound that each kind sets: the line's value, an infinity, or nothing.
_VALUE = "value"
_BOUND_KINDS: dict[str, tuple[Limit | None, Limit | None]] = {
    "LO": (_VALUE, None),
    "UP": (None, _VALUE),
    "FX": (_VALUE, _VALUE),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "FR": (-math.inf, math.inf),
}


class Model:
    """A file's program in the file's own terms: named rows of four kinds, with sides and ranges."""

    def __init__(self, sections: dict[str, Section]) -> None:
        self.name = self.objective = ""
        self.maximize = False
        self.kinds: dict[str, str] = {}
        self.rows: dict[str, Row] = {}
        self.columns: dict[str, int] = {}
        self.constant: Rational = ZERO
        self.sides: dict[str, Limit] = {}
        self.ranges: dict[str, Limit] = {}
        self.lower: dict[int, Limit] = {}
        self.upper: dict[int, Limit] = {}
        self.hessian: dict[tuple[int, int], Rational] = {}

        self._sections = sections
        self._fields = Fields(sections)
        self._coefficients = Coefficients()
        self.limits = Limits()
        self._line = 0
        try:
            self._read()
        except Fault as fault:
            fault.line = fault.line or self._line
            raise

    def _read(self) -> None:
        self.name = self._argument("NAME")
        self._read_sense()
        self._read_rows()
        self._choose_objective()
        self._read_columns()
        self._read_sides()
        self._read_ranges()
        self._read_bounds()
        self._read_hessian()
        if ZERO in self._coefficients.values():
            self.rows = {name: {j: x for j, x in row.items() if x} for name, row in self.rows.items()}

    def _argument(self, keyword: str) -> str:
        """A section's one value, which stands beside its keyword or below it."""
        if keyword not in self._sections:
            return ""
        self._line, value, body = self._sections[keyword]
        for number, line in enumerate(body, self._line + 1):
            if line.strip():
                if value:
                    raise Fault(f"expected a section after {keyword}, not {quoted(line.rstrip())}", number)
                self._line, value = number, line.strip()
        return value

    def _read_sense(self) -> None:
        if "OBJSENSE" in self._sections:
            sense = self._argument("OBJSENSE")
            if sense.upper() not in _MAXIMIZES:
                raise Fault(f"OBJSENSE must be MIN or MAX, not {quoted(sense)}")
            self.maximize = _MAXIMIZES[sense.upper()]

    def _read_rows(self) -> None:
        for fields in self._records("ROWS"):
            if len(fields) != 2:
                raise self._miscounted(fields, "a row type and a name")
            kind, name = fields[0].upper(), fields[1]
            if kind not in ("N", "E", "L", "G"):
                raise Fault(f"the row type must be N, E, L or G, not {quoted(fields[0])}")
            if name in self.rows:
                raise Fault(f"row {quoted(name)} is declared twice")
            self.kinds[name] = kind
            self.rows[name] = {}

    def _choose_objective(self) -> None:
        if "OBJNAME" in self._sections:
            self.objective = self._argument("OBJNAME")
            if self.kinds.get(self.objective) != "N":
                raise Fault(f"OBJNAME names {quoted(self.objective)}, which is not an N row")
        else:
            self.objective = next((name for name, kind in self.kinds.items() if kind == "N"), "")

    def _read_columns(self) -> None:
        # Nearly all of a file passes through this loop, so it is unrolled and leaves diagnosis to `_add_entries`.
        rows, columns, coefficients = self.rows, self.columns, self._coefficients
        current, j = None, 0
        for line, fields in self._fields.of("COLUMNS"):
            self._line = line
            if len(fields) == 5 and fields[0] == current:
                _, first, x, second, y = fields
                one, other = rows.get(first), rows.get(second)
                if one is not None and other is not None and one is not other and j not in one and j not in other:
                    one[j] = coefficients[x]
                    other[j] = coefficients[y]
                    continue
            if fields:
                current = fields[0]
                j = columns.setdefault(current, len(columns))
                self._add_entries(j, fields)
        if not columns:
            raise Fault("COLUMNS is empty, but a program needs a variable", self._sections["COLUMNS"].line)

    def _add_entries(self, j: int, fields: list[str]) -> None:
        if len(fields) > 1 and fields[1] not in self.rows and any(f.strip("'\"").upper() == "MARKER" for f in fields):
            raise Fault(f"there is a MARKER, but integer {_CONTINUOUS_ONLY}")
        for name, word in self._pairs(fields, "a column, then one or two pairs of a row and a value"):
            row = self._row(name)
            if j in row:
                raise Fault(f"column {quoted(fields[0])} has a second entry in row {quoted(name)}")
            row[j] = self._coefficients[word]

    def _read_sides(self) -> None:
        for name, word in self._row_values("RHS"):
            if name == self.objective:
                self.constant = -self._coefficients[word]
                continue
            side = self.sides[name] = self.limits[word]
            if is_infinite(side) and self.kinds[name] not in ("N", "L" if side > 0 else "G"):
                raise Fault(f"{self.kinds[name]} row {quoted(name)} cannot have {side} as its right-hand side")

    def _read_ranges(self) -> None:
        for name, word in self._row_values("RANGES"):
            if self.kinds[name] != "N" and is_infinite(self.sides.get(name)):
                raise Fault(f"row {quoted(name)} has a range, but its right-hand side is infinite")
            self.ranges[name] = self.limits[word]

    def _row_values(self, keyword: str) -> Iterator[tuple[str, str]]:
        """The rows and values of a section's first set."""
        counts = _first_set()
        seen = set()
        for fields in self._records(keyword):
            named = ["", *fields] if len(fields) in (2, 4) else fields
            for name, word in self._pairs(named, "a set name, then one or two pairs of a row and a value"):
                self._row(name)  # refuses an undeclared one
                if not counts(named[0]):
                    self.limits[word]  # a line that lost a field must not pass for another set
                    continue
                if name in seen:
                    raise Fault(f"row {quoted(name)} has a second entry in {keyword}")
                seen.add(name)
                yield name, word

    def _read_bounds(self) -> None:
        counts = _first_set()
        free = set()
        for fields in self._records("BOUNDS"):
            kind = fields[0].upper()
            if kind in _DISCRETE_BOUNDS:
                raise Fault(f"there is a {kind} bound, but {_DISCRETE_BOUNDS[kind]} {_CONTINUOUS_ONLY}")
            if kind not in _BOUND_KINDS:
                raise Fault(f"the bound type must be one of {', '.join(_BOUND_KINDS)}, not {quoted(fields[0])}")
            group, name, word = self._bound_fields(fields, _VALUE in _BOUND_KINDS[kind])
            j, value = self._column(name), self.limits[word]
            if not counts(group):
                continue
            low, high = _BOUND_KINDS[kind]
            for side, bounds, bound, absent in (
                ("lower", self.lower, low, -math.inf),
                ("upper", self.upper, high, math.inf),
            ):
                if bound is None:
                    continue
                # Some writers free a column and then narrow it.
                if j in bounds and not (j in free and is_infinite(bounds[j])):
                    raise Fault(f"column {quoted(name)} has a second {side} bound")
                bounds[j] = value if bound is _VALUE else bound
                if is_infinite(bounds[j]) and bounds[j] != absent:
                    raise Fault(f"column {quoted(name)} cannot have {bounds[j]} as its {side} bound")
            if kind == "FR":
                free.add(j)
        for j, bound in self.upper.items():
            if bound < 0:
                self.lower.setdefault(j, -math.inf)

    def _bound_fields(self, fields: list[str], needs_value: bool) -> tuple[str, str, str]:
        """The set, the column and the value, of which the first and the last may be left out."""
        if len(fields) == 4:
            return fields[1], fields[2], fields[3]
        if len(fields) == 3:
            if fields[1] in self.columns and (needs_value or fields[2] not in self.columns):
                return "", fields[1], fields[2]
            if not needs_value:
                return fields[1], fields[2], "0"
            if fields[2] not in self.columns:
                self._column(fields[1])  # a misspelled column is a better complaint than a missing field
        if len(fields) == 2 and not needs_value:
            return "", fields[1], "0"
        raise self._miscounted(fields, "a bound type, a set name, a column and a value")

    def _read_hessian(self) -> None:
        present = [keyword for keyword in self._sections if keyword in ("QUADOBJ", "QMATRIX", "QSECTION")]
        for keyword in present:
            self._line, row, _ = self._sections[keyword]
            if row and row != self.objective:
                self._row(row)
                raise Fault(f"QSECTION is for row {quoted(row)}, but only the objective may be quadratic")
            if keyword != present[0]:
                raise Fault(f"{keyword} follows {present[0]}, but the objective has one quadratic part")
        if present:
            self._read_quadratic_entries(present[0])

    def _read_quadratic_entries(self, keyword: str) -> None:
        hessian = self.hessian
        lines = {}
        for fields in self._records(keyword):
            for name, word in self._pairs(fields, "two columns and a value"):
                i, j = self._column(fields[0]), self._column(name)
                if (i, j) in hessian:
                    hint = "" if keyword == "QMATRIX" or i == j else f": {keyword} lists one triangle, QMATRIX both"
                    raise Fault(f"columns {quoted(fields[0])} and {quoted(name)} have a second entry{hint}")
                hessian[i, j] = self._coefficients[word]
                if keyword == "QMATRIX":
                    lines[i, j] = self._line
                else:
                    hessian[j, i] = hessian[i, j]
        for (i, j), line in lines.items():
            if hessian[i, j] != hessian.get((j, i), ZERO):
                one, other = (quoted(list(self.columns)[k]) for k in (i, j))
                raise Fault(f"QMATRIX is not symmetric: the entry for {other}, {one} is missing or differs", line)

    def _records(self, keyword: str) -> Iterator[list[str]]:
        for line, fields in self._fields.of(keyword):
            if fields:
                self._line = line
                yield fields

    def _pairs(self, fields: list[str], expected: str) -> list[tuple[str, str]]:
        if len(fields) == 3:
            return [(fields[1], fields[2])]
        if len(fields) == 5:
            return [(fields[1], fields[2]), (fields[3], fields[4])]
        raise self._miscounted(fields, expected)

    def _row(self, name: str) -> Row:
        if name not in self.rows:
            raise Fault(f"row {quoted(name)} is not declared in ROWS")
        return self.rows[name]

    def _column(self, name: str) -> int:
        if name not in self.columns:
            raise Fault(f"column {quoted(name)} is not declared in COLUMNS")
        return self.columns[name]

    def _miscounted(self, fields: list[str], expected: str) -> Fault:
        complaint = f"expected {expected}, not {quoted(' '.join(fields).strip())}"
        if self._fields.misaligned > self._line:
            complaint += f"; names with spaces need fixed form, which line {self._fields.misaligned} does not keep to"
        return Fault(complaint)


def _first_set() -> Callable[[str], bool]:
    """A test for whether a line belongs to its section's first set. An unnamed line goes with the one above."""
    first = current = ""

    def counts(name: str) -> bool:
        nonlocal first, current
        current = name or current
        first = first or current
        return current == first

    return counts

"""Points from a table of text."""

import re

import numpy as np

from geomq.arithmetic.rational import Array
from geomq.files.cells import column_floats, decimal_mark, is_label, is_missing, is_number
from geomq.files.columns import CHOOSE, Columns, axis_columns, given_columns, is_identifier
from geomq.files.faults import Fault, quoted
from geomq.files.lines import SAMPLE
from geomq.files.table import Table, cut_table

_FOOTER = 8  # rows
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|somme|suma|totale|totaal|mean|average):?", re.IGNORECASE)


def read_points(text: str, columns: Columns | None, decimal: str | None, *, spatial: bool) -> Array:
    """An (n, d) array. In a `spatial` file, numbers after the first three are colours or normals."""
    table = cut_table(text)
    width = len(table.columns)
    try:
        if not columns or any(isinstance(column, str) for column in columns):
            _check_header(table)
        chosen = given_columns(columns, table.names, width) if columns else _coordinates(table, spatial)
    except Fault as fault:
        fault.line = fault.line or table.header_line
        raise
    _check_totals(table)
    cells = [table.columns[k] for k in chosen]
    mark = decimal or decimal_mark(cells, table.lines, table.separator)
    names = [quoted(table.names[k]) if len(table.names) == width else str(k) for k in chosen]
    return np.stack([column_floats(own, table.lines, mark, name) for own, name in zip(cells, names, strict=True)], 1)


def _check_header(table: Table) -> None:
    width = len(table.columns)
    if table.names and len(table.names) != width:
        hint = ", write decimals with a point" if table.separator == "," and width > len(table.names) else ""
        complaint = f"the header has {len(table.names)} names, but the rows have {width} cells"
        raise Fault(f"{complaint}: correct it{hint}, or give columns= as 0-based indices")


def _check_totals(table: Table) -> None:
    for column in table.columns:
        for cell, line in zip(column[-_FOOTER:], table.lines[-_FOOTER:], strict=True):
            if _SUMMARY.fullmatch(cell.strip()) and column.count(cell) == 1:
                raise Fault(
                    f"{quoted(cell)} looks like a summary, not a point: put # before the line, or rename it", line
                )


def _coordinates(table: Table, spatial: bool) -> list[int]:
    names = table.names
    numeric = [k for k, column in enumerate(table.columns) if not _holds_labels(column)]
    if chosen := axis_columns(names, numeric):
        return chosen
    chosen = [k for k in numeric if not (names and (is_identifier(names[k]) or (k == 0 and not names[k])))]
    if not chosen:
        raise Fault(f"no column looks like a coordinate: {CHOOSE}", table.lines[0])
    sample = [[cell.strip() for cell in table.columns[k][:SAMPLE]] for k in chosen]
    if len(chosen) > 2 and _counts_rows(sample, by_one=not (spatial and len(chosen) > 3)):
        raise Fault(f"column {chosen[0]} may number the points: {CHOOSE}", table.lines[0])
    if not names and len(chosen) > 1 and len(sample[0]) > 1 and _counts_columns(sample):
        complaint = "the row counts the columns, and may be a header"
        raise Fault(f"{complaint}: put # before it, or keep it by giving columns=", table.lines[0])
    return chosen[:3] if spatial else chosen


def _holds_labels(column: list[str]) -> bool:
    """A column that is part numbers, or numbers with units, is no label: it must not vanish unremarked."""
    sample = [cell.strip() for cell in column[:SAMPLE]]
    if not any(sample):
        sample = [cell for cell in map(str.strip, column) if cell][:SAMPLE]
    if any(map(is_number, sample)):
        return False
    return (
        not sample or any(map(is_label, sample)) or not any(is_missing(c) or any(map(str.isdigit, c)) for c in sample)
    )


def _counts_rows(sample: list[list[str]], *, by_one: bool) -> bool:
    first, *rest = sample
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 18 for cell in first):
        return False
    steps = np.diff([int(cell) for cell in first])
    has_decimals = any("." in cell or "," in cell for column in rest for cell in column)
    if not by_one and has_decimals:
        return bool(len(set(first)) == len(first) > 1)
    # A few whole points may well step by one.
    return len(first) >= (3 if has_decimals else 8) and bool((steps == 1).all())


def _counts_columns(sample: list[list[str]]) -> bool:
    return all(column[0] == str(k) and all("." in cell for cell in column[1:]) for k, column in enumerate(sample))

"""A file's model, restated as a quadratic program."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from geomq.arithmetic.arrays import as_scalar
from geomq.arithmetic.rational import ZERO, nearest_float
from geomq.errors import InvalidValueError
from geomq.files.faults import Fault
from geomq.files.mps.infinity import ALWAYS, USUAL, drop_huge_limits
from geomq.files.mps.model import Model
from geomq.files.mps.numbers import Limit, is_infinite
from geomq.files.mps.sections import split_sections
from geomq.files.text import FilePath, path_name, read_text
from geomq.programs.matrix import Matrix, Row, Vector
from geomq.programs.quadratic import QuadraticProgram
from geomq.runtime.guard import guarded
from geomq.runtime.storing import State, stored

_NAMES = "name", "variable_names", "inequality_names", "equality_names"


@stored("named program")
class NamedProgram(QuadraticProgram):
    """A quadratic program with a name, and one for each variable, each row of G and each row of A.

    Attributes:
        name: The name that the file gives the program.
        variable_names: One for each variable.
        inequality_names: One for each row of G. A ranged row's name stands twice.
        equality_names: One for each row of A.
    """

    def __init__(
        self,
        *parts: Any,
        constant: Any,
        maximize: bool,
        name: str,
        variable_names: Sequence[str],
        inequality_names: Sequence[str],
        equality_names: Sequence[str],
    ) -> None:
        super().__init__(*parts, constant=constant)
        self.maximize = maximize
        self.name = name
        self.variable_names = tuple(variable_names)
        self.inequality_names = tuple(inequality_names)
        self.equality_names = tuple(equality_names)

    def _to_state(self) -> State:
        return super()._to_state() | {name: getattr(self, name) for name in _NAMES}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        program = super()._from_state(state)
        vars(program).update({name: state[name] for name in _NAMES})
        return program


@guarded
def read_mps(path: FilePath, *, infinity: Any = None) -> NamedProgram:
    """The linear or quadratic program in an MPS or QPS file, of fixed or free form, gzipped or not.

    Decimals keep their exact values. E rows become rows of A. L rows and negated G rows become rows
    of G, and a ranged row becomes two: its upper limit, then its lower one. The objective of a
    maximization is stored negated, with `maximize` set.

    A bound, right-hand side or range of magnitude `infinity` or more is no limit. By default that is 1e20, with a
    warning for any below 1e30, on which solvers disagree.
    """
    least = USUAL if infinity is None else nearest_float(as_scalar(infinity, "infinity"))
    if not 0 < least <= ALWAYS:
        raise InvalidValueError(f"infinity must be above 0 and at most {ALWAYS:g}, not {infinity}")
    text = read_text(path)
    try:
        model = Model(split_sections(text))
    except Fault as fault:
        raise fault.in_file(path_name(path)) from None
    dropped, kept = drop_huge_limits(model, least)
    if infinity is None and (dropped or kept):
        warnings.warn(f"{path_name(path)}: {_doubt(dropped, kept)}", stacklevel=3)
    return _restate(model)


def _doubt(dropped: list[str], kept: list[str]) -> str:
    readings = {"read as infinite": dropped, "kept finite, as infinity would make no sense there": kept}
    said = [
        f"{places[0]} {f'and {len(places) - 1} more are' if places[1:] else 'is'} of magnitude 1e20 or more, and {how}"
        for how, places in readings.items()
        if places
    ]
    return "; ".join(said) + ". read_mps(path, infinity=1e30) keeps every value below 1e30"


def _restate(model: Model) -> NamedProgram:
    n = len(model.columns)
    inequalities: list[tuple[str, Row, Limit]] = []
    equalities: list[tuple[str, Row, Limit]] = []
    for name, kind in model.kinds.items():
        if kind == "N":
            continue
        row = model.rows[name]
        low, high = _interval(kind, model.sides.get(name, ZERO), model.ranges.get(name))
        if low == high:
            equalities.append((name, row, high))
            continue
        if not is_infinite(high):
            inequalities.append((name, row, high))
        if not is_infinite(low):
            inequalities.append((name, _negated(row), -low))

    cost = model.rows.get(model.objective, {})
    if model.maximize:
        cost = _negated(cost)
    return NamedProgram(
        _hessian(model),
        _dense(cost, n, ZERO),
        *_constraints(inequalities, n),
        *_constraints(equalities, n),
        _dense(model.lower, n, ZERO),
        _dense(model.upper, n, math.inf),
        constant=-model.constant if model.maximize else model.constant,
        maximize=model.maximize,
        name=model.name,
        variable_names=list(model.columns),
        inequality_names=[name for name, _, _ in inequalities],
        equality_names=[name for name, _, _ in equalities],
    )


def _interval(kind: str, side: Limit, width: Limit | None) -> tuple[Limit, Limit]:
    """The least and the greatest value that a row may take."""
    if width is None:
        width = ZERO if kind == "E" else math.inf
    if kind == "L" or (kind == "E" and width < 0):
        return -math.inf if is_infinite(width) else side - abs(width), side
    return side, math.inf if is_infinite(width) else side + abs(width)


def _constraints(constraints: list[tuple[str, Row, Limit]], n: int) -> tuple[Matrix, Vector]:
    return Matrix.from_rows([row for _, row, _ in constraints], n), _vector([side for _, _, side in constraints])


def _hessian(model: Model) -> Matrix | None:
    if not model.hessian:
        return None
    rows: list[Row] = [{} for _ in model.columns]
    for (i, j), value in model.hessian.items():
        if value:
            rows[i][j] = -value if model.maximize else value
    return Matrix.from_rows(rows, len(rows))


def _negated(row: Row) -> Row:
    return {j: -value for j, value in row.items()}


def _dense(entries: dict[int, Limit], n: int, default: Limit) -> Vector:
    return _vector([entries.get(j, default) for j in range(n)])


def _vector(values: list[Limit]) -> Vector:
    """Floats if floats hold the values, since a program takes those far faster than rationals."""
    # Equal words were parsed to one object, and an identity is quicker to hash than a rational.
    distinct = dict(zip(map(id, values), values, strict=True))
    nearest = {}
    for key, value in distinct.items():
        nearest[key] = nearest_float(value)
        if nearest[key] != value:
            return Vector(np.fromiter(values, dtype=object, count=len(values)))
    return Vector(np.array([nearest[id(value)] for value in values], dtype=np.float64))

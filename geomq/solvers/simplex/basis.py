"""The basis matrix, which holds only the basic variables B and the active rows W.

For a linear program, and for any vertex, it is C[W, B]. Otherwise it is the symmetric

    [[P[B, B], C[W, B]ᵀ],
     [C[W, B],     0   ]].

Its rows and columns are named by quantities. A change of basis is a few rank-1 updates of its factors.
"""

from collections.abc import Mapping
from typing import Any

from gmpy2 import mpq

from geomq.arithmetic.dense import DenseSolver, is_worthwhile
from geomq.arithmetic.integral_lu import IntegralLU, SingularError, Sparse
from geomq.arithmetic.rational import Rational, integers
from geomq.programs.matrix import Row
from geomq.solvers.simplex.model import Model, shared

# Below this size, factoring costs no more than an update.
_UPDATE_FROM = 6


class Basis:
    """Solves with the basis matrix, in rationals."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.symmetric = False
        # Where each quantity stands in the matrix. A dropped pair of places stays, as a unit row or column.
        self._row_at: dict[int, int] = {}
        self._column_at: dict[int, int] = {}
        self._factors: IntegralLU | DenseSolver = IntegralLU([])
        self._fresh_fill = 0

    def select(self, basic: set[int], active: set[int], symmetric: bool, once: bool = False) -> None:
        """Become the matrix of these sets. Raises `SingularError`, in quantities, if it is singular.

        `once` says that the basis is likely to be the last, so that no update needs to be prepared for.
        """
        rows, columns = (basic | active,) * 2 if symmetric else (active, basic)
        same_form = symmetric == self.symmetric
        if same_form and rows == self._row_at.keys() and columns == self._column_at.keys():
            return
        self.symmetric = symmetric
        if not (same_form and self._updated(rows, columns)):
            self._factor(sorted(rows), sorted(columns), once)

    def solve(self, stationary: Mapping[int, Rational], moves: Mapping[int, Rational]) -> tuple[Row, Row]:
        """The d on B and μ on W with P·d + Cᵀμ = stationary on B, and C·d = moves on W.

        For the unsymmetric form, P counts as zero.
        """
        n, scale = self.model.n, self.model.integral_hessian[1] if self.symmetric else 1
        top = {j: x * scale for j, x in stationary.items()}
        bottom = {k: x * self.model.integral_row(k)[1] for k, x in moves.items()}
        both = (
            self._solve(top | bottom, False) if self.symmetric else self._solve(bottom, False) | self._solve(top, True)
        )
        multipliers = {k: x * self.model.integral_row(k)[1] / scale for k, x in both.items() if k >= n}
        return {j: x for j, x in both.items() if j < n}, multipliers

    def _solve(self, side: Row, transposed: bool) -> Row:
        given, wanted = (self._column_at, self._row_at) if transposed else (self._row_at, self._column_at)
        whole, scale = integers({given[k]: x for k, x in side.items()})
        if not whole:
            return {}
        x = self._factors.solve(whole, transposed)
        denominator = self._factors.determinant * scale
        return {k: mpq(x[at], denominator) for k, at in wanted.items() if at in x}

    def _line(self, k: int, places: dict[int, int]) -> Sparse:
        """The row or column of quantity k, across the quantities in `places`."""
        model = self.model
        if k >= model.n:
            return {places[j]: x for j, x in shared(model.integral_row(k)[0], places)}
        line = {at: x for i, at in places.items() if i >= model.n and (x := model.integral_row(i)[0].get(k))}
        return line | self._curvature(k, places)

    def _curvature(self, j: int, places: dict[int, int]) -> Sparse:
        return {places[i]: x for i, x in shared(self.model.integral_hessian[0][j], places)} if self.symmetric else {}

    def _factor(self, rows: list[int], columns: list[int], once: bool) -> None:
        self._row_at, self._column_at = {}, {}
        row_at, column_at = ({k: at for at, k in enumerate(keys)} for keys in (rows, columns))
        matrix = [self._line(k, column_at) if k >= self.model.n else self._curvature(k, column_at) for k in rows]
        if self.symmetric:
            for at, k in enumerate(rows):
                if k >= self.model.n:
                    for j, x in matrix[at].items():
                        matrix[j][at] = x
        # Empty rows make a wide matrix square, and so singular.
        matrix += [{} for _ in range(len(columns) - len(rows))]
        try:
            dense = once and len(rows) == len(columns) and is_worthwhile(matrix)
            self._factors = DenseSolver(matrix) if dense else IntegralLU(matrix)
        except SingularError as error:
            self._factors = IntegralLU([])
            raise SingularError([rows[i] for i in error.rows], [columns[j] for j in error.columns]) from None
        self._row_at, self._column_at = row_at, column_at
        self._fresh_fill = self._factors.fill if isinstance(self._factors, IntegralLU) else 0

    def _updated(self, rows: set[int], columns: set[int]) -> bool:
        """Reach the new matrix by updates, if they are few, the factors are still sparse, and none is singular."""
        factors, row_at, column_at = self._factors, self._row_at, self._column_at
        old_rows, new_rows = sorted(row_at.keys() - rows), sorted(rows - row_at.keys())
        old_columns, new_columns = sorted(column_at.keys() - columns), sorted(columns - column_at.keys())
        if (
            not isinstance(factors, IntegralLU)
            or len(rows) != len(columns)
            or len(rows) < _UPDATE_FROM
            or max(len(old_rows), len(new_rows), len(old_columns), len(new_columns)) > 1
            or factors.fill > 1.5 * self._fresh_fill
        ):
            return False
        try:
            if old_rows and new_rows:
                at = row_at[new_rows[0]] = row_at.pop(old_rows.pop())
                _replace_row(factors, at, self._line(new_rows.pop(), column_at))
            if old_columns and new_columns:
                at = column_at[new_columns[0]] = column_at.pop(old_columns.pop())
                _replace_column(factors, at, self._line(new_columns.pop(), row_at))
            if new_rows:
                row_at[new_rows[0]] = column_at[new_columns[0]] = len(factors.rows)
                factors.grow(self._line(new_rows[0], column_at), self._line(new_columns[0], row_at))
            if old_rows:
                i, j = row_at.pop(old_rows[0]), column_at.pop(old_columns[0])
                # The unit entry must come no later in the pivot order than the line that it empties.
                if factors.row_order.index(i) <= factors.column_order.index(j):
                    _replace_column(factors, j, {i: 1})
                else:
                    _replace_row(factors, i, {j: 1})
        except SingularError:
            return False
        return True


def _difference(new: Sparse, old: Sparse) -> Sparse:
    changes: dict[int, Any] = {k: new.get(k, 0) - old.get(k, 0) for k in new.keys() | old.keys()}
    return {k: x for k, x in changes.items() if x}


def _replace_row(factors: IntegralLU, i: int, row: Sparse) -> None:
    factors.update({i: 1}, _difference(row, factors.rows[i]))


def _replace_column(factors: IntegralLU, j: int, column: Sparse) -> None:
    factors.update(_difference(column, {i: row[j] for i, row in enumerate(factors.rows) if j in row}), {j: 1})

"""The integral LU factorization of a sparse integer matrix: diLU, sdiLU and udiLU.

Write pₖ for the leading minor of order k, in pivot order, and aᵢⱼ⁽ᵏ⁾ for that minor bordered by row i and
column j. Step k of the elimination is

    aᵢⱼ⁽ᵏ⁺¹⁾ = (pₖ₊₁·aᵢⱼ⁽ᵏ⁾ − aᵢₖ⁽ᵏ⁾·aₖⱼ⁽ᵏ⁾) / pₖ,

and its pivot row and column are row k of U and column k of L. Every number is a minor, so every division is
exact and nothing outgrows a determinant. An entry that a step only rescales is left behind, with its level.

diLU as published also stores the two inverse factors. They are dense where L and U are sparse, so here they are
applied by substitution, which gives the same integers.

Source: chapter 4 of the thesis that docs/solvers.md names.
"""

import heapq
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from gmpy2 import divexact, mpz

Sparse: TypeAlias = dict[int, Any]  # index to nonzero integer

# Markowitz's count is minimized over this many of the sparsest rows, and as many columns.
_SEARCHED = 3


class SingularError(ArithmeticError):
    """The matrix is singular. `rows` and `columns` pick a largest submatrix that is not."""

    def __init__(self, rows: list[int], columns: list[int]) -> None:
        super().__init__("the matrix is singular")
        self.rows, self.columns = rows, columns


class IntegralLU:
    """The factors of the square matrix `rows`. Solutions are integers over `determinant`, which is ± its own."""

    def __init__(self, rows: Sequence[Sparse]) -> None:
        self.rows = [dict(row) for row in rows]
        self.factor()

    @property
    def determinant(self) -> Any:
        return self._pivots[-1]

    @property
    def fill(self) -> int:
        """The number of entries in the factors."""
        return len(self.rows) + sum(map(len, self._lower)) + sum(map(len, self._upper))

    def factor(self) -> None:
        """diLU, with the pivots that Markowitz's rule chooses."""
        self._pivots = pivots = [mpz(1)]
        self.row_order: list[int] = []
        self.column_order: list[int] = []
        self._lower: list[Sparse] = []
        self._upper: list[Sparse] = []
        active = _Active(self.rows)
        levels = [0] * len(self.rows)
        for k, (r, c) in enumerate(active.pivots()):
            upper, below = active.take(r, c)
            if levels[r] != k:
                upper = {j: divexact(x * pivots[k], pivots[levels[r]]) for j, x in upper.items()}
            pivot, lower = mpz(upper.pop(c)), {}
            for i in below:
                row, old = active.rows[i], pivots[levels[i]]
                factor = row.pop(c)
                lower[i] = factor if levels[i] == k else divexact(factor * pivots[k], old)
                if upper:
                    sums = {j: pivot * x for j, x in row.items()}
                    for j, x in upper.items():
                        sums[j] = sums.get(j, 0) - factor * x
                    row, levels[i] = {j: divexact(x, old) for j, x in sums.items() if x}, k + 1
                active.put(i, row, upper)
            pivots.append(pivot)
            self.row_order.append(r)
            self.column_order.append(c)
            self._lower.append(lower)
            self._upper.append(upper)
        if len(self.row_order) < len(self.rows):
            raise SingularError(self.row_order, self.column_order)

    def solve(self, side: Sparse, transposed: bool = False) -> Sparse:
        """sdiLU: the x with A·x = determinant·side, or the same for Aᵀ."""
        order, factors = (self.row_order, self._lower) if transposed else (self.column_order, self._upper)
        reduced = [value for value, _ in self._forward(side, transposed)]
        x: Sparse = {}
        for k in range(len(order) - 1, -1, -1):
            total = reduced[k] and reduced[k] * self.determinant
            for j, entry in factors[k].items():
                if j in x:
                    total -= entry * x[j]
            if total:
                x[order[k]] = divexact(total, self._pivots[k + 1])
        return x

    def update(self, y: Sparse, z: Sparse) -> bool:
        """udiLU: add y·zᵀ to the matrix in O(n²). Returns False if a pivot failed and it was factored anew.

        Sylvester's identity on the matrix bordered by y, z and −1 gives each new minor, so this division is
        exact too:  a′ᵢⱼ⁽ᵏ⁾ = (p′ₖ·aᵢⱼ⁽ᵏ⁾ + yᵢ⁽ᵏ⁾·zⱼ⁽ᵏ⁾) / pₖ.
        """
        for i, left in y.items():
            row = self.rows[i]
            for j, right in z.items():
                row[j] = row.get(j, 0) + left * right
                if not row[j]:
                    del row[j]
        old, pivots, lower, upper = self._pivots, [mpz(1)], [], []

        def renewed(entries: Sparse, k: int, factor: Any, rest: dict[int, tuple[Any, int]]) -> Sparse:
            if not factor and pivots[k] == old[k]:
                return entries
            sums = {j: pivots[k] * x for j, x in entries.items()}
            if factor:
                for j, (x, level) in rest.items():
                    sums[j] = sums.get(j, 0) + factor * (x if level == k else divexact(x * old[k], old[level]))
            return {j: divexact(x, old[k]) for j, x in sums.items() if x}

        steps = zip(self._forward(y, False), self._forward(z, True), strict=True)
        for k, ((y_k, y_rest), (z_k, z_rest)) in enumerate(steps):
            pivot = divexact(pivots[k] * old[k + 1] + y_k * z_k, old[k])
            if not pivot:
                self.factor()
                return False
            lower.append(renewed(self._lower[k], k, z_k, y_rest))
            upper.append(renewed(self._upper[k], k, y_k, z_rest))
            pivots.append(pivot)
        self._pivots, self._lower, self._upper = pivots, lower, upper
        return True

    def grow(self, row: Sparse, column: Sparse) -> None:
        """Add a last row and a last column. The entry that they share is read from `row`."""
        n = len(self.rows)
        for i, x in column.items():
            if i != n:
                self.rows[i][n] = x
        self.rows.append(dict(row))
        right = [value for value, _ in self._forward({i: x for i, x in column.items() if i != n}, False)]
        bottom = [value for value, _ in self._forward({j: x for j, x in row.items() if j != n}, True)]
        corner = mpz(row.get(n, 0))
        for k in range(n):
            corner = divexact(self._pivots[k + 1] * corner - bottom[k] * right[k], self._pivots[k])
            if right[k]:
                self._upper[k][n] = right[k]
            if bottom[k]:
                self._lower[k][n] = bottom[k]
        if not corner:
            raise SingularError(self.row_order, self.column_order)
        self._pivots.append(corner)
        self.row_order.append(n)
        self.column_order.append(n)
        self._lower.append({})
        self._upper.append({})

    def _forward(self, side: Sparse, transposed: bool) -> Iterator[tuple[Any, dict[int, tuple[Any, int]]]]:
        """Eliminate a further column. Before each step: its pivot entry, and the later ones with their levels."""
        order, factors = (self.column_order, self._upper) if transposed else (self.row_order, self._lower)
        pivots, rest = self._pivots, {i: (mpz(x), 0) for i, x in side.items()}
        for k, index in enumerate(order):
            value, level = rest.pop(index, (0, k))
            if level != k:
                value = divexact(value * pivots[k], pivots[level])
            yield value, rest
            if value:
                for i, entry in factors[k].items():
                    x, level = rest.get(i, (0, k))
                    if level != k:
                        x = divexact(x * pivots[k], pivots[level])
                    rest[i] = divexact(pivots[k + 1] * x - entry * value, pivots[k]), k + 1


class _Active:
    """The part of a matrix that is still to be eliminated, and the choice of its pivots."""

    def __init__(self, rows: Sequence[Sparse]) -> None:
        self.rows = {i: dict(row) for i, row in enumerate(rows) if row}
        self._columns: dict[int, set[int]] = {}
        for i, row in self.rows.items():
            for j in row:
                self._columns.setdefault(j, set()).add(i)
        # Rows and columns that had one entry when last seen. Their count is zero, so they need no search.
        self._lone_rows = [i for i, row in self.rows.items() if len(row) == 1]
        self._lone_columns = [j for j, column in self._columns.items() if len(column) == 1]

    def pivots(self) -> Iterator[tuple[int, int]]:
        rows, columns = self.rows, self._columns
        while rows:
            if self._lone_columns:
                if len(columns.get(j := self._lone_columns.pop(), ())) == 1:
                    yield next(iter(columns[j])), j
            elif self._lone_rows:
                if len(rows.get(i := self._lone_rows.pop(), ())) == 1:
                    yield i, next(iter(rows[i]))
            else:
                short_rows = heapq.nsmallest(_SEARCHED, zip(map(len, rows.values()), rows, strict=True))
                short_columns = heapq.nsmallest(_SEARCHED, zip(map(len, columns.values()), columns, strict=True))
                entries = [(i, j) for _, i in short_rows for j in rows[i]]
                entries += [(i, j) for _, j in short_columns for i in columns[j]]
                yield min(entries, key=lambda entry: (len(rows[entry[0]]) - 1) * (len(columns[entry[1]]) - 1))

    def take(self, r: int, c: int) -> tuple[Sparse, set[int]]:
        """Remove the pivot row and column. Returns the row, and the other rows of the column."""
        row, below = self.rows.pop(r), self._columns.pop(c) - {r}
        for j in row:
            if j != c:
                self._leave(r, j)
        return row, below

    def put(self, i: int, row: Sparse, changed: Sparse) -> None:
        """Store a row whose pattern may have changed in these columns."""
        for j in changed:
            if j in row:
                self._columns.setdefault(j, set()).add(i)
            elif j in self._columns:
                self._leave(i, j)
        self.rows[i] = row
        if not row:
            del self.rows[i]
        elif len(row) == 1:
            self._lone_rows.append(i)

    def _leave(self, i: int, j: int) -> None:
        column = self._columns[j]
        column.discard(i)
        if not column:
            del self._columns[j]
        elif len(column) == 1:
            self._lone_columns.append(j)

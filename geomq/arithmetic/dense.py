"""Exact solves by FLINT, for a large dense matrix that is used only once or twice."""

from collections.abc import Sequence
from typing import Any

from gmpy2 import mpz

from geomq.arithmetic.integral_lu import IntegralLU, Sparse
from geomq.runtime.processes import in_process

_PRIME = 2**61 - 1
# The entries, times the bits that the determinant may have, from which a solve may take a second.
_LONG = 10**9


def is_worthwhile(rows: Sequence[Sparse]) -> bool:
    """Whether FLINT's p-adic lifting, which ignores sparsity, is likely to beat the sparse factorization."""
    n = len(rows)
    return n >= 20 and sum(map(len, rows)) >= max(6 * n, n * n // 100)


class DenseSolver:
    """Solves as `IntegralLU` does, but `determinant` is only the denominator of the latest solution."""

    def __init__(self, rows: Sequence[Sparse]) -> None:
        import flint

        self._rows = [{j: int(x) for j, x in row.items()} for row in rows]
        self._matrix = _matrix(self._rows)
        if flint.nmod_mat(self._matrix, _PRIME).rank() < len(rows):
            IntegralLU(rows)  # raises, with the independent part, unless the prime was unlucky
        bits = sum(max(map(int.bit_length, row.values())) for row in self._rows)
        self._is_long = bits * sum(map(len, rows)) > _LONG
        self.determinant: Any = mpz(1)

    def solve(self, side: Sparse, transposed: bool = False) -> Sparse:
        given = [int(side.get(i, 0)) for i in range(len(self._rows))], transposed
        # FLINT keeps the interpreter's lock, so only a process of its own lets Ctrl-C through.
        x, denominator = in_process(_solve_rows, self._rows, *given) if self._is_long else _solve(self._matrix, *given)
        self.determinant = mpz(denominator)
        return {i: mpz(value) for i, value in enumerate(x) if value}


def _matrix(rows: Sequence[Sparse]) -> Any:
    import flint

    matrix: Any = flint.fmpz_mat(len(rows), len(rows))
    for i, row in enumerate(rows):
        for j, x in row.items():
            matrix[i, j] = x
    return matrix


def _solve(matrix: Any, side: list[int], transposed: bool) -> tuple[list[int], int]:
    column = type(matrix)(len(side), 1, side)
    x, denominator = (matrix.transpose() if transposed else matrix).solve(column).numer_denom()
    return [int(value) for value in x.entries()], int(denominator)


def _solve_rows(rows: Sequence[Sparse], side: list[int], transposed: bool) -> tuple[list[int], int]:
    return _solve(_matrix(rows), side, transposed)

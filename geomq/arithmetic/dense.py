"""Exact solves by FLINT, for a large dense matrix that is used only once or twice."""

from collections.abc import Sequence
from typing import Any

from gmpy2 import mpz

from geomq.arithmetic.integral_lu import IntegralLU, Sparse

_PRIME = 2**61 - 1


def is_worthwhile(rows: Sequence[Sparse]) -> bool:
    """Whether FLINT's p-adic lifting, which ignores sparsity, is likely to beat the sparse factorization."""
    n = len(rows)
    return n >= 20 and sum(map(len, rows)) >= max(6 * n, n * n // 100)


class DenseSolver:
    """Solves as `IntegralLU` does, but `determinant` is only the denominator of the latest solution."""

    def __init__(self, rows: Sequence[Sparse]) -> None:
        import flint

        self._flint, self._n = flint, len(rows)
        self._matrix: Any = flint.fmpz_mat(self._n, self._n)
        for i, row in enumerate(rows):
            for j, x in row.items():
                self._matrix[i, j] = int(x)
        if flint.nmod_mat(self._matrix, _PRIME).rank() < self._n:
            IntegralLU(rows)  # raises, with the independent part, unless the prime was unlucky
        self.determinant: Any = mpz(1)

    def solve(self, side: Sparse, transposed: bool = False) -> Sparse:
        column = self._flint.fmpz_mat(self._n, 1, [int(side.get(i, 0)) for i in range(self._n)])
        x, denominator = (self._matrix.transpose() if transposed else self._matrix).solve(column).numer_denom()
        self.determinant = mpz(int(denominator))
        return {i: mpz(int(value)) for i, value in enumerate(x.entries()) if value}

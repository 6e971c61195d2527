"""Decides whether a symmetric matrix is positive semidefinite."""

import numpy as np

from geomq.arithmetic.rational import ZERO, Array, Rational, floats
from geomq.programs.matrix import Matrix, Row
from geomq.runtime.threads import aside

# A product such as AᵀA, formed in floats, has eigenvalues down to about −n·2⁻⁵³ of its diagonal.
ROUNDING = 1e-11
_DENSE_UP_TO = 3000


def is_semidefinite(matrix: Matrix, exactly: bool) -> bool:
    """Whether the matrix is positive semidefinite, or if not `exactly`, is so up to the rounding of its entries."""
    used = [i for i, row in enumerate(matrix) if row]
    diagonal: list[Rational] = [matrix[i].get(i, ZERO) for i in used]
    if any(x <= 0 for x in diagonal):
        return False
    if all(2 * x >= sum(abs(y) for y in matrix[i].values()) for i, x in zip(used, diagonal, strict=True)):
        return True
    roots, n = np.sqrt(floats(diagonal)), len(used)
    in_range = roots.min() > 2.0**-200 and roots.max() < 2.0**200
    is_large = n > _DENSE_UP_TO
    if in_range and is_large and not exactly and aside(lambda: _has_positive_pivots(matrix.floats[used][:, used])):
        return True
    if in_range and not is_large:
        part = matrix.floats[used][:, used]
        with np.errstate(all="ignore"):
            unit = (part if isinstance(part, np.ndarray) else part.toarray()) / roots / roots[:, None]
        # If Cholesky's method ends on A − cI, then RᵀR is within (n + 1)·u·trace(A) of that in the 2-norm, in any
        # order of summation. Rounding and scaling move A by 4n·u more. This c is over twice their sum.
        if _has_cholesky(unit - 4 * (n + 4) * n * 2.0**-53 * np.eye(n)):
            return True
        if not exactly and _has_cholesky(unit + ROUNDING * np.eye(n)):
            return True
    return _eliminates({i: dict(matrix[i]) for i in used})


def _has_cholesky(matrix: Array) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix)).all())
    except np.linalg.LinAlgError:
        return False


def _has_positive_pivots(matrix: Array) -> bool:
    """Whether a sparse LDLᵀ of the matrix, with its diagonal raised by the rounding allowed, has D > 0."""
    import qdldl
    from scipy import sparse

    raised = sparse.csc_matrix(matrix) + sparse.diags(ROUNDING * matrix.diagonal())
    try:
        return bool((qdldl.Solver(sparse.csc_matrix(raised)).factors()[1] > 0).all())
    except RuntimeError:  # a zero pivot
        return False


def _eliminates(rows: dict[int, Row]) -> bool:
    """Exact symmetric elimination, sparsest row first. A pivot must be positive, or zero along with its row."""
    while rows:
        _, i = min(zip(map(len, rows.values()), rows, strict=True))
        row = rows.pop(i)
        pivot = row.pop(i, ZERO)
        if pivot < 0 or (row and not pivot):
            return False
        entries = list(row.items())
        for at, (j, x) in enumerate(entries):
            share, other = x / pivot, rows[j]
            del other[i]
            for k, y in entries[at:]:
                if value := other.get(k, ZERO) - share * y:
                    other[k] = rows[k][j] = value
                else:
                    del other[k]
                    rows[k].pop(j, None)
    return True

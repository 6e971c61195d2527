"""Which matrices Gauss–Seidel can sweep. It needs nothing compiled, so choosing a backend stays cheap."""

from typing import Any

import numpy as np

# Up to this order, pivoting in rationals takes seconds at most.
EXACT_UP_TO = 100
# Products such as JM⁻¹Jᵀ come out unsymmetric by a few roundings, which is far below this share of the largest entry.
_ASYMMETRY = 1e-10


def objection(M: Any, name: str) -> str | None:
    """Why a dense or CSR matrix is not symmetric with a positive diagonal, or None if it is."""
    if not M.shape[0]:
        return None
    diagonal = M.diagonal()
    if not (diagonal > 0).all():
        i = int((diagonal > 0).argmin())
        return f"the diagonal entry {name}[{i}, {i}] is {'negative' if diagonal[i] else 'zero'}"
    if not isinstance(M, np.ndarray):
        mirror = M.tocsc()  # the arrays of Mᵀ by rows: comparing them is much quicker than subtracting
        if all(np.array_equal(getattr(M, part), getattr(mirror, part)) for part in ("indptr", "indices", "data")):
            return None
    with np.errstate(all="ignore"):
        gaps = abs(M - M.T)
    if gaps.max() > _ASYMMETRY * abs(M).max():
        i, j = divmod(int(gaps.argmax()), M.shape[0])
        return f"{name} is not symmetric: {name}[{i}, {j}] differs from {name}[{j}, {i}]"
    return None

"""Arrays that start on a cache line, so that no vector in them straddles two."""

from typing import Any

import numpy as np

_LINE = 64


def aligned(count: int, width: int, kind: type) -> Any:
    """Like `np.empty((count, width), kind)`."""
    block = np.empty(count * width * np.dtype(kind).itemsize + _LINE, np.uint8)
    return np.ndarray((count, width), kind, block, -block.ctypes.data % _LINE)

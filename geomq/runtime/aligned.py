"""Arrays that start on a cache line, so that no vector in them straddles two."""

import ctypes
from typing import Any

import numpy as np

_LINE = 64


def aligned(count: int, width: int, kind: type) -> Any:
    """Like `np.empty((count, width), kind)`."""
    block: Any = np.empty(count * width + _LINE, kind)
    # `block.ctypes.data` takes several times as long.
    return np.ndarray((count, width), kind, block, -ctypes.addressof(ctypes.c_char.from_buffer(block)) % _LINE)

"""Shortens the wait for a first query, by sparing numba work that it would repeat. The machine code is the same."""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

from numba import types
from numba.core.errors import TypingError

from geomq.runtime.lane_types import Wide

# The signature of each operator on some numbers, or None where it has none.
_SIGNATURES: dict[tuple[Any, ...], Any] = {}


@contextlib.contextmanager
def compiling_quickly() -> Iterator[None]:
    """For the holder of numba's compiler lock, so that no one else's code is compiled meanwhile."""
    resolve, collects = types.BaseFunction.get_call_type, gc.isenabled()

    def remembered(function: Any, context: Any, given: Any, keywords: Any) -> Any:
        if (
            keywords
            or getattr(function.typing_key, "__module__", None) != "_operator"
            or not all(map(_is_plain, given))
        ):
            return resolve(function, context, given, keywords)
        if (key := (function, *given)) not in _SIGNATURES:
            try:
                _SIGNATURES[key] = resolve(function, context, given, keywords)
            except TypingError:
                _SIGNATURES[key] = None
                raise
        if _SIGNATURES[key] is None:
            raise TypingError(f"{function} does not take {given}", highlighting=False)
        return _SIGNATURES[key]

    types.BaseFunction.get_call_type = remembered
    gc.disable()  # it would walk numba's tables again and again
    try:
        yield
    finally:
        types.BaseFunction.get_call_type = resolve
        if collects:
            gc.enable()


def _is_plain(kind: Any) -> bool:
    if isinstance(kind, types.BaseTuple):
        return all(map(_is_plain, kind))
    return isinstance(kind, types.Number | types.Boolean | types.Omitted | types.CPointer | Wide)

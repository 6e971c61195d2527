"""What becomes of a result whose status is "limit", where the caller gets only its value."""

import contextlib
import functools
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from geomq.errors import AccuracyWarning, GeomqError

_MOST_NAMED = 5


def settled(kind: str, result: Any, exactly: Callable[[], Any] | None) -> Any:
    """The result, or `exactly()` if a budget cut it short. If nothing settles it, the shorthand's caller is warned."""
    if not _is_limited(result):
        return result
    # geomq's own results, which know their unfinished pairs, have been through the exact path already.
    if exactly is not None and unfinished.dispatch(type(result)) is unfinished.dispatch(object):
        with contextlib.suppress(GeomqError, NotImplementedError):  # the plugin has no exact path
            result = exactly()
    warn_if_limited(kind, result)
    return result


def warn_if_limited(kind: str, result: Any) -> None:
    """Name the pairs of a result that a budget cut short."""
    if not _is_limited(result):
        return
    mask = np.asarray(unfinished(result))
    indices = [str(index[0] if mask.ndim == 1 else tuple(index)) for index in np.argwhere(mask)[:_MOST_NAMED].tolist()]
    more = np.count_nonzero(mask) - _MOST_NAMED
    where = f" at index {', '.join(indices)}{f' and {more} more' * int(more > 0)}" if mask.ndim else ""
    message = (
        f"the {kind} query ran out of budget{where}, so its value is not proven to be within the tolerance; "
        f"gq.query(a, b, {kind!r}) tells what is proven"
    )
    warnings.warn(message, AccuracyWarning, stacklevel=_users_level())


@functools.singledispatch
def unfinished(result: Any) -> Any:
    """Which pairs make a result's status "limit". geomq's own results register how to tell."""
    return _limits(result)


def _users_level() -> int:
    """The `stacklevel` of the nearest call from outside geomq, for this function's caller."""
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "geomq":
        frame, level = frame.f_back, level + 1
    return level


def _limits(result: Any) -> Any:
    """A plugin's result may have no status, one, or one for each pair."""
    status = getattr(result, "status", None)
    return np.asarray(status, dtype=object) == "limit" if isinstance(status, np.ndarray | list) else status == "limit"


def _is_limited(result: Any) -> bool:
    limits = _limits(result)
    return bool(limits.any() if isinstance(limits, np.ndarray) else limits)

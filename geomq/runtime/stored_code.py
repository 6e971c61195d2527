"""Lasting names for geomq's classes and functions, where a stored object such as a `Query` holds one.

Only the top of the package knows them all, so the API supplies them when it loads.
"""

from collections.abc import Callable, Iterable
from typing import Any

_all: Callable[[], Iterable[tuple[str, Any]]] = tuple


def list_names_with(names: Callable[[], Iterable[tuple[str, Any]]]) -> None:
    """Set the function that gives each name with what has it."""
    global _all
    _all = names


def is_ours(code: Any) -> bool:
    """Whether geomq defines a class or function."""
    return str(code.__module__).partition(".")[0] == "geomq"


def name_of(code: Any) -> str | None:
    """The lasting name, if there is one."""
    return next((name for name, known in _all() if known is code), None)


def named(name: str) -> Any:
    """What has this name. Raises KeyError if nothing has."""
    for known, code in _all():
        if known == name:
            return code
    raise KeyError(name)


def load_everything() -> None:
    """Import the modules that `import geomq` leaves for later."""
    for _ in _all():
        pass

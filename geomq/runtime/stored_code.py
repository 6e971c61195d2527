"""Lasting names for geomq's classes and functions, where a stored object such as a `Query` holds one.

A public one goes by its public name. A private function of a built-in plugin goes by the place where it is offered.
"""

import importlib
from collections.abc import Iterator
from typing import Any

_PUBLIC = "geomq", "geomq.trimesh"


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


def _all() -> Iterator[tuple[str, Any]]:
    for module in map(importlib.import_module, _PUBLIC):
        prefix = f"{module.__name__}.".removeprefix("geomq.")
        yield from ((prefix + name, getattr(module, name)) for name in module.__all__)
    for plugin in importlib.import_module("geomq").list_plugins():
        if plugin.source == "geomq":
            offers = [(f"query {q.kind} {q.a.__name__} {q.b.__name__}", q) for q in plugin.queries]
            offers += [(f"solver {solver.name}", solver) for solver in plugin.solvers]
            offers += [(f"adapter {adapter.source}", adapter) for adapter in plugin.adapters]
            for place, offer in offers:
                yield from ((f"{place} {part}", code) for part, code in vars(offer).items() if callable(code))

"""Loads the pickles of geomq 0.1.0, which have no version, name private modules and hold private attributes.

Nothing outside this package knows those names. It turns old states into version 1 of the format, and imports only the
public API, so it does not change when the rest does. Pickle finds things in three ways, and each has its answer:

- A module that is gone is made up, empty, by the finder here.
- A name that is gone from its module, made up or not, comes from `stand_ins`.
- A class that is still there gets its old state through `__setstate__`, which `@stored` sends to `states`.

A private class that `names` lists and that is not `@stored` is only a carrier, whose old attributes `states` reads.
If it gains slots or a `__setstate__`, or a listed function changes its arguments, it needs a new name.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from geomq._released.names import NAMES


def keep_released_names() -> None:
    """Have each module that a released pickle may name answer to its old names, once it is imported."""
    sys.meta_path.insert(0, _Finder)


class _Finder:
    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in NAMES:
            return None
        later = sys.meta_path[sys.meta_path.index(cls) + 1 :]
        found = (finder.find_spec(name, path, target) for finder in later if hasattr(finder, "find_spec"))
        spec = next(filter(None, found), None)
        if spec is None or spec.loader is None:  # the second is a folder that only a cache was left in
            spec = ModuleSpec(name, None)
        spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    """Runs a module's own loader, if it has one, and then supplies the names that it lacks."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._own and self._own.create_module(spec)

    def exec_module(self, module: Any) -> None:
        if self._own:
            module.__loader__ = module.__spec__.loader = self._own
            self._own.exec_module(module)
        if gone := set(NAMES[module.__name__].split()) - vars(module).keys():

            def find(name: str) -> Any:
                if name not in gone:
                    raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
                if name == "__path__":
                    return []
                return importlib.import_module("geomq._released.stand_ins").find(module.__name__, name)

            module.__getattr__ = find

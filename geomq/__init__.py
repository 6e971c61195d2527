"""Geometric queries with proven bounds and exact verdicts.

The names in `__all__` are the public API, with the modules `geomq.testing` and `geomq.trimesh`.
"""

import importlib as _importlib
import typing as _typing

from geomq._released import keep_released_names as _keep_released_names
from geomq.runtime.float_mode import guard_imports as _guard_imports
from geomq.runtime.forks import guard_forks as _guard_forks

__version__ = "0.1.0"

_guard_forks()
_guard_imports()
_keep_released_names()

if _typing.TYPE_CHECKING:
    from geomq._api import *  # noqa: F403
else:
    # The API loads when it is first used, so that the command can start without NumPy.

    def _load() -> dict[str, _typing.Any]:
        api, names = _importlib.import_module("geomq._api"), globals()
        names.update({name: getattr(api, name) for name in api.__all__}, __all__=api.__all__)
        names.pop("__getattr__", None)  # while it is there, Python does not specialize lookups in this module
        return names

    def __getattr__(name: str) -> _typing.Any:
        if name not in (names := _load()):
            raise AttributeError(f"module 'geomq' has no attribute {name!r}")
        return names[name]

    def __dir__() -> list[str]:
        return sorted(_load())

"""Kernels that quick paths call directly, from modules that must not import numba until then."""

import importlib
from collections.abc import Callable
from typing import Any

from geomq.runtime.guard import guarded


def on_first_use(namespace: dict[str, Any], module: str, name: str) -> Callable[..., Any]:
    """A stand-in, which its first call replaces with the kernel's machine code, under that name in the namespace."""

    @guarded
    def load(*arguments: Any) -> Any:
        kernel = getattr(importlib.import_module(module), name)
        kernel.compile()
        namespace[name] = kernel.unchecked
        return kernel.unchecked(*arguments)

    return load

"""Compiles kernels ahead of time."""

import gc
import pkgutil
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from geomq.errors import UnknownNameError
from geomq.runtime.progress import reporting

# A kernel belongs to the first part that has a beginning of its module's name.
_PARTS = {
    "polynomials": ("geomq.solvers.bernstein",),
    "complementarity": ("geomq.solvers.pgs",),
    "contact": ("geomq.solvers.contact",),
    "points": ("geomq.solvers.clarkson", "geomq.kernels.extreme_points", "geomq.programs.scan"),
    "meshes": (
        "geomq.kernels.bvh",
        "geomq.kernels.rays",
        "geomq.kernels.planar",
        "geomq.kernels.winding",
        "geomq.kernels.scene",
        "geomq.kernels.solids",
    ),
    "convex": ("geomq.",),
}


def compile_parts(parts: Sequence[str], progress: bool) -> tuple[int, set[str | None]]:
    """How many kernels these parts have, and their cache folders, with None for a kernel that has none."""
    from geomq.runtime.jit import Kernel

    if unknown := [part for part in parts if part not in _PARTS]:
        raise UnknownNameError(f"no part is named {unknown[0]!r}; there are {', '.join(sorted(_PARTS))}")
    for package in ("geomq.programs", "geomq.kernels", "geomq.solvers"):
        for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            import_module(module.name)
    # Some kernels are made by functions and kept in tables, so no module lists them all.
    kernels = [item for item in gc.get_objects() if type(item) is Kernel and _part(item) in (parts or _PARTS)]
    with reporting(progress) as report:
        for done, kernel in enumerate(kernels):
            report(f"compiling {_part(kernel)}", done, len(kernels))
            kernel.compile()
    return len(kernels), {kernel.cache_folder for kernel in kernels}


def _part(kernel: Any) -> str | None:
    return next((part for part, beginnings in _PARTS.items() if kernel.module.startswith(beginnings)), None)

"""numba miscompiles a `while True` loop whose only exit assigns a variable that the rest of the loop uses.

It gives the variable a new name at the exit, and keeps that name for the lines below, which the exit never reaches.
"""

import gc
import inspect
import pkgutil
from importlib import import_module

from numba.core.compiler import run_frontend
from numba.core.dispatcher import Dispatcher


def reached(blocks, start):
    labels = [start]
    for label in labels:
        labels += [target for target in blocks[label].terminator.get_targets() if target not in labels]
    return labels


def misnamed(function):
    """The renamed variables that occur in a block which the renaming does not reach."""
    blocks, first, faults = run_frontend(function).blocks, {}, set()
    for label, block in sorted(blocks.items()):
        for name in {variable.name for statement in block.body for variable in statement.list_vars()}:
            start = first.setdefault(name, label)
            if "." in name and name[0] != "$" and label not in reached(blocks, start):
                faults.add(name.split(".")[0])
    return faults


def test_no_compiled_loop_assigns_at_its_exit():
    for package in ("arithmetic", "programs", "kernels", "solvers"):
        for module in pkgutil.walk_packages(import_module(f"geomq.{package}").__path__, f"geomq.{package}."):
            import_module(module.name)
    compiled = {item.py_func.__code__: item.py_func for item in gc.get_objects() if issubclass(type(item), Dispatcher)}
    loops = [f for f in compiled.values() if f.__module__.startswith("geomq.") and "while True" in inspect.getsource(f)]
    assert loops and not {f"{f.__module__}.{f.__name__}": names for f in loops if (names := misnamed(f))}

"""Makes a fork safe while other threads use geomq.

The child has only the thread that forked. What another was importing or compiling would stay half done and locked, so
the fork waits for it. The registry renews its own lock.
"""

import _imp
import functools
import os
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType

# An import that takes longer is probably waiting for the thread that forks.
_PATIENCE = 30.0

_own = threading.local()


def guard_forks() -> None:
    """Have every later fork of this process wait for geomq's imports and for numba's compiler."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_hold, after_in_parent=_release, after_in_child=_renew)


def _hold() -> None:
    end = time.monotonic() + _PATIENCE
    held: list[Callable[[], None]] = []
    _own.held = held
    while True:
        if compiler := _compiler_lock():
            compiler.acquire()
            held.append(compiler.release)
        _imp.acquire_lock()  # no import can start from here on
        held.append(_imp.release_lock)
        others = (frame for thread, frame in sys._current_frames().items() if thread != threading.get_ident())
        if (compiler is _compiler_lock() and not any(map(_is_importing, others))) or time.monotonic() > end:
            return
        _release()
        time.sleep(0.005)


def _compiler_lock() -> "threading.RLock | None":
    return getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None)


def _is_importing(frame: FrameType | None) -> bool:
    """Whether a thread is in an import that geomq asked for, or that is geomq's own."""
    importing = False
    while frame is not None:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        importing |= package == "importlib"
        if package == "geomq" and (importing or frame.f_code.co_name == "<module>"):
            return True
        frame = frame.f_back
    return False


def _release() -> None:
    while getattr(_own, "held", None):
        _own.held.pop()()


def _renew() -> None:
    _release()
    if sys.version_info < (3, 12):  # until then, a cached property has one lock for all of its class's objects
        modules = [module for name, module in list(sys.modules.items()) if name.startswith("geomq.") and module]
        for cls in {item for module in modules for item in vars(module).values() if isinstance(item, type)}:
            for item in vars(cls).values():
                if isinstance(item, functools.cached_property):
                    item.lock = threading.RLock()  # type: ignore[attr-defined]

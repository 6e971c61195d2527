"""Tests and sets the processor's floating-point mode, which each thread has for itself.

The standard mode rounds to nearest and keeps subnormal numbers. Every error bound assumes it. A library built with
-ffast-math leaves another as soon as it is loaded. This module is itself read under any mode, and before NumPy.
"""

import functools
import struct
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from typing import Any, TypeVar

from geomq.errors import GeomqError

T = TypeVar("T")

# Given by their bits, since Python reads and folds a literal under whatever mode it finds. With t the least subnormal,
# they are t, 2t, a normal number whose neighbours are 4t apart, and the next one.
_ONE, _TWO, _START, _NEXT = struct.unpack("4d", struct.pack("4Q", 1, 2, 3 << 52, (3 << 52) + 1))


def is_standard() -> bool:
    """Whether this thread's mode is the standard one."""
    # 3t is lost to flushing, and to rounding down. One more t is gained only by rounding up. In one sum, that gain
    # would make up for the loss.
    total = _ONE + _TWO + _START
    return total == _NEXT and total + _ONE == _NEXT


def is_standard_at(zero: float) -> bool:
    """The same test for compiled code. It starts from a zero that the compiler cannot know, and so is not folded."""
    total = zero + _ONE + _TWO + _START
    return total == _NEXT and total + _ONE == _NEXT


def in_standard_mode(work: Callable[..., T], /, *arguments: Any, **keywords: Any) -> T:
    """The result of work that starts under the standard mode. The thread then gets its own mode back."""
    restore = _control().saved()
    try:
        standardize()
        return work(*arguments, **keywords)
    finally:
        restore()


def standardize() -> None:
    """Put this thread in the standard mode, or refuse to go on."""
    _control().reset()
    if not is_standard():
        raise GeomqError(
            f"this thread's floating-point mode {fault()}, which breaks geomq's proofs, and geomq cannot change it on "
            "this system. A library built with -ffast-math, or torch.set_flush_denormal(True), can set such a mode"
        )


def fault() -> str:
    """What is wrong with a mode that is not standard."""
    return "does not round to nearest" if _ONE + _TWO else "flushes subnormal numbers to zero"


class _Fixed:
    """The control of a system where none is known."""

    def saved(self) -> Callable[[], object]:
        """What brings the present mode back."""
        return self.reset

    def reset(self) -> None:
        """Try to set the standard mode."""


class _Posix(_Fixed):
    """C99's fegetenv and fesetenv. The environment stays opaque, so the processor does not matter."""

    def __init__(self, ctypes: Any) -> None:
        # Python is linked to the mathematics library. PyDLL keeps the interpreter's lock, which is quicker.
        library = ctypes.PyDLL(None)
        self._get, self._set, self._room = library.fegetenv, library.fesetenv, ctypes.c_uint64 * 32
        if sys.platform == "linux" and not hasattr(library, "__fe_dfl_env"):
            self._default = ctypes.c_void_p(-1)  # FE_DFL_ENV of glibc and musl
        else:
            name = "_FE_DFL_ENV" if hasattr(library, "_FE_DFL_ENV") else "__fe_dfl_env"  # Apple; BSD and Android
            self._default = ctypes.byref(ctypes.c_char.in_dll(library, name))

    def saved(self) -> Callable[[], object]:
        self._get(environment := self._room())
        return functools.partial(self._set, environment)

    def reset(self) -> None:
        self._set(self._default)


class _Windows(_Fixed):
    """The C runtime's control word, in which the standard mode is zero on every processor."""

    _FIELDS = 0x03000000 | 0x00000300  # _MCW_DN and _MCW_RC

    def __init__(self, ctypes: Any) -> None:
        self._word = ctypes.PyDLL("ucrtbase")._controlfp

    def saved(self) -> Callable[[], object]:
        return functools.partial(self._word, self._word(0, 0), self._FIELDS)

    def reset(self) -> None:
        self._word(0, self._FIELDS)


@functools.cache
def _control() -> _Fixed:
    try:
        import ctypes

        return _Windows(ctypes) if sys.platform == "win32" else _Posix(ctypes)
    except (ImportError, OSError, AttributeError, ValueError):
        return _Fixed()


class _StandardLoader(SourceFileLoader):
    def exec_module(self, module: Any) -> None:
        in_standard_mode(super().exec_module, module)


class _Finder:
    """Takes no part in an import unless it is of geomq's own source, under a mode that is not standard."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if is_standard() or name.partition(".")[0] != __name__.partition(".")[0]:
            return None
        spec = PathFinder.find_spec(name, path, target)
        if spec is None or type(spec.loader) is not SourceFileLoader:
            return None
        spec.loader = _StandardLoader(name, spec.loader.path)
        return spec


def guard_imports() -> None:
    """Have geomq's modules read under the standard mode. A wrong constant would last, in bytecode and in kernels."""
    sys.meta_path.insert(0, _Finder)

"""The one way that geomq compiles a function.

Fast-math and contraction stay off, since every error bound assumes that each operation is rounded once,
in the order written. Kernels are serial and allocate nothing: threads and workspace come from Python.
"""

import contextlib
import functools
import hashlib
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba import config, njit, types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from geomq.errors import GeomqError
from geomq.runtime.compile_time import compiling_quickly
from geomq.runtime.float_mode import in_standard_mode, is_standard
from geomq.runtime.guard import guarded
from geomq.runtime.inlining import HelperCompiler
from geomq.runtime.threads import aside

FLOAT = types.float64
INT = types.int64
BOOL = types.boolean

_PACKAGE_PARENT = Path(__file__).parent.parent.parent
# Imports at the top of a file. What a function imports is not a global, so no kernel can call it.
_IMPORT = re.compile(r"^(?:from (geomq[\w.]*) import (\([^)]*\)|.*)|import (geomq[\w.]*))", re.MULTILINE)
_OPTIONS = {"fastmath": False, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# numba's settings that change the machine code. Its own cache ignores them, so one run would decide for all later ones.
_SETTINGS = (
    *("BOUNDSCHECK", "DEBUG_JIT", "DEBUGINFO_DEFAULT", "DISABLE_INTEL_SVML", "ENABLE_PROFILING"),
    *("EXTEND_VARIABLE_LIFETIMES", "JIT_COVERAGE", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"),
)


def reads(dtype: str = "float64", ndim: int = 1) -> Any:
    """The type of a contiguous array that a kernel only reads."""
    return types.Array(getattr(types, dtype), ndim, "C", readonly=True)


def writes(dtype: str = "float64", ndim: int = 1) -> Any:
    """The type of a contiguous array that a kernel fills."""
    return types.Array(getattr(types, dtype), ndim, "C")


def group(*members: Any) -> Any:
    """The type of a tuple of arguments."""
    return types.Tuple(members)


def jit(function: Callable[..., Any] | None = None, *, inline: bool = True, vectorized: bool = False) -> Any:
    """Compile a function that only compiled code calls.

    A `vectorized` one is optimized before it is inlined. Inside an outer loop, LLVM would test its pointers for overlap
    over all turns at once, and so take the scalar path.
    """
    if function is None:
        return functools.partial(jit, inline=inline, vectorized=vectorized)
    _require_compiler()
    options = {} if vectorized else {"pipeline_class": HelperCompiler}
    dispatcher = njit(no_cpython_wrapper=True, forceinline=inline, **options, **_OPTIONS)(_named(function))
    # numba would compile the function anew for each constant that it is called with.
    typed = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, keywords: typed(tuple(map(types.unliteral, given)), keywords)
    return dispatcher


def _require_compiler() -> None:
    if config.DISABLE_JIT:
        raise GeomqError(
            "geomq cannot run with NUMBA_DISABLE_JIT set, or disable_jit in .numba_config.yaml: "
            "its kernels use pointers and vector instructions, which only numba's compiler provides"
        )


def _named(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with what it closes over in its name.

    numba tells closures apart by a counter, which repeats in another process. Their cached machine code would
    then share a symbol, and the first one loaded would run in place of the others.
    """
    if function.__closure__:
        held = [getattr(cell.cell_contents, "py_func", cell.cell_contents) for cell in function.__closure__]
        names = [(value.__module__, value.__qualname__) if callable(value) else value for value in held]
        function.__qualname__ += "_" + hashlib.sha256(repr(names).encode()).hexdigest()[:12]
    return function


class Kernel:
    """A compiled function that Python calls. It is compiled, or read from disk, on first use."""

    def __init__(self, function: Callable[..., Any], signature: tuple[Any, ...], nogil: bool) -> None:
        _require_compiler()
        self._function = function
        self._signature = signature
        self._dispatcher = njit(nogil=nogil, **_OPTIONS)(function)
        self._ready = False
        # The machine code itself, without numba's check of the argument types or ours of the floating-point mode:
        # for the few callers that need the time and that made their arguments themselves.
        self.unchecked: Callable[..., Any] = self.__call__

    def __call__(self, *arguments: Any) -> Any:
        if not self._ready:
            self.compile()
        return self._dispatcher(*arguments) if is_standard() else in_standard_mode(self._dispatcher, *arguments)

    @property
    def module(self) -> str:
        """The name of the module that defines the kernel."""
        return self._function.__module__ or ""

    @property
    def cache_folder(self) -> str | None:
        """Where a kernel that is ready keeps its machine code, or None if it has nowhere."""
        return self._dispatcher.stats.cache_path

    def compile(self) -> None:
        """Make the kernel ready to run."""
        # Ctrl-C inside numba's compiler waits for LLVM, and may then be lost in one of its callbacks.
        aside(self._compile, long=not (self._ready or global_compiler_lock.is_locked()))

    @guarded  # numba and LLVM fold constants in this thread's mode
    def _compile(self) -> None:
        with global_compiler_lock:
            if self._ready:
                return
            config.reload_config()  # as the compiler is about to
            _require_compiler()
            with contextlib.suppress(RuntimeError, OSError):  # no writable folder, or no source
                self._dispatcher._cache = _SourceKeyedCache(self._function, self._dispatcher.targetctx.codegen())
            with compiling_quickly():
                self.unchecked = self._dispatcher.compile(self._signature)
            self._dispatcher.disable_compile()
            self._ready = True


def kernel(*signature: Any, nogil: bool = True) -> Callable[[Callable[..., Any]], Kernel]:
    """Make a `Kernel` with these argument types."""
    return lambda function: Kernel(_named(function), signature, nogil)


class _SourceKeyedCache(FunctionCache):
    """numba's disk cache, keyed on every geomq module that the kernel's own module reaches, and on the compiler."""

    def __init__(self, function: Callable[..., Any], codegen: Any) -> None:
        super().__init__(function)
        # With the key in the name, a reader can never pair a new index with old machine code.
        compiler = numba.__version__, llvmlite.__version__, codegen.magic_tuple()
        settings = [getattr(config, name, None) for name in _SETTINGS]
        key = _source_key(Path(inspect.getfile(function)))
        key = hashlib.sha256(repr((key, compiler, settings)).encode()).hexdigest()[:16]
        self._cache_file = IndexDataCacheFile(self._cache_path, f"{self._impl.filename_base}-{key}", key)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # numba would add the pickled closure, which differs in every process.
        return sig, codegen.magic_tuple()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import its whole compiler and SciPy, which machine code does not need.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged cache is compiled again
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs time, not the answer
            super().save_overload(sig, data)


@functools.cache
def _source_key(start: Path) -> str:
    digest = hashlib.sha256()
    queue = [start]
    for path in queue:
        source = path.read_bytes()
        digest.update(source)
        for package, names, whole in _IMPORT.findall(source.decode()):
            # An imported name may be a module too.
            for module in (package or whole, *(f"{package}.{name}" for name in re.findall(r"\w+", names))):
                stem = _PACKAGE_PARENT / module.replace(".", "/")
                found = (stem.with_suffix(".py"), stem / "__init__.py")
                queue += [imported for imported in found if imported.is_file() and imported not in queue]
    return digest.hexdigest()[:16]

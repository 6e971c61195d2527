"""Spares numba the work of making a helper runnable on its own.

Only kernels call helpers, and each kernel optimizes its own copy of them. numba would also optimize every helper and
turn it into machine code, with all that it calls, which doubles the time to compile.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# They serve closures and array expressions, which no helper has.
_IDLE_PASSES = {"inline_closure_likes", "nopython_rewrites", "inline_overloads"}


class HelperCompiler(Compiler):
    """numba's usual passes, into a library that is only ever linked."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any, **keywords: Any) -> None:
        super().__init__(typing, target, library or _Linked(_Unloaded(target.codegen()), "helper"), *rest, **keywords)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes[:] = [step for step in pipeline.passes if step[0].name() not in _IDLE_PASSES]
            pipeline.finalize()
        return pipelines


class _Unloaded:
    """numba's code generator, for code that is not loaded and so has nowhere to keep an environment."""

    def __init__(self, codegen: Any) -> None:
        self._own = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Linked(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

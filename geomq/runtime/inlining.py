"""Spares numba the work of making a helper runnable on its own.

Only kernels call helpers, and each kernel optimizes its own copy of them. numba would also optimize every helper and
turn it into machine code, with all that it calls, which doubles the time to compile.
"""

from typing import Any

from llvmlite import binding
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# They serve closures, array expressions and reference counts, which no helper has.
_IDLE_PASSES = {"inline_closure_likes", "nopython_rewrites", "inline_overloads", "ir_legalization"}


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
    """A helper's own code. What it calls is joined to it only when a kernel asks, and not at each level on the way."""

    _shared_module: Any

    def add_ir_module(self, module: Any) -> None:
        parsed = binding.parse_assembly(cgutils.normalize_ir_text(str(module)))
        parsed.data_layout = self._codegen._data_layout
        self._final_module.link_in(parsed)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        if self._shared_module is None:
            whole, reached = self._final_module.clone(), [self]
            for library in reached:
                if isinstance(library, _Linked):
                    reached += [called for called in dict.fromkeys(library._linking_libraries) if called not in reached]
                    part = library._final_module
                else:
                    part = library._get_module_for_linking()
                if library is not self:
                    whole.link_in(part, preserve=True)
            for function in whole.functions:
                if not function.is_declaration and function.linkage == binding.Linkage.external:
                    function.linkage = "linkonce_odr"
            self._shared_module = whole
        return self._shared_module

    def get_pointer_to_function(self, name: str) -> int:
        return 0

"""Spares Numba the work that it would do on each helper of a kernel, and then throw away."""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

# These serve array expressions and comprehensions, which allocate, so no kernel has any.
_NEEDLESS = NopythonRewrites, InlineClosureLikes


class _LinkedOnly(JITCodeLibrary):
    """Code that is only ever linked into a caller, which optimises and assembles the whole."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for shared, own in zip(
            self._shared_module.functions, self._final_module.functions, strict=True
        ):
            if not own.is_declaration:
                shared.linkage = binding.Linkage.linkonce_odr
                own.linkage = binding.Linkage.available_externally  # gets no machine code


class HelperCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _LinkedOnly(state.targetctx.codegen(), state.func_id.func_qualname)
        (pipeline,) = super().define_pipelines()
        pipeline.passes[:] = [step for step in pipeline.passes if step[0] not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]

"""Spares Numba the work that it would do on each helper of a kernel, and then throw away.

A kernel allocates nothing and counts no references.
"""

import operator
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from llvmlite import binding
from numba.core import interpreter, postproc, transforms, typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.registry import cpu_target

_NEEDLESS = (
    untyped_passes.InlineClosureLikes,  # comprehensions
    untyped_passes.WithLifting,
    typed_passes.NopythonRewrites,  # array expressions
    typed_passes.InlineOverloads,  # LLVM inlines them as well
    typed_passes.IRLegalization,  # says where variables are released
)


class _LinkedOnly(JITCodeLibrary):
    """Code that is only ever linked into a caller, which optimises and assembles the whole."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        helpers = [self]
        others: list[Any] = []
        for helper in helpers:
            for library in helper._linking_libraries:
                group = helpers if isinstance(library, _LinkedOnly) else others
                if library not in group:
                    group.append(library)
        module = self._final_module.clone()
        for library in helpers[1:]:
            module.link_in(library._final_module, preserve=True)
        for library in others:
            module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = binding.Linkage.linkonce_odr
        return module


@cache
def _signature(function: Any, arguments: Any) -> Any:
    return cpu_target.typing_context.resolve_function_type(function, arguments, {})


class _Typing:
    """Numba's typing context, but an operator is looked up once for the same types."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if isinstance(function, types.Function) and not keywords:
            return _signature(function, tuple(arguments))
        return cpu_target.typing_context.resolve_function_type(function, arguments, keywords)


class _Lower(Lower):
    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        """Numba first looks thrice for a version for constant operands, which only powers have."""
        if op in (operator.pow, operator.ipow):
            return super().lower_binop(resty, expr, op)
        context, signature = self.context, self.fndesc.calltypes[expr]
        operands = [
            context.cast(self.builder, self.loadvar(x.name), self.typeof(x.name), kind)
            for x, kind in zip((expr.lhs, expr.rhs), signature.args, strict=True)
        ]
        kind = context.typing_context.resolve_value_type(op)
        function = context.get_function(kind, _signature(kind, signature.args))
        return context.cast(
            self.builder, function(self.builder, operands), signature.return_type, resty
        )

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._singly_assigned_vars and not self._disable_sroa_like_opt:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        return super().alloca_lltype(f"${name}", lltype)  # a temporary's size is not worked out


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "quorumsync_lowering"
    lowering_class = _Lower


def _post_process(self: Any, emit_dels: bool = False, **options: Any) -> None:
    """Where each variable is alive matters only to what releases it, and to generators."""
    code = self.func_ir
    if emit_dels or code.is_generator:
        return _NUMBAS[postproc.PostProcessor, "run"](self, emit_dels, **options)
    code.blocks, code.generator_info = transforms.canonicalize_cfg(code.blocks), None
    code.variable_lifetime = postproc.VariableLifetime(code.blocks)


_OURS: dict[tuple[Any, str], Any] = {
    (postproc.PostProcessor, "run"): _post_process,
    # Numba spells out every field of a record in errors that it raises and catches all the time.
    (types.Record, "__repr__"): lambda self: self.name,
    (interpreter, "peep_hole_delete_with_exit"): lambda code: code,
    (interpreter, "peep_hole_fuse_dict_add_updates"): lambda code: code,
}
_NUMBAS = {place: getattr(*place) for place in _OURS}


@contextmanager
def shortcuts() -> Iterator[None]:
    """For the parts of Numba that take no subclass. Hold its lock, so no other code meets them."""
    try:
        for place, function in _OURS.items():
            setattr(*place, function)
        yield
    finally:
        for place, function in _NUMBAS.items():
            setattr(*place, function)


class HelperCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        return super().compile_extra(function)

    # CPython maps and unmaps 16 kB of its stack whenever calls cross the end of a piece, which took
    # a quarter of the time. A huge frame gets a piece with as much room again for its callees.
    compile_extra.__code__ = compile_extra.__code__.replace(co_stacksize=2**16)

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _LinkedOnly(state.targetctx.codegen(), state.func_id.func_qualname)
        # Python never calls a helper, but Numba wants a built-in function of its own as its key.
        state.targetctx.get_executable = lambda *_: {}.popitem
        state.typingctx = _Typing()
        (pipeline,) = super().define_pipelines()
        pipeline.passes[:] = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in _NEEDLESS
        ]
        pipeline.finalize()
        return [pipeline]

"""Spares Numba the work that it would do on each helper of a kernel, and then throw away.

A kernel allocates nothing and counts no references.
"""

import builtins
import operator
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from importlib import import_module
from typing import Any

from llvmlite import binding
from numba.core import (
    base,
    cgutils,
    cpu,
    errors,
    interpreter,
    postproc,
    transforms,
    typed_passes,
    types,
    untyped_passes,
)
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from .lowering import Lower
from .vectors import intrinsic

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


def _chooser(test: Any) -> Any:
    """Python's `min` or `max` of several real numbers."""

    @intrinsic
    def choose(context: Any, *given: Any) -> Any:
        kind = context.unify_types(*map(types.unliteral, given))

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            best, *others = cgutils.unpack_tuple(builder, values[0])
            beats = context.get_function(test, types.boolean(kind, kind))
            for other in others:
                best = builder.select(beats(builder, (other, best)), other, best)
            return best

        return kind(types.StarArgUniTuple(kind, len(given))), generate

    return choose


# Numba would compile these from Python, with a pass through LLVM for each set of types.
_BUILT_IN = {"min": _chooser(operator.lt), "max": _chooser(operator.gt), "int": types.int64}


class _Typing:
    """Numba's typing context, but each question is asked once."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._signature = cache(lambda *call: context.resolve_function_type(*call, {}))
        self._function = cache(context.resolve_value_type)
        self.resolve_getattr = cache(context.resolve_getattr)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, value: Any) -> Any:
        for name, ours in _BUILT_IN.items():
            value = ours if value is getattr(builtins, name) else value
        return (self._function if callable(value) else self._context.resolve_value_type)(value)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if isinstance(function, types.Dispatcher):  # or a helper is compiled anew for each constant
            arguments = map(types.unliteral, arguments)
        if keywords or not isinstance(function, types.Function | types.Dispatcher):
            return self._context.resolve_function_type(function, tuple(arguments), keywords)
        return self._signature(function, tuple(arguments))


_TYPING = _Typing(cpu_target.typing_context)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "quorumsync_lowering"
    lowering_class = Lower


def _post_process(self: Any, emit_dels: bool = False, **options: Any) -> None:
    """Where each variable is alive matters only to what releases it, and to generators."""
    code = self.func_ir
    if emit_dels or code.is_generator:
        return _NUMBAS[postproc.PostProcessor, "run"](self, emit_dels, **options)
    code.blocks, code.generator_info = transforms.canonicalize_cfg(code.blocks), None
    code.variable_lifetime = postproc.VariableLifetime(code.blocks)


def _load_registries(context: Any) -> None:
    """Those of numbers, tuples and arrays. The others would load much of SciPy."""
    rtsys.initialize(context)
    for name in "builtins", "iterators", "numbers", "rangeobj", "slicing", "tupleobj":
        import_module(f"numba.cpython.{name}")
    import_module("numba.core.optional")
    import_module("numba.np.arrayobj")
    for name in "cpython.cmathimpl", "cpython.mathimpl", "np.npyimpl":
        context.install_registry(import_module(f"numba.{name}").registry)


_OURS: dict[tuple[Any, str], Any] = {
    (postproc.PostProcessor, "run"): _post_process,
    (cpu.CPUContext, "load_additional_registries"): _load_registries,
    (base, "_has_loc"): cache(base._has_loc),
    (errors.WarningsFixer, "catch_warnings"): lambda *_, **__: nullcontext(),  # type: ignore[attr-defined]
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
        state.typingctx = state.targetctx.typing_context = _TYPING
        (pipeline,) = super().define_pipelines()
        pipeline.passes[:] = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in _NEEDLESS
        ]
        pipeline.finalize()
        return [pipeline]

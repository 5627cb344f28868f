"""Compiling a function into machine code that `stored` can call without Numba."""

import gc
import zlib
from collections.abc import Iterator
from functools import cache
from pkgutil import resolve_name
from typing import Any, cast

import numba
from llvmlite import binding, ir
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from .cache import sources
from .pipeline import collect_again
from .stored import RAISED, SYMBOL, Code

_WORD = ir.IntType(64)


class _Whole(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Once, where Numba optimises twice. Tidying each helper first makes inlining quicker."""
        options = binding.create_pipeline_tuning_options(speed_level=2)
        # What should be in vectors is written in them, and unrolling gains no kernel anything.
        options.loop_vectorization = options.loop_unrolling = False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        tidying = binding.create_new_module_pass_manager()
        if hasattr(tidying, "add_sroa_pass"):  # llvmlite 0.44 has none
            tidying.add_sroa_pass()
            tidying.add_instruction_combine_pass()
        for passes in (tidying, builder.getModulePassManager()):
            passes.run(self._final_module, builder)


def start_numba() -> None:
    """Make known the few functions that code takes from Numba on some systems."""
    cpu_target.target_context.refresh()


@cache
def _checksums(function: Any) -> dict[str, int]:
    """Read once, so that a later upgrade does not put its stamp on what was imported before it."""
    found = sources(function.py_func.__globals__, {})
    return {path: zlib.crc32(text) for path, text in found.items()}


def compile_alone(name: str, arguments: tuple[Any, ...]) -> Code:
    """Code for `stored.bind`."""
    was_collecting = gc.isenabled()
    gc.disable()  # it would spend a tenth of the time on Numba's objects
    try:
        function = resolve_name(name)
        checksums, kinds = _checksums(function), (*map(numba.typeof, arguments), types.int64)
        with global_compiler_lock:
            function.compile(kinds)
            library = _wrapped(function.overloads[kinds])
    finally:
        if was_collecting:
            collect_again()
    module = library._final_module
    externals = [x.name for x in (*module.functions, *module.global_variables) if x.is_declaration]
    externals = [symbol for symbol in externals if not symbol.startswith("llvm.")]
    return Code(library._get_compiled_object(), externals, checksums)


def _wrapped(compiled: Any) -> Any:
    context, signature = compiled.target_context, compiled.signature
    library = _Whole(context.codegen(), SYMBOL)
    module = library.create_ir_module(SYMBOL)
    start = ir.Function(module, ir.FunctionType(_WORD, [_WORD.as_pointer(), _WORD]), SYMBOL)
    builder = ir.IRBuilder(start.append_basic_block())
    words = (builder.load(builder.gep(start.args[0], [_WORD(i)])) for i in range(2**31))
    values = [_unpack(context, builder, kind, words) for kind in signature.args[:-1]]
    status, result = context.call_conv.call_function(
        builder,
        context.declare_function(module, compiled.fndesc),
        signature.return_type,
        signature.args,
        [*values, start.args[1]],
    )
    result = context.cast(builder, result, signature.return_type, types.int64)
    builder.ret(builder.select(status.is_error, _WORD(RAISED), result))
    library.enable_object_caching()
    library.add_ir_module(module)
    library.add_linking_library(compiled.library)
    library.finalize()
    return library


def _unpack(context: Any, builder: Any, kind: Any, words: Iterator[ir.Value]) -> ir.Value:
    if isinstance(kind, types.BaseTuple):
        parts = [_unpack(context, builder, part, words) for part in cast(Any, kind)]
        return context.make_tuple(builder, kind, parts)
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(next(words), array.data.type)
        shape = [next(words) for _ in range(kind.ndim)]
        strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for length in shape[:0:-1]:
            strides.append(builder.mul(strides[-1], length))
        context.populate_array(
            array, data=data, shape=shape, strides=strides[::-1], itemsize=strides[0], meminfo=None
        )
        return array._getvalue()
    if kind == types.none:
        return context.get_dummy_value()
    return builder.trunc(next(words), context.get_value_type(kind))

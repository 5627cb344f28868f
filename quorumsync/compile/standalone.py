"""Compiling a function into machine code that `stored` can call without Numba."""

import gc
from collections.abc import Callable, Sequence
from pkgutil import resolve_name
from typing import Any, cast

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from quorumsync.errors import QuorumsyncError
from .elementary import call
from .pipeline import HelperCompiler, shortcuts
from .stored import SYMBOL, Code, checksums
from .vectors import intrinsic

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise QuorumsyncError(
        "NUMBA_DISABLE_JIT is set, but the simulations exist only as compiled code. Unset it."
    )

# No fastmath: it removes the checks for NaN, and lets a sum depend on an array's address.
# A kernel allocates nothing, so it can do without reference counts (`_nrt`).
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "pipeline_class": HelperCompiler}
_OPTIONS |= {"no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()
_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64, complex: types.complex128}
_OWN_SOURCES = checksums(globals())


class _Whole(JITCodeLibrary):
    loops = False  # whether LLVM puts them in vectors

    def _optimize_final_module(self) -> None:
        """Once, where Numba optimises twice. Unrolling would only make compiling slower."""
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization, options.loop_unrolling = self.loops, False
        options.loop_interleaving = False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


def start_numba() -> None:
    """Make known the few functions that code takes from Numba on some systems."""
    cpu_target.target_context.refresh()


def helper(function: Any, inline: bool = False) -> Any:
    return numba.njit(forceinline=inline, **_OPTIONS)(function)


def c_functions(names: Sequence[str]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (index, x), result = values, cgutils.alloca_once(builder, _DOUBLE, zfill=True)
        for i, name in enumerate(names):
            with builder.if_then(builder.icmp_signed("==", index, _WORD(i))):
                builder.store(call(builder, name, x), result)
        return builder.load(result)

    pick = intrinsic(lambda context, i, x: (types.float64(types.int64, types.float64), generate))
    return helper(lambda index, x: pick(index, x), inline=True)


def named(name: str, kinds: Any, loops: bool) -> Code:
    """For `stored.bind` and `stored.hook`."""
    function = resolve_name(name)
    return whole(function, kinds, checksums(function.__wrapped__.__globals__), loops)


def whole(function: Any, kinds: Any, sources: dict[str, int], loops: bool) -> Code:
    """A function of `jit` with all that it calls, for arguments of `stored.flatten`'s `kinds`."""
    was_collecting, arguments = gc.isenabled(), tuple(map(_numba_type, kinds[1:]))
    gc.disable()  # it would spend a tenth of the time on Numba's objects
    try:
        with global_compiler_lock, shortcuts():
            dispatcher = numba.typeof(function).dispatcher
            dispatcher.compile(arguments)
            library, takes, gives = _wrapped(dispatcher.overloads[arguments], loops)
    finally:
        if was_collecting:
            if not gc.get_freeze_count():  # these make every object old, so it is not searched
                gc.freeze()
                gc.unfreeze()
            gc.enable()
    module = library._final_module
    externals = [x.name for x in (*module.functions, *module.global_variables) if x.is_declaration]
    externals = [symbol for symbol in externals if not symbol.startswith("llvm.")]
    try:
        machine_code = library._get_compiled_object()
    except RuntimeError:  # LLVM hands it to a callback, which meets any Ctrl-C and swallows it
        raise KeyboardInterrupt from None
    return Code(machine_code, externals, sources | _OWN_SOURCES, takes, gives)


def _numba_type(kind: Any) -> Any:
    if not isinstance(kind, tuple):
        return _SCALARS.get(kind, types.none)
    container, *parts = kind
    if container is np.ndarray:
        dtype, ndim, contiguous, writable = parts
        return types.Array(numba.from_dtype(dtype), ndim, "C" if contiguous else "A", not writable)
    if container is np.void:
        return numba.from_dtype(parts[0])
    return types.BaseTuple.from_types(list(map(_numba_type, parts)), container)


def _wrapped(compiled: Any, loops: bool) -> tuple[Any, str, str]:
    """A library with `SYMBOL`, and the formats of the words that it takes and gives."""
    context, signature = compiled.target_context, compiled.signature
    library = _Whole(context.codegen(), SYMBOL)
    library.loops = loops
    module = library.create_ir_module(SYMBOL)
    start = ir.Function(module, ir.FunctionType(ir.IntType(8), [_WORD.as_pointer()] * 2), SYMBOL)
    builder, takes, gives = ir.IRBuilder(start.append_basic_block()), [], []

    def place(array: int, index: int, kind: Any) -> Any:
        return builder.bitcast(builder.gep(start.args[array], [_WORD(index)]), kind.as_pointer())

    def word(kind: Any = _WORD) -> Any:
        takes.append("q" if kind is _WORD else "d")
        return builder.load(place(0, len(takes) - 1, kind), align=1)

    returned = signature.return_type
    status, result = context.call_conv.call_function(
        builder,
        context.declare_function(module, compiled.fndesc),
        returned,
        signature.args,
        [_unpack(context, builder, kind, word) for kind in signature.args],
    )
    results = [] if returned == types.none else [(result, returned)]
    if isinstance(returned, types.BaseTuple):
        results = list(zip(cgutils.unpack_tuple(builder, result), cast(Any, returned), strict=True))
    for index, (value, kind) in enumerate(results):
        real = isinstance(kind, types.Float)
        value = context.cast(builder, value, kind, types.float64 if real else types.int64)
        builder.store(value, place(1, index, value.type), align=1)
        gives.append("d" if real else "?7x" if isinstance(kind, types.Boolean) else "q")
    builder.ret(builder.zext(status.is_error, ir.IntType(8)))
    library.enable_object_caching()
    library.add_ir_module(module)
    library.add_linking_library(compiled.library)
    library.finalize()
    return library, "".join(takes), "".join(gives)


def _unpack(context: Any, builder: Any, kind: Any, word: Callable[..., ir.Value]) -> ir.Value:
    if isinstance(kind, types.BaseTuple):
        parts = [_unpack(context, builder, part, word) for part in cast(Any, kind)]
        return context.make_tuple(builder, kind, parts)
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(word(), array.data.type)
        shape = [word() for _ in range(kind.ndim)]
        strides = [size := _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        strides = strides[: kind.ndim] if kind.layout == "C" else [word() for _ in shape]
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )
        return array._getvalue()
    if isinstance(kind, types.Record):
        return builder.inttoptr(word(), context.get_value_type(kind))
    if kind == types.complex128:
        return cgutils.pack_struct(builder, [word(_DOUBLE), word(_DOUBLE)])
    if kind == types.none:
        return context.get_dummy_value()
    if kind == types.float64:
        return word(_DOUBLE)
    return builder.trunc(word(), context.get_value_type(kind))

"""Compiled functions that are loaded from the disk and called without Numba.

Importing and starting Numba would be a third of a small sweep's time. So a caller names the
function instead of importing its module, and Numba is loaded only if there is something to compile.
"""

import ctypes
import logging
import marshal
import os
import sys
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding

SYMBOL = "quorumsync_start"  # of int64 f(int64 *words, int64 last)
RAISED = -(2**63)  # what it returns for an exception
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)
_OPTIONS = "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX", "NUMBA_OPT"
_LOCK = threading.Lock()
_loaded: dict[Any, Any] = {}


class Code(NamedTuple):
    machine_code: bytes
    externals: list[str]  # the symbols that it takes from elsewhere
    sources: dict[str, int]  # each file that it was made from, and that file's checksum


def bind(name: str, *arguments: Any) -> Callable[[int], int]:
    """The `jit.inner` function "module:function", with all of its arguments but the last.

    These are integers, bools, None, C-contiguous arrays and named tuples of them. The last and
    the result are integers. A call releases the GIL.
    """
    words: list[int] = []
    kinds = tuple(_flatten(argument, words) for argument in arguments)
    with _LOCK:
        function = _loaded.get((name, kinds)) or _load(name, arguments, kinds)
    packed = (ctypes.c_int64 * len(words))(*words)

    def call(last: int, _kept_alive: object = arguments) -> int:
        if (result := function(packed, last)) == RAISED:
            raise RuntimeError(f"{name} raised an exception")
        return int(result)

    return call


def _flatten(value: Any, words: list[int]) -> Any:
    """Add a value to `words`, as `standalone._unpack` reads them, and return its type."""
    if isinstance(value, int):
        words.append(value)
    elif isinstance(value, tuple):
        return type(value), *(_flatten(part, words) for part in value)
    elif isinstance(value, np.ndarray) and value.flags.c_contiguous:
        words += value.ctypes.data, *value.shape
        return value.dtype, value.ndim
    elif value is not None:
        raise TypeError(f"cannot pass this {type(value).__name__} to stored code")
    return type(value)


def _load(name: str, arguments: tuple[Any, ...], kinds: Any) -> Any:
    module: Any = find_spec(name.partition(":")[0])
    options = [os.environ.get(option) for option in _OPTIONS]
    key = repr((name, module.origin, kinds, _processor(), llvmlite.__version__, options))
    file = f"{name.partition(':')[2]}.{zlib.crc32(key.encode()):08x}.kernel"
    paths = [folder / file for folder in _folders(Path(module.origin))]
    code = next(filter(None, (_read(path, key) for path in paths)), None)
    if code is None:
        say_compiling()
        from .standalone import compile_alone

        code = compile_alone(name, arguments)
        _write(paths, key, code)
    function = _loaded[name, kinds] = _link(code)
    return function


def say_compiling() -> None:
    """A miss of the cache would otherwise look like a hang."""
    logging.getLogger("quorumsync").info("Compiling, for this and later runs.")


@cache
def _processor() -> tuple[str, ...]:
    features = ""
    with suppress(RuntimeError):  # LLVM cannot tell on some systems
        features = binding.get_host_cpu_features().flatten()
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _folders(source: Path) -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        with suppress(OSError):
            os.makedirs(chosen, exist_ok=True)
        yield Path(chosen)
        if os.access(chosen, os.W_OK):
            return
    yield source.with_name("__pycache__")
    home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    with suppress(RuntimeError):  # there is no home
        yield Path(home or Path.home() / ".cache", "quorumsync")


def _read(path: Path, key: str) -> Code | None:
    """The code in this file, if it is whole, is what was asked for, and is up to date."""
    with suppress(OSError, EOFError):
        content = path.read_bytes()
        if zlib.crc32(content[4:]).to_bytes(4) == content[:4]:
            stored_key, *parts = marshal.loads(content[4:])
            code = Code(*parts)
            now = {source: zlib.crc32(Path(source).read_bytes()) for source in code.sources}
            return code if stored_key == key and now == code.sources else None
    return None


def _write(paths: Iterable[Path], key: str, code: Code) -> None:
    """Into the first folder that takes it. A full disk must not stop a run that has its code."""
    content = marshal.dumps((key, *code))
    for path in paths:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(zlib.crc32(content).to_bytes(4) + content)
            return


def _link(code: Code) -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        jit=True
    )
    empty = binding.parse_assembly("", binding.create_context())
    engine = binding.create_mcjit_compiler(empty, machine)
    if not all(map(binding.address_of_symbol, code.externals)):
        from .standalone import start_numba

        start_numba()
    engine.add_object_file(binding.ObjectFileRef.from_data(code.machine_code))
    engine.finalize_object()
    function: Any = _PROTOTYPE(engine.get_function_address(SYMBOL))
    function.engine = engine  # which owns the code
    return function

"""The cache of compiled code: it is loaded from the disk and called without Numba.

Importing and starting Numba would be a third of a small sweep's time. Numba's own cache needs
that, misses a change in a function's callees, and trusts a file that a crash has damaged.
"""

import ast
import ctypes
import hashlib
import marshal
import os
import re
import struct
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding

from quorumsync import progress

SYMBOL = "quorumsync_start"  # of bool raised(word *arguments, word *results). A word has 8 bytes.
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_char_p, ctypes.c_char_p)
_OPTIONS = "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX", "NUMBA_OPT"
_IMPORT = re.compile(rb"^from [\w.]+ import (?:\([^)]*\)|[\w, ]+)", re.MULTILINE)
_KEPT = "Compiling, for this and later runs."
_NOT_KEPT = (
    "Compiling. No folder can keep the code, so every run will. "
    "Set NUMBA_CACHE_DIR to one that can."
)
_over: Any = ctypes.c_char.from_buffer
_LOCK = threading.RLock()
_bound: dict[Any, "Linked"] = {}
_engines: list[Any] = []  # they own the code, whose address generated code may hold
_MOST_MODULES = 1024  # files for models' own code, which take no more room with every edit
_meanwhile: list[Callable[[], Any]] = []


class Code(NamedTuple):
    machine_code: bytes
    externals: list[str]  # the symbols that it takes from elsewhere
    sources: dict[str, int]  # each file that it was made from, and that file's checksum
    takes: str = ""  # the words of its arguments, as `struct` spells them
    gives: str = ""  # and those of its results


class Linked:
    """Code in memory. A call takes the words of `flatten`, and releases the GIL."""

    def __init__(self, name: str, code: Code) -> None:
        _engines.append(engine := _loaded(code))
        self.name, self.address = name, engine.get_function_address(SYMBOL)
        self._function = _PROTOTYPE(self.address)
        self._takes, self._gives = struct.Struct(f"={code.takes}"), struct.Struct(f"={code.gives}")
        self._room = ctypes.c_char * self._gives.size

    def __call__(self, words: list[Any]) -> Any:
        room = self._room()
        if self._function(self._takes.pack(*words), room):
            raise RuntimeError(f"{self.name} raised an exception")
        results = self._gives.unpack(room)
        return results[0] if len(results) == 1 else results or None


def bind(name: str, *arguments: Any) -> Callable[[int], Any]:
    """The `jit.inner` function "module:function", with all of its arguments but a last integer.

    It is named and not imported, as a module that uses vectors would import Numba.
    """
    function, first = _linked(name, arguments, loops=False)
    return lambda last, _kept_alive=arguments: function([*first, last])  # type: ignore[misc]


def hook(name: str, *integers: int, loops: bool = False) -> np.ndarray:
    """The same for `rows.invoke`, by which compiled code calls code that was compiled apart.

    With `loops`, LLVM puts the function's loops in vectors.
    """
    function, first = _linked(name, integers, loops)
    return np.array([function.address, len(first), *first, 0], np.int64)


def _linked(name: str, arguments: tuple[Any, ...], loops: bool) -> tuple[Linked, list[Any]]:
    words: list[Any] = []
    kinds = flatten((*arguments, 0), words)
    with _LOCK:
        if (name, kinds) not in _bound:
            _bound[name, kinds] = load(name, kinds, lambda found: found.named(name, kinds, loops))
    return _bound[name, kinds], words[:-1]


def flatten(value: Any, words: list[Any]) -> Any:
    """Add a value to `words`, as `standalone._unpack` reads them, and return its kind.

    It is a number, None, an array, one record of an array, or a tuple of these, named or not.
    A result is None, a real number, or a tuple of several.
    """
    if isinstance(value, np.ndarray):
        flags = value.flags
        if flags.carray and value.size:  # twice as quick as the way that always works
            words += ctypes.addressof(_over(value)), *value.shape
        else:
            words += value.ctypes.data, *value.shape, *(() if flags.c_contiguous else value.strides)
        return np.ndarray, value.dtype, value.ndim, flags.c_contiguous, flags.writeable
    if isinstance(value, tuple):
        return type(value), *[flatten(part, words) for part in value]
    if isinstance(value, np.void):
        words.append(np.asarray(value).ctypes.data)
        return np.void, value.dtype
    if value is None:
        return None
    for kind, numpy_kind in _NUMBERS:
        if isinstance(value, kind | numpy_kind):
            words += (value.real, value.imag) if kind is complex else (kind(value),)
            return kind
    raise TypeError(f"cannot pass this {type(value).__name__} to compiled code")


_NUMBERS: Any = (float, np.floating), (bool, np.bool_), (int, np.integer), (complex, np.complex64)


def load(name: str, kinds: Any, make: Callable[[Any], Code]) -> Linked:
    """From the disk if it is there, and else from `make(compiler())`."""
    module, function = name.split(":")
    source = Path(getattr(sys.modules.get(module), "__file__", None) or find_spec(module).origin)  # type: ignore

    def compiled(kept: bool) -> Code:
        progress.tell(_KEPT if kept else _NOT_KEPT, once=True)
        while _meanwhile:
            _meanwhile.pop()()
        return make(compiler())

    key = repr((name, source, kinds, [os.environ.get(option) for option in _OPTIONS]))
    with _LOCK:
        return Linked(name, _cached(function, 2**32, key, source, compiled))


@contextmanager
def meanwhile(start: Callable[[], Any]) -> Iterator[None]:
    """If Numba has to compile within this block, call `start` first, to employ another core."""
    _meanwhile.append(start)
    try:
        yield
    finally:
        _meanwhile.clear()


def machine_code(module: Any, optimised: bool = True) -> Any:
    """An engine that holds the functions of a model's own LLVM module, while it lives."""
    text = str(module)

    def compiled(kept: bool) -> Code:
        machine = _machine(*_processor()[1:], opt=2 * optimised)
        parsed = binding.parse_assembly(text, binding.create_context())
        parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
        return Code(machine.emit_object(parsed), [], {})

    key = repr((hashlib.sha256(text.encode()).hexdigest(), optimised))
    with _LOCK:
        return _loaded(_cached("model", _MOST_MODULES, key, Path(__file__), compiled))


def _cached(stem: str, files: int, key: str, source: Path, make: Callable[[bool], Code]) -> Code:
    """Its key chooses one of so many `files`. `make` is told whether its code will be kept."""
    key += repr((_processor(), llvmlite.__version__))
    file = f"{stem}.{zlib.crc32(key.encode()) % files:08x}.kernel"
    code = next(filter(None, (_read(folder / file, key) for folder in folders(source))), None)
    if code is None:
        folder = next(filter(writable, folders(source)), None)
        with progress.counting(None, "compiling"):
            code = make(folder is not None)
        content = marshal.dumps((key, *code))
        with suppress(OSError):  # a full disk must not stop a run that has its code
            if folder:
                (folder / file).write_bytes(zlib.crc32(content).to_bytes(4) + content)
    return code


def _loaded(code: Code) -> Any:
    # In LLVM's lasting context: the garbage collector could free one of its own before the engine.
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
    if not all(map(binding.address_of_symbol, code.externals)):
        compiler().start_numba()
    engine.add_object_file(binding.ObjectFileRef.from_data(code.machine_code))
    engine.finalize_object()
    return engine


def _machine(*processor: str, opt: int = 2) -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(*processor, opt=opt, jit=True)


def compiler() -> Any:
    """The module that needs Numba."""
    return import_module(".standalone", __package__)


def checksums(namespace: dict[str, Any], found: dict[str, int] | None = None) -> dict[str, int]:
    """By path, those of a module and of all that it imports from its package or ours."""
    found = {} if found is None else found
    text = Path(namespace["__file__"]).read_bytes()
    found[namespace["__file__"]] = zlib.crc32(text)
    packages = "quorumsync", namespace["__name__"].partition(".")[0]
    for node in ast.parse(b"\n".join(_IMPORT.findall(text))).body:
        if isinstance(node, ast.ImportFrom):
            parent = resolve_name("." * node.level + (node.module or ""), namespace["__package__"])
            for alias in node.names if parent.partition(".")[0] in packages else ():
                module = sys.modules.get(f"{parent}.{alias.name}") or sys.modules.get(parent)
                if module and module.__file__ not in found and module is not progress:
                    checksums(vars(module), found)
    return found


@cache
def _processor() -> tuple[str, ...]:
    features = ""
    with suppress(RuntimeError):  # LLVM cannot tell on some systems
        features = binding.get_host_cpu_features().flatten()
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def register_lanes() -> int:
    """How many doubles a vector may have, if a loop is to keep a dozen of them in registers."""
    return 8 if "+avx512f" in _processor()[2] else 4


def folders(source: Path) -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
        if writable(Path(chosen)):
            return
    yield source.with_name("__pycache__")
    home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    with suppress(RuntimeError):  # there is no home
        yield Path(home or Path.home() / ".cache", "quorumsync")


def writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder.is_dir() and os.access(folder, os.W_OK)


def _read(path: Path, key: str) -> Code | None:
    """The code in this file, if it is whole, is what was asked for, and is up to date."""
    with suppress(OSError, EOFError, TypeError):
        content = path.read_bytes()
        if zlib.crc32(content[4:]).to_bytes(4) == content[:4]:
            stored_key, *parts = marshal.loads(content[4:])
            code = Code(*parts)
            now = {source: zlib.crc32(Path(source).read_bytes()) for source in code.sources}
            return code if stored_key == key and now == code.sources else None
    return None

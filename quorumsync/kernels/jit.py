"""Numba's options, and its disk cache, in one place."""

import ast
import logging
import sys
import zlib
from collections.abc import Callable
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_LOG = logging.getLogger("quorumsync")

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it removes the checks for NaN, and lets a sum depend on an array's address.
# The kernel allocates nothing, so it can do without reference counts (`_nrt`).
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_ENTRY: dict[str, Any] = {"nogil": True, **_OPTIONS}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, numba.njit(**_INNER)(function))


def inline(function: Function) -> Function:
    """The same, for a part of the hot loop, whose vectors must stay in registers."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def sources(namespace: dict[str, Any], found: dict[str, bytes]) -> dict[str, bytes]:
    """Add to `found` a module's text, and that of all that it imports from its package or ours."""
    text = found[namespace["__name__"]] = Path(namespace["__file__"]).read_bytes()
    packages = "quorumsync", namespace["__name__"].partition(".")[0]
    for node in ast.parse(text).body:
        if isinstance(node, ast.ImportFrom):
            parent = resolve_name("." * node.level + (node.module or ""), namespace["__package__"])
            for alias in node.names if parent.partition(".")[0] in packages else ():
                module = sys.modules.get(f"{parent}.{alias.name}") or sys.modules[parent]
                if module.__name__ not in found:
                    sources(vars(module), found)
    return found


def entry(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and free of the GIL."""
    # Numba's cache watches the function's own file alone, but is named after the function.
    # A checksum of its imports in that name makes it miss when a callee changes.
    checksum = zlib.crc32(b"".join(sources(function.__globals__, {}).values()))
    function.__qualname__ += f"_{checksum:08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_ENTRY)(function))
    except RuntimeError:  # no folder is writable, so every process compiles
        return cast(Function, numba.njit(**_ENTRY)(function))


class _Announcer(event.Listener):
    """Logs a miss of the cache, which would otherwise look like a hang."""

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].targetoptions.items() >= _ENTRY.items():
            _LOG.info("Compiling the simulation, for this and later runs.")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Announcer())

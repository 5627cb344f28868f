"""Numba's options in one place."""

import gc
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from .cache import Cache
from .pipeline import HelperCompiler, collect_again
from .stored import say_compiling

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it removes the checks for NaN, and lets a sum depend on an array's address.
# The kernel allocates nothing, so it can do without reference counts (`_nrt`).
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_ENTRY: dict[str, Any] = {"nogil": True, **_OPTIONS}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": HelperCompiler, **_OPTIONS}


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, numba.njit(**_INNER)(function))


def inline(function: Function) -> Function:
    """The same, for a part of the hot loop, whose vectors must stay in registers."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and free of the GIL."""
    compiled = numba.njit(**_ENTRY)(function)
    with suppress(RuntimeError):  # no folder is writable, so every process compiles
        compiled._cache = Cache(function)
    return cast(Function, compiled)


class _Compiling(event.Listener):
    """Logs a miss of the cache, which would otherwise look like a hang.

    It also pauses the garbage collector, which spends a tenth of that time on Numba's objects.
    """

    def on_start(self, event: Any) -> None:
        if _is_entry(event):
            say_compiling()
            self._was_collecting = gc.isenabled()
            gc.disable()

    def on_end(self, event: Any) -> None:
        if _is_entry(event) and self._was_collecting:
            collect_again()


def _is_entry(event: Any) -> bool:
    return event.data["dispatcher"].targetoptions.items() >= _ENTRY.items()


event.register("numba:compile", _Compiling())

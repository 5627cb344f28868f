"""Numba's options, and its disk cache, in one place."""

import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_LOG = logging.getLogger("quorumsync")

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it removes the checks for NaN, and lets a sum depend on an array's address.
# The kernel allocates nothing, so it can do without reference counts (`_nrt`).
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, numba.njit(**_INNER)(function))


def inline(function: Function) -> Function:
    """The same, for a part of the hot loop, whose vectors must stay in registers."""

    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and free of the GIL."""
    # Numba's cache watches the function's own file alone, but is named after the function.
    # A checksum of its folder and this one in that name makes it miss when a callee changes.
    folders = Path(__file__).parent, Path(function.__code__.co_filename).parent
    sources = b"".join(path.read_bytes() for f in folders for path in sorted(f.glob("*.py")))
    function.__qualname__ += f"_{zlib.crc32(sources):08x}"
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable, so every process compiles
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    event.register("numba:compile", _Announcer(compiled))
    return cast(Function, compiled)


class _Announcer(event.Listener):
    """Logs a miss of the cache, which would otherwise look like a hang."""

    def __init__(self, compiled: object) -> None:
        self._compiled = compiled

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"] is self._compiled:
            _LOG.info("Compiling the simulation, for this and later runs.")

    def on_end(self, event: Any) -> None:
        pass

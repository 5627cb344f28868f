"""Numba's options, and its disk cache, in one place."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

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
    # A checksum of the whole folder in that name makes it miss when a callee changes.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += f"_{zlib.crc32(sources):08x}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable, so every process compiles
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))

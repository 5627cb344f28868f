"""Numba's disk cache, made to notice a changed callee and to survive a crash."""

import ast
import pickle
import re
import sys
import zlib
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

_IMPORT = re.compile(rb"^from [\w.]+ import (?:\([^)]*\)|[\w, ]+)", re.MULTILINE)


def sources(namespace: dict[str, Any], found: dict[str, bytes]) -> dict[str, bytes]:
    """Add to `found`, by path, a module's text and all that it imports from its package or ours."""
    text = found[namespace["__file__"]] = Path(namespace["__file__"]).read_bytes()
    packages = "quorumsync", namespace["__name__"].partition(".")[0]
    for node in ast.parse(b"\n".join(_IMPORT.findall(text))).body:
        if isinstance(node, ast.ImportFrom):
            parent = resolve_name("." * node.level + (node.module or ""), namespace["__package__"])
            for alias in node.names if parent.partition(".")[0] in packages else ():
                module = sys.modules.get(f"{parent}.{alias.name}") or sys.modules.get(parent)
                if module and module.__file__ not in found:
                    sources(vars(module), found)
    return found


class _CheckedFiles(IndexDataCacheFile):
    """Files that count as missing unless they are whole, and hold the code that was asked for.

    Numba does not flush them, so a crash can leave any bytes in them. And two processes that
    compile different variants at once can give their files the same name.
    """

    def _load_index(self) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            return super()._load_index()
        return {}

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            checksum, content = super().load(key)
            if zlib.crc32(content) == checksum:
                stored_key, code = pickle.loads(content)
                return code if stored_key == key else None
        return None

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((key, data))
        with suppress(OSError):  # a full disk must not stop a run that has its code
            super().save(key, (zlib.crc32(content), content))


class Cache(FunctionCache):
    """Raises RuntimeError if no folder is writable."""

    def __init__(self, function: Any) -> None:
        # Numba watches the function's own file alone, but names the cache after the function.
        # A checksum of its imports in that name makes it miss when a callee changes.
        checksum = zlib.crc32(b"".join(sources(function.__globals__, {}).values()))
        function.__qualname__ += f"_{checksum:08x}"
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import its whole compiler, which is a fifth of a sweep's start-up."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)

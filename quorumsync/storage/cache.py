"""Answers that are slow to find, kept beside the compiled code for the next run.

One is filed under a checksum of all that it depends on, which includes the package's whole source.
So an answer cannot be stale, and the folder may be emptied at any time.
"""

import hashlib
import pickle
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from quorumsync.compile.stored import folders, writable
from quorumsync.version import __version__

_MOST_FILES = 256  # an answer replaces any other that has the same file


def recall(question: object) -> Any:
    """The answer that was kept, or None."""
    file, stamp = _filed(question)
    with suppress(OSError):
        content = file.read_bytes() if file else b""
        if content[:32] == hashlib.sha256(stamp + content[32:]).digest():
            return pickle.loads(content[32:])
    return None


def keep(question: object, answer: object) -> None:
    (file, stamp), content = _filed(question), pickle.dumps(answer)
    with suppress(OSError):  # a full disk must not stop a run that has its answer
        if file:
            file.write_bytes(hashlib.sha256(stamp + content).digest() + content)


def _filed(question: object) -> tuple[Path | None, bytes]:
    versions = __version__, np.__version__, sys.version
    stamp, folder = (
        hashlib.sha256(pickle.dumps((_source(), versions, question))).digest(),
        _folder(),
    )
    return folder and folder / f"answer.{int.from_bytes(stamp) % _MOST_FILES:02x}.kept", stamp


def _folder() -> Path | None:
    return next(filter(writable, folders(Path(__file__))), None)


@cache
def _source() -> bytes:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).digest()

"""Where and on what a sweep runs. None of it changes the result."""

import numbers
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from quorumsync.errors import InputError
from quorumsync.records.sweep import Sweep
from quorumsync.storage.files import PathLike

MAX_THREADS = 4096

Reusable = PathLike | Sweep


@dataclass(frozen=True)
class Options:
    output: PathLike | None = None
    overwrite: bool = False
    threads: int | None = None
    reuse: tuple[Reusable, ...] = ()
    scheduler: PathLike | None = None

    def __post_init__(self) -> None:
        for name in ("output", "scheduler"):
            if not isinstance(value := getattr(self, name), str | os.PathLike | None):
                raise InputError(f"{name}: a {type(value).__name__} cannot be used. Give a string.")
        for old in self.reuse:
            if not isinstance(old, str | os.PathLike | Sweep):
                raise InputError(
                    f"reuse: a {type(old).__name__} is not a sweep or its file's name."
                )
        if self.threads is not None:
            _check_threads(self.threads, self.scheduler)


def several(reuse: Reusable | Iterable[Reusable] | None) -> tuple[Any, ...]:
    if reuse is None:
        return ()
    return tuple(reuse) if isinstance(reuse, Iterable) and not isinstance(reuse, str) else (reuse,)


def _check_threads(threads: Any, scheduler: PathLike | None) -> None:
    whole = isinstance(threads, numbers.Integral) and not isinstance(threads, bool)
    if not (whole and 1 <= threads <= MAX_THREADS):
        raise InputError(f"threads: {threads!r} is not a whole number from 1 to {MAX_THREADS}.")
    if scheduler is not None:
        raise InputError(
            "threads: with a scheduler, each worker has its own. Leave this out, and use "
            "`dask worker --nthreads`."
        )

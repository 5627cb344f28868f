"""Where and on what a sweep runs. None of it changes the result."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from quorumsync.config.scalars import whole
from quorumsync.config.schema import Config
from quorumsync.core.machine import usable_cpus, usable_memory
from quorumsync.errors import InputError, QuorumsyncError, prefixed
from quorumsync.records.sweep import Sweep, bytes_per_point
from quorumsync.storage.files import PathLike

MAX_THREADS = 4096
_BYTES_OF_ORDER = 28  # for each point: its index, cost and N, and the keys that sort them
_LIBRARIES = 200e6  # bytes that Python, NumPy, Numba and SciPy take in a process

Reusable = PathLike | Sweep


@dataclass
class Options:
    output: PathLike | None = None
    overwrite: bool = False
    threads: int | None = None
    reuse: Sequence[Reusable] = ()
    scheduler: PathLike | None = None
    spare: Callable[[Config], object] = id  # work for a core that compiling leaves idle

    def __post_init__(self) -> None:
        for name in ("output", "scheduler"):
            if not isinstance(value := getattr(self, name), str | os.PathLike | None):
                raise InputError(f"{name}: a {type(value).__name__} cannot be used. Give a string.")
        for old in self.reuse:
            if not isinstance(old, str | os.PathLike | Sweep):
                raise InputError(
                    f"reuse: a {type(old).__name__} is not a sweep or its file's name."
                )
        with prefixed("threads"):
            self.threads = None if self.threads is None else whole(self.threads, 1, MAX_THREADS)
            if self.threads and self.scheduler is not None:
                raise InputError(
                    "with a scheduler, each worker has its own. Leave this out, and use "
                    "`dask worker --nthreads`."
                )

    def threads_for(self, config: Config) -> int:
        """As many of those wanted on this machine as its memory holds. More would be killed."""
        threads = 0 if self.scheduler is not None else self.threads or usable_cpus()
        memory = usable_memory()
        if (needed := memory_needed(config, min(threads, 1))) > memory:
            raise QuorumsyncError(
                f"this sweep needs {needed / 1e9:.1f} GB of memory, and there are "
                f"{memory / 1e9:.1f} GB. Use fewer points or cells, or a larger machine."
            )
        while memory_needed(config, threads) > memory:
            threads -= 1
        return threads


def memory_needed(config: Config, threads: int) -> float:
    """Peak bytes: the result is held twice while its file is built, and its order once."""
    grid, simulator = config.grid, config.model.simulator(config)
    busy, N = min(threads, grid.size), int(grid.values("N").max())
    processes = max(busy * simulator.interpreted, 1)
    of_the_grid = (2 * bytes_per_point(config) + _BYTES_OF_ORDER) * grid.size
    return processes * _LIBRARIES + of_the_grid + busy * simulator.memory(N)

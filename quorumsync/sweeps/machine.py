"""How many threads this machine can use, given its CPUs and its memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

from quorumsync.config.schema import Config
from quorumsync.errors import QuorumsyncError
from quorumsync.records.sweep import bytes_per_point

CGROUP = Path("/sys/fs/cgroup")
_BYTES_OF_ORDER = 28  # for each point: its index, cost and N, and the keys that sort them
_LIBRARIES = 200e6  # bytes that Python, NumPy, Numba and SciPy take


def usable_cpus() -> int:
    """Respects `taskset`, a batch system's allocation and a container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = map(int, (CGROUP / "cpu.max").read_text().split())
        return min(count or 1, math.ceil(quota / period))
    return count or 1


def usable_memory() -> float:
    """In bytes; infinite where the system does not say."""
    memory = math.inf
    with suppress(AttributeError, OSError, ValueError):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(OSError, ValueError):
        memory = min(memory, int((CGROUP / "memory.max").read_text()))
    return memory


def memory_needed(config: Config, threads: int) -> float:
    """Peak bytes: the result is held twice while its file is built, and its order once."""
    grid, simulator = config.grid, config.model.simulator(config)
    N = int(grid.values("N").max())
    of_the_grid = (2 * bytes_per_point(config) + _BYTES_OF_ORDER) * grid.size
    return _LIBRARIES + of_the_grid + min(threads, grid.size) * simulator.memory(N)


def threads_that_fit(config: Config, threads: int) -> int:
    """As many of `threads` as the memory holds. With more, the system would kill us."""
    memory = usable_memory()
    if (needed := memory_needed(config, min(threads, 1))) > memory:
        raise QuorumsyncError(
            f"this sweep needs {needed / 1e9:.1f} GB of memory, and there are "
            f"{memory / 1e9:.1f} GB. Use fewer points or cells, or a larger machine."
        )
    while memory_needed(config, threads) > memory:
        threads -= 1
    return threads

"""A table's samples, measured as a run's steps are."""

import numpy as np

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.memory import vectors
from quorumsync.compile.rows import ROW, peek
from quorumsync.compile.stored import bind
from quorumsync.core.arrays import Floats
from quorumsync.system.structure import Judged
from .features import moving
from .tally import watch_at
from .watch import open_block, take
from .window import Features, Window


@inner
def replay(watch_address: int, times: int, values: int, slopes: int, count: int) -> int:
    """Show a watch one block of `count` samples."""
    watch = watch_at(watch_address, 0)
    gap = watch.size * ROW
    open_block(watch, peek(times, 0), values)
    for k in range(count - 1):
        y, slope = values + k * gap, slopes + k * gap
        take(watch, peek(times, k), peek(times, k + 1), y, y + gap, slope, slope + gap)
    return 0


def features_of(time: Floats, cells: Floats, noisy: bool = True) -> Features:
    """Of cells that differ, over (time, cell), with no gaps, at ascending times."""
    N, rows = cells.shape[1], -(-cells.shape[1] // LANES)
    weights, tables = vectors(rows), vectors(2, len(time), rows)
    weights.flat[:N], time = 1 / N, np.array(time - time[0], float)
    tables[0] = cells[:, np.minimum(np.arange(rows * LANES), N - 1)].reshape(-1, rows, LANES)
    tables[1] = np.gradient(tables[0], time, axis=0)
    window = Window([0, rows], weights, 0, [Judged.ALWAYS], hidden=False)
    watch, addresses = window.watch, (x.ctypes.data for x in (time, *tables))
    watch.edge, watch.fixed, watch.earliest, watch.noisy = time[-1], True, np.inf, noisy
    show = bind(f"{__name__}:replay", window.address, *addresses)
    for _ in "the sections are set", "the cycles are counted":
        show(len(time))
    return moving(window, N, differing=True)

"""The state at given times."""

import math
from collections.abc import Iterator

from quorumsync.compile.memory import vectors
from quorumsync.core.arrays import Floats
from .machine import Machine
from .steppers.layout import FAILED, SAMPLED

ROWS_AT_ONCE = 2**16


def states_at(machine: Machine, times: Floats) -> Iterator[Floats]:
    """Some at a time, over (time, row, lane), for ascending times. They end where the run fails."""
    run, watch = machine.run, machine.window.watch
    watch.edge, watch.earliest, watch.fixed, watch.fresh = math.inf, math.inf, False, True
    run.crowd = False
    count = max(ROWS_AT_ONCE // machine.size, 1)
    for first in range(0, len(times), count):
        part = times[first : first + count].copy()
        states = vectors(len(part), machine.size)
        run.samples, run.sample_times = states.ctypes.data, part.ctypes.data
        run.sampled, run.wanted = 0, len(part)
        while (status := machine.advance(2**62)) not in (SAMPLED, FAILED):
            pass
        run.wanted = 0
        yield states[: run.sampled]
        if status == FAILED:
            return

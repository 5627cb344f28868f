"""Switches in time are found to the last bit, and a step ends on each (`structure.clock`)."""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import most
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import call, peek

FOR_EVER = 1e100


@inner
def _same(run: Record, t: float) -> bool:
    call(run.code.clock, run, t, 0, run.readings)
    once, again = peek(run.readings, 0), peek(run.readings, LANES)
    return not (abs(once - run.clock.once) > 0 or abs(again - run.clock.again) > 0)


@inner
def read_clock(run: Record, t: float) -> None:
    """Note the readings at `t`, which is the start or just after a switch."""
    _same(run, t)
    run.clock.once, run.clock.again = peek(run.readings, 0), peek(run.readings, LANES)
    run.clock.switch, run.clock.after = math.inf, t
    _same(run, FOR_EVER)
    run.clock.waiting = abs(peek(run.readings, 0) - run.clock.once) > 0


@inner
def look_ahead(run: Record, end: float) -> None:
    """Find the first switch before `end`, unless it is known."""
    if run.clock.switch < math.inf or _same(run, end):
        return
    low, high = most(run.t, run.clock.after), end
    middle = 0.5 * (low + high)
    while low < middle < high:
        if _same(run, middle):
            low = middle
        else:
            high = middle
        middle = 0.5 * (low + high)
    run.clock.switch, run.clock.after = low if low > 1e-100 else 0.0, high  # no step is so short

"""When a run has shown enough (equation-numerics.md, "Stopping").

It has if the state rests, or returns to where it was at an earlier mark, or if a block holds
enough cycles to be judged by its statistics. A stepper calls `open_block`, then `take` each step.
"""

import math

from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import larger, least, most, splat, top, total
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import ROW, combine, read, write
from quorumsync.system.structure import Judged
from . import layout as at
from .layout import BLOCK_ENDED, CYCLES, FEWEST_CYCLES, GOING, MANY_STEPS, REPEATED, REST, RESTED
from .marks import ANGLE, crossing, marks, note_mark, shrunk
from .tally import aim, cell_span, copy, gather, gather_sites, note, track_at

BLOCK = 0.5  # of the run's age. Longer blocks overshoot the stop; shorter ones hold no whole cycle.
FEWEST_STEPS = 8
FEWEST_TURNS = 8  # extremes of ō, which show its range
RUNAWAY = 12.0  # what grows faster than this power of the time does so exponentially
TURNING = 20.0  # an angle that has gone so far in a block has shown all that it can do
TICKS = 16  # of a repeating force, which a rest must outlast: four to a period
PATIENT = 1e15  # how long a time is waited for a first sign of motion
# While the state comes no nearer than FAR to repeating, the watch may pause until the run is PAUSE
# times as old. It wakes so many cycles before a given window, to set its thresholds.
FAR, PAUSE, WAKING = 0.01, 2.5, 3.0
IF_BOUNDED = int(Judged.IF_BOUNDED)


@inner
def open_block(watch: Record, t: float, y: int) -> None:
    """Start a block at the state y, with thresholds from the one before."""
    if watch.steps:
        if watch.nearest < math.inf:
            watch.unrest = watch.nearest
        elif watch.cycles < 1:
            watch.unrest = 0.0
        aim(watch, watch.now)
    watch.nearest, watch.wake = math.inf, 0.0
    watch.start = watch.counted_from = t
    watch.until = (1 + BLOCK) * t
    if watch.fixed or watch.edge < (1 + 1.5 * BLOCK) * t:
        watch.until = watch.edge
    watch.sum = watch.square = watch.cell_square = 0.0
    watch.steps = watch.quarter = watch.marks = watch.returns = watch.primed = watch.fresh = 0
    watch.turns, watch.ticks_before = 0, watch.ticks
    combine(watch.origin, watch.size, (y,), (1.0,), 0.0, ())
    for row in range(2 * watch.count):
        write(watch.lanes, row, splat(0.0))
    first, mean = track_at(watch.tracks, watch.observed).first, splat(0.0)
    for row in range(watch.rows):
        cell, value = watch.cells + row * at.PER_ROW * ROW, read(y, first + row)
        mean += value * read(watch.weights, row)
        for field in at.ORIGIN, at.LOW, at.HIGH:
            write(cell, field, value)
        for field in at.INTEGRAL, at.AT_QUARTER, at.COUNT:
            write(cell, field, splat(0.0))
    watch.centre = watch.low = watch.high = watch.top = watch.bottom = total(mean)


@inner
def _at_rest(watch: Record) -> bool:
    resting = not watch.noisy and watch.now - watch.start >= watch.memory
    runaway = (watch.now / watch.start) ** RUNAWAY
    stirred = not watch.timed or watch.now > PATIENT or watch.ticks >= TICKS
    for index in range(watch.count):
        track = track_at(watch.tracks, index)
        track.last_reach, track.reach = track.reach, top(read(watch.lanes, 2 * index + 1))
        track.largest = most(track.largest, track.reach)
        if track.judged == IF_BOUNDED and track.reach > runaway * track.last_reach > 0:
            track.judged = False
        stirred = stirred or track.largest > track.slack
        turning = track.judged == ANGLE and track.reach > TURNING
        if track.judged and track.reach > track.slack and not turning:
            resting = resting and track.reach < least(REST * track.largest, track.last_reach)
    return resting and stirred


@inner
def _close_block(watch: Record, t: float) -> int:
    note(watch, at.WHOLE, t, at.NOTHING)
    counts = splat(0.0)
    for row in range(watch.rows):
        counts = larger(counts, read(watch.cells + row * at.PER_ROW * ROW, at.COUNT))
    watch.cycles = top(counts)
    watch.period = (t - watch.counted_from) / most(watch.cycles, 1.0)
    watch.resting = _at_rest(watch)
    free = t >= watch.earliest and not watch.waiting
    if watch.resting and free and (not watch.ticking or watch.ticks - watch.ticks_before >= TICKS):
        return RESTED
    enough = watch.cycles >= (FEWEST_CYCLES if watch.steps >= MANY_STEPS else CYCLES)
    if watch.noisy:
        enough = watch.steps >= watch.noisy
    return BLOCK_ENDED if t >= watch.edge or (enough and not watch.waiting) else GOING


@inner
def pause(watch: Record) -> None:
    """Close a block that has shown the state to be far from repeating, and set a time to `wake`.

    The caller opens the next block then, or as much sooner as it likes.
    """
    if watch.fixed or watch.marks < 3 or watch.unrest < FAR:
        return
    now, period = watch.now, watch.period
    wake = least(PAUSE * now, watch.edge - WAKING * period)
    if watch.horizon == math.inf:  # the age for a verdict, though `period` be a quarter short
        wake = least(wake, 1.3 * CYCLES / BLOCK * period)
    cheap = watch.steps < MANY_STEPS / CYCLES * (now - watch.start) / period
    if watch.cycles >= 1 and cheap and wake > now + WAKING * period:
        _close_block(watch, now)
        watch.wake = wake


@inner
def take(watch: Record, t: float, end: float, y0: int, y1: int, s0: int, s1: int) -> int:
    """Take in a step. After a report the block stays to be read, and the watch is `fresh`."""
    h, part = end - t, 1.0
    if watch.sites:
        gather_sites(watch, h, y0, y1, s0, s1)
    if marks(watch, y1):
        x = crossing(watch, h, y0, y1, s0, s1)
        y, s, step = watch.cut, watch.cut_slope, (y0, y1, watch.quartic, s0, s1)
        rise, both = x * x * (3 - 2 * x), x * (1 - x)
        combine(y, watch.size, step, (1 - rise, rise, both * both), h * both, (1 - x, -x))
        steep, bends = 6 * both / h, ((1 - x) * (1 - 3 * x), x * (3 * x - 2))
        combine(s, watch.size, step, (-steep, steep, steep * (1 - 2 * x) / 3), 1.0, bends)
        gather(watch, t, x * h, y0, y, s0, s, x)
        if note_mark(watch, t + x * h, y) and t >= watch.earliest and not watch.waiting:
            watch.fresh = True
            return REPEATED
        t, h, y0, s0, part = t + x * h, (1 - x) * h, y, s, 1 - x
    gather(watch, t, h, y0, y1, s0, s1, part)

    watch.steps, watch.now = watch.steps + 1, end
    length = watch.until - watch.start
    if watch.quarter < 4 and end >= watch.start + (watch.quarter + 1) / 4 * length * (1 - 1e-12):
        note(watch, watch.quarter, end, at.AT_QUARTER)
        copy(watch, at.INTEGRAL, at.AT_QUARTER)
        watch.quarter += 1
        if watch.quarter == 1 and watch.turns >= FEWEST_TURNS and shrunk(watch):
            aim(watch, end)
    # A block gets more time for its second mark, and for its second return.
    hopeful = (watch.marks < 2 and watch.marks + watch.primed > 0) or watch.returns == 1
    until = watch.until + length if hopeful else watch.until
    if end >= watch.edge or (end >= until and watch.steps >= FEWEST_STEPS):
        status = _close_block(watch, end)
        if status:
            watch.fresh = True
            return status
        open_block(watch, end, y1)
    elif watch.steps % 8 == 0 and (
        watch.high - watch.low > 2 * watch.span or cell_span(watch) > 2 * watch.cell_span
    ):
        aim(watch, end)
    return GOING
